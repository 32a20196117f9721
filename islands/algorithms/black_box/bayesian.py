"""Bayesian optimisation: each plan is the candidate that a Gaussian process finds most promising.

The promise is the maximin improvement of an optimistic prediction over the front (Svenson and
Santner 2016). Each island scores only its own share of the space, so no two score the same plan.

The constants were set on random problems of 5 to 100 genes, with 500 evaluations each.
"""

import math
from functools import reduce

import numpy as np

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import State, StoredPlans
from islands.algorithms.weight_vectors import random_weight_vectors, ranges_of
from operators.arrays import Counts, Floats, Stream
from operators.plans import Genomes, Plans
from operators.streams import uniform, uniforms
from problems.custom.additive_model import RULED_OUT
from problems.custom.gaussian_process import GaussianProcess
from problems.custom.score_cache import ScoreCache
from problems.custom.variation import crossed, move_at_random
from problems.problem import Problem

KNOWN = StoredPlans("known")  # the plans that the model is fitted to, the oldest first
#: The room for those, in genes, and its limits in plans. The ones furthest behind the front make
#: room, but not the newest fifth.
KNOWN_GENES, MIN_KNOWN, MAX_KNOWN = 40_000, 25, 200
#: The plans that are constructed or random, before there is a model.
FIRST_PLANS = 10
#: The candidates are bred in so many rounds of so many, each from so many of the best before.
ROUNDS, CANDIDATES, PARENTS = 6, 64, 6
#: The most standard deviations by which a prediction is optimistic.
OPTIMISM = 2.5


