"""The run's clock, on which a budget of time is spent."""

import time
from typing import NamedTuple

from operators.jit.stopwatch import loading


class Reading(NamedTuple):
    """What a clock shows."""

    seconds: float = 0.0
    stopped: float = 0.0  # how long it has stood still


class RunClock:
    """Seconds of search. It stands still while a kernel is loaded or compiled.

    The epoch loop and each island have one, since machines' own clocks are never compared. While
    one worker compiles, the others soon wait for it. So tasks and results say how long their
    sender's clock has stood still, and the receiver's clock then stands still for as long.
    """

    def __init__(self, start: Reading = Reading()) -> None:  # noqa: B008
        self._origin = time.monotonic() - start.seconds - start.stopped
        self._elsewhere = start.stopped - loading.seconds()

    @property
    def stopped(self) -> float:
        return self._elsewhere + loading.seconds()

    def seconds(self) -> float:
        return time.monotonic() - self._origin - self.stopped

    def reading(self) -> Reading:
        return Reading(self.seconds(), self.stopped)

    def stop_for(self, stopped: float) -> None:
        """Go back, so that it has stood still for at least so long in all."""
        self._elsewhere += max(stopped - self.stopped, 0.0)
