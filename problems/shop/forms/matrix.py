"""Transport as a matrix: from the machine that heads a row, to the one that heads a column."""

import re
from collections.abc import Sequence
from typing import Any

from problems.shop import limits
from problems.shop.faults import Faults, quoted
from problems.shop.forms.grid import Grid, Row, cell_at, filled_cells
from problems.shop.raw.cells import is_blank
from problems.shop.raw.numerals import readings
from problems.shop.raw.table import Table, check_size
from problems.shop.schema import TABLES

NO_TRIP = ("-", "–", "—", "x", "X")
#: A corner that says that the rows are where the trips end.
TURNED = re.compile(r"\s*to\s*[\\/|]\s*from\s*", re.IGNORECASE)


def matrix_table(grid: Grid, faults: Faults) -> Table | None:
    """The trips in the grid, or None if it is no matrix."""
    found = _find_matrix(grid.rows)
    if found is None:
        return None
    top, side = found
    header, body = grid.rows[top], grid.rows[top + 1 :]
    if grid.delimited and len(header) + 1 == min(map(len, body)) and not is_blank(header[0]):
        header = [None, *header]  # R leaves the corner out.
    targets = _targets(header, body, side)
    trips = []
    for number, row in zip(grid.numbers[top + 1 :], body, strict=True):
        for at in filled_cells(row):
            if at in targets and str(row[at]).strip() not in NO_TRIP:
                trips.append((number, cell_at(row, side), targets[at], row[at]))
            elif at != side and is_blank(cell_at(header, at)):
                faults.add(grid.place, number, f"{quoted(row[at])} has no machine above it.")
        check_size(grid.place, len(trips), 1)
    numbers, starts, ends, times = zip(*trips, strict=True) if trips else [()] * 4
    if TURNED.fullmatch(str(cell_at(header, side))):
        starts, ends = ends, starts
    columns: dict[str, Row] = {"from": starts, "to": ends, "time": times}
    return Table(grid.place, TABLES["transport"], columns, numbers, False, grid.point)


def _find_matrix(rows: Sequence[Row]) -> tuple[int, int] | None:
    """The first row that names machines which also head the rows below, and the heads' column."""
    for top, header in enumerate(rows[: min(limits.TITLE_ROWS, len(rows) - 1)]):
        body = rows[top + 1 : top + 1 + limits.MACHINES]
        named = {_key(header[at]) for at in filled_cells(header)}
        for side in (filled_cells(body[0])[0], filled_cells(body[0])[-1]):
            heads = {_key(row[side]) for row in body if not is_blank(cell_at(row, side))}
            if 2 * len(named & heads) >= max(min(len(named) - 1, len(heads)), len(heads) / 4, 1):
                return top, side
    return None


def _targets(header: Row, body: Sequence[Row], side: int) -> dict[int, Any]:
    """By column, its machine as the rows spell it. A column of remarks has none."""
    heads = [row[side] for row in body if not is_blank(cell_at(row, side))]
    exact, spelling = set(map(str, heads)), {_key(head): head for head in heads}
    targets = {}
    for at in (at for at in filled_cells(header) if at != side):
        if _key(header[at]) in spelling:
            targets[at] = header[at] if str(header[at]) in exact else spelling[_key(header[at])]
        elif any(readings(str(cell_at(row, at))) for row in body):
            targets[at] = header[at]
    return targets


def _key(cell: Any) -> str:
    return re.sub(r"[\s_-]", "", str(cell).strip().removesuffix(".0")).casefold()
