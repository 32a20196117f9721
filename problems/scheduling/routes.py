"""How work moves through a shop: its precedence graph, trips and transfer batches.

This module uses NumPy alone, so that a shop can be checked and bounded without loading Numba.

An *alternative* is an operation on one of its eligible machines. A part is what the job-shop
literature calls a job, and an operation's *job predecessors* are those that feed it with work.
"""

import heapq
import threading
from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices
from problems.shop.model import Shop

Value = TypeVar("Value")


def once_per_shop(function: Callable[[Shop], Value]) -> Callable[[Shop], Value]:
    """Keep a function's result for as long as its shop lives. The result must not refer to it."""
    results: WeakKeyDictionary[Shop, Value] = WeakKeyDictionary()
    lock = threading.Lock()  # Islands on threads ask at the same time.

    @wraps(function)
    def remembered(shop: Shop) -> Value:
        with lock:
            if shop not in results:
                results[shop] = function(shop)
            return results[shop]

    return remembered


def precedence_arcs(shop: Shop) -> tuple[Indices, Indices]:
    """Sorted pairs (before, after): the given ones, and a chain for each part that has none."""
    part = shop.operations.part
    chained = shop.parts.chained[part[:-1]] & (part[:-1] == part[1:])
    before = np.concatenate([shop.precedence.before, np.flatnonzero(chained)])
    after = np.concatenate([shop.precedence.after, np.flatnonzero(chained) + 1])
    order = np.lexsort((after, before))
    return before[order].astype(np.int32), after[order].astype(np.int32)


def all_arcs(shop: Shop) -> tuple[Indices, Indices]:
    """The `precedence_arcs` and those of assembly, sorted by their sources."""
    if not len(shop.assembly.before):
        return precedence_arcs(shop)
    before, after = map(np.concatenate, zip(precedence_arcs(shop), shop.assembly, strict=True))
    order = np.argsort(before, kind="stable")
    return before[order], after[order]


def predecessors(shop: Shop) -> list[list[int]]:
    """Each operation's direct predecessors in the precedence graph."""
    return _sources_by_target(shop, *precedence_arcs(shop))


def ancestors(shop: Shop, operations: range) -> dict[int, set[int]]:
    """The transitive closure of `precedence`: for each of one part's operations, all before it."""
    before, after = shop.precedence.before, shop.precedence.after
    rows = slice(*np.searchsorted(before, (operations.start, operations.stop)))
    earlier: dict[int, set[int]] = {operation: set() for operation in operations}
    for one, other in zip(before[rows].tolist(), after[rows].tolist(), strict=True):
        earlier[other].add(one)
    for middle in operations:
        for found in earlier.values():
            if middle in found:
                found |= earlier[middle]
    return earlier


def topological_order(shop: Shop, priority_list: list[int] | None = None) -> list[int]:
    """Order the operations by always taking the ready one that is first in `priority_list`.

    The list is a permutation of the operations, by default the shop order.
    """
    count = len(shop.operations.names)
    priority_list = list(range(count)) if priority_list is None else priority_list
    sources, targets = all_arcs(shop)
    rank = np.argsort(priority_list)
    if (rank[sources] < rank[targets]).all():
        return list(priority_list)
    position, successors = rank.tolist(), targets.tolist()
    first = np.searchsorted(sources, np.arange(count + 1)).tolist()
    waiting = np.bincount(targets, minlength=count).tolist()
    ready = [index for index, operation in enumerate(priority_list) if not waiting[operation]]
    order = []
    while ready:
        order.append(operation := priority_list[heapq.heappop(ready)])
        for after in successors[first[operation] : first[operation + 1]]:
            waiting[after] -= 1
            if not waiting[after]:
                heapq.heappush(ready, position[after])
    return order


def route_ranks(shop: Shop) -> Counts:
    """Each operation's place among those of its part in `topological_order`, from 0."""
    part, order = shop.operations.part, np.array(topological_order(shop))
    by_part = order[np.argsort(part[order], kind="stable")]
    return np.asarray(np.argsort(by_part) - shop.parts.first_operation[part], np.int64)


def free_parts(shop: Shop) -> Flags:
    """The parts with sequencing flexibility: their operations can be done in several orders."""
    count = len(shop.parts.names)
    if shop.settings.flow != "lot":
        return np.zeros(count, np.bool_)
    # A topological order is the only one if an arc joins each two neighbours in it.
    (before, after), rank = precedence_arcs(shop), route_ranks(shop)
    joined = shop.operations.part[after[rank[after] == rank[before] + 1]]
    return np.bincount(joined, minlength=count) < np.diff(shop.parts.first_operation) - 1


def fixed_job_predecessors(shop: Shop) -> list[list[int]]:
    """For each operation, those that are its job predecessors in every schedule."""
    if shop.settings.flow == "parallel":
        return predecessors(shop)
    (before, after), rank = precedence_arcs(shop), route_ranks(shop)
    fixed = (rank[after] == rank[before] + 1) & ~free_parts(shop)[shop.operations.part[after]]
    return _sources_by_target(shop, before[fixed], after[fixed])


def between_plants(shop: Shop) -> Flags:
    """For each two machines, whether they stand in different plants."""
    _, plant = np.unique(shop.machines.plant, return_inverse=True)
    return np.asarray(plant[:, None] != plant)


def trip_times(shop: Shop) -> Floats:
    """The time of a trip from machine to machine, infinite where there is no way."""
    between = shop.settings.interplant_time
    unlisted = between_plants(shop) & np.isnan(shop.listed_trips())
    return np.where(unlisted, np.inf if between is None else between, shop.trips())


def batch_times(shop: Shop) -> Floats:
    """For each alternative, the processing time of one transfer batch."""
    batch = np.fmin(shop.parts.transfer_batch[shop.operations.part], shop.quantities)
    return batch[shop.alternatives.operation] * shop.alternatives.time


def least_per_operation(shop: Shop, values: Array) -> Array:
    """Reduce a value per alternative to the least of each operation."""
    return np.minimum.reduceat(values, shop.operations.first_alternative[:-1])


def joined_ranges(starts: Array, lengths: Array) -> Counts:
    """The ranges with these starts and lengths, one after another."""
    offsets = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - offsets, lengths) + np.arange(lengths.sum()), np.int64)


def _sources_by_target(shop: Shop, before: Indices, after: Indices) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in shop.operations.names]
    for source, target in zip(before.tolist(), after.tolist(), strict=True):
        found[target].append(source)
    return found
