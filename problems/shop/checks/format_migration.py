"""Brings the tables of a shop in format 1 or 2 up to date, before anything checks them.

It states in today's terms what the release that wrote them took for granted.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.shop.checks.far_dates import AWAITED, FAR_YEARS
from problems.shop.checks.settings import read_settings
from problems.shop.checks.table_reader import TableReader
from problems.shop.clock import YEAR
from problems.shop.faults import Faults, Place
from problems.shop.formats.table import RawTable, settings_table
from problems.shop.model import clock_of
from problems.shop.route_order import NUMBERED, in_natural_order
from problems.shop.schema.settings import Settings

Tables = dict[str, RawTable]


def migrated(given: Mapping[str, RawTable], faults: Faults) -> Tables:
    """The tables in the current format. Those that state no format have it already."""
    tables = dict(given)
    settings: dict[str, Any] = {}
    for table in (tables[name] for name in ("settings", "format_version") if name in tables):
        settings |= zip(map(str, table.cells("setting")), table.cells("value"), strict=True)
    version = str(settings.get("format_version")).removesuffix(".0")
    if version not in ("1", "2"):
        return tables
    # A shop that is still in the words that it was stored in opens, with notes for its questions.
    faults.settled |= not any(table.unknown or table.inferred for table in tables.values())
    order = settings.get("operation_order") or ("rows" if version == "1" else "natural")
    if "operation_order" in settings:
        names = enumerate(tables["settings"].cells("setting"))
        kept = [row for row, name in names if name != "operation_order"]
        tables["settings"] = tables["settings"].select(kept)
    if "operations" in tables and order == "rows":
        tables["operations"] = _with_rows_as_sequence(tables["operations"])
    answers: dict[str, Any] = {}
    if "progress" in tables and not settings.get("progress_gaps"):
        answers["progress_gaps"] = "keep"
    if horizon := _horizon_of_far_dates(tables, faults):
        answers["horizon"] = horizon
    return tables | {"migrated settings": settings_table(answers, Place())}


def _horizon_of_far_dates(tables: Tables, faults: Faults) -> float | None:
    """Every release and pin was taken at its word. A far one now needs a `horizon` for that."""
    settings, file = read_settings(tables, {}, Place(), Faults())
    if settings.get("kind") != "scheduling":
        return None
    clock = clock_of(Settings.model_validate(settings))
    moments = (
        TableReader(tables[table], Faults(), file=file, clock=clock).numbers(column)
        for table, columns in AWAITED.items()
        if table in tables
        for column in columns
    )
    latest = float(max((np.nanmax(each, initial=0) for each in moments), default=0))
    if latest * clock.seconds <= FAR_YEARS * YEAR:
        return None
    cause = f"a release or a pin lies as far ahead as {clock.text(latest)}. Is that meant?"
    faults.note(Place(), cause)
    return latest


def _with_rows_as_sequence(operations: RawTable) -> RawTable:
    """Steps such as OP20 and OP10 went in the order of their rows, and now need a `sequence`."""
    reader = TableReader(operations, Faults())
    steps = list(zip(reader.names("part"), reader.names("operation"), strict=True))
    routes: dict[str, list[str]] = {}
    for part, name in dict.fromkeys(steps):
        routes.setdefault(part, []).append(name)
    places = {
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
