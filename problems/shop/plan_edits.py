"""Names the edits of an exported plan that have no effect, as only its routing is read."""

import contextlib
import math
from typing import Any

from operators.arrays import Indices
from problems.errors import format_number
from problems.plain_checks import operation_label, rows_of
from problems.shop.checks.table_reader import TableReader
from problems.shop.faults import Faults, abridged, quoted
from problems.shop.formats.cells import BadCell, as_flag, as_name, as_number
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop


def note_disagreement(routing: TableReader, other: RawTable, shop: Shop) -> None:
    """Note where the table by machine differs from the routing."""
    theirs = TableReader(other, Faults(), clock=shop.clock)
    columns = [n for n in ("machine", "start", "inspect") if routing.has(n) and theirs.has(n)]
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
