"""What plainly cannot work in a real shop, found before any search."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from problems.errors import counted
from problems.plain_checks import duration, operation_label, operations_of
from problems.scheduling.checker import is_before
from problems.scheduling.real_shop.bounds import earliest_times
from problems.scheduling.real_shop.plain_calendar import PlainCalendars
from problems.scheduling.real_shop.plain_resources import Hold, Holds
from problems.scheduling.requirements import usable_alternatives
from problems.scheduling.routes import ancestors, free_parts, least_per_operation
from problems.shop.model import Shop

#: With shifts, time is counted a shift at a time, so one operation may not take longer than this.
MAX_YEARS = 10


class Fixed(NamedTuple):
    """An operation that is running, or pinned to a start. Those of a machine sort by time."""

    machine: int
    start: float
    end: float
    operation: int


def real_shop_faults(shop: Shop) -> list[str]:
    """What the model cannot hold: endless work in shifts, and overlap on a route that is open."""
    faults = []
    limit = MAX_YEARS * 366 * 86400 / shop.clock.seconds
    longest = shop.loads() + max(
        shop.changeovers.time.max(initial=0), shop.setups.time.max(initial=0)
    )
    if shop.shifts.calendar and longest.max() > limit:
        where = operation_label(shop, shop.alternatives.operation[longest.argmax()])
        faults.append(f"{where} may take over {MAX_YEARS} years. Is time_unit right?")
    running, part = shop.running(), shop.operations.part
    for operation in np.flatnonzero(running & free_parts(shop)[part]).tolist():
        own = operations_of(shop, part[operation])
        others = ancestors(shop, own)[operation] | {each for each in own if running[each]}
        if others := others - {operation}:
            faults.append(
                f"{operation_label(shop, operation)} is running while "
                f"{operation_label(shop, min(others))} is not finished. A lot whose route is open "
                "is in one place: give only one of them a machine, and finish those before it."
            )
    return faults


def calendar_obstacles(shop: Shop) -> list[str]:
    """A message for each cause that leaves operations with no time in which they could be done."""
    if not shop.resources.names:
        return []
    stuck: dict[str, list[int]] = {}
    calendars = PlainCalendars(shop)
    for operation in np.flatnonzero(least_per_operation(shop, ~usable_alternatives(shop))).tolist():
        row = int(shop.operations.first_alternative[operation])
        stuck.setdefault(_why_never(shop, calendars, row), []).append(operation)
    return [
        f"{cause}, so {operation_label(shop, first)} cannot be done"
        + (f", nor can {counted(len(others), 'other operation')}" if others else "")
        for cause, (first, *others) in stuck.items()
    ]


def _why_never(shop: Shop, calendars: PlainCalendars, row: int) -> str:
    machine, (needs, setup_needs) = int(shop.alternatives.machine[row]), calendars.needs(row)
    resources = sorted(needs if calendars.open_time(machine, needs).never else needs | setup_needs)
    alone = [each for each in resources if calendars.open_time(machine, [each]).never]
    if absent := [each for each in alone if shop.resources.units[each] == 0]:
        return f'there is no "{shop.resources.names[absent[0]]}": its count is 0'
    names = " and ".join(f'"{shop.resources.names[each]}"' for each in alone[:1] or resources)
    verb = "is never in" if alone else "are never in together"
    return f'{names} {verb} while machine "{shop.machines.names[machine]}" is open'


def pin_obstacles(shop: Shop) -> list[str]:
    """Where pins and running operations contradict the shop or each other."""
    calendars, running, text = PlainCalendars(shop), shop.running(), shop.clock.text
    starts = dict(zip(shop.pins.operation.tolist(), shop.pins.start.tolist(), strict=True))
    starts |= dict.fromkeys(np.flatnonzero(running).tolist(), 0.0)
    fixed, obstacles = [], []
    earliest = earliest_times(shop).start if len(shop.pins.start) else np.zeros(len(running))
    for operation, start in starts.items():
        if math.isnan(start):
            continue
        row = int(shop.operations.first_alternative[operation])
        machine, work_time = int(shop.alternatives.machine[row]), calendars.open_times(row)[1]
        opens = work_time.next_open(max(start, 0.0))
        pinned = f"{operation_label(shop, operation)} is pinned to start at {text(start)}"
        if not running[operation] and start >= 0 and is_before(start, opens):
            name = shop.machines.names[machine]
            obstacles.append(
                f'{pinned}, but "{name}" or what it needs is closed until {text(opens)}'
            )
        elif not running[operation] and is_before(start, float(earliest[operation])):
            obstacles.append(f"{pinned}, but cannot before {text(float(earliest[operation]))}")
        else:
            end = work_time.end(opens, duration(shop, row))
            fixed.append(Fixed(machine, opens, end, operation))
    return [
        *obstacles,
        *_machine_clashes(shop, calendars, fixed),
        *_resource_clashes(shop, calendars, fixed),
    ]


def _machine_clashes(shop: Shop, calendars: PlainCalendars, fixed: list[Fixed]) -> Iterator[str]:
    for one, other in pairwise(sorted(fixed)):
        row = int(shop.operations.first_alternative[other.operation])
        setup, free = float(shop.alternatives.setup[row]), one.end
        if setup:
            free = calendars.open_times(row)[0].end(free, setup)
        if one.machine == other.machine and is_before(other.start, free):
            yield (
                f"{_described(shop, one)} and {_described(shop, other)} clash on machine "
                f'"{shop.machines.names[one.machine]}": after the first, it is '
                f"{'set up' if setup else 'free'} at {shop.clock.text(free)}"
            )


def _resource_clashes(shop: Shop, calendars: PlainCalendars, fixed: list[Fixed]) -> Iterator[str]:
    holds, by_operation = Holds(shop), {each.operation: each for each in fixed}
    for each in sorted(fixed, key=lambda each: each.start):
        needs, _ = calendars.needs(int(shop.operations.first_alternative[each.operation]))
        own = [Hold(each.end, each.start, resource, each.operation) for resource in sorted(needs)]
        if (blocker := holds.blocker(own)) is not None:
            yield (
                f"{_described(shop, by_operation[blocker.operation])} and {_described(shop, each)} "
                f'clash: there are too few of "{shop.resources.names[blocker.resource]}" for both'
            )
        holds.add(own)


def _described(shop: Shop, fixed: Fixed) -> str:
    running = shop.running()[fixed.operation]
    state = "running" if running else f"pinned to {shop.clock.text(fixed.start)}"
    return f"{operation_label(shop, fixed.operation)} ({state})"
