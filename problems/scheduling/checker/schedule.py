"""The rules of a valid schedule.

A check has two passes. The first finds each operation's `Inflow` and completes its times, and the
second applies the rules in `CheckedSchedule._check`, each of which is one method.
"""

import math
from bisect import bisect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from operators.arrays import Array
from problems import plain_checks
from problems.alternatives import ANY_CREW, WRONG_CREW, crew_places
from problems.errors import counted
from problems.kind import Breach, CheckResult, Plan
from problems.plain_checks import operation_label
from problems.scheduling.checker.fleet import Fleet
from problems.scheduling.checker.holds import Hold, Holds, holds_of
from problems.scheduling.checker.open_time import Calendars, calendars_of, is_before
from problems.scheduling.checker.operation import ScheduledOperation
from problems.scheduling.requirements import load_keys, load_shares, pinned_loads, repeats
from problems.scheduling.routes import (
    batch_times,
    fixed_job_predecessors,
    in_furnaces,
    last_batch_times,
    lots,
    predecessors,
    topological_order,
    transfer_batches,
)
from problems.shop.model import CAPACITY_TOLERANCE, Shop, once_per_shop

#: A lower limit on a start: the time, the limit's name, and the other operation in its cause.
Limit = tuple[float, str, int]
#: By the name of a limit, the words for its cause.
CAUSES = {
    "start": "the schedule begins at",
    "release": "its order is released at",
    "material": "its material arrives at",
    "trip": "its trip ends at",
    "precedence": "must follow {other}, which ends at",
    "arrival": "the work from {other} arrives at",
    "starvation": "it would run out of work from {other} if begun before",
    "overlap": "{machine} is busy with {other} until",
    "closed": "{machine} or what it needs is closed until",
    "setup": "its setup on {machine} ends at",
}


class Inflow(NamedTuple):
    """The limits that an operation's release and its job predecessors set."""

    arrival: Limit  # of its first work
    supply: Limit  # the first start after that from which it never runs out of work
    feeders: list[int]


def has_due_dates(shop: Shop) -> bool:
    """Whether any part has a due date."""
    return not all(map(math.isnan, shop.parts.due.tolist()))


def fixed_starts(shop: Shop) -> dict[int, float]:
    """The start of each operation that is pinned to one, or is running and so goes on at once."""
    pins = zip(shop.pins.operation.tolist(), shop.pins.start.tolist(), strict=True)
    starts = {operation: start for operation, start in pins if not math.isnan(start)}
    for operation in np.flatnonzero(shop.running()).tolist():
        needs = calendars_of(shop).needs(shop.operations.first_alternative[operation])
        starts[operation] = needs.work_time.next_open(0.0)
    return starts


@once_per_shop
def waiting_units(shop: Shop) -> dict[tuple[int, int], float]:
    """By an operation and one that it feeds, the units that have left the first, if there are any.

    Only whole transfer batches have left, unless the second operation is running.
    """
    done = dict(zip(shop.progress.operation.tolist(), shop.progress.done.tolist(), strict=True))
    waiting, left, running = {}, shop.quantities, shop.running()
    for fed, feeders in enumerate(fixed_job_predecessors(shop) if done else ()):
        for feeder in filter(done.__contains__, feeders):
            batch = transfer_batches(shop)[feeder]
            kept = 0.0 if running[fed] else done[feeder] % batch
            if batch < math.inf and is_before(left[feeder] + kept, left[fed]):
                waiting[feeder, fed] = float(left[fed] - left[feeder] - kept)
    return waiting


def checked_schedule(shop: Shop, plan: Plan, undo_rounding: bool = False) -> "CheckedSchedule":
    """A plan as the checker finds it.

    Times that may be rounded are taken as they stand if they break no limit so, unless asked.
    """
    schedule = CheckedSchedule(shop, plan._replace(resolution=0.0))
    if not plan.resolution or not (schedule.breaches or undo_rounding):
        return schedule
    schedule = CheckedSchedule(shop, plan)
    if schedule.breaches:  # Events that are near each other can mislead it.
        early = CheckedSchedule(shop, plan, early=True)
        return schedule if early.breaches else early
    return schedule


