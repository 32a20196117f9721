"""The steps of the schemata-guided local search of Chen (2007)."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Flags, Indices, Stream
from operators.dominance import excess
from operators.draws import sites
from operators.elite import update_elite
from operators.jit import inline, kernel
from operators.plans import Plans
from operators.pools import copy_genome, copy_plan, genomes_like
from operators.streams import below


class Schemata(NamedTuple):
    """A row per objective: its best plan, and the genes on which that plan's species differs."""

    pioneers: Counts
    free_choices: Flags
    free_places: Flags


class Tries(NamedTuple):
    """A local search under way."""

    pioneers: Counts
    trials: Plans  # as `schemata_trials` lists them
    due: Counts  # the rows of the next round; `settle` writes those of the one after to its front


@inline
def _pioneer(plans: Plans, objective: int, tolerance: float) -> int:
    best, least, lowest = 0, np.inf, np.inf
    for row in range(len(plans.violation)):
        violation, value = excess(plans.violation[row], tolerance), plans.objectives[row, objective]
        if violation < least or (violation == least and value < lowest):
            best, least, lowest = row, violation, value
    return best


@inline
def _inverse_range(plans: Plans, objective: int) -> float:
    low, high = np.inf, -np.inf
    for row in range(len(plans.violation)):
        if plans.violation[row] < np.inf:
            value = plans.objectives[row, objective]
            low, high = min(low, value), max(high, value)
    return 1.0 / (high - low) if high > low else 0.0


@inline
def _mark_differences(genes: Array, row: int, pioneer: int, free: Flags, species: int) -> None:
    for gene in range(genes.shape[1]):
        free[species, gene] |= genes[row, gene] != genes[pioneer, gene]


@kernel
def find_schemata(plans: Plans, tolerance: float) -> Schemata:
    """Steps 1 to 3. A plan joins the nearest pioneer, with objectives scaled by their ranges."""
    size, width = plans.objectives.shape
    pioneers, scales = np.empty(width, np.int64), np.empty(width)
    for objective in range(width):
        pioneers[objective] = _pioneer(plans, objective, tolerance)
        scales[objective] = _inverse_range(plans, objective)
    free_choices = np.zeros((width, plans.choices.shape[1]), np.bool_)
    free_places = np.zeros((width, plans.order.shape[1]), np.bool_)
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
                _mark_differences(plans.order, row, nearest, free_places, species)
    return Schemata(pioneers, free_choices, free_places)


@inline
def _swap_with_free(order: Indices, place: int, free: Flags, stream: Stream) -> None:
    other = below(stream, len(order))
    while not free[other]:
        other = below(stream, len(order))
    order[place], order[other] = order[other], order[place]


@kernel
def schemata_trials(
    plans: Plans, sizes: Indices, tries: int, rate: float, tolerance: float, stream: Stream
) -> tuple[Counts, Choices, Indices]:
    """Steps 1 to 5: the pioneers, and copies of them that are mutated on their free genes alone.

    There is a row for each pioneer's first try, then for each one's second, and so on.
    """
    pioneers, free_choices, free_places = find_schemata(plans, tolerance)
    count, width = tries * len(pioneers), len(sizes)
    trials = genomes_like(plans, count)
    for row in range(count):
        copy_genome(plans, pioneers[row % len(pioneers)], trials, row)
    genes = width + plans.order.shape[1]
    hits, draws = sites(count * genes, rate, stream)
    for index in range(len(hits)):
        row, gene = hits[index] // genes, hits[index] % genes
        species = row % len(pioneers)
        if gene < width:
            if free_choices[species, gene]:
                trials.choices[row, gene] = int(draws[index] * sizes[gene])
        elif free_places[species, gene - width]:
            _swap_with_free(trials.order[row], gene - width, free_places[species], stream)
    return pioneers, trials.choices, trials.order


@inline
def _covers(plans: Plans, row: int, others: Plans, other: int, tolerance: float) -> bool:
    ours = excess(plans.violation[row], tolerance)
    theirs = excess(others.violation[other], tolerance)
    nowhere_worse = ours == theirs
    for objective in range(plans.objectives.shape[1]):
        nowhere_worse &= plans.objectives[row, objective] <= others.objectives[other, objective]
    return bool(ours < theirs or nowhere_worse)


@inline
def _compare(
    plans: Plans, pioneers: Counts, trials: Plans, rows: Counts, kept: Counts, tolerance: float
) -> int:
    """One round. Return how many trials are `kept`; the others' next tries go to `rows`."""
    count = again = 0
    for row in rows:
        pioneer = pioneers[row % len(pioneers)]
        wins = _covers(trials, row, plans, pioneer, tolerance)
        loses = _covers(plans, pioneer, trials, row, tolerance)
        if loses and not wins:
            rows[again] = row + len(pioneers)
            again += 1
            continue
        if wins and not loses:
            copy_plan(trials, row, plans, pioneer)
        for spared in range(row + len(pioneers), len(trials.violation), len(pioneers)):
            trials.violation[spared] = np.inf
        kept[count] = row
        count += 1
    return count


@kernel
def settle(
    plans: Plans,
    tries: Tries,
    rounds: int,
    elite: Plans,
    members: Counts,
    tolerance: float,
    stream: Stream,
) -> tuple[int, int]:
    """Step 7 for so many rounds, whose trials have been scored.

    A trial replaces a pioneer that it dominates, and goes to the elite unless its pioneer dominates
    it. That pioneer's later trials then get an infinite violation. Return how many trials were
    compared, and how many are due next.
    """
    pioneers, trials, rows = tries
    kept, compared, due = np.empty(len(rows), np.int64), 0, len(rows)
    for _ in range(rounds):
        count = _compare(plans, pioneers, trials, rows[:due], kept, tolerance)
        if count:
            members[0] = update_elite(elite, members[0], trials, kept[:count], tolerance, stream)
        compared, due = compared + due, due - count
    return compared, due
