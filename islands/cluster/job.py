"""A submitted job, as its submitter sees it: its state, its log, stopping it, and its results."""

import base64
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
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from islands.cluster import head_disk
from islands.cluster.bundle import zipped
from islands.cluster.entry_point import EVENT_PREFIX, STDOUT_PREFIX
from islands.cluster.folder_sync import sync_fetched
from islands.cluster.jobs_api import JobsApi
from islands.runs.folder import Folder
from islands.runs.locations import is_uri, public, split_store
from problems.errors import InputError, IslandsError

log = logging.getLogger("islands")

#: The keys of a job's metadata: its command, and the folder or URI of its results.
COMMAND_KEY, OUT_KEY = "islands_command", "islands_out"
#: The lines that Ray itself adds to a job's log.
RAY_LOG_LINE = r"Running entrypoint for job |.*\tINFO job_manager\.py"
POLL_SECONDS = 0.25
#: The files of the short jobs that fetch and clear results.
SCRIPT, ARGUMENTS = "islands_script.py", "arguments.json"
SLOW_START_SECONDS = 20.0  # after which the user is told that the job is still being set up


class NoResultsError(InputError):
    """The job has written nothing, or there was no such job."""


class LogLine(NamedTuple):
    """A line that the job's command has printed."""

    is_stdout: bool  # the result goes to stdout, and progress to stderr
    text: str


def job_name_prefix(location: str) -> str:
    """The start of the names of all jobs that write to this local folder or URI."""
    owner = "" if is_uri(location) else socket.gethostname()
    slug = re.sub(r"[^A-Za-z0-9]+", "-", re.split(r"[/\\]", location.partition("?")[0])[-1])
    key = hashlib.sha256(f"{owner} {location}".encode(errors="replace")).hexdigest()[:8]
    return f"{slug.strip('-')[:30] or 'run'}-{key}"


def job_states(api: JobsApi) -> list[dict[str, Any]]:
    """The states of the cluster's jobs that came from `islands submit`, oldest first."""
    ours = [each for each in api.list_jobs() if COMMAND_KEY in (each.metadata or {})]
    return [_state_of(each) for each in sorted(ours, key=lambda each: each.start_time or 0)]


def _state_of(details: Any) -> dict[str, Any]:
    """Ray's `JobDetails` as the fields of `islands submit status --json`."""
    metadata, ended = details.metadata or {}, details.status.is_terminal()
    return {
        "job": details.submission_id,
        "command": metadata.get(COMMAND_KEY),
        "state": details.status.value.lower(),
        "ended": ended,
        "exit_status": 130 if details.status == "STOPPED" else details.driver_exit_code,
        "seconds": round(((details.end_time or 1000 * time.time()) - details.start_time) / 1000),
        "out": metadata.get(OUT_KEY),
        # After a failure of the command itself, Ray's message only repeats the log.
        "message": details.message if ended and details.driver_exit_code is None else None,
    }


