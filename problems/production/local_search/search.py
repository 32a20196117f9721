"""Construction and local search for production."""

import math

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.jit.halt import new_halt
from operators.pareto.bounded_archive import clear
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.problem import Improvement, LocalSearch, Space
from problems.production.data import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE, ProductionData
from problems.production.local_search.relaxation import SCALE, dual_ascent, reset_relaxation
from problems.production.local_search.solution import load_plan, new_plan_archive, offer_solution
from problems.production.local_search.swaps import try_swaps
from problems.production.local_search.tabu import (
    INDEX_MASK,
    TabuParameters,
    Workspace,
    iterated_tabu_search,
    new_workspace,
)

#: The usual search: passes of dual ascent, then iterations of tabu search with so many steps each.
_PASSES, _ITERATIONS, _STEPS = 10, 16, 40
#: Outside these numbers of steps, fewer or more moves change the number of iterations instead.
_MIN_STEPS, _MAX_STEPS = 20, 400
#: The attempts to repair a new plan, as shares of `effort`, and how many keep its weight vector.
_REPAIR_EFFORTS, _WEIGHTED_REPAIRS = (1 / 3, 1 / 3, 1 / 3, 1, 2), 2
#: With next to no spare capacity, only multipliers that have converged lead to a feasible plan.
_REPAIR_PASSES = 60
#: The most that the natural logarithm of a weight drifts in one search.
_DRIFT = 3.0
#: Random costs, as shares of one operation's: to vary the move table, and only to break ties.
_NOISE, _TIE_NOISE = 0.02, 1e-11


