"""A memetic island's local searches: which goal each gets, where it starts and how long it runs."""

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import Share, Slot
from islands.algorithms.goals import corners, random_goals, scatter, spans
from islands.algorithms.leads import FOR_ONE_GOAL, spans_of, with_recent, with_rivals
from islands.algorithms.protocol import AlgorithmSettings, State
from operators.arrays import Floats, Stream
from operators.crossover import cross
from operators.plans import Genomes, Plans
from operators.scalarising import best_for
from operators.streams import uniforms
from problems.problem import LocalSearch, Problem

LEADS = Slot("leads")
#: In state["tally"]: plans left to build, steps so far, and goals used since the last migrants.
_UNBUILT, _STEPS, _USED = range(3)
#: Nominal nanoseconds: what a step should take, and what one search may grow to.
_STEP, _LONGEST = 5e6, 2e7
#: A search grows by its first length in this many steps, up to this many times that length.
_RAMP, _MOST_GROWTH = 300, 8
#: With fewer evaluations left than this, a local search could not get going.
_FEWEST_MOVES = 5000
#: A budget of fewer searches than this is short, and begins with as many newly built plans.
_SHORT = 128


class ProspectorSettings(AlgorithmSettings):
    effort: float = Field(
        1.0, gt=0, le=1000, description="A factor on the moves that each local search gets."
    )
    recombination: Share = Field(
        0.25, description="The share of local searches that start from a child of two plans."
    )
    restarts: Share = Field(
        0.1, description="The share of local searches that start from a newly built plan."
    )


class Prospector:
    """It keeps leads in the state. With `weighted`, its one goal is the state's `weights`."""

    def __init__(
        self, problem: Problem, search: LocalSearch, settings: ProspectorSettings, weighted: bool
    ) -> None:
        self.search = search
        self._problem, self._settings = problem, settings
        self._objectives = len(problem.objectives)
        self._one_goal = weighted or self._objectives == 1
        self._duration = search.effort * search.move_cost

    def start(self, state: State, population: Plans, epoch: Epoch) -> Plans:
        """Build the first leads: a plan for each end of the front."""
        state["tally"] = np.zeros(3, np.int64)
        LEADS.write(state, self._problem.no_plans())
        if self._one_goal:
            return self._build(state, self._only_goal(state), epoch)
        if epoch.remaining < _SHORT * self.search.effort:  # a built plan is one evaluation
            state["tally"][_UNBUILT] = min(epoch.remaining // 4, _SHORT, int(5e9 / self._duration))
        return self._build(state, corners(self._objectives) / spans_of(population), epoch)

    def admit(self, state: State, migrants: Plans) -> None:
        self._keep(state, migrants)
        state["tally"][_USED] = 0

    def has_work(self, state: State, epoch: Epoch) -> bool:
        return bool(state["tally"][_UNBUILT]) or epoch.remaining >= _FEWEST_MOVES

    def step(self, state: State, population: Plans, epoch: Epoch) -> tuple[Plans, bool]:
        """Run a few searches. They lengthen as the front fills and quality comes to count.

        Returns their plans, and whether they stalled: in a large shop, even one move of a search
        may take more evaluations than are left.
        """
        tally = state["tally"]
        if tally[_UNBUILT]:
            count = int(min(tally[_UNBUILT], max(4 * _STEP / self._duration, 1)))
            tally[_UNBUILT] -= count
            return self._build(state, self._goals(state, count, epoch), epoch), False
        growth = min(1 + tally[_STEPS] / _RAMP, _MOST_GROWTH, max(_LONGEST / self._duration, 1))
        tally[_STEPS] += 4 if epoch.guide.cells.any() else 1  # a full archive needs no more plans
        moves = max(int(self.search.effort * self._settings.effort * growth), 1)
        moves = min(moves, epoch.remaining // 2)
        room = min(_STEP / (moves * self.search.move_cost), epoch.remaining / (2 * moves), 16)
        goals = self._goals(state, max(int(room), 1), epoch)
        starts = epoch.score(self._starts(state, population, goals, epoch.stream))
        rescored = epoch.evaluations + 2 * starts.size
        plans = self._keep(state, epoch.improve(starts, goals, moves))
        return plans, epoch.evaluations <= rescored

    def rehearse(self, epoch: Epoch) -> None:
        goal = np.ones((1, self._objectives))
        plans = epoch.score(self.search.construct(goal, epoch.stream))
        self.search.improve(plans, goal, self.search.effort, epoch.stream, epoch.halt)
        self._child(plans.genomes, plans.genomes, epoch.stream)
        with_rivals(plans, plans, goal[0], self.search)
        best_for(plans.objectives, plans.violation, scatter(goal, 1.0, epoch.stream))

    def _build(self, state: State, goals: Floats, epoch: Epoch) -> Plans:
        return self._keep(state, epoch.score(self.search.construct(goals, epoch.stream)))

    def _keep(self, state: State, plans: Plans) -> Plans:
        leads = LEADS.read(state)
        if self._one_goal:
            LEADS.write(state, with_rivals(leads, plans, self._only_goal(state)[0], self.search))
        else:
            LEADS.write(state, with_recent(leads, plans))
        return plans

    def _goals(self, state: State, count: int, epoch: Epoch) -> Floats:
        """The archive's goals in turn, varied once they run out; or else the island's own."""
        guide, tally = epoch.guide, state["tally"]
        if self._one_goal:
            return self._only_goal(state).repeat(count, axis=0)
        if len(guide.weights):
            turns = tally[_USED] + np.arange(count)
            tally[_USED] += count
            octaves = (turns[:, None] >= len(guide.weights)) * 1.0
            return scatter(guide.weights[turns % len(guide.weights)], octaves, epoch.stream)
        scale = spans(guide.ideal, guide.nadir) if len(guide.ideal) else spans_of(LEADS.read(state))
        return random_goals(count, self._objectives, epoch.stream) / scale

    def _only_goal(self, state: State) -> Floats:
        return np.array(state.get("weights", np.ones(1)), ndmin=2)

    def _starts(self, state: State, population: Plans, goals: Floats, stream: Stream) -> Genomes:
        """For each goal: the plan that suits it, a child of that plan, or a new one."""
        leads, restarts = LEADS.read(state), self._settings.restarts
        known = Plans.join([leads, population])
        if self._one_goal:
            rows, mates = (uniforms(stream, 2 * len(goals)) * leads.size).astype(int).reshape(2, -1)
            restarts = max(restarts, 0.5 * (leads.size < FOR_ONE_GOAL))
        else:
            rows = best_for(known.objectives, known.violation, goals)
            mates = best_for(known.objectives, known.violation, scatter(goals, 2.0, stream))
        starts = known.genomes.take(rows)
        for row, draw in enumerate(uniforms(stream, len(goals))):
            one = slice(row, row + 1)
            if draw < restarts:
                start = self.search.construct(goals[one], stream)
            elif draw > 1 - self._settings.recombination:
                start = self._child(starts.take(one), known.genomes.take(mates[one]), stream)
            else:
                continue
            starts.choices[one], starts.order[one] = start
        return starts

    def _child(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        child = self.search.recombine(first, second, stream)
        if child is None:
            pair = Genomes.join([first, second])
            cross(pair, np.array([0, pair.choices.shape[1]], np.int32), 1.0, stream)
            child = pair.take([0])
        return child
