"""A memetic algorithm with a small, diverse population, after Ding, Lü, Li and others (2019).

A child lies on a path between two members. The problem's local search works on it, step after
step, for as long as that pays. It then competes with the members near to it, or else with the
worst. With several objectives each child has a goal of its own, and the island's front also serves
as a stock of parents.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm, AlgorithmSettings, State
from operators.arrays import Array, Floats, Stream
from operators.crossover import cross
from operators.mutation import mutate
from operators.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from operators.streams import below, exponential, uniform
from problems.errors import InputError
from problems.problem import Problem

STEP_NANOSECONDS = 6e7
FRONT_ROOM = 100
LARGEST_POPULATION = 30
#: Two plans are near each other if they differ in at most this share of their genes.
NEAR = 0.05
#: An island stagnates after so many children for each member with no new best.
BARREN = 5
#: With several objectives, the shares of children that start on the front, and aim at one end.
FROM_FRONT, AT_AN_END = 0.6, 0.3


class RelinkingSettings(AlgorithmSettings):
    population: int = Field(
        4, ge=2, description="The members at first. An island that stagnates adds more."
    )
    patience: int = Field(
        1, ge=1, description="How many local searches in a row may fail before a child is done."
    )


class Relinking(Algorithm):
    Settings = RelinkingSettings
    searches_locally = True

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if problem.local_search is None:
            raise InputError("relinking needs a problem with a local search. Try emoga or rcga.")
        self._search = search = problem.local_search
        self._moves = max(min(search.effort, int(STEP_NANOSECONDS / search.move_cost)), 1)
        self._genes = max(len(problem.space.sizes), problem.space.order_length, 1)
        self._objectives = len(problem.objectives)

    def cost(self) -> float:
        return self._search.move_cost + 5e5 / self._moves

    def start(self, epoch: Epoch) -> State:
        nothing = self.problem.no_plans()
        state = {
            **nothing.named("members"),
            **nothing.named("child"),
            **nothing.named("front"),
            "goal": np.ones(self._objectives),
            "room": np.array([self.settings.population]),
            "failures": np.zeros(1, np.int64),  # the child's fruitless searches in a row
            "gains": np.zeros(1, np.int64),  # of its local searches, those that improved it
            "barren": np.zeros(1, np.int64),  # children since one was better than every member
        }
        # A plan for each objective gives the goals their scales.
        weights = np.eye(self._objectives)
        first = epoch.score(self._search.construct(weights, epoch.stream))
        self._extend_front(state, first)
        self._begin(state, first.take([epoch.island % first.size]))
        state["goal"] = self._scaled(state, weights[epoch.island % first.size], epoch)
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        self._extend_front(state, migrants)
        best = migrants.take(_ranking(migrants, state["goal"])[:1])
        child = Plans.from_named(state, "child")
        if Plans.from_named(state, "members").size:
            self._place(state, best)
        elif child.size and _beats(best, child, state["goal"]):
            self._begin(state, best)  # a large problem, where all are still on their first descent

    def step(self, state: State, epoch: Epoch) -> None:
        if not len(state["child.violation"]):
            self._conceive(state, epoch)
        child, goal = Plans.from_named(state, "child"), state["goal"]
        improved = epoch.improve(child, goal[None].copy(), self._moves)
        self._extend_front(state, epoch.found.plans())
        gained = _beats(improved, child, goal)
        state["gains"] += gained
        state["failures"][0] = 0 if gained else state["failures"][0] + 1
        if not _beats(child, improved, goal):
            state.update(improved.named("child"))
        # A long descent means a large problem, where one fruitless search says little.
        if state["failures"][0] >= self.settings.patience + state["gains"][0] // 3:
            self._place(state, Plans.from_named(state, "child"))
            self._begin(state, self.problem.no_plans())

    def rehearse(self, new_epoch: Callable[[], Epoch]) -> None:
        super().rehearse(new_epoch)
        epoch = new_epoch()
        parents = self._search.construct(np.ones((2, self._objectives)), epoch.stream)
        self._cross(parents, epoch)
        self._search.distance(parents.take([0]), parents)

    def _begin(self, state: State, child: Plans) -> None:
        state.update(child.named("child"))
        state["failures"][0] = state["gains"][0] = 0

    def _conceive(self, state: State, epoch: Epoch) -> None:
        """Set a goal, and make the plan from which to reach for it."""
        members, front = (Plans.from_named(state, name) for name in ("members", "front"))
        goal = state["goal"] = self._scaled(state, self._any_goal(epoch), epoch)
        stream = epoch.stream
        if front.size and uniform(stream) < FROM_FRONT:
            # A weighted sum passes over the front's hollows, so some starts are taken at random.
            row = _ranking(front, goal)[0] if below(stream, 3) else below(stream, front.size)
            self._begin(state, front.take([row]))
            return
        # Where fresh starts keep ending in the same few places, the population never fills.
        room, filling = state["room"][0], state["barren"][0] < state["room"][0] or below(stream, 2)
        if members.size < 2 or (members.size < room and filling) or _stranded(members, stream):
            genome = self._search.construct(goal[None].copy(), stream)
        else:
            first = below(stream, members.size)
            second = (first + 1 + below(stream, members.size - 1)) % members.size
            parents = members.take([first, second])
            if front.size:
                parents.put([0], front.take(_ranking(front, goal)[:1]))
            genome = self._cross(parents.genomes, epoch)
        self._begin(state, epoch.score(genome))

    def _cross(self, parents: Genomes, epoch: Epoch) -> Genomes:
        child = self._search.recombine(parents.take([0]), parents.take([1]), epoch.stream)
        if child is not None:
            return child
        sizes = self.problem.space.sizes
        cross(parents, np.array([0, len(sizes)], np.int32), 1.0, epoch.stream)
        mutate(parents, sizes, 1 / self._genes, epoch.stream)
        return parents.take([0])

    def _place(self, state: State, plan: Plans) -> None:
        """Let a plan in, in place of a worse one. No two members are ever near each other."""
        members, goal = Plans.from_named(state, "members"), state["goal"]
        ranking = _ranking(members, goal)
        record = not members.size or _beats(plan, members.take(ranking[:1]), goal)
        state["barren"][0] = 0 if record else state["barren"][0] + 1
        near = self._search.distance(plan.genomes, members.genomes) <= NEAR * self._genes
        rivals = ranking[near[ranking]]
        if not (len(rivals) and _beats(members.take(rivals[:1]), plan, goal)):
            members = Plans.join([plan, members.take(~near)])
            ranking = _ranking(members, goal)
        room = int(state["room"][0])
        if state["barren"][0] > BARREN * room:
            ranking = ranking[: room // 2]
            state["room"][0], state["barren"][0] = max(min(room + 2, LARGEST_POPULATION), room), 0
        state.update(members.take(ranking[:room]).named("members"))

    def _any_goal(self, epoch: Epoch) -> Floats:
        if self._objectives == 1:
            return np.ones(1)
        if uniform(epoch.stream) < AT_AN_END:
            return np.eye(self._objectives)[below(epoch.stream, self._objectives)]
        return np.array([exponential(epoch.stream) for _ in range(self._objectives)])

    def _scaled(self, state: State, goal: Floats, epoch: Epoch) -> Floats:
        """A goal for the objectives as they are. None is left out, so that ties are broken."""
        known = state["front.objectives"]
        if len(epoch.guide.ideal):
            known = np.vstack([known, epoch.guide.ideal, epoch.guide.nadir])
        if not len(known):
            return goal + 1e-3
        # A front of one plan has no ranges, and one of a few may have some that are far too small.
        ranges = np.maximum(np.ptp(known, axis=0), 0.01 * np.abs(known).max(0))
        return np.asarray((goal + 1e-3 * goal.max()) / np.where(ranges > 0, ranges, 1.0))

    def _extend_front(self, state: State, plans: Plans) -> None:
        if self._objectives > 1:
            front = ParetoSet(self.problem.no_plans())
            front.offer(Plans.join([Plans.from_named(state, "front"), plans]))
            front.thin(FRONT_ROOM)
            state.update(front.plans().named("front"))


def _stranded(members: Plans, stream: Stream) -> bool:
    """While no member is feasible, half the children are built anew."""
    return bool(members.violation.all() and below(stream, 2))


def _ranking(plans: Plans, goal: Floats) -> Array:
    """The rows, best first. Of equals, the earlier wins."""
    return np.lexsort(((plans.objectives * goal).sum(1), plans.violation))


def _beats(plan: Plans, other: Plans, goal: Floats) -> bool:
    return bool(_ranking(Plans.join([other, plan]), goal)[0])
