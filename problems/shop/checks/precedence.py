"""Reads the `precedence` table: the order of a part's operations, and assembly between parts."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from operators.arrays import Array, Flags, Indices
from problems.shop.checks.expansion import owners_of
from problems.shop.checks.fields import NameIndex
from problems.shop.checks.relations import check_template_rows
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.faults import listed, quoted
from problems.shop.schema.tables import Operations, Precedence


def read_precedence(
    reader: TableReader, index: NameIndex, operations: Operations, routed: Iterable[str]
) -> tuple[Precedence, Precedence, Flags]:
    """The arcs within parts, those between parts, and for each part whether it is a chain.

    `routed` has the names in the `part` column of `operations`. A cycle is a fault.
    """
    reader = _for_each_order(reader, index, set(routed))
    part_names, earlier, later = map(reader.names, ("part", "before", "after"))
    part = after_part = reader.lookup("part", part_names, index.parts, "parts")
    if any(others := reader.names("after_part")):
        other = reader.lookup("after_part", _one_order_each(reader, index), index.parts, "parts")
        after_part = np.where(np.array(others) == "", part, other)
    before = index.lookup_operations(reader, "before", part)
    after = index.lookup_operations(reader, "after", after_part)
    check_template_rows(reader, (part >= 0).any(), index)
    rows = reader.distinct(
        (before, after),
        (before >= 0) & (after >= 0),
        lambda row: f"{quoted(earlier[row])} before {quoted(later[row])}",
    )
    within, between = rows[part[rows] == after_part[rows]], rows[part[rows] != after_part[rows]]
    chained = ~np.isin(np.arange(len(index.parts or ())), part[within])
    # A cycle within a part needs an arc that does not follow the shop order.
    suspect = within[np.isin(part[within], part[within[before[within] >= after[within]]])]
    cyclic = False
    for own_rows in np.split(suspect, np.flatnonzero(np.diff(part[suspect])) + 1):
        if cycle := _cycle(own_rows, before, after):
            steps = [quoted(earlier[row]) for row in (*cycle, cycle[0])]
            cause = f"the precedence of part {quoted(part_names[cycle[0]])} has a cycle: "
            _report_cycle(reader, cycle, cause + _abridged(steps, " before "))
            cyclic = True
    if len(between) and not cyclic:
        owner = operations.part
        links = np.flatnonzero((owner[:-1] == owner[1:]) & chained[owner[1:]]).tolist()
        if cycle := _cycle(rows, before, after, [(link, link + 1) for link in links]):
            parts = list(dict.fromkeys(part_names[row] for row in cycle))
            _report_cycle(reader, cycle, f"the parts {listed(parts)} wait for each other")
    arcs = [Precedence(before[chosen], after[chosen]) for chosen in (within, between)]
    return arcs[0], arcs[1], chained


def _for_each_order(reader: TableReader, index: NameIndex, routed: set[str]) -> TableReader:
    """The table with a product's rows once for each order, and none of a routing passed over.

    An order takes its product's assembly rows always, and its others unless it has such itself.
    One with its own routing takes only the rows whose operations it has.
    """
    names, others = reader.names("part"), reader.names("after_part")
    if index.parts is None or all(
        name not in index.orders and (name in index.parts or name not in routed)
        for name in set(names)
    ):
        return reader
    within = [not other or other == name for name, other in zip(names, others, strict=True)]
    takers = owners_of([name for name, own in zip(names, within, strict=True) if own], index)
    rows, orders = [], []
    for row, name in enumerate(names):
        owners = takers[name] if within[row] else owners_of([name], index)[name]
        if not owners and name not in routed and name not in index.orders:
            owners = [name]  # to be reported as unknown
        steps = [reader.names(column)[row] for column in ("before", "after")[: 1 + within[row]]]
        for order in owners:
            own_routing = order != name and order in routed and index.operations
            route = (index.operations or ())[index.parts[order]] if own_routing else None
            if route is None or all(find_name(route, step) >= 0 for step in steps):
                rows.append(row)
                orders.append(order)
    return reader.take(rows, part=orders, after_part=["" if within[r] else others[r] for r in rows])


def _one_order_each(reader: TableReader, index: NameIndex) -> list[str]:
    """The column `after_part`, with its only order in place of a product."""
    names = list(reader.names("after_part"))
    for row, name in enumerate(names):
        if name not in (index.parts or ()) and (orders := index.orders.get(name)):
            names[row] = orders[0]
            if len(orders) > 1:
                cause = f"after_part {quoted(name)} has the orders {listed(orders)}. Name one."
                reader.fault(row, cause)
    return names


def _cycle(
    rows: Array, before: Indices, after: Indices, implied: Iterable[tuple[int, int]] = ()
) -> list[int]:
    """The rows of one cycle, beginning with the topmost, or none. `implied` arcs have no row."""
    arcs = {(int(before[row]), int(after[row])): int(row) for row in rows}
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for first, second in (*arcs, *implied):
        sorter.add(second, first)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = [arcs[arc] for arc in pairwise(error.args[1]) if arc in arcs]
        first = cycle.index(min(cycle))
        return cycle[first:] + cycle[:first]
    return []


def _report_cycle(reader: TableReader, cycle: list[int], cause: str) -> None:
    numbers = _abridged([str(reader.table.rows[row]) for row in cycle], ", ")
    reader.fault(max(cycle), f"{cause}. Remove one of {reader.table.place.unit}s {numbers}.")


def _abridged(words: list[str], between: str) -> str:
    return between.join(words if len(words) <= 12 else [*words[:8], "...", *words[-2:]])
