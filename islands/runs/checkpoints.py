"""Checkpoints: numbered NumPy zip files of plain arrays, whose checksums reveal any damage."""

from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from islands.runs.folder import Folder, StorageError
from islands.runs.records import RunInfo, RunState, write_info
from operators.arrays import Array
from problems.errors import IslandsError

CHECKPOINTS = "checkpoints"
#: The key under which format 1 stores the RunState, as the bytes of its JSON.
_STATE_KEY = "ledger"


class Checkpoint(NamedTuple):
    """All that a run needs in order to go on. The archive names the arrays."""

    state: RunState
    arrays: dict[str, Array]

    @property
    def unmerged(self) -> int:
        """How many plans a costly score has given since the last merge."""
        return len(self.arrays.get("journal.origins", ()))


def read_checkpoint(folder: Folder, info: RunInfo) -> tuple[Checkpoint, list[str]]:
    """The newest intact checkpoint, and a warning for each damaged one, which leaves `info`."""
    warnings: list[str] = []
    for number in list(info.checkpoints):
        try:
            with np.load(BytesIO(folder.read(_file_name(number))), allow_pickle=False) as stored:
                arrays = dict(stored)
            state = RunState.model_validate_json(arrays.pop(_STATE_KEY).tobytes())
            return Checkpoint(state, arrays), warnings
        except (StorageError, MemoryError):
            raise
        except Exception:  # the zip and array readers have many ways to say "damaged"
            info.checkpoints.remove(number)
            warnings.append(
                f"{folder}/{_file_name(number)} is damaged. Going on from the one before."
            )
    raise IslandsError(
        f"{folder} cannot be resumed: its checkpoints are damaged or missing. "
        f"A new run can take over its plans with --start-from {folder}."
    )


def write_checkpoint(folder: Folder, info: RunInfo, checkpoint: Checkpoint) -> None:
    """Write a checkpoint, then the run.json that names it, and only then drop the older ones."""
    state, budget = checkpoint.state, checkpoint.state.budget
    number = max(info.checkpoints, default=0) + 1
    arrays: dict[str, Any] = {
        **checkpoint.arrays,
        _STATE_KEY: np.frombuffer(state.model_dump_json(by_alias=True).encode(), np.uint8),
    }
    folder.write(_file_name(number), lambda sink: np.savez(sink, **arrays))
    info.checkpoints = [number, *info.checkpoints[:1]]
    info.evaluations, info.search_seconds = sum(state.evaluations), state.search_seconds
    info.evaluations += checkpoint.unmerged
    info.epochs, info.islands, info.algorithms = state.epoch, state.islands, state.algorithms
    info.budget = {
        "evaluations": budget.evaluations and sum(budget.evaluations_before) + budget.evaluations,
        "seconds": budget.seconds and budget.deadline,
    }
    write_info(folder, info)
    kept = [_file_name(number) for number in info.checkpoints]
    for name in folder.names(CHECKPOINTS):
        if f"{CHECKPOINTS}/{name}" not in kept:
            folder.remove(f"{CHECKPOINTS}/{name}")


def _file_name(number: int) -> str:
    return f"{CHECKPOINTS}/{number:08d}.npz"
