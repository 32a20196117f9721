"""The scheduling model for CP-SAT. It shares no timing code with the kernels.

Where it matters which operation comes just before another, because of a setup on a machine or a
trip in a lot's free route, a circuit constraint chooses the sequence. Elsewhere a no-overlap
constraint on intervals suffices.
"""

import math
from collections.abc import Collection, Mapping
from itertools import permutations, product

import numpy as np

from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Plans
from operators.streams import new_stream
from problems import plain_checks
from problems.exact.assignment import Assignment
from problems.exact.formulation import Expression, Formulation, SolutionReader, Term, weighted_sum
from problems.exact.scaling import check_magnitude, scale_for, scaled
from problems.exact.sequencing import add_circuit, check_pairs, possible_neighbours
from problems.kind import Plan
from problems.scheduling import KIND, routes
from problems.scheduling.bounds import scheduling_bounds
from problems.scheduling.checker import CheckedSchedule
from problems.scheduling.real_shop.exact import RealShopFormulation
from problems.scheduling.real_shop.exact_horizon import latest_finishes
from problems.scheduling.real_shop.features import fits_disjunctive_graph
from problems.shop.model import Shop


class SchedulingFormulation(Formulation):
    """A machine and an interval for each operation. All times are scaled to integers."""

    def __init__(self, shop: Shop) -> None:
        super().__init__(shop)
        trips, batches = routes.trip_times(shop), routes.batch_times(shop)
        times = np.concatenate([shop.durations(), batches, trips.ravel(), shop.setups.time])
        self._scale = scale = scale_for(times, "durations, batch times, trips and setups")
        self._assignment = Assignment(self, scale=scale)
        self._assignment.add_capacity_limits()
        self._batches = scaled(batches, scale)
        self._trips, self._between_plants = trips, routes.between_plants(shop)
        self._operations = range(len(shop.operations.names))
        delay = trips[np.isfinite(trips)].max(initial=0) + shop.setups.time.max(initial=0)
        longest = np.maximum.reduceat(shop.durations(), shop.operations.first_alternative[:-1])
        self._horizon = math.ceil((longest + delay).sum() * scale)
        check_magnitude(self._horizon * len(longest) * 4, "the length of this schedule")
        self._objectives: list[str] = []
        self._add_times()
        self._busy = self._add_machine_sequences()
        self._add_routes()

    @classmethod
    def for_question(
        cls, shop: Shop, factors: Mapping[str, float], limited: Collection[str]
    ) -> Formulation:
        if fits_disjunctive_graph(shop, [*factors, *limited]):
            return cls(shop)
        known = dispatched_plan(shop, factors)
        return RealShopFormulation(
            shop, latest_finishes(shop, factors, None if limited else known), known
        )

    def term(self, objective: str) -> Term:
        self._objectives.append(objective)
        if objective == "total_workload":
            return self._assignment.total(self.shop.durations(), "durations")
        if objective == "max_workload":
            return self._assignment.max_workload()
        if objective == "tardiness":
            return self._tardiness()
        bound = scheduling_bounds(self.shop).get("makespan", 0.0) * self._scale
        least = min(math.ceil(bound * (1 - 1e-9)), self._horizon)
        makespan = self.model.new_int_var(least, self._horizon, "")
        self.model.add_max_equality(makespan, self._end)
        for busy in self._busy:
            self.model.add(busy <= makespan)
        return Term(makespan, self._scale)

    def plan(self, read: SolutionReader) -> Plan:
        start = np.array([read(start) for start in self._start]) / self._scale
        ranks = [read(rank) for rank in self._ranks] or np.argsort(
            routes.topological_order(self.shop)
        )
        order = np.argsort(ranks, kind="stable").astype(np.int32)
        given = Plan(self._assignment.machines(read), start=start, order=order)
        given = given._replace(order=np.array(CheckedSchedule(self.shop, given).order, np.int32))
        # The solver leaves idle time wherever that is free. Only a limit from below can need it.
        timed = CheckedSchedule(self.shop, given._replace(start=None)).operations
        left_shifted = given._replace(start=np.array([operation.start for operation in timed]))
        was, now = (KIND.check(self.shop, plan).values for plan in (given, left_shifted))
        unchanged = all(math.isclose(was[name], now[name]) for name in self._objectives)
        return left_shifted if unchanged else given

    def hint(self, plan: Plan) -> None:
        timed = CheckedSchedule(self.shop, plan).operations
        self._assignment.hint(plan.machine)
        for start, operation in zip(self._start, timed, strict=True):
            self.model.add_hint(start, round(operation.start * self._scale))

    def starting_plan(self, factors: Mapping[str, float]) -> Plan:
        """A dispatched schedule. On a large shop, CP-SAT's first ones are several times as long."""
        return dispatched_plan(self.shop, factors)

    def _add_times(self) -> None:
        model, assignment = self.model, self._assignment
        self._start = [model.new_int_var(0, self._horizon, "") for _ in self._operations]
        self._end = [model.new_int_var(0, self._horizon, "") for _ in self._operations]
        self._intervals = []
        for operation in self._operations:
            rows = plain_checks.rows_of(self.shop, operation)
            durations = [assignment.durations[row] for row in rows]
            length = model.new_int_var(min(durations), max(durations), "")
            model.add(length == weighted_sum([assignment.chosen[row] for row in rows], durations))
            interval = model.new_interval_var(
                self._start[operation], length, self._end[operation], ""
            )
            self._intervals.append(interval)
        # Operations that take no time could otherwise be in one order here and another there.
        instant = self._operations if 0 in assignment.durations else ()
        self._ranks = [model.new_int_var(0, len(instant), "") for _ in instant]

    def _add_machine_sequences(self) -> list[Expression]:
        """One operation at a time on each machine. Returns each one's time at work or in setup."""
        shop, model, assignment = self.shop, self.model, self._assignment
        keys = zip(*(column.tolist() for column in shop.setups[:3]), strict=True)
        given = dict(zip(keys, scaled(shop.setups.time, self._scale), strict=True))
        self._setups_before: list[list[tuple[Expression, int]]] = [[] for _ in self._operations]
        busy = list(assignment.loads)
        for machine, rows in enumerate(self._alternatives_by_machine()):
            taken = {int(shop.alternatives.operation[row]): row for row in rows}
            model.add_no_overlap(
                model.new_optional_fixed_size_interval_var(
                    self._start[operation], assignment.durations[row], assignment.chosen[row], ""
                )
                for operation, row in taken.items()
            )
            if not self._has_setups(machine, rows):
                continue
            chosen = {operation: assignment.chosen[row] for operation, row in taken.items()}
            machine_setups = []
            circuit, _ = add_circuit(model, chosen, list(permutations(taken, 2)), self._ranks)
            for (one, other), follows in circuit.items():
                setup = given.get((one, other, machine), given.get((one, other, -1), 0))
                lag = assignment.durations[taken[one]] + setup
                model.add(self._start[other] >= self._start[one] + lag).only_enforce_if(follows)
                if setup:
                    self._setups_before[other].append((follows, setup))
                    machine_setups.append((follows, setup))
            busy[machine] += _sum_of(machine_setups)
        return busy

    def _alternatives_by_machine(self) -> list[list[int]]:
        """Each machine's rows of `shop.alternatives`."""
        offered = self.shop.alternatives.machine
        by_machine = [np.flatnonzero(offered == m).tolist() for m in range(len(self._trips))]
        pairs = sum(
            len(rows) ** 2 for m, rows in enumerate(by_machine) if self._has_setups(m, rows)
        )
        check_pairs(pairs)
        return by_machine

    def _has_setups(self, machine: int, rows: list[int]) -> bool:
        setups, here = self.shop.setups, self.shop.alternatives.operation[rows]
        applies = np.isin(setups.machine, (machine, -1)) & (setups.time > 0)
        return bool((applies & np.isin(setups.before, here) & np.isin(setups.after, here)).any())

    def _add_routes(self) -> None:
        """Precedence, transport and transfer batches between the operations of each part."""
        shop, model = self.shop, self.model
        self._attached: list[Expression] = [0] * len(self._operations)
        for operation, setups in enumerate(self._setups_before):
            if setups and shop.settings.setup_mode == "attached":
                setup = self._attached[operation] = model.new_int_var(0, self._horizon, "")
                model.add(setup == _sum_of(setups))
        for before, after in np.column_stack(routes.precedence_arcs(shop)).tolist():
            rows = plain_checks.rows_of(shop, before)
            batch = min(self._batches[row] for row in rows)
            model.add(self._start[after] >= self._start[before] + batch)
            model.add(self._end[after] >= self._end[before])
            if self._ranks:
                model.add(self._ranks[before] < self._ranks[after])
        for fed, feeders in enumerate(routes.fixed_job_predecessors(shop)):
            for feeder in feeders:
                self._add_transfer(feeder, fed, [])
        for part in np.flatnonzero(routes.free_parts(shop)).tolist():
            self._add_free_route(plain_checks.operations_of(shop, part))

    def _add_free_route(self, operations: range) -> None:
        """Let the solver sequence a lot whose precedence allows several orders."""
        pairs = possible_neighbours(routes.ancestors(self.shop, operations))
        always = self.model.new_constant(1)
        circuit, _ = add_circuit(self.model, dict.fromkeys(operations, always), pairs, self._ranks)
        for pair, follows in circuit.items():
            self._add_transfer(*pair, [follows])
        rows = [
            row for operation in operations for row in plain_checks.rows_of(self.shop, operation)
        ]
        if all(self._batches[row] == self._assignment.durations[row] for row in rows):
            self.model.add_no_overlap([self._intervals[operation] for operation in operations])

    def _add_transfer(self, feeder: int, fed: int, condition: list[Expression]) -> None:
        """Delay an operation until its first transfer batch arrives, and no later one is too late.

        That holds under `condition`, for each pair of machines.
        """
        model, chosen = self.model, self._assignment.chosen
        gap, setup = self._start[fed] - self._start[feeder], self._attached[fed]
        sources, targets = (
            plain_checks.rows_of(self.shop, operation) for operation in (feeder, fed)
        )
        lags = {pair: self._lags(*pair) for pair in product(sources, targets)}
        durations = self._assignment.durations
        if all(lag == (durations[source],) * 2 for (source, _), lag in lags.items()):
            model.add(self._start[fed] >= self._end[feeder] + setup).only_enforce_if(condition)
            return
        for source in sources:
            # What holds for every target lets the solver reason before it has chosen one.
            least = min((lags[source, t] or (self._horizon,))[0] for t in targets)
            model.add(gap >= least + setup).only_enforce_if([*condition, chosen[source]])
            for target in targets:
                both, lag = [*condition, chosen[source], chosen[target]], lags[source, target]
                if lag is None:
                    model.add_bool_or([~literal for literal in both])
                    continue
                if lag[0] > least:
                    model.add(gap >= lag[0] + setup).only_enforce_if(both)
                if lag[1] > lag[0]:
                    model.add(gap >= lag[1]).only_enforce_if(both)

    def _lags(self, source: int, target: int) -> tuple[int, int] | None:
        """The start-to-start lags that the first and the last transfer batch impose.

        `source` and `target` are alternatives. Returns None if the trip between them is forbidden.
        """
        way = tuple(self.shop.alternatives.machine[[source, target]])
        if math.isinf(self._trips[way]):
            return None
        trip, durations = round(self._trips[way] * self._scale), self._assignment.durations
        if self._between_plants[way]:
            return durations[source] + trip, durations[source] + trip
        last_batch = durations[source] + trip + self._batches[target] - durations[target]
        return self._batches[source] + trip, last_batch

    def _tardiness(self) -> Term:
        due = self.shop.parts.due
        scale = math.lcm(self._scale, scale_for(due, "due times"))
        finer, late = scale // self._scale, []
        for part in np.flatnonzero(~np.isnan(due)).tolist():
            (limit,) = scaled(due[[part]], scale)
            ends = [
                self._end[operation] for operation in plain_checks.operations_of(self.shop, part)
            ]
            late.append(self.model.new_int_var(0, max(self._horizon * finer - limit, 0), ""))
            self.model.add_max_equality(late[-1], [0, *(end * finer - limit for end in ends)])
        return Term(sum(late), scale)


def dispatched_plan(shop: Shop, factors: Mapping[str, float]) -> Plan:
    """The best of a few of the search's starting schedules, by the sum of factor × objective."""
    problem = KIND.problem(shop, KIND.choose_objectives(shop, list(factors)))
    assert problem.local_search is not None
    weights = np.array([list(factors.values())], np.float64)
    genomes = problem.local_search.construct(weights.repeat(4, axis=0), new_stream(0))
    best = weighted_ranking(Plans(*genomes, *problem.score(genomes)), weights[0])[:1]
    return problem.decode(genomes.take(best))[0]


def _sum_of(terms: list[tuple[Expression, int]]) -> Expression:
    return weighted_sum([literal for literal, _ in terms], [time for _, time in terms])


FORMULATION = SchedulingFormulation
