"""The tables of a shop in the planner's terms, with each cell in one standard form."""

import contextlib
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from problems.shop.checks.crews import entries
from problems.shop.checks.fields import NameIndex, flag
from problems.shop.checks.table_reader import TableReader, strip_point_zero
from problems.shop.clock import date_text
from problems.shop.column import Cells, Column, required
from problems.shop.formats.cells import as_names
from problems.shop.formats.dates import days_text, shift_end_text, time_of_day_text
from problems.shop.formats.headers import header_ranks
from problems.shop.formats.reshaping import FLAT
from problems.shop.formats.table import RawTable, cell_text
from problems.shop.model import plain_values
from problems.shop.schema import REQUIRED_TABLES


def given_tables(readers: Mapping[str, TableReader], index: NameIndex) -> dict[str, Cells]:
    """The filled columns of each table. This also checks the rows that no order takes."""
    tables = {}
    for table, reader in readers.items():
        columns = {
            name: standard_cells(reader, column, index)
            for name, column in reader.table.layout.items()
            if reader.size and reader.has(name)
        }
        if table in REQUIRED_TABLES:
            columns |= _own_columns(reader.table)
        if columns:
            tables[table] = {
                name: cells
                for name, cells in columns.items()
                if cells.count(None) < len(cells) or name in required(reader.table.layout)
            }
    return tables


def _own_columns(table: RawTable) -> Cells:
    """The user's own columns. One whose header alone would not show that gets a # before it."""
    columns = {}
    for header, cells in table.others.items():
        if table.headers[header] != "unit" and any(texts := list(map(cell_text, cells))):
            is_plain = not (
                table.headers[header] or header_ranks(header, FLAT) or header in table.rivals
            )
            label = header if is_plain or header[0] == "#" else f"#{header}"
            columns[cell_text(label)] = [text or None for text in texts]
    return columns


def own_cells(table: RawTable) -> list[Mapping[str, str]]:
    """For each row, the filled cells of the user's own columns, by their headers without a #."""
    columns = {h.removeprefix("#").strip() or h: c for h, c in _own_columns(table).items()}
    if not columns:
        return [{}] * len(table.rows)
    rows = zip(*columns.values(), strict=True)
    return [{h: cell for h, cell in zip(columns, row, strict=True) if cell} for row in rows]


def standard_cells(reader: TableReader, column: Column, index: NameIndex) -> list[Any]:
    name = column.name
    if column.type == "name":
        names = reader.names(name)
        defines = column.field == "names" or name in ("operation", "product")
        return [each or None for each in (strip_point_zero(names) if defines else names)]
    if column.type == "names":
        known = getattr(index, column.refers_to) or () if column.refers_to else None
        read = partial(as_names, known=known)
        if column.refers_to == "resources":
            read = partial(entries, known=index.needs)
        return [list(names) or None for names in reader.convert(name, read, tuple[str, ...]())]
    if column.type == "flag":
        flags = reader.convert(name, partial(flag, column), False)
        return [None if each == (column.default == 1) else each for each in flags]
    values = plain_values(reader.given_numbers(name, blanks=True) + 0.0)
    if column.type == "moment":
        dates = reader.unreported().convert(name, partial(_date_text, reader, column), None)
        return [text or value for text, value in zip(dates, values, strict=True)]
    if column.type == "time_of_day" and name == "to":
        return list(map(shift_end_text, reader.numbers("from").tolist(), values))
    if text := {"time_of_day": time_of_day_text, "days": days_text}.get(column.type):
        return [None if value is None else text(value) for value in values]
    return values


def _date_text(reader: TableReader, column: Column, cell: Any) -> str | None:
    """A date stays a date, so that it keeps its meaning when the shop's `start` moves."""
    moment = reader.notation.date(cell)
    if column.day_end and isinstance(moment, datetime) and moment.time() == time():
        with contextlib.suppress(OverflowError):  # 00:00 in every row would be read as dates alone.
            return f"{moment.date() - timedelta(days=1)} 24:00"
    return None if moment is None else date_text(reader.clock.unambiguous(moment))
