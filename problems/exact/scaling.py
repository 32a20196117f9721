"""Scaling of a shop's numbers and of a weighted objective to the integers that CP-SAT needs.

A shop's fractions are scaled exactly or refused, and never rounded.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from problems.errors import InputError
from problems.exact.formulation import Term, cp_model, weighted_sum
from problems.shop.model import CAPACITY_TOLERANCE

#: The finest step is one in this many: six decimals, or such as thirds and sixtieths.
FINEST = 10**6
#: Sums stay below this, where CP-SAT's 64-bit integers cannot overflow.
LARGEST = 2**60
#: Where the weights have no common step, the smallest is divided into this many.
_STEPS = 10**11


class CannotModelError(InputError):
    """CP-SAT cannot model this shop or objective. The search has no such limits."""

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
    check_magnitude(float(np.abs(numbers).max(initial=0)) * scale * 2**10, f"the {what}")
    return scale


def scaled(values: ArrayLike, scale: int) -> list[int]:
    """Finite numbers in steps of 1 / scale, where the scale is from `scale_for`."""
    return [int(number) for number in np.rint(np.asarray(values, np.float64) * scale)]


def scaled_limit(limit: float, scale: int) -> int:
    """The greatest scaled value within a limit, with the plain checkers' tolerance."""
    return math.floor(min(limit * (1 + CAPACITY_TOLERANCE) * scale, LARGEST))


def check_magnitude(greatest: float, what: str) -> None:
    """Refuse a scaled number that could overflow CP-SAT's integers."""
    if greatest > LARGEST:
        raise CannotModelError(
            f"{what}: the numbers are too large for its 64-bit integers",
            "Give them in a larger unit and with fewer decimals",
        )


class ObjectiveScale(NamedTuple):
    """How the solver's integer objective relates to the weighted sum."""

    unit: float  # what one step of the solver's objective is worth
    error: float  # the most by which the rounded factors can misjudge a plan


def set_objective(model: Any, terms: Sequence[Term], weights: Sequence[float]) -> ObjectiveScale:
    """Minimise the sum of weight × term, with integer coefficients.

    CP-SAT's own scaling of fractional weights can call a worse plan optimal.
    """
    expressions = [term.expression for term in terms]
    factors = [Fraction(weight) / term.scale for term, weight in zip(terms, weights, strict=True)]
    magnitudes = [_magnitude(expression) for expression in expressions]
    extent = sum(
        abs(factor) * magnitude for factor, magnitude in zip(factors, magnitudes, strict=True)
    )
    unit = _common_step(factors) or min(map(abs, factors)) / _STEPS
    if len(terms) > 1:
        unit = max(unit, Fraction(extent) / LARGEST)
    coefficients = [round(factor / unit) for factor in factors]
    model.minimize(weighted_sum(expressions, coefficients))
    errors = [
        abs(coefficient * unit - factor)
        for coefficient, factor in zip(coefficients, factors, strict=True)
    ]
    error = sum(each * magnitude for each, magnitude in zip(errors, magnitudes, strict=True))
    return ObjectiveScale(float(unit), float(error))


def _common_step(factors: Sequence[Fraction]) -> Fraction | None:
    """The greatest common divisor of the factors, or None if it is too fine to use."""
    least, steps = min(map(abs, factors)), 1
    for factor in factors:
        ratio = (factor / least).limit_denominator(FINEST)
        if abs(ratio * least / factor - 1) > 1e-14:
            return None
        steps = math.lcm(steps, ratio.denominator)
    return least / steps if steps <= _STEPS else None


def _magnitude(expression: Any) -> int:
    """The greatest absolute value that an expression can have, and at least 1."""
    if isinstance(expression, int):
        return max(abs(expression), 1)
    flat = cp_model.FlatIntExpr(expression)
    sizes = (max(map(abs, variable.proto.domain)) for variable in flat.vars)
    terms = (abs(factor) * size for factor, size in zip(flat.coeffs, sizes, strict=True))
    return max(int(sum(terms) + abs(flat.offset)), 1)
