"""Plans to start a search from: today's plan, or an earlier run's, fitted to the shop as it is."""

import math
from typing import Any

import numpy as np

from islands.runs.choosing import balanced, best_of_each, shortfalls, spread_out
from islands.runs.rescoring import plan_in, rescore
from islands.runs.run import Run, run_in
from operators.plans import Genomes
from problems.alternatives import alternatives_of
from problems.errors import InputError
from problems.kind import Plan, ShopProblem
from problems.kinds import kind_named
from problems.problem import Problem
from problems.shop.faults import Place
from problems.shop.model import Shop
from problems.shop.plans.matching import (
    Rows,
    find_machines,
    find_operations,
    note_changes,
    read_plans,
)

MOST_PLANS = 100


def starting_plans(source: Any, shop: Shop) -> list[Plan]:
    """The plans in a file, a DataFrame or a run, matched to the shop by name.

    An operation that is new has machine -1 and start NaN. One whose machine is gone, or can no
    longer do it, has machine -1 and keeps its start. A run gives a spread, the balanced plan first.
    """
    if run := run_in(source):
        plans = _run_plans(run, shop)
    else:
        plans = list(read_plans(source, shop, strict=False).values())[:MOST_PLANS]
    return [_possible(plan, shop) for plan in plans]


def starting_genomes(source: Any, problem: Problem) -> tuple[Genomes, dict[str, Any]]:
    """The genomes of `--start-from`, and how its first plan fares in the shop as it is now."""
    if not isinstance(problem, ShopProblem):
        raise InputError("only a shop can start from a plan or an earlier run.")
    shop, kind = problem.shop, kind_named(problem.shop.kind)
    plans = starting_plans(source, shop)
    genomes = Genomes.join([problem.encode(plan) for plan in plans])
    today = plans[0]
    is_whole = today.start is None or not np.isnan(today.start).any()
    verdict = kind.check(shop, today) if is_whole else None
    mended = verdict is None or bool(verdict.breaches)
    if verdict is None or mended:
        [kept] = problem.decode(genomes.take([0]))
        pairs = zip(kept[:3], today[:3], strict=True)
        mended = verdict is None or any(np.any(ours != theirs) for ours, theirs in pairs)
        verdict = kind.check(shop, kept)
    return genomes, {
        "values": {name: value for name, value in verdict.values.items() if math.isfinite(value)},
        "breaches": [breach.message for breach in verdict.breaches],
        "mended": mended,
        "machine": today.machine.tolist(),
    }


def _possible(plan: Plan, shop: Shop) -> Plan:
    able = alternatives_of(shop, plan.machine) >= 0
    return plan._replace(machine=np.where(able, plan.machine, -1).astype(np.int32))


def _run_plans(run: Run, shop: Shop) -> list[Plan]:
    place, old = Place(str(run.path)), run.shop
    if old is None:
        raise InputError(f"{place}: that run has no shop, so its plans cannot be matched to one.")
    if not len(run.front):
        raise InputError(f"{place}: that run has no plan to start from.")
    rows = [run.front.iloc[row] for row in _spread(run)]
    rescore(run, rows[0])  # A front that does not belong to its shop shows in any one plan.
    plans = [plan_in(row) for row in rows]
    parts = [old.parts.names[part] for part in old.operations.part]
    operation = find_operations(shop, parts, old.operations.names)
    machine = np.append(find_machines(shop, old.machines.names), np.int32(-1))  # for "not made"
    gone = [name for name, found in zip(old.machines.names, machine, strict=False) if found < 0]
    note_changes(place, operation, parts, old.operations.names, gone)
    return [
        Rows(
            operation,
            machine[plan.machine],
            plan.inspect,
            plan.start,
            None if plan.order is None else np.argsort(plan.order).astype(np.float64),
        ).plan(shop)
        for plan in plans
    ]


def _spread(run: Run) -> list[int]:
    """The rows of the balanced plan, the best in each objective, and others far from each other."""
    front, objectives = run.front, run.objectives
    first = balanced(front, objectives)
    others = spread_out(shortfalls(front, objectives), first, MOST_PLANS)
    rows = dict.fromkeys([first, *best_of_each(front, objectives).values(), *others])
    return list(rows)[:MOST_PLANS]
