"""The edits of an exported plan: each one counts, or is named."""

import contextlib
import math
from typing import Any

from operators.arrays import Indices
from problems.errors import format_number
from problems.plain_checks import operation_label, rows_of
from problems.shop.checks.table_reader import TableReader
from problems.shop.faults import Faults, abridged, listed, quoted
from problems.shop.formats.cells import BadCell, as_flag, as_name, as_number
from problems.shop.formats.checksums import ROWS
from problems.shop.formats.routing import PlanFile
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop

#: The columns whose edits count.
EDITABLE = ("machine", "start", "setup_start", "inspect")


def with_edits(found: PlanFile, faults: Faults) -> RawTable:
    """The routing, with each column that was edited only in the table by machine taken from there.

    An operation that has moved loses its `setup_start`, unless that was edited too.
    """
    routing, other, edited = found.routing, found.by_machine, found.edited
    own, theirs = (
        {column for sheet, column in edited if table and sheet == table.place.sheet}
        for table in (routing, other)
    )
    _note_idle_edits(found, faults)
    if other is None or not (own or theirs):
        return routing
    keys = [
        list(zip(*map(TableReader(table, Faults()).names, ("part", "operation")), strict=True))
        for table in (routing, other)
    ]
    places = {key: row for row, key in enumerate(keys[1])}

    def copied(name: str) -> list[Any]:
        pairs = zip(keys[0], routing.columns[name], strict=True)
        return [other.columns[name][places[key]] if key in places else cell for key, cell in pairs]

    shared = {
        name: copied(name) for name in EDITABLE if name in routing.columns and name in other.columns
    }
    taken = {name: cells for name, cells in shared.items() if name in theirs - own}
    if "setup_start" in shared:
        times = taken["setup_start"] = list(
            taken.get("setup_start", routing.columns["setup_start"])
        )
        for row in range(len(times)):
            differing = {n for n, cells in shared.items() if cells[row] != routing.columns[n][row]}
            if differing & {"machine", "start"} and "setup_start" not in differing:
                times[row] = None
    return routing.with_columns(**taken)


def _note_idle_edits(found: PlanFile, faults: Faults) -> None:
    shows_plan = [table.place.sheet for table in (found.routing, found.by_machine) if table]
    for sheet in dict.fromkeys(sheet for sheet, _ in found.edited):
        columns = [column for own, column in found.edited if own == sheet]
        place = found.routing.place._replace(within=f"sheet {sheet}")
        if ROWS in columns and sheet in shows_plan[1:]:
            faults.note(
                place,
                "its rows were moved, added or deleted, which has no effect. "
                "To move an operation, edit its cells.",
            )
        idle = [c for c in columns if c != ROWS and not (sheet in shows_plan and c in EDITABLE)]
        if idle and not {"part", "operation"} & set(idle):
            faults.note(
                place,
                f"the edit of {listed(idle)} has no effect. "
                "Edit a machine or a start, or else the shop.",
            )


def note_disagreement(routing: TableReader, found: PlanFile, shop: Shop) -> None:
    """Note where the table by machine differs from the routing, unless it is unedited."""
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
    if differences:
        cause = (
            f"it disagrees with the routing, which alone counts. "
            f"It has {abridged(differences, 3)}. Make the edit in the routing."
        )
        routing.faults.note(other.place, cause)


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
        cells = reader.table.columns.get(name, ())
        texts = {text: _number(text) for text in {cell for cell in cells if type(cell) is str}}
        for position, cell in enumerate(cells):
            given = texts[cell] if type(cell) is str else _number(cell)
            operation = int(operations[position])
            if name == "quantity":
                known = [
                    shop.parts.quantity[shop.operations.part[operation]],
                    shop.quantities[operation],
                ]
            else:
                known = [shop.alternatives.time[row] for row in rows_of(shop, operation)]
            if not math.isnan(given) and not any(
                math.isclose(given, each, rel_tol=1e-6) for each in known
            ):
                reader.warn(
                    position,
                    f"{name} {format_number(given)} is not the shop's for "
                    f"{operation_label(shop, operation)}, "
                    f"and is ignored. To change a {name}, edit the shop.",
                )
                break


def _number(cell: Any) -> float:
    """The number in a cell, or NaN if it has no clear one. That is no fault in a copied column."""
    with contextlib.suppress(BadCell):
        return as_number(cell, lambda text, values: math.nan)
    return math.nan
