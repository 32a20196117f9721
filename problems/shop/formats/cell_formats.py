"""What a sheet holds besides the values that calamine gives: formulas, formats and hidden cells.

Each file format has a function that takes a sheet's name and its `SheetCells`, and amends them.
"""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import partial
from itertools import product
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from problems.shop import limits
from problems.shop.clock import as_datetime
from problems.shop.faults import printable
from problems.shop.formats.cells import Unreadable
from problems.shop.formats.units import FRACTION, is_percent, unit_seconds, with_unit

UNCALCULATED = Unreadable(
    "a formula that was never calculated. Open the workbook, recalculate it and save it again"
)
UNKNOWN_FORMAT = Unreadable("a number whose format may show a unit. Save the workbook as .xlsx")
#: What a number format may show besides a unit.
SECONDS, DATE_AND_TIME = "seconds", "date and time"
LITERAL = re.compile(r'"([^"]*)"|\\(.)')
BOOK, STYLES, TRUE = "xl/workbook.xml", "xl/styles.xml", ("1", "true")
STRICT_NAMESPACE = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
OFFICE, TABLE, STYLE, NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "style", "datastyle")
)
VALUE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


@dataclass
class SheetCells:
    """Rows and columns count from 0. `rows` begins at the row `top` and the column `left`."""

    rows: list[list[Any]]
    top: int
    left: int
    merged: list[tuple[tuple[int, int], tuple[int, int]]]  # the first and last cell of each range
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)

    def put(self, row: int, column: int, value: Unreadable) -> None:
        """A cell with no value may lie below or beside all that have one."""
        if row >= self.top and column >= self.left:
            self.rows += [[] for _ in range(row - self.top + 1 - len(self.rows))]
            cells = self.rows[row - self.top]
            cells += [""] * (column - self.left + 1 - len(cells))
            cells[column - self.left] = value

    def show(self, row: int, column: int, shown: str) -> None:
        """Give a cell the meaning that its format shows."""
        row, column = row - self.top, column - self.left
        if not (0 <= row < len(self.rows) and 0 <= column < len(self.rows[row])):
            return
        cell = self.rows[row][column]
        if shown == SECONDS and isinstance(cell, time):
            cell = datetime.combine(date.min, cell) - datetime.min
        elif shown == DATE_AND_TIME and isinstance(cell, date):
            cell = as_datetime(cell)
        elif shown not in (SECONDS, DATE_AND_TIME) and type(cell) in (int, float):
            cell = with_unit(cell, shown)
        self.rows[row][column] = cell


Amend = Callable[[str, SheetCells], None]


def spreadsheet_error(text: str) -> Unreadable:
    return Unreadable(f"the spreadsheet error {printable(text[:20])}".strip())


def shown_by(number_format: str) -> str:
    """What a format adds to a value, as 0.0" h" adds the unit h. Mostly that is nothing."""
    section = number_format.partition(";")[0]
    text, code = "".join(map("".join, LITERAL.findall(section))).strip(), LITERAL.sub("", section)
    code = re.sub(r"\[[^\]]{3,}\]", "", code.lower())  # colours and locales
    if "%" in code:
        return FRACTION
    if "h" in code and "d" in code:
        return DATE_AND_TIME
    return SECONDS if ":ss" in code else text if unit_seconds(text) or is_percent(text) else ""


def xlsx_formats(archive: ZipFile) -> Amend:
    """Only the rows go through openpyxl. Its `load_workbook` would parse every sheet twice, and
    refuses the unknown attributes that some ERPs write."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS
    from openpyxl.worksheet._reader import COL_TAG, ROW_TAG, VALUE_TAG, WorkSheetParser
    from openpyxl.xml.constants import SHEET_MAIN_NS

    def elements(member: str, path: str) -> list[dict[str, str]]:
        """The attributes of each element on a path, without their namespaces."""
        xml = archive.read(member) if member in archive.namelist() else "<none/>"
        found = ElementTree.fromstring(xml).iterfind(path)
        return [{key.rpartition("}")[2]: value for key, value in each.items()} for each in found]

    links = {each["Id"]: each["Target"] for each in elements("xl/_rels/workbook.xml.rels", "*")}
    files = {each["name"]: links.get(each["id"], "") for each in elements(BOOK, "{*}sheets/*")}
    own = {int(f["numFmtId"]): f["formatCode"] for f in elements(STYLES, "{*}numFmts/*")}
    styles = (int(style.get("numFmtId", 0)) for style in elements(STYLES, "{*}cellXfs/*"))
    codes = (own.get(number) or BUILTIN_FORMATS.get(number, "") for number in styles)
    shown = {at: each for at, each in enumerate(map(shown_by, codes)) if each}
    # Programs that cannot calculate set this flag, and save 0 or nothing as each formula's value.
    stale = any(each.get("fullCalcOnLoad") in TRUE for each in elements(BOOK, "{*}calcPr"))

    class Parser(WorkSheetParser):
        def parse_formula(self, cell: ElementTree.Element) -> Unreadable | None:
            saved = cell.findtext(VALUE_TAG)
            is_empty_text = saved == "" and cell.get("t") == "str"
            lacks_value = not (saved or is_empty_text or cell.get("t") == "inlineStr")
            return UNCALCULATED if lacks_value or (stale and saved in ("", "0")) else None

    def amend(label: str, sheet: SheetCells) -> None:
        xml = archive.read("xl/" + files[label].lstrip("/").removeprefix("xl/"))
        if not shown and not any(sign in xml for sign in (b"<f", b":f>", b":f ", b"hidden=")):
            return  # openpyxl takes several times as long as calamine.
        parser = Parser(None, shared_strings=range(2**32))
        xml = xml.replace(STRICT_NAMESPACE, SHEET_MAIN_NS.encode(), 1)
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            is_hidden = element.get("hidden") in TRUE
            if element.tag == COL_TAG and is_hidden:
                first, last = (int(element.attrib[end]) for end in ("min", "max"))
                sheet.hidden_columns.append(range(first - 1, last))
            elif element.tag == ROW_TAG:
                number, cells = parser.parse_row(element)
                element.clear()
                if is_hidden:
                    sheet.hidden_rows.append(range(number - 1, number))
                for cell in cells:
                    if cell["value"] is UNCALCULATED:
                        sheet.put(number - 1, cell["column"] - 1, UNCALCULATED)
                    elif cell["style_id"] in shown:
                        sheet.show(number - 1, cell["column"] - 1, shown[cell["style_id"]])

    return amend


def xls_formats(data: bytes, calculated: bool) -> Amend:
    """`calculated` says whether a spreadsheet saved the file, so that an empty result is real."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    codes = {key: each.format_str or "" for key, each in book.format_map.items()}
    shown = [shown_by(codes.get(style.format_key, "")) for style in book.xf_list]
    # An empty text that the workbook's table of texts lacks is the result of a formula.
    stale = not calculated and "" not in book._sharedstrings

    def amend(label: str, sheet: SheetCells) -> None:
        found = book.sheet_by_name(label)
        sheet.hidden_rows += [range(n, n + 1) for n, i in found.rowinfo_map.items() if i.hidden]
        sheet.hidden_columns += [range(n, n + 1) for n, i in found.colinfo_map.items() if i.hidden]
        for row, cells in enumerate(found.get_rows()):
            for column, cell in enumerate(cells):
                if stale and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    sheet.put(row, column, UNCALCULATED)
                elif shown[cell.xf_index]:
                    sheet.show(row, column, shown[cell.xf_index])

    return amend


