"""Reads the tables whose rows relate two machines, operations or families."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from operators.arrays import Array, Flags, Indices
from problems.shop import limits
from problems.shop.checks.expansion import for_each_machine, owners_of
from problems.shop.checks.fields import NameIndex, read_fields, take_rows
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.column import required
from problems.shop.faults import abridged, listed, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.schema.real_shop import Changeovers
from problems.shop.schema.tables import Alternatives, Operations, Precedence, Setups, Transport

#: What a setup's machine may be in place of an empty cell, unless a machine has that name.
EVERY_MACHINE = ("any", "all", "*")


def read_transport(reader: TableReader, index: NameIndex, station: str | None) -> Transport | None:
    """The trips, or None if the table has no rows. A trip with an empty time is left out."""
    if not reader.size:
        return None
    if station and index.machines and station not in {*index.machines, *index.work_centers}:
        index = replace(index, machines={**index.machines, station: len(index.machines)})
    starts, ends = reader.names("from"), reader.names("to")
    time = reader.numbers("time", blanks=True)
    rows, (source, target) = for_each_machine(
        reader,
        index,
        {"from machine": starts, "to machine": ends},
        [],
        ~np.isnan(time) & np.array(list(map(all, zip(starts, ends, strict=True)))),
        lambda row: f"the trip from {quoted(starts[row])} to {quoted(ends[row])}",
    )
    check_template_rows(reader, len(rows) > 0 or np.isnan(time).all(), index)
    empty = [n for n, cell in enumerate(reader.table.columns.get("time", ())) if is_blank(cell)]
    if len(empty) == reader.size:
        reader.fault(0, "time is missing, in this row and all others.")
    elif empty:
        labels = abridged([str(reader.table.rows[row]) for row in empty])
        reader.faults.note(
            reader.table.place, f"time is empty in row {labels}, so the trip counts as not listed."
        )
    given = read_fields(Transport, reader, index, source=None, target=None)
    return take_rows(given, rows, source=source, target=target)


def check_template_rows(reader: TableReader, any_fits: bool | np.bool_, index: NameIndex) -> None:
    """Add advice to the faults of a table in which no row fits the shop, as in a template."""
    is_complete = all(map(reader.has, required(reader.table.layout)))
    if reader.size > 1 and not any_fits and is_complete and index.machines and index.operations:
        advice = "If the rows are left from a template, remove them: the table may be empty."
        reader.fault(None, f"no row fits this shop. {advice}")


def read_setups(reader: TableReader, index: NameIndex, alternatives: Alternatives) -> Setups:
    """The sequence-dependent setup times. A row with no `from` holds after any other operation."""
    reader = _with_from_parts(reader)
    before = index.operations_in(reader, "from_part", "from_operation")
    after = index.operations_in(reader, "to_part", "to_operation")
    origins = zip(reader.names("from_part"), reader.names("from_operation"), strict=True)
    from_any = np.array([not any(origin) for origin in origins], bool)
    valid = ((before >= 0) | from_any) & (after >= 0)
    check_template_rows(reader, valid.any(), index)
    rows, machine = _by_machine(reader, index, [before, after], valid, "this setup")
    setups = Setups(before[rows], after[rows], reader.numbers("time")[rows], machine)
    return _after_each_operation(setups, alternatives, reader) if from_any.any() else setups


def _with_from_parts(reader: TableReader) -> TableReader:
    """In a sheet, a `from_operation` with no `from_part` is one of the part above."""
    parts, operations = list(reader.names("from_part")), reader.names("from_operation")
    if all(parts) and all(operations):
        return reader
    for row, operation in enumerate(operations):
        if operation and not parts[row] and row and reader.table.fill_down:
            parts[row] = parts[row - 1]
        if bool(operation) != bool(parts[row]):
            reader.fault(row, f"from_{'part' if operation else 'operation'} is missing.")
    return reader.take(range(reader.size), from_part=parts)


def _after_each_operation(
    setups: Setups, alternatives: Alternatives, reader: TableReader
) -> Setups:
    """A row from each operation that can come before, in place of those from any. Others win."""
    columns = zip(*(column.tolist() for column in setups), strict=True)
    times = {(before, after, machine): time for before, after, time, machine in columns}
    listed = {key: time for key, time in times.items() if key[0] >= 0}
    pairs = dict(listed)
    for (_, after, machine), time in (each for each in times.items() if each[0][0] < 0):
        own = alternatives.machine[alternatives.operation == after] if machine < 0 else [machine]
        for before in set(alternatives.operation[np.isin(alternatives.machine, own)].tolist()):
            if before != after and (before, after, -1) not in listed:
                pairs.setdefault((before, after, machine), time)
        if len(pairs) > limits.ROWS:
            advice = "Give those operations a setup of their own."
            reader.fault(None, f"it stands for over {limits.ROWS:,} rows. {advice}")
            break
    keys = sorted(pairs)
    before, after, machine = np.array(keys, np.int32).reshape(-1, 3).T.copy()
    return Setups(before, after, np.array([pairs[key] for key in keys], np.float64), machine)


def read_changeovers(reader: TableReader, index: NameIndex) -> Changeovers:
    """The setup times between families."""
    families = [np.array(reader.names(f"{side}_family"), str) for side in ("from", "to")]
    valid = np.ones(reader.size, bool)
    rows, machine = _by_machine(reader, index, families, valid, "this changeover")
    return take_rows(read_fields(Changeovers, reader, index, machine=None), rows, machine=machine)


def _by_machine(
    reader: TableReader, index: NameIndex, keys: Sequence[Array], valid: Flags, what: str
) -> tuple[Array, Indices]:
    """`for_each_machine` of a table whose rows may hold for any machine, which is -1."""
    known = {*(index.machines or ()), *index.work_centers}
    names = reader.names("machine")
    names = ["" if n.casefold() in EVERY_MACHINE and n not in known else n for n in names]
    rows, (machine,) = for_each_machine(
        reader, index, {"machine": names}, keys, valid, lambda _: what
    )
    return rows, machine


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
