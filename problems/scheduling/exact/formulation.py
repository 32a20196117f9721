"""The rules between operations in the CP-SAT model, each as one `_add_` method, and the objectives.

Where it matters which operation comes just before another, because of a changeover on a machine or
a trip in a lot's open route, a circuit constraint chooses the sequence. Elsewhere a no-overlap
constraint on intervals suffices.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations, product

import numpy as np

from operators.arrays import Floats
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Plans
from operators.streams import new_stream
from problems.alternatives import crew_places
from problems.calendars import working_days
from problems.exact.assignment import Assignment
from problems.exact.formulation import (
    Expression,
    Formulation,
    ObjectiveRange,
    SolutionReader,
    Term,
    weighted_sum,
)
from problems.exact.scaling import CannotModelError, check_magnitude, scale_for, scaled
from problems.kind import Plan
from problems.plain_checks import operations_of, rows_of
from problems.scheduling import KIND, routes
from problems.scheduling.bounds import scheduling_bounds
from problems.scheduling.cells.rules import cell_rules
from problems.scheduling.checker.open_time import calendars_of
from problems.scheduling.checker.schedule import checked_schedule, fixed_starts, waiting_units
from problems.scheduling.earliest_times import all_times, earliest_times
from problems.scheduling.exact.cells import FleetModel, FurnaceLoads
from problems.scheduling.exact.horizon import latest_finishes
from problems.scheduling.exact.sequencing import add_circuit, check_pairs, possible_neighbours
from problems.scheduling.exact.times import Moment, OpenTimeModel, Option, Times, Window
from problems.scheduling.requirements import (
    absences,
    least_setups,
    repeats,
    requirements,
    unit_scales,
)
from problems.shop.model import Shop

#: By an alternative of one operation and an alternative of another, a scaled time.
ByPair = dict[tuple[int, int], int]


class SchedulingFormulation(Formulation):
    """A machine and times for each operation. `latest` has each part's last possible finish."""

    def __init__(self, shop: Shop, latest: Floats) -> None:
        super().__init__(shop)
        self._objectives: list[str] = []
        self._scale = scale_for(all_times(shop), "durations, setups, waits, trips and dates")
        self._horizon = math.ceil(latest.max() * self._scale)
        count = len(shop.operations.names)
        check_magnitude(self._horizon * count * 4, "the length of this schedule")
        self._assignment = Assignment(self, scale=self._scale)
        self._opened = [self.model.new_bool_var("") for _ in shop.overtime.cost]
        self._loads = FurnaceLoads(self.model, shop, self._assignment.chosen)
        self._running, self._attached = shop.running(), shop.settings.setup_mode == "attached"
        self._trips = np.pad(routes.trip_times(shop), (0, 1))  # the last is for outside steps
        self._apart = np.pad(routes.between_plants(shop), (0, 1))
        self._by_machine = [
            np.flatnonzero(shop.alternatives.machine == machine).tolist()
            for machine in range(len(shop.machines.names))
        ]
        self._sequenced = self._machines_with_changeovers()
        self._times = self._new_times(latest)
        # Operations that take no time could otherwise be in one order here and another there.
        instant = range(count) if 0 in self._assignment.durations else ()
        self._ranks = [self.model.new_int_var(0, count, "") for _ in instant]
        self._fleet = FleetModel(self.model, shop, self._times, self._scale, self._horizon)
        self._add_releases_and_pins()
        self._add_machines()
        self._busy = self._add_changeovers()
        self._assignment.add_capacity_limits()
        self._add_resources()
        self._add_routes()
        self._fleet.add_trips([self._arrival(each) for each in range(count)])

    @classmethod
    def constructed_plan(cls, shop: Shop, factors: Mapping[str, float]) -> Plan:
        """A dispatched schedule. On a large shop, CP-SAT's first ones are several times as long."""
        return dispatched_plan(shop, factors)

    @classmethod
    def for_question(
        cls,
        shop: Shop,
        factors: Mapping[str, float],
        ranges: Sequence[ObjectiveRange],
        known: Plan | None,
    ) -> Formulation:
        if _starving(shop) and any(each.low > 0 for each in ranges):
            what = "a lower limit while a running operation waits for units from an earlier step"
            raise CannotModelError(what, "Leave out that limit")
        return cls(shop, latest_finishes(shop, factors, None if ranges else known))

    def term(self, objective: str) -> Term:
        self._objectives.append(objective)
        shop = self.shop
        if objective == "changes":
            raise CannotModelError("the objective changes", "Choose another objective")
        if shop.baseline.machine and shop.settings.max_changes is not None:
            raise CannotModelError("the setting max_changes", "Use the shop without it")
        if objective == "total_workload":
            return Term(sum(self._assignment.loads), self._scale)
        if objective == "overtime":
            scale = scale_for(shop.overtime.cost, "costs of the optional shifts")
            return Term(weighted_sum(self._opened, scaled(shop.overtime.cost, scale)), scale)
        if objective == "max_workload":
            return self._assignment.max_workload()
        if objective == "setup_time":
            return Term(sum(self._setups), self._scale)
        if objective == "makespan":
            return self._makespan()
        finishes = [
            self._greatest([self._times[each].finish for each in operations_of(shop, part)])
            for part in range(len(shop.parts.names))
        ]
        if objective == "lead_time":
            releases = scaled(np.maximum(shop.parts.release, 0.0), self._scale)
            return Term(sum(finishes) - sum(releases), self._scale)
        return self._lateness(objective, finishes)

    def plan(self, read: SolutionReader) -> Plan:
        start, begin = (
            np.array([read(getattr(times, name)) for times in self._times]) / self._scale
            for name in ("start", "setup_start")
        )
        in_routes = np.argsort(routes.topological_order(self.shop))
        ranks = np.array([read(rank) for rank in self._ranks]) if self._ranks else in_routes
        order = np.argsort(ranks, kind="stable").astype(np.int32)
        plan = Plan(self._assignment.machines(read), start=start, order=order, setup_start=begin)
        rows = [row for row, chosen in enumerate(self._assignment.chosen) if read(chosen)]
        opened = np.array([read(each) for each in self._opened], bool) if self._opened else None
        plan = plan._replace(crew=crew_places(self.shop)[rows], opened=opened)
        given = checked_schedule(self.shop, self._fleet.with_trips(plan, read))
        if cell_rules(self.shop):
            return given.plan()
        # The solver leaves idle time wherever that is free. Only a limit from below can need it.
        untimed = Plan(plan.machine, order=given.plan().order, crew=plan.crew)
        shifted = checked_schedule(self.shop, untimed)
        was, now = given.result(), shifted.result()
        same = all(math.isclose(was.values[name], now.values[name]) for name in self._objectives)
        return shifted.plan() if same and not now.breaches else given.plan()

    def hint(self, plan: Plan) -> None:
        self._assignment.hint(plan.machine, plan.crew)
        operations = checked_schedule(self.shop, plan).operations
        for times, known in zip(self._times, operations, strict=True):
            self.model.add_hint(times.start, round(known.start * self._scale))
            if times.sets_up_ahead:
                self.model.add_hint(times.setup_start, round(known.setup_start * self._scale))

    def _machines_with_changeovers(self) -> set[int]:
        """Those whose sequence can change a setup."""
        shop, setups, found = self.shop, self.shop.setups, set()
        may_go_on = least_setups(shop) < shop.alternatives.setup
        for machine, rows in enumerate(self._by_machine):
            here, family = shop.alternatives.operation[rows], shop.alternatives.family
            applies = np.isin(setups.machine, (machine, -1)) & (setups.time > 0)
            listed = applies & np.isin(setups.before, here) & np.isin(setups.after, here)
            by_family = not {family[row] for row in rows}.isdisjoint(shop.changeovers.after)
            if listed.any() or by_family or may_go_on[rows].any():
                found.add(machine)
        check_pairs(sum(len(self._by_machine[machine]) ** 2 for machine in found))
        return found

    def _new_times(self, latest: Floats) -> list[Times]:
        shop, scale, assignment = self.shop, self._scale, self._assignment
        offered, (distinct, index) = shop.alternatives, requirements(shop)
        times = offered.setup, least_setups(shop), shop.durations(), routes.batch_times(shop)
        columns = [offered.machine.tolist(), assignment.chosen, [distinct[each] for each in index]]
        columns += [scaled(each, scale) for each in (*times, offered.wait)]
        columns += [(offered.time * scale).tolist(), scaled(routes.last_batch_times(shop), scale)]
        columns += [self._loads.occupies, (~routes.may_pause(shop)).tolist()]
        columns.append(list(map(working_days(shop).get, offered.wait_calendar)))
        options = [Option(*each) for each in zip(*columns, strict=True)]
        calendars = OpenTimeModel(self.model, scale, self._horizon, self._opened)
        starving = _starving(shop)
        firsts = np.floor(earliest_times(shop).start * scale * (1 - 1e-9))
        lasts = np.maximum(np.ceil(latest * scale), 0)[shop.operations.part]
        return [
            Times(
                calendars,
                assignment,
                own := {row: options[row] for row in rows_of(shop, operation)},
                Window(int(first), int(last)),
                changes=not self._running[operation]
                and any(each.machine in self._sequenced for each in own.values()),
                starves=operation in starving,
                may_join=operation in self._loads.joined,
            )
            for operation, (first, last) in enumerate(zip(firsts, lasts, strict=True))
        ]

    def _arrival(self, operation: int) -> Expression:
        """The time by which an operation's first work must be there."""
        times = self._times[operation]
        waits_for_work = self._attached and not self._running[operation]
        return times.setup_start if waits_for_work else times.supplied_start

    def _add_releases_and_pins(self) -> None:
        releases = self.shop.parts.release[self.shop.operations.part]
        for operation in np.flatnonzero((releases > 0) & ~self._running).tolist():
            self.model.add(self._arrival(operation) >= round(releases[operation] * self._scale))
        rows, chosen = self.shop.alternatives, self._assignment.chosen
        calendars = calendars_of(self.shop)
        for row in np.flatnonzero((rows.release > 0) & ~self._running[rows.operation]).tolist():
            there = self._arrival(rows.operation[row]) >= round(rows.release[row] * self._scale)
            self.model.add(there).only_enforce_if(chosen[row])
        for operation, pinned in fixed_starts(self.shop).items():
            for row in rows_of(self.shop, operation):
                opens = calendars.needs(row).work_time.next_open
                start = opens(0.0) if self._running[operation] else pinned
                kept = self._times[operation].start == round(start * self._scale)
                self.model.add(kept).only_enforce_if(chosen[row])

    def _add_machines(self) -> None:
        """One operation or load at a time on each machine, and a running one first."""
        model, chosen = self.model, self._assignment.chosen
        operation = self.shop.alternatives.operation
        for rows in self._by_machine:
            times = {row: self._times[operation[row]] for row in rows}
            model.add_no_overlap(times[row].on_machine(row) for row in rows)
            for running in (row for row in rows if self._running[operation[row]]):
                for other in (row for row in rows if not self._running[operation[row]]):
                    is_later = times[other].setup_start >= times[running].end
                    model.add(is_later).only_enforce_if(chosen[other])

    def _add_changeovers(self) -> list[Expression]:
        """Sum up each setup and each machine's load. Returns its time at work or in setup."""
        loads, added = list(self._assignment.loads), dict[int, Expression]()
        changeovers: list[list[Expression]] = [[] for _ in loads]
        operation = self.shop.alternatives.operation.tolist()
        machine = self.shop.alternatives.machine
        self._setups = [times.setup for times in self._times]
        for row, (work, setup) in self._loads.add_sharing(self._times).items():
            loads[machine[row]] += work + setup
            if machine[row] in self._sequenced and not self._running[operation[row]]:
                added[operation[row]] = added.get(operation[row], 0) + setup
        for number in sorted(self._sequenced):
            for row, (changeover, spared) in self._add_sequence(number).items():
                added[operation[row]] = added.get(operation[row], 0) + changeover - spared
                changeovers[number].append(changeover)  # CP-SAT's += could change it in place
                loads[number] -= spared
        for each, time in added.items():
            times, joined = self._times[each], self._loads.joined.get(each)
            self._setups[each] = times.of_chosen(lambda own: own.setup) + time
            is_own = self.model.add(times.setup == self._setups[each])
            is_own.only_enforce_if([] if joined is None else [~joined])
        self._assignment.loads = loads
        return [load + sum(own) for load, own in zip(loads, changeovers, strict=True)]

    def _add_sequence(self, machine: int) -> dict[int, tuple[Expression, Expression]]:
        """Choose each alternative's neighbour on a machine.

        Returns what that adds to its setup, and how much of its own setup a repeat spares it.
        """
        shop, model, rows = self.shop, self.model, self._by_machine[machine]
        operation = shop.alternatives.operation.tolist()
        family, repeat = shop.alternatives.family, repeats(shop)
        times = {row: self._times[operation[row]] for row in rows}
        own = {row: times[row].options[row] for row in rows}
        by_operations, by_families = _listed_changeovers(shop, machine, self._scale)
        later = [row for row in rows if not self._running[operation[row]]]
        pairs = [
            (one, other)
            for one, other in permutations(rows, 2)
            if operation[one] != operation[other]
            and (self._running[operation[one]] or other in later)
        ]
        ranks = [self._ranks[each] for each in operation] if self._ranks else []
        follows, first = add_circuit(model, {row: own[row].occupies for row in rows}, pairs, ranks)
        added, spared = (dict[int, Expression].fromkeys(later, 0) for _ in range(2))
        for (one, other), literal in follows.items():
            if other not in added:
                continue
            before, after = family[one], family[other]
            after_any = by_families.get(("", after), 0) * (before != after)
            pair = operation[one], operation[other]
            time = by_operations.get(pair, by_families.get((before, after), after_any))
            gain = own[other].setup * bool(0 < repeat[one] == repeat[other])
            added[other] += literal * time if time else 0
            spared[other] += literal * gain if gain else 0
            if times[other].sets_up_ahead or not times[other].is_compact:
                model.add(times[other].setup_start >= times[one].end).only_enforce_if(literal)
            else:
                lag = own[other].setup - gain + time
                model.add(times[other].start >= times[one].end + lag).only_enforce_if(literal)
        begun = shop.progress.operation[shop.progress.machine == machine].tolist()
        for row in later:
            changeover = by_families.get(("", family[row]), 0)
            added[row] += first[row] * (-own[row].setup if operation[row] in begun else changeover)
        return {row: (added[row], spared[row]) for row in later}

    def _add_resources(self) -> None:
        shop, model, scale, fractions = self.shop, self.model, self._scale, unit_scales(self.shop)
        holds: list[list[tuple[Expression, float]]] = [[] for _ in shop.resources.names]
        for times in self._times:
            holders: dict[tuple[int, float, bool], list[Expression]] = {}
            for option in times.options.values():
                needs, setup_needs, amounts, *_ = option.requirement
                held = needs + setup_needs * times.sets_up_ahead
                for at, need in enumerate(zip(held, amounts, strict=False)):
                    holders.setdefault((*need, at < len(needs)), []).append(option.occupies)
            for (resource, units, to_the_end), literals in holders.items():
                model.add((present := model.new_bool_var("")) == sum(literals))
                holds[resource].append((times.held(present, to_the_end=to_the_end), units))
        for resource, first, last in np.column_stack(shop.holds).tolist():
            begin, end = self._times[first].setup_start if first >= 0 else 0, self._times[last].end
            length = model.new_int_var(0, self._horizon, "")
            holds[resource].append((model.new_interval_var(begin, length, end, ""), 1))
        for resource, own in enumerate(holds):
            for *period, absent in absences(shop)[resource]:
                if period[0] * scale < self._horizon:
                    begin, end = scaled(period, scale)
                    own.append((model.new_fixed_size_interval_var(begin, end - begin, ""), absent))
            demands = [round(units * fractions[resource]) for _, units in own]
            there = int(min(shop.resources.units[resource] * fractions[resource], sum(demands)))
            model.add_cumulative([interval for interval, _ in own], demands, there)

    def _add_routes(self) -> None:
        """Precedence, trips and transfer batches, within parts and between them."""
        shop = self.shop
        for before, after in np.column_stack(routes.all_arcs(shop)).tolist() if self._ranks else ():
            self.model.add(self._ranks[before] < self._ranks[after])
        for fed, feeders in enumerate(routes.fixed_job_predecessors(shop)):
            for feeder in feeders:
                self._add_transfer(feeder, fed, [])
        for feeder, fed in np.column_stack(shop.assembly).tolist():
            self._add_transfer(feeder, fed, [])
        for part in np.flatnonzero(routes.free_parts(shop)).tolist():
            self._add_open_route(operations_of(shop, part))

    def _add_open_route(self, operations: range) -> None:
        """Let the solver sequence a lot whose precedence allows several orders."""
        model, times = self.model, self._times
        earlier = routes.ancestors(self.shop, operations)
        for after, ancestors in earlier.items():
            for before in ancestors.difference(*(earlier[each] for each in ancestors)):
                batch = min(each.batch_time for each in times[before].options.values())
                model.add(times[after].start >= times[before].start + batch)
                model.add(times[after].end >= times[before].end)
        pairs = [pair for pair in possible_neighbours(earlier) if not self._running[pair[1]]]
        present = dict.fromkeys(operations, model.new_constant(1))
        neighbours, first = add_circuit(model, present, pairs, self._ranks)
        for pair, follows in neighbours.items():
            self._add_transfer(*pair, [follows])
        self._fleet.add_open_route(neighbours, first)
        if not any(_in_batches(times[each]) for each in operations):
            model.add_no_overlap([times[each].at_work() for each in operations])

    def _add_transfer(self, feeder: int, fed: int, condition: list[Expression]) -> None:
        """Under `condition`, no unit is worked before it has arrived from the feeder."""
        source, target, part = self._times[feeder], self._times[fed], self.shop.operations.part
        delays: ByPair = {}
        at_once: ByPair = {}
        for one, other in product(source.options, target.options):
            before, after = source.options[one], target.options[other]
            way = before.machine, after.machine
            if math.isinf(self._trips[way]):
                taken = (*condition, before.chosen, after.chosen)
                self.model.add_bool_or([~each for each in taken])
                continue
            delays[one, other] = before.wait + round(self._trips[way] * self._scale)
            if self._apart[way] or part[feeder] != part[fed]:
                at_once[one, other] = delays[one, other]

        def add(later: Moment, earlier: Moment, pairs: ByPair = delays) -> None:
            lags = {
                (one, other): earlier.offsets[one] + delay - later.offsets[other]
                for (one, other), delay in pairs.items()
            }
            self._add_lags(later.variable - earlier.variable, lags, delays, condition)

        units = waiting_units(self.shop).get((feeder, fed), 0.0)

        def ahead(own: Option) -> int:
            return round(units * own.unit_time)

        needs_first = target.at(self._arrival(fed))
        if units:
            if not self._running[fed]:
                add(needs_first, source.at(0))
            needs_first = target.after(ahead, is_end=False)
        add(needs_first, source.after(lambda own: own.batch_time, is_end=True))
        if any(own.wait_calendar for own in source.options.values()):
            trips = {pair: delay - source.options[pair[0]].wait for pair, delay in delays.items()}
            add(needs_first, source.at(source.finish), trips)
        for row, own in () if self._running[fed] else source.options.items():
            if not math.isnan(most := self.shop.alternatives.max_wait[row]):
                in_time = self.model.add(target.start <= source.end + round(most * self._scale))
                in_time.only_enforce_if([*condition, own.chosen])
        if _in_batches(source):
            add(needs_first, source.at(source.end), at_once)
            needs_last = target.after(
                lambda own: max(own.duration - own.last_batch_time, ahead(own)), is_end=False
            )
            add(needs_last, source.at(source.end))

    def _add_lags(
        self, gap: Expression, lags: ByPair, possible: ByPair, condition: list[Expression]
    ) -> None:
        """A gap is at least the lag of the pair that is taken. Some possible pairs may have none.

        What holds for several pairs lets the solver reason before it has chosen among them.
        """
        chosen = self._assignment.chosen
        by_source: dict[int, dict[int, float]] = {}
        for one, other in possible if lags else ():
            by_source.setdefault(one, {})[other] = lags.get((one, other), -math.inf)

        def add(lag: float, implied: float, *literals: Expression) -> None:
            if lag > implied:
                self.model.add(gap >= int(lag)).only_enforce_if([*condition, *literals])

        for_all = min((min(each.values()) for each in by_source.values()), default=-math.inf)
        add(for_all, -math.inf)
        for one, by_target in by_source.items():
            add(for_source := min(by_target.values()), for_all, chosen[one])
            for other, lag in by_target.items():
                add(lag, for_source, chosen[one], chosen[other])

    def _greatest(self, values: list[Expression], most: int | None = None) -> Expression:
        greatest = self.model.new_int_var(0, self._horizon if most is None else most, "")
        self.model.add_max_equality(greatest, values)
        return greatest

    def _makespan(self) -> Term:
        makespan = self._greatest([times.finish for times in self._times])
        bound = scheduling_bounds(self.shop).get("makespan", 0.0)
        for least in (math.ceil(bound * self._scale * (1 - 1e-9)), *self._busy):
            self.model.add(makespan >= least)
        return Term(makespan, self._scale)

    def _lateness(self, objective: str, finishes: list[Expression]) -> Term:
        """`tardiness` or `late_parts`."""
        parts, model = self.shop.parts, self.model
        scale = math.lcm(self._scale, scale_for(parts.due, "due times"))
        finer, weight_scale, terms = scale // self._scale, scale_for(parts.weight, "weights"), []
        for part in np.flatnonzero(~np.isnan(parts.due)).tolist():
            due, weight = round(parts.due[part] * scale), round(parts.weight[part] * weight_scale)
            if objective == "tardiness":
                most = max(self._horizon * finer - due, 0)
                terms.append(weight * self._greatest([0, finishes[part] * finer - due], most))
                continue
            terms.append(late := model.new_bool_var(""))
            model.add(finishes[part] * finer > due).only_enforce_if(late)
            model.add(finishes[part] * finer <= due).only_enforce_if(~late)
        return Term(sum(terms), scale * weight_scale if objective == "tardiness" else 1)


