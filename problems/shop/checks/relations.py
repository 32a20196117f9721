"""Reads the tables whose rows relate two machines, operations or families."""

import numpy as np

from operators.arrays import Flags, Indices
from problems.shop import limits
from problems.shop.checks.expansion import expand_work_centers
from problems.shop.checks.fields import NameIndex, read_fields
from problems.shop.checks.table_reader import TableReader
from problems.shop.column import required
from problems.shop.faults import abridged, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.schema.real_shop import Changeovers
from problems.shop.schema.relations import Setups, Transport
from problems.shop.schema.tables import Alternatives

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
        labels = abridged([str(reader.table.rows[row]) for row in empty])
        reader.faults.note(
            reader.table.place, f"time is empty in row {labels}, so the trip counts as not listed."
        )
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


def read_setups(reader: TableReader, index: NameIndex, alternatives: Alternatives) -> Setups:
    """The sequence-dependent setup times. A row with no `from` holds after any other operation."""
    keys = [f"{side}_{name}" for side in ("from", "to") for name in ("part", "operation")]
    reader, ends = expand_work_centers(_with_from_parts(reader), index, ["machine"], keys), []
    for side in ("from", "to"):
        part_names, operations = reader.names(f"{side}_part"), reader.names(f"{side}_operation")
        part = reader.lookup(f"{side}_part", part_names, index.parts, "parts")
        ends.append(index.lookup_operations(reader, f"{side}_operation", operations, part))
    before, after = ends
    from_any = np.array(
        [not any(row) for row in zip(*map(reader.names, keys[:2]), strict=True)], bool
    )
    valid = ((before >= 0) | from_any) & (after >= 0)
    check_template_rows(reader, valid, index)
    machine, known = _machine_or_any(reader, index)
    rows = reader.distinct((before, after, machine), valid & known, lambda row: "this setup")
    setups = Setups(before[rows], after[rows], machine[rows], reader.numbers("time")[rows])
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
    times = {(before, after, machine): time for before, after, machine, time in columns}
    listed = {key: time for key, time in times.items() if key[0] >= 0}
    pairs = dict(listed)
    for (_, after, machine), time in (each for each in times.items() if each[0][0] < 0):
        own = alternatives.machine[alternatives.operation == after] if machine < 0 else [machine]
        for before in set(alternatives.operation[np.isin(alternatives.machine, own)].tolist()) - {
            after
        }:
            if (before, after, -1) not in listed:
                pairs.setdefault((before, after, machine), time)
        if len(pairs) > limits.ROWS:
            cause = (
                f"it stands for over {limits.ROWS:,} rows. "
                "Give those operations a setup of their own."
            )
            reader.faults.add(reader.table.place, None, cause)
            break
    keys = sorted(pairs)
    before, after, machine = np.array(keys, np.int32).reshape(-1, 3).T.copy()
    return Setups(before, after, machine, np.array([pairs[key] for key in keys], np.float64))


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
