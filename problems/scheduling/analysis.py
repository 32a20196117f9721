"""What a planner asks of a schedule: how busy each machine is, and what an order waited for."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate, pairwise
from operator import sub
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Floats
from problems.scheduling.checker import CheckedSchedule, ScheduledOperation, is_before
from problems.scheduling.checker.holds import holds_of
from problems.scheduling.earliest_times import earliest_finishes
from problems.scheduling.routes import all_arcs, free_parts

#: A reason names the causes that take at least this share of an order's time, and at most so many.
LEAST_SHARE, MAX_CAUSES = 0.05, 4
#: The most late orders that `schedule_facts` explains.
MAX_LATE = 200


class Use(NamedTuple):
    """The time of a machine or of all units of a resource, up to the makespan."""

    name: str
    is_resource: bool
    open: float
    busy: float

    @property
    def share(self) -> float:
        return self.busy / self.open if self.open else 0.0


class Periods:
    """When a machine is held, from the begins and ends in its open time. A clash counts once."""

    def __init__(self, edges: list[float]) -> None:
        self._edges = list(accumulate(edges, max))
        lengths = map(sub, self._edges[1::2], self._edges[::2])
        self._before = list(accumulate(lengths, initial=0.0))

    def until(self, time: float) -> float:
        """How much of the periods lies before a time."""
        period, within = divmod(edge := bisect(self._edges, time), 2)
        return self._before[period] + (time - self._edges[edge - 1] if within else 0.0)


def busy_times(schedule: CheckedSchedule) -> Floats:
    """Each machine's time at work or in setup."""
    busy = np.zeros(len(schedule.shop.machines.names))
    for operation in schedule.operations:
        if operation.machine >= 0 and not operation.leader:
            busy[operation.machine] += operation.setup + operation.duration
    return busy


