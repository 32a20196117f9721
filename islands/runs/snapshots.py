"""Snapshots of the front over time: each plan's objectives and origin, without its genome."""

import pyarrow as pa

from islands.runs.folder import Folder
from islands.runs.records import RunState
from islands.runs.tables import read_table, write_table

SNAPSHOTS = "snapshots"
MAX_SNAPSHOTS = 32


def add_snapshot(folder: Folder, state: RunState, table: pa.Table) -> None:
    """Write the front of the last merged epoch, and drop a snapshot if there are too many."""
    stamp = {
        "epoch": state.epoch - 1,
        "evaluations": sum(state.evaluations),
        "search_seconds": state.search_seconds,
    }
    metadata = {name: repr(value) for name, value in stamp.items()}
    write_table(folder, _file_name(state.epoch - 1), table.replace_schema_metadata(metadata))
    state.snapshots.append((state.epoch - 1, state.search_seconds))
    if len(state.snapshots) > MAX_SNAPSHOTS:
        epoch, _ = state.snapshots.pop(_most_dispensable([time for _, time in state.snapshots]))
        folder.remove(_file_name(epoch))


def drop_unlisted_snapshots(folder: Folder, state: RunState) -> None:
    """Remove the snapshots that are newer than the checkpoint, since their epochs run again."""
    listed = {_file_name(epoch) for epoch, _ in state.snapshots}
    for name in folder.names(SNAPSHOTS):
        if f"{SNAPSHOTS}/{name}" not in listed:
            folder.remove(f"{SNAPSHOTS}/{name}")


def read_snapshots(folder: Folder) -> list[tuple[dict[str, float], pa.Table]]:
    """Each snapshot's epoch, evaluations and search_seconds, and its plans. Oldest first."""
    snapshots = []
    for name in folder.names(SNAPSHOTS):
        if name.endswith(".arrow"):
            try:
                table = read_table(folder, f"{SNAPSHOTS}/{name}")
            except FileNotFoundError:
                continue  # a live run has just removed it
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