def _starving(shop: Shop) -> set[int]:
    """The running operations that have an unfinished predecessor."""
    _, after = routes.all_arcs(shop)
    return set(after[shop.running()[after]].tolist())


def _in_batches(times: Times) -> bool:
    return any(each.batch_time < each.duration for each in times.options.values())


def _listed_changeovers(
    shop: Shop, machine: int, scale: int
) -> tuple[dict[tuple[int, int], int], dict[tuple[str, str], int]]:
    """The scaled times that hold on a machine, by pair of operations and by pair of families."""
    setups, changeovers = shop.setups, shop.changeovers
    by_operations, by_families = {}, {}
    for named in (-1, machine):
        for row in np.flatnonzero(setups.machine == named).tolist():
            pair = int(setups.before[row]), int(setups.after[row])
            by_operations[pair] = round(setups.time[row] * scale)
        for row in np.flatnonzero(changeovers.machine == named).tolist():
            families = changeovers.before[row], changeovers.after[row]
            by_families[families] = round(changeovers.time[row] * scale)
    return by_operations, by_families


def dispatched_plan(shop: Shop, factors: Mapping[str, float]) -> Plan:
    """The best of a few of the search's starting schedules, by the sum of factor × objective."""
    problem = KIND.problem(shop, KIND.choose_objectives(shop, list(factors)))
    assert problem.local_search is not None
    weights = np.array([list(factors.values())], np.float64)
    genomes = problem.local_search.construct(weights.repeat(4, axis=0), new_stream(0))
    best = weighted_ranking(Plans(*genomes, *problem.score(genomes)), weights[0])[:1]
    return problem.decode(genomes.take(best))[0]
