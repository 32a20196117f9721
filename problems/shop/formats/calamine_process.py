"""The child process that parses a workbook for `workbook.read_sheets`.

It reads the file from standard input, and writes the cells or an error message, pickled, to
standard output. To start quickly and within its memory limit, it must not import NumPy.
"""

import contextlib
import gc
import io
import pickle
import re
import sys
import zipfile
from collections.abc import Iterable, Iterator
from datetime import time, timedelta
from typing import Any

from python_calamine import (
    CalamineWorkbook,
    CellError,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Place, printable
from problems.shop.formats.cells import Unreadable
from problems.shop.formats.labels import table_named
from problems.shop.formats.marks import Marks, ods, xlsb, xlsx
from problems.shop.formats.units import with_unit
from problems.shop.limits import check_size

ODS_ERROR = re.compile(rb'office:value-type="\w+"[^<>]{0,200} calcext:value-type="error"')
UNCALCULATED = Unreadable(
    "a formula that was never calculated. Open the workbook and save it again"
)


def parse_workbook(
    data: bytes, file: str, wanted: list[str], also: list[str]
) -> dict[str, dict[str, Any]]:
    """By sheet, the fields of its `Grid`, as `workbook.read_sheets` describes."""
    archive = _checked_archive(data, file) if data.startswith(b"PK") else None
    if _is_encrypted(data, archive):
        raise PasswordError
    book = CalamineWorkbook.from_filelike(_with_ods_errors_as_text(archive) or io.BytesIO(data))
    shown = {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    read = [label for label in shown if table_named(label, wanted)] or list(shown)[:10]
    sheets = {}
    for label in shown:
        if label in read or label in also:
            fields = _sheet_fields(book, label, data, archive, file)
            sheets[label] = {"rows": [], "row_numbers": [], "hidden": not shown[label]} | fields
        elif not _is_empty(archive, label):
            sheets[label] = {}
    return sheets


def _sheet_fields(
    book: CalamineWorkbook, label: str, data: bytes, archive: zipfile.ZipFile | None, file: str
) -> dict[str, Any]:
    sheet = book.get_sheet_by_name(label, load_merged_cells=not _is_ods(archive))
    if sheet.start is None or sheet.end is None:
        return {}
    (top, left), (bottom, right) = sheet.start, sheet.end
    check_size(Place(file, "", f"sheet {label}"), bottom - top + 1, right - left + 1)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=True, preserve_errors=True)
    _name_errors(rows)
    marks = _marks(data, archive, label)
    for (row, column), unit in marks.units.items():
        if top <= row <= bottom and left <= column <= right:
            cell = rows[row - top][column - left]
            rows[row - top][column - left] = (
                with_unit(cell, unit) if type(cell) in (int, float) else cell
            )
    for row, column in marks.uncalculated:
        if top <= row <= bottom and left <= column <= right:
            rows[row - top][column - left] = UNCALCULATED
    _fill_merged(rows, marks.merged if _is_ods(archive) else sheet.merged_cell_ranges, top, left)
    filled = [at for at, row in enumerate(rows) if any(map(_is_filled, row))]
    return {
        "rows": _with_shared_cells(rows[at] for at in filled),
        "row_numbers": [top + at + 1 for at in filled],
        "hidden_rows": {row + 1 for row in _within(marks.hidden_rows, top, bottom)},
        "hidden_columns": {column - left for column in _within(marks.hidden_columns, left, right)},
    }


def _name_errors(rows: list[list[Any]]) -> None:
    for row in rows:
        if CellError in map(type, row):  # faster than asking each cell
            row[:] = [_unreadable(cell) if isinstance(cell, CellError) else cell for cell in row]


def _unreadable(error: CellError) -> Unreadable:
    return Unreadable(f"the spreadsheet error {printable(error.value[:20])}".strip())


def _with_shared_cells(rows: Iterable[list[Any]]) -> list[list[Any]]:
    """Equal texts and times become one object, which is pickled and hashed once."""
    share, types = dict[Any, Any]().setdefault, {str, time, timedelta}
    return [[share(cell, cell) if type(cell) in types else cell for cell in row] for row in rows]


def _within(spans: list[range], first: int, last: int) -> Iterator[int]:
    for span in spans:
        yield from range(max(span.start, first), min(span.stop, last + 1))


def _marks(data: bytes, archive: zipfile.ZipFile | None, label: str) -> Marks:
    if archive is None:
        from problems.shop.formats.marks import xls

        try:
            return xls.read_marks(data, label)
        except Exception:  # xlrd is stricter than calamine, which has read the values.
            return Marks()
    if _is_ods(archive):
        return ods.read_marks(archive, label)
    return (xlsb if "xl/workbook.bin" in archive.namelist() else xlsx).read_marks(archive, label)


def _is_ods(archive: zipfile.ZipFile | None) -> bool:
    return archive is not None and "content.xml" in archive.namelist()


def _is_empty(archive: zipfile.ZipFile | None, label: str) -> bool:
    """Whether a sheet is known to have no cells, without parsing it."""
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return False
    return not re.search(rb"[<:](v|is)>", xlsx.sheet_xml(archive, label))


def _is_encrypted(data: bytes, archive: zipfile.ZipFile | None) -> bool:
    """Whether the file is an .xlsx, .xlsb or .ods with a password. The parser knows it of .xls."""
    if archive is None:
        return "EncryptedPackage".encode("utf-16-le") in data
    manifest = "META-INF/manifest.xml"
    return manifest in archive.namelist() and b"encryption-data" in archive.read(manifest)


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
    """A copy of an .ods file whose error cells have the type of text, or None if it has none.

    Some files give such a cell the value 0, which the parser would take for the number.
    """
    if archive is None or not _is_ods(archive):
        return None
    as_text = b'office:value-type="string" calcext:value-type="error"'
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
        across = range(start, min(end + 1, len(rows[0])) if isinstance(value, float) else start + 1)
        for row in rows[first : last + 1]:
            cells_left -= len(across)
            if cells_left < 0:
                raise ValueError("its merged cells overlap")
            for at in across:
                row[at] = value


def _limit_memory(data: bytes) -> None:
    """Allow what a sheet of this size can need, so that a far-off cell fails at once."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        allowed = min(1_000_000_000 + 200 * len(data), 4_000_000_000)
        resource.setrlimit(resource.RLIMIT_DATA, (allowed, allowed))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> None:
    """The arguments are the file's name, for messages, and what `read_sheets` wants."""
    file, wanted, *also = sys.argv[1:]
    data = sys.stdin.buffer.read()
    _limit_memory(data)
    gc.disable()  # The cells have no cycles.
    answer: object
    try:
        answer = parse_workbook(data, file, wanted.split(","), also)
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
