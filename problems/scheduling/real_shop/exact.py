"""A real shop's model for CP-SAT. It shares no timing code with the kernels."""

import math
from collections.abc import Mapping
from itertools import permutations, product

import numpy as np

from operators.arrays import Floats
from problems.exact.assignment import Assignment
from problems.exact.formulation import Expression, Formulation, SolutionReader, Term
from problems.exact.scaling import CannotModelError, check_magnitude, scale_for, scaled
from problems.exact.sequencing import add_circuit, check_pairs, possible_neighbours
from problems.kind import Plan
from problems.plain_checks import operations_of, rows_of
from problems.scheduling import routes
from problems.scheduling.real_shop.bounds import real_shop_bounds
from problems.scheduling.real_shop.checker import checked_schedule
from problems.scheduling.real_shop.exact_times import Times, TimesModel, model_scale
from problems.scheduling.requirements import requirements
from problems.shop.model import Shop


class RealShopFormulation(Formulation):
    """`latest` has a time for each part by which it must be finished, and `known` is any plan."""

    def __init__(self, shop: Shop, latest: Floats, known: Plan | None) -> None:
        super().__init__(shop)
        self._known, self._objectives = known, list[str]()
        self._operations, self._running = range(len(shop.operations.names)), shop.running()
        self._scale = scale = model_scale(shop)
        self._horizon = math.ceil(latest.max() * scale)
        check_magnitude(self._horizon * len(self._operations) * 4, "the length of this schedule")
        self._assignment = Assignment(self, scale=scale)
        self._assignment.add_capacity_limits()
        self._trips = np.pad(routes.trip_times(shop), (0, 1))  # the last is for outside steps
        self._apart = np.pad(routes.between_plants(shop), (0, 1))
        by_machine = [
            np.flatnonzero(shop.alternatives.machine == machine).tolist()
            for machine in range(len(shop.machines.names))
        ]
        check_pairs(sum(len(rows) ** 2 for rows in by_machine if self._has_changeovers(rows)))
        builder = TimesModel(self, self._assignment, np.ceil(latest * scale))
        self._times: list[Times] = [builder.add(operation) for operation in self._operations]
        # Operations that take no time could otherwise be in one order here and another there.
        instant = self._operations if 0 in self._assignment.durations else ()
        self._ranks = [self.model.new_int_var(0, len(instant), "") for _ in instant]
        self._changeovers: list[list[Expression]] = [[] for _ in self._operations]
        for rows in by_machine:
            self._add_machine(rows)
        own = scaled(shop.alternatives.setup, scale)
        for operation, times in enumerate(self._times):
            setup = self._assignment.of_operation(operation, own)
            self.model.add(times.setup == setup + sum(self._changeovers[operation]))
        self._add_resources()
        self._add_routes()

    def term(self, objective: str) -> Term:
        self._objectives.append(objective)
        shop, model = self.shop, self.model
        if objective == "changes":
            raise CannotModelError("the objective changes", "Choose another objective")
        if objective == "total_workload":
            return self._assignment.total(shop.loads(), "durations")
        if objective == "max_workload":
            return self._assignment.max_workload()
        if objective == "setup_time":
            return Term(sum(times.setup for times in self._times), self._scale)
        finishes = [
            self._greatest([self._times[o].finish for o in operations_of(shop, part)])
            for part in range(len(shop.parts.names))
        ]
        if objective == "makespan":
            makespan = self._greatest(finishes)
            model.add(
                makespan >= math.ceil(real_shop_bounds(shop)[objective] * self._scale * (1 - 1e-9))
            )
            return Term(makespan, self._scale)
        if objective == "lead_time":
            releases = scaled(np.maximum(shop.parts.release, 0.0), self._scale)
            return Term(sum(finishes) - sum(releases), self._scale)
        return self._lateness(objective, finishes)

    def plan(self, read: SolutionReader) -> Plan:
        start, begin = (
            np.array([read(getattr(times, name)) for times in self._times]) / self._scale
            for name in ("start", "setup_start")
        )
        ranks = [read(rank) for rank in self._ranks] or np.argsort(
            routes.topological_order(self.shop)
        )
        order = np.lexsort((np.asarray(ranks), start)).astype(np.int32)
        given = Plan(self._assignment.machines(read), start=start, order=order, setup_start=begin)
        # The solver leaves idle time wherever that is free. Only a limit from below can need it.
        shifted = checked_schedule(self.shop, Plan(given.machine, order=order))
        was, now = checked_schedule(self.shop, given).result(), shifted.result()
        if now.breaches or not all(
            math.isclose(was.values[n], now.values[n]) for n in self._objectives
        ):
            return given
        return shifted.plan()

    def hint(self, plan: Plan) -> None:
        self._assignment.hint(plan.machine)
        for times, known in zip(
            self._times, checked_schedule(self.shop, plan).operations, strict=True
        ):
            self.model.add_hint(times.start, round(known.start * self._scale))
            self.model.add_hint(times.setup_start, round(known.setup_start * self._scale))

    def starting_plan(self, factors: Mapping[str, float]) -> Plan | None:
        return self._known

    def _greatest(self, values: list[Expression], most: int | None = None) -> Expression:
        greatest = self.model.new_int_var(0, self._horizon if most is None else most, "")
        self.model.add_max_equality(greatest, values)
        return greatest

    def _lateness(self, objective: str, finishes: list[Expression]) -> Term:
        """`tardiness` or `late_parts`."""
        parts, model = self.shop.parts, self.model
        scale = math.lcm(self._scale, scale_for(parts.due, "due times"))
        finer, weight_scale, terms = scale // self._scale, scale_for(parts.weight, "weights"), []
        for part in np.flatnonzero(~np.isnan(parts.due)).tolist():
            (due,), (weight,) = (
                scaled([parts.due[part]], scale),
                scaled([parts.weight[part]], weight_scale),
            )
            if objective == "tardiness":
                most = max(self._horizon * finer - due, 0)
                terms.append(weight * self._greatest([0, finishes[part] * finer - due], most))
                continue
            terms.append(late := model.new_bool_var(""))
            model.add(finishes[part] * finer > due).only_enforce_if(late)
            model.add(finishes[part] * finer <= due).only_enforce_if(~late)
        return Term(sum(terms), scale * weight_scale if objective == "tardiness" else 1)

    def _has_changeovers(self, rows: list[int]) -> bool:
        """Whether the sequence of a machine with these alternatives can change a setup."""
        shop = self.shop
        here = shop.alternatives.operation[rows]
        families = {shop.alternatives.family[row] for row in rows}
        listed = np.isin(shop.setups.before, here) & np.isin(shop.setups.after, here)
        return bool(listed.any()) or not families.isdisjoint(shop.changeovers.after)

    def _add_machine(self, rows: list[int]) -> None:
        """One operation at a time, a running one first, and the changeovers between neighbours."""
        shop, model, chosen = self.shop, self.model, self._assignment.chosen
        taken = {int(shop.alternatives.operation[row]): row for row in rows}
        model.add_no_overlap(self._times[o].held(model, chosen[row]) for o, row in taken.items())
        for running, other in product([o for o in taken if self._running[o]], taken):
            if other != running:
                after = self._times[other].setup_start >= self._times[running].end
                model.add(after).only_enforce_if(chosen[taken[other]])
        if not self._has_changeovers(rows):
            return
        machine, family = int(shop.alternatives.machine[rows[0]]), shop.alternatives.family
        by_operations, by_families = _listed_changeovers(shop, machine, self._scale)
        pairs = [pair for pair in permutations(taken, 2) if not self._running[pair[1]]]
        present = {operation: chosen[row] for operation, row in taken.items()}
        follows, first = add_circuit(model, present, pairs, self._ranks)
        for (one, other), literal in follows.items():
            model.add(self._times[other].setup_start >= self._times[one].end).only_enforce_if(
                literal
            )
            before, after = family[taken[one]], family[taken[other]]
            time = by_families.get(
                (before, after), by_families.get(("", after), 0) * (before != after)
            )
            if time := by_operations.get((one, other), time):
                self._changeovers[other].append(time * literal)
        for operation, literal in first.items():
            if not self._running[operation]:
                time = by_families.get(("", family[taken[operation]]), 0)
                self._changeovers[operation].append(time * literal)

    def _add_resources(self) -> None:
        (distinct, index), model = requirements(self.shop), self.model
        holds: list[list[Expression]] = [[] for _ in self.shop.resources.names]
        for operation, times in enumerate(self._times):
            holders: dict[tuple[int, bool], list[int]] = {}
            for row in rows_of(self.shop, operation):
                needed = distinct[index[row]]
                for resource in (*needed.needs, *needed.setup_needs):
                    holders.setdefault((resource, resource in needed.needs), []).append(row)
            for (resource, to_the_end), rows in holders.items():
                holds[resource].append(times.held(model, self._assignment.any_of(rows), to_the_end))
        for intervals, units in zip(holds, self.shop.resources.units.tolist(), strict=True):
            model.add_cumulative(intervals, [1] * len(intervals), int(min(units, len(intervals))))

    def _add_routes(self) -> None:
        """Precedence, trips and transfer batches, within parts and between them."""
        shop, model = self.shop, self.model
        for before, after in np.column_stack(routes.all_arcs(shop)).tolist():
            if not self._running[after]:
                model.add(self._times[after].arrival >= self._times[before].sent)
            if self._ranks:
                model.add(self._ranks[before] < self._ranks[after])
        for fed, feeders in enumerate(routes.fixed_job_predecessors(shop)):
            for feeder in feeders:
                self._add_transfer(feeder, fed, [])
        for feeder, fed in np.column_stack(shop.assembly).tolist():
            self._add_transfer(feeder, fed, [])
        for part in np.flatnonzero(routes.free_parts(shop)).tolist():
            earlier = routes.ancestors(shop, operations_of(shop, part))
            pairs = [pair for pair in possible_neighbours(earlier) if not self._running[pair[1]]]
            present = dict.fromkeys(earlier, model.new_constant(1))
            for pair, follows in add_circuit(model, present, pairs, self._ranks)[0].items():
                self._add_transfer(*pair, [follows])

    def _add_transfer(self, feeder: int, fed: int, condition: list[Expression]) -> None:
        """Under `condition`, the first batch must arrive, and the last before it is worked."""
        if self._running[fed]:
            return
        shop, model, chosen = self.shop, self.model, self._assignment.chosen
        source, target, machine = self._times[feeder], self._times[fed], shop.alternatives.machine
        assembly = shop.operations.part[feeder] != shop.operations.part[fed]
        ways = {
            rows: (self._trips[way], bool(assembly or self._apart[way]))
            for rows in product(rows_of(shop, feeder), rows_of(shop, fed))
            if (way := (machine[rows[0]], machine[rows[1]]))
        }
        alike = len(set(ways.values())) == 1
        for rows, (trip, whole_lot) in list(ways.items())[: 1 if alike else None]:
            both = condition if alike else [*condition, *(chosen[row] for row in rows)]
            if math.isinf(trip):
                model.add_bool_or([~literal for literal in both])
                continue
            time, sent = round(trip * self._scale), source.finish if whole_lot else source.sent
            model.add(target.arrival >= sent + time).only_enforce_if(both)
            model.add(target.last_batch >= source.finish + time).only_enforce_if(both)


def _listed_changeovers(
    shop: Shop, machine: int, scale: int
) -> tuple[dict[tuple[int, int], int], dict[tuple[str, str], int]]:
    """The scaled times that hold on a machine, by pair of operations and by pair of families."""
    setups, changeovers = shop.setups, shop.changeovers
    by_operations, by_families = {}, {}
    for named in (-1, machine):
        for row in np.flatnonzero(setups.machine == named).tolist():
            by_operations[int(setups.before[row]), int(setups.after[row])] = round(
                setups.time[row] * scale
            )
        for row in np.flatnonzero(changeovers.machine == named).tolist():
            by_families[changeovers.before[row], changeovers.after[row]] = round(
                changeovers.time[row] * scale
            )
    return by_operations, by_families
