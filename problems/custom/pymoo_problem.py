"""A pymoo problem as a `CustomProblem`. pymoo is never imported unless the user has done so."""

import sys
from typing import Any

import numpy as np

from operators.arrays import Array, Counts, Floats
from problems.custom.api import MAX_VALUES, CustomProblem
from problems.errors import InputError

#: An equality holds within this, as in pymoo.
EQUALITY_TOLERANCE = 1e-4
#: pymoo declares no permutations. These are its own problems over one, by module and class.
_PERMUTATION_PROBLEMS = (
    ("problems.single.traveling_salesman", "TravelingSalesman"),
    ("problems.single.flowshop_scheduling", "FlowshopScheduling"),
)


def is_pymoo_problem(candidate: object) -> bool:
    return _is_a(candidate, "core.problem", "Problem")


class PymooProblem(CustomProblem):
    """Its objectives are f1, f2 and so on.

    A whole-number variable is a choice, or if it has too many values a real that is rounded.
    """

    def __init__(self, problem: Any) -> None:
        self.problem, self.name = problem, type(problem).__name__
        self.objectives = {f"f{number + 1}": "min" for number in range(problem.n_obj)}
        self.catch, self.noisy = getattr(problem, "catch", ()), None
        #: For a problem of mixed variables, each by its name.
        self._variables: dict[str, Any] = dict(getattr(problem, "vars", None) or {})
        if any(_is_a(problem, *each) for each in _PERMUTATION_PROBLEMS):
            self.order_length = int(problem.n_var)
            return
        low, high, self._is_whole = self._ranges().T
        self._is_whole = self._is_whole > 0
        self._low = np.where(self._is_whole, np.ceil(low), low)
        self._high = np.where(self._is_whole, np.floor(high), high)
        self._is_choice = self._is_whole & (self._high - self._low < MAX_VALUES)
        self.sizes = (self._high - self._low + 1)[self._is_choice].astype(np.int64)
        self.bounds = np.column_stack([self._low, self._high])[~self._is_choice]

    def values(self, choices: Array, order: Array, reals: Floats | None = None) -> Array:
        """pymoo's X: the variables in their order. A `Choice` is the index of its option."""
        if self.order_length:
            return order.copy()
        x = np.empty((len(choices), len(self._low)))
        x[:, self._is_choice] = choices + self._low[self._is_choice]
        if reals is not None:
            x[:, ~self._is_choice] = np.where(
                self._is_whole[~self._is_choice], reals.round(), reals
            )
        return x.astype(np.int64) if self._is_whole.all() else x

    def score(
        self, choices: Counts, order: Counts, reals: Floats | None = None
    ) -> dict[str, Array]:
        x = self.values(choices, order, reals)
        if self._variables:
            x = np.array(list(map(self._by_name, x.tolist())), object)
        elif self.problem.vtype in (bool, np.bool_):
            x = x.astype(np.bool_)
        out = self.problem.evaluate(x, return_as_dictionary=True)
        none = np.zeros((len(x), 0))
        limits = np.hstack([out.get("G", none), np.abs(out.get("H", none)) - EQUALITY_TOLERANCE])
        slack = limits.max(axis=1) if limits.size else np.zeros(len(x))
        objectives = np.where(np.isinf(out["F"]), np.nan, out["F"])  # pymoo's mark of a failure
        violation = np.where(slack > 0, np.maximum(limits, 0.0).sum(axis=1), slack)
        return dict(zip(self.objectives, objectives.T, strict=True), violation=violation)

    def _by_name(self, row: list[float]) -> dict[str, Any]:
        named = {}
        for (name, variable), value in zip(self._variables.items(), row, strict=True):
            if hasattr(variable, "options"):
                named[name] = variable.options[int(value)]
            else:
                named[name] = variable.vtype(value)
        return named

    def _ranges(self) -> Floats:
        """A row for each variable: its least and greatest value, and whether it is whole."""
        problem, rows = self.problem, list[Any]()
        for variable in self._variables.values():
            if hasattr(variable, "options"):
                rows.append((0, len(variable.options) - 1, True))
            elif variable.vtype is bool:
                rows.append((0, 1, True))
            else:
                rows.append((*variable.bounds, variable.vtype is int))
        if not rows and problem.n_var > 0:
            kind = np.dtype(problem.vtype or float).kind
            ends = (0, 1) if kind == "b" else (problem.xl, problem.xu)
            rows = list(np.broadcast(*ends, np.full(problem.n_var, kind in "biu")))
        ranges = np.array(rows, np.float64).reshape(-1, 3)
        if not len(ranges):
            raise InputError(f"{self.name} declares no variables. Give it n_var or vars.")
        for at in np.flatnonzero(~np.isfinite(ranges).all(axis=1) | (ranges[:, 0] > ranges[:, 1])):
            name = list(self._variables)[at] if self._variables else at
            raise InputError(f"{self.name}: variable {name} needs finite bounds, the lower first.")
        return ranges


def _is_a(candidate: object, module: str, name: str) -> bool:
    return isinstance(candidate, getattr(sys.modules.get(f"pymoo.{module}"), name, ()))
