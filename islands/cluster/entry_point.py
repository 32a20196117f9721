"""A job's entry point: the script that runs on the head node and becomes the driver.

It checks the Python and the dependencies, imports the submitter's version of this package, prepares
the output folder, and runs the ordinary command. It is sent as a plain file beside a copy of
package_copy.py, so it imports the package only after that, and must load in an old Python too.
"""

from __future__ import annotations

import importlib
import io
import json
import os
import runpy
import sys
from pathlib import Path
from typing import Any, TextIO

# What the job's working directory holds, beside this script.
SPEC_FILE = "job.json"
PACKAGE_FILE = "package.zip"
PACKAGE_COPY_MODULE = "islands_package_copy"
WORK_FOLDER = "work"  # the user's files
PREVIOUS_FOLDER = "earlier"  # the submitter's copy of the results so far

#: Prefixes of lines in the job's log: a JSON event for the submitter, and the command's stdout.
EVENT_PREFIX, STDOUT_PREFIX = "[islands] ", "[result] "
#: The oldest and the newest Python for which Ray and Numba have wheels.
PYTHONS = (3, 11), (3, 14)


def main() -> None:
    """Set up and run the job. If the cluster cannot run it, report why and exit with status 2."""
    if not PYTHONS[0] <= sys.version_info[:2] <= PYTHONS[1]:
        _report_event(python=sys.version.split()[0])
        sys.exit(2)
    package_copy = importlib.import_module(PACKAGE_COPY_MODULE)
    spec = json.loads(Path(SPEC_FILE).read_bytes())
    unmet = package_copy.unmet_requirements(spec["requirements"])
    if unmet:
        _report_event(lacking=unmet, interpreter=sys.executable)
        sys.exit(2)
    root = package_copy.find_or_unpack(spec["digest"], Path(PACKAGE_FILE).read_bytes())
    package_copy.import_from(root)
    out = spec["uri"] or str(_prepare_output_folder(spec))
    _report_event(started=True, folder=None if spec["uri"] else out)
    _run_command(spec, out)


def _report_event(**fields: object) -> None:
    print(EVENT_PREFIX + json.dumps(fields), flush=True)


def _prepare_output_folder(spec: dict[str, Any]) -> Path:
    """Make the job's folder on the head node. A job that continues gets the latest results in it.

    Each job has its own folder, so that none changes what an earlier one has left to be fetched.
    """
    from islands.cluster.folder_sync import sync_folder
    from islands.cluster.head_disk import JOBS_FOLDER, remove_expired

    jobs = Path(JOBS_FOLDER).expanduser()
    earlier = [path for path in jobs.glob(f"{spec['prefix']}-*/*") if any(path.glob("*.json"))]
    folder: Path = jobs / spec["job"] / spec["name"]
    folder.mkdir(parents=True)
    if spec["continues"]:
        sync_folder(Path(PREVIOUS_FOLDER), folder)
        if earlier:
            latest = max(earlier, key=lambda path: path.parent.stat().st_mtime)
            sync_folder(latest, folder, link=True)
    remove_expired()
    return folder


def _run_command(spec: dict[str, Any], out: str) -> None:
    """Run `python -m islands` in this process, among the user's files."""
    Path(WORK_FOLDER).mkdir(exist_ok=True)
    os.chdir(WORK_FOLDER)
    sys.path += [str(Path(folder).resolve()) for folder in spec["paths"]]
    ending = ["--", out] if spec["command"] == "resume" else ["--out", out, "--", *spec["inputs"]]
    # Without --engine, `resume` would keep the threads engine of a run that began locally.
    sys.argv = ["islands", spec["command"], "--engine=ray", *spec["options"], *ending]
    sys.stdout = _PrefixedStdout(sys.stdout)
    runpy.run_module("islands", run_name="__main__")


class _PrefixedStdout(io.TextIOBase):
    """Starts each line with STDOUT_PREFIX, since Ray keeps one log for stdout and stderr."""

    encoding = "utf-8"

    def __init__(self, log: TextIO) -> None:
        self._log = log
        self._partial_line = ""

    def write(self, text: str) -> int:
        *lines, self._partial_line = (self._partial_line + text).split("\n")
        self._log.write("".join(f"{STDOUT_PREFIX}{line}\n" for line in lines))
        self._log.flush()
        return len(text)


if __name__ == "__main__":
    main()
