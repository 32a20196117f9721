"""A shop's problem with extras: users' objectives and constraints beside the built-in ones."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.plans import FAILED, Genomes
from problems.catalog import kind_named
from problems.custom.api import ExtraConstraint, ExtraObjective, PlanBatch
from problems.custom.extended_search import ExtendedSearch
from problems.custom.importer import import_named
from problems.custom.local_search import BlackBoxSearch
from problems.custom.portable_code import PortableCode
from problems.custom.scorer import Scorer
from problems.custom.validation import (
    MAX_VIOLATION,
    UserCodeError,
    call_user_code,
    checked_objective,
    checked_scores,
    checked_vector,
)
from problems.errors import InputError, format_number
from problems.kind import PLAN_LISTS, Breach, CheckResult, Kind, Plan, ShopProblem
from problems.problem import Estimates, Objective, Problem, Scores, objectives_named
from problems.shop.model import CAPACITY_TOLERANCE, Shop

Extra = ExtraObjective | ExtraConstraint


def find_extras(extras: object) -> list[Extra]:
    """A flat list of the extras in an extra, a `module:name` reference, or lists of those."""
    if isinstance(extras, str):
        found = import_named(extras)
        if not isinstance(found, Extra | list | tuple):
            raise _not_an_extra(extras, found)
        return find_extras(found)
    if isinstance(extras, list | tuple):
        return [extra for each in extras for extra in find_extras(each)]
    if not isinstance(extras, Extra):
        raise _not_an_extra("an extra", extras)
    return [extras]


def _describe(extra: Extra) -> str:
    """An extra's name with any limits, such as "energy" or "power<=300"."""
    if isinstance(extra, ExtraConstraint):
        return extra.name + "".join(
            f"{'<=' if sign > 0 else '>='}{format_number(limit)}" for sign, limit in _limits(extra)
        )
    return extra.name


def _limits(constraint: ExtraConstraint) -> list[tuple[int, float]]:
    """Each limit, with 1 if it is an upper one and -1 if a lower one."""
    both = ((-1, constraint.at_least), (1, constraint.at_most))
    return [(sign, limit) for sign, limit in both if limit is not None] or [(1, 0.0)]


def _not_an_extra(who: str, found: object) -> InputError:
    return InputError(
        f"{who} is a {type(found).__name__}, but must be an islands.ExtraObjective(name, "
        "function), an islands.ExtraConstraint(name, function, at_most), or a list of those."
    )


def extra_breaches(shop: Shop, plan: Plan, extras: Iterable[Extra]) -> list[Breach]:
    """The limits of the extra constraints that one plan breaks."""
    batch, breaches = _batch_of(shop, plan), []
    for constraint in (each for each in extras if isinstance(each, ExtraConstraint)):
        amounts = _values(constraint, batch)
        name, amount = constraint.name, float(amounts[0])
        if math.isnan(amount):
            breaches.append(Breach(name, "the plan", 0.0, FAILED, f'"{name}" is nan'))
            continue
        for sign, limit in _limits(constraint):
            if share := float(_relative_excess(amounts, sign, limit)[0]):
                side = "above" if sign > 0 else "below"
                shown, shown_limit = format_number(amount), format_number(limit)
                text = f'"{name}" is {shown}, {side} its limit of {shown_limit}'
                breaches.append(Breach(name, "the plan", abs(amount - limit), share, text))
    return breaches


def checked_with_extras(shop: Shop, plan: Plan, extras: Sequence[Extra]) -> CheckResult:
    """The plain checker's result, with the extras' values and breaches."""
    kind = kind_named(shop.kind)
    _check_extras(extras, kind.objectives(shop))
    result = kind.check(shop, plan)
    plan = kind.with_starts(shop, plan)
    objectives = (each for each in extras if isinstance(each, ExtraObjective))
    values = {each.name: float(_values(each, _batch_of(shop, plan))[0]) for each in objectives}
    return CheckResult(
        result.values | values, (*result.breaches, *extra_breaches(shop, plan, extras))
    )


def unchecked_constraints(own_code: str | None, given: Iterable[Extra] = ()) -> list[str]:
    """Of the extra constraints that a run records, those that are not among these extras."""
    recorded = [each for each in (own_code or "").split(", ") if "<=" in each or ">=" in each]
    return [each for each in recorded if each not in map(_describe, given)]


