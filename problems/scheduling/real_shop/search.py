"""The `LocalSearch` for a real shop: dispatching, and annealing of the activity list."""

import math

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import exp, logarithm
from problems.problem import Improvement, LocalSearch, Sampler
from problems.scheduling.local_search.recombination import path_relinking, position_distances
from problems.scheduling.real_shop.annealing import STRIDE, Parameters, anneal
from problems.scheduling.real_shop.best import Best, new_best
from problems.scheduling.real_shop.construction import construct, log_uniform
from problems.scheduling.real_shop.data import (
    CHANGES,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    PENALISED_LATENESS,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    RealShopData,
)
from problems.scheduling.real_shop.generation import decode
from problems.scheduling.real_shop.moves import Solution, new_solution
from problems.scheduling.real_shop.penalties import FEW_PARTS, count_avoidable
from problems.scheduling.real_shop.schedule import new_schedule
from problems.scheduling.routes import topological_order
from problems.shop.model import Shop

#: The longest that one search should take, so that an island soon sees its clock and its migrants.
MAX_SEARCH_NANOSECONDS = 4e7
CONSTRUCTION_NANOSECONDS = 1e8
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


class RealShopSearch(LocalSearch, Sampler):
    """`improve` cools within its own moves.

    The memory of `sample` has the parts' penalties, and last whether few have been late.
    """

    def __init__(self, shop: Shop, data: RealShopData, objective_columns: Indices) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._shop, self._data, self._objective_columns = shop, data, objective_columns
        self._count = count = len(shop.operations.names)
        self._any_order = np.array(topological_order(shop), np.int32)
        #: The nanoseconds to place one operation.
        self.placing_cost = 25.0 + 20 * (len(data.needs) > 0)
        self.move_cost = 300 + self.placing_cost * count * 0.8
        self.effort = int(min(MAX_SEARCH_NANOSECONDS, 1.5e3 * count**2 + 1e6) / self.move_cost) + 8
        self.sampler, self.suffices = self, True
        self.memory_size, self.tournaments = len(data.parts) + 1, 10
        self._hot = HOT * math.sqrt(min(HOT_OPERATIONS / count, 1.0))
        self.replica_moves = REPLICA_SWEEPS * count

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        affordable = CONSTRUCTION_NANOSECONDS / (self._count * 6 * self.placing_cost)
        rounds = max(int(min(affordable, self._count, 200)), 2)
        data, order = self._data, self._any_order
        return Genomes.join(
            [construct(data, order, self._normalised(row), rounds, stream) for row in weights]
        )

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, visited, scored = [plans.genomes.take(slice(0))], [plans.genomes.take(slice(0))], 0
        for row in range(plans.size):
            found = self._new_best(plans.genomes.take([row]))
            scored += self._search(found, self._normalised(weights[row]), moves, stream, halt)
            best.append(found.genome)
            visited.append(members(found.archive))
        return Improvement(Genomes.join(best), Genomes.join(visited), scored)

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
        weights, guidance = self._normalised(weights), min(max((end - cooled) / FADING, 0.0), 1.0)
        if plan.objectives[0, self._objective_columns == TARDINESS].any():
            weights = weights * (1 - FOCUS * guidance)
            weights[TARDINESS] += FOCUS * guidance
        parameters = self._parameters(weights, heat, heat, guidance)
        found = self._new_best(plan.genomes)
        solution, scored = self._anneal(found, parameters, memory[:-1], moves - 1, stream, halt)
        if not found.rank[0] and count_avoidable(self._data.parts, solution.late) <= FEW_PARTS:
            memory[-1] = 1.0
        last = Genomes(solution.choices[None], solution.order[None])
        return Improvement(last, Genomes.join([found.genome, members(found.archive)]), scored)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        first, second = self._sorted_by_time(first), self._sorted_by_time(second)
        return path_relinking(self._shop, first, second, stream)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        return position_distances(self._shop, one, others)

    def _search(
        self, best: Best, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        """Improve the schedule in `best`, and return the moves scored."""
        hot = log_uniform(0.03, 0.5, stream)
        parameters = self._parameters(weights, hot, hot / 10, guidance=0.0)
        return self._anneal(best, parameters, np.zeros(len(self._data.parts)), moves, stream, halt)[
            1
        ]

    def _new_best(self, genome: Genomes) -> Best:
        return new_best(self._sorted_by_time(genome), self._objective_columns)

    def _sorted_by_time(self, genomes: Genomes) -> Genomes:
        """Genomes of the same schedules, whose lists are in order of time as far as they can be."""
        _, orders, times = decode(self._data, genomes, keep=True)
        key = times["setup_start" if self._data.attached else "start"]
        by_time = np.argsort(np.take_along_axis(key, orders, 1), axis=1, kind="stable")
        arranged = Genomes(np.array(genomes.choices), np.take_along_axis(orders, by_time, 1))
        return arranged._replace(order=decode(self._data, arranged, keep=True)[1])

    def _normalised(self, weights: Floats) -> Floats:
        """The problem's weight vector as one over all of a schedule's totals, with a sum of 1."""
        full = np.zeros(SUM_OF_ENDS + 1)
        full[self._objective_columns] = np.maximum(weights, 0.0)
        if not full.any():
            full[self._objective_columns] = 1.0
        return full / math.fsum(full)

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
