"""The penalised lateness that guides the annealing towards schedules with no late part.

Tardiness alone is a poor guide. It jumps by a night or a weekend when a part slips past a closing,
and it lets one light part take all the delay. So this term counts closed time at a discount, and
gives a part that stays late a growing penalty, as in the breakout method (Morris 1993).
"""

from collections.abc import Sequence

import numpy as np

from operators.arrays import Array, Flags, Floats
from operators.jit import inline, noalloc_kernel
from problems.scheduling.records import Record, record
from problems.shop.calendars import Calendar
from problems.shop.clock import WEEK

#: From `time` on, discounted time is `value` and grows by `slope`.
BREAKPOINT = record(time="f8", value="f8", slope="f8")
#: What closed time counts for.
DISCOUNT = 0.05
#: Later closings get no discount.
MAX_WEEKS = 104
#: In each sweep, a penalty loses this share. It gains the parts' mean weight if at most so many
#: parts are late.
DECAY, FEW_PARTS = 0.002, 5


def discounted_clock(calendars: Sequence[Calendar], uses: Array) -> Array:
    """The breakpoints for the most used of the calendars, other than the first, which is open."""
    counts = np.bincount(uses, minlength=len(calendars))[1:]
    calendar = calendars[1 + int(counts.argmax())] if len(counts) else calendars[0]
    periods = calendar.open_periods(MAX_WEEKS * WEEK / calendar.unit)
    clock = np.zeros(2 * len(periods) + 1, BREAKPOINT)
    clock["time"][1:], clock["slope"] = np.ravel(periods), 1.0
    clock["slope"][:-1:2] = DISCOUNT
    clock["value"][1:] = np.cumsum(np.diff(clock["time"]) * clock["slope"][:-1])
    return clock


@inline
def discounted(clock: Array, time: float) -> float:
    """The time from 0, with closed time at its discount."""
    low, high = 0, len(clock)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if clock[middle].time <= time else (low, middle)
    return float(clock[low].value + clock[low].slope * (time - clock[low].time))


@inline
def update_penalties(penalties: Floats, parts: Array, late: Flags) -> None:
    """All penalties decay, and those of the late parts grow: the more there are, the less."""
    share = min(FEW_PARTS / max(count_avoidable(parts, late), 1), 1.0)
    for part in range(len(parts)):
        penalties[part] *= 1 - DECAY
        if late[part] and _can_be_on_time(parts[part]):
            penalties[part] += share * share


@noalloc_kernel
def count_avoidable(parts: Array, late: Flags) -> int:
    """How many of the late parts could be on time."""
    count = 0
    for part in range(len(parts)):
        count += late[part] and _can_be_on_time(parts[part])
    return count


@inline
def _can_be_on_time(part: Record) -> bool:
    return bool(part.earliest_finish <= part.due and part.weight > 0)
