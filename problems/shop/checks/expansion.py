"""Finds the machines that a work centre stands for, and the orders that a product does."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from operators.arrays import Array, Flags, Indices
from problems.shop import limits
from problems.shop.checks.fields import Index, NameIndex, concatenated, entries_of, index_of
from problems.shop.checks.table_reader import TableReader, find_name, strip_point_zero


def expand_counts(reader: TableReader) -> tuple[TableReader, dict[str, list[str]]]:
    """The `machines` table with a row for each machine, and the machines of each work centre.

    A row with a `count` of 3 gives the machines "NAME 1" to "NAME 3", and the work centre NAME.
    """
    counts = reader.numbers("count").tolist()
    if (total := int(sum(counts))) > limits.MACHINES:
        reader.fault(None, f"there are {total:,} machines, and the limit is {limits.MACHINES:,}.")
        reader.faults.raise_any()
    rows, machines = [], []
    centers: dict[str, list[str]] = {}
    given = zip(strip_point_zero(reader.names("machine")), reader.names("work_center"), strict=True)
    for row, (name, center) in enumerate(given):
        if not counts[row]:
            reader.fault(row, 'count is 0. To plan without a machine, name it in "down".')
        own = numbered_machines(name, counts[row])
        for group in {center, name if len(own) > 1 else ""} - {""}:
            centers.setdefault(group, []).extend(own)
        rows += [row] * len(own)
        machines += own
    centers = {name: own for name, own in centers.items() if name not in machines}
    return reader if len(rows) == reader.size else reader.take(rows, machine=machines), centers


def numbered_machines(name: str, count: float) -> list[str]:
    """The machines that one row of `machines` stands for."""
    return [f"{name} {number + 1}" for number in range(int(count))] if count > 1 else [name]


def for_each_machine(
    reader: TableReader,
    index: NameIndex,
    columns: Mapping[str, Sequence[str]],
    keys: Sequence[Array],
    valid: Flags,
    describe: Callable[[int], str],
    remedy: str = "",
    variant: Array | None = None,
) -> tuple[Array, list[Indices]]:
    """The valid rows, each once for every machine of its work centres, and those machines.

    `columns` has the names of machines or work centres, where an empty one gives -1. The result is
    sorted by `keys` and then by the machines. Of rows that agree in those, the one that stands for
    fewer machines wins, and a tie is a fault unless they differ in `variant`. `describe` and
    `remedy` are for messages.
    """
    known = index.machines or {}
    centers = {c: [known[m] for m in own if m in known] for c, own in index.work_centers.items()}
    rows, machines = np.flatnonzero(valid), list[Indices]()
    width, named_centers = np.ones((2, reader.size), np.int64)
    for label, names in columns.items():
        alone = ["" if name in centers else name for name in names] if centers else names
        found = reader.lookup(label, alone, index.machines, "machines", remedy).tolist()
        by_name = dict(zip(names, found, strict=True))
        lists = [centers.get(name) or [m] * (m >= 0 or not name) for name, m in by_name.items()]
        first, options = concatenated(lists)
        named = np.fromiter(map(index_of(by_name).get, names), np.int32, len(names))
        counts = np.diff(first)[named]
        check_expanded_size(reader, counts[rows].sum())
        machines = [np.repeat(each, counts[rows]) for each in machines]
        machines.append(options[entries_of(first, named[rows])[1]])
        rows = np.repeat(rows, counts[rows])
        width *= counts
        named_centers += np.array([name in centers for name in by_name], bool)[named]
    rank = (width * (len(columns) + 1) + named_centers)[rows]
    by = [*(key[rows] for key in keys), *machines]
    variants = np.zeros_like(rank) if variant is None else variant[rows]
    order = np.lexsort([variants, rank, *reversed(by)])
    repeats = np.zeros(len(order), bool)
    repeats[1:] = np.all([key[order[1:]] == key[order[:-1]] for key in by], axis=0)
    wins = rank[order] == rank[order[~repeats]][np.cumsum(~repeats) - 1]
    is_alike = (rank[order] == np.roll(rank[order], 1)) & (
        variants[order] == np.roll(variants[order], 1)
    )
    ties = np.flatnonzero(repeats & is_alike)
    for row, earlier in sorted({*zip(rows[order[ties]], rows[order[ties - 1]], strict=True)}):
        reader.repeated(row, earlier, describe(row))
    kept = order[wins & ~(repeats & is_alike)]
    return rows[kept], [each[kept] for each in machines]


def orders_by_product(parts: TableReader, part_rows: Index) -> dict[str, list[str]]:
    products = strip_point_zero(parts.names("product"))
    orders: dict[str, list[str]] = {}
    for part, row in part_rows.items():
        if products[row]:
            orders.setdefault(products[row], []).append(part)
    return orders


def owners_of(names: Sequence[str], index: NameIndex) -> dict[str, list[str]]:
    """For each of these names from a `part` column, the orders whose rows those are.

    They are the part of that name, and the orders of that product that are not named themselves.
    """
    parts, products = list(index.parts or ()), index_of(list(index.orders))
    found = {
        name: (index.parts or {}).get(name, -1)
        if name in products
        else find_name(index.parts or {}, name)
        for name in dict.fromkeys(names)
    }
    named = {parts[part] for part in found.values() if part >= 0}
    orders = [*index.orders.values(), ()]
    return {
        name: [name] * (part >= 0)
        + [order for order in orders[find_name(products, name)] if order not in named]
        for name, part in found.items()
    }


def check_expanded_size(reader: TableReader, rows: int) -> None:
    if rows > limits.EXPANDED_ROWS:
        reader.fault(
            None, f"it stands for {rows:,} rows, and the limit is {limits.EXPANDED_ROWS:,}."
        )
        reader.faults.raise_any()
