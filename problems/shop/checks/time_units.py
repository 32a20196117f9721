"""Settles what plain numbers mean beside times that have a unit, where `time_unit` is not given."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from problems.shop.faults import Faults, abridged
from problems.shop.formats.cells import parse_number
from problems.shop.formats.table import RawTable
from problems.shop.formats.units import Formatted, amounts, clock_seconds, unit_seconds

ADVICE = 'If that is wrong, or to end this note, give the setting "time_unit".'


def with_unstated_unit(
    tables: Mapping[str, RawTable], may_be_older: bool, faults: Faults
) -> dict[str, RawTable]:
    """Plain numbers are minutes, with a note if other times have a unit.

    Release 0.1.0 took all times as they stood. So in a file that `may_be_older`, and whose headers
    name only one unit, the plain numbers have that unit too, and nothing is converted.
    """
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
        return dict(tables)
    plain = [
        (table, f"{column} of {name}")
        for name, column, table in columns
        if not unit_seconds(table.units.get(column, ""))
        and _has_plain_numbers(table.columns[column])
    ]
    if not plain:
        return dict(tables)
    place, which = plain[0][0].place._replace(within=""), abridged([label for _, label in plain])
    if may_be_older and not in_cells and len(stated) == 1 and "/1" not in str(*stated.values()):
        (unit,) = stated.values()
        cause = f"all times are taken to be in {unit}, also those with no unit ({which})."
        faults.note(place, f"{cause} {ADVICE}")
        return {
            name: replace(table, units=_without_time_units(table)) for name, table in tables.items()
        }
    cause = f"times with a unit are converted, and those with none ({which}) are taken as minutes."
    faults.note(place, f"{cause} {ADVICE}")
    return dict(tables)


def _without_time_units(table: RawTable) -> dict[str, str]:
    return {name: unit for name, unit in table.units.items() if not unit_seconds(unit)}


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
