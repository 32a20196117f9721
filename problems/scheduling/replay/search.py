"""The search for a `RobustProblem`: a simheuristic.

A plan's replays cost as much as 10,000 moves, so the usual annealing proposes plans, on a
*surrogate*: the shop with its times stretched, whose good plans have margins. In the first part of
a budget, the annealing cools on one surrogate. After that, each proposal is a short annealing on a
new one, in which the orders that are at risk are also due earlier. A proposal then *races* against
the plan that it came from, on the same draws, and most drop out after a few replays.

The constants were chosen on week-120 and on three random weeks, with a spread of 20 %.
"""

import math

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit.halt import halted
from operators.plans import Genomes, Plans
from operators.streams import uniform, uniforms
from problems.problem import Cooling, Improvement, LocalSearch, Sampler
from problems.scheduling.local_search.activity_list.search import ActivityListAnnealing
from problems.scheduling.local_search.cells.search import CellAnnealing
from problems.scheduling.local_search.outwards.walk import Model
from problems.scheduling.model import OBJECTIVES, SchedulingData
from problems.scheduling.replay.problem import RobustProblem, Sample
from problems.scheduling.replay.uncertainty import EXPECTED
from problems.scheduling.rules import rules_in_use

#: A time is stretched by a random share of its spread from this range: while the annealing cools,
#: and for a proposal.
COOLING_STRETCH, PROPOSAL_STRETCH = (0.45, 0.75), (0.0, 0.7)
#: The cooling should get so many moves for each operation, within these shares of the budget.
COOLING_SWEEPS, COOLING_SHARES = 3000, (0.25, 0.7)
#: The moves of a proposal, at least and at most.
PROPOSAL_MOVES = 100, 400
#: An order that is always late in the replays is due earlier by up to so many typical spreads.
PULL = 2.0
#: An order that is late in a smaller share of the replays is not at risk.
LEAST_RISK = 0.03
#: A proposal stays in a race while it is behind by at most so many standard errors.
MARGIN = 0.25
#: A step takes as long as it does to score so many plans in full.
STEP_SCORES = 5
#: The nanoseconds to set up an annealing: in any shop, and for each operation.
SURROGATE_COST = 5e5, 1000.0


