"""Read a plan from a table of part, operation and machine, in any of the forms of a table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Faults, Place
from problems.shop.forms import delimited, workbooks
from problems.shop.forms.grid import Grid
from problems.shop.forms.headers import find_header, grid_table
from problems.shop.forms.naming import table_named
from problems.shop.forms.records import check_version, parse_json, python_table
from problems.shop.forms.text import decode, read_bytes
from problems.shop.paths import user_path
from problems.shop.raw.table import Table, check_size
from problems.shop.schema import Column, Layout

ROUTING: Layout = {
    "part": Column("name"),
    "operation": Column("name"),
    "machine": Column("name", "Edit this to move the operation. Empty means that it is not made."),
    "inspect": Column("flag", "True to inspect after this operation.", False),
    "start": Column("number", "Edit this to move the operation in time.", False),
    "order": Column("number", "The place in the order of work, for equal starts.", False),
    "plan": Column("name", "The plan that the row belongs to.", False),
}
#: With what an export copies from the shop. An edit there changes nothing, and gets a warning.
WITH_COPIES: Layout = {
    **ROUTING,
    "quantity": Column("copy", "", False),
    "time": Column("copy", "", False),
}
#: What the table may be called among others, the likeliest first.
LABELS = ("routing", "routings", "plan", "schedule", "timetable", "work")
NO_ROUTING = (
    "there is no plan here. A plan is a table with the columns part, operation and machine. "
    "If this is a front, export one of its plans with --plan ID, or all with --routings."
)


def routing_table(source: Any, faults: Faults) -> Table:
    """The raw table in a file, a folder of CSV files, a DataFrame, records, or a dict of tables."""
    if isinstance(source, str | os.PathLike):
        table = _file_table(user_path(source), faults)
    else:
        table = _python_table(source, Place(within="the plan"), faults)
    if not {"part", "operation", "machine"} & set(table.columns):
        raise InputError(f"{table.place}: {NO_ROUTING}")
    return table


def _likeliest(labels: Mapping[Any, str]) -> Any:
    """The key whose label says that it holds the routing, or None."""
    named = {table_named(label, LABELS): key for key, label in reversed(list(labels.items()))}
    return next((named[label] for label in LABELS if label in named), None)


def _python_table(content: Any, place: Place, faults: Faults) -> Table:
    if isinstance(content, Mapping):
        check_version(content, place)
        lists = {key: str(key) for key, value in content.items() if hasattr(value, "__iter__")}
        if (key := _likeliest(lists)) is not None and "part" not in content:
            content, place = content[key], place._replace(within=f"table {key}")
    if isinstance(content, Mapping) and "format_version" in content:
        raise InputError(f"{place}: {NO_ROUTING}")
    return python_table(content, WITH_COPIES, place, faults)


def _file_table(path: Path, faults: Faults) -> Table:
    if path.is_dir():
        name = _likeliest({name: Path(name).stem for name in delimited.csv_files(path)})
        if name is None:
            raise InputError(f"{Place(str(path))}: the folder has no routing.csv.")
        path /= name
    data, place = read_bytes(path), Place(str(path), "routing")
    if data.startswith(workbooks.SIGNATURES):
        return grid_table(_sheet(data, place), WITH_COPIES, faults)
    if data.startswith(b"PAR1"):
        return python_table(_parquet(data, place), WITH_COPIES, place, faults)
    text = decode(data, place)
    if path.suffix.lower() == ".json" or (not path.suffix and text.lstrip()[:1] in ("{", "[")):
        return _python_table(parse_json(text, place), place, faults)
    return grid_table(delimited.csv_grid(text, ROUTING, place), WITH_COPIES, faults)


def _sheet(data: bytes, place: Place) -> Grid:
    sheets = workbooks.read_sheets(data, place.file, LABELS)
    fitting = [label for label, (rows, _) in sheets.items() if find_header(rows, ROUTING)[1] > 1]
    if not fitting:
        raise InputError(f"{place}: {NO_ROUTING}")
    label = _likeliest({label: label for label in fitting})
    if label is None and len(fitting) > 1:
        raise InputError(f'{place}: several sheets look like a plan. Name the right one "routing".')
    label = label or fitting[0]
    return Grid(place._replace(within=f"sheet {label}"), *sheets[label])


def _parquet(data: bytes, place: Place) -> Any:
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
