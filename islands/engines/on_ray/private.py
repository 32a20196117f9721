"""The private Ray of a local run: it listens on loopback only, and leaves nothing behind."""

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
from islands.engines.on_ray import cleanup
from problems.errors import IslandsError

log = logging.getLogger("islands")

START_ATTEMPTS = 2
ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # otherwise it listens on the network's address
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run` it would copy the working folder
    "no_grpc_proxy": "127.0.0.1,localhost",
    "RAY_worker_niceness": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
SYSTEM_CONFIG = {
    "enable_metrics_collection": False,  # their exporter would call a user's proxy
    "task_events_report_interval_ms": 0,  # they would only pile up
    # These two cut Ray's own work, which competes with the islands for the cores.
    "memory_monitor_refresh_ms": 0,
    "max_direct_call_object_size": 2**21,
    # The first workers wait while Ray starts, and can do their slowest imports meanwhile.
    "preload_python_modules": ["numba", "pydantic.main"],
}
#: Processes that a private Ray can do without. The first would ask cloud metadata addresses where
#: it is, even with the dashboard and usage statistics off, and no setting prevents that.
SKIPPED_PROCESSES = ("start_api_server", "start_monitor", "start_log_monitor")
OBJECT_STORE_BYTES = 2**30  # only touched as it is needed
MAX_SCRATCH_LENGTH = 36  # characters; Ray's sockets go inside, and their paths have a limit


@contextlib.contextmanager
def private_ray() -> Iterator[None]:
    """Start a Ray for this process alone, with a second attempt if need be, and shut it down."""
    with contextlib.ExitStack() as stack:
        for attempt in range(1, START_ATTEMPTS + 1):
            try:
                stack.enter_context(_started())
                break
            except Exception as error:  # Ray raises the bare class when its start times out
                if attempt == START_ATTEMPTS:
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
            with _private_settings(), keep_signal_handlers():
                ray.init(
                    address="local",
                    num_cpus=usable_cores() + 1,  # so that a process waits for the archive too
                    num_gpus=0,
                    object_store_memory=min(OBJECT_STORE_BYTES, psutil.virtual_memory().total // 8),
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _temp_dir=scratch,
                    _system_config=dict(SYSTEM_CONFIG),
                )
            yield
        finally:
            ray.shutdown()
            reset_token_cache()


@contextlib.contextmanager
def _scratch_folder() -> Iterator[str]:
    """Ray's temporary folder. It is cleaned up, with Ray's processes, however this process ends."""
    short = len(tempfile.gettempdir()) + len("/ray-12345678") <= MAX_SCRATCH_LENGTH
    scratch = os.path.realpath(tempfile.mkdtemp(prefix="ray-", dir=None if short else "/tmp"))
    with subprocess.Popen(
        [sys.executable, "-P", cleanup.__file__, scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of reach of a signal to the command's group
    ) as watchdog:
        try:
            yield scratch
        finally:
            cleanup.clean_up(scratch)
            watchdog.kill()


@contextlib.contextmanager
def keep_signal_handlers() -> Iterator[None]:
    """Keep `ray.init` from installing its signal handlers: SIGTERM must save the run."""
    with (
        mock.patch("ray._private.utils.set_sigterm_handler"),
        mock.patch("ray._private.ray_constants.RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
    ):
        yield


@contextlib.contextmanager
def _private_settings() -> Iterator[None]:
    """Apply a new token and our settings while Ray starts, so only its processes keep them."""
    from ray._private import ray_constants
    from ray._private.node import Node

    skipped: dict[str, Any] = dict.fromkeys(SKIPPED_PROCESSES, lambda *_, **__: None)
    with (
        mock.patch.dict(os.environ, ENVIRONMENT, RAY_AUTH_TOKEN=secrets.token_hex(32)),
        mock.patch.multiple(
            ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False
        ),
        mock.patch.multiple(Node, **skipped),
        # The node's agent then runs as in a minimal install, and serves and samples nothing.
        mock.patch("ray._private.utils.get_dashboard_dependency_error", return_value=ImportError()),
    ):
        reset_token_cache()
        yield


def reset_token_cache() -> None:
    """Drop the token that Ray has cached, so that it reads the environment again."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()
