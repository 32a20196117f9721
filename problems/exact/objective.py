"""A weighted sum in whole numbers. CP-SAT's own scaling can call a worse plan optimal."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from problems.exact.cpsat import cp_model, weighted_sum
from problems.exact.formulation import Term
from problems.exact.whole_numbers import FINEST, LARGEST

#: Where the factors have no common step, the least of them is cut into this many.
_STEPS = 10**11


class Scaling(NamedTuple):
    unit: float  # what one step of the solver's objective is worth
    error: float  # the most by which the rounded factors can misjudge a plan


def set_objective(model: Any, terms: Sequence[Term], weights: Sequence[float]) -> Scaling:
    """Minimise the sum of weight × term."""
    expressions = [term.expression for term in terms]
    factors = [Fraction(weight) / term.scale for term, weight in zip(terms, weights, strict=True)]
    reaches = [_reach(expression) for expression in expressions]
    extent = sum(abs(factor) * reach for factor, reach in zip(factors, reaches, strict=True))
    unit = _common_step(factors) or min(map(abs, factors)) / _STEPS
    if len(terms) > 1:
        unit = max(unit, Fraction(extent) / LARGEST)
    counts = [round(factor / unit) for factor in factors]
    model.minimize(weighted_sum(expressions, counts))
    slips = [abs(count * unit - factor) for count, factor in zip(counts, factors, strict=True)]
    error = sum(slip * reach for slip, reach in zip(slips, reaches, strict=True))
    return Scaling(float(unit), float(error))


def _common_step(factors: Sequence[Fraction]) -> Fraction | None:
    least, steps = min(map(abs, factors)), 1
    for factor in factors:
        ratio = (factor / least).limit_denominator(FINEST)
        if abs(ratio * least / factor - 1) > 1e-14:
            return None
        steps = math.lcm(steps, ratio.denominator)
    return least / steps if steps <= _STEPS else None


def _reach(expression: Any) -> int:
    """The greatest size that an expression can have, and at least 1."""
    if isinstance(expression, int):
        return max(abs(expression), 1)
    flat = cp_model.FlatIntExpr(expression)
    sizes = (max(map(abs, variable.proto.domain)) for variable in flat.vars)
    terms = (abs(factor) * size for factor, size in zip(flat.coeffs, sizes, strict=True))
    return max(int(sum(terms) + abs(flat.offset)), 1)
