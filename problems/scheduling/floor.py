"""The shop as the kernels read it.

Records keep what is used together in one cache line, and a kernel's arguments few. Their indices
are unsigned, which spares each look-up a test for negative ones. The tables of operations and
alternatives end with a blank record, which stands for "none": it takes no time and needs no setup.
"""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.jit import inline
from problems.scheduling import routes
from problems.shop.model import CAPACITY_TOLERANCE, Shop

#: The objectives in the order in which the kernels hold them.
OBJECTIVES = ("makespan", "total_workload", "max_workload", "tardiness")
MAKESPAN, TOTAL_WORKLOAD, MAX_WORKLOAD, TARDINESS = range(4)

#: Setups fill a table if it has at most so many cells, or so many for each row that was given.
SMALL_TABLE = 2**18
CELLS_PER_ROW = 16


#: A kernel is compiled again for each new type of argument, a literal included. These fix the type.
unsigned: Any = np.uint32
signed: Any = np.int64


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


#: `ranked` lists the operations in an order that keeps the arcs. A `free` one can change its turn.
OPERATION = record(
    first_alternative="u4", first_before="u4", first_after="u4", part="u4", ranked="u4", free="?"
)
#: The setup from one alternative to another on its machine is in cell row + column.
ALTERNATIVE = record(duration="f8", batch="f8", row="u8", column="u4", machine="u4")
#: A barred trip takes no time. The search adds its toll, which is longer than any schedule.
TRIP = record(time="f8", toll="f8", whole_lot="?")


class Floor(NamedTuple):
    operations: Array
    alternatives: Array
    before: Array  # each operation's predecessors
    after: Array  # each operation's successors
    trips: Array  # from machine to machine
    setups: Floats
    setup_cells: Counts  # empty if `setups` is the whole table, else the cell of each
    due: Floats  # infinite where there is none
    capacity: Floats  # likewise
    attached: bool
    branched: bool  # whether some part flows other than along one line
    limited: bool  # whether any machine has a capacity
    lagged: bool  # whether any feed is other than "start when the feeder has ended"


def floor_of(shop: Shop) -> Floor:
    count = len(shop.operations.names)
    before, after = routes.arcs(shop)
    operations = np.zeros(count + 1, OPERATION)
    operations["first_alternative"] = shop.operations.first_alternative
    operations["first_before"][1:] = np.cumsum(np.bincount(after, minlength=count))
    operations["first_after"][1:] = np.cumsum(np.bincount(before, minlength=count))
    operations["part"][:-1] = shop.operations.part
    operations["ranked"][:-1] = routes.ready_order(shop)
    operations["free"][:-1] = routes.free_parts(shop)[shop.operations.part]
    alternatives = np.zeros(len(shop.alternatives.machine) + 1, ALTERNATIVE)
    alternatives["duration"][:-1] = shop.durations()
    alternatives["batch"][:-1] = routes.batch_times(shop)
    alternatives["machine"][:-1] = shop.alternatives.machine
    setups, cells = _setup_table(shop, alternatives)
    overlapping = (alternatives["batch"] < alternatives["duration"]).any()
    chains = len(np.unique(before)) == len(np.unique(after)) == len(before)
    chains &= len(before) == count - len(shop.parts.names)
    return Floor(
        operations,
        alternatives,
        before[np.argsort(after, kind="stable")].astype(np.uint32),
        after.astype(np.uint32),
        _trip_table(shop),
        setups,
        cells,
        np.where(np.isnan(shop.parts.due), np.inf, shop.parts.due),
        np.where(np.isnan(shop.machines.capacity), np.inf, shop.machines.capacity),
        shop.settings.setup_mode == "attached",
        shop.settings.flow == "parallel" and not chains,
        bool(np.isfinite(shop.machines.capacity).any()),
        bool(overlapping or routes.trips(shop).any()),
    )


def _trip_table(shop: Shop) -> Array:
    times = routes.trips(shop)
    barred = np.isinf(times)
    trips = np.zeros(times.shape, TRIP)
    trips["time"] = np.where(barred, 0.0, times)
    longest = shop.durations().max() + trips["time"].max() + shop.setups.time.max(initial=0.0)
    trips["toll"] = barred * np.ceil(longest * len(shop.operations.names) + 1)
    trips["whole_lot"] = routes.between_plants(shop)
    return trips


def _setup_table(shop: Shop, alternatives: Array) -> tuple[Floats, Counts]:
    """Give each alternative its row and column. Row 0 and column 0 are blank."""
    given = shop.setups
    size = int(np.bincount(shop.alternatives.machine).max()) + 1
    cells, times = [np.zeros(1, np.int64)], [np.zeros(1)]
    for machine in range(len(shop.machines.names) if given.time.any() else 0):
        here = np.flatnonzero(shop.alternatives.machine == machine)
        column = np.zeros(len(shop.operations.names), np.int64)
        column[shop.alternatives.operation[here]] = np.arange(1, len(here) + 1)
        row = np.where(column > 0, size + (column - 1) * (len(here) + 1), 0)
        size += len(here) * (len(here) + 1)
        alternatives["row"][here] = row[shop.alternatives.operation[here]]
        alternatives["column"][here] = np.arange(1, len(here) + 1)
        for named in (machine, -1):  # the first of two for one cell is in force
            rows = (given.machine == named) & (column[given.before] * column[given.after] > 0)
            cells.append(row[given.before[rows]] + column[given.after[rows]])
            times.append(given.time[rows])
    filled, first = np.unique(np.concatenate(cells), return_index=True)
    listed = np.concatenate(times)[first]
    if not listed.any():
        alternatives["row"] = alternatives["column"] = 0
        return np.zeros(1), np.zeros(0, np.int64)
    if size > max(SMALL_TABLE, CELLS_PER_ROW * len(filled)):
        return listed, filled
    table = np.zeros(size)
    table[filled] = listed
    return table, np.zeros(0, np.int64)


@inline
def setup_time(floor: Floor, earlier: int, later: int) -> float:
    """The setup between two alternatives on one machine."""
    cell = floor.alternatives[earlier].row + floor.alternatives[later].column
    if len(floor.setup_cells) == 0:
        return floor.setups[cell]
    low, span = 0, len(floor.setup_cells)
    while span > 1:
        half = span >> 1
        low += half if floor.setup_cells[low + half] <= np.int64(cell) else 0
        span -= half
    return floor.setups[low] if floor.setup_cells[low] == np.int64(cell) else 0.0


@inline
def supply_lags(floor: Floor, feeder: int, fed: int) -> tuple[float, float, float]:
    """From a feeder's start, the time to arrival and to never starving; and the trip's toll."""
    source, target = floor.alternatives[feeder], floor.alternatives[fed]
    if not floor.lagged:
        return source.duration, source.duration, 0.0
    trip = floor.trips[source.machine, target.machine]
    whole = source.duration + trip.time
    arrival = max(source.batch, source.duration * trip.whole_lot) + trip.time
    return arrival, whole - (target.duration - target.batch), trip.toll


@inline
def overload(floor: Floor, machine: int, load: float) -> float:
    """A load's excess as a share of the machine's capacity."""
    capacity = floor.capacity[machine]
    return (load - capacity) / capacity if load - capacity > capacity * CAPACITY_TOLERANCE else 0.0


@inline
def must_precede(floor: Floor, earlier: int, later: int) -> bool:
    """Whether an arc joins two operations."""
    for arc in range(
        floor.operations[earlier].first_after, floor.operations[earlier + 1].first_after
    ):
        if floor.after[arc] == later:
            return True
    return False
