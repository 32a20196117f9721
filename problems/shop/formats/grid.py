"""Finds a table in the cells of a sheet, a CSV file or a DataFrame.

The header may stand below titles. Settings may lack their header, and transport may be a matrix.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

from problems.shop import limits
from problems.shop.column import NUMERIC, Layout, required
from problems.shop.faults import Faults, Place, RowLabel, listed, quoted
from problems.shop.formats.cells import distinct_cells, is_blank, parse_number
from problems.shop.formats.headers import (
    NO_RULES,
    SheetRules,
    accepted_headers,
    column_named,
    matched,
)
from problems.shop.formats.labels import match_label, recognise
from problems.shop.formats.table import RawTable
from problems.shop.formats.units import is_unit, split_unit
from problems.shop.limits import check_size
from problems.shop.schema import KNOWN_SETTINGS, TABLES

Row = Sequence[Any]
#: What a matrix may have, besides an empty cell, where there is no way.
NO_TRIP = ("-", "–", "—", "x", "X")
#: A corner cell which says that the rows are the targets, and the columns the sources.
TRANSPOSED = re.compile(r"\s*to\s*[\\/|]\s*from\s*", re.IGNORECASE)


@dataclass
class Grid:
    """The rows that are not empty, and the number that the user sees beside each."""

    place: Place
    rows: list[Row]
    row_numbers: list[RowLabel]
    decimal_point: bool = False  # as in `RawTable`
    #: Whether cells past the end of the header show that a row was split in the wrong place.
    delimited: bool = False
    #: What a workbook hides: the whole sheet, rows by their numbers, and columns by position.
    hidden: bool = False
    hidden_rows: Collection[RowLabel] = ()
    hidden_columns: Collection[int] = ()


def cell_at(row: Row, at: int) -> Any:
    return row[at] if at < len(row) else None


def filled_cells(row: Row) -> list[int]:
    """The positions of the cells that are not empty."""
    return [at for at, cell in enumerate(row) if not is_blank(cell)]


def find_header(
    rows: Sequence[Row], layout: Layout, rules: SheetRules = NO_RULES
) -> tuple[int, int]:
    """The position of the row that names the most columns, and how many it names."""
    headers = accepted_headers(layout, rules)

    def named(text: str) -> str | None:
        return match_label(text, headers) or match_label(split_unit(text)[0], headers)

    scores = []
    for row in rows[: limits.TITLE_ROWS]:
        texts = islice((cell for cell in row if isinstance(cell, str) and cell), 200)
        scores.append(len(set(map(named, texts)) - {None}))
    best = max(scores, default=0)
    position = scores.index(best) if scores else 0
    # A title such as "Machines" can tie with a header of one column, which then comes below it.
    below = rows[position + 1] if best == 1 and scores[position + 1 : position + 2] == [1] else ()
    return position + any(recognise(cell, layout) for cell in below[:200]), best


def grid_table(
    grid: Grid, layout: Layout, faults: Faults, rules: SheetRules = NO_RULES
) -> RawTable:
    """The table under the grid's header. Titles, empty rows and other columns are left out."""
    position, score = find_header(grid.rows, layout, rules)
    if layout is TABLES["transport"] and score < 2 and (matrix := matrix_table(grid, faults)):
        return matrix
    if layout is TABLES["settings"] and score < 2 and (settings := _headerless_settings(grid)):
        return settings
    wanted = ", ".join(required(layout))
    if not grid.rows:
        return RawTable(grid.place, layout, {}, [])
    if not score:
        cause = f"no header was found. Put a row above the data that names: {wanted}."
        if rules.named_by_alias:
            cause += " Or say in the columns file what its headers are."
        faults.add(grid.place, grid.row_numbers[0], cause)
        widest = max(grid.rows[: limits.TITLE_ROWS], key=lambda row: len(filled_cells(row)))
        headers = {str(widest[at]): "" for at in filled_cells(widest)}
        return RawTable(grid.place, layout, {}, [], headers=headers)
    header, (columns, row_numbers) = grid.rows[position], _body(grid, position, faults)
    table = RawTable(grid.place, layout, {}, row_numbers, True, grid.decimal_point)
    table = matched(table, ((header[at], columns[at]) for at in filled_cells(header)), rules)
    # A row counts if it fills a column that is read, and is not a row of units.
    read = [c for h, c in table.by_header().items() if h not in table.others or table.rules_on(h)]
    kept = list(range(len(row_numbers)))
    if not read or any(map(is_blank, distinct_cells(read[0]))):
        kept = [row for row in kept if not all(is_blank(cells[row]) for cells in read)]
    if kept and (units := _row_of_units(table, kept[0])):
        table.units, kept = units | dict(table.units), kept[1:]
    table = table.select(kept) if len(kept) < len(row_numbers) else table
    if not kept and score < len(required(layout)):
        faults.add(grid.place, grid.row_numbers[position], f"the header must name: {wanted}.")
    table.remarks = [cell for row in grid.rows[:position] for cell in row if type(cell) is str]
    table.hidden = set() if grid.hidden else set(grid.hidden_rows)
    if grid.hidden and kept:
        faults.note(grid.place, "the sheet is hidden, and is read all the same.")
    unseen = [str(cell_at(header, at)).strip() for at in sorted(grid.hidden_columns)]
    if unseen := [each for each in unseen if table.headers.get(each) in layout]:
        faults.note(grid.place, f"hidden columns are read all the same: {listed(unseen)}.")
    return table


