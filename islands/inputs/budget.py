"""A budget as users write it."""

import contextlib
import math
import numbers
import re
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from islands.store.records import Ledger, Leg
from problems.errors import InputError

Time = float | str | timedelta
UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
MOST_EVALUATIONS, MOST_ISLANDS = 10**18, 4096
LONGEST = 60.0  # seconds that a run without a budget may take


@dataclass(frozen=True)
class Budget:
    """With neither limit, a run goes on until its front stops improving."""

    seconds: float | None = None
    evaluations: int | None = None

    @classmethod
    def of(cls, time: Time | None, evaluations: float | None) -> "Budget":
        return cls(
            None if time is None else seconds_of(time),
            None if evaluations is None else whole("evaluations", evaluations, 1, MOST_EVALUATIONS),
        )

    @classmethod
    def left_in(cls, ledger: Ledger) -> "Budget":
        leg = ledger.leg
        spent = sum(ledger.evaluations) - sum(leg.evaluations_before)
        return cls(
            None if leg.seconds is None else max(leg.last_second - ledger.search_seconds, 0.0),
            None if leg.evaluations is None else leg.evaluations - spent,
        )

    @property
    def given(self) -> bool:
        return self.seconds is not None or self.evaluations is not None

    def leg(self, epoch: int, clock: float, evaluations: list[int]) -> Leg:
        """This budget, spent from a point in a run."""
        return Leg(
            evaluations=self.evaluations,
            seconds=self.seconds if self.given else LONGEST,
            until_stagnant=not self.given,
            first_epoch=epoch,
            seconds_before=clock,
            evaluations_before=list(evaluations),
        )


def seconds_of(time: Time) -> float:
    """Seconds from a number, a timedelta, or text such as "90s", "5m", "8h" or "2d"."""
    seconds = math.nan
    if isinstance(time, timedelta):
        seconds = time.total_seconds()
    elif isinstance(time, numbers.Real) and not isinstance(time, bool):
        seconds = float(time)
    elif match := re.fullmatch(r"(\d+\.?\d*|\.\d+|\d+,\d\d?) *([a-z]*)", str(time).strip().lower()):
        seconds = float(match[1].replace(",", ".")) * UNITS.get(match[2], math.nan)
    if not 0 < seconds < math.inf:
        raise InputError(f'time "{time}" should be seconds above 0, or like 90s, 5m, 8h or 2d.')
    return seconds


def whole(name: str, value: object, least: int, most: int) -> int:
    """A whole number in a range. Text such as "1e6" or "2_000" counts."""
    with contextlib.suppress(ArithmeticError):
        number = Decimal(str(value))
        if least <= number <= most and number == int(number):
            return int(number)
    raise InputError(f'{name} should be a whole number from {least} to {most:,}, not "{value}".')
