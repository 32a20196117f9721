"""The annealing of the activity list as a `Method`, and as population annealing's `Sampler`."""

import math

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import exp, logarithm
from problems.problem import Improvement, Sampler
from problems.scheduling.decoder import placing_cost, sorted_by_time
from problems.scheduling.local_search.activity_list.annealing import STRIDE, Parameters, anneal
from problems.scheduling.local_search.activity_list.moves import Solution, new_solution
from problems.scheduling.local_search.best import Best, new_best
from problems.scheduling.local_search.construction.for_due_dates import construct, log_uniform
from problems.scheduling.local_search.method import Method
from problems.scheduling.model import (
    CHANGES,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    OBJECTIVES,
    PENALISED_LATENESS,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.penalties import FEW_PARTS, count_avoidable
from problems.scheduling.rules import Rules, Scope
from problems.scheduling.schedule import new_schedule
from problems.shop.model import Shop

#: A whole budget begins at this temperature, or lower in a shop of more than so many operations. It
#: ends at this share of that.
HOT, HOT_OPERATIONS, COOLING = 0.4, 150, 0.15
#: The penalised lateness has stopped guiding at this share of the budget, or at that one for a
#: replica that has had only a few late parts. It fades over so much of the budget.
GUIDED_SHARE, GUIDED_SHARE_IF_NEAR, FADING = 0.5, 0.9, 0.15
#: While it guides, tardiness takes this share of every weight vector.
FOCUS = 0.95
#: A replica should get so many moves for each operation.
REPLICA_SWEEPS = 3000


class ActivityListAnnealing(Method, Sampler):
    """`search` cools within its own moves.

    The memory of `sample` has the parts' penalties, and last whether few have been late.
    """

    #: It times every schedule with the decoder, so it supports whatever that does.
    scopes = (Scope(~Rules(0), tuple(range(len(OBJECTIVES)))),)

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        super().__init__(shop, data, rules, objective_columns)
        self.move_cost = 300 + placing_cost(data) * self._count * 0.8
        self.effort = self._usual_effort()
        self.sampler, self.suffices = self, True
        self.memory_size, self.tournaments = len(data.parts) + 1, 10
        self._hot = HOT * math.sqrt(min(HOT_OPERATIONS / self._count, 1.0))
        self.replica_moves = REPLICA_SWEEPS * self._count

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return construct(self._data, weights, stream)

    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        hot, penalties = log_uniform(0.03, 0.5, stream), np.zeros(len(self._data.parts))
        parameters = self._parameters(weights, hot, hot / 10, guidance=0.0)
        return self._anneal(best, parameters, penalties, moves, stream, halt)[1]

    def sample(
        self,
        plan: Plans,
        memory: Floats,
        weights: Floats,
        cooled: float,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        heat = self._hot * exp(cooled * logarithm(COOLING))
        end = GUIDED_SHARE_IF_NEAR if memory[-1] else GUIDED_SHARE
        weights, guidance = self.over_totals(weights), min(max((end - cooled) / FADING, 0.0), 1.0)
        if plan.objectives[0, self._objective_columns == TARDINESS].any():
            weights = weights * (1 - FOCUS * guidance)
            weights[TARDINESS] += FOCUS * guidance
        parameters = self._parameters(weights, heat, heat, guidance)
        start = sorted_by_time(self._data, plan.genomes)[0]
        found = new_best(start, self._objective_columns, self.archive_capacity)
        solution, scored = self._anneal(found, parameters, memory[:-1], moves - 1, stream, halt)
        if not found.rank[0] and count_avoidable(self._data.parts, solution.late) <= FEW_PARTS:
            memory[-1] = 1.0
        last = Genomes(solution.choices[None], solution.order[None])
        return Improvement(last, Genomes.join([found.genome, members(found.archive)]), scored)

    def _parameters(self, weights: Floats, hot: float, cold: float, guidance: float) -> Parameters:
        """Temperatures are given as multiples of what a typical operation's time can cost."""
        data, energy = self._data, weights.copy()
        mean_weight = data.mean_weight
        per_late_part = weights[LATE_PARTS] / data.typical_time
        lateness = weights[TARDINESS] * mean_weight + 0.5 * per_late_part
        work = weights[TOTAL_WORKLOAD] + weights[MAX_WORKLOAD] + weights[SETUP_TIME]
        per_time = lateness + 0.3 * weights[MAKESPAN] + weights[LEAD_TIME] + 0.1 * work
        per_time += 0.3 * weights[CHANGES] / data.typical_time
        energy[TARDINESS] = (1 - guidance) * (
            energy[TARDINESS] + 0.05 * per_late_part / mean_weight
        )
        energy[PENALISED_LATENESS] = guidance * lateness
        energy[SUM_OF_ENDS] = 0.002 * per_time
        energy[[TOTAL_WORKLOAD, SETUP_TIME]] += 0.06 * per_time
        scale = per_time * data.typical_time
        return Parameters(weights, energy, hot * scale, cold * scale)

    def _anneal(
        self,
        best: Best,
        parameters: Parameters,
        penalties: Floats,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> tuple[Solution, int]:
        """Anneal the schedule in `best`. Returns the last one, and the moves scored."""
        data, solution = self._data, new_solution(self._data, best.choices, best.order)
        schedule, saved = new_schedule(data)
        schedule.penalties[:] = penalties
        energies = np.empty((2, math.ceil(self._count / STRIDE)))
        scored = anneal(
            data, schedule, saved, solution, best, parameters, energies, moves, stream, halt
        )
        penalties[:] = schedule.penalties
        return solution, scored
