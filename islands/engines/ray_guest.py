"""An island or an archive while it stays in an actor, and the core that an island claims."""

import itertools
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ray.util import placement_group, placement_group_table, remove_placement_group

from islands.engines.ray_actor import BUILD, Actor

_numbers = itertools.count()


class Claim:
    """A request for one core, best on the given node.

    The actor itself asks for no CPU, so it never waits. Its claim keeps other work off its core,
    and until it is granted tells an autoscaler that there is demand.
    """

    def __init__(self, node: str | None) -> None:
        self._group = placement_group([{"CPU": 1}], "STRICT_PACK", _soft_target_node_id=node)
        self._made = time.monotonic()
        self._node: str | None = None

    @property
    def age(self) -> float:
        return time.monotonic() - self._made

    def granted_on(self) -> str | None:
        if self._node is None:
            record = placement_group_table(self._group)
            if record.get("state") == "CREATED":
                self._node = record["bundles_to_node_id"][0]
        return self._node

    def withdraw(self) -> None:
        remove_placement_group(self._group)


class Guest:
    """A Worker. It has no actor while no node has a CPU, and takes calls once it is built."""

    def __init__(self, builder: Any, on_close: Callable[["Guest"], None]) -> None:
        self.builder = builder
        self.placed: Future[Any] = Future()
        self.built: Future[Any] = Future()
        self.actor: Actor | None = None
        self.claim: Claim | None = None
        self.heir: Guest | None = None  # being built where the claim was granted
        self.last_call = self.built
        self._on_close = on_close
        self._number = next(_numbers)
        self._turns = itertools.count()

    def move_in(self, actor: Actor) -> None:
        self.actor = actor
        actor.started.add_done_callback(lambda _: self.placed.set_result(None))
        self.call(BUILD, self.builder).add_done_callback(self._note_built)

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        assert self.actor is not None, "a worker takes calls once it is built"
        self.last_call = self.actor.call(self._number, next(self._turns), method, *arguments)
        return self.last_call

    def successor(self) -> "Guest | None":
        heir = self.heir
        if heir is None or not heir.built.done() or heir.built.exception() is not None:
            return None
        self.heir, self.claim, heir.claim = None, None, self.claim
        return heir

    def close(self) -> None:
        self._on_close(self)

    def _note_built(self, call: Future[Any]) -> None:
        if (error := call.exception()) is None:
            self.built.set_result(None)
        else:
            self.built.set_exception(error)
