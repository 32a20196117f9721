"""The Ray engine, its workers, and the session in which all the runs of a process share it."""

import contextlib
import itertools
import logging
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import is_dataclass
from functools import partial
from typing import Any

import loky

from islands.engines.on_ray.actors import BUILD, RELEASE, Actor, ActorPool, stored
from islands.engines.on_ray.connection import check_current_ray, connected
from islands.engines.on_ray.pickles import pickled
from islands.engines.on_ray.placement import CoreReservation, NodeTable
from islands.engines.protocol import Role

log = logging.getLogger("islands")

#: The time between looks for a node, or a core, for the islands that have none.
REBALANCE_SECONDS = 1.0
#: A closed worker that finishes its calls within this time leaves its actor fit for reuse.
GRACE_SECONDS = 0.3

_worker_ids = itertools.count()


class HostedWorker:
    """A worker in an actor. While no node has a CPU it has no actor, and buffers its calls."""

    def __init__(
        self, pickled_build: list[Any], on_close: Callable[["HostedWorker"], None]
    ) -> None:
        self.pickled_build = pickled_build
        self.actor: Actor | None = None
        self.reservation: CoreReservation | None = None
        #: The worker that is being built on the node where the reservation was granted.
        self.pending_successor: HostedWorker | None = None
        self.can_move = False  # set once the caller asks for a successor: not every caller does
        self.placed: Future[Any] = Future()
        self._on_close = on_close
        self._id = next(_worker_ids)
        self._sequence = itertools.count()
        self._buffered: list[tuple[Future[Any], tuple[Any, ...]]] = []
        self._lock = threading.Lock()
        self.built = self.last_call = self.call(BUILD, *pickled_build)

    def attach(self, actor: Actor) -> None:
        """Give the worker its actor, and send the buffered calls."""
        actor.started.add_done_callback(lambda _: self.placed.set_result(None))
        with self._lock:
            self.actor = actor
            for future, call in self._buffered:
                actor.call(*call).add_done_callback(partial(_copy_outcome, future))
            self._buffered.clear()

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        with self._lock:
            call: tuple[Any, ...] = (self._id, next(self._sequence), method, *arguments)
            if self.actor is None:
                self.last_call = Future()
                self._buffered.append((self.last_call, call))
            else:
                self.last_call = self.actor.call(*call)
            return self.last_call

    def successor(self) -> "HostedWorker | None":
        """The pending successor, once it is built. It takes over the core reservation."""
        self.can_move, pending = True, self.pending_successor
        if pending is None or not pending.built.done() or pending.built.exception() is not None:
            return None
        self.reservation, pending.reservation, self.pending_successor = None, self.reservation, None
        return pending

    def close(self) -> None:
        self._on_close(self)


def _copy_outcome(future: Future[Any], done: Future[Any]) -> None:
    if (error := done.exception()) is None:
        future.set_result(done.result())
    else:
        future.set_exception(error)


