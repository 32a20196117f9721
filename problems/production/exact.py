"""The production model for CP-SAT."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

from problems.exact.assignment import Assignment
from problems.exact.formulation import Expression, Formulation, SolutionReader, Term, weighted_sum
from problems.exact.scaling import LARGEST, CannotModelError, check_magnitude, scale_for, scaled
from problems.kind import Plan
from problems.plain_checks import operations_of, rows_of
from problems.production.data import vehicle_loads
from problems.shop.model import Shop

#: Ratios with no common step are rounded up to one in this many, which is below rounding noise.
_RATIO_STEPS = 10**10


class ProductionFormulation(Formulation):
    """A Boolean for each alternative, with constraints for the capacities and the transport."""

    def __init__(self, shop: Shop) -> None:
        super().__init__(shop)
        self.assignment = Assignment(self)
        self.assignment.add_capacity_limits()
        self._trips = shop.trips()
        chosen = self.assignment.chosen
        # An alternative needs a successor that a trip can reach.
        for _, before, after in self._consecutive():
            for row in before:
                arcs = [chosen[other] for other in after if math.isfinite(self._trip(row, other))]
                if len(arcs) < len(after):
                    self.model.add_bool_or([~chosen[row], *arcs])

    def term(self, objective: str) -> Term:
        if objective == "tool_cost":
            return self.assignment.total(self.shop.alternatives.tool_cost, "tool costs")
        terms = {
            "flow_time": self._flow_time,
            "peak_workload": self._peak_workload,
            "unbalance": self._unbalance,
        }
        return terms[objective]()

    def plan(self, read: SolutionReader) -> Plan:
        return Plan(self.assignment.machines(read))

    def hint(self, plan: Plan) -> None:
        self.assignment.hint(plan.machine)

    def tune(self, parameters: Any) -> None:
        # Probing every pair of machines takes far longer than the search that follows.
        parameters.cp_model_probing_level = 0
        parameters.max_presolve_iterations = 1

    def _consecutive(self) -> list[tuple[int, range, range]]:
        """For each two consecutive operations: their part, and the alternatives of each."""
        return [
            (part, rows_of(self.shop, before), rows_of(self.shop, after))
            for part in range(len(self.shop.parts.names))
            for before, after in pairwise(operations_of(self.shop, part))
        ]

    def _trip(self, row: int, other: int) -> float:
        machine = self.shop.alternatives.machine
        return float(self._trips[machine[row], machine[other]])

    def _flow_time(self) -> Term:
        """Flow time as a network flow: each part is one unit that flows through its alternatives.

        An arc has its reduced cost, which is what it adds to the part's shortest route. The first
        operations carry the shortest routes' times, so the solver starts from that lower bound.
        """
        shop, chosen = self.shop, self.assignment.chosen
        if not self._trips.any():
            return self.assignment.total(shop.durations(), "durations")
        scale = math.lcm(self.assignment.scale, scale_for(self._trips, "transport times"))
        vehicles = vehicle_loads(shop)
        # By alternative: the least time from its start to its part's end, filled in backwards.
        remaining = scaled(shop.durations(), scale)
        literals, reduced_costs, successor = [], [], {}
        for part, before, after in reversed(self._consecutive()):
            arcs = self._arcs(before, after)
            trips = scaled([vehicles[part] * self._trip(*ends) for ends in arcs], scale)
            onward = {arc: trip + remaining[arc[1]] for arc, trip in zip(arcs, trips, strict=True)}
            for row in before:
                options = {ends: time for ends, time in onward.items() if ends[0] == row}
                least = min(options.values(), default=0)
                remaining[row] += least
                successor[row] = min(options, key=options.__getitem__, default=(row, after[0]))[1]
                literals += [arcs[ends] for ends in options]
                reduced_costs += [time - least for time in options.values()]
        for operation in shop.parts.first_operation[:-1].tolist():
            literals += [chosen[row] for row in rows_of(shop, operation)]
            reduced_costs += [remaining[row] for row in rows_of(shop, operation)]
        check_magnitude(sum(reduced_costs), "flow_time")
        self.starting_plan = self._shortest_routes(remaining, successor)
        return Term(weighted_sum(literals, reduced_costs), scale)

    def _shortest_routes(self, remaining: list[int], successor: dict[int, int]) -> Plan:
        """The plan of least flow time, if the capacities happen to allow it."""
        rows = []
        for operation in self.shop.parts.first_operation[:-1].tolist():
            rows.append(min(rows_of(self.shop, operation), key=remaining.__getitem__))
            while rows[-1] in successor:
                rows.append(successor[rows[-1]])
        return Plan(self.shop.alternatives.machine[rows])

    def _arcs(self, before: range, after: range) -> dict[tuple[int, int], Expression]:
        """A Boolean for each possible trip between two operations, with flow conservation."""
        arcs = {
            (row, other): self.model.new_bool_var("")
            for row in before
            for other in after
            if math.isfinite(self._trip(row, other))
        }
        for row in (*before, *after):
            through = [arc for ends, arc in arcs.items() if row in ends]
            self.model.add_exactly_one([~self.assignment.chosen[row], *through])
        return arcs

    def _scaled_capacities(self) -> list[Fraction]:
        """Each capacity in the integer unit of the loads."""
        capacity = self.shop.machines.capacity
        scale = scale_for(capacity, "capacities")
        return [Fraction(limit * self.assignment.scale, scale) for limit in scaled(capacity, scale)]

    def _ratios(self, steps: int) -> list[Expression]:
        """Each machine's load / capacity, in steps of 1 / steps, rounded up."""
        ratios = []
        for load, capacity in zip(self.assignment.loads, self._scaled_capacities(), strict=True):
            factor = steps / capacity
            if factor.denominator == 1:
                ratios.append(load * factor.numerator)
                continue
            check_magnitude(4 * steps * factor.denominator, "peak_workload")
            ratio = self.model.new_int_var(0, 2 * steps, "")
            remainder = ratio * factor.denominator - load * factor.numerator
            self.model.add_linear_constraint(remainder, 0, factor.denominator - 1)
            ratios.append(ratio)
        return ratios

    def _common_steps(self) -> int:
        """The least number of steps per capacity in which every ratio is a whole number."""
        return math.lcm(*(capacity.numerator for capacity in self._scaled_capacities()))

    def _peak_workload(self) -> Term:
        steps = min(self._common_steps(), _RATIO_STEPS)
        peak = self.model.new_int_var(0, 2 * steps, "")
        self.model.add_max_equality(peak, self._ratios(steps))
        return Term(peak, steps)

    def _unbalance(self) -> Term:
        """The sum of squared deviations, times (machines × steps)² to keep it whole."""
        steps, count = self._common_steps(), len(self.shop.machines.names)
        greatest = count * steps
        if count * greatest**2 > LARGEST:
            raise CannotModelError(
                '"unbalance" on this shop: it squares each load / capacity, and these capacities '
                "have no small common multiple",
                'Give the capacities as rounder numbers, choose "peak_workload"',
            )
        ratios = self._ratios(steps)
        total = sum(ratios)
        squares = [self.model.new_int_var(0, greatest**2, "") for _ in ratios]
        for square, ratio in zip(squares, ratios, strict=True):
            deviation = self.model.new_int_var(-greatest, greatest, "")
            self.model.add(deviation == count * ratio - total)
            self.model.add_multiplication_equality(square, [deviation, deviation])
        return Term(sum(squares), greatest**2)


FORMULATION = ProductionFormulation
