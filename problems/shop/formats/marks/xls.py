"""The marks of an .xls sheet, which xlrd reads."""

import io

import xlrd

from problems.shop.formats.marks import Marks
from problems.shop.formats.units import format_unit


def read_marks(data: bytes, label: str) -> Marks:
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    sheet, marks = book.sheet_by_name(label), Marks()
    for found, hidden in (
        (sheet.rowinfo_map, marks.hidden_rows),
        (sheet.colinfo_map, marks.hidden_columns),
    ):
        hidden += [range(at, at + 1) for at, info in found.items() if info.hidden]
    codes = {key: each.format_str or "" for key, each in book.format_map.items()}
    units = [format_unit(codes.get(style.format_key, "")) for style in book.xf_list]
    for row in range(sheet.nrows if any(units) else 0):
        for column in range(sheet.row_len(row)):
            if unit := units[sheet.cell_xf_index(row, column)]:
                marks.units[row, column] = unit
    return marks
