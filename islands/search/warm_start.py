"""Warm start: a user's plan, or an earlier run's plans, fitted to the shop as it is now."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from islands.inputs.budget import whole_number
from islands.runs.decision_rules import diverse_rows
from islands.runs.run import PlanChoice, Run, plan_from_row, rescore, row_of, run_or_none
from islands.search.starting_genomes import starting_genomes
from operators.arrays import Floats
from operators.plans import Genomes
from problems.alternatives import alternatives_of
from problems.catalog import kind_named
from problems.errors import InputError, quoted
from problems.kind import Plan, ShopProblem
from problems.plan_tables import cell_columns, finish_times
from problems.plans.reader import (
    PlanRows,
    find_machines,
    find_operations,
    read_plans,
    warn_of_unknown_names,
)
from problems.problem import Problem
from problems.shop.faults import Place
from problems.shop.model import Shop
from problems.shop.reader import read_shop

MAX_PLANS = 100
#: The machine that a baseline gives an operation that had none, such as an outside step.
NO_MACHINE = "(none)"


class WarmStart(NamedTuple):
    """The plans that a new run starts from."""

    genomes: Genomes
    #: `started_from` in run.json: how the first plan scores in this shop.
    record: dict[str, Any] | None


class StartingPlans(NamedTuple):
    """Plans that are matched to a shop by name. Of a run, the recommended one comes first.

    An operation that is new has machine -1 and start NaN. One whose machine is gone, or can no
    longer do it, has machine -1 and keeps its start.
    """

    plans: list[Plan]
    notes: tuple[str, ...]  # on their file
    old_machines: list[str | None]  # in the first plan, also if they are gone


class StartFrom:
    """What `solve` does with the arguments on an earlier plan: to the shop, and to the search."""

    def __init__(
        self,
        start_from: Any,
        freeze: Any,
        objectives: str | Sequence[str] | None,
        max_changes: Any = None,
    ) -> None:
        self._source, self._freeze, self._cap = start_from, freeze, max_changes
        names = objectives.split(",") if isinstance(objectives, str) else objectives or ()
        #: Whether the run will count the changes to the plan, if that is a schedule.
        self._counts_changes = not names or "changes" in (str(name).strip() for name in names)
        self._start: StartingPlans | None = None
        self._frozen: dict[str, Any] = {}
        if freeze is not None and start_from is None:
            raise InputError("--freeze holds the near future of a plan. Name it with --start-from.")
        if max_changes is not None and start_from is None:
            raise InputError("--max-changes counts from a plan. Name it with --start-from.")

    def adapted(self, shop: Shop) -> Shop:
        if self._source is None:
            return shop
        if self._cap is not None:
            if shop.kind != "scheduling":
                raise InputError(f"--max-changes is for scheduling, and this shop is {shop.kind}.")
            cap = whole_number("max_changes", self._cap, 0, 10**9)
            shop = read_shop(shop, settings={"max_changes": cap})
        self._start = start = starting_plans(self._source, shop)
        kind = kind_named(shop.kind)
        if self._counts_changes or shop.settings.max_changes is not None:
            shop = kind.with_baseline(shop, start.plans[0], start.old_machines)
        if self._freeze is not None:
            shop, self._frozen["frozen"] = kind.frozen(shop, start.plans[0], self._freeze)
        return shop

    def warm_start(self, problem: Problem) -> WarmStart | None:
        if self._source is None:
            return None
        if self._start is None:
            return WarmStart(starting_genomes(self._source, problem, MAX_PLANS), None)
        genomes, record = _encoded(self._start, problem)
        return WarmStart(genomes, (record or {}) | self._frozen)


def starting_plans(source: Any, shop: Shop, only: PlanChoice | None = None) -> StartingPlans:
    """The plans in a file, a DataFrame or a run, unless they are matched to the shop already.

    `only` chooses one. In a file, the recommended plan is the first.
    """
    if isinstance(source, StartingPlans):
        return source
    if run := run_or_none(source):
        (plans, gone), notes = _run_plans(run, shop, only), tuple[str, ...]()
    else:
        by_id, notes, _, gone = read_plans(source, shop, strict=False)
        plans = list(by_id.values())[: MAX_PLANS if only is None else 1]
        if only is not None and str(only) != "recommended":
            if str(only) not in by_id:
                raise InputError(f"the table has no plan {quoted(only)}.")
            plans = [by_id[str(only)]]
    first, names = plans[0], shop.machines.names
    old = [names[at] if at >= 0 else gone.get(each) for each, at in enumerate(first.machine)]
    plans = [_without_ineligible_machines(plan, shop) for plan in plans]
    if first.start is not None:
        for each in np.flatnonzero(~np.isnan(first.start)).tolist():
            old[each] = old[each] or NO_MACHINE
        if first.end is None:
            plans[0] = kind_named(shop.kind).with_ends(shop, plans[0])
    return StartingPlans(plans, notes, old)


def _encoded(source: StartingPlans, problem: Problem) -> WarmStart:
    """Encode `--start-from`. That repairs plans that are incomplete or no longer possible."""
    assert isinstance(problem, ShopProblem)
    shop, kind, (plans, notes, old) = problem.shop, kind_named(problem.shop.kind), source
    plans = [_without_ineligible_machines(plan, shop) for plan in plans]  # after --freeze's pins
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
    values = checked.values
    if not checked.breaches and (estimates := problem.estimates(genomes.take([0]))):
        names = [each.name for each in problem.objectives]
        values = dict(zip(names, estimates.means[0].tolist(), strict=True)) | values
    record = {
        "values": {name: value for name, value in values.items() if math.isfinite(value)},
        "breaches": [breach.message for breach in checked.breaches],
        "mended": repaired,  # the key in run.json
        "machine": old,
        "notes": list(notes),
    }
    if first.start is not None:
        finish = finish_times(shop, first)
        record["finish"] = [None if math.isnan(each) else each for each in finish.tolist()]
    return WarmStart(genomes, record)


def _without_ineligible_machines(plan: Plan, shop: Shop) -> Plan:
    """The plan with machine -1 for each operation that its machine cannot do."""
    eligible = alternatives_of(shop, plan.machine) >= 0
    return plan._replace(machine=np.where(eligible, plan.machine, -1).astype(np.int32))


def _run_plans(run: Run, shop: Shop, only: PlanChoice | None) -> tuple[list[Plan], dict[int, str]]:
    """A diverse sample of a run's front, translated from the run's shop to this one by name.

    The second result has the first plan's machine for each operation where that is gone.
    """
    place, old = Place(str(run.path)), run.shop
    if old is None:
        raise InputError(f"{place}: that run has no shop, so its plans cannot be matched to one.")
    if not len(run.front):
        raise InputError(f"{place}: that run has no plan to start from.")
    if only is None:
        rows = [run.front.iloc[row] for row in diverse_rows(run.front, run.objectives, MAX_PLANS)]
    else:
        rows = [row_of(run, only)]
    rescore(run, rows[0])  # A front that does not belong to its shop shows in any one plan.
    plans = [plan_from_row(row) for row in rows]
    plans[0] = kind_named(old.kind).with_ends(old, plans[0])
    parts = [old.parts.names[part] for part in old.operations.part]
    operation = find_operations(shop, parts, old.operations.names)
    machine = np.append(find_machines(shop, old.machines.names), np.int32(-1))  # for "not made"
    gone = [name for name, found in zip(old.machines.names, machine, strict=False) if found < 0]
    warn_of_unknown_names(shop, place, operation, parts, old.operations.names, gone)
    had = zip(operation.tolist(), plans[0].machine.tolist(), strict=True)
    lost = {each: old.machines.names[at] for each, at in had if at >= 0 and machine[at] < 0}
    return [
        PlanRows(
            operation,
            machine[plan.machine],
            plan.inspect,
            _on_clock(plan.start, old, shop),
            None if plan.order is None else np.argsort(plan.order).astype(np.float64),
            _on_clock(plan.setup_start, old, shop),
            _on_clock(plan.end, old, shop),
            (added := cell_columns(old, plan)).get("resources"),
            added.get("vehicle"),
            _on_clock(plan.trip_start, old, shop),
            added.get("overtime"),
        ).plan(shop)
        for plan in plans
    ], lost


def _on_clock(times: Floats | None, old: Shop, new: Shop) -> Floats | None:
    """Times of one shop as those of another, so that they keep their dates."""
    if times is None or old.clock.start is None or new.clock.start is None:
        return times
    return times * (old.clock.seconds / new.clock.seconds) + new.clock.units(old.clock.start)
