"""Finds the times that a plan had before a spreadsheet rounded them."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from problems.scheduling.checker import ScheduledOperation
from problems.scheduling.real_shop.plain_calendar import OpenTime


class Rounded(NamedTuple):
    """An operation whose times may each be off by `slack`, and what limits them."""

    current: ScheduledOperation
    slack: float
    setup_time: OpenTime
    work_time: OpenTime
    lowest: float  # the earliest begin of its setup
    ready: float  # the earliest start, but for the setup
    releases_near: Callable[[float], Iterable[float]]  # when what it needs is set free

    def nearest_event(self) -> tuple[float, float]:
        """The setup's start and the start, each as the last event near it that it may wait for."""
        current, opened, setup_time = self.current, self.work_time.next_open, self.setup_time
        begin, starts = current.setup_start, [self.ready]
        if opened(current.start) > current.start:
            starts.append(opened(current.start))
        if not current.setup:
            starts += self.releases_near(current.start)
        elif math.isnan(begin):
            in_time = setup_time.latest_start(self.lowest, current.start, current.setup)
            begins = [self.lowest, *self.releases_near(in_time)]
            starts += [self._after_setup(each) for each in begins if each >= self.lowest]
        else:
            in_time = setup_time.latest_start(self.lowest, self.ready, current.setup)
            begins = [self.lowest, in_time, *self.releases_near(begin)]
            begin = self.latest_near(begin, map(setup_time.next_open, begins))
            starts.append(self._after_setup(begin))
        return begin, self.latest_near(current.start, starts)

    def earliest(self) -> tuple[float, float]:
        """The earliest times that round to the given ones. They hold up no other operation."""
        current, begin, done = self.current, self.current.setup_start, self.ready
        if current.setup and math.isnan(begin):
            done = self._after_setup(self.lowest)
        elif current.setup:
            first = self.setup_time.next_open(max(begin - self.slack, self.lowest))
            begin = self.latest_near(begin, [first])
            done = self._after_setup(begin)
        first = self.work_time.next_open(max(current.start - self.slack, self.ready, done))
        return begin, self.latest_near(current.start, [first])

    def latest_near(self, given: float, candidates: Iterable[float]) -> float:
        near = (time for time in candidates if given - self.slack <= time <= given + self.slack)
        return max(near, default=given)

    def _after_setup(self, begin: float) -> float:
        return self.work_time.next_open(self.setup_time.end(begin, self.current.setup))
