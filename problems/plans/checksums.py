"""A hidden sheet of checksums, from which a plan's workbook tells which columns were edited."""

import zlib
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from problems.shop.clock import as_datetime
from problems.shop.column import Cells
from problems.shop.formats.cells import is_blank
from problems.shop.formats.grid import Grid, cell_at

SHEET = "checksums"
#: The sheets that are read for this, besides those that a plan is read from.
SHEETS = (SHEET, "parts", "machines", "load", "inspections", "magazines")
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
    """The sheets and columns whose cells have changed. One that was deleted has not."""
    now = {}
    for name, grid in sheets.items():
        header, *rows = grid.rows or [[]]
        now[name] = _by_column(
            {str(text): [cell_at(row, at) for row in rows] for at, text in enumerate(header)}
        )
    stated = sheets[SHEET].rows[1:] if SHEET in sheets else []
    return [
        (sheet, column)
        for sheet, column, checksum in (row for row in stated if len(row) == 3)
        if now.get(sheet, {}).get(column, checksum) != checksum
    ]


def _by_column(cells: Mapping[str, Sequence[Any]]) -> dict[str, int]:
    """A cell counts with its row's names, so sorting a sheet changes no column."""
    texts = {name: list(map(_text, column)) for name, column in cells.items()}
    named = [texts[name] for name in ("part", "operation") if name in texts] or list(
        texts.values()
    )[:1]
    keys = list(map("\0".join, zip(*named, strict=True)))
    lines = {
        name: sorted(map("\0".join, zip(keys, own, strict=True))) for name, own in texts.items()
    }
    return {
        name: zlib.crc32("\n".join(own).encode(errors="replace"))
        for name, own in (lines | {ROWS: keys}).items()
    }


def _text(cell: Any) -> str:
    """A cell without the noise that saving it again adds."""
    if isinstance(cell, date):
        return (as_datetime(cell) + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(cell, int | float) and not is_blank(cell):
        return f"{cell:.7g}"
    return "" if is_blank(cell) else str(cell)
