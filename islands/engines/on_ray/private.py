"""The private Ray of a local run: it listens on loopback only, and leaves nothing behind."""

import contextlib
import logging
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import loky
import psutil

from islands.engines.on_ray import cleanup, internals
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
OBJECT_STORE_BYTES = 2**30  # only touched as it is needed
MAX_SCRATCH_LENGTH = 36  # bytes; Ray's sockets go inside, and their paths have a limit

#: Keeps their pipes open for as long as this process lives.
_waiting_watchdogs: list[subprocess.Popen[bytes]] = []


@contextlib.contextmanager
def private_ray() -> Iterator[None]:
    """Start a Ray for this process alone, with a second attempt if need be, and shut it down."""
    with contextlib.ExitStack() as stack:
        for attempt in range(1, START_ATTEMPTS + 1):
            try:
                stack.enter_context(_started())
                break
            except IslandsError:
                raise
            except Exception as error:  # Ray raises the bare class when its start times out
                if attempt == START_ATTEMPTS:
                    raise IslandsError(
                        f"Ray did not start: {error} --engine threads runs without it."
                    ) from error
                log.warning("Ray did not start, as can happen on a busy machine. Trying again.")
        yield


def init_ray(private: bool, **options: Any) -> None:
    """Call `ray.init`, quietly, and without its handlers of signals."""
    import ray

    with internals.patched(private):
        ray.init(log_to_driver=False, logging_level=logging.ERROR, **options)


@contextlib.contextmanager
def _started() -> Iterator[None]:
    import ray

    with _scratch_folder() as scratch:
        try:
            # Only Ray's processes keep the new token and our settings.
            with mock.patch.dict(os.environ, ENVIRONMENT, RAY_AUTH_TOKEN=secrets.token_hex(32)):
                internals.reset_token_cache()
                init_ray(
                    private=True,
                    address="local",
                    num_cpus=loky.cpu_count() + 1,  # so that a process waits for the archive too
                    num_gpus=0,
                    object_store_memory=min(OBJECT_STORE_BYTES, psutil.virtual_memory().total // 8),
                    include_dashboard=False,
                    _temp_dir=scratch,
                    _system_config=dict(SYSTEM_CONFIG),
                )
            yield
        finally:
            try:
                ray.shutdown()
            except OSError:  # On Windows it needs a console to signal its processes.
                cleanup.clean_up(scratch)
                ray.shutdown()
            internals.reset_token_cache()


@contextlib.contextmanager
def _scratch_folder() -> Iterator[str]:
    """Ray's temporary folder. It is cleaned up, with Ray's processes, however this process ends."""
    scratch = make_scratch_folder()
    watchdog = subprocess.Popen(
        [sys.executable, "-P", cleanup.__file__, scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Out of reach of a signal to the command's group; on Windows, of its console's Ctrl-C.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    try:
        yield scratch
    finally:
        cleanup.clean_up(scratch)
        if Path(scratch).exists():  # Windows keeps Ray's log until this process ends.
            _waiting_watchdogs.append(watchdog)
        else:
            watchdog.kill()
            watchdog.communicate()


def make_scratch_folder() -> str:
    """A new temporary folder whose path is short enough. On Windows any is: Ray has no sockets."""
    for parent in map(os.path.realpath, (tempfile.gettempdir(), "/tmp", "/var/tmp")):
        length = len(os.fsencode(parent)) + len("/ray-12345678")
        if sys.platform == "win32" or length <= MAX_SCRATCH_LENGTH:
            with contextlib.suppress(OSError):
                return tempfile.mkdtemp(prefix="ray-", dir=parent)
    raise IslandsError(
        "Ray needs a temporary folder with a short path. Name one that you can write in TMPDIR, "
        "or use --engine threads."
    )
