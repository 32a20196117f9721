"""For several objectives: first each end of the front by itself, and then what lies between.

A search for one objective is often far stronger than one for a weighted sum, and its islands work
as a team. So the budget is divided into *stages*. Each of the problem's `ends` gets a stage, with
the algorithm that `auto` would run for that objective alone. The last stage has all objectives. A
stage ends early once its objective has met its bound, and those after it share what is left.

If an objective counts the changes to an earlier plan, the stage for all objectives comes first and
gets most of the budget. The ends then show what any number of changes could gain.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from islands.algorithms.epoch import NO_WINDOW, UNLIMITED, Epoch, Horizon, Report
from islands.algorithms.genetic_local_search import GeneticLocalSearch
from islands.algorithms.outwards import Outwards
from islands.algorithms.population_annealing import PopulationAnnealing
from islands.algorithms.protocol import Algorithm, Assignment, Coordinator, State, StoredPlans
from islands.algorithms.relinking import Relinking
from islands.algorithms.window_annealing import WindowedAnnealing
from operators.arrays import Stream
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from problems.errors import InputError
from problems.problem import Problem

# The state, besides that of each stage's algorithm. The strings are the keys that checkpoints have.
BEST = StoredPlans("best")  # for each objective, the best plan that the island has seen
STAGE = "stage"  # (1,) its number
BEGAN = "began"  # (1,) the share of the budget that was spent when it began

#: The share of the budget that the last stage gets, after one end and after several. The ends then
#: have about half of the budget each, which costs a makespan about half a point.
LAST_SHARE_AFTER_ONE, LAST_SHARE_AFTER_SEVERAL = 0.5, 0.12
#: The last stage has good plans to begin with, so its algorithm skips this share of its course.
HEAD_START = 0.5
#: The share of the budget that a search outwards from an earlier plan gets.
OUTWARDS_SHARE = 0.8
#: If the share spent falls so far below a stage's beginning, the run has a further budget.
NEW_BUDGET = 0.25

STAGE_ALGORITHMS: dict[str, type[Algorithm]] = {
    "relinking": Relinking,
    "genetic-local-search": GeneticLocalSearch,
    "window-annealing": WindowedAnnealing,
    "outwards": Outwards,
    "population-annealing": PopulationAnnealing,
}


def one_stage_algorithm(problem: Problem) -> str:
    """The best algorithm for a problem with a local search, if one has to run the whole budget."""
    search = problem.local_search
    assert search is not None
    if problem.baseline_search() is not None:
        return "outwards"
    if search.annealing is not None and search.annealing.suffices:
        return "window-annealing"
    if search.sampler is not None and search.sampler.suffices:
        return "population-annealing"
    if search.breeder is not None and len(problem.objectives) == 1:
        return "genetic-local-search"
    return "relinking" if problem.space.order_length else "emoga+ls"


class Stage(NamedTuple):
    algorithm: Algorithm
    objective: int | None  # its place among the problem's; None for all
    share: float  # of the budget, if no stage ends early


class EndsFirst(Algorithm):
    """Each island goes through the stages by itself. All have one budget, so they keep step."""

    inner = tuple(STAGE_ALGORITHMS)

    def __init__(
        self, problem: Problem, settings: Any, inner_settings: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(problem, settings)
        if not (ends := problem.ends()):
            raise InputError(
                "ends-first needs a scheduling shop with makespan or tardiness "
                "among several objectives. Try auto."
            )

        def algorithm_for(problem: Problem) -> Algorithm:
            chosen = STAGE_ALGORITHMS[name := one_stage_algorithm(problem)]
            return chosen(problem, inner_settings[name] if inner_settings else chosen.Settings())

        share = LAST_SHARE_AFTER_ONE if len(ends) == 1 else LAST_SHARE_AFTER_SEVERAL
        if is_calm := problem.baseline_search() is not None:
            share = OUTWARDS_SHARE
        self._stages = [
            Stage(algorithm_for(ends[each]), each, (1 - share) / len(ends)) for each in ends
        ]
        self._stages.insert(0 if is_calm else len(ends), Stage(algorithm_for(problem), None, share))
        self._coordinators = [stage.algorithm.coordinator() for stage in self._stages]
        self.synchronous = any(stage.algorithm.synchronous for stage in self._stages)

    def cost(self) -> float:
        return sum(stage.share * stage.algorithm.cost() for stage in self._stages)

    def coordinator(self) -> Coordinator | None:
        return StageCoordinator(self._stages, self._coordinators)

    def start(self, epoch: Epoch) -> State:
        state: State = {}
        BEST.write(state, self.problem.no_plans())
        self._begin(0, state, epoch)
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """A team's migrants have only their stage's objective, so all are scored again."""
        self._note(state, _scored(self.problem, migrants.genomes))
        with self._stage(state, epoch) as (algorithm, own, inner):
            algorithm.admit(own, _scored(algorithm.problem, migrants.genomes), inner)

    def step(self, state: State, epoch: Epoch) -> None:
        number, began = int(state[STAGE][0]), float(state[BEGAN][0])
        if epoch.spent < began - NEW_BUDGET:
            self._begin(0, state, epoch)
        elif self._is_optimal(number, epoch) or (
            number + 1 < len(self._stages) and epoch.spent >= began + self._length(state)
        ):
            self._begin((number + 1) % len(self._stages), state, epoch)
        else:
            with self._stage(state, epoch) as (algorithm, own, inner):
                algorithm.step(own, inner)

    def _begin(self, number: int, state: State, epoch: Epoch) -> None:
        """Start a stage from the best plans. On a further budget, its algorithm goes on."""
        state[STAGE], state[BEGAN] = np.array([number]), np.array([epoch.spent])
        epoch.guide, epoch.inner_report = epoch.guide._replace(window=NO_WINDOW), None
        best, objective = BEST.read(state), self._stages[number].objective
        if objective is not None:
            best = best.take(slice(objective, objective + 1))
        with self._stage(state, epoch) as (algorithm, own, inner):
            is_new = not own
            if is_new:
                own |= algorithm.start(inner)
            if best.size:
                algorithm.admit(own, _scored(algorithm.problem, best.genomes), inner)
            if not is_new:
                algorithm.step(own, inner)

    @contextmanager
    def _stage(self, state: State, epoch: Epoch) -> Iterator[tuple[Algorithm, State, Epoch]]:
        """The present stage's algorithm, its state, and an epoch whose budget is the stage."""
        number = int(state[STAGE][0])
        algorithm, objective, _ = self._stages[number]
        if epoch.horizon.seconds:  # The stages' rates differ, so the island's mean rate misleads.
            planned = min(1e9 * epoch.horizon.seconds / algorithm.cost(), UNLIMITED)
            spent = epoch.spent - epoch.evaluations / planned
            epoch.horizon = epoch.horizon._replace(spent=spent, evaluations=planned)
        skipped = HEAD_START if objective is None else 0.0
        length = self._length(state) / (1 - skipped)
        spent = skipped + max(epoch.spent - float(state[BEGAN][0]), 0.0) / length
        horizon = Horizon(min(spent, 1.0), max(epoch.horizon.evaluations * length, 1.0))
        team = 1 if self._coordinators[number] is None else epoch.team
        inner = epoch.inner(algorithm.problem, objective, team, horizon)
        with _state_of_stage(state, number) as own:
            yield algorithm, own, inner
        if objective is not None and not self._is_clear_gain(state, inner, objective):
            inner.found = ParetoSet(algorithm.problem.no_plans())
        self._note(state, epoch.absorb(inner, number))

    def _is_clear_gain(self, state: State, inner: Epoch, objective: int) -> bool:
        """Whether an end's plan beats the best so far even with the fines of a calm search."""
        search, best = self.problem.baseline_search(), BEST.read(state)
        if search is None or not (best.size and inner.found.size):
            return True
        both = Genomes.join([inner.found.plans().genomes.take([0]), best.genomes.take([objective])])
        new, old = search.judge(both).objectives[:, objective]
        return bool(new < old or best.violation[objective])

    def _length(self, state: State) -> float:
        """The present stage's share of the whole budget."""
        shares = [stage.share for stage in self._stages[state[STAGE][0] :]]
        return max((1 - float(state[BEGAN][0])) * shares[0] / sum(shares), 1e-9)

    def _is_optimal(self, number: int, epoch: Epoch) -> bool:
        return self._stages[number].objective in np.flatnonzero(epoch.guide.optimal)

    def _note(self, state: State, plans: Plans) -> None:
        """Keep each objective's best plan. The other objectives break ties."""
        if plans.size:
            plans = Plans.join([BEST.read(state), plans])
            columns = plans.objectives.T
            rows = [np.lexsort((*columns, column, plans.violation))[0] for column in columns]
            BEST.write(state, plans.take(rows))


