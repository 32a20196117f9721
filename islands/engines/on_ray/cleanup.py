"""Kills the remaining processes of a private Ray, and removes its scratch folder.

Run as a script, it is a watchdog that does so when its standard input closes, that is, when the
driver dies. After a SIGKILL, Ray's agents would otherwise linger for a minute or more, and the
scratch folder for good.
"""

import contextlib
import shutil
import sys
from pathlib import Path

import psutil


def clean_up(scratch: str) -> None:
    """Kill the processes of the Ray that uses this scratch folder, then remove the folder."""
    while ours := [process for process in psutil.process_iter() if _belongs(process, scratch)]:
        for process in ours:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(ours, timeout=0.02)
    shutil.rmtree(scratch, ignore_errors=True)


def _belongs(process: psutil.Process, scratch: str) -> bool:
    """Whether a process is of that Ray: an option names the folder, or a worker logs to it."""
    try:
        words = process.cmdline()
        if words and words[0].startswith("ray::"):
            return any(Path(file.path).is_relative_to(scratch) for file in process.open_files())
        return any(word.startswith("--") and f"={scratch}/" in word for word in words)
    except psutil.Error:
        return False


if __name__ == "__main__":
    sys.stdin.buffer.read()
    clean_up(sys.argv[1])
