"""What a job does on the head: it prepares its folder, and runs the ordinary command."""

import io
import os
import runpy
import sys
from pathlib import Path
from typing import Any, TextIO

from islands.cluster.courier import JOBS
from islands.cluster.entry import RESULT, tell
from islands.cluster.merging import merge

WORK, EARLIER = "work", "earlier"  # in the bundle: the user's files, and the results so far


def carry_out(order: dict[str, Any]) -> None:
    out = order["uri"] or str(_own_folder(order))
    tell(started=True, folder=None if order["uri"] else out)
    Path(WORK).mkdir(exist_ok=True)
    os.chdir(WORK)
    sys.path += [str(Path(folder).resolve()) for folder in order["paths"]]
    ending = ["--", out] if order["command"] == "resume" else ["--out", out, "--", order["target"]]
    # Left to itself, `resume` would keep the threads engine of a run that began at home.
    sys.argv = ["islands", order["command"], "--engine=ray", *order["options"], *ending]
    sys.stdout = _Marked(sys.stdout)
    runpy.run_module("islands", run_name="__main__")


def _own_folder(order: dict[str, Any]) -> Path:
    """Each job has its own, so that no job changes what an earlier one has left to fetch."""
    jobs = Path(JOBS).expanduser()
    earlier = [path for path in jobs.glob(f"{order['series']}-*/*") if any(path.glob("*.json"))]
    folder: Path = jobs / order["job"] / order["name"]
    folder.mkdir(parents=True)
    if order["goes_on"]:
        merge(Path(EARLIER), folder)
        if earlier:
            merge(max(earlier, key=lambda path: path.parent.stat().st_mtime), folder, link=True)
    return folder


class _Marked(io.TextIOBase):
    """Ray keeps one log for both streams. A mark tells the lines of standard output apart."""

    encoding = "utf-8"

    def __init__(self, log: TextIO) -> None:
        self._log = log
        self._rest = ""

    def write(self, text: str) -> int:
        *lines, self._rest = (self._rest + text).split("\n")
        self._log.write("".join(f"{RESULT}{line}\n" for line in lines))
        self._log.flush()
        return len(text)
