"""`solve_exactly`: the best plan for one criterion, with a bound or a proof."""

import logging
import math
import signal
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any, Literal

import numpy as np
import pandas as pd

from islands.exact.criterion import Criterion, closed_range, criterion_of
from islands.inputs.budget import Time, parse_seconds, whole_number
from islands.runs.records import record_bound
from islands.runs.run import Run, plan_from_row, run_or_none
from islands.search.interruption import Interruption
from islands.search.warm_start import starting_plans
from operators.plans import Plans
from problems.catalog import kind_named
from problems.errors import InputError, IslandsError, NoPlanError
from problems.kind import Plan
from problems.problem import Objective
from problems.shop.model import Shop, same_shop
from problems.shop.reader import ShopSource, read_shop

log = logging.getLogger("islands")

Status = Literal["optimal", "feasible", "infeasible", "unknown", "relaxed"]


@dataclass(frozen=True)
class ExactResult:
    """The best plan that exact solving found, and how far from the optimum it can be.

    `status` is optimal or infeasible when proven; else feasible, or unknown with no plan. It is
    relaxed for a plan that may break the extra constraints of a run. The bound holds all the same.
    """

    shop: Shop
    question: str  # such as "flow_time where tool_cost<=40"
    objective: Objective  # one of the shop's, or else weighted_sum or fitness
    status: Status
    value: float | None
    bound: float | None  # no plan within the limits is better than this
    values: dict[str, float]  # every objective of the plan, from the plain checker
    seconds: float
    _plan: Plan | None = field(repr=False)
    #: What the shop and the starting plan hold that has no effect.
    notes: list[str] = field(default_factory=list, repr=False)

    @property
    def proven(self) -> bool:
        """Whether the status is optimal or infeasible."""
        return self.status in ("optimal", "infeasible")

    @property
    def gap(self) -> float | None:
        """How far the value is from the bound, as a share of the bound; None for a bound of 0."""
        if self.value is None or self.bound is None:
            return None
        if self.value == self.bound:
            return 0.0
        return abs(self.value / self.bound - 1) if self.bound else None

    def plan(self) -> pd.DataFrame:
        """A row per operation."""
        return self.tables()["routing"]

    def tables(self) -> dict[str, pd.DataFrame]:
        """All tables of the plan in your own names, such as `routing` and `machines`."""
        if self._plan is None:
            raise NoPlanError(f"there is no plan: the status is {self.status}.")
        return kind_named(self.shop.kind).tables(self.shop, self._plan)


class ExactInterrupted(KeyboardInterrupt):
    """Ctrl-C has ended the solve. `result` holds the best plan and bound so far."""

    def __init__(self, result: ExactResult) -> None:
        super().__init__("interrupted")
        self.result = result


def solve_exactly(
    shop: ShopSource | Run,
    *,
    objective: str | None = None,
    weights: str | Mapping[str, float] | None = None,
    where: str | Iterable[str] | None = None,
    time: Time = 60,
    kind: str | None = None,
    settings: Mapping[str, Any] | None = None,
    start_from: Any = None,
    seed: int = 0,
    workers: int | None = None,
) -> ExactResult:
    """Optimise one objective or a weighted sum on CP-SAT, which needs the `exact` extra.

    Args:
        shop: As for `solve`; or a run, to take its shop and start from it.
        objective: By default, the first of that run's, or of the kind's usual ones.
        weights: In place of an objective, such as "flow_time=1,tool_cost=20". They multiply the
            objectives in their own units. For loading they give the paper's fitness.
        where: Limits on any objectives, such as "tool_cost<=40".
        time: The most to spend, as seconds or text such as "5m". Compiling the dispatching rule,
            on the first call for a scheduling shop, takes some seconds more.
        kind, settings: Override the shop's settings table.
        start_from: A plan or a run. A run of the same shop gets the bound recorded with it.
            By default, a scheduling shop starts from a dispatched schedule.
        seed, workers: For CP-SAT. Only one worker gives the same plan every time.

    Raises:
        InputError: Also for what cannot be modelled, and if OR-Tools is missing.
        KeyboardInterrupt: On Ctrl-C. Its `result` has the best plan so far.
    """
    from problems.exact.formulation import ObjectiveRange
    from problems.exact.solver import minimise

    began, seconds = monotonic(), parse_seconds(time)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    workers = None if workers is None else whole_number("workers", workers, 1, 1024)
    source: Any = shop
    if given := run_or_none(shop):
        if given.shop is None:
            raise InputError("exact solving needs a shop, and that run is of your own problem.")
        source, start_from = given.shop, given if start_from is None else start_from
    shop = read_shop(source, kind=kind, settings=settings)
    if shop.obstacles:
        raise InputError("\n".join(["no plan can be feasible:", *shop.obstacles]))
    run = run_or_none(start_from)
    same_shop_run = run if run and same_shop(run.shop, shop) else None
    if run and not same_shop_run:
        log.warning("%s is a run of another shop, so no bound is recorded with it.", run.folder)
    if same_shop_run and objective is None and weights is None:
        built_in = kind_named(shop.kind).objectives(shop)
        objective = next((each.name for each in same_shop_run.objectives if each in built_in), None)
    criterion = criterion_of(shop, objective, weights, where)
    start, notes = None, list(shop.notes)
    if start_from is not None:
        start = _best_start(shop, criterion, run or start_from, same_shop_run, notes)
    with Interruption().handling_signals([signal.SIGINT]) as interruption:
        outcome = minimise(
            shop,
            criterion.factors,
            [ObjectiveRange(limit.objective, *closed_range(limit)) for limit in criterion.limits],
            seconds=seconds,
            start=start,
            seed=seed,
            workers=workers,
            stop_event=interruption.defer,
        )
        result = replace(_checked(shop, criterion, outcome, monotonic() - began), notes=notes)
    if same_shop_run and same_shop_run.info.own_code and result.value is not None:
        result = _relaxed(result, same_shop_run.info.own_code)
    if same_shop_run and result.bound is not None:
        # A label is an objective's name only without limits or weights, so only then does the
        # bound count as that objective's.
        try:
            record_bound(
                same_shop_run.folder,
                criterion.label,
                criterion.objective.sign,
                result.bound,
                result.proven,
            )
        except IslandsError as error:
            log.warning("The bound is not recorded with the run: %s", error)
    if interruption.requested.is_set():
        raise ExactInterrupted(result)
    return result


