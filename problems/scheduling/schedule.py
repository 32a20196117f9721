"""`Schedule`: the state of the serial scheme, which can be saved and restored at any point."""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.jit import inline
from operators.rows import copy_vector
from problems.scheduling.model import SUM_OF_ENDS, SchedulingData
from problems.scheduling.open_time import CURSOR
from problems.scheduling.profiles import PROFILE, STEP
from problems.scheduling.records import record

TIMES = record(
    setup_start="f8",
    start="f8",
    end="f8",
    unbroken_from="f8",  # its start; but later, if it is running and will run out of work
    alternative="u4",
    previous="u4",  # the alternative before it on its machine
    cause="i4",  # the operation that it waited for last, or -1
    feeder="i4",  # the job predecessor whose work came last, or -1
    has_setup="?",
    broken="?",  # whether it is pinned, and cannot start then
)
#: `free` is the end of its last operation, `last` that one's alternative. `in_turn` is the length
#: of its longest subsequence of operations that are in their baseline's order.
MACHINE_STATE = record(free="f8", load="f8", last="u4", next_pin="u4", in_turn="i8")
#: `finisher` is the operation that `finish` comes from, and `last` the one placed last, or -1.
PART_STATE = record(finish="f8", left="u4", finisher="i4", last="i4")


class Schedule(NamedTuple):
    """`totals`, `machines`, `parts`, `profiles` and `turns` are views of `Saved.state`."""

    times: Array  # (operations,) of TIMES, which are valid for those that are placed
    totals: Floats  # the objectives so far, and the sums that follow them
    machines: Array  # of MACHINE_STATE
    parts: Array  # of PART_STATE
    profiles: Array  # of PROFILE
    turns: Counts  # by machine and length, the least last turn of such a subsequence
    steps: Array  # of STEP
    cursors: Array  # of CURSOR, one for each calendar


class Saved(NamedTuple):
    """A schedule's `state`, and copies of that and of its steps."""

    state: Counts
    copy: Counts
    steps: Array


def new_schedule(data: SchedulingData) -> tuple[Schedule, Saved]:
    """A schedule, which must be cleared before use, and the room to save it."""
    state, (totals, machines, parts, profiles, turns) = views(
        (np.dtype(np.float64), SUM_OF_ENDS + 1),
        (MACHINE_STATE, len(data.machines)),
        (PART_STATE, len(data.parts)),
        (PROFILE, len(data.resources) - 1),
        (np.dtype(np.int64), int(data.machines["first_turn"][-1])),
    )
    steps = np.zeros(data.resources["first_step"][-1] + 1, STEP)
    times = np.zeros(len(data.operations) - 1, TIMES)
    cursors = np.zeros(len(data.calendars[0]), CURSOR)
    schedule = Schedule(times, totals, machines, parts, profiles, turns, steps, cursors)
    return schedule, Saved(state, state.copy(), steps.copy())


def views(*shapes: tuple[np.dtype[Any], int]) -> tuple[Counts, list[Array]]:
    """One array of words, and in it an array of each of these types and lengths."""
    ends = np.cumsum([dtype.itemsize * count // 8 for dtype, count in shapes])
    words = np.zeros(ends[-1], np.int64)
    pieces = zip(np.split(words, ends), shapes, strict=False)
    return words, [piece.view(dtype) for piece, (dtype, _) in pieces]


@inline
def save(schedule: Schedule, saved: Saved) -> None:
    """Keep the state. The times of the operations placed so far need no copy, as they stay."""
    for resource in range(len(schedule.profiles)):
        profile = schedule.profiles[resource]
        for step in range(profile.changed, profile.end):
            saved.steps[step] = schedule.steps[step]
        profile.changed = profile.saved_end = profile.end
    copy_vector(saved.state, saved.copy)


@inline
def restore(schedule: Schedule, saved: Saved) -> None:
    """Go back to the state that was saved last."""
    for resource in range(len(schedule.profiles)):
        profile = schedule.profiles[resource]
        for step in range(profile.changed, profile.saved_end):
            schedule.steps[step] = saved.steps[step]
    copy_vector(saved.copy, saved.state)
