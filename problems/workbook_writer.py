"""Writes .xlsx, formatted for reading and for printing."""

import io
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from problems.errors import InputError

#: Excel's limits: the rows below a header, and the characters in a cell.
SHEET_ROWS = 1_048_575
CELL_LENGTH = 32_767
#: The characters across a page in landscape, also if a wider font stands in for Calibri.
PAGE_WIDTH = 94
#: The widest column in characters, and the height in points of each line of a longer text.
MAX_WIDTH, LINE_HEIGHT = 60, 15
PAGE_BREAKS = 1023  # the most that Excel allows in a sheet
STYLES: dict[str, dict[str, Any]] = {
    "header": {"bold": True, "font_color": "white", "bg_color": "#1F3A5F"},
    "text": {"num_format": "@"},  # so that a 007 typed in later keeps its zeros
    "percent": {"num_format": "0.0%"},
    "date": {"num_format": "yyyy-mm-dd"},
    "moment": {"num_format": "yyyy-mm-dd hh:mm"},
    "weekday": {"num_format": "ddd yyyy-mm-dd", "align": "right"},
    "weekday moment": {"num_format": "ddd yyyy-mm-dd hh:mm", "align": "right"},
    "rounded": {"num_format": "#,##0.00"},
    "wrapped": {"text_wrap": True, "indent": 1},
    **{
        f"{name} {unit}": {"num_format": f'{digits} "{unit}"'}
        for name, digits in (("whole", "#,##0"), ("rounded", "#,##0.00"))
        for unit in ("s", "min", "h", "d")
    },
    "overload": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
}


class Sheet(NamedTuple):
    """A table to be written, and how to format it."""

    cells: dict[str, list[Any]]  # by column
    notes: Mapping[str, str] = {}  # by column, shown when the pointer is on its header
    texts: Sequence[str] = ()  # the columns that hold names
    shares: Sequence[str] = ()  # the columns shown in percent, and in red above 100 %
    #: For a sheet that goes to the floor: fractions are shown rounded, and the page is set up.
    printed: bool = False
    page_by: str = ""  # the column whose each value begins a new page
    marked: tuple[str, str] | None = None  # a column, and the text in it that colours its row
    units: Mapping[str, str] = {}  # by column, the unit of time that is shown with its numbers
    hidden: bool = False


def workbook_bytes(sheets: Mapping[str, Sheet], exact: bool = False) -> bytes:
    """An .xlsx file with these sheets.

    A workbook keeps 16 digits. With `exact`, a number that needs 17 is written as text.
    """
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in STYLES.items()}
        for name, sheet in sheets.items():
            _fill(book.add_worksheet(name), sheet, styles, exact)
    return content.getvalue()


