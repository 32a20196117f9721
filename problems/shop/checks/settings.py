"""The `settings` table, with the caller's overrides, as checked `Settings`."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from problems.kinds import KINDS
from problems.shop import limits
from problems.shop.checks.columns import Columns
from problems.shop.faults import Faults, Place, quoted
from problems.shop.model import Settings
from problems.shop.raw.cells import BadCell, as_flag, as_name, as_names, as_number, is_blank
from problems.shop.raw.table import Table, recognise, resembled, settings_table
from problems.shop.schema import KNOWN_SETTINGS, OMISSIONS, READING_SETTINGS, version_fault

MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def read_settings(
    tables: Mapping[str, Table], overrides: Mapping[str, Any], origin: Place, faults: Faults
) -> tuple[dict[str, Any], str | None]:
    """The settings that are given and valid, and the decimal mark if one is stated."""
    sources = [tables["settings"]] if "settings" in tables and tables["settings"].rows else []
    sources.append(settings_table(overrides, Place(within="the given settings")))
    given: dict[str, tuple[Columns, int]] = {}
    for table in sources:
        given |= _named_rows(Columns(table, faults, tables.values()))
    values: dict[str, Any] = {}
    for name in sorted(given, key=lambda name: name not in READING_SETTINGS):
        columns, position = given[name]
        columns.mark = values.get("decimal_mark")
        cell = columns.table.columns["value"][position]
        try:
            if not is_blank(cell):
                values[name] = _value(name, cell, columns)
        except BadCell as bad:
            values[name] = None
            row = None if columns.table is sources[-1] else columns.table.rows[position]
            faults.add(
                columns.table.place, row, str(bad) if name in READING_SETTINGS else f"{name} {bad}"
            )
    if "kind" not in values:
        cause = f'the setting "kind" is missing. Set it to one of: {", ".join(KINDS)}.'
        faults.add(tables["settings"].place if "settings" in tables else origin, None, cause)
    valid = {
        k: value for k, value in values.items() if value is not None and k not in READING_SETTINGS
    }
    return valid, values.get("decimal_mark")


def _named_rows(columns: Columns) -> dict[str, tuple[Columns, int]]:
    rows: dict[str, tuple[Columns, int]] = {}
    for position, label in enumerate(columns.names("setting") if columns.has("value") else []):
        name = recognise(label, KNOWN_SETTINGS)
        if name in rows:
            columns.repeated(position, rows[name][1], f'the setting "{name}"')
        elif name:
            rows[name] = columns, position
        elif label:
            meant = resembled(label, KNOWN_SETTINGS)
            hint = (
                f'Did you mean "{meant}"?'
                if meant
                else f"Choose from: {', '.join(KNOWN_SETTINGS)}."
            )
            columns.fault(position, f"unknown setting {quoted(label)}. {hint}")
    return rows


def _value(name: str, cell: Any, columns: Columns) -> Any:
    if name in READING_SETTINGS:
        return _reading_value(name, cell)
    if name in OMISSIONS.values():
        return as_names(cell, None)
    if name == "note" and isinstance(cell, str):
        return cell.strip().replace("\r\n", "\n").encode(errors="replace").decode()
    if name in ("name", "note"):
        return as_name(cell) or None
    value = _typed(name, cell, columns)
    if name == "kind" and value not in KINDS:
        hint = columns.faults.suggest(value, KINDS)
        raise BadCell(f"{quoted(cell)} is unknown.{hint} Choose from: {', '.join(KINDS)}.")
    try:
        return getattr(Settings.model_validate({"kind": "", name: value}), name)
    except ValidationError as error:
        rule = error.errors()[0]["msg"].removeprefix("Input ")
        raise BadCell(f"{rule}, but is {quoted(cell)}.") from None


def _typed(name: str, cell: Any, columns: Columns) -> Any:
    default = Settings.model_fields[name].default
    if isinstance(default, bool):
        return as_flag(cell)
    if name == "kind" or isinstance(default, str):
        return as_name(cell).casefold()
    if default is None and isinstance(cell, str) and cell.strip().casefold() == "none":
        return None
    number = as_number(cell, columns.settle)
    if number and not 1 / limits.NUMBER <= abs(number) <= limits.NUMBER:
        span = f"{1 / limits.NUMBER:g} to {limits.NUMBER:g}"
        raise BadCell(f"must be a finite number from {span}, but is {quoted(cell)}.")
    return number + 0.0


def _reading_value(name: str, cell: Any) -> str | None:
    if name == "format_version":
        if cause := version_fault(cell):
            raise BadCell(cause)
        return None
    if (word := str(cell).strip().casefold()) not in MARKS:
        raise BadCell(f'decimal_mark must be "point" or "comma", but is {quoted(cell)}.')
    return MARKS[word]
