"""Batches of genomes and of scored plans, as tuples of arrays with one row per plan."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices

#: A real variable takes so many of a genome's choices. `genetic/reals.py` has the code.
DIGITS = 4
#: The violation of a plan whose score has failed. It is above any other that is finite.
FAILED = 1e101


class Genomes(NamedTuple):
    """A batch of genomes: bounded integer choices and a permutation. Either may have no columns."""

    choices: Choices  # [plan, gene]: from 0 to the gene's size - 1
    order: Indices  # [plan, position]: the item at that position

    @property
    def size(self) -> int:
        return len(self.choices)

    def take(self, rows: Array | Sequence[int] | slice) -> "Genomes":
        """These rows: a copy, or for a slice a view."""
        return Genomes(self.choices[rows], self.order[rows])

    @staticmethod
    def join(batches: Sequence["Genomes"]) -> "Genomes":
        """Concatenate the batches."""
        return Genomes(*map(np.concatenate, zip(*batches, strict=True)))


class Plans(NamedTuple):
    """Scored genomes. Every objective is minimised, and a violation of 0 means feasible."""

    choices: Choices  # [plan, gene]
    order: Indices  # [plan, position]
    objectives: Floats  # [plan, objective]
    violation: Floats  # [plan]: the total constraint violation

    @property
    def size(self) -> int:
        return len(self.violation)

    @property
    def genomes(self) -> Genomes:
        return Genomes(self.choices, self.order)

    def take(self, rows: Array | Sequence[int] | slice) -> "Plans":
        """These rows: a copy, or for a slice a view."""
        return Plans(*self.genomes.take(rows), self.objectives[rows], self.violation[rows])

    def put(self, rows: Array | Sequence[int] | slice, plans: "Plans") -> None:
        """Overwrite these rows."""
        self.choices[rows], self.order[rows], self.objectives[rows], self.violation[rows] = plans

    def named(self, prefix: str) -> dict[str, Array]:
        """The arrays under the keys `prefix.choices` and so on, as a checkpoint stores them."""
        return {f"{prefix}.{name}": array for name, array in self._asdict().items()}

    @staticmethod
    def from_named(arrays: Mapping[str, Array], prefix: str) -> "Plans":
        """The inverse of `named`."""
        return Plans(*(arrays[f"{prefix}.{name}"] for name in Plans._fields))

    @staticmethod
    def join(batches: Sequence["Plans"]) -> "Plans":
        """Concatenate the batches."""
        return Plans(*map(np.concatenate, zip(*batches, strict=True)))

    @staticmethod
    def blank(size: int, choices: int, order: int, objectives: int) -> "Plans":
        """Rows of zeros, with these numbers of columns."""
        return Plans(
            np.zeros((size, choices), np.int16),
            np.zeros((size, order), np.int32),
            np.zeros((size, objectives)),
            np.zeros(size),
        )
