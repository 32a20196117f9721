"""Kills the remaining processes of a private Ray, and removes its scratch folder.

Run as a script, it is a watchdog that does so when its standard input closes, that is, when the
driver dies. After a SIGKILL, Ray's agents would otherwise linger for a minute or more, and the
scratch folder for good.
"""

import contextlib
import shutil
import sys
import time
from pathlib import PurePath

import psutil

#: A process that has not ended after this many seconds is not waited for.
TIMEOUT = 10.0


def clean_up(scratch: str) -> None:
    """Kill the processes of the Ray that uses this scratch folder, then remove the folder."""
    folder, deadline = PurePath(scratch), time.monotonic() + TIMEOUT
    while time.monotonic() < deadline and (
        ours := [process for process in psutil.process_iter() if belongs(process, folder)]
    ):
        for process in ours:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(ours, timeout=0.02)
    shutil.rmtree(scratch, ignore_errors=True)


def belongs(process: psutil.Process, scratch: PurePath) -> bool:
    """Whether a process is of that Ray: an option names the folder, or a worker logs to it."""
    try:
        words = process.cmdline()
        if words and words[0].startswith("ray::"):
            paths = [file.path for file in process.open_files()]
        else:
            paths = [word.partition("=")[2] for word in words if word.startswith("--")]
    except (psutil.Error, OSError):
        return False
    return any(type(scratch)(path).is_relative_to(scratch) for path in paths)


if __name__ == "__main__":
    sys.stdin.buffer.read()
    clean_up(sys.argv[1])
