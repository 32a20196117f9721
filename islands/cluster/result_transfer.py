"""The entry point of the short job that transfers results from the head node to the submitter.

The Jobs API returns nothing but a job's log, so this prints a part of the zipped folder in base64.
It is sent as a plain file, and imports nothing but the standard library.
"""

import base64
import contextlib
import json
import os
import shutil
import sys
import zipfile
from pathlib import Path
from typing import Any

#: The log has lines of data, and then one of JSON with the `size` of the whole, or 0 for none.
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


def send_part(results: str, is_parent: bool, staging: str, start: int, length: int) -> int:
    """Print a part of the zip file in the folder `staging`, and return the size of that file.

    The first part makes the file, from the folder `results` or, if that `is_parent`, its subfolder.
    """
    zipped = Path(staging).expanduser() / "results.zip"
    if not start:
        source = Path(results).expanduser()
        folders = list(source.glob("[!.]*")) if is_parent else [source]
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


def main() -> None:
    """Send what the file named by the argument asks for."""
    print(json.dumps({"size": send_part(**json.loads(Path(sys.argv[1]).read_bytes()))}))


if __name__ == "__main__":
    main()