def _batch_of(shop: Shop, plan: Plan) -> PlanBatch:
    lists = {name: row[None] for name in PLAN_LISTS if (row := getattr(plan, name)) is not None}
    return PlanBatch(shop, lists)


class ExtendedProblem(ShopProblem):
    """Wraps the kind's problem, the base, and adds the extras to its objectives and violation.

    `names` chooses the objectives. Without it, the extra ones follow the kind's defaults.
    """

    compiled = False
    scorer: Scorer

    def __init__(self, kind: Kind, shop: Shop, names: Sequence[str] | None, extras: object) -> None:
        found = find_extras(extras)
        offered = kind.objectives(shop) + kind.simulated_objectives(shop)
        _check_extras(found, offered)
        self._functions = {each.name: each for each in found if isinstance(each, ExtraObjective)}
        self._constraints = [each for each in found if isinstance(each, ExtraConstraint)]
        added = tuple(
            checked_objective("an extra", each.name, each.sense)
            for each in self._functions.values()
        )
        named = objectives_named(offered + added, names, f"this {kind.name} shop")
        self.shop = shop
        self.objectives = named or kind.default_objectives(shop) + added
        built_in = tuple(each for each in self.objectives if each not in added)
        #: The column of each built-in objective.
        self._built_in = [self.objectives.index(each) for each in built_in]
        self._base = kind.problem(shop, built_in or kind.default_objectives(shop)[:1])
        self.space = self._base.space
        self.score_cost = self._base.score_cost + 500 + 15 * len(shop.operations.names)
        self.scorer = Scorer(
            self._call, self.space.sizes, self.space.order_length, len(self.objectives)
        )
        self.local_search = (
            BlackBoxSearch(self)
            if self._base.local_search is None
            else ExtendedSearch(self, self._base, self._built_in)
        )

    def score(self, genomes: Genomes) -> Scores:
        return Scores(*self.scorer.score(genomes))

    def score_with_slack(self, genomes: Genomes) -> Scores:
        return Scores(*self.scorer.score_with_slack(genomes))

    def ends(self) -> Mapping[int, Problem]:
        return self._ends

    @cached_property
    def _ends(self) -> dict[int, Problem]:
        """The base's ends. A schedule's only built-in objective is one too, beside extra ones."""
        ends = self._base.ends()
        if len(self.objectives) > len(self._built_in) == 1 and self.space.order_length:
            ends = {0: self._base}
        return {self._built_in[at]: ExtendedEnd(self, self._built_in[at], ends[at]) for at in ends}

    def penalised(self, genomes: Genomes) -> Floats | None:
        penalised = None if self._constraints else self._base.penalised(genomes)
        if penalised is None:
            return None
        objectives = self.score(genomes).objectives  # They have just been scored, so this is free.
        objectives[:, self._built_in] = penalised[:, : len(self._built_in)]
        return objectives

    def breaches(self, plan: Plan) -> list[Breach]:
        """The extra constraints that a plan breaks, of which the kind's checker knows nothing."""
        return extra_breaches(self.shop, plan, self._constraints)

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        return self._base.columns(genomes)

    def encode(self, plan: Plan) -> Genomes:
        return self._base.encode(plan)

    def bounds(self) -> Mapping[str, float]:
        return self._base.bounds() if self._built_in else {}

    def estimates(self, genomes: Genomes) -> Estimates | None:
        if (own := self._base.estimates(genomes)) is None:
            return None
        means, errors = np.full((2, genomes.size, len(self.objectives)), np.nan)
        means[:, self._built_in], errors[:, self._built_in] = own.means, own.errors
        return Estimates(means, errors, own.replications)

    def fragility(self, genome: Genomes) -> dict[str, Any] | None:
        return self._base.fragility(genome)

    def paper_scales(self) -> Floats | None:
        return self._base.paper_scales() if len(self._built_in) == len(self.objectives) else None

    def _call(self, genomes: Genomes, seeds: Counts) -> Scores:
        """Add the extras to the base problem's objectives and violation."""
        base, violation = self._base.score(genomes)
        objectives = np.empty((genomes.size, len(self.objectives)))
        objectives[:, self._built_in] = base[:, : len(self._built_in)]
        batch = PlanBatch(self.shop, self.columns(genomes), partial(self._base.timeline, genomes))
        what = [*(each.name for each in self.objectives), ""]
        for constraint in self._constraints:
            amounts = _values(constraint, batch)
            what[-1] = what[-1] or _label(constraint) * bool(np.isnan(amounts).any())
            for sign, limit in _limits(constraint):
                violation = violation + _relative_excess(amounts, sign, limit)
        for column, objective in enumerate(self.objectives):
            if extra := self._functions.get(objective.name):
                objectives[:, column] = objective.sign * _values(extra, batch)
                what[column] = _label(extra)
        scores, cause = checked_scores(objectives, violation, what)
        self.scorer.failure = self.scorer.failure or cause
        return scores


