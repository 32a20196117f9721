"""Limits on the archive's load: its capacity, and the filter on what each island sends to it."""

import numpy as np

from islands.search.config import RunConfig
from operators.arrays import Floats
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans
from problems.problem import Problem

#: By default the archive keeps at most this many plans, in at most this many bytes.
ARCHIVE_PLANS, ARCHIVE_BYTES = 50_000, 200e6
#: With up to this many islands, each sends all the non-dominated plans that it finds.
UNFILTERED_ISLANDS = 32
#: With more, all islands together send at most this many plans and bytes in an epoch.
EPOCH_PLANS, EPOCH_BYTES = 150_000, 150e6
MIN_SHARE = 32  # plans that an island may send in any case


def archive_capacity(config: RunConfig, problem: Problem) -> int | None:
    """How many plans the archive keeps; None if there is no limit."""
    size = config.run_settings.archive.size
    if size is not None:
        return None if size == "unlimited" else size
    return max(min(ARCHIVE_PLANS, int(ARCHIVE_BYTES / _plan_bytes(problem))), 100)


class ArchiveFilter:
    """Reduces what an island sends, so that one archive keeps up with hundreds of islands.

    The island drops the plans that the archive would refuse, and thins the rest to its share.
    A plan that is thinned out is lost for now. But plans that have entered the archive are not
    sent again, which makes room for it when it is found once more, so a small front still fills up.
    """

    def __init__(self, config: RunConfig, problem: Problem) -> None:
        settings = config.run_settings
        # In a ring, what an island sends is also what its neighbour draws migrants from.
        self._active = config.islands > UNFILTERED_ISLANDS and settings.migration.source != "ring"
        most = min(EPOCH_PLANS, int(EPOCH_BYTES / _plan_bytes(problem)))
        unlimited = settings.archive.size == "unlimited"
        self._share = None if unlimited else max(most // config.islands, MIN_SHARE)
        self._no_plans = problem.no_plans()
        self.no_points = np.zeros((0, len(problem.objectives)))

    def known(self, front: ParetoSet) -> Floats:
        """The archive's objective vectors, which islands filter by; none if the filter is off."""
        return front.objectives() if self._active else self.no_points

    def plans_to_send(self, found: ParetoSet, known: Floats | None = None) -> Plans:
        """Filter an epoch's plans in place by the archive's `known` points, and return the rest."""
        if self._active:
            found.drop_known(np.array(self.no_points if known is None else known, order="C"))
            if self._share is not None:
                found.thin(self._share)
        return found.plans()


def _plan_bytes(problem: Problem) -> int:
    """The size of one plan's choices, order and objectives."""
    return sum(array.itemsize * array.shape[1] for array in problem.no_plans()[:3])
