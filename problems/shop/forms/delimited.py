"""CSV files with any separator, and folders of them."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Faults, Place, printable, warn
from problems.shop.forms.code_pages import guess_code_page
from problems.shop.forms.grid import Grid
from problems.shop.forms.headers import find_header, grid_table
from problems.shop.forms.naming import name_tables
from problems.shop.forms.text import decode, is_legacy, read_bytes
from problems.shop.raw.table import Table, check_size
from problems.shop.schema import TABLES, Layout, required

SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
SEPARATORS = ",;\t|"
STATED_SEPARATOR = re.compile(r'"?sep=([,;\t|:])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
#: A spreadsheet would run such a cell as a formula, so it is written with one more ' in front.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
#: How other systems keep a spreadsheet from dropping the zeros of 007.
KEPT_AS_TEXT = re.compile(r'="([^"]*)"')


def csv_files(folder: Path) -> list[str]:
    try:
        names = sorted(path.name for path in folder.iterdir() if path.suffix.lower() in SUFFIXES)
    except OSError as error:
        raise InputError(f"{printable(str(folder))} cannot be read: {error.strerror}.") from None
    return [name for name in names if not name.startswith((".", "~$"))]


def folder_tables(folder: Path, faults: Faults) -> dict[str, Table]:
    files = name_tables(csv_files(folder), "file", Place(str(folder)), faults)
    contents = {name: read_bytes(folder / file) for name, file in files.items()}
    # One guess for the whole folder, so that a name reads the same in every file.
    legacy = [data for data in contents.values() if is_legacy(data)]
    code_page = guess_code_page(b"\n".join(legacy)) if legacy else None
    tables = {}
    for name, data in contents.items():
        place = Place(str(folder / files[name]), name)
        grid = csv_grid(decode(data, place, code_page), TABLES[name], place)
        if not grid.rows and name in ("precedence", "setups"):  # The checks speak for the others.
            warn(place, None, f"the file is empty, so the shop has no {name}.")
        tables[name] = grid_table(grid, TABLES[name], faults)
    return tables


def csv_grid(text: str, layout: Layout, place: Place) -> Grid:
    if stated := STATED_SEPARATOR.match(text):
        separator, text = stated[1], text[stated.end() :]
    else:
        separator = max(SEPARATORS, key=lambda mark: _fit(text[:200_000], mark, layout))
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
        grid.rows = [[_unguarded(cell) for cell in row] for row in grid.rows]
    return grid


def _split(text: str, separator: str, place: Place, strict: bool) -> Grid:
    grid = Grid(place, [], [], point=separator == ",", delimited=True)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            if "".join(row).strip():
                grid.rows.append(row)
                grid.numbers.append(line)
            line = reader.line_num + 1
    except csv.Error:
        cause = 'a quote (") is not closed, or a cell is far too long.'
        raise InputError(f"{place}, row {line}: {cause}") from None
    return grid


def _fit(text: str, separator: str, layout: Layout) -> tuple[int, int, int]:
    """How well a separator suits: by the headers that it reveals, then by rows of equal width."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(islice((row for row in reader if any(row)), 2 * limits.TITLE_ROWS))
    except csv.Error:
        return 0, 0, 0
    top, score = find_header(rows, layout)
    widths = Counter(len(row) for row in rows[top:] if len(row) > 1)
    if score and len(rows[top]) == 1 and len(required(layout)) == 1:
        return score, -widths.total(), 0  # A table of one column is best not split at all.
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return score if widths else 0, count, width


def _unguarded(cell: str) -> str:
    if cell.startswith("'") and FORMULA.match(cell):
        return cell[1:]
    kept = KEPT_AS_TEXT.fullmatch(cell)
    return kept[1] if kept else cell
