"""The plain checker: it walks through any schedule, and names each limit that is broken."""

import math
from dataclasses import dataclass

from problems import plain
from problems.kind import Breach, Plan, Verdict
from problems.plain import figure, operation_label
from problems.scheduling.routes import predecessors, ready_order
from problems.shop.model import Shop

#: A start may be early by this share of its time, which is rounding noise.
START_TOLERANCE = 1e-9


@dataclass
class Job:
    """An operation as a plan places it."""

    operation: int
    machine: int  # -1 if it has none that can do it
    unit_time: float
    duration: float
    start: float
    setup: float = 0.0

    @property
    def end(self) -> float:
        return self.start + self.duration


def has_due_times(shop: Shop) -> bool:
    return not all(map(math.isnan, shop.parts.due.tolist()))


def check_schedule(shop: Shop, plan: Plan) -> Verdict:
    """Score a plan. With no starts, each operation starts as early as the plan's order allows."""
    walk = Walk(shop, plan)
    loads = plain.loads(shop, plain.chosen_rows(shop, plan))
    values = {
        "makespan": max(walk.finish),
        "total_workload": math.fsum(loads),
        "max_workload": max(loads),
    }
    if has_due_times(shop):
        dues = zip(walk.finish, shop.parts.due.tolist(), strict=True)
        values["tardiness"] = math.fsum(finish - due for finish, due in dues if finish > due)
    return Verdict(values, (*walk.breaches, *plain.capacity_breaches(shop, loads)))