def _relaxed(result: ExactResult, own_code: str) -> ExactResult:
    """The result for a run with extras, of whose constraints the exact model knows nothing."""
    from problems.custom.extras import unchecked_constraints

    if not (unchecked := unchecked_constraints(own_code)):
        return result
    note = (
        f"the plan may break the run's extra constraints: {', '.join(unchecked)}. To check it, "
        "give it to islands evaluate with --extra."
    )
    return replace(result, status="relaxed", notes=[*result.notes, note])


def _best_start(
    shop: Shop, criterion: Criterion, source: Any, same_shop_run: Run | None, notes: list[str]
) -> Plan | None:
    """The best of the source's plans that is feasible and within the limits. It adds to `notes`."""
    if isinstance(source, Run) and source.front.empty:
        return None
    needed = {*criterion.factors, *(limit.objective for limit in criterion.limits)}
    if same_shop_run and needed <= set(same_shop_run.front.columns):
        front = same_shop_run.front
        for limit in criterion.limits:
            front = front[limit.met_by(front[limit.objective].to_numpy())]
        sums = sum(factor * front[name].to_numpy() for name, factor in criterion.factors.items())
        plans = [plan_from_row(front.iloc[int(np.argmin(sums))])] if len(front) else []
    else:
        plans, file_notes, _ = starting_plans(source, shop)
        notes += file_notes
    costs = [_cost(shop, criterion, plan) for plan in plans]
    if math.isinf(min(costs, default=math.inf)):
        log.warning("No plan to start from is feasible and within the limits. Starting afresh.")
        return None
    return plans[costs.index(min(costs))]


def _cost(shop: Shop, criterion: Criterion, plan: Plan) -> float:
    """A plan's cost, or infinity if it is incomplete, infeasible or outside the limits."""
    if plan.start is not None and np.isnan(plan.start).any():
        return math.inf
    checked = kind_named(shop.kind).check(shop, plan)
    usable = not checked.breaches and criterion.allows(checked.values)
    return criterion.cost(checked.values) if usable else math.inf


def _with_ties_broken(shop: Shop, criterion: Criterion, plan: Plan) -> Plan | None:
    """A schedule that is the same to the criterion, with less work and earlier finishes."""
    if plan.start is None:
        return None
    kind = kind_named(shop.kind)
    names = dict.fromkeys([*criterion.factors, *(limit.objective for limit in criterion.limits)])
    problem = kind.problem(shop, kind.choose_objectives(shop, list(names)))
    genome = problem.encode(plan)
    better = problem.break_ties(Plans(*genome, *problem.score(genome)), may_gain=False)
    return problem.decode(better.genomes)[0]


def _checked(shop: Shop, criterion: Criterion, outcome: Any, seconds: float) -> ExactResult:
    """The better of the solver's plan and its start, with every figure from the plain checker.

    It is an error if the checker contradicts the solver's plan or bound.
    """
    start = outcome.start
    if start is not None and math.isinf(_cost(shop, criterion, start)):
        start = None
    plans = [plan for plan in (outcome.plan, start) if plan is not None]
    if not plans:
        status: Status = "infeasible" if outcome.proven else "unknown"
        return ExactResult(
            shop, criterion.label, criterion.objective, status, None, None, {}, seconds, None
        )
    checks = [kind_named(shop.kind).check(shop, plan) for plan in plans]
    plan, checked = min(
        zip(plans, checks, strict=True), key=lambda pair: criterion.cost(pair[1].values)
    )
    cost, bound = criterion.cost(checked.values), outcome.bound
    tolerance = 1e-7 * sum(
        abs(f) * max(abs(checked.values[n]), 1e-2) for n, f in criterion.factors.items()
    )
    faults = [breach.message for breach in checks[0].breaches]
    if outcome.proven and bound is None:
        faults.append("it finds no plan, though the plan to start from is one")
    elif bound is not None and (
        bound - cost > tolerance or (outcome.proven and cost - bound > tolerance)
    ):
        faults.append(
            f"its bound is {criterion.value(bound)}, and the plan has {criterion.value(cost)}"
        )
    if faults:
        raise IslandsError(f"the exact model disagrees with the plain checker: {faults[0]}.")
    if (tied := _with_ties_broken(shop, criterion, plan)) and _cost(shop, criterion, tied) <= cost:
        plan, checked = tied, kind_named(shop.kind).check(shop, tied)
    bound = cost if outcome.proven else bound
    return ExactResult(
        shop=shop,
        question=criterion.label,
        objective=criterion.objective,
        status="optimal" if outcome.proven else "feasible",
        value=criterion.value(cost),
        bound=None if bound is None else criterion.value(min(bound, cost)),
        values=checked.values,
        seconds=seconds,
        _plan=plan,
    )
