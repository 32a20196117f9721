"""The tabu search on a job shop's graph. A pair that a move has reversed stays so for a while."""

import numpy as np

from operators.arrays import Array, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.jit.lanes import rows_of_lanes
from operators.jit.simd import SIMD_WIDTH
from operators.plans import Genomes
from operators.streams import random_below
from problems.scheduling.local_search.best import Best, keep_if_good
from problems.scheduling.local_search.construction.for_due_dates import construct
from problems.scheduling.local_search.lanes.graph import (
    Graph,
    compute_ends,
    new_graph,
)
from problems.scheduling.local_search.lanes.moves import MOVE, find_moves, make_move, score_moves
from problems.scheduling.local_search.method import Method
from problems.scheduling.model import (
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    SETUP_TIME,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.records import Record
from problems.scheduling.rules import Rules, Scope
from problems.shop.model import Shop

#: Each search draws its least tenure from this range of iterations, and a tenure is up to three
#: times that. Chosen on la21, la27, la29, la31, la36 and la38.
LEAST_TENURES = (8, 14)
#: It takes a long walk to change which parts go first.
SEARCH_NANOSECONDS = 1e8


class LanesSearch(Method):
    """With no choice of machines and no changeovers, the loads and the setup time are constant."""

    scopes = (
        Scope(
            Rules.OWN_SETUPS | Rules.RELEASES | Rules.WAITS | Rules.OUTSIDE_STEPS | Rules.WEIGHTS,
            (MAKESPAN, TARDINESS, LATE_PARTS, LEAD_TIME, TOTAL_WORKLOAD, MAX_WORKLOAD, SETUP_TIME),
        ),
    )

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        super().__init__(shop, data, rules, objective_columns)
        self.move_cost = 45 + 0.2 * self._count
        nanoseconds = min(SEARCH_NANOSECONDS, 5e3 * self._count**2 + 1e5)
        self.effort = self.least_effort = int(nanoseconds / self.move_cost)

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return construct(self._data, weights, stream)

    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        count = self._count
        limits = rows_of_lanes(2 * count + 2)
        limits[1::2] = np.inf
        return _search(
            new_graph(self._data, best.order),
            best,
            totals.copy(),
            weights,
            np.zeros(count * SIMD_WIDTH, MOVE),
            limits,
            rows_of_lanes(count),
            np.zeros((count, len(self._data.parts)), np.int32),
            np.empty(count, np.int32),
            moves,
            stream,
            halt,
        )


@noalloc_kernel
def _search(
    graph: Graph,
    best: Best,
    totals: Floats,
    weights: Floats,
    moves: Array,
    limits: Array,
    costs: Array,
    tabu: Indices,
    queue: Indices,
    budget: int,
    stream: Stream,
    halt: Indices,
) -> int:
    """An operation may not go before one of a part until the iteration that `tabu` gives."""
    scored = iteration = 0
    tenure = LEAST_TENURES[0] + random_below(stream, LEAST_TENURES[1] - LEAST_TENURES[0])
    while True:
        compute_ends(graph, totals)
        keep_if_good(best, totals, weights, best.choices, graph.order)
        count = find_moves(graph, weights, totals[MAKESPAN], moves, stream)
        count = min(count, budget - scored)
        if count == 0 or halted(halt):
            return max(scored, 1)
        score_moves(graph, moves, count, weights, limits, costs)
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
        until = iteration + tenure + random_below(stream, 2 * tenure)
        _forbid_reversal(graph.nodes, moves[chosen], tabu, until)
        make_move(graph, moves[chosen], queue)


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
