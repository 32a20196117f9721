"""Simulated annealing of one large plan, of which each island takes a different window.

The cooling is spread over the run's budget. After each epoch the archive splices the windows and
cuts new ones, at other places. Where there are more islands than windows, several anneal the same
window, and the one with the least energy counts.
"""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np

from islands.algorithms.epoch import Epoch, Horizon, Report
from islands.algorithms.protocol import Algorithm, Assignment, Coordinator, State, StoredPlans
from operators.arrays import Stream
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Genomes, Plans
from problems.errors import InputError
from problems.problem import Cooling, Problem, WindowAnnealing

# The state. The strings are the keys that checkpoints have.
CURRENT = StoredPlans("current")  # the plan at which the annealing stands
MEMORY = "memory"  # (any,) the annealing's, on an island

#: A long budget begins with coolings that are shorter by powers of this, so that a run that is
#: stopped early has a good plan. The shortest has at least so many moves per item.
COOLING_RATIO, SHORTEST_COOLING = 16, 2000
#: The most estimated nanoseconds per item of a step, for an island that has the whole plan.
SOLO_NS = 1.25e4
#: Between these shares of a cooling, such an island restarts, if the annealing advises that.
RESTARTS = 0.1, 0.75


class WindowedAnnealing(Algorithm):
    """The islands' part: each epoch anneals the window that the archive has assigned."""

    synchronous = True

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if problem.local_search is None or problem.local_search.annealing is None:
            raise InputError(
                "window-annealing needs a scheduling shop with one objective. That is a sum, "
                "such as the tardiness, or the makespan of a shop with no changeovers, parallel "
                "flow, assembly or scarce resources. Try auto."
            )
        self._search, self._annealing = problem.local_search, problem.local_search.annealing
        self._items = problem.space.order_length

    def cost(self) -> float:
        return self._annealing.move_cost

    def coordinator(self) -> Coordinator | None:
        return WindowSplicing(self._annealing, self._items)

    def start(self, epoch: Epoch) -> State:
        state: State = {MEMORY: np.zeros(self._annealing.memory_size)}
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
        cooling = present_cooling(epoch.horizon._replace(spent=epoch.spent), self._items)
        cooling = cooling._replace(team=epoch.team)
        if plan.violation[0] or epoch.remaining <= 2 * self._items:
            # Annealing cannot make a plan feasible, nor spend less than a pair of sweeps.
            CURRENT.write(state, epoch.improve(plan, np.ones((1, 1)), self._search.effort))
            epoch.shared = epoch.shared if len(epoch.guide.window) else CURRENT.read(state)
            return
        if len(epoch.guide.window):
            window = slice(*epoch.guide.window.tolist())
        else:
            plan = Plans(*self._annealing.arrange(plan.genomes, cooling.cooled), *plan[2:])
            longest = int(SOLO_NS / self.cost() * self._items)
            window, moves = slice(0, self._items), min(moves, longest)
        pair = 2 * (window.stop - window.start)  # with it, the step reaches the epoch's end
        spare = min(int((RESTARTS[1] - cooling.cooled) * cooling.moves), epoch.remaining // 2)
        may_restart = cooling.cooled >= RESTARTS[0] and spare > pair == 2 * self._items
        if may_restart and (result := self._annealing.restart(plan.genomes, spare, epoch.stream)):
            epoch.shared = epoch.score_annealed(result)
        else:
            epoch.shared = epoch.anneal(plan, state[MEMORY], window, cooling, moves + pair)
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
        cooled = max(present_cooling(report.horizon, self._items).cooled for report in reports)
        if windowed:
            plan, results = CURRENT.read(state), dict[tuple[int, ...], list[Genomes]]()
            for report in sorted(windowed, key=lambda report: (report.window[0], report.energy)):
                results.setdefault(tuple(report.window.tolist()), []).append(report.plans.genomes)
            joined = [(slice(*window), Genomes.join(each)) for window, each in results.items()]
            violation = np.array([max(report.plans.violation[0] for report in windowed)])
            spliced = self._annealing.splice(plan.genomes, joined, cooled)
            plan = Plans(*spliced, plan.objectives, violation)
        elif state and not worked:
            plan = CURRENT.read(state)
        else:
            plans = Plans.join([report.plans for report in worked] or [best])
            plans = Plans.join([plans, best]) if plans.violation.all() else plans
            plan = plans.take(weighted_ranking(plans, np.ones(1))[:1])
        if not plan.size or plan.violation[0]:
            return [Assignment(plan)] * len(reports)
        plan = Plans(*self._annealing.arrange(plan.genomes, cooled), *plan[2:])
        CURRENT.write(state, plan)
        windows = cycle(self._annealing.windows(plan.genomes, len(reports), cooled, stream))
        return [Assignment(plan, (each.start, each.stop)) for each in islice(windows, len(reports))]


def present_cooling(horizon: Horizon, items: int) -> Cooling:
    """The cooling in which an island stands."""
    begin, end = 0.0, 1.0
    while not begin and horizon.evaluations * end / COOLING_RATIO >= SHORTEST_COOLING * items:
        shorter = end / COOLING_RATIO
        begin, end = (shorter, end) if horizon.spent >= shorter else (0.0, shorter)
    return Cooling((horizon.spent - begin) / (end - begin), horizon.evaluations * (end - begin))
