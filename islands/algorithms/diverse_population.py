"""A population whose least distance between members falls to 0 as the budget runs out.

This is the replacement of Constantino and Segura (2022). The search explores for as long as it can
afford to, and converges just in time. One such population in the archive serves all the islands.
"""

import math
from collections.abc import Sequence

import numpy as np

from islands.algorithms.epoch import Horizon, Report
from islands.algorithms.protocol import Assignment, State, StoredPlans
from operators.arrays import Floats, Stream
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Plans
from operators.streams import uniforms
from problems.problem import LocalSearch

# The state. The strings are the keys that checkpoints have.
MEMBERS = StoredPlans("members")
SPREAD = "spread"  # (1,) the mean distance from the best member, when construction ended

#: The share of the budget in which all offspring are constructed, and not recombined.
CONSTRUCTION_SHARE = 0.15
#: The least distance between members when construction ends, as a share of the spread.
INITIAL_DISTANCE = 0.5
#: The size is this times the square root of the number of local searches that the budget allows.
#: These three were chosen on the larger dmu shops and ta41 to ta49, with 10 to 160 s of one core.
SIZE_FACTOR = 0.25
#: The greatest size of an island's own population, and of a shared one.
MAX_OWN, MAX_SHARED = 30, 100
#: An island's evaluations over the square of the genes, up to which the selection pressure is 1,
#: and from which it is 0. Chosen on dmu75 and dmu80, where these are about 15 s and 45 s.
SHORT_BUDGET, LONG_BUDGET = 500, 1500


def selection_pressure(horizon: Horizon, plans: Plans) -> float:
    """From 0 to 1. It is high where the budget allows few generations, in which to converge."""
    genes = max(plans.choices.shape[1], plans.order.shape[1], 1)
    budget = horizon.evaluations / genes**2
    return min(max((LONG_BUDGET - budget) / (LONG_BUDGET - SHORT_BUDGET), 0.0), 1.0)


class DiversePopulation:
    """Selects the survivors of a population, which is kept in a state."""

    def __init__(
        self,
        search: LocalSearch,
        least: int,
        most: int,
        effort: int,
        construction_share: float = CONSTRUCTION_SHARE,
    ) -> None:
        """`least` and `most` bound its size, and the first prevails. `effort` is per child."""
        self._search, self._least, self._most = search, least, most
        self._effort, self._construction_share = effort, construction_share

    def update(
        self, state: State, plans: Plans, weights: Floats, horizon: Horizon, islands: int = 1
    ) -> None:
        """Let plans compete with the members, which `islands` with this horizon share.

        The best plan survives. Each next survivor is the best that keeps the least distance from
        all before it, or if there is none, the furthest from them. Copies never survive.
        """
        candidates = Plans.join([plans, MEMBERS.read(state)])
        candidates = candidates.take(weighted_ranking(candidates, weights))
        genomes, survivors = candidates.genomes, [0]
        distances = self._search.distance(genomes.take([0]), genomes)
        # On a further budget the share starts from 0 again, and the spread grows back.
        if horizon.spent <= self._construction_share or not state.get(SPREAD, np.zeros(1))[0]:
            state[SPREAD] = np.array([math.fsum(distances) / max(len(distances) - 1, 1)])
        left = min((1 - horizon.spent) / (1 - self._construction_share), 1.0)
        # The distance falls in a straight line, or under full pressure with the square.
        left *= 1 - selection_pressure(horizon, plans) * (1 - left)
        least_distance = INITIAL_DISTANCE * state[SPREAD][0] * left
        size = int(SIZE_FACTOR * math.sqrt(islands * horizon.evaluations / self._effort))
        while len(survivors) < max(min(size, self._most), self._least) and distances.any():
            apart = distances > least_distance
            survivors.append(int(np.argmax(apart if apart.any() else distances)))
            to_last = self._search.distance(genomes.take(survivors[-1:]), genomes)
            distances = np.minimum(distances, to_last)
        MEMBERS.write(state, candidates.take(survivors))


class SharedPopulation:
    """The `Coordinator` that keeps one population for a team, on a problem with one objective."""

    def __init__(self, search: LocalSearch, least: int) -> None:
        self._search = search
        self._population = DiversePopulation(search, least, MAX_SHARED, search.effort)

    def assign(
        self, state: State, reports: Sequence[Report], best: Plans, count: int, stream: Stream
    ) -> list[Assignment]:
        """Take in the finished offspring, and send each island a random sample as parents."""
        offspring = Plans.join([report.plans for report in reports])
        if not state:
            MEMBERS.write(state, offspring.take(slice(0)))
        if offspring.size:
            horizon = Horizon(
                max(report.horizon.spent for report in reports),
                sum(report.horizon.evaluations for report in reports) / len(reports),
            )
            # The best plan may come from a warm start, or from another algorithm's island.
            plans = Plans.join([offspring, best])
            self._population.update(state, plans, np.ones(1), horizon, len(reports))
        members = MEMBERS.read(state)
        if not members.size:
            return [Assignment(best)] * len(reports)
        samples = (np.argsort(uniforms(stream, members.size), kind="stable") for _ in reports)
        return [Assignment(members.take(rows[: max(count, 2)])) for rows in samples]
