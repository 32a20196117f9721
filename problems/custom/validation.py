"""The boundary with users' code: calls that keep their traceback, and checks on the results.

The arguments `who` and `what` name the code or the value in an error message.
"""

import re
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from operators.arrays import Floats
from operators.plans import FAILED
from problems.errors import InputError, IslandsError
from problems.problem import Objective, Scores

Result = TypeVar("Result")

#: The other columns of a run's tables, whose names no objective may have.
_RESERVED_NAMES = (
    *("plan", "island", "algorithm", "epoch", "evaluations", "search_seconds", "violation"),
    *("choices", "order", "machine", "inspect", "start"),
)
#: Stands in for an infinite violation, which is reserved for plans that were never scored.
MAX_VIOLATION = 1e100


class UserCodeError(IslandsError):
    """A user's code failed or returned something unusable. The message has its traceback."""


def call_user_code(who: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call users' code, and turn any exception into a `UserCodeError`.

    The traceback goes into the message, so that it reaches the user from any worker.
    """
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [frame for frame in report.stack if not _is_internal(frame.filename)]
        text = "".join(report.format()).rstrip()
        if "read-only" in str(error):
            text += "\nThe arrays that your code is given are read-only. Work on a .copy()."
        raise UserCodeError(f"{who} failed:\n{text}") from error


def _is_internal(filename: str) -> bool:
    """Whether a frame in this file would only clutter the user's traceback."""
    return Path(filename).parent == Path(__file__).parent or "importlib" in filename


def checked_vector(what: str, values: Any, rows: int) -> Floats:
    """The values as a new array of floats, provided that there is one real number per plan."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        found = "None" if values is None else f"a {type(values).__name__} of dtype {array.dtype}"
        raise UserCodeError(f"{what} must be real numbers, one for each plan, but is {found}.")
    if array.shape != (rows,):
        raise UserCodeError(
            f"{what} has the shape {array.shape}, but must have ({rows},): a value for each of "
            "the plans in the batch. Each row is a plan, so sums go along axis=1."
        )
    numbers = array.astype(np.float64)
    if isinstance(values, np.ma.MaskedArray):
        numbers[np.ma.getmaskarray(values)] = np.nan
    return numbers


def checked_scores(values: Floats, excess: Floats, what: Sequence[str]) -> tuple[Scores, str]:
    """Finite scores from a user's, and the cause of the first failure if there is one.

    `excess` is each plan's violation, or below 0 its slack. `what` names each column of `values`,
    and then `excess`. A NaN marks a plan as failed, but an infeasible one needs no objectives.
    """
    feasible = (excess <= 0)[:, None]
    for row, column in np.argwhere(np.isinf(values) & feasible)[:1]:
        raise UserCodeError(
            f"{what[column]} is {values[row, column]} for a feasible plan. Give a finite number, "
            "rule the plan out with a constraint, or mark it as failed with NaN."
        )
    is_nan = np.column_stack([np.isnan(values) & feasible, np.isnan(excess)])
    failed, cause = np.ravel(is_nan.any(axis=1)), ""
    for _, column in np.argwhere(is_nan)[:1]:
        cause = f"{what[column]} is nan"
    objectives = np.where(np.isfinite(values) & ~failed[:, None], values, 0.0)
    violation = np.where(failed, FAILED, np.clip(excess, -MAX_VIOLATION, MAX_VIOLATION))
    return Scores(objectives, violation), cause


def checked_objective(who: str, name: object, sense: Any) -> Objective:
    """The objective that a user declared, provided that its name and sense are valid."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError(
            f"{who}: {name!r} cannot name an objective. Use letters, digits and underscores, "
            "and start with a letter."
        )
    if name in _RESERVED_NAMES:
        raise InputError(f'{who}: the name "{name}" is kept for another use. Rename the objective.')
    if sense not in ("min", "max"):
        raise InputError(f'{who}: the sense of "{name}" must be "min" or "max", not {sense!r}.')
    return Objective(name, sense)
