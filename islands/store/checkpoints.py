"""Checkpoints: numbered NumPy zip files of plain arrays, whose checksums reveal any damage."""

from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from islands.store.folder import Folder, StorageError
from islands.store.records import Ledger, RunInfo, write_info
from operators.arrays import Array
from problems.errors import IslandsError

CHECKPOINTS = "checkpoints"


class Checkpoint(NamedTuple):
    ledger: Ledger
    arrays: dict[str, Array]


def read_checkpoint(folder: Folder, info: RunInfo) -> tuple[Checkpoint, list[str]]:
    """The newest sound checkpoint, and a warning for each damaged one, which `info` forgets."""
    warnings: list[str] = []
    for number in list(info.checkpoints):
        try:
            with np.load(BytesIO(folder.read(_name(number))), allow_pickle=False) as stored:
                arrays = dict(stored)
            ledger = Ledger.model_validate_json(arrays.pop("ledger").tobytes())
            return Checkpoint(ledger, arrays), warnings
        except (StorageError, MemoryError):
            raise
        except Exception:  # the zip and array readers have many ways to say "damaged"
            info.checkpoints.remove(number)
            warnings.append(f"{folder}/{_name(number)} is damaged. Going on from the one before.")
    raise IslandsError(
        f"{folder} cannot be resumed: its checkpoints are damaged or missing. "
        f"A new run can take over its plans with --start-from {folder}."
    )


def commit(folder: Folder, info: RunInfo, checkpoint: Checkpoint) -> None:
    """Write a checkpoint, then the run.json that names it, and only then drop the older ones."""
    ledger, leg = checkpoint.ledger, checkpoint.ledger.leg
    number = max(info.checkpoints, default=0) + 1
    arrays: dict[str, Any] = {
        **checkpoint.arrays,
        "ledger": np.frombuffer(ledger.model_dump_json().encode(), np.uint8),
    }
    folder.write(_name(number), lambda sink: np.savez(sink, **arrays))
    info.checkpoints = [number, *info.checkpoints[:1]]
    info.evaluations, info.search_seconds = sum(ledger.evaluations), ledger.search_seconds
    info.epochs, info.islands, info.algorithms = ledger.epoch, ledger.islands, ledger.algorithms
    info.budget = {
        "evaluations": leg.evaluations and sum(leg.evaluations_before) + leg.evaluations,
        "seconds": leg.seconds and leg.last_second,
    }
    write_info(folder, info)
    kept = [_name(number) for number in info.checkpoints]
    for name in folder.names(CHECKPOINTS):
        if f"{CHECKPOINTS}/{name}" not in kept:
            folder.remove(f"{CHECKPOINTS}/{name}")


def _name(number: int) -> str:
    return f"{CHECKPOINTS}/{number:08d}.npz"
