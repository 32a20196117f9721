"""CP-SAT counts in whole numbers. Fractions are scaled up exactly, or refused: never rounded."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from problems.errors import InputError
from problems.shop.model import CAPACITY_TOLERANCE

#: The finest step is one in this many: six decimals, or such as thirds and sixtieths.
FINEST = 10**6
#: Sums stay below this, where CP-SAT's 64-bit integers cannot overflow.
LARGEST = 2**60


class CannotModelError(InputError):
    """The question cannot be put to the exact solver. The search has no such limits."""

    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(
            f"exact solving cannot model {what}. {remedy}, or use `islands solve`, which has no "
            "such limit."
        )


def scale_for(values: ArrayLike, what: str) -> int:
    """The least factor that makes all these numbers whole. NaN and infinity are passed over."""
    numbers = np.asarray(values, np.float64).ravel()
    numbers = np.unique(numbers[np.isfinite(numbers)])
    scale = 1
    for number in numbers[numbers != np.rint(numbers)].tolist():
        fraction = Fraction(number).limit_denominator(FINEST)
        scale = math.lcm(scale, fraction.denominator)
        if scale > FINEST or not math.isclose(fraction, number, rel_tol=1e-14):
            raise CannotModelError(
                f"the {what}: it counts in whole steps, and {number!r} would need a step finer "
                f"than 1/{FINEST:,}",
                "Round the shop's numbers to fewer decimals",
            )
    ensure_room(float(np.abs(numbers).max(initial=0)) * scale * 2**10, f"the {what}")
    return scale


def whole(values: ArrayLike, scale: int) -> list[int]:
    """Finite numbers in steps of 1 / scale, where the scale is from `scale_for`."""
    return [int(number) for number in np.rint(np.asarray(values, np.float64) * scale)]


def at_most(limit: float, scale: int) -> int:
    """The most steps that keep a limit, with the tolerance that the plain checkers allow."""
    return math.floor(min(limit * (1 + CAPACITY_TOLERANCE) * scale, LARGEST))


def ensure_room(greatest: float, what: str) -> None:
    if greatest > LARGEST:
        raise CannotModelError(
            f"{what}: the numbers are too large for its 64-bit integers",
            "Give them in a larger unit and with fewer decimals",
        )
