"""The short jobs that fetch and clear results on the head node, as the submitter runs them.

They need only plain HTTP requests, which pass any proxy. Ray's log socket would not.
"""

import base64
import json
import logging
import secrets
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

from islands.cluster import head_disk
from islands.cluster.bundle import zipped
from islands.cluster.jobs_api import JobsApi
from problems.errors import IslandsError

log = logging.getLogger("islands")

SCRIPT, ARGUMENTS = "islands_script.py", "arguments.json"
POLL_SECONDS = 0.1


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
    """Call a function of `head_disk` in a job. Returns the log's lines, and the answer."""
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
