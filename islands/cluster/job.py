"""A submitted job: its state, its log, stopping it, and fetching its results."""

import base64
import contextlib
import hashlib
import json
import logging
import math
import re
import secrets
import socket
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from islands.cluster import courier
from islands.cluster.api import JobsApi, UnreachableError
from islands.cluster.bundle import COURIER, courier_bundle
from islands.cluster.entry import NEWS, RESULT
from islands.cluster.merging import continues, merge
from islands.store.checkpoints import CHECKPOINTS
from islands.store.folder import Folder
from islands.store.locations import is_uri, public
from islands.store.lock import writing
from islands.store.records import BOUNDS, INFO, read_info
from problems.errors import InputError, IslandsError

log = logging.getLogger("islands")

COMMAND, OUT = "islands_command", "islands_out"  # the job's metadata
RAYS_OWN = r"Running entrypoint for job |.*\tINFO job_manager\.py"
SLOW_START = 20.0  # seconds
OUTAGE = 120.0  # seconds for which a follower keeps asking a silent cluster


class NoResultsError(InputError):
    """The job has written nothing, or there was no such job."""


def series_of(location: str) -> str:
    """How the names of all jobs for a folder of this machine, or for a URI, begin."""
    owner = "" if is_uri(location) else socket.gethostname()
    slug = re.sub(r"[^A-Za-z0-9]+", "-", re.split(r"[/\\]", location.partition("?")[0])[-1])
    key = hashlib.sha256(f"{owner} {location}".encode(errors="replace")).hexdigest()[:8]
    return f"{slug.strip('-')[:30] or 'run'}-{key}"


def jobs_on(api: JobsApi) -> list[dict[str, Any]]:
    """Those that `islands submit` sent, oldest first."""
    ours = [each for each in api.list_jobs() if COMMAND in (each.metadata or {})]
    return [_described(each) for each in sorted(ours, key=lambda each: each.start_time or 0)]


def _described(details: Any) -> dict[str, Any]:
    metadata, ended = details.metadata or {}, details.status.is_terminal()
    return {
        "job": details.submission_id,
        "command": metadata.get(COMMAND),
        "state": details.status.value.lower(),
        "ended": ended,
        "exit_status": 130 if details.status == "STOPPED" else details.driver_exit_code,
        "seconds": round(((details.end_time or 1000 * time.time()) - details.start_time) / 1000),
        "out": metadata.get(OUT),
        # After a failure of the command itself, Ray's message only repeats the log.
        "message": details.message if ended and details.driver_exit_code is None else None,
    }


