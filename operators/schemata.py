"""The steps of the schemata-guided local search of Chen (2007)."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Flags, Indices, Stream
from operators.dominance import BETTER, EQUAL, WORSE, excess, verdict
from operators.jit import inline, kernel
from operators.mutation import gap, mean_gap
from operators.plans import Genomes, Plans
from operators.pools import copy_genome, copy_row, genomes_like
from operators.streams import below


class Schemata(NamedTuple):
    """A row per objective: its best plan, and the genes on which that plan's species differs."""

    pioneers: Counts
    free_choices: Flags
    free_places: Flags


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
def perturb(
    plans: Plans, schemata: Schemata, species: Counts, sizes: Indices, rate: float, stream: Stream
) -> Genomes:
    """Step 5: a copy of each species' pioneer, mutated on its free genes alone."""
    trials = genomes_like(plans, len(species))
    scale = mean_gap(rate)
    for row in range(len(species)):
        own = species[row]
        copy_genome(plans, schemata.pioneers[own], trials, row)
        gene = gap(scale, stream)
        while gene < len(sizes):
            if schemata.free_choices[own, gene]:
                trials.choices[row, gene] = below(stream, int(np.int64(sizes[gene])))
            gene += 1 + gap(scale, stream)
        gene -= len(sizes)
        while gene < plans.order.shape[1]:
            if schemata.free_places[own, gene]:
                _swap_with_free(trials.order[row], gene, schemata.free_places[own], stream)
            gene += 1 + gap(scale, stream)
    return trials


@kernel
def settle(
    plans: Plans, pioneers: Counts, species: Counts, trials: Plans, tolerance: float
) -> Counts:
    """Step 7: a trial replaces a pioneer that it dominates. Return the species to try again."""
    beaten, count = np.empty(len(species), np.int64), 0
    for row in range(len(species)):
        pioneer = pioneers[species[row]]
        outcome = verdict(
            excess(trials.violation[row], tolerance), excess(plans.violation[pioneer], tolerance)
        )
        if outcome == EQUAL:
            for column in range(plans.objectives.shape[1]):
                outcome |= verdict(
                    trials.objectives[row, column], plans.objectives[pioneer, column]
                )
        if outcome == BETTER:
            copy_genome(trials, row, Genomes(plans.choices, plans.order), pioneer)
            copy_row(trials.objectives, row, plans.objectives, pioneer)
            plans.violation[pioneer] = trials.violation[row]
        beaten[count] = species[row]
        count += outcome == WORSE
    return beaten[:count]
