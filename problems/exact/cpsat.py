"""The one import of OR-Tools, which is an optional extra."""

from typing import Any

from problems.errors import InputError

try:
    from ortools.sat.python import cp_model
except ModuleNotFoundError as error:
    raise InputError(
        "exact solving needs OR-Tools, which is not installed. Run `pip install ortools`, or "
        '`pip install ".[exact]"` in a clone of fms-islands.'
    ) from error

#: A variable, a linear expression of variables, or a whole number.
Expression = Any

__all__ = ["Expression", "cp_model", "weighted_sum"]


def weighted_sum(variables: list[Expression], factors: list[int] | list[float]) -> Expression:
    return cp_model.LinearExpr.weighted_sum(variables, factors)
