"""A user's `CustomProblem`, checked and adapted to the `Problem` that algorithms search."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from operators.plans import Genomes
from problems.custom.api import CustomProblem, read_only
from problems.custom.importer import import_named, reference_to
from problems.custom.local_search import BlackBoxSearch
from problems.custom.portable_code import PortableCode
from problems.custom.scorer import Scorer
from problems.custom.validation import (
    UserCodeError,
    call_user_code,
    checked_finite,
    checked_objective,
    checked_vector,
    checked_violation,
)
from problems.errors import InputError, suggestion
from problems.problem import Objective, Problem, Scores, Space, objectives_named

#: The most values that a choice may have, since a genome holds it in 16 bits.
_MAX_VALUES = np.iinfo(np.int16).max


def load_custom_problem(source: object) -> CustomProblem:
    """The problem that a reference names, or that a class or function makes with no arguments."""
    who = source if isinstance(source, str) else reference_to(source)
    found = import_named(source) if isinstance(source, str) else source
    if callable(found) and not isinstance(found, CustomProblem):
        found = call_user_code(f"{who}()", found)
    if not isinstance(found, CustomProblem):
        raise InputError(
            f"{who} is a {type(found).__name__}, but a problem of your own is a subclass of "
            "islands.CustomProblem, an instance of one, or a function that returns one."
        )
    return found


class CustomProblemAdapter(Problem):
    """A `CustomProblem` as a `Problem`. It checks the declaration, and all that `score` returns."""

    scorer: Scorer

    def __init__(self, source: object, objectives: Sequence[str] | None = None) -> None:
        self.custom = load_custom_problem(source)
        self._name = type(self.custom).__name__
        self._declared = _declared_objectives(self._name, getattr(self.custom, "objectives", None))
        self.objectives = objectives_named(self._declared, objectives, self._name) or self._declared
        self.space = _declared_space(self._name, self.custom.sizes, self.custom.order_length)
        self.score_cost = 500 + 10 * (len(self.space.sizes) + self.space.order_length)
        self.scorer = Scorer(
            self._call, self.space.sizes, self.space.order_length, len(self.objectives)
        )
        self.local_search = BlackBoxSearch(self)

    def score(self, genomes: Genomes) -> Scores:
        return Scores(*self.scorer.score(genomes))

    def score_with_slack(self, genomes: Genomes) -> Scores:
        return Scores(*self.scorer.score_with_slack(genomes))

    def _call(self, genomes: Genomes) -> Scores:
        rows, who = genomes.size, f"{self._name}.score"
        # 64-bit copies, since arithmetic on the genome's own 16 bits would overflow silently.
        halves = [read_only(half.astype(np.int64)) for half in genomes]
        result = self._checked_result(call_user_code(who, self.custom.score, *halves))
        what = f'"violation" from {who}'
        excess = checked_vector(what, result.get("violation", np.zeros(rows)), rows)
        violation = checked_violation(what, excess)
        objectives = np.empty((rows, len(self.objectives)))
        for column, objective in enumerate(self.objectives):
            what = f'"{objective.name}" from {who}'
            values = checked_vector(what, result[objective.name], rows)
            objectives[:, column] = objective.sign * checked_finite(what, values, violation <= 0)
        return Scores(objectives, violation)

    def _checked_result(self, result: object) -> Mapping[str, object]:
        """What `score` returned, provided that it has each objective and no unknown name."""
        who, names = f"{self._name}.score", [objective.name for objective in self._declared]
        if not isinstance(result, Mapping):
            raise UserCodeError(
                f"{who} returned {'None' if result is None else f'a {type(result).__name__}'}. "
                "It must return a dict with a value per plan for each objective: "
                f'{{"{names[0]}": ...}}.'
            )
        for name in result:
            if name not in names and name != "violation":
                hint = suggestion(str(name), [*names, "violation"])
                raise UserCodeError(f'{who} returned "{name}", which is not an objective.{hint}')
        for objective in self.objectives:
            if objective.name not in result:
                raise UserCodeError(f'{who} returned no "{objective.name}".')
        return result


class CustomProblemSpec:
    """A custom problem in a form that can be pickled, from which each worker builds its `Problem`.

    `source` is a `CustomProblem`, a class or function that makes one, or a reference to either.
    """

    shop = None

    def __init__(self, source: Any, objectives: Sequence[str] | None = None) -> None:
        custom = load_custom_problem(source)
        self.name = type(custom).__name__
        problem = CustomProblemAdapter(custom, objectives)
        self.objectives, sizes = problem.objectives, problem.space.sizes
        #: What the run records as `own_code`, for `resume` to compare. It depends on the shape
        #: of the genome, but not on how the problem was given.
        self.own_code = (
            f"{self.name}: {len(sizes)} choices among {sizes.sum()} values, "
            f"an order of {problem.space.order_length}"
        )
        self._custom = PortableCode(custom)

    def problem(self) -> CustomProblemAdapter:
        names = [objective.name for objective in self.objectives]
        return CustomProblemAdapter(self._custom.code, names)


def _declared_objectives(who: str, objectives: object) -> tuple[Objective, ...]:
    """The objectives of a `CustomProblem`, checked."""
    if not isinstance(objectives, Mapping) or not objectives:
        raise InputError(
            f'{who}.objectives must give each name its sense, such as {{"cost": "min"}}, '
            f"but is {objectives!r}."
        )
    return tuple(checked_objective(who, name, sense) for name, sense in objectives.items())


def _declared_space(who: str, sizes: object, order_length: object) -> Space:
    """The space of genomes of a `CustomProblem`, checked."""
    try:
        counts = np.asarray(sizes)
    except ValueError:
        counts = np.asarray(None)
    whole = counts.ndim == 1 and (counts.dtype.kind in "iu" or not counts.size)
    if not whole or not ((counts >= 1) & (counts <= _MAX_VALUES)).all():
        raise InputError(
            f"{who}.sizes must list, for each choice, how many values it has: whole numbers "
            f"from 1 to {_MAX_VALUES}."
        )
    if not isinstance(order_length, int | np.integer) or not 0 <= order_length < 2**31:
        raise InputError(
            f"{who}.order_length must be a whole number, 0 or more, not {order_length!r}."
        )
    if not counts.size and not order_length:
        raise InputError(f"{who} has nothing to decide: give it sizes, an order_length or both.")
    return Space(counts.astype(np.int32), int(order_length))
