"""Reads a folder that has a CSV file or a workbook for each table."""

import re
import warnings
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from pathlib import Path

from problems.errors import InputError
from problems.shop.column import Layout
from problems.shop.faults import Faults, Ignored, Place, quoted
from problems.shop.formats import delimited, workbook
from problems.shop.formats.cells import is_blank
from problems.shop.formats.encoding import UNICODE, best_match, decode, encoding_named, read_bytes
from problems.shop.formats.grid import Grid, find_header, grid_table
from problems.shop.formats.headers import NO_RULES, SheetRules, column_named
from problems.shop.formats.labels import table_named
from problems.shop.formats.mapping import KNOWN_SHEETS, Source
from problems.shop.formats.table import RawTable
from problems.shop.schema import KNOWN_SETTINGS, REQUIRED_TABLES, TABLES


def folder_source(folder: Path, encoding: str | None, only: str = "") -> Source:
    """The files of a folder, or `only` that one. `encoding` overrides the folder's own setting."""
    suffixes = (*delimited.SUFFIXES, *workbook.SUFFIXES)
    files = [only] if only else delimited.csv_files(folder, suffixes)
    prefix = _shared_prefix(files)

    def named(names: Collection[str]) -> list[str]:
        return [f for f in files if table_named(Path(f).stem.removeprefix(prefix), names)]

    content = cache(lambda file: read_bytes(folder / file))

    @cache
    def sheets(file: str) -> dict[str, Grid | None]:
        return workbook.read_sheets(content(file), str(folder / file), [])

    def cells(file: str, name: str, layout: Layout, rules: SheetRules, faults: Faults) -> Grid:
        place = Place(str(folder / file), name, sheet=file)
        if content(file).startswith(workbook.SIGNATURES):
            return _main_sheet(sheets(file), layout, rules, place, faults)
        text = decode(content(file), place, encoding, None if encoding else guess())
        return delimited.csv_grid(text, layout, place, rules)

    @cache
    def guess() -> str | None:
        """One guess for the whole folder, so that a name reads the same in every file."""
        known = named(KNOWN_SHEETS)
        matches = (best_match(content(f)) for f in known if f.lower().endswith(delimited.SUFFIXES))
        legacy = [match.raw for match in matches if match and match.encoding not in UNICODE]
        joint = best_match(b"\n".join(legacy)) if legacy else None
        return joint.encoding if joint else None

    def read(file: str, name: str, layout: Layout, rules: SheetRules, faults: Faults) -> RawTable:
        grid = cells(file, name, layout, rules, faults)
        if not grid.rows and name not in ("settings", "columns", *REQUIRED_TABLES):
            cause = "the file is empty, as after an export that failed. If it is meant to be"
            faults.ask(grid.place, None, f"{cause}, remove it or give it its header.")
        return grid_table(grid, layout, faults, rules)

    for file in named(["settings"]):
        with warnings.catch_warnings(action="ignore"):  # It is read again, in that encoding.
            own = read(file, "settings", TABLES["settings"], NO_RULES, Faults())
        encoding = encoding or stated_encoding(own)
    return Source(Place(str(folder / only)), "file", files, read, prefix=prefix)


def _shared_prefix(files: list[str]) -> str:
    """A spreadsheet saves the sheets of week.xlsx as week-parts.csv, week-machines.csv, ..."""
    stems = [Path(file).stem for file in files if file.lower().endswith(delimited.SUFFIXES)]
    if len(stems) < 2 or any(table_named(stem, KNOWN_SHEETS) for stem in stems):
        return ""
    prefixes = [stems[0][: mark.end()] for mark in re.finditer("[-_ ]", stems[0])]
    return next((p for p in reversed(prefixes) if all(s.startswith(p) for s in stems)), "")


def stated_encoding(settings: RawTable | None) -> str | None:
    """The setting `encoding`, which is needed before the other tables are read."""
    rows = zip(settings.cells("setting"), settings.cells("value"), strict=True) if settings else ()
    named = (value for name, value in rows if column_named(name, KNOWN_SETTINGS) == "encoding")
    return next((encoding_named(value) for value in named if not is_blank(value)), None)


def _main_sheet(
    sheets: dict[str, Grid | None], layout: Layout, rules: SheetRules, place: Place, faults: Faults
) -> Grid:
    """The sheet of a workbook that has most of a table's headers. No other may hold a table."""
    grids = {label: grid for label, grid in sheets.items() if grid and grid.rows}
    scores = {label: find_header(grid.rows, layout, rules)[1] for label, grid in grids.items()}
    if not grids:
        return Grid(place, [], [])
    main = max(scores, key=scores.__getitem__)
    for label in (each for each in sheets if each != main and (each in grids or not sheets[each])):
        if table_named(label, KNOWN_SHEETS) or scores.get(label) == scores[main]:
            raise InputError(
                f"{place}: in a folder, a workbook is one table, but this has the sheets "
                f"{quoted(main)} and {quoted(label)}. Give each a file of its own."
            )
        faults.ignore(Ignored(place, "sheet", label))
    return replace(grids[main], place=place._replace(within=f"sheet {main}"))
