"""Kills the remaining processes of a private Ray, and removes its scratch folder.

Run as a script, it is a watchdog that does so when its standard input closes, that is, when the
driver dies. After a SIGKILL, Ray's agents would otherwise linger for a minute or more, and the
scratch folder for good.
"""

import contextlib
import shutil
import sys
import time
from pathlib import Path, PurePath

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
            with contextlib.suppress(psutil.Error, OSError):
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


def watch(scratch: str) -> None:
    """Clean up after the driver. On Windows its log stays open a little longer than the pipe."""
    sys.stdin.buffer.read()
    deadline = time.monotonic() + TIMEOUT
    clean_up(scratch)
    while Path(scratch).exists() and time.monotonic() < deadline:
        time.sleep(0.2)
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    watch(sys.argv[1])
