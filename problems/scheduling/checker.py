"""The plain checker, which scores any schedule and names each limit that it breaks.

It states the timing rule independently of the kernels, so that each can be tested by the other.
"""

import math
from dataclasses import dataclass

import numpy as np

from problems import plain_checks
from problems.kind import Breach, CheckResult, Plan
from problems.plain_checks import operation_label
from problems.scheduling.routes import predecessors, topological_order
from problems.shop.model import Shop

#: A start may be early by this share of its time, which is rounding noise.
START_TOLERANCE = 1e-9

#: A lower limit on a start: the time, the limit's name, the wording of its cause, and the other
#: operation in that. The wording is filled in only for a breach.
StartLimit = tuple[float, str, str, int]


@dataclass(slots=True)
class ScheduledOperation:
    """An operation with the machine and the start that a plan gives it."""

    index: int  # in shop order
    machine: int  # -1 if it has none that can do it
    unit_time: float
    duration: float
    start: float
    end: float
    setup: float = 0.0
    setup_start: float = math.nan
    setup_end: float = math.nan


def has_due_dates(shop: Shop) -> bool:
    """Whether any part has a due date."""
    return not all(map(math.isnan, shop.parts.due.tolist()))


class CheckedSchedule:
    """A plan's operations with their starts and setups, and the limits that they break.

    With no starts, each operation starts as early as the plan's order allows. So does one whose
    start is within the plan's `resolution` of that time.

    `operations` is in shop order, `order` lists their indices by start, and `completion` has each
    part's completion time. `rows` has each operation's row of `shop.alternatives`, or None.
    """

    def __init__(self, shop: Shop, plan: Plan) -> None:
        self.shop, self._slack = shop, plan.resolution
        self.breaches: list[Breach] = []
        self.rows = plain_checks.chosen_rows(shop, plan)
        self.operations = [self._look_up(plan, *chosen) for chosen in enumerate(self.rows)]
        self.order = self._order_by_start(plan)
        self.completion = [0.0] * len(shop.parts.names)
        self._listed, self._trips = shop.listed_trips(), shop.trips()
        keys = zip(*(column.tolist() for column in shop.setups[:3]), strict=True)
        self._setups = dict(zip(keys, shop.setups.time.tolist(), strict=True))
        self._check_in_order()

    def result(self) -> CheckResult:
        """The value of every objective, and every limit that is broken."""
        parts, loads = self.shop.parts, plain_checks.loads(self.shop, self.rows)
        values = {
            "makespan": max(self.completion),
            "total_workload": math.fsum(loads),
            "max_workload": max(loads),
        }
        if has_due_dates(self.shop):
            orders = zip(self.completion, parts.due.tolist(), parts.weight.tolist(), strict=True)
            late = [weight * (end - due) for end, due, weight in orders if is_before(due, end)]
            values |= {"tardiness": math.fsum(late), "late_parts": float(len(late))}
        releases = (max(release, 0.0) for release in parts.release.tolist())
        values["lead_time"] = math.fsum(self.completion) - math.fsum(releases)
        values["setup_time"] = math.fsum(operation.setup for operation in self.operations)
        overloads = plain_checks.capacity_breaches(self.shop, loads)
        return CheckResult(values, (*self.breaches, *overloads))

    def plan(self) -> Plan:
        """The plan with all its times."""
        machine, start, setup_start = (
            np.array([getattr(operation, name) for operation in self.operations])
            for name in ("machine", "start", "setup_start")
        )
        order = np.array(self.order, np.int32)
        return Plan(machine.astype(np.int32), start=start, order=order, setup_start=setup_start)

    def _look_up(self, plan: Plan, operation: int, row: int | None) -> ScheduledOperation:
        """Look up an operation in the plan, and report a missing start or a wrong machine."""
        start = math.nan if plan.start is None else float(plan.start[operation])
        machine = int(plan.machine[operation])
        if plan.start is not None and not math.isfinite(start):
            where, start = operation_label(self.shop, operation), math.nan
            if row is None or machine >= 0:  # An outside step is on no machine's list.
                self.breaches.append(Breach("start", where, 1.0, 1.0, f"{where} has no start"))
        if row is None:
            self.breaches.append(plain_checks.machine_breach(self.shop, operation, machine))
            return ScheduledOperation(operation, -1, 0.0, 0.0, start, start)
        unit_time = float(self.shop.alternatives.time[row])
        duration = plain_checks.duration(self.shop, row)
        return ScheduledOperation(operation, machine, unit_time, duration, start, start + duration)

    def _order_by_start(self, plan: Plan) -> list[int]:
        """The operations by start. Of two that start together, one that takes no time is first."""
        order = topological_order(self.shop, None if plan.order is None else plan.order.tolist())
        if plan.start is None:
            return order

        keys: dict[int, tuple[float, bool]] = {}
        before = predecessors(self.shop)
        for current in (self.operations[operation] for operation in order):
            if not math.isnan(current.start):
                keys[current.index] = current.start, current.duration > 0
            elif current.machine < 0 and self.rows[current.index] is not None:  # an outside step
                earlier = (keys[other] for other in before[current.index])
                keys[current.index] = max(earlier, default=(0.0, False))
            else:
                keys[current.index] = math.inf, True
        return sorted(order, key=keys.__getitem__)

    def _check_in_order(self) -> None:
        """Check each operation against its machine predecessor and its job predecessors."""
        before = predecessors(self.shop)
        last_on_machine: dict[int, ScheduledOperation] = {}
        last_of_part: dict[int, ScheduledOperation] = {}
        done: set[int] = set()
        for current in (self.operations[operation] for operation in self.order):
            part = int(self.shop.operations.part[current.index])
            for other in before[current.index]:
                if other not in done:
                    self._report_precedence(current, self.operations[other])
            if self.shop.settings.flow == "parallel":
                job_predecessors = [
                    self.operations[other] for other in before[current.index] if other in done
                ]
            else:
                job_predecessors = [last_of_part[part]] if part in last_of_part else []
            previous = last_on_machine.get(current.machine)
            self._check_start(current, previous, job_predecessors)
            if current.machine >= 0 and current.end >= (previous or current).end:
                last_on_machine[current.machine] = current
            last_of_part[part] = current
            done.add(current.index)
            self.completion[part] = max(self.completion[part], current.end)

    def _check_start(
        self,
        current: ScheduledOperation,
        previous: ScheduledOperation | None,
        job_predecessors: list[ScheduledOperation],
    ) -> None:
        """Check a start against all its lower limits. If there is no start, set the earliest."""
        limits = [(0.0, "start", "the schedule begins at", current.index)]
        if previous is not None:
            pair = (previous.index, current.index)
            on_any_machine = self._setups.get((*pair, -1), 0.0)
            current.setup = self._setups.get((*pair, current.machine), on_any_machine)
            if is_before(current.start, previous.end):
                cause = "{machine} is busy with {other} until"
                limits.append((previous.end, "overlap", cause, previous.index))
            else:
                cause = "the setup of {machine} after {other} ends at"
                limits.append((previous.end + current.setup, "setup", cause, previous.index))
        for predecessor in job_predecessors:
            limits.append(self._transfer_limit(current, predecessor))
        earliest = max(limit[0] for limit in limits)
        if math.isnan(current.start) or 0 < abs(current.start - earliest) <= self._slack:
            current.start = earliest
            current.end = current.start + current.duration
        current.setup_start, current.setup_end = current.start - current.setup, current.start
        for limit in limits:
            if is_before(current.start, limit[0]):
                self._report_early_start(current, limit)

    def _transfer_limit(
        self, current: ScheduledOperation, predecessor: ScheduledOperation
    ) -> StartLimit:
        """The lower limit from a job predecessor: its work must arrive, and never run out."""
        shop = self.shop
        part = shop.operations.part[current.index]
        batch = float(shop.parts.quantity[part])
        trip = 0.0
        if current.machine >= 0 and predecessor.machine >= 0:
            trip = self._trip(predecessor, current)
            if shop.machines.plant[predecessor.machine] == shop.machines.plant[current.machine]:
                batch = min(batch, float(shop.parts.transfer_batch[part]))
        arrival = predecessor.start + batch * predecessor.unit_time + trip
        cause = "the work from {other} arrives at"
        if shop.settings.setup_mode == "attached" and current.setup:
            arrival += current.setup
            cause = "its setup, which waits for the work from {other}, ends at"
        steady = predecessor.end + trip + batch * current.unit_time - current.duration
        if steady > arrival and is_before(arrival, steady):
            cause = "it would run out of work from {other} if begun before"
            return steady, "starvation", cause, predecessor.index
        return arrival, "arrival", cause, predecessor.index

    def _trip(self, predecessor: ScheduledOperation, current: ScheduledOperation) -> float:
        """The trip time between two operations. A forbidden one is reported, and takes 0."""
        source, target, plant = predecessor.machine, current.machine, self.shop.machines.plant
        trip = self._trips[source, target]
        if plant[source] != plant[target] and math.isnan(self._listed[source, target]):
            between = self.shop.settings.interplant_time
            trip = math.inf if between is None else between
        if math.isinf(trip):
            self.breaches.append(
                plain_checks.transport_breach(self.shop, current.index, source, target)
            )
            return 0.0
        return float(trip)

    def _report_early_start(
        self, current: ScheduledOperation, broken: StartLimit, of_setup: bool = False
    ) -> None:
        earliest, limit, wording, other = broken
        machine = f'machine "{self.shop.machines.names[current.machine]}"'
        cause = wording.format(machine=machine, other=operation_label(self.shop, other))
        where, text = operation_label(self.shop, current.index), self.shop.clock.text
        time, verb = (
            (current.setup_start, "is set up from") if of_setup else (current.start, "starts at")
        )
        message, amount = (
            f"{where} {verb} {text(time)}, but {cause} {text(earliest)}",
            earliest - time,
        )
        share = amount / max(earliest, amount)
        self.breaches.append(Breach(limit, where, amount, share, message))

    def _report_precedence(self, current: ScheduledOperation, other: ScheduledOperation) -> None:
        if math.isnan(other.start):
            return  # already named for having no start
        where = operation_label(self.shop, current.index)
        message = (
            f"{where} starts at {self.shop.clock.text(current.start)}, but must follow "
            f"{operation_label(self.shop, other.index)}, "
            f"which starts at {self.shop.clock.text(other.start)}"
        )
        self.breaches.append(Breach("precedence", where, other.end - current.start, 1.0, message))


def is_before(start: float, earliest: float) -> bool:
    """Whether one time is before another by more than rounding noise."""
    if math.isinf(earliest):
        return start < earliest
    return start < earliest and start < earliest - START_TOLERANCE * max(abs(earliest), 1.0)
