"""Turns an ERP's own ways of saying things into the shop's columns, before they are checked."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from problems.shop.checks.notation import FileSettings
from problems.shop.checks.notes import MAX_NAMES
from problems.shop.checks.questions import ask_about_columns, ask_about_families
from problems.shop.checks.routes import with_distinct_steps
from problems.shop.checks.row_filter import open_work
from problems.shop.checks.table_reader import TableReader, names_by_row, names_in, with_rows
from problems.shop.checks.time_units import with_both_times, with_lot_times, with_row_units
from problems.shop.clock import Clock
from problems.shop.faults import Faults, HeaderReading, RowLabel, listed, quoted
from problems.shop.formats.cells import NULLS, is_blank, is_zero
from problems.shop.formats.columns_file import PROGRESS
from problems.shop.formats.labels import normalise, words_of
from problems.shop.formats.reshaping import FLAT, split_flat_export, with_added_tables
from problems.shop.formats.table import OWN, RawTable, RawTables, cell_text, table_of_rows
from problems.shop.schema import TABLES
from problems.shop.schema.vocabulary import PRIORITIES

#: The calendar of shifts that name none.
SHARED_CALENDAR = "shop"
CLOSED = ("", "-", "–", "closed", "off", "frei", "geschlossen", "none")
#: A header over machines of which any one can do a step.
MACHINE_LIST = "eligible|capable|allowed|possible|compatible|candidate|alternat|option"
#: In an export, a "Weight" above this or with decimals is more likely a mass than a factor.
MAX_PLAIN_WEIGHT = 10


def in_shop_terms(
    given: Mapping[str, RawTable],
    settings: Mapping[str, Any],
    file: FileSettings,
    clock: Clock,
    faults: Faults,
) -> tuple[RawTables, list[str]]:
    """The tables as the manual describes them, and the machines that their status takes down.

    `settings` has those that are given. Whatever could be read in two ways is asked about.
    """
    kind = settings.get("kind", "")
    tables, down = open_work(given, file.hidden_rows, faults)
    tables = {name: with_row_units(table, file, faults) for name, table in tables.items()}
    if "operations" in tables:
        tables = _with_progress_of_steps(tables, faults)
    if operations := tables.get("operations"):
        operations = _with_listed_machines(with_centers(operations))
        operations = with_both_times(with_lot_times(operations, file, clock, faults))
        tables["operations"] = _with_outside_steps(operations, file.outside, faults)
        for other, name, key in (
            ("parts", "product", "part"),
            ("machines", "work_center", "machine"),
        ):
            if other in tables:
                tables[other] = _with_shared_key(tables[other], name, operations.header_of(key))
    ask_about_columns(tables, kind, faults)
    sheets = {each.place.sheet for each in faults.headers}  # not those of the columns file
    for table in (tables[n] for n in tables if n in TABLES and tables[n].place.sheet in sheets):
        faults.headers += [
            HeaderReading(table.place, header, meaning, table.units.get(meaning, ""))
            for header, meaning in table.headers.items()
        ]
    if operations and operations.layout is FLAT:
        added = {"parts": tables["parts"]} if "parts" in tables else {}
        tables |= with_added_tables(split_flat_export(tables["operations"], faults), added, faults)
        tables["operations"] = _without_headings(tables["operations"])
    if operations:
        tables = with_distinct_steps(tables, file.repeated_steps, "flow" in settings, faults)
    is_schedule = kind in ("", "scheduling")
    if is_schedule and operations and "machines" not in tables:
        tables |= _machines_of_routings(tables["operations"], faults)
    if is_schedule:
        ask_about_families(tables, faults)
    if parts := tables.get("parts"):
        has_tardiness = is_schedule and parts.has_any("due")
        if has_tardiness and parts.has_any("weight"):
            _ask_about_weight(parts, file, faults)
        tables["parts"] = _with_weights(parts, has_tardiness, file, faults)
    if "shifts" in tables and "machines" in tables and tables["shifts"].rows:
        tables |= _with_calendars(_without_closed_days(tables["shifts"]), tables, faults)
    return tables, down


def _with_progress_of_steps(tables: RawTables, faults: Faults) -> RawTables:
    """Where the columns file names the units `done` among the steps, they become `progress`."""
    steps = tables["operations"]
    headers = {n: h for n in PROGRESS for h in steps.unknown if steps.rules_on(h, n)}
    if not headers:
        return tables
    rows: dict[tuple[Any, ...], RowLabel] = {}  # A step's alternatives repeat its counts.
    for row, step in enumerate(names_by_row(steps, "part", "operation")):
        cells = (steps.others[headers[name]][row] if name in headers else 0 for name in PROGRESS)
        counts = (0 if is_blank(cell) or cell in NULLS else cell for cell in cells)
        rows.setdefault((*step, *counts), steps.rows[row])
    begun = {part for part, _, *own in rows if not all(map(is_zero, own))}
    labelled = [(label, *row) for row, label in rows.items() if row[0] in begun and row[1]]
    progress = table_of_rows(steps.place, "progress", ("part", "operation", *PROGRESS), labelled)
    for name, header in headers.items():
        steps = steps.with_meaning(header, name)
    others = {h: cells for h, cells in steps.others.items() if h not in headers.values()}
    added = {"progress": replace(progress, decimal_point=steps.decimal_point)}
    return with_added_tables(tables | {"operations": replace(steps, others=others)}, added, faults)


def _without_headings(steps: RawTable) -> RawTable:
    """A report may give an order a row of its own, with its steps in the rows below."""
    parts = names_in(steps, "part")
    cells = [own for name, own in steps.columns.items() if name != "part"]
    headings = {
        row
        for row, (part, below) in enumerate(pairwise(parts))
        if part == below and (row == 0 or parts[row - 1] != part)
        if all(is_blank(own[row]) for own in cells)
    }
    kept = [row for row in range(len(parts)) if row not in headings]
    return with_rows(steps, kept) if headings else steps


def with_centers(table: RawTable) -> RawTable:
    """A work centre's column beside the machine's serves in the rows that name no machine."""
    if not {"machine", "work_center"} <= table.columns.keys():
        return table
    pairs = zip(table.columns["machine"], table.columns["work_center"], strict=True)
    machines = [center if is_blank(own) else own for own, center in pairs]
    return table.without("work_center").with_columns(machine=machines)


def _with_shared_key(table: RawTable, name: str, header: str) -> RawTable:
    """The table with an unknown column as `name`, if that has this header of the routings.

    So an order's product is its "Routing", and a machine's work centre its "Machine type".
    """
    own, former = table.find(header), table.header_of(name)
    if own not in table.unknown or table.rules_on(former, name):
        return table
    others = {h: cells for h, cells in table.others.items() if h != own}
    if former in table.headers:
        table, others[former] = table.with_meaning(former, OWN), table.columns[name]
    table = table.with_columns(**{name: table.others[own]}).with_meaning(own, name)
    return replace(table, others=others)


def _with_listed_machines(table: RawTable) -> RawTable:
    """Under a header such as "Eligible machines", each machine of a cell gets a row."""
    if not re.search(MACHINE_LIST, words_of(table.header_of("machine"))):
        return table
    cells = (
        c if isinstance(c, list) else re.split("[,;|]", cell_text(c))
        for c in table.cells("machine")
    )
    pairs = [
        (row, name) for row, own in enumerate(cells) for name in [*filter(cell_text, own)] or [None]
    ]
    return with_rows(table, [row for row, _ in pairs]).with_columns(
        machine=[name for _, name in pairs]
    )


def _machines_of_routings(routings: RawTable, faults: Faults) -> RawTables:
    """A shop with no table of machines has one machine for each name in its routings."""
    names = zip(names_in(routings, "machine"), routings.rows, strict=True)
    rows, spelt = {name: row for name, row in names if name}, dict[str, str]()
    for name in (name for name in rows if spelt.setdefault(loose_name(name), name) != name):
        cause = f"{quoted(spelt[loose_name(name)])} and {quoted(name)} would be two machines."
        faults.ask(routings.place, rows[name], f"{cause} Spell them alike, or list the machines.")
    for name in (name for name in rows if re.search("[,;|]", name)):
        cause = f"{quoted(name)} may be one machine or several."
        advice = (
            'List the machines, or for a choice among several head the column "Eligible machines".'
        )
        faults.ask(routings.place, rows[name], f"{cause} {advice}")
    if not rows:
        return {}
    which = listed(list(rows), MAX_NAMES)
    cause = f"there is no table of machines, so each of {which} is one machine."
    faults.note(routings.place, f"{cause} Add that table to give counts or calendars.")
    labelled = [(row, name) for name, row in rows.items()]
    return {"machines": table_of_rows(routings.place, "machines", ["machine"], labelled)}


def loose_name(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _without_closed_days(shifts: RawTable) -> RawTable:
    times = zip(shifts.cells("from"), shifts.cells("to"), strict=True)
    closed = [all(cell_text(cell).casefold() in CLOSED for cell in pair) for pair in times]
    if all(closed) or not any(closed):
        return shifts
    return with_rows(shifts, [row for row, is_closed in enumerate(closed) if not is_closed])


def _with_calendars(shifts: RawTable, tables: RawTables, faults: Faults) -> RawTables:
    """Shifts with no calendar hold for all machines, and those under a machine's name for it."""
    machines = tables["machines"]
    if machines.has_any("calendar"):
        return {"shifts": shifts}
    if not shifts.has_any("calendar"):
        shifts = shifts.with_columns(calendar=[SHARED_CALENDAR] * len(shifts.rows))
        calendars = [SHARED_CALENDAR] * len(machines.rows)
        return {"shifts": shifts, "machines": machines.with_columns(calendar=calendars)}
    unused = dict.fromkeys(names_in(shifts, "calendar"))
    for name in names_in(tables["resources"], "calendar") if "resources" in tables else ():
        unused.pop(name, None)
    rows = names_by_row(machines, "machine", "work_center")
    calendars = [next((name for name in row if name in unused), "") for row in rows]
    if any(calendars) and not faults.settled:
        machines = machines.with_columns(calendar=calendars)
    elif len(unused) == len(set(names_in(shifts, "calendar"))):
        line = machines.line("", "calendar", next(iter(unused)))
        cause = f"no machine has the calendar {listed(list(unused))}, so all are always open."
        advice = f"Give machines a column calendar, or put {line} in the columns file."
        if len(unused) == 1 or shifts.inferred or machines.inferred:
            faults.ask(shifts.place, None, f"{cause} {advice}")
        else:  # a stock of calendars, of which the manual's own column picks none
            faults.note(shifts.place, f"{cause} {advice}")
    return {"shifts": shifts, "machines": machines}


