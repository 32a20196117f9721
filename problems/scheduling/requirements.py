"""What each alternative needs: its resources, and the calendars of its setup and of its work."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from operators.arrays import Flags, Indices
from problems.shop.calendars import Calendar, always_open, machine_calendars, resource_calendars
from problems.shop.model import Shop


class Requirement(NamedTuple):
    """Many alternatives share one. A resource that is in both lists of a row is among `needs`."""

    needs: tuple[int, ...]
    setup_needs: tuple[int, ...]
    work: Calendar
    setup: Calendar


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
    keys = zip(
        rows.machine.tolist(),
        _lists(rows.first_need, rows.need),
        _lists(rows.first_setup_need, rows.setup_need),
        strict=True,
    )
    numbers: dict[tuple[int, tuple[int, ...], tuple[int, ...]], int] = {}
    index = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32)
    distinct = []
    for machine, needs, setup_needs in numbers:
        if machine < 0:
            needs = setup_needs = ()
        work = machines[machine]
        for resource in needs:
            work &= resources[resource]
        setup = work
        for resource in setup_needs:
            setup &= resources[resource]
        distinct.append(Requirement(needs, tuple(sorted({*setup_needs} - {*needs})), work, setup))
    return distinct, index


def usable_alternatives(shop: Shop) -> Flags:
    """The alternatives whose work, and whose own setup if they have one, ever have open time."""
    distinct, index = requirements(shop)
    no_work, no_setup = np.array([[r.work.never_opens, r.setup.never_opens] for r in distinct]).T
    return np.asarray(~(no_work[index] | (no_setup[index] & (shop.alternatives.setup > 0))))


def scarce_resources(shop: Shop) -> Flags:
    """The resources with fewer units than there are machines that could hold one."""
    rows, holders = shop.alternatives, set()
    for first, resource in ((rows.first_need, rows.need), (rows.first_setup_need, rows.setup_need)):
        machine = np.repeat(rows.machine, np.diff(first))
        holders |= set(zip(resource.tolist(), machine.tolist(), strict=True))
    needed = np.array([resource for resource, machine in holders if machine >= 0], np.int64)
    units = shop.resources.units
    return np.asarray(units < np.bincount(needed, minlength=len(units)))


def _lists(first: Indices, entries: Indices) -> list[tuple[int, ...]]:
    listed = entries.tolist()
    return [tuple(listed[begin:end]) for begin, end in pairwise(first.tolist())]
