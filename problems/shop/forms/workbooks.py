"""Workbooks: .xlsx, .xlsm, .xlsb, .xls and .ods.

The parser lays a sheet out as a full rectangle, and ends its whole process when a damaged file or
one far-off cell asks for more memory than there is. So it runs in a process of its own.
"""

import os
import pickle
import re
import subprocess
import sys
from collections.abc import Collection

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Faults, Place, warn
from problems.shop.forms.grid import Grid
from problems.shop.forms.headers import grid_table
from problems.shop.forms.naming import name_tables
from problems.shop.raw.table import Table
from problems.shop.schema import TABLES

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
#: In an .xls file: the record of an error cell, or of a formula whose result is an error or empty.
XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{7}\x01|\x06\x00.{8}[\x02\x03]\x00[\x00-\x2b]\x00{3}\xff\xff", re.DOTALL
)


def workbook_tables(data: bytes, file: str, faults: Faults) -> dict[str, Table]:
    sheets = read_sheets(data, file, TABLES)
    tables = {}
    for name, label in name_tables(sheets, "sheet", Place(file), faults).items():
        place = Place(file, name, f"sheet {label}")
        tables[name] = grid_table(Grid(place, *sheets[label]), TABLES[name], faults)
    return tables


def read_sheets(data: bytes, file: str, wanted: Collection[str]) -> dict[str, tuple[list, list]]:
    """By sheet, its filled rows and their numbers. Unwanted sheets are empty, unless all are."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", "problems.shop.forms.sheets", file, *wanted],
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
    binary = b"xl/workbook.bin" in data
    if binary or (data.startswith(SIGNATURES[1]) and XLS_ERROR.search(data)):
        cause = (
            "any cell with an error such as #N/A is read as empty, as is a formula that was never "
            "calculated. To find them, save as .xlsx."
        )
        warn(Place(file), None, cause)
    return dict(answer)
