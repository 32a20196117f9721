"""Turns an ERP's own ways of saying things into the shop's columns, before they are checked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from operators.arrays import Floats
from problems.shop.checks.notation import FileSettings
from problems.shop.checks.notes import MAX_NAMES
from problems.shop.checks.table_reader import TableReader
from problems.shop.faults import Faults, Ignored, listed, quoted
from problems.shop.formats.cells import is_blank, parse_number
from problems.shop.formats.labels import normalise, recognise
from problems.shop.formats.table import RawTable
from problems.shop.formats.units import rate_seconds, unit_seconds, with_unit
from problems.shop.schema import TABLES

#: The calendar of shifts that name none.
SHARED_CALENDAR = "shop"
CLOSED = ("", "-", "–", "closed", "off", "frei", "geschlossen", "none")
PRIORITY_QUESTION = (
    'priority is not used, as 1 may be the most urgent or the least. Give the setting "priority_1" '
    "as high or low."
)
#: By word, how urgent it says that an order is.
PRIORITY_WORDS = {
    word: level
    for level, words in enumerate(
        (
            "low niedrig gering",
            "normal medium standard mittel",
            "high hoch",
            "urgent rush critical veryhigh dringend eilig sehrhoch",
        )
    )
    for word in words.split()
}
Tables = dict[str, RawTable]


def in_shop_terms(tables: Mapping[str, RawTable], file: FileSettings, faults: Faults) -> Tables:
    """The tables with each row's unit in its cells, outside steps as waits, and weights."""
    result = dict(tables)
    if "operations" in result:
        operations = _with_row_units(
            _with_rates_as_times(result["operations"], file, faults), faults
        )
        result["operations"] = _with_outside_steps(operations, file.outside, faults)
    if "parts" in result and "priority" in result["parts"].columns:
        result["parts"] = _with_weights(result["parts"], file, faults)
    downtime = result.get("downtime")
    if downtime and "from" in downtime.inferred and "to" not in downtime.columns:
        result["downtime"] = downtime.with_columns(to=downtime.columns["from"])  # a list of days
    return result


def with_machines_of_routings(tables: Mapping[str, RawTable], faults: Faults) -> Tables:
    """An export with no table of machines has one machine for each name in its routings."""
    routings = tables.get("operations")
    if "machines" in tables or not routings:
        return dict(tables)
    headers = (each for each in faults.headers if each.place == routings.place and each.meaning)
    if not routings.inferred and all(recognise(h.header, [h.meaning]) for h in headers):
        return dict(tables)  # These are our own tables, so that one was forgotten.
    names = TableReader(routings, Faults()).names("machine")
    rows = {name: row for name, row in zip(names, routings.rows, strict=True) if name}
    if not rows:
        return dict(tables)
    cause = (
        f"there is no table of machines, so each of {listed(list(rows), MAX_NAMES)} is one machine."
    )
    faults.note(routings.place, f"{cause} Add that table to give counts or calendars.")
    cells: dict[str, Sequence[Any]] = {"machine": list(rows)}
    machines = RawTable(routings.place, TABLES["machines"], cells, list(rows.values()))
    return {**tables, "machines": machines}


def asks_about_priority(tables: Mapping[str, RawTable], file: FileSettings) -> bool:
    parts = tables.get("parts")
    if parts is None or file.priority_1 or not all(map(is_blank, parts.cells("weight"))):
        return False
    return _priorities_in_words(parts) is None


def with_shared_calendar(tables: Mapping[str, RawTable]) -> Tables:
    """The tables without the shifts of closed days. Shifts with no calendar hold for all."""
    result = dict(tables)
    if "shifts" not in tables:
        return result
    shifts, machines = tables["shifts"], tables.get("machines")
    if {"from", "to"} <= shifts.columns.keys():
        times = zip(shifts.columns["from"], shifts.columns["to"], strict=True)
        closed = [all(str(cell).strip().casefold() in CLOSED for cell in pair) for pair in times]
        if any(closed) and not all(closed):
            names = TableReader(shifts, Faults()).names("calendar")  # as they are filled down
            shifts = shifts.with_columns(calendar=names) if any(names) else shifts
            result["shifts"] = shifts = shifts.select(
                [row for row, no in enumerate(closed) if not no]
            )
    if shifts.rows and all(map(is_blank, shifts.cells("calendar"))) and machines:
        if shifts.unknown or not all(map(is_blank, machines.cells("calendar"))):
            return result  # One of those may tell the calendars apart, so it is asked for.
        result["shifts"] = shifts.with_columns(calendar=[SHARED_CALENDAR] * len(shifts.rows))
        result["machines"] = machines.with_columns(calendar=[SHARED_CALENDAR] * len(machines.rows))
    return result


