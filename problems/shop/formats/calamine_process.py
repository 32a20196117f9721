"""The child process that parses a workbook for `workbook.read_sheets`.

It reads the file from standard input, and writes the cells or an error message, pickled, to
standard output.
"""

import contextlib
import gc
import io
import pickle
import sys
import zipfile
from collections.abc import Iterable, Iterator
from datetime import time, timedelta
from typing import Any

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    CellError,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Place, printable
from problems.shop.formats import cell_formats
from problems.shop.formats.cell_formats import Amend, SheetCells, spreadsheet_error
from problems.shop.formats.labels import table_named
from problems.shop.limits import check_size

#: In a larger file, the sheets that are not read are not opened to see whether they are empty.
SMALL_BYTES = 1_000_000


def parse_workbook(
    data: bytes, file: str, wanted: list[str], also: list[str]
) -> dict[str, dict[str, Any]]:
    """By sheet, the fields of its `Grid`, as `workbook.read_sheets` describes."""
    archive = _checked_archive(data, file) if data.startswith(b"PK") else None
    if _is_encrypted(data, archive):
        raise PasswordError
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    amend = _formats(book, data, archive)
    shown = {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    read = [label for label in shown if table_named(label, wanted)] or list(shown)[:10]
    sheets: dict[str, dict[str, Any]] = {}
    for label in shown:
        if label not in (*read, *also):
            if len(data) > SMALL_BYTES or not _is_empty(book, label):
                sheets[label] = {}
            continue
        place = Place(file, "", f"sheet {label}")
        cells = _cells(book, label, place, has_merged=not _has(archive, "content.xml"))
        amend(label, cells)
        sheets[label] = _grid_fields(cells, place) | {"hidden": not shown[label]}
    return sheets


def _formats(book: CalamineWorkbook, data: bytes, archive: zipfile.ZipFile | None) -> Amend:
    if archive is None:
        saved = book.workbook_properties  # Programs that cannot calculate leave these out.
        return cell_formats.xls_formats(data, bool(saved.application or saved.revision))
    if _has(archive, "content.xml"):
        return cell_formats.ods_formats(archive)
    if _has(archive, "xl/workbook.bin"):
        return cell_formats.xlsb_formats(archive)
    return cell_formats.xlsx_formats(archive)


def _cells(book: CalamineWorkbook, label: str, place: Place, has_merged: bool) -> SheetCells:
    sheet = book.get_sheet_by_name(label, load_merged_cells=has_merged)
    check_size(place, sheet.height, sheet.width)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=True, preserve_errors=True)
    top, left = sheet.start or (0, 0)
    for row in rows:
        if CellError in map(type, row):  # faster than asking each cell
            row[:] = [spreadsheet_error(c.value) if isinstance(c, CellError) else c for c in row]
    return SheetCells(rows, top, left, sheet.merged_cell_ranges if has_merged else [])


def _grid_fields(cells: SheetCells, place: Place) -> dict[str, Any]:
    rows, top, left = cells.rows, cells.top, cells.left
    check_size(place, len(rows), width := max(map(len, rows), default=0))
    for row in rows:
        row += [""] * (width - len(row))
    _fill_merged(rows, cells.merged, top, left)
    filled = [at for at, row in enumerate(rows) if any(map(_is_filled, row))]
    return {
        "rows": _with_shared_cells(rows[at] for at in filled),
        "row_numbers": [top + at + 1 for at in filled],
        "hidden_rows": {row + 1 for row in _within(cells.hidden_rows, top, len(rows))},
        "hidden_columns": {at - left for at in _within(cells.hidden_columns, left, width)},
    }


def _with_shared_cells(rows: Iterable[list[Any]]) -> list[list[Any]]:
    """Equal texts and times become one object, which is pickled and hashed once."""
    share, types = dict[Any, Any]().setdefault, {str, time, timedelta}
    return [[share(cell, cell) if type(cell) in types else cell for cell in row] for row in rows]


def _within(spans: list[range], first: int, count: int) -> Iterator[int]:
    for span in spans:
        yield from range(max(span.start, first), min(span.stop, first + count))


def _is_empty(book: CalamineWorkbook, label: str) -> bool:
    with contextlib.suppress(CalamineError):  # A sheet that is not read may be damaged.
        return book.get_sheet_by_name(label, load_merged_cells=False).start is None
    return False


def _has(archive: zipfile.ZipFile | None, member: str) -> bool:
    return archive is not None and member in archive.namelist()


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
    sys.modules["numpy"] = None  # type: ignore[assignment]  # openpyxl would spend time on it.
    gc.disable()  # The cells have no cycles.
    answer: object
    try:
        answer = parse_workbook(data, file, wanted.split(","), also)
    except InputError as error:
        answer = str(error)
    except PasswordError:
        answer = f"{Place(file)}: the workbook has a password. Save a copy without one."
    except Exception as error:  # Damage shows as any of a dozen errors of four parsers.
        cause = f"not a readable workbook ({printable(str(error)[:200])})"
        answer = f"{Place(file)}: {cause}. If a spreadsheet opens it, save it again as .xlsx."
        if "limit exceeded" in str(error):
            sys.exit(1)  # The parent then reports a sheet that spans too many cells.
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
