"""Writes .xlsx, formatted for reading and for printing."""

import io
import textwrap
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from problems.errors import InputError, printable

#: Excel's limits: the rows below a header, and the characters in a cell.
SHEET_ROWS = 1_048_575
CELL_LENGTH = 32_767
#: A font that has the same widths everywhere, and its characters across a page in landscape.
FONT, PAGE_WIDTH = {"font_name": "Arial", "font_size": 10}, 128
#: The widest column in characters, and the widest in a list with few and with many columns.
MAX_WIDTH, WIDTH_IN_LISTS = 70, (26, 16)
LINE_HEIGHT = 13.5  # in points
PAGE_BREAKS = 1023  # the most that Excel allows in a sheet
STYLES: dict[str, dict[str, Any]] = {
    "header": {"bold": True, "font_color": "white", "bg_color": "#1F3A5F"},
    "text": {"num_format": "@"},  # so that a 007 typed in later keeps its zeros
    "wrapped text": {"num_format": "@", "text_wrap": True, "indent": 1, "align": "left"},
    "percent": {"num_format": "0.0%"},
    "date": {"num_format": "yyyy-mm-dd"},
    "moment": {"num_format": "yyyy-mm-dd hh:mm"},
    "weekday": {"num_format": "ddd yyyy-mm-dd", "align": "right"},
    "weekday moment": {"num_format": "ddd yyyy-mm-dd hh:mm", "align": "right"},
    "rounded": {"num_format": "#,##0.00"},
    "wrapped": {"text_wrap": True, "indent": 1, "align": "left"},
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
    title: str = ""  # at the top of each page
    pages: Sequence[Any] = ()  # by row, a key. Each new one begins a page.
    unprinted: int = 0  # how many of the last columns are left off those pages
    #: A column of dates, one date, and the rows that the filter hides as they are not before it.
    filtered: tuple[str, datetime, Collection[int]] | None = None
    marked: tuple[str, str] | None = None  # a column, and the text in it that colours its row
    units: Mapping[str, str] = {}  # by column, the unit of time that is shown with its numbers
    hidden: bool = False


def workbook_bytes(sheets: Mapping[str, Sheet], exact: bool = False) -> bytes:
    """An .xlsx file with these sheets.

    A workbook keeps 16 digits. With `exact`, a number that needs 17 is written as text.
    """
    import xlsxwriter

    content, options = io.BytesIO(), {"in_memory": True, "default_format_properties": FONT}
    with xlsxwriter.Workbook(content, options) as book:
        styles = {name: book.add_format(style) for name, style in STYLES.items()}
        for name, sheet in sheets.items():
            _fill(book.add_worksheet(name), sheet, styles, exact)
        if lists := [name for name, sheet in sheets.items() if sheet.pages]:
            book.get_worksheet_by_name(lists[0]).activate()
    return content.getvalue()


def _fill(worksheet: Any, sheet: Sheet, styles: Mapping[str, Any], exact: bool) -> None:
    """Write a table with a frozen header, a filter, and columns as wide as their cells."""
    height = max(map(len, sheet.cells.values()), default=0)
    if height > SHEET_ROWS:
        raise InputError(
            f"{height:,} rows of {worksheet.name} do not fit a sheet. Use another form."
        )
    lines = [1] * height
    for at, (header, column) in enumerate(sheet.cells.items()):
        width = _column_width(sheet, header)
        style = "text" if header in sheet.texts else "percent" if header in sheet.shares else ""
        types = set(map(type, column))
        if sheet.printed and not style and float in types and str not in types:
            style = "rounded"
        if unit := sheet.units.get(header):
            is_long = unit in ("s", "min") and max(filter(None, column), default=0) >= 1000
            style = f"{'whole' if is_long or not style else style} {unit}"
        if sheet.printed and style in ("", "text") and str in types:
            style = f"wrapped {style}".strip()
            lines = [max(n, _lines(cell, width)) for n, cell in zip(lines, column, strict=True)]
        worksheet.set_column(at, at, width, styles.get(style))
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
    hidden = sheet.filtered[2] if sheet.filtered else ()
    for row, count in enumerate(lines):
        if count > 1 or row in hidden:
            points = LINE_HEIGHT * min(count, 30) if count > 1 else None
            worksheet.set_row(row + 1, points, options={"hidden": row in hidden})
    worksheet.freeze_panes(1, 0)
    worksheet.repeat_rows(0)
    worksheet.fit_to_pages(1, 0)
    if height:
        worksheet.autofilter(0, 0, height, len(sheet.cells) - 1)
    if sheet.filtered and datetime in map(type, sheet.cells[sheet.filtered[0]]):
        serial = (sheet.filtered[1] - datetime(1899, 12, 30)) / timedelta(days=1) - 1e-6
        worksheet.filter_column(list(sheet.cells).index(sheet.filtered[0]), f"x < {serial:.7f}")
    if sheet.printed:
        _set_up_pages(worksheet, sheet, styles, height)
    if sheet.hidden:
        worksheet.hide()


def _set_up_pages(worksheet: Any, sheet: Sheet, styles: Mapping[str, Any], height: int) -> None:
    from xlsxwriter.utility import xl_col_to_name

    worksheet.set_landscape()
    worksheet.set_margins(left=0.3, right=0.3)
    worksheet.hide_gridlines(0)  # which prints them
    worksheet.set_footer("&L&F, &A&RPage &P of &N")
    if sheet.title:  # An & begins a code. One that the limit on the length has cut must go.
        worksheet.set_header("&L" + printable(sheet.title).replace("&", "&&")[:250].rstrip("&"))
    if sheet.pages:
        hidden, printed = sheet.filtered[2] if sheet.filtered else (), list(sheet.cells)
        del printed[len(printed) - sheet.unprinted :]
        if sheet.unprinted:
            worksheet.print_area(0, 0, height, len(printed) - 1)
        worksheet.set_h_pagebreaks(_page_breaks(sheet.pages, hidden))
        # Excel ignores page breaks in a sheet that is fitted to its pages.
        widths = (_column_width(sheet, header) for header in printed)
        worksheet.set_print_scale(max(min(100, 100 * PAGE_WIDTH // sum(widths)), 10))
    if sheet.marked and sheet.marked[0] in sheet.cells and height:
        column = xl_col_to_name(list(sheet.cells).index(sheet.marked[0]))
        rule = {
            "type": "formula",
            "criteria": f'=${column}2="{sheet.marked[1]}"',
            "format": styles["overload"],
        }
        worksheet.conditional_format(1, 0, height, len(sheet.cells) - 1, rule)


def _page_breaks(keys: Sequence[Any], hidden: Collection[int]) -> list[int]:
    """A break before each new key. If Excel allows too few, the shortest lists share pages.

    A list whose rows are all hidden gets none, since it would be printed as an empty page.
    """
    shown = (row for row in range(len(keys)) if row not in hidden)
    edges = [0, *(row for above, row in pairwise(shown) if keys[row] != keys[above]), len(keys)]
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
    """In digits. The other characters are narrower, which leaves a header room for its filter."""
    widest = MAX_WIDTH
    if sheet.pages:  # A list with many columns wraps its texts, so that its type stays large.
        widest = WIDTH_IN_LISTS[len(sheet.cells) - sheet.unprinted > 12]
    longest = max((_width(cell, widest) for cell in sheet.cells[header][:500]), default=0)
    own = min(len(header) + (1 if sheet.pages else 4), MAX_WIDTH)
    return max(own, longest + 4 * (header in sheet.units))


def _width(cell: Any, widest: int) -> int:
    if isinstance(cell, date):
        return 20 if isinstance(cell, datetime) else 15
    if isinstance(cell, str):
        return min(len(cell) + 3, widest)
    return min(len(str(cell)), 11) + 1


def _lines(cell: Any, width: int) -> int:
    is_long = isinstance(cell, str) and len(cell) > width - 2
    return len(textwrap.wrap(cell[:3000], max(width - 2, 1))) if is_long else 1
