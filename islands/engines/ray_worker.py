"""A Ray actor that hosts one island, or the archive."""

import functools
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import ray
from ray import cloudpickle

from islands.engines.protocol import LostError, Role
from problems.errors import InputError

PACKAGE_ROOT = str(Path(__file__).resolve().parents[2])


@functools.cache
def _actor_class(role: Role) -> Any:
    # Defined in here, the class travels by value and needs no import. Ray puts the working folder
    # first on a worker's path, where a user's `problems.py` would be taken for our package.
    class Host:
        def __init__(self, root: str, paths: list[str]) -> None:
            import importlib
            import sys

            sys.path.insert(0, root)
            for package in ("operators", "problems", "islands"):
                importlib.import_module(package)
            sys.path[:] = [*sys.path[1:], *(path for path in paths if path not in sys.path)]

        def ping(self) -> None:
            pass

        def build(self, builder: bytes) -> None:
            self._hosted = pickle.loads(builder)()

        def call(self, method: str, *arguments: Any) -> Any:
            return getattr(self._hosted, method)(*arguments)

    Host.__name__ = Host.__qualname__ = role.title()
    return ray.remote(Host)


class RayWorker:
    """Ray never restarts it or repeats a call: the search knows better where to go on from."""

    def __init__(self, role: Role, build: Callable[[], object], options: dict[str, Any]) -> None:
        try:
            builder = cloudpickle.dumps(build)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"your code cannot be sent to Ray's workers: {error}. Use the threads engine."
            ) from None
        self._actor = _actor_class(role).options(**options).remote(PACKAGE_ROOT, sys.path)
        self._stopped = False
        self.placed = _future(self._actor.ping.remote())
        self.built = _future(self._actor.build.remote(builder))

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        return _future(self._actor.call.remote(method, *arguments))

    def close(self) -> None:
        if not self._stopped:
            self._stopped = True
            ray.kill(self._actor)


def _future(reference: Any) -> Future[Any]:
    future: Future[Any] = Future()

    def settle(done: Future[Any]) -> None:
        error = done.exception()
        if error is None:
            future.set_result(done.result())
        else:
            future.set_exception(_own_error(error))

    reference.future().add_done_callback(settle)
    return future


def _own_error(error: BaseException) -> BaseException:
    """What the hosted object raised, with its traceback; or else that the worker was lost."""
    if isinstance(error, ray.exceptions.RayTaskError):
        cause: BaseException = error.cause
        if not isinstance(cause, Exception):
            return LostError("it was told to exit")
        cause.add_note(f"In the worker:\n{error.traceback_str}")
        return cause
    if isinstance(error, ray.exceptions.OutOfMemoryError):
        return LostError("its machine ran out of memory")
    return LostError("its process was lost")