class ProductionSearch(LocalSearch):
    """A Lagrangian heuristic comes close to the best plan, and swaps and tabu search improve it.

    A subclass with more objectives overrides `_extra_costs` and `_complete`.
    """

    #: How often a new plan is built, each time with the extra costs of the one before.
    construction_passes = 1

    def __init__(
        self, data: ProductionData, space: Space, objective_columns: Indices, scored: int
    ) -> None:
        """`objective_columns` places the problem's objectives among the kernels' `scored` ones."""
        self.data, self.operations = data, len(data.has_predecessor)
        self._objective_columns, self._scored = objective_columns, scored
        self._genes = len(space.sizes)
        self._first = data.first_alternative[:-1].astype(np.int64)
        self._sizes = np.diff(data.first_alternative)
        #: The moves that one pass over all alternatives scores.
        self._pass_moves = len(data.machine)
        #: About what one operation adds to a machine's ratio.
        self._typical_share = float(data.share.mean() - self._mean_regret(data.share) / 2) or 1.0
        transport = data.vehicle_loads.mean() * data.trip_time.std()
        self._time_regret = self._mean_regret(data.duration) + transport
        self._tool_regret = self._mean_regret(data.tool_cost)
        #: The plans kept from an iteration. In a large shop, those of one iteration hardly differ.
        self.archive_capacity = min(max(round(110 / math.sqrt(self.operations)), 3), 32)
        machines = len(data.capacity)
        width = min(32 + 6 * machines + self.operations // 8, 2 * self._pass_moves, INDEX_MASK)
        #: The moves in a table, rounded up to whole SIMD vectors.
        self._width = -(-width // 64) * 64
        steps = max(_STEPS, self.operations // 100)
        route_moves = (_PASSES + _ITERATIONS) * self._pass_moves
        tabu_moves = _ITERATIONS * steps * self._width
        self.effort = route_moves + tabu_moves
        nanoseconds = 12 * route_moves + (2.5 + 0.1 * machines) * tabu_moves + 3e5
        self.move_cost = nanoseconds / self.effort

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """The best plan of a dual ascent for each weight vector, repaired if it is overloaded."""
        choices = np.zeros((len(weights), self._genes), np.int16)
        workspace = new_workspace(self.data, self._width, stream, new_halt())
        for genome, vector in zip(choices, self._full_weights(weights), strict=True):
            for _ in range(self.construction_passes):
                self._reset(workspace, genome, vector)
                self._dual_ascent(workspace, _PASSES)
                genome[: self.operations] = workspace.best.choices[0]
            self._repair(workspace, genome)
            genome[:] = self._complete(workspace.best.choices, vector, stream)[0]
        return _genomes(choices)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, visited, spent = plans.choices.copy(), [plans.choices[:0]], 0
        passes = min(_PASSES, moves // (2 * self._pass_moves))
        if not passes:
            return Improvement(_genomes(best), _genomes(visited[0]), 0)
        workspace = new_workspace(self.data, self._width, stream, halt)
        for genome, vector in zip(best, self._full_weights(weights), strict=True):
            self._reset(workspace, genome, vector)
            self._offer(workspace, genome)
            used = self._dual_ascent(workspace, passes)
            used += self._swap(workspace, moves - used)
            drifts = int(np.count_nonzero(vector)) > 1
            found, tabu_moves = self._tabu_search(workspace, moves - used, drifts)
            genome[:] = self._complete(workspace.best.choices, vector, stream)[0]
            visited.append(self._complete(found, vector, stream, perturbed=True))
            spent += used + tabu_moves
            if halt[0]:
                break
        return Improvement(_genomes(best), _genomes(np.concatenate(visited)), spent)

    def _extra_costs(self, genome: Choices, weights: Floats) -> Floats | None:
        """By alternative, its weighted cost in a subclass's own objectives, near this plan."""
        return None

    def _complete(
        self, machines: Choices, weights: Floats, stream: Stream, perturbed: bool = False
    ) -> Choices:
        """Whole genomes for these machine choices, made for the weights or for perturbed ones."""
        return machines

    def _reset(self, workspace: Workspace, genome: Choices, weights: Floats) -> None:
        """Start a search for these weights, which are scaled so that multipliers are about 1."""
        extra = self._extra_costs(genome, weights)
        linear = weights[FLOW_TIME] * self._time_regret + weights[TOOL_COST] * self._tool_regret
        linear += 0.0 if extra is None else self._mean_regret(extra)
        multiplier = linear / self._typical_share + weights[PEAK_WORKLOAD] / len(self.data.capacity)
        scale = multiplier + 0.3 * weights[UNBALANCE] * self._typical_share or 1.0
        reset_relaxation(
            workspace.relaxation, weights[:4] / scale, max(multiplier / scale, _TIE_NOISE)
        )
        if extra is not None:
            workspace.relaxation.extra_cost[:] = extra / scale
        clear(workspace.best)

    def _load(self, workspace: Workspace, genome: Choices) -> bool:
        weights, extra_cost = workspace.relaxation.weights, workspace.relaxation.extra_cost
        return load_plan(self.data, workspace.solution, genome, weights, extra_cost)

    def _offer(self, workspace: Workspace, genome: Choices) -> None:
        """Offer a plan as the best so far, unless it has a forbidden trip."""
        if self._load(workspace, genome):
            offer_solution(workspace.best, workspace.solution, workspace.relaxation.weights)

    def _dual_ascent(self, workspace: Workspace, passes: int) -> int:
        relaxation, _, solution, _, best, stream, halt = workspace
        noise = _TIE_NOISE * self._typical_share
        return dual_ascent(self.data, relaxation, solution, best, passes, noise, stream, halt)

    def _repair(self, workspace: Workspace, genome: Choices) -> None:
        """Search while the best plan is overloaded: for its weights, then for the least peak."""
        for attempt, effort in enumerate(_REPAIR_EFFORTS):
            if not workspace.best.violation[0]:
                return
            if attempt == _WEIGHTED_REPAIRS:
                genome[: self.operations] = workspace.best.choices[0]
                self._reset(workspace, genome, np.eye(self._scored)[PEAK_WORKLOAD])
                self._offer(workspace, genome)
                self._dual_ascent(workspace, _REPAIR_PASSES)
            self._tabu_search(workspace, int(effort * self.effort), drifts=False)

    def _swap(self, workspace: Workspace, moves: int) -> int:
        """Try swaps on the best plan, with a share of the moves that grows with unbalance's weight.

        They help only where unbalance outweighs all else. Returns the moves scored.
        """
        weight = max(1.0 - workspace.relaxation.step[SCALE], 0.0)
        tries = int(moves * weight * weight / 5)
        self._load(workspace, workspace.best.choices[0])
        relaxation, _, solution, _, _, stream, halt = workspace
        tries = try_swaps(self.data, relaxation, solution, tries, stream, halt)
        self._offer(workspace, solution.genome)
        return tries

    def _tabu_search(self, workspace: Workspace, moves: int, drifts: bool) -> tuple[Choices, int]:
        """Search for at most these moves. Returns the feasible plans kept, and the moves scored.

        With `drifts`, the weights change as it goes, so that its plans spread along the front.
        """
        iterations = min(_ITERATIONS, moves // (self._pass_moves + _MIN_STEPS * self._width))
        iterations = max(iterations, moves // (self._pass_moves + _MAX_STEPS * self._width))
        if not iterations:
            return workspace.best.choices[:0], 0
        parameters = TabuParameters(
            iterations=iterations,
            steps=(moves // iterations - self._pass_moves) // self._width,
            noise=_NOISE * self._typical_share,
            drift_from=max(iterations // 8, 2) if drifts else iterations,
            drift=1 + _DRIFT / max(iterations, 8) * (2 * uniforms(workspace.stream, 4) - 1),
        )
        data, capacity = self.data, self.archive_capacity if drifts else 1
        archive = new_plan_archive(data, capacity)
        found = np.empty((iterations * capacity, self.operations), np.int16)
        spent, count = iterated_tabu_search(data, workspace, parameters, archive, found)
        return found[:count], spent

    def _full_weights(self, weights: Floats) -> Floats:
        """The weight vectors with a column for every objective that the kernels score."""
        full = np.zeros((len(weights), self._scored))
        full[:, self._objective_columns] = weights
        return full

    def _mean_regret(self, costs: Floats) -> float:
        """How much more than its cheapest an operation's alternatives cost on average."""
        means = np.add.reduceat(costs, self._first) / self._sizes
        return max(float((means - np.minimum.reduceat(costs, self._first)).mean()), 0.0)


def _genomes(choices: Choices) -> Genomes:
    return Genomes(choices, np.zeros((len(choices), 0), np.int32))