class BayesianSearch:
    def __init__(self, problem: Problem) -> None:
        self._problem, space = problem, problem.space
        #: Without a user's code it stays empty, and only gives keys and their owners.
        self._cache = (
            problem.scorer.cache
            if problem.scorer
            else ScoreCache(space.sizes, space.order_length, 0)
        )
        self._room = min(max(KNOWN_GENES // space.genes, MIN_KNOWN), MAX_KNOWN)

    def admit(self, state: State, plans: Plans) -> None:
        known = Plans.join(
            [KNOWN.read(state), plans.take(np.flatnonzero(plans.violation < np.inf))]
        )
        if known.size > self._room * (1.1 if self._is_noisy else 1):
            rank = np.argsort(_best_first(self.smoothed(known)), kind="stable")
            rank[-self._room // 5 :] = -1
            known = known.take(np.sort(np.argsort(rank, kind="stable")[: self._room]))
        KNOWN.write(state, known)

    def step(self, state: State, epoch: Epoch) -> None:
        """Score one plan. The last few of a budget come at once, so that they can be pooled."""
        known, chosen = KNOWN.read(state), self._problem.no_plans().genomes
        # Islands' totals of random costs differ by about this many plans.
        last = min(epoch.islands // 4, 1.2) * math.sqrt(epoch.horizon.evaluations)
        for _ in range(epoch.remaining if epoch.remaining <= last else 1):
            if known.size < FIRST_PLANS:
                candidates = self._constructed(epoch)
            else:
                candidates = self._ranked_candidates(known, epoch.stream)
            taken = Genomes.join([known.genomes, chosen])
            chosen = Genomes.join([chosen, self._first_new(candidates, taken, epoch)])
        plans = epoch.score_with_slack(chosen)
        self.admit(state, plans)
        epoch.shared = Plans.join([epoch.shared, plans])

    def smoothed(self, known: Plans, model: GaussianProcess | None = None) -> Plans:
        """If the score is noisy, the plans with the model's values in place of their draws."""
        if not self._is_noisy or known.size < FIRST_PLANS:
            return known
        mean = (model or self._model(known)).predict(known.genomes)[0]
        is_limited = (known.violation != 0) & (known.violation < RULED_OUT)
        violation = np.where(is_limited, mean[:, -1], known.violation)
        return Plans(*known.genomes, mean[:, :-1].copy(), violation)

    @property
    def _is_noisy(self) -> bool:
        return bool(self._problem.scorer and self._problem.scorer.noisy)

    def _model(self, known: Plans) -> GaussianProcess:
        """A plan that has failed has no objectives, and gets those that the others predict."""
        space, failed = self._problem.space, known.violation >= RULED_OUT
        values = np.column_stack([known.objectives, _tamed(known.violation)])
        if failed.any() and not failed.all():
            scored = known.take(~failed)
            model = GaussianProcess(space, scored.genomes, scored.objectives, self._is_noisy)
            values[failed, :-1] = model.predict(known.genomes.take(failed))[0]
        return GaussianProcess(space, known.genomes, values, self._is_noisy)

    def _constructed(self, epoch: Epoch) -> Genomes:
        """A shop's own heuristic knows nothing of its extras, but costs no call of them."""
        weights = random_weight_vectors(1, len(self._problem.objectives), epoch.stream)
        genomes = epoch.constructed_genomes(weights)
        return Genomes.join(
            [genomes, self._mutated(genomes.take([0] * 4 * epoch.islands), epoch.stream)]
        )

    def _first_new(self, candidates: Genomes, taken: Genomes, epoch: Epoch) -> Genomes:
        """The first that is this island's to score, and that none has scored. Or else any such."""
        for _ in range(100):
            keys = self._cache.keys_of(candidates)
            is_new = ~self._cache.holds(keys) & ~np.isin(keys, self._cache.keys_of(taken))
            rows = np.flatnonzero(
                is_new & (self._cache.owners(keys, epoch.islands) == epoch.island)
            )
            if len(rows):
                return candidates.take(rows[:1])
            candidates = epoch.unscored_genomes(4 * epoch.islands)
        return candidates.take([0])

    def _ranked_candidates(self, known: Plans, stream: Stream) -> Genomes:
        """Offspring of the best known plans, and theirs, from the most promising on."""
        space, model = self._problem.space, self._model(known)
        known = self.smoothed(known, model)
        # Random weights, or an objective that is hard to predict would get all the attention.
        draws = uniforms(stream, known.objectives.shape[1])
        scale = ranges_of(known.objectives) / (draws * draws * draws + 0.01)
        front = known.objectives[known.violation <= 0] / scale
        optimism = OPTIMISM * uniform(stream) * uniform(stream)
        best = _best_first(known)
        parents = known.genomes.take(best[: max(np.count_nonzero(_maximin(known) > 0), PARENTS)])
        candidates, ranks = parents.take(slice(0)), np.zeros((2, 0))
        for _ in range(ROUNDS):
            rows = (uniforms(stream, CANDIDATES) * parents.size).astype(np.int64)
            offspring = parents.take(rows)
            offspring = crossed(
                space, offspring, np.array([0, len(space.sizes)], np.int32), 0.3, stream
            )
            mean, deviation = model.predict(offspring := self._mutated(offspring, stream))
            hoped = (mean - optimism * deviation)[:, :-1] / scale
            loss = -_leads(hoped, front).min(axis=1) if len(front) else hoped.sum(axis=1)
            candidates = Genomes.join([candidates, offspring])
            excess = np.maximum(mean[:, -1] - 0.2 * optimism * deviation[:, -1], 0.0)
            ranks = np.hstack([ranks, [loss, excess]])
            ranking = np.lexsort(ranks)
            parents = candidates.take(ranking[:PARENTS])
        return candidates.take(ranking)

    def _mutated(self, genomes: Genomes, stream: Stream) -> Genomes:
        """Each gets one random move, and a quarter of them a second."""
        for rows in (genomes.size, genomes.size // 4):
            move_at_random(self._problem.space, genomes.take(slice(rows)), stream)
        return genomes


def _leads(points: Floats, others: Floats) -> Floats:
    """By how much each point could rise in all objectives before each other would dominate it."""
    gaps = (other - own[:, None] for own, other in zip(points.T, others.T, strict=True))
    return reduce(np.maximum, gaps)


def _maximin(known: Plans) -> Floats:
    """Each plan's maximin improvement over the other feasible ones. On the front it is above 0."""
    points = known.objectives / ranges_of(known.objectives)
    gaps = _leads(points, points)
    gaps[:, known.violation > 0] = np.inf
    np.fill_diagonal(gaps, np.inf)
    return np.where(known.violation > 0, -np.inf, gaps.min(axis=1))


def _best_first(known: Plans) -> Counts:
    return np.lexsort((-_maximin(known), np.maximum(known.violation, 0.0)))


def _tamed(excess: Floats) -> Floats:
    """A few huge violations would leave nothing of the others to the model."""
    graded = np.abs(excess[(excess != 0) & (excess < RULED_OUT)])
    if not len(graded):  # A plan is then taken to be feasible if most of those near it are.
        return np.where(excess > 0, 1.0, -1.0) * excess.any()
    limit = 10 * np.median(graded)
    return np.clip(excess, -limit, limit)
