"""Iterated tabu search over a move table, with adaptive penalties for overloaded machines.

The relaxation alone leaves the loads uneven by about an operation. This search finds the few cheap
moves (swaps, and longer chains through the machines) that even them out. Each *iteration* builds a
move table. Each of its *steps* scores the whole table, and applies one move or undoes one.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.pareto.bounded_archive import BoundedArchive, clear
from operators.rows import copy_vector
from operators.streams import random_below
from problems.production.data import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE, ProductionData
from problems.production.local_search.moves import (
    INT32_MAX,
    MoveTable,
    add_improving_moves,
    fill_table,
    new_move_table,
    rank_candidates,
    sort_key,
)
from problems.production.local_search.relaxation import (
    Relaxation,
    find_routes,
    new_relaxation,
    update_multipliers,
)
from problems.production.local_search.solution import (
    COST,
    EXTRA_COST,
    OVERLOAD,
    WorkingSolution,
    evaluate,
    load_plan,
    new_plan_archive,
    new_solution,
    offer_best,
    offer_solution,
)

#: The low bits of a score's sort key are replaced by the move's index. That limits a table's width.
INDEX_MASK = 1023
#: The peak alone makes too rugged a landscape, so a score has these shares of the peak's change and
#: of its linear estimate by the multipliers.
_PEAK_SHARE, _MULTIPLIER_SHARE = 0.5, 0.7
_ZERO, _ONE = np.float32(0.0), np.float32(1.0)


class TabuParameters(NamedTuple):
    """How a search spends its moves."""

    iterations: int
    steps: int  # in each iteration
    noise: float  # on the reduced costs, so that no two iterations have the same table
    drift_from: int  # from this iteration on the weights drift, if a feasible plan is known
    drift: Floats  # (4,): the factor on each weight in such an iteration


class TabuState(NamedTuple):
    """The search's memory, and its scores of the moves, which are float32."""

    penalty: Floats  # (machines,): the weight of its overload
    tabu_until: Indices  # (moves,): the step from which it may be applied or undone
    conflicts: Indices  # (moves,): how many of the applied moves it overlaps or adjoins
    linear: Array  # (moves,): its change in the costs that do not depend on the loads
    quadratic: Array  # (moves,): the second-order term of its change in weighted unbalance
    score: Array  # (moves,): scratch space
    peak: Array  # (moves,): scratch space


class Workspace(NamedTuple):
    """The arrays that the searches of one call reuse, one after another."""

    relaxation: Relaxation
    table: MoveTable
    solution: WorkingSolution
    tabu: TabuState
    best: BoundedArchive  # of one row: the best plan of the current search
    stream: Stream
    halt: Indices


def new_workspace(data: ProductionData, width: int, stream: Stream, halt: Indices) -> Workspace:
    """A workspace for tables of at most `width` moves."""
    counts, scores = np.zeros((2, width), np.int32), np.zeros((4, width), np.float32)
    return Workspace(
        relaxation=new_relaxation(data),
        table=new_move_table(data, width),
        solution=new_solution(data),
        tabu=TabuState(np.zeros(len(data.capacity)), *counts, *scores),
        best=new_plan_archive(data, 1),
        stream=stream,
        halt=halt,
    )


