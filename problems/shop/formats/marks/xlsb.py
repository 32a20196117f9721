"""The marks of an .xlsb sheet. The records and their numbers are those of Microsoft's MS-XLSB."""

from collections.abc import Iterator
from struct import unpack_from
from zipfile import ZipFile

from problems.shop.formats.marks import BUILT_IN_FORMATS, Marks
from problems.shop.formats.marks.xlsx import linked_part
from problems.shop.formats.units import format_unit

ROW, COLUMNS, SHEET, FORMAT, STYLE, CELL_STYLES = 0, 60, 156, 44, 47, 617
NUMBER_CELLS = (2, 5, 9)


def read_marks(archive: ZipFile, label: str) -> Marks:
    marks, units, row = Marks(), _units_by_style(archive), 0
    for kind, body in _records(_sheet(archive, label)):
        if kind in NUMBER_CELLS and units:
            column, style = unpack_from("<II", body)
            if unit := units.get(style & 0xFFFFFF):
                marks.units[row, column] = unit
        elif kind == ROW:
            (row,) = unpack_from("<I", body)
            if body[11] & 0x10:
                marks.hidden_rows.append(range(row, row + 1))
        elif kind == COLUMNS and body[16] & 1:
            first, last = unpack_from("<II", body)
            marks.hidden_columns.append(range(first, last + 1))
    return marks


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record has its kind and its length in front, both with seven bits to a byte."""
    at = 0
    while at < len(data):
        kind, at = _varint(data, at)
        length, at = _varint(data, at)
        yield kind, data[at : at + length]
        at += length


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] > 127 and shift < 21:
        value, shift, at = value | (data[at] & 127) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


def _text(body: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * unpack_from("<I", body, at)[0]
    return body[at + 4 : end].decode("utf-16-le", errors="replace"), end


def _sheet(archive: ZipFile, label: str) -> bytes:
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == SHEET:
            link, at = _text(body, 8)
            if at < len(body) and _text(body, at)[0] == label:
                return linked_part(archive, "workbook.bin", link)
    return b""


def _units_by_style(archive: ZipFile) -> dict[int, str]:
    if "xl/styles.bin" not in archive.namelist():
        return {}
    codes, formats = dict(BUILT_IN_FORMATS), list[int]()
    for kind, body in _records(archive.read("xl/styles.bin")):
        if kind == FORMAT:
            codes[unpack_from("<H", body)[0]] = _text(body, 2)[0]
        elif kind == CELL_STYLES:  # The styles before these are not those of cells.
            formats = []
        elif kind == STYLE:
            formats.append(unpack_from("<H", body, 2)[0])
    units = (format_unit(codes.get(each, "")) for each in formats)
    return {style: unit for style, unit in enumerate(units) if unit}
