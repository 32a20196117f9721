"""What an island leaves out of its haul, so that one archive keeps up with hundreds of islands."""

import numpy as np

from islands.search.recipe import Recipe
from operators.arrays import Floats
from operators.pareto_set import ParetoSet
from operators.plans import Plans
from problems.problem import Problem

MOST_PLANS, MOST_BYTES = 50_000, 200e6
FEW_ISLANDS = 32  # up to this many send all that they find
#: An epoch's hauls together hold at most this many plans and bytes.
EPOCH_PLANS, EPOCH_BYTES = 150_000, 150e6
FEWEST_PLANS = 32


def size_limit(recipe: Recipe, problem: Problem) -> int | None:
    """How many plans the archive keeps."""
    size = recipe.run.archive.size
    if size is not None:
        return None if size == "unlimited" else size
    return max(min(MOST_PLANS, int(MOST_BYTES / _plan_bytes(problem))), 100)


class Sieve:
    """First go the plans that the archive would refuse. If too many are left, they are thinned.

    What is thinned out is lost, but what does enter is not sent again, which makes room for it
    when it is found once more. So a small front still fills up.
    """

    def __init__(self, recipe: Recipe, problem: Problem) -> None:
        run = recipe.run
        # In a ring an island's haul is also what its neighbour draws migrants from.
        self._active = recipe.islands > FEW_ISLANDS and run.migration.source != "ring"
        most = min(EPOCH_PLANS, int(EPOCH_BYTES / _plan_bytes(problem)))
        unlimited = run.archive.size == "unlimited"
        self._share = None if unlimited else max(most // recipe.islands, FEWEST_PLANS)
        self._no_plans = problem.no_plans()
        self.blank = np.zeros((0, len(problem.objectives)))

    def rehearse(self) -> None:
        self.haul(ParetoSet(self._no_plans))

    def known(self, front: ParetoSet) -> Floats:
        """What the archive tells the islands of itself."""
        return front.objectives() if self._active else self.blank

    def haul(self, found: ParetoSet, known: Floats | None = None) -> Plans:
        if self._active:
            found.drop_known(np.array(self.blank if known is None else known, order="C"))
            if self._share is not None:
                found.thin(self._share)
        return found.plans()


def _plan_bytes(problem: Problem) -> int:
    return sum(array.itemsize * array.shape[1] for array in problem.no_plans()[:3])
