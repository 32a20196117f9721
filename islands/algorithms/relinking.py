"""A memetic algorithm with path relinking and a small, diverse population.

It follows Ding, Lü, Li and others (2019). One offspring at a time is made on a path between two
members, and the problem's local search improves it, a step at a time, until that stops paying. It
then competes with the members near to it, or else with the worst. With several objectives each
offspring has a weight vector of its own, and the island's bounded archive also supplies parents.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm, AlgorithmSettings, State, StoredPlans
from operators.arrays import Floats, Stream
from operators.genetic.crossover import cross
from operators.genetic.mutation import mutate
from operators.pareto.pareto_set import ParetoSet
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Genomes, Plans
from operators.streams import exponential, random_below, uniform
from problems.errors import InputError
from problems.problem import Problem

# The state. The strings are the keys that checkpoints have.
POPULATION = StoredPlans("members")
OFFSPRING = StoredPlans("child")  # the one plan that is being improved, or none
BOUNDED_ARCHIVE = StoredPlans("front")  # the island's non-dominated plans; none with one objective
WEIGHTS = "goal"  # (objectives,) the offspring's weight vector, for the unscaled objectives
CAPACITY = "room"  # (1,) the most members that the population may now have
FAILURES = "failures"  # (1,) the local searches in a row that did not improve the offspring
IMPROVEMENTS = "gains"  # (1,) the local searches that improved it
STAGNATION = "barren"  # (1,) the offspring since one was better than every member

#: The estimated nanoseconds that the local search of one step may take.
STEP_NS = 6e7
ARCHIVE_CAPACITY = 100
MAX_POPULATION = 30
#: Two plans are near each other if they differ in at most this share of their genes.
NEAR = 0.05
#: The population is partly restarted after this many offspring per member with no new best.
STAGNATION_LIMIT = 5
#: With several objectives: the shares of offspring that are copies from the bounded archive, and
#: of weight vectors that aim at a single objective.
ARCHIVE_SHARE, EXTREME_SHARE = 0.6, 0.3


class RelinkingSettings(AlgorithmSettings):
    population: int = Field(
        4, ge=2, description="The members at first. An island that stagnates adds more."
    )
    patience: int = Field(
        1, ge=1, description="How many local searches in a row may fail before a child is done."
    )


class Relinking(Algorithm):
    """The steady-state memetic algorithm. The path relinking is the local search's `recombine`."""

    Settings = RelinkingSettings
    searches_locally = True

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if problem.local_search is None:
            raise InputError("relinking needs a problem with a local search. Try emoga or rcga.")
        self._search = search = problem.local_search
        self._moves = max(min(search.effort, int(STEP_NS / search.move_cost)), 1)
        self._genes = max(len(problem.space.sizes), problem.space.order_length, 1)
        self._objectives = len(problem.objectives)

    def cost(self) -> float:
        return self._search.move_cost + 5e5 / self._moves

    def start(self, epoch: Epoch) -> State:
        """An empty population. The first offspring is a plan constructed for one objective."""
        state: State = {}
        for stored in (POPULATION, OFFSPRING, BOUNDED_ARCHIVE):
            stored.write(state, self.problem.no_plans())
        state[WEIGHTS] = np.ones(self._objectives)
        state[CAPACITY] = np.array([self.settings.population])
        state |= {key: np.zeros(1, np.int64) for key in (FAILURES, IMPROVEMENTS, STAGNATION)}
        # A plan for each objective gives the objectives their first scales.
        weights = np.eye(self._objectives)
        extremes = epoch.score(self._search.construct(weights, epoch.stream))
        self._update_archive(state, extremes)
        objective = epoch.island % extremes.size
        self._set_offspring(state, extremes.take([objective]))
        state[WEIGHTS] = self._scale_weights(state, weights[objective], epoch)
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """The best migrant for the current weights competes for a place, as an offspring does."""
        self._update_archive(state, migrants)
        best = migrants.take(weighted_ranking(migrants, state[WEIGHTS])[:1])
        offspring = OFFSPRING.read(state)
        if POPULATION.read(state).size:
            self._update_population(state, best)
        elif offspring.size and _is_better(best, offspring, state[WEIGHTS]):
            # A large problem, where every island is still on its first descent.
            self._set_offspring(state, best)

    def step(self, state: State, epoch: Epoch) -> None:
        """Run one local search on the offspring. Once those fail, it goes to the population."""
        if not OFFSPRING.read(state).size:
            state[WEIGHTS] = self._scale_weights(state, self._random_weights(epoch), epoch)
            self._set_offspring(state, self._new_offspring(state, epoch))
        offspring, weights = OFFSPRING.read(state), state[WEIGHTS]
        result = epoch.improve(offspring, weights[None].copy(), self._moves)
        self._update_archive(state, epoch.found.plans())
        improved = _is_better(result, offspring, weights)
        state[IMPROVEMENTS] += improved
        state[FAILURES][0] = 0 if improved else state[FAILURES][0] + 1
        if not _is_better(offspring, result, weights):
            OFFSPRING.write(state, result)
        # A long descent means a large problem, where one failed search says little.
        if state[FAILURES][0] >= self.settings.patience + state[IMPROVEMENTS][0] // 3:
            self._update_population(state, OFFSPRING.read(state))
            self._set_offspring(state, self.problem.no_plans())

    def rehearse(self, new_epoch: Callable[[], Epoch]) -> None:
        super().rehearse(new_epoch)
        epoch = new_epoch()
        parents = self._search.construct(np.ones((2, self._objectives)), epoch.stream)
        self._recombine(parents, epoch)
        self._search.distance(parents.take([0]), parents)

    def _set_offspring(self, state: State, offspring: Plans) -> None:
        OFFSPRING.write(state, offspring)
        state[FAILURES][0] = state[IMPROVEMENTS][0] = 0

    def _new_offspring(self, state: State, epoch: Epoch) -> Plans:
        """The next plan to improve: one from the bounded archive, a new one, or a recombination."""
        population, archive = POPULATION.read(state), BOUNDED_ARCHIVE.read(state)
        weights, stream = state[WEIGHTS], epoch.stream
        if archive.size and uniform(stream) < ARCHIVE_SHARE:
            # A weighted sum misses the front's non-convex parts, so some starts are random.
            row = (
                weighted_ranking(archive, weights)[0]
                if random_below(stream, 3)
                else random_below(stream, archive.size)
            )
            return archive.take([row])
        if _should_construct(state, population, stream):
            return epoch.score(self._search.construct(weights[None].copy(), stream))
        first = random_below(stream, population.size)
        second = (first + 1 + random_below(stream, population.size - 1)) % population.size
        parents = population.take([first, second])
        if archive.size:
            parents.put([0], archive.take(weighted_ranking(archive, weights)[:1]))
        return epoch.score(self._recombine(parents.genomes, epoch))

    def _recombine(self, parents: Genomes, epoch: Epoch) -> Genomes:
        """One offspring, by the problem's own recombination or else by crossover and mutation."""
        offspring = self._search.recombine(parents.take([0]), parents.take([1]), epoch.stream)
        if offspring is not None:
            return offspring
        sizes = self.problem.space.sizes
        cross(parents, np.array([0, len(sizes)], np.int32), 1.0, epoch.stream)
        mutate(parents, sizes, 1 / self._genes, epoch.stream)
        return parents.take([0])

    def _update_population(self, state: State, plan: Plans) -> None:
        """Let a plan replace the members near to it, unless one is better, or else the worst.

        So no two members are ever near each other. A population that has stagnated keeps only its
        better half, and its capacity grows by two.
        """
        population, weights = POPULATION.read(state), state[WEIGHTS]
        ranking = weighted_ranking(population, weights)
        is_new_best = not population.size or _is_better(plan, population.take(ranking[:1]), weights)
        state[STAGNATION][0] = 0 if is_new_best else state[STAGNATION][0] + 1
        near = self._search.distance(plan.genomes, population.genomes) <= NEAR * self._genes
        near_rows = ranking[near[ranking]]
        if not (len(near_rows) and _is_better(population.take(near_rows[:1]), plan, weights)):
            population = Plans.join([plan, population.take(~near)])
            ranking = weighted_ranking(population, weights)
        capacity = int(state[CAPACITY][0])
        if state[STAGNATION][0] > STAGNATION_LIMIT * capacity:
            ranking = ranking[: capacity // 2]
            state[CAPACITY][0] = max(min(capacity + 2, MAX_POPULATION), capacity)
            state[STAGNATION][0] = 0
        POPULATION.write(state, population.take(ranking[:capacity]))

    def _random_weights(self, epoch: Epoch) -> Floats:
        """A weight vector for scaled objectives: for one alone, or in uniform proportions."""
        if self._objectives == 1:
            return np.ones(1)
        if uniform(epoch.stream) < EXTREME_SHARE:
            return np.eye(self._objectives)[random_below(epoch.stream, self._objectives)]
        return np.array([exponential(epoch.stream) for _ in range(self._objectives)])

    def _scale_weights(self, state: State, weights: Floats, epoch: Epoch) -> Floats:
        """Divide weights by the objectives' known ranges. None stays 0, so that ties are broken."""
        known = BOUNDED_ARCHIVE.read(state).objectives
        if len(epoch.guide.ideal):
            known = np.vstack([known, epoch.guide.ideal, epoch.guide.nadir])
        if not len(known):
            return weights + 1e-3
        # A front of one plan has no ranges, and one of a few may have some that are far too small.
        ranges = np.maximum(np.ptp(known, axis=0), 0.01 * np.abs(known).max(0))
        return np.asarray((weights + 1e-3 * weights.max()) / np.where(ranges > 0, ranges, 1.0))

    def _update_archive(self, state: State, plans: Plans) -> None:
        """Offer plans to the bounded archive, which is thinned to its capacity."""
        if self._objectives > 1:
            archive = ParetoSet(self.problem.no_plans())
            archive.offer(Plans.join([BOUNDED_ARCHIVE.read(state), plans]))
            archive.thin(ARCHIVE_CAPACITY)
            BOUNDED_ARCHIVE.write(state, archive.plans())


def _should_construct(state: State, population: Plans, stream: Stream) -> bool:
    """Whether the next offspring is constructed anew, and not recombined.

    It is while the population fills, and half of the time while no member is feasible.
    """
    capacity = state[CAPACITY][0]
    # Where new plans keep ending in the same few local optima, the population never fills.
    keep_filling = state[STAGNATION][0] < capacity or random_below(stream, 2)
    if population.size < 2 or (population.size < capacity and keep_filling):
        return True
    return bool(population.violation.all() and random_below(stream, 2))


def _is_better(plan: Plans, other: Plans, weights: Floats) -> bool:
    """Whether one plan ranks strictly before another."""
    return bool(weighted_ranking(Plans.join([other, plan]), weights)[0])
