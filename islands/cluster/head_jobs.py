"""The short jobs that fetch and clear results on the head node, as the submitter runs them.

They need only plain HTTP requests, which pass any proxy. Ray's log socket would not.
"""

import base64
import json
import logging
import secrets
import time
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from islands.cluster import head_cleanup, result_transfer
from islands.cluster.bundle import zipped
from islands.cluster.jobs_api import JobsApi
from problems.errors import IslandsError

log = logging.getLogger("islands")

SCRIPT, REQUEST_FILE = "islands_script.py", "request.json"
POLL_SECONDS = 0.1


class Transfer:
    """The transfer of a job's results, which are in `folder` or else in the job's own."""

    def __init__(self, api: JobsApi, job: str, folder: str | None) -> None:
        self._api, self._job, self._name = api, job, secrets.token_hex(4)
        self._request = {
            "results": folder or f"{head_cleanup.JOBS_FOLDER}/{job}",
            "is_parent": folder is None,
            "staging": f"{head_cleanup.JOBS_FOLDER}/{head_cleanup.TRANSFER_PREFIX}{self._name}",
        }
        self._has_begun = False

    def download(self, sink: IO[bytes]) -> bool:
        """Write the results to `sink` as a zip file, part by part. False if there are none."""
        size, failure = 1, f"the results of {self._job} could not be fetched"
        while (start := sink.tell()) < size:
            request = {**self._request, "start": start, "length": result_transfer.PART_BYTES}
            lines, answer = _run(self._api, f"{self._job}-fetch", result_transfer, request, failure)
            if not (size := answer["size"]):
                return False
            self._has_begun = True
            for line in lines:
                if line.startswith(result_transfer.DATA_PREFIX):
                    sink.write(base64.b64decode(line.removeprefix(result_transfer.DATA_PREFIX)))
            if sink.tell() != min(start + result_transfer.PART_BYTES, size):
                raise IslandsError(f"{failure}: the cluster's log is incomplete.")
        return True

    def end(self, is_final_copy: bool) -> None:
        """Remove the transfer's files. After a final copy, the head may drop its own in a day."""
        if self._has_begun:
            request = {"transfer": self._name, "fetched": self._job if is_final_copy else ""}
            try:
                _run(self._api, f"{self._job}-fetch", head_cleanup, request, "it failed")
            except IslandsError as error:
                log.warning("The head node could not be tidied after the transfer: %s", error)


def clear_results(
    api: JobsApi, job: str | None, has_ended: dict[str, bool], force: bool
) -> list[dict[str, Any]]:
    """As `head_cleanup.clear`, on the cluster."""
    request = {"job": job or "", "has_ended": has_ended, "force": force}
    _, answer = _run(api, "islands-clear", head_cleanup, request, "the head could not be cleared")
    return list(answer["jobs"])


def _run(
    api: JobsApi, prefix: str, script: ModuleType, request: dict[str, Any], failure: str
) -> tuple[list[str], dict[str, Any]]:
    """Run a module's file on the head node. Returns its log's lines, and its answer in JSON."""
    name = f"{prefix}-{secrets.token_hex(3)}"
    files: dict[str, Path | bytes] = {SCRIPT: Path(str(script.__file__))}
    files[REQUEST_FILE] = json.dumps(request).encode()
    api.start(name, f"{SCRIPT} {REQUEST_FILE}", zipped(files))
    while (details := api.patiently(api.details, name)) and not details.status.is_terminal():
        time.sleep(POLL_SECONDS)
    lines = api.patiently(api.get_job_logs, name).splitlines()
    answers = [line for line in lines if line.startswith('{"')]
    if not answers:
        cause = lines[-1] if lines else details and details.message
        raise IslandsError(f"{failure}: {cause}")
    return lines, json.loads(answers[-1])
