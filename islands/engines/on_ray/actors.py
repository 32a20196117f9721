"""The Ray actors that host workers, and the pool that reuses them from run to run."""

import asyncio
import contextlib
import functools
import importlib
import os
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

from islands.engines import package_copy
from islands.engines.protocol import LostError
from problems.errors import IslandsError

#: The actor's class name, which `ps` and Ray's dashboard show. "Island" and "Archive" are dedicated
#: to one worker at a time. "Islands" is shared by several, each on a thread.
Title = Literal["Island", "Archive", "Islands"]
#: Two pseudo-methods, which create and drop a worker's hosted object.
BUILD, RELEASE = "<build>", "<release>"
#: An array argument of at least this size goes through Ray's object store.
LARGE_ARRAY_BYTES = 20_000
#: A node gives this many islands a dedicated actor even with fewer cores. Further ones share
#: actors, or a node that takes over the islands of lost nodes would run out of memory.
MIN_DEDICATED_ACTORS = 4


class PackageSource(NamedTuple):
    """Where a new actor gets this package from."""

    root: str | None  # its folder, on the driver's node
    digest: str | None = None  # on other nodes: the version to look for,
    zipped: Any = None  # and an object reference to a zipped copy, in case it is not there


_stored: dict[int, Any] = {}


def stored(argument: Any) -> Any:
    """A large array's reference in the object store, so that it crosses once to each node.

    Any other argument is returned as it is.
    """
    if not isinstance(argument, np.ndarray) or argument.nbytes < LARGE_ARRAY_BYTES:
        return argument
    if (key := id(argument)) not in _stored:
        _stored[key] = ray.put(argument)
        weakref.finalize(argument, _stored.pop, key, None).atexit = False
    return _stored[key]


class Actor:
    """The driver's handle to an actor on a given node. Its calls return ordinary futures.

    Ray neither restarts the actor nor retries a call, since only the search has the state to
    recover from.
    """

    def __init__(self, title: Title, node: str, package: PackageSource, *modules: str) -> None:
        self.title = title
        self.node = node
        self.workers = 0  # how many it hosts
        self.lost = False
        on_node = NodeAffinitySchedulingStrategy(node, soft=False)
        paths = [os.path.abspath(path) for path in sys.path]  # noqa: PTH100 (links must stay)
        options = _actor_class(title).options(num_cpus=0, scheduling_strategy=on_node)
        self._handle = options.remote(*package, paths)
        self.started = self._future(self._handle.start.remote(*modules))

    @property
    def is_shared(self) -> bool:
        return self.title == "Islands"

    def call(self, worker: int, sequence: int, method: str, *arguments: Any) -> Future[Any]:
        """Call a worker's hosted object. Its calls run by sequence number, counted from 0."""
        sent = map(stored, arguments)
        return self._future(self._handle.call.remote(worker, sequence, method, *sent))

    def kill(self) -> None:
        self.lost = True
        ray.kill(self._handle)

    def _future(self, reference: Any) -> Future[Any]:
        """A future for an object reference, with Ray's errors translated into ours."""
        future: Future[Any] = Future()

        def complete(done: Future[Any]) -> None:
            error = done.exception()
            if error is None:
                future.set_result(done.result())
                return
            try:
                error = _translated(error)
            finally:  # a future that stayed open would hang the run
                self.lost |= isinstance(error, LostError)
                future.set_exception(error)

        reference.future().add_done_callback(complete)
        return future