@noalloc_kernel
def iterated_tabu_search(
    data: ProductionData,
    workspace: Workspace,
    parameters: TabuParameters,
    archive: BoundedArchive,
    visited: Choices,
) -> tuple[int, int]:
    """Search from the workspace's best plan, which is updated until the weights begin to drift.

    Each iteration fills `archive` anew, and appends its feasible plans to `visited`. Returns the
    moves scored, and the number of plans in `visited`.
    """
    relaxation, table, solution, tabu, best, _, halt = workspace
    weights, values = relaxation.weights, solution.values
    moves = found = stalls = 0
    copy_vector(best.choices[0], table.base)
    for machine in range(len(tabu.penalty)):
        tabu.penalty[machine] = 1.0 + relaxation.peak_multiplier[machine]
    for iteration in range(parameters.iterations):
        drifting = iteration >= parameters.drift_from and not best.violation[0]
        if drifting:
            for objective in range(len(weights)):
                weights[objective] *= parameters.drift[objective]
        count = _build_table(data, workspace, parameters.noise * 2**stalls)
        before = values[OVERLOAD], values[COST] - 1e-12 * abs(values[COST])
        clear(archive)
        _tabu_search(data, workspace, count, parameters.steps, archive)
        moves += len(data.machine) + parameters.steps * count
        for row in range(len(archive.cost)):
            if archive.violation[row] == 0:
                copy_vector(archive.choices[row], visited[found])
                found += 1
        if not drifting:
            offer_best(best, archive)
        # With no gain, the next iteration goes on from where this one ended, with more noise.
        gained = (archive.violation[0], archive.cost[0]) < before
        copy_vector(archive.choices[0] if gained else solution.genome, table.base)
        stalls = 0 if gained or stalls == 7 else stalls + 1
        if halted(halt):
            break
    return moves, found


@inline
def _build_table(data: ProductionData, workspace: Workspace, noise: float) -> int:
    """List the base plan's moves, update the multipliers, and load it. Returns the moves' count."""
    relaxation, table, solution = workspace.relaxation, workspace.table, workspace.solution
    find_routes(data, relaxation, table.base, np.bool_(True), noise, workspace.stream)
    rank_candidates(data, relaxation, table)
    count = fill_table(data, relaxation, table)
    load_plan(data, solution, table.base, relaxation.weights, relaxation.extra_cost)
    add_improving_moves(table, count, solution.ratio)
    update_multipliers(relaxation, solution.ratio)
    load_plan(data, solution, table.base, relaxation.weights, relaxation.extra_cost)
    return count


