"""The Ray engine's `Worker`: the driver's handle to an island or archive that an actor hosts."""

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from islands.engines.on_ray.actors import BUILD, Actor
from islands.engines.on_ray.placement import CoreReservation

_worker_ids = itertools.count()


class HostedWorker:
    """A worker in an actor. While no node has a CPU it has no actor, and buffers its calls."""

    def __init__(self, pickled_build: bytes, on_close: Callable[["HostedWorker"], None]) -> None:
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
        self.built = self.last_call = self.call(BUILD, pickled_build)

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
