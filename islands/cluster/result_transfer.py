"""The entry point of the short job that transfers results from the head node to the submitter.

The Jobs API returns nothing but a job's log, so this prints the folder as a zip file in base64.
It is sent as a plain file, and imports nothing but the standard library.
"""

import base64
import contextlib
import io
import json
import os
import shutil
import signal
import sys
import time
import zipfile
from pathlib import Path
from typing import Any

JOBS_FOLDER = "~/islands-runs"  # on the head node, with a subfolder for each job
REQUEST_FILE = "transfer.json"  # names the job, or the folder, to transfer
#: The log has lines of data and then END_LINE, or only MISSING_LINE if there are no results.
DATA_PREFIX, END_LINE, MISSING_LINE = "[data] ", "[end]", "[missing]"
LINE_BYTES = 3 * 2**16
#: The submitter stops this job once it has read the log. After this long, it never will.
MAX_WAIT_SECONDS = 3600


class _Base64Lines(io.RawIOBase):
    """A stream that prints what is written to it as lines of base64."""

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        part = bytes(content[:LINE_BYTES])
        print(DATA_PREFIX + base64.b64encode(part).decode())
        return len(part)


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


def main() -> None:
    """Print the requested folder, wait to be stopped, and empty the log."""
    request = json.loads(Path(REQUEST_FILE).read_text())
    folders = [Path(request["folder"])] if request["folder"] else []
    folders = folders or list((Path(JOBS_FOLDER).expanduser() / request["job"]).glob("*"))
    if not folders or not files_in(folders[0]):
        print(MISSING_LINE, flush=True)
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        with (
            io.BufferedWriter(_Base64Lines(), LINE_BYTES) as lines,
            zipfile.ZipFile(lines, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            zip_folder(folders[0], archive, folders[0].name)
        print(END_LINE, flush=True)
        time.sleep(MAX_WAIT_SECONDS)
    except Exception as error:
        sys.exit(f"\n{error}")
    except SystemExit:
        pass
    os.ftruncate(sys.stdout.fileno(), 0)  # the log need not keep a copy


if __name__ == "__main__":
    main()
