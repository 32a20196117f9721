"""The tabu search on a job shop's graph. A pair that a move has reversed stays so for a while."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.jit.lanes import rows_of_lanes
from operators.jit.simd import SIMD_WIDTH
from operators.streams import random_below
from problems.scheduling.local_search.best import Best, keep_if_good
from problems.scheduling.local_search.lanes.graph import Graph, compute_ends
from problems.scheduling.local_search.lanes.moves import MOVE, find_moves, make_move, score_moves
from problems.scheduling.model import MAKESPAN
from problems.scheduling.records import Record


class TabuSearch(NamedTuple):
    weights: Floats  # one for each of a schedule's totals
    totals: Floats  # those of the current schedule
    tenure: int  # the least; a tenure is up to three times that
    patience: int  # it ends after so many iterations that find no better schedule
    tabu: Indices  # (operations, parts): until which iteration one may not go before the other
    iteration: Counts  # (1,)
    moves: Array  # room for MOVEs, and below for `score_moves` and `make_move`
    limits: Array
    costs: Array
    queue: Indices


def new_search(
    graph: Graph, weights: Floats, totals: Floats, tenure: int, patience: int
) -> TabuSearch:
    """`totals` are those of any schedule, and give the objectives that are constant."""
    count = len(graph.order)
    limits, tabu = rows_of_lanes(2 * count + 2), np.zeros((count, len(graph.jobs)), np.int32)
    limits[1::2] = np.inf
    room = np.zeros(count * SIMD_WIDTH, MOVE), limits, rows_of_lanes(count), graph.order.copy()
    return TabuSearch(weights, totals.copy(), tenure, patience, tabu, np.zeros(1, np.int64), *room)


@noalloc_kernel
def tabu_search(
    graph: Graph, search: TabuSearch, best: Best, budget: int, stream: Stream, halt: Indices
) -> int:
    """Returns the moves scored. Nothing stays tabu for the next search."""
    weights, moves, costs, tabu = search.weights, search.moves, search.costs, search.tabu
    scored, iteration, gained = 0, search.iteration[0], search.iteration[0]
    while True:
        compute_ends(graph, search.totals)
        least = best.rank[1]
        if keep_if_good(best, search.totals, weights, best.choices, graph.order) < least:
            gained = iteration
        count = 0
        if iteration - gained < search.patience and not halted(halt):
            count = find_moves(graph, weights, search.totals[MAKESPAN], moves, stream)
        count = min(count, budget - scored)
        if count == 0:
            search.iteration[0] = iteration + 3 * search.tenure
            return max(scored, 1)
        score_moves(graph, moves, count, weights, search.limits, costs)
        scored, iteration = scored + count, iteration + 1
        chosen, least, ties = random_below(stream, count), np.inf, 0
        for index in range(count):
            cost = costs[index // SIMD_WIDTH, index % SIMD_WIDTH]
            if cost > least:
                continue
            if cost >= best.rank[1] * (1 - 1e-5) and _is_tabu(
                graph.nodes, moves[index], tabu, iteration
            ):
                continue
            ties = ties + 1 if cost == least else 1
            if ties == 1 or random_below(stream, ties) == 0:
                chosen, least = index, cost
        until = iteration + search.tenure + random_below(stream, 2 * search.tenure)
        _forbid_reversal(graph.nodes, moves[chosen], tabu, until)
        make_move(graph, moves[chosen], search.queue)


@inline
def _is_tabu(nodes: Array, move: Record, tabu: Indices, iteration: int) -> bool:
    operation = move.first
    while operation != move.last:
        following = nodes[operation].machine_succ
        ahead, behind = (following, move.first) if move.forward else (move.last, operation)
        if tabu[ahead, nodes[behind].part] > iteration:
            return True
        operation = following
    return False


@inline
def _forbid_reversal(nodes: Array, move: Record, tabu: Indices, until: int) -> None:
    operation = move.first
    while operation != move.last:
        following = nodes[operation].machine_succ
        ahead, behind = (following, move.first) if move.forward else (move.last, operation)
        tabu[behind, nodes[ahead].part] = until
        operation = following