def _row_of_units(table: RawTable, row: int) -> dict[str, str]:
    """The units by column, if the row has nothing else in the known ones."""
    names = table.columns.keys() & table.headers.values()
    cells = {
        n: own[row] for n, own in table.columns.items() if n in names and not is_blank(own[row])
    }
    units = {name: cell for name, cell in cells.items() if table.layout[name].type in NUMERIC}
    return units if all(map(is_unit, cells.values())) else {}


def _body(grid: Grid, top: int, faults: Faults) -> tuple[list[Row], list[RowLabel]]:
    """The columns below the header, and the numbers of their rows. Repeats of it are left out."""
    header, width = grid.rows[top], len(grid.rows[top])
    kept = [at for at in range(top + 1, len(grid.rows)) if grid.rows[at] != header]
    numbers = [grid.row_numbers[at] for at in kept]
    columns = _columns([grid.rows[at] for at in kept], width)
    for row in sorted(
        {row for cells in columns[width:] for row in filled_cells(cells)} if grid.delimited else ()
    ):
        cause = f"the row has {len(grid.rows[kept[row]])} cells, but the header has {width}."
        advice = "Put quotes around a cell that holds the separator, such as a decimal comma."
        faults.add(grid.place, numbers[row], f"{cause} {advice}")
    return columns, numbers


def _columns(rows: Sequence[Row], least: int) -> list[Row]:
    columns: list[Row] = list(zip_longest(*rows))
    return columns + [[None] * len(rows)] * (least - len(columns))


def _headerless_settings(grid: Grid) -> RawTable | None:
    """Settings without the usual header: a name and a value in each row, or names over values."""
    for top, row in enumerate(grid.rows[: limits.TITLE_ROWS]):
        first, *others = filled_cells(row)
        second = row[others[0]] if others else ""
        if not column_named(row[first], KNOWN_SETTINGS) or recognise(second, ["value"]):
            continue  # a title, or a header of "name" and "value"
        rows, numbers = grid.rows[top:], grid.row_numbers[top:]
        if len(rows) == 2 and (
            column_named(second, KNOWN_SETTINGS) or len(row) == len(rows[1]) == 1
        ):
            rows = [(row[at], cell_at(rows[1], at)) for at in (first, *others)]
            first, numbers = 0, numbers[1:] * len(rows)
        columns = dict(zip(TABLES["settings"], _columns(rows, first + 2)[first:], strict=False))
        return RawTable(grid.place, TABLES["settings"], columns, numbers, False, grid.decimal_point)
    return None


def matrix_table(grid: Grid, faults: Faults) -> RawTable | None:
    """The trips of a matrix, from each row's machine to each column's. None if it is no matrix."""
    found = _find_matrix(grid.rows)
    if found is None:
        return None
    top, label_column = found
    header, body = grid.rows[top], grid.rows[top + 1 :]
    if grid.delimited and len(header) + 1 == min(map(len, body)) and not is_blank(header[0]):
        header = [None, *header]  # R leaves the corner out.
    targets = _targets(header, body, label_column)
    trips = []
    for number, row in zip(grid.row_numbers[top + 1 :], body, strict=True):
        for at in filled_cells(row):
            if at in targets and str(row[at]).strip() not in NO_TRIP:
                trips.append((number, cell_at(row, label_column), targets[at], row[at]))
            elif at != label_column and is_blank(cell_at(header, at)):
                faults.add(grid.place, number, f"{quoted(row[at])} has no machine above it.")
        check_size(grid.place, len(trips), 1)
    row_numbers, starts, ends, times = zip(*trips, strict=True) if trips else [()] * 4
    if TRANSPOSED.fullmatch(str(cell_at(header, label_column))):
        starts, ends = ends, starts
    columns: dict[str, Row] = {"from": starts, "to": ends, "time": times}
    return RawTable(
        grid.place, TABLES["transport"], columns, row_numbers, False, grid.decimal_point
    )


def _find_matrix(rows: Sequence[Row]) -> tuple[int, int] | None:
    """The matrix's header row, and the column of its row labels, which is the first or last.

    The header is the first row that shares enough names with those labels.
    """
    for top, header in enumerate(rows[: min(limits.TITLE_ROWS, len(rows) - 1)]):
        body = rows[top + 1 : top + 1 + limits.MACHINES]
        named = {_machine_key(header[at]) for at in filled_cells(header)}
        for label_column in (filled_cells(body[0])[0], filled_cells(body[0])[-1]):
            labels = set(map(_machine_key, _row_labels(body, label_column)))
            if 2 * len(named & labels) >= max(min(len(named) - 1, len(labels)), len(labels) / 4, 1):
                return top, label_column
    return None


def _targets(header: Row, body: Sequence[Row], label_column: int) -> dict[int, Any]:
    """By column, its machine as the row labels spell it. A column of remarks has none."""
    labels = _row_labels(body, label_column)
    exact, spelling = set(map(str, labels)), {_machine_key(label): label for label in labels}
    targets = {}
    for at in (at for at in filled_cells(header) if at != label_column):
        key, name = _machine_key(header[at]), header[at]
        if key in spelling or any(parse_number(str(cell_at(row, at))) for row in body):
            targets[at] = name if str(name) in exact else spelling.get(key, name)
    return targets


def _row_labels(body: Sequence[Row], at: int) -> list[Any]:
    return [row[at] for row in body if not is_blank(cell_at(row, at))]


def _machine_key(cell: Any) -> str:
    """A machine's name without what often differs between a row label and a header."""
    return re.sub(r"[\s_-]", "", str(cell).strip().removesuffix(".0")).casefold()
