"""Tables as a formatted workbook, a sheet for each."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xlsxwriter

from problems.errors import InputError
from problems.shop.writing import Cells

SHEET_ROWS = 1_048_575
CELL_LENGTH = 32_767
STYLES: dict[str, dict[str, Any]] = {
    "header": {"bold": True, "font_color": "white", "bg_color": "#1F3A5F"},
    "text": {"num_format": "@"},  # so that a 007 typed in later keeps its zeros
    "percent": {"num_format": "0.0%"},
    "alarm": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
}


class Sheet(NamedTuple):
    cells: Cells
    notes: Mapping[str, str] = {}  # by column, shown when the pointer is on its header
    texts: Sequence[str] = ()  # the columns that hold names
    shares: Sequence[str] = ()  # the columns shown in percent, and in red above 100 %


def workbook_bytes(sheets: Mapping[str, Sheet], exact: bool = False) -> bytes:
    """A workbook keeps 16 digits. With `exact`, a number that needs 17 is written as text."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in STYLES.items()}
        for name, sheet in sheets.items():
            _fill(book.add_worksheet(name), sheet, styles, exact)
    return content.getvalue()


def _fill(page: Any, sheet: Sheet, styles: Mapping[str, Any], exact: bool) -> None:
    height = max(map(len, sheet.cells.values()), default=0)
    if height > SHEET_ROWS:
        raise InputError(f"{height:,} rows of {page.name} do not fit a sheet. Use another form.")
    for at, (header, column) in enumerate(sheet.cells.items()):
        style = "text" if header in sheet.texts else "percent" if header in sheet.shares else ""
        longest = max((_width(cell) for cell in column[:500]), default=0)
        page.set_column(at, at, min(max(len(header) + 4, longest + 2), 90), styles.get(style))
        _write(page, 0, at, header, styles["header"])
        if header in sheet.notes:
            page.write_comment(0, at, sheet.notes[header], {"x_scale": 2})
        if style == "percent" and height:
            rule = {"type": "cell", "criteria": ">", "value": 1 + 1e-9, "format": styles["alarm"]}
            page.conditional_format(1, at, height, at, rule)
        for row, cell in enumerate(column, 1):
            if exact and isinstance(cell, float) and float(f"{cell:.16g}") != cell:
                cell = repr(cell)
            _write(page, row, at, cell, None)
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.fit_to_pages(1, 0)
    if height:
        page.autofilter(0, 0, height, len(sheet.cells) - 1)


def _write(page: Any, row: int, at: int, cell: Any, style: Any) -> None:
    """Each type by its own method: the general one would make formulas and links out of names."""
    if isinstance(cell, str):
        if len(cell) > CELL_LENGTH:
            raise InputError(f"row {row + 1} of {page.name} has a text too long for a workbook.")
        if cell.startswith("<r>") and cell.endswith("</r>"):
            # XlsxWriter would copy such a text into the file as markup.
            page.write_rich_string(row, at, cell[:1], cell[1:2], cell[2:])
        else:
            page.write_string(row, at, cell, style)
    elif isinstance(cell, bool):
        page.write_boolean(row, at, cell)
    elif cell is not None:
        page.write_number(row, at, cell)


def _width(cell: Any) -> int:
    return len(cell) if isinstance(cell, str) else min(len(str(cell)), 11)
