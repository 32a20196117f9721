"""The script that brings a folder home from the head's disk.

The Jobs API gives nothing back but a job's log, so this prints the folder as a zip file in base64.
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

JOBS = "~/islands-runs"  # on the head: a folder for each job
ERRAND = "errand.json"
DATA, END, MISSING = "[data] ", "[end]", "[missing]"
LINE_BYTES = 3 * 2**16
LINGERING = 3600  # seconds; by then the log has been read, or never will be


class _Lines(io.RawIOBase):
    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        part = bytes(content[:LINE_BYTES])
        print(DATA + base64.b64encode(part).decode())
        return len(part)


def files_in(folder: Path) -> list[Path]:
    """All but locks, leases and unfinished files, whose names start with a dot."""
    return sorted(path for path in folder.rglob("*") if path.name[0] != "." and path.is_file())


def pack(folder: Path, archive: zipfile.ZipFile, name: str) -> None:
    """A live run is packed as it was at one moment, so that the copy can be resumed."""
    if not (folder / "run.json").is_file():
        for path in sorted(folder.glob("[!.]*")):
            if path.is_dir():
                pack(path, archive, f"{name}/{path.name}")
            else:
                archive.write(path, f"{name}/{path.name}")
        return
    with contextlib.ExitStack() as stack:
        for inner, file in _opened(folder, stack).items():
            with archive.open(f"{name}/{inner}", "w", force_zip64=True) as entry:
                shutil.copyfileobj(file, entry)


def _opened(run: Path, stack: contextlib.ExitStack) -> dict[str, Any]:
    """An open file outlives its removal. While run.json stays, so do the files that it names."""
    while True:
        record, files = (run / "run.json").read_bytes(), {}
        for path in files_in(run):
            with contextlib.suppress(FileNotFoundError):
                files[path.relative_to(run).as_posix()] = stack.enter_context(path.open("rb"))
        if (run / "run.json").read_bytes() == record:
            return files
        stack.close()


def main() -> None:
    errand = json.loads(Path(ERRAND).read_text())
    folders = [Path(errand["folder"])] if errand["folder"] else []
    folders = folders or list((Path(JOBS).expanduser() / errand["job"]).glob("*"))
    if not folders or not files_in(folders[0]):
        print(MISSING, flush=True)
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        with (
            io.BufferedWriter(_Lines(), LINE_BYTES) as lines,
            zipfile.ZipFile(lines, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            pack(folders[0], archive, folders[0].name)
        print(END, flush=True)
        time.sleep(LINGERING)
    except Exception as error:
        sys.exit(f"\n{error}")
    except SystemExit:
        pass
    os.ftruncate(sys.stdout.fileno(), 0)  # the log need not keep a copy


if __name__ == "__main__":
    main()
