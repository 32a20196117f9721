"""Lots: what they hold, how an order is split into them, and how long each takes.

A split order stays one part. Each of its lots is a chain of operations with names like "10 lot 2".
"""

from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import pairwise

import numpy as np

from operators.arrays import Array, Floats
from problems.shop import limits
from problems.shop.checks.expansion import owners_of
from problems.shop.checks.fields import NameIndex, Record, entries_of, offsets, owners, take_rows
from problems.shop.checks.remaining_work import step_order
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.faults import quoted
from problems.shop.model import CAPACITY_TOLERANCE, Shop
from problems.shop.schema.real_shop import Holds
from problems.shop.schema.tables import Operations, Precedence


def with_holds(shop: Shop, reader: TableReader, index: NameIndex) -> Shop:
    """The shop with each row's hold for each order. An order's own rows replace its product's."""
    names, rows = reader.names("part"), list[tuple[int, int, int]]()
    resources = reader.lookup("resource", reader.names("resource"), index.resources, "resources")
    takers, routed = owners_of(names, index), set(shop.given["operations"]["part"])
    unknown = ["" if takers[name] or name in routed else name for name in names]
    reader.lookup("part", unknown, index.parts, "parts")
    for row, name in enumerate(names):
        for part in (find_name(index.parts or {}, order) for order in takers[name]):
            steps, first = (index.operations or [])[part], shop.parts.first_operation[part]
            before, ends = step_order(shop, part) | np.eye(len(steps), dtype=bool), []
            for column, axis in (("from", 1), ("to", 0)):
                step, only = reader.names(column)[row], np.flatnonzero(before.all(axis)) + first
                ends.append(find_name(steps, step) if step else int(only.max(initial=-1)))
                if steps and ends[-1] < 0:
                    cause = (
                        f"{quoted(step)} is no step of" if step else "is needed for the branches of"
                    )
                    reader.fault(row, f"{column} {cause} part {quoted(shop.parts.names[part])}.")
            if min(ends) >= 0 and not before[ends[0] - first, ends[1] - first]:
                reader.fault(row, "from must be a step that comes before to.")
            if steps:
                rows.append((resources[row], ends[0], ends[1]))
    return replace(shop, holds=Holds(*np.array(rows, np.int32).reshape(-1, 3).T.copy()))


def in_lots(shop: Shop, ordered: Floats, reader: TableReader) -> Shop:
    """The shop with each order split by its `lot_size`, and with the times of lots and loads.

    `ordered` has the orders' quantities before scrap, among which each `lot_time` was shared.
    """
    quantity, size = shop.parts.quantity, shop.parts.lot_size
    counts = np.where(size < quantity, np.ceil(quantity / size * (1 - CAPACITY_TOLERANCE)), 1)
    if (total := counts @ np.diff(shop.parts.first_operation)) > limits.OPERATIONS:
        cause = f"lot_size gives {total:,.0f} operations, and the limit is {limits.OPERATIONS:,}."
        reader.fault(None, cause)
        reader.faults.raise_any()
    units = (ordered := np.where(ordered > 0, ordered, 1))[shop.operations.part]
    if (counts > 1).any():
        shop, units = _split(shop, counts.astype(np.int64), units)
    rows, machines = shop.alternatives, shop.machines
    part, left = shop.operations.part[rows.operation], shop.quantities[rows.operation]
    capacity = np.append(machines.batch_capacity, np.nan)[rows.machine]
    loads = np.maximum(
        np.ceil(left * shop.parts.size[part] / capacity * (1 - CAPACITY_TOLERANCE)), 1
    )
    shared = rows.lot_time / ordered[part]
    in_furnace = (rows.time + (rows.lot_time - shared)) * loads / np.where(left > 0, left, 1)
    elsewhere = rows.time + (rows.lot_time / units[rows.operation] - shared)
    time = np.where(np.isnan(capacity), elsewhere, in_furnace)
    return replace(shop, alternatives=rows._replace(time=time))