class ActorPool:
    """A session's actors. A healthy one serves run after run, since a new process costs seconds."""

    def __init__(self) -> None:
        self._driver_node: str = ray.get_runtime_context().get_node_id()
        self._actors: dict[tuple[Title, str], list[Actor]] = {}

    def prestart(self, islands: int, *modules: str) -> None:
        """Start a run's actors on the driver's node, unless the session has had actors before."""
        if not self._actors:
            self._new("Archive", self._driver_node, *modules)
            for _ in range(islands):
                self._new("Island", self._driver_node, *modules)

    def acquire_for_archive(self) -> Actor:
        """A dedicated actor on the driver's node."""
        node = self._driver_node
        return self._acquire(self._idle("Archive", node) or self._new("Archive", node))

    def acquire_for_island(self, node: str, cores: float) -> Actor:
        """A dedicated actor on the node, or past the limit for those, the emptiest shared one."""
        if idle := self._idle("Island", node):
            return self._acquire(idle)
        if len(self._alive("Island", node)) < max(cores, MIN_DEDICATED_ACTORS):
            return self._acquire(self._new("Island", node))
        shared = self._alive("Islands", node)
        if len(shared) < cores:
            return self._acquire(self._new("Islands", node))
        return self._acquire(min(shared, key=lambda actor: actor.workers))

    def release(self, actor: Actor, healthy: bool) -> None:
        """Take a worker off an actor. Only a healthy, dedicated actor is kept once it is empty.

        A shared one may hold a thread that hangs, which only the end of its process stops.
        """
        actor.workers -= 1
        if not actor.workers and (not healthy or actor.is_shared):
            actor.kill()

    def close(self) -> None:
        for title, node in self._actors:
            for actor in self._alive(title, node):
                actor.kill()

    def _acquire(self, actor: Actor) -> Actor:
        actor.workers += 1
        return actor

    def _idle(self, title: Title, node: str) -> Actor | None:
        return next((actor for actor in self._alive(title, node) if not actor.workers), None)

    def _alive(self, title: Title, node: str) -> list[Actor]:
        actors = self._actors.setdefault((title, node), [])
        actors[:] = [actor for actor in actors if not actor.lost]
        return actors

    def _new(self, title: Title, node: str, *modules: str) -> Actor:
        if node == self._driver_node:
            package = PackageSource(str(package_copy.own_root()))
        else:
            package = self._package_for_other_nodes
        self._alive(title, node).append(actor := Actor(title, node, package, *modules))
        return actor

    @functools.cached_property
    def _package_for_other_nodes(self) -> PackageSource:
        root = package_copy.own_root()
        return PackageSource(None, package_copy.digest(root), ray.put(package_copy.pack(root)))


@functools.cache
def _actor_class(title: Title) -> Any:
    """The remote class of that name.

    The classes are local, so that they are pickled by value and need no import. A node may lack
    the package, and Ray puts the working directory, where a user may have a `problems.py`, first
    on the path.
    """
    cloudpickle.register_pickle_by_value(package_copy)
    find_or_unpack, import_from = package_copy.find_or_unpack, package_copy.import_from
    work_folder_variable = package_copy.WORK_FOLDER_VARIABLE

    def built(pickles: tuple[Any, ...]) -> Any:
        from islands.engines.on_ray.pickles import unpickled

        build, *arguments = unpickled(pickles)
        return build(*arguments)

    class Base:
        def __init__(self, root: str | None, digest: str, zipped: Any, paths: list[str]) -> None:
            if Path(work := os.environ.get(work_folder_variable, "")).name and Path(work).is_dir():
                os.chdir(work)
                paths = [*paths, str(Path.cwd())]
            # An error here would only show as a dead actor. The first call raises it again.
            with contextlib.suppress(ModuleNotFoundError):
                import_from(Path(root) if root else find_or_unpack(digest, zipped))
            sys.path += [path for path in paths if path not in sys.path]
            self._hosted: dict[int, Any] = {}
            self._next_sequence: Counter[int] = Counter()
            self._advanced = asyncio.Condition()

        def start(self, *modules: str) -> None:
            """Returns once the process is up, and has imported these."""
            for module in modules:
                importlib.import_module(module)

    class Dedicated(Base):
        def call(self, worker: int, sequence: int, method: str, *arguments: Any) -> Any:
            if method == BUILD:
                self._hosted = {worker: built(arguments)}
            elif method == RELEASE:
                if hasattr(released := self._hosted.pop(worker), "close"):
                    released.close()
            else:
                return getattr(self._hosted[worker], method)(*arguments)
            return None

    class Shared(Base):
        async def call(self, worker: int, sequence: int, method: str, *arguments: Any) -> Any:
            async with self._advanced:  # Ray may start the calls of an async actor in any order
                await self._advanced.wait_for(lambda: self._next_sequence[worker] == sequence)
                self._next_sequence[worker] += 1
                self._advanced.notify_all()
                if method == RELEASE:
                    return self._hosted.pop(worker).close()
                queued = self._queue(worker, method, arguments)
            return await asyncio.wrap_future(queued)

        def _queue(self, worker: int, method: str, arguments: tuple[Any, ...]) -> Any:
            from islands.engines.threads import ThreadWorker

            if method != BUILD:
                return self._hosted[worker].call(method, *arguments)
            self._hosted[worker] = ThreadWorker("island", lambda: built(arguments))
            return self._hosted[worker].built

    if title == "Islands":
        return ray.remote(max_concurrency=2**16)(type(title, (Shared,), {}))
    return ray.remote(type(title, (Dedicated,), {}))


def _translated(error: BaseException) -> BaseException:
    """The error that the hosted object raised, with its remote traceback, or else a LostError."""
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
