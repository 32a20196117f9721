"""The end of a run with a noisy score: a race chooses the plans, and fresh draws estimate them.

The best of many noisy scores are the lucky ones. So the islands keep a part of the budget back, and
then name their candidates. The archive races those by successive halving (Karnin, Koren and Somekh
2013). The draws after that choose nothing, so their means are unbiased.

A round of draws goes out in place of an epoch's migrants, and the next waits for its results.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from islands.algorithms.weight_vectors import ranges_of
from islands.runs.estimated_front import EstimatedFront
from islands.search.user_scoring import ScoringReport
from operators.arrays import Array, Counts, Floats
from operators.pareto.pareto_set import ParetoSet
from operators.pareto.survival import survivors
from operators.plans import FAILED, Genomes, Plans
from problems.custom.scorer import values_of, without_slack

ROUNDS = 3
#: The share of the draws left that a round of the race takes: for one objective, and for several.
RACE_SHARES = 0.3, 0.1
#: The front has at most so many plans, and each should get at least so many fresh draws.
MOST_PLANS, LEAST_REPLICATIONS = 200, 3
#: The most genes in one island's draws of a round, and the most draws.
ROUND_GENES, ROUND_DRAWS = 2**21, 2**14
#: In a plan's variance, that of all plans counts as so many degrees of freedom.
POOLED_FREEDOM = 4
#: The draws that choose the plans, and those that estimate them.
RACE, FRESH = range(2)


class Replication:
    """The archive's part. `saved` has its arrays from a checkpoint, and is empty before it begins.

    Its arrays have a row for each candidate:

    - `prior.*`, `weight`: the search's estimate, and the draws that this is worth in the race
    - `count`, `mean`, `squares`: for RACE and FRESH, the draws and their sum of squared deviations
    - `tags`, `racing`: its id and origin, and whether it is still in the race

    `clock` has the epoch in which it began, the rounds so far, and the epoch of the last round.
    """

    def __init__(self, no_plans: Plans, saved: Mapping[str, Array], first_epoch: int) -> None:
        """`first_epoch` is that of the run's present budget."""
        self._no_plans, self._first_epoch = no_plans, first_epoch
        self.arrays = {name: np.array(array) for name, array in saved.items()}

    @property
    def is_under_way(self) -> bool:
        return bool(self.arrays) and self.arrays["clock"][0] >= self._first_epoch

    def next_draws(
        self, reports: Sequence[ScoringReport], front: ParetoSet, epoch: int, lag: int
    ) -> list[Plans] | None:
        """Take in an epoch's reports. Returns what each island draws `lag` epochs later.

        That is None while they search.
        """
        if self.is_under_way:
            self._record(Plans.join([report.draws for report in reports]))
        elif not all(report.searched for report in reports) or not self._begin(
            reports, front, epoch
        ):
            return None
        clock, left = self.arrays["clock"], np.array([report.left for report in reports])
        if epoch < clock[2] or not left.any():
            return [self._no_plans] * len(reports)
        genes = self._no_plans.choices.shape[1] + self._no_plans.order.shape[1]
        most, stage = max(min(ROUND_DRAWS, ROUND_GENES // genes), 1), int(clock[1])
        if any(report.hurried for report in reports):
            stage = max(stage, ROUNDS)
        if stage <= ROUNDS:
            self._eliminate(ROUNDS - stage, int(left.sum()))
        clock[1:] = stage + 1, epoch + lag
        share = RACE_SHARES[self._prior.objectives.shape[1] > 1] if stage < ROUNDS else 1.0
        counts = np.minimum(np.diff(np.rint(np.cumsum(left) * share), prepend=0), most).astype(int)
        rows = np.flatnonzero(self.arrays["racing"])
        rows = _fewest_first(rows, self.arrays["count"][self._kind, rows], int(counts.sum()))
        turns = np.split(rows, np.cumsum(counts)[:-1])
        return [self._prior.take(turn) for turn in turns]

    def front(self) -> EstimatedFront | None:
        """The plans that are chosen so far and are feasible on average. None before it begins."""
        if not self.arrays:
            return None
        count, values = self.arrays["count"][FRESH], self.arrays["mean"][FRESH]
        if len(rows := np.flatnonzero(count * self.arrays["racing"])):
            errors = np.sqrt(self._variances()[rows, :-1] / count[rows, None])
        else:
            rows, values = self._best(MOST_PLANS, only_front=True), self._estimates()
            errors = np.full((len(rows), values.shape[1] - 1), np.nan)
        plans = self._with_values(rows, values)
        feasible = plans.violation <= 0
        return EstimatedFront(
            without_slack(plans.take(feasible)),
            self.arrays["tags"][rows[feasible]],
            errors[feasible],
            count[rows[feasible]],
            plans.take(np.argsort(plans.violation)[: 0 if feasible.any() else 1]),
        )

    def best_known(self) -> tuple[Plans, int, Floats] | None:
        """The plan with the most fresh draws: its means, their number and their deviation."""
        if not self.arrays or (count := self.arrays["count"][FRESH]).max() < 2:
            return None
        row = int(count.argmax())
        plan = self._with_values([row], self.arrays["mean"][FRESH])
        return plan, int(count[row]), np.sqrt(self._variances()[row])

    def _with_values(self, rows: Counts | list[int], values: Floats) -> Plans:
        return Plans(*self._prior.genomes.take(rows), values[rows, :-1], values[rows, -1])

    def _variances(self) -> Floats:
        """Of one draw of each plan. Few draws say little, so it is shrunk to the pooled one."""
        freedom = np.maximum(self.arrays["count"] - 1, 0).sum(axis=0)[:, None]
        squares = self.arrays["squares"].sum(axis=0)
        pooled = squares.sum(axis=0) / (freedom.sum() or np.nan)
        return np.asarray((squares + POOLED_FREEDOM * pooled) / (freedom + POOLED_FREEDOM))

    @property
    def _prior(self) -> Plans:
        return Plans.from_named(self.arrays, "prior")

    @property
    def _kind(self) -> int:
        """That of the draws of the last round."""
        return FRESH if self.arrays["clock"][1] > ROUNDS else RACE

    def _begin(self, reports: Sequence[ScoringReport], front: ParetoSet, epoch: int) -> bool:
        """Gather the candidates, and return whether there is any.

        Those chosen on an earlier budget keep their fresh draws, which still choose nothing.
        """
        first_id = max(front.accepted, self.arrays["tags"][:, 0].max() + 1 if self.arrays else 0)
        sources: list[tuple[Plans, Any, Any]] = [
            (report.candidates, report.weight, island) for island, report in enumerate(reports)
        ]
        if earlier := self.arrays:
            kept = np.flatnonzero(earlier["racing"])
            weight = (earlier["weight"] + earlier["count"][RACE])[kept]
            sources.insert(0, (self._with_values(kept, self._estimates()), weight, 0))
        if not all(report.candidates.size and report.weight > 1 for report in reports):
            sources += [(front.plans(), 1, front.tags()[:, 1]), (front.least_violating, 1, 0)]
        if earlier and 2 * sum(report.left for report in reports) < earlier["count"][FRESH].sum():
            sources = sources[:1]  # So short a race would let lucky newcomers displace them.
        plans = Plans.join([source[0] for source in sources])
        weight, island = (
            np.concatenate([np.broadcast_to(source[at], source[0].size) for source in sources])
            for at in (1, 2)
        )
        rows = np.array(sorted(_rows_by_genome(plans.genomes).values()), np.int64)
        if not len(rows := rows[plans.violation[rows] < FAILED]):
            return False
        count, width = len(rows), plans.objectives.shape[1] + 1
        self.arrays = plans.take(rows).named("prior") | {
            "weight": weight[rows].astype(np.float64),
            "count": np.zeros((2, count), np.int64),
            "mean": np.zeros((2, count, width)),
            "squares": np.zeros((2, count, width)),
            "tags": np.column_stack([first_id + np.arange(count), island[rows], [epoch] * count]),
            "racing": np.ones(count, np.bool_),
            "clock": np.array([epoch, 0, epoch]),
        }
        if earlier:
            self.arrays["tags"][: len(kept)] = earlier["tags"][kept]
            for name in ("count", "mean", "squares"):
                self.arrays[name][FRESH, : len(kept)] = earlier[name][FRESH, kept]
        return True

    def _record(self, draws: Plans) -> None:
        """Add draws to the means and squares (Chan, Golub and LeVeque 1983). None that failed."""
        if not (draws := draws.take(draws.violation < FAILED)).size:
            return
        known, values = _rows_by_genome(self._prior.genomes), values_of(draws)
        rows = np.array([known.get(genes.tobytes(), -1) for genes in np.hstack(draws.genomes)])
        count, mean, squares = (
            self.arrays[name][self._kind] for name in ("count", "mean", "squares")
        )
        for row in np.unique(rows[rows >= 0]).tolist():
            own = values[rows == row]
            middle = own[0] + np.cumsum(own - own[0], axis=0)[-1] / len(own)
            gap, share = middle - mean[row], len(own) / (count[row] + len(own))
            squares[row] += np.cumsum((own - middle) ** 2, axis=0)[-1] + gap**2 * count[row] * share
            mean[row] += gap * share
            count[row] += len(own)

    def _eliminate(self, rounds_left: int, draws_left: int) -> None:
        """Keep as many as the draws can tell apart, and after the last round the front's plans."""
        fresh = draws_left + int(self.arrays["count"][FRESH].sum())
        if self._prior.objectives.shape[1] == 1:
            keep = min(4**rounds_left, max(draws_left // 4, 2))
        else:
            keep = min(fresh // LEAST_REPLICATIONS, int(3 * np.sqrt(fresh)), MOST_PLANS)
            keep = max(keep, 1) * (1 + rounds_left * (draws_left > 20 * keep))
        rows = self._best(keep, only_front=not rounds_left)
        self.arrays["racing"] = np.isin(np.arange(self._prior.size), rows)

    def _best(self, count: int, only_front: bool) -> Counts:
        """The best of those that are racing, by the draws that choose."""
        rows = np.flatnonzero(self.arrays["racing"])
        values = self._estimates()[rows]
        points, violation = values[:, :-1], np.maximum(values[:, -1], 0.0)
        points = points / ranges_of(points[violation == violation.min()])
        ends = np.zeros(len(rows), np.bool_)
        best, leads = survivors(points, violation, ends, min(count, len(rows)))
        is_ahead = (leads[best] > 0) & (violation[best] == violation.min())
        if only_front:
            best = best[is_ahead] if is_ahead.any() else best[:1]
        return rows[best]

    def _estimates(self) -> Floats:
        weight, count = self.arrays["weight"][:, None], self.arrays["count"][RACE][:, None]
        total = weight * values_of(self._prior) + count * self.arrays["mean"][RACE]
        return np.asarray(total / (weight + count))


def _fewest_first(rows: Counts, counts: Counts, draws: int) -> Counts:
    """The row of each draw, which is always that with the fewest so far."""
    depth = min(draws, draws // len(rows) + 1 + int(np.ptp(counts)))
    levels = counts + np.arange(depth)[:, None]
    return rows[np.argsort(levels.ravel(), kind="stable")[:draws] % len(rows)]


def _rows_by_genome(genomes: Genomes) -> dict[bytes, int]:
    """The first row of each distinct genome."""
    genes = np.hstack(genomes)
    return {genes[row].tobytes(): row for row in reversed(range(len(genes)))}
