"""The tabu search's neighbourhood: insertion moves of one operation, and their estimates.

A move's estimate is the longest path through the operations that it changes, computed from the
heads and tails before the move. Moves on one machine follow Balas and Vazacopoulos (1998), and
moves between machines follow Mastrolilli and Gambardella (2000). A move's score is its estimate
plus the cost that it adds, such as more work or an overload.
"""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats, Stream
from operators.jit import inline
from operators.streams import random_below
from problems.scheduling.local_search.graph.lags import (
    GraphData,
    earliest_start,
    end_time,
    job_ready,
    machine_lag,
    setup_time,
)
from problems.scheduling.local_search.graph.longest_paths import may_cycle
from problems.scheduling.local_search.graph.nodes import Graph, Move, Node
from problems.scheduling.records import record, unsigned

#: The best move of the current iteration so far, and the search's counters.
SELECTION = record(
    score="f8",
    aspiration="f8",  # a tabu move is allowed if its estimate is below this
    ties="i8",  # the number of moves with this score, of which one is taken at random
    evaluations="i8",  # the number of moves scored in the whole search
    iteration="i8",
    operation="u4",  # this and the next three are the move
    alternative="u4",
    machine_pred="u4",
    job_pred="u4",
)
#: A position that an operation may take in its job's route.
ROUTE_POSITION = record(
    head="f8",  # of the job predecessor, once the operation has left its present position
    tail="f8",  # of the job successor, likewise
    bypass="f8",  # the longest path that the move changes and that avoids the operation
    tabu_until="i8",
    job_pred="u4",
    job_succ="u4",
)
#: The size of the hash table of tabu arcs. Few are tabu at once, so few collide.
ARC_SLOTS = 2**15
#: A tabu move scores this times the iteration at which it expires. So it is taken only if all
#: moves are tabu, and then the one that expires first.
TABU_SCORE = 1e100

#: A record of ROUTE_POSITION.
RoutePosition = Any
#: What its job asks of an operation: the `arrival` and `steady` times of the timing rule, and the
#: longest path from its start that begins with a job arc.
JobTimes = tuple[float, float, float]


class SearchState(NamedTuple):
    """The memory of one search. Annealing uses only `path`, `assignment_cost` and `stream`."""

    selection: Array  # (1,) of SELECTION
    positions: Array  # (operations of the longest job,) of ROUTE_POSITION
    path: Array  # (operations + 1,): the current critical path, last operation first
    tabu_arcs: Counts  # (ARC_SLOTS,): until which iteration one may not be put before another
    tabu_alternatives: Counts  # (alternatives + 1,): until which iteration each may not be taken
    deadlines: Floats  # (parts + 1,): each part's, then the makespan's
    assignment_cost: Floats  # (alternatives,): a move's score includes the change in this
    stream: Stream


def new_search_state(data: GraphData, assignment_cost: Floats, stream: Stream) -> SearchState:
    """The state of a search in which nothing is tabu yet."""
    return SearchState(
        selection=np.zeros(1, SELECTION),
        positions=np.zeros(np.bincount(data.operations["part"]).max(), ROUTE_POSITION),
        path=np.zeros(len(data.operations), np.uint32),
        tabu_arcs=np.zeros(ARC_SLOTS, np.int64),
        tabu_alternatives=np.zeros(len(data.alternatives), np.int64),
        deadlines=np.zeros(len(data.parts) + 1),
        assignment_cost=assignment_cost,
        stream=stream,
    )


@inline
def arc_slot(earlier: int, later: int) -> int:
    """The slot in `tabu_arcs` for putting one operation before another."""
    return unsigned((np.int64(earlier) * 181 + np.int64(later) * 12289) & (ARC_SLOTS - 1))


@inline
def job_times(graph: Graph, node: Node) -> JobTimes:
    """An operation's job times as it is scheduled now."""
    head, tail = graph.nodes[node.job_pred].head, graph.nodes[node.job_succ].tail
    return head + node.arrival_lag, head + node.steady_lag, tail + node.successor_lag


