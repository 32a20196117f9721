"""Gaussian process regression on genomes, in plain loops, so that it is the same on any processor.

The covariance of two genomes is 1 / (1 + d / length), for a distance d that is a sum over their
genes. With a long length, the model is nearly additive, which few plans suffice to fit.
"""

from itertools import product

import numpy as np

from operators.arrays import Floats
from operators.jit import inline, kernel
from operators.plans import Genomes
from problems.custom.variation import split
from problems.problem import Space

#: The lengths that are tried, as multiples of the mean distance between the known genomes.
LENGTHS = (1.0, 8.0)
#: The variance that is put down to noise, as a share of the process's; and the shares that are
#: tried for a noisy score.
NUGGET, NOISY_NUGGETS = 1e-3, (0.003, 0.04, 0.4)


class GaussianProcess:
    """A model of each column of `values`, with the length that predicts left-out plans best.

    If they are noisy, each column also gets the nugget that does so.
    """

    def __init__(self, space: Space, genomes: Genomes, values: Floats, noisy: bool = False) -> None:
        self._space, self._ranges = space, np.maximum(space.discrete_sizes - 1.0, 1.0)
        self._points = self._coordinates(genomes)
        self._mean = np.cumsum(values, axis=0)[-1] / len(values)
        distances = _distances(self._points, self._points, len(self._ranges))
        unit = np.cumsum(distances)[-1] / distances.size or 1.0
        tried = list(product(LENGTHS, NOISY_NUGGETS if noisy else [NUGGET]))
        fits = [
            (unit * length, *_fit(distances, unit * length, nugget, values - self._mean))
            for length, nugget in tried
        ]
        errors = np.array([fit[3] for fit in fits])
        if not noisy:
            spans = np.maximum(np.ptp(values, axis=0), 1e-300)
            errors[:] = np.cumsum(errors / spans, axis=1)[:, -1:]
        best = errors.argmin(axis=0)
        #: Each fit that is used, with the columns that it serves.
        self._fits = [(fits[number], best == number) for number in np.unique(best)]

    def predict(self, genomes: Genomes) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, with a row for each genome."""
        distances = _distances(self._coordinates(genomes), self._points, len(self._ranges))
        means, deviations = np.empty((2, genomes.size, len(self._mean)))
        for (length, inverse_factor, weights, _, scale), columns in self._fits:
            mean, deviation = _predict(distances, length, inverse_factor, weights[columns])
            means[:, columns], deviations[:, columns] = mean, deviation[:, None] * scale[columns]
        return self._mean + means, deviations

    def _coordinates(self, genomes: Genomes) -> Floats:
        """Each choice, each item's place in the order, and each real, from 0 to 1."""
        genomes, shares = split(self._space, genomes)
        places = np.argsort(genomes.order, axis=1) / max(genomes.order.shape[1] - 1, 1)
        return np.hstack([genomes.choices / self._ranges, places, shares])


@kernel
def _distances(these: Floats, those: Floats, choices: int) -> Floats:
    """A choice may be an amount or a label, so both its difference and its inequality count."""
    columns, distances = those.T.copy(), np.zeros((len(these), len(those)))
    for row in range(len(these)):
        total = distances[row]
        for gene in range(len(columns)):
            own, others, label = these[row, gene], columns[gene], 0.03 * (gene < choices)
            for other in range(len(others)):
                gap = abs(own - others[other])
                total[other] += gap * (gap + 0.25) + label * (gap > 0)
    return distances


@kernel
def _fit(
    distances: Floats, length: float, nugget: float, values: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Returns the transposed inverse of the Cholesky factor, and the weights of the known points.

    Then come, for each column, the sum of the errors on left-out points, and the process's scale.
    """
    count = len(distances)
    upper, inverse = 1 / (1 + distances / length) + nugget * np.eye(count), np.eye(count)
    for pivot in range(count):  # Elimination turns [K | I] into [L' | L^-1].
        root = np.sqrt(max(upper[pivot, pivot], nugget))
        upper[pivot] /= root
        inverse[pivot] /= root
        for row in range(pivot + 1, count):
            _add_multiple(upper[row, row:], upper[pivot, row:], -upper[pivot, row])
            _add_multiple(
                inverse[row, : pivot + 1], inverse[pivot, : pivot + 1], -upper[pivot, row]
            )
    weights, diagonal = np.zeros((values.shape[1], count)), np.zeros(count)
    errors, scales = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    for row in range(count):
        diagonal += inverse[row] ** 2
        for column in range(values.shape[1]):
            whitened = (inverse[row] * values[:, column]).sum()
            _add_multiple(weights[column], inverse[row], whitened)
            scales[column] += whitened * whitened / count
    for column in range(values.shape[1]):
        errors[column] = np.abs(weights[column] / diagonal).sum()
    return inverse.T.copy(), weights, errors, np.sqrt(scales)


@kernel
def _predict(
    distances: Floats, length: float, inverse_factor: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    mean, deviation = np.empty((len(distances), len(weights))), np.empty(len(distances))
    for row in range(len(distances)):
        covariance, whitened = 1 / (1 + distances[row] / length), np.zeros(len(inverse_factor))
        for column in range(len(weights)):
            mean[row, column] = (covariance * weights[column]).sum()
        for point in range(len(covariance)):
            _add_multiple(whitened[point:], inverse_factor[point, point:], covariance[point])
        deviation[row] = np.sqrt(max(1 - (whitened * whitened).sum(), 0.0))
    return mean, deviation


@inline
def _add_multiple(target: Floats, source: Floats, factor: float) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]