class ExtendedEnd(Problem):
    """One built-in objective of the `whole` problem, under all its constraints.

    `base` has that objective and no extras.
    """

    def __init__(self, whole: ExtendedProblem, column: int, base: Problem) -> None:
        self._whole, self._column = whole, column
        self.space, self.score_cost, self.scorer = whole.space, whole.score_cost, whole.scorer
        self.objectives = base.objectives
        self.local_search = ExtendedSearch(self, base, [0])

    def score(self, genomes: Genomes) -> Scores:
        objectives, excess = self.score_with_slack(genomes)
        return Scores(objectives, np.maximum(excess, 0.0))

    def score_with_slack(self, genomes: Genomes) -> Scores:
        objectives, excess = self._whole.score_with_slack(genomes)
        return Scores(objectives.take([self._column], axis=1), excess)


class ExtendedShopSpec:
    """A shop with extras in a form that can be pickled, from which each worker builds its problem.

    `extras` are `ExtraObjective`s and `ExtraConstraint`s, or references to them.
    """

    def __init__(self, shop: Shop, objectives: Sequence[str] | None, extras: Any) -> None:
        found = find_extras(extras)
        self.shop, self.name = shop, shop.name
        self.objectives = ExtendedProblem(kind_named(shop.kind), shop, objectives, found).objectives
        #: What the run records as `own_code`, for `resume` to compare. It does not depend on how
        #: or in what order the extras were given.
        self.own_code = ", ".join(sorted(map(_describe, found)))
        self._extras = PortableCode(found)

    def problem(self) -> ExtendedProblem:
        names = [objective.name for objective in self.objectives]
        return ExtendedProblem(kind_named(self.shop.kind), self.shop, names, self._extras.code)


def _check_extras(extras: Iterable[Extra], built_in: Iterable[Objective]) -> None:
    """Refuse extras that are malformed, or whose names are taken."""
    taken = {objective.name for objective in built_in}
    for extra in extras:
        if not isinstance(extra.name, str) or not callable(extra.function):
            raise InputError(f"an {type(extra).__name__} takes a name first, and then a function.")
        if extra.name in taken:
            raise InputError(f"{_label(extra)}: another objective or extra has that name.")
        taken.add(extra.name)
        if isinstance(extra, ExtraConstraint):
            _check_limits(extra)


def _check_limits(constraint: ExtraConstraint) -> None:
    limits = _limits(constraint)
    for sign, limit in limits:
        if not isinstance(limit, Real) or not math.isfinite(limit):
            name = "at_most" if sign > 0 else "at_least"
            raise InputError(
                f"{_label(constraint)}: {name} must be a finite number, not {limit!r}."
            )
    if limits[0][1] > limits[-1][1]:
        raise InputError(
            f"{_label(constraint)}: at_least is above at_most, so no plan can keep it."
        )


def _label(extra: Extra) -> str:
    """What an error message calls an extra."""
    role = "objective" if isinstance(extra, ExtraObjective) else "constraint"
    return f'the extra {role} "{extra.name}"'


def _values(extra: Extra, batch: PlanBatch) -> Floats:
    """Call an extra's function, and check that it gives a number for each plan."""
    given = call_user_code(_label(extra), extra.function, batch)
    values = checked_vector(_label(extra), given, len(batch))
    if isinstance(extra, ExtraConstraint) and np.asarray(given).dtype == bool:
        raise UserCodeError(
            f"{_label(extra)} gave true and false, which could mean kept or broken. Return the "
            "amount itself, and give its limit as at_most or at_least."
        )
    return values


def _relative_excess(amounts: Floats, sign: int, limit: float) -> Floats:
    """Each plan's violation of one limit: its excess as a share of it, as for built-in limits."""
    shares = np.minimum(sign * (amounts - limit) / (abs(limit) or 1.0), MAX_VIOLATION)
    return np.where(shares <= (CAPACITY_TOLERANCE if limit else 0.0), 0.0, shares)