@noalloc_kernel
def _tabu_search(
    data: ProductionData, workspace: Workspace, count: int, steps: int, archive: BoundedArchive
) -> None:
    """Search from the base plan of a table of `count` moves, and offer each plan to the archive."""
    relaxation, table, solution, tabu, _, stream, _ = workspace
    _reset(relaxation.weights, table, count, tabu)
    mean = evaluate(solution, relaxation.weights)
    for step in range(steps):
        _score_moves(relaxation, table, solution, tabu, mean)
        move = _best_admissible(tabu, step)
        if move < 0:
            continue
        _toggle(data, workspace, move)
        tenure = 3 + random_below(stream, min(6 + count // 32, count // 2 + 1))
        tabu.tabu_until[move] = step + tenure
        mean = evaluate(solution, relaxation.weights)
        offer_solution(archive, solution, relaxation.weights)
        _adapt_penalties(solution, tabu.penalty)


@inline
def _reset(weights: Floats, table: MoveTable, count: int, tabu: TabuState) -> None:
    """Clear the tabu list, and compute the terms of the scores that no step changes."""
    ratio_change, total = table.ratio_change, tabu.score
    for move in range(len(tabu.linear)):
        flow_time, tool_cost = table.change[move, 0], table.change[move, 1]
        weighted = weights[FLOW_TIME] * flow_time + weights[TOOL_COST] * tool_cost
        tabu.linear[move] = weighted + table.change[move, 2]
        tabu.tabu_until[move] = 0 if move < count else INT32_MAX
        tabu.conflicts[move] = 0
        tabu.quadratic[move] = total[move] = _ZERO
    for machine in range(len(ratio_change)):
        for move in range(len(total)):
            total[move] += ratio_change[machine, move]
            tabu.quadratic[move] += ratio_change[machine, move] * ratio_change[machine, move]
    for move in range(len(total)):
        squares = tabu.quadratic[move] - total[move] * total[move] / len(ratio_change)
        tabu.quadratic[move] = weights[UNBALANCE] * squares


@inline
def _score_moves(
    relaxation: Relaxation,
    table: MoveTable,
    solution: WorkingSolution,
    tabu: TabuState,
    mean: float,
) -> None:
    """Score every move by the change that it makes to the cost and the penalties."""
    score, peak, weights = tabu.score, tabu.peak, relaxation.weights
    for move in range(len(score)):
        score[move] = tabu.linear[move] + tabu.quadratic[move]
        peak[move] = _ZERO
    for machine in range(len(solution.ratio)):
        change, ratio = table.ratio_change[machine], np.float32(solution.ratio[machine])
        gradient = 2.0 * weights[UNBALANCE] * (solution.ratio[machine] - mean)
        slope = np.float32(gradient + _MULTIPLIER_SHARE * relaxation.peak_multiplier[machine])
        penalty, over = np.float32(tabu.penalty[machine]), max(ratio, _ONE)
        for move in range(len(score)):
            moved, highest = ratio + change[move], peak[move]
            peak[move] = moved if moved > highest else highest
            excess = (moved if moved > _ONE else _ONE) - over
            score[move] += slope * change[move] + penalty * excess
    weight = np.float32(_PEAK_SHARE * weights[PEAK_WORKLOAD])
    current_peak = np.float32(solution.values[PEAK_WORKLOAD])
    for move in range(len(score)):
        score[move] += weight * (peak[move] - current_peak)


@inline
def _best_admissible(tabu: TabuState, step: int) -> int:
    """The move with the least score that is neither tabu nor in conflict with another, or -1."""
    least = np.int32(INT32_MAX)
    for move in range(len(tabu.score)):
        key = np.int32((sort_key(tabu.score[move]) & ~INDEX_MASK) | move)
        # Bits in place of a branch, so that the loop vectorises: the greatest integer or the least.
        blocked = np.int32((step - tabu.tabu_until[move]) | -tabu.conflicts[move]) >> 31
        least = min(least, max(key, np.int32(blocked ^ ~INT32_MAX)))
    return -1 if least == INT32_MAX else int(least & INDEX_MASK)


@inline
def _toggle(data: ProductionData, workspace: Workspace, move: int) -> None:
    """Apply a move, or undo it if it is applied. Its entries then describe the reverse move."""
    table, solution, tabu = workspace.table, workspace.solution, workspace.tabu
    begin, end, first = table.begin[move], table.end[move], data.first_alternative
    base, genome, has_predecessor = table.base, solution.genome, data.has_predecessor
    applying = genome[begin] == base[begin]
    on_route = np.int64(table.last[move])
    for operation in range(end - 1, begin - 1, -1):
        old = first[operation] + genome[operation]
        new = on_route if applying else first[operation] + base[operation]
        solution.ratio[data.machine[old]] -= data.share[old]
        solution.ratio[data.machine[new]] += data.share[new]
        genome[operation] = new - first[operation]
        on_route = workspace.relaxation.previous[on_route]
    sign, change = np.int32(1 if applying else -1), table.change[move]
    solution.values[FLOW_TIME] += sign * change[0]
    solution.values[TOOL_COST] += sign * change[1]
    solution.values[EXTRA_COST] += sign * change[2]
    tabu.linear[move] = -tabu.linear[move]
    for machine in range(len(table.ratio_change)):
        table.ratio_change[machine, move] = -table.ratio_change[machine, move]
    # Adjoining segments of a part share a trip, so their changes would not add up.
    low = np.int32(begin - (has_predecessor[begin] != 0))
    high = np.int32(end + (end < len(has_predecessor) and has_predecessor[end] != 0))
    for other in range(len(tabu.conflicts)):
        touches = (table.begin[other] < high) & (table.end[other] > low)
        tabu.conflicts[other] += sign if touches else np.int32(0)
    tabu.conflicts[move] = 0


@inline
def _adapt_penalties(solution: WorkingSolution, penalty: Floats) -> None:
    """Strategic oscillation: a penalty rises while its machine is overloaded, and else falls.

    While some machines are overloaded, the others' penalties fall fast. Otherwise all would soon
    dwarf the multipliers, and the search would waste the capacity that it needs.
    """
    for machine in range(len(penalty)):
        factor = 1.2 if solution.ratio[machine] > 1.0 else 0.8
        factor = factor if solution.values[OVERLOAD] else 0.9
        penalty[machine] = min(max(penalty[machine] * factor, 0.1), 1e9)
