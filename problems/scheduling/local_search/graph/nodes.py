"""The working solution: a schedule as a disjunctive graph, which moves change in place.

Each operation is a node in two circular, doubly linked lists: its machine's sequence and its job's
(that is, its part's) route. Each list closes through a dummy node of its own. An arc's length is a
*lag*, the least time from one start to another. A node's *head* is its earliest start, and its
*tail* is the length of the longest path from its start to the end of the schedule. The
head of a part's dummy is its release. An outside step is in no sequence: both its machine
neighbours are the dummy of the last machine, which stays empty.

In a branched shop an operation may have several job predecessors and successors, which are those
of the precedence graph. The routes' lists then stay empty, and a node's job lags count from the
release and to the end. So `nodes[node.job_pred].head + node.job_lag` is right in either case.
"""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Flags, Floats, Indices
from operators.jit import inline, noalloc_kernel
from problems.scheduling.local_search.graph.clocks import has_constant_lag
from problems.scheduling.local_search.graph.lags import (
    GraphData,
    completion_lag,
    job_lags,
    machine_lag,
    setup_time,
)
from problems.scheduling.records import record, signed, unsigned

NODE = record(
    head="f8",
    machine_lag="f8",  # the length of the arc from the machine predecessor
    job_lag="f8",  # the length of the arc from the job predecessor
    arrival_lag="f8",  # the two transfer lags from which `job_lag` follows
    steady_lag="f8",
    tail="f8",
    successor_lag="f8",  # the length of the arc to the job successor, or to the job's completion
    duration="f8",
    setup="f8",
    machine_pred="u4",
    machine_succ="u4",
    job_pred="u4",
    job_succ="u4",
    rank="u4",  # the position in the topological order
    alternative="u4",
)
#: `cursor` is a node of the machine's sequence, from which the next search for a position begins.
#: `period` is the like on its clock.
MACHINE = record(load="f8", cursor="u4", period="u4")
#: The rank of a node that has been taken out of the topological order.
_DISPLACED = 2**32 - 1

#: A record of NODE.
Node = Any
#: An insertion move: an operation, its new alternative, machine predecessor and job predecessor.
Move = tuple[int, int, int, int]


class Graph(NamedTuple):
    """A disjunctive graph in which every disjunctive arc has its direction."""

    nodes: Array  # of NODE: the operations, then a dummy for each machine, then one for each part
    machines: Array  # (machines + 1,) of MACHINE
    varies: Flags  # (nodes,): whether its job lags depend on the heads; true for a dummy
    deadline: Floats  # (1,): with clocks, the shop time from which the tails count back
    choices: Choices  # (operations,): with `order`, the schedule's genome
    order: Array  # (operations,): a topological order, which moves keep up to date
    scratch: Array  # (operations,): working space for that


def new_graph(data: GraphData) -> Graph:
    """An empty graph of the shop's size."""
    count, machines = len(data.operations) - 1, len(data.machines)
    nodes = np.zeros(count + machines + len(data.parts), NODE)
    nodes["head"][count + machines :] = data.parts["release"]
    states, varies = np.zeros(machines, MACHINE), np.ones(len(nodes), np.bool_)
    states["period"], choices = data.first_period, np.zeros(count, np.int16)
    return Graph(nodes, states, varies, np.zeros(1), choices, *np.zeros((2, count), np.uint32))


@noalloc_kernel
def load_genome(data: GraphData, graph: Graph, choices: Choices, order: Indices) -> None:
    """Build the arcs of a genome whose order is topological. Heads and tails are not computed."""
    nodes, count = graph.nodes, len(order)
    for index in range(len(nodes)):
        node = nodes[index]
        node.machine_pred = node.machine_succ = node.job_pred = node.job_succ = index
        node.alternative, node.tail = len(data.alternatives) - 1, 0.0
    for machine in range(len(graph.machines)):
        graph.machines[machine].load, graph.machines[machine].cursor = 0.0, count + machine
    for rank in range(count):
        operation = unsigned(order[rank])
        graph.order[rank], nodes[operation].rank = operation, rank
        entry = data.operations[operation]
        alternative = unsigned(entry.first_alternative + choices[operation])
        machine_pred = nodes[count + data.alternatives[alternative].machine].machine_pred
        job_pred = nodes[count + len(graph.machines) + entry.part].job_pred
        _link(data, graph, (operation, alternative, machine_pred, job_pred))
        _set_lags(data, graph, operation)


