"""The sheets of an exported workbook, and how a plan's lists are set up for printing."""

from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime, time, timedelta
from itertools import compress
from typing import Any

import numpy as np

from problems.calendars import machine_calendars, merged
from problems.errors import InputError
from problems.plans import checksums
from problems.plans.routing import BY_MACHINE, ROUTING
from problems.shop.clock import DAY
from problems.shop.column import Cells
from problems.shop.faults import quoted
from problems.shop.model import Shop
from problems.workbook_writer import Sheet, workbook_bytes

#: The columns that hold users' names.
NAME_COLUMNS = (
    *("part", "product", "operation", "machine", "tool", "tools", "resources", "resource"),
    *("needs", "next_operation", "next_machine", "supplier", "family"),
)
#: The columns that hold lengths of time, and that are not read back.
TIME_COLUMNS = (
    "setup",
    "duration",
    "tardiness",
    "weighted",
    "load",
    "busy",
    "capacity",
    "mean_tardiness",
)
#: By list, the column that says whose a row is, and the one that says when it begins.
LISTS = {
    "timetable": ("machine", "setup_start"),
    "work": ("machine", ""),
    "resources": ("resource", "start"),
    "furnaces": ("machine", "setup_start"),
    "outside": ("supplier", "leaves"),
    "trips": ("vehicle", "leaves"),
}
DEFAULT_DAYS, MAX_DAYS = 2, 2000
#: So many of the user's own columns fit on a printed list.
MAX_PRINTED_OWN = 3
HOW_TO_EDIT = "To change the plan, edit a machine or a start. islands evaluate tells the cost."
HOW_TO_SEE_ALL = "The lists hold the whole plan. Clear their filters, or export with --days all."
WEIGHTED = "The tardiness counts each order's lateness times its weight."


def working_days(days: int | str | None) -> int | None:
    """The option `days` as a number, or None for all."""
    text = str(DEFAULT_DAYS if days is None else days)
    if text != "all" and not (text.isdecimal() and len(text) < 9 and int(text) > 0):
        raise InputError(f'--days takes a whole number from 1, or "all", not {quoted(days)}.')
    return None if text == "all" else int(text)


def workbook(
    header: Mapping[str, Any], tables: Mapping[str, Cells], shop: Shop | None, days: int | None
) -> bytes:
    """A sheet for each table, and for a single plan a summary of its objectives."""
    is_plan, unit = "plan" in header, header.get("time_unit")
    notes = {name: column.note for name, column in ROUTING.items() if column.note}
    sheets = {
        name: Sheet(
            _with_due_days(cells, is_list=name in LISTS),
            notes if name in ("routing", *BY_MACHINE) else {},
            NAME_COLUMNS,
            ["utilisation", "fill", "on_time"],
            printed=is_plan,
            marked=("status", "late"),
            units=dict.fromkeys(TIME_COLUMNS if unit and name != "furnaces" else (), unit or ""),
        )
        for name, cells in tables.items()
    }
    issue: dict[str, Any] = {}
    if is_plan and shop is not None:
        sheets, issue = _for_the_floor(sheets, shop, header["plan"], days)
    if is_plan and len(tables) > 1:
        sums = checksums.checksums({name: sheet.cells for name, sheet in sheets.items()})
        summary = [
            (key, header[key]) for key in ("shop", "kind", "plan") if header.get(key) is not None
        ]
        summary += [*header["objectives"].items(), *[("time_unit", unit)] * bool(unit)]
        summary += issue.items()
        summary += [("note", WEIGHTED)] * ("weighted" in tables.get("parts", ()))
        summary += [("note", HOW_TO_EDIT)] * ("routing" in tables)
        summary += [("note", HOW_TO_SEE_ALL)] * ("lists until" in issue)
        items, values = map(list, zip(*summary, strict=True))
        sheets["summary"] = Sheet({"item": items, "value": values}, printed=True)
        sheets[checksums.SHEET] = Sheet(sums, hidden=True)
    if "notes" in header:
        sheets["notes"] = Sheet({"note": header["notes"]})
    return workbook_bytes(sheets)


