"""The timing rule as the arc lengths of a disjunctive graph.

Let operation a feed b, and let b's machine be free from `free` on. With the delay of a's wait and
the trip, and with no closing in between, the rule of `timing.py` is:

    arrival  = start(a) + batch_time(a) + delay              b's first transfer batch is there
    steady   = end(a) + delay + batch_time(b) - duration(b)  from then on b never runs out of work
    attached:  start(b) = max(max(free, arrival) + setup, steady)
    detached:  start(b) = max(free + setup, arrival, steady)

`earliest_start` gives a point in time, for the estimates of moves. `machine_lag`, `job_lags` and
`completion_lag` give the least time from one start to the next, from which heads and tails follow.
Operations are named here by their alternatives, and the dummy alternative stands for "none".
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats
from operators.jit import inline
from problems.scheduling.model import ORDER, SchedulingData
from problems.scheduling.records import record
from problems.scheduling.rules import Rules
from problems.scheduling.setup_times import SetupTable, changeover

#: The fields of an alternative that the moves read most, in half a cache line.
LENGTHS = record(duration="f8", batch_time="f8", wait="f8", machine="u4", instant="?")
#: The precedence graph, without the arcs that carry no work unless some route is open.
LINKS = record(
    first_alternative="u4",
    first_predecessor="u4",
    first_successor="u4",
    part="u4",
    free="?",
    running="?",
)
#: A machine is closed from `since` until it `opens`, and has then been `closed` for so long in all.
PERIOD = record(since="f8", opens="f8", closes="f8", closed="f8")

#: The work from a job predecessor: a point in time (its start), and the lags from there to
#: `arrival` and to `steady`.
Inflow = tuple[float, float, float]


class GraphData(NamedTuple):
    """What the graph needs of `SchedulingData`.

    Where own setups are attached and lots move whole, a node's duration includes its own setup, and
    its head is the start of that setup. Such setups then cost the searches nothing.
    """

    operations: Array  # (operations + 1,) of LINKS
    alternatives: Array  # (alternatives + 1,) of LENGTHS
    predecessors: Array  # (arcs,): the sources of the precedence arcs, grouped by target
    successors: Array  # (arcs,): their targets, grouped by source
    setup_rows: Array  # the model's alternatives, with only those own setups that are no duration
    setups: SetupTable
    loads: Floats  # (alternatives + 1,)
    machines: Array  # as in the model: the last stands for outside steps
    parts: Array
    trips: Array
    periods: Array  # of PERIOD: the machines' clocks. `Clocks` fills in this and the next two
    first_period: Array  # (machines + 1,)
    pinned_heads: Floats  # (operations + 1,): on the machine's clock; minus infinity for no pin
    pins: Array  # the pinned and the running operations
    penalty: float  # what a forbidden trip adds to a path: more than any schedule takes
    typical_time: float
    attached: bool
    has_setups: bool  # whether any arc has a setup
    has_changeovers: bool
    branched: bool  # whether an operation may have several job predecessors or successors
    limited: bool  # whether any machine has a capacity
    lagged: bool  # whether trips, waits or transfer batches put time lags on the precedence arcs
    timed: bool  # whether the graph has clocks
    ends_on_machines: bool  # whether the makespan is the end of some machine's last operation


def graph_data(data: SchedulingData, rules: Rules) -> GraphData:
    """The graph's view of a shop that uses these rules."""
    rows, lengths = data.alternatives.copy(), np.zeros(len(data.alternatives), LENGTHS)
    for field in ("duration", "batch_time", "wait", "machine"):
        lengths[field] = rows[field]
    lengths["instant"], timed = rows["duration"] == 0, needs_clocks(data)
    loads = rows["duration"] + rows["setup"]
    if not rules & (Rules.DETACHED_SETUPS | Rules.TRANSFER_BATCHES | Rules.SET_UP_MACHINES):
        lengths["duration"], lengths["batch_time"], rows["setup"] = loads, loads, 0.0
    links, lists = np.zeros(len(data.operations), LINKS), []
    for field in ("first_alternative", "part", "free", "running"):
        links[field] = data.operations[field]
    for field, arcs in (
        ("first_predecessor", data.predecessors),
        ("first_successor", data.successors),
    ):
        kept = (arcs["carries"] != ORDER) | (Rules.OPEN_ROUTES in rules)
        links[field] = np.append(0, np.cumsum(kept))[data.operations[field]]
        lists.append(arcs["operation"][kept])
    step = loads.max() + rows["wait"].max() + data.trips["time"].max(initial=0.0)
    step += max(rows["changeover"].max(), data.setups.entries["time"].max())
    longest = step * len(links) + data.parts["release"].max()
    return GraphData(
        operations=links,
        alternatives=lengths,
        predecessors=lists[0],
        successors=lists[1],
        setup_rows=rows,
        setups=data.setups,
        loads=loads,
        machines=data.machines,
        parts=data.parts,
        trips=data.trips,
        periods=np.zeros(0, PERIOD),
        first_period=np.zeros(len(data.machines), np.uint32),
        pinned_heads=np.zeros(0),
        pins=data.pins,
        penalty=float(np.ceil(longest + 1)) if data.trips["forbidden"].any() else np.inf,
        typical_time=data.typical_time,
        attached=data.attached,
        has_setups=bool(Rules.CHANGEOVERS in rules or rows["setup"].any()),
        has_changeovers=Rules.CHANGEOVERS in rules,
        branched=Rules.BRANCHES in rules,
        limited=Rules.CAPACITIES in rules,
        lagged=bool(rules & (Rules.TRIPS | Rules.WAITS | Rules.TRANSFER_BATCHES)),
        timed=timed,
        ends_on_machines=not (timed or rules & (Rules.WAITS | Rules.OUTSIDE_STEPS)),
    )


