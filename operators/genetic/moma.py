"""The schemata-guided local search of MOMA (Chen 2007). Step numbers are the paper's.

The best plan in each objective is a pioneer, and the plans nearest to it are its species. The genes
on which a whole species agrees form its schema, and the others are free. A trial is a copy of a
pioneer that is mutated on its free genes.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Flags, Indices, Stream
from operators.genetic.emoga import update_elite
from operators.genetic.mutation import mutation_sites
from operators.jit import inline, kernel
from operators.pareto.dominance import effective_violation
from operators.plans import Plans
from operators.rows import copy_genome, copy_plan, genomes_like
from operators.streams import random_below


class Schemata(NamedTuple):
    """Each objective's pioneer, and the genes on which its species disagrees."""

    pioneers: Counts  # [objective]: a row of the population
    free_choices: Flags  # [objective, gene]
    free_positions: Flags  # [objective, position in the permutation]


class SchemataSearch(NamedTuple):
    """The state of one generation's local search. A round has at most one trial per pioneer."""

    pioneers: Counts  # [objective]: a row of the population
    trials: Plans  # in the order of `schemata_trials`
    pending: Counts  # the rows of `trials` that the next round compares


@inline
def _pioneer(plans: Plans, objective: int, tolerance: float) -> int:
    """The row that is best in this objective among the least violating."""
    best, least, lowest = 0, np.inf, np.inf
    for row in range(len(plans.violation)):
        violation, value = (
            effective_violation(plans.violation[row], tolerance),
            plans.objectives[row, objective],
        )
        if violation < least or (violation == least and value < lowest):
            best, least, lowest = row, violation, value
    return best


@inline
def _inverse_range(plans: Plans, objective: int) -> float:
    """1 over the objective's range among the validly scored plans, or 0 if it has none."""
    low, high = np.inf, -np.inf
    for row in range(len(plans.violation)):
        if plans.violation[row] < np.inf:
            value = plans.objectives[row, objective]
            low, high = min(low, value), max(high, value)
    return 1.0 / (high - low) if high > low else 0.0


@inline
def _mark_differences(genes: Array, row: int, pioneer: int, free: Flags, species: int) -> None:
    """Mark as free the genes on which this row differs from its pioneer."""
    for gene in range(genes.shape[1]):
        free[species, gene] |= genes[row, gene] != genes[pioneer, gene]


@kernel
def find_schemata(plans: Plans, tolerance: float) -> Schemata:
    """Steps 1 to 3: find the pioneers, their species and their free genes.

    A plan joins the nearest pioneer, with the objectives scaled by their ranges.
    """
    size, width = plans.objectives.shape
    pioneers, scales = np.empty(width, np.int64), np.empty(width)
    for objective in range(width):
        pioneers[objective] = _pioneer(plans, objective, tolerance)
        scales[objective] = _inverse_range(plans, objective)
    free_choices = np.zeros((width, plans.choices.shape[1]), np.bool_)
    free_positions = np.zeros((width, plans.order.shape[1]), np.bool_)
    for row in range(size):
        nearest, shortest = pioneers[0], np.inf
        for pioneer in pioneers:
            distance = 0.0
            for objective in range(width):
                step = plans.objectives[row, objective] - plans.objectives[pioneer, objective]
                step *= scales[objective]
                distance += step * step
            nearest = pioneer if distance < shortest else nearest
            shortest = min(distance, shortest)
        for species in range(width):  # a plan that is best in several objectives has one species
            if pioneers[species] == nearest:
                _mark_differences(plans.choices, row, nearest, free_choices, species)
                _mark_differences(plans.order, row, nearest, free_positions, species)
    return Schemata(pioneers, free_choices, free_positions)


@inline
def _swap_with_free(order: Indices, position: int, free: Flags, stream: Stream) -> None:
    """Swap the item at this position with the one at a random free position."""
    other = random_below(stream, len(order))
    while not free[other]:
        other = random_below(stream, len(order))
    order[position], order[other] = order[other], order[position]


@kernel
def schemata_trials(
    plans: Plans, sizes: Indices, tries: int, rate: float, tolerance: float, stream: Stream
) -> tuple[Counts, Choices, Indices]:
    """Steps 1 to 5: return the pioneers' rows, and the choices and order of all their trials.

    There is a row for each pioneer's first try, then for each one's second, and so on.
    """
    pioneers, free_choices, free_positions = find_schemata(plans, tolerance)
    count, width = tries * len(pioneers), len(sizes)
    trials = genomes_like(plans, count)
    for row in range(count):
        copy_genome(plans, pioneers[row % len(pioneers)], trials, row)
    genes = width + plans.order.shape[1]
    sites, draws = mutation_sites(count * genes, rate, stream)
    for index in range(len(sites)):
        row, gene = sites[index] // genes, sites[index] % genes
        species = row % len(pioneers)
        if gene < width:
            if free_choices[species, gene]:
                trials.choices[row, gene] = int(draws[index] * sizes[gene])
        elif free_positions[species, gene - width]:
            _swap_with_free(trials.order[row], gene - width, free_positions[species], stream)
    return pioneers, trials.choices, trials.order


@inline
def _weakly_dominates(plans: Plans, row: int, others: Plans, other: int, tolerance: float) -> bool:
    """Whether `row` of the plans dominates or equals row `other` of the others."""
    ours = effective_violation(plans.violation[row], tolerance)
    theirs = effective_violation(others.violation[other], tolerance)
    nowhere_worse = ours == theirs
    for objective in range(plans.objectives.shape[1]):
        nowhere_worse &= plans.objectives[row, objective] <= others.objectives[other, objective]
    return bool(ours < theirs or nowhere_worse)


@inline
def _compare_round(
    plans: Plans, pioneers: Counts, trials: Plans, rows: Counts, accepted: Counts, tolerance: float
) -> int:
    """Compare the trials in `rows` with their pioneers, and return how many are accepted.

    Those are listed in `accepted`. The next tries of the others overwrite the start of `rows`.
    """
    count = retries = 0
    for row in rows:
        pioneer = pioneers[row % len(pioneers)]
        wins = _weakly_dominates(trials, row, plans, pioneer, tolerance)
        loses = _weakly_dominates(plans, pioneer, trials, row, tolerance)
        if loses and not wins:
            rows[retries] = row + len(pioneers)
            retries += 1
            continue
        if wins and not loses:
            copy_plan(trials, row, plans, pioneer)
        for unused in range(row + len(pioneers), len(trials.violation), len(pioneers)):
            trials.violation[unused] = np.inf
        accepted[count] = row
        count += 1
    return count


@kernel
def accept_trials(
    plans: Plans,
    search: SchemataSearch,
    rounds: int,
    elite: Plans,
    members: Counts,
    tolerance: float,
    stream: Stream,
) -> tuple[int, int]:
    """Step 7: compare scored trials with their pioneers, for this many rounds.

    A trial is accepted unless its pioneer dominates it. It is then offered to the elite set, and
    replaces the pioneer if it dominates it. That pioneer's later trials get an infinite violation,
    so that no front takes them. Returns how many trials were compared, and how many are pending for
    the next round; their rows are at the start of `search.pending`.
    """
    pioneers, trials, rows = search
    accepted, compared, pending = np.empty(len(rows), np.int64), 0, len(rows)
    for _ in range(rounds):
        count = _compare_round(plans, pioneers, trials, rows[:pending], accepted, tolerance)
        if count:
            members[0] = update_elite(
                elite, members[0], trials, accepted[:count], tolerance, stream
            )
        compared, pending = compared + pending, pending - count
    return compared, pending
