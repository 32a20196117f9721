"""Dates that lie far beyond all the work: a mistyped release or pin, and downtime for good."""

from collections.abc import Iterator, Mapping

import numpy as np

from operators.arrays import Flags, Floats
from problems.errors import counted, format_number
from problems.plain_checks import operation_label
from problems.shop.calendars import Calendar, machine_calendars, resource_calendars
from problems.shop.checks.table_reader import TableReader
from problems.shop.clock import YEAR
from problems.shop.faults import quoted
from problems.shop.model import Shop

#: A time is far if it is more than so many years after 0, and so many times the length of the work.
#: One shift a day makes work last four times its length.
FAR_YEARS, FAR_MULTIPLE = 2, 10
#: By table, the moments for which work has to wait.
AWAITED = {"parts": ("release",), "pins": ("start", "setup_start")}


def far_time(shop: Shop) -> float:
    """The time beyond which no date is taken at its word. The setting `horizon` can move it."""
    rows = shop.alternatives
    share = 1 / np.diff(shop.operations.first_alternative)[rows.operation]
    by_machine = np.bincount(rows.machine + 1, share * shop.loads())
    by_part = np.bincount(shop.operations.part[rows.operation], share * (shop.loads() + rows.wait))
    work = max(by_machine.max(initial=0), by_part.max(initial=0))
    return max(FAR_YEARS * YEAR / shop.clock.seconds, FAR_MULTIPLE * work, shop.horizon or 0)


def ask_about_far_dates(shop: Shop, readers: Mapping[str, TableReader]) -> None:
    """Ask about each release and pin that would hold the plan up for years."""
    far = far_time(shop)
    for table, columns in AWAITED.items():
        reader = readers[table]
        for column in columns:
            for row in np.flatnonzero((times := reader.numbers(column)) > far).tolist():
                years = format_number(round(times[row] * shop.clock.seconds / YEAR))
                reader.ask(
                    row,
                    f"{column} {quoted(reader.table.columns[column][row])} lies {years} years "
                    "ahead, far beyond all the work. Correct it, or if the plan is to reach so "
                    'far, give that date as the setting "horizon".',
                )


def in_service(shop: Shop, offered: Flags) -> tuple[Flags, list[str], list[str]]:
    """The offered alternatives less those that are out of service, with notes and obstacles.

    Downtime until a far date takes a machine or resource out of service. An alternative goes if
    its work does not fit before that. An operation that would lose all keeps them, as an obstacle.
    """
    rows, far = shop.alternatives, far_time(shop)
    causes = np.full(len(offered), "", object)
    for cause, lost in _lost_alternatives(shop, far) if (shop.downtime.end > far).any() else ():
        causes[lost & offered] = cause
    usable = offered & (causes == "")
    stuck = offered & ~np.isin(rows.operation, rows.operation[usable])
    notes, obstacles = [], []
    for cause in dict.fromkeys(causes[causes != ""]):
        operations = np.unique(rows.operation[stuck & (causes == cause)]).tolist()
        if not operations:
            notes.append(f"{cause}, so its work goes elsewhere.")
            continue
        more = len(operations) - 1
        obstacles.append(
            f"{cause}, so {operation_label(shop, operations[0])} cannot be done"
            + f", nor can {counted(more, 'other operation')}" * bool(more)
            + '. Give the work another machine, or name its order in the setting "without"'
        )
    return usable | stuck, notes, obstacles


def _lost_alternatives(shop: Shop, far: float) -> Iterator[tuple[str, Flags]]:
    """For each resource and machine that goes out of service, the alternatives that are lost."""
    rows, durations, loads = shop.alternatives, shop.durations(), shop.loads()
    for resource, calendar in enumerate(resource_calendars(shop)):
        if outage := _outage(shop, shop.resources.names[resource], calendar, far):
            holds, sets_up = (
                np.diff(np.append(0, np.cumsum(needs == resource))[first]) > 0
                for first, needs in (
                    (rows.first_need, rows.need),
                    (rows.first_setup_need, rows.setup_need),
                )
            )
            needed: Floats = np.where(holds, rows.setup + durations, sets_up * rows.setup)
            yield outage[0], (rows.machine >= 0) & (needed > outage[1])
    is_only = np.diff(shop.operations.first_alternative)[rows.operation] == 1
    for machine, calendar in enumerate(machine_calendars(shop)):
        if outage := _outage(shop, shop.machines.names[machine], calendar, far):
            own = rows.machine == machine
            needed = np.where(is_only, loads[own & is_only].sum(), loads)
            yield outage[0], own & ((needed > outage[1]) | (not outage[1]))


def _outage(shop: Shop, name: str, calendar: Calendar, far: float) -> tuple[str, float] | None:
    """If a calendar closes for good, the words for that, and the open time that it has before."""
    begin = min((begin for begin, end in calendar.closings if end > far), default=far)
    if begin >= far:
        return None
    since = f" from {shop.clock.text(begin)}" * bool(begin > 0)
    return f"{quoted(name)} is out of service{since}", calendar.open_time(max(begin, 0.0))
