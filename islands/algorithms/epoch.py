"""An algorithm's view of one epoch: scoring, the budget, random numbers and the front's extent."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Flags, Floats, Indices, Stream
from operators.genetic.mutation import random_genomes
from operators.jit.halt import new_halt
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from operators.streams import random_bits, uniforms
from problems.custom.scorer import Scorer, without_slack
from problems.custom.variation import move_at_random
from problems.problem import Annealed, Cooling, Improvement, Problem

#: An evaluation budget that no run reaches.
UNLIMITED = 2**62
#: Known plans are free, so a search that has converged would never spend its budget. If fewer than
#: one in so many of its plans are new, others are scored to make that up, so many at a time.
ASKED_PER_NEW, MOST_UNASKED = 8, 1024

#: The shares of the budget at which a plan is scored twice, to notice noise. Every island does so
#: at the first, and the first island at the others too.
PROBES = (0.0, 0.02, 0.3)

#: Kernels that are called directly rely on the type and layout of the plans that come from here.
_contiguous = np.ascontiguousarray


NO_WINDOW, _NO_FLAGS = np.zeros(0, np.int64), np.zeros(0, np.bool_)


class ArchiveGuide(NamedTuple):
    """What the archive sends an island with its migrants. All objectives are minimised.

    The names of the fields are also keys of a checkpoint.
    """

    ideal: Floats  # (objectives,) the front's ideal point; empty until the archive holds a plan
    nadir: Floats  # (objectives,) the front's nadir point; empty likewise
    weights: Floats  # (vectors, objectives) for a steered algorithm; migrant i suits vector i
    cells: Floats  # (objectives,) the archive's ε for ε-dominance; 0 while it is exact
    window: Counts = NO_WINDOW  # from a coordinator: the first and the end position to work on
    optimal: Flags = _NO_FLAGS  # (objectives,) whether the front has met its bound; may be empty
    noisy: Flags = _NO_FLAGS  # (1,) true once any island has found the score noisy; or empty
    draws: Flags = _NO_FLAGS  # (1,) true if the migrants are to be scored, for a replication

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
    seconds: float = 0.0  # those of the whole budget, if that is a time


class Report(NamedTuple):
    """What an island tells its algorithm's coordinator after an epoch."""

    plans: Plans  # those that the algorithm has put in `epoch.shared`
    energy: float  # likewise `epoch.energy`
    horizon: Horizon  # as of the epoch's end
    window: Counts  # that of the epoch's guide
    stage: int = -1  # for an algorithm that runs others in stages, the one that this is about


