"""Settles what plain numbers mean beside times that have a unit, where `time_unit` is not given."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from problems.shop.faults import Faults, abridged
from problems.shop.formats.cells import parse_number
from problems.shop.formats.table import RawTable
from problems.shop.formats.units import Formatted, amounts, clock_seconds, unit_seconds

ADVICE = 'If that is wrong, or to end this note, give the setting "time_unit".'


def note_unstated_unit(tables: Mapping[str, RawTable], faults: Faults) -> None:
    """Plain numbers are minutes, with a note if other times have a unit."""
    columns = [
        (name, column, table)
        for name, table in tables.items()
        for column in table.columns
        if table.layout[column].type in ("duration", "moment")
    ]
    stated = {
        unit_seconds(table.units.get(column, "")): table.units.get(column)
        for _, column, table in columns
    }
    stated.pop(None, None)
    in_cells = any(_has_units(table.columns[c], table.layout[c].type) for _, c, table in columns)
    if not in_cells and stated.keys() <= {60}:
        return
    plain = [
        (table, f"{column} of {name}")
        for name, column, table in columns
        if not unit_seconds(table.units.get(column, ""))
        and _has_plain_numbers(table.columns[column])
    ]
    if not plain:
        return
    place, which = plain[0][0].place._replace(within=""), abridged([label for _, label in plain])
    cause = f"times with a unit are converted, and those with none ({which}) are taken as minutes."
    faults.note(place, f"{cause} {ADVICE}")


def _has_units(cells: Sequence[Any], column_type: str) -> bool:
    if {int, float, type(None)}.issuperset(map(type, cells)):
        return False
    for cell in {cell for cell in cells if type(cell) is str}:
        if (cell[-1:] > "9" or cell.endswith(".") or ":" in cell) and (
            amounts(cell) or clock_seconds(cell)
        ):
            return True
    others = (cell for cell in cells if type(cell) not in (str, int, float, type(None)))
    return any(
        unit_seconds(cell.unit) if isinstance(cell, Formatted) else clock_seconds(cell)
        for cell in others
        if column_type == "duration" or not isinstance(cell, date)
    )


def _has_plain_numbers(cells: Sequence[Any]) -> bool:
    """Whether a cell is a number other than 0 with no unit."""
    if any(abs(cell) > 0 for cell in cells if type(cell) in (int, float)):
        return True
    texts = {cell for cell in cells if type(cell) is str}
    return any(any(parse_number(text).values()) for text in texts)
