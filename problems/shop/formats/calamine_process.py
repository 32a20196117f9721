"""The child process that parses a workbook for `workbook.read_sheets`.

It reads the file from standard input, and writes the cells or an error message, pickled, to
standard output. To start quickly and within its memory limit, it must not import NumPy.
"""

import contextlib
import io
import pickle
import re
import sys
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Place, printable
from problems.shop.formats.cells import Unreadable
from problems.shop.formats.labels import table_named
from problems.shop.limits import check_size

CELL = re.compile(rb"<(?:\w+:)?c ([^<>]*[^/<>])>(.{0,10000}?)</(?:\w+:)?c>", re.DOTALL)
ERROR = re.compile(rb"""t=["']e["']""")
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
VALUE = re.compile(rb"<(?:\w+:)?v(?: [^<>]*)?>([^<]+)<")
ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)["']""")
ODS_ERROR = re.compile(rb'office:value-type="\w+"[^<>]{0,200} calcext:value-type="error"')


def parse_workbook(data: bytes, file: str, wanted: list[str]) -> dict[str, tuple[list, list]]:
    """By sheet, its filled rows and their numbers, as `workbook.read_sheets` describes."""
    archive = _checked_archive(data, file) if data.startswith(b"PK") else None
    book = CalamineWorkbook.from_filelike(_with_ods_errors_as_text(archive) or io.BytesIO(data))
    labels = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets: dict[str, tuple[list, list]] = {label: ([], []) for label in labels}
    for label in [label for label in labels if table_named(label, wanted)] or labels[:10]:
        sheet = book.get_sheet_by_name(label)
        if sheet.start is None or sheet.end is None:
            continue
        (top, left), (bottom, right) = sheet.start, sheet.end
        check_size(Place(file, "", f"sheet {label}"), bottom - top + 1, right - left + 1)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=True)
        for (row, column), cause in _unreadable(archive, label):
            if top <= row <= bottom and left <= column <= right:
                rows[row - top][column - left] = Unreadable(cause)
        _fill_merged(rows, sheet.merged_cell_ranges or [], top, left)
        filled = [at for at, row in enumerate(rows) if any(map(_is_filled, row))]
        sheets[label] = [rows[at] for at in filled], [top + at + 1 for at in filled]
    return sheets


def _is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _checked_archive(data: bytes, file: str) -> zipfile.ZipFile:
    """The workbook as a ZIP archive, if it is undamaged and unpacks within the size limit."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
        limit = f"{limits.UNPACKED_BYTES // 10**6} MB"
        raise InputError(f"{Place(file)}: unpacked, it is larger than the limit of {limit}.")
    # A member that holds more than it declares fails its checksum here.
    if archive.testzip():
        raise zipfile.BadZipFile("a checksum is wrong")
    return archive


def _with_ods_errors_as_text(archive: zipfile.ZipFile | None) -> io.BytesIO | None:
    """A copy of an .ods file whose error cells hold an error's text, or None if it has none.

    The file itself gives such a cell an empty value or 0.
    """
    if archive is None or "content.xml" not in archive.namelist():
        return None
    as_text = b'office:value-type="string" office:string-value="#VALUE!"'
    content, errors = ODS_ERROR.subn(as_text, archive.read("content.xml"))
    if not errors:
        return None
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as rewritten:
        for name in archive.namelist():
            rewritten.writestr(name, content if name == "content.xml" else archive.read(name))
    copy.seek(0)
    return copy


def _fill_merged(rows: list[list[Any]], merged: list[Any], top: int, left: int) -> None:
    """Give a merged cell's value to each row that it spans. A header or title stays one cell."""
    cells_left = limits.CELLS
    for (first, start), (last, end) in merged:
        first, start, last, end = first - top, start - left, last - top, end - left
        if not (0 <= first < len(rows) and 0 <= start < len(rows[0])):
            continue
        value = rows[first][start]
        across = range(start, min(end + 1, len(rows[0])) if type(value) is float else start + 1)
        for row in rows[first : last + 1]:
            cells_left -= len(across)
            if cells_left < 0:
                raise ValueError("its merged cells overlap")
            for at in across:
                row[at] = value


def _unreadable(archive: zipfile.ZipFile | None, label: str) -> Iterator[tuple[Any, str]]:
    """The errors and uncalculated formulas of an .xlsx sheet, which the parser gives as empty."""
    xml = _sheet_xml(archive, label) if archive else b""
    if not any(sign in xml for sign in (b't="e"', b"t='e'", b"<f>", b"<f ", b":f>", b":f ")):
        return
    for attributes, content in (cell.groups() for cell in CELL.finditer(xml)):
        value = VALUE.search(content)
        if ERROR.search(attributes):
            shown = printable(value[1][:20].decode(errors="replace")) if value else ""
            cause = f"the spreadsheet error {shown}"
        elif not value and FORMULA.search(content) and b"str" not in attributes.lower():
            cause = "a formula that was never calculated. Open the workbook and save it again"
        else:
            continue
        if address := ADDRESS.search(attributes):
            column = sum((letter - 64) * 26**at for at, letter in enumerate(address[1][::-1]))
            yield (int(address[2]) - 1, column - 1), cause


def _sheet_xml(archive: zipfile.ZipFile, label: str) -> bytes:
    """The XML of a sheet in an .xlsx file, or nothing for another format."""
    if "xl/workbook.xml" not in archive.namelist():
        return b""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in (sheet for sheet in sheets if sheet.get("name") == label):
        for key, link in sheet.items():
            if key.endswith("}id"):
                return archive.read("xl/" + targets[link].lstrip("/").removeprefix("xl/"))
    return b""


def _limit_memory(data: bytes) -> None:
    """Allow what a sheet of this size can need, so that a far-off cell fails at once."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        allowed = min(1_000_000_000 + 200 * len(data), 4_000_000_000)
        resource.setrlimit(resource.RLIMIT_DATA, (allowed, allowed))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> None:
    """The arguments are the file's name, for messages, and the tables that are wanted."""
    file, *wanted = sys.argv[1:]
    data = sys.stdin.buffer.read()
    _limit_memory(data)
    answer: object
    try:
        answer = parse_workbook(data, file, wanted)
    except InputError as error:
        answer = str(error)
    except PasswordError:
        answer = f"{Place(file)}: the workbook has a password. Save a copy without one."
    except Exception as error:  # Damage shows as any of a dozen errors of four parsers.
        answer = f"{Place(file)}: not a readable workbook ({printable(str(error)[:200])})."
        if "limit exceeded" in str(error):
            sys.exit(1)  # The parent then reports a sheet that spans too many cells.
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
