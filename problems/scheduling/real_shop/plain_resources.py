"""The plain checker's record of who holds which resource, and when."""

from bisect import bisect_right, insort
from collections.abc import Iterable
from typing import NamedTuple

from problems.scheduling.checker import is_before
from problems.shop.model import Shop


class Hold(NamedTuple):
    """One unit of a resource that an operation holds. Holds sort by their ends."""

    end: float
    begin: float
    resource: int
    operation: int


class Holds:
    """`slack` is how far two holds may overlap, because their times were rounded."""

    def __init__(self, shop: Shop, slack: float = 0.0) -> None:
        self._units, self._slack = shop.resources.units.tolist(), slack
        self._holds: list[list[Hold]] = [[] for _ in self._units]

    def add(self, holds: Iterable[Hold]) -> None:
        for hold in holds:
            insort(self._holds[hold.resource], hold)

    def blocker(self, holds: Iterable[Hold]) -> Hold | None:
        """If all units of a resource are taken during one of these, the first hold to end then."""
        for hold in holds:
            others = [
                other
                for other in self._ending_after(hold.resource, hold.begin)
                if self._overlap(max(other.begin, hold.begin), min(other.end, hold.end))
            ]
            for time in sorted({max(other.begin, hold.begin) for other in others}):
                present = [o for o in others if o.begin <= time and self._overlap(time, o.end)]
                if present and len(present) >= self._units[hold.resource]:
                    return present[0]
        return None

    def releases_near(self, resources: Iterable[int], time: float) -> list[float]:
        """The ends of holds that lie within the slack of a time."""
        holds = (h for each in resources for h in self._ending_after(each, time - self._slack))
        return [hold.end for hold in holds if hold.end <= time + self._slack]

    def _ending_after(self, resource: int, time: float) -> list[Hold]:
        holds = self._holds[resource]
        return holds[bisect_right(holds, time, key=lambda hold: hold.end) :]

    def _overlap(self, begin: float, end: float) -> bool:
        return is_before(begin + self._slack, end)
