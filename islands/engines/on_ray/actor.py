"""The Ray actors that host islands and the archive, and how their answers become futures."""

import asyncio
import functools
import os
import pickle
import re
import sys
import weakref
from collections import Counter
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import ray
from ray import cloudpickle
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.engines import shipping
from islands.engines.protocol import LostError
from problems.errors import IslandsError

#: The names that `ps` and Ray's dashboard show. "Islands" hosts several, each on a thread.
Title = Literal["Island", "Archive", "Islands"]
#: In a submitted job, the subfolder of Ray's working folder that holds the user's files.
WORK_FOLDER = "ISLANDS_WORK_FOLDER"
BUILD, LEAVE = "<build>", "<leave>"
LARGE = 20_000  # bytes


class Code(NamedTuple):
    """Where a new actor finds the package: a folder, or else a digest and a parcel."""

    root: str | None
    digest: str | None = None
    parcel: Any = None


class Broadcasts:
    """An array that goes to many islands is stored once, and so crosses once to each node."""

    def __init__(self) -> None:
        self._stored: dict[int, Any] = {}

    def reference(self, argument: Any) -> Any:
        if not isinstance(argument, np.ndarray) or argument.nbytes < LARGE:
            return argument
        if (key := id(argument)) not in self._stored:
            self._stored[key] = ray.put(argument)
            weakref.finalize(argument, self._stored.pop, key, None).atexit = False
        return self._stored[key]


_broadcasts = Broadcasts()


class Actor:
    """Ray never restarts it or repeats a call: the search knows better where to go on from."""

    def __init__(self, title: Title, node: str, code: Code) -> None:
        self.title = title
        self.node = node
        self.guests = 0
        self.lost = False
        here = NodeAffinitySchedulingStrategy(node, soft=False)
        paths = [os.path.abspath(path) for path in sys.path]  # noqa: PTH100 (links must stay)
        options = _actor_class(title).options(num_cpus=0, scheduling_strategy=here)
        self._handle = options.remote(*code, paths)
        self.started = self._future(self._handle.start.remote())

    def call(self, guest: int, turn: int, method: str, *arguments: Any) -> Future[Any]:
        """A guest's calls run in the order of their turns, which count from 0."""
        sent = map(_broadcasts.reference, arguments)
        return self._future(self._handle.call.remote(guest, turn, method, *sent))

    def kill(self) -> None:
        self.lost = True
        ray.kill(self._handle)

    def _future(self, reference: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def settle(done: Future[Any]) -> None:
            error = done.exception()
            if error is None:
                future.set_result(done.result())
                return
            try:
                error = _own_error(error)
            finally:  # a future that stayed open would hang the run
                self.lost |= isinstance(error, LostError)
                future.set_exception(error)

        reference.future().add_done_callback(settle)
        return future


@functools.cache
def _actor_class(title: Title) -> Any:
    # Defined in here, the classes travel by value and need no import. A node may lack the package,
    # and Ray puts the working folder first on the path, where a user may have a `problems.py`.
    cloudpickle.register_pickle_by_value(shipping)
    find_or_unpack, adopt = shipping.find_or_unpack, shipping.adopt

    class Host:
        def __init__(self, root: str | None, digest: str, parcel: Any, paths: list[str]) -> None:
            if Path(work := os.environ.get(WORK_FOLDER, "")).name and Path(work).is_dir():
                os.chdir(work)
                paths = [*paths, str(Path.cwd())]
            adopt(Path(root) if root else find_or_unpack(digest, parcel))
            sys.path += [path for path in paths if path not in sys.path]
            self._guests: dict[int, Any] = {}
            self._turns: Counter[int] = Counter()
            self._turned = asyncio.Condition()

        def start(self) -> None:
            pass

    class Single(Host):
        def call(self, guest: int, turn: int, method: str, *arguments: Any) -> Any:
            if method == BUILD:
                self._guests = {guest: pickle.loads(arguments[0])()}
            elif method == LEAVE:
                self._guests = {}
            else:
                return getattr(self._guests[guest], method)(*arguments)
            return None

    class Shared(Host):
        async def call(self, guest: int, turn: int, method: str, *arguments: Any) -> Any:
            async with self._turned:  # Ray may start the calls of such an actor in any order
                await self._turned.wait_for(lambda: self._turns[guest] == turn)
                self._turns[guest] += 1
                self._turned.notify_all()
                if method == LEAVE:
                    return self._guests.pop(guest).close()
                queued = self._queue(guest, method, arguments)
            return await asyncio.wrap_future(queued)

        def _queue(self, guest: int, method: str, arguments: tuple[Any, ...]) -> Any:
            from islands.engines.threads import ThreadWorker

            if method != BUILD:
                return self._guests[guest].call(method, *arguments)
            self._guests[guest] = ThreadWorker("island", lambda: pickle.loads(arguments[0])())
            return self._guests[guest].built

    if title == "Islands":
        return ray.remote(max_concurrency=2**16)(type(title, (Shared,), {}))
    return ray.remote(type(title, (Single,), {}))


def _own_error(error: BaseException) -> BaseException:
    """What the hosted object raised, with its traceback; or else that the worker was lost."""
    if isinstance(error, ray.exceptions.RayTaskError):
        cause: BaseException = error.cause
        if not isinstance(cause, Exception):
            return LostError("it was told to exit")
        if isinstance(cause, ModuleNotFoundError):
            cause = IslandsError(
                f'a node lacks the module "{cause.name}". Install it on every node, '
                "or give its package to islands submit with --pip."
            )
        uncoloured = re.sub(r"\x1b\[\d+m", "", str(error))
        cause.add_note(f"In the worker:\n{uncoloured}")
        return cause
    if isinstance(error, ray.exceptions.OutOfMemoryError):
        return LostError("its machine ran out of memory")
    if isinstance(error, ray.exceptions.RuntimeEnvSetupError):
        return IslandsError(f"a node could not set up the job's environment: {error}")
    return LostError("its process was lost")
