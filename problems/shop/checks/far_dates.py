"""Dates that lie far beyond all the work: a mistyped release or pin, and downtime for good."""

from collections.abc import Iterator, Mapping

import numpy as np

from operators.arrays import Flags, Floats
from problems.calendars import machine_calendars, resource_calendars
from problems.errors import counted, format_number
from problems.plain_checks import operation_label
from problems.shop.checks.table_reader import TableReader
from problems.shop.clock import YEAR
from problems.shop.faults import quoted
from problems.shop.model import CAPACITY_TOLERANCE, Shop

#: A time is far if it is more than so many years after 0, and so many times the length of the work.
#: One shift a day makes work last four times its length.
FAR_YEARS, FAR_MULTIPLE = 2, 10
#: By table, the moments for which work has to wait.
AWAITED = {"parts": ("release",), "operations": ("release",), "pins": ("start", "setup_start")}


def far_time(shop: Shop) -> float:
    """The time beyond which no date is taken at its word. The setting `horizon` can move it."""
    work = longest_work(shop)
    return max(FAR_YEARS * YEAR / shop.clock.seconds, FAR_MULTIPLE * work, shop.horizon or 0)


def longest_work(shop: Shop) -> float:
    """About that of the busiest machine, or of the longest order."""
    rows = shop.alternatives
    share = 1 / np.diff(shop.operations.first_alternative)[rows.operation]
    by_machine = np.bincount(rows.machine + 1, share * shop.loads())
    by_part = np.bincount(shop.operations.part[rows.operation], share * (shop.loads() + rows.wait))
    return float(max(by_machine.max(initial=0), by_part.max(initial=0)))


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
    its work cannot fit before that. An operation that would lose all keeps them, as an obstacle.
    """
    rows, usable, notes, obstacles = shop.alternatives, offered.copy(), [], []
    outages = list(_outages(shop, offered)) if (shop.downtime.end > far_time(shop)).any() else []
    for _, _, lost in outages:
        usable &= ~lost
    stuck = offered & ~np.isin(rows.operation, rows.operation[usable])
    for cause, using, lost in outages:
        if operations := np.unique(rows.operation[stuck & lost]).tolist():
            more = len(operations) - 1
            what = f"{operation_label(shop, operations[0])} cannot be done"
            if more:
                what += f", nor can {counted(more, 'other operation')}"
            advice = 'Give the work another machine, or name its order in the setting "without"'
            obstacles.append(f"{cause}, so {what}. {advice}")
        elif (using & usable).any():
            notes.append(
                f"{cause}. Work that misses that date and cannot go elsewhere waits for it."
            )
        elif lost.any():
            notes.append(f"{cause}, so its work goes elsewhere.")
    return usable | stuck, notes, obstacles


def _outages(shop: Shop, offered: Flags) -> Iterator[tuple[str, Flags, Flags]]:
    """What goes out of service, the alternatives that use it, and those that come too late."""
    rows, far, durations = shop.alternatives, far_time(shop), shop.durations()
    heads = _heads(shop)[rows.operation]
    is_only = np.bincount(rows.operation, offered)[rows.operation] == 1
    is_only &= np.isnan(np.append(shop.machines.batch_capacity, np.nan))[rows.machine]
    names = (*shop.machines.names, *shop.resources.names)
    for at, calendar in enumerate([*machine_calendars(shop), *resource_calendars(shop)]):
        begin = min((begin for begin, end in calendar.closings if end > far), default=far)
        if begin >= far:
            continue
        runs_on, elapsed = offered & (rows.machine == at), calendar.elapsed(max(begin, 0.0))
        resource = at - len(shop.machines.names)
        held = [[resource in dict(needs) for needs in crew] for crew in shop.crews]
        needs, sets_up = np.array(held)[rows.crew].T
        holds = offered & (runs_on | needs) & (rows.machine >= 0)
        using = holds | (offered & sets_up & (rows.setup > 0))
        before = float(elapsed.until(begin))
        room = (before - elapsed.until(heads)) * (1 + CAPACITY_TOLERANCE)
        late = (holds * durations > room) | (holds * durations + rows.setup > before) | (not before)
        # What only this machine can do must fit together, as must any of it that arrives last.
        own = np.flatnonzero(runs_on & is_only)
        own = own[np.argsort(room[own])]
        if len(excess := np.flatnonzero(np.cumsum(durations[own]) > room[own])):
            late[own[: excess[0] + 1]] = True
        late[own] |= shop.loads()[own].sum() > before
        since = f" from {shop.clock.text(begin)}" if begin > 0 else ""
        yield f"{quoted(names[at])} is out of service{since}", using, using & late


def _heads(shop: Shop) -> Floats:
    """A time before which each operation cannot start: its release, and the steps before it."""
    parts, part, rows = shop.parts, shop.operations.part, shop.alternatives
    least = np.minimum.reduceat(
        shop.durations() + rows.wait, shop.operations.first_alternative[:-1]
    )
    earlier = np.cumsum(least) - least
    earlier -= earlier[parts.first_operation[part]]
    in_series = (parts.chained & (parts.transfer_batch >= parts.quantity))[part]
    in_series &= np.isnan(rows.transfer_batch).all()
    is_begun = np.isin(part, part[shop.progress.operation])
    return np.where(is_begun, 0.0, np.maximum(parts.release[part], 0) + earlier * in_series)
