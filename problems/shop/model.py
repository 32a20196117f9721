"""`Shop`: the checked tables as arrays, and their conversion back to tables of names.

`schema/` declares each table's fields.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from operators.arrays import Flags, Floats
from problems.errors import counted
from problems.shop.clock import Clock
from problems.shop.column import NUMERIC, Cells, Layout, required
from problems.shop.route_order import in_natural_order
from problems.shop.schema import FORMAT_2_TABLES, RECORDS, TABLES
from problems.shop.schema.real_shop import (
    Baseline,
    Changeovers,
    Downtime,
    Pins,
    Progress,
    Resources,
    Shifts,
)
from problems.shop.schema.relations import Precedence, Setups, Transport
from problems.shop.schema.settings import Settings
from problems.shop.schema.tables import Alternatives, Machines, Operations, Parts, Tools

if TYPE_CHECKING:
    import pandas as pd

#: The share by which a load may exceed its capacity, to allow for rounding errors.
CAPACITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Shop:
    """A shop whose tables have been read and checked. Its arrays are read-only.

    It comes from `read_shop`, `random_shop` or a run, and is not built by hand. The arrays hold the
    work that is left to plan: each order has its own operations, each alternative has one machine
    or else -1 for an outside step, and what is finished is gone.
    """

    settings: Settings
    machines: Machines
    parts: Parts
    operations: Operations
    alternatives: Alternatives
    tools: Tools
    transport: Transport | None
    precedence: Precedence
    setups: Setups
    assembly: Precedence
    shifts: Shifts
    resources: Resources
    downtime: Downtime
    changeovers: Changeovers
    progress: Progress
    pins: Pins
    baseline: Baseline
    #: A shop of format 2 keeps its tables in the planner's terms, which the arrays have lost:
    #: products, work centres, dates and finished work. It is written from these.
    given: dict[str, Cells] | None = None
    #: Whether `given` has steps such as OP10 in the order of their rows, and not of their numbers.
    given_by_rows: bool = False
    #: The part and the name of each operation that is left out because it is finished.
    finished: frozenset[tuple[str, str]] = frozenset()
    #: What its input holds that has no effect, or is in doubt.
    notes: tuple[str, ...] = ()
    #: Those of `notes` that are about its files, so that its own tables would not give them again.
    file_notes: tuple[str, ...] = ()

    @property
    def format_version(self) -> int:
        """The least version of the format that holds it."""
        return 1 if self.given is None else 2

    @cached_property
    def clock(self) -> Clock:
        """Converts between its dates and its time units."""
        return clock_of(self.settings)

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def kind(self) -> str:
        return self.settings.kind

    def __repr__(self) -> str:
        return f"<Shop {self.name!r}: {self.kind}, {size_in_words(self)}>"

    def tables(self) -> "dict[str, pd.DataFrame]":
        """The tables in the user's names, to look at, or to edit and give to `read_shop`."""
        import pandas as pd

        settings = table_settings(self)
        rows = {"setting": list(settings), "value": list(settings.values())}
        tables = {"settings": rows, **shop_tables(self)}
        return {name: pd.DataFrame(cells) for name, cells in tables.items()}

    def durations(self) -> Floats:
        """Quantity × time of each alternative."""
        return self.quantities[self.alternatives.operation] * self.alternatives.time

    def loads(self) -> Floats:
        """What each alternative adds to its machine's load: its duration and its own setup."""
        return self.durations() + self.alternatives.setup

    @cached_property
    def quantities(self) -> Floats:
        """The units that are left to do at each operation."""
        left = self.parts.quantity[self.operations.part]
        left[self.progress.operation] -= self.progress.done
        left.flags.writeable = False
        return left

    def running(self) -> Flags:
        """Whether each operation is running at time 0."""
        running = np.zeros(len(self.operations.names), np.bool_)
        running[self.progress.operation[self.progress.machine >= 0]] = True
        return running

    def listed_trips(self) -> Floats:
        """The transport table as a matrix: NaN where unlisted, infinite where there is no way."""
        count = len(self.machines.names)
        trips = np.full((count, count), np.nan)
        if self.transport is not None:
            source, target, time = self.transport.source, self.transport.target, self.transport.time
            time = np.where(time < 0, np.inf, time)
            if self.settings.two_way_transport:
                trips[target, source] = time
            trips[source, target] = time
        return trips

    def trips(self) -> Floats:
        """The time of a trip from machine to machine, infinite where there is no way."""
        trips = self.listed_trips()
        unlisted = np.full_like(trips, 0.0 if self.transport is None else np.inf)
        np.fill_diagonal(unlisted, 0.0)
        return np.where(np.isnan(trips), unlisted, trips)


