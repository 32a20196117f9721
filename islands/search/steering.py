"""The goals that the archive sets for steered islands, and the plans to start them from.

Hypervolume is an average over rays from a reference point, of how far each runs before it meets
the front. A ray that stops well short of the front's convex hull marks a place where plans are
missing, and the face of the hull that it meets gives the weights that would find them.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from islands.algorithms.goals import random_goals, scatter, spans
from operators.arrays import Array, Counts, Floats, Stream
from operators.pareto_set import ParetoSet
from operators.plans import Plans
from operators.scalarising import reach_along, weighted_sums
from operators.streams import uniforms
from problems.problem import Problem

#: Goals for each island and epoch.
GOALS = 64
#: The plans, rays and faces by which the front is judged, whatever its size.
_PLANS, _RAYS, _FACES = 768, 192, 256
#: The most pairs of a goal and a plan that are weighed to choose migrants.
_PAIRS = 2**18
#: The reference point, where each objective runs from 0 to 1 along the front.
_REFERENCE = 1.1
#: Faces are tried within so many doublings: of the last aimed goals, and of equal weights.
_NEAR, _FAR = 3.0, 10.0
#: The share of the goals that is aimed, and the volume that any ray is taken to miss.
_AIMED, _LEAST_GAP = 0.85, 1e-3


class Steering:
    """Lives in the archive. What it does depends only on its arguments and its saved arrays."""

    def __init__(self, problem: Problem, saved: Mapping[str, Array]) -> None:
        self._nothing = problem.no_plans()
        #: Goals that were aimed last time. The next faces are sought around them.
        self._aimed = np.array(saved.get("aimed", np.ones((1, len(problem.objectives)))))
        self._accepted = int(saved.get("accepted", np.zeros(1))[0])

    def saved(self) -> dict[str, Array]:
        return {"aimed": self._aimed, "accepted": np.array([self._accepted])}

    def direct(
        self,
        front: ParetoSet,
        found: Sequence[Plans],
        islands: Sequence[int],
        count: int,
        stream: Stream,
    ) -> list[tuple[Plans, Floats]]:
        """Migrants and goals for each of `islands`. The first goals have a migrant each.

        The front holds at least one plan. `count` is the setting `migration.count`.
        """
        columns = np.ascontiguousarray(front.objectives().T)
        if len(columns) == 1:
            return self._pass_on(front, islands)
        ideal = columns.min(axis=1)
        scale = spans(ideal, columns.max(axis=1))
        judged = (columns[:, _sample(columns, _PLANS, stream)] - ideal[:, None]) / scale[:, None]
        goals = self._goals(judged, max(count, GOALS) * len(islands), stream)
        offered = _sample(columns, max(_PAIRS // (count * len(islands)), _PLANS), stream)
        columns = columns.take(offered, axis=1)
        directions = []
        for region in _regions(goals, len(islands)):
            weights = region / scale
            best = offered[weighted_sums(columns, weights[:count]).argmin(axis=1)]
            directions.append((front.plans(best), weights))
        return directions

    def _pass_on(self, front: ParetoSet, islands: Sequence[int]) -> list[tuple[Plans, Floats]]:
        """With one objective a new best plan goes to one island, lest it take over all."""
        is_news, self._accepted = front.accepted > self._accepted, front.accepted
        finder = front.tags()[0, 1]
        heir = next((island for island in islands if island > finder), islands[0])
        return [
            (front.plans(), np.ones((1, 1)))
            if is_news and island == heir != finder
            else (self._nothing, np.ones((0, 1)))
            for island in islands
        ]

    def _goals(self, judged: Floats, count: int, stream: Stream) -> Floats:
        """Most are aimed at gaps. The others are random, and find what lies beyond the front."""
        known = self._aimed[np.arange(_FACES // 2) % len(self._aimed)]
        faces = np.concatenate(
            [scatter(known, _NEAR, stream), scatter(np.ones_like(known), _FAR, stream)]
        )
        faces /= faces.max(axis=1, keepdims=True)
        face, promise = _gaps(_REFERENCE - judged, faces, stream)
        marks = np.cumsum(promise)
        aimed = faces[face[np.searchsorted(marks, uniforms(stream, count) * marks[-1])]]
        self._aimed = aimed[: _FACES // 2]
        is_aimed = uniforms(stream, count)[:, None] < _AIMED
        return np.where(
            is_aimed, scatter(aimed, 0.5, stream), random_goals(count, len(judged), stream)
        )


def _gaps(margins: Floats, faces: Floats, stream: Stream) -> tuple[Counts, Floats]:
    """For random rays: the face that each meets first, and what a search there promises.

    `margins` has a row per objective: by how much each plan beats the reference point.
    """
    rays = _rays(len(margins), stream)
    depths = weighted_sums(margins, faces).max(axis=1)
    hull = depths[:, None] / weighted_sums(rays.T, faces)
    reach = reach_along(margins, rays)
    volumes = np.ones((2, _RAYS))
    for _ in margins:
        volumes *= hull.min(axis=0), reach.max(axis=1)
    # Plans are in their order of arrival: where they are young, the front still improves.
    youth = 0.5 + reach.argmax(axis=1) / margins.shape[1]
    return hull.argmin(axis=0), (np.maximum(volumes[0] - volumes[1], 0) + _LEAST_GAP) * youth


def _rays(objectives: int, stream: Stream) -> Floats:
    """Directions of length 1, about evenly over those in which every objective gains."""
    draws = uniforms(stream, 3 * _RAYS * objectives).reshape(3, objectives, _RAYS)
    columns = np.abs(draws[0] + draws[1] + draws[2] - 1.5) + 1e-9
    return np.asarray((columns / np.sqrt(sum(columns * columns))).T)


def _sample(columns: Floats, size: int, stream: Stream) -> Counts:
    """The positions of about this many plans, in order, with each objective's best among them."""
    plans = columns.shape[1]
    if plans <= size:
        return np.arange(plans)
    spaced = ((np.arange(size) + uniforms(stream, 1)) * (plans / size)).astype(np.int64)
    return np.sort(np.append(np.minimum(spaced, plans - 1), columns.argmin(axis=1)), kind="stable")


def _regions(goals: Floats, islands: int) -> list[Floats]:
    """Deal the goals out by how much they care for the first objective, each in its old order."""
    ranked = np.argsort(goals[:, 0] / sum(goals.T), kind="stable")
    return [goals[np.sort(rows)] for rows in np.split(ranked, islands)]
