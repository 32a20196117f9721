"""`SchedulingData`: a scheduling shop as the arrays that the kernels read."""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats
from problems.scheduling.routes import (
    batch_times,
    between_plants,
    free_parts,
    joined_ranges,
    precedence_arcs,
    topological_order,
    trip_times,
)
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
