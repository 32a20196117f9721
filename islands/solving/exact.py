"""`solve_exactly`: the best plan for one goal, with a bound or a proof."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, Literal

import numpy as np
import pandas as pd

from islands.inputs.budget import Time, seconds_of, whole
from islands.runs.rescoring import plan_in
from islands.runs.run import Run, run_in
from islands.solving.exact_goal import Goal, closed_range, goal_of
from islands.solving.starting import starting_plans
from islands.store.bounds import record_bound
from problems.errors import InputError, IslandsError, NoPlanError
from problems.kind import Plan
from problems.kinds import kind_named
from problems.problem import Objective
from problems.shop.model import Shop
from problems.shop.reading import ShopSource, read_shop
from problems.shop.writing import shop_to_json

log = logging.getLogger("islands")

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class ExactResult:
    """`status` is optimal or infeasible when proven; else feasible, or unknown with no plan."""

    shop: Shop
    question: str  # such as "flow_time where tool_cost<=40"
    objective: Objective  # one of the shop's, or else weighted_sum or fitness
    status: Status
    value: float | None
    bound: float | None  # no plan within the limits is better than this
    values: dict[str, float]  # every objective of the plan, from the plain checker
    seconds: float
    _plan: Plan | None = field(repr=False)

    @property
    def proven(self) -> bool:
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
        time: The most to spend, as seconds or text such as "5m".
        kind, settings: Override the shop's settings table.
        start_from: A plan or a run. A run of the same shop gets the bound recorded with it.
        seed, workers: For CP-SAT. Only one worker gives the same plan every time.

    Raises:
        InputError: Also for what cannot be modelled, and if OR-Tools is missing.
        KeyboardInterrupt: On Ctrl-C. Its `result` has the best plan so far.
    """
    from problems.exact.solver import Window, minimise

    began, seconds = monotonic(), seconds_of(time)
    seed = whole("seed", seed, 0, 2**64 - 1)
    workers = None if workers is None else whole("workers", workers, 1, 1024)
    source: Any = shop
    if given := run_in(shop):
        if given.shop is None:
            raise InputError("exact solving needs a shop, and that run is of your own problem.")
        source, start_from = given.shop, given if start_from is None else start_from
    shop = read_shop(source, kind=kind, settings=settings)
    run = run_in(start_from)
    twin = run if run and run.shop and shop_to_json(run.shop) == shop_to_json(shop) else None
    if run and not twin:
        log.warning("%s is a run of another shop, so no bound is recorded with it.", run.folder)
    if twin and objective is None and weights is None:
        own = kind_named(shop.kind).objectives(shop)
        objective = next((each.name for each in twin.objectives if each in own), None)
    goal = goal_of(shop, objective, weights, where)
    start = None if start_from is None else _best_start(shop, goal, run or start_from, twin)
    outcome = minimise(
        shop,
        goal.factors,
        [Window(limit.objective, *closed_range(limit)) for limit in goal.limits],
        seconds=seconds,
        start=start,
        seed=seed,
        workers=workers,
    )
    result = _checked(shop, goal, outcome, start, monotonic() - began)
    if twin and result.bound is not None:
        # Only the label of a plain objective is its name, so no other bound is taken for its own.
        try:
            record_bound(twin.folder, goal.label, goal.objective.sign, result.bound, result.proven)
        except IslandsError as error:
            log.warning("The bound is not recorded with the run: %s", error)
    if outcome.interrupted:
        raise ExactInterrupted(result)
    return result


def _best_start(shop: Shop, goal: Goal, source: Any, twin: Run | None) -> Plan | None:
    """The best of the source's plans that is feasible and within the limits."""
    if isinstance(source, Run) and source.front.empty:
        return None
    needed = {*goal.factors, *(limit.objective for limit in goal.limits)}
    if twin and needed <= set(twin.front.columns):
        front = twin.front
        for limit in goal.limits:
            front = front[limit.met_by(front[limit.objective].to_numpy())]
        costs = sum(factor * front[name].to_numpy() for name, factor in goal.factors.items())
        plans = [plan_in(front.iloc[int(np.argmin(costs))])] if len(front) else []
    else:
        plans = starting_plans(source, shop)
    best, least = None, math.inf
    for plan in plans:
        if plan.start is None or not np.isnan(plan.start).any():
            verdict = kind_named(shop.kind).check(shop, plan)
            usable = not verdict.breaches and goal.allows(verdict.values)
            if usable and goal.cost(verdict.values) < least:
                best, least = plan, goal.cost(verdict.values)
    if best is None:
        log.warning("No plan to start from is feasible and within the limits. Starting afresh.")
    return best


def _checked(
    shop: Shop, goal: Goal, outcome: Any, start: Plan | None, seconds: float
) -> ExactResult:
    """Take every figure from the plain checker, and let it contradict the solver."""
    plans = [plan for plan in (outcome.plan, start) if plan is not None]
    if not plans:
        status: Status = "infeasible" if outcome.proven else "unknown"
        return ExactResult(shop, goal.label, goal.objective, status, None, None, {}, seconds, None)
    verdicts = [kind_named(shop.kind).check(shop, plan) for plan in plans]
    plan, verdict = min(
        zip(plans, verdicts, strict=True), key=lambda pair: goal.cost(pair[1].values)
    )
    cost, bound = goal.cost(verdict.values), outcome.bound
    noise = 1e-7 * sum(abs(f) * max(abs(verdict.values[n]), 1e-2) for n, f in goal.factors.items())
    faults = [breach.message for breach in verdicts[0].breaches]
    if outcome.proven and bound is None:
        faults.append("it finds no plan, though the plan to start from is one")
    elif bound is not None and (bound - cost > noise or (outcome.proven and cost - bound > noise)):
        faults.append(f"its bound is {goal.value(bound)}, and the plan has {goal.value(cost)}")
    if faults:
        raise IslandsError(f"the exact model disagrees with the plain checker: {faults[0]}.")
    bound = cost if outcome.proven else bound
    return ExactResult(
        shop=shop,
        question=goal.label,
        objective=goal.objective,
        status="optimal" if outcome.proven else "feasible",
        value=goal.value(cost),
        bound=None if bound is None else goal.value(min(bound, cost)),
        values=verdict.values,
        seconds=seconds,
        _plan=plan,
    )
