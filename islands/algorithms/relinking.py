"""A memetic algorithm with path relinking and a diverse population.

It follows Ding, Lü, Li and others (2019). One offspring at a time is made on a path between two
members, and the problem's local search improves it, a step at a time, until that stops paying.

With one objective, the islands share one population, which the archive keeps. With several, each
island has its own. Each offspring then has a weight vector of its own, and the island's bounded
archive also supplies parents.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.diverse_population import (
    CONSTRUCTION_SHARE,
    MAX_OWN,
    MEMBERS,
    DiversePopulation,
    SharedPopulation,
    selection_pressure,
)
from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import (
    Algorithm,
    AlgorithmSettings,
    Coordinator,
    State,
    StoredPlans,
)
from operators.arrays import Floats
from operators.pareto.pareto_set import ParetoSet
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Genomes, Plans
from operators.streams import exponential, random_below, uniform
from problems.custom.variation import crossed, mutated
from problems.errors import InputError
from problems.problem import Cooling, Problem, WindowAnnealing

# The state, besides the population. The strings are the keys that checkpoints have.
OFFSPRING = StoredPlans("child")  # the one plan that is being improved, or none
BOUNDED_ARCHIVE = StoredPlans("front")  # the island's non-dominated plans; none with one objective
WEIGHTS = "goal"  # (objectives,) the offspring's weight vector, for the unscaled objectives
FAILURES = "failures"  # (1,) the local searches in a row that did not improve the offspring
IMPROVEMENTS = "gains"  # (1,) the local searches that improved it
ANNEALING = "annealing"  # (2,) the steps of its annealing that are done, and their number; or none

#: The estimated nanoseconds that the local search of one step may take.
STEP_NS = 3e7
#: A team needs many generations, however many islands it has. So its steps are shortened, by up to
#: this factor, until an island's budget holds so many. Chosen on dmu75 and dmu80 with 16 islands.
MAX_SHORTENING, TEAM_STEPS = 4, 1000
#: Under full selection pressure, the first parent is the best of so many members. Chosen likewise.
MAX_TOURNAMENT = 3
ARCHIVE_CAPACITY = 100
#: With several objectives: the shares of offspring that are copies from the bounded archive, and
#: of weight vectors that aim at a single objective.
ARCHIVE_SHARE, EXTREME_SHARE = 0.6, 0.3
#: A constructed plan is annealed for this many moves per item, or for this share of the island's
#: budget if that is less.
ANNEALING_SWEEPS, ANNEALING_SHARE = 16_000, 0.06
#: The moves per item in one step of that annealing.
STEP_SWEEPS = 400
#: After so many improvements of its first offspring, an island takes the problem for a large one.
LONG_DESCENT = 12


class RelinkingSettings(AlgorithmSettings):
    population: int = Field(
        4, ge=2, description="The least number of members. A larger budget gets more."
    )
    patience: int = Field(
        1, ge=1, description="How many local searches in a row may fail before a child is done."
    )


class Relinking(Algorithm):
    """The steady-state memetic algorithm. The path relinking is the local search's `recombine`."""

    Settings = RelinkingSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if problem.local_search is None:
            raise InputError("relinking needs a problem with a local search. Try emoga or rcga.")
        self._search = search = problem.local_search
        self._moves = max(min(search.effort, int(STEP_NS / search.move_cost)), 1)
        self._moves = max(self._moves, search.least_effort)
        self._genes = max(len(problem.space.sizes), problem.space.order_length, 1)
        self._objectives = len(problem.objectives)
        self._annealing_moves = STEP_SWEEPS * self._genes
        self._population = DiversePopulation(search, settings.population, MAX_OWN, search.effort)
        self._annealing = search.annealing if search.annealing and search.annealing.helps else None

    def cost(self) -> float:
        return self._search.move_cost + 5e5 / self._moves

    def coordinator(self) -> Coordinator | None:
        shared = SharedPopulation(self._search, self.settings.population)
        return shared if self._objectives == 1 else None

    def start(self, epoch: Epoch) -> State:
        """An empty population. The first offspring is a plan constructed for one objective."""
        state: State = {}
        for stored in (MEMBERS, OFFSPRING, BOUNDED_ARCHIVE):
            stored.write(state, self.problem.no_plans())
        state[WEIGHTS] = np.ones(self._objectives)
        state |= {key: np.zeros(1, np.int64) for key in (FAILURES, IMPROVEMENTS)}
        # A plan for each objective gives the objectives their first scales.
        weights = np.eye(self._objectives)
        extremes = epoch.score(self._search.construct(weights, epoch.stream))
        self._update_archive(state, extremes)
        objective = epoch.island % extremes.size
        self._set_offspring(state, extremes.take([objective]))
        self._schedule_annealing(state, epoch)
        state[WEIGHTS] = self._scale_weights(state, weights[objective], epoch)
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """A team's migrants are the next parents. Otherwise the best one competes for a place."""
        self._update_archive(state, migrants)
        best = migrants.take(weighted_ranking(migrants, state[WEIGHTS])[:1])
        offspring = OFFSPRING.read(state)
        is_first = offspring.size and not MEMBERS.read(state).size
        if is_first and _is_better(best, offspring, state[WEIGHTS]):
            # A warm start, or a large problem where every island is still on its first descent.
            if not _has_begun(state) or state[IMPROVEMENTS][0] >= LONG_DESCENT:
                self._set_offspring(state, best)
        elif epoch.team == 1:
            self._add_member(state, best, epoch)
        if epoch.team > 1 and migrants.size > 1:
            MEMBERS.write(state, migrants)

    def step(self, state: State, epoch: Epoch) -> None:
        """Run one local search on the offspring. Once those fail, it goes to the population."""
        if not OFFSPRING.read(state).size:
            state[WEIGHTS] = self._scale_weights(state, self._random_weights(epoch), epoch)
            self._make_offspring(state, epoch)
        if self._annealing is not None and ANNEALING in state:
            self._anneal(self._annealing, state, epoch)
            return
        offspring, weights = OFFSPRING.read(state), state[WEIGHTS]
        result = epoch.improve(offspring, weights[None].copy(), self._step_moves(epoch))
        self._update_archive(state, epoch.found.plans())
        improved = _is_better(result, offspring, weights)
        state[IMPROVEMENTS] += improved
        state[FAILURES][0] = 0 if improved else state[FAILURES][0] + 1
        if not _is_better(offspring, result, weights):
            OFFSPRING.write(state, offspring := result)
        # A long descent means a large problem, where one failed search says little.
        if state[FAILURES][0] >= self.settings.patience + state[IMPROVEMENTS][0] // 3:
            if epoch.team > 1:
                epoch.shared = Plans.join([epoch.shared, offspring])
            if epoch.team == 1 or MEMBERS.read(state).size < 2:
                self._add_member(state, offspring, epoch)
            self._set_offspring(state, self.problem.no_plans())

    def _step_moves(self, epoch: Epoch) -> int:
        if epoch.team == 1:
            return self._moves
        least = max(self._moves // min(epoch.team // 2, MAX_SHORTENING), 1)
        return min(max(int(epoch.horizon.evaluations / TEAM_STEPS), least), self._moves)

    def _set_offspring(self, state: State, offspring: Plans) -> None:
        OFFSPRING.write(state, offspring)
        state[FAILURES][0] = state[IMPROVEMENTS][0] = 0
        state.pop(ANNEALING, None)

    def _add_member(self, state: State, plan: Plans, epoch: Epoch) -> None:
        horizon = epoch.horizon._replace(spent=epoch.spent)
        self._population.update(state, plan, state[WEIGHTS], horizon)

    def _make_offspring(self, state: State, epoch: Epoch) -> None:
        """The next plan to improve: one from the bounded archive, a new one, or a recombination."""
        population, archive = MEMBERS.read(state), BOUNDED_ARCHIVE.read(state)
        weights, stream = state[WEIGHTS], epoch.stream
        if archive.size and uniform(stream) < ARCHIVE_SHARE:
            # A weighted sum misses the front's non-convex parts, so some starts are random.
            row = (
                weighted_ranking(archive, weights)[0]
                if random_below(stream, 3)
                else random_below(stream, archive.size)
            )
            self._set_offspring(state, archive.take([row]))
        elif _should_construct(population, epoch):
            constructed = self._search.construct(weights[None].copy(), stream)
            self._set_offspring(state, epoch.score(constructed))
            self._schedule_annealing(state, epoch)
        else:
            rivals = round((MAX_TOURNAMENT - 1) * selection_pressure(epoch.horizon, population))
            places = [random_below(stream, population.size) for _ in range(1 + rivals)]
            first = int(weighted_ranking(population, weights)[min(places)])
            second = (first + 1 + random_below(stream, population.size - 1)) % population.size
            parents = population.take([first, second])
            if archive.size:
                parents.put([0], archive.take(weighted_ranking(archive, weights)[:1]))
            self._set_offspring(state, epoch.score(self._recombine(parents.genomes, epoch)))

    def _schedule_annealing(self, state: State, epoch: Epoch) -> None:
        """Have a newly constructed offspring annealed first, where the problem allows that."""
        if self._annealing is not None and not OFFSPRING.read(state).violation[0]:
            moves = min(ANNEALING_SWEEPS * self._genes, ANNEALING_SHARE * epoch.horizon.evaluations)
            if steps := math.floor(moves / self._annealing_moves):
                state[ANNEALING] = np.array([0, steps])

    def _anneal(self, annealing: WindowAnnealing, state: State, epoch: Epoch) -> None:
        """Run one step of the offspring's annealing."""
        state[ANNEALING][0] += 1
        done, steps = state[ANNEALING].tolist()
        offspring, cooled = OFFSPRING.read(state), (done - 0.5) / steps
        arranged = Plans(*annealing.arrange(offspring.genomes, cooled), *offspring[2:])
        whole = slice(0, self.problem.space.order_length)
        memory, moves = np.zeros(annealing.memory_size), self._annealing_moves
        cooling = Cooling(cooled, steps * moves)
        OFFSPRING.write(state, epoch.anneal(arranged, memory, whole, cooling, moves))
        if done == steps:
            del state[ANNEALING]

    def _recombine(self, parents: Genomes, epoch: Epoch) -> Genomes:
        """One offspring, by the problem's own recombination or else by crossover and mutation."""
        offspring = self._search.recombine(parents.take([0]), parents.take([1]), epoch.stream)
        if offspring is not None:
            return offspring
        space, stream = self.problem.space, epoch.stream
        parents = crossed(space, parents, np.array([0, len(space.sizes)], np.int32), 1.0, stream)
        return mutated(space, parents, 1 / self._genes, stream).take([0])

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


def _should_construct(population: Plans, epoch: Epoch) -> bool:
    """Whether the next offspring is constructed anew, and not recombined.

    It is in the first part of the budget, and half of the time while no member is feasible.
    """
    if population.size < 2 or epoch.spent < CONSTRUCTION_SHARE:
        return True
    return bool(population.violation.all() and random_below(epoch.stream, 2))


def _has_begun(state: State) -> bool:
    """Whether any step has worked on the offspring."""
    return bool(state[IMPROVEMENTS][0] or state[FAILURES][0] or state.get(ANNEALING, [0])[0])


def _is_better(plan: Plans, other: Plans, weights: Floats) -> bool:
    """Whether one plan ranks strictly before another."""
    return bool(weighted_ranking(Plans.join([other, plan]), weights)[0])
