"""`read_plans`: reads a user's routing table as plans, by matching its names to a shop."""

import contextlib
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.catalog import kind_named
from problems.errors import InputError, format_number
from problems.kind import PLAN_LISTS, Plan
from problems.plain_checks import operation_label, rows_of
from problems.shop.checks.fields import NameIndex, index_of
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.faults import Faults, Place, quoted, warn
from problems.shop.formats.cells import BadCell, as_flag, as_name, as_number, is_blank
from problems.shop.formats.dates import as_date
from problems.shop.formats.routing import read_routing
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop
from problems.shop.starter_shop import starter_shop

#: By column, the one kind whose plans have it.
KIND_OF = {"inspect": "inspection", "start": "scheduling"}


class PlanRows(NamedTuple):
    """A routing's columns, with an entry for each row, or None for a column that is not given.

    -1 stands for a name that the shop lacks, or for a machine that is not given.
    """

    operation: Indices
    machine: Indices
    inspect: Flags | None = None
    start: Floats | None = None
    order: Floats | None = None
    setup_start: Floats | None = None

    def select(self, chosen: Array) -> "PlanRows":
        selected: list[Any] = [None if column is None else column[chosen] for column in self]
        return PlanRows(*selected)

    def plan(self, shop: Shop, resolution: float = 0.0) -> Plan:
        """The rows as a `Plan`, which has an entry for each operation of the shop.

        An operation with no row has no machine and no start, and comes last in the order. With
        neither starts nor an order, the order of the rows is the order of work.
        """
        rows, count = self.select(self.operation >= 0), len(shop.operations.names)

        def scatter(values: Array, target: Array) -> Array:
            target[rows.operation] = values
            return target

        machine = scatter(rows.machine, np.full(count, -1, np.int32))
        inspect = start = order = setup_start = None
        if rows.inspect is not None:
            inspect = scatter(rows.inspect, np.zeros(count, bool))
        if rows.start is not None:
            start = scatter(rows.start, np.full(count, np.nan))
            if rows.setup_start is not None:
                setup_start = scatter(rows.setup_start, np.full(count, np.nan))
        if rows.order is not None or start is None:
            ranks = np.arange(len(rows.operation)) if rows.order is None else rows.order
            ranks = scatter(ranks, np.full(count, np.nan))
            order = np.argsort(ranks, kind="stable").astype(np.int32)
        return Plan(machine, inspect, start, order, setup_start, resolution)


def _name_index(shop: Shop) -> NameIndex:
    operation_names = shop.operations.names
    return NameIndex(
        index_of(shop.machines.names),
        index_of(shop.parts.names),
        None,
        [
            {operation_names[operation]: operation for operation in range(first, end)}
            for first, end in pairwise(shop.parts.first_operation.tolist())
        ],
    )


def find_operations(shop: Shop, parts: Sequence[str], operation_names: Sequence[str]) -> Indices:
    """The index in the shop of each pair of part and operation, or -1."""
    names = _name_index(shop)
    indexes = [*(names.operations or ()), {}]  # An unknown part, -1, has no operations.
    owners = (find_name(names.parts or {}, part) for part in parts)
    found = [
        find_name(indexes[owner], name) for owner, name in zip(owners, operation_names, strict=True)
    ]
    return np.array(found, np.int32)


def find_machines(shop: Shop, machines: Sequence[str]) -> Indices:
    """The index in the shop of each machine, or -1."""
    index = index_of(shop.machines.names)
    return np.array([find_name(index, name) for name in machines], np.int32)


def read_plans(source: Any, shop: Shop, strict: bool) -> dict[str, Plan]:
    """The plans in a table, by the entry in its `plan` column, or under "" if it has none.

    A name that the shop lacks is a fault if `strict`, and is skipped with a warning if not.
    """
    faults = Faults()
    table = _drop_other_kinds_columns(read_routing(source, faults), shop, strict)
    reader = TableReader(table, faults, clock=shop.clock)
    parts = reader.names("part")
    operation_names = reader.names("operation")
    machines = reader.convert("machine", as_name, "")
    if strict:
        names = _name_index(shop)
        owners = reader.lookup("part", parts, names.parts, "the shop")
        operation = names.lookup_operations(reader, "operation", operation_names, owners)
        machine = reader.lookup("machine", machines, names.machines, "the shop")
    else:
        operation = find_operations(shop, parts, operation_names)
        machine = find_machines(shop, machines)
    flags = np.array(reader.convert("inspect", as_flag, False), bool)
    rows = PlanRows(
        operation,
        machine,
        flags if reader.has("inspect") else None,
        _numbers_if_given(reader, "start"),
        _numbers_if_given(reader, "order"),
        _numbers_if_given(reader, "setup_start") if shop.format_version > 1 else None,
    )
    groups = _rows_by_plan(reader.names("plan"))
    group = np.empty(reader.size, np.int32)
    for number, positions in enumerate(groups.values()):
        group[positions] = number
    reader.distinct(
        (group, operation),
        operation >= 0,
        lambda row: f"operation {quoted(operation_names[row])} of part {quoted(parts[row])}",
    )
    faults.raise_any()
    if strict:
        _warn_of_edited_copies(reader, shop, operation)
    else:
        unknown = [name for name, at in zip(machines, machine, strict=True) if name and at < 0]
        warn_of_unknown_names(table.place, operation, parts, operation_names, unknown)
    # Dates are written to the nearest second.
    dated = shop.clock.start and any(map(_is_date, table.columns.get("start", ())))
    resolution = 0.501 / shop.clock.seconds if dated else 0.0
    return {
        name: rows.select(np.array(at, np.int64)).plan(shop, resolution)
        for name, at in groups.items()
    }


