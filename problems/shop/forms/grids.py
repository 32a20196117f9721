"""From a grid of cells, as a sheet or a CSV file holds it, to a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from problems.shop import limits
from problems.shop.cells import is_blank
from problems.shop.faults import Faults, Place, quoted
from problems.shop.limits import TITLE_ROWS
from problems.shop.schema import TABLES, Layout
from problems.shop.settings import KNOWN
from problems.shop.table import Table, match_headers, recognise

Row = Sequence[Any]
NO_TRIP = ("-", "–", "—", "x", "X")


@dataclass
class Grid:
    """Rows that are not empty, and the number that the user sees beside each."""

    place: Place
    rows: list[Row]
    numbers: list[int]
    point: bool = False  # as in `Table`
    #: Whether cells past the end of the header show that a row was split in the wrong place.
    delimited: bool = False

    def add(self, number: int, row: Row) -> None:
        if not all(map(is_blank, row)):
            self.rows.append(row)
            self.numbers.append(number)


def known_headers(row: Row, layout: Layout) -> int:
    """How many of the layout's columns a row names."""
    texts = islice((cell for cell in row if isinstance(cell, str) and cell), 200)
    return len({recognise(cell, layout) for cell in texts} - {None})


def find_header(rows: Sequence[Row], layout: Layout) -> tuple[int, int]:
    """The position of the row that names the most columns, and how many it names."""
    scores = [known_headers(row, layout) for row in rows[:TITLE_ROWS]]
    best = max(scores, default=0)
    position = scores.index(best) if scores else 0
    # A title such as "Machines" can tie with a header of one column, which then comes below it.
    if best == 1 and scores[position + 1 : position + 2] == [1]:
        position += 1
    return position, best


def grid_table(grid: Grid, layout: Layout, faults: Faults) -> Table:
    """The table under the grid's header. Titles, empty rows and other columns are left out."""
    position, score = find_header(grid.rows, layout)
    if layout is TABLES["transport"] and score < 3 and (matrix := _matrix_table(grid, faults)):
        return matrix
    if layout is TABLES["settings"] and score < 2 and (bare := _bare_settings(grid)):
        return bare
    if not score:
        if grid.rows:
            wanted = ", ".join(name for name, column in layout.items() if column.required)
            cause = f"no header was found. Put a row above the data that names: {wanted}."
            faults.add(grid.place, grid.numbers[0], cause)
        return Table(grid.place, layout, {}, [])
    header = ["" if is_blank(cell) else cell for cell in grid.rows[position]]
    positions, extras = match_headers(header, layout, grid.place, grid.numbers[position], faults)
    rows, numbers = _body(grid, position, list(positions.values()), faults)
    columns = {name: _column(rows, at) for name, at in positions.items()}
    return Table(grid.place, layout, columns, numbers, True, grid.point, extras=extras)


def _column(rows: Sequence[Row], at: int) -> Row:
    return [row[at] if at < len(row) else None for row in rows]


def _body(grid: Grid, top: int, used: list[int], faults: Faults) -> tuple[list[Row], list[int]]:
    """The rows below the header that fill a known column, without repeats of the header."""
    header = grid.rows[top]
    width = len(header)
    rows, numbers = [], []
    for number, row in zip(grid.numbers[top + 1 :], grid.rows[top + 1 :], strict=True):
        if grid.delimited and len(row) > width and not all(map(is_blank, row[width:])):
            cause = (
                f"the row has {len(row)} cells, but the header has {width}. "
                "Put quotes around a cell that holds the separator, such as a decimal comma."
            )
            faults.add(grid.place, number, cause)
        for at in used:
            if at < len(row) and not is_blank(row[at]):
                if row != header:
                    rows.append(row)
                    numbers.append(number)
                break
    return rows, numbers


def _filled(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if not is_blank(cell)]


def _matrix_table(grid: Grid, faults: Faults) -> Table | None:
    """Trips from a matrix: the machines of a row's head and a column's head, from and to."""
    top = _matrix_header(grid.rows)
    if top is None:
        return None
    header, body = grid.rows[top], grid.rows[top + 1 :]
    side = min(_filled(row)[0] for row in body)
    if grid.delimited and len(header) + 1 == max(map(len, body)) and not is_blank(header[side]):
        header = [None, *header]  # R leaves the corner out.
    starts, ends, times, numbers = [], [], [], []
    for number, row in zip(grid.numbers[top + 1 :], body, strict=True):
        for at in _filled(row):
            if at >= len(header) or (at > side and is_blank(header[at])):
                faults.add(grid.place, number, f"{quoted(row[at])} has no machine above it.")
            elif at > side and str(row[at]).strip() not in NO_TRIP:
                starts.append(row[side])
                ends.append(header[at])
                times.append(row[at])
                numbers.append(number)
    corner = str(header[side]).strip().casefold()
    if corner.startswith("to") and corner.endswith("from") and "\\" in corner:
        starts, ends = ends, starts
    columns: dict[str, Row] = {"from": starts, "to": ends, "time": times}
    return Table(grid.place, TABLES["transport"], columns, numbers, False, grid.point)


def _matrix_header(rows: Sequence[Row]) -> int | None:
    """The first row that names machines which also head the rows below it."""
    heads = [_label(row[_filled(row)[0]]) for row in rows[: limits.MACHINES + TITLE_ROWS]]
    for top, row in enumerate(rows[:TITLE_ROWS]):
        if known_headers(row, TABLES["transport"]) > 1:
            return None
        named, below = {_label(row[at]) for at in _filled(row)}, set(heads[top + 1 :])
        if below and 2 * len(named & below) >= max(min(len(named) - 1, len(below)), 1):
            return top
    return None


def _label(cell: Any) -> str:
    return str(cell).strip().removesuffix(".0")


def _bare_settings(grid: Grid) -> Table | None:
    """Settings without the usual header: a name and a value in each row, or names over values."""
    for top, row in enumerate(grid.rows[:TITLE_ROWS]):
        filled = _filled(row)
        if not recognise(row[filled[0]], KNOWN):
            continue
        across = len(filled) > 1 and recognise(row[filled[1]], KNOWN)
        if len(grid.rows) == top + 2 and (across or len(row) == len(grid.rows[-1]) == 1):
            names = [row[at] for at in filled]
            values = [_column(grid.rows[-1:], at)[0] for at in filled]
            columns: dict[str, Row] = {"setting": names, "value": values}
            numbers = [grid.numbers[-1]] * len(filled)
        elif len(filled) > 1 and recognise(row[filled[1]], ["value"]):
            continue  # a header of "name" and "value"
        else:
            rows, numbers = grid.rows[top:], grid.numbers[top:]
            columns = {"setting": _column(rows, filled[0]), "value": _column(rows, filled[0] + 1)}
        return Table(grid.place, TABLES["settings"], columns, numbers, False, grid.point)
    return None
