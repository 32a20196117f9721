"""The loading model for CP-SAT."""

import math
from typing import Any

from problems.exact.assignment import Assignment
from problems.exact.formulation import Expression, Formulation, SolutionReader, Term, weighted_sum
from problems.exact.scaling import check_magnitude, scale_for, scaled, scaled_limit
from problems.kind import Plan
from problems.loading.checker import tools_of
from problems.plain_checks import operations_of
from problems.shop.model import Shop


class LoadingFormulation(Formulation):
    """Booleans for the parts in the batch, their alternatives, and the tools on each machine."""

    min_workers = 3

    def __init__(self, shop: Shop) -> None:
        super().__init__(shop)
        self._made = [self.model.new_bool_var("") for _ in shop.parts.names]
        self._assignment = Assignment(self, [self._made[part] for part in shop.operations.part])
        if not shop.settings.allow_overload:
            self._assignment.add_capacity_limits()
        self._add_tool_limits(self._mounted())

    def term(self, objective: str) -> Term:
        parts, assignment = self.shop.parts, self._assignment
        if objective == "throughput":
            values = parts.quantity * parts.value
            scale = scale_for(values, "parts' worth (quantity × value)")
            return Term(weighted_sum(self._made, scaled(values, scale)), scale)
        if objective == "part_types":
            return Term(sum(self._made))
        if objective == "max_workload":
            return assignment.max_workload()
        if objective == "load_deviation":
            count, total = len(assignment.loads), sum(assignment.loads)
            deviations = [count * load - total for load in assignment.loads]
            return Term(
                self._absolute_sum(deviations, count * sum(assignment.most)),
                count * assignment.scale,
            )
        return self._spare_time(signed=objective == "idle_time")

    def plan(self, read: SolutionReader) -> Plan:
        return Plan(self._assignment.machines(read))

    def hint(self, plan: Plan) -> None:
        self._assignment.hint(plan.machine)
        for part, made in enumerate(self._made):
            self.model.add_hint(made, bool(plan.machine[operations_of(self.shop, part)[0]] >= 0))

    def tune(self, parameters: Any) -> None:
        # Shared tools make the linear relaxation weak: proofs come many times sooner without it.
        if parameters.num_workers == 1:
            parameters.linearization_level = 0
        parameters.subsolvers.extend(
            ["no_lp", "default_lp", "quick_restart_no_lp", "core", "quick_restart", "max_lp"]
        )

    def _mounted(self) -> dict[tuple[int, int], Expression]:
        """By (machine, tool), a Boolean that is true if a chosen alternative needs it there."""
        users: dict[tuple[int, int], list[Expression]] = {}
        for row, machine in enumerate(self.shop.alternatives.machine.tolist()):
            for tool in tools_of(self.shop, row):
                users.setdefault((machine, tool), []).append(self._assignment.chosen[row])
        mounted = {pair: self.model.new_bool_var("") for pair in users}
        for pair, chosen in users.items():
            for user in chosen:
                self.model.add_implication(user, mounted[pair])
        return mounted

    def _add_tool_limits(self, mounted: dict[tuple[int, int], Expression]) -> None:
        """Limit the slots used on each machine, and the machines that hold each tool."""
        tools, machines = self.shop.tools, self.shop.machines
        scale = scale_for(tools.slots, "tools' slots")
        slots = scaled(tools.slots, scale)
        used: list[list[Expression]] = [[] for _ in machines.names]
        holders: list[list[Expression]] = [[] for _ in tools.names]
        for (machine, tool), holds in mounted.items():
            used[machine].append(slots[tool] * holds)
            holders[tool].append(holds)
        for amounts, limit in zip(used, machines.tool_slots.tolist(), strict=True):
            self.model.add(sum(amounts) <= scaled_limit(limit, scale))
        for amounts, limit in zip(holders, tools.copies.tolist(), strict=True):
            self.model.add(sum(amounts) <= scaled_limit(limit, 1))

    def _spare_time(self, signed: bool) -> Term:
        """The sum of capacity minus load: as it is if `signed`, and else of its absolute values."""
        assignment, capacity = self._assignment, self.shop.machines.capacity
        scale = math.lcm(assignment.scale, scale_for(capacity, "capacities"))
        factor = scale // assignment.scale
        limits = scaled(capacity, scale)
        spare = [
            limit - factor * load for limit, load in zip(limits, assignment.loads, strict=True)
        ]
        if signed or not self.shop.settings.allow_overload:
            return Term(sum(spare), scale)
        return Term(self._absolute_sum(spare, max(*limits, factor * max(assignment.most))), scale)

    def _absolute_sum(self, amounts: list[Expression], greatest: int) -> Expression:
        """The sum of the absolute values."""
        check_magnitude(greatest * len(amounts), "the loads")
        magnitudes = [self.model.new_int_var(0, greatest, "") for _ in amounts]
        for magnitude, amount in zip(magnitudes, amounts, strict=True):
            self.model.add_abs_equality(magnitude, amount)
        return sum(magnitudes)


FORMULATION = LoadingFormulation
