"""Reads tables from JSON and from Python: lists of records, dicts of columns, DataFrames."""

import json
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.errors import InputError
from problems.shop import limits
from problems.shop.column import Layout
from problems.shop.faults import Faults, Place, quoted
from problems.shop.formats.cells import python_cells
from problems.shop.formats.grid import Grid, grid_table
from problems.shop.formats.headers import (
    NO_RULES,
    SheetRules,
    column_named,
    matched,
)
from problems.shop.formats.mapping import Source
from problems.shop.formats.table import RawTable, settings_table
from problems.shop.limits import check_size
from problems.shop.schema import TABLES, version_fault

if TYPE_CHECKING:
    import pandas as pd

NON_STRUCTURAL_BYTES = bytes(set(range(256)) - set(b'"[]{}'))


def parse_json(text: str, place: Place) -> Any:
    """Parse JSON within the limits on size and depth. A key that an object repeats is refused."""
    if _depth(text) > limits.NESTING:
        raise InputError(f"{place}: the JSON is nested deeper than the limit of {limits.NESTING}.")
    if text.count(",") + 3 * (text.count("[") + text.count("{")) > limits.CELLS:
        raise InputError(f"{place}: it has more than the limit of {limits.CELLS:,} values.")
    try:
        # NaN and Infinity stay text, so that they are refused in their row and not taken as empty.
        return json.loads(text, object_pairs_hook=_object, parse_constant=str)
    except json.JSONDecodeError as error:
        where = f"{place}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{where}: not valid JSON: {error.msg.removesuffix(' at')}.") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except ValueError:
        raise InputError(f"{place}: a number has thousands of digits.") from None