@inline
def head_after(data: GraphData, graph: Graph, node: Node, previous: int, free: float) -> float:
    """A node's head if it followed the alternative `previous`, which ends at the time `free`."""
    inflow = graph.nodes[node.job_pred].head, node.arrival_lag, node.steady_lag
    return earliest_start(data, previous, node.alternative, free, inflow)


@inline
def try_forward_moves(
    data: GraphData, graph: Graph, state: SearchState, operation: int, nearest: int
) -> None:
    """Score moving an operation later on its machine, to just after `nearest` or beyond."""
    nodes, node = graph.nodes, graph.nodes[operation]
    times, dummy = job_times(graph, node), unsigned(len(graph.order))
    last, passed = nodes[node.machine_pred], node.machine_succ
    free, bypass, tabu_until = last.head + last.duration, 0.0, 0
    while passed < dummy:
        other = nodes[passed]
        head = head_after(data, graph, other, last.alternative, free)
        last, free = other, head + other.duration
        bypass = max(bypass, head + other.successor_lag + nodes[other.job_succ].tail)
        tabu_until = max(tabu_until, state.tabu_arcs[arc_slot(passed, operation)])
        state.selection[0].evaluations += 1
        if max(bypass, free + times[2]) > _cutoff(state, tabu_until, 0.0):
            return
        if other.rank >= nodes[nearest].rank:
            if may_cycle(data, graph, operation, (passed, dummy), (node.job_pred, node.job_succ)):
                return
            right = other.machine_succ, nodes[other.machine_succ].tail
            length = _path_through(data, graph, node.alternative, times, (passed, free), right)
            move = operation, node.alternative, passed, node.job_pred
            _consider(state, move, max(length, bypass), 0.0, tabu_until)
        passed = other.machine_succ


@inline
def try_backward_moves(
    data: GraphData, graph: Graph, state: SearchState, operation: int, nearest: int
) -> None:
    """Score moving an operation earlier on its machine, to just before `nearest` or beyond."""
    nodes, node = graph.nodes, graph.nodes[operation]
    times, dummy = job_times(graph, node), unsigned(len(graph.order))
    last, passed = nodes[node.machine_succ], node.machine_pred
    tail, bypass, tabu_until = last.tail, 0.0, 0
    earliest_end = max(times[0], times[1]) + node.duration
    while passed < dummy:
        other = nodes[passed]
        setup = setup_time(data, other.alternative, last.alternative)
        job_lag = job_ready(data, last.arrival_lag, last.steady_lag, setup)
        bypass = max(bypass, nodes[last.job_pred].head + job_lag + tail)
        job_tail = other.successor_lag + nodes[other.job_succ].tail
        tail = max(machine_lag(other.duration, setup) + tail, job_tail)
        last, tabu_until = other, max(tabu_until, state.tabu_arcs[arc_slot(operation, passed)])
        state.selection[0].evaluations += 1
        if max(bypass, earliest_end + tail) > _cutoff(state, tabu_until, 0.0):
            return
        if other.rank <= nodes[nearest].rank:
            if may_cycle(data, graph, operation, (dummy, passed), (node.job_pred, node.job_succ)):
                return
            pred = nodes[other.machine_pred]
            left = other.machine_pred, pred.head + pred.duration
            length = _path_through(data, graph, node.alternative, times, left, (passed, tail))
            move = operation, node.alternative, other.machine_pred, node.job_pred
            _consider(state, move, max(length, bypass), 0.0, tabu_until)
        passed = other.machine_pred


