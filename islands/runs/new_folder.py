"""The folder of a new run: its default name, and the check that nothing is overwritten."""

import contextlib
import itertools
from datetime import datetime
from pathlib import Path

from islands.runs.checkpoints import CHECKPOINTS
from islands.runs.folder import PARTIAL_SUFFIX, Folder
from islands.runs.last_save import holds_run, read_info
from islands.runs.locations import slug
from islands.runs.lock import LEASE, LOCK, RENEWAL, write_lock
from islands.runs.records import INFO, SHOP
from problems.errors import InputError, IslandsError


def folder_named_after(name: str) -> Folder:
    """Create a folder in the working folder, named after the shop and the time."""
    stem = f"{slug(name, 50)}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in itertools.count(1):
        path = Path(stem if number == 1 else f"{stem}-{number}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"cannot make a run folder here: {error.strerror}. Name another with --out."
            ) from None
        break
    return Folder(path)


def clear_if_never_begun(folder: Folder) -> None:
    """Empty the folder of a run that failed before it had scored a plan, and so holds nothing."""
    if not _never_began(folder):
        return
    with write_lock(folder):
        ours = {LOCK, LEASE, RENEWAL, INFO, SHOP, CHECKPOINTS}
        if _never_began(folder) and set(folder.names()) <= ours:
            checkpoints = [f"{CHECKPOINTS}/{name}" for name in folder.names(CHECKPOINTS)]
            for name in (*checkpoints, SHOP, INFO):
                folder.remove(name)


def _never_began(folder: Folder) -> bool:
    with contextlib.suppress(IslandsError):
        info = read_info(folder)
        return info.status == "failed" and not info.evaluations and not info.epochs
    return False


def refuse_occupied(folder: Folder) -> None:
    """Raise InputError unless the folder is empty, or a killed command only began to fill it."""
    if folder.local is not None and folder.local.exists() and not folder.local.is_dir():
        raise InputError(f"{folder} is a file. A run needs a new or empty folder.")
    if holds_run(folder):
        raise InputError(
            f"{folder} already holds a run. Name another folder with --out, or go on with "
            "that run: add --continue, or use islands resume."
        )
    names = {name for name in folder.names() if not name.endswith(PARTIAL_SUFFIX)} - {RENEWAL}
    names -= {CHECKPOINTS} if CHECKPOINTS in names and not folder.names(CHECKPOINTS) else set()
    if names - ({LOCK, LEASE, SHOP, CHECKPOINTS} if LEASE in names else {LOCK}):
        raise InputError(f"{folder} is not empty. A run needs a new or empty folder.")