def _depth(text: str) -> int:
    """How deeply the text nests brackets outside its strings, found without parsing it."""
    plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(plain.translate(None, NON_STRUCTURAL_BYTES), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(quotes | np.logical_xor.accumulate(quotes))]
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(opening.astype(np.int8) * 2 - 1, dtype=np.int32).max(initial=0))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object as a dict. The json module alone would let a repeated key replace the first."""
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                start = ", ".join(f"{quoted(k)}: {quoted(v)}" for k, v in pairs[:3])
                raise InputError(f"{quoted(key)} is repeated in the object that starts {start}.")
            seen.add(key)
    return members


def document_source(document: Any, origin: Place) -> Source:
    """The members of a JSON object or a dict, but for its `format_version`."""
    if not isinstance(document, Mapping):
        raise InputError(f"{origin}: a shop is a JSON object with a member for each table.")
    check_version(document, origin)
    keys = {str(key): key for key in document if document[key] is not None}
    keys.pop("format_version", None)

    def read(label: str, name: str, layout: Layout, rules: SheetRules, faults: Faults) -> RawTable:
        content, place = (
            document[keys[label]],
            Place(origin.file, name, f"table {label}", sheet=label),
        )
        if name == "settings" and _is_plain_settings(content):
            return settings_table(dict(content), place)
        return python_table(content, layout, place, faults, rules)

    stated = {key: document[key] for key in ["format_version"] if key in document}
    return Source(
        origin, "table", list(keys), read, {key: settings_table(stated, origin) for key in stated}
    )


def check_version(document: Mapping[str, Any], origin: Place) -> None:
    """Refuse a document whose `format_version` this release cannot read."""
    if "format_version" in document and (cause := version_fault(document["format_version"])):
        raise InputError(f"{origin}: {cause}" if origin.file else cause)


def _is_plain_settings(content: Any) -> bool:
    """Whether settings are given by name, and not as a table of `setting` and `value`."""
    if isinstance(content, Mapping):
        return "setting" not in content
    return hasattr(content, "to_dict") and not hasattr(content, "columns")  # a pandas Series


def python_table(
    content: Any, layout: Layout, place: Place, faults: Faults, rules: SheetRules = NO_RULES
) -> RawTable:
    """A table from a list of records, a dict of columns, or a DataFrame."""
    if hasattr(content, "columns") or _is_columns(content) or _is_matrix(content, layout):
        return _frame_table(content, layout, place, faults, rules)
    if not isinstance(content, list | tuple):
        faults.add(place, None, f"must be a list of rows, not {quoted(content)}.")
        content = []
    if len(content) > limits.ROWS:
        raise InputError(f"{place}: {len(content):,} rows are over the limit of {limits.ROWS:,}.")
    rows, records = [], []
    for number, record in enumerate(content, 1):
        if type(record) is not dict and not isinstance(record, Mapping):
            faults.add(place, number, f"a row must have named columns, not {quoted(record)}.")
        elif record:
            rows.append(number)
            records.append(record)
    return _records_table(records, rows, layout, place, rules)


def _is_columns(content: Any) -> bool:
    return isinstance(content, Mapping) and all(
        isinstance(cells, list | tuple | range) or getattr(cells, "ndim", 0)
        for cells in content.values()
    )


def _is_matrix(content: Any, layout: Layout) -> bool:
    """Whether the content is transport as nested dicts: {from: {to: time}}."""
    return (
        layout is TABLES["transport"]
        and isinstance(content, Mapping)
        and all(isinstance(trips, Mapping) for trips in content.values())
    )


def _records_table(
    records: Sequence[Mapping[Any, Any]],
    rows: list[int],
    layout: Layout,
    place: Place,
    rules: SheetRules,
) -> RawTable:
    """A table from records, whose keys together are its headers."""
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    if len(keys) > limits.COLUMNS:
        raise InputError(f"{place}: {len(keys):,} columns are over the limit of {limits.COLUMNS}.")
    columns = ((key, python_cells([row.get(key) for row in records])) for key in keys)
    return matched(RawTable(place, layout, {}, rows, from_records=True), columns, rules)


def _frame_table(
    content: Any, layout: Layout, place: Place, faults: Faults, rules: SheetRules
) -> RawTable:
    """A table from a DataFrame or a dict of columns. Messages name a row by its index label.

    The index is read as columns if it is named, or if it labels the rows of a matrix.
    """
    frame = _frame(content, place)
    check_size(place, *frame.shape)
    headers: list[Any] = list(frame.columns)
    columns = [python_cells(frame.iloc[:, at].tolist()) for at in range(len(headers))]
    named = {column_named(header, layout) for header in headers}
    matrix = layout is TABLES["transport"] and bool(set(frame.index) & set(headers))
    for level, name in reversed(list(enumerate(frame.index.names))):
        if matrix or (name is not None and column_named(name, layout) not in named):
            headers.insert(0, name)
            columns.insert(0, python_cells(frame.index.get_level_values(level).tolist()))
    grid = Grid(place, [], [], decimal_point=True)
    grid.add(None, headers)
    labels = range(1, len(frame) + 1) if isinstance(content, Mapping) else frame.index.tolist()
    for label, row in zip(labels, zip(*columns, strict=True), strict=False):
        grid.add(label if type(label) is int else quoted(label), row)
    return grid_table(grid, layout, faults, rules)


def _frame(content: Any, place: Place) -> "pd.DataFrame":
    """A pandas DataFrame from another library's frame, a dict of columns or nested trips."""
    import pandas as pd

    if isinstance(content, pd.DataFrame):
        return content
    if hasattr(content, "to_pandas"):
        return pd.DataFrame(content.to_pandas())
    if not isinstance(content, Mapping):
        raise InputError(f"{place}: a {type(content).__name__} is not a table.")
    if content and all(isinstance(trips, Mapping) for trips in content.values()):
        rows = [(a, b, time) for a, trips in content.items() for b, time in trips.items()]
        return pd.DataFrame(rows, columns=["from", "to", "time"], dtype=object)
    series = [cells for cells in content.values() if isinstance(cells, pd.Series)]
    if not all(cells.index.equals(series[0].index) for cells in series):
        raise InputError(f"{place}: the columns' indexes differ. Join them in a DataFrame first.")
    if len({len(cells) for cells in content.values()}) > 1:
        raise InputError(f"{place}: the columns differ in length.")
    return pd.DataFrame({key: pd.Series(list(content[key]), dtype=object) for key in content})
