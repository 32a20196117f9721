"""A scheduling shop as arrays: its precedence graph, trips and setups, and `SchedulingData`.

This module uses NumPy alone, so that a shop can be checked and bounded without loading Numba.

An *alternative* is an operation on one of its eligible machines. A part is what the job-shop
literature calls a job, and an operation's *job predecessors* are those that feed it with work.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices
from problems.shop.model import Shop

#: The objectives in the order in which the kernels hold them.
OBJECTIVES = ("makespan", "total_workload", "max_workload", "tardiness")
MAKESPAN, TOTAL_WORKLOAD, MAX_WORKLOAD, TARDINESS = range(4)

#: The setup table is dense if it has at most this many cells, or this many for each given setup.
DENSE_CELLS = 2**18
DENSE_CELLS_PER_SETUP = 16

#: Two times that differ by this share are equal, up to rounding noise.
TIME_TOLERANCE = 1e-9

#: One entry of an array of records.
Record = Any
#: Numba compiles a function again for each type of argument, literals included. These fix the type.
unsigned: Any = np.uint32
signed: Any = np.int64


def record(**fields: str) -> np.dtype[Any]:
    """An aligned record type whose fields can be read as attributes."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


#: A `first_` field starts a range that ends at the same field of the next record.
OPERATION = record(
    first_alternative="u4",
    first_predecessor="u4",
    first_successor="u4",
    part="u4",
    topological="u4",  # in record i, the i-th operation of a topological order
    free="?",  # whether its part's operations can be done in more than one order
)
ALTERNATIVE = record(
    duration="f8",
    batch_time="f8",  # the processing time of one transfer batch
    setup_row="u4",  # in a dense table, the setup from a to b is at a.setup_row + b.setup_column
    setup_count="u4",  # in a sparse one, a's row has this many entries, from a.setup_row on
    setup_column="u4",
    machine="u4",
)
TRIP = record(
    time="f8",  # 0 if the trip is forbidden, that is, if there is no way
    penalty="f8",  # if it is forbidden, a time longer than any schedule; otherwise 0
    whole_lot="?",  # whether the lot moves at once, as it does between plants
)


class SchedulingData(NamedTuple):
    """The shop as the kernels read it.

    Records keep what is used together in one cache line. Their indices are unsigned, which spares
    each look-up a test for negative ones. The last operation and the last alternative are dummies
    that stand for "none": they take no time and need no setup.
    """

    operations: Array  # (operations + 1,) of OPERATION
    alternatives: Array  # (alternatives + 1,) of ALTERNATIVE
    predecessors: Array  # (arcs,): the sources of the precedence arcs, grouped by target
    successors: Array  # (arcs,): their targets, grouped by source
    trips: Array  # (machines, machines) of TRIP
    setups: Floats  # (cells,): setup times; a single 0 if the shop has none
    setup_cells: Counts  # empty if `setups` is dense, else its entries' columns, sorted in each row
    due: Floats  # (parts,): due dates, infinite where there is none
    capacity: Floats  # (machines,): infinite where there is none
    attached: bool  # whether a setup must wait for the work to arrive
    branched: bool  # whether the flow is parallel and some part's operations are not a chain
    limited: bool  # whether any machine has a capacity
    lagged: bool  # whether trips or transfer batches put time lags on the precedence arcs