class RobustSearch(LocalSearch, Sampler):
    """Replays count as the moves that take as long. A replica's memory begins with its stretch."""

    suffices, tournaments = True, 20

    def __init__(self, problem: RobustProblem) -> None:
        self._problem, self._data = problem, problem.nominal.data
        data, self._rules = self._data, rules_in_use(self._data)
        self._columns = np.array([OBJECTIVES.index(o.name) for o in problem.nominal.objectives])
        self._count = len(data.operations) - 1
        work = problem.replayer.work(np.arange(len(data.alternatives) - 1))
        limits = problem.replayer.cell.limits
        # Breakdowns count twice, so that half of this stretches a time to its mean.
        spreads = work["spread"] + 2 * np.nan_to_num(work["mttr"]) / work["mtbf"]
        is_fixed = data.operations["pinned"][data.alternatives["operation"][:-1]]
        self._spreads = np.append(spreads * ~(is_fixed | limits["unbroken"]), 0.0)
        self._typical_spread = data.typical_time * math.fsum(spreads) / len(spreads)
        annealing = self._annealing(data)
        self.move_cost, self.memory_size = annealing.move_cost, 1 + annealing.memory_size
        self.step_nanoseconds = max(STEP_SCORES * problem.score_cost, self.step_nanoseconds)
        self.sampler, self.effort = self, int(self.step_nanoseconds / self.move_cost)
        self.replica_moves = 2**40 if len(problem.objectives) == 1 else 1000 * self._count

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        search = self._problem.nominal.local_search
        assert search is not None
        return search.construct(np.array([self._nominal(row) for row in weights]), stream)

    def descends_from(self, moves: float) -> float:
        return float(np.clip(COOLING_SWEEPS * self._count / moves, *COOLING_SHARES))

    def sample(
        self,
        plan: Plans,
        memory: Floats,
        weights: Floats,
        cooling: Cooling,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        share, is_feasible = self.descends_from(cooling.moves), not plan.violation[0]
        if cooling.cooled >= share and is_feasible:
            return self._descend(plan.genomes, memory[1:], weights, moves, stream, halt)
        memory[0] = memory[0] or _between(COOLING_STRETCH, stream)
        data = self._stretched(memory[0] * self._caution(weights) * is_feasible)
        cooling = Cooling(min(cooling.cooled / share, 1.0), cooling.moves * share)
        scoring = min(self._as_moves(self._problem.score_cost), moves // 2)
        last, _, scored = self._annealing(data).sample(
            plan, memory[1:], self._nominal(weights), cooling, moves - scoring, stream, halt
        )
        return Improvement(last, last.take(slice(0)), scored + scoring)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        memories, none = np.zeros((plans.size, self.memory_size - 1)), plans.genomes.take(slice(0))
        found = [
            self._descend(plans.genomes.take([row]), memory, weights[row], moves, stream, halt)
            for row, memory in enumerate(memories)
        ]
        best = Genomes.join([none, *(each.best for each in found)])
        return Improvement(best, none, sum(each.moves for each in found))

    def _descend(
        self,
        genome: Genomes,
        memory: Floats,
        weights: Floats,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        """Race proposals against a plan, and go on from each one that wins."""
        problem, caution, spent = self._problem, self._caution(weights), 0
        current, cold = problem.sample(genome), Cooling(1.0, COOLING_SWEEPS * self._count)
        while spent < moves and not halted(halt):
            data = self._stretched(_between(PROPOSAL_STRETCH, stream) * caution)
            annealing = self._annealing(data)
            if not current.violation:
                self._pull_due_dates(data, genome, current, caution, stream)
            start = Plans(*genome, np.zeros((1, 1)), np.zeros(1))
            length = _between(PROPOSAL_MOVES, stream)
            proposal, _, scored = annealing.sample(
                start, memory, self._nominal(weights), cold, int(length), stream, halt
            )
            for sample in problem.growing_samples(proposal):
                if _has_lost(sample, current, weights):
                    break
            else:
                genome, current = proposal, sample
            cost = SURROGATE_COST[0] + SURROGATE_COST[1] * self._count
            spent += scored + self._as_moves(cost + problem.cost_of(len(sample.values)))
        return Improvement(genome, genome.take(slice(0)), min(spent, moves))

    def _stretched(self, share: float) -> SchedulingData:
        data, factor = self._data, 1 + share * self._spreads
        alternatives, machines = data.alternatives.copy(), data.machines.copy()
        for name in ("duration", "batch_time", "unit_time"):
            alternatives[name] *= factor
        machines["capacity"] *= np.median(factor)
        return data._replace(alternatives=alternatives, machines=machines, parts=data.parts.copy())

    def _pull_due_dates(
        self, data: SchedulingData, genome: Genomes, sample: Sample, caution: float, stream: Stream
    ) -> None:
        """Make each order that is at risk due a little before the surrogate now finishes it."""
        (finish,) = Model(data, self._problem.nominal.cell).decoded(genome).finish
        pull = PULL * caution * self._typical_spread * np.sqrt(sample.chances)
        due = np.minimum(data.parts["due"], finish) - pull * uniforms(stream, len(pull))
        data.parts["due"] = np.where(sample.chances > LEAST_RISK, due, data.parts["due"])

    def _annealing(self, data: SchedulingData) -> ActivityListAnnealing | CellAnnealing:
        """That of a surrogate. Only these two searches support every rule."""
        nominal = self._problem.nominal.local_search
        if isinstance(nominal, CellAnnealing):
            return nominal.with_times(data)
        return ActivityListAnnealing(self._problem.shop, data, self._rules, self._columns)

    def _nominal(self, weights: Floats) -> Floats:
        return np.bincount(self._problem.nominal_columns, weights).astype(np.float64)

    def _caution(self, weights: Floats) -> float:
        """Of the weight on lateness, the share that is on its mean and not on the plan's own."""
        is_mean = [each.name in EXPECTED for each in self._problem.objectives]
        columns = np.array(self._problem.nominal_columns)
        is_twin = np.isin(columns, columns[is_mean])
        return math.fsum(weights[is_mean]) / (math.fsum(weights[is_twin]) or 1.0)

    def _as_moves(self, nanoseconds: float) -> int:
        return math.ceil(nanoseconds / self.move_cost)


def _between(limits: tuple[float, float], stream: Stream) -> float:
    return limits[0] + (limits[1] - limits[0]) * uniform(stream)


def _has_lost(sample: Sample, current: Sample, weights: Floats) -> bool:
    """Whether a proposal is worse, or after a part of the replays is likely to be."""
    if sample.violation or current.violation:
        return sample.violation > current.violation
    count = len(sample.values)
    losses = ((sample.values - current.values[:count]) * weights).sum(axis=1)
    mean = math.fsum(losses) / count
    error = math.sqrt(math.fsum((losses - mean) ** 2)) / count
    return mean > MARGIN * error * (count < len(current.values))
