"""The tables that link two things: transport, precedence and setups."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from operators.arrays import Array, Flags, Indices
from problems.shop.checks.columns import Columns
from problems.shop.checks.routes import Names
from problems.shop.faults import quoted
from problems.shop.model import Precedence, Setups, Transport
from problems.shop.raw.cells import is_blank
from problems.shop.schema import required

EVERY_MACHINE = ("any", "all", "*")


def read_transport(columns: Columns, names: Names) -> Transport | None:
    if not columns.size:
        return None
    starts, ends = columns.names("from", ditto=True), columns.names("to")
    source = columns.lookup("from machine", starts, names.machines, "machines")
    target = columns.lookup("to machine", ends, names.machines, "machines")
    _check_leftovers(columns, (source >= 0) & (target >= 0), names)
    time = columns.numbers("time", blanks=True)
    empty = [n for n, cell in enumerate(columns.table.columns.get("time", ())) if is_blank(cell)]
    if len(empty) == columns.size:
        columns.fault(0, "time is missing, in this row and all others.")
    elif empty:
        columns.warn(empty[0], "time is empty, so the trip counts as not listed.")
    rows = columns.distinct(
        (source, target),
        (source >= 0) & (target >= 0) & ~np.isnan(time),
        lambda row: f"the trip from {quoted(starts[row])} to {quoted(ends[row])}",
    )
    return Transport(source[rows], target[rows], time[rows])


def _check_leftovers(columns: Columns, fitting: Flags, names: Names) -> None:
    """Add advice to the faults of a table that seems to be left from a template."""
    place, faults = columns.table.place, columns.faults
    if (
        columns.size > 1
        and not fitting.any()
        and names.machines
        and names.operations
        and all(map(columns.has, required(columns.table.layout)))
    ):
        faults.add(
            place,
            None,
            "no row fits this shop. If the rows are left from a template, "
            "remove them: the table may be empty.",
        )


def read_precedence(columns: Columns, names: Names) -> Precedence:
    part_names = columns.names("part", ditto=True)
    earlier, later = columns.names("before", ditto=True, under="part"), columns.names("after")
    part = columns.lookup("part", part_names, names.parts, "parts")
    before = names.operations_in(columns, "before", earlier, part)
    after = names.operations_in(columns, "after", later, part)
    _check_leftovers(columns, part >= 0, names)
    rows = columns.distinct(
        (before, after),
        (before >= 0) & (after >= 0),
        lambda row: f"{quoted(earlier[row])} before {quoted(later[row])}",
    )
    for own_rows in np.split(rows, np.flatnonzero(np.diff(part[rows])) + 1):
        if cycle := _cycle(own_rows, before, after):
            steps = [quoted(earlier[row]) for row in (*cycle, cycle[0])]
            numbers = [str(columns.table.rows[row]) for row in cycle]
            columns.fault(
                max(cycle),
                f"the precedence of part {quoted(part_names[cycle[0]])} has a cycle: "
                f"{_abridged(steps, ' before ')}. "
                f"Remove one of {columns.table.place.unit}s {_abridged(numbers, ', ')}.",
            )
    return Precedence(before[rows], after[rows])


def _cycle(rows: Array, before: Indices, after: Indices) -> list[int]:
    """The rows that form one cycle, or none."""
    if (before[rows] < after[rows]).all():
        return []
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


def read_setups(columns: Columns, names: Names) -> Setups:
    ends = []
    for side, ditto in (("from", True), ("to", False)):
        part_names = columns.names(f"{side}_part", ditto)
        steps = columns.names(f"{side}_operation", ditto, under=f"{side}_part")
        part = columns.lookup(f"{side}_part", part_names, names.parts, "parts")
        ends.append(names.operations_in(columns, f"{side}_operation", steps, part))
    before, after = ends
    _check_leftovers(columns, (before >= 0) & (after >= 0), names)
    machine_names = [
        "" if name.casefold() in EVERY_MACHINE and name not in (names.machines or ()) else name
        for name in columns.names("machine")
    ]
    machine = columns.lookup("machine", machine_names, names.machines, "machines")
    known = (machine >= 0) | np.array([not name for name in machine_names], bool)
    time = columns.numbers("time")
    rows = columns.distinct(
        (before, after, machine), (before >= 0) & (after >= 0) & known, lambda row: "this setup"
    )
    return Setups(before[rows], after[rows], machine[rows], time[rows])
