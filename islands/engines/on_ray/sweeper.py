"""Ends what is left of a private Ray. As a script, it waits to do so until its input is closed.

When the command is killed outright, Ray's agents would otherwise linger for a minute or more, and
its scratch folder for good.
"""

import contextlib
import shutil
import sys
from pathlib import Path

import psutil


def sweep(scratch: str) -> None:
    while ours := [process for process in psutil.process_iter() if _belongs(process, scratch)]:
        for process in ours:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(ours, timeout=0.02)
    shutil.rmtree(scratch, ignore_errors=True)


def _belongs(process: psutil.Process, scratch: str) -> bool:
    """Ray's processes name the folder in an option, or take a new title and log to the folder."""
    try:
        words = process.cmdline()
        if words and words[0].startswith("ray::"):
            return any(Path(file.path).is_relative_to(scratch) for file in process.open_files())
        return any(word.startswith("--") and f"={scratch}/" in word for word in words)
    except psutil.Error:
        return False


if __name__ == "__main__":
    sys.stdin.buffer.read()
    sweep(sys.argv[1])
