"""Removes jobs' results from the head node's disk, but unasked only what has been fetched.

It is also the entry point of a short job, so it imports nothing but the standard library.
"""

import contextlib
import json
import os
import shutil
import sys
import time
from pathlib import Path
from typing import Any

JOBS_FOLDER = "~/islands-runs"  # on the head node, with a subfolder for each job
#: Start the names of two more things in there: a transfer's folder, and the mark of a fetched job.
TRANSFER_PREFIX, FETCHED_PREFIX = ".transfer-", ".fetched-"
#: Fetched results stay this long, so that they can be fetched again.
KEEP_SECONDS = 24 * 3600
#: A folder that has changed this lately may belong to a job that the submitter has not seen.
IN_USE_SECONDS = 60


def remove_expired() -> None:
    """Remove what was fetched, or left by a transfer that broke off, over KEEP_SECONDS ago."""
    jobs = Path(JOBS_FOLDER).expanduser()
    for path in [*jobs.glob(f"{FETCHED_PREFIX}*"), *jobs.glob(f"{TRANSFER_PREFIX}*")]:
        with contextlib.suppress(OSError):  # another job may be doing the same
            if time.time() - path.stat().st_mtime < KEEP_SECONDS:
                continue
            if path.is_dir():
                _remove_transfer(path)
            else:
                _remove_job(jobs / path.name.removeprefix(FETCHED_PREFIX))


def end_transfer(transfer: str, fetched: str) -> None:
    """Remove a transfer's files. `fetched` names the job if it has ended and is now copied."""
    jobs = Path(JOBS_FOLDER).expanduser()
    _remove_transfer(jobs / f"{TRANSFER_PREFIX}{transfer}")
    if fetched and (jobs / fetched).is_dir():
        (jobs / f"{FETCHED_PREFIX}{fetched}").touch()


def clear(job: str, has_ended: dict[str, bool], force: bool) -> list[dict[str, Any]]:
    """Remove one job's results, or all jobs', and list what became of each.

    `has_ended` is for the jobs that Ray still knows. What was never fetched needs `force`.
    """
    jobs, outcomes = Path(JOBS_FOLDER).expanduser(), []
    for folder in sorted(path for path in jobs.glob(job or "[!.]*") if path.is_dir()):
        size, changed = _size_and_last_change(folder)
        if not has_ended.get(folder.name, time.time() - changed > IN_USE_SECONDS):
            outcome = "running"
        elif force or not size or (jobs / f"{FETCHED_PREFIX}{folder.name}").exists():
            outcome = "removed"
            _remove_job(folder)
        else:
            outcome = "not fetched"
        outcomes.append({"job": folder.name, "bytes": size, "outcome": outcome})
    return outcomes


def _size_and_last_change(folder: Path) -> tuple[int, float]:
    size, changed = 0, folder.stat().st_mtime
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                status = Path(parent, name).stat()
                size, changed = size + status.st_size, max(changed, status.st_mtime)
    return size, changed


def _remove_job(folder: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        shutil.rmtree(folder)
    folder.with_name(f"{FETCHED_PREFIX}{folder.name}").unlink(missing_ok=True)


def _remove_transfer(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Ray's log of the last part need not keep a copy
        os.truncate(folder / "log", 0)
    shutil.rmtree(folder, ignore_errors=True)


def main() -> None:
    """Do what the file named by the argument asks for, and print the answer as a line of JSON."""
    request = json.loads(Path(sys.argv[1]).read_bytes())
    remove_expired()
    if "transfer" in request:
        end_transfer(**request)
    print(json.dumps({"jobs": [] if "transfer" in request else clear(**request)}))


if __name__ == "__main__":
    main()
