"""The jobs' results on the head node's disk: sending them, and removing what has been fetched.

This is also the script of the short jobs that `job.py` starts, so it imports nothing but the
standard library. The Jobs API returns only a job's log, so results are printed there in base64.
"""

import base64
import contextlib
import json
import os
import shutil
import sys
import time
import zipfile
from pathlib import Path
from typing import Any

JOBS_FOLDER = "~/islands-runs"  # on the head node, with a subfolder for each job
#: Start the names of two more things in there: a transfer's folder, and the mark of a fetched job.
TRANSFER_PREFIX, FETCHED_PREFIX = ".transfer-", ".fetched-"
#: Fetched results stay this long, so that they can be fetched again.
KEEP_SECONDS = 24 * 3600
#: A folder that has changed this lately may belong to a job that the submitter has not seen.
IN_USE_SECONDS = 60
#: Starts each line of a transfer's data in the log.
DATA_PREFIX = "[data] "
LINE_BYTES = 3 * 2**16
#: Ray and the submitter each hold a job's whole log in memory, so one job sends no more than this.
PART_BYTES = 2**25


def files_in(folder: Path) -> list[Path]:
    """The files at any depth, except locks, leases and unfinished files, which start with a dot."""
    return sorted(path for path in folder.rglob("*") if path.name[0] != "." and path.is_file())


def zip_folder(folder: Path, archive: zipfile.ZipFile, name: str) -> None:
    """Add a folder to a zip file under `name`.

    A run that is being written is added as it was at one moment, so that the copy can be resumed.
    """
    if not (folder / "run.json").is_file():
        for path in sorted(folder.glob("[!.]*")):
            if path.is_dir():
                zip_folder(path, archive, f"{name}/{path.name}")
            else:
                archive.write(path, f"{name}/{path.name}")
        return
    with contextlib.ExitStack() as stack:
        for inner, file in _open_consistently(folder, stack).items():
            with archive.open(f"{name}/{inner}", "w", force_zip64=True) as entry:
                shutil.copyfileobj(file, entry)


def _open_consistently(run: Path, stack: contextlib.ExitStack) -> dict[str, Any]:
    """Open all of a run's files, by relative name, and start again if it is saved meanwhile.

    An open file outlives its removal, and the files that run.json names stay until it changes.
    """
    while True:
        record, files = (run / "run.json").read_bytes(), {}
        for path in files_in(run):
            with contextlib.suppress(FileNotFoundError):
                files[path.relative_to(run).as_posix()] = stack.enter_context(path.open("rb"))
        if (run / "run.json").read_bytes() == record:
            return files
        stack.close()


def send_part(transfer: str, job: str, folder: str | None, start: int, length: int) -> int:
    """Print a part of a transfer's zip file, and return the size of that file, or 0 for no results.

    The first part makes the file, from `folder` or else from the job's own.
    """
    jobs = Path(JOBS_FOLDER).expanduser()
    zipped = jobs / f"{TRANSFER_PREFIX}{transfer}" / "results.zip"
    if not start:
        folders = [Path(folder)] if folder else list((jobs / job).glob("[!.]*"))
        if not folders or not files_in(folders[0]):
            return 0
        zipped.parent.mkdir(parents=True)
        try:
            with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                zip_folder(folders[0], archive, folders[0].name)
        except OSError:  # such as a full disk
            shutil.rmtree(zipped.parent)
            raise
    _pass_on_log(zipped.with_name("log"))
    with zipped.open("rb") as file:
        file.seek(start)
        part = file.read(length)
    for first in range(0, len(part), LINE_BYTES):
        print(DATA_PREFIX + base64.b64encode(part[first : first + LINE_BYTES]).decode())
    return zipped.stat().st_size


def _pass_on_log(link: Path) -> None:
    """Empty the log of the part before, and leave a link to this job's for the next to empty."""
    with contextlib.suppress(OSError):
        os.truncate(link, 0)
    with contextlib.suppress(OSError):  # only Linux has /proc
        link.unlink(missing_ok=True)
        link.symlink_to(Path("/proc/self/fd/1").readlink())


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
    remove_expired()
    jobs = Path(JOBS_FOLDER).expanduser()
    _remove_transfer(jobs / f"{TRANSFER_PREFIX}{transfer}")
    if fetched and (jobs / fetched).is_dir():
        (jobs / f"{FETCHED_PREFIX}{fetched}").touch()


def clear(job: str, has_ended: dict[str, bool], force: bool) -> list[dict[str, Any]]:
    """Remove one job's results, or all jobs', and list what became of each.

    `has_ended` is for the jobs that Ray still knows. What was never fetched needs `force`.
    """
    remove_expired()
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


if __name__ == "__main__":  # It calls the function that its argument names, and prints the answer.
    function = globals()[sys.argv[1]]
    print(json.dumps({"answer": function(*json.loads(Path(sys.argv[2]).read_bytes()))}))
