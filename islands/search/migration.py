"""Which plans go to which island."""

from collections.abc import Mapping, Sequence

import numpy as np

from islands.algorithms.epoch import Guide
from islands.search.island import MIGRATION_STREAM, Delivery, Haul
from islands.search.recipe import Recipe
from islands.search.steering import Steering
from operators.arrays import Array, Stream
from operators.pareto_set import ParetoSet
from operators.plans import Plans
from operators.streams import new_stream, uniforms
from problems.problem import Problem


class Migration:
    def __init__(self, recipe: Recipe, problem: Problem, saved: Mapping[str, Array]) -> None:
        self.steering = Steering(problem, saved)
        self._seed = recipe.seed
        self._settings = recipe.run.migration
        self._nothing = problem.no_plans()
        self._steered = [i for i in range(recipe.islands) if recipe.algorithm_class(i).steered]

    def deliveries(self, front: ParetoSet, hauls: Sequence[Haul], epoch: int) -> list[Delivery]:
        """What each island gets from the archive as it stands after this epoch."""
        stream = new_stream(self._seed, MIGRATION_STREAM, epoch)
        source, count = self._settings.source, self._settings.count
        objectives = front.objectives()
        guide = Guide.blank(objectives.shape[1])
        directions = {}
        if len(objectives):
            nadir = np.array([column.max() for column in objectives.T])
            guide = Guide(front.best(), nadir, guide.weights, front.cells)
            if self._steered and source == "global" and count:
                found = [haul.found for haul in hauls]
                chosen = self.steering.direct(front, found, self._steered, count, stream)
                directions = dict(zip(self._steered, chosen, strict=True))
        tags = front.tags() if len(directions) < len(hauls) else None
        deliveries = []
        for island in range(len(hauls)):
            migrants, weights = self._nothing, guide.weights
            if island in directions:
                migrants, weights = directions[island]
            elif source == "ring" and len(hauls) > 1:
                neighbour = hauls[island - 1]
                plans = neighbour.found if neighbour.found.size else neighbour.closest
                migrants = plans.take(_sample(stream, plans.size, count))
            elif source == "global" and tags is not None:
                migrants = self._from_front(front, tags, island, len(hauls), epoch, stream)
            deliveries.append(Delivery(migrants, guide._replace(weights=weights)))
        return deliveries

    def _from_front(
        self, front: ParetoSet, tags: Array, island: int, islands: int, epoch: int, stream: Stream
    ) -> Plans:
        """A random few of the plans that other islands found."""
        count = self._settings.count
        if islands == 1 or not count:
            return self._nothing
        if not len(tags):
            return front.closest if island == epoch % islands else self._nothing
        if len(tags) == 1:
            # Sent to all, one plan would take over every island. It goes once, to the next one.
            is_news = tags[0, 2] == epoch and (tags[0, 1] + 1) % islands == island
            return front.plans() if is_news else self._nothing
        drawn = _sample(stream, len(tags), 8 * count)
        return front.plans(drawn[tags[drawn, 1] != island][:count])


def _sample(stream: Stream, size: int, count: int) -> Array:
    """Up to `count` different positions, in random order."""
    if size <= 4 * count:
        return np.argsort(uniforms(stream, size), kind="stable")[:count]
    drawn = (uniforms(stream, 2 * count) * size).astype(np.int64)
    return np.array(list(dict.fromkeys(drawn.tolist()))[:count], np.int64)
