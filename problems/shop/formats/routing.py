"""Finds a plan's routing table, with a row for each operation and its machine, in any format."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from problems.errors import InputError
from problems.shop import limits
from problems.shop.column import Column, Layout
from problems.shop.faults import Faults, Place
from problems.shop.files import read_bytes, user_path
from problems.shop.formats import delimited, workbook
from problems.shop.formats.encoding import decode
from problems.shop.formats.grid import Grid, find_header, grid_table
from problems.shop.formats.labels import table_named
from problems.shop.formats.records import check_version, parse_json, python_table
from problems.shop.formats.table import RawTable
from problems.shop.limits import check_size

#: The columns of a plan that are read.
ROUTING: Layout = {
    "part": Column("name", required=True, fill_down="part"),
    "operation": Column("name", suggested_for=("op",), required=True),
    "machine": Column(
        "name", "Edit this to move the operation. Empty means that it is not made.", required=True
    ),
    "inspect": Column("flag", "True to inspect after this operation."),
    "setup_start": Column("moment", "When the setup begins. If you move the start, empty this."),
    "start": Column("moment", "Edit this to move the operation in time."),
    "order": Column("number", "The place in the order of work, for equal starts."),
    "plan": Column("name", "The plan that the row belongs to.", fill_down="plan"),
}
#: With the columns that an export copies from the shop. An edit there only gets a warning.
WITH_COPIES: Layout = {**ROUTING, "quantity": Column("copy"), "time": Column("copy")}
#: What the table may be called where there are several, in order of preference.
LABELS = ("routing", "routings", "plan", "schedule", "timetable", "work")
NO_ROUTING = (
    "there is no plan here. A plan is a table with the columns part, operation and machine. "
    "If this is a front, export one of its plans with --plan ID, or all with --routings."
)


def read_routing(source: Any, faults: Faults) -> RawTable:
    """The raw table in a file, a folder of CSV files, a DataFrame, records, or a dict of tables."""
    if isinstance(source, str | os.PathLike):
        table = _file_table(user_path(source), faults)
    else:
        table = _python_table(source, Place(within="the plan"), faults)
    if not {"part", "operation", "machine"} & set(table.columns):
        raise InputError(f"{table.place}: {NO_ROUTING}")
    return table


def _routing_key(labels: Mapping[Any, str]) -> Any:
    """The key whose label says that it holds the routing, or None."""
    named = {table_named(label, LABELS): key for key, label in reversed(list(labels.items()))}
    return next((named[label] for label in LABELS if label in named), None)


def _python_table(content: Any, place: Place, faults: Faults) -> RawTable:
    """The routing in a table, or in a dict of tables such as an exported JSON file."""
    if isinstance(content, Mapping):
        check_version(content, place)
        lists = {key: str(key) for key, value in content.items() if hasattr(value, "__iter__")}
        if (key := _routing_key(lists)) is not None and "part" not in content:
            content, place = content[key], place._replace(within=f"table {key}")
    if isinstance(content, Mapping) and "format_version" in content:
        raise InputError(f"{place}: {NO_ROUTING}")
    return python_table(content, WITH_COPIES, place, faults)


def _file_table(path: Path, faults: Faults) -> RawTable:
    """The routing in a file, whose content decides its format, or in a folder of CSV files."""
    if path.is_dir():
        name = _routing_key({name: Path(name).stem for name in delimited.csv_files(path)})
        if name is None:
            raise InputError(f"{Place(str(path))}: the folder has no routing.csv.")
        path /= name
    data, place = read_bytes(path), Place(str(path), "routing")
    if data.startswith(workbook.SIGNATURES):
        return grid_table(_sheet(data, place), WITH_COPIES, faults)
    if data.startswith(b"PAR1"):
        return python_table(_parquet(data, place), WITH_COPIES, place, faults)
    text = decode(data, place)
    if path.suffix.lower() == ".json" or (not path.suffix and text.lstrip()[:1] in ("{", "[")):
        return _python_table(parse_json(text, place), place, faults)
    return grid_table(delimited.csv_grid(text, ROUTING, place), WITH_COPIES, faults)


def _sheet(data: bytes, place: Place) -> Grid:
    """The one sheet of a workbook that has a routing's headers, or else the one named as such."""
    sheets = workbook.read_sheets(data, place.file, LABELS)
    fitting = [label for label, (rows, _) in sheets.items() if find_header(rows, ROUTING)[1] > 1]
    if not fitting:
        raise InputError(f"{place}: {NO_ROUTING}")
    label = _routing_key({label: label for label in fitting})
    if label is None and len(fitting) > 1:
        raise InputError(f'{place}: several sheets look like a plan. Name the right one "routing".')
    label = label or fitting[0]
    return Grid(place._replace(within=f"sheet {label}"), *sheets[label])


def _parquet(data: bytes, place: Place) -> Any:
    """A Parquet file as a DataFrame, if it is within the limits on size."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_size(place, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        if unpacked > limits.UNPACKED_BYTES:
            raise InputError(f"{place}: unpacked, it is over {limits.UNPACKED_BYTES // 10**6} MB.")
        return file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{place}: the Parquet file is damaged.") from None
