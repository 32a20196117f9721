"""`RobustProblem`: a schedule whose objectives include means over replays.

The search sees one fixed sample of draws, the same for every plan (sample average approximation,
with common random numbers). So a plan has one score, and the usual archive can hold it.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Floats
from operators.plans import Genomes
from problems.kind import Plan, ShopProblem, Timeline
from problems.problem import Estimates, Objective, Scores
from problems.scheduling.problem import SchedulingProblem
from problems.scheduling.replay import uncertainty
from problems.scheduling.replay.replayer import Replayer
from problems.scheduling.replay.uncertainty import EXPECTED, replay_seeds

#: The search's sample: at most and at least so many replays, and between those about this long.
SAMPLE, SAMPLE_NANOSECONDS = (16, 256), 6e7
#: A race looks at a plan after so many replays, and then each time that they have tripled.
FIRST_LOOK = 6
#: The final values of a front may take so long, as far as each plan gets this many replays.
FINAL_NANOSECONDS, LEAST_FINAL = 3e9, 100
#: The samples of so many plans are kept.
KEPT = 64


class Sample(NamedTuple):
    """What the search knows of a plan."""

    values: Floats  # (replays, objectives)
    violation: float
    chances: Floats  # of each order, to be late


class RobustProblem(ShopProblem):
    """`nominal` has the same genomes, and each expected objective as the plan itself has it."""

    def __init__(self, nominal: SchedulingProblem, objectives: tuple[Objective, ...]) -> None:
        self.nominal, self.shop, self.space = nominal, nominal.shop, nominal.space
        self.objectives, self.replayer = objectives, Replayer(nominal.shop)
        names = [each.name for each in nominal.objectives]
        #: The column of each objective in `nominal`.
        self.nominal_columns = [names.index(EXPECTED.get(o.name, o.name)) for o in objectives]
        count = int(np.clip(SAMPLE_NANOSECONDS / self.replayer.replay_cost, *SAMPLE))
        self._seeds = replay_seeds(count, uncertainty.SEARCHED)
        self.score_cost = self.cost_of(count)
        self._kept: dict[bytes, Sample] = {}

    def cost_of(self, replays: int) -> float:
        """The nanoseconds to judge a plan by so many replays."""
        return self.replayer.plan_cost + replays * self.replayer.replay_cost

    def score(self, genomes: Genomes) -> Scores:
        samples = [self.sample(genomes.take([row])) for row in range(genomes.size)]
        means = np.reshape([_means(each.values) for each in samples], (-1, len(self.objectives)))
        return Scores(means, np.array([each.violation for each in samples]))

    def sample(self, genome: Genomes) -> Sample:
        *_, whole = self.growing_samples(genome, len(self._seeds))
        return whole

    def growing_samples(self, genome: Genomes, first: int = FIRST_LOOK) -> Iterator[Sample]:
        """Ever more of a plan's sample, up to the whole. An infeasible plan is not replayed."""
        key = genome.choices.astype(np.int16).tobytes() + genome.order.astype(np.int32).tobytes()
        ends = [first * 3**look for look in range(9) if 2 * first * 3**look <= len(self._seeds)]
        if (kept := self._kept.pop(key, None)) is not None:
            self._kept[key] = kept  # as the last to be dropped
            yield from (kept._replace(values=kept.values[:end]) for end in ends)
        else:
            (nominal,), (violation,) = self.nominal.score(genome)
            kept = Sample(nominal[None, self.nominal_columns], violation, np.zeros(0))
            if not violation:
                replay = self.replayer.prepared(self.decode(genome)[0])
                finish = np.zeros((0, len(self.shop.parts.names)))
                for seeds in np.split(self._seeds, ends):
                    finish = np.vstack([finish, replay(seeds).finish])
                    kept = self._sample_of(nominal, finish)
                    if len(finish) < len(self._seeds):
                        yield kept
            self._kept[key] = kept
            if len(self._kept) > KEPT:
                del self._kept[next(iter(self._kept))]
        yield kept

    def _sample_of(self, nominal: Floats, finish: Floats) -> Sample:
        """A plan whose replays can come to a standstill counts as infeasible."""
        values = np.tile(nominal[self.nominal_columns], (len(finish), 1))
        if np.isinf(finish).any():
            return Sample(values, 1.0, np.zeros(0))
        totals = uncertainty.totals(self.shop, finish)
        for column, objective in enumerate(self.objectives):
            if objective.name in EXPECTED:
                values[:, column] = totals[EXPECTED[objective.name]]
        return Sample(values, 0.0, (uncertainty.delays(self.shop, finish) > 0).mean(axis=0))

    def estimates(self, genomes: Genomes) -> Estimates:
        """The draws are those of `islands risk`."""
        affordable = FINAL_NANOSECONDS / (self.replayer.replay_cost * genomes.size)
        count = int(np.clip(affordable, LEAST_FINAL, uncertainty.REPLAYS))
        seeds, nominal = replay_seeds(count, uncertainty.SHOWN, 0), self.nominal.score(genomes)
        samples = [
            self._sample_of(values, self.replayer.replays(plan, seeds).finish).values
            for values, plan in zip(nominal.objectives, self.decode(genomes), strict=True)
        ]
        errors = [(each - each[0]).std(axis=0, ddof=1) / math.sqrt(count) for each in samples]
        return Estimates(np.array(list(map(_means, samples))), np.array(errors), count)

    def fragility(self, genome: Genomes) -> dict[str, Any] | None:
        return self.nominal.fragility(genome)

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        return self.nominal.columns(genomes)

    def timeline(self, genomes: Genomes) -> Timeline | None:
        return self.nominal.timeline(genomes)

    def encode(self, plan: Plan) -> Genomes:
        return self.nominal.encode(plan)

    def bounds(self) -> Mapping[str, float]:
        """A lucky replay can beat the plan, so no bound on the plan holds for the means."""
        names = {each.name for each in self.objectives}
        return {name: bound for name, bound in self.nominal.bounds().items() if name in names}


def _means(values: Floats) -> Floats:
    """By column. A column that does not vary keeps its value exactly."""
    return np.asarray(values[0] + [math.fsum(each) / len(each) for each in (values - values[0]).T])
