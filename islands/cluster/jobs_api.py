"""A client for Ray's Jobs API, with timeouts and with errors that say what to do."""

import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import requests
from ray.exceptions import AuthenticationError
from ray.job_submission import JobDetails, JobSubmissionClient
from requests.exceptions import ChunkedEncodingError
from requests.utils import get_environ_proxies, select_proxy
from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_exponential

from islands.engines.on_ray.connection import CONNECT_TIMEOUT, require_token, token_refused_error
from islands.engines.on_ray.internals import TESTED_RAY, is_tested
from islands.runs.locations import shown
from problems.errors import InputError, IslandsError

Answer = TypeVar("Answer")

ADDRESS_VARIABLES = ("RAY_API_SERVER_ADDRESS", "RAY_ADDRESS")
ADDRESS_ADVICE = "The Jobs API is on the dashboard's port, usually http://HEAD:8265."
REQUEST_TIMEOUT = 120.0  # seconds, once the cluster has answered a first time
MAX_OUTAGE_SECONDS = 120.0  # for which a cluster that has answered is asked again
#: How a proxy or an ingress says that it cannot reach the cluster.
GATEWAY_STATUSES = (502, 503, 504)
MAX_UPLOAD_BYTES = 100 * 2**20  # Ray's limit
#: Pins a job to the head node: a driver and the transfer of its results must see the same disk.
HEAD_NODE_RESOURCE = {"node:__internal_head__": 0.001}
#: With `exec`, a signal to stop reaches Python itself.
RUN_PYTHON = 'exec "$(command -v python || command -v python3)"'


class UnreachableError(IslandsError):
    """The cluster does not answer."""


class JobsApi(JobSubmissionClient):
    """A connection to the Jobs API at an address, or at the one in the environment."""

    def __init__(self, address: str | None) -> None:
        self._url = url = _url(address)
        self.shown = shown(url)  # for messages: without any password
        self._request_timeout = CONNECT_TIMEOUT
        require_token(self.shown)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.WARNING)
        try:
            # Ray would prefer those variables to the URL.
            with mock.patch.dict(os.environ, dict.fromkeys(ADDRESS_VARIABLES, "")):
                super().__init__(url)
            version = str(self._do_request("GET", "/api/version").json()["ray_version"])
        except IslandsError:
            raise
        except (RuntimeError, KeyError, TypeError, ValueError, requests.RequestException):
            raise IslandsError(
                f"what answers at {self.shown} is not Ray. {ADDRESS_ADVICE}"
            ) from None
        self._request_timeout = REQUEST_TIMEOUT
        if not is_tested(version):
            raise InputError(
                f"the cluster at {self.shown} runs Ray {version}, and fms-islands needs another. "
                f'Install that there with: pip install "{TESTED_RAY}".'
            )

    def start(self, name: str, script: str, bundle: bytes, **fields: Any) -> None:
        """Submit a job that runs `script` on the head node, with a zipped working directory.

        `fields` go to `submit_job`. No text of the user's reaches the shell.
        """
        if len(bundle) > MAX_UPLOAD_BYTES:
            raise InputError(
                f"the job's files take {len(bundle) / 2**20:.0f} MB, and Ray accepts 100 MB. "
                "Keep a large run on a URI, such as s3://bucket/run."
            )
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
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

    def patiently(self, request: Callable[..., Answer], *arguments: Any) -> Answer:
        """Repeat a request that is safe to repeat, while the cluster does not answer."""
        return Retrying(
            retry=retry_if_exception_type(UnreachableError),
            wait=wait_exponential(0.5, max=5.0),
            stop=stop_after_delay(MAX_OUTAGE_SECONDS),
            reraise=True,
        )(request, *arguments)

    # Ray's client has no timeout and no error that tells the causes apart, but for these two hooks.
    def _do_request(self, method: str, endpoint: str, **keywords: Any) -> Any:
        try:
            response = super()._do_request(
                method, endpoint, timeout=self._request_timeout, **keywords
            )
        except AuthenticationError:
            raise token_refused_error(self.shown) from None
        except requests.exceptions.SSLError as error:
            raise IslandsError(f"no secure connection to {self.shown}: {error}") from None
        except (requests.ConnectionError, requests.Timeout, ChunkedEncodingError):
            raise self._unreachable_error() from None
        if response.status_code in GATEWAY_STATUSES:
            raise self._unreachable_error()
        return response

    def _raise_error(self, response: Any) -> None:
        cause = response.text.strip().rpartition("\n")[2]
        raise IslandsError(f"{self.shown} answered {response.status_code}: {cause}")

    def _unreachable_error(self) -> UnreachableError:
        proxy = select_proxy(self._url, get_environ_proxies(self._url))
        message = f"no Ray cluster answers at {self.shown}. {ADDRESS_ADVICE}"
        if proxy:
            message += f" The request went to the proxy {proxy.rpartition('@')[2]}."
            message += " To go past it, add the cluster's host to no_proxy."
        return UnreachableError(message)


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
