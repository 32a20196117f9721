"""The public classes for a custom problem, and for extra objectives and constraints on a shop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from operators.arrays import Array, Counts, Flags, Floats
from problems.catalog import kind_named
from problems.errors import InputError
from problems.kind import PLAN_LISTS, Plan, Timeline
from problems.shop.model import Shop

#: The most values that a choice may have, since a genome holds it in 16 bits.
MAX_VALUES = 2**15 - 1
#: Up to this many cells, a table of durations by operation and machine beats a binary search.
_MAX_TABLE_CELLS = 2**20


class CustomProblem(ABC):
    """A problem over a vector of choices, a permutation and real variables, or any of these.

    Set the attributes on the class or in `__init__`, and write `score`.
    """

    #: Each objective's name, with "min" or "max".
    objectives: Mapping[str, Literal["min", "max"]]
    #: Choice i takes the values 0 to sizes[i] - 1.
    sizes: Sequence[int] | Array = ()
    #: The permutation holds the numbers 0 to order_length - 1.
    order_length: int = 0
    #: The least and the greatest value of each real variable. `score` then takes `reals`.
    bounds: Sequence[tuple[float, float]] | Array = ()
    #: Whether a plan's score is random. With True, `score` may take `seeds`, one for each row.
    #: With None, a few plans are scored twice to find out.
    noisy: bool | None = None
    #: The exceptions from `score` that mark a plan as failed, as a NaN does, and end no run.
    catch: type[Exception] | tuple[type[Exception], ...] = ()

    @abstractmethod
    def score(self, *args: Any, **kwargs: Any) -> Mapping[str, ArrayLike]:
        """Score a batch of plans, one in each row of the arrays, which are read-only.

        It takes `choices` and `order`, and then by name any `reals` and `seeds`.
        Return a value per plan under each objective's name. Where there are constraints, add
        "violation": above 0 for a plan that breaks them, and greater the worse it does.
        """


class PlanBatch:
    """Plans for one `shop`, a row each, with a column for each operation, machine or order.

    The columns are in the order of the shop's tables. A member that is for another kind is None.
    """

    def __init__(
        self,
        shop: Shop,
        columns: Mapping[str, Array],
        timeline: Callable[[], Timeline | None] = lambda: None,
    ) -> None:
        """`timeline` may give the schedules' times faster than the checker would."""
        self.shop, self._columns, self._find_timeline = shop, columns, timeline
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

    @property
    def end(self) -> Floats | None:
        """For scheduling: each operation's end, after any pauses."""
        return self._timeline and self._timeline.end

    @property
    def setup(self) -> Floats | None:
        """For scheduling: how long each operation's setup takes, with its changeover."""
        return self._timeline and self._timeline.setup

    @property
    def finish(self) -> Floats | None:
        """For scheduling: when each order is finished."""
        return self._timeline and self._timeline.finish

    def working_time(self, begin: ArrayLike, end: ArrayLike) -> Floats:
        """For scheduling: how long each machine is at work or in setup from `begin` to `end`.

        Lists of times give a last axis, with an entry for each period.
        """
        from problems.scheduling.timelines import time_worked

        if self._timeline is None or self.setup_start is None:
            raise InputError(
                f"working_time is for scheduling, and this is a {self.shop.kind} shop."
            )
        edges = np.array(np.broadcast_arrays(begin, end), np.float64)
        moments, places = np.unique(edges.ravel(), return_inverse=True)
        worked = time_worked(
            self.shop,
            self._alternative,
            self.setup_start,
            self._timeline,
            moments,
            self._columns.get("opened"),
        )
        first, last = places.reshape(edges.shape)
        return np.maximum(worked[:, :, last] - worked[:, :, first], 0.0)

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

    @cached_property
    def _timeline(self) -> Timeline | None:
        if (timeline := self._find_timeline()) is None and self.start is not None:
            lists = {name: self._columns[name] for name in PLAN_LISTS if name in self._columns}
            plans = [Plan(**{name: lists[name][row] for name in lists}) for row in range(len(self))]
            timeline = kind_named(self.shop.kind).timeline(self.shop, plans)
        return timeline and Timeline(*map(read_only, timeline))

    @cached_property
    def _alternative(self) -> Counts:
        """Each operation's row of the alternatives. Where it is not made, that is any row."""
        alternatives, operations = self.shop.alternatives, self.machine.shape[1]
        width = len(self.shop.machines.names) + 1
        # One key for each pair of an operation and a machine, where machine -1 is column 0.
        known = alternatives.operation.astype(np.int64) * width + alternatives.machine + 1
        wanted = np.arange(operations) * width + self.machine + 1
        if operations * width > _MAX_TABLE_CELLS:
            first = np.searchsorted(known, wanted)
        else:
            first = np.searchsorted(known, np.arange(operations * width))[wanted]
        return np.asarray(np.minimum(first + self._columns.get("crew", 0), len(known) - 1))

    def _chosen(self, values: Floats) -> Floats:
        """From a value per alternative, that of each operation in each plan."""
        is_made = self.shop.alternatives.machine[self._alternative] == self.machine
        return read_only(np.where(is_made, values[self._alternative], 0.0))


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
