"""Finds a plan's routing table, with a row for each operation and its machine, in any format."""

import contextlib
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from problems.errors import InputError
from problems.files import user_path
from problems.plans import checksums
from problems.shop import limits
from problems.shop.column import COUNT, EITHER_SIGN, Column, Layout
from problems.shop.faults import Faults, Place
from problems.shop.formats import delimited, workbook
from problems.shop.formats.encoding import decode, read_bytes
from problems.shop.formats.grid import find_header, grid_table
from problems.shop.formats.labels import table_named
from problems.shop.formats.records import check_version, parse_json, python_table
from problems.shop.formats.table import RawTable
from problems.shop.limits import check_size
from problems.shop.schema.synonyms import A_MACHINE, A_PART, AN_OPERATION

#: The columns of a plan that are read.
ROUTING: Layout = {
    "part": Column("name", aliases=A_PART, required=True, fill_down="part"),
    "operation": Column("name", aliases=AN_OPERATION, required=True),
    "machine": Column(
        "name",
        "Edit this to move the operation. Empty means that it is not made.",
        aliases=A_MACHINE,
        required=True,
    ),
    "inspect": Column("flag", "True to inspect after this operation."),
    "setup_start": Column("moment", "When the setup begins."),
    "start": Column(
        "moment",
        "Edit this to move the operation in time.",
        aliases=("start time, start date, beginn, startdatum",),
    ),
    "order": Column(
        "number", "The place in the order of work, for equal starts.", range=EITHER_SIGN
    ),
    "resources": Column("name", "Who works it. Edit this to choose others who can."),
    "vehicle": Column("number", "The vehicle that brings its lot, from 1.", range=COUNT),
    "trip_start": Column("moment", "When that leaves with the lot."),
    "overtime": Column("name", "The optional shifts of its machine that are opened for it."),
    "plan": Column("name", "The plan that the row belongs to.", fill_down="plan"),
}
#: With the columns that an export copies from the shop.
WITH_COPIES: Layout = {
    **ROUTING,
    "quantity": Column("copy"),
    "time": Column("copy"),
    "end": Column("moment"),
}
BY_MACHINE = ("timetable", "work")
#: What the table may be called where there are several, in order of preference.
LABELS = ("routing", "routings", "plan", "schedule", *BY_MACHINE)
NO_ROUTING = (
    "there is no plan here. A plan is a table with the columns part, operation and machine. "
    "If this is a front, export one of its plans with --plan ID, or all with --routings."
)


class PlanFile(NamedTuple):
    """What a file says of its plan."""

    routing: RawTable
    #: The same plan by machine, as an export has it beside the routing.
    by_machine: RawTable | None = None
    objectives: Mapping[Any, Any] = {}  # the values that it had when it was exported
    edited: Collection[tuple[str, str]] = ()  # the sheets and columns that have changed since
    is_beside: bool = False  # whether `by_machine` is only a file beside the one that was named


def read_routing(source: Any, faults: Faults, encoding: str | None = None) -> PlanFile:
    """The raw tables in a file, a folder of CSV files, a DataFrame, records, or a dict of them."""
    if isinstance(source, str | os.PathLike):
        found = _in_file(user_path(source), faults, encoding)
    else:
        found = _in_python(source, Place(within="the plan"), faults)
    if not {"part", "operation", "machine"} & set(found.routing.columns):
        raise InputError(f"{found.routing.place}: {NO_ROUTING}")
    return found


def _routing_key(labels: Mapping[Any, str], wanted: Sequence[str] = LABELS) -> Any:
    """The key whose label says that it holds one of these tables, or None."""
    named = {table_named(label, wanted): key for key, label in reversed(list(labels.items()))}
    return next((named[label] for label in wanted if label in named), None)


def _in_python(content: Any, place: Place, faults: Faults) -> PlanFile:
    """The routing in a table, or in a dict of tables such as an exported JSON file."""

    def table(key: Any, faults: Faults) -> RawTable:
        return python_table(
            content[key], WITH_COPIES, place._replace(within=f"table {key}"), faults
        )

    if isinstance(content, Mapping):
        check_version(content, place)
        lists = {key: str(key) for key, value in content.items() if hasattr(value, "__iter__")}
        if (key := _routing_key(lists)) is not None and "part" not in content:
            other, stated = _routing_key(lists, BY_MACHINE), content.get("objectives")
            by_machine = None if other in (None, key) else table(other, Faults())
            return PlanFile(
                table(key, faults), by_machine, stated if isinstance(stated, Mapping) else {}
            )
        if "format_version" in content:
            raise InputError(f"{place}: {NO_ROUTING}")
    return PlanFile(python_table(content, WITH_COPIES, place, faults))


def _in_file(path: Path, faults: Faults, encoding: str | None) -> PlanFile:
    """The routing in a file, whose content decides its format, or in a folder of CSV files."""
    beside = [path.with_stem(f"{path.stem}-{name}") for name in BY_MACHINE if path.name]
    if is_folder := path.is_dir():
        files = {name: Path(name).stem for name in delimited.csv_files(path)}
        name, other = _routing_key(files), _routing_key(files, BY_MACHINE)
        if name is None:
            raise InputError(f"{Place(str(path))}: the folder has no routing.csv.")
        path, beside = path / name, [] if other in (None, name) else [path / other]
    data, place = read_bytes(path), Place(str(path), "routing")
    if data.startswith(workbook.SIGNATURES):
        return _in_workbook(data, place, faults)
    if data.startswith(b"PAR1"):
        return PlanFile(python_table(parquet_frame(data, place), WITH_COPIES, place, faults))
    text = decode(data, place, encoding)
    if path.suffix.lower() == ".json" or (not path.suffix and text.lstrip()[:1] in ("{", "[")):
        return _in_python(parse_json(text, place), place, faults)
    routing = grid_table(delimited.csv_grid(text, ROUTING, place), WITH_COPIES, faults)
    for other in filter(os.path.isfile, beside):
        with contextlib.suppress(InputError):
            return PlanFile(
                routing, _in_file(other, Faults(), encoding).routing, is_beside=not is_folder
            )
    return PlanFile(routing)


def _in_workbook(data: bytes, place: Place, faults: Faults) -> PlanFile:
    """The one sheet of a workbook that has a routing's headers, or else the one named as such."""
    parsed = workbook.read_sheets(data, place.file, LABELS, also=["summary", *checksums.SHEETS])
    sheets = {label: grid for label, grid in parsed.items() if grid is not None}
    fitting = {
        label: label
        for label in sheets
        if find_header(sheets[label].rows, ROUTING)[1] > 1 and label not in checksums.SHEETS
    }
    if not fitting:
        raise InputError(f"{place}: {NO_ROUTING}")
    label, other = _routing_key(fitting), _routing_key(fitting, BY_MACHINE)
    if label is None and len(fitting) > 1:
        raise InputError(f'{place}: several sheets look like a plan. Name the right one "routing".')
    summary = sheets["summary"].rows if "summary" in sheets else []
    return PlanFile(
        grid_table(sheets[label or next(iter(fitting))], WITH_COPIES, faults),
        None if other in (None, label) else grid_table(sheets[other], WITH_COPIES, Faults()),
        {row[0]: row[1] for row in summary if len(row) > 1},
        checksums.edited_columns(sheets),
    )


def parquet_frame(data: bytes, place: Place) -> Any:
    """A Parquet file as a DataFrame, if it is within the limits on size."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from problems.arrow_memory import arrow_copy

    try:
        file = pq.ParquetFile(arrow_copy(data))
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
