"""Reads the `operations` table: each part's operations in shop order, and their alternatives."""

import math
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from operators.arrays import Array, Flags, Indices
from problems.shop import limits
from problems.shop.checks.expansion import (
    expand_orders,
    expand_work_centers,
    owners_of,
    unordered_note,
)
from problems.shop.checks.fields import Index, NameIndex, read_fields
from problems.shop.checks.table_reader import TableReader, strip_point_zero
from problems.shop.faults import quoted
from problems.shop.formats.cells import is_blank
from problems.shop.formats.labels import normalise
from problems.shop.route_order import NUMBERED, in_natural_order
from problems.shop.schema.tables import Alternatives, Operations

UNKNOWN_MACHINE = (
    ' Add "{0}" to machines, where the setting "down" can leave it out. If it is an outside '
    'process, give its wait, as in the setting outside="{0}: 2 d".'
)


def offsets(owners: Array, count: int) -> Indices:
    """The `first_*` array for `count` owners, from the sorted owner of each entry."""
    return np.searchsorted(owners, np.arange(count + 1)).astype(np.int32)


def for_each_order(reader: TableReader, index: NameIndex) -> tuple[TableReader, list[str]]:
    """The table with rows for each order and machine, and a note on routings that nobody ordered.

    A name that differs from an order's or a product's only in its spelling stays, to be a fault.
    """
    reader = expand_work_centers(reader, index, ["machine"], ["part", "operation"])
    if index.parts is None:
        return reader, []
    owners = owners_of(reader.names("part"), index)
    unordered = [name for name, orders in owners.items() if not orders]
    known = [*index.parts, *index.orders] if unordered else []
    spellings = {normalise(name) for name in known}
    for name in unordered:
        if not name or (normalise(name) in spellings and name not in index.orders):
            owners[name] = [name]
    unordered = [name for name in unordered if not owners[name]]
    hint = reader.faults.suggest(unordered[0], known) if len(unordered) == 1 else ""
    notes = [unordered_note(unordered, "" if index.orders else hint)] if unordered else []
    return expand_orders(reader, owners), notes


def read_operations(reader: TableReader, index: NameIndex) -> tuple[Operations, Alternatives]:
    """Read the table, and enter its operations in `index`, and its tools if they have no table."""
    part_names = reader.names("part")
    operation_names = strip_point_zero(reader.names("operation"))
    machine_names = reader.names("machine")
    part = reader.lookup("part", part_names, index.parts, "parts")
    machine = reader.lookup("machine", machine_names, index.machines, "machines", UNKNOWN_MACHINE)
    indexes = _number_operations(reader, part.tolist(), operation_names, len(index.parts or ()))
    if index.parts is not None and reader.has("part") and reader.has("operation"):
        index.operations = indexes
    pairs = zip(part.tolist(), operation_names, strict=True)
    operation = np.array([indexes[p][o] if p >= 0 and o else -1 for p, o in pairs], np.int32)
    outside = _outside_steps(reader)
    rows = reader.distinct(
        (operation, machine),
        (operation >= 0) & ((machine >= 0) | outside),
        lambda row: (
            f"part {quoted(part_names[row])}, operation {quoted(operation_names[row])} "
            f"on machine {quoted(machine_names[row])}"
        ),
    )
    owner = np.repeat(np.arange(len(indexes), dtype=np.int32), [len(i) for i in indexes])
    names = tuple(name for positions in indexes for name in positions)
    operation, machine = operation[rows], machine[rows]
    known: dict[str, Array] = {"operation": operation, "machine": machine}
    if outside.any() or reader.has("per"):
        times = {
            "time": reader.numbers("time") / reader.numbers("per"),
            "setup": reader.numbers("setup"),
        }
        known |= {name: np.where(outside, 0.0, values)[rows] for name, values in times.items()}
    return (
        Operations(names, owner, offsets(operation, len(owner))),
        read_fields(Alternatives, reader, index, rows, **known),
    )


def _outside_steps(reader: TableReader) -> Flags:
    """The rows with a `wait` and no machine. Only those may lack a time."""
    outside = np.zeros(reader.size, bool)
    columns = reader.table.columns
    if not (reader.has("wait") and reader.has("time")):
        return outside
    machines, warned = reader.names("machine"), set()
    for row in (row for row, cell in enumerate(columns["wait"]) if not is_blank(cell)):
        outside[row] = not machines[row]
        if machines[row]:
            if is_blank(columns["time"][row]):
                reader.fault(row, "time is missing.")
            continue
        unused = [name for name in ("time", "setup") if reader.numbers(name)[row] > 0]
        unused += [n for n in ("needs", "setup_needs") if reader.has(n) and columns[n][row]]
        if unused and unused[0] not in warned:
            warned.add(unused[0])
            cause = (
                f"{unused[0]} has no effect in row {reader.table.rows[row]}: "
                "with no machine, the step takes only its wait."
            )
            reader.faults.note(reader.table.place, cause)
    return outside


def _number_operations(
    reader: TableReader, parts: list[int], operation_names: list[str], count: int
) -> list[dict[str, int]]:
    """For each of `count` parts, the index in the shop of each of its operations, by name."""
    first_rows: list[dict[str, int]] = [{} for _ in range(count)]
    for position, (part, name) in enumerate(zip(parts, operation_names, strict=True)):
        if part >= 0 and name:
            first_rows[part].setdefault(name, position)
    numerals = filter(NUMBERED.fullmatch, set(operation_names))
    numbers = {name: Decimal(name.replace(",", ".")) for name in numerals}
    places = _places(reader, parts, operation_names)
    indexes, total, warned = [], 0, False
    for part, rows in enumerate(first_rows):
        ordered = list(in_natural_order(tuple(rows)))
        if own := places.get(part):
            for name in (name for name in rows if name not in own):
                reader.fault(
                    rows[name], "sequence is missing, though other steps of its route have one."
                )
            ordered = sorted(ordered, key=lambda name: (own or {}).get(name, 0.0))
        warned = warned or _warn_of_near_duplicates(reader, rows, numbers)
        indexes.append({name: total + rank for rank, name in enumerate(ordered)})
        total += len(ordered)
    if total > limits.OPERATIONS:
        cause = f"there are {total:,} operations, and the limit is {limits.OPERATIONS:,}."
        reader.faults.add(reader.table.place, None, cause)
    return indexes


def _places(reader: TableReader, parts: list[int], names: list[str]) -> dict[int, dict[str, float]]:
    """By part and operation, its number in the column `sequence`."""
    places: dict[int, dict[str, float]] = {}
    for row, place in enumerate(
        reader.numbers("sequence").tolist() if reader.has("sequence") else ()
    ):
        if (
            not math.isnan(place)
            and places.setdefault(parts[row], {}).setdefault(names[row], place) != place
        ):
            cause = f"operation {quoted(names[row])} has two places in sequence."
            reader.fault(row, f"{cause} If they are two steps, give each a name of its own.")
    return places


def _warn_of_near_duplicates(
    reader: TableReader, rows: Index, numbers: Mapping[str, Decimal]
) -> bool:
    """Warn if a part has operations like 10 and 010, or Mill and mill, which are likely one."""
    seen: dict[object, str] = {}
    for name, position in rows.items():
        first = seen.setdefault(numbers.get(name, name.casefold()), name)
        if first != name:
            both = f"{quoted(first)} and {quoted(name)}"
            reader.warn(position, f"{both} are read as two operations. Spell them alike if one.")
            return True
    return False
