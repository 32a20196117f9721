"""The public classes for a custom problem, and for extra objectives and constraints on a shop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from operators.arrays import Array, Counts, Flags, Floats
from problems.shop.model import Shop

#: Up to this many cells, a table of durations by operation and machine beats a binary search.
_MAX_TABLE_CELLS = 2**20


class CustomProblem(ABC):
    """A problem over a vector of choices and a permutation, either of which may be empty.

    Set the attributes on the class or in `__init__`, and write `score`.
    """

    #: Each objective's name, with "min" or "max".
    objectives: Mapping[str, Literal["min", "max"]]
    #: Choice i takes the values 0 to sizes[i] - 1.
    sizes: Sequence[int] | Array = ()
    #: The permutation holds the numbers 0 to order_length - 1.
    order_length: int = 0

    @abstractmethod
    def score(self, choices: Counts, order: Counts) -> Mapping[str, ArrayLike]:
        """Score a batch of plans, one in each row of both arrays, which are read-only.

        Return a value per plan under each objective's name. Where there are constraints, add
        "violation": above 0 for a plan that breaks them, and greater the worse it does.
        """


class PlanBatch:
    """Plans for one shop, a row each. Operations and machines are in shop order."""

    def __init__(self, shop: Shop, columns: Mapping[str, Array]) -> None:
        self.shop = shop
        #: Each operation's machine, as an index into `shop.machines.names`; -1 if it is not made.
        self.machine: Counts = read_only(columns["machine"].astype(np.int64))
        #: For inspection: whether each operation is inspected.
        self.inspect: Flags | None = read_only(columns["inspect"]) if "inspect" in columns else None
        #: For scheduling: each operation's start.
        self.start: Floats | None = read_only(columns["start"]) if "start" in columns else None
        #: For scheduling: when each operation's setup begins.
        self.setup_start: Floats | None = (
            read_only(columns["setup_start"]) if "setup_start" in columns else None
        )

    def __len__(self) -> int:
        return len(self.machine)

    @cached_property
    def duration(self) -> Floats:
        """Each operation's quantity × time on its machine; 0 where it is not made."""
        return self._chosen(self.shop.durations())

    @cached_property
    def load(self) -> Floats:
        """Each machine's sum of durations and own setups."""
        width = len(self.shop.machines.names) + 1
        cells = self.machine + 1 + width * np.arange(len(self))[:, None]
        work = (
            self._chosen(self.shop.loads()) if self.shop.alternatives.setup.any() else self.duration
        )
        load = np.bincount(cells.ravel(), work.ravel(), width * len(self))
        return read_only(load.reshape(len(self), width)[:, 1:])

    def _chosen(self, values: Floats) -> Floats:
        """From a value per alternative, that of each operation in each plan."""
        alternatives, operations = self.shop.alternatives, self.machine.shape[1]
        width = len(self.shop.machines.names) + 1
        # One key for each pair of an operation and a machine, where machine -1 is column 0.
        known = alternatives.operation.astype(np.int64) * width + alternatives.machine + 1
        wanted = np.arange(operations) * width + self.machine + 1
        if operations * width > _MAX_TABLE_CELLS:
            found = values[np.searchsorted(known, wanted)]
            return read_only(np.where(self.machine < 0, 0.0, found))
        table = np.zeros(operations * width)
        table[known] = values
        return read_only(table[wanted])


@dataclass(frozen=True)
class ExtraObjective:
    """An objective beside a shop's own. `function` gives its value for each plan of a batch."""

    name: str
    function: Callable[[PlanBatch], ArrayLike]
    sense: Literal["min", "max"] = "min"


@dataclass(frozen=True)
class ExtraConstraint:
    """A limit beside a shop's own, on the amount that `function` gives for each plan of a batch.

    A feasible plan's amount is from `at_least` to `at_most`. With neither, it is 0 or less.
    """

    name: str
    function: Callable[[PlanBatch], ArrayLike]
    at_most: float | None = None
    at_least: float | None = None


def read_only(array: Array) -> Array:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
