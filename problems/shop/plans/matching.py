"""Match the rows of a routing to a shop, by name."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.errors import InputError
from problems.kind import Plan
from problems.shop.checks.columns import Columns, find
from problems.shop.checks.routes import Names
from problems.shop.faults import Faults, Place, quoted, warn
from problems.shop.model import Shop
from problems.shop.plans.routings import routing_table
from problems.shop.plans.unread import drop_foreign, warn_of_edited_copies
from problems.shop.raw.cells import as_flag, as_name


class Rows(NamedTuple):
    """A routing's rows, with -1 for a name that the shop lacks or a machine that is not given."""

    operation: Indices
    machine: Indices
    inspect: Flags | None = None
    start: Floats | None = None
    order: Floats | None = None

    def only(self, chosen: Array) -> "Rows":
        cut: list[Any] = [None if column is None else column[chosen] for column in self]
        return Rows(*cut)

    def plan(self, shop: Shop) -> Plan:
        """An operation with no row has no machine and no start, and comes last in the order.

        With neither starts nor an order, the order of the rows is the order of work.
        """
        rows, count = self.only(self.operation >= 0), len(shop.operations.names)

        def spread(values: Array, otherwise: Array) -> Array:
            otherwise[rows.operation] = values
            return otherwise

        machine = spread(rows.machine, np.full(count, -1, np.int32))
        inspect = start = order = None
        if rows.inspect is not None:
            inspect = spread(rows.inspect, np.zeros(count, bool))
        if rows.start is not None:
            start = spread(rows.start, np.full(count, np.nan))
        if rows.order is not None or start is None:
            ranks = np.arange(len(rows.operation)) if rows.order is None else rows.order
            order = np.argsort(spread(ranks, np.full(count, np.nan)), kind="stable")
        return Plan(machine, inspect, start, None if order is None else order.astype(np.int32))


def shop_names(shop: Shop) -> Names:
    steps = shop.operations.names
    return Names(
        {name: position for position, name in enumerate(shop.machines.names)},
        {name: position for position, name in enumerate(shop.parts.names)},
        None,
        [
            {steps[operation]: operation for operation in range(first, end)}
            for first, end in pairwise(shop.parts.first_operation.tolist())
        ],
    )


def find_operations(shop: Shop, parts: Sequence[str], steps: Sequence[str]) -> Indices:
    names = shop_names(shop)
    indexes = [*(names.operations or ()), {}]  # An unknown part, -1, has no operations.
    owners = (find(names.parts or {}, part) for part in parts)
    found = [find(indexes[owner], step) for owner, step in zip(owners, steps, strict=True)]
    return np.array(found, np.int32)


def find_machines(shop: Shop, machines: Sequence[str]) -> Indices:
    index = {name: position for position, name in enumerate(shop.machines.names)}
    return np.array([find(index, name) for name in machines], np.int32)


def read_plans(source: Any, shop: Shop, strict: bool) -> dict[str, Plan]:
    """The plans in a table, by the entry in its `plan` column, or under "" if it has none.

    A name that the shop lacks is a fault if `strict`, and is passed over with a warning if not.
    """
    faults = Faults()
    columns = Columns(drop_foreign(routing_table(source, faults), shop, strict), faults)
    parts = columns.names("part", ditto=True)
    steps = columns.names("operation")
    machines = columns.convert("machine", as_name, "")
    if strict:
        names = shop_names(shop)
        owners = columns.lookup("part", parts, names.parts, "the shop")
        operation = names.operations_in(columns, "operation", steps, owners)
        machine = columns.lookup("machine", machines, names.machines, "the shop")
    else:
        operation, machine = find_operations(shop, parts, steps), find_machines(shop, machines)
    flags = np.array(columns.convert("inspect", as_flag, False), bool)
    start, order = (columns.numbers(name) for name in ("start", "order"))
    rows = Rows(
        operation,
        machine,
        flags if columns.has("inspect") else None,
        None if np.isnan(start).all() else start,
        None if np.isnan(order).all() else order,
    )
    groups = _groups(columns.names("plan", ditto=True))
    group = np.empty(columns.size, np.int32)
    for number, positions in enumerate(groups.values()):
        group[positions] = number
    columns.distinct(
        (group, operation),
        operation >= 0,
        lambda row: f"operation {quoted(steps[row])} of part {quoted(parts[row])}",
    )
    faults.raise_any()
    if strict:
        warn_of_edited_copies(columns, shop, operation)
    else:
        gone = [name for name, found in zip(machines, machine, strict=True) if name and found < 0]
        note_changes(columns.table.place, operation, parts, steps, gone)
    return {name: rows.only(np.array(at, np.int64)).plan(shop) for name, at in groups.items()}


def _groups(labels: Sequence[str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for position, label in enumerate(labels):
        groups.setdefault(label, []).append(position)
    return groups or {"": []}


def note_changes(
    place: Place,
    operation: Indices,
    parts: Sequence[str],
    steps: Sequence[str],
    gone: Sequence[str],
) -> None:
    """Warn of the operations and machines that the shop no longer has; refuse if none is left."""
    if not (operation >= 0).any():
        raise InputError(f"{place}: none of its operations is in this shop. Is it for another?")
    rows = np.flatnonzero(operation < 0).tolist()
    lost = list(dict.fromkeys((parts[row], steps[row]) for row in rows))
    if lost:
        first = f"operation {quoted(lost[0][1])} of part {quoted(lost[0][0])}"
        others = f" and {len(lost) - 1} more" if len(lost) > 1 else ""
        warn(place, None, f"left out, as the shop does not have it: {first}{others}.")
    if machines := list(dict.fromkeys(gone)):
        listed = ", ".join(map(quoted, machines[:10])) + ", ..." * (len(machines) > 10)
        warn(place, None, f"the shop has no machine {listed}, so that work is placed anew.")
