"""The tables of a shop in the planner's terms, with each cell in one standard form."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from problems.shop.checks.fields import NameIndex
from problems.shop.checks.table_reader import TableReader, strip_point_zero
from problems.shop.clock import date_text
from problems.shop.column import Cells, Column
from problems.shop.formats.cells import BadCell, as_flag, as_names
from problems.shop.formats.dates import days_text, time_of_day_text
from problems.shop.model import plain_values


def given_tables(readers: Mapping[str, TableReader], index: NameIndex) -> dict[str, Cells]:
    """The filled columns of each table. This also checks the rows that no order takes."""
    tables = {}
    for table, reader in readers.items():
        columns = {
            name: _cells(reader, column, index)
            for name, column in reader.table.layout.items()
            if reader.size and reader.has(name)
        }
        if columns:
            tables[table] = {
                name: cells
                for name, cells in columns.items()
                if cells.count(None) < len(cells) or reader.table.layout[name].required
            }
    return tables


def _cells(reader: TableReader, column: Column, index: NameIndex) -> list[Any]:
    name = column.name
    if column.type == "name":
        names = reader.names(name)
        defines = column.field == "names" or name in ("operation", "product")
        return [each or None for each in (strip_point_zero(names) if defines else names)]
    if column.type == "names":
        known = getattr(index, column.refers_to) or () if column.refers_to else None
        lists: list[Any] = reader.convert(name, lambda cell: as_names(cell, known), ())
        return [list(names) or None for names in lists]
    if column.type == "flag":
        return [flag or None for flag in reader.convert(name, as_flag, False)]
    values = plain_values(reader.given_numbers(name, blanks=True) + 0.0)
    if column.type == "moment":
        return list(map(partial(_moment, reader), reader.table.columns[name], values))
    if text := {"time_of_day": time_of_day_text, "days": days_text}.get(column.type):
        return [None if value is None else text(value) for value in values]
    return values


def _moment(reader: TableReader, cell: Any, value: Any) -> Any:
    """A date stays a date, so that it keeps its meaning when the shop's `start` moves."""
    try:
        moment = reader.notation.date(cell)
    except BadCell:
        return None  # It has its fault already.
    return value if moment is None else date_text(moment)
