"""The marks of an .ods sheet. Its XML is parsed only if a search shows that it has some."""

import re
from functools import lru_cache
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from problems.shop import limits
from problems.shop.formats.marks import Marks
from problems.shop.formats.units import FRACTION, format_unit

OFFICE, TABLE, STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "style")
)
NUMBER_STYLE = re.compile(
    rb'<number:number-style [^>]*style:name="([^"]*)"(.*?)</number:number-style>', re.S
)
TEXT = re.compile(rb"<number:text>([^<]*)<")
SIGNS = (b"-spanned=", b"table:visibility=", b'"percentage"')


def read_marks(archive: ZipFile, label: str) -> Marks:
    content, units = _content(archive)
    marks = Marks()
    for sheet in () if content is None else content.iter(f"{TABLE}table"):
        if sheet.get(f"{TABLE}name") == label:
            _read_rows(sheet, _read_columns(sheet, marks), units, marks)
    return marks


@lru_cache(1)
def _content(archive: ZipFile) -> tuple[ElementTree.Element | None, dict[str, str]]:
    """The parsed content if it has marks, and the unit that each cell style shows."""
    parts = [archive.read(n) for n in ("content.xml", "styles.xml") if n in archive.namelist()]
    by_format = {
        name.decode(): unit
        for name, body in NUMBER_STYLE.findall(b"".join(parts))
        if (unit := format_unit(f'"{b"".join(TEXT.findall(body)).decode()}"'))
    }
    if not by_format and not any(sign in parts[0] for sign in SIGNS):
        return None, {}
    trees = [ElementTree.fromstring(part) for part in parts]
    return trees[0], {
        style.get(f"{STYLE}name", ""): by_format[number_format]
        for tree in trees
        for style in tree.iter(f"{STYLE}style")
        if (number_format := style.get(f"{STYLE}data-style-name", "")) in by_format
    }


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{TABLE}number-{what}", 1))


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{TABLE}visibility", "visible") != "visible"


def _read_columns(sheet: ElementTree.Element, marks: Marks) -> dict[int, str]:
    """Enter the hidden columns, and return the style of each column's cells."""
    styles: dict[int, str] = {}
    at = 0
    for column in sheet.iter(f"{TABLE}table-column"):
        span = range(at, at := at + _count(column, "columns-repeated"))
        if _is_hidden(column):
            marks.hidden_columns.append(span)
        if span.start < limits.COLUMNS:
            styles |= dict.fromkeys(
                span[: limits.COLUMNS], column.get(f"{TABLE}default-cell-style-name", "")
            )
    return styles


def _read_rows(
    sheet: ElementTree.Element, styles: dict[int, str], units: dict[str, str], marks: Marks
) -> None:
    top = 0
    for row in sheet.iter(f"{TABLE}table-row"):
        rows, left = range(top, top := top + _count(row, "rows-repeated")), 0
        if _is_hidden(row):
            marks.hidden_rows.append(rows)
        for cell in row:
            columns = range(left, left := left + _count(cell, "columns-repeated"))
            down, across = _count(cell, "rows-spanned") - 1, _count(cell, "columns-spanned") - 1
            if down or across:
                first = rows.start, columns.start
                marks.merged.append((first, (first[0] + down, first[1] + across)))
            kind = cell.get(f"{OFFICE}value-type")
            for address in product(rows, columns) if kind in ("float", "percentage") else ():
                style = cell.get(f"{TABLE}style-name") or styles.get(address[1], "")
                if unit := FRACTION if kind == "percentage" else units.get(style):
                    marks.units[address] = unit
