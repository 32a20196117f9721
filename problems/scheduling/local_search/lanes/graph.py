"""The disjunctive graph of a job shop, and the times that follow from it."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.jit.lanes import rows_of_lanes, store
from problems.scheduling.model import (
    BATCHES,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    TARDINESS,
    SchedulingData,
)
from problems.scheduling.open_time import just_before
from problems.scheduling.records import record, unsigned

#: The last node is a dummy that stands for "none". It ends at 0.
NODE = record(
    duration="f8",  # with its setup
    lag="f8",  # after its job predecessor's end: that one's wait, or else the release
    end="f8",
    duration32="f4",
    lag32="f4",
    job_pred="u4",
    job_succ="u4",
    machine_pred="u4",
    machine_succ="u4",
    machine="u4",
    part="u4",
    position="u4",
    mark="u4",  # see `moves`
)
JOB = record(wait="f8", release="f8", due="f8", weight="f8", last="u4")


class Graph(NamedTuple):
    nodes: Array  # (operations + 1,) of NODE
    jobs: Array  # (parts,) of JOB
    order: Indices  # a topological order
    ends: Array  # (operations + 1, SIMD_WIDTH): each node's end after each of a group of moves
    lasts: Indices  # room for an operation for each machine, and one for the outside steps


def new_graph(data: SchedulingData, order: Indices) -> Graph:
    """The graph of an activity list. Its ends are not yet computed."""
    rows, count = data.alternatives, len(order)
    nodes, jobs = np.zeros(count + 1, NODE), np.zeros(len(data.parts), JOB)
    for field in ("job_pred", "job_succ", "machine_pred", "machine_succ"):
        nodes[field] = count
    feeds = data.predecessors["carries"] == BATCHES
    sources = data.predecessors["operation"][feeds]
    targets = np.repeat(np.arange(count), np.diff(data.operations["first_predecessor"]))[feeds]
    nodes["job_pred"][targets], nodes["job_succ"][sources] = sources, targets
    nodes["part"], nodes["machine"] = data.operations["part"], rows["machine"]
    nodes["lag"] = data.parts["release"][nodes["part"]]
    nodes["lag"][targets] = rows["wait"][sources]
    nodes["duration"] = rows["duration"] + rows["setup"]
    nodes["duration32"], nodes["lag32"] = nodes["duration"], nodes["lag"]
    jobs["last"] = np.flatnonzero(nodes["job_succ"][:-1] == count)
    jobs["wait"] = rows["wait"][jobs["last"]]
    for field in ("release", "due", "weight"):
        jobs[field] = data.parts[field]
    lasts = np.empty(len(data.machines), np.int32)
    link_machines(graph := Graph(nodes, jobs, order.copy(), rows_of_lanes(count + 1), lasts))
    return graph


@noalloc_kernel
def link_machines(graph: Graph) -> None:
    """Give each machine its operations in the topological order. Outside steps stay alone."""
    nodes, lasts, none = graph.nodes, graph.lasts, len(graph.order)
    for machine in range(len(lasts)):
        lasts[machine] = none
    for position, operation in enumerate(graph.order):
        node = nodes[operation]
        node.position, node.machine_pred, node.machine_succ = position, lasts[node.machine], none
        if node.machine + 1 < len(lasts):
            nodes[node.machine_pred].machine_succ = lasts[node.machine] = operation
    nodes[none].machine_succ = none


@noalloc_kernel
def compute_ends(graph: Graph, totals: Floats) -> None:
    """Give each node its earliest end, also in all lanes, and write the totals that follow."""
    nodes = graph.nodes
    for position in range(len(graph.order)):
        operation = unsigned(graph.order[position])
        node = nodes[operation]
        node.end = max(ready(nodes, operation), nodes[node.machine_pred].end) + node.duration
        node.mark = 0
        store(graph.ends, operation, node.end)
    makespan = tardiness = late_parts = lead_time = 0.0
    for job in graph.jobs:
        finish = nodes[job.last].end + job.wait
        makespan, lead_time = max(makespan, finish), lead_time + finish - job.release
        tardiness += job.weight * max(finish - job.due, 0.0)
        late_parts += just_before(finish) > job.due
    totals[MAKESPAN], totals[TARDINESS] = makespan, tardiness
    totals[LATE_PARTS], totals[LEAD_TIME] = late_parts, lead_time


@inline
def ready(nodes: Array, operation: int) -> float:
    """When an operation's work arrives."""
    return float(nodes[nodes[operation].job_pred].end + nodes[operation].lag)