def _with_outside_steps(table: RawTable, waits: Mapping[str, str], faults: Faults) -> RawTable:
    """Each row whose machine is an outside process has a wait alone: its own, or the setting's."""
    if not waits:
        return table
    names, reader = names_in(table, "machine"), TableReader(table, Faults())
    own, times = reader.numbers("wait") > 0, table.columns.keys() & {"time", "lot_time", "setup"}
    columns = {name: list(table.cells(name)) for name in ("machine", "wait", *times)}
    for name, wait in waits.items():
        rows = [row for row, machine in enumerate(names) if machine == name]
        if not rows:
            faults.note(table.place, f"the setting outside names {quoted(name)}, which no row has.")
        if others := sorted({cell_text(columns["wait"][row]) for row in rows if own[row]} - {wait}):
            cause = (
                f"the wait {quoted(wait)} that the setting outside gives {quoted(name)} is not used"
            )
            faults.note(table.place, f"{cause} in rows that have their own: {listed(others)}.")
        for column in sorted(c for c in times if (reader.numbers(c)[rows] > 0).any()):
            faults.note(
                table.place, f"the setting outside gives {quoted(name)} a wait, and no {column}."
            )
        for row in rows:
            for column, cells in columns.items():
                cells[row] = None if column != "wait" else cells[row] if own[row] else wait
    return table.with_columns(**columns)


