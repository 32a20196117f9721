"""Runs one local search per weight vector, each from the best known plan for those weights.

The driver decides each search's weight vector, start and length. It keeps a start pool of good,
distinct plans for that. The search itself is the problem's `LocalSearch`.

Times here are estimates from the searches' `move_cost`. No clock is read, so a seed fixes the run.
"""

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import AlgorithmSettings, Share, State, StoredPlans
from islands.algorithms.weight_vectors import (
    extreme_weight_vectors,
    objective_scales,
    perturb_weight_vectors,
    random_weight_vectors,
)
from operators.arrays import Floats, Stream
from operators.pareto.scalarisation import best_for, weighted_costs
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.custom.variation import crossed
from problems.problem import LocalSearch, Problem

#: The state's start pool and counters. Their keys are those that checkpoints have.
START_POOL = StoredPlans("leads")
COUNTERS = "tally"
#: The counters: plans left to construct, steps so far, and the archive's weight vectors used.
_TO_CONSTRUCT, _STEPS, _VECTORS_USED = range(3)

#: The size of the start pool with many weight vectors, and with a single one.
POOL_SIZE, SINGLE_VECTOR_POOL_SIZE = 48, 8
#: The nanoseconds that a step should take, and that one search may grow to.
_STEP_NS, _LONGEST_SEARCH_NS = 5e6, 2e7
#: A search grows by its first length in this many steps, up to this many times that length.
_GROWTH_STEPS, _MAX_GROWTH = 300, 8
#: With fewer evaluations left than this, no local search is started.
_MIN_MOVES = 5000
#: A budget of fewer searches than this is short, and begins with up to as many constructed plans.
_SHORT_BUDGET = 128


class DriverSettings(AlgorithmSettings):
    effort: float = Field(
        1.0, gt=0, le=1000, description="A factor on the moves that each local search gets."
    )
    recombination: Share = Field(
        0.25, description="The share of local searches that start from a child of two plans."
    )
    restarts: Share = Field(
        0.1, description="The share of local searches that start from a newly built plan."
    )


