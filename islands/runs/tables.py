"""The Arrow tables of a run folder: its plans, and the history of each island's epochs."""

from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from itertools import chain

import numpy as np
import pyarrow as pa

from operators.arrays import Array, Counts, Floats
from problems.arrow_memory import arrow_copy
from problems.errors import InputError
from problems.problem import Objective

START = "start"  # the `algorithm` of a plan that a run started from; its island is -1

HISTORY_COLUMNS = (
    *("island", "epoch", "search_seconds"),  # a merged row has the latest
    *("epochs", "evaluations", "seconds", "offered", "accepted", "migrants"),  # and the sums
)
FIRST_SUMMED = HISTORY_COLUMNS.index("epochs")
MAX_HISTORY_ROWS = 8000


def table_bytes(table: pa.Table, more: Iterable[pa.Table] = ()) -> bytes:
    """An Arrow IPC file. `more` gives further rows in chunks, which saves memory."""
    sink = BytesIO()
    with pa.ipc.new_file(sink, table.schema) as writer:
        for chunk in chain([table], more):
            writer.write_table(chunk)
    return sink.getvalue()


def parse_table(content: bytes, place: str) -> pa.Table:
    """Read and validate an Arrow IPC file. Raises InputError if it is damaged."""
    try:
        table = pa.ipc.open_file(arrow_copy(content)).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{place} is damaged: {error}") from None
    return table


def plans_table(
    objectives: Sequence[Objective],
    values: Floats,
    tags: Counts,
    algorithms: Sequence[str],
    lists: Mapping[str, Array],
) -> pa.Table:
    """A row per plan: its id, objectives in their natural sign, origin, and list columns.

    `values` holds the minimised objectives, and `tags` each plan's id, island and epoch.
    """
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


class History:
    """A row of HISTORY_COLUMNS per island and epoch. Old rows are merged, to bound its size."""

    def __init__(self, rows: Floats | None = None) -> None:
        self._blocks = [np.zeros((0, len(HISTORY_COLUMNS))) if rows is None else rows]
        self._count = len(self._blocks[0])

    def add(self, epoch: int, clock: float, rows: Sequence[Sequence[float]]) -> None:
        """Add an epoch: each island's evaluations, seconds, offered, accepted and migrants."""
        block = [(island, epoch, clock, 1, *row) for island, row in enumerate(rows)]
        self._blocks.append(np.array(block, np.float64))
        self._count += len(rows)
        epochs_kept = max(MAX_HISTORY_ROWS // len(rows), 32)
        if self._count > epochs_kept * len(rows):
            self._blocks = [_merge_old_rows(self.rows(), epoch, epochs_kept // 4)]
            self._count = len(self._blocks[0])

    def rows(self) -> Floats:
        return np.concatenate(self._blocks)


def history_table(rows: Floats | None, algorithms: Sequence[str]) -> pa.Table:
    """The content of history.arrow, from a History's rows and each island's algorithm."""
    rows = History(rows).rows()
    columns = {
        name: _numbers(values if name.endswith("seconds") else values.astype(np.int64))
        for name, values in zip(HISTORY_COLUMNS, rows.T, strict=True)
    }
    names = _texts([*algorithms, START], rows[:, 0].astype(np.int64))
    return pa.table({"island": columns.pop("island"), "algorithm": names, **columns})


def _merge_old_rows(rows: Floats, epoch: int, keep: int) -> Floats:
    """Keep the last `keep` epochs as they are, and merge the earlier ones into at most as many."""
    is_old = rows[:, 1] <= epoch - keep
    old = rows[is_old]
    width = 1 << (epoch // keep).bit_length()
    groups, group = np.unique(
        np.column_stack([old[:, 1] // width, old[:, 0]]), axis=0, return_inverse=True
    )
    merged = np.zeros((len(groups), len(HISTORY_COLUMNS)))
    merged[:, 0] = groups[:, 1]
    np.maximum.at(merged[:, :FIRST_SUMMED], group.ravel(), old[:, :FIRST_SUMMED])
    np.add.at(merged[:, FIRST_SUMMED:], group.ravel(), old[:, FIRST_SUMMED:])
    return np.concatenate([merged, rows[~is_old]])


# The arrays are built from their buffers: `pa.array` would import pandas, and delay the search.
def _numbers(values: Array) -> pa.Array:
    is_flag = values.dtype == np.bool_
    data = np.packbits(values, bitorder="little") if is_flag else np.ascontiguousarray(values)
    buffers = [None, pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _texts(names: Sequence[str], positions: Counts) -> pa.Array:
    """A string column with `names[position]` for each position."""
    encoded = [name.encode() for name in names]
    offsets = np.zeros(len(positions) + 1, np.int32)
    offsets[1:] = np.array([*map(len, encoded)], np.int32)[positions].cumsum()
    text = b"".join(np.array(encoded, object)[positions].tolist())
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.string(), len(positions), buffers)


def _lists(name: str, rows: Array) -> pa.Array:
    """A list column with a list for each row of a matrix."""
    if rows.ndim == 3:  # lists of lists, each of which ends at its first -1
        inner = np.append(0, np.cumsum((rows >= 0).sum(axis=2))).astype(np.int32)
        lists = pa.ListArray.from_arrays(_numbers(inner), _numbers(rows[rows >= 0]))
        return pa.ListArray.from_arrays(
            _numbers(np.arange(len(rows) + 1, dtype=np.int32) * rows.shape[1]), lists
        )
    rows = rows.astype(np.int16) if name == "machine" else rows  # it is most of a large file
    count, length = rows.shape
    offsets = np.arange(count + 1, dtype=np.int32) * length
    return pa.ListArray.from_arrays(_numbers(offsets), _numbers(rows.ravel()))
