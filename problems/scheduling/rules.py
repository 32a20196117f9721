"""The rules of the model that a shop may use, and the `Scope` by which a search declares its own.

Each rule is something that the flexible job shop lacks. A search lists those that it supports, so
it refuses a new rule until someone has taught it that rule and added it to the list.
"""

from collections.abc import Collection
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

from problems.scheduling.model import BATCHES, TARDINESS, WHOLE_LOT, SchedulingData


class Rules(Flag):
    CHOICE_OF_MACHINES = auto()
    CAPACITIES = auto()
    TRIPS = auto()
    TRANSFER_BATCHES = auto()
    OPEN_ROUTES = auto()
    BRANCHES = auto()  # parallel flow or assembly: an operation has several job neighbours
    OWN_SETUPS = auto()
    CHANGEOVERS = auto()  # setups that depend on the machine's previous operation
    DETACHED_SETUPS = auto()
    RELEASES = auto()
    WAITS = auto()
    OUTSIDE_STEPS = auto()
    WEIGHTS = auto()  # parts count differently in the tardiness
    CALENDARS = auto()
    RESOURCE_CALENDARS = auto()  # on one machine, the open time differs between setups or work
    SCARCE_RESOURCES = auto()
    FIXED_STARTS = auto()  # pinned and running operations
    SET_UP_MACHINES = auto()  # an operation needs no setup if it is the first on its machine
    OVERLAP_UNDER_WAY = auto()  # an operation has begun or has units, and its feeder is unfinished


class Scope(NamedTuple):
    """The shops and the objectives that a search serves."""

    rules: Rules
    objectives: tuple[int, ...]  # as indices in `OBJECTIVES`

    def covers(self, rules: Rules, objectives: Collection[int]) -> bool:
        if TARDINESS not in objectives:
            rules &= ~Rules.WEIGHTS
        return rules in self.rules and set(objectives) <= set(self.objectives)


def rules_in_use(data: SchedulingData) -> Rules:
    """The rules that have an effect in a shop. A column that is all zeros uses none."""
    operations, rows = data.operations[:-1], data.alternatives[:-1]
    changeovers = rows["has_pairs"].any() or rows["changeover"].any()
    has_setup = (rows["setup"] > 0) | rows["has_pairs"] | (rows["changeover"] > 0)
    calendar = np.zeros(len(data.machines), np.uint32)
    calendar[rows["machine"]] = rows["calendar"]
    is_narrowed = rows["never_open"] | (rows["calendar"] != calendar[rows["machine"]])
    is_narrowed |= has_setup & (rows["setup_calendar"] != rows["calendar"])
    is_narrowed |= has_setup & rows["setup_never_open"]
    is_fed = np.diff(data.operations["first_predecessor"]) > 0
    is_overlapped = data.predecessors["waiting"].any() or (operations["running"] & is_fed).any()
    used = {
        Rules.CHOICE_OF_MACHINES: len(rows) > len(operations),
        Rules.CAPACITIES: np.isfinite(data.machines["capacity"]).any(),
        Rules.TRIPS: len(data.trips),
        Rules.TRANSFER_BATCHES: (rows["batch_time"] < rows["duration"]).any(),
        Rules.OPEN_ROUTES: operations["free"].any(),
        Rules.BRANCHES: _has_branches(data),
        Rules.OWN_SETUPS: rows["setup"].any(),
        Rules.CHANGEOVERS: changeovers,
        Rules.DETACHED_SETUPS: has_setup.any() and not data.attached,
        Rules.RELEASES: data.parts["release"].any(),
        Rules.WAITS: rows["wait"].any(),
        Rules.OUTSIDE_STEPS: (rows["machine"] == len(data.machines) - 1).any(),
        Rules.WEIGHTS: (data.parts["weight"] != 1).any(),
        Rules.CALENDARS: rows["calendar"].any(),
        Rules.RESOURCE_CALENDARS: is_narrowed.any(),
        Rules.SCARCE_RESOURCES: len(data.needs),
        Rules.FIXED_STARTS: len(data.pins),
        Rules.SET_UP_MACHINES: (rows["set_up"] & has_setup).any(),
        Rules.OVERLAP_UNDER_WAY: is_overlapped,
    }
    return Rules(sum(rule.value for rule in Rules if used[rule]))


def _has_branches(data: SchedulingData) -> bool:
    """Whether the arcs that carry work form anything but one chain for each fixed route."""
    feeds, free = data.predecessors["carries"] == BATCHES, data.operations["free"][:-1]
    targets = np.repeat(np.arange(len(free)), np.diff(data.operations["first_predecessor"]))[feeds]
    sources = data.predecessors["operation"][feeds]
    chains = len(np.unique(data.operations["part"][:-1][~free]))
    return bool(
        (data.predecessors["carries"] == WHOLE_LOT).any()
        or len(targets) != np.count_nonzero(~free) - chains
        or any(len(np.unique(ends)) < len(ends) for ends in (sources, targets))
    )
