"""Reads workbooks (.xlsx, .xlsm, .xlsb, .xls and .ods), and writes .xlsx.

The parser, calamine, lays a sheet out as a full rectangle, and aborts its process when a damaged
file or one far-off cell needs more memory than there is. So it runs in a child process.
"""

import io
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from problems.errors import InputError
from problems.shop import limits
from problems.shop.column import Cells, Layout
from problems.shop.faults import Faults, Place, warn
from problems.shop.formats.grid import Grid, grid_table
from problems.shop.formats.headers import SheetRules
from problems.shop.formats.labels import normalise, table_named
from problems.shop.formats.mapping import KNOWN_SHEETS, Source
from problems.shop.formats.table import RawTable
from problems.shop.schema import TABLES

#: The first bytes of a ZIP archive, and of the compound file of .xls.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
#: In an .xls file: the record of an error cell, or of a formula whose result is an error or empty.
XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{7}\x01|\x06\x00.{8}[\x02\x03]\x00[\x00-\x2b]\x00{3}\xff\xff", re.DOTALL
)
#: Excel's limits: the rows below a header, and the characters in a cell.
SHEET_ROWS = 1_048_575
CELL_LENGTH = 32_767
STYLES: dict[str, dict[str, Any]] = {
    "header": {"bold": True, "font_color": "white", "bg_color": "#1F3A5F"},
    "text": {"num_format": "@"},  # so that a 007 typed in later keeps its zeros
    "percent": {"num_format": "0.0%"},
    "date": {"num_format": "yyyy-mm-dd"},
    "moment": {"num_format": "yyyy-mm-dd hh:mm"},
    "overload": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
}


def workbook_source(data: bytes, file: str, named: Collection[str]) -> Source:
    """A workbook's sheets. `named` has those that a `columns` table in another file speaks of."""
    sheets = read_sheets(data, file, [*KNOWN_SHEETS, *map(normalise, named)])

    def read(label: str, name: str, layout: Layout, rules: SheetRules, faults: Faults) -> RawTable:
        grid = sheets[label] or read_sheets(data, file, [normalise(label)])[label]
        assert grid is not None
        grid.place = grid.place._replace(table=name)
        return grid_table(grid, layout, faults, rules)

    filled = [
        name
        for name, grid in sheets.items()
        if grid is None or grid.rows or table_named(name, TABLES)
    ]
    return Source(Place(file), "sheet", filled, read)


def read_sheets(
    data: bytes, file: str, wanted: Collection[str], also: Collection[str] = ()
) -> dict[str, Grid | None]:
    """The cells of each sheet that is named as a `wanted` table, and None for each other one.

    If none is so named, the first ten are parsed. So is each that has one of the names in `also`.
    """
    done = subprocess.run(
        [
            sys.executable,
            "-P",
            "-m",
            "problems.shop.formats.calamine_process",
            file,
            ",".join(wanted),
            *also,
        ],
        input=data,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        check=False,
    )
    if done.returncode or not done.stdout:
        raise InputError(
            f"{Place(file)}: the workbook is damaged, or a sheet spans far more than the limit of "
            f"{limits.CELLS:,} cells. Delete what lies far below or beside its tables."
        )
    answer = pickle.loads(done.stdout)
    if isinstance(answer, str):
        raise InputError(answer)
    binary = b"xl/workbook.bin" in data
    if binary or (data.startswith(SIGNATURES[1]) and XLS_ERROR.search(data)):
        cause = (
            "any cell with an error such as #N/A is read as empty, as is a formula that was never "
            "calculated. To find them, save as .xlsx."
        )
        warn(Place(file), None, cause)
    return {
        label: Grid(Place(file, "", f"sheet {label}", sheet=label), **fields) if fields else None
        for label, fields in answer.items()
    }


class Sheet(NamedTuple):
    """A table to be written, and how to format it."""

    cells: Cells
    notes: Mapping[str, str] = {}  # by column, shown when the pointer is on its header
    texts: Sequence[str] = ()  # the columns that hold names
    shares: Sequence[str] = ()  # the columns shown in percent, and in red above 100 %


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
        longest = max((_width(cell) for cell in column[:500]), default=0)
        worksheet.set_column(at, at, min(max(len(header) + 4, longest + 2), 90), styles.get(style))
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
                shown = styles["moment" if isinstance(cell, datetime) else "date"]
                worksheet.write_datetime(row, at, cell, shown)
            else:
                _write(worksheet, row, at, cell, None)
    worksheet.freeze_panes(1, 0)
    worksheet.repeat_rows(0)
    worksheet.fit_to_pages(1, 0)
    if height:
        worksheet.autofilter(0, 0, height, len(sheet.cells) - 1)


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


def _width(cell: Any) -> int:
    return len(str(cell)) if isinstance(cell, str | date) else min(len(str(cell)), 11)
