"""Warm start: a user's plan, or an earlier run's plans, fitted to the shop as it is now."""

import math
from typing import Any, NamedTuple

import numpy as np

from islands.runs.decision_rules import balanced, best_of_each, shortfalls, spread_out
from islands.runs.run import Run, plan_from_row, rescore, run_or_none
from operators.plans import Genomes
from problems.alternatives import alternatives_of
from problems.catalog import kind_named
from problems.errors import InputError
from problems.kind import Plan, ShopProblem
from problems.problem import Problem
from problems.shop.faults import Place
from problems.shop.model import Shop
from problems.shop.plan_reader import (
    PlanRows,
    find_machines,
    find_operations,
    read_plans,
    warn_of_unknown_names,
)

MAX_PLANS = 100


class WarmStart(NamedTuple):
    """The plans that a new run starts from."""

    genomes: Genomes
    record: dict[str, Any]  # `started_from` in run.json: how the first plan scores in this shop


def starting_plans(source: Any, shop: Shop) -> tuple[list[Plan], tuple[str, ...]]:
    """The plans in a file, a DataFrame or a run, matched to the shop by name, and the file's notes.

    An operation that is new has machine -1 and start NaN. One whose machine is gone, or can no
    longer do it, has machine -1 and keeps its start. A run's balanced plan comes first.
    """
    if run := run_or_none(source):
        plans, notes = _run_plans(run, shop), tuple[str, ...]()
    else:
        by_id, notes, _ = read_plans(source, shop, strict=False)
        plans = list(by_id.values())[:MAX_PLANS]
    return [_without_ineligible_machines(plan, shop) for plan in plans], notes


def read_warm_start(source: Any, problem: Problem) -> WarmStart:
    """Read `--start-from`. Encoding repairs plans that are incomplete or no longer possible."""
    if not isinstance(problem, ShopProblem):
        raise InputError("only a shop can start from a plan or an earlier run.")
    shop, kind = problem.shop, kind_named(problem.shop.kind)
    plans, notes = starting_plans(source, shop)
    genomes = Genomes.join([problem.encode(plan) for plan in plans])
    first = plans[0]
    is_complete = first.start is None or not np.isnan(first.start).any()
    checked = kind.check(shop, first) if is_complete else None
    repaired = checked is None or bool(checked.breaches)
    if checked is None or repaired:
        [decoded] = problem.decode(genomes.take([0]))
        pairs = zip(decoded[:3], first[:3], strict=True)  # machine, inspect and start
        repaired = checked is None or any(np.any(ours != theirs) for ours, theirs in pairs)
        checked = kind.check(shop, decoded)
    record = {
        "values": {name: value for name, value in checked.values.items() if math.isfinite(value)},
        "breaches": [breach.message for breach in checked.breaches],
        "mended": repaired,  # the key in run.json
        "machine": first.machine.tolist(),
        "notes": list(notes),
    }
    return WarmStart(genomes, record)


def _without_ineligible_machines(plan: Plan, shop: Shop) -> Plan:
    """The plan with machine -1 for each operation that its machine cannot do."""
    eligible = alternatives_of(shop, plan.machine) >= 0
    return plan._replace(machine=np.where(eligible, plan.machine, -1).astype(np.int32))


def _run_plans(run: Run, shop: Shop) -> list[Plan]:
    """A diverse sample of a run's front, translated from the run's shop to this one by name."""
    place, old = Place(str(run.path)), run.shop
    if old is None:
        raise InputError(f"{place}: that run has no shop, so its plans cannot be matched to one.")
    if not len(run.front):
        raise InputError(f"{place}: that run has no plan to start from.")
    rows = [run.front.iloc[row] for row in _diverse_rows(run)]
    rescore(run, rows[0])  # A front that does not belong to its shop shows in any one plan.
    plans = [plan_from_row(row) for row in rows]
    parts = [old.parts.names[part] for part in old.operations.part]
    operation = find_operations(shop, parts, old.operations.names)
    machine = np.append(find_machines(shop, old.machines.names), np.int32(-1))  # for "not made"
    gone = [name for name, found in zip(old.machines.names, machine, strict=False) if found < 0]
    warn_of_unknown_names(place, operation, parts, old.operations.names, gone)
    return [
        PlanRows(
            operation,
            machine[plan.machine],
            plan.inspect,
            plan.start,
            None if plan.order is None else np.argsort(plan.order).astype(np.float64),
            plan.setup_start,
        ).plan(shop)
        for plan in plans
    ]


def _diverse_rows(run: Run) -> list[int]:
    """The rows of the balanced plan, the best in each objective, and others far from each other."""
    front, objectives = run.front, run.objectives
    first = balanced(front, objectives)
    others = spread_out(shortfalls(front, objectives), first, MAX_PLANS)
    rows = dict.fromkeys([first, *best_of_each(front, objectives).values(), *others])
    return list(rows)[:MAX_PLANS]