def scheduling_data(shop: Shop) -> SchedulingData:
    """Build the kernels' arrays for a shop."""
    count = len(shop.operations.names)
    before, after = precedence_arcs(shop)
    operations = np.zeros(count + 1, OPERATION)
    operations["first_alternative"] = shop.operations.first_alternative
    operations["first_predecessor"][1:] = np.cumsum(np.bincount(after, minlength=count))
    operations["first_successor"][1:] = np.cumsum(np.bincount(before, minlength=count))
    operations["part"][:-1] = shop.operations.part
    operations["topological"][:-1] = topological_order(shop)
    operations["free"][:-1] = free_parts(shop)[shop.operations.part]
    alternatives = np.zeros(len(shop.alternatives.machine) + 1, ALTERNATIVE)
    alternatives["duration"][:-1] = shop.durations()
    alternatives["batch_time"][:-1] = batch_times(shop)
    alternatives["machine"][:-1] = shop.alternatives.machine
    setups, setup_cells = _setup_table(shop, alternatives)
    overlapping = (alternatives["batch_time"] < alternatives["duration"]).any()
    chains = all(np.bincount(ends, minlength=1).max() <= 1 for ends in (before, after))
    chains &= len(before) == count - len(shop.parts.names)
    return SchedulingData(
        operations=operations,
        alternatives=alternatives,
        predecessors=before[np.argsort(after, kind="stable")].astype(np.uint32),
        successors=after.astype(np.uint32),
        trips=_trip_table(shop),
        setups=setups,
        setup_cells=setup_cells,
        due=np.where(np.isnan(shop.parts.due), np.inf, shop.parts.due),
        capacity=np.where(np.isnan(shop.machines.capacity), np.inf, shop.machines.capacity),
        attached=shop.settings.setup_mode == "attached",
        branched=shop.settings.flow == "parallel" and not chains,
        limited=bool(np.isfinite(shop.machines.capacity).any()),
        lagged=bool(overlapping or trip_times(shop).any()),
    )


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


def _trip_table(shop: Shop) -> Array:
    times = trip_times(shop)
    forbidden = np.isinf(times)
    trips = np.zeros(times.shape, TRIP)
    trips["time"] = np.where(forbidden, 0.0, times)
    longest = shop.durations().max() + trips["time"].max() + shop.setups.time.max(initial=0.0)
    trips["penalty"] = forbidden * np.ceil(longest * len(shop.operations.names) + 1)
    trips["whole_lot"] = between_plants(shop)
    return trips


def _setup_table(shop: Shop, alternatives: Array) -> tuple[Floats, Counts]:
    """Return `setups` and `setup_cells`, and fill in each alternative's setup row and column.

    Each machine has a square block of the table. Row 0 and column 0 are the dummy's, and hold 0.
    """
    given, count = shop.setups, len(shop.operations.names)
    uses = np.bincount(shop.alternatives.machine)
    size = int(uses.max()) + 1
    by_machine = np.split(np.argsort(shop.alternatives.machine, kind="stable"), np.cumsum(uses))
    first_given = np.searchsorted(given.before, np.arange(count + 1))  # they are sorted by it
    column = np.zeros(count, np.int64)  # 0 for an operation that the machine cannot do
    row_start = np.zeros(len(alternatives), np.int64)
    cells, times = [np.zeros(1, np.int64)], [np.zeros(1)]
    for machine, here in enumerate(by_machine if given.time.any() else ()):
        operations, width = shop.alternatives.operation[here], len(here) + 1
        row_start[here] = size + np.arange(len(here)) * width
        alternatives["setup_column"][here] = column[operations] = np.arange(1, width)
        starts = first_given[operations]
        possible = joined_ranges(starts, first_given[operations + 1] - starts)
        possible = possible[column[given.after[possible]] > 0]
        for named in (machine, -1):  # a setup for this machine overrides one for any machine
            rows = possible[given.machine[possible] == named]
            row = size + (column[given.before[rows]] - 1) * width
            cells.append(row + column[given.after[rows]])
            times.append(given.time[rows])
        column[operations] = 0
        size += len(here) * width
    filled, first = np.unique(np.concatenate(cells), return_index=True)
    listed = np.concatenate(times)[first]
    if not listed.any():
        alternatives["setup_column"] = 0
        return np.zeros(1), np.zeros(0, np.int64)
    if size > max(DENSE_CELLS, DENSE_CELLS_PER_SETUP * len(filled)):
        row_end = row_start + np.append(uses[shop.alternatives.machine], 0) + 1
        first, end = np.searchsorted(filled, [row_start, row_end])
        alternatives["setup_row"], alternatives["setup_count"] = first, end - first
        starts = np.sort(row_start)
        return listed, filled - starts[np.searchsorted(starts, filled, side="right") - 1]
    alternatives["setup_row"] = row_start
    table = np.zeros(size)
    table[filled] = listed
    return table, np.zeros(0, np.int64)
