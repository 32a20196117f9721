"""EMOGA, MOMA and RCGA with the problem's own local search."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import Emoga, EmogaSettings
from islands.algorithms.enumeration import Enumeration
from islands.algorithms.genetic import Genetic, Share, Size, Slot
from islands.algorithms.goals import G, corners, random_goals, scatter, spans
from islands.algorithms.leads import FOR_ONE_GOAL, spans_of, with_recent, with_rivals
from islands.algorithms.moma import Moma, MomaSettings
from islands.algorithms.protocol import Algorithm, AlgorithmSettings, State
from islands.algorithms.rcga import Rcga, RcgaSettings
from islands.search.epoch import Epoch
from operators.arrays import Floats
from operators.crossover import cross
from operators.plans import Genomes, Plans
from operators.scalarising import best_for
from operators.streams import uniform, uniforms
from problems.problem import LocalSearch, Problem

LEADS = Slot("leads")
#: In state["tally"]: genomes left to enumerate, plans left to construct, steps of local search
#: so far, goals used since the last migrants, and how many of the first leads are those migrants.
_UNSEEN, _UNBUILT, _STEPS, _USED, _MATCHED = range(5)
#: Nominal nanoseconds: what a step should take, and what one search may grow to.
_STEP, _LONGEST_SEARCH = 5e6, 2e7
#: With fewer evaluations left than this, a local search could not get going.
_FEWEST_MOVES = 5000
M = dict(ramp=100, grow=8)


class MemeticSettings(AlgorithmSettings):
    effort: float = Field(
        1.0, gt=0, le=1000, description="A factor on the moves that each local search gets."
    )
    recombination: Share = Field(
        0.25, description="The share of local searches that start from a child of two plans."
    )
    restarts: Share = Field(
        0.1, description="The share of local searches that start from a newly built plan."
    )
    breeding: float = Field(
        0.1, ge=0, le=100, description="The time for generations, per unit of local search."
    )


class Memetic(Algorithm):
    """Local searches aim at goals along the front, and a genetic algorithm breeds their plans."""

    steered = True
    Base: ClassVar[type[Genetic]]

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.search = problem.local_search
        if settings.mutation_rate is None:
            genes = len(problem.space.sizes) + problem.space.order_length
            settings = settings.model_copy(update={"mutation_rate": 1 / max(genes, 2)})
        self.genetic = self.Base(problem, settings)
        self.enumeration = Enumeration(problem)
        self.one_goal = (
            len(problem.objectives) == 1 or getattr(settings, "weights", None) is not None
        )

    def cost(self) -> float:
        if self.search is None:
            return self.genetic.cost()
        return (
            self.search.move_cost
            * (1 + self.settings.breeding)
            / (1 + self.settings.breeding * self.search.move_cost / self.genetic.cost())
        )

    def start(self, epoch: Epoch) -> State:
        state: State = {"tally": np.zeros(5, np.int64)}
        state["tally"][_UNSEEN] = self.enumeration.affordable(epoch)
        state |= self.genetic.start(epoch)
        LEADS.write(state, self.problem.no_plans())
        if self.search is not None:
            # Plans are built for next to no evaluations, so a short budget gets more of them.
            if not self.one_goal and epoch.remaining < 256 * self.search.effort:
                state["tally"][_UNBUILT] = min(epoch.remaining // 4, 256)
            goals = corners(len(self.problem.objectives)) / spans_of(self.genetic.population(state))
            self._build(
                state, self._only_goal(state) if self.one_goal else goals, self.search, epoch
            )
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        self._adopt(state, migrants, epoch)
        state["tally"][_USED] = 0
        state["tally"][_MATCHED] = min(migrants.size, len(epoch.guide.weights))

    def step(self, state: State, epoch: Epoch) -> None:
        tally, search = state["tally"], self.search
        if tally[_UNSEEN]:
            tally[_UNSEEN] = self.enumeration.advance(int(tally[_UNSEEN]), epoch)
        elif search is not None and tally[_UNBUILT]:
            count = min(int(tally[_UNBUILT]), int(np.clip(8 * _STEP / _duration(search), 1, 32)))
            tally[_UNBUILT] -= count
            self._build(state, self._goals(state, count, epoch), search, epoch)
        elif search is not None and epoch.remaining >= _FEWEST_MOVES:
            before = epoch.evaluations
            self._search(state, search, epoch)
            spent = (epoch.evaluations - before) * search.move_cost
            self._breed(state, spent * self.settings.breeding, epoch)
        else:
            self.genetic.step(state, epoch)

    def rehearse(self, new_epoch: Callable[[], Epoch]) -> None:
        self.genetic.rehearse(new_epoch)
        if self.search is not None:
            epoch = new_epoch()
            goal = np.ones((1, len(self.problem.objectives)))
            plans = epoch.score(self.search.construct(goal, epoch.stream))
            self.search.improve(plans, goal, self.search.effort, epoch.stream, epoch.halt)
            self._child(plans.genomes, plans.genomes, self.search, epoch)
            with_rivals(plans, plans, goal[0], self.search)
            best_for(plans.objectives, plans.violation, goal)

    def _build(self, state: State, goals: Floats, search: LocalSearch, epoch: Epoch) -> None:
        self._adopt(state, epoch.score(search.construct(goals, epoch.stream)), epoch)

    def _adopt(self, state: State, plans: Plans, epoch: Epoch) -> None:
        """Make these plans leads, and members of the population."""
        leads = LEADS.read(state)
        if self.search is not None and self.one_goal:
            LEADS.write(state, with_rivals(leads, plans, self._only_goal(state)[0], self.search))
        elif self.search is not None:
            matched = int(state["tally"][_MATCHED])
            LEADS.write(state, with_recent(leads, plans))
        self.genetic.admit(state, plans, epoch)

    def _search(self, state: State, search: LocalSearch, epoch: Epoch) -> None:
        """Run a few local searches. They lengthen as the front fills and quality comes to count."""
        growth = min(
            1 + state["tally"][_STEPS] / M["ramp"],
            M["grow"],
            max(_LONGEST_SEARCH / _duration(search), 1),
        )
        state["tally"][_STEPS] += 1
        moves = max(int(search.effort * self.settings.effort * growth), 1)
        count = int(np.clip(_STEP / (moves * search.move_cost), 1, 16))
        count = max(min(count, epoch.remaining // (2 * moves)), 1)
        goals = self._goals(state, count, epoch)
        starts = self._starts(state, goals, search, epoch)
        self._adopt(state, epoch.improve(starts, goals, min(moves, epoch.remaining // 2)), epoch)

    def _goals(self, state: State, count: int, epoch: Epoch) -> Floats:
        """The archive's goals in turn, varied once they run out; or else the island's own."""
        guide, tally = epoch.guide, state["tally"]
        if self.one_goal:
            return self._only_goal(state).repeat(count, axis=0)
        if len(guide.weights):
            turns = tally[_USED] + np.arange(count)
            tally[_USED] += count
            octaves = (turns[:, None] >= len(guide.weights)) * G["jitter"]
            return scatter(guide.weights[turns % len(guide.weights)], octaves, epoch.stream)
        scale = spans(guide.ideal, guide.nadir) if len(guide.ideal) else spans_of(LEADS.read(state))
        return random_goals(count, len(scale), epoch.stream) / scale

    def _only_goal(self, state: State) -> Floats:
        return np.array(state.get("weights", np.ones(1)), ndmin=2)

    def _starts(self, state: State, goals: Floats, search: LocalSearch, epoch: Epoch) -> Plans:
        """For each goal: the plan that suits it, a child of that plan, or a new one."""
        leads, stream, settings = LEADS.read(state), epoch.stream, self.settings
        known = Plans.join([leads, self.genetic.population(state)])
        if self.one_goal:
            rows, mates = (uniforms(stream, 2 * len(goals)) * leads.size).astype(int).reshape(2, -1)
        else:
            rows = best_for(known.objectives, known.violation, goals)
            mates = best_for(known.objectives, known.violation, scatter(goals, 2.0, stream))
        starts = known.genomes.take(rows)
        for row in range(len(goals)):
            draw, pair = uniform(stream), slice(row, row + 1)
            if draw < settings.restarts or (
                self.one_goal and leads.size < FOR_ONE_GOAL and draw < 0.5
            ):
                start = search.construct(goals[pair], stream)
            elif draw > 1 - settings.recombination:
                start = self._child(
                    starts.take(pair), known.genomes.take(mates[pair]), search, epoch
                )
            else:
                continue
            starts.choices[pair], starts.order[pair] = start
        return epoch.score(starts)

    def _child(self, first: Genomes, second: Genomes, search: LocalSearch, epoch: Epoch) -> Genomes:
        child = search.recombine(first, second, epoch.stream)
        if child is None:
            pair = Genomes.join([first, second])
            cross(pair, np.array([0, pair.choices.shape[1]], np.int32), 1.0, epoch.stream)
            child = pair.take([0])
        return child

    def _breed(self, state: State, nanoseconds: float, epoch: Epoch) -> None:
        until = epoch.evaluations + min(nanoseconds / self.genetic.cost(), epoch.remaining)
        while epoch.evaluations < until and not epoch.halt[0]:
            self.genetic.step(state, epoch)


def _duration(search: LocalSearch) -> float:
    return search.effort * search.move_cost


def _scaled_rate() -> Any:
    return Field(None, description="The chance that a gene is drawn anew: 1 / genes.")


def _population() -> Any:
    return Field(64, description="Plans in a generation.")


class EmogaLsSettings(MemeticSettings, EmogaSettings):
    population: Size = _population()
    mutation_rate: Share | None = _scaled_rate()  # type: ignore[assignment]


class MomaLsSettings(MemeticSettings, MomaSettings):
    population: Size = _population()
    mutation_rate: Share | None = _scaled_rate()  # type: ignore[assignment]


class RcgaLsSettings(MemeticSettings, RcgaSettings):
    population: Size = _population()


class EmogaLs(Memetic):
    Base, Settings = Emoga, EmogaLsSettings


class MomaLs(Memetic):
    Base, Settings = Moma, MomaLsSettings


class RcgaLs(Memetic):
    Base, Settings = Rcga, RcgaLsSettings
