"""Global left shifts (Sprecher, Kolisch and Drexl 1995): moves that delay no other operation.

With setups and resources, most idle periods that look long enough are not. So the moves are tried
one by one in order of time. The schedule before a move is saved, and the first delay ends a trial.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.plans import Genomes
from problems.scheduling.decoder import begins, clear, decode, generate
from problems.scheduling.model import VIOLATION, SchedulingData
from problems.scheduling.open_time import just_before
from problems.scheduling.records import signed
from problems.scheduling.schedule import Saved, Schedule, new_schedule, restore, save

#: Objectives that differ by no more than this share are the same.
TOLERANCE = 1e-12
#: To shift so many entries of the list takes as long as to place one operation.
COPIES_PER_PLACING = 40


class Moves(NamedTuple):
    """Each gives an operation a choice, and the place in the priority list that a time has."""

    trial: Counts
    operation: Counts
    choice: Counts
    time: Floats

    def take(self, rows: Array) -> "Moves":
        return Moves(self.trial[rows], self.operation[rows], self.choice[rows], self.time[rows])


class Current(NamedTuple):
    """The schedule with the moves that were kept so far."""

    choices: Choices
    order: Indices
    positions: Indices  # each operation's, in `order`
    ends: Floats
    least: Floats  # the limits of its totals
    most: Floats


def shifted_left(
    data: SchedulingData, held: Indices, may_gain: bool, genome: Genomes, moves: Moves, limit: float
) -> tuple[Genomes, int]:
    """The genome after the moves that delay nothing, and how many operations were placed for that.

    The totals in the columns `held` do not rise, and fall only if they `may_gain`.
    """
    (totals,), (order,), (times,) = decode(data, genome, keep=True)
    least, most = np.full(len(totals), -np.inf), np.full(len(totals), np.inf)
    most[held], most[VIOLATION] = totals[held] * (1 + TOLERANCE), 0.0
    least[held] = -np.inf if may_gain else totals[held] * (1 - TOLERANCE)
    positions = np.argsort(order).astype(np.int32)
    current = Current(genome.choices[0].copy(), order, positions, times["end"].copy(), least, most)
    listed = np.maximum.accumulate(begins(data, times)[order])
    by_time = np.argsort(moves.time, kind="stable")
    followers = order[np.minimum(np.searchsorted(listed, moves.time, "right"), len(order) - 1)]
    table = np.column_stack([moves.operation, moves.choice, followers])[by_time].astype(np.int32)
    placed = _shift_all(data, *new_schedule(data), current, np.ascontiguousarray(table), int(limit))
    return Genomes(current.choices[None], current.order[None]), placed


@noalloc_kernel
def _shift_all(
    data: SchedulingData,
    schedule: Schedule,
    saved: Saved,
    current: Current,
    moves: Indices,
    limit: int,
) -> int:
    """A move is an operation, its choice, and the operation that it is to come before."""
    clear(data, schedule)
    save(schedule, saved)
    kept, placed, count = signed(0), signed(0), len(current.order)
    for move in range(len(moves)):
        operation = moves[move, 0]
        position, choice = signed(current.positions[operation]), current.choices[operation]
        anchor = max(kept, signed(current.positions[moves[move, 2]]))
        anchor = min(max(anchor, _after_predecessors(data, current, operation)), position)
        if anchor < kept or placed > limit:
            continue
        restore(schedule, saved)
        generate(data, schedule, current.choices, current.order, kept, anchor)
        save(schedule, saved)
        _move(current, position, anchor)
        kept, current.choices[operation] = anchor, moves[move, 1]
        generate(data, schedule, current.choices, current.order, anchor, anchor + 1)
        reached = anchor
        if _gains(data, schedule, current, operation, choice):
            reached = _place_until_delay(data, schedule, current, anchor + 1)
        copied = position - anchor + len(saved.state) // 4
        placed += reached - anchor + 1 + copied // COPIES_PER_PLACING
        if reached == count and _is_within_limits(current, schedule.totals):
            for each in range(count):
                current.ends[each] = min(current.ends[each], schedule.times[each].end)
        else:
            _move(current, anchor, position)
            current.choices[operation] = choice
    return placed


@inline
def _after_predecessors(data: SchedulingData, current: Current, operation: int) -> int:
    first, operations = signed(0), data.operations
    end = operations[operation + 1].first_predecessor
    for arc in range(operations[operation].first_predecessor, end):
        first = max(first, signed(current.positions[data.predecessors[arc].operation]) + 1)
    return first


@inline
def _move(current: Current, source: int, target: int) -> None:
    order, step = current.order, 1 if target > source else -1
    operation = order[source]
    for position in range(source, target, step):
        order[position] = order[position + step]
        current.positions[order[position]] = position
    order[target], current.positions[operation] = operation, target


@inline
def _gains(
    data: SchedulingData, schedule: Schedule, current: Current, operation: int, choice: int
) -> bool:
    """Whether it ends sooner than with its old choice, or takes less time and ends no later."""
    first, end = data.operations[operation].first_alternative, schedule.times[operation].end
    old = data.alternatives[first + choice]
    new = data.alternatives[first + current.choices[operation]]
    saved = (old.duration + old.setup) - (new.duration + new.setup)
    if saved > 0:
        return bool(just_before(end) <= current.ends[operation])
    return bool(saved == 0 and end < just_before(current.ends[operation]))


@inline
def _place_until_delay(
    data: SchedulingData, schedule: Schedule, current: Current, first: int
) -> int:
    """Returns the position of the first operation that ends later than it did, or else the end."""
    for position in range(first, len(current.order)):
        generate(data, schedule, current.choices, current.order, position, position + 1)
        operation = current.order[position]
        if just_before(schedule.times[operation].end) > current.ends[operation]:
            return position
    return len(current.order)


@inline
def _is_within_limits(current: Current, totals: Floats) -> bool:
    within = True
    for column in range(len(totals)):
        within &= current.least[column] <= totals[column] <= current.most[column]
    return within
