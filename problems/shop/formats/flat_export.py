"""A flat export, which has the orders and their operations in the same rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from problems.shop.faults import Faults, Rule, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.formats.headers import SheetRules, matched
from problems.shop.formats.labels import alias_ranks, normalise
from problems.shop.formats.table import RawTable, cell_text, filled_down
from problems.shop.schema import TABLES
from problems.shop.schema.synonyms import ORDER

#: The columns of such a table, until it is split.
FLAT = {**TABLES["parts"], **TABLES["operations"]}


def with_order_columns(
    operations: RawTable, rules: Sequence[Rule], is_alone: bool, faults: Faults
) -> RawTable:
    """The operations with the columns of `parts` too, if they have a quantity or stand alone."""
    if "part" not in operations.headers.values():
        return operations
    order = operations.header_of("part")
    rules = [*operations.rules, *rules, Rule("", order, "part")]
    cells = [(order, operations.columns["part"]), *operations.others.items()]
    empty = RawTable(operations.place, TABLES["parts"], {}, operations.rows)
    parts = matched(empty, cells, SheetRules(rules, True))
    if "quantity" not in parts.columns and not (
        is_alone and (_has_jobs(parts) or operations.inferred)
    ):
        return operations
    parts = with_quantities(parts, faults)
    return replace(
        operations,
        layout=FLAT,
        columns=parts.columns | operations.columns,
        headers={**operations.headers, **parts.headers},
        others=parts.others,
        rivals={**operations.rivals, **parts.rivals},
        units={**parts.units, **operations.units},
        inferred={*operations.inferred, *parts.inferred},
        rules=rules,
    )


def _has_jobs(parts: RawTable) -> bool:
    return normalise(parts.header_of("part")) in alias_ranks((ORDER,))


def with_quantities(parts: RawTable, faults: Faults) -> RawTable:
    """Jobs need no quantity, unless an unknown column of whole numbers may hold it."""
    counts = (all(cell_text(c).isdecimal() for c in own if c) for own in parts.unknown.values())
    if "quantity" in parts.columns or not _has_jobs(parts) or any(counts):
        return parts
    faults.note(parts.place, "there is no quantity, so each order is for 1 unit.")
    return parts.with_columns(quantity=[1] * len(parts.rows))


def split_flat_export(flat: RawTable, faults: Faults) -> dict[str, RawTable]:
    """The two tables. An order's further rows may repeat its cells or leave them empty.

    A column of the user's own goes with the order, unless it differs among the order's rows.
    """
    orders = filled_down(list(map(cell_text, flat.columns["part"])))
    first: dict[str, int] = {}
    firsts = [first.setdefault(order, row) for row, order in enumerate(orders)]

    def differing(cells: Sequence[Any]) -> list[int]:
        rows = (r for r, c in enumerate(cells) if c != cells[firsts[r]] and not is_blank(c))
        return [
            r for r in rows if cell_text(cells[r]).split() != cell_text(cells[firsts[r]]).split()
        ]

    for name in (name for name in flat.columns if name not in TABLES["operations"]):
        for row in differing(flat.columns[name]):
            order, earlier = cell_text(flat.columns["part"][firsts[row]]), flat.rows[firsts[row]]
            cause = f"{name} of {quoted(order)} is not as in row {earlier}."
            faults.add(flat.place, flat.rows[row], f"{cause} Give each order one {name}.")
    of_steps = {header for header, cells in flat.others.items() if differing(cells)}

    def half(name: str, others: set[str]) -> RawTable:
        layout = TABLES[name]
        return replace(
            flat,
            place=flat.place._replace(table=name),
            layout=layout,
            columns={n: cells for n, cells in flat.columns.items() if n in layout},
            others={header: cells for header, cells in flat.others.items() if header in others},
            units={n: unit for n, unit in flat.units.items() if n in layout},
        )

    parts = half("parts", flat.others.keys() - of_steps).select(list(first.values()))
    return {"parts": parts, "operations": half("operations", of_steps)}