class CheckedSchedule:
    """A plan's operations with all their times, and the limits that they break.

    A time that the plan lacks is filled in: a start at the earliest that the plan's order allows,
    and a setup just in time. A time within the plan's `resolution` of one that it could be a
    rounding of is taken as that: as the nearest event, or with `early` as the earliest of them.

    `operations` is in shop order, `order` lists their indices by start, and `completion` has each
    part's completion time. `rows` has each operation's row of `shop.alternatives`, or None.
    """

    def __init__(self, shop: Shop, plan: Plan, early: bool = False) -> None:
        self.shop, self._slack, self._early = shop, plan.resolution, early
        self._has_starts = plan.start is not None
        self._attached = shop.settings.setup_mode == "attached"
        self._fixed, self._waiting = fixed_starts(shop), waiting_units(shop)
        self._releases: list[float] = shop.parts.release.tolist()
        self._plants, self._trips = shop.machines.plant, (shop.listed_trips(), shop.trips())
        self._before = predecessors(shop)
        self._components: dict[int, list[int]] = {}
        for before, after in np.column_stack(shop.assembly).tolist():
            self._components.setdefault(after, []).append(before)
        self.breaches: list[Breach] = []
        all_shut = np.zeros(len(shop.overtime.cost), bool)
        self.opened = all_shut if plan.opened is None else plan.opened
        self.calendars = Calendars(shop, self.opened) if len(self.opened) else calendars_of(shop)
        self.fleet = Fleet(shop, plan, self._report)
        self.rows = self._with_open_crews(plain_checks.chosen_rows(shop, plan), plan)
        self.operations = self._looked_up(plan)
        self.order = self._order_by_start(plan)
        self._form_loads()
        self.completion = [0.0] * len(shop.parts.names)
        self._sequences = self._machine_sequences()
        self._add_changeovers()
        self._check(self._complete_all_times())

    def result(self) -> CheckResult:
        """The value of every objective, and every limit that is broken."""
        parts, loads = self.shop.parts, self.loads()
        values = {
            "makespan": max(self.completion),
            "total_workload": math.fsum(loads),
            "max_workload": max(loads),
        }
        if has_due_dates(self.shop):
            orders = zip(self.completion, parts.due.tolist(), parts.weight.tolist(), strict=True)
            late = [weight * (end - due) for end, due, weight in orders if is_before(due, end)]
            values |= {"tardiness": math.fsum(late), "late_parts": float(len(late))}
        releases = (max(release, 0.0) for release in self._releases)
        values["lead_time"] = math.fsum(self.completion) - math.fsum(releases)
        values["setup_time"] = math.fsum(each.setup for each in self.operations if not each.leader)
        if len(self.opened):
            values["overtime"] = math.fsum(self.shop.overtime.cost[self.opened])
        if self.shop.baseline.machine:
            values["changes"] = float(len(self.changed()))
        overloads = plain_checks.capacity_breaches(self.shop, loads)
        most, changes = self.shop.settings.max_changes, values.get("changes", 0.0)
        if most is not None and (excess := changes - most) > 0:
            message = f"the plan has {counted(int(changes), 'change')}, but max_changes is {most}"
            overloads.append(Breach("max_changes", "the plan", excess, excess, message))
        return CheckResult(values, (*self.breaches, *overloads))

    def loads(self) -> list[float]:
        """Each machine's sum of durations and own setups."""
        return [
            math.fsum(
                time for each in own if not each.leader for time in (each.duration, each.own_setup)
            )
            for own in self._sequences
        ]

    def lot_holds(self) -> list[Hold]:
        """The pallets and fixtures that lots hold from one step to another, or from time 0."""
        holds = []
        for resource, first, last in np.column_stack(self.shop.holds).tolist():
            begin, taker = (0.0, last) if first < 0 else (self.operations[first].setup_start, first)
            holds.append(Hold(self.operations[last].end, begin, resource, taker))
        return holds

    def plan(self) -> Plan:
        """The plan with all its times."""
        machine, start, setup_start = (
            np.array([getattr(operation, name) for operation in self.operations])
            for name in ("machine", "start", "setup_start")
        )
        order = np.array(self.order, np.int32)
        plan = Plan(machine.astype(np.int32), start=start, order=order, setup_start=setup_start)
        if (crews := crew_places(self.shop)).any():
            plan = plan._replace(crew=crews[[row or 0 for row in self.rows]])
        plan = plan._replace(opened=self.opened if len(self.opened) else None)
        return self.fleet.with_trips(plan)

    def changed(self) -> list[int]:
        """The fewest operations that must move to turn the baseline into this schedule.

        So one that overtakes five others counts once, and a new one not at all.
        """
        baseline, changes = self.shop.baseline, list[int]()
        places = zip(baseline.machine, baseline.turn.tolist(), strict=True)
        had = dict(zip(baseline.operation.tolist(), places, strict=True))
        for follower in np.flatnonzero(pinned_loads(self.shop) >= 0).tolist():
            had.pop(follower, None)
        for name, sequence in zip(self.shop.machines.names, self._sequences, strict=True):
            known = [each.index for each in sequence if each.index in had]
            least_ends: list[tuple[float, int]] = []  # of the increasing subsequences, by length
            before = {}  # in those subsequences
            for turn in ((had[each][1], each) for each in known if had[each][0] == name):
                place = bisect(least_ends, turn)
                least_ends[place : place + 1] = [turn]
                before[turn[1]] = least_ends[place - 1][1] if place else -1
            in_turn = [least_ends[-1][1] if least_ends else -1]
            while in_turn[-1] >= 0:
                in_turn.append(before[in_turn[-1]])
            changes += sorted({*known} - {*in_turn})
        return changes

    # Reading the plan.

    def _with_open_crews(self, rows: list[int | None], plan: Plan) -> list[int | None]:
        """Where a plan names no crew, the first that is in when the operation begins."""
        if plan.start is None or len(self.shop.crews) == 1 or not crew_places(self.shop).any():
            return rows
        places, needs = [*crew_places(self.shop).tolist(), 0], self.calendars.needs
        begins = plan.start if plan.setup_start is None else np.fmin(plan.start, plan.setup_start)
        for operation, (row, begin) in enumerate(zip(rows, begins.tolist(), strict=True)):
            is_open = plan.crew is None or plan.crew[operation] == ANY_CREW
            if row is not None and is_open and begin >= 0:
                crews = range(row, places.index(0, row + 1))
                opens = [needs(at).setup_time.next_open(begin) for at in crews]
                rows[operation] = crews[opens.index(min(opens))]
        return rows

    def _looked_up(self, plan: Plan) -> list[ScheduledOperation]:
        """The operations with the plan's times. A missing start or a wrong machine is reported."""
        shop, offered, calendars = self.shop, self.shop.alternatives, self.calendars
        valid = np.array([row is not None for row in self.rows])
        rows, part = np.array([row or 0 for row in self.rows]), shop.operations.part
        unit_time, missing = offered.time[rows] * valid, np.full(len(rows), np.nan)

        def finite(times: Array | None) -> Array:
            return missing if times is None else np.where(np.isfinite(times), times, np.nan)

        columns = (
            unit_time,
            shop.quantities * unit_time,
            batch_times(shop)[rows] * valid,
            last_batch_times(shop)[rows] * valid,
            offered.release[rows] * valid,
            offered.wait[rows] * valid,
            offered.setup[rows] * (valid & (plan.machine >= 0)),
            shop.running(),
            finite(plan.setup_start if self._has_starts else None),
            finite(plan.start),
        )
        fields = zip(
            range(len(rows)),
            part.tolist(),
            np.where(valid, plan.machine, -1).tolist(),
            [calendars.nothing if row is None else calendars.needs(row) for row in self.rows],
            *(column.tolist() for column in columns),
            strict=True,
        )
        operations = [ScheduledOperation(*each) for each in fields]
        for current, row in zip(operations, self.rows, strict=True):
            current.own_setup = current.setup
            if calendars.working_days and row is not None:
                current.wait_time = calendars.working_days.get(offered.wait_calendar[row])
            if current.running:
                self._fixed[current.index] = current.needs.work_time.next_open(0.0)
            if plan.crew is not None and plan.crew[current.index] == WRONG_CREW:
                self._report("resource", current, "cannot be done with the resources that it names")
            if not self._has_starts:
                current.start = self._fixed.get(current.index, math.nan)
            elif math.isnan(current.start) and (row is None or current.machine >= 0):
                self._report("start", current, "has no start")  # An outside step needs none.
            if row is None:
                given = int(plan.machine[current.index])
                self.breaches.append(plain_checks.machine_breach(shop, current.index, given))
            if not math.isnan(current.start):
                current.end = current.needs.work_time.end(current.start, current.duration)
        return operations

    def _order_by_start(self, plan: Plan) -> list[int]:
        """The operations by start. Of two that start together, one that takes no time is first."""
        order = topological_order(self.shop, None if plan.order is None else plan.order.tolist())
        if not self._has_starts:
            return self._running_first(order)
        keys: dict[int, tuple[float, bool]] = {}
        for current in map(self.operations.__getitem__, order):
            if not math.isnan(current.start):
                keys[current.index] = current.start, current.duration > 0
            elif current.machine < 0 and self.rows[current.index] is not None:  # an outside step
                earlier = (keys[other] for other in self._before[current.index])
                keys[current.index] = max(earlier, default=(0.0, False))
            else:
                keys[current.index] = math.inf, True
        return sorted(order, key=keys.__getitem__)

    def _form_loads(self) -> None:
        """The lots that start together in a furnace get the longest of their times and setups."""
        shop, loads = self.shop, dict[tuple[int, float, bool], list[ScheduledOperation]]()
        if not (is_load := in_furnaces(shop)).any():
            return
        for each in map(self.operations.__getitem__, self.order):
            if each.duration > 0 and is_load[self.rows[each.index]] and not math.isnan(each.start):
                key = each.machine, round(each.start, 7), each.running
                loads.setdefault(key, []).append(each)
        keys, shares = load_keys(shop), load_shares(shop)
        for load in (load for load in loads.values() if len(load) > 1):
            leader, rows = load[0], [self.rows[each.index] or 0 for each in load]
            where = f"shares a load with {operation_label(shop, leader.index)}"
            if math.fsum(shares[rows]) > 1 + 2 * CAPACITY_TOLERANCE:
                self._report("load", load[-1], f"{where}, which is then above batch_capacity")
            elif len(odd := np.flatnonzero(keys[rows] != keys[rows[0]])):
                self._report("load", load[odd[0]], f"{where}, whose family or needs differ")
            duration, setup = max(each.duration for each in load), max(each.setup for each in load)
            begin = np.fmin.reduce([each.setup_start for each in load])
            for each in load:
                each.duration = each.batch_time = each.last_batch_time = duration
                each.setup, each.own_setup, each.setup_start = setup, setup, float(begin)
                each.end = each.needs.work_time.end(each.start, duration)
                each.leader = None if each is leader else leader

    def _running_first(self, order: list[int]) -> list[int]:
        """A topological order that begins with the running operations and what they wait for."""
        running = [each for each in map(self.operations.__getitem__, order) if each.running]
        on_machine = {each.machine: [each.index] for each in running}
        seen, first = set[int](), dict[int, None]()

        def visit(operation: int) -> None:
            if operation not in seen:
                seen.add(operation)
                ahead = on_machine.get(self.operations[operation].machine, [])
                for other in ahead + self._before[operation] + self._components.get(operation, []):
                    visit(other)
                first[operation] = None

        for each in sorted(running, key=lambda each: bool(self._before[each.index])):
            visit(each.index)
        return topological_order(self.shop, list(first | dict.fromkeys(order)))

    def _machine_sequences(self) -> list[list[ScheduledOperation]]:
        """Each machine's operations by time, after any that is running.

        Of those that start together and take no time, one with a setup is first.
        """

        def turn(each: ScheduledOperation) -> tuple[bool, float, bool, float]:
            if not self._has_starts or math.isnan(each.start):
                return not each.running, math.inf, False, 0
            has_no_setup = not is_before(each.setup_start, each.start)
            tie = (each.leader or each).index if each.running else has_no_setup
            return not each.running, each.start, each.duration > 0, tie

        sequences: list[list[ScheduledOperation]] = [[] for _ in self.shop.machines.names]
        for current in map(self.operations.__getitem__, self.order):
            if current.machine >= 0:
                sequences[current.machine].append(current)
        for sequence in sequences:
            sequence.sort(key=turn)
            previous = None
            for current in sequence:
                current.previous = current.leader.previous if current.leader else previous
                if previous is None or not is_before(current.end + 2 * self._slack, previous.end):
                    previous = current
        return sequences

    def _add_changeovers(self) -> None:
        """Add to each setup the first that is listed of the changeovers that may apply.

        A lot that is under way needs no setup while it is the first on its machine.
        """
        shop, setups, changeovers = self.shop, self.shop.setups, self.shop.changeovers
        pairs = zip(*(each.tolist() for each in (*setups[:2], setups.machine)), strict=True)
        by_operations = dict(zip(pairs, setups.time.tolist(), strict=True))
        families = zip(*changeovers[:2], changeovers.machine.tolist(), strict=True)
        by_families = dict(zip(families, changeovers.time.tolist(), strict=True))
        rows, progress = [row or 0 for row in self.rows], shop.progress
        family = [shop.alternatives.family[row] for row in rows]
        repeat = repeats(shop)[rows].tolist()
        begun = {*zip(progress.operation.tolist(), progress.machine.tolist(), strict=True)}

        def listed(current: ScheduledOperation) -> Iterator[float | None]:
            machines, before, after = (current.machine, -1), "", family[current.index]
            if (previous := current.previous) is not None:
                before = family[previous.index]
                yield from (by_operations.get((previous.index, current.index, m)) for m in machines)
            if before or after:
                sources = (before,) if before == after else (before, "")
                yield from (by_families.get((f, after, m)) for f in sources for m in machines)

        for current in (each for sequence in self._sequences for each in sequence):
            previous, first = current.previous, current.leader or current
            if current.running or (not previous and (first.index, current.machine) in begun):
                current.setup = 0.0
                continue
            if previous and 0 < repeat[current.index] == repeat[previous.index]:
                current.setup = current.own_setup = 0.0
            if by_operations or by_families:
                current.setup += next((time for time in listed(current) if time is not None), 0.0)

    # The first pass: the timing rule.

    def _complete_all_times(self) -> dict[int, Inflow]:
        """Give each operation all its times, after the operations that feed it."""
        self._holds = Holds(self.shop, 2 * self._slack)
        inflows: dict[int, Inflow] = {}
        last_of_lot, lot = dict[int, list[int]](), lots(self.shop).tolist()
        in_parallel = self.shop.settings.flow == "parallel"
        for operation in self._running_first(self.order) if self._has_starts else self.order:
            current = self.operations[operation]
            own = self._before[operation] if in_parallel else last_of_lot.get(lot[operation], [])
            self.fleet.carry(current, self.operations[max(own)] if own else None)
            inflows[operation] = self._inflow(current, own + self._components.get(operation, []))
            self._complete_times(current, inflows[operation])
            self._holds.add(holds_of(current))
            last_of_lot[lot[operation]] = [operation]
            self.completion[current.part] = max(self.completion[current.part], current.finish)
        return inflows

    def _inflow(self, current: ScheduledOperation, feeders: list[int]) -> Inflow:
        """No unit is worked before it has arrived, and the work has no break for want of units."""
        release, plant = 0.0 if current.running else self._releases[current.part], self._plants
        arrival = max(release, 0.0), "release" if release > 0 else "start", current.index
        if current.release > arrival[0] and not current.running:
            arrival = current.release, "material", current.index
        batches = []  # when one arrives, the work that can be done before it, and its feeder
        for feeder in map(self.operations.__getitem__, feeders):
            delay = feeder.finish - feeder.end if feeder.wait_time else feeder.wait
            sent = feeder.end
            in_batches = feeder.part == current.part and feeder.batch_time < feeder.duration
            if feeder.machine >= 0 and current.machine >= 0:
                delay += self._trip(feeder, current)
                in_batches = in_batches and plant[feeder.machine] == plant[current.machine]
            if in_batches:
                sent = feeder.needs.work_time.end(feeder.supplied_start, feeder.batch_time)
            first, ahead = sent + delay, 0.0
            if waiting := self._waiting.get((feeder.index, current.index)):
                first, ahead = 0.0 if current.running else delay, waiting * current.unit_time
                batches.append((sent + delay, ahead, feeder.index))
            if first > arrival[0]:
                arrival = first, "arrival", feeder.index
            before_last = max(current.duration - current.last_batch_time, ahead)
            batches.append((feeder.end + delay, before_last, feeder.index))
        if current.trip and current.trip.arrival > arrival[0]:
            arrival = current.trip.arrival, "trip", current.index
        supply = arrival
        for time, work, source in batches:
            if time > arrival[0]:
                ready = current.needs.work_time.latest_start(arrival[0], time, work)
                supply = max(supply, (ready, "starvation", source))
        return Inflow(arrival, supply, feeders)

    def _trip(self, feeder: ScheduledOperation, current: ScheduledOperation) -> float:
        """The trip time between two operations. A forbidden one is reported, and takes 0."""
        source, target, (listed, trips) = feeder.machine, current.machine, self._trips
        trip: float = trips.item(source, target)
        if self._plants[source] != self._plants[target] and math.isnan(listed[source, target]):
            between = self.shop.settings.interplant_time
            trip = math.inf if between is None else between
        if trip < math.inf:
            return trip
        breach = plain_checks.transport_breach(self.shop, current.index, source, target)
        self.breaches.append(breach)
        return 0.0

    def _complete_times(self, current: ScheduledOperation, inflow: Inflow) -> None:
        """Fill in the times that the plan lacks, and undo the rounding of those that it has."""
        work_time, begin, start = current.needs.work_time, current.setup_start, current.start
        free = current.previous.end if current.previous else 0.0
        free = 0.0 if math.isnan(free) else free  # The order of the plan is at odds with a route.
        lowest, supply = max(free, inflow.arrival[0] * self._attached), inflow.supply[0]
        if current.running:
            fixed = self._fixed[current.index]
            start = start if abs(start - fixed) > self._slack else fixed
            _set_times(current, start, start)
            current.supplied_start = work_time.next_open(max(start, supply))
            current.end = work_time.end(current.supplied_start, current.duration)
        elif current.leader and not math.isnan(current.leader.setup_end):
            _set_times(current, current.leader.setup_start, current.leader.start)
        elif math.isnan(start):
            self._place(current, lowest, work_time.next_open(supply))
        else:
            if self._slack:
                ready = work_time.next_open(max(free, supply))
                undone = self._earliest_times if self._early else self._nearest_events
                begin, start = undone(current, lowest, ready)
                if current.index in self._fixed:
                    start = self._near(current.start, [self._fixed[current.index]])
            if current.setup and math.isnan(begin):
                begin = self._free_setup_start(current, lowest, start)
            _set_times(current, begin, start)

    def _place(self, current: ScheduledOperation, begin: float, ready: float) -> None:
        """Give an operation the first slot in which its resources are free."""
        setup_time, work_time = current.needs.setup_time, current.needs.work_time
        if current.setup:
            begin = setup_time.latest_start(begin, ready, current.setup)
        while True:
            done = begin
            if current.setup:
                begin = setup_time.next_open(begin)
                done = setup_time.end(begin, current.setup)
            _set_times(current, begin, work_time.next_open(max(done, ready)))
            if (blocker := self._holds.blocker(holds_of(current))) is None:
                return
            begin = blocker.end

    def _free_setup_start(self, current: ScheduledOperation, lowest: float, start: float) -> float:
        """Just in time, or if a resource is taken then, the first time before that is free."""
        setup_time = current.needs.setup_time
        begin = latest = setup_time.latest_start(lowest, start, current.setup)
        tried = False
        while begin <= latest:
            _set_times(current, begin, start)
            if (blocker := self._holds.blocker(holds_of(current))) is None:
                return begin
            begin, tried = setup_time.next_open(blocker.end if tried else lowest), True
        return latest

    # Undoing a spreadsheet's rounding. No setup begins before `lowest`, and no work before `ready`.

    def _nearest_events(
        self, current: ScheduledOperation, lowest: float, ready: float
    ) -> tuple[float, float]:
        """The setup's start and the start, each as the last event near it that it may wait for."""
        needs, begin, starts = current.needs, current.setup_start, [ready]
        resources = needs.to_the_end + needs.in_setup
        if (opens := needs.work_time.next_open(current.start)) > current.start:
            starts.append(opens)
        if not current.setup:
            starts += self._holds.releases_near(resources, current.start)
        elif math.isnan(begin):
            in_time = needs.setup_time.latest_start(lowest, current.start, current.setup)
            begins = [lowest, *self._holds.releases_near(resources, in_time)]
            starts += [_after_setup(current, each) for each in begins if each >= lowest]
        else:
            in_time = needs.setup_time.latest_start(lowest, ready, current.setup)
            begins = [lowest, in_time, *self._holds.releases_near(resources, begin)]
            begin = self._near(begin, map(needs.setup_time.next_open, begins))
            starts.append(_after_setup(current, begin))
        return begin, self._near(current.start, starts)

    def _earliest_times(
        self, current: ScheduledOperation, lowest: float, ready: float
    ) -> tuple[float, float]:
        """The earliest times that round to the given ones. They hold up no other operation."""
        needs, begin, done = current.needs, current.setup_start, ready
        if current.setup and math.isnan(begin):
            done = _after_setup(current, lowest)
        elif current.setup:
            opens = needs.setup_time.next_open(max(begin - self._slack, lowest))
            begin = self._near(begin, [opens])
            done = _after_setup(current, begin)
        first = needs.work_time.next_open(max(current.start - self._slack, ready, done))
        return begin, self._near(current.start, [first])

    def _near(self, given: float, candidates: Iterable[float]) -> float:
        """The latest of the candidates that a given time may be a rounding of, or else itself."""
        near = (time for time in candidates if given - self._slack <= time <= given + self._slack)
        return max(near, default=given)

    # The second pass: the rules.

    def _check(self, inflows: dict[int, Inflow]) -> None:
        self._holds = Holds(self.shop, 2 * self._slack)
        for current in map(self.operations.__getitem__, self.order):
            self._check_start(current, inflows[current.index])
            self._check_calendars_meet(current)
            self._check_fixed_start(current)
            self._check_resources(current, holds_of(current))
            self._check_pauses_and_waits(current, inflows[current.index])
        for hold in sorted(self.lot_holds(), key=lambda hold: hold.begin):
            self._check_resources(self.operations[hold.operation], [hold])
        self.fleet.check_empty_drives(self.operations)

    def _check_pauses_and_waits(self, current: ScheduledOperation, inflow: Inflow) -> None:
        shop, start = self.shop, current.start - 2 * self._slack
        if current.running:
            return
        if current.machine >= 0 and not shop.machines.can_pause[current.machine]:
            work = max(current.duration - 2 * self._slack, 0.0)
            if is_before(current.start + work, current.needs.work_time.end(current.start, work)):
                self._report("pause", current, "would pause at a closing, which its machine cannot")
        for feeder in inflow.feeders:
            if (row := self.rows[feeder]) is None:
                continue
            latest = self.operations[feeder].end + shop.alternatives.max_wait.item(row)
            if is_before(latest, start):
                other, text = operation_label(shop, feeder), shop.clock.text
                cause = f"the max_wait of {other} is over at {text(latest)}"
                self._report("max_wait", current, f"starts at {text(current.start)}, but {cause}")

    def _check_start(self, current: ScheduledOperation, inflow: Inflow) -> None:
        """Report the lower limits that its start breaks, or else those that its setup breaks."""
        operation, previous, start = current.index, current.previous, current.start + self._slack
        before_setup: list[Limit] = [(0.0, "start", operation)]
        if previous is not None:
            before_setup.append((previous.end, "overlap", previous.index))
        late = [limit for limit in before_setup if is_before(start, limit[0])]
        if not current.running and is_before(start, inflow.supply[0]):
            late.append(self._first_cause(current, inflow))
        if not late:
            opens = current.needs.work_time.next_open(current.start)
            own = (opens, "closed", operation), (current.setup_end, "setup", operation)
            late = [limit for limit in own if is_before(start, limit[0])]
        for limit in dict.fromkeys(late):
            self._report_early(current, "starts at", current.start, limit)
        if current.setup and not late:
            for limit in dict.fromkeys(before_setup + [inflow.arrival] * self._attached):
                if is_before(current.setup_start + self._slack, limit[0]):
                    self._report_early(current, "is set up from", current.setup_start, limit)

    def _first_cause(self, current: ScheduledOperation, inflow: Inflow) -> Limit:
        """Of the limits that a start before its supply breaks, the one that implies the others."""
        if not is_before(current.start + self._slack, inflow.arrival[0]):
            return inflow.supply
        for other in map(self.operations.__getitem__, self._before[current.index]):
            overlaps = (other.index, current.index) in self._waiting
            if not overlaps and is_before(current.start + self._slack, other.start):
                return other.end, "precedence", other.index
        return inflow.arrival

    def _check_calendars_meet(self, current: ScheduledOperation) -> None:
        if current.needs.work_time.never or (current.setup and current.needs.setup_time.never):
            cause = "needs a resource that is never in while its machine is open"
            self._report("closed", current, cause)
        elif current.end >= current.needs.work_time.closes or (
            current.setup and current.setup_start >= current.needs.setup_time.closes
        ):
            self._report("closed", current, "is not done by the end of the last shift")

    def _check_fixed_start(self, current: ScheduledOperation) -> None:
        fixed = self._fixed.get(current.index)
        if fixed is not None and is_before(*sorted((current.start, fixed))):
            text = self.shop.clock.text
            why = "running, and goes on" if current.running else "pinned to start"
            cause = f"starts at {text(current.start)}, but is {why} at {text(fixed)}"
            self._report("pin", current, cause)

    def _check_resources(self, current: ScheduledOperation, holds: list[Hold]) -> None:
        shop = self.shop
        lacking = [h.resource for h in holds if h.units > shop.resources.units[h.resource]]
        if lacking and not current.needs.setup_time.never:
            name = shop.resources.names[lacking[0]]
            self._report("resource", current, f'needs more of "{name}" than there is')
        elif (blocker := self._holds.blocker(holds)) is not None:
            name, until = shop.resources.names[blocker.resource], shop.clock.text(blocker.end)
            other = f"{operation_label(shop, blocker.operation)} holds one"
            why = other if blocker.operation >= 0 else "fewer are in"
            cause = f'needs "{name}", but none is free: {why} until {until}'
            self._report("resource", current, cause)
        self._holds.add(holds)

    def _report_early(
        self, current: ScheduledOperation, verb: str, time: float, broken: Limit
    ) -> None:
        (earliest, limit, other), text = broken, self.shop.clock.text
        machine = f'machine "{self.shop.machines.names[current.machine]}"'
        cause = CAUSES[limit].format(machine=machine, other=operation_label(self.shop, other))
        where, amount = operation_label(self.shop, current.index), earliest - time
        message = f"{where} {verb} {text(time)}, but {cause} {text(earliest)}"
        self.breaches.append(Breach(limit, where, amount, amount / max(earliest, amount), message))

    def _report(self, limit: str, current: ScheduledOperation, cause: str) -> None:
        where = operation_label(self.shop, current.index)
        self.breaches.append(Breach(limit, where, 1.0, 1.0, f"{where} {cause}"))


def _set_times(current: ScheduledOperation, setup_start: float, start: float) -> None:
    current.setup_start = current.setup_end = current.start = current.supplied_start = start
    current.end = current.needs.work_time.end(start, current.duration)
    if current.setup:
        current.setup_start = setup_start
        current.setup_end = current.needs.setup_time.end(setup_start, current.setup)


def _after_setup(current: ScheduledOperation, begin: float) -> float:
    """The first start after a setup that begins at this time."""
    return current.needs.work_time.next_open(current.needs.setup_time.end(begin, current.setup))
