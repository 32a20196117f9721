"""What plainly cannot work in a scheduling shop, found before any search.

A *fault* is something that the model cannot hold. An *obstacle* leaves it with no feasible plan.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from problems.errors import counted
from problems.load_bounds import capacity_obstacles
from problems.plain_checks import duration, operation_label, operations_of, rows_of
from problems.scheduling.cells.feasibility import cell_faults, cell_obstacles
from problems.scheduling.checker.holds import Hold, Holds
from problems.scheduling.checker.open_time import calendars_of, is_before
from problems.scheduling.checker.schedule import fixed_starts
from problems.scheduling.earliest_times import earliest_times, least_heads
from problems.scheduling.requirements import pinned_loads, repeats, usable_alternatives
from problems.scheduling.routes import (
    all_arcs,
    ancestors,
    free_parts,
    in_furnaces,
    least_per_operation,
    topological_order,
    trip_times,
    upstream,
)
from problems.shop.model import Shop

#: With shifts, time is counted a shift at a time, so one operation may not take longer than this.
MAX_YEARS = 10


class Fixed(NamedTuple):
    """An operation that is running, or pinned to a start. Those of a machine sort by time."""

    machine: int
    start: float
    end: float
    operation: int


def scheduling_faults(shop: Shop) -> list[str]:
    return [
        *_plants_without_trips(shop),
        *_endless_work(shop),
        *_overlap_on_open_routes(shop),
        *cell_faults(shop),
    ]


def scheduling_obstacles(shop: Shop) -> list[str]:
    closed = _never_open(shop) or [*_clashes(shop), *_held_by_later_work(shop)]
    has_exact_loads = not (repeats(shop).any() or in_furnaces(shop).any())
    capacity = capacity_obstacles(shop) if has_exact_loads else []
    return [*capacity, *_unreachable(shop), *(closed or cell_obstacles(shop))]


def _plants_without_trips(shop: Shop) -> list[str]:
    """A message for each pair of plants between which the shop gives no trip time."""
    if shop.settings.interplant_time is not None:
        return []
    plant = shop.machines.plant
    listed = np.argwhere(~np.isnan(shop.listed_trips())).tolist()
    joined = {frozenset((plant[source], plant[target])) for source, target in listed}
    return [
        f"nothing says how long a trip takes between {_plant_label(one)} and "
        f"{_plant_label(other)}: give the setting interplant_time, or rows in transport"
        for one, other in combinations(dict.fromkeys(plant), 2)
        if frozenset((one, other)) not in joined
    ]


def _plant_label(plant: str) -> str:
    return f'plant "{plant}"' if plant else "the machines with no plant"


def _endless_work(shop: Shop) -> Iterator[str]:
    changeover = max(shop.changeovers.time.max(initial=0), shop.setups.time.max(initial=0))
    longest = shop.loads() + changeover
    if shop.shifts.calendar and longest.max() > MAX_YEARS * 366 * 86400 / shop.clock.seconds:
        where = operation_label(shop, shop.alternatives.operation[longest.argmax()])
        yield f"{where} may take over {MAX_YEARS} years. Is time_unit right?"


def _overlap_on_open_routes(shop: Shop) -> Iterator[str]:
    running, part = shop.running(), shop.operations.part
    for operation in np.flatnonzero(running & free_parts(shop)[part]).tolist():
        own = operations_of(shop, part[operation])
        others = ancestors(shop, own)[operation] | {each for each in own if running[each]}
        if others := others - {operation}:
            yield (
                f"{operation_label(shop, operation)} is running while "
                f"{operation_label(shop, min(others))} is not finished. A lot whose route is open "
                "is in one place: give only one of them a machine, and finish those before it."
            )


def _unreachable(shop: Shop) -> list[str]:
    """A message for each part that has no route, naming its first unreachable operation."""
    if np.isfinite(trip_times(shop)).all():
        return []
    unreachable = np.isinf(least_per_operation(shop, least_heads(shop)))
    first: dict[int, int] = {}
    for operation in topological_order(shop):
        if unreachable[operation]:
            first.setdefault(int(shop.operations.part[operation]), operation)
    return [
        f"there is no way to any machine that can do {operation_label(shop, operation)}, from the "
        "machines that can do the operations before it"
        for operation in first.values()
    ]


def _never_open(shop: Shop) -> list[str]:
    """A message for each cause that leaves operations with no time in which they could be done."""
    if not (shop.resources.names or shop.listed_until):
        return []
    stuck: dict[str, list[int]] = {}
    for operation in np.flatnonzero(least_per_operation(shop, ~usable_alternatives(shop))).tolist():
        row = int(shop.operations.first_alternative[operation])
        stuck.setdefault(_why_never(shop, row), []).append(operation)
    return [
        f"{cause}, so {operation_label(shop, first)} cannot be done"
        + (f", nor can {counted(len(others), 'other operation')}" if others else "")
        for cause, (first, *others) in stuck.items()
    ]


def _why_never(shop: Shop, row: int) -> str:
    calendars, machine = calendars_of(shop), int(shop.alternatives.machine[row])
    needs = calendars.needs(row)
    resources = sorted(needs.to_the_end + (() if needs.work_time.never else needs.in_setup))
    alone = [each for each in resources if calendars.open_time(machine, {each: 1}).never]
    if not resources or calendars.open_time(machine).never:
        return f'machine "{shop.machines.names[machine]}" has no shift from the start on'
    if absent := [each for each in alone if shop.resources.units[each] == 0]:
        return f'there is no "{shop.resources.names[absent[0]]}": its count is 0'
    for each, units in (need for own in shop.crews[shop.alternatives.crew[row]] for need in own):
        if units > (count := shop.resources.units[each]):
            return f'{units:g} of "{shop.resources.names[each]}" are needed at once, of {count:g}'
    names = " and ".join(f'"{shop.resources.names[each]}"' for each in alone[:1] or resources)
    verb = "is never in" if alone else "are never in together"
    return f'{names} {verb} while machine "{shop.machines.names[machine]}" is open'


def _clashes(shop: Shop) -> Iterator[str]:
    """Where pins and running operations contradict the shop or each other."""
    running, text, fixed = shop.running(), shop.clock.text, []
    leaders = pinned_loads(shop)
    for operation, start in fixed_starts(shop).items():
        if len(rows_of(shop, operation)) > 1 or leaders[operation] >= 0:
            continue  # Its people are not settled, or it shares the load of another.
        row = int(shop.operations.first_alternative[operation])
        machine = int(shop.alternatives.machine[row])
        earliest = earliest_times(shop).start[operation]
        work_time = calendars_of(shop).needs(row).work_time
        pinned = f"{operation_label(shop, operation)} is pinned to start at {text(start)}"
        if start >= 0 and is_before(start, opens := work_time.next_open(start)):
            name = shop.machines.names[machine]
            yield f'{pinned}, but "{name}" or what it needs is closed until {text(opens)}'
        elif not running[operation] and is_before(start, earliest):
            yield f"{pinned}, but cannot before {text(float(earliest))}"
        else:
            end = work_time.end(max(start, float(earliest)), duration(shop, row))
            fixed.append(Fixed(machine, start, end, operation))
    yield from _machine_clashes(shop, fixed)
    yield from _resource_clashes(shop, fixed)


def _machine_clashes(shop: Shop, fixed: list[Fixed]) -> Iterator[str]:
    for one, other in pairwise(sorted(fixed)):
        row = int(shop.operations.first_alternative[other.operation])
        setup, free = float(shop.alternatives.setup[row] * (not repeats(shop)[row])), one.end
        if setup:
            free = calendars_of(shop).needs(row).setup_time.end(free, setup)
        if one.machine == other.machine and is_before(other.start, free):
            yield (
                f"{_described(shop, one)} and {_described(shop, other)} clash on machine "
                f'"{shop.machines.names[one.machine]}": after the first, it is '
                f"{'set up' if setup else 'free'} at {shop.clock.text(free)}"
            )


def _resource_clashes(shop: Shop, fixed: list[Fixed]) -> Iterator[str]:
    holds, by_operation = Holds(shop), {each.operation: each for each in fixed}
    for each in sorted(fixed, key=lambda each: each.start):
        needs = calendars_of(shop).needs(shop.operations.first_alternative[each.operation])
        own = [
            Hold(each.end, each.start, resource, each.operation, units)
            for resource, units in zip(needs.to_the_end, needs.units, strict=False)
        ]
        if (blocker := holds.blocker(own)) is not None and blocker.operation < 0:
            name, begin = shop.resources.names[blocker.resource], shop.clock.text(blocker.begin)
            yield f'{_described(shop, each)} needs "{name}", of whom too few are in from {begin}'
        elif blocker is not None:
            yield (
                f"{_described(shop, by_operation[blocker.operation])} and {_described(shop, each)} "
                f'clash: there are too few of "{shop.resources.names[blocker.resource]}" for both'
            )
        holds.add(own)


def _described(shop: Shop, fixed: Fixed) -> str:
    running = shop.running()[fixed.operation]
    state = "running" if running else f"pinned to {shop.clock.text(fixed.start)}"
    return f"{operation_label(shop, fixed.operation)} ({state})"


def _held_by_later_work(shop: Shop) -> Iterator[str]:
    """Where a running operation holds a machine or a resource that its feeder cannot do without.

    It holds them until its end, and cannot end before all earlier steps of its order have.
    """
    running, (before, after), calendars = shop.running(), all_arcs(shop), calendars_of(shop)
    starts, units = fixed_starts(shop), shop.resources.units
    for holder in np.unique(after[running[after]]).tolist():
        row = shop.operations.first_alternative[holder]
        held = {("machine", int(shop.alternatives.machine[row]))}
        if (
            starts[holder] == 0
            and len(rows_of(shop, holder)) == 1
            and set(calendars.needs(row).units) <= {1}
        ):  # or else the feeder may be done before the resources are taken
            held |= {("resource", r) for r in calendars.needs(row).to_the_end if units[r] == 1}
        earlier = upstream(before, after, np.array([holder]))
        for operation in earlier[~running[earlier]].tolist():
            if all(blocking := [held & _holdings(shop, own) for own in rows_of(shop, operation)]):
                kind, index = min(blocking[0])
                name = (shop.machines if kind == "machine" else shop.resources).names[index]
                yield (
                    f'{operation_label(shop, holder)} is running, and holds "{name}" '
                    f"until it ends. It needs units from {operation_label(shop, operation)}, which "
                    "cannot work without that. Leave out its machine in progress"
                )


def _holdings(shop: Shop, row: int) -> set[tuple[str, int]]:
    """The machine of an alternative, and the resources that it holds while it works."""
    resources = calendars_of(shop).needs(row).to_the_end if duration(shop, row) else ()
    return {("machine", int(shop.alternatives.machine[row])), *(("resource", r) for r in resources)}
