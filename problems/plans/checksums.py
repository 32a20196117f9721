"""A hidden sheet of checksums, from which a plan's workbook tells which columns were edited."""

import contextlib
import zlib
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from problems.shop.clock import as_datetime
from problems.shop.column import Cells
from problems.shop.formats.cells import BadCell, is_blank, parse_number
from problems.shop.formats.dates import as_date
from problems.shop.formats.grid import Grid, cell_at

SHEET = "checksums"
#: The sheets that are read for this, besides those that a plan is read from.
SHEETS = (
    *(SHEET, "parts", "machines", "load", "weeks", "inspections", "magazines"),
    *("resources", "furnaces", "outside", "trips", "overtime", "changes", "newly_late"),
)
#: Stands for a sheet's rows as a whole: which there are, and in which order.
ROWS = "(rows)"


def checksums(sheets: Mapping[str, Cells]) -> Cells:
    rows = [
        (sheet, *entry) for sheet, cells in sheets.items() for entry in _by_column(cells).items()
    ]
    return {
        name: [row[at] for row in rows] for at, name in enumerate(("sheet", "column", "checksum"))
    }


def edited_columns(sheets: Mapping[str, Grid]) -> list[tuple[str, str]]:
    """The sheets and columns whose cells have changed. One that was deleted has not.

    Nor has one whose numbers or dates are now stored as text.
    """
    now = {}
    for name, grid in sheets.items():
        header, *rows = grid.rows or [[]]
        cells = {str(text): [cell_at(row, at) for row in rows] for at, text in enumerate(header)}
        now[name] = [_by_column(cells), _by_column(cells, _value)]
    stated = sheets[SHEET].rows[1:] if SHEET in sheets else []
    return [
        (sheet, column)
        for sheet, column, checksum in (row for row in stated if len(row) == 3)
        if sheet in now
        and all(own.get(column) not in (None, _value(checksum)) for own in now[sheet])
    ]


def _by_column(
    cells: Mapping[str, Sequence[Any]], value: Callable[[Any], Any] = lambda cell: cell
) -> dict[str, int]:
    """A cell counts with its row's names, so sorting a sheet changes no column."""
    texts = {name: [_text(value(cell)) for cell in column] for name, column in cells.items()}
    named = [n for n in ("part", "operation") if n in cells] or list(cells)[:1]
    keys = list(map("\0".join, zip(*(map(_text, cells[n]) for n in named), strict=True)))
    lines = {
        name: sorted(map("\0".join, zip(keys, own, strict=True))) for name, own in texts.items()
    }
    return {
        name: zlib.crc32("\n".join(own).encode(errors="replace"))
        for name, own in (lines | {ROWS: keys}).items()
    }


def _value(cell: Any) -> Any:
    """The number or the date that a text spells. Any other cell stays as it is."""
    with contextlib.suppress(BadCell):
        if isinstance(cell, str):
            return next(iter(parse_number(cell).values()), as_date(cell) or cell)
    return cell


def _text(cell: Any) -> str:
    """A cell without the noise that saving it again adds."""
    if isinstance(cell, date):
        return (as_datetime(cell) + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(cell, int | float) and not is_blank(cell):
        return f"{cell:.7g}"
    return "" if is_blank(cell) else str(cell)
