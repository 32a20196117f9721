"""Which node the next island goes to."""

import time
from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

import ray

STALE = 1.0  # seconds; also how long Ray's figures may lag behind a reservation
SUSPECT = 60.0  # seconds that Ray may take to notice that a node has died


class Node(NamedTuple):
    cores: float
    taken: float  # by work that is not ours


class Nodes:
    """The live nodes that have CPUs, and how many of our islands each one holds."""

    def __init__(self) -> None:
        self.islands: Counter[str] = Counter()
        self._left: deque[tuple[float, str]] = deque()  # when an island lately left which node
        self._known: dict[str, Node] = {}
        self._looked = -STALE
        self._losses: dict[str, float] = {}  # when each node last lost an island's process

    def arrive(self, node: str) -> None:
        self.islands[node] += 1

    def leave(self, node: str, lost: bool) -> None:
        self.islands[node] -= 1
        self._left.append((time.monotonic(), node))
        if lost:
            self._losses[node], self._looked = time.monotonic(), -STALE

    def choose(self) -> str | None:
        """A node that has just lost a process may be dead. If not, a claim will lead back to it."""
        usable, since = self.usable(), time.monotonic() - SUSPECT
        sound = {name: usable[name] for name in usable if self._losses.get(name, since) <= since}
        return _roomiest(sound or usable, self.islands)

    def usable(self) -> dict[str, Node]:
        if time.monotonic() - self._looked > STALE:
            self._known = dict(self._survey())
            self._looked = time.monotonic()
        return self._known

    def free_cores(self) -> int:
        return sum(free_cores(node, self.islands[name]) for name, node in self.usable().items())

    def _survey(self) -> Iterable[tuple[str, Node]]:
        from ray._private.state import state

        while self._left and time.monotonic() - self._left[0][0] > STALE:
            self._left.popleft()
        ours = self.islands + Counter(node for _, node in self._left)
        available, draining = state.available_resources_per_node(), state.get_draining_nodes()
        for node in ray.nodes():
            name, cores = node["NodeID"], node["Resources"].get("CPU", 0)
            if node["Alive"] and cores > 0 and name not in draining:
                reserved = cores - available.get(name, node["Resources"]).get("CPU", 0)
                yield name, Node(cores, max(reserved - ours[name], 0))


def free_cores(node: Node, islands: int) -> int:
    return max(int(node.cores - node.taken - islands + 1e-6), 0)


def _roomiest(nodes: dict[str, Node], islands: Counter[str]) -> str | None:
    """The emptiest node with a free core, or else the one where sharing would hurt least."""

    def crowding(name: str) -> tuple[bool, float, float]:
        node = nodes[name]
        is_full = not free_cores(node, islands[name])
        return is_full, (node.taken + islands[name] + is_full) / node.cores, -node.cores

    return min(nodes, key=crowding, default=None)
