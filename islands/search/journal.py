"""The journal: plans that a costly score was paid for, in epochs that are not yet merged.

An epoch is a pure function of its task and its scores. So one that is run again with its journal
makes no call twice, and has the same result.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts
from operators.plans import Plans


class Journal(NamedTuple):
    """The plans of one island."""

    plans: Plans
    epochs: Counts  # in which each was scored

    @staticmethod
    def of(plans: Plans, epoch: int) -> "Journal":
        return Journal(plans, np.full(plans.size, epoch, np.int64))

    @staticmethod
    def join(parts: Sequence["Journal"]) -> "Journal":
        plans, epochs = zip(*parts, strict=True)
        return Journal(Plans.join(plans), np.concatenate(epochs))

    def since(self, epoch: int) -> "Journal":
        rows = np.flatnonzero(self.epochs >= epoch)
        return Journal(self.plans.take(rows), self.epochs[rows])


def journal_arrays(journals: Sequence[Journal]) -> dict[str, Array]:
    """The islands' journals as a checkpoint holds them."""
    if not any(journal.plans.size for journal in journals):
        return {}
    whole, sizes = Journal.join(journals), [journal.plans.size for journal in journals]
    origins = np.column_stack([np.repeat(np.arange(len(sizes)), sizes), whole.epochs])
    return {**whole.plans.named("journal"), "journal.origins": origins}


def saved_journals(arrays: Mapping[str, Array], islands: int, no_plans: Plans) -> list[Journal]:
    """The inverse. Where a resume has removed islands, others take over their plans."""
    if "journal.origins" not in arrays:
        return [Journal.of(no_plans, 0)] * islands
    plans, (owners, epochs) = Plans.from_named(arrays, "journal"), arrays["journal.origins"].T
    shares = (np.flatnonzero(owners % islands == island) for island in range(islands))
    return [Journal(plans.take(rows), epochs[rows]) for rows in shares]