class Epoch:
    """An island's search between two migrations. An algorithm scores all its plans through it.

    stream: the state of the random number generator, for kernels.
    guide: the front's ideal and nadir points, and weight vectors for a steered algorithm.
    island, islands: this island's number, from 0, and how many the run has.
    team: how many islands work under one coordinator with this one, itself included.
    allowance: the evaluations that this island has left in the run when the epoch begins.
    reserve: those of them that are kept for replications, if the score is noisy.
    quota: the evaluations after which the epoch ends, unless the clock ends it.
    horizon: where it stands in the budget. By default the allowance is the whole budget.
    halt: a flag that is raised to make a local search return early.
    evaluations: how many plans and moves have been scored in this epoch.
    asked: likewise, with the plans that a user's code had scored before.
    exhausted: a user's problem has a small space, and this island has scored all its share.
    may_probe: whether a plan may be scored twice now, to notice noise.
    found: the non-dominated plans among those, which go to the archive.
    shared, energy: what the algorithm tells its coordinator.
    inner_report: what it tells instead, if it has run another algorithm in an `inner` epoch.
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
        reserve: int = 0,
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
        self.inner_report: Report | None = None
        self._allowance, self._reserve = allowance, reserve
        self._scorer = problem.scorer
        self._unpaid = 0 if self._scorer is None else self._scorer.requested - self._scorer.paid
        self.asked, self.exhausted, self.may_probe = 0, False, True
        if self._scorer is not None:
            self.exhausted = not self.is_noisy and self._scorer.cache.holds_share(island, islands)

    @property
    def remaining(self) -> int:
        """The evaluations that this island has left in the whole run."""
        left = self._allowance - self.evaluations - self._reserve * self.is_noisy
        return 0 if self.exhausted else max(left, 0)

    @property
    def is_noisy(self) -> bool:
        """Whether a user's score is known to be noisy. Each score is then a new draw."""
        return self._scorer is not None and bool(self._scorer.noisy)

    @property
    def has_allowance(self) -> bool:
        """Whether the run has a budget of evaluations, so that no clock may affect its result."""
        return self._allowance < UNLIMITED // 2

    @property
    def spent(self) -> float:
        """The share of the run's budget that is spent by now."""
        return min(self.horizon.spent + self.evaluations / self.horizon.evaluations, 1.0)

    @property
    def is_costly(self) -> bool:
        """Whether a user's score has been slow. This reads a clock, unlike all else here."""
        return self._scorer is not None and self._scorer.is_costly

    def unscored_genomes(self, count: int) -> Genomes:
        """Up to so many of this island's share of a small space, or in any other random ones."""
        if self._scorer is None or self.is_noisy or not self._scorer.cache.is_small:
            return self.random_genomes(count)
        return self._scorer.cache.unscored_share(self.island, self.islands, count)

    def adopt(self, plans: Plans) -> None:
        """Take plans that a user's score was paid for before a resume, and count the new ones."""
        assert self._scorer is not None
        self.evaluations += self._scorer.adopt(plans)
        self.found.offer(without_slack(plans))

    def score_with_slack(self, genomes: Genomes) -> Plans:
        """As `score`, but any slack that a user's code gives comes back as a negative violation."""
        if self._scorer is None:
            return self.score(genomes)
        before, plans = self.evaluations, self._call_scorer(genomes)
        for draw in (self._variations, self.unscored_genomes):
            due = -(-self.asked // ASKED_PER_NEW) - self.evaluations
            if self.remaining == 1 and self.evaluations == before:
                due = 1  # A local search cannot spend a single evaluation.
            if due > 0 and self.remaining:
                self._call_scorer(draw(min(due, MOST_UNASKED)))
        return plans

    def report(self) -> Report:
        """What the island tells its coordinator, if the epoch ends now."""
        horizon = self.horizon._replace(spent=self.spent)
        return self.inner_report or Report(self.shared, self.energy, horizon, self.guide.window)

    def inner(
        self, problem: Problem, objective: int | None, team: int, horizon: Horizon | None
    ) -> "Epoch":
        """The rest of this epoch, for another algorithm on this problem or one of its `ends`."""
        guide = self.guide
        if objective is not None:
            own = slice(objective, objective + 1)
            guide = ArchiveGuide.blank(1)._replace(
                ideal=guide.ideal[own], nadir=guide.ideal[own], window=guide.window
            )
        inner = Epoch(
            problem,
            self.stream,
            guide=guide if len(guide.cells) == len(problem.objectives) else None,
            island=self.island,
            islands=self.islands,
            team=team,
            allowance=self.remaining,
            quota=self.quota - self.evaluations,
            horizon=horizon,
            halt=self.halt,
        )
        if self.inner_report is not None:
            inner.shared, inner.energy = self.inner_report.plans, self.inner_report.energy
        return inner

    def absorb(self, inner: "Epoch", stage: int) -> Plans:
        """Take over an inner epoch's work. Returns its best plans, with this problem's scores."""
        plans = inner.found.plans() if inner.found.size else inner.found.least_violating
        if inner.problem is not self.problem:
            plans = Plans(*plans.genomes, *self.problem.score(plans.genomes))
        self.evaluations, self.exhausted = self.evaluations + inner.evaluations, inner.exhausted
        self.asked += inner.asked
        self.inner_report = inner.report()._replace(stage=stage)
        self.found.offer(plans)
        return plans

    def rng(self) -> np.random.Generator:
        """A NumPy generator seeded from the stream, for an algorithm in plain NumPy."""
        return np.random.default_rng(int(random_bits(self.stream)))

    def random_genomes(self, count: int) -> Genomes:
        """Genomes drawn uniformly from the problem's space."""
        space = self.problem.space
        return random_genomes(count, space.sizes, space.order_length, self.stream)

    def constructed_genomes(self, weights: Floats) -> Genomes:
        """A genome for each weight vector: by the problem's heuristic, or else at random."""
        search = self.problem.local_search
        return (
            search.construct(weights, self.stream) if search else self.random_genomes(len(weights))
        )

    def score(self, genomes: Genomes) -> Plans:
        """Score a batch, count it, and keep its non-dominated plans for the archive.

        A row past the run's budget, or with a score that is not finite, comes back with
        objectives of 0 and an infinite violation. A plan that a user's code has lately scored for
        this island is not scored or counted again.
        """
        choices = _contiguous(genomes.choices, np.int16)
        order = _contiguous(genomes.order, np.int32)
        if choices is not genomes.choices or order is not genomes.order:
            genomes = Genomes(choices, order)
        count = len(choices)
        if self._scorer is not None:
            return without_slack(self.score_with_slack(genomes))
        if 0 < count <= self._allowance - self.evaluations:
            objectives, violation = self.problem.score(genomes)
            plans = Plans(
                choices, order, _contiguous(objectives, float), _contiguous(violation, float)
            )
        else:
            count = min(count, self.remaining)
            plans = self._score_first(count, genomes)
        self.evaluations += count
        self.found.offer(plans)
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
        if self._scorer is not None:
            self._scorer.allowance = self.remaining
        return self.score_improvement(search.improve(plans, weights, moves, self.stream, self.halt))

    def score_improvement(self, improvement: Improvement) -> Plans:
        """Count a search's moves, score what it found, and return its best plans."""
        self._count(improvement.moves)
        best = self.score(improvement.best)
        if improvement.visited.size:
            self.score(improvement.visited)
        return best

    def anneal(
        self, plan: Plans, memory: Floats, window: slice, cooling: Cooling, moves: int
    ) -> Plans:
        """Run the problem's window annealing on one arranged plan, and return the result, scored.

        The arguments are those of `WindowAnnealing.anneal`.
        """
        search = self.problem.local_search
        assert search is not None
        assert search.annealing is not None
        moves = max(min(moves, self.remaining - 1), 0)
        result = search.annealing.anneal(
            plan.genomes, memory, window, cooling, moves, self.stream, self.halt
        )
        return self.score_annealed(result)

    def score_annealed(self, result: Annealed) -> Plans:
        """Count an annealing's moves, score what it found, and return its last plan."""
        self.evaluations += result.moves
        self.energy = result.energy
        return self.score(result.genomes).take([0])

    def _call_scorer(self, genomes: Genomes) -> Plans:
        assert self._scorer is not None
        if genomes.size and self._is_probe_due(self._scorer):
            self._scorer.allowance, before = self.remaining, self._scorer.requested
            self._scorer.probe(genomes.take([0]))
            self._count(self._scorer.requested - before)
        self._scorer.allowance = self.remaining
        plans = Plans(*genomes, *self.problem.score_with_slack(genomes))
        self._count(plans.size)
        self.found.offer(without_slack(plans))
        return plans

    def _is_probe_due(self, scorer: Scorer) -> bool:
        shares = PROBES[scorer.probes : 1 if self.island else None]
        is_possible = self.may_probe and scorer.noisy is None and self.remaining > 2
        return is_possible and self.spent >= min(shares, default=2)

    def _count(self, asked: int) -> None:
        """Count plans or moves, except those for which the scorer needed no call."""
        self.asked, self.evaluations = self.asked + asked, self.evaluations + asked
        if (scorer := self._scorer) is not None:
            before, self._unpaid = self._unpaid, scorer.requested - scorer.paid
            self.evaluations -= self._unpaid - before
            self.exhausted = not scorer.noisy and scorer.cache.holds_share(
                self.island, self.islands
            )

    def _variations(self, count: int) -> Genomes:
        """Plans that are two random moves from those that this epoch has found."""
        if not self.found.size:
            return self.unscored_genomes(count)
        rows = (uniforms(self.stream, count) * self.found.size).astype(np.int64)
        genomes = self.found.plans().genomes.take(rows)
        for _ in range(2):
            move_at_random(self.problem.space, genomes, self.stream)
        return genomes

    def _score_first(self, count: int, genomes: Genomes) -> Plans:
        """Score the first `count` rows only, and give the others an infinite violation."""
        shape = (genomes.size, len(self.problem.objectives))
        plans = Plans(*genomes, np.zeros(shape), np.full(genomes.size, np.inf))
        if count:
            scores = self.problem.score(genomes.take(slice(count)))
            plans.objectives[:count], plans.violation[:count] = scores
        return plans