def _is_date(cell: Any) -> bool:
    return as_date(cell) is not None


def _numbers_if_given(reader: TableReader, column: str) -> Floats | None:
    """A column of numbers, or None if it is absent or all empty."""
    given = reader.has(column) and not np.isnan(reader.numbers(column)).all()
    return reader.numbers(column) if given else None


def _rows_by_plan(labels: Sequence[str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for position, label in enumerate(labels):
        groups.setdefault(label, []).append(position)
    return groups or {"": []}


def warn_of_unknown_names(
    place: Place,
    operation: Indices,
    parts: Sequence[str],
    operation_names: Sequence[str],
    unknown_machines: Sequence[str],
) -> None:
    """Warn of a plan's operations and machines that the shop lacks. Refuse it if it lacks all."""
    if not (operation >= 0).any():
        raise InputError(f"{place}: none of its operations is in this shop. Is it for another?")
    rows = np.flatnonzero(operation < 0).tolist()
    unknown = list(dict.fromkeys((parts[row], operation_names[row]) for row in rows))
    if unknown:
        first = f"operation {quoted(unknown[0][1])} of part {quoted(unknown[0][0])}"
        others = f" and {len(unknown) - 1} more" if len(unknown) > 1 else ""
        warn(place, None, f"left out, as the shop does not have it: {first}{others}.")
    if machines := list(dict.fromkeys(unknown_machines)):
        listed = ", ".join(map(quoted, machines[:10])) + ", ..." * (len(machines) > 10)
        warn(place, None, f"the shop has no machine {listed}, so that work is placed anew.")


def _drop_other_kinds_columns(table: RawTable, shop: Shop, with_warning: bool) -> RawTable:
    """Drop the columns that this kind's plans do not have, such as a production plan's dates."""
    optional = list(PLAN_LISTS)[1:]
    if not table.unknown_headers and not table.columns.keys() & optional:
        return table
    small = starter_shop(shop.kind)  # the columns are the same for every shop of a kind
    first = small.alternatives.machine[small.operations.first_alternative[:-1]]
    own = kind_named(shop.kind).tables(small, Plan(first))["routing"].columns
    table.unknown_headers = [name for name in table.unknown_headers if name not in own]
    unused = [name for name in optional if name not in own]
    table.layout = {name: column for name, column in table.layout.items() if name not in unused}
    for name in unused:
        cells = table.columns.pop(name, ())
        if with_warning and name in KIND_OF and not all(map(is_blank, cells)):
            cause = (
                f'the column "{name}" is ignored, since the shop\'s kind is {shop.kind}. '
                f"To have it count, add --kind {KIND_OF[name]}."
            )
            warn(table.place, None, cause)
    return table


def _warn_of_edited_copies(reader: TableReader, shop: Shop, operations: Indices) -> None:
    """Warn where a routing's quantity or time differs from the shop's, since it has no effect.

    The time may be that of any alternative: a planner who changes the machine leaves the old time.
    """
    for name in ("quantity", "time"):
        cells = reader.table.columns.get(name, ())
        texts = {text: _number(text) for text in {cell for cell in cells if type(cell) is str}}
        for position, cell in enumerate(cells):
            given = texts[cell] if type(cell) is str else _number(cell)
            operation = int(operations[position])
            if name == "quantity":
                known = [
                    shop.parts.quantity[shop.operations.part[operation]],
                    shop.quantities[operation],
                ]
            else:
                known = [shop.alternatives.time[row] for row in rows_of(shop, operation)]
            if not math.isnan(given) and not any(
                math.isclose(given, each, rel_tol=1e-6) for each in known
            ):
                reader.warn(
                    position,
                    f"{name} {format_number(given)} is not the shop's for "
                    f"{operation_label(shop, operation)}, "
                    f"and is ignored. To change a {name}, edit the shop.",
                )
                break


def _number(cell: Any) -> float:
    """The number in a cell, or NaN if it has no clear one. That is no fault in a copied column."""
    with contextlib.suppress(BadCell):
        return as_number(cell, lambda text, values: math.nan)
    return math.nan
