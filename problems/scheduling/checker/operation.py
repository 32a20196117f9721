"""An operation as the checker sees it, and the trip to it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from problems.scheduling.checker.open_time import Needs, OpenTime


class Trip(NamedTuple):
    """A lot's way between two of the `place_times`. Those of a vehicle sort by time."""

    start: float
    arrival: float
    origin: int
    target: int
    vehicle: int  # -1 in a shop with no fleet
    operation: int


@dataclass(slots=True, eq=False, repr=False)
class ScheduledOperation:
    """An operation with the machine and the times that a plan gives it."""

    index: int  # in shop order
    part: int
    machine: int  # -1 for an outside step, and if it has none that can do it
    needs: Needs
    unit_time: float
    duration: float
    batch_time: float  # the work on one transfer batch that leaves it
    last_batch_time: float  # and on one that comes to it
    release: float  # of its material
    wait: float
    setup: float  # its own, and once its machine predecessor is known the changeover too
    running: bool
    setup_start: float
    start: float
    setup_end: float = math.nan
    #: From here on it has work without a break. Only a running operation can start before that.
    supplied_start: float = math.nan
    end: float = math.nan
    own_setup: float = 0.0  # the part of `setup` that counts in its machine's load
    previous: "ScheduledOperation | None" = None  # on its machine
    wait_time: OpenTime | None = None  # the days that count towards its wait, if not all do
    leader: "ScheduledOperation | None" = None  # the first lot of its load, if that is another
    trip: Trip | None = None

    @property
    def finish(self) -> float:
        """When its wait is over."""
        if self.wait_time and self.wait and not math.isnan(self.end):
            return self.wait_time.end(self.end, self.wait)
        return self.end + self.wait