class Analysis:
    """Times are counted in each machine's or resource's own open time."""

    def __init__(self, schedule: CheckedSchedule) -> None:
        self.schedule, self.shop = schedule, shop = schedule, schedule.shop
        self.makespan = max(schedule.completion)
        calendars = schedule.calendars
        self._open = list(map(calendars.open_time, range(len(shop.machines.names))))
        self._resources_open = [
            calendars.open_time(-1, {resource: 1}) for resource in range(len(shop.resources.names))
        ]
        held: list[list[tuple[float, float]]] = [[] for _ in self._open]
        for each in schedule.operations:
            if each.machine >= 0 and not each.leader and each.end > each.setup_start:
                held[each.machine].append((each.setup_start, each.end))
        self._held = [
            Periods([own.elapsed(time) for period in sorted(periods) for time in period])
            for own, periods in zip(self._open, held, strict=True)
        ]
        self._sources: dict[int, list[int]] = {}
        for before, after in zip(*(ends.tolist() for ends in all_arcs(shop)), strict=True):
            self._sources.setdefault(after, []).append(before)
        self._free, self._taken = free_parts(shop), dict[int, list[str]]()
        for resource, first in zip(shop.holds.resource, shop.holds.first.tolist(), strict=True):
            self._taken.setdefault(first, []).append(shop.resources.names[resource])

    def machine_times(self, machine: int, edges: Iterable[float]) -> list[tuple[float, float]]:
        """A machine's open time between each two edges, and how much of that it is held."""
        opened, held = map(self._open[machine].elapsed, edges), self._held[machine].until
        return [(end - begin, held(end) - held(begin)) for begin, end in pairwise(opened)]

    def uses(self) -> list[Use]:
        """The machines and then the resources."""
        shop, end, held = self.shop, self.makespan, np.zeros(len(self._resources_open))
        for each in self.schedule.operations:
            for at, hold in enumerate(holds_of(each)):
                is_for_work = at < len(each.needs.to_the_end)
                held[hold.resource] += hold.units * (each.setup + each.duration * is_for_work)
        for hold in self.schedule.lot_holds():
            elapsed = self._resources_open[hold.resource].elapsed
            held[hold.resource] += elapsed(hold.end) - elapsed(hold.begin)
        machines = zip(shop.machines.names, self._open, busy_times(self.schedule), strict=True)
        resources = zip(
            shop.resources.names, self._resources_open, held, shop.resources.units, strict=True
        )
        return [
            *(Use(name, False, own.elapsed(end), time) for name, own, time in machines),
            *(
                Use(name, True, units * own.elapsed(end), time)
                for name, own, time, units in resources
            ),
        ]

    def is_late(self, part: int) -> bool:
        return is_before(self.shop.parts.due[part], self.schedule.completion[part])

    def reason(self, part: int) -> str:
        """Where an order's time went, along the chain of operations that ends last."""
        text, parts = self.shop.clock.span, self.shop.parts
        times = self.times_by_cause(part)
        causes = [
            f"{text(time)} {cause}"
            for cause, time in times.most_common(MAX_CAUSES)
            if time > LEAST_SHARE * times.total()
        ]
        if parts.due[part] < 0:
            causes.insert(0, f"due {text(-parts.due[part])} before the start")
        elif is_before(parts.due[part], self._earliest_finishes[part]):
            causes.insert(0, "too late even in an empty shop")
        return "; ".join(causes)

    @cached_property
    def _earliest_finishes(self) -> Floats:
        return earliest_finishes(self.shop)

    def times_by_cause(self, part: int) -> Counter[str]:
        """The time from 0 until an order is finished, split by what it was spent on."""
        shop, operations = self.shop, self.schedule.operations
        times: Counter[str] = Counter()

        def add(cause: str, time: float) -> None:
            times[cause] += time  # type: ignore[assignment]

        own = operations[slice(*shop.parts.first_operation[part : part + 2])]
        current: ScheduledOperation | None = max(own, key=_finish)
        until, release = self.schedule.completion[part], float(shop.parts.release[part])
        while current is not None:
            sources = [operations[source] for source in self._sources.get(current.index, ())]
            if self._free[part]:
                sources += [each for each in own if each.end < current.end]
            source = max(sources, key=_finish, default=None)
            arrival = max(release, 0.0, _finish(source) if source else 0.0)
            for cause, time in self._spent(current, min(arrival, until), until):
                add(cause, time)
            until = min(arrival, until)
            if source is None or _finish(source) < until:
                add("until its release", until)
                break
            if source.part != part:
                add(f"waiting for {shop.parts.names[source.part]}", until)
                break
            current = source
        return Counter(
            {cause: time for cause, time in times.items() if time > 1e-9 * self.makespan}
        )

    def _spent(
        self, step: ScheduledOperation, arrival: float, until: float
    ) -> list[tuple[str, float]]:
        """The time at one operation from its arrival on, up to where the next takes over."""
        end = min(max(step.end, arrival), until)
        if step.machine < 0:
            return [("in an outside process", until - arrival)]
        begin = min(max(step.setup_start, arrival), end)
        (queued, held), (running, _) = self.machine_times(step.machine, (arrival, begin, end))
        open_time = self._open[step.machine]
        on_shift = open_time.on_shift(end) - open_time.on_shift(arrival)
        working = min(running, step.setup + step.duration)
        needs = [self.shop.resources.names[r] for r in step.needs.to_the_end + step.needs.in_setup]
        needs += self._taken.get(step.index, []) + ["a vehicle"] * (
            step.trip is not None and step.trip.vehicle >= 0
        )
        machine = self.shop.machines.names[step.machine]
        idle = (
            f"waiting for {' or '.join(needs)}" if needs else f"waiting for its turn on {machine}"
        )
        return [
            (f"waiting for {machine}", held),
            (idle, queued - held + running - working),
            (f"while {machine} is down", on_shift - queued - running),
            ("in closed time", end - arrival - on_shift),
            ("of its own work", working),
            ("in waits after its operations", until - end),
        ]


def _finish(step: ScheduledOperation) -> float:
    return step.finish


def schedule_facts(schedule: CheckedSchedule) -> dict[str, Any]:
    """When a schedule is done, its late orders and why, and what is busiest."""
    shop = schedule.shop
    analysis, text, span = Analysis(schedule), shop.clock.short, shop.clock.span
    parts, finish = shop.parts, schedule.completion
    late = sorted(
        filter(analysis.is_late, range(len(finish))), key=lambda p: parts.due[p] - finish[p]
    )
    uses = sorted(analysis.uses(), key=lambda use: -use.share)
    return {
        "done": text(analysis.makespan),
        "takes": span(analysis.makespan),
        "orders": len(finish),
        "due_orders": int((~np.isnan(parts.due)).sum()),
        "late_orders": len(late),
        "late": [
            {
                "part": parts.names[part],
                "index": part,
                "product": parts.product[part],
                "due": text(parts.due[part]),
                "finish": text(finish[part]),
                "by": span(finish[part] - parts.due[part]),
                "why": analysis.reason(part),
            }
            for part in late[:MAX_LATE]
        ],
        "busiest": [
            {"name": use.name, "resource": use.is_resource, "share": use.share} for use in uses[:4]
        ],
    }