def _with_due_days(cells: Cells, is_list: bool) -> Cells:
    """An order that is due on Friday must not show Saturday 00:00. A list has just the day."""

    def shown(due: Any) -> Any:
        if not (isinstance(due, datetime) and due.time() == time()):
            return due
        return due.date() - timedelta(days=1) if is_list else due - timedelta(seconds=1)

    return cells | ({"due": list(map(shown, cells["due"]))} if "due" in cells else {})


def _for_the_floor(
    sheets: Mapping[str, Sheet], shop: Shop, plan: int | None, days: int | None
) -> tuple[dict[str, Sheet], dict[str, datetime]]:
    """The sheets with their titles, pages and filters, and the dates of this issue."""
    clock, now = shop.clock, datetime.now(UTC).replace(second=0, microsecond=0)
    issue = {"issued": clock.on_wall(now) if clock.zone else now.astimezone().replace(tzinfo=None)}
    which = "" if plan is None else f", plan {plan}"
    title = f"{shop.name[:60]}{which}, issued {issue['issued']:%a %Y-%m-%d %H:%M}"
    begins = {
        name: list(map(_wall_time, sheet.cells[LISTS[name][1]]))
        for name, sheet in sheets.items()
        if name in LISTS and shop.kind == "scheduling"
    }
    known = [moment for own in begins.values() for moment in own if moment]
    until = _end_of_span(shop, min(known), days) if known and days else None
    if until and until <= max(known):
        issue["lists until"] = until
    own_headers = {header for row in (*shop.parts.own, *shop.alternatives.own) for header in row}
    result = {name: sheet._replace(title=title) for name, sheet in sheets.items()}
    for name in sheets.keys() & LISTS.keys():
        sheet = result[name]
        own = sum(h.removeprefix("#").removesuffix(" of part") in own_headers for h in sheet.cells)
        result[name] = sheet._replace(
            pages=_pages(shop, sheet.cells, LISTS[name][0]),
            unprinted=max(own - MAX_PRINTED_OWN, 0),
        )
        if until and "lists until" in issue:
            later = {row for row, moment in enumerate(begins[name]) if moment and moment >= until}
            result[name] = result[name]._replace(
                title=f"{title} for the work that begins before {until:%a %Y-%m-%d %H:%M}",
                filtered=(LISTS[name][1], until, later),
            )
    return result, issue


def _wall_time(cell: Any) -> datetime | None:
    """A column with a moment in the hour that comes twice has texts. Plain numbers have no date."""
    if isinstance(cell, str):
        return datetime.fromisoformat(cell).replace(tzinfo=None)
    return cell if isinstance(cell, datetime) else None


def _end_of_span(shop: Shop, first: datetime, days: int) -> datetime | None:
    """So many working days after a moment, so that Friday's lists reach into Tuesday.

    On a working day, the machines with shifts are open for a third of their longest day or more.
    """
    if days > MAX_DAYS or first.year > 9900:
        return None
    clock, midnight = shop.clock, datetime.combine(first, time())
    dates = [midnight + timedelta(days=day) for day in range(7 * days + 60)]
    edges, every = np.array(list(map(clock.units, dates))), machine_calendars(shop)
    opened = np.zeros(len(dates) - 1)
    for calendar, count in Counter(list(compress(every, shop.machines.calendar)) or every).items():
        closed = merged([*calendar.closings, *(shift[:2] for shift in calendar.optional)])
        opened += count * np.diff(
            calendar._replace(closings=closed).elapsed(edges[-1]).until(edges)
        )
    left = days * DAY
    for day in np.flatnonzero(opened >= opened.max() / 3).tolist():
        begin = max(dates[day], first)
        if left <= (length := (dates[day + 1] - begin).total_seconds()):
            return begin + timedelta(seconds=left)
        left -= round(length)
    return None


def _pages(shop: Shop, cells: Cells, owner: str) -> list[Any]:
    """By row, a key that is equal for rows on the same pages.

    Each machine, person, vehicle and supplier has its own. Fixtures and pallets share theirs.
    """
    if owner != "resource":
        return cells[owner]
    resources = shop.resources
    setters = {at for crew in shop.crews for at, _ in crew.setup_needs}
    things = {
        name
        for at, name in enumerate(resources.names)
        if not (resources.calendar[at] or resources.skills[at] or at in setters)
    }
    units = cells.get("unit", [1] * len(cells[owner]))
    return [None if key[0] in things else key for key in zip(cells[owner], units, strict=True)]