def with_file_notes(shop: Shop, notes: Iterable[str]) -> Shop:
    new = tuple(note for note in dict.fromkeys(notes) if note not in shop.notes)
    return replace(shop, notes=(*new, *shop.notes), file_notes=(*new, *shop.file_notes))


def clock_of(settings: Settings) -> Clock:
    start = None if settings.start is None else datetime.fromisoformat(settings.start)
    return Clock(start, settings.time_unit)


def size_in_words(shop: Shop) -> str:
    """A text such as '3 machines, 1 part, 10 operations'."""
    tables: dict[str, Machines | Parts | Operations]
    tables = {"machine": shop.machines, "part": shop.parts, "operation": shop.operations}
    return ", ".join(counted(len(table.names), noun) for noun, table in tables.items())


def shop_settings(shop: Shop) -> dict[str, Any]:
    """The kind, the name, and the settings that differ from their defaults."""
    given = {"kind": shop.kind, "name": shop.name} | shop.settings.model_dump(exclude_defaults=True)
    return {name: plain_value(value) for name, value in given.items()}


def table_settings(shop: Shop) -> dict[str, Any]:
    """The rows of a `settings` table. Format 2 is named there, so that release 0.1.0 refuses it."""
    if shop.format_version > 1:
        return stored_settings(shop) | {"format_version": shop.format_version}
    names, first = shop.operations.names, shop.parts.first_operation.tolist()
    routes = (names[begin:end] for begin, end in pairwise(first))
    natural = all(route == in_natural_order(route) for route in routes)
    return shop_settings(shop) | ({} if natural else {"format_version": 1})  # which keeps the order


def stored_settings(shop: Shop) -> dict[str, Any]:
    """The settings with which a file of the shop's tables reads as that shop again."""
    return shop_settings(shop) | ({"operation_order": "rows"} if shop.given_by_rows else {})


def shop_tables(shop: Shop) -> dict[str, Cells]:
    """The tables but settings, with names for indices. In format 1 the rows are in shop order.

    Tables that the shop does not have are left out, and so are columns that hold only defaults.
    """
    if shop.given is not None:
        return {
            table: {name: list(column) for name, column in cells.items()}
            for table, cells in shop.given.items()
        }
    tables = {}
    for table, record in RECORDS.items():
        fields, layout = getattr(shop, record.__name__.lower()), TABLES[table]
        if fields is None or table in FORMAT_2_TABLES:
            continue
        names = [name for name, column in layout.items() if column.since == 1]
        columns = {name: _column_cells(shop, fields, layout, name) for name in names}
        filled = {name: cells for name, cells in columns.items() if cells.count(None) < len(cells)}
        if all(name in filled for name in required(layout)):
            tables[table] = filled
    return tables


def _column_cells(shop: Shop, fields: Any, layout: Layout, name: str) -> list[Any]:
    """The cells of one column, by its type, from the `fields` of its table."""
    column = layout[name]
    values = getattr(fields, column.field)
    if column.type in NUMERIC:
        default = column.default
        if isinstance(default, str):
            default = getattr(fields, layout[default].field)
        if (values == default).all():
            return [None] * len(values)
        return plain_values(values)
    if column.type == "flag":
        return values.tolist() if values.any() else [None] * len(values)
    if column.refers_to is None:
        return [(list(value) if column.type == "names" else value) or None for value in values]
    targets = {other.refers_to for other in layout.values() if other.field == column.field}
    if column.refers_to == "parts" and "operations" in targets:
        values = shop.operations.part[values]  # An operation is written as its part and its name.
    names = getattr(shop, column.refers_to).names
    cells = [names[position] if position >= 0 else None for position in values.tolist()]
    if column.type == "names":
        offsets = getattr(fields, f"first_{column.field}").tolist()
        return [cells[first:end] or None for first, end in pairwise(offsets)]
    return cells


def plain_values(values: Floats) -> list[Any]:
    """The `plain_value` of each number."""
    whole = (np.abs(values) < 2**53) & (values == np.trunc(values))
    plain = values.astype(object)
    plain[whole] = values[whole].astype(np.int64)
    plain[~np.isfinite(values)] = None
    return list(plain)


def plain_value(value: Any) -> Any:
    """A value as it is written: a whole number without its .0, and None for NaN or infinity."""
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