def _ask_about_weight(parts: RawTable, file: FileSettings, faults: Faults) -> None:
    header = parts.header_of("weight")
    weights = TableReader(parts, Faults(), (), file).numbers("weight")
    has_unit = any(normalise(each).startswith("weightu") for each in parts.others)
    is_odd = ((weights % 1 > 0) | (weights > MAX_PLAIN_WEIGHT)).any()
    is_foreign = "part" in parts.inferred and not parts.rules_on(header, "weight")
    if is_foreign and (is_odd or has_unit or parts.has_any("priority")):
        cause = f"the column {quoted(header)} may be a mass, or the factor on tardiness."
        lines = f"{parts.line(header, OWN)} or {parts.line(header, 'weight')}"
        faults.ask(parts.place, None, f"{cause} Say in the columns file which: {lines}.")


def _with_weights(parts: RawTable, counts: bool, file: FileSettings, faults: Faults) -> RawTable:
    """The table with weights in place of its priorities. Only if they `count` is anything asked."""
    header, result = parts.header_of("priority"), parts.without("priority")
    if not parts.has_any("priority"):
        return result
    texts = list(map(cell_text, parts.columns["priority"]))
    words = (re.sub(r"\d", "", text or "normal") for text in texts)  # as in "1 - High"
    levels = [PRIORITIES.get(normalise(word), -1) for word in words]
    if parts.has_any("weight"):
        faults.note(parts.place, "priority is not used, as the orders have a weight.")
    elif -1 not in levels:
        used = sorted(set(levels))
        return result.with_columns(weight=[used.index(level) + 1 for level in levels])
    elif file.priority_1:
        priorities = TableReader(parts, faults, (), file).numbers("priority")
        known = np.unique(priorities[~np.isnan(priorities)])
        weights = priorities + (1 - known.min(initial=1)) * (known.min(initial=1) <= 0)
        if file.priority_1 == "high":  # The most urgent of n priorities weighs n.
            weights = len(known) - np.searchsorted(known, priorities)
        return result.with_columns(weight=np.where(np.isnan(priorities), np.nan, weights).tolist())
    elif counts and len(set(texts)) > 1:
        cause = f"a {quoted(header)} of 1 may be the most urgent or the least."
        advice = f'Give the setting "priority_1" as high or low, or put {parts.line(header, OWN)}'
        if texts == list(map(cell_text, parts.cells("value"))):  # which no schedule depends on
            faults.note(parts.place, f"priority repeats value, and is not used: {cause} {advice}.")
        else:
            faults.ask(parts.place, None, f"{cause} {advice} in the columns file.")
    return result