class LocalSearchDriver:
    """The local search half of a memetic algorithm. Its part of the state is the start pool.

    All searches use a single weight vector where the problem has one objective, or where the user
    gave weights (`has_weights`), which are then `state["weights"]`.
    """

    def __init__(
        self, problem: Problem, search: LocalSearch, settings: DriverSettings, has_weights: bool
    ) -> None:
        self.search = search
        self._problem, self._settings = problem, settings
        self._objectives = len(problem.objectives)
        self._has_single_vector = has_weights or self._objectives == 1
        self._search_ns = search.effort * search.move_cost

    def start(self, state: State, population: Plans, epoch: Epoch) -> Plans:
        """Construct the first start pool, a plan for each extreme of the front, and return it."""
        state[COUNTERS] = np.zeros(3, np.int64)
        START_POOL.write(state, self._problem.no_plans())
        if self._has_single_vector:
            return self._construct(state, self._single_vector(state), epoch)
        # A constructed plan counts as one evaluation, so it is the best use of a short budget.
        if epoch.remaining < _SHORT_BUDGET * self.search.effort:
            count = min(epoch.remaining // 4, _SHORT_BUDGET, int(5e9 / self._search_ns))
            state[COUNTERS][_TO_CONSTRUCT] = count
        extremes = extreme_weight_vectors(self._objectives) / _scales_of(population)
        return self._construct(state, extremes, epoch)

    def admit(self, state: State, migrants: Plans) -> None:
        """Offer migrants to the start pool. New weight vectors came with them, all unused."""
        self._offer_to_pool(state, migrants)
        state[COUNTERS][_VECTORS_USED] = 0

    def has_work(self, state: State, epoch: Epoch) -> bool:
        """Whether plans are left to construct, or the budget left is enough for a search."""
        return bool(state[COUNTERS][_TO_CONSTRUCT]) or epoch.remaining >= _MIN_MOVES

    def step(self, state: State, population: Plans, epoch: Epoch) -> tuple[Plans, bool]:
        """Run a few searches, or construct a few of the plans that a short budget begins with.

        Returns the resulting plans, and whether the searches stalled: in a large shop, even one
        iteration of a search may take more evaluations than are left.
        """
        counters = state[COUNTERS]
        if counters[_TO_CONSTRUCT]:
            count = int(min(counters[_TO_CONSTRUCT], max(4 * _STEP_NS / self._search_ns, 1)))
            counters[_TO_CONSTRUCT] -= count
            return self._construct(state, self._weight_vectors(state, count, epoch), epoch), False
        moves = self._moves_per_search(int(counters[_STEPS]), epoch)
        # An archive with an ε is full, and gains more from better plans than from more of them.
        counters[_STEPS] += 4 if epoch.guide.cells.any() else 1
        fit = min(_STEP_NS / (moves * self.search.move_cost), epoch.remaining / (2 * moves), 16)
        weights = self._weight_vectors(state, max(int(fit), 1), epoch)
        starts = epoch.score(self._starts(state, population, weights, epoch.stream))
        evaluations_if_stalled = epoch.evaluations + 2 * starts.size
        plans = epoch.improve(starts, weights, moves)
        self._offer_to_pool(state, plans)
        return plans, epoch.evaluations <= evaluations_if_stalled

    def _moves_per_search(self, steps: int, epoch: Epoch) -> int:
        """Searches lengthen with the steps taken: first the front must fill, then improve."""
        longest = max(_LONGEST_SEARCH_NS / self._search_ns, 1)
        growth = min(1 + steps / _GROWTH_STEPS, _MAX_GROWTH, longest)
        moves = max(int(self.search.effort * self._settings.effort * growth), 1)
        return min(moves, epoch.remaining // 2)

    def _construct(self, state: State, weights: Floats, epoch: Epoch) -> Plans:
        """Construct and score a plan for each weight vector, and offer it to the start pool."""
        plans = epoch.score(self.search.construct(weights, epoch.stream))
        self._offer_to_pool(state, plans)
        return plans

    def _offer_to_pool(self, state: State, plans: Plans) -> None:
        pool = START_POOL.read(state)
        if self._has_single_vector:
            pool = update_by_crowding(pool, plans, self._single_vector(state)[0], self.search)
        else:
            pool = update_by_recency(pool, plans)
        START_POOL.write(state, pool)

    def _weight_vectors(self, state: State, count: int, epoch: Epoch) -> Floats:
        """The next weight vectors, a row each, for the unscaled objectives.

        They are the archive's in turn, perturbed once all have been used. Where the archive sent
        none, they are random.
        """
        guide, counters = epoch.guide, state[COUNTERS]
        if self._has_single_vector:
            return self._single_vector(state).repeat(count, axis=0)
        if sent := len(guide.weights):
            turns = counters[_VECTORS_USED] + np.arange(count)
            counters[_VECTORS_USED] += count
            max_exponent = (turns[:, None] >= sent) * 1.0
            return perturb_weight_vectors(guide.weights[turns % sent], max_exponent, epoch.stream)
        if len(guide.ideal):
            scales = objective_scales(guide.ideal, guide.nadir)
        else:
            scales = _scales_of(START_POOL.read(state))
        return random_weight_vectors(count, self._objectives, epoch.stream) / scales

    def _single_vector(self, state: State) -> Floats:
        """The island's only weight vector, as a matrix of one row."""
        return np.array(state.get("weights", np.ones(1)), ndmin=2)

    def _starts(self, state: State, population: Plans, weights: Floats, stream: Stream) -> Genomes:
        """A start for each weight vector: its best known plan, an offspring of that, or a new plan.

        With a single weight vector, a random plan of the pool stands in for the best known one.
        """
        pool, restarts, count = START_POOL.read(state), self._settings.restarts, len(weights)
        known = Plans.join([pool, population])
        if self._has_single_vector:
            rows, mates = (uniforms(stream, 2 * count) * pool.size).astype(int).reshape(2, -1)
            restarts = max(restarts, 0.5 * (pool.size < SINGLE_VECTOR_POOL_SIZE))  # to fill it
        else:
            rows = best_for(known.objectives, known.violation, weights)
            nearby = perturb_weight_vectors(weights, 2.0, stream)
            mates = best_for(known.objectives, known.violation, nearby)
        starts = known.genomes.take(rows)
        for row, draw in enumerate(uniforms(stream, count)):
            one = slice(row, row + 1)
            if draw < restarts:
                start = self.search.construct(weights[one], stream)
            elif draw > 1 - self._settings.recombination:
                start = self._recombine(starts.take(one), known.genomes.take(mates[one]), stream)
            else:
                continue
            starts.choices[one], starts.order[one] = start
        return starts

    def _recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        """One offspring, by the problem's own recombination or else by the standard crossover."""
        offspring = self.search.recombine(first, second, stream)
        if offspring is None:
            pair = Genomes.join([first, second])
            whole = np.array([0, pair.choices.shape[1]], np.int32)
            offspring = crossed(self._problem.space, pair, whole, 1.0, stream).take([0])
        return offspring


def update_by_recency(pool: Plans, plans: Plans) -> Plans:
    """The start pool for many weight vectors, after these plans have been offered.

    It holds the latest `POOL_SIZE` plans with distinct scores, and the best in each objective.
    """
    both = Plans.join([plans, pool])
    scores = np.column_stack([both.objectives, both.violation])
    first_rows = {scores[row].tobytes(): row for row in reversed(range(both.size))}
    both = both.take(sorted(first_rows.values()))
    if both.size <= POOL_SIZE:
        return both
    extremes = extreme_weight_vectors(both.objectives.shape[1]) / _scales_of(both)
    best = best_for(both.objectives, both.violation, extremes)
    return both.take(np.union1d(np.arange(POOL_SIZE), best))


def update_by_crowding(pool: Plans, plans: Plans, weights: Floats, search: LocalSearch) -> Plans:
    """The start pool for a single weight vector, after these plans have been offered.

    Distinct plans fill the pool. After that a plan can replace only the member nearest to it, and
    only if it is no worse, so that a good plan and its offspring never take over the pool.
    """
    for row in range(plans.size):
        plan = plans.take([row])
        distances = search.distance(plan.genomes, pool.genomes)
        if pool.size < SINGLE_VECTOR_POOL_SIZE and distances.all():
            pool = Plans.join([pool, plan])
            continue
        nearest = int(distances.argmin())
        pair = Plans.join([plan, pool.take([nearest])])
        if weighted_costs(pair.objectives, pair.violation, weights, 0.0).argmin() == 0:
            pool.put([nearest], plan)
    return pool


def _scales_of(plans: Plans) -> Floats:
    """Each objective's scale among the least violating plans, or among all if there is just one."""
    usable = plans.violation == plans.violation.min()
    if usable.sum() < 2:
        usable |= np.isfinite(plans.violation)
    objectives = plans.objectives[usable]
    return objective_scales(objectives.min(axis=0), objectives.max(axis=0))
