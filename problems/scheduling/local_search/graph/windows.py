"""Cuts a time window out of a schedule, as a graph that sweeps can anneal alone.

What precedes the window gives it release times, and what follows gives it deadlines. Neighbouring
windows are annealed at the same time, and both would use up the slack of an arc between them. So
each is shown only a part of that slack.

The sweeps need arcs of constant length. So in a graph with clocks, each job arc gets the length
that it has in the exact schedule, until the next timetable is made.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from operators.jit import inline, kernel, noalloc_kernel
from operators.plans import Genomes
from operators.streams import exp, logarithm
from problems.scheduling.local_search.graph.lags import GraphData
from problems.scheduling.local_search.graph.longest_paths import (
    finish_time,
    is_on_pin,
    job_tail,
    time_after,
    update_heads,
)
from problems.scheduling.local_search.graph.nodes import Graph, load_genome, new_graph
from problems.scheduling.local_search.graph.sweeps import ARCS, Direction, SweepGraph
from problems.scheduling.records import signed

#: The share of a border's slack that a window sees. On tai_100_100_1, 3/4 beat both 1/2 and 1.
VISIBLE_SLACK = 0.75
#: Path weights must fit in a float, and so must their products. In units of the smoothing: the
#: longest window, how long before it a release time still counts, and the logarithm of the weight
#: of a path that starts with it.
MAX_SPAN, _MARGIN, _FIRST_POWER = 850.0, 100.0, -250.0


class Timetable(NamedTuple):
    """A schedule by its smooth heads and tails. The arrays have an entry for each operation."""

    start: Floats  # halfway between the earliest and the latest
    closed: Floats  # by how much its machine's clock is behind shop time then
    key: Floats  # about its start in shop time, and no less than those of its predecessors
    release: Floats  # the earliest start, for one that has no job predecessor
    slack: Floats  # the time from the earliest start to the latest
    duration: Floats  # with its setup
    machine: Array  # an outside step has one of its own
    job_pred: Array  # an operation, or a greater number for none
    job_succ: Array
    lag: Floats  # the least time from the end to the job successor's start
    makespan: float


def timetable_of(data: GraphData, genome: Genomes, smoothing: float) -> Timetable:
    """The timetable of one genome whose order is topological, in a shop that is not branched."""
    graph = new_graph(data)
    load_genome(data, graph, genome.choices[0], genome.order[0])
    count, outside = len(graph.order), len(graph.machines) - 1
    nodes, setup = graph.nodes[:count], graph.nodes["setup"]
    closed, is_fixed = np.zeros(count), np.zeros(count, np.bool_)
    if data.timed:
        _fix_lags(data, graph, closed, is_fixed)
    job_pred, job_succ = nodes["job_pred"].copy(), nodes["job_succ"].copy()
    is_first = job_pred >= count
    ready = np.where(is_first, graph.nodes["head"][job_pred] + nodes["job_lag"], 0.0)

    def makespan_with(smoothing: float) -> float:
        _smooth_heads_and_tails(graph, smoothing)
        return float((ready + nodes["tail"])[is_first].max())

    if (ready > setup[:count]).any():
        # Smoothing lengthens paths, so a release must be later too, or its paths count too little.
        exact = makespan_with(smoothing * 1e-9)
        later = ready * (makespan_with(smoothing) / (exact or 1.0) - 1)
        nodes["job_lag"] += later
        ready += later
    makespan = makespan_with(smoothing)
    slack = np.where(is_fixed, 0.0, makespan - nodes["tail"] - nodes["head"])
    start = nodes["head"] - setup[:count] + slack / 2
    _raise_to_predecessors(graph, key := np.where(is_fixed, -np.inf, start + closed))
    machine = data.alternatives["machine"][nodes["alternative"]].astype(np.int64)
    return Timetable(
        start=start,
        closed=closed,
        key=key,
        release=ready - setup[:count],
        slack=slack,
        duration=nodes["duration"] + setup[:count],
        machine=machine + (machine == outside) * np.arange(count),
        job_pred=job_pred,
        job_succ=job_succ,
        lag=nodes["successor_lag"] - nodes["duration"] - setup[job_succ],
        makespan=makespan,
    )


def window_graph(
    timetable: Timetable, order: Indices, window: slice, smoothing: float
) -> SweepGraph:
    """The graph of the operations `order[window]`, numbered in that topological order.

    After them come the borders: one for each operation's job, and then one for each machine.
    """
    operations = order[window]
    count, shown = len(operations), (VISIBLE_SLACK - 0.5) * timetable.slack
    machines, machine = np.unique(timetable.machine[operations], return_inverse=True)
    borders, nodes = 2 * count + np.arange(len(machines)), 2 * count + len(machines) + 1

    sizes = np.bincount(machine)
    last_slots = np.cumsum(sizes + 2) - 1
    by_machine = np.argsort(machine, kind="stable")
    slots = np.empty(count, np.uint32)
    slots[by_machine] = np.arange(count) + 2 * machine[by_machine] + 2
    sequences = np.full(last_slots[-1] + 3, nodes - 1, np.uint32)
    sequences[slots] = np.arange(count)
    sequences[last_slots - sizes] = sequences[last_slots + 1] = borders

    # The last entry stands for "none", which ends at time 0 and starts at the makespan.
    none = len(order)
    end = np.append(timetable.start + timetable.duration - shown, 0.0)
    start = np.append(timetable.start + shown, timetable.makespan)
    pred, succ = (
        np.minimum(neighbour[operations], none)
        for neighbour in (timetable.job_pred, timetable.job_succ)
    )
    number = np.full(none + 1, -1)
    number[operations] = np.arange(count)
    last, following = np.full((2, timetable.machine.max() + 1), none)
    _note_last_on_machines(timetable.machine, order[: window.start].copy(), last)
    _note_last_on_machines(timetable.machine, order[window.stop :][::-1].copy(), following)
    lag_before, lag_after = timetable.lag[pred % none] * (pred < none), timetable.lag[operations]
    released = np.where(pred < none, end[pred] + lag_before, timetable.release[operations])
    releases = np.append(released, end[last[machines]])
    deadlines = np.append(start[succ] - lag_after, start[following[machines]])
    # Each machine's clock is set to shop time at its first operation here.
    closed = timetable.closed[operations[by_machine[np.cumsum(sizes) - sizes]]]
    own = closed[machine]
    releases, deadlines = releases + np.append(own, closed), deadlines + np.append(own, closed)
    lag_before, lag_after = (
        lag_before + own - own[number[pred]],
        lag_after + own[number[succ]] - own,
    )
    origin, horizon = (
        (timetable.start[operations] + own).min(),
        (timetable.start[operations] + own).max(),
    )
    inside_before, inside_after = number[pred] >= 0, number[succ] >= 0
    own_border = count + np.arange(count)
    before = np.where(inside_before, number[pred], own_border), inside_before * lag_before
    after = np.where(inside_after, number[succ], own_border), inside_after * lag_after
    duration = _weights(timetable.duration[operations] / smoothing)

    def direction(
        behind: tuple[Array, Floats],
        ahead: tuple[Array, Floats],
        ready: Floats,
        step: int,
    ) -> Direction:
        arcs = np.zeros(nodes, ARCS)
        arcs["job_pred"] = arcs["job_succ"] = nodes - 1
        arcs["duration"][:count] = duration
        arcs["job_pred"][:count], arcs["job_succ"][:count] = behind[0], ahead[0]
        arcs["lag_before"][:count] = _weights(behind[1] / smoothing)
        arcs["lag_after"][:count] = _weights(ahead[1] / smoothing)
        heads = np.zeros(nodes)
        heads[count:-1] = _weights(np.maximum(ready / smoothing, -_MARGIN) + _FIRST_POWER)
        exits = np.flatnonzero(ahead[0] >= count).astype(np.uint32)
        ends = last_slots if step > 0 else last_slots - sizes + 1
        return Direction(arcs, heads, exits, ends.astype(np.int64), step)

    return SweepGraph(
        sequences,
        slots,
        np.arange(count, dtype=np.uint32),
        direction(before, after, releases - origin, 1),
        direction(after, before, horizon - deadlines, -1),
    )


@noalloc_kernel
def _fix_lags(data: GraphData, graph: Graph, closed: Floats, is_fixed: Flags) -> None:
    """Time a graph with clocks exactly, and give its job arcs the lengths that they have then.

    An arc's slack differs between the clocks at its two ends, and the lesser counts. `is_fixed`
    marks the pinned operations that only such operations precede.
    """
    nodes, count, makespan = graph.nodes, len(graph.order), 0.0
    update_heads(data, graph, signed(0))
    for operation in graph.order:
        node = nodes[operation]
        makespan = max(makespan, finish_time(data, graph, operation))
        closed[operation] = time_after(data, graph, node, node.duration) - (
            node.head + node.duration
        )
        is_fixed[operation] = is_on_pin(data, graph, operation)
        for pred in (node.machine_pred, node.job_pred):
            is_fixed[operation] &= pred >= count or is_fixed[pred]
    graph.deadline[0] = makespan
    for operation in graph.order:  # as if each were critical, so that it may start no later
        nodes[operation].tail = makespan - nodes[operation].head
    for operation in graph.order:
        node = nodes[operation]
        node.successor_lag = job_tail(data, graph, operation, node.alternative, node.job_succ)
        if node.job_succ < count:
            succ, latest = nodes[node.job_succ], makespan - node.successor_lag
            node.successor_lag = succ.job_lag = max(succ.job_lag, succ.head - latest)


@noalloc_kernel
def _note_last_on_machines(machine: Array, operations: Indices, last: Array) -> None:
    for operation in operations:
        last[machine[operation]] = operation


@noalloc_kernel
def _raise_to_predecessors(graph: Graph, key: Floats) -> None:
    for operation in graph.order:
        for pred in (graph.nodes[operation].machine_pred, graph.nodes[operation].job_pred):
            if pred < len(key):
                key[operation] = max(key[operation], key[pred])


@noalloc_kernel
def _smooth_heads_and_tails(graph: Graph, smoothing: float) -> None:
    nodes = graph.nodes
    for operation in graph.order:
        node = nodes[operation]
        by_machine = nodes[node.machine_pred].head + node.machine_lag
        node.head = _smooth_max(by_machine, nodes[node.job_pred].head + node.job_lag, smoothing)
    for operation in graph.order[::-1]:
        node = nodes[operation]
        by_machine = nodes[node.machine_succ].tail + nodes[node.machine_succ].machine_lag
        by_job = nodes[node.job_succ].tail + node.successor_lag
        node.tail = _smooth_max(by_machine, by_job, smoothing)


@inline
def _smooth_max(one: float, other: float, smoothing: float) -> float:
    gap = abs(one - other) / smoothing
    return max(one, other) + (smoothing * logarithm(1 + exp(-gap)) if gap < 12 else 0.0)


@kernel
def _weights(powers: Floats) -> Floats:
    weights = np.empty(len(powers))
    for index in range(len(powers)):
        weights[index] = exp(powers[index])
    return weights
