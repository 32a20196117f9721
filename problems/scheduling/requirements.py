"""What each alternative needs: its resources, and the calendars of its setup and of its work."""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Flags, Floats, Indices
from problems.calendars import (
    Calendar,
    always_open,
    listed_calendars,
    machine_calendars,
    resource_calendars,
    roster,
)
from problems.scheduling.routes import in_furnaces
from problems.shop.model import CAPACITY_TOLERANCE, Shop, once_for_all_workers, once_per_shop


class Requirement(NamedTuple):
    """Many alternatives share one. `setup_needs` has what the setup takes beyond `needs`."""

    needs: tuple[int, ...]
    setup_needs: tuple[int, ...]
    units: tuple[float, ...]  # of the needs, and then of the setup needs
    work: Calendar
    setup: Calendar

    def total(self, resource: int) -> float:
        """The units of a resource that it holds during its setup."""
        pairs = zip(self.needs + self.setup_needs, self.units, strict=True)
        return sum(units for each, units in pairs if each == resource)


@once_for_all_workers
def requirements(shop: Shop) -> tuple[list[Requirement], Indices]:
    """The distinct requirements, and for each alternative the index of its own.

    A resource is never open for one who needs more of it than there is.
    """
    rows = shop.alternatives
    machines = [*machine_calendars(shop), always_open(shop)]  # the last is for outside steps
    resources = resource_calendars(shop)
    never = Calendar((), ((0.0, shop.listed_until),), machines[0].unit)
    key = rows.machine.astype(np.int64) * len(shop.crews) + rows.crew
    _, examples, index = np.unique(key, return_index=True, return_inverse=True)
    overlap = cache(Calendar.__and__)
    distinct = []
    for machine, crew in zip(rows.machine[examples], rows.crew[examples], strict=True):
        needs, in_setup = map(dict, shop.crews[crew if machine >= 0 else 0])
        calendars = [machines[machine]]
        for own in (needs, in_setup):
            calendars.append(calendars[-1])
            for at, units in own.items():
                calendar = resources[at] if units <= shop.resources.units[at] else never
                calendars[-1] = overlap(calendars[-1], calendar)
        more = {at: n - needs.get(at, 0) for at, n in in_setup.items() if n > needs.get(at, 0)}
        amounts = (*needs.values(), *more.values())
        distinct.append(Requirement(tuple(needs), tuple(more), amounts, *calendars[1:]))
    return distinct, index.astype(np.int32)


def begun_here(shop: Shop) -> Flags:
    """By alternative, whether its operation is under way on this machine."""
    rows, begun_on = shop.alternatives, np.full(len(shop.operations.names), -1)
    begun_on[shop.progress.operation] = shop.progress.machine
    return np.asarray((begun_on[rows.operation] == rows.machine) & (rows.machine >= 0))


def least_setups(shop: Shop) -> Floats:
    """Each alternative's own setup, and 0 where it may go without one or share a load's."""
    rows, is_spared = shop.alternatives, begun_here(shop) | (repeats(shop) > 0) | in_furnaces(shop)
    return np.where((rows.machine < 0) | is_spared, 0.0, rows.setup)


def _steps(shop: Shop, by_product: bool) -> Counts:
    """For each operation, a number from 1 that is equal for one step of an order or product."""
    numbers: dict[tuple[object, str], int] = {}
    owners = [(by_product and name) or at for at, name in enumerate(shop.parts.product)]
    keys = ((owners[part], shop.step(at)) for at, part in enumerate(shop.operations.part.tolist()))
    return np.array([numbers.setdefault(key, len(numbers) + 1) for key in keys])


@once_per_shop
def repeats(shop: Shop) -> Counts:
    """By alternative, a number that is equal for those that spare each other's own setup, or 0."""
    rows = shop.alternatives
    if shop.settings.repeat_setup and not shop.operations.lot.any():
        return np.zeros(len(rows.machine), np.int64)
    steps = _steps(shop, not shop.settings.repeat_setup)
    step = steps[rows.operation]
    matters = (np.bincount(steps) > 1) & (np.bincount(step, rows.setup) > 0)
    return np.asarray(step * (matters[step] & (rows.machine >= 0) & ~in_furnaces(shop)))


