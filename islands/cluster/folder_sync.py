"""One-way sync of result folders, which never replaces a run by an earlier state of it."""

import contextlib
import os
import shutil
from functools import partial
from pathlib import Path

from islands.cluster.head_disk import files_in
from islands.runs.checkpoints import CHECKPOINTS, copying_order
from islands.runs.folder import Folder
from islands.runs.last_save import read_info
from islands.runs.lock import write_lock
from islands.runs.records import BOUNDS, COMPLETE, INFO, LEAST_VIOLATING, RunInfo
from islands.runs.snapshots import SNAPSHOTS
from problems.errors import InputError


def sync_folder(source: Path, target: Path, *, link: bool = False) -> None:
    """Copy a run if it is further on than the target, or the files and runs of any other folder.

    `link` makes hard links where it can. That is safe because files are replaced, never changed.
    """
    if not (source / INFO).is_file():
        for path in sorted(source.glob("[!.]*")):
            if path.is_dir():
                _sync_subfolder(path, target / path.name, link)
            else:
                _copy(path, target / path.name, link)
    elif not (target / INFO).is_file() or _is_continuation(_info(source), _info(target)):
        _replace_run(source, target, link)


def sync_fetched(source: Path, folder: Folder) -> None:
    """Sync fetched results into the user's folder, unless it holds something else or newer."""
    assert folder.local is not None
    advice = "Fetch into another folder, with --out."
    with write_lock(folder):
        fetched = set(Folder(source).names())
        existing = {name for name in folder.names() if name[0] != "."}
        if existing and not _is_same_layout(existing, fetched):
            raise InputError(f"{folder} holds something else. {advice}")
        if INFO in existing and not _is_continuation(_info(source), read_info(folder)):
            raise InputError(f"{folder} holds another run, or a later state of this one. {advice}")
        sync_folder(source, folder.local)


def _is_same_layout(existing: set[str], fetched: set[str]) -> bool:
    """Whether both listings are of runs, of campaigns or of batches, as their JSON files tell."""
    if CHECKPOINTS in existing and existing <= fetched:
        return True  # also if an earlier fetch was cut short
    records = {name for name in fetched if name.endswith(".json")} - {BOUNDS}
    return records <= existing and (INFO in existing) == (INFO in fetched)


def _is_continuation(later: RunInfo, earlier: RunInfo) -> bool:
    """Whether both are records of one run, and the first is no older."""
    same = all(getattr(later, key) == getattr(earlier, key) for key in ("created", "name", "seed"))
    return same and (later.evaluations, later.updated) >= (earlier.evaluations, earlier.updated)


def _sync_subfolder(source: Path, target: Path, link: bool) -> None:
    """Sync a subfolder. A campaign's run may have begun in both places: one that has ended wins."""
    ended = [_info(run).status in COMPLETE for run in (source, target) if (run / INFO).is_file()]
    if ended == [True, False]:
        _replace_run(source, target, link)
    else:
        sync_folder(source, target, link=link)


def _replace_run(source: Path, target: Path, link: bool) -> None:
    """Copy a run over another, and drop the stale state. Files that the user added stay."""
    names = [path.relative_to(source) for path in files_in(source)]
    for name in sorted(names, key=lambda name: copying_order(name.as_posix())):
        _copy(source / name, target / name, link)
    for path in [
        *files_in(target / CHECKPOINTS),
        *files_in(target / SNAPSHOTS),
        target / LEAST_VIOLATING,
    ]:
        if path.relative_to(target) not in names:
            Folder(path.parent).remove(path.name)


def _copy(source: Path, target: Path, link: bool) -> None:
    if link:
        with contextlib.suppress(OSError):  # it exists, or the disk has no links
            target.parent.mkdir(parents=True, exist_ok=True)
            os.link(source, target)
            return
    with source.open("rb") as content:
        Folder(target.parent).write(target.name, partial(shutil.copyfileobj, content))


def _info(run: Path) -> RunInfo:
    return read_info(Folder(run))
