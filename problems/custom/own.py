"""A user's own problem, as the algorithms see it."""

from collections.abc import Mapping, Sequence

import numpy as np

from operators.plans import Genomes
from problems.custom.api import CustomProblem, read_only
from problems.custom.batch_search import BatchSearch
from problems.custom.guard import UserCodeError, call, finite, objective_of, vector, violation_of
from problems.custom.importing import import_named, label
from problems.errors import InputError, suggestion
from problems.problem import Objective, Problem, Scores, Space, objectives_named

_MOST_VALUES = np.iinfo(np.int16).max


def custom_problem(source: object) -> CustomProblem:
    """The problem that a reference names, or that a class or function makes with no arguments."""
    who = source if isinstance(source, str) else label(source)
    found = import_named(source) if isinstance(source, str) else source
    if callable(found) and not isinstance(found, CustomProblem):
        found = call(f"{who}()", found)
    if not isinstance(found, CustomProblem):
        raise InputError(
            f"{who} is a {type(found).__name__}, but a problem of your own is a subclass of "
            "islands.CustomProblem, an instance of one, or a function that returns one."
        )
    return found


class OwnProblem(Problem):
    def __init__(self, source: object, objectives: Sequence[str] | None = None) -> None:
        self.custom = custom_problem(source)
        self._who = type(self.custom).__name__
        self._offered = _offered(self._who, getattr(self.custom, "objectives", None))
        self.objectives = objectives_named(self._offered, objectives, self._who) or self._offered
        self.space = _space(self._who, self.custom.sizes, self.custom.order_length)
        self.score_cost = 500 + 10 * (len(self.space.sizes) + self.space.order_length)
        self.local_search = BatchSearch(self)

    def score(self, genomes: Genomes) -> Scores:
        rows, who = genomes.size, f"{self._who}.score"
        if not rows:
            return Scores(np.zeros((0, len(self.objectives))), np.zeros(0))
        # Wide copies: arithmetic on the genome's own 16 bits would overflow without a word.
        halves = [read_only(half.astype(np.int64)) for half in genomes]
        result = self._by_name(call(who, self.custom.score, *halves))
        what = f'"violation" from {who}'
        violation = violation_of(what, vector(what, result.get("violation", np.zeros(rows)), rows))
        objectives = np.empty((rows, len(self.objectives)))
        for column, objective in enumerate(self.objectives):
            what = f'"{objective.name}" from {who}'
            values = finite(what, vector(what, result[objective.name], rows), violation == 0)
            objectives[:, column] = objective.sign * values
        return Scores(objectives, violation)

    def _by_name(self, result: object) -> Mapping[str, object]:
        who, names = f"{self._who}.score", [objective.name for objective in self._offered]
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


def _offered(who: str, objectives: object) -> tuple[Objective, ...]:
    if not isinstance(objectives, Mapping) or not objectives:
        raise InputError(
            f'{who}.objectives must give each name its sense, such as {{"cost": "min"}}, '
            f"but is {objectives!r}."
        )
    return tuple(objective_of(who, name, sense) for name, sense in objectives.items())


def _space(who: str, sizes: object, order_length: object) -> Space:
    try:
        counts = np.asarray(sizes)
    except ValueError:
        counts = np.asarray(None)
    whole = counts.ndim == 1 and (counts.dtype.kind in "iu" or not counts.size)
    if not whole or not ((counts >= 1) & (counts <= _MOST_VALUES)).all():
        raise InputError(
            f"{who}.sizes must list, for each choice, how many values it has: whole numbers "
            f"from 1 to {_MOST_VALUES}."
        )
    if not isinstance(order_length, int | np.integer) or not 0 <= order_length < 2**31:
        raise InputError(
            f"{who}.order_length must be a whole number, 0 or more, not {order_length!r}."
        )
    if not counts.size and not order_length:
        raise InputError(f"{who} has nothing to decide: give it sizes, an order_length or both.")
    return Space(counts.astype(np.int32), int(order_length))
