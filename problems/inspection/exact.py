"""The inspection model for CP-SAT."""

from itertools import accumulate

import numpy as np

from problems.exact.formulation import Expression, SolutionReader, Term, weighted_sum
from problems.exact.scaling import check_magnitude, scale_for, scaled
from problems.inspection.checker import flags_of
from problems.kind import Plan
from problems.plain_checks import operations_of, rows_of
from problems.production.exact import ProductionFormulation
from problems.shop.model import Shop


class InspectionFormulation(ProductionFormulation):
    """The production model, with a Boolean for the inspection after each operation."""

    def __init__(self, shop: Shop) -> None:
        super().__init__(shop)
        self._flags = [self.model.new_bool_var("") for _ in shop.operations.names]
        self._parts = [operations_of(shop, part) for part in range(len(shop.parts.names))]
        if shop.settings.max_inspections is not None:
            self.model.add(sum(self._flags) <= min(shop.settings.max_inspections, len(self._flags)))
        if shop.settings.final_inspection:
            self.model.add_bool_and([self._flags[operations[-1]] for operations in self._parts])

    def term(self, objective: str) -> Term:
        if objective == "inspections":
            return Term(sum(self._flags))
        if objective == "inspection_time":
            return self._inspection_time()
        return self._scrap_time() if objective == "scrap_time" else super().term(objective)

    def plan(self, read: SolutionReader) -> Plan:
        inspect = np.array([read(flag) for flag in self._flags], bool)
        return super().plan(read)._replace(inspect=inspect)

    def hint(self, plan: Plan) -> None:
        super().hint(plan)
        for flag, value in zip(self._flags, flags_of(plan), strict=True):
            self.model.add_hint(flag, value)

    def _duration(self, operation: int) -> Expression:
        rows = rows_of(self.shop, operation)
        span = slice(rows.start, rows.stop)
        return weighted_sum(self.assignment.chosen[span], self.assignment.durations[span])

    def _longest(self, operation: int) -> int:
        return max(self.assignment.durations[row] for row in rows_of(self.shop, operation))

    def _inspection_time(self) -> Term:
        """An operation's duration counts if it or a later one of its part is inspected."""
        model, ratio = self.model, self.shop.settings.inspection_ratio
        inspected = []
        for operations in self._parts:
            for operation in operations:
                covered = model.new_bool_var("")
                model.add_max_equality(covered, self._flags[operation : operations.stop])
                work = model.new_int_var(0, self._longest(operation), "")
                model.add(work == self._duration(operation)).only_enforce_if(covered)
                model.add(work == 0).only_enforce_if(~covered)
                inspected.append(work)
        scale = scale_for(ratio, "inspection_ratio")
        return Term(sum(inspected) * scaled([ratio], scale)[0], scale * self.assignment.scale)

    def _scrap_time(self) -> Term:
        """Each operation's defect rate, which depends on its machine, times the work lost."""
        model, shop = self.model, self.shop
        rate_scale = scale_for(shop.alternatives.defect_rate, "defect rates")
        rates = scaled(shop.alternatives.defect_rate, rate_scale)
        escape_scale = scale_for(shop.settings.escape_factor, "escape_factor")
        escape = scaled([shop.settings.escape_factor], escape_scale)[0]
        scraps = []
        for operations in self._parts:
            greatest = max(escape, escape_scale) * sum(map(self._longest, operations))
            check_magnitude(greatest * max(1, *rates) * len(self._flags), "scrap_time")
            work_lost = self._work_lost(operations, escape_scale, escape, greatest)
            for operation, lost in work_lost.items():
                rows = rows_of(shop, operation)
                operation_rates = rates[rows.start : rows.stop]
                scrap = model.new_int_var(0, greatest * max(operation_rates), "")
                model.add(scrap >= min(operation_rates) * lost)
                for row, rate in zip(rows, operation_rates, strict=True):
                    model.add(scrap == rate * lost).only_enforce_if(self.assignment.chosen[row])
                scraps.append(scrap)
        return Term(sum(scraps), self.assignment.scale * escape_scale * rate_scale)

    def _work_lost(
        self, operations: range, escape_scale: int, escape: int, greatest: int
    ) -> dict[int, Expression]:
        """By operation of one part, the work that a defect there wastes, times `escape_scale`."""
        done = list(accumulate(map(self._duration, operations)))
        lost, later = {}, escape * done[-1]
        for operation, work in zip(reversed(operations), reversed(done), strict=True):
            here = self.model.new_int_var(0, greatest, "")
            self.model.add(here >= min(escape_scale, escape) * work)
            self.model.add(here == escape_scale * work).only_enforce_if(self._flags[operation])
            self.model.add(here == later).only_enforce_if(~self._flags[operation])
            lost[operation] = later = here
        return lost


FORMULATION = InspectionFormulation
