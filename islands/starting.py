"""Plans to start a search from: today's plan, or an earlier run's, fitted to the shop as it is."""

import os
from typing import Any

import numpy as np

from islands.analysis.picking import balanced, best_of_each, shortfalls, spread_out
from islands.run import Run, load, plan_in
from problems.alternatives import alternatives_of
from problems.errors import InputError
from problems.kind import Plan
from problems.shop.faults import Place
from problems.shop.forms.text import user_path
from problems.shop.matching import Rows, find_machines, find_operations, note_changes, read_plans
from problems.shop.model import Shop

MOST_PLANS = 100


def starting_plans(source: Any, shop: Shop) -> list[Plan]:
    """The plans in a file, a DataFrame or a run, matched to the shop by name.

    An operation that is new has machine -1 and start NaN. One whose machine is gone, or can no
    longer do it, has machine -1 and keeps its start. A run gives a spread, the balanced plan first.
    """
    if _names_run(source):
        source = load(source)
    if isinstance(source, Run):
        plans = _run_plans(source, shop)
    else:
        plans = list(read_plans(source, shop, strict=False).values())[:MOST_PLANS]
    return [_possible(plan, shop) for plan in plans]


def _names_run(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    return "://" in os.fspath(source) or (user_path(source) / "run.json").is_file()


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
    run.rescore(rows[0])  # A front that does not belong to its shop shows in any one plan.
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
