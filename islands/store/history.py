"""A row per island and epoch, with old rows merged so that a long run's history stays small."""

from collections.abc import Sequence

import numpy as np

from operators.arrays import Floats

COLUMNS = (
    *("island", "epoch", "search_seconds"),  # of a merged row, the latest
    *("epochs", "evaluations", "seconds", "offered", "accepted", "migrants"),  # summed
)
SUMMED = 3
MOST_ROWS = 8000


class History:
    def __init__(self, rows: Floats | None = None) -> None:
        self._blocks = [np.zeros((0, len(COLUMNS))) if rows is None else rows]
        self._count = len(self._blocks[0])

    def add(self, epoch: int, clock: float, rows: Sequence[Sequence[float]]) -> None:
        """Each island's evaluations, seconds, offered, accepted and migrants."""
        block = [(island, epoch, clock, 1, *row) for island, row in enumerate(rows)]
        self._blocks.append(np.array(block, np.float64))
        self._count += len(rows)
        epochs_kept = max(MOST_ROWS // len(rows), 32)
        if self._count > epochs_kept * len(rows):
            self._blocks = [_merged(self.rows(), epoch, epochs_kept // 4)]
            self._count = len(self._blocks[0])

    def rows(self) -> Floats:
        return np.concatenate(self._blocks)


def _merged(rows: Floats, epoch: int, spans: int) -> Floats:
    """Keep the last `spans` epochs as they are, and merge the rest into at most as many."""
    is_old = rows[:, 1] <= epoch - spans
    old = rows[is_old]
    width = 1 << (epoch // spans).bit_length()
    groups, group = np.unique(
        np.column_stack([old[:, 1] // width, old[:, 0]]), axis=0, return_inverse=True
    )
    merged = np.zeros((len(groups), len(COLUMNS)))
    np.maximum.at(merged[:, :SUMMED], group.ravel(), old[:, :SUMMED])
    np.add.at(merged[:, SUMMED:], group.ravel(), old[:, SUMMED:])
    return np.concatenate([merged, rows[~is_old]])
