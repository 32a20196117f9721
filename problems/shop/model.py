"""`Shop`: the checked tables as arrays, and their conversion back to tables of names.

`schema.py` declares each table's fields.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from operators.arrays import Floats
from problems.errors import counted
from problems.shop.column import Cells, Layout, required
from problems.shop.schema import (
    RECORDS,
    TABLES,
    Alternatives,
    Machines,
    Operations,
    Parts,
    Precedence,
    Settings,
    Setups,
    Tools,
    Transport,
)

if TYPE_CHECKING:
    import pandas as pd

#: The share by which a load may exceed its capacity, to allow for rounding errors.
CAPACITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Shop:
    """A shop whose tables have been read and checked. Its arrays are read-only.

    It comes from `read_shop`, `random_shop` or a run, and is not built by hand.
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

        settings = shop_settings(self)
        rows = {"setting": list(settings), "value": list(settings.values())}
        tables = {"settings": rows, **shop_tables(self)}
        return {name: pd.DataFrame(cells) for name, cells in tables.items()}

    def durations(self) -> Floats:
        """Quantity × time of each alternative."""
        part = self.operations.part[self.alternatives.operation]
        return self.parts.quantity[part] * self.alternatives.time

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


def size_in_words(shop: Shop) -> str:
    """A text such as '3 machines, 1 part, 10 operations'."""
    tables: dict[str, Machines | Parts | Operations]
    tables = {"machine": shop.machines, "part": shop.parts, "operation": shop.operations}
    return ", ".join(counted(len(table.names), noun) for noun, table in tables.items())


def shop_settings(shop: Shop) -> dict[str, Any]:
    """The kind, the name, and the settings that differ from their defaults."""
    given = {"kind": shop.kind, "name": shop.name} | shop.settings.model_dump(exclude_defaults=True)
    return {name: plain_value(value) for name, value in given.items()}


def shop_tables(shop: Shop) -> dict[str, Cells]:
    """The tables but settings, with names for indices, and rows in shop order.

    Tables that the shop does not have are left out, and so are columns that hold only defaults.
    """
    tables = {}
    for table, record in RECORDS.items():
        fields, layout = getattr(shop, record.__name__.lower()), TABLES[table]
        if fields is None:
            continue
        columns = {name: _column_cells(shop, fields, layout, name) for name in layout}
        filled = {name: cells for name, cells in columns.items() if cells.count(None) < len(cells)}
        if all(name in filled for name in required(layout)):
            tables[table] = filled
    return tables


def _column_cells(shop: Shop, fields: Any, layout: Layout, name: str) -> list[Any]:
    """The cells of one column, by its type, from the `fields` of its table."""
    column = layout[name]
    values = getattr(fields, column.field)
    if column.type == "number":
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