def _with_rates_as_times(table: RawTable, file: FileSettings, faults: Faults) -> RawTable:
    """A `time` in pieces an hour becomes the seconds for one piece."""
    if not (seconds := rate_seconds(table.units.get("time", ""))):
        return table
    table = replace(table, units={name: u for name, u in table.units.items() if name != "time"})
    rates = TableReader(table, faults, (), file).given_numbers("time", blanks=True).tolist()
    times = [with_unit(seconds / rate, "s") if rate > 0 else None for rate in rates]
    return table.with_columns(time=times)


def _with_row_units(table: RawTable, faults: Faults) -> RawTable:
    """The column `time_unit` goes into those of the row's times that have no unit of their own."""
    if "time_unit" not in table.columns:
        return table
    units = ["" if is_blank(cell) else str(cell) for cell in table.columns["time_unit"]]
    table = table.without("time_unit")
    unknown = [row for row, unit in enumerate(units) if unit and not unit_seconds(unit)]
    if len(unknown) == len(units) - units.count(""):  # such as pcs or kg
        if unknown:
            faults.ignore(Ignored(table.place, "column", _header(table, "time_unit", faults)))
        return table
    for row in unknown:
        faults.add(
            table.place, table.rows[row], f"unit {quoted(units[row])} is not s, min, h or d."
        )

    def measured(cell: Any, unit: str) -> Any:
        if unit_seconds(unit) and type(cell) in (int, float):
            return with_unit(cell, unit)
        is_plain = unit_seconds(unit) and type(cell) is str and parse_number(cell)
        return f"{cell} {unit}" if is_plain else cell

    names = [
        name
        for name in ("time", "setup", "wait")
        if name in table.columns and name not in table.units
    ]
    return table.with_columns(
        **{name: list(map(measured, table.columns[name], units)) for name in names}
    )


def _header(table: RawTable, column: str, faults: Faults) -> str:
    """The user's name for a column."""
    own = (h.header for h in faults.headers if h.place == table.place and h.meaning == column)
    return next(own, column)


def _with_outside_steps(table: RawTable, waits: Mapping[str, str], faults: Faults) -> RawTable:
    """Each row whose machine is an outside process gets that one's wait in place of it."""
    if not waits or "machine" not in table.columns:
        return table
    names = TableReader(table, Faults()).names("machine")
    for name in (name for name in waits if name not in names):
        faults.note(table.place, f"the setting outside names {quoted(name)}, which no row has.")
    rows = list(zip(names, table.columns["machine"], table.cells("wait"), strict=True))
    return table.with_columns(
        machine=[None if name in waits else cell for name, cell, _ in rows],
        wait=[waits[name] if name in waits and not wait else wait for name, _, wait in rows],
    )


def _with_weights(parts: RawTable, file: FileSettings, faults: Faults) -> RawTable:
    """The table with weights in place of its priorities."""
    without = parts.without("priority")
    if all(map(is_blank, parts.columns["priority"])):
        return without
    if not all(map(is_blank, parts.cells("weight"))):
        faults.note(parts.place, "priority is not used, as the orders have a weight.")
    elif words := _priorities_in_words(parts):
        return without.with_columns(weight=words)
    elif not file.priority_1:
        faults.note(parts.place, PRIORITY_QUESTION)
    else:
        reader = TableReader(replace(parts, unknown={}), faults, (), file)
        weights = _weights(reader.numbers("priority"), file.priority_1 == "high").tolist()
        return without.with_columns(weight=[None if math.isnan(w) else w for w in weights])
    return without


def _priorities_in_words(parts: RawTable) -> list[int] | None:
    """The weight of each order, if no priority is anything but a word such as High."""
    words = ["normal" if is_blank(cell) else normalise(cell) for cell in parts.cells("priority")]
    if not PRIORITY_WORDS.keys() >= set(words):
        return None
    levels = sorted({PRIORITY_WORDS[word] for word in words})
    return [levels.index(PRIORITY_WORDS[word]) + 1 for word in words]


def _weights(priority: Floats, one_is_high: bool) -> Floats:
    """Where 1 is high, the most urgent of n priorities weighs n. Else a priority is its weight."""
    levels = np.unique(priority[~np.isnan(priority)])
    if one_is_high:
        return np.where(np.isnan(priority), np.nan, len(levels) - np.searchsorted(levels, priority))
    least = levels.min(initial=1)
    return priority + (1 - least) * (least <= 0)
