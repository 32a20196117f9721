"""Reads the `operations` table: each part's operations in shop order, and their alternatives."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.shop import limits
from problems.shop.checks.expansion import (
    expand_orders,
    expand_work_centers,
    owners_of,
    unordered_note,
)
from problems.shop.checks.fields import Index, NameIndex, read_fields
from problems.shop.checks.given import own_cells
from problems.shop.checks.routes import ask_about_strays
from problems.shop.checks.table_reader import TableReader, strip_point_zero
from problems.shop.faults import quoted
from problems.shop.formats.cells import as_names, is_blank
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
    if unordered:
        ask_about_strays(reader, set(unordered))
    notes = [unordered_note(unordered, "" if index.orders else hint)] if unordered else []
    return expand_orders(reader, owners), notes


def read_operations(
    reader: TableReader, index: NameIndex, quantities: Floats
) -> tuple[Operations, Alternatives]:
    """Read the table, and enter its operations in `index`, and its tools if they have no table.

    `quantities` has those of the parts, among whose units a `lot_time` is shared.
    """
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
    own = own_cells(reader.table)
    known: dict[str, Any] = {"operation": operation, "machine": machine}
    known["own"] = tuple(own[row] for row in rows.tolist())
    lots = np.append(np.where(quantities > 0, quantities, 1), 1)[part]
    time = reader.numbers("time") / reader.numbers("per") + reader.numbers("lot_time") / lots
    for name, values in (("time", time), ("setup", reader.numbers("setup"))):
        known[name] = np.where(outside, 0.0, values)[rows]
    _ask_about_shares(reader, index)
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
    machines = reader.names("machine")
    for row in (row for row, cell in enumerate(columns["wait"]) if not is_blank(cell)):
        outside[row] = not machines[row]
        if machines[row]:
            if is_blank(columns["time"][row]):
                reader.fault(row, "time is missing.")
            continue
        unused = [name for name in ("time", "lot_time", "setup") if reader.numbers(name)[row] > 0]
        unused += [n for n in ("needs", "setup_needs") if reader.has(n) and columns[n][row]]
        if unused:
            cause = f"machine is missing, though the row has {unused[0]}. Name the machine"
            reader.ask(row, f"{cause}. An outside step has a wait alone.")
    return outside


def _ask_about_shares(reader: TableReader, index: NameIndex) -> None:
    """A step holds one of each resource, so "Fitter, Fitter" or "Fitter*2" cannot be planned."""
    known, none = index.resources or (), tuple[str, ...]()
    for column in filter(reader.has, ("needs", "setup_needs")):
        for row, names in enumerate(reader.convert(column, lambda c: as_names(c, known), none)):
            shares = [name for name in names if name not in known and re.search(r"[*×]", name)]
            if shares or len(set(names)) < len(names):
                line = reader.table.line(reader.table.header_of(column), "own")
                question = (
                    f"{column} asks for more or less than one of a resource, which this release "
                    "cannot plan. Make such a team a resource of its own, or to plan without "
                    f"{column} put {line} in the columns file."
                )
                reader.ask(row, question)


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
    indexes, total = [], 0
    for part, rows in enumerate(first_rows):
        ordered = list(in_natural_order(tuple(rows)))
        if own := places.get(part):
            for name in (name for name in rows if name not in own):
                reader.fault(
                    rows[name], "sequence is missing, though other steps of its route have one."
                )
            ordered = sorted(ordered, key=lambda name: (own or {}).get(name, 0.0))
        else:
            _ask_about_near_duplicates(reader, rows, numbers)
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


def _ask_about_near_duplicates(
    reader: TableReader, rows: Index, numbers: Mapping[str, Decimal]
) -> None:
    """Operations like 10 and 010, or Mill and mill, are likely one."""
    seen: dict[object, str] = {}
    for name, position in rows.items():
        if (first := seen.setdefault(numbers.get(name, name.casefold()), name)) != name:
            cause = f"{quoted(first)} and {quoted(name)} may be one operation or two."
            reader.ask(position, f"{cause} Spell them alike, or give each a sequence.")
