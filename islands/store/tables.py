"""The Arrow files of a run folder."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from islands.store.folder import Folder
from islands.store.history import COLUMNS, History
from operators.arrays import Array, Counts, Floats
from problems.errors import InputError
from problems.problem import Objective

START = "start"  # the `algorithm` of a plan that the user gave; its island is -1


def write_table(folder: Folder, name: str, table: pa.Table, more: Iterable[pa.Table] = ()) -> None:
    """`more` gives further rows, a piece at a time, so that a large file needs little memory."""

    def fill(sink: object) -> None:
        with pa.ipc.new_file(sink, table.schema) as writer:
            for piece in chain([table], more):
                writer.write_table(piece)

    folder.write(name, fill)


def read_table(folder: Folder, name: str) -> pa.Table:
    try:
        table = pa.ipc.open_file(pa.py_buffer(folder.read(name))).read_all()
        table.validate(full=True)
    except FileNotFoundError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{folder}/{name} is damaged: {error}") from None
    return table


def plans_table(
    objectives: Sequence[Objective],
    values: Floats,
    tags: Counts,
    algorithms: Sequence[str],
    lists: Mapping[str, Array],
) -> pa.Table:
    """A row per plan: its id, objectives in their natural sign, origin, and list columns."""
    return pa.table(
        {
            "plan": _numbers(tags[:, 0]),
            **{o.name: _numbers(o.sign * values[:, i] + 0.0) for i, o in enumerate(objectives)},
            "island": _numbers(tags[:, 1].astype(np.int32)),
            "algorithm": _texts([*algorithms, START], tags[:, 1]),
            "epoch": _numbers(tags[:, 2]),
            **{name: _lists(name, rows) for name, rows in lists.items()},
        }
    )


def history_table(rows: Floats | None, algorithms: Sequence[str]) -> pa.Table:
    rows = History(rows).rows()
    columns = {
        name: _numbers(values if name.endswith("seconds") else values.astype(np.int64))
        for name, values in zip(COLUMNS, rows.T, strict=True)
    }
    names = _texts(algorithms, rows[:, 0].astype(np.int64))
    return pa.table({"island": columns.pop("island"), "algorithm": names, **columns})


# The arrays are built from their buffers: `pa.array` would import pandas, and delay the search.
def _numbers(values: Array) -> pa.Array:
    is_flag = values.dtype == np.bool_
    data = np.packbits(values, bitorder="little") if is_flag else np.ascontiguousarray(values)
    buffers = [None, pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _texts(names: Sequence[str], positions: Counts) -> pa.Array:
    encoded = [name.encode() for name in names]
    offsets = np.zeros(len(positions) + 1, np.int32)
    offsets[1:] = np.array([*map(len, encoded)], np.int32)[positions].cumsum()
    text = b"".join(np.array(encoded, object)[positions].tolist())
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.string(), len(positions), buffers)


def _lists(name: str, rows: Array) -> pa.Array:
    rows = rows.astype(np.int16) if name == "machine" else rows  # it is most of a large file
    count, length = rows.shape
    offsets = np.arange(count + 1, dtype=np.int32) * length
    return pa.ListArray.from_arrays(_numbers(offsets), _numbers(rows.ravel()))
