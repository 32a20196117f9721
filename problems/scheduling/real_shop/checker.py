"""The plain checker for a real shop: calendars, resources, families, work under way and pins."""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from problems.kind import Breach, CheckResult, Plan
from problems.plain_checks import operation_label
from problems.scheduling.checker import CheckedSchedule, ScheduledOperation, StartLimit, is_before
from problems.scheduling.real_shop.features import is_textbook_shop
from problems.scheduling.real_shop.plain_calendar import OpenTime, PlainCalendars
from problems.scheduling.real_shop.plain_changes import count_changes
from problems.scheduling.real_shop.plain_resources import Hold, Holds
from problems.scheduling.real_shop.plain_rounding import Rounded
from problems.scheduling.routes import predecessors, topological_order
from problems.shop.model import Shop


class Situation(NamedTuple):
    """What limits an operation, once those before it have their times."""

    setup_time: OpenTime
    work_time: OpenTime
    previous: ScheduledOperation | None  # on its machine
    arrival: StartLimit  # of its first transfer batch
    supply: StartLimit  # the first start from which it never runs out of work

    @property
    def free(self) -> float:
        return 0.0 if self.previous is None else self.previous.end


def checked_schedule(shop: Shop, plan: Plan, undo_rounding: bool = False) -> CheckedSchedule:
    """A plan as the checker for its shop finds it.

    Times that may be rounded are taken as they stand if they break no limit so, unless asked.
    """
    checker = CheckedSchedule if is_textbook_shop(shop) else CheckedRealSchedule
    schedule = checker(shop, plan._replace(resolution=0.0))
    if not plan.resolution or not (schedule.breaches or undo_rounding):
        return schedule
    schedule = checker(shop, plan)
    if schedule.breaches and checker is CheckedRealSchedule:  # Events near each other mislead it.
        early = CheckedRealSchedule(shop, plan, early=True)
        return schedule if early.breaches else early
    return schedule