def load_shares(shop: Shop) -> Floats:
    """By alternative, the share of its furnace that its lot takes, and 1 on any other machine."""
    rows, room = shop.alternatives, shop.quantities * shop.parts.size[shop.operations.part]
    capacity = np.append(shop.machines.batch_capacity, np.nan)[rows.machine]
    return np.nan_to_num(room[rows.operation] / capacity, nan=1.0)


@once_per_shop
def load_keys(shop: Shop) -> Counts:
    """By alternative, a number that is equal for lots that may share a load, or 0 if it cannot."""
    rows, numbers = shop.alternatives, dict[object, int]()
    keys, fits = np.zeros(len(rows.machine), np.int64), load_shares(shop) <= 1 + CAPACITY_TOLERANCE
    if len(able := np.flatnonzero(in_furnaces(shop) & fits & (rows.time > 0))):
        step = _steps(shop, by_product=True)[rows.operation]
        own = ((rows.family[row] or step[row], rows.crew[row]) for row in able.tolist())
        keys[able] = [numbers.setdefault(key, len(numbers) + 1) for key in own]
    return keys


def pinned_loads(shop: Shop) -> Counts:
    """For each operation, the first that runs or is pinned with it in one load, or else -1."""
    row, leaders = shop.operations.first_alternative, dict[object, int]()
    starts = dict(zip(shop.pins.operation.tolist(), shop.pins.start.tolist(), strict=True))
    starts |= dict.fromkeys(np.flatnonzero(shop.running()).tolist(), -math.inf)
    found = np.full(len(row) - 1, -1)
    for operation, start in sorted(starts.items()):
        if load_keys(shop)[row[operation]] and not math.isnan(start):
            machine = shop.alternatives.machine[row[operation]]
            leader = leaders.setdefault((machine, start), operation)
            found[operation] = -1 if leader == operation else leader
    return found


@once_per_shop
def absences(shop: Shop) -> list[list[tuple[float, float, float]]]:
    """By resource, the open periods in which some of its units are off shift, with their number."""
    found: list[list[tuple[float, float, float]]] = [[] for _ in shop.resources.names]
    for resource in set(shop.rosters.resource.tolist()):
        most, steps = shop.resources.units[resource], roster(shop, resource, listed_calendars(shop))
        found[resource] = [
            (begin, end, most - units) for begin, end, units in steps if units < most
        ]
    return found


@once_per_shop
def unit_scales(shop: Shop) -> list[int]:
    """By resource, the least factor that makes whole numbers of all its shares."""
    scales = [1] * len(shop.resources.names)
    for resource, units in {need for crew in shop.crews for needs in crew for need in needs}:
        denominator = Fraction(units).limit_denominator(10_000).denominator
        scales[resource] = min(math.lcm(scales[resource], denominator), 720_720)
    return scales


def usable_alternatives(shop: Shop) -> Flags:
    """The alternatives whose work, and whose own setup if they have one, ever have open time."""
    distinct, index = requirements(shop)
    no_work, no_setup = np.array([[r.work.never_opens, r.setup.never_opens] for r in distinct]).T
    return np.asarray(~(no_work[index] | (no_setup[index] & (least_setups(shop) > 0))))


def scarce_resources(shop: Shop) -> Flags:
    """The resources of which the machines could want more than there is, or which lots hold."""
    (distinct, index), units = requirements(shop), shop.resources.units
    machines = np.zeros(len(distinct), np.int64)
    machines[index] = shop.alternatives.machine
    most: dict[tuple[int, int], float] = {}
    for each, machine in zip(distinct, machines.tolist(), strict=True):
        for resource in each.needs + each.setup_needs:
            most[resource, machine] = max(most.get((resource, machine), 0.0), each.total(resource))
    wanted = np.zeros(len(units))
    np.add.at(wanted, [resource for resource, _ in most], list(most.values()))
    wanted[shop.holds.resource] = np.inf
    return np.asarray((units < wanted) | np.array(list(map(bool, absences(shop))), bool))