def _split(shop: Shop, counts: Array, ordered: Floats) -> tuple[Shop, Floats]:
    """The shop with so many lots of each part, and the units of each operation's whole lot.

    The units that a step has done are those of the first lots.
    """
    parts, old, left = shop.parts, shop.operations, shop.quantities
    lot_part = np.repeat(np.arange(len(counts)), counts)
    first_of_lot, step = entries_of(parts.first_operation, lot_part)
    lot = (np.arange(len(lot_part)) - np.searchsorted(lot_part, lot_part))[owners(first_of_lot)]
    part = old.part[step]
    is_split, size, quantity = counts[part] > 1, parts.lot_size[part], parts.quantity[part]
    up_to = np.minimum((lot + 1) * size, quantity)
    units = np.where(is_split, up_to - lot * size, ordered[step])
    rest = np.where(is_split, np.clip(up_to - (quantity - left[step]), 0, units), left[step])
    rest[is_split & (rest < CAPACITY_TOLERANCE * quantity)] = 0.0
    by_step = np.argsort(step, kind="stable").astype(np.int32)
    first_copy = offsets(step[by_step], len(old.names))
    lot = np.where(is_split, lot + 1, 0).astype(np.int32)

    def for_each_lot(record: Record, field: str) -> Record:
        first, at = entries_of(first_copy, getattr(record, field))
        return take_rows(record, owners(first), **{field: by_step[at]})

    def between_lots(record: Record) -> Record:
        return for_each_lot(for_each_lot(record, "before"), "after")

    def chosen(record: Record, kept: Array, field: str = "operation") -> Record:
        rows = np.flatnonzero(kept)
        return take_rows(record, rows[np.argsort(getattr(record, field)[rows], kind="stable")])

    is_next = np.zeros(len(step), bool)  # whether it is the first unfinished lot at its step
    unfinished = by_step[rest[by_step] > 0]
    is_next[unfinished[np.unique(step[unfinished], return_index=True)[1]]] = True
    is_next |= ~is_split
    progress, pins = for_each_lot(shop.progress, "operation"), for_each_lot(shop.pins, "operation")
    done = np.where(is_split, units - rest, np.nan)[progress.operation]
    progress = progress._replace(done=np.where(np.isnan(done), progress.done, done))
    is_own, is_timed = pins.lot == lot[pins.operation], is_next[pins.operation] | (pins.lot > 0)
    pins = pins._replace(
        start=np.where(is_timed, pins.start, np.nan),
        setup_start=np.where(is_timed, pins.setup_start, np.nan),
    )
    for_all = (pins.lot == 0) & ~np.isin(pins.operation, pins.operation[is_own])
    baseline, holds = for_each_lot(shop.baseline, "operation"), for_each_lot(shop.holds, "first")
    last = holds.first + (holds.last - step[holds.first]).astype(np.int32)
    arcs, assembly = for_each_lot(_routes(shop, counts > 1), "before"), between_lots(shop.assembly)
    arcs = arcs._replace(after=arcs.before + (arcs.after - step[arcs.before]).astype(np.int32))
    first_alternative, rows = entries_of(old.first_alternative, step)
    names = (
        f"{old.names[at]} lot {n}" if n else old.names[at]
        for at, n in zip(step.tolist(), lot.tolist(), strict=True)
    )
    split = replace(
        shop,
        parts=parts._replace(
            first_operation=offsets(part, len(counts)), chained=parts.chained & (counts == 1)
        ),
        operations=Operations(tuple(names), part, first_alternative, lot),
        alternatives=take_rows(shop.alternatives, rows, operation=owners(first_alternative)),
        quantities=rest,
        precedence=chosen(arcs, arcs.before >= 0, "before"),
        assembly=chosen(assembly, assembly.before >= 0, "before"),
        setups=between_lots(shop.setups),
        progress=chosen(
            progress,
            is_next[progress.operation] & ((done > 0) | (progress.machine >= 0) | np.isnan(done)),
        ),
        pins=chosen(pins, is_own | (for_all & (rest[pins.operation] > 0))),
        baseline=chosen(baseline, baseline.lot == lot[baseline.operation]),
        holds=holds._replace(last=last),
    )
    return split, units


def _routes(shop: Shop, is_split: Array) -> Precedence:
    """`precedence`, with the chain of each split part. Its lots take an open route in one order."""
    part, first = shop.operations.part, shop.parts.first_operation.tolist()
    arcs = set(zip(*(each.tolist() for each in shop.precedence), strict=True))
    for own in np.flatnonzero(is_split & (shop.parts.chained | (shop.settings.flow == "lot"))):
        route = list(range(first[own], first[own + 1]))
        if not shop.parts.chained[own]:
            sorter = TopologicalSorter({step: list[int]() for step in route})
            for before, after in sorted(arc for arc in arcs if part[arc[0]] == own):
                sorter.add(after, before)
            route = list(sorter.static_order())
        arcs.update(pairwise(route))
    return Precedence(*np.array(sorted(arcs), np.int32).reshape(-1, 2).T)
