"""The walks of a calm replan, as a `BaselineSearch`."""

import math

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.plans import Genomes, Plans
from problems.problem import BaselineSearch, Excursion, Improvement
from problems.scheduling.baseline import parts_on_time
from problems.scheduling.local_search.outwards.walk import Aim, Decoded, Model, Walk, is_late
from problems.scheduling.model import CHANGES, LATE_PARTS, SUM_OF_ENDS, TARDINESS, VIOLATION
from problems.shop.model import Shop

#: Making a part late that the baseline had on time costs as much as so many typical times of
#: tardiness for a part of mean weight, and as much as so many late parts.
FINE_TIMES, FINE_PARTS = 3.0, 0.5
#: After each step, the price of a change rises by this factor if the walk has too many, and else
#: falls by it (strategic oscillation: Glover and Hao 2011).
OSCILLATION = 1.03
#: The limits of that price, for a loss of about 1.
LEAST_PRICE, MOST_PRICE = 1e-5, 10.0


class CalmSearch(BaselineSearch):
    """It judges a plan with a fine for each part that the baseline had on time and that is late."""

    def __init__(
        self, shop: Shop, model: Model, objective_columns: Indices, baseline: Genomes
    ) -> None:
        self._model, self._columns, self.baseline = model, objective_columns, baseline
        self.move_cost, data = model.move_cost, model.data
        self.changes = objective_columns.tolist().index(CHANGES)
        self.most_changes = shop.settings.max_changes
        self._is_promised, self._due = parts_on_time(shop), data.parts["due"].copy()
        self._fines = np.zeros(SUM_OF_ENDS + 1)
        self._fines[TARDINESS] = FINE_TIMES * data.typical_time * data.mean_weight
        self._fines[LATE_PARTS] = FINE_PARTS

    def judge(self, genomes: Genomes) -> Plans:
        plans = self._model.decoded(genomes)
        broken = (is_late(plans.finish, self._due) & self._is_promised).sum(axis=1)
        values = plans.totals + broken[:, None] * self._fines
        return Plans(*genomes, values.take(self._columns, axis=1), values[:, VIOLATION].copy())

    def walk(
        self, start: Genomes, excursion: Excursion, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        aim, best = self._aim(excursion.weights), dict[float, tuple[float, float, Decoded]]()
        walk, price, made = Walk(self._model, start, aim, stream), excursion.price, 0
        while made < moves and not (made and halt[0]):
            made += walk.moves
            has_too_many = walk.changes > excursion.changes
            steered = price[0] * OSCILLATION if has_too_many else price[0] / OSCILLATION
            price[0] = min(max(steered, LEAST_PRICE), MOST_PRICE)
            if (tried := walk.step(price[0], excursion.heat * price[0])) is None:
                continue
            for row, loss in enumerate(aim.losses(tried).tolist()):
                changes, violation = tried.totals[row, [CHANGES, VIOLATION]].tolist()
                if (violation, loss) < best.get(changes, (np.inf, np.inf))[:2]:
                    best[changes] = violation, loss, tried.row(row)
        last = walk.plan.genomes
        visited = [last.take(slice(0)), *(each[2].genomes for each in best.values())]
        return Improvement(last, Genomes.join(visited), min(made, moves))

    def _aim(self, objective_weights: Floats) -> Aim:
        data, weights = self._model.data, np.zeros(SUM_OF_ENDS + 1)
        weights[self._columns] = objective_weights
        fine = math.fsum(weights * self._fines)
        # A late part counts for a little more the later it is, which slopes that plateau.
        price = weights[TARDINESS] + 0.05 * weights[LATE_PARTS] / data.typical_time
        weights[[TARDINESS, CHANGES]] = 0.0
        return Aim(
            weights, self._due, price * data.parts["weight"], np.where(self._is_promised, fine, 0.0)
        )
