"""The columns of a routing that do not count, and warnings where its author may think they do."""

import contextlib
import math
from typing import Any

from operators.arrays import Indices
from problems.kind import Plan
from problems.kinds import kind_named
from problems.plain import figure, operation_label, rows_of
from problems.shop.checks.columns import Columns
from problems.shop.faults import warn
from problems.shop.model import Shop
from problems.shop.raw.cells import BadCell, as_number, is_blank
from problems.shop.raw.table import Table

#: The columns that show a plan to be for a certain kind.
KIND_OF = {"inspect": "inspection", "start": "scheduling"}


def drop_foreign(table: Table, shop: Shop, aloud: bool) -> Table:
    """Drop the columns that this kind's plans do not have, such as a production plan's dates."""
    optional = Plan._fields[1:]
    if not table.extras and not table.columns.keys() & optional:
        return table
    first = shop.alternatives.machine[shop.operations.first_alternative[:-1]]
    own = kind_named(shop.kind).tables(shop, Plan(first))["routing"].columns
    table.extras = [name for name in table.extras if name not in own]
    foreign = [name for name in optional if name not in own]
    table.layout = {name: column for name, column in table.layout.items() if name not in foreign}
    for name in foreign:
        cells = table.columns.pop(name, ())
        if aloud and name in KIND_OF and not all(map(is_blank, cells)):
            cause = (
                f'the column "{name}" is ignored, since the shop\'s kind is {shop.kind}. '
                f"To have it count, add --kind {KIND_OF[name]}."
            )
            warn(table.place, None, cause)
    return table


def warn_of_edited_copies(columns: Columns, shop: Shop, operations: Indices) -> None:
    """A time may be that of any machine, since a planner who moves an operation leaves it."""
    for name in ("quantity", "time"):
        for position, cell in enumerate(columns.table.columns.get(name, ())):
            given, operation = _number(cell), int(operations[position])
            if name == "quantity":
                known = [shop.parts.quantity[shop.operations.part[operation]]]
            else:
                known = [shop.alternatives.time[row] for row in rows_of(shop, operation)]
            if not math.isnan(given) and not any(
                math.isclose(given, each, rel_tol=1e-6) for each in known
            ):
                columns.warn(
                    position,
                    f"{name} {figure(given)} is not the shop's for "
                    f"{operation_label(shop, operation)}, "
                    f"and is ignored. To change a {name}, edit the shop.",
                )
                break


def _number(cell: Any) -> float:
    """NaN for a cell that is no clear number: it is not read, so it is no fault."""
    with contextlib.suppress(BadCell):
        return as_number(cell, lambda text, values: math.nan)
    return math.nan
