"""A private Ray on this machine: loopback only, silent, and gone without trace afterwards."""

import contextlib
import logging
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any
from unittest import mock

import psutil

from islands.engines.cores import usable_cores
from islands.engines.on_ray import sweeper
from problems.errors import IslandsError

log = logging.getLogger("islands")

ATTEMPTS = 2
ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # otherwise it listens on the network's address
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run` it would copy the working folder
    "no_grpc_proxy": "127.0.0.1,localhost",
    "RAY_worker_niceness": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
SYSTEM = {
    "enable_metrics_collection": False,  # their exporter would call a user's proxy
    "task_events_report_interval_ms": 0,  # they would only pile up
    # Ray's own work takes its time from the islands.
    "memory_monitor_refresh_ms": 0,
    "max_direct_call_object_size": 2**21,
    # The first workers wait while Ray starts, and can do their slowest imports meanwhile.
    "preload_python_modules": ["numba", "pydantic.main"],
}
#: Processes that a private Ray can do without. The first would ask cloud metadata addresses where
#: it is, even with the dashboard and usage statistics off, and no setting prevents that.
NEEDLESS = ("start_api_server", "start_monitor", "start_log_monitor")
OBJECT_STORE_BYTES = 2**30  # only touched as it is needed
LONGEST_SCRATCH = 36  # characters; Ray's sockets go inside, and their paths have a limit


@contextlib.contextmanager
def local_ray() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for attempt in range(1, ATTEMPTS + 1):
            try:
                stack.enter_context(_started())
                break
            except Exception as error:  # Ray raises the bare class when its start times out
                if attempt == ATTEMPTS:
                    raise IslandsError(
                        f"Ray did not start: {error} --engine threads runs without it."
                    ) from error
                log.warning("Ray did not start, as can happen on a busy machine. Trying again.")
        yield


@contextlib.contextmanager
def _started() -> Iterator[None]:
    import ray

    with _scratch_folder() as scratch:
        try:
            with _private_settings(), own_handlers_kept():
                ray.init(
                    address="local",
                    num_cpus=usable_cores() + 1,  # so that a process waits for the archive too
                    num_gpus=0,
                    object_store_memory=min(OBJECT_STORE_BYTES, psutil.virtual_memory().total // 8),
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _temp_dir=scratch,
                    _system_config=dict(SYSTEM),
                )
            yield
        finally:
            ray.shutdown()
            _forget_token()


@contextlib.contextmanager
def _scratch_folder() -> Iterator[str]:
    """A folder for Ray, which goes with all of Ray's processes however this process ends."""
    short = len(tempfile.gettempdir()) + len("/ray-12345678") <= LONGEST_SCRATCH
    scratch = os.path.realpath(tempfile.mkdtemp(prefix="ray-", dir=None if short else "/tmp"))
    with subprocess.Popen(
        [sys.executable, "-P", sweeper.__file__, scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of reach of a signal to the command's group
    ) as watching:
        try:
            yield scratch
        finally:
            sweeper.sweep(scratch)
            watching.kill()


@contextlib.contextmanager
def own_handlers_kept() -> Iterator[None]:
    """Keeps `ray.init` from taking over SIGTERM, which must save the run."""
    with (
        mock.patch("ray._private.utils.set_sigterm_handler"),
        mock.patch("ray._private.ray_constants.RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
    ):
        yield


@contextlib.contextmanager
def _private_settings() -> Iterator[None]:
    """In force only while Ray starts: its processes inherit them, and ours is left as it was."""
    from ray._private import ray_constants
    from ray._private.node import Node

    skipped: dict[str, Any] = dict.fromkeys(NEEDLESS, lambda *_, **__: None)
    with (
        mock.patch.dict(os.environ, ENVIRONMENT, RAY_AUTH_TOKEN=secrets.token_hex(32)),
        mock.patch.multiple(
            ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False
        ),
        mock.patch.multiple(Node, **skipped),
        # The node's agent then runs as in a minimal install, and serves and samples nothing.
        mock.patch("ray._private.utils.get_dashboard_dependency_error", return_value=ImportError()),
    ):
        _forget_token()
        yield


def _forget_token() -> None:
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()
