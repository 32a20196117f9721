"""`evaluate`: the objectives and broken limits of a plan, exported or made by a planner."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from islands.inputs.problem_spec import Extras
from islands.runs.run import run_or_none
from problems.catalog import kind_named
from problems.errors import InputError
from problems.kind import Breach, CheckResult, Plan
from problems.plans.reader import read_plans
from problems.plans.routing import read_routing
from problems.shop.faults import Faults, quoted
from problems.shop.model import Shop
from problems.shop.reader import ShopSource, read_shop

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Evaluation:
    """A plan's value in every objective of its shop, and each limit that it breaks."""

    values: dict[str, float]
    breaches: tuple[Breach, ...]  # each has a `message`
    violation: float
    shop: Shop
    plan: Plan = field(repr=False, compare=False)
    #: The values that the plan's file had when it was exported, if it says.
    exported: dict[str, float] = field(default_factory=dict, repr=False, compare=False)
    _file_notes: tuple[str, ...] = field(default=(), repr=False, compare=False)
    #: The extra constraints of the shop's run that were not given again, and so not checked.
    unchecked: tuple[str, ...] = ()
    _extras: Sequence[Any] = field(default=(), repr=False, compare=False)

    @property
    def feasible(self) -> bool | None:
        """None if it keeps every limit that was checked, but some were not."""
        return None if self.unchecked and not self.breaches else not self.breaches

    @property
    def notes(self) -> list[str]:
        """What was passed over in the shop, and what else to know of the plan."""
        own = kind_named(self.shop.kind).plan_notes(self.shop, self.plan)
        return [*self.shop.notes, *self._file_notes, *own]

    @cached_property
    def retimed(self) -> Evaluation | None:
        """A schedule whose times clash, with its machines and order kept and its times made anew.

        None for any other plan, and where that would mend nothing.
        """
        kind = kind_named(self.shop.kind)
        plan = kind.retimed(self.shop, self.plan) if self.breaches else None
        if plan is None:
            return None
        result = _check(self.shop, plan, self._extras)
        if len(result.breaches) >= len(self.breaches):
            return None
        return replace(
            self,
            values=result.values,
            breaches=result.breaches,
            violation=result.violation,
            plan=plan._replace(end=self.plan.end),
        )

    @cached_property
    def schedule(self) -> dict[str, Any] | None:
        """A schedule's late orders and why, as in a run's summary, unless it lacks any starts.

        If the plan has its exported ends, `newly_late` and `newly_on_time` compare with those.
        """
        if any(breach.limit in ("start", "machine") for breach in self.breaches):
            return None
        return kind_named(self.shop.kind).schedule_facts(self.shop, self.plan)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The plan in the user's names: its routing, the machines' loads, and so on."""
        return kind_named(self.shop.kind).tables(self.shop, self.plan)


def evaluate(
    shop: ShopSource,
    plan: Any,
    *,
    plan_id: int | str | None = None,
    kind: str | None = None,
    settings: Mapping[str, Any] | None = None,
    extras: Extras = (),
) -> Evaluation:
    """Score a plan with the plain checker.

    `plan` is a file, a DataFrame or a list of records with the columns part, operation and
    machine, and inspect or start where the kind has them. `plan_id` chooses among several plans
    in one table, by its `plan` column. `extras` are scored and checked too. If `shop` is a run
    with extra constraints, no plan is called feasible unless they are among those.
    """
    try:
        checked = read_shop(shop, kind=kind, settings=settings)
    except InputError:
        if _are_swapped(shop, plan, kind):
            raise InputError("the shop and the plan are swapped. Give the shop first.") from None
        raise
    plans, notes, stated, _ = read_plans(plan, checked, strict=True)
    chosen = _select_plan(plans, plan_id)
    found, unchecked = list[Any](), list[str]()
    own_code = run.info.own_code if (run := run_or_none(shop)) else None
    if extras or own_code:
        from problems.custom.extras import find_extras, unchecked_constraints

        unchecked = unchecked_constraints(own_code, found := find_extras(extras))
    result = _check(checked, chosen, found)
    exported = {name: float(stated[name]) for name in result.values if name in stated}
    return Evaluation(
        result.values,
        result.breaches,
        result.violation,
        checked,
        chosen,
        exported,
        notes,
        tuple(unchecked),
        found,
    )


def _check(shop: Shop, plan: Plan, extras: Sequence[Any]) -> CheckResult:
    if not extras:  # Their module loads Numba.
        return kind_named(shop.kind).check(shop, plan)
    from problems.custom.extras import checked_with_extras

    return checked_with_extras(shop, plan, extras)


def _are_swapped(shop: Any, plan: Any, kind: str | None) -> bool:
    """Whether `plan` reads as a shop and `shop` as a plan."""
    try:
        read_shop(plan, kind=kind)
        read_routing(shop, Faults())
    except InputError:
        return False
    return True


def _select_plan(plans: Mapping[str, Plan], plan_id: int | str | None) -> Plan:
    """The plan with this id, or the table's only plan if no id is given."""
    if plan_id is None and len(plans) == 1:
        return next(iter(plans.values()))
    if plan_id is not None and str(plan_id) in plans:
        return plans[str(plan_id)]
    if list(plans) == [""]:
        raise InputError("the table holds one plan, with no id. Leave out --plan.")
    listed = ", ".join(map(quoted, list(plans)[:5])) + ", ..." * (len(plans) > 5)
    cause = f"holds {len(plans)} plans" if plan_id is None else f"has no plan {quoted(plan_id)}"
    raise InputError(f"the table {cause}. Choose one with --plan: {listed}.")
