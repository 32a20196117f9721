"""Scheduling (Zhang and Gen 2006): choose a machine and a start for each operation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.errors import InputError
from problems.kind import CheckResult, Kind, Plan, ShopProblem, Timeline
from problems.problem import Objective
from problems.scheduling.cells.rules import cell_rules, needs_cell_search
from problems.scheduling.checker import CheckedSchedule, checked_schedule, has_due_dates
from problems.scheduling.feasibility import scheduling_faults, scheduling_obstacles
from problems.scheduling.replay.uncertainty import EXPECTED, states_uncertainty
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd

    from problems.scheduling.problem import SchedulingProblem


class Scheduling(Kind):
    """The flexible job shop, with setups, trips and transfer batches, and all that a week adds."""

    name = "scheduling"
    needs: Mapping[str, tuple[str, ...]] = {}
    has_outside_steps = True
    times = (
        *("makespan", "total_workload", "max_workload", "tardiness"),
        *("lead_time", "setup_time", "expected_tardiness"),
    )
    meanings: Mapping[str, str] = {
        "makespan": "when all is done",
        "tardiness": "how late the parts are in all, each times its weight",
        "total_workload": "the machines' loads, in all",
        "max_workload": "the largest load",
        "late_parts": "how many parts are late",
        "lead_time": "the time from release to finish, in all",
        "setup_time": "the time for setups, in all",
        "changes": "operations that leave their machine or their turn",
        "overtime": "what the optional shifts cost",
        "expected_tardiness": "how late the parts are on average, when times vary",
        "expected_late_parts": "how many parts are late on average, when times vary",
    }
    _last_checked: tuple[Sequence[Any], CheckedSchedule] | None = None

    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        lateness = ("tardiness", "late_parts") if has_due_dates(shop) else ()
        names = ("makespan", "total_workload", "max_workload", *lateness, "lead_time", "setup_time")
        names += ("changes",) * bool(shop.baseline.machine)
        return tuple(map(Objective, names + ("overtime",) * bool(len(shop.overtime.cost))))

    def simulated_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        return tuple(map(Objective, EXPECTED)) * (has_due_dates(shop) and states_uncertainty(shop))

    def default_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        names = ("makespan", "tardiness") if has_due_dates(shop) else ("makespan",)
        names = (names[-1], "changes") if shop.baseline.machine else names
        return tuple(map(Objective, names + ("overtime",) * bool(len(shop.overtime.cost))))

    def choose_objectives(self, shop: Shop, names: Sequence[str] | None) -> tuple[Objective, ...]:
        if "changes" in (names or ()) and not shop.baseline.machine:
            raise InputError("the objective changes counts from a plan. Name it with --start-from.")
        if names and "changes" not in names and shop.settings.max_changes is not None:
            names = [*names, *["changes"] * bool(shop.baseline.machine)]
        expected = [name for name in names or () if name in EXPECTED]
        if expected and not self.simulated_objectives(shop):
            lack = "due dates. Give parts a column due"
            if has_due_dates(shop):
                lack = "to know how times vary. Give a spread, as with --set spread=20%"
            raise InputError(f"the objective {expected[0]} needs {lack}.")
        return super().choose_objectives(shop, names)

    def faults(self, shop: Shop) -> list[str]:
        return scheduling_faults(shop)

    def obstacles(self, shop: Shop) -> list[str]:
        return scheduling_obstacles(shop)

    def plan_notes(self, shop: Shop, plan: Plan) -> list[str]:
        from problems.scheduling.tables import overtime_notes

        return overtime_notes(self._checked(shop, plan))

    def retimed(self, shop: Shop, plan: Plan) -> Plan | None:
        from problems.scheduling.retiming import retimed

        checked = self._checked(shop, plan)
        given = checked.plan()
        if None in checked.rows:  # The decoder cannot time an operation on a wrong machine.
            untimed = Plan(plan.machine, order=given.order, crew=given.crew)
            return None if cell_rules(shop) else checked_schedule(shop, untimed).plan()
        return retimed(self._nominal_problem(shop, (Objective("makespan"),)), given)

    def _decoded(self, shop: Shop, plan: Plan) -> Plan | None:
        """The plan as the serial scheme times it, unless that takes other machines."""
        problem = self.problem(shop, (Objective("makespan"),))
        (decoded,) = problem.decode(problem.encode(plan))
        return decoded if (decoded.machine == plan.machine).all() else None

    def with_ends(self, shop: Shop, plan: Plan) -> Plan:
        ends = [each.end for each in self._checked(shop, plan).operations]
        return plan._replace(end=np.array(ends))

    def with_starts(self, shop: Shop, plan: Plan) -> Plan:
        return self._checked(shop, plan).plan()

    def timeline(self, shop: Shop, plans: Sequence[Plan]) -> Timeline:
        schedules = [checked_schedule(shop, plan) for plan in plans]
        times = [
            [
                (o.end, 0.0, 0.0) if o.leader else (o.end, o.setup, o.duration)
                for o in each.operations
            ]
            for each in schedules
        ]
        end, setup, work = np.moveaxis(np.array(times), 2, 0)
        return Timeline(end, setup, np.array([each.completion for each in schedules]), work)

    def schedule_facts(self, shop: Shop, plan: Plan) -> dict[str, Any]:
        from problems.scheduling.analysis import schedule_facts

        return schedule_facts(self._checked(shop, plan), plan.end)

    def with_baseline(self, shop: Shop, plan: Plan, machines: Sequence[str | None]) -> Shop:
        from problems.scheduling.replanning import with_baseline

        return with_baseline(shop, plan, machines)

    def changes(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        from problems.scheduling.changes import changes_tables

        return changes_tables(self._checked(shop, plan))

    def frozen(self, shop: Shop, plan: Plan, until: Any) -> tuple[Shop, dict[str, Any]]:
        from problems.scheduling.replanning import frozen

        return frozen(self, shop, plan, until)

    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        if EXPECTED.keys().isdisjoint(names := [each.name for each in objectives]):
            return self._nominal_problem(shop, objectives)
        from problems.scheduling.replay.problem import RobustProblem
        from problems.scheduling.replay.search import RobustSearch

        nominal = dict.fromkeys(Objective(EXPECTED.get(name, name)) for name in names)
        problem = RobustProblem(self._nominal_problem(shop, tuple(nominal)), objectives)
        problem.local_search = RobustSearch(problem)
        return problem

    def _nominal_problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> SchedulingProblem:
        if needs_cell_search(shop, [each.name for each in objectives]):
            from problems.scheduling.cells.problem import CellProblem

            return CellProblem(shop, objectives)
        from problems.scheduling.problem import SchedulingProblem

        return SchedulingProblem(shop, objectives)

    def check(self, shop: Shop, plan: Plan) -> CheckResult:
        return self._checked(shop, plan).result()

    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        from problems.scheduling.tables import scheduling_tables

        return scheduling_tables(self._checked(shop, plan), plan) | self.changes(shop, plan)

    def _checked(self, shop: Shop, plan: Plan) -> CheckedSchedule:
        """A summary checks a plan and then describes it. Each takes seconds in a large shop."""
        last = self._last_checked
        lists: Sequence[Any] = plan
        if last is None or last[1].shop is not shop or not all(map(np.array_equal, last[0], lists)):
            # Under the rules of a cell, a plan may have to wait on purpose. The checker cannot.
            is_untimed = plan.start is None and cell_rules(shop)
            timed = (self._decoded(shop, plan) if is_untimed else None) or plan
            last = self._last_checked = deepcopy(plan), checked_schedule(shop, timed)
        return last[1]


KIND = Scheduling()
