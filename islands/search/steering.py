"""Steering: weight vectors that aim the islands' local searches at the gaps in the front.

Hypervolume is an average over the rays from a reference point: of the distance to the front, to
the power of the number of objectives. A ray that meets the front well before the front's convex
hull marks a place where plans are missing. The normal of the hull's face there is the weight vector
whose weighted sum would find them. The hull is approximated by the faces of sampled normals.
"""

import numpy as np

from islands.algorithms.weight_vectors import (
    objective_scales,
    perturb_weight_vectors,
    random_weight_vectors,
)
from operators.arrays import Counts, Floats, Stream
from operators.pareto.pareto_set import ParetoSet
from operators.pareto.scalarisation import reach_along, weighted_sums
from operators.plans import Plans
from operators.streams import uniforms

#: The least number of weight vectors for each island and epoch.
VECTORS_PER_ISLAND = 64
#: The sizes of the samples of plans, rays and hull normals, which bound the cost on a large front.
_PLANS, _RAYS, _NORMALS = 768, 192, 256
#: The most weighted sums (weight vectors times plans) that are computed to choose migrants.
_MAX_SUMS = 2**18
#: The reference point's coordinates, where the ideal point is 0 and the nadir point is 1.
_REFERENCE = 1.1
#: Half of the normals are drawn around the last epoch's aimed vectors, and half around equal
#: weights. Each weight changes by a factor of up to 2 to the power of these.
_NEAR, _FAR = 3.0, 10.0
#: The share of the weight vectors that is aimed at gaps.
_AIMED_SHARE = 0.85
#: Added to every ray's missing volume, so that each can be drawn.
_MIN_GAP = 1e-3


class Steering:
    """Assigns weight vectors, and migrants to start from, to the islands that are steered.

    Its results depend only on the arguments and on `aimed`, which checkpoints keep.
    """

    def __init__(self, objectives: int, saved: Floats | None = None) -> None:
        #: [vector, objective]: weight vectors that were aimed at gaps in the last epoch.
        self.aimed = np.ones((1, objectives)) if saved is None else saved

    def assign(
        self, front: ParetoSet, islands: int, count: int, stream: Stream
    ) -> list[tuple[Plans, Floats]]:
        """Migrants and weight vectors for so many islands, from a front of several objectives.

        Each island gets `count` migrants, of which the i-th is the best plan for its i-th vector.
        """
        columns = np.ascontiguousarray(front.objectives().T)  # [objective, plan]
        ideal = columns.min(axis=1)
        scale = objective_scales(ideal, columns.max(axis=1))
        sample = columns[:, _sample_plans(columns, _PLANS, stream)]
        normalised = (sample - ideal[:, None]) / scale[:, None]
        per_island = max(count, VECTORS_PER_ISLAND)
        vectors = self._draw_vectors(normalised, per_island * islands, stream)
        most_candidates = max(_MAX_SUMS // (count * islands), _PLANS)
        candidates = _sample_plans(columns, most_candidates, stream)
        columns = columns.take(candidates, axis=1)
        assigned = []
        for region in _regions(vectors, islands):
            weights = region / scale
            best = candidates[weighted_sums(columns, weights[:count]).argmin(axis=1)]
            assigned.append((front.plans(best), weights))
        return assigned

    def _draw_vectors(self, normalised: Floats, count: int, stream: Stream) -> Floats:
        """Weight vectors for normalised plans, which are given as [objective, plan].

        Most are drawn by roulette wheel over the gaps, and slightly perturbed. The others are
        random, to reach beyond the known front.
        """
        previous = self.aimed[np.arange(_NORMALS // 2) % len(self.aimed)]
        normals = np.concatenate(
            [
                perturb_weight_vectors(previous, _NEAR, stream),
                perturb_weight_vectors(np.ones_like(previous), _FAR, stream),
            ]
        )
        normals /= normals.max(axis=1, keepdims=True)
        face, gain = _gaps(_REFERENCE - normalised, normals, stream)
        wheel = np.cumsum(gain)
        aimed = normals[face[np.searchsorted(wheel, uniforms(stream, count) * wheel[-1])]]
        self.aimed = aimed[: _NORMALS // 2]
        is_aimed = uniforms(stream, count)[:, None] < _AIMED_SHARE
        return np.where(
            is_aimed,
            perturb_weight_vectors(aimed, 0.5, stream),
            random_weight_vectors(count, len(normalised), stream),
        )


def _gaps(margins: Floats, normals: Floats, stream: Stream) -> tuple[Counts, Floats]:
    """For random rays: the hull face that each meets, and the hypervolume to be gained there.

    `margins` is [objective, plan]: by how much each plan is better than the reference point.
    """
    rays = _random_rays(len(margins), stream)
    offsets = weighted_sums(margins, normals).max(axis=1)
    to_face = offsets[:, None] / weighted_sums(rays.T, normals)  # [face, ray]
    to_plan = reach_along(margins, rays)  # [ray, plan]
    # Powers by multiplication, which gives the same bits on every processor.
    volumes = np.ones((2, _RAYS))
    for _ in margins:
        volumes *= to_face.min(axis=0), to_plan.max(axis=1)
    # Plans are in their order of arrival, and where they are recent the front still improves.
    recency = 0.5 + to_plan.argmax(axis=1) / margins.shape[1]
    return to_face.argmin(axis=0), (np.maximum(volumes[0] - volumes[1], 0) + _MIN_GAP) * recency


def _random_rays(objectives: int, stream: Stream) -> Floats:
    """[ray, objective]: unit vectors, about uniform over the positive orthant."""
    draws = uniforms(stream, 3 * _RAYS * objectives).reshape(3, objectives, _RAYS)
    columns = np.abs(draws[0] + draws[1] + draws[2] - 1.5) + 1e-9  # about half-normal
    return np.asarray((columns / np.sqrt(sum(columns * columns))).T)


def _sample_plans(columns: Floats, size: int, stream: Stream) -> Counts:
    """The sorted positions of `size` evenly spaced plans, and of each objective's best."""
    plans = columns.shape[1]
    if plans <= size:
        return np.arange(plans)
    spaced = ((np.arange(size) + uniforms(stream, 1)) * (plans / size)).astype(np.int64)
    return np.sort(np.append(np.minimum(spaced, plans - 1), columns.argmin(axis=1)), kind="stable")


def _regions(vectors: Floats, islands: int) -> list[Floats]:
    """Split the vectors into equal groups by the first objective's share, keeping their order."""
    ranked = np.argsort(vectors[:, 0] / sum(vectors.T), kind="stable")
    return [vectors[np.sort(rows)] for rows in np.split(ranked, islands)]
