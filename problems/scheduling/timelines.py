"""What a user's extras see of a batch of schedules: ends, setups, finishes and working time."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats
from operators.jit import kernel
from problems.calendars import Calendar, Elapsed, merged
from problems.kind import Timeline
from problems.scheduling.decoder import part_finishes
from problems.scheduling.model import SchedulingData
from problems.scheduling.requirements import requirements
from problems.scheduling.timing import setup_after
from problems.shop.model import Shop, once_per_shop


def timeline_of(data: SchedulingData, times: Array) -> Timeline:
    """From the TIMES that the decoder gives."""
    work = data.alternatives["duration"][times["alternative"]]
    return Timeline(times["end"].copy(), _setups(data, times), part_finishes(data, times), work)


@kernel
def _setups(data: SchedulingData, times: Array) -> Floats:
    setups = np.zeros(times.shape)
    for row in range(len(times)):
        for operation in range(times.shape[1]):
            own = times[row, operation]
            if own.has_setup:
                chosen = data.alternatives[own.alternative]
                setups[row, operation] = setup_after(data, own.previous, chosen)
    return setups


def time_worked(
    shop: Shop,
    alternative: Counts,
    setup_start: Floats,
    timeline: Timeline,
    moments: Floats,
    overtime: Flags | None,
) -> Floats:
    """By plan, machine and moment, the time at work or in setup until then. `moments` is sorted.

    In a calendar's open time each setup and each operation is one unbroken interval. `overtime` has
    the optional shifts that each plan opens, which give each plan calendars of its own.
    """
    if overtime is not None and len(overtime) > 1:
        alone = (
            (alternative[[row]], setup_start[[row]], Timeline(*(each[[row]] for each in timeline)))
            for row in range(len(overtime))
        )
        plans = zip(alone, overtime[:, None], strict=True)
        return np.concatenate([time_worked(shop, *plan, moments, own) for plan, own in plans])
    calendars, of_work, of_setup = _calendars(shop)
    machine = shop.alternatives.machine[alternative]
    shape = len(alternative), len(shop.machines.names), len(moments) + 1
    cells = (np.arange(shape[0])[:, None] * shape[1] + machine) * shape[2]
    until = 2.0 ** np.frexp(timeline.end.max(initial=1.0))[1]
    duration, worked = timeline.work, np.zeros(shape)[..., 1:]
    for number, calendar in enumerate(calendars):
        if overtime is not None:
            shut = [(begin, end) for begin, end, at in calendar.optional if not overtime[0, at]]
            calendar = calendar._replace(closings=merged([*calendar.closings, *shut]))
        opened = _elapsed(shop)(calendar, until).until
        works = (of_work[alternative] == number) & (machine >= 0)
        sets_up = (of_setup[alternative] == number) & (machine >= 0) & (timeline.setup > 0)
        ends, begins = opened(timeline.end[works]), opened(setup_start[sets_up])
        # Each interval adds a ramp at its first edge, and takes it back at its last.
        edges = np.concatenate(
            [ends - duration[works], begins, ends, begins + timeline.setup[sets_up]]
        )
        signs, points = np.repeat([1.0, -1.0], len(edges) // 2), opened(moments)
        places = np.tile(np.append(cells[works], cells[sets_up]), 2) + points.searchsorted(edges)
        slope, offset = (
            np.bincount(places, weights, np.prod(shape)).reshape(shape).cumsum(axis=2)[..., :-1]
            for weights in (signs, signs * edges)
        )
        worked += slope * points - offset
    return worked


@once_per_shop
def _calendars(shop: Shop) -> tuple[list[Calendar], Counts, Counts]:
    """The distinct calendars, and each alternative's for its work and for its setup."""
    (distinct, index), numbers = requirements(shop), dict[Calendar, int]()
    pairs = [[numbers.setdefault(c, len(numbers)) for c in (r.work, r.setup)] for r in distinct]
    of_work, of_setup = np.array(pairs)[index].T
    return list(numbers), of_work, of_setup


@once_per_shop
def _elapsed(shop: Shop) -> Callable[[Calendar, float], Elapsed]:
    return lru_cache(1024)(Calendar.elapsed)
