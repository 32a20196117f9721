"""The engines that run islands: Ray actors, or threads."""

import contextlib
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, get_args

from islands.engines.protocol import Engine
from problems.errors import InputError, unknown

EngineName = Literal["ray", "threads"]
ENGINES = get_args(EngineName)


def check_engine(engine: str, address: str | None) -> None:
    """Raise an InputError for an unknown engine, or for an address that it cannot use."""
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine == "threads" and address is not None:
        raise InputError("an address names a Ray cluster, so it cannot go with the threads engine.")


def joins_cluster(engine: str, address: str | None) -> bool:
    """Whether a session would use a Ray that is already running, rather than start anything."""
    started = (ray := sys.modules.get("ray")) is not None and ray.is_initialized()
    return engine == "ray" and bool(address or os.environ.get("RAY_ADDRESS") or started)


@contextlib.contextmanager
def session(engine: str = "ray", address: str | None = None) -> Iterator[Engine]:
    """Start an engine. Ray sessions that overlap, on any threads, share one Ray and its actors."""
    check_engine(engine, address)
    if engine == "threads":
        from islands.engines.threads import ThreadEngine

        yield ThreadEngine()
    else:
        with _ray_engine()(address) as running:
            yield running


@contextlib.contextmanager
def starting_ray(islands: int = 0, *modules: str) -> Iterator[None]:
    """Start a private Ray on a thread, for a session within the block to share.

    With `islands`, their processes start too, and import the modules. If the start fails, the
    session tries again and raises the error.
    """

    ray_engine = _ray_engine()  # on this thread, since two that import at once can clash

    def start() -> None:
        engine = stack.enter_context(ray_engine(None))
        if islands:
            engine.prestart(islands, *modules)

    with ThreadPoolExecutor(1, "engine") as thread:
        stack = contextlib.ExitStack()
        thread.submit(start)
        try:
            yield
        finally:
            thread.submit(stack.close)


def _ray_engine() -> Any:
    """The function `ray_engine`, once it is known that the Ray it imports is the tested one."""
    from islands.engines.on_ray.internals import check_ray

    check_ray()
    from islands.engines.on_ray.engine import ray_engine

    return ray_engine
