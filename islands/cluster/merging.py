"""Copies results between home and the head, without ever setting a run back."""

import contextlib
import os
import shutil
from functools import partial
from pathlib import Path

from islands.cluster.courier import files_in
from islands.store.checkpoints import CHECKPOINTS
from islands.store.folder import Folder
from islands.store.records import CLOSEST, COMPLETE, INFO, RunInfo, read_info
from islands.store.snapshots import SNAPSHOTS


def merge(source: Path, target: Path, *, link: bool = False) -> None:
    """Bring over a run if it is further on, or else each file and run of a campaign or series.

    Files are only ever replaced, never changed, so two folders can share one by a `link`.
    """
    if not (source / INFO).is_file():
        for path in sorted(source.glob("[!.]*")):
            if path.is_dir():
                _merge_inner(path, target / path.name, link)
            else:
                _copy(path, target / path.name, link)
    elif not (target / INFO).is_file() or continues(_info(source), _info(target)):
        _replace_run(source, target, link)


def continues(later: RunInfo, earlier: RunInfo) -> bool:
    """Whether both are records of one run, and the first is no older."""
    same = all(getattr(later, key) == getattr(earlier, key) for key in ("created", "name", "seed"))
    return same and (later.evaluations, later.updated) >= (earlier.evaluations, earlier.updated)


def _merge_inner(source: Path, target: Path, link: bool) -> None:
    """A campaign's run may have been begun in both places. One that has ended wins."""
    ended = [_info(run).status in COMPLETE for run in (source, target) if (run / INFO).is_file()]
    if ended == [True, False]:
        _replace_run(source, target, link)
    else:
        merge(source, target, link=link)


def _replace_run(source: Path, target: Path, link: bool) -> None:
    names = [path.relative_to(source) for path in files_in(source)]
    for name in sorted(names, key=lambda name: name == Path(INFO)):  # the record goes last
        _copy(source / name, target / name, link)
    for path in [*files_in(target / CHECKPOINTS), *files_in(target / SNAPSHOTS), target / CLOSEST]:
        if path.relative_to(target) not in names:
            path.unlink(missing_ok=True)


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
