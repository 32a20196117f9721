"""The steps of the schemata-guided local search of Chen (2007)."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from operators import lanes
from operators.arrays import Array, Choices, Counts, Flags, Floats, Indices, Stream
from operators.dominance import enter, excess, new_table
from operators.draws import sites
from operators.elite import update_elite
from operators.jit import inline, kernel
from operators.lanes import LANES
from operators.plans import Plans
from operators.pools import copy_genome, copy_plan, genomes_like
from operators.streams import below


class Schemata(NamedTuple):
    """A row per objective: its best plan, and the genes on which that plan's species differs."""

    pioneers: Counts
    free_choices: Flags
    free_places: Flags


@inline
def _pioneer(values: Floats, violation: Floats, tolerance: float) -> int:
    best, least, lowest = 0, np.inf, np.inf
    for row in range(len(values)):
        broken = excess(violation[row], tolerance)
        if broken < least or (broken == least and values[row] < lowest):
            best, least, lowest = row, broken, values[row]
    return best


@inline
def _inverse_range(values: Floats, violation: Floats) -> float:
    low, high = np.inf, -np.inf
    for row in range(len(values)):
        if violation[row] < np.inf:
            low, high = min(low, values[row]), max(high, values[row])
    return 1.0 / (high - low) if high > low else 0.0


@inline
def _distances(table: Floats, block: int, plans: Plans, pioneer: int, scales: Floats) -> Any:
    """The squared distances from a block's plans to the pioneer."""
    total = lanes.plus(0.0, 0.0)
    for objective in range(len(scales)):
        values = lanes.lanes_of(table, block, objective)
        step = lanes.times(
            lanes.minus(values, plans.objectives[pioneer, objective]), scales[objective]
        )
        total = lanes.plus(total, lanes.times(step, step))
    return total


@kernel
def _nearest_pioneers(plans: Plans, pioneers: Counts, scales: Floats) -> Counts:
    """For each plan, the first of the pioneers that are nearest to it."""
    size = len(plans.violation)
    table = new_table(size, len(scales))
    nearest = np.empty(len(table) * LANES, np.int64)
    for row in range(size):
        enter(table, row, plans, row, 0.0)
        nearest[row] = pioneers[0]
    for block in range(len(table)):
        shortest = lanes.plus(np.inf, 0.0)
        for pioneer in pioneers:
            distances = _distances(table, block, plans, pioneer, scales)
            nearer = lanes.below(distances, shortest)
            shortest = lanes.lesser(distances, shortest)
            while nearer:
                nearest[block * LANES + trailing_zeros(nearer)] = pioneer
                nearer &= nearer - 1
    return nearest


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
        pioneers[objective] = _pioneer(plans.objectives[:, objective], plans.violation, tolerance)
        scales[objective] = _inverse_range(plans.objectives[:, objective], plans.violation)
    nearest = _nearest_pioneers(plans, pioneers, scales)
    free_choices = np.zeros((width, plans.choices.shape[1]), np.bool_)
    free_places = np.zeros((width, plans.order.shape[1]), np.bool_)
    for species in range(width):  # a plan that is best in several objectives has one species
        for row in range(size):
            if nearest[row] == pioneers[species]:
                _mark_differences(plans.choices, row, nearest[row], free_choices, species)
                _mark_differences(plans.order, row, nearest[row], free_places, species)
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


@kernel
def settle(
    plans: Plans,
    pioneers: Counts,
    trials: Plans,
    rows: Counts,
    elite: Plans,
    members: Counts,
    tolerance: float,
    stream: Stream,
) -> int:
    """Step 7, for the trials that came from these `rows` of `schemata_trials`.

    A trial replaces a pioneer that it dominates, and goes to the elite unless its pioneer dominates
    it. The rows of the next tries are written to the front of `rows`. Return how many those are.
    """
    kept, count, again = np.empty(len(rows), np.int64), 0, 0
    for trial in range(len(rows)):
        pioneer = pioneers[rows[trial] % len(pioneers)]
        wins = _covers(trials, trial, plans, pioneer, tolerance)
        loses = _covers(plans, pioneer, trials, trial, tolerance)
        if loses and not wins:
            rows[again] = rows[trial] + len(pioneers)
            again += 1
            continue
        if wins and not loses:
            copy_plan(trials, trial, plans, pioneer)
        kept[count] = trial
        count += 1
    if count:
        members[0] = update_elite(elite, members[0], trials, kept[:count], tolerance, stream)
    return again
