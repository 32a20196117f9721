"""Checkpoints: numbered NumPy zip files of plain arrays, whose checksums reveal any damage.

A save is complete once its checkpoint is. That holds a copy of run.json and of the Arrow tables,
which are then written under their own names too, run.json last. Those are overwritten, which need
not be atomic and may be refused, so a reader falls back on the copies.
"""

import contextlib
import re
from collections.abc import Mapping
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from islands.runs.folder import Folder
from islands.runs.outages import FileInUseError, Notice, StorageError
from islands.runs.records import FRONT, HISTORY, INFO, LEAST_VIOLATING, RunInfo, RunState, info_json
from operators.arrays import Array
from problems.errors import IslandsError

CHECKPOINTS = "checkpoints"
TABLES = (FRONT, HISTORY, LEAST_VIOLATING)
#: The key under which the RunState is stored, as the bytes of its JSON.
_STATE_KEY = "state"
#: Starts the key of a file's copy.
_COPY_PREFIX = "copy."

#: The content of some of a run's files, by name.
Files = Mapping[str, bytes]


class Checkpoint(NamedTuple):
    """All that a run needs in order to go on. The archive names the arrays."""

    state: RunState
    arrays: dict[str, Array]

    @property
    def unmerged(self) -> int:
        """How many plans a costly score has given since the last merge."""
        return len(self.arrays.get("journal.origins", ()))


def read_checkpoint(folder: Folder, info: RunInfo) -> tuple[Checkpoint, Files, list[str]]:
    """The newest intact checkpoint, its copies, and a warning for each damaged one.

    The damaged ones leave `info`.
    """
    warnings: list[str] = []
    for number in list(info.checkpoints):
        if arrays := _load(folder, number):
            copies = _take_copies(arrays)
            with contextlib.suppress(KeyError, ValueError):
                state = RunState.model_validate_json(arrays.pop(_STATE_KEY).tobytes())
                return Checkpoint(state, arrays), copies, warnings
        info.checkpoints.remove(number)
        warnings.append(f"{folder}/{_file_name(number)} is damaged. Going on from the one before.")
    raise IslandsError(
        f"{folder} cannot be resumed: its checkpoints are damaged or missing. "
        f"A new run can take over its plans with --start-from {folder}."
    )


def newest_copies(folder: Folder, after: int = 0) -> Files:
    """The copies in the newest intact checkpoint whose number is above `after`, if there is one."""
    matches = (re.fullmatch(r"(\d{8,})\.npz", name) for name in folder.names(CHECKPOINTS))
    for number in sorted((int(match[1]) for match in matches if match), reverse=True):
        if number > after and (copies := _take_copies(_load(folder, number, _COPY_PREFIX))):
            return copies
    return {}


def write_checkpoint(folder: Folder, info: RunInfo, checkpoint: Checkpoint, tables: Files) -> None:
    """Write a checkpoint, then these tables and run.json, and only then drop the older ones."""
    state, budget = checkpoint.state, checkpoint.state.budget
    info.checkpoints = [max(info.checkpoints, default=0) + 1, *info.checkpoints[:1]]
    info.evaluations, info.search_seconds = sum(state.evaluations), state.search_seconds
    info.evaluations += checkpoint.unmerged
    info.epochs, info.islands, info.algorithms = state.epoch, state.islands, state.algorithms
    info.noisy, info.failures, info.failure = state.noisy, state.failures, state.failure
    info.budget = {
        "evaluations": budget.evaluations and sum(budget.evaluations_before) + budget.evaluations,
        "seconds": budget.seconds and budget.deadline,
    }
    files = {**tables, INFO: info_json(info)}
    texts = {_COPY_PREFIX + name: content for name, content in files.items()}
    texts[_STATE_KEY] = state.model_dump_json().encode()
    arrays: dict[str, Any] = {key: np.frombuffer(text, np.uint8) for key, text in texts.items()}
    arrays |= checkpoint.arrays
    kept = [_file_name(number) for number in info.checkpoints]
    folder.write(kept[0], lambda sink: np.savez(sink, **arrays))
    publish(folder, files)
    for name in folder.names(CHECKPOINTS):
        if f"{CHECKPOINTS}/{name}" not in kept:
            folder.discard(f"{CHECKPOINTS}/{name}")


def publish(folder: Folder, files: Files) -> None:
    """Write a checkpoint's copies under their own names, up to the first that is in use."""
    try:
        for name in (*TABLES, INFO):
            if name in files:
                folder.write(name, files[name])
            else:
                folder.remove(name)
    except FileInUseError as error:
        text = f"{error} The run is saved all the same, and the next save or resume updates it."
        folder.retries.count += 1
        folder.retries.notify(Notice(str(error), text))


def copying_order(name: str) -> int:
    """Sorts a run's files so that a copy which is cut short is no run yet, or a whole one."""
    return 3 if name == INFO else 2 if name in TABLES else 1 if name.startswith(CHECKPOINTS) else 0


def _load(folder: Folder, number: int, prefix: str = "") -> dict[str, Array]:
    """A checkpoint's arrays whose keys start with `prefix`; none if it is missing or damaged."""
    try:
        with np.load(BytesIO(folder.read(_file_name(number))), allow_pickle=False) as stored:
            return {key: stored[key] for key in stored if key.startswith(prefix)}
    except (StorageError, MemoryError):
        raise
    except Exception:  # the zip and array readers have many ways to say "damaged"
        return {}


def _take_copies(arrays: dict[str, Array]) -> Files:
    keys = [key for key in arrays if key.startswith(_COPY_PREFIX)]
    return {key.removeprefix(_COPY_PREFIX): arrays.pop(key).tobytes() for key in keys}


def _file_name(number: int) -> str:
    return f"{CHECKPOINTS}/{number:08d}.npz"
