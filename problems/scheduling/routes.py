"""How work moves through a shop: its precedence graph, trips and transfer batches.

This module uses NumPy alone, so that a shop can be checked and bounded without loading Numba.

An *alternative* is an operation on one of its eligible machines. A part is what the job-shop
literature calls a job, and an operation's *job predecessors* are those that feed it with work.
"""

import heapq

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices
from problems.shop.model import Shop, once_per_shop

#: Where the trip to an operation begins, if that is no operation.
FROM_STATION, FROM_LAST, NO_TRIP = -1, -2, -3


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


def after_predecessors(order: Array, arcs: Counts) -> Counts | None:
    """A list with each item put off until it follows its sources in two rows of arcs.

    The result is None if the arcs have a cycle.
    """
    key = np.argsort(order) * len(order)
    for _ in order:
        if (key[arcs[0]] < key[arcs[1]]).all():
            return np.argsort(key, kind="stable")
        np.maximum.at(key, arcs[1], key[arcs[0]] + 1)
    return None


def neighbours(items: Array, group: Array) -> Counts:
    """Two rows: the items that have a next one in their group, and those next ones."""
    items = items[np.argsort(group[items], kind="stable")]
    pairs = np.flatnonzero(group[items[:-1]] == group[items[1:]])
    return np.array([items[pairs], items[pairs + 1]], np.int64)


def upstream(before: Array, after: Array, operations: Array) -> Array:
    """The sorted operations from which these arcs lead to any of the given ones."""
    found = frontier = np.unique(before[np.isin(after, operations)])
    while len(frontier := np.setdiff1d(before[np.isin(after, frontier)], found)):
        found = np.union1d(found, frontier)
    return found


def route_ranks(shop: Shop) -> Counts:
    """Each operation's place among those of its lot in `topological_order`, from 0."""
    lot, order = lots(shop), np.array(topological_order(shop))
    by_lot = order[np.argsort(lot[order], kind="stable")]
    return np.asarray(np.argsort(by_lot) - np.searchsorted(lot, lot), np.int64)


def lots(shop: Shop) -> Counts:
    """Each operation's lot, numbered through the whole shop."""
    is_new = (np.diff(shop.operations.part) != 0) | (np.diff(shop.operations.lot) != 0)
    return np.append(0, np.cumsum(is_new))


def free_parts(shop: Shop) -> Flags:
    """The parts with sequencing flexibility: their operations can be done in several orders."""
    count = len(shop.parts.names)
    if shop.settings.flow != "lot":
        return np.zeros(count, np.bool_)
    # A topological order is the only one if an arc joins each two neighbours in it.
    (before, after), rank = precedence_arcs(shop), route_ranks(shop)
    joined = shop.operations.part[after[rank[after] == rank[before] + 1]]
    is_whole = shop.operations.lot[shop.parts.first_operation[:-1]] == 0
    return is_whole & (
        np.bincount(joined, minlength=count) < np.diff(shop.parts.first_operation) - 1
    )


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


def station_place(shop: Shop) -> int:
    """The station's row of `place_times`. With no station, it is -1."""
    names, station = shop.machines.names, shop.settings.station
    return -1 if station is None else names.index(station) if station in names else len(names) + 1


def place_times(shop: Shop) -> Floats:
    """`trip_times` with three more places: outside, the station, and nowhere.

    Within a place, and to or from outside and nowhere, a vehicle takes no time.
    """
    times, count = np.pad(trip_times(shop), (0, 3)), len(shop.machines.names)
    if station_place(shop) > count and shop.transport is not None:
        listed = np.nan_to_num(shop.listed_trips(with_station=True), nan=np.inf, posinf=np.inf)
        times[count + 1, :count], times[:count, count + 1] = listed[-1, :-1], listed[:-1, -1]
    np.fill_diagonal(times, 0.0)
    return times


def trip_sources(shop: Shop) -> Counts:
    """For each operation, the one from which a vehicle brings its lot, or a constant in its place.

    Where branches join, that is the last of them. Without vehicles, only first trips are listed.
    """
    if not (shop.settings.vehicles or shop.settings.station):
        return np.full(len(shop.operations.names), NO_TRIP)
    sources = np.array([max(each, default=FROM_STATION) for each in fixed_job_predecessors(shop)])
    sources[free_parts(shop)[shop.operations.part]] = FROM_LAST
    sources[shop.running() | ((sources >= 0) & (not shop.settings.vehicles))] = NO_TRIP
    return sources


@once_per_shop
def transfer_batches(shop: Shop) -> Floats:
    """For each operation, the units that move on together. Its rows' greatest number counts.

    It is infinite where only the whole lot can move: on a vehicle, into or out of a furnace, and
    through a wait in working days.
    """
    rows, part, first = shop.alternatives, shop.operations.part, shop.operations.first_alternative
    own = np.fmax.reduceat(rows.transfer_batch, first[:-1])
    is_whole = in_furnace = np.logical_or.reduceat(in_furnaces(shop), first[:-1])
    if in_furnace.any():
        is_whole = in_furnace | (_over_feeders(shop, in_furnace * 1.0, backwards=True) > 0)
    if any(rows.wait_calendar):
        is_whole = is_whole | np.logical_or.reduceat(np.array(rows.wait_calendar) != "", first[:-1])
    batches = np.where(np.isnan(own), shop.parts.transfer_batch[part], own)
    return np.where(is_whole | bool(shop.settings.vehicles), np.inf, batches)


def may_pause(shop: Shop) -> Flags:
    """By alternative, whether its work may go on after a closing. A running operation's may."""
    rows = shop.alternatives
    return np.append(shop.machines.can_pause, True)[rows.machine] | shop.running()[rows.operation]


def in_furnaces(shop: Shop) -> Flags:
    """By alternative."""
    return ~np.isnan(np.append(shop.machines.batch_capacity, np.nan))[shop.alternatives.machine]


def batch_times(shop: Shop) -> Floats:
    """For each alternative, the processing time of one transfer batch that leaves it."""
    return _times_of(shop, transfer_batches(shop))


def last_batch_times(shop: Shop) -> Floats:
    """Likewise of one that comes to it. If its feeders' batches differ, the greatest counts."""
    batches = transfer_batches(shop)
    if (batches != shop.parts.transfer_batch[shop.operations.part]).any():
        coming = _over_feeders(shop, batches, backwards=False)
        batches = np.where(coming > 0, coming, batches)
    return _times_of(shop, batches)


def least_batch_times(shop: Shop) -> Floats:
    """The lesser of the two, for relaxations."""
    return np.minimum(batch_times(shop), last_batch_times(shop))


def _times_of(shop: Shop, units: Floats) -> Floats:
    return np.fmin(units, shop.quantities)[shop.alternatives.operation] * shop.alternatives.time


def _over_feeders(shop: Shop, values: Floats, *, backwards: bool) -> Floats:
    """The greatest value among the operations that may feed each one, or that it may feed."""
    part, found = shop.operations.part, np.zeros(len(values))
    for fed, feeders in enumerate(fixed_job_predecessors(shop)):
        for source, target in ((fed, each) if backwards else (each, fed) for each in feeders):
            found[target] = max(found[target], values[source])
    in_part = np.maximum.reduceat(values, shop.parts.first_operation[:-1])
    return np.where(free_parts(shop)[part], in_part[part], found)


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