def needs_clocks(data: SchedulingData) -> bool:
    """Whether the lengths of the job arcs depend on the time. `clocks.py` explains that."""
    calendars = np.unique(data.alternatives["calendar"][:-1])
    return bool(len(data.pins) or len(calendars) > 1 or (calendars.any() and has_delays(data)))


def has_delays(data: SchedulingData) -> bool:
    """Whether any wait or trip takes time."""
    return bool(data.alternatives["wait"].any() or data.trips["time"].any())


@inline
def earliest_start(
    data: GraphData, previous: int, alternative: int, free: float, inflow: Inflow
) -> float:
    """An alternative's start after `previous` on its machine, which is free from `free` on."""
    origin, arrival, steady = inflow
    if not data.has_setups:
        return max(free, origin + max(arrival, steady))
    setup = setup_time(data, previous, alternative)
    return max(free + setup, origin + job_ready(data, arrival, steady, setup))


@inline
def end_time(data: GraphData, alternative: int, start: float) -> float:
    """When an alternative ends, given its start."""
    return float(start + data.alternatives[alternative].duration)


@inline
def job_ready(data: GraphData, arrival: float, steady: float, setup: float) -> float:
    """The earliest start that the incoming work allows. An attached setup begins on its arrival.

    Given lags it returns a lag, and given points in time a point in time.
    """
    return max(arrival + setup if data.attached else arrival, steady)


@inline
def transfer(data: GraphData, predecessor: int, alternative: int) -> tuple[float, bool]:
    """The delay between a job predecessor and an alternative, and whether the lot moves whole.

    A forbidden trip adds the penalty, so that a search for a short schedule removes it.
    """
    source, target = data.alternatives[predecessor], data.alternatives[alternative]
    delay, whole_lot = source.wait, False
    if len(data.trips):
        trip = data.trips[source.machine, target.machine]
        delay, whole_lot = delay + (data.penalty if trip.forbidden else trip.time), trip.whole_lot
    if data.branched:
        before, after = data.setup_rows[predecessor], data.setup_rows[alternative]
        whole_lot |= data.operations[before.operation].part != data.operations[after.operation].part
    return delay, whole_lot


@inline
def transfer_lags(data: GraphData, predecessor: int, alternative: int) -> tuple[float, float]:
    """The lags from a job predecessor's start to `arrival` and to `steady`."""
    source, target = data.alternatives[predecessor], data.alternatives[alternative]
    if not data.lagged:
        return source.duration, source.duration
    delay, whole_lot = transfer(data, predecessor, alternative)
    arrival = max(source.batch_time, source.duration * whole_lot) + delay
    return arrival, source.duration + delay - (target.duration - target.batch_time)


@inline
def machine_lag(duration: float, setup: float) -> float:
    """The length of a machine arc, from its source's duration and its target's setup."""
    return duration + setup


@inline
def job_lags(
    data: GraphData, predecessor: int, successor: int, setup: float
) -> tuple[float, float, float]:
    """The lags to `arrival`, to `steady` and to the start of a job successor with this setup.

    The last is the length of the job arc. With no predecessor the lags count from the part's
    release, and with no successor they lead to its completion.
    """
    none = len(data.alternatives) - 1
    if predecessor == none:
        return 0.0, 0.0, job_ready(data, 0.0, 0.0, setup)
    if successor == none:
        lag = completion_lag(data, predecessor)
        return lag, lag, lag
    arrival, steady = transfer_lags(data, predecessor, successor)
    return arrival, steady, job_ready(data, arrival, steady, setup)


@inline
def completion_lag(data: GraphData, alternative: int) -> float:
    """The time from the start of a part's last operation to the part's completion."""
    return float(data.alternatives[alternative].duration + data.alternatives[alternative].wait)


@inline
def setup_time(data: GraphData, previous: int, alternative: int) -> float:
    """The setup on the machine arc from `previous` to an alternative."""
    if not data.has_setups:
        return 0.0
    chosen = data.setup_rows[alternative]
    if chosen.set_up and previous == len(data.alternatives) - 1:
        return 0.0
    has_own = data.machines[chosen.machine].has_own_setups
    return float(chosen.setup + changeover(data.setups, data.setup_rows[previous], chosen, has_own))


@inline
def must_precede(data: GraphData, earlier: int, later: int) -> bool:
    """Whether a precedence arc leads directly from one operation to another."""
    operations = data.operations
    for arc in range(operations[earlier].first_successor, operations[earlier + 1].first_successor):
        if data.successors[arc] == later:
            return True
    return False
