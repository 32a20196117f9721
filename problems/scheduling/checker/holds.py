"""Who holds how much of which resource, and when."""

import math
from bisect import bisect, insort
from collections.abc import Iterable
from typing import NamedTuple

from problems.scheduling.checker.open_time import is_before
from problems.scheduling.checker.operation import ScheduledOperation
from problems.scheduling.requirements import absences
from problems.shop.model import Shop


class Hold(NamedTuple):
    """Some units of a resource that an operation or its lot holds. Holds sort by their ends."""

    end: float
    begin: float
    resource: int
    operation: int  # -1 for units that are off shift
    units: float = 1.0


def holds_of(current: ScheduledOperation) -> list[Hold]:
    """What it holds to its end, and then in its setup. The first lot of a load holds for all."""
    needs, begin, operation = current.needs, current.setup_start, current.index
    if current.leader or not needs.units:
        return []
    ends = [current.end] * len(needs.to_the_end)
    if current.setup:
        ends += [current.setup_end] * len(needs.in_setup)
    held = zip(ends, needs.to_the_end + needs.in_setup, needs.units, strict=False)
    return [Hold(end, begin, resource, operation, units) for end, resource, units in held]


class Holds:
    """Who holds which resource, and when. Two holds may overlap by `slack`, for their rounding."""

    def __init__(self, shop: Shop, slack: float = 0.0) -> None:
        self._units, self._slack = shop.resources.units.tolist(), slack
        self._holds: list[list[Hold]] = [
            [Hold(end, begin, resource, -1, units) for begin, end, units in periods]
            for resource, periods in enumerate(absences(shop))
        ]

    def add(self, holds: Iterable[Hold]) -> None:
        for hold in holds:
            insort(self._holds[hold.resource], hold)

    def blocker(self, holds: list[Hold]) -> Hold | None:
        """If too few units of a resource are free during one of these, the first hold to end."""
        for at, hold in enumerate(holds):
            beside = sum(each.units for each in holds[:at] if each.resource == hold.resource)
            spare = max(self._units[hold.resource] - hold.units - beside, 0) + 1e-6
            others = self._ending_after(hold.resource, hold.begin)
            if sum(other.units for other in others) <= spare:
                continue
            others = [
                other
                for other in others
                if self._overlap(max(other.begin, hold.begin), min(other.end, hold.end))
            ]
            for time in sorted({max(other.begin, hold.begin) for other in others}):
                present = [o for o in others if o.begin <= time and self._overlap(time, o.end)]
                if sum(other.units for other in present) > spare:
                    return present[0]
        return None

    def releases_near(self, resources: Iterable[int], time: float) -> list[float]:
        """The ends of holds that lie within the slack of a time."""
        holds = (h for each in resources for h in self._ending_after(each, time - self._slack))
        return [hold.end for hold in holds if hold.end <= time + self._slack]

    def _ending_after(self, resource: int, time: float) -> list[Hold]:
        holds = self._holds[resource]
        return holds[bisect(holds, (time, math.inf)) :]

    def _overlap(self, begin: float, end: float) -> bool:
        return is_before(begin + self._slack, end)
