"""Reads CSV files with any separator. Writes CSV for spreadsheets."""

import csv
import io
import re
from collections import Counter
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from problems.errors import InputError
from problems.shop import limits
from problems.shop.clock import date_text
from problems.shop.column import Cells, Layout, required
from problems.shop.faults import Place, printable
from problems.shop.formats.grid import Grid, find_header
from problems.shop.formats.headers import NO_RULES, SheetRules
from problems.shop.limits import check_size

SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
SEPARATORS = ",;\t|"
STATED_SEPARATOR = re.compile(r'"?sep=([,;\t|:])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
#: A spreadsheet would run such a cell as a formula, so it is written with one more ' in front.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
#: How other systems keep a spreadsheet from dropping the zeros of 007.
KEPT_AS_TEXT = re.compile(r'="([^"]*)"')


def csv_files(folder: Path, suffixes: tuple[str, ...] = SUFFIXES) -> list[str]:
    """The names of a folder's CSV files, without hidden files and spreadsheets' lock files."""
    try:
        names = sorted(path.name for path in folder.iterdir() if path.suffix.lower() in suffixes)
    except OSError as error:
        raise InputError(f"{printable(str(folder))} cannot be read: {error.strerror}.") from None
    return [name for name in names if not name.startswith((".", "~$"))]


def csv_grid(text: str, layout: Layout, place: Place, rules: SheetRules = NO_RULES) -> Grid:
    """Split a CSV text at the separator that it states, or else at the one that suits it best."""
    if stated := STATED_SEPARATOR.match(text):
        separator, text = stated[1], text[stated.end() :]
    else:
        separator = max(
            SEPARATORS, key=lambda each: _separator_score(text[:200_000], each, layout, rules)
        )
    check_size(place, max(text.count("\n"), text.count("\r")), 1)
    if text.count(separator) > limits.CELLS:
        raise InputError(f"{place}: it has more than the limit of {limits.CELLS:,} cells.")
    try:
        grid = _split(text, separator, place, strict=True)
    except InputError:
        # Spaces after a closing quote do no harm, but an open quote would swallow rows.
        grid = _split(text, separator, place, strict=False)
        if any("\n" in cell or "\r" in cell for row in grid.rows for cell in row):
            raise
    check_size(place, len(grid.rows), max(map(len, grid.rows), default=0))
    if re.search(r"""'[=+\-@\t\r]|=\"""", text):
        grid.rows = [[_unescape(cell) for cell in row] for row in grid.rows]
    return grid


def _split(text: str, separator: str, place: Place, strict: bool) -> Grid:
    grid = Grid(place, [], [], decimal_point=separator == ",", delimited=True)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                grid.rows.append(row)
                grid.row_numbers.append(line)
            line = reader.line_num + 1
    except csv.Error:
        cause = 'a quote (") is not closed, or a cell is far too long.'
        raise InputError(f"{place}, row {line}: {cause}") from None
    return grid


def _separator_score(
    text: str, separator: str, layout: Layout, rules: SheetRules
) -> tuple[int, int, int]:
    """How well a separator suits: by the headers that it reveals, then by rows of equal width."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(islice((row for row in reader if any(row)), 2 * limits.TITLE_ROWS))
    except csv.Error:
        return 0, 0, 0
    top, score = find_header(rows, layout, rules)
    widths = Counter(len(row) for row in rows[top:] if len(row) > 1)
    if score and len(rows[top]) == 1 and len(required(layout)) == 1:
        return score, -widths.total(), 0  # A table of one column is best not split at all.
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return score if widths else 0, count, width


def _unescape(cell: str) -> str:
    """A cell without the escapes that `FORMULA` and `KEPT_AS_TEXT` describe."""
    if cell.startswith("'") and FORMULA.match(cell):
        return cell[1:]
    kept = KEPT_AS_TEXT.fullmatch(cell)
    return kept[1] if kept else cell


def csv_bytes(cells: Cells) -> bytes:
    """A table as a CSV file in which no spreadsheet finds a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow(map(_field, cells))
    writer.writerows(zip(*(map(_field, column) for column in cells.values()), strict=True))
    content = text.getvalue()
    # Excel needs a byte-order mark to detect UTF-8. Other programs are better off without.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")


def _field(cell: Any) -> Any:
    if isinstance(cell, date):
        return date_text(cell)
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell
