"""How the searches for cheap plans cope with a noisy score."""

import numpy as np

from islands.algorithms.epoch import Epoch
from operators.arrays import Floats
from operators.plans import FAILED, Genomes, Plans
from problems.custom.scorer import values_of

#: By the end of a search, a new plan gets a draw for each so many evaluations of the island's
#: budget, and at most so many draws.
EVALUATIONS_PER_DRAW, MOST_DRAWS = 1500, 32


def averaged(genomes: Genomes, epoch: Epoch) -> Plans:
    """The plans with their slack. A noisy score is drawn more often as the search converges."""
    most = min(epoch.horizon.evaluations / EVALUATIONS_PER_DRAW, MOST_DRAWS) * epoch.is_noisy
    draws = 1 + int(most * epoch.spent * epoch.spent)
    if draws == 1:
        return epoch.score_with_slack(genomes)
    values = values_of(epoch.score_with_slack(Genomes.join([genomes] * draws)))
    return _mean(genomes, values.reshape(draws, genomes.size, -1))


def resampled(members: Plans, epoch: Epoch) -> Plans:
    """Members whose values move halfway to new draws, so that a lucky one does not stay ahead."""
    again = averaged(members.genomes, epoch)
    return _mean(members.genomes, np.stack([values_of(members), values_of(again)]))


def _mean(genomes: Genomes, values: Floats) -> Plans:
    """Over the first axis, without the draws that failed or came too late, unless all did."""
    counts = values[..., -1:] < FAILED
    counts[0] |= ~counts.any(axis=0)
    mean = np.cumsum(np.where(counts, values, 0.0), axis=0)[-1] / counts.sum(axis=0)
    return Plans(*genomes, mean[:, :-1].copy(), mean[:, -1].copy())