class RayEngine:
    """Gives each worker a node and an actor, and each island a reserved core where one is free.

    It is thread-safe. On a private Ray there is no other work, so no cores are reserved.
    """

    name = "ray"

    def __init__(self, private: bool) -> None:
        self._private = private
        self._lock = threading.RLock()
        self._nodes, self._pool = NodeTable(), ActorPool()
        self._workers: dict[HostedWorker, Role] = {}
        self._pickles: dict[int, list[Any]] = {}  # by the id of an object that is still alive
        self._closed = threading.Event()
        if not private:
            threading.Thread(target=self._rebalance_loop, name="placement", daemon=True).start()

    @property
    def cores(self) -> int:
        if self._private:
            return loky.cpu_count()
        with self._lock:
            return max(self._nodes.free_cores(), 1)

    def launch(self, role: Role, build: Callable[..., object], *arguments: Any) -> HostedWorker:
        pieces = [each for part in (build, *arguments) for each in self._pickled_once(part)]
        worker = HostedWorker(pieces, self._remove)
        with self._lock:
            self._workers[worker] = role
            if role == "archive":
                worker.attach(self._pool.acquire_for_archive())
                return worker
            node = self._nodes.choose()
            worker.reservation = None if self._private else CoreReservation(node)
            if node is not None:
                self._place(worker, node)
        return worker

    def prestart(self, islands: int, *modules: str) -> None:
        """Have the processes of a run import these modules, while the caller prepares it."""
        with self._lock:
            self._pool.prestart(min(islands, self.cores), *modules)

    def close(self) -> None:
        """Cancel all reservations and kill all actors, since the Ray may go on running."""
        with self._lock:
            self._closed.set()
            for worker in self._workers:
                if worker.reservation is not None:
                    worker.reservation.cancel()
            self._workers.clear()
            self._pool.close()

    def _pickled_once(self, part: object) -> list[Any]:
        """A run's workers all get its shop. As arrays, that crosses once to each node."""
        if (sent := self._pickles.get(id(part))) is None:
            sent = list(map(stored, pickled(part)))
            if is_dataclass(part) and not isinstance(part, type):
                self._pickles[id(part)] = sent
                weakref.finalize(part, self._pickles.pop, id(part)).atexit = False
        return sent

    def _place(self, worker: HostedWorker, node: str) -> None:
        worker.attach(self._pool.acquire_for_island(node, self._nodes.usable()[node].cores))
        self._nodes.add_island(node)

    def _rebalance_loop(self) -> None:
        while not self._closed.wait(REBALANCE_SECONDS):
            for worker in list(self._workers):
                try:
                    with self._lock:
                        self._rebalance(worker)
                except Exception:  # the cluster did not answer; the next round asks again
                    log.debug("An island could not be placed.", exc_info=True)

    def _rebalance(self, worker: HostedWorker) -> None:
        """Place an island that has no node, or start a successor where its core was granted."""
        if worker not in self._workers or worker.reservation is None:
            return
        if (successor := worker.pending_successor) is not None:
            if successor.built.done() and successor.built.exception() is not None:
                self._remove(successor)
                worker.pending_successor = None
                worker.reservation.back_off()
        elif worker.actor is None:
            nodes, granted = self._nodes.usable(), worker.reservation.granted_node(None)
            node = granted if granted in nodes else self._nodes.choose()
            if node is not None:
                self._place(worker, node)
        elif worker.can_move and worker.reservation.is_move_due:
            granted = worker.reservation.granted_node(worker.actor.node)
            if granted not in (None, worker.actor.node) and granted in self._nodes.usable():
                successor = HostedWorker(worker.pickled_build, self._remove)
                worker.pending_successor = successor
                self._workers[successor] = "island"
                self._place(successor, granted)

    def _remove(self, worker: HostedWorker) -> None:
        """Free all that a closed worker holds: its pending successor, its core and its actor."""
        with self._lock:
            role, actor = self._workers.pop(worker, None), worker.actor
            if role is None:
                return
            if worker.pending_successor is not None:
                self._remove(worker.pending_successor)
            if worker.reservation is not None:
                worker.reservation.cancel()
            if actor is None:
                return
            if role == "island":
                self._nodes.remove_island(actor.node, actor.lost)
            if actor.is_shared or worker.last_call.done() or role == "archive":
                self._release(worker, actor)  # an archive must not go on writing
            else:
                later = self._release_after_grace
                threading.Thread(target=later, args=(worker, actor), daemon=True).start()

    def _release_after_grace(self, worker: HostedWorker, actor: Actor) -> None:
        wait([worker.last_call], GRACE_SECONDS)
        with self._lock:
            if not self._closed.is_set():
                self._release(worker, actor)

    def _release(self, worker: HostedWorker, actor: Actor) -> None:
        """Return the actor to the pool. It is healthy if the worker's last call has succeeded."""
        healthy = worker.last_call.done() and worker.last_call.exception() is None
        if not actor.lost and (healthy or actor.is_shared):
            worker.call(RELEASE)
        self._pool.release(actor, healthy)


class _Session:
    """Counts the engine's users: the first connects to Ray, and the last disconnects."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._stack = contextlib.ExitStack()
        self._engine: RayEngine

    def enter(self, address: str | None) -> RayEngine:
        with self._lock:
            if self._users:
                check_current_ray(address)
            else:
                self._open(address)
            self._users += 1
            return self._engine

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()

    def _open(self, address: str | None) -> None:
        with contextlib.ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                private = stack.enter_context(connected(address))
            else:
                # On Linux, Ray's processes die with the thread that started them.
                starter = stack.enter_context(ThreadPoolExecutor(1, "ray"))
                private = starter.submit(stack.enter_context, connected(address)).result()
            self._engine = stack.enter_context(contextlib.closing(RayEngine(private)))
            self._stack = stack.pop_all()


_session = _Session()


@contextlib.contextmanager
def ray_engine(address: str | None) -> Iterator[RayEngine]:
    """The engine on the Ray that this program already uses, at an address, or a private one."""
    engine = _session.enter(address)
    try:
        yield engine
    finally:
        _session.leave()
