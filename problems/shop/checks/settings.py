"""Reads and checks the `settings` table, with the caller's overrides."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from problems.catalog import KINDS
from problems.shop import limits
from problems.shop.checks.notation import FileSettings
from problems.shop.checks.table_reader import TableReader
from problems.shop.clock import Clock, as_datetime, date_text
from problems.shop.faults import NO_START, Faults, Place, quoted
from problems.shop.formats.cells import (
    BadCell,
    as_flag,
    as_name,
    as_names,
    as_number,
    is_blank,
    plain_number,
)
from problems.shop.formats.dates import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, serial_date
from problems.shop.formats.encoding import encoding_named
from problems.shop.formats.headers import column_named
from problems.shop.formats.labels import closest_name
from problems.shop.formats.table import RawTable, settings_table
from problems.shop.formats.units import UNIT_BY_WORD
from problems.shop.schema import FILE_SETTINGS, KNOWN_SETTINGS, version_fault
from problems.shop.schema.settings import Settings

#: The tables that hold settings. Each overrides those before it.
SETTINGS_TABLES = ("settings", "format_version", "added settings")
#: By setting, the value of each word that it takes. The first two are the usual ones.
FILE_WORDS = {
    "decimal_mark": {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","},
    "date_order": {order: order for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)}
    | {"dmy": DAY_FIRST, "mdy": MONTH_FIRST, "ymd": YEAR_FIRST},
    "hidden_rows": {"read": "read", "skip": "skip"},
    "repeated_steps": {"separate": "separate", "alternatives": "alternatives"},
    "priority_1": {"high": "high", "low": "low"},
}


def read_settings(
    tables: Mapping[str, RawTable], overrides: Mapping[str, Any], origin: Place, faults: Faults
) -> tuple[dict[str, Any], FileSettings]:
    """The shop's settings that are given and valid, and those that say how to read its files."""
    sources = [tables[name] for name in SETTINGS_TABLES if name in tables and tables[name].rows]
    sources.append(settings_table(overrides, Place(within="the given settings")))
    given: dict[str, tuple[TableReader, int]] = {}
    for table in sources:
        # Settings from elsewhere need not write their dates and numbers as the source does.
        others = tables.values() if table is tables.get("settings") else ()
        given |= _named_rows(TableReader(table, faults, others))
    values: dict[str, Any] = {}
    file = FileSettings()
    # Those of the file and the time unit are read first, since the numbers need them.
    for name in sorted(
        given, key=lambda name: (name not in FILE_SETTINGS, name not in ("time_unit", "time_zone"))
    ):
        reader, position = given[name]
        clock = Clock(unit=values.get("time_unit") or "min", zone=values.get("time_zone"))
        reader.notation.file, reader.notation.clock = file, clock
        cell = reader.table.columns["value"][position]
        try:
            if is_blank(cell):
                continue
            if name in FILE_SETTINGS:
                file = file._replace(**{name: _file_setting(name, cell)})
            else:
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
    return valid, file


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
            meant = closest_name(label, KNOWN_SETTINGS)
            hint = f"Choose from: {', '.join(KNOWN_SETTINGS)}."
            hint = f'Did you mean "{meant}"?' if meant else hint
            reader.fault(position, f"unknown setting {quoted(label)}. {hint}")
    return rows


def _checked_value(name: str, cell: Any, reader: TableReader) -> Any:
    """The value of a setting, parsed by its declared type and checked against its range."""
    cell_type = KNOWN_SETTINGS[name].type
    if cell_type == "names":
        return as_names(cell, None)
    if cell_type == "text" and isinstance(cell, str):
        return cell.strip().replace("\r\n", "\n").encode(errors="replace").decode()
    if cell_type in ("name", "text") and name != "time_zone":
        return as_name(cell) or None
    if cell_type in ("date", "moment") and (moment := reader.notation.date(cell)) is not None:
        return date_text(
            reader.notation.clock.unambiguous(as_datetime(moment).replace(microsecond=0))
        )
    if cell_type == "date" and (day := serial_date(plain_number(cell))):
        return date_text(as_datetime(day))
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
    if cell_type == "name":
        return as_name(cell)
    if cell_type == "keyword":
        word = as_name(cell).casefold()
        return UNIT_BY_WORD.get(word, word) if name == "time_unit" else word
    if default is None and isinstance(cell, str) and cell.strip().casefold() == "none":
        return None
    notation = reader.notation
    number = (
        as_number(cell, notation.disambiguate) if cell_type == "number" else notation.duration(cell)
    )
    if number and not 1 / limits.NUMBER <= abs(number) <= limits.NUMBER:
        span = f"{1 / limits.NUMBER:g} to {limits.NUMBER:g}"
        raise BadCell(f"must be a finite number from {span}, but is {quoted(cell)}.")
    return number + 0.0


def _file_setting(name: str, cell: Any) -> Any:
    """The value of one of the `FileSettings`."""
    if name == "format_version":
        if cause := version_fault(cell):
            raise BadCell(cause)
        return int(float(cell))
    if name == "encoding":
        return encoding_named(cell)
    if name == "outside":
        # A comma between digits is a decimal mark.
        entries = (
            re.split(r"[;\n]|,(?!\d)", cell) if isinstance(cell, str) else as_names(cell, None)
        )
        pairs = [re.fullmatch(r"\s*(.+?)\s*[:=]\s*(\d.*?)\s*", entry) for entry in entries]
        if not all(pairs):
            raise BadCell(f'outside must give each wait, like "HT: 2 d", but is {quoted(cell)}.')
        return {as_name(pair[1]): pair[2] for pair in pairs if pair}
    words = FILE_WORDS[name]
    if (word := re.sub("[ -]", "_", str(cell).strip().casefold())) not in words:
        first, second = list(words)[:2]
        raise BadCell(f'{name} must be "{first}" or "{second}", but is {quoted(cell)}.')
    return words[word]