def _fill(worksheet: Any, sheet: Sheet, styles: Mapping[str, Any], exact: bool) -> None:
    """Write a table with a frozen header, a filter, and columns as wide as their cells."""
    height = max(map(len, sheet.cells.values()), default=0)
    if height > SHEET_ROWS:
        raise InputError(
            f"{height:,} rows of {worksheet.name} do not fit a sheet. Use another form."
        )
    for at, (header, column) in enumerate(sheet.cells.items()):
        style = "text" if header in sheet.texts else "percent" if header in sheet.shares else ""
        if sheet.printed and not style and any(type(cell) is float for cell in column):
            style = "rounded"
        if header in sheet.units:
            style = f"{style or 'whole'} {sheet.units[header]}"
        if sheet.printed and not style and all(type(cell) is str for cell in column):
            style = "wrapped"
            for row, text in enumerate(column, 1):
                if (lines := len(text) // (MAX_WIDTH - 5) + 1) > 1:
                    worksheet.set_row(row, LINE_HEIGHT * lines)
        worksheet.set_column(at, at, _column_width(sheet, header), styles.get(style))
        _write(worksheet, 0, at, header, styles["header"])
        if header in sheet.notes:
            worksheet.write_comment(0, at, sheet.notes[header], {"x_scale": 2})
        if style == "percent" and height:
            rule = {
                "type": "cell",
                "criteria": ">",
                "value": 1 + 1e-9,
                "format": styles["overload"],
            }
            worksheet.conditional_format(1, at, height, at, rule)
        for row, cell in enumerate(column, 1):
            if exact and isinstance(cell, float) and float(f"{cell:.16g}") != cell:
                cell = repr(cell)
            if isinstance(cell, date):
                names = ("weekday moment", "weekday") if sheet.printed else ("moment", "date")
                shown = styles[names[not isinstance(cell, datetime)]]
                worksheet.write_datetime(row, at, cell, shown)
            else:
                _write(worksheet, row, at, cell, None)
    worksheet.freeze_panes(1, 0)
    worksheet.repeat_rows(0)
    worksheet.fit_to_pages(1, 0)
    if height:
        worksheet.autofilter(0, 0, height, len(sheet.cells) - 1)
    if sheet.printed:
        _set_up_pages(worksheet, sheet, styles, height)
    if sheet.hidden:
        worksheet.hide()


def _set_up_pages(worksheet: Any, sheet: Sheet, styles: Mapping[str, Any], height: int) -> None:
    from xlsxwriter.utility import xl_col_to_name

    worksheet.set_landscape()
    worksheet.set_margins(left=0.4, right=0.4)
    worksheet.hide_gridlines(0)  # which prints them
    worksheet.set_footer("&L&F, &A&RPage &P of &N")
    if sheet.page_by:
        worksheet.activate()
        worksheet.set_h_pagebreaks(_page_breaks(sheet.cells[sheet.page_by]))
        # Excel ignores page breaks in a sheet that is fitted to its pages.
        widths = (_column_width(sheet, header) for header in sheet.cells)
        worksheet.set_print_scale(max(min(100, 100 * PAGE_WIDTH // sum(widths)), 10))
    if sheet.marked and sheet.marked[0] in sheet.cells and height:
        column = xl_col_to_name(list(sheet.cells).index(sheet.marked[0]))
        rule = {
            "type": "formula",
            "criteria": f'=${column}2="{sheet.marked[1]}"',
            "format": styles["overload"],
        }
        worksheet.conditional_format(1, 0, height, len(sheet.cells) - 1, rule)


def _page_breaks(cells: Sequence[Any]) -> list[int]:
    """A break before each new value. If Excel allows too few, the shortest lists share pages."""
    edges = [0, *(row for row in range(1, len(cells)) if cells[row] != cells[row - 1]), len(cells)]
    by_length = sorted(range(1, len(edges) - 1), key=lambda at: edges[at - 1] - edges[at + 1])
    return sorted(edges[at] + 1 for at in by_length[:PAGE_BREAKS])


def _write(worksheet: Any, row: int, at: int, cell: Any, style: Any) -> None:
    """Write a cell by its type's own method. The general one makes formulas and links."""
    if isinstance(cell, str):
        if len(cell) > CELL_LENGTH:
            raise InputError(
                f"row {row + 1} of {worksheet.name} has a text too long for a workbook."
            )
        if cell.startswith("<r>") and cell.endswith("</r>"):
            # XlsxWriter would copy such a text into the file as markup.
            worksheet.write_rich_string(row, at, cell[:1], cell[1:2], cell[2:])
        else:
            worksheet.write_string(row, at, cell, style)
    elif isinstance(cell, bool):
        worksheet.write_boolean(row, at, cell)
    elif cell is not None:
        worksheet.write_number(row, at, cell)


def _column_width(sheet: Sheet, header: str) -> int:
    longest = max(map(_width, sheet.cells[header][:500]), default=0) + 6 * (header in sheet.units)
    return min(max(len(header) + 4, longest + 2), MAX_WIDTH)


def _width(cell: Any) -> int:
    if isinstance(cell, date):
        return 20 if isinstance(cell, datetime) else 14
    return len(cell) if isinstance(cell, str) else min(len(str(cell)), 11)
