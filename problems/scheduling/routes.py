"""How parts may move through a shop: the order of their operations, and the trips between."""

import heapq
from itertools import combinations

import numpy as np

from operators.arrays import Flags, Floats, Indices
from problems.shop.model import Shop


def arcs(shop: Shop) -> tuple[Indices, Indices]:
    """Sorted pairs (before, after): the given ones, and a chain for each part that has none."""
    part = shop.operations.part
    chained = ~np.isin(part[:-1], part[shop.precedence.before]) & (part[:-1] == part[1:])
    before = np.concatenate([shop.precedence.before, np.flatnonzero(chained)])
    after = np.concatenate([shop.precedence.after, np.flatnonzero(chained) + 1])
    ranked = np.lexsort((after, before))
    return before[ranked].astype(np.int32), after[ranked].astype(np.int32)


def predecessors(shop: Shop) -> list[list[int]]:
    """For each operation, those that an arc puts before it."""
    found: list[list[int]] = [[] for _ in shop.operations.names]
    for before, after in np.column_stack(arcs(shop)).tolist():
        found[after].append(before)
    return found


def ancestors(shop: Shop, operations: range) -> dict[int, set[int]]:
    """For each of one part's operations, all those that `precedence` puts before it."""
    before, after = shop.precedence
    rows = slice(*np.searchsorted(before, (operations.start, operations.stop)))
    earlier: dict[int, set[int]] = {operation: set() for operation in operations}
    for one, other in zip(before[rows].tolist(), after[rows].tolist(), strict=True):
        earlier[other].add(one)
    for middle in operations:
        for found in earlier.values():
            if middle in found:
                found |= earlier[middle]
    return earlier


def ready_order(shop: Shop, wish: list[int] | None = None) -> list[int]:
    """An order that keeps the arcs, always taking the ready operation that is first in `wish`."""
    count = len(shop.operations.names)
    wish = list(range(count)) if wish is None else wish
    place = {operation: index for index, operation in enumerate(wish)}
    waiting = [0] * count
    successors: list[list[int]] = [[] for _ in range(count)]
    for before, after in np.column_stack(arcs(shop)).tolist():
        waiting[after] += 1
        successors[before].append(after)
    ready = [index for index, operation in enumerate(wish) if not waiting[operation]]
    order = []
    while ready:
        order.append(wish[heapq.heappop(ready)])
        for after in successors[order[-1]]:
            waiting[after] -= 1
            if not waiting[after]:
                heapq.heappush(ready, place[after])
    return order


def free_parts(shop: Shop) -> Flags:
    """The parts whose lot can go through its operations in more than one order."""
    free = np.zeros(len(shop.parts.names), np.bool_)
    if shop.settings.flow == "lot":
        # The order is the only one if an arc joins each two neighbours in it.
        order, before = ready_order(shop), predecessors(shop)
        part = shop.operations.part.tolist()
        for position in range(1, len(order)):
            earlier, later = order[position - 1], order[position]
            if part[earlier] == part[later] and earlier not in before[later]:
                free[part[later]] = True
    return free


def feeds(shop: Shop) -> list[list[int]]:
    """For each operation, those that feed it in every plan."""
    before = predecessors(shop)
    if shop.settings.flow == "parallel":
        return before
    order, part, free = ready_order(shop), shop.operations.part.tolist(), free_parts(shop)
    fixed: list[list[int]] = [[] for _ in order]
    for position in range(1, len(order)):
        earlier, later = order[position - 1], order[position]
        if part[earlier] == part[later] and not free[part[later]]:
            fixed[later].append(earlier)
    return fixed


def between_plants(shop: Shop) -> Flags:
    """For each two machines, whether they stand in different plants."""
    _, plant = np.unique(shop.machines.plant, return_inverse=True)
    return np.asarray(plant[:, None] != plant)


def trips(shop: Shop) -> Floats:
    """The time of a trip from machine to machine, infinite where there is no way."""
    between = shop.settings.interplant_time
    unlisted = between_plants(shop) & np.isnan(shop.listed_trips())
    return np.where(unlisted, np.inf if between is None else between, shop.trips())


def batch_times(shop: Shop) -> Floats:
    """For each alternative, the time that one transfer batch takes."""
    batch = np.fmin(shop.parts.transfer_batch, shop.parts.quantity)
    return batch[shop.operations.part[shop.alternatives.operation]] * shop.alternatives.time


def plant_faults(shop: Shop) -> list[str]:
    """Pairs of plants for which the shop does not say how long a trip takes."""
    if shop.settings.interplant_time is not None:
        return []
    plant = shop.machines.plant
    listed = np.argwhere(~np.isnan(shop.listed_trips())).tolist()
    joined = {frozenset((plant[source], plant[target])) for source, target in listed}
    return [
        f"nothing says how long a trip takes between {_plant_label(one)} and "
        f"{_plant_label(other)}: give the setting interplant_time, or rows in transport"
        for one, other in combinations(dict.fromkeys(plant), 2)
        if frozenset((one, other)) not in joined
    ]


def _plant_label(plant: str) -> str:
    return f'plant "{plant}"' if plant else "the machines with no plant"
