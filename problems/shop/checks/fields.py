"""Fills the fields of a table's class, such as `Parts`, from the columns declared on them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from operators.arrays import Array, Indices
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.column import Column
from problems.shop.faults import quoted
from problems.shop.formats.cells import as_flag, as_names, is_blank

#: The position of each name in its table.
Index = Mapping[str, int]
Key = TypeVar("Key")
Record = TypeVar("Record", bound=NamedTuple)


@dataclass
class NameIndex:
    """The names that a column can refer to, by table.

    None stands for a table that could not be read. References to it are not checked, since each
    would repeat that table's fault.
    """

    machines: Index | None
    parts: Index | None
    tools: Index | None
    operations: Sequence[Index] | None = None  # for each part
    resources: Index | None = None
    #: The machines of each work centre, by name. No machine has such a name.
    work_centers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: What needs may name: the resources that each resource or skill stands for.
    needs: Mapping[str, list[int]] = field(default_factory=dict)
    #: The orders of each product, by name.
    orders: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def operations_in(
        self, reader: TableReader, part: str = "part", column: str = "operation"
    ) -> Indices:
        """The operation that two columns name in each row. An unknown one is -1, and a fault."""
        parts = reader.lookup(part, reader.names(part), self.parts, "parts")
        return self.lookup_operations(reader, column, parts)

    def lookup_operations(self, reader: TableReader, column: str, parts: Indices) -> Indices:
        """`operations_in`, where each row's part has been looked up."""
        if self.operations is None:
            return np.full(reader.size, -1, np.int32)
        part_names, indexes = list(self.parts or ()), [*self.operations, {}]  # -1 has none
        names = reader.names(column)
        pairs = zip(parts.tolist(), names, strict=True)
        found = np.array([indexes[part].get(name, -1) for part, name in pairs], np.int32)
        for position in np.flatnonzero((found < 0) & (parts >= 0)).tolist():
            part = parts[position]
            if name := names[position]:
                found[position] = operation = find_name(indexes[part], name)
                if operation < 0:
                    hint = reader.faults.suggest(name, indexes[part])
                    owner = f"an operation of part {quoted(part_names[part])}"
                    reader.fault(position, f"{column} {quoted(name)} is not {owner}.{hint}")
        return found


def index_of(names: Iterable[Key]) -> dict[Key, int]:
    return {name: position for position, name in enumerate(names)}


def read_fields(
    record: type[Record], reader: TableReader, index: NameIndex, **known: Any
) -> Record:
    """A table as its class, with every declared column read and checked.

    `known` holds the fields that the caller has filled already: those that identify a row,
    references to operations, and those that no column fills.
    """
    columns = {column.field: column for column in reader.table.layout.values()}
    fields = dict(known)
    for name in (name for name in record._fields if name in columns and name not in known):
        values = _read_column(reader, columns[name], index)
        if isinstance(values, list) and columns[name].refers_to:
            fields[f"first_{name}"], values = concatenated(values)
        fields[name] = tuple(values) if isinstance(values, list) else values
    return record._make(fields[name] for name in record._fields)


def take_rows(record: Record, rows: Array, **replaced: Any) -> Record:
    """These rows of a table, which may repeat. Offsets into another table must be `replaced`."""
    fields: dict[str, Any] = record._asdict()
    for name in (n for n in record._fields if not n.startswith("first_") and n not in replaced):
        values = fields[name]
        if f"first_{name}" in fields:
            fields[f"first_{name}"], entries = entries_of(fields[f"first_{name}"], rows)
            fields[name] = values[entries]
        elif isinstance(values, tuple):
            fields[name] = tuple(np.fromiter(values, object, len(values))[rows])
        else:
            fields[name] = values[rows]
    return record._make((fields | replaced).values())


def concatenated(lists: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """The `first_*` offsets of some lists, and all their entries."""
    first = np.cumsum([0, *map(len, lists)], dtype=np.int32)
    return first, np.fromiter(chain.from_iterable(lists), np.int32)


def entries_of(first: Indices, rows: Array) -> tuple[Indices, Array]:
    """The offsets that these rows would have by themselves, and the positions of their entries."""
    lengths = np.diff(first)[rows]
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    return starts, np.arange(starts[-1]) + np.repeat(first[rows] - starts[:-1], lengths)


def offsets(owners: Array, count: int) -> Indices:
    """The `first_*` array for `count` owners, from the sorted owner of each entry."""
    return np.searchsorted(owners, np.arange(count + 1)).astype(np.int32)


def owners(first: Indices) -> Indices:
    """The inverse of `offsets`."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))


def flag(column: Column, cell: Any) -> bool:
    return column.default == 1 if is_blank(cell) else as_flag(cell)


def _read_column(reader: TableReader, column: Column, index: NameIndex) -> Array | list[Any]:
    """The value of each row, by the column's type."""
    match column.type, column.refers_to:
        case "number" | "duration" | "moment" | "time_of_day" | "days", None:
            return reader.numbers(column.name)
        case "flag", None:
            return np.array(reader.convert(column.name, partial(flag, column), False), bool)
        case "name", None:
            return reader.names(column.name)
        case "name", "machines" | "parts" | "tools" as table:
            names = reader.names(column.name)
            return reader.lookup(column.name, names, getattr(index, table), table)
        case "names", None:
            return reader.convert(column.name, lambda cell: as_names(cell, None), ())
        case "names", "machines" | "parts" | "tools" as table:
            return _index_sets(reader, column.name, index, table)
    raise NotImplementedError(f"the function that reads its table must fill {column}")


def _index_sets(
    reader: TableReader, column: str, index: NameIndex, table: str
) -> list[tuple[int, ...]]:
    """For each row, the ascending indices of the names that it lists.

    If the table of those names is absent, the names in use are entered in `index` in its place.
    """
    if not reader.has(column):
        return [()] * reader.size
    known: Index | None = getattr(index, table)
    none: tuple[str, ...] = ()
    lists = reader.convert(column, lambda cell: as_names(cell, known or ()), none)
    positions = index_of(sorted(set(chain.from_iterable(lists)))) if known is None else known
    setattr(index, table, positions)
    sets = {names: tuple(sorted({find_name(positions, n) for n in names})) for names in set(lists)}
    with_separator = [name for name in positions if re.search("[,;]", name)][:100]
    for row, names in enumerate(lists):
        if -1 not in sets[names][:1]:
            continue
        cell = str(reader.table.columns[column][row])
        if split := [name for name in with_separator if name in cell and name not in names]:
            cause = f"put double quotes around {quoted(split[0])} in {column}, or it is split."
            reader.fault(row, cause)
            continue
        for name in (name for name in names if find_name(positions, name) < 0):
            hint = reader.faults.suggest(name, positions)
            reader.fault(row, f"{table[:-1]} {quoted(name)} is not in {table}.{hint}")
    return [sets[names] for names in lists]
