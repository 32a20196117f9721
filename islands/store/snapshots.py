"""The front over time: objectives and origin, at moments that thin out with age."""

import pyarrow as pa

from islands.store.folder import Folder
from islands.store.records import Ledger
from islands.store.tables import read_table, write_table

SNAPSHOTS = "snapshots"
MOST = 32


def add_snapshot(folder: Folder, ledger: Ledger, table: pa.Table) -> None:
    stamp = {
        "epoch": ledger.epoch - 1,
        "evaluations": sum(ledger.evaluations),
        "search_seconds": ledger.search_seconds,
    }
    metadata = {name: repr(value) for name, value in stamp.items()}
    write_table(folder, _name(ledger.epoch - 1), table.replace_schema_metadata(metadata))
    ledger.snapshots.append((ledger.epoch - 1, ledger.search_seconds))
    if len(ledger.snapshots) > MOST:
        epoch, _ = ledger.snapshots.pop(_most_dispensable([time for _, time in ledger.snapshots]))
        folder.remove(_name(epoch))


def drop_unlisted(folder: Folder, ledger: Ledger) -> None:
    """Remove those from after the checkpoint: the run will come by there again."""
    listed = {_name(epoch) for epoch, _ in ledger.snapshots}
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
                continue  # a live run has just thinned it out
            stamp = {key.decode(): float(value) for key, value in table.schema.metadata.items()}
            snapshots.append((stamp, table))
    return snapshots


def _most_dispensable(times: list[float]) -> int:
    """The one that leaves the least gap for its age. The start, where most happens, stays dense."""

    def gap(index: int) -> float:
        distance = min(times[index], times[-1] - times[index])
        return (times[index + 1] - times[index - 1]) / (distance + 1e-9)

    return min(range(1, len(times) - 1), key=gap)


def _name(epoch: int) -> str:
    return f"{SNAPSHOTS}/{epoch:09d}.arrow"
