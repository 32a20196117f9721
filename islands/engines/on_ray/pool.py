"""A session's actors. A sound one serves run after run, since a new process costs seconds."""

from functools import cached_property

import ray

from islands.engines import shipping
from islands.engines.on_ray.actor import Actor, Code, Title

#: A node gives this many islands a process each even with fewer cores. Further ones share
#: processes, or a node that inherits the islands of lost ones would run out of memory.
FEWEST_SINGLES = 4


class Pool:
    def __init__(self) -> None:
        self.home: str = ray.get_runtime_context().get_node_id()
        self._actors: dict[tuple[Title, str], list[Actor]] = {}

    def for_archive(self) -> Actor:
        return self._occupy(self._idle("Archive", self.home) or self._new("Archive", self.home))

    def for_island(self, node: str, cores: float) -> Actor:
        if idle := self._idle("Island", node):
            return self._occupy(idle)
        if len(self._sound("Island", node)) < max(cores, FEWEST_SINGLES):
            return self._occupy(self._new("Island", node))
        shared = self._sound("Islands", node)
        if len(shared) < cores:
            return self._occupy(self._new("Islands", node))
        return self._occupy(min(shared, key=lambda actor: actor.guests))

    def vacate(self, actor: Actor, sound: bool) -> None:
        """A shared process lives while it has guests: only its end stops a thread that hangs."""
        actor.guests -= 1
        if not actor.guests and (not sound or actor.title == "Islands"):
            actor.kill()

    def close(self) -> None:
        for title, node in self._actors:
            for actor in self._sound(title, node):
                actor.kill()

    def _occupy(self, actor: Actor) -> Actor:
        actor.guests += 1
        return actor

    def _idle(self, title: Title, node: str) -> Actor | None:
        return next((actor for actor in self._sound(title, node) if not actor.guests), None)

    def _sound(self, title: Title, node: str) -> list[Actor]:
        actors = self._actors.setdefault((title, node), [])
        actors[:] = [actor for actor in actors if not actor.lost]
        return actors

    def _new(self, title: Title, node: str) -> Actor:
        code = Code(str(shipping.own_root())) if node == self.home else self._code_for_others
        self._sound(title, node).append(actor := Actor(title, node, code))
        return actor

    @cached_property
    def _code_for_others(self) -> Code:
        root = shipping.own_root()
        return Code(None, shipping.digest(root), ray.put(shipping.pack(root)))
