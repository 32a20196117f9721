"""An algorithm's view of one epoch: scoring, the budget, random numbers and the front's extent."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Floats, Indices, Stream
from operators.genetic.mutation import random_genomes
from operators.jit.halt import new_halt
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from operators.streams import random_bits
from problems.problem import Improvement, Problem

#: An evaluation budget that no run reaches.
UNLIMITED = 2**62

#: Kernels that are called directly rely on the type and layout of the plans that come from here.
_contiguous = np.ascontiguousarray


_NO_WINDOW = np.zeros(0, np.int64)


class ArchiveGuide(NamedTuple):
    """What the archive sends an island with its migrants. All objectives are minimised.

    The names of the fields are also keys of a checkpoint.
    """

    ideal: Floats  # (objectives,) the front's ideal point; empty until the archive holds a plan
    nadir: Floats  # (objectives,) the front's nadir point; empty likewise
    weights: Floats  # (vectors, objectives) for a steered algorithm; migrant i suits vector i
    cells: Floats  # (objectives,) the archive's ε for ε-dominance; 0 while it is exact
    window: Counts = _NO_WINDOW  # from a coordinator: the first and the end position to work on

    @staticmethod
    def blank(objectives: int) -> "ArchiveGuide":
        """What an empty archive sends."""
        return ArchiveGuide(
            np.zeros(0), np.zeros(0), np.zeros((0, objectives)), np.zeros(objectives)
        )


class Horizon(NamedTuple):
    """Where an island stands in the run's budget when an epoch begins."""

    spent: float  # the share of the budget
    evaluations: float  # the island's in the whole budget; an estimate if that is a time


class Report(NamedTuple):
    """What an island tells its algorithm's coordinator after an epoch."""

    plans: Plans  # those that the algorithm has put in `epoch.shared`
    energy: float  # likewise `epoch.energy`
    horizon: Horizon  # as of the epoch's end
    window: Counts  # that of the epoch's guide


class Epoch:
    """An island's search between two migrations. An algorithm scores all its plans through it.

    stream: the state of the random number generator, for kernels.
    guide: the front's ideal and nadir points, and weight vectors for a steered algorithm.
    island, islands: this island's number, from 0, and how many the run has.
    team: how many islands work under one coordinator with this one, itself included.
    allowance: the evaluations that this island has left in the run when the epoch begins.
    quota: the evaluations after which the epoch ends, unless the clock ends it.
    horizon: where it stands in the budget. By default the allowance is the whole budget.
    halt: a flag that is raised to make a local search return early.
    evaluations: how many plans and moves have been scored in this epoch.
    found: the non-dominated plans among those, which go to the archive.
    shared, energy: what the algorithm tells its coordinator.
    """

    def __init__(
        self,
        problem: Problem,
        stream: Stream,
        *,
        guide: ArchiveGuide | None = None,
        island: int = 0,
        islands: int = 1,
        team: int = 1,
        allowance: int = UNLIMITED,
        quota: int = UNLIMITED,
        horizon: Horizon | None = None,
        halt: Indices | None = None,
    ) -> None:
        self.problem = problem
        self.stream = stream
        self.guide = ArchiveGuide.blank(len(problem.objectives)) if guide is None else guide
        self.island = island
        self.islands = islands
        self.team = team
        self.quota = quota
        self.horizon = horizon or Horizon(0.0, max(allowance, 1))
        self.halt = new_halt() if halt is None else halt
        self.evaluations = 0
        self.found = ParetoSet(problem.no_plans(), cells=self.guide.cells)
        self.shared = problem.no_plans()
        self.energy = 0.0
        self._allowance = allowance

    @property
    def remaining(self) -> int:
        """The evaluations that this island has left in the whole run."""
        return max(self._allowance - self.evaluations, 0)

    @property
    def spent(self) -> float:
        """The share of the run's budget that is spent by now."""
        return min(self.horizon.spent + self.evaluations / self.horizon.evaluations, 1.0)

    def report(self) -> Report:
        """What the island tells its coordinator, if the epoch ends now."""
        horizon = self.horizon._replace(spent=self.spent)
        return Report(self.shared, self.energy, horizon, self.guide.window)

    def rng(self) -> np.random.Generator:
        """A NumPy generator seeded from the stream, for an algorithm in plain NumPy."""
        return np.random.default_rng(int(random_bits(self.stream)))

    def random_genomes(self, count: int) -> Genomes:
        """Genomes drawn uniformly from the problem's space."""
        space = self.problem.space
        return random_genomes(count, space.sizes, space.order_length, self.stream)

    def score(self, genomes: Genomes) -> Plans:
        """Score a batch, count it, and keep its non-dominated plans for the archive.

        A row past the run's budget, or with a score that is not finite, comes back with
        objectives of 0 and an infinite violation.
        """
        choices, order = (
            _contiguous(genomes.choices, np.int16),
            _contiguous(genomes.order, np.int32),
        )
        if choices is not genomes.choices or order is not genomes.order:
            genomes = Genomes(choices, order)
        count = len(choices)
        if 0 < count <= self._allowance - self.evaluations:
            objectives, violation = self.problem.score(genomes)
            plans = Plans(
                choices, order, _contiguous(objectives, float), _contiguous(violation, float)
            )
        else:
            count = min(count, self.remaining)
            plans = self._score_first(count, genomes)
        self.evaluations += count
        self._keep(plans)
        return plans

    def improve(self, plans: Plans, weights: Floats, moves: int) -> Plans:
        """Run the problem's local search from each plan, and return each search's best, scored.

        `weights` has a weight vector for each plan. A search gets at most `moves` moves, and each
        counts as an evaluation. Good plans that it visits on the way also go to the archive.
        """
        search = self.problem.local_search
        assert search is not None
        moves = min(moves, self.remaining // max(plans.size, 1) - 1)
        if moves <= 0:
            return self.score(plans.genomes)
        return self.score_improvement(search.improve(plans, weights, moves, self.stream, self.halt))

    def score_improvement(self, improvement: Improvement) -> Plans:
        """Count a search's moves, score what it found, and return its best plans."""
        self.evaluations += improvement.moves
        best = self.score(improvement.best)
        if improvement.visited.size:
            self.score(improvement.visited)
        return best

    def anneal(self, plan: Plans, window: slice, cooled: float, moves: int) -> Plans:
        """Run the problem's window annealing on one arranged plan, and return the result, scored.

        The arguments are those of `WindowAnnealing.anneal`.
        """
        search = self.problem.local_search
        assert search is not None
        assert search.annealing is not None
        moves = max(min(moves, self.remaining - 1), 0)
        result = search.annealing.anneal(
            plan.genomes, window, cooled, moves, self.stream, self.halt
        )
        self.evaluations += result.moves
        self.energy = result.energy
        return self.score(result.genome)

    def _score_first(self, count: int, genomes: Genomes) -> Plans:
        """Score the first `count` rows only, and give the others an infinite violation."""
        shape = (genomes.size, len(self.problem.objectives))
        plans = Plans(*genomes, np.zeros(shape), np.full(genomes.size, np.inf))
        if count:
            scores = self.problem.score(genomes.take(slice(count)))
            plans.objectives[:count], plans.violation[:count] = scores
        return plans

    def _keep(self, plans: Plans) -> None:
        self.found.offer(plans)
