"""A client for Ray's Jobs API, with timeouts and with errors that say what to do."""

import asyncio
import contextlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import requests
from packaging.requirements import Requirement
from ray.exceptions import AuthenticationError
from ray.job_submission import JobDetails, JobSubmissionClient

from islands.engines import package_copy
from islands.engines.on_ray.connection import CONNECT_TIMEOUT, require_token, token_refused_error
from islands.engines.threads import ThreadWorker
from islands.runs.locations import shown
from problems.errors import InputError, IslandsError

ADDRESS_VARIABLES = ("RAY_API_SERVER_ADDRESS", "RAY_ADDRESS")
ADDRESS_ADVICE = "The Jobs API is on the dashboard's port, usually http://HEAD:8265."
REQUEST_TIMEOUT = 120.0  # seconds, once the cluster has answered a first time
MAX_UPLOAD_BYTES = 100 * 2**20  # Ray's limit
#: Pins a job to the head node: a driver and the transfer of its results must see the same disk.
HEAD_NODE_RESOURCE = {"node:__internal_head__": 0.001}
RUN_PYTHON = (
    'exec "$(command -v python || command -v python3)"'  # exec: a stop signal must reach it
)


class UnreachableError(IslandsError):
    """The cluster does not answer."""


class JobsApi(JobSubmissionClient):
    """A connection to the Jobs API at an address, or at the one in the environment."""

    def __init__(self, address: str | None) -> None:
        url = _url(address)
        self.shown = shown(url)  # for messages: without any password
        self._request_timeout = CONNECT_TIMEOUT
        require_token(self.shown)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.WARNING)
        try:
            with mock.patch.dict(
                os.environ, dict.fromkeys(ADDRESS_VARIABLES, "")
            ):  # they override url
                super().__init__(url)
        except IslandsError:
            raise
        except (RuntimeError, KeyError, TypeError, ValueError, requests.RequestException):
            raise IslandsError(
                f"what answers at {self.shown} is not Ray. {ADDRESS_ADVICE}"
            ) from None
        self._request_timeout = REQUEST_TIMEOUT
        self._ssl_context = True  # the same as Ray's None, about which aiohttp warns
        self._check_ray_version(str(self._server_ray_version))

    def start(self, name: str, script: str, bundle: bytes, **fields: Any) -> None:
        """Submit a job that runs `script` on the head node, with a zipped working directory.

        `fields` go to `submit_job`. No text of the user's reaches the shell.
        """
        if len(bundle) > MAX_UPLOAD_BYTES:
            raise InputError(
                f"the job's files take {len(bundle) / 2**20:.0f} MB, and Ray accepts 100 MB. "
                "Keep a large run on a URI, such as s3://bucket/run."
            )
        with tempfile.TemporaryDirectory() as scratch:
            (file := Path(scratch, "job.zip")).write_bytes(bundle)
            try:
                self.submit_job(
                    submission_id=name,
                    entrypoint=f"{RUN_PYTHON} {script}",
                    entrypoint_resources=HEAD_NODE_RESOURCE,
                    runtime_env={"working_dir": str(file), **fields.pop("runtime_env", {})},
                    **fields,
                )
            except IslandsError:
                raise
            except (RuntimeError, ValueError) as error:
                raise IslandsError(f"{self.shown} did not take the job: {error}") from None

    def details(self, name: str) -> JobDetails | None:
        """Ray's record of a job, or None if it has none."""
        response = self._do_request("GET", f"/api/jobs/{name}")
        if response.status_code not in (200, 404):
            self._raise_error(response)
        return JobDetails(**response.json()) if response.ok else None

    def stream_log(self, name: str, on_line: Callable[[str], bool]) -> None:
        """Pass each line of a job's log to `on_line`, until that returns False or the log ends."""
        import aiohttp

        async def read() -> None:
            partial_line = ""
            async for text in self.tail_job_logs(name):
                *lines, partial_line = (partial_line + text).split("\n")
                if not all(map(on_line, lines)):
                    return

        try:
            # On a thread, since a notebook already runs an event loop.
            with contextlib.closing(ThreadWorker("log", lambda: asyncio.run(read()))) as reader:
                reader.built.result()
        except (aiohttp.ClientError, RuntimeError, TimeoutError) as error:
            raise UnreachableError(f"the connection to {self.shown} broke: {error}") from None

    def _do_request(self, method: str, endpoint: str, **keywords: Any) -> Any:
        try:
            return super()._do_request(method, endpoint, timeout=self._request_timeout, **keywords)
        except AuthenticationError:
            raise token_refused_error(self.shown) from None
        except requests.exceptions.SSLError as error:
            raise IslandsError(f"no secure connection to {self.shown}: {error}") from None
        except (requests.ConnectionError, requests.Timeout):
            raise UnreachableError(
                f"no Ray cluster answers at {self.shown}. {ADDRESS_ADVICE}"
            ) from None

    def _raise_error(self, response: Any) -> None:
        cause = response.text.strip().rpartition("\n")[2]
        raise IslandsError(f"{self.shown} answered {response.status_code}: {cause}")

    def _check_ray_version(self, version: str) -> None:
        for needed in map(Requirement, package_copy.requirements()):
            if needed.name == "ray" and not needed.specifier.contains(version, prereleases=True):
                raise InputError(
                    f"the cluster at {self.shown} runs Ray {version}, and fms-islands needs "
                    f"ray{needed.specifier}. Upgrade the cluster's Ray."
                )


def _url(address: str | None) -> str:
    """The URL for an address, which may be HOST:PORT or come from the environment."""
    address = address or next(filter(None, map(os.environ.get, ADDRESS_VARIABLES)), None)
    if not address:
        raise InputError(
            f"name the cluster with --address or {ADDRESS_VARIABLES[0]}. {ADDRESS_ADVICE}"
        )
    if re.fullmatch(r"[^/]+:\d+/?", address):
        return f"http://{address}"
    if not re.match(r"https?://[^/]", address):
        raise InputError(f'jobs cannot be sent to "{shown(address)}". {ADDRESS_ADVICE}')
    return address
