"""Reads and checks the `settings` table, with the caller's overrides."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from problems.catalog import KINDS
from problems.shop import limits
from problems.shop.checks.table_reader import NO_START, TableReader
from problems.shop.clock import as_datetime, date_text
from problems.shop.faults import Faults, Place, quoted
from problems.shop.formats.cells import BadCell, as_flag, as_name, as_names, as_number, is_blank
from problems.shop.formats.dates import UNIT_BY_WORD, as_date
from problems.shop.formats.table import RawTable, closest_column, column_named, settings_table
from problems.shop.schema import FILE_SETTINGS, KNOWN_SETTINGS, version_fault
from problems.shop.schema.settings import Settings

MARK_BY_WORD = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def read_settings(
    tables: Mapping[str, RawTable], overrides: Mapping[str, Any], origin: Place, faults: Faults
) -> tuple[dict[str, Any], str | None, int]:
    """The settings that are given and valid, the stated decimal mark, and the format's version."""
    sources = [tables[n] for n in ("settings", "format_version") if n in tables and tables[n].rows]
    sources.append(settings_table(overrides, Place(within="the given settings")))
    given: dict[str, tuple[TableReader, int]] = {}
    for table in sources:
        given |= _named_rows(TableReader(table, faults, tables.values()))
    values: dict[str, Any] = {}
    # The decimal mark is read first, since the numbers need it.
    for name in sorted(given, key=lambda name: name not in FILE_SETTINGS):
        reader, position = given[name]
        reader.decimal_mark = values.get("decimal_mark")
        cell = reader.table.columns["value"][position]
        try:
            if not is_blank(cell):
                values[name] = _checked_value(name, cell, reader)
        except BadCell as bad:
            values[name] = None
            row = None if reader.table is sources[-1] else reader.table.rows[position]
            faults.add(
                reader.table.place, row, str(bad) if name in FILE_SETTINGS else f"{name} {bad}"
            )
    if "kind" not in values:
        cause = f'the setting "kind" is missing. Set it to one of: {", ".join(KINDS)}.'
        faults.add(tables["settings"].place if "settings" in tables else origin, None, cause)
    valid = {name: value for name, value in values.items() if value is not None}
    if isinstance(valid.get("horizon"), str) and "start" not in values:
        faults.add(sources[0].place, None, f"horizon is a date. {NO_START}")
    decimal_mark, version = valid.pop("decimal_mark", None), valid.pop("format_version", 1)
    return valid, decimal_mark, version


def _named_rows(reader: TableReader) -> dict[str, tuple[TableReader, int]]:
    """By setting, the reader and the position of its row. Unknown and repeated ones are faults."""
    rows: dict[str, tuple[TableReader, int]] = {}
    for position, label in enumerate(reader.names("setting") if reader.has("value") else []):
        name = column_named(label, KNOWN_SETTINGS)
        if name in rows:
            reader.repeated(position, rows[name][1], f'the setting "{name}"')
        elif name:
            rows[name] = reader, position
        elif label:
            meant = closest_column(label, KNOWN_SETTINGS)
            hint = (
                f'Did you mean "{meant}"?'
                if meant
                else f"Choose from: {', '.join(KNOWN_SETTINGS)}."
            )
            reader.fault(position, f"unknown setting {quoted(label)}. {hint}")
    return rows


def _checked_value(name: str, cell: Any, reader: TableReader) -> Any:
    """The value of a setting, parsed by its declared type and checked against its range."""
    if name in FILE_SETTINGS:
        return _file_setting(name, cell)
    cell_type = KNOWN_SETTINGS[name].type
    if cell_type == "names":
        return as_names(cell, None)
    if cell_type == "text" and isinstance(cell, str):
        return cell.strip().replace("\r\n", "\n").encode(errors="replace").decode()
    if cell_type in ("name", "text"):
        return as_name(cell) or None
    if cell_type in ("date", "moment") and (moment := as_date(cell)) is not None:
        return date_text(as_datetime(moment).replace(microsecond=0))
    if cell_type == "date":
        raise BadCell(f"must be a date and time such as 2027-01-08 14:00, but is {quoted(cell)}.")
    value = _parse(name, cell, reader)
    if name == "kind" and value not in KINDS:
        hint = reader.faults.suggest(value, KINDS)
        raise BadCell(f"{quoted(cell)} is unknown.{hint} Choose from: {', '.join(KINDS)}.")
    try:
        return getattr(Settings.model_validate({"kind": "", name: value}), name)
    except ValidationError as error:
        rule = error.errors()[0]["msg"].removeprefix("Input ")
        raise BadCell(f"{rule}, but is {quoted(cell)}.") from None


def _parse(name: str, cell: Any, reader: TableReader) -> Any:
    """A cell as a flag, a keyword or a number. An optional number may be the word none."""
    cell_type, default = KNOWN_SETTINGS[name].type, Settings.model_fields[name].default
    if cell_type == "flag":
        return as_flag(cell)
    if cell_type == "keyword":
        word = as_name(cell).casefold()
        return UNIT_BY_WORD.get(word, word) if name == "time_unit" else word
    if default is None and isinstance(cell, str) and cell.strip().casefold() == "none":
        return None
    number = as_number(cell, reader.disambiguate)
    if number and not 1 / limits.NUMBER <= abs(number) <= limits.NUMBER:
        span = f"{1 / limits.NUMBER:g} to {limits.NUMBER:g}"
        raise BadCell(f"must be a finite number from {span}, but is {quoted(cell)}.")
    return number + 0.0


def _file_setting(name: str, cell: Any) -> str | int:
    """The number of `format_version`, or the mark of `decimal_mark`."""
    if name == "format_version":
        if cause := version_fault(cell):
            raise BadCell(cause)
        return int(float(cell))
    if (word := str(cell).strip().casefold()) not in MARK_BY_WORD:
        raise BadCell(f'decimal_mark must be "point" or "comma", but is {quoted(cell)}.')
    return MARK_BY_WORD[word]
