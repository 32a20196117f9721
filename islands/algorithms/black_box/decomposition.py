"""A decomposition like MOEA/D (Zhang and Li 2007), which learns what each choice is worth.

Each subproblem anneals one plan for its own weight vector. The three operators are used in
proportion to their recent success, so the additive model serves only where it fits.

The constants were set on 19 random problems: flow shops, tours, quadratic and generalised
assignments, NK landscapes, knapsacks, ZDT and DTLZ.
"""

import numpy as np

from islands.algorithms.black_box.operator_choice import draw_operators
from islands.algorithms.black_box.resampling import averaged, resampled
from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import State
from islands.algorithms.weight_vectors import random_weight_vectors
from operators.arrays import Counts, Flags, Floats
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.custom.additive_model import AdditiveModel, learn
from problems.custom.scorer import values_of
from problems.custom.subproblems import MUTATION, PREDICTION, Subproblems, breed, select
from problems.problem import Problem

# The state. The strings are the keys that checkpoints have.
CHOICES, ORDER, VALUES = "members.choices", "members.order", "members.values"
VECTORS, NEIGHBOURS = "vectors", "neighbours"
EFFECTS = "effects"
SUCCESS = "success"  # (operators, 2) decaying counts of the offspring that improved, and of all
TEMPERATURE = "temperature"  # (1,) 0 until an offspring has been worse than its parent
REPLACED = "replaced"  # (1,) the recent share of the offspring that changed their subproblem's cost

#: A subproblem should get so many offspring for each move that a plan has.
SWEEPS = 50
#: The fewest subproblems, the most, and the most with one objective.
FEWEST, MOST, MOST_OF_ONE = 4, 300, 16
#: From this share of the budget on, so many times as many subproblems fill in the front.
LATE, LATE_FACTOR = 0.7, 8
MAX_NEIGHBOURS = 30
#: The most offspring in a step, and the most for each subproblem.
BATCH, PER_SUBPROBLEM = 1024, 64
LEAST_STEPS = 200  # in a budget
#: The temperature is steered so that at first this share of the worse mutants is accepted.
ACCEPTANCE = 0.15
#: An offspring replaces a neighbour's plan only if it leads by so many times the temperature.
NEIGHBOUR_LEAD = 12
#: The most values of all choices for which there is an additive model.
MAX_EFFECTS = 50_000
#: The members that an island shares in an epoch.
SHARED = 32
#: A budget is short if it gives one plan less than this share of SWEEPS. A few plans then descend
#: together.
SHORT = 0.2