class Walk:
    """A plan's jobs in the order of work, each with its setup, and what is wrong with them."""

    def __init__(self, shop: Shop, plan: Plan) -> None:
        self.shop = shop
        self.breaches: list[Breach] = []
        self.jobs = [
            self._job(plan, operation, row)
            for operation, row in enumerate(plain.chosen_rows(shop, plan))
        ]
        self.order = self._order_of_work(plan)
        self.finish = [0.0] * len(shop.parts.names)
        self._listed, self._trips = shop.listed_trips().tolist(), shop.trips().tolist()
        keys = zip(*(column.tolist() for column in shop.setups[:3]), strict=True)
        self._setups = dict(zip(keys, shop.setups.time.tolist(), strict=True))
        self._walk()

    def _job(self, plan: Plan, operation: int, row: int | None) -> Job:
        start = math.nan if plan.start is None else float(plan.start[operation])
        if plan.start is not None and not math.isfinite(start):
            where, start = operation_label(self.shop, operation), math.nan
            self.breaches.append(Breach("start", where, 1.0, 1.0, f"{where} has no start"))
        machine = int(plan.machine[operation])
        if row is None:
            self.breaches.append(plain.machine_breach(self.shop, operation, machine))
            return Job(operation, -1, 0.0, 0.0, start)
        unit_time = float(self.shop.alternatives.time[row])
        return Job(operation, machine, unit_time, plain.duration(self.shop, row), start)

    def _order_of_work(self, plan: Plan) -> list[int]:
        order = ready_order(self.shop, None if plan.order is None else plan.order.tolist())
        if plan.start is None:
            return order

        def moment(operation: int) -> tuple[float, bool]:
            job = self.jobs[operation]
            return (math.inf, True) if math.isnan(job.start) else (job.start, job.duration > 0)

        return sorted(order, key=moment)

    def _walk(self) -> None:
        before = predecessors(self.shop)
        last_on: dict[int, Job] = {}
        last_of: dict[int, Job] = {}
        done: set[int] = set()
        for job in (self.jobs[operation] for operation in self.order):
            part = int(self.shop.operations.part[job.operation])
            for other in before[job.operation]:
                if other not in done:
                    self._out_of_order(job, self.jobs[other])
            if self.shop.settings.flow == "parallel":
                feeders = [self.jobs[other] for other in before[job.operation] if other in done]
            else:
                feeders = [last_of[part]] if part in last_of else []
            self._place(job, last_on.get(job.machine), feeders)
            if job.machine >= 0 and job.end >= last_on.get(job.machine, job).end:
                last_on[job.machine] = job
            last_of[part] = job
            done.add(job.operation)
            self.finish[part] = max(self.finish[part], job.end)

    def _place(self, job: Job, previous: Job | None, feeders: list[Job]) -> None:
        """Hold a start against all that it waits for; where there is none, take the earliest."""
        waits = [(0.0, "start", "the schedule begins at")]
        if previous is not None:
            pair = (previous.operation, job.operation)
            job.setup = self._setups.get((*pair, job.machine), self._setups.get((*pair, -1), 0.0))
            machine = f'machine "{self.shop.machines.names[job.machine]}"'
            label = operation_label(self.shop, previous.operation)
            if _early(job.start, previous.end):
                waits.append((previous.end, "overlap", f"{machine} is busy with {label} until"))
            else:
                cause = f"the setup of {machine} after {label} ends at"
                waits.append((previous.end + job.setup, "setup", cause))
        for feeder in feeders:
            waits += self._supply(job, feeder)
        if math.isnan(job.start):
            job.start = max(moment for moment, _, _ in waits)
        for moment, limit, cause in waits:
            if _early(job.start, moment):
                self._too_early(job, moment, limit, cause)

    def _supply(self, job: Job, feeder: Job) -> list[tuple[float, str, str]]:
        """When the work from a feeder lets a job start: on arrival, or so as never to starve."""
        shop = self.shop
        part = shop.operations.part[job.operation]
        batch = float(shop.parts.quantity[part])
        trip = 0.0
        if job.machine >= 0 and feeder.machine >= 0:
            trip = self._trip(feeder, job)
            if shop.machines.plant[feeder.machine] == shop.machines.plant[job.machine]:
                batch = min(batch, float(shop.parts.transfer_batch[part]))
        label = operation_label(shop, feeder.operation)
        arrival = feeder.start + batch * feeder.unit_time + trip
        cause = f"the work from {label} arrives at"
        if shop.settings.setup_mode == "attached" and job.setup:
            arrival += job.setup
            cause = f"its setup, which waits for the work from {label}, ends at"
        fed = feeder.end + trip + batch * job.unit_time - job.duration
        if fed > arrival and _early(arrival, fed):
            return [(fed, "starvation", f"it would run out of work from {label} if begun before")]
        return [(arrival, "arrival", cause)]

    def _trip(self, feeder: Job, job: Job) -> float:
        source, target, plant = feeder.machine, job.machine, self.shop.machines.plant
        trip = self._trips[source][target]
        if plant[source] != plant[target] and math.isnan(self._listed[source][target]):
            between = self.shop.settings.interplant_time
            trip = math.inf if between is None else between
        if math.isinf(trip):
            self.breaches.append(plain.transport_breach(self.shop, job.operation, source, target))
            return 0.0
        return float(trip)

    def _too_early(self, job: Job, moment: float, limit: str, cause: str) -> None:
        where, amount = operation_label(self.shop, job.operation), moment - job.start
        message = f"{where} starts at {figure(job.start)}, but {cause} {figure(moment)}"
        share = amount / max(moment, amount)
        self.breaches.append(Breach(limit, where, amount, share, message))

    def _out_of_order(self, job: Job, other: Job) -> None:
        if math.isnan(other.start):
            return  # already named for having no start
        where = operation_label(self.shop, job.operation)
        message = (
            f"{where} starts at {figure(job.start)}, but must follow "
            f"{operation_label(self.shop, other.operation)}, which starts at {figure(other.start)}"
        )
        self.breaches.append(Breach("precedence", where, other.end - job.start, 1.0, message))


def _early(start: float, moment: float) -> bool:
    return start < moment - START_TOLERANCE * max(abs(moment), 1.0)
