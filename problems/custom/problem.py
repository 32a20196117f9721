"""A user's `CustomProblem`, checked and adapted to the `Problem` that algorithms search."""

import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from operators.arrays import Array, Counts
from operators.plans import FAILED, Genomes
from problems.custom.api import CustomProblem, read_only
from problems.custom.declaration import declaration_of
from problems.custom.importer import import_named, reference_to
from problems.custom.local_search import BlackBoxSearch
from problems.custom.portable_code import PortableCode
from problems.custom.pymoo_problem import PymooProblem, is_pymoo_problem
from problems.custom.scorer import Scorer
from problems.custom.validation import UserCodeError, call_user_code, checked_scores, checked_vector
from problems.custom.variation import split
from problems.errors import InputError, suggestion
from problems.problem import Problem, Scores, objectives_named

#: A message shows at most so many of a plan's numbers in each list.
_MAX_SHOWN = 200


def load_custom_problem(source: object) -> CustomProblem:
    """The problem that a reference names, or that a class or function makes with no arguments."""
    who = source if isinstance(source, str) else reference_to(source)
    found = import_named(source) if isinstance(source, str) else source
    if callable(found) and not isinstance(found, CustomProblem) and not is_pymoo_problem(found):
        found = call_user_code(f"{who}()", found)
    if is_pymoo_problem(found):
        return PymooProblem(found)
    if not isinstance(found, CustomProblem):
        raise InputError(
            f"{who} is a {type(found).__name__}, but a problem of your own is a subclass of "
            "islands.CustomProblem or of pymoo's Problem, an instance of one, or a function that "
            "returns one."
        )
    return found


class CustomProblemAdapter(Problem):
    """A `CustomProblem` as a `Problem`. It checks all that `score` returns."""

    scorer: Scorer

    def __init__(self, source: object, objectives: Sequence[str] | None = None) -> None:
        self.custom = custom = load_custom_problem(source)
        self.name = custom.name if isinstance(custom, PymooProblem) else type(custom).__name__
        self.declared = declared = declaration_of(self.name, custom)
        self.objectives = (
            objectives_named(declared.objectives, objectives, self.name) or declared.objectives
        )
        self.space = space = declared.space
        self.score_cost = 500 + 10 * space.genes
        self.scorer = Scorer(self._call, space.sizes, space.order_length, len(self.objectives))
        self.scorer.noisy, self.scorer.takes_seeds = declared.noisy, declared.takes_seeds
        self.scorer.may_raise = bool(declared.catch)
        self.local_search = BlackBoxSearch(self)

    def score(self, genomes: Genomes) -> Scores:
        return Scores(*self.scorer.score(genomes))

    def score_with_slack(self, genomes: Genomes) -> Scores:
        return Scores(*self.scorer.score_with_slack(genomes))

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        discrete, reals = self._variables(genomes)
        columns = super().columns(discrete) | reals
        if isinstance(self.custom, PymooProblem):
            columns["x"] = self.custom.values(*discrete, **reals)
        return columns

    def _variables(self, genomes: Genomes) -> tuple[Genomes, dict[str, Array]]:
        """The genomes without their reals, and any reals in the user's ranges, by that name."""
        if not self.space.reals:
            return genomes, {}
        (discrete, shares), (low, high) = split(self.space, genomes), self.declared.bounds.T
        return discrete, {"reals": np.clip(low * (1 - shares) + high * shares, low, high)}

    def _call(self, genomes: Genomes, seeds: Counts) -> Scores:
        """A batch that raises an exception is scored again in halves, to find the plan."""
        discrete, more = self._variables(genomes)
        more |= {"seeds": seeds} if self.declared.takes_seeds else {}
        score = partial(self.custom.score, **{name: read_only(more[name]) for name in more})
        # 64-bit copies, since arithmetic on the genome's own 16 bits would overflow silently.
        halves = [read_only(half.astype(np.int64)) for half in discrete]
        try:
            result = call_user_code(f"{self.name}.score", score, *halves)
        except UserCodeError as error:
            return self._after_error(error, genomes, seeds)
        scores, cause = self._checked(result, genomes.size)
        if cause and not self.scorer.failure:
            row = [int(np.argmax(scores.violation == FAILED))]
            self.scorer.failure = f"{cause} for {self._plan_text(genomes.take(row), seeds[row])}"
        return scores

    def _after_error(self, error: UserCodeError, genomes: Genomes, seeds: Counts) -> Scores:
        raised, plan = error.__cause__, self._plan_text(genomes, seeds)
        is_caught = isinstance(raised, self.declared.catch)
        if genomes.size > 1:
            parts = np.array_split(np.arange(genomes.size), 2)
            halves = [self._call(genomes.take(rows), seeds[rows]) for rows in parts]
            if is_caught:
                return Scores(*map(np.concatenate, zip(*halves, strict=True)))
            plan = f"one of a batch of {genomes.size:,}, of which the first is {plan}"
        if not is_caught:
            raise UserCodeError(f"{error}\nIt was scoring {plan}.") from raised
        cause = f"{self.name}.score raised {raised!r} for {plan}"
        self.scorer.failure = self.scorer.failure or cause
        return Scores(np.zeros((1, len(self.objectives))), np.array([FAILED]))

    def _plan_text(self, genomes: Genomes, seeds: Counts) -> str:
        """The first plan, as a message names it."""
        lists = {name: rows[0].tolist() for name, rows in self.columns(genomes.take([0])).items()}
        texts = [
            f"{name} {row[:_MAX_SHOWN]}" + " and more" * (len(row) > _MAX_SHOWN)
            for name, row in ({"x": lists["x"]} if "x" in lists else lists).items()
        ]
        return "the plan with " + ", ".join(
            texts + [f"seed {seeds[0]}"] * self.declared.takes_seeds
        )

    def _checked(self, result: object, rows: int) -> tuple[Scores, str]:
        """The scores in what `score` returned, and the cause of any failure."""
        who, names = f"{self.name}.score", [each.name for each in self.declared.objectives]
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
        given, what, columns = {"violation": np.zeros(rows), **result}, [], []
        for name, sign in (*((o.name, o.sign) for o in self.objectives), ("violation", 1.0)):
            if name not in given:
                raise UserCodeError(f'{who} returned no "{name}".')
            what.append(f'"{name}" from {who}')
            columns.append(sign * checked_vector(what[-1], given[name], rows))
        return checked_scores(np.column_stack(columns[:-1]), columns[-1], what)


class CustomProblemSpec:
    """A custom problem in a form that can be pickled, from which each worker builds its `Problem`.

    `source` is a `CustomProblem`, a class or function that makes one, or a reference to either.
    """

    shop = None

    def __init__(self, source: Any, objectives: Sequence[str] | None = None) -> None:
        problem = CustomProblemAdapter(source, objectives)
        self.name, self.objectives = problem.name, problem.objectives
        sizes, bounds = problem.space.discrete_sizes, problem.declared.bounds
        #: What the run records as `own_code`, for `resume` to compare. It depends on the shape
        #: of the genome, but not on how the problem was given.
        self.own_code = (
            f"{self.name}: {len(sizes)} choices among {sizes.sum()} values, "
            f"an order of {problem.space.order_length}"
        )
        if len(bounds):
            self.own_code += f", {len(bounds)} reals in bounds {zlib.crc32(bounds.tobytes()):08x}"
        self._custom = PortableCode(problem.custom)

    def problem(self) -> CustomProblemAdapter:
        names = [objective.name for objective in self.objectives]
        return CustomProblemAdapter(self._custom.code, names)
