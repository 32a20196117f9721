"""Reads the tables whose rows relate two machines or operations: transport, precedence, setups."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from operators.arrays import Array, Flags, Indices
from problems.shop.checks.fields import NameIndex, read_fields
from problems.shop.checks.table_reader import TableReader
from problems.shop.column import required
from problems.shop.faults import quoted
from problems.shop.formats.cells import is_blank
from problems.shop.schema import Precedence, Setups, Transport

#: What a setup's machine may be in place of an empty cell, unless a machine has that name.
EVERY_MACHINE = ("any", "all", "*")


def read_transport(reader: TableReader, index: NameIndex) -> Transport | None:
    """The trips, or None if the table has no rows. A trip with an empty time is left out."""
    if not reader.size:
        return None
    starts, ends = reader.names("from", fill_down=True), reader.names("to")
    source = reader.lookup("from machine", starts, index.machines, "machines")
    target = reader.lookup("to machine", ends, index.machines, "machines")
    _check_template_rows(reader, (source >= 0) & (target >= 0), index)
    time = reader.numbers("time", blanks=True)
    empty = [n for n, cell in enumerate(reader.table.columns.get("time", ())) if is_blank(cell)]
    if len(empty) == reader.size:
        reader.fault(0, "time is missing, in this row and all others.")
    elif empty:
        reader.warn(empty[0], "time is empty, so the trip counts as not listed.")
    rows = reader.distinct(
        (source, target),
        (source >= 0) & (target >= 0) & ~np.isnan(time),
        lambda row: f"the trip from {quoted(starts[row])} to {quoted(ends[row])}",
    )
    return read_fields(Transport, reader, index, rows, source=source[rows], target=target[rows])


def _check_template_rows(reader: TableReader, matching: Flags, index: NameIndex) -> None:
    """Add advice to the faults of a table in which no row matches the shop, as in a template."""
    place, faults = reader.table.place, reader.faults
    if (
        reader.size > 1
        and not matching.any()
        and index.machines
        and index.operations
        and all(map(reader.has, required(reader.table.layout)))
    ):
        faults.add(
            place,
            None,
            "no row fits this shop. If the rows are left from a template, "
            "remove them: the table may be empty.",
        )


def read_precedence(reader: TableReader, index: NameIndex) -> Precedence:
    """The precedence arcs. A cycle within a part is a fault that lists its rows."""
    part_names = reader.names("part", fill_down=True)
    earlier, later = reader.names("before", fill_down=True, under="part"), reader.names("after")
    part = reader.lookup("part", part_names, index.parts, "parts")
    before = index.lookup_operations(reader, "before", earlier, part)
    after = index.lookup_operations(reader, "after", later, part)
    _check_template_rows(reader, part >= 0, index)
    rows = reader.distinct(
        (before, after),
        (before >= 0) & (after >= 0),
        lambda row: f"{quoted(earlier[row])} before {quoted(later[row])}",
    )
    # A cycle needs an arc that does not follow the shop order.
    suspect = rows[np.isin(part[rows], part[rows[before[rows] >= after[rows]]])]
    for own_rows in np.split(suspect, np.flatnonzero(np.diff(part[suspect])) + 1):
        if cycle := _cycle(own_rows, before, after):
            operations = [quoted(earlier[row]) for row in (*cycle, cycle[0])]
            numbers = [str(reader.table.rows[row]) for row in cycle]
            reader.fault(
                max(cycle),
                f"the precedence of part {quoted(part_names[cycle[0]])} has a cycle: "
                f"{_abridged(operations, ' before ')}. "
                f"Remove one of {reader.table.place.unit}s {_abridged(numbers, ', ')}.",
            )
    return read_fields(Precedence, reader, index, rows, before=before[rows], after=after[rows])


def _cycle(rows: Array, before: Indices, after: Indices) -> list[int]:
    """The rows that form one cycle, beginning with the topmost, or none if there is no cycle."""
    arcs = {(int(before[row]), int(after[row])): int(row) for row in rows}
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for first, second in arcs:
        sorter.add(second, first)
    try:
        sorter.prepare()
    except CycleError as error:
        around = error.args[1]
        cycle = [arcs[arc] for arc in pairwise(around)]
        first = cycle.index(min(cycle))
        return cycle[first:] + cycle[:first]
    return []


def _abridged(words: list[str], between: str) -> str:
    return between.join(words if len(words) <= 12 else [*words[:8], "...", *words[-2:]])


def read_setups(reader: TableReader, index: NameIndex) -> Setups:
    """The sequence-dependent setup times."""
    ends = []
    for side, fill_down in (("from", True), ("to", False)):
        part_names = reader.names(f"{side}_part", fill_down)
        operations = reader.names(f"{side}_operation", fill_down, under=f"{side}_part")
        part = reader.lookup(f"{side}_part", part_names, index.parts, "parts")
        ends.append(index.lookup_operations(reader, f"{side}_operation", operations, part))
    before, after = ends
    _check_template_rows(reader, (before >= 0) & (after >= 0), index)
    machine_names = [
        "" if name.casefold() in EVERY_MACHINE and name not in (index.machines or ()) else name
        for name in reader.names("machine")
    ]
    machine = reader.lookup("machine", machine_names, index.machines, "machines")
    known = (machine >= 0) | np.array([not name for name in machine_names], bool)
    time = reader.numbers("time")
    rows = reader.distinct(
        (before, after, machine), (before >= 0) & (after >= 0) & known, lambda row: "this setup"
    )
    keys = {"before": before[rows], "after": after[rows], "machine": machine[rows]}
    return read_fields(Setups, reader, index, rows, time=time[rows], **keys)
