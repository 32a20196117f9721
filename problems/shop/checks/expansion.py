"""Repeats a row that names a work centre for each machine, or a product for each order."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from problems.shop import limits
from problems.shop.checks.fields import Index, NameIndex, index_of
from problems.shop.checks.table_reader import TableReader, find_name, strip_point_zero
from problems.shop.faults import listed, quoted


def expand_counts(reader: TableReader) -> tuple[TableReader, dict[str, list[str]]]:
    """The `machines` table with a row for each machine, and the machines of each work centre.

    A row with a `count` of 3 gives the machines "NAME 1" to "NAME 3", and the work centre NAME.
    """
    counts = reader.numbers("count").tolist()
    if (total := int(sum(counts))) > limits.MACHINES:
        cause = f"there are {total:,} machines, and the limit is {limits.MACHINES:,}."
        reader.faults.add(reader.table.place, None, cause)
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


def expand_work_centers(
    reader: TableReader, index: NameIndex, columns: Sequence[str], keys: Sequence[str] = ()
) -> TableReader:
    """The table with machines in place of the work centres that `columns` name.

    Of rows that then agree in `columns` and `keys`, the one that stood for fewer machines wins.
    """
    centers = index.work_centers
    if not centers or not any(name in centers for each in columns for name in reader.names(each)):
        return reader
    options = [
        [centers.get(name, (name,)) for name in names]
        for names in zip(*map(reader.names, columns), strict=True)
    ]
    _check_size(reader, sum(math.prod(map(len, each)) for each in options))
    others = list(map(reader.names, keys))
    entries = []
    narrowest: dict[object, tuple[int, int]] = {}
    for row, each in enumerate(options):
        width = math.prod(map(len, each)), sum(reader.names(c)[row] in centers for c in columns)
        for machines in product(*each):
            key = machines, tuple(names[row] for names in others)
            narrowest[key] = min(narrowest.get(key, width), width)
            entries.append((row, machines, key, width))
    kept = [(row, machines) for row, machines, key, width in entries if width == narrowest[key]]
    replaced = {name: [machines[at] for _, machines in kept] for at, name in enumerate(columns)}
    return reader.take([row for row, _ in kept], **replaced)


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


def expand_orders(reader: TableReader, owners: Mapping[str, Sequence[str]]) -> TableReader:
    """The table with each row once for each owner of the name in its `part` column."""
    if all(list(orders) == [name] for name, orders in owners.items()):
        return reader
    names = reader.names("part")
    _check_size(reader, sum(len(owners[name]) for name in names))
    rows = [row for row, name in enumerate(names) for _ in owners[name]]
    return reader.take(rows, part=[order for name in names for order in owners[name]])


def unordered_note(names: Sequence[str], hint: str) -> str:
    """The note on routings that no order takes."""
    if len(names) == 1:
        return f"no order takes the routing of {quoted(names[0])}, so it is passed over.{hint}"
    return f"no order takes the routings of {listed(names)}, so they are passed over.{hint}"


def _check_size(reader: TableReader, rows: int) -> None:
    if rows > limits.ROWS:
        cause = f"it stands for {rows:,} rows, and the limit is {limits.ROWS:,}."
        reader.faults.add(reader.table.place, None, cause)
        reader.faults.raise_any()
