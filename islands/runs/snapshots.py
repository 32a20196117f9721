"""Snapshots of the front over time: each plan's objectives and origin, without its genome."""

import contextlib
from collections.abc import Callable

import pyarrow as pa

from islands.runs.folder import Folder
from islands.runs.outages import FileInUseError
from islands.runs.records import RunState
from islands.runs.tables import parse_table, table_bytes
from problems.errors import InputError

SNAPSHOTS = "snapshots"
MAX_SNAPSHOTS = 32


def add_snapshot(folder: Folder, state: RunState, table: pa.Table) -> Callable[[], None]:
    """List the front of the last merged epoch in the state, and drop one if there are too many.

    Returns the function that makes the same changes in the folder.
    """
    stamp = {
        "epoch": state.epoch - 1,
        "evaluations": sum(state.evaluations),
        "search_seconds": state.search_seconds,
    }
    metadata = {name: repr(value) for name, value in stamp.items()}
    name, dropped = _file_name(state.epoch - 1), None
    content = table_bytes(table.replace_schema_metadata(metadata))
    state.snapshots.append((state.epoch - 1, state.search_seconds))
    if len(state.snapshots) > MAX_SNAPSHOTS:
        dropped, _ = state.snapshots.pop(_most_dispensable([time for _, time in state.snapshots]))

    def write() -> None:
        with contextlib.suppress(FileInUseError):  # then this epoch's earlier one stays
            folder.write(name, content)
        if dropped is not None:
            folder.discard(_file_name(dropped))

    return write


def drop_unlisted_snapshots(folder: Folder, state: RunState) -> None:
    """Remove the snapshots that are newer than the checkpoint, since their epochs run again."""
    listed = {_file_name(epoch) for epoch, _ in state.snapshots}
    for name in folder.names(SNAPSHOTS):
        if f"{SNAPSHOTS}/{name}" not in listed:
            folder.discard(f"{SNAPSHOTS}/{name}")


def read_snapshots(folder: Folder) -> list[tuple[dict[str, float], pa.Table]]:
    """Each snapshot's epoch, evaluations and search_seconds, and its plans. Oldest first."""
    snapshots = []
    for name in folder.names(SNAPSHOTS):
        if name.endswith(".arrow"):
            try:
                table = parse_table(folder.read(f"{SNAPSHOTS}/{name}"), name)
            except (FileNotFoundError, InputError):
                continue  # it has just been removed, or its writer has not finished it
            stamp = {key.decode(): float(value) for key, value in table.schema.metadata.items()}
            snapshots.append((stamp, table))
    return snapshots


def _most_dispensable(times: list[float]) -> int:
    """The snapshot whose removal leaves the least gap, relative to its distance from either end.

    That keeps them dense at the start of the run, where the front changes most, and at its end.
    """

    def gap(index: int) -> float:
        distance = min(times[index], times[-1] - times[index])
        return (times[index + 1] - times[index - 1]) / (distance + 1e-9)

    return min(range(1, len(times) - 1), key=gap)


def _file_name(epoch: int) -> str:
    return f"{SNAPSHOTS}/{epoch:09d}.arrow"
