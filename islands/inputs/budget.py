"""A run's budget of time and evaluations, and the parsing of times and counts."""

import contextlib
import math
import numbers
import re
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from pydantic import BaseModel

from problems.errors import InputError

Time = float | str | timedelta
SECONDS_PER_UNIT = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
MAX_EVALUATIONS, MAX_ISLANDS = 10**18, 4096
#: The time limit of a run that was given no budget, should its front keep improving.
DEFAULT_SECONDS = 60.0


class ActiveBudget(BaseModel):
    """The budget that a run is spending, and the run's counters at the moment it was given.

    Checkpoints store it, so the names of its fields are part of the run folder's format.
    """

    evaluations: int | None = None
    seconds: float | None = None
    until_stagnant: bool = False  # whether the run also ends when the front stops improving
    first_epoch: int = 0
    seconds_before: float = 0.0
    evaluations_before: list[int]  # by island

    @property
    def deadline(self) -> float:
        """The time on the run's clock at which the budget is spent."""
        return math.inf if self.seconds is None else self.seconds_before + self.seconds


@dataclass(frozen=True)
class Budget:
    """Limits on search time and evaluations. With neither, a run ends when its front stagnates."""

    seconds: float | None = None
    evaluations: int | None = None

    @classmethod
    def of(cls, time: Time | None, evaluations: float | None) -> "Budget":
        """Parse and check the arguments `time` and `evaluations`."""
        if time is not None:
            time = parse_seconds(time)
        if evaluations is None:
            return cls(time)
        return cls(time, whole_number("evaluations", evaluations, 1, MAX_EVALUATIONS))

    @property
    def given(self) -> bool:
        """Whether it sets any limit."""
        return self.seconds is not None or self.evaluations is not None

    def starting_at(self, epoch: int, clock: float, evaluations: list[int]) -> ActiveBudget:
        """This budget, counted from an epoch, a search time and each island's evaluations."""
        return ActiveBudget(
            evaluations=self.evaluations,
            seconds=self.seconds if self.given else DEFAULT_SECONDS,
            until_stagnant=not self.given,
            first_epoch=epoch,
            seconds_before=clock,
            evaluations_before=list(evaluations),
        )


def parse_seconds(time: Time) -> float:
    """Seconds from a number, a timedelta, or text such as "90s", "5m", "8h" or "2d"."""
    seconds = math.nan
    if isinstance(time, timedelta):
        seconds = time.total_seconds()
    elif isinstance(time, numbers.Real) and not isinstance(time, bool):
        seconds = float(time)
    elif match := re.fullmatch(r"(\d+\.?\d*|\.\d+|\d+,\d\d?) *([a-z]*)", str(time).strip().lower()):
        seconds = float(match[1].replace(",", ".")) * SECONDS_PER_UNIT.get(match[2], math.nan)
    if not 0 < seconds < math.inf:
        raise InputError(f'time "{time}" should be seconds above 0, or like 90s, 5m, 8h or 2d.')
    return seconds


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """Parse the argument `name` as an integer in a range. Text such as "1e6" is accepted."""
    with contextlib.suppress(ArithmeticError):
        number = Decimal(str(value))
        if least <= number <= most and number == int(number):
            return int(number)
    raise InputError(f'{name} should be a whole number from {least} to {most:,}, not "{value}".')


def island_count(islands: object) -> int | None:
    """Check the argument `islands`, which may be None."""
    return None if islands is None else whole_number("islands", islands, 1, MAX_ISLANDS)
