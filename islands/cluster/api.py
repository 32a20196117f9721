"""Ray's Jobs API, with time limits and with errors that say what to do."""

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

from islands.engines import shipping
from islands.engines.on_ray.joining import PATIENCE, refused_token, require_token
from islands.engines.threads import ThreadWorker
from islands.store.locations import shown
from problems.errors import InputError, IslandsError

VARIABLES = ("RAY_API_SERVER_ADDRESS", "RAY_ADDRESS")
USUAL = "The Jobs API is on the dashboard's port, usually http://HEAD:8265."
LONG_PATIENCE = 120.0  # seconds for an answer, once the cluster has given one
LARGEST_UPLOAD = 100 * 2**20  # bytes; Ray's limit
#: A driver and the courier that fetches its results must see the same disk.
ON_THE_HEAD = {"node:__internal_head__": 0.001}
PYTHON = 'exec "$(command -v python || command -v python3)"'  # exec: a stop signal must reach it


class UnreachableError(IslandsError):
    """The cluster does not answer."""


class JobsApi(JobSubmissionClient):
    def __init__(self, address: str | None) -> None:
        url = _url(address)
        self.shown = shown(url)
        self._patience = PATIENCE
        require_token(self.shown)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.WARNING)
        try:
            with mock.patch.dict(os.environ, dict.fromkeys(VARIABLES, "")):  # they would win
                super().__init__(url)
        except IslandsError:
            raise
        except (RuntimeError, KeyError, TypeError, ValueError, requests.RequestException):
            raise IslandsError(f"what answers at {self.shown} is not Ray. {USUAL}") from None
        self._patience = LONG_PATIENCE
        self._ssl_context = True  # the same as Ray's None, about which aiohttp warns
        self._refuse_other_ray(str(self._server_ray_version))

    def start(self, name: str, script: str, bundle: bytes, **fields: Any) -> None:
        """Run a script of a zip file on the head. No text of the user's reaches the shell."""
        if len(bundle) > LARGEST_UPLOAD:
            raise InputError(
                f"the job's files take {len(bundle) / 2**20:.0f} MB, and Ray accepts 100 MB. "
                "Keep a large run on a URI, such as s3://bucket/run."
            )
        with tempfile.TemporaryDirectory() as scratch:
            (file := Path(scratch, "job.zip")).write_bytes(bundle)
            try:
                self.submit_job(
                    submission_id=name,
                    entrypoint=f"{PYTHON} {script}",
                    entrypoint_resources=ON_THE_HEAD,
                    runtime_env={"working_dir": str(file), **fields.pop("environment", {})},
                    **fields,
                )
            except IslandsError:
                raise
            except (RuntimeError, ValueError) as error:
                raise IslandsError(f"{self.shown} did not take the job: {error}") from None

    def details(self, name: str) -> JobDetails | None:
        response = self._do_request("GET", f"/api/jobs/{name}")
        if response.status_code not in (200, 404):
            self._raise_error(response)
        return JobDetails(**response.json()) if response.ok else None

    def read_log(self, name: str, take: Callable[[str], bool]) -> None:
        """Hand over a job's lines as they come, until `take` returns False or the log ends."""
        import aiohttp

        async def read() -> None:
            rest = ""
            async for text in self.tail_job_logs(name):
                *lines, rest = (rest + text).split("\n")
                if not all(map(take, lines)):
                    return

        try:
            # On a thread, since a notebook already runs an event loop.
            with contextlib.closing(ThreadWorker("log", lambda: asyncio.run(read()))) as reader:
                reader.built.result()
        except (aiohttp.ClientError, RuntimeError, TimeoutError) as error:
            raise UnreachableError(f"the connection to {self.shown} broke: {error}") from None

    def _do_request(self, method: str, endpoint: str, **keywords: Any) -> Any:
        try:
            return super()._do_request(method, endpoint, timeout=self._patience, **keywords)
        except AuthenticationError:
            raise refused_token(self.shown) from None
        except requests.exceptions.SSLError as error:
            raise IslandsError(f"no secure connection to {self.shown}: {error}") from None
        except (requests.ConnectionError, requests.Timeout):
            raise UnreachableError(f"no Ray cluster answers at {self.shown}. {USUAL}") from None

    def _raise_error(self, response: Any) -> None:
        cause = response.text.strip().rpartition("\n")[2]
        raise IslandsError(f"{self.shown} answered {response.status_code}: {cause}")

    def _refuse_other_ray(self, version: str) -> None:
        for needed in map(Requirement, shipping.requirements()):
            if needed.name == "ray" and not needed.specifier.contains(version, prereleases=True):
                raise InputError(
                    f"the cluster at {self.shown} runs Ray {version}, and fms-islands needs "
                    f"ray{needed.specifier}. Upgrade the cluster's Ray."
                )


def _url(address: str | None) -> str:
    address = address or next(filter(None, map(os.environ.get, VARIABLES)), None)
    if not address:
        raise InputError(f"name the cluster with --address or {VARIABLES[0]}. {USUAL}")
    if re.fullmatch(r"[^/]+:\d+/?", address):
        return f"http://{address}"
    if not re.match(r"https?://[^/]", address):
        raise InputError(f'jobs cannot be sent to "{shown(address)}". {USUAL}')
    return address
