"""Chooses machines that keep within the capacities of a nearly full shop.

Dispatching fills the machines that suit the first operations, so in a nearly full shop it leaves
no room for the last. There the machines are chosen beforehand, as a generalised assignment problem.
With good Lagrangian multipliers on the machines' loads, an assignment that fits has small reduced
costs, so a tabu search over the alternatives with the least reduced costs finds one.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Flags, Floats, Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import random_below, uniforms
from problems.load_bounds import max_load_bound
from problems.scheduling.routes import least_per_operation
from problems.shop.model import CAPACITY_TOLERANCE, Shop

_ASSIGNMENT_ITERATIONS = 20_000
#: The range from which an assignment search draws its number of candidates per machine.
_MIN_PER_MACHINE, _MAX_PER_MACHINE = 4, 32
#: The factors on a machine's penalty after an iteration with and without an overload there.
_PENALTY_GROWTH, _PENALTY_DECAY = 1.04, 0.95
#: The relative noise on the costs, so that no two searches are alike.
_NOISE = 0.005
_MAX_UTILISATION = 1 + CAPACITY_TOLERANCE / 2


class AssignmentState(NamedTuple):
    """The candidate alternatives of one assignment search, and its working solution."""

    operation: Counts  # (candidates,)
    machine: Counts  # (candidates,)
    share: Floats  # (candidates,): load / capacity
    cost: Floats  # (candidates,): the share times its machine's multiplier
    assigned: Counts  # (operations,): the present candidate, or -1 if the operation is fixed
    tabu_until: Counts  # (operations,): the iteration from which it may move again
    utilisation: Floats  # (machines,): load / capacity
    penalty: Floats  # (machines,): the weight of its overload


class AssignmentSearch:
    """Chooses machines that keep within the capacities, whatever the order of the operations."""

    def __init__(self, shop: Shop, capacity: Floats, dead_end: Flags) -> None:
        """`dead_end` marks the alternatives from which every route has a forbidden trip."""
        self._alternatives, self._first = shop.alternatives, shop.operations.first_alternative[:-1]
        self._share = shop.loads() / capacity[self._alternatives.machine]
        excluded = dead_end | (self._share > _MAX_UTILISATION)
        self._exclusion_cost = np.where(excluded, np.inf, 0.0)
        #: A lower bound on the greatest load / capacity, or 0 if there is nothing to search.
        self.utilisation_bound = 0.0
        if self._share.any() and not least_per_operation(shop, excluded).any():
            work = self._share + self._exclusion_cost
            self.utilisation_bound, self._multiplier = max_load_bound(shop, work)

    def assign(self, stream: Stream) -> Counts:
        """An alternative for each operation. If the search fails, they overload a machine."""
        operation = self._alternatives.operation
        machine = self._alternatives.machine.clip(0)  # an outside step has no share
        cost = (
            self._share * self._multiplier[machine] * (1 + _NOISE * uniforms(stream, len(machine)))
        )
        per_machine = _MIN_PER_MACHINE + random_below(stream, _MAX_PER_MACHINE - _MIN_PER_MACHINE)
        count = min(len(self._multiplier) * per_machine, 1000)
        cheapest, others = self._candidates(cost + self._exclusion_cost, count)
        movable = np.unique(operation[others])
        rows = np.append(cheapest[movable], others)
        assigned = np.full(len(cheapest), -1, np.int64)
        assigned[movable] = np.arange(len(movable))
        utilisation = np.bincount(machine[cheapest], self._share[cheapest], len(self._multiplier))
        state = AssignmentState(
            operation=operation[rows].astype(np.int64),
            machine=machine[rows].astype(np.int64),
            share=self._share[rows],
            cost=cost[rows],
            assigned=assigned,
            tabu_until=np.zeros_like(assigned),
            utilisation=utilisation.astype(np.float64),
            penalty=np.ones(len(self._multiplier)),
        )
        _remove_overloads(state, stream)
        cheapest[movable] = rows[assigned[movable]]
        return cheapest

    def _candidates(self, cost: Floats, count: int) -> tuple[Counts, Counts]:
        """Each operation's cheapest alternative, and the `count` others of least reduced cost."""
        cheapest = np.lexsort((cost, self._alternatives.operation))[self._first]
        reduced_cost = cost - cost[cheapest][self._alternatives.operation]
        reduced_cost[cheapest] = np.inf
        others = np.argsort(reduced_cost, kind="stable")[:count]
        return cheapest, others[np.isfinite(reduced_cost[others])]


@noalloc_kernel
def _remove_overloads(state: AssignmentState, stream: Stream) -> None:
    """Tabu search that reassigns one operation per iteration, until no machine is overloaded."""
    for iteration in range(_ASSIGNMENT_ITERATIONS):
        if not _adapt_penalties(state):
            return
        new = _best_candidate(state, iteration)
        if new >= 0:
            operation = state.operation[new]
            old, state.assigned[operation] = state.assigned[operation], new
            state.utilisation[state.machine[old]] -= state.share[old]
            state.utilisation[state.machine[new]] += state.share[new]
            state.tabu_until[operation] = (
                iteration + 2 + random_below(stream, len(state.share) // 64 + 4)
            )


@inline
def _adapt_penalties(state: AssignmentState) -> bool:
    """Adapt each machine's penalty to its load. Returns whether any machine is overloaded."""
    any_overloaded = False
    for machine in range(len(state.penalty)):
        overloaded = state.utilisation[machine] > _MAX_UTILISATION
        factor = _PENALTY_GROWTH if overloaded else _PENALTY_DECAY
        state.penalty[machine] = min(max(state.penalty[machine] * factor, 0.3), 1e6)
        any_overloaded |= overloaded
    return any_overloaded


@inline
def _best_candidate(state: AssignmentState, iteration: int) -> int:
    """The non-tabu reassignment that adds least to cost and penalties, or -1 if all are tabu."""
    best, least = -1, np.inf
    for new in range(len(state.share)):
        old = state.assigned[state.operation[new]]
        if new != old and state.tabu_until[state.operation[new]] <= iteration:
            score = state.cost[new] + _added_penalty(state, state.machine[new], state.share[new])
            score += _added_penalty(state, state.machine[old], -state.share[old]) - state.cost[old]
            if score < least:
                best, least = new, score
    return best


@inline
def _added_penalty(state: AssignmentState, machine: int, change: float) -> float:
    before = state.utilisation[machine]
    return float(state.penalty[machine] * (max(before + change, 1.0) - max(before, 1.0)))
