"""Brings the tables of a shop in format 1 or 2 up to date, before anything checks them.

Their steps keep their order. Until a user edits them, what today's reader would ask is only noted.
"""

from collections.abc import Mapping
from typing import Any

from problems.shop.checks.routes import NUMBERED, in_natural_order
from problems.shop.checks.table_reader import names_by_row
from problems.shop.faults import Faults
from problems.shop.formats.cells import distinct_cells, parse_number
from problems.shop.formats.table import RawTable, RawTables


def migrated(given: Mapping[str, RawTable], faults: Faults) -> RawTables:
    """The tables in the current format."""
    tables = dict(given)
    settings: dict[str, Any] = {}
    for table in (tables[name] for name in ("settings", "format_version") if name in tables):
        settings |= zip(map(str, table.cells("setting")), table.cells("value"), strict=True)
    version = str(settings.get("format_version")).removesuffix(".0")
    # A workbook or folder of format 1 states no version, but has a meaning beside each setting.
    is_saved = "settings" in tables and "meaning" in tables["settings"].headers
    if version not in ("1", "2") and not (is_saved and "format_version" not in settings):
        return tables
    faults.settled |= not faults.resaved and not any(map(_is_edited, tables.values()))
    order = settings.get("operation_order") or ("rows" if version == "1" else "natural")
    if "operation_order" in settings:
        names = enumerate(tables["settings"].cells("setting"))
        kept = [row for row, name in names if name != "operation_order"]
        tables["settings"] = tables["settings"].select(kept)
    if "operations" in tables and order == "rows":
        tables["operations"] = _with_rows_as_sequence(tables["operations"])
    return tables


def _is_edited(table: RawTable) -> bool:
    """Whether a table has a header or a number that no release has written."""
    numeric = (
        c for n, c in table.columns.items() if table.layout[n].type in ("number", "duration")
    )
    texts = {
        cell for cells in numeric for cell in distinct_cells(cells) if type(cell) is str and cell
    }
    is_foreign = table.unknown or table.inferred or table.units
    return bool(is_foreign) or not all("." in parse_number(text) for text in texts)


def _with_rows_as_sequence(operations: RawTable) -> RawTable:
    """Steps such as OP20 and OP10 went in the order of their rows, and now need a `sequence`."""
    steps = names_by_row(operations, "part", "operation")
    routes: dict[str, list[str]] = {}
    for part, name in dict.fromkeys(steps):
        routes.setdefault(part, []).append(name)
    places: dict[tuple[str, ...], int] = {
        (part, name): place
        for part, route in routes.items()
        if not all(map(NUMBERED.fullmatch, route)) and in_natural_order(tuple(route)) != (*route,)
        for place, name in enumerate(route, 1)
    }
    if not places:
        return operations
    given = zip(operations.cells("sequence"), steps, strict=True)
    return operations.with_columns(
        sequence=[places.get(step) if cell in (None, "") else cell for cell, step in given]
    )
