"""Placement of islands on a cluster: the choice of a node, and the reservation of a core."""

import time
from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

import ray
from ray.util import placement_group, placement_group_table, remove_placement_group

from islands.engines.on_ray import internals

#: How long the node table is cached, and how long Ray's figures may lag behind a reservation.
REFRESH_SECONDS = 1.0
#: How long Ray may take to notice that a node has died.
DEATH_DETECTION_SECONDS = 60.0
#: How long an island stays before it may move. Those of a shorter run would gain nothing by it.
MOVE_DELAY_SECONDS = 3.0


class Node(NamedTuple):
    """A node's CPUs."""

    cores: float
    taken: float  # reserved by work that is not ours

    def free_cores(self, islands: int) -> int:
        """The whole cores that are left while this many of our islands run on it."""
        return max(int(self.cores - self.taken - islands + 1e-6), 0)


class NodeTable:
    """The live nodes that have CPUs, by node id, and how many of our islands each one holds."""

    def __init__(self) -> None:
        self._islands: Counter[str] = Counter()
        self._removals: deque[tuple[float, str]] = deque()  # of islands lately: when, which node
        self._usable: dict[str, Node] = {}
        self._refreshed = -REFRESH_SECONDS
        self._losses: dict[str, float] = {}  # when each node last lost an island's process

    def add_island(self, node: str) -> None:
        self._islands[node] += 1

    def remove_island(self, node: str, lost: bool) -> None:
        self._islands[node] -= 1
        self._removals.append((time.monotonic(), node))
        if lost:
            self._losses[node], self._refreshed = time.monotonic(), -REFRESH_SECONDS

    def choose(self) -> str | None:
        """The node for the next island, or None if no node has a CPU.

        A node that has lately lost a process is avoided, since it may be dead. If it is not, the
        island's core reservation will bring the island back to it.
        """
        usable, since = self.usable(), time.monotonic() - DEATH_DETECTION_SECONDS
        healthy = {name: usable[name] for name in usable if self._losses.get(name, since) <= since}
        return _least_loaded(healthy or usable, self._islands)

    def usable(self) -> dict[str, Node]:
        """The nodes that are alive, have CPUs and are not draining."""
        if time.monotonic() - self._refreshed > REFRESH_SECONDS:
            self._usable = dict(self._query())
            self._refreshed = time.monotonic()
        return self._usable

    def free_cores(self) -> int:
        return sum(node.free_cores(self._islands[name]) for name, node in self.usable().items())

    def _query(self) -> Iterable[tuple[str, Node]]:
        while self._removals and time.monotonic() - self._removals[0][0] > REFRESH_SECONDS:
            self._removals.popleft()
        # Ray may still count the core of an island that has just gone.
        ours = self._islands + Counter(node for _, node in self._removals)
        available, draining = internals.free_resources(), internals.draining_node_ids()
        for node in ray.nodes():
            name, cores = node["NodeID"], node["Resources"].get("CPU", 0)
            if node["Alive"] and cores > 0 and name not in draining:
                reserved = cores - available.get(name, node["Resources"]).get("CPU", 0)
                yield name, Node(cores, max(reserved - ours[name], 0))


def _least_loaded(nodes: dict[str, Node], islands: Counter[str]) -> str | None:
    """The emptiest node with a free core, or else the one where sharing would hurt least."""

    def load(name: str) -> tuple[bool, float, float]:
        node = nodes[name]
        is_full = not node.free_cores(islands[name])
        return is_full, (node.taken + islands[name] + is_full) / node.cores, -node.cores

    return min(nodes, key=load, default=None)


class CoreReservation:
    """An island's placement group of one CPU, preferably on the given node.

    The actor itself asks for no CPU, so it never waits. The reservation keeps other work off its
    core, and while it is pending shows an autoscaler that there is demand.
    """

    def __init__(self, node: str | None) -> None:
        self._group = placement_group([{"CPU": 1}], "STRICT_PACK", _soft_target_node_id=node)
        self._delay, self._since = MOVE_DELAY_SECONDS, time.monotonic()
        self._node: str | None = None

    @property
    def is_move_due(self) -> bool:
        """Whether the island has waited long enough to move to the reserved core."""
        return time.monotonic() - self._since > self._delay

    def back_off(self) -> None:
        """After a move has failed, wait twice as long before the next."""
        self._delay, self._since = 2 * self._delay, time.monotonic()

    def granted_node(self, island_node: str | None) -> str | None:
        """The node of the reserved core, or None while the reservation is pending.

        Ray places the group again when its node dies, so the answer is cached only while it is
        the node that the island runs on.
        """
        if self._node is None or self._node != island_node:
            record = placement_group_table(self._group)
            granted = record.get("state") == "CREATED"
            self._node = record["bundles_to_node_id"][0] if granted else None
        return self._node

    def cancel(self) -> None:
        remove_placement_group(self._group)
