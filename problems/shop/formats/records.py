"""Reads tables from JSON and from Python: lists of records, dicts of columns, DataFrames."""

import json
from collections import Counter
from collections.abc import Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.errors import InputError
from problems.shop import limits
from problems.shop.column import Layout
from problems.shop.faults import Faults, Place, quoted
from problems.shop.formats.cells import is_blank, python_cells
from problems.shop.formats.grid import Grid, grid_table
from problems.shop.formats.headers import NO_RULES, SheetRules, column_named, matched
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
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        start = ", ".join(f"{quoted(k)}: {quoted(v)}" for k, v in pairs[:3])
        raise InputError(f"{quoted(key)} is repeated in the object that starts {start}.")
    return members


def document_source(document: Any, origin: Place) -> Source:
    """The members of a JSON object or a dict, but for its `format_version`."""
    if not isinstance(document, Mapping):
        raise InputError(f"{origin}: a shop is a JSON object with a member for each table.")
    check_version(document, origin)
    keys = {str(key): key for key in document if document[key] is not None}
    keys.pop("format_version", None)

    def read(label: str, name: str, layout: Layout, rules: SheetRules, faults: Faults) -> RawTable:
        content = document[keys[label]]
        place = Place(origin.file, name, f"table {label}", sheet=label)
        if name == "settings" and _is_plain_settings(content):
            return settings_table(dict(content), place)
        return python_table(content, layout, place, faults, rules)

    stated = [key for key in ["format_version"] if key in document]
    ready = {key: settings_table({key: document[key]}, origin) for key in stated}
    return Source(origin, "table", list(keys), read, ready)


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
    if (frame := _frame(content, layout, place)) is not None:
        return grid_table(_frame_grid(frame, layout, place), layout, faults, rules)
    if not isinstance(content, list | tuple):
        faults.add(place, None, f"must be a list of rows, not {quoted(content)}.")
        content = []
    rows, records = [], []
    for number, record in enumerate(content, 1):
        if type(record) is not dict and not isinstance(record, Mapping):
            faults.add(place, number, f"a row must have named columns, not {quoted(record)}.")
        elif record:
            rows.append(number)
            records.append(record)
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    check_size(place, len(records), len(keys))
    columns = ((key, python_cells([row.get(key) for row in records])) for key in keys)
    return matched(RawTable(place, layout, {}, rows, from_records=True), columns, rules)


def _frame_grid(frame: "pd.DataFrame", layout: Layout, place: Place) -> Grid:
    """The cells of a DataFrame. Messages name a row by its index label.

    The index is read as columns if it is named, or if it labels the rows of a matrix.
    """
    check_size(place, *frame.shape)
    headers: list[Any] = list(frame.columns)
    columns = [python_cells(frame.iloc[:, at].tolist()) for at in range(len(headers))]
    named = {column_named(header, layout) for header in headers}
    matrix = layout is TABLES["transport"] and bool(set(frame.index) & set(headers))
    for level, name in reversed(list(enumerate(frame.index.names))):
        if matrix or (name is not None and column_named(name, layout) not in named):
            headers.insert(0, name)
            columns.insert(0, python_cells(frame.index.get_level_values(level).tolist()))
    labels = [None, *(each if type(each) is int else quoted(each) for each in frame.index.tolist())]
    rows = [headers, *zip(*columns, strict=True)]
    filled = [at for at, row in enumerate(rows) if not all(map(is_blank, row))]
    return Grid(place, [rows[at] for at in filled], [labels[at] for at in filled], True)


def _frame(content: Any, layout: Layout, place: Place) -> "pd.DataFrame | None":
    """Any library's frame, a dict of columns, or trips as {from: {to: time}}, in pandas."""
    if not (isinstance(content, Mapping) or hasattr(content, "columns")):
        return None
    import pandas as pd

    if not isinstance(content, Mapping):
        content = content.to_pandas() if hasattr(content, "to_pandas") else content
        return content if isinstance(content, pd.DataFrame) else None
    values = list(content.values())
    if layout is TABLES["transport"] and values and all(isinstance(v, Mapping) for v in values):
        rows = [(a, b, time) for a, trips in content.items() for b, time in trips.items()]
        return pd.DataFrame(rows, range(1, len(rows) + 1), ["from", "to", "time"], dtype=object)
    if not all(isinstance(v, list | tuple | range) or getattr(v, "ndim", 0) for v in values):
        return None
    series = [cells for cells in values if isinstance(cells, pd.Series)]
    if not all(cells.index.equals(series[0].index) for cells in series):
        raise InputError(f"{place}: the columns' indexes differ. Join them in a DataFrame first.")
    if len({len(cells) for cells in values}) > 1:
        raise InputError(f"{place}: the columns differ in length.")
    frame = pd.DataFrame({key: pd.Series(list(content[key]), dtype=object) for key in content})
    return frame.set_axis(range(1, len(frame) + 1))