def xlsb_formats(archive: ZipFile) -> Amend:
    """No library reads this format's styles, so numbers that they may change are refused."""
    styles = archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    formats = re.findall(r'[0#](?:"[^"]{1,20}"|\\.)+', styles.replace(b"\0", b"").decode("latin-1"))
    has_units = any(map(shown_by, formats))

    def amend(_: str, sheet: SheetCells) -> None:
        percent = set()  # the columns in which 0.5 may be shown as 50%
        for cells in sheet.rows:
            for at, cell in enumerate(cells):
                if type(cell) is str and re.search(r"(?i)\D\s*%|per ?cent|pct|prozent", cell):
                    percent.add(at)
                elif type(cell) in (int, float) and (has_units or (at in percent and 0 < cell < 1)):
                    cells[at] = UNKNOWN_FORMAT

    return amend


def ods_formats(archive: ZipFile) -> Amend:
    parts = (name for name in ("content.xml", "styles.xml") if name in archive.namelist())
    trees = [ElementTree.fromstring(archive.read(name)) for name in parts]
    formats, shown = {}, {}
    for style in (each for tree in trees for each in tree.iterfind(f".//*[@{STYLE}name]")):
        name, has = style.get(f"{STYLE}name"), {part.tag.removeprefix(NUMBER) for part in style}
        if "number" in has:
            formats[name] = shown_by(f'"{"".join(style.itertext())}"')
        elif has >= {"day", "hours"} or "seconds" in has:
            formats[name] = DATE_AND_TIME if "day" in has else SECONDS
        shown[name] = style.get(f"{STYLE}data-style-name")
    sheets = {each.get(f"{TABLE}name"): each for each in trees[0].iter(f"{TABLE}table")}
    by_style = {name: formats.get(number_format, "") for name, number_format in shown.items()}
    return lambda label, sheet: _amend_ods(sheets[label], by_style, sheet)


def _amend_ods(table: ElementTree.Element, shown: dict[Any, str], sheet: SheetCells) -> None:
    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{TABLE}number-{what}", 1))

    def is_hidden(element: ElementTree.Element) -> bool:
        return element.get(f"{TABLE}visibility", "visible") != "visible"

    styles, left, top = dict[int, Any](), 0, 0
    for column in table.iter(f"{TABLE}table-column"):
        columns = range(left, left := left + count(column, "columns-repeated"))
        if is_hidden(column):
            sheet.hidden_columns.append(columns)
        style = column.get(f"{TABLE}default-cell-style-name")
        styles |= dict.fromkeys(range(columns.start, min(left, limits.COLUMNS)), style)
    for row in table.iter(f"{TABLE}table-row"):
        rows, left = range(top, top := top + count(row, "rows-repeated")), 0
        if is_hidden(row):
            sheet.hidden_rows.append(rows)
        for cell in row:
            columns = range(left, left := left + count(cell, "columns-repeated"))
            down, across = count(cell, "rows-spanned") - 1, count(cell, "columns-spanned") - 1
            if down or across:
                sheet.merged.append(((rows[0], columns[0]), (rows[0] + down, columns[0] + across)))
            kind = cell.get(f"{OFFICE}value-type")
            style = cell.get(f"{TABLE}style-name") or styles.get(columns.start)
            if cell.get(VALUE_TYPE) == "error":  # Some files give it the value 0.
                change = partial(sheet.put, value=spreadsheet_error("".join(cell.itertext())))
            elif cell.get(f"{TABLE}formula") and not kind and not len(cell):
                change = partial(sheet.put, value=UNCALCULATED)
            elif kind and (unit := FRACTION if kind == "percentage" else shown.get(style)):
                change = partial(sheet.show, shown=unit)
            else:
                continue
            for address in product(rows, columns):
                change(*address)