class Decomposition:
    def __init__(self, problem: Problem) -> None:
        sizes = problem.space.sizes
        self._problem, self._free = problem, np.flatnonzero(sizes > 1).astype(np.int32)
        self._first = np.cumsum(sizes, dtype=np.int64) - sizes
        self._predicts = bool(len(self._free)) and sizes.sum() <= MAX_EFFECTS
        self._moves = max(len(self._free) + problem.space.order_length**2 / 2, 1)

    def has_begun(self, state: State) -> bool:
        return VECTORS in state

    def begin(self, state: State, known: Plans, epoch: Epoch) -> None:
        """Start from constructed plans, and from those that are `known`."""
        problem = self._problem
        vectors = self._set_vectors(state, self._affordable(epoch), epoch)
        plans = epoch.score_with_slack(epoch.constructed_genomes(vectors))
        state[CHOICES], state[ORDER], state[VALUES] = *plans.genomes, values_of(plans)
        effects = int(problem.space.sizes.sum()) * self._predicts
        state[EFFECTS] = np.zeros((effects, len(problem.objectives) + 1))
        state[SUCCESS] = np.ones((PREDICTION + self._predicts, 2))
        state[TEMPERATURE], state[REPLACED] = np.zeros(1), np.ones(1)
        if known.size:
            self.admit(state, known, epoch)

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """Each migrant competes in the subproblem in which its weighted sum is furthest ahead."""
        population = self._population(state, epoch)
        gaps = migrants.objectives[:, None] - population.values[None, :, :-1]
        rows = np.cumsum(gaps * population.weights, axis=2)[..., -1].argmin(axis=1)
        values, lead = values_of(migrants), self._lead(state, epoch)
        select(population, rows, rows, migrants.genomes, values, 0.0, lead, epoch.stream)

    def step(self, state: State, epoch: Epoch) -> None:
        if not 0.4 < (affordable := self._affordable(epoch)) / len(state[VECTORS]) < 2:
            self._resize(state, affordable, epoch)
        population, stream = self._population(state, epoch), epoch.stream
        model = AdditiveModel(state[EFFECTS], self._first, self._problem.space.sizes, self._free)
        members = len(population.values)
        # The more seldom a plan changes, the more offspring it can have at once without waste.
        each = min(max(0.5 / (state[REPLACED][0] + 1e-9), 2), PER_SUBPROBLEM)
        most = min(BATCH, max(epoch.horizon.evaluations / LEAST_STEPS, 4), epoch.remaining)
        count = int(min(each * members, most))
        parents = (uniforms(stream, count) * members).astype(np.int64)
        operators = draw_operators(state[SUCCESS], uniforms(stream, count))
        offspring, mates = breed(population, model, parents, operators, stream)
        values = values_of(averaged(offspring, epoch))
        if self._predicts:
            learn(model, state[CHOICES], state[VALUES], parents, offspring.choices, values)
        temperature, lead = state[TEMPERATURE][0], self._lead(state, epoch)
        rises, replaced = select(
            population, parents, mates, offspring, values, temperature, lead, stream
        )
        state[REPLACED] += 0.1 * (
            np.count_nonzero(replaced & (rises != 0)) / count - state[REPLACED]
        )
        state[SUCCESS] *= 1 - count / 50_000
        for column, counted in enumerate((operators[rises < 0], operators)):
            state[SUCCESS][:, column] += np.bincount(counted, minlength=len(state[SUCCESS]))
        worse = (operators == MUTATION) & (rises > 0) & (rises < np.inf)
        self._steer_temperature(state, rises[worse], replaced[worse], epoch)
        if epoch.is_noisy:
            rows = np.unique(parents[: count // 3 + 1])
            state[VALUES][rows] = values_of(resampled(self.members(state, rows), epoch))
        epoch.shared = self.members(state, parents[:SHARED])

    def members(self, state: State, rows: Counts | slice = slice(None)) -> Plans:
        values = state[VALUES][rows]
        return Plans(
            state[CHOICES][rows], state[ORDER][rows], values[:, :-1].copy(), values[:, -1].copy()
        )

    def _steer_temperature(
        self, state: State, rises: Floats, accepted: Flags, epoch: Epoch
    ) -> None:
        """The share that should be accepted falls to 0. A budget too short to anneal has less."""
        if not state[TEMPERATURE][0] and len(rises):
            state[TEMPERATURE][0] = 0.1 * rises.min()
        left = 1 - epoch.spent
        enough = min(self._annealable(epoch) / FEWEST, 1.0)
        wanted = ACCEPTANCE * enough * left * left * left * len(rises)
        actual = np.count_nonzero(accepted)
        state[TEMPERATURE] *= (1.1 * wanted + actual + 5) / (wanted + 1.1 * actual + 5)

    def _annealable(self, epoch: Epoch) -> float:
        """How many plans the budget could anneal."""
        return epoch.horizon.evaluations / (SWEEPS * self._moves)

    def _lead(self, state: State, epoch: Epoch) -> float:
        """With one objective the plans stay apart, unless the budget is short."""
        if len(self._problem.objectives) == 1 and self._annealable(epoch) >= SHORT:
            return np.inf
        return float(NEIGHBOUR_LEAD * state[TEMPERATURE][0])

    def _affordable(self, epoch: Epoch) -> int:
        """How many subproblems the budget allows."""
        if self._annealable(epoch) < SHORT:
            return max(len(self._problem.objectives), 2)
        count = max(self._annealable(epoch), FEWEST)
        if len(self._problem.objectives) == 1:
            return int(min(count, MOST_OF_ONE))
        return int(min(count * (LATE_FACTOR if epoch.spent > LATE else 1), MOST))

    def _set_vectors(self, state: State, count: int, epoch: Epoch) -> Floats:
        state[VECTORS] = vectors = _spread_vectors(count, len(self._problem.objectives), epoch)
        nearest = np.argsort(_gaps(vectors, vectors) - np.eye(count), axis=1, kind="stable")
        state[NEIGHBOURS] = nearest[:, 1 : MAX_NEIGHBOURS + 1].copy()
        return vectors

    def _resize(self, state: State, count: int, epoch: Epoch) -> None:
        """Each new subproblem starts from the nearest old one's plan, or else the best in turn."""
        old = state[VECTORS]
        rows = _gaps(self._set_vectors(state, count, epoch), old).argmin(axis=1)
        if old.shape[1] == 1:
            cost, excess = state[VALUES].T
            rows = np.resize(np.lexsort((cost, np.maximum(excess, 0.0))), count)
        for name in (CHOICES, ORDER, VALUES):
            state[name] = state[name][rows]

    def _population(self, state: State, epoch: Epoch) -> Subproblems:
        """The objectives are scaled by their ranges over the least violating members."""
        values = state[VALUES]
        points = values[values[:, -1] <= max(values[:, -1].min(), 0.0), :-1]
        if len(epoch.guide.ideal):
            points = np.vstack([points, epoch.guide.ideal])
        ideal = points.min(axis=0)
        ranges = np.maximum(points.max(axis=0) - ideal, 1e-3 * np.abs(ideal))
        weights = state[VECTORS] / np.where(ranges > 0, ranges, 1.0)
        genomes = Genomes(state[CHOICES], state[ORDER])
        return Subproblems(genomes, values, weights, state[NEIGHBOURS], ideal - 0.1 * ranges)


def _gaps(these: Floats, those: Floats) -> Floats:
    return np.asarray(np.abs(these[:, None] - those[None]).max(axis=2))


def _spread_vectors(count: int, objectives: int, epoch: Epoch) -> Floats:
    """The extremes, and then from many random vectors each time the furthest from those so far."""
    pool = random_weight_vectors(8 * count, objectives, epoch.stream)
    pool = np.vstack([np.eye(objectives), pool]) + 1e-3
    chosen, gaps = [], np.full(len(pool), np.inf)
    for number in range(count):
        chosen.append(number if number < objectives else int(gaps.argmax()))
        gaps = np.minimum(gaps, np.abs(pool - pool[chosen[-1]]).max(axis=1))
    return pool[chosen]
