"""A private Ray on this machine: loopback only, silent, and gone without trace afterwards."""

import contextlib
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from typing import Any
from unittest import mock

import psutil

from islands.engines.cores import usable_cores

ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # otherwise it listens on the network's address
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run` it would copy the working folder
    "RAY_worker_niceness": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
#: Processes that a private Ray can do without. The first would ask cloud metadata addresses where
#: it is, even with the dashboard and usage statistics off, and no setting prevents that.
NEEDLESS = ("start_api_server", "start_monitor", "start_log_monitor")
OBJECT_STORE_BYTES = 2**30  # only touched as it is needed
LONGEST_SCRATCH = 36  # characters; Ray's sockets go inside, and their paths have a limit


@contextlib.contextmanager
def local_ray() -> Iterator[None]:
    import ray

    short = len(tempfile.gettempdir()) + len("/ray-12345678") <= LONGEST_SCRATCH
    scratch = tempfile.mkdtemp(prefix="ray-", dir=None if short else "/tmp")
    try:
        with _private_settings(), own_handlers_kept():
            ray.init(
                address="local",
                num_cpus=usable_cores(),
                num_gpus=0,
                object_store_memory=min(OBJECT_STORE_BYTES, psutil.virtual_memory().total // 8),
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _temp_dir=scratch,
            )
        yield
    finally:
        children = psutil.Process().children()
        family = _with_descendants([child for child in children if _is_in(child, scratch)])
        ray.shutdown()
        _end(family)
        _forget_token()
        shutil.rmtree(scratch, ignore_errors=True)


def own_handlers_kept() -> contextlib.AbstractContextManager[object]:
    """Keeps `ray.init` from taking over SIGTERM, which must save the run."""
    return mock.patch("ray._private.utils.set_sigterm_handler")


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
    ):
        _forget_token()
        yield


def _forget_token() -> None:
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


def _is_in(process: psutil.Process, scratch: str) -> bool:
    """Whether a child of this process belongs to this Ray."""
    try:
        return any(scratch in word for word in process.cmdline())
    except psutil.Error:
        return False


def _with_descendants(processes: list[psutil.Process]) -> list[psutil.Process]:
    family = list(processes)
    for process in processes:
        with contextlib.suppress(psutil.Error):
            family += process.children(recursive=True)
    return family


def _end(processes: list[psutil.Process]) -> None:
    """Workers outlive Ray's shutdown by a moment, and a hung one for ever."""
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