@inline
def try_insertions(
    data: GraphData,
    graph: Graph,
    state: SearchState,
    assignment: tuple[int, int],
    position: RoutePosition,
    times: JobTimes,
    added_cost: float,
) -> None:
    """Score inserting an operation wherever on a machine it might beat the best move so far.

    `assignment` is the operation and its new alternative, and `position` its place in its route.
    """
    operation, alternative = assignment
    nodes, selection, count = graph.nodes, state.selection[0], len(graph.order)
    chosen = data.alternatives[alternative]
    tabu_until = max(position.tabu_until, state.tabu_alternatives[alternative])
    cutoff = _cutoff(state, tabu_until, added_cost)
    ready = max(times[0], times[1])
    selection.evaluations += 1
    if max(ready + times[2], position.bypass) > cutoff:
        return
    # Tails fall and heads rise along a machine, so the promising places form one interval.
    machine, longest_tail = graph.machines[chosen.machine], cutoff - ready - chosen.duration
    right = machine.cursor = _first_with_tail_within(graph, machine.cursor, longest_tail)
    left = nodes[right].machine_pred
    left = nodes[operation].machine_pred if left == operation else left
    while True:
        right = nodes[operation].machine_succ if right == operation else right
        free = nodes[left].head + nodes[left].duration
        if free + times[2] > cutoff:
            return
        selection.evaluations += 1
        tail = nodes[right].tail
        length = _path_through(data, graph, alternative, times, (left, free), (right, tail))
        estimate, in_job = max(length, position.bypass), (position.job_pred, position.job_succ)
        if estimate <= cutoff and not may_cycle(data, graph, operation, (left, right), in_job):
            move = operation, alternative, left, position.job_pred
            _consider(state, move, estimate, added_cost, tabu_until)
            cutoff = min(cutoff, selection.score - added_cost)
        if right >= count:
            return
        left, right = right, nodes[right].machine_succ


@inline
def _path_through(
    data: GraphData,
    graph: Graph,
    alternative: int,
    times: JobTimes,
    left: tuple[int, float],
    right: tuple[int, float],
) -> float:
    """The longest path through an alternative that is inserted between two nodes of its machine.

    `left` is the machine predecessor and its end, and `right` the machine successor and its tail.
    """
    arrival, steady, job_tail = times
    previous = graph.nodes[left[0]].alternative
    start = earliest_start(data, previous, alternative, left[1], (0.0, arrival, steady))
    end = end_time(data, alternative, start)
    next_head = head_after(data, graph, graph.nodes[right[0]], alternative, end)
    return max(start + job_tail, next_head + right[1])


@inline
def _consider(
    state: SearchState, move: Move, estimate: float, added_cost: float, tabu_until: int
) -> None:
    """Select a move if it has the best score so far. Ties are broken at random."""
    selection = state.selection[0]
    score = estimate + added_cost
    if tabu_until > selection.iteration and estimate + max(added_cost, 0.0) >= selection.aspiration:
        score = TABU_SCORE * tabu_until
    if score <= selection.score:
        selection.ties = selection.ties + 1 if score == selection.score else 1
        if selection.ties == 1 or random_below(state.stream, selection.ties) == 0:
            selection.score = score
            selection.operation, selection.alternative = move[0], move[1]
            selection.machine_pred, selection.job_pred = move[2], move[3]


@inline
def _cutoff(state: SearchState, tabu_until: int, added_cost: float) -> float:
    """The estimate above which a move cannot be selected."""
    selection = state.selection[0]
    if tabu_until > selection.iteration and selection.score < TABU_SCORE:
        return min(selection.score - added_cost, selection.aspiration)
    return selection.score - added_cost


@inline
def _first_with_tail_within(graph: Graph, cursor: int, tail: float) -> int:
    """The first node on the cursor's machine whose tail is at most this long, or else the dummy."""
    nodes, count = graph.nodes, len(graph.order)
    while cursor < count and nodes[cursor].tail > tail:
        cursor = nodes[cursor].machine_succ
    while nodes[cursor].machine_pred < count and nodes[nodes[cursor].machine_pred].tail <= tail:
        cursor = nodes[cursor].machine_pred
    return cursor
