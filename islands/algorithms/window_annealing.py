"""Simulated annealing of one large plan, of which each island takes a different window.

The cooling is spread over the run's budget. After each epoch the archive splices the windows and
cuts new ones, at other places. Where there are more islands than windows, several anneal the same
window, and the one with the least energy counts.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from islands.algorithms.epoch import Epoch, Horizon, Report
from islands.algorithms.protocol import Algorithm, Assignment, Coordinator, State, StoredPlans
from operators.arrays import Stream
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Plans
from operators.streams import uniform
from problems.errors import InputError
from problems.problem import Problem, WindowAnnealing

#: The plan at which the annealing stands. The string is the key that checkpoints have.
CURRENT = StoredPlans("current")

#: A long budget begins with coolings that are shorter by powers of this, so that a run that is
#: stopped early has a good plan. The shortest has at least so many moves per item.
COOLING_RATIO, SHORTEST_COOLING = 16, 2000
#: Splicing leaves faults at the borders. So from this share of a cooling on, the windows get fewer.
MERGING_FROM = 0.7
#: The most moves per item of a step, for an island that has the whole plan to itself.
SOLO_SWEEPS = 500


class WindowedAnnealing(Algorithm):
    """The islands' part: each epoch anneals the window that the archive has assigned."""

    synchronous = True

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if problem.local_search is None or problem.local_search.annealing is None:
            raise InputError(
                "window-annealing needs a scheduling shop with makespan as its only objective, and "
                "with no changeovers, parallel flow, assembly or scarce resources. "
                "Try auto."
            )
        self._search, self._annealing = problem.local_search, problem.local_search.annealing
        self._items = problem.space.order_length

    def cost(self) -> float:
        return self._annealing.move_cost

    def coordinator(self) -> Coordinator | None:
        return WindowSplicing(self._annealing, self._items)

    def start(self, epoch: Epoch) -> State:
        state: State = {}
        CURRENT.write(state, epoch.score(self._search.construct(np.ones((1, 1)), epoch.stream)))
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """Go on from the plan that comes with a window, and from any other if it is better."""
        plans = Plans.join([CURRENT.read(state), migrants])
        row = 1 if len(epoch.guide.window) else weighted_ranking(plans, np.ones(1))[0]
        CURRENT.write(state, plans.take([row]))

    def step(self, state: State, epoch: Epoch) -> None:
        """Anneal the window until the epoch ends. Without one, anneal the whole plan briefly."""
        plan, moves = CURRENT.read(state), epoch.quota - epoch.evaluations
        cooled = share_cooled(epoch.horizon._replace(spent=epoch.spent), self._items)
        if plan.violation[0] or epoch.remaining <= 2 * self._items:
            # Annealing cannot make a plan feasible, nor spend less than a pair of sweeps.
            CURRENT.write(state, epoch.improve(plan, np.ones((1, 1)), self._search.effort))
            epoch.shared = epoch.shared if len(epoch.guide.window) else CURRENT.read(state)
            return
        if len(epoch.guide.window):
            window = slice(*epoch.guide.window.tolist())
        else:
            plan = Plans(*self._annealing.arrange(plan.genomes, cooled), *plan[2:])
            window, moves = slice(0, self._items), min(moves, SOLO_SWEEPS * self._items)
        pair = 2 * (window.stop - window.start)  # with it, the step reaches the epoch's end
        epoch.shared = epoch.anneal(plan, window, cooled, moves + pair)
        if epoch.shared.violation[0] and not len(epoch.guide.window):
            # It has broken a user's constraint, of which only the local search knows.
            epoch.shared = epoch.improve(plan, np.ones((1, 1)), self._search.effort)
        CURRENT.write(state, epoch.shared)


class WindowSplicing:
    """The `Coordinator`: it splices the islands' windows into one plan, and cuts the next ones."""

    def __init__(self, annealing: WindowAnnealing, items: int) -> None:
        self._annealing, self._items = annealing, items

    def assign(
        self, state: State, reports: Sequence[Report], best: Plans, count: int, stream: Stream
    ) -> list[Assignment]:
        """The plan's objective is left as it was before the splicing, since nothing reads it.

        If the annealing has broken a user's constraint, the islands get an epoch to repair the
        plan. If they fail, it goes on from the best feasible one.
        """
        worked = [report for report in reports if report.plans.size]
        windowed = [report for report in worked if len(report.window)]
        if windowed:
            plan = CURRENT.read(state).take([0])
            # Of those with the same window, the one with the least energy is written last.
            for report in sorted(windowed, key=lambda report: -report.energy):
                window = slice(*report.window.tolist())
                plan.order[0, window] = report.plans.order[0, window]
            plan.violation[0] = max(report.plans.violation[0] for report in windowed)
        elif state and not worked:
            plan = CURRENT.read(state)
        else:
            plans = Plans.join([report.plans for report in worked] or [best])
            plans = Plans.join([plans, best]) if plans.violation.all() else plans
            plan = plans.take(weighted_ranking(plans, np.ones(1))[:1])
        if not plan.size or plan.violation[0]:
            return [Assignment(plan)] * len(reports)
        cooled = max(share_cooled(report.horizon, self._items) for report in reports)
        plan = Plans(*self._annealing.arrange(plan.genomes, cooled), *plan[2:])
        CURRENT.write(state, plan)
        most = min(len(reports), self._annealing.max_windows)
        windows = max(min(math.ceil(most * (1 - cooled) / (1 - MERGING_FROM)), most), 1)
        # Every cut moves by up to half a window, so that all places are inside one in most epochs.
        cuts = (np.arange(windows + 1) + 0.8 * (uniform(stream) - 0.5)) * self._items / windows
        edges = [0, *cuts[1:-1].astype(int).tolist(), self._items]
        return [
            Assignment(plan, (edges[island % windows], edges[island % windows + 1]))
            for island in range(len(reports))
        ]


def share_cooled(horizon: Horizon, items: int) -> float:
    """The share that has passed of the cooling in which an island stands."""
    end = 1.0
    while horizon.evaluations * end / COOLING_RATIO >= SHORTEST_COOLING * items:
        begin = end / COOLING_RATIO
        if horizon.spent >= begin:
            return (horizon.spent - begin) / (end - begin)
        end = begin
    return horizon.spent / end
