"""An algorithm's view of one epoch: it scores plans here, and the best go to the archive."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.halt import new_halt
from operators.mutation import random_genomes
from operators.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from operators.streams import bits
from problems.problem import Problem

UNLIMITED = 2**62

#: Kernels that are called directly rely on the type and layout of the plans that come from here.
_plain = np.ascontiguousarray


class Guide(NamedTuple):
    """What the archive tells an island about the front. All objectives are minimised."""

    ideal: Floats  # each objective's best on the front; empty until the archive holds a plan
    nadir: Floats  # each objective's worst on the front; empty likewise
    weights: Floats  # for a steered algorithm, a row per goal; migrant i suits goal i
    cells: Floats  # the archive's ε in each objective, 0 while it is exact

    @staticmethod
    def blank(objectives: int) -> "Guide":
        return Guide(np.zeros(0), np.zeros(0), np.zeros((0, objectives)), np.zeros(objectives))


class Epoch:
    """The problem, the random stream and the budget of an island between two migrations."""

    def __init__(
        self,
        problem: Problem,
        stream: Stream,
        *,
        guide: Guide | None = None,
        island: int = 0,
        islands: int = 1,
        allowance: int = UNLIMITED,
        halt: Indices | None = None,
    ) -> None:
        self.problem = problem
        self.stream = stream
        self.guide = Guide.blank(len(problem.objectives)) if guide is None else guide
        self.island = island
        self.islands = islands
        self.halt = new_halt() if halt is None else halt
        self.evaluations = 0
        self.found = ParetoSet(problem.no_plans(), cells=self.guide.cells)
        self._allowance = allowance

    @property
    def remaining(self) -> int:
        """The evaluations that this island has left in the whole run."""
        return max(self._allowance - self.evaluations, 0)

    def rng(self) -> np.random.Generator:
        """A NumPy generator seeded from the stream, for an algorithm in plain NumPy."""
        return np.random.default_rng(int(bits(self.stream)))

    def random_genomes(self, count: int) -> Genomes:
        space = self.problem.space
        return random_genomes(count, space.sizes, space.order_length, self.stream)

    def score(self, genomes: Genomes) -> Plans:
        """Score a batch, count it, and keep its non-dominated plans for the archive.

        A row past the run's budget, or with a score that is not finite, comes back with
        objectives of 0 and an infinite violation.
        """
        choices, order = _plain(genomes.choices, np.int16), _plain(genomes.order, np.int32)
        if choices is not genomes.choices or order is not genomes.order:
            genomes = Genomes(choices, order)
        count = len(choices)
        if 0 < count <= self._allowance - self.evaluations:
            objectives, violation = self.problem.score(genomes)
            plans = Plans(choices, order, _plain(objectives, float), _plain(violation, float))
        else:
            count = min(count, self.remaining)
            plans = self._score_first(count, genomes)
        self.evaluations += count
        self._keep(plans)
        return plans

    def improve(self, plans: Plans, weights: Floats, moves: int) -> Plans:
        """Run the problem's local search from each plan, and score what it ends on."""
        search = self.problem.local_search
        assert search is not None
        moves = min(moves, self.remaining // max(plans.size, 1) - 1)
        if moves <= 0:
            return self.score(plans.genomes)
        improvement = search.improve(plans, weights, moves, self.stream, self.halt)
        self.evaluations += improvement.moves
        best = self.score(improvement.best)
        if improvement.met.size:
            self.score(improvement.met)
        return best

    def _score_first(self, count: int, genomes: Genomes) -> Plans:
        shape = (genomes.size, len(self.problem.objectives))
        plans = Plans(*genomes, np.zeros(shape), np.full(genomes.size, np.inf))
        if count:
            scores = self.problem.score(genomes.take(slice(count)))
            plans.objectives[:count], plans.violation[:count] = scores
        return plans

    def _keep(self, plans: Plans) -> None:
        self.found.offer(plans)
