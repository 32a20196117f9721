"""Reads the tables whose rows relate two machines, operations or families."""

import numpy as np

from operators.arrays import Flags, Indices
from problems.shop.checks.expansion import expand_work_centers
from problems.shop.checks.fields import NameIndex, read_fields
from problems.shop.checks.table_reader import TableReader
from problems.shop.column import required
from problems.shop.faults import quoted
from problems.shop.formats.cells import is_blank
from problems.shop.schema.real_shop import Changeovers
from problems.shop.schema.relations import Setups, Transport

#: What a setup's machine may be in place of an empty cell, unless a machine has that name.
EVERY_MACHINE = ("any", "all", "*")


def read_transport(reader: TableReader, index: NameIndex) -> Transport | None:
    """The trips, or None if the table has no rows. A trip with an empty time is left out."""
    if not reader.size:
        return None
    reader = expand_work_centers(reader, index, ["from", "to"])
    starts, ends = reader.names("from"), reader.names("to")
    source = reader.lookup("from machine", starts, index.machines, "machines")
    target = reader.lookup("to machine", ends, index.machines, "machines")
    check_template_rows(reader, (source >= 0) & (target >= 0), index)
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


def check_template_rows(reader: TableReader, matching: Flags, index: NameIndex) -> None:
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


def read_setups(reader: TableReader, index: NameIndex) -> Setups:
    """The sequence-dependent setup times."""
    keys = [f"{side}_{name}" for side in ("from", "to") for name in ("part", "operation")]
    reader, ends = expand_work_centers(reader, index, ["machine"], keys), []
    for side in ("from", "to"):
        part_names, operations = reader.names(f"{side}_part"), reader.names(f"{side}_operation")
        part = reader.lookup(f"{side}_part", part_names, index.parts, "parts")
        ends.append(index.lookup_operations(reader, f"{side}_operation", operations, part))
    before, after = ends
    check_template_rows(reader, (before >= 0) & (after >= 0), index)
    machine, known = _machine_or_any(reader, index)
    time = reader.numbers("time")
    rows = reader.distinct(
        (before, after, machine), (before >= 0) & (after >= 0) & known, lambda row: "this setup"
    )
    return Setups(before[rows], after[rows], machine[rows], time[rows])


def read_changeovers(reader: TableReader, index: NameIndex) -> Changeovers:
    """The setup times between families."""
    reader = expand_work_centers(reader, index, ["machine"], ["from_family", "to_family"])
    machine, known = _machine_or_any(reader, index)
    families = [np.array(reader.names(f"{side}_family"), str) for side in ("from", "to")]
    rows = reader.distinct((*families, machine), known, lambda row: "this changeover")
    return read_fields(Changeovers, reader, index, rows, machine=machine[rows])


def _machine_or_any(reader: TableReader, index: NameIndex) -> tuple[Indices, Flags]:
    """Each row's machine, or -1 for any, and whether its cell was understood."""
    names = [
        "" if name.casefold() in EVERY_MACHINE and name not in (index.machines or ()) else name
        for name in reader.names("machine")
    ]
    machine = reader.lookup("machine", names, index.machines, "machines")
    return machine, (machine >= 0) | np.array([not name for name in names], bool)
