"""Reads workbooks (.xlsx, .xlsm, .xlsb, .xls and .ods).

The parser, calamine, lays a sheet out as a full rectangle, and aborts its process when a damaged
file or one far-off cell needs more memory than there is. So it runs in a child process.
"""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import zipfile
from collections.abc import Collection

from problems.errors import InputError
from problems.shop import limits
from problems.shop.column import Layout
from problems.shop.faults import Faults, Place
from problems.shop.formats.grid import Grid, grid_table
from problems.shop.formats.headers import SheetRules
from problems.shop.formats.labels import normalise, table_named
from problems.shop.formats.mapping import KNOWN_SHEETS, Source
from problems.shop.formats.table import RawTable
from problems.shop.schema import TABLES

#: The first bytes of a ZIP archive, and of the compound file of .xls.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def is_written_here(data: bytes) -> bool:
    """Whether XlsxWriter saved a workbook last. It gives its version as that of Excel 2007."""
    with contextlib.suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return b"<AppVersion>12.0000<" in archive.open("docProps/app.xml").read(100_000)
    return False


def workbook_source(data: bytes, file: str, named: Collection[str]) -> Source:
    """A workbook's sheets. `named` has those that a `columns` table in another file speaks of."""
    sheets = read_sheets(data, file, [*KNOWN_SHEETS, *map(normalise, named)])

    def read(label: str, name: str, layout: Layout, rules: SheetRules, faults: Faults) -> RawTable:
        grid = sheets[label] or read_sheets(data, file, [normalise(label)])[label]
        assert grid is not None
        grid.place = grid.place._replace(table=name)
        return grid_table(grid, layout, faults, rules)

    filled = [n for n, grid in sheets.items() if not grid or grid.rows or table_named(n, TABLES)]
    return Source(Place(file), "sheet", filled, read)


def read_sheets(
    data: bytes, file: str, wanted: Collection[str], also: Collection[str] = ()
) -> dict[str, Grid | None]:
    """The cells of each sheet that is named as a `wanted` table, and None for each other one.

    If none is so named, the first ten are parsed. So is each that has one of the names in `also`.
    """
    module = "problems.shop.formats.calamine_process"
    done = subprocess.run(
        [sys.executable, "-P", "-m", module, file, ",".join(wanted), *also],
        input=data,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        check=False,
    )
    if done.returncode or not done.stdout:
        raise InputError(
            f"{Place(file)}: the workbook is damaged, or a sheet spans far more than the limit of "
            f"{limits.CELLS:,} cells. Delete what lies far below or beside its tables."
        )
    answer = pickle.loads(done.stdout)
    if isinstance(answer, str):
        raise InputError(answer)
    return {
        label: Grid(Place(file, "", f"sheet {label}", sheet=label), **fields) if fields else None
        for label, fields in answer.items()
    }