@inline
def apply_move(data: GraphData, graph: Graph, move: Move) -> tuple[int, int]:
    """Make a move. Returns the first rank whose head, and the last whose tail, may have changed."""
    operation, nodes, count = move[0], graph.nodes, len(graph.order)
    node = nodes[operation]
    old_machine_succ, old_job_pred, old_job_succ = node.machine_succ, node.job_pred, node.job_succ
    _unlink(data, graph, operation)
    _link(data, graph, move)
    if old_job_pred < count:  # `_set_lags` overwrites this if it still has a job successor
        nodes[old_job_pred].successor_lag = completion_lag(data, nodes[old_job_pred].alternative)
    for changed in (operation, node.machine_succ, node.job_succ, old_machine_succ, old_job_succ):
        if changed < count:
            _set_lags(data, graph, changed)
    low, high = _restore_order(data, graph, operation)
    return low, max(high, signed(max(nodes[old_machine_succ].rank, nodes[node.machine_succ].rank)))


@inline
def move_back(graph: Graph, operation: int) -> Move:
    """The move that would return an operation to where it is now."""
    node = graph.nodes[operation]
    return operation, node.alternative, node.machine_pred, node.job_pred


@inline
def _unlink(data: GraphData, graph: Graph, operation: int) -> None:
    """Take an operation out of its machine's sequence and its job's route."""
    nodes = graph.nodes
    node = nodes[operation]
    machine = graph.machines[data.alternatives[node.alternative].machine]
    machine.load -= data.loads[node.alternative]
    machine.cursor = node.machine_succ
    nodes[node.machine_pred].machine_succ = node.machine_succ
    nodes[node.machine_succ].machine_pred = node.machine_pred
    if not data.branched:
        nodes[node.job_pred].job_succ, nodes[node.job_succ].job_pred = node.job_succ, node.job_pred


@inline
def _link(data: GraphData, graph: Graph, move: Move) -> None:
    """Insert an operation that is in neither list."""
    operation, alternative, machine_pred, job_pred = move
    nodes = graph.nodes
    node = nodes[operation]
    node.alternative, node.duration = alternative, data.alternatives[alternative].duration
    node.successor_lag = completion_lag(data, alternative)
    graph.choices[operation] = alternative - data.operations[operation].first_alternative
    machine = data.alternatives[alternative].machine
    graph.machines[machine].load += data.loads[alternative]
    node.machine_pred, node.machine_succ = machine_pred, nodes[machine_pred].machine_succ
    if machine != len(graph.machines) - 1:
        nodes[machine_pred].machine_succ = nodes[node.machine_succ].machine_pred = operation
    node.job_pred, node.job_succ = job_pred, nodes[job_pred].job_succ
    if not data.branched:
        nodes[job_pred].job_succ = nodes[node.job_succ].job_pred = operation


@inline
def _set_lags(data: GraphData, graph: Graph, operation: int) -> None:
    """Compute an operation's setup time and the lengths of the two arcs into it."""
    node = graph.nodes[operation]
    machine_pred, job_pred = graph.nodes[node.machine_pred], graph.nodes[node.job_pred]
    node.setup = setup_time(data, machine_pred.alternative, node.alternative)
    node.machine_lag = machine_lag(machine_pred.duration, node.setup)
    lags = job_lags(data, job_pred.alternative, node.alternative, node.setup)
    node.arrival_lag, node.steady_lag, node.job_lag = lags
    job_pred.successor_lag = node.job_lag
    if data.timed and node.job_pred < len(graph.order):
        is_pinned = max(data.pinned_heads[operation], data.pinned_heads[node.job_pred]) > -np.inf
        is_constant = has_constant_lag(data, job_pred.alternative, node.alternative)
        graph.varies[operation] = is_pinned or not is_constant
    elif data.timed:
        graph.varies[operation] = True


@inline
def _restore_order(data: GraphData, graph: Graph, operation: int) -> tuple[int, int]:
    """Repair the topological order after a move, and return the range of ranks that it rewrote.

    Within that range, the moved operation and its descendants go behind all the others.
    """
    nodes, order, operations = graph.nodes, graph.order, data.operations
    node = nodes[operation]
    low = signed(node.rank)
    for successor in (node.machine_succ, node.job_succ):
        if successor < len(order):
            low = min(low, signed(nodes[successor].rank))
    high = signed(max(node.rank, nodes[node.machine_pred].rank, nodes[node.job_pred].rank))
    node.rank = _DISPLACED
    graph.scratch[0] = operation
    kept, displaced = low, 1
    for rank in range(low, high + 1):
        index = order[unsigned(rank)]
        if index == operation:
            continue
        other = nodes[index]
        latest = max(nodes[other.machine_pred].rank, nodes[other.job_pred].rank)
        if data.branched:
            end = operations[index + 1].first_predecessor
            for arc in range(operations[index].first_predecessor, end):
                latest = max(latest, nodes[data.predecessors[arc]].rank)
        descendant = latest == _DISPLACED
        order[unsigned(kept)] = index
        other.rank = _DISPLACED if descendant else kept
        if descendant:
            graph.scratch[unsigned(displaced)] = index
        kept += not descendant
        displaced += descendant
    for offset in range(displaced):
        order[kept + offset] = graph.scratch[offset]
        nodes[graph.scratch[offset]].rank = kept + offset
    return low, high
