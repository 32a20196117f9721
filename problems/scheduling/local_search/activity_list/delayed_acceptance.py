"""Checks moves that short passes have accepted, and takes them back if they do harm further on.

A short pass only estimates what a move does to the rest of the list. Now and then that is far off:
a lot misses its shift, and the delay grows from machine to machine. So a run of moves stays
*pending* until a long pass has compared the list before and after them. That is delayed acceptance
(Christen and Fox 2005) for several steps at once, as in Liu's (2001) surrogate transitions.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array
from operators.jit import inline, noalloc_kernel
from problems.scheduling.local_search.activity_list.lane_timing import (
    CHECKED,
    SAVED,
    WORKING,
    copy_state,
)
from problems.scheduling.local_search.activity_list.solution import Solution, new_solution
from problems.scheduling.local_search.activity_list.trials import (
    BREACHES,
    ENERGY,
    Energy,
    Trials,
    add_totals,
    run,
)
from problems.scheduling.model import SchedulingData
from problems.scheduling.records import record, signed

#: Pending moves may cost so many temperatures more than was estimated. From 3 to 1,000 the result
#: is the same, since most errors are either tiny or huge.
TOLERANCE = 30.0

CHECK = record(
    passes="i8",  # since it was begun, or 0 if no move is pending
    first="i8",  # the range of its long passes
    end="i8",
    limit="i8",  # the end of the list, as far as it counts
    breaches="f8",  # of that range before the moves
    energy="f8",
    estimate="f8",  # the rise in energy that the short passes have seen
)


class Pending(NamedTuple):
    check: Array  # (1,) of CHECK
    before: Solution  # only the check's range is up to date


def new_pending(data: SchedulingData, solution: Solution) -> Pending:
    return Pending(np.zeros(1, CHECK), new_solution(data, solution.choices, solution.order))


@inline
def begin_check(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    energy: Energy,
    pending: Pending,
    first: int,
    end: int,
    limit: int,
) -> None:
    """Note a range of a list that counts up to `limit`. The saved state is that before `first`."""
    check = pending.check[0]
    check.passes, check.first, check.end, check.limit, check.estimate = 1, first, end, limit, 0.0
    copy_state(trials.schedules, SAVED, CHECKED)
    _copy_range(solution, pending.before, first, end)
    check.breaches, check.energy = _long_pass(data, solution, trials, energy, pending)


@inline
def takes_back(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    energy: Energy,
    pending: Pending,
    temperature: float,
) -> bool:
    """End the check. If it fails, the list and the saved state are again as at its beginning."""
    check = pending.check[0]
    check.passes, allowed = 0, max(check.estimate, 0.0) + TOLERANCE * temperature
    if _long_pass(data, solution, trials, energy, pending) <= (
        check.breaches,
        check.energy + allowed,
    ):
        return False
    copy_state(trials.schedules, CHECKED, SAVED)
    _copy_range(pending.before, solution, signed(check.first), signed(check.end))
    return True


@noalloc_kernel
def _long_pass(
    data: SchedulingData, solution: Solution, trials: Trials, energy: Energy, pending: Pending
) -> tuple[float, float]:
    """The breaches and the energy of the check's range."""
    check = pending.check[0]
    first, end = signed(check.first), signed(check.end)
    copy_state(trials.schedules, CHECKED, WORKING)
    run(data, solution, trials, energy, first, first, end)
    add_totals(data, solution, trials, energy, first, end, signed(check.limit))
    return float(trials.results[BREACHES, 0]), float(trials.results[ENERGY, 0])


@inline
def _copy_range(source: Solution, target: Solution, first: int, end: int) -> None:
    for position in range(first, end):
        operation = target.order[position] = source.order[position]
        target.choices[operation] = source.choices[operation]
        target.nodes[operation] = source.nodes[operation]