class Job:
    """A handle to the job with this submission id."""

    def __init__(self, api: JobsApi, name: str) -> None:
        if not re.fullmatch(r"\w[\w-]*", name, re.ASCII):
            raise InputError(
                f'"{name}" is not the name of a job. islands submit status lists them.'
            )
        self.api = api
        self.name = name
        self.events: dict[str, Any] = {}  # the fields of the entry point's events, as last read

    def state(self) -> dict[str, Any]:
        """The job's state. It is an InputError if the cluster does not know the job."""
        if (state := self._state_if_known()) is None:
            raise InputError(
                f'{self.api.shown} has no job "{self.name}". islands submit status lists its jobs.'
            )
        return state

    def is_running(self) -> bool:
        return not (self._state_if_known() or {"ended": True})["ended"]

    def await_start(self) -> None:
        """Wait until the entry point has started the command, or the job has ended."""
        warn_at = time.monotonic() + SLOW_START_SECONDS
        while not self.state()["ended"] and "started" not in self.events:
            if time.monotonic() > warn_at:
                warn_at = math.inf
                log.warning("The job %s is waiting for the cluster to set it up.", self.name)
            time.sleep(POLL_SECONDS)
            self.read_log()
        self.read_log()

    def follow(self) -> Iterator[LogLine]:
        """Yield the log's lines from the first until the job ends, polling ever less often."""
        began, yielded = time.monotonic(), 0
        while True:
            ended = self.api.patiently(self.state)["ended"]
            lines = self.api.patiently(self.read_log)
            yield from lines[yielded:]
            yielded = max(yielded, len(lines))
            if ended:
                return
            time.sleep(min(POLL_SECONDS + (time.monotonic() - began) / 100, 5.0))

    def read_log(self) -> list[LogLine]:
        """The lines that the command has printed so far. Reading them also updates `events`."""
        lines = []
        for line in self.api.get_job_logs(self.name).split("\n")[:-1]:
            if line.startswith(EVENT_PREFIX + "{"):
                self.events.update(json.loads(line.removeprefix(EVENT_PREFIX)))
            elif not re.match(RAY_LOG_LINE, line):
                is_stdout = line.startswith(STDOUT_PREFIX)
                lines.append(LogLine(is_stdout, line.removeprefix(STDOUT_PREFIX)))
        return lines

    def stop(self) -> None:
        """Ask the job to save its run and end, and wait until it has."""
        self.state()  # refuses an unknown job
        self.api.stop_job(self.name)
        while not self.state()["ended"]:
            time.sleep(POLL_SECONDS)

    def local_folder(self) -> Path | None:
        """The job's --out, if that is a folder and the job was submitted from this machine."""
        out = self._out()
        is_ours = self.name.startswith(job_name_prefix(out)) and not is_uri(out)
        return Path(out) if is_ours else None

    def fetch(self, out: str | None = None) -> Folder:
        """Copy the results, as they are now, from the head node's disk into a local folder."""
        location = self._out()
        if is_uri(location) and not location.startswith("file:"):
            raise InputError(f"the results are in {location}. Every command reads them there.")
        if out is not None and is_uri(out):
            raise InputError(f"results are fetched into a local folder, not {public(out)}.")
        # The head's path, which is not to be read by this machine's rules.
        head_folder = split_store(location)[1] if is_uri(location) else None
        transfer, has_ended = Transfer(self.api, self.name, head_folder), not self.is_running()
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
            tempfile.TemporaryFile() as zipped,
        ):
            if not transfer.download(zipped):
                raise NoResultsError(
                    f"the head of {self.api.shown} has no results of {self.name}. "
                    "It keeps them for a day after they were fetched."
                )
            is_copied = False
            try:
                zipfile.ZipFile(zipped).extractall(scratch)
                [source] = Path(scratch).iterdir()
                folder = Folder(out or self.local_folder() or source.name)
                sync_fetched(source, folder)
                is_copied = True
            finally:
                transfer.end(is_final_copy=has_ended and is_copied)
        return folder

    def _out(self) -> str:
        """The job's --out, or "" if Ray has forgotten the job. Its folder outlasts a restart."""
        return (self._state_if_known() or {}).get("out") or ""

    def _state_if_known(self) -> dict[str, Any] | None:
        details = self.api.details(self.name)
        return None if details is None else _state_of(details)


class Transfer:
    """The transfer of a job's results, which are in `folder` or else in the job's own."""

    def __init__(self, api: JobsApi, job: str, folder: str | None) -> None:
        self._job, self._folder, self._name = job, folder, secrets.token_hex(4)
        self._call = partial(_call_on_head, api, f"{job}-fetch")

    def download(self, sink: IO[bytes]) -> bool:
        """Write the results to `sink` as a zip file, part by part. False if there are none."""
        size, failure = 1, f"the results of {self._job} could not be fetched"
        while (start := sink.tell()) < size:
            part = self._name, self._job, self._folder, start, head_disk.PART_BYTES
            lines, size = self._call(failure, head_disk.send_part, *part)
            for line in lines:
                if line.startswith(head_disk.DATA_PREFIX):
                    sink.write(base64.b64decode(line.removeprefix(head_disk.DATA_PREFIX)))
            if sink.tell() != min(start + head_disk.PART_BYTES, size):
                raise IslandsError(f"{failure}: the cluster's log is incomplete.")
        return size > 0

    def end(self, is_final_copy: bool) -> None:
        """Remove the transfer's files. After a final copy, the head may drop its own in a day."""
        try:
            self._call("it failed", head_disk.end_transfer, self._name, self._job * is_final_copy)
        except IslandsError as error:
            log.warning("The head node could not be tidied after the transfer: %s", error)


def clear_results(
    api: JobsApi, job: str | None, has_ended: dict[str, bool], force: bool
) -> list[dict[str, Any]]:
    """As `head_disk.clear`, on the cluster."""
    call = head_disk.clear, job or "", has_ended, force
    return list(_call_on_head(api, "islands-clear", "the head could not be cleared", *call)[1])


def _call_on_head(
    api: JobsApi, prefix: str, failure: str, function: Callable[..., Any], *arguments: Any
) -> tuple[list[str], Any]:
    """Call a function of `head_disk` in a job. Returns the log's lines, and the answer.

    That needs only plain HTTP requests, which pass any proxy. Ray's log socket would not.
    """
    name = f"{prefix}-{secrets.token_hex(3)}"
    files = zipped({SCRIPT: Path(head_disk.__file__), ARGUMENTS: json.dumps(arguments).encode()})
    api.start(name, f"{SCRIPT} {function.__name__} {ARGUMENTS}", files)
    while (details := api.patiently(api.details, name)) and not details.status.is_terminal():
        time.sleep(POLL_SECONDS)
    lines = api.patiently(api.get_job_logs, name).splitlines()
    answers = [line for line in lines if line.startswith('{"answer"')]
    if not answers:
        cause = lines[-1] if lines else details and details.message
        raise IslandsError(f"{failure}: {cause}")
    return lines, json.loads(answers[-1])["answer"]
