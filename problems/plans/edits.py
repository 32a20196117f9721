"""The edits of an exported plan: each one counts, or is a fault."""

import math
from typing import Any

from operators.arrays import Indices
from problems.errors import format_number
from problems.plain_checks import operation_label, rows_of
from problems.plans.checksums import ROWS
from problems.plans.routing import ROUTING, PlanFile
from problems.shop.checks.table_reader import TableReader, names_by_row
from problems.shop.faults import Faults, abridged, listed, quoted, warn
from problems.shop.formats.cells import as_flag, as_name, as_number
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop

#: The columns whose edits count.
EDITABLE = ("machine", "start", "setup_start", "inspect", "resources")
#: The columns that follow from a machine and a start, and that a planner may edit along with them.
DERIVED = ("end", "time", "duration", "setup")


def with_edits(found: PlanFile, faults: Faults) -> RawTable:
    """The routing, with each column that was edited only in the table by machine taken from there.

    An operation that has moved loses its `setup_start`, unless that was edited too. The ends are
    those that were exported, as far as one of the two tables still has them.
    """
    routing, other, edited = found.routing, found.by_machine, found.edited
    own, theirs = (
        {column for sheet, column in edited if table and sheet == table.place.sheet}
        for table in (routing, other)
    )
    _refuse_idle_edits(found, faults)
    if other is None or not (own or theirs):
        return routing
    keys = [names_by_row(table, "part", "operation") for table in (routing, other)]
    places = {key: row for row, key in enumerate(keys[1])}

    def copied(name: str) -> list[Any]:
        pairs = zip(keys[0], routing.columns[name], strict=True)
        return [other.columns[name][places[key]] if key in places else cell for key, cell in pairs]

    shared = {
        name: copied(name) for name in EDITABLE if name in routing.columns and name in other.columns
    }
    taken = {name: cells for name, cells in shared.items() if name in theirs - own}
    if "end" in own - theirs and "end" in other.columns:
        taken["end"] = copied("end")
    if "setup_start" in shared:
        times = taken["setup_start"] = list(
            taken.get("setup_start", routing.columns["setup_start"])
        )
        for row in range(len(times)):
            differing = {n for n, cells in shared.items() if cells[row] != routing.columns[n][row]}
            if differing & {"machine", "start"} and "setup_start" not in differing:
                times[row] = None
    return routing.with_columns(**taken)


def _refuse_idle_edits(found: PlanFile, faults: Faults) -> None:
    """Add a fault for each sheet with an edit that could have no effect on the plan."""
    routing = found.routing.place.sheet
    by_machine = found.by_machine and found.by_machine.place.sheet
    for sheet in dict.fromkeys(sheet for sheet, _ in found.edited):
        columns = {column for own, column in found.edited if own == sheet}
        place = found.routing.place._replace(within=f"sheet {sheet}")
        counting = {routing: {*ROUTING}, by_machine: {*EDITABLE}}.get(sheet, set())
        if columns & counting:
            counting |= {*DERIVED}
        if columns & {"part", "operation"}:  # With other rows, every column seems edited.
            if sheet != routing:
                cause = "rows were added or deleted, which changes a plan only in the routing."
                faults.add(place, None, f"{cause} Do that there, and delete this sheet.")
        elif idle := sorted(columns - counting - {ROWS}):
            faults.add(
                place,
                None,
                f"{listed(idle)} was edited, but only a machine, a start or an inspection can be. "
                "Make that change in the shop, and undo it here or delete the column.",
            )
        elif ROWS in columns and sheet == by_machine:
            faults.note(
                place, "its rows were sorted or moved. Only their cells say what is planned."
            )


def check_agreement(routing: TableReader, found: PlanFile, shop: Shop) -> None:
    """Where the table by machine differs from the routing, the user must say which is the plan.

    One who names a CSV file has said so, and gets a note on the file beside it.
    """
    if (other := found.by_machine) is None:
        return
    theirs = TableReader(other, Faults(), file=routing.notation.file, clock=shop.clock)
    columns = [n for n in ("machine", "start", "inspect") if routing.has(n) and theirs.has(n)]
    columns = [n for n in columns if not found.edited or (other.place.sheet, n) in found.edited]
    ours, others = _cells_by_operation(routing, columns), _cells_by_operation(theirs, columns)
    differences = []
    for (part, operation), cells in others.items():
        label = f"operation {quoted(operation)} of part {quoted(part)}"
        for name, own, edited in zip(
            columns, ours.get((part, operation), cells), cells, strict=True
        ):
            if own != edited and not (name == "start" and math.isclose(own, edited, rel_tol=1e-6)):
                text = shop.clock.text if name == "start" else quoted
                differences.append(f"{name} {text(edited)} in place of {text(own)} for {label}")
        if (part, operation) not in ours:
            differences.append(f"a row for {label}")
    if not differences:
        return
    cause = f"it disagrees with the routing: it has {abridged(differences, 3)}."
    if found.is_beside:
        routing.faults.note(other.place, f"{cause} To have it count, give this file as the plan.")
    else:
        remedy = "Make the two agree, or delete the one that you did not edit."
        routing.faults.add(other.place, None, f"{cause} {remedy}")


def _cells_by_operation(reader: TableReader, columns: list[str]) -> dict[Any, tuple[Any, ...]]:
    values = [
        reader.numbers(name).tolist()
        if name == "start"
        else reader.convert(name, as_flag if name == "inspect" else as_name, "")
        for name in columns
    ]
    keys = zip(reader.names("part"), reader.names("operation"), strict=True)
    return dict(zip(keys, zip(*values, strict=True), strict=False))


def warn_of_edited_copies(reader: TableReader, shop: Shop, operations: Indices) -> None:
    """Warn where a routing's quantity or time differs from the shop's, since it has no effect.

    The time may be that of any alternative: a planner who changes the machine leaves the old time.
    """
    for name in ("quantity", "time"):
        numbers = reader.unreported().convert(name, _number, math.nan)
        for row, (given, operation) in enumerate(zip(numbers, operations.tolist(), strict=True)):
            if name == "quantity":
                part = shop.operations.part[operation]
                known = [shop.parts.quantity[part], shop.quantities[operation]]
            else:
                known = [shop.alternatives.time[each] for each in rows_of(shop, operation)]
            if math.isnan(given) or any(math.isclose(given, k, rel_tol=1e-6) for k in known):
                continue
            label = operation_label(shop, operation)
            cause = f"{name} {format_number(given)} is not the shop's for {label}, and is ignored."
            advice = f"To change a {name}, edit the shop."
            warn(reader.table.place, reader.table.rows[row], f"{cause} {advice}")
            break


def _number(cell: Any) -> float:
    """The number in a cell, or NaN if it depends on the decimal mark."""
    return as_number(cell, lambda text, values: math.nan)