class Job:
    def __init__(self, api: JobsApi, name: str) -> None:
        if not re.fullmatch(r"\w[\w-]*", name, re.ASCII):
            raise InputError(
                f'"{name}" is not the name of a job. islands submit status lists them.'
            )
        self.api = api
        self.name = name
        self.news: dict[str, Any] = {}  # what it has told so far

    def state(self) -> dict[str, Any]:
        if (state := self._state_if_known()) is None:
            raise InputError(
                f'{self.api.shown} has no job "{self.name}". islands submit status lists its jobs.'
            )
        return state

    def is_running(self) -> bool:
        return not (self._state_if_known() or {"ended": True})["ended"]

    def await_start(self) -> None:
        """Until it has found the package, or ended. Its lines are left for `follow`."""
        notice = time.monotonic() + SLOW_START
        while not self.state()["ended"] and "started" not in self.news:
            if time.monotonic() > notice:
                notice = math.inf
                log.warning("The job %s is waiting for the cluster to set it up.", self.name)
            time.sleep(0.25)
            self.lines()
        self.lines()

    def follow(self) -> Iterator[tuple[bool, str]]:
        """Its lines as they come, until it ends."""
        began = heard = time.monotonic()
        given = 0
        while True:
            try:
                ended = self.state()["ended"]
                lines = self.lines()
                yield from lines[given:]
                given, heard = max(given, len(lines)), time.monotonic()
            except UnreachableError:
                if time.monotonic() - heard > OUTAGE:
                    raise
                ended = False
            if ended:
                return
            time.sleep(min(0.25 + (time.monotonic() - began) / 100, 5.0))

    def lines(self) -> list[tuple[bool, str]]:
        """What the command has printed, each line with whether it is of standard output."""
        lines = []
        for line in self.api.get_job_logs(self.name).split("\n")[:-1]:
            if line.startswith(NEWS + "{"):
                self.news.update(json.loads(line.removeprefix(NEWS)))
            elif not re.match(RAYS_OWN, line):
                lines.append((line.startswith(RESULT), line.removeprefix(RESULT)))
        return lines

    def stop(self) -> None:
        """Ask it to save, and wait until it has."""
        self.state()
        self.api.stop_job(self.name)
        while not self.state()["ended"]:
            time.sleep(0.25)

    def home(self) -> Path | None:
        """The folder that it was submitted for, if that is on this machine."""
        out = (self._state_if_known() or {}).get("out") or ""
        is_ours = self.name.startswith(series_of(out)) and not is_uri(out)
        return Path(out) if is_ours else None

    def fetch(self, out: str | None = None) -> Folder:
        """Copy its results, as they are now, from the head's disk."""
        location = (self._state_if_known() or {}).get("out") or ""  # a new head has only the disk
        if is_uri(location) and not location.startswith("file:"):
            raise InputError(f"the results are in {location}. Every command reads them there.")
        if out is not None and is_uri(out):
            raise InputError(f"results are fetched into a local folder, not {public(out)}.")
        on_head = str(Folder(location).local) if is_uri(location) else None
        with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as parcel:
            if not self._receive(on_head, parcel):
                raise NoResultsError(f"the head of {self.api.shown} has no results of {self.name}.")
            zipfile.ZipFile(parcel).extractall(scratch)
            [source] = Path(scratch).iterdir()
            folder = Folder(out or self.home() or source.name)
            _bring_in(source, folder)
        return folder

    def _receive(self, on_head: str | None, parcel: IO[bytes]) -> bool:
        errand, last = f"{self.name}-fetch-{secrets.token_hex(3)}", ""

        def take(line: str) -> bool:
            nonlocal last
            if line.startswith(courier.DATA):
                parcel.write(base64.b64decode(line.removeprefix(courier.DATA)))
            elif line:
                last = line
            return line not in (courier.END, courier.MISSING)

        self.api.start(errand, COURIER, courier_bundle(self.name, on_head))
        try:
            self.api.read_log(errand, take)
        finally:
            with contextlib.suppress(IslandsError):
                self.api.stop_job(errand)
        if last not in (courier.END, courier.MISSING):
            raise IslandsError(f"the results of {self.name} could not be fetched: {last}")
        return last == courier.END

    def _state_if_known(self) -> dict[str, Any] | None:
        details = self.api.details(self.name)
        return None if details is None else _described(details)


def _bring_in(source: Path, folder: Folder) -> None:
    assert folder.local is not None
    advice = "Fetch into another folder, with --out."
    with writing(folder):
        theirs, ours = Folder(source).names(), [name for name in folder.names() if name[0] != "."]
        if ours and not _is_alike(set(ours), set(theirs)):
            raise InputError(f"{folder} holds something else. {advice}")
        if INFO in ours and not continues(read_info(Folder(source)), read_info(folder)):
            raise InputError(f"{folder} holds another run, or a later state of this one. {advice}")
        merge(source, folder.local)


def _is_alike(ours: set[str], theirs: set[str]) -> bool:
    """Whether both folders are runs, campaigns or series, as their JSON files tell."""
    if CHECKPOINTS in ours and ours <= theirs:
        return True  # also if an earlier fetch was cut short
    records = {name for name in theirs if name.endswith(".json")} - {BOUNDS}
    return records <= ours and (INFO in ours) == (INFO in theirs)
