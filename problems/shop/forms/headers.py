"""Find the header in a grid of cells, and the table under it."""

from collections.abc import Sequence
from itertools import islice

from problems.shop.faults import Faults, RowLabel
from problems.shop.forms.grid import Grid, Row, cell_at, filled_cells
from problems.shop.forms.matrix import matrix_table
from problems.shop.limits import TITLE_ROWS
from problems.shop.raw.cells import is_blank
from problems.shop.raw.table import Table, match_headers, recognise
from problems.shop.schema import KNOWN_SETTINGS, TABLES, Layout, required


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
    if layout is TABLES["transport"] and score < 2 and (matrix := matrix_table(grid, faults)):
        return matrix
    if layout is TABLES["settings"] and score < 2 and (bare := _bare_settings(grid)):
        return bare
    wanted = ", ".join(required(layout))
    if not score:
        if grid.rows:
            cause = f"no header was found. Put a row above the data that names: {wanted}."
            faults.add(grid.place, grid.numbers[0], cause)
        return Table(grid.place, layout, {}, [])
    header = ["" if is_blank(cell) else cell for cell in grid.rows[position]]
    positions, extras = match_headers(header, layout, grid.place, grid.numbers[position], faults)
    rows, numbers = _body(grid, position, list(positions.values()), faults)
    if not rows and score < len(required(layout)):
        faults.add(grid.place, grid.numbers[position], f"the header must name: {wanted}.")
    columns = {name: _column(rows, at) for name, at in positions.items()}
    return Table(grid.place, layout, columns, numbers, True, grid.point, extras=extras)


def _column(rows: Sequence[Row], at: int) -> Row:
    return [cell_at(row, at) for row in rows]


def _body(
    grid: Grid, top: int, used: list[int], faults: Faults
) -> tuple[list[Row], list[RowLabel]]:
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


def _bare_settings(grid: Grid) -> Table | None:
    """Settings without the usual header: a name and a value in each row, or names over values."""
    for top, row in enumerate(grid.rows[:TITLE_ROWS]):
        filled = filled_cells(row)
        if not recognise(row[filled[0]], KNOWN_SETTINGS):
            continue
        across = len(filled) > 1 and recognise(row[filled[1]], KNOWN_SETTINGS)
        if len(grid.rows) == top + 2 and (across or len(row) == len(grid.rows[-1]) == 1):
            names = [row[at] for at in filled]
            values = [cell_at(grid.rows[-1], at) for at in filled]
            columns: dict[str, Row] = {"setting": names, "value": values}
            numbers = [grid.numbers[-1]] * len(filled)
        elif len(filled) > 1 and recognise(row[filled[1]], ["value"]):
            continue  # a header of "name" and "value"
        else:
            rows, numbers = grid.rows[top:], grid.numbers[top:]
            columns = {"setting": _column(rows, filled[0]), "value": _column(rows, filled[0] + 1)}
        return Table(grid.place, TABLES["settings"], columns, numbers, False, grid.point)
    return None
