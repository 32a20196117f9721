"""What each alternative needs: its resources, and the calendars of its setup and of its work."""

from functools import cache
from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Flags, Floats, Indices
from problems.scheduling.routes import once_per_shop
from problems.shop.calendars import Calendar, always_open, machine_calendars, resource_calendars
from problems.shop.model import Shop


class Requirement(NamedTuple):
    """Many alternatives share one. A resource that is in both lists of a row is among `needs`."""

    needs: tuple[int, ...]
    setup_needs: tuple[int, ...]
    work: Calendar
    setup: Calendar


@once_per_shop
def requirements(shop: Shop) -> tuple[list[Requirement], Indices]:
    """The distinct requirements, and for each alternative the index of its own.

    A resource with a count of 0 is never open.
    """
    rows = shop.alternatives
    machines = [*machine_calendars(shop), always_open(shop)]  # the last is for outside steps
    resources = [
        calendar if units else calendar._replace(weekly=())
        for calendar, units in zip(resource_calendars(shop), shop.resources.units, strict=True)
    ]
    lists = (rows.first_need, rows.need), (rows.first_setup_need, rows.setup_need)
    index = rows.machine.astype(np.int64) + 1
    for first, entries in lists:
        index = _refined(index, first, entries)
    _, examples, index = np.unique(index, return_index=True, return_inverse=True)
    overlap = cache(Calendar.__and__)
    distinct = []
    for row in examples.tolist():
        machine = int(rows.machine[row])
        needs, setup_needs = (
            tuple(entries[first[row] : first[row + 1]].tolist()) if machine >= 0 else ()
            for first, entries in lists
        )
        work = machines[machine]
        for resource in needs:
            work = overlap(work, resources[resource])
        setup = work
        for resource in setup_needs:
            setup = overlap(setup, resources[resource])
        distinct.append(Requirement(needs, tuple(sorted({*setup_needs} - {*needs})), work, setup))
    return distinct, index.astype(np.int32)


def least_setups(shop: Shop) -> Floats:
    """Each alternative's own setup, and 0 where a lot that is under way may go on without one."""
    rows, begun_on = shop.alternatives, np.full(len(shop.operations.names), -1)
    begun_on[shop.progress.operation] = shop.progress.machine
    return np.where(
        (rows.machine < 0) | (rows.machine == begun_on[rows.operation]), 0.0, rows.setup
    )


def usable_alternatives(shop: Shop) -> Flags:
    """The alternatives whose work, and whose own setup if they have one, ever have open time."""
    distinct, index = requirements(shop)
    no_work, no_setup = np.array([[r.work.never_opens, r.setup.never_opens] for r in distinct]).T
    return np.asarray(~(no_work[index] | (no_setup[index] & (least_setups(shop) > 0))))


def scarce_resources(shop: Shop) -> Flags:
    """The resources with fewer units than there are machines that could hold one."""
    (distinct, index), units = requirements(shop), shop.resources.units
    machines = np.zeros(len(distinct), np.int64)
    machines[index] = shop.alternatives.machine
    holders = {
        (resource, machine)
        for each, machine in zip(distinct, machines.tolist(), strict=True)
        for resource in each.needs + each.setup_needs
    }
    needed = np.array([resource for resource, _ in holders], np.int64)
    return np.asarray(units < np.bincount(needed, minlength=len(units)))


def _refined(key: Counts, first: Indices, entries: Indices) -> Counts:
    """A number for each alternative that is equal where both `key` and its list of entries are."""
    lengths = np.diff(first)
    for place in range(lengths.max()):
        entry = np.where(place < lengths, entries.take(first[:-1] + place, mode="clip") + 1, 0)
        key = np.unique(key * (int(entries.max()) + 2) + entry, return_inverse=True)[1]
    return key
