"""An island or an archive while it stays in an actor, and the core that an island claims."""

import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from ray.util import placement_group, placement_group_table, remove_placement_group

from islands.engines.on_ray.actor import BUILD, Actor

SETTLED = 3.0  # seconds; the islands of a shorter run would gain nothing by moving

_numbers = itertools.count()


class Claim:
    """A request for one core, best on the given node.

    The actor itself asks for no CPU, so it never waits. Its claim keeps other work off its core,
    and until it is granted tells an autoscaler that there is demand.
    """

    def __init__(self, node: str | None) -> None:
        self._group = placement_group([{"CPU": 1}], "STRICT_PACK", _soft_target_node_id=node)
        self._pause, self._since = SETTLED, time.monotonic()
        self._node: str | None = None

    @property
    def is_ripe(self) -> bool:
        """Whether it is time to move the island to where the claim was granted."""
        return time.monotonic() - self._since > self._pause

    def postpone(self) -> None:
        """A move has failed. Each further try waits twice as long."""
        self._pause, self._since = 2 * self._pause, time.monotonic()

    def granted_on(self, home: str | None) -> str | None:
        """Ray grants it anew when its node dies, so only one at the island's `home` is final."""
        if self._node is None or self._node != home:
            record = placement_group_table(self._group)
            granted = record.get("state") == "CREATED"
            self._node = record["bundles_to_node_id"][0] if granted else None
        return self._node

    def withdraw(self) -> None:
        remove_placement_group(self._group)


class Guest:
    """A Worker. While no node has a CPU it has no actor, and holds its calls."""

    def __init__(self, builder: bytes, on_close: Callable[["Guest"], None]) -> None:
        self.builder = builder
        self.actor: Actor | None = None
        self.claim: Claim | None = None
        self.heir: Guest | None = None  # being built where the claim was granted
        self.can_move = False  # whether its user would take a successor
        self.placed: Future[Any] = Future()
        self._on_close = on_close
        self._number = next(_numbers)
        self._turns = itertools.count()
        self._held: list[tuple[Future[Any], tuple[Any, ...]]] = []
        self._lock = threading.Lock()
        self.built = self.last_call = self.call(BUILD, builder)

    def move_in(self, actor: Actor) -> None:
        actor.started.add_done_callback(lambda _: self.placed.set_result(None))
        with self._lock:
            self.actor = actor
            for future, call in self._held:
                actor.call(*call).add_done_callback(partial(_pass_on, future))
            self._held.clear()

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        with self._lock:
            call: tuple[Any, ...] = (self._number, next(self._turns), method, *arguments)
            if self.actor is None:
                self.last_call = Future()
                self._held.append((self.last_call, call))
            else:
                self.last_call = self.actor.call(*call)
            return self.last_call

    def successor(self) -> "Guest | None":
        self.can_move, heir = True, self.heir
        if heir is None or not heir.built.done() or heir.built.exception() is not None:
            return None
        self.claim, heir.claim, self.heir = None, self.claim, None
        return heir

    def close(self) -> None:
        self._on_close(self)


def _pass_on(future: Future[Any], done: Future[Any]) -> None:
    if (error := done.exception()) is None:
        future.set_result(done.result())
    else:
        future.set_exception(error)
