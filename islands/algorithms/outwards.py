"""For the objective `changes`: a search outwards from the plan that the changes count from.

An island keeps a *ladder*, which has the best plan for each number of changes. An *excursion*
draws a number of changes, starts from the ladder near there, and cools while it keeps to about
that number. Each plan on its way may replace a rung. The excursions grow longer as the run goes
on, so the front is soon there, and the search needs no budget to cool over.
"""

from typing import Any

import numpy as np

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm, State, StoredPlans
from islands.algorithms.weight_vectors import random_weight_vectors
from operators.arrays import Floats
from operators.plans import Genomes, Plans
from operators.streams import exp, geometric, logarithm, uniform
from problems.errors import InputError
from problems.problem import Excursion, Problem

# The state. The strings are the keys that checkpoints have.
LADDER = StoredPlans("ladder")  # with the values by which the problem's search judges them
CHOICES, ORDER = "walker.choices", "walker.order"  # where the excursion stands
WEIGHTS = "vector"  # (objectives,) the excursion's
COURSE = "course"  # (4,) its number of changes, its length, its moves so far, and the island's
PRICE = "price"  # (1,) of a change

#: The estimated nanoseconds of a step.
STEP_NS = 4e7
#: An excursion has this share of the island's moves so far, and at least so many.
LENGTH_SHARE, LEAST_LENGTH = 0.12, 2000
#: The logarithm of its number of changes is triangular about the first of these, within the second.
USUAL_CHANGES, SPREAD = 24, 2.2
#: This share of the excursions starts from the calmest plan, and may give up other orders.
RESTART_SHARE = 0.3
#: Its first temperature and its last, as shares of the price of a change. All of these were chosen
#: on a day's breakdown in plant-178, overloaded-300 and a generated week of 300 orders.
HOT, COLD = 0.8, 0.06
#: Up to so many changes each number has a rung. Beyond, the rungs are this share apart.
DENSE_RUNGS, RUNG_SHARE = 50, 0.06
#: The last evaluations of a budget are left for scoring what the last step has found.
RESERVE = 30


class Outwards(Algorithm):
    """Migrants join the ladder, so the islands share one front."""

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if (search := problem.baseline_search()) is None:
            raise InputError(
                "outwards needs a schedule to start from, changes among several objectives, and "
                "no extra objectives or constraints. Try auto."
            )
        self._search, self._others = search, np.arange(len(problem.objectives)) != search.changes

    def cost(self) -> float:
        return self._search.move_cost

    def start(self, epoch: Epoch) -> State:
        state: State = {COURSE: np.zeros(4)}
        LADDER.write(state, self._search.judge(epoch.score(self._search.baseline).genomes))
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        self._offer(state, migrants.genomes)

    def step(self, state: State, epoch: Epoch) -> None:
        moves = min(int(STEP_NS / self.cost()) + 1, epoch.remaining - RESERVE)
        if moves <= 0:
            epoch.score(LADDER.read(state).genomes)
            return
        if state[COURSE][2] >= state[COURSE][1]:
            self._set_out(state, epoch)
        changes, length, made, _ = state[COURSE].tolist()
        moves = min(moves, int(length / 4))
        heat = geometric((HOT, COLD), (made + moves) / length)
        excursion = Excursion(state[WEIGHTS], changes, state[PRICE], heat)
        walker = Genomes(state[CHOICES], state[ORDER])
        last, visited, moves = self._search.walk(walker, excursion, moves, epoch.stream, epoch.halt)
        state[CHOICES], state[ORDER] = last
        state[COURSE][2:] += moves
        epoch.evaluations += moves
        if (new := self._offer(state, visited)).size:
            epoch.score(new)

    def _set_out(self, state: State, epoch: Epoch) -> None:
        """Begin an excursion. Its weights make the loss of its first plan about 1."""
        ladder, stream, search = LADDER.read(state), epoch.stream, self._search
        counts = ladder.objectives[:, search.changes]
        wanted = USUAL_CHANGES * exp(SPREAD * (uniform(stream) - uniform(stream)))
        span = 2 * np.ptp(counts) + USUAL_CHANGES / 2  # More than this has so far been of no use.
        wanted = counts.min() + (wanted if wanted < span else span * uniform(stream))
        if search.most_changes is not None:
            wanted = min(wanted, search.most_changes)
        weights = np.zeros(len(self._others))
        weights[self._others] = random_weight_vectors(1, int(self._others.sum()), stream)[0]
        weights /= self._scales(ladder)
        losses = (ladder.objectives * weights).sum(axis=1)
        reach = wanted * (1 + 0.6 * uniform(stream) ** 2) * (uniform(stream) > RESTART_SHARE)
        excess = np.maximum(counts - reach, 0.0)
        row = np.lexsort((losses, excess, ladder.violation))[0]
        state[CHOICES], state[ORDER] = ladder.genomes.take([row])
        state[WEIGHTS] = weights / max(losses[row], 0.01 * losses.max(), 1e-9)
        state[PRICE] = np.array([0.3 / (wanted + 1)])
        spent = state[COURSE][3]
        state[COURSE][:3] = int(wanted), max(LENGTH_SHARE * spent, LEAST_LENGTH), 0

    def _offer(self, state: State, genomes: Genomes) -> Genomes:
        """Let plans replace the rungs that they beat, and return those that do.

        With several other objectives, a rung has the best plan in each and the best in their sum.
        """
        old = LADDER.read(state)
        plans = Plans.join([old, self._search.judge(genomes)])
        counts, values = plans.objectives[:, self._search.changes], plans.objectives
        values = (values / self._scales(plans))[:, self._others]
        rungs = np.where(counts > DENSE_RUNGS, list(map(_sparse_rung, counts)), counts)
        rungs += counts > (self._search.most_changes or np.inf)
        kept = np.zeros(plans.size, bool)
        for loss in (*values.T, values.sum(axis=1)):
            rows = np.lexsort((values.sum(axis=1), loss, plans.violation, rungs))
            rank = np.empty(plans.size, np.int64)  # Of equal plans, that with fewer changes wins.
            rank[np.lexsort((rungs, values.sum(axis=1), loss, plans.violation))] = range(plans.size)
            kept[rows[rank[rows] == np.minimum.accumulate(rank[rows])]] = True
        LADDER.write(state, plans.take(np.flatnonzero(kept)))
        return genomes.take(np.flatnonzero(kept[old.size :]))

    def _scales(self, plans: Plans) -> Floats:
        """An objective that is 0 in all plans hardly counts, until a plan shows its size."""
        greatest = np.abs(plans.objectives).max(axis=0)
        return np.where(greatest > 0, greatest, 1e9)


def _sparse_rung(changes: float) -> int:
    return DENSE_RUNGS + 1 + int(logarithm(max(changes / DENSE_RUNGS, 1.0)) / RUNG_SHARE)