class CheckedRealSchedule(CheckedSchedule):
    """A time that the plan lacks is filled in: a start at the earliest, a setup just in time.

    A time within the plan's `resolution` of one that it could be a rounding of is taken as that.
    """

    def __init__(self, shop: Shop, plan: Plan, early: bool = False) -> None:
        """With `early`, each rounded time is taken as the earliest that it may have been."""
        self._plan, self._early = plan, early
        self._calendars, self._holds = PlainCalendars(shop), Holds(shop, 2 * plan.resolution)
        self._running = shop.running().tolist()
        pins = zip(shop.pins.operation.tolist(), shop.pins.start.tolist(), strict=True)
        self._pinned = {operation: start for operation, start in pins if not math.isnan(start)}
        families = zip(*shop.changeovers[:2], shop.changeovers.machine.tolist(), strict=True)
        self._changeovers = dict(zip(families, shop.changeovers.time.tolist(), strict=True))
        super().__init__(shop, plan)

    def result(self) -> CheckResult:
        result = super().result()
        if self.shop.baseline.machine:
            result.values["changes"] = float(count_changes(self.shop, self._sequence()))
        return result

    def _check_in_order(self) -> None:
        shop, operations = self.shop, self.operations
        if self._plan.start is None:
            self.order.sort(key=lambda operation: not self._running[operation])
        for current in operations:
            self._set_given_times(current)
        previous, feeders = self._machine_predecessors(), predecessors(shop)
        components: dict[int, list[int]] = {}
        for before, after in zip(*(ends.tolist() for ends in shop.assembly), strict=True):
            components.setdefault(after, []).append(before)
        last_of_part: dict[int, list[int]] = {}
        for operation in topological_order(shop, self.order):
            current, part = operations[operation], int(shop.operations.part[operation])
            own = feeders[operation] if shop.settings.flow == "parallel" else last_of_part.get(part)
            sources = (
                [] if self._running[operation] else [*(own or ()), *components.get(operation, ())]
            )
            current.setup = self._setup(previous.get(operation), current)
            situation = self._situation(current, previous.get(operation), sources)
            self._complete_times(current, situation)
            self._check_times(current, situation)
            last_of_part[part] = [operation]
            self.completion[part] = max(self.completion[part], current.end + self._wait(current))

    def _set_given_times(self, current: ScheduledOperation) -> None:
        """Take the plan's times, or without any those that the shop fixes."""
        _, work_time = self._open_times(current)
        if self._plan.start is None:
            current.start = self._fixed_start(current, work_time)
        elif self._plan.setup_start is not None:
            given = float(self._plan.setup_start[current.index])
            current.setup_start = given if math.isfinite(given) else math.nan
        if not math.isnan(current.start):
            current.end = work_time.end(current.start, current.duration)

    def _machine_predecessors(self) -> dict[int, ScheduledOperation]:
        return {b.index: a for a, b in pairwise(self._sequence()) if a.machine == b.machine >= 0}

    def _sequence(self) -> list[ScheduledOperation]:
        """By machine and time.

        Of those that start together and take no time, running ones come first, and then a setup.
        """

        def key(each: ScheduledOperation) -> tuple[int, float, bool, float]:
            if self._plan.start is None or math.isnan(each.start):
                return each.machine, math.inf, False, 0
            turn = len(self.operations) + (not is_before(each.setup_start, each.start))
            turn = each.index if self._running[each.index] else turn
            return each.machine, each.start, each.duration > 0, turn

        return sorted((self.operations[operation] for operation in self.order), key=key)

    def _setup(self, previous: ScheduledOperation | None, current: ScheduledOperation) -> float:
        """Its own setup, and the first that is listed of the changeovers that may apply."""
        row, rows, machine = self.rows[current.index], self.shop.alternatives, current.machine
        if row is None or machine < 0 or self._running[current.index]:
            return 0.0
        earlier = None if previous is None else self.rows[previous.index]
        before, after = "" if earlier is None else rows.family[earlier], rows.family[row]
        listed = []
        if previous is not None:
            listed += [self._setups.get((previous.index, current.index, m)) for m in (machine, -1)]
        if before != after or before:
            sources = (before, "") if before != after else (before,)
            listed += [self._changeovers.get((f, after, m)) for f in sources for m in (machine, -1)]
        return float(rows.setup[row]) + next((time for time in listed if time is not None), 0.0)

    def _situation(
        self, current: ScheduledOperation, previous: ScheduledOperation | None, feeders: list[int]
    ) -> Situation:
        shop, (setup_time, work_time) = self.shop, self._open_times(current)
        part, plant = shop.operations.part[current.index], shop.machines.plant
        release = 0.0 if self._running[current.index] else float(shop.parts.release[part])
        cause = "its order is released at" if release > 0 else "the schedule begins at"
        arrival = max(release, 0.0), "release" if release > 0 else "start", cause, current.index
        supplied, supplier = arrival[0], current.index
        for feeder in (self.operations[operation] for operation in feeders):
            delay, sent = self._wait(feeder), feeder.end
            in_batches = shop.operations.part[feeder.index] == part
            if min(feeder.machine, current.machine) >= 0:
                delay += self._trip(feeder, current)
                in_batches &= plant[feeder.machine] == plant[current.machine]
            if in_batches:
                sent = self._open_times(feeder)[1].end(feeder.start, self._batch_time(feeder))
            if sent + delay > arrival[0]:
                arrival = sent + delay, "arrival", "the work from {other} arrives at", feeder.index
            supplied, supplier = max((supplied, supplier), (feeder.end + delay, feeder.index))
        ready, lead = arrival[0], current.duration - self._batch_time(current)
        if supplied > ready:
            ready = work_time.latest_start(ready, supplied, lead)
        cause = "it would run out of work from {other} if begun before"
        supply = ready, "starvation", cause, supplier
        return Situation(setup_time, work_time, previous, arrival, supply)

    def _complete_times(self, current: ScheduledOperation, situation: Situation) -> None:
        """Fill in the times that the plan lacks, and undo the rounding of those that it has."""
        attached = self.shop.settings.setup_mode == "attached"
        lowest = max(situation.free, situation.arrival[0] * attached)
        if math.isnan(current.start):
            self._place(current, situation, lowest)
            return
        ready = situation.work_time.next_open(max(situation.free, situation.supply[0]))
        if self._slack:
            self._undo_rounding(current, situation, lowest, ready)
        begin = current.setup_start
        if current.setup and math.isnan(begin):
            begin = self._free_setup_start(current, situation, lowest)
        self._set_times(current, situation, begin, current.start)

    def _place(self, current: ScheduledOperation, situation: Situation, begin: float) -> None:
        """Give an operation the first slot in which its resources are free."""
        ready = situation.work_time.next_open(situation.supply[0])
        begin = (
            situation.setup_time.latest_start(begin, ready, current.setup)
            if current.setup
            else begin
        )
        while True:
            done = begin
            if current.setup:
                begin = situation.setup_time.next_open(begin)
                done = situation.setup_time.end(begin, current.setup)
            self._set_times(
                current, situation, begin, situation.work_time.next_open(max(done, ready))
            )
            if (blocker := self._holds.blocker(self._holds_of(current))) is None:
                return
            begin = blocker.end

    def _free_setup_start(
        self, current: ScheduledOperation, situation: Situation, lowest: float
    ) -> float:
        """Just in time, or if a resource is taken then, the first time before that is free."""
        begin = latest = situation.setup_time.latest_start(lowest, current.start, current.setup)
        tried = False
        while begin <= latest:
            self._set_times(current, situation, begin, current.start)
            if (blocker := self._holds.blocker(self._holds_of(current))) is None:
                return begin
            begin, tried = situation.setup_time.next_open(blocker.end if tried else lowest), True
        return latest

    def _undo_rounding(
        self, current: ScheduledOperation, situation: Situation, lowest: float, ready: float
    ) -> None:
        needs = [hold.resource for hold in self._holds_of(current)]
        releases = partial(self._holds.releases_near, needs)
        rounded = Rounded(
            current, self._slack, situation.setup_time, situation.work_time, lowest, ready, releases
        )
        fixed = self._fixed_start(current, situation.work_time)
        pinned = rounded.latest_near(current.start, [fixed])
        current.setup_start, start = rounded.earliest() if self._early else rounded.nearest_event()
        current.start = start if math.isnan(fixed) else pinned

    def _set_times(
        self, current: ScheduledOperation, situation: Situation, begin: float, start: float
    ) -> None:
        current.start, current.end = start, situation.work_time.end(start, current.duration)
        current.setup_start = current.setup_end = start
        if current.setup:
            current.setup_start = begin
            current.setup_end = situation.setup_time.end(begin, current.setup)

    def _check_times(self, current: ScheduledOperation, situation: Situation) -> None:
        """Report the limits that an operation's times break, and take its resources."""
        operation, previous = current.index, situation.previous
        before_setup: list[StartLimit] = [(0.0, "start", "the schedule begins at", operation)]
        before_start = [situation.arrival, situation.supply]
        if previous is not None:
            cause = "{machine} is busy with {other} until"
            before_setup.append((previous.end, "overlap", cause, previous.index))
        if self.shop.settings.setup_mode == "attached":
            before_setup.append(situation.arrival)
        opens = situation.work_time.next_open(current.start)
        closed = opens, "closed", "{machine} or what it needs is closed until", operation
        set_up = current.setup_end, "setup", "its setup on {machine} ends at", operation
        late = [each for each in before_setup + before_start if self._is_early(current.start, each)]
        early = [each for each in before_setup if self._is_early(current.setup_start, each)]
        if late and late[-1] is situation.supply and situation.arrival in late:
            late.pop()  # it follows from the arrival
        late = late or [each for each in (closed, set_up) if self._is_early(current.start, each)]
        for limit in {limit[1]: limit for limit in late}.values():
            self._report_early_start(current, limit)
        for limit in () if late else {limit[1]: limit for limit in early}.values():
            self._report_early_start(current, limit, of_setup=True)
        if situation.work_time.never or (current.setup and situation.setup_time.never):
            self._report(
                "closed", current, "needs a resource that is never in while its machine is open"
            )
        self._check_fixed_start(current, situation.work_time)
        holds = self._holds_of(current)
        if (blocker := self._holds.blocker(holds)) is not None:
            name, until = (
                self.shop.resources.names[blocker.resource],
                self.shop.clock.text(blocker.end),
            )
            other = operation_label(self.shop, blocker.operation)
            cause = f'needs "{name}", but none is free: {other} holds one until {until}'
            self._report("resource", current, cause)
        self._holds.add(holds)

    def _check_fixed_start(self, current: ScheduledOperation, work_time: OpenTime) -> None:
        fixed, text = self._fixed_start(current, work_time), self.shop.clock.text
        if is_before(current.start, fixed) or is_before(fixed, current.start):
            why = "running, and goes on" if self._running[current.index] else "pinned to start"
            self._report(
                "pin", current, f"starts at {text(current.start)}, but is {why} at {text(fixed)}"
            )

    def _fixed_start(self, current: ScheduledOperation, work_time: OpenTime) -> float:
        """The start of a running or pinned operation, and NaN for any other."""
        if self._running[current.index]:
            return work_time.next_open(0.0)
        return self._pinned.get(current.index, math.nan)

    def _is_early(self, time: float, limit: StartLimit) -> bool:
        return is_before(time + self._slack, limit[0])

    def _report(self, limit: str, current: ScheduledOperation, cause: str) -> None:
        where = operation_label(self.shop, current.index)
        self.breaches.append(Breach(limit, where, 1.0, 1.0, f"{where} {cause}"))

    def _holds_of(self, current: ScheduledOperation) -> list[Hold]:
        row = self.rows[current.index]
        needs, setup_needs = (set(), set()) if row is None else self._calendars.needs(row)
        return [
            Hold(end, current.setup_start, resource, current.index)
            for resources, end in ((needs, current.end), (setup_needs, current.setup_end))
            for resource in sorted(resources)
        ]

    def _open_times(self, current: ScheduledOperation) -> tuple[OpenTime, OpenTime]:
        row = self.rows[current.index]
        return (
            (self._calendars.open_time(-1),) * 2 if row is None else self._calendars.open_times(row)
        )

    def _batch_time(self, current: ScheduledOperation) -> float:
        batch = self.shop.parts.transfer_batch[self.shop.operations.part[current.index]]
        return min(float(batch) * current.unit_time, current.duration)

    def _wait(self, current: ScheduledOperation) -> float:
        row = self.rows[current.index]
        return 0.0 if row is None else float(self.shop.alternatives.wait[row])
