"""A schedule for a shop in which hardly any part need be late.

The parts that stay late there are mostly due soon, and only one intricate order of work saves them
all. In a long list the annealing seldom finds it, since nearly every move makes some far later part
late. So the list is annealed only as far as the first late part and a little beyond, the rest is
dispatched anew, and the horizon rolls on to the next late part.

The constants were chosen on week-120 and week-600.
"""

import math

import numpy as np

from operators.arrays import Floats, Stream
from operators.jit.halt import new_halt
from operators.plans import Genomes
from problems.scheduling.decoder import decode, part_finishes, sorted_by_time
from problems.scheduling.local_search.activity_list.annealer import Annealer, extent_of
from problems.scheduling.local_search.best import new_best
from problems.scheduling.local_search.construction.for_due_dates import (
    best_attempt,
    dispatched_again,
)
from problems.scheduling.model import TARDINESS, VIOLATION, SchedulingData

#: In operations for each machine: how far a window reaches back from the late part, and beyond it.
DEPTH_BEFORE, DEPTH_AFTER = 12, 6
#: The most moves in all, and in one window for each of its operations.
MOST_MOVES, WINDOW_SWEEPS = 250_000, 300
#: The first dispatching takes as long as so many moves, and counts as those.
DISPATCHING_MOVES = 10_000
#: The annealing has the temperature of this share of a cooling, and is checked after so many moves.
COOLED, STRETCH = 0.4, 1500


def rolling_horizon(
    data: SchedulingData, weights: Floats, moves: int, stream: Stream
) -> tuple[Genomes, int]:
    """A new schedule for a weight vector that counts only lateness, and the moves spent on it."""
    attempt, machines = best_attempt(data, weights, stream), len(data.machines)
    genome = sorted_by_time(data, attempt.genome)[0]
    first_operations, count = data.parts["first_operation"], genome.order.shape[1]
    # A part that cannot be saved is then due when it has been finished.
    due = np.where(data.parts["earliest_finish"] > data.parts["due"], np.inf, data.parts["due"])
    best, least, moves = genome, attempt.rank, min(moves, MOST_MOVES)
    left = moves - DISPATCHING_MOVES
    while left > 0 and (is_late := _finishes(data, genome) > due).any():
        last = np.maximum.reduceat(np.argsort(genome.order[0]), first_operations)
        position = int(last[is_late].min())
        first, end = position - DEPTH_BEFORE * machines, position + DEPTH_AFTER * machines
        window, parts = slice(max(first, 0), min(end, count)), data.parts.copy()
        parts["due"] = np.where(last < window.stop, due, np.inf)
        genome, spent = _without_lateness(data._replace(parts=parts), genome, window, left, stream)
        due = np.where(last < window.stop, np.maximum(due, _finishes(data, genome)), due)
        genome, (totals,) = sorted_by_time(
            data, dispatched_again(data, attempt, genome, window.stop)
        )
        left -= spent + count // 4
        if (rank := (totals[VIOLATION], math.fsum(weights * totals))) < least:
            best, least = genome, rank
    return best, moves - max(left, 0)


def _without_lateness(
    data: SchedulingData, genome: Genomes, window: slice, moves: int, stream: Stream
) -> tuple[Genomes, int]:
    """Anneal a window until no part is late, for at most so many moves. Returns those spent."""
    annealer, (totals,) = Annealer(data), decode(data, genome, keep=False)[0]
    weights, memory = np.eye(len(totals))[TARDINESS], np.zeros(annealer.memory_size)
    best, halt, spent = new_best(genome, np.array([TARDINESS]), 0), new_halt(), 0
    extent = extent_of(window, slice(0, window.stop), len(data.machines), has_prices=False)
    stage = annealer.stage(weights, totals, memory, COOLED, 0.0)
    while best.rank[1] > 0 and spent < min(moves, WINDOW_SWEEPS * (window.stop - window.start)):
        genome, scored = annealer.run(
            genome, totals, weights, stage, memory, extent, best, STRETCH, stream, halt
        )
        spent += scored
    return best.genome, spent


def _finishes(data: SchedulingData, genome: Genomes) -> Floats:
    return part_finishes(data, decode(data, genome, keep=True)[2][0])