class StageCoordinator:
    """Hands the reports to the coordinator of the latest stage that an island has reached."""

    def __init__(self, stages: Sequence[Stage], coordinators: Sequence[Coordinator | None]) -> None:
        self._stages, self._coordinators = stages, coordinators

    def assign(
        self, state: State, reports: Sequence[Report], best: Plans, count: int, stream: Stream
    ) -> list[Assignment]:
        leader = max(reports, key=lambda report: report.stage)
        if leader.stage < 0 or (coordinator := self._coordinators[leader.stage]) is None:
            return []
        algorithm, objective, _ = self._stages[leader.stage]
        idle = leader._replace(plans=algorithm.problem.no_plans(), window=NO_WINDOW)
        reports = [report if report.stage == leader.stage else idle for report in reports]
        if objective is not None:
            best = best.take([min(objective, best.size - 1)] if best.size else slice(0))
            best = best._replace(objectives=best.objectives[:, [objective]].copy())
        with _state_of_stage(state, leader.stage) as own:
            return coordinator.assign(own, reports, best, count, stream)


@contextmanager
def _state_of_stage(state: State, number: int) -> Iterator[State]:
    """The arrays of one stage under their own keys. They go back into the state afterwards."""
    prefix = f"stage{number}."
    own = {
        key.removeprefix(prefix): state.pop(key) for key in list(state) if key.startswith(prefix)
    }
    yield own
    state |= {prefix + key: array for key, array in own.items()}


def _scored(problem: Problem, genomes: Genomes) -> Plans:
    """Known plans, which cost no evaluation."""
    return Plans(*genomes, *problem.score(genomes))
