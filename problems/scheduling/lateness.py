"""Why an order is late: its lead time, split by what it worked at or waited for.

The split follows the chain of operations that ends last, and gives each moment to one cause.
Downtime comes first. A night or a weekend in a queue belongs to that queue, so closed time is only
what interrupts the order's own work, or what it meets with nothing ahead of it.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import accumulate, pairwise

import numpy as np

from operators.arrays import Floats
from problems.calendars import Period, merged, without
from problems.scheduling.checker import CheckedSchedule, ScheduledOperation, is_before
from problems.scheduling.checker.holds import Hold, holds_of
from problems.scheduling.checker.open_time import OpenTime
from problems.scheduling.checker.operation import Trip
from problems.scheduling.earliest_times import earliest_finishes
from problems.scheduling.requirements import absences
from problems.scheduling.routes import all_arcs, free_parts, lots, place_times, station_place
from problems.shop.clock import Clock
from problems.shop.model import Shop

#: A reason names the causes that take at least this share of an order's time, and at most so many.
LEAST_SHARE, MAX_CAUSES = 0.05, 5
OWN_WORK, CLOSED, HOLIDAY = "of its own work", "in closed time", "while the whole plant is closed"

#: Lengths of time, each with the words for its cause.
Spent = Iterator[tuple[str, float]]
#: The words for a cause, and the sorted periods in which it holds up an operation.
Obstacle = tuple[str, tuple[Period, ...]]


class Lateness:
    """The late orders of a schedule, and the causes."""

    def __init__(self, schedule: CheckedSchedule) -> None:
        self.schedule, self.shop = schedule, shop = schedule, schedule.shop
        self._free, self._lots, self._ways = free_parts(shop), lots(shop), place_times(shop)
        self._closings, self._exhausted = _closings_by_name(shop), cache(self._periods_without)
        self._holidays = _split_holidays(shop, self._closings)
        self._pinned = set(shop.pins.operation[~np.isnan(shop.pins.start)].tolist())
        self._shared_loads = {each.leader.index for each in schedule.operations if each.leader}
        open_time = schedule.calendars.open_time
        self._machines_open = list(map(open_time, range(len(shop.machines.names))))
        self._open_time = cache(lambda machine, resource: open_time(machine, {resource: 1}))

    def late_orders(self) -> list[int]:
        """The latest comes first."""
        due, finish = self.shop.parts.due.tolist(), self.schedule.completion
        late = (part for part, end in enumerate(finish) if is_before(due[part], end))
        return sorted(late, key=lambda part: due[part] - finish[part])

    def lead_time(self, part: int) -> float:
        """From an order's release, or from time 0 if that is later, until it is finished."""
        return self.schedule.completion[part] - self._release(part)

    def reason(self, part: int, times: Mapping[str, float]) -> str:
        """An order's `times_by_cause` in words, whose lengths add up to its lead time."""
        clock, due, whole = self.shop.clock, self.shop.parts.due[part], self.lead_time(part)
        named = sum(time >= LEAST_SHARE * whole for time in list(times.values())[:MAX_CAUSES])
        if len(times) > named + 1:
            rest = math.fsum(list(times.values())[named:])
            times = dict(list(times.items())[:named]) | {"for other causes": rest}
        lengths = zip(times, _rounded(clock, list(times.values())), strict=True)
        words = [f"{clock.span(time)} {cause}" for cause, time in lengths if time]
        if (release := self._release(part)) > 0:
            words.insert(0, f"released {clock.short(release, day_end=False)}")
        if due < 0:
            words.insert(0, "already overdue at the start")
        elif is_before(due, self._earliest_finishes[part]):
            words.insert(0, "too late even in an empty shop")
        return "; ".join(words)

    def times_by_cause(self, part: int) -> dict[str, float]:
        """The parts of an order's lead time, the longest first."""
        times: dict[str, float] = defaultdict(float)
        release, until = self._release(part), self.schedule.completion[part]
        chain = self.critical_chain(part)
        for step, source in zip(chain, [*chain[1:], None], strict=True):
            if step.part != part:
                times[f"waiting for {self.shop.parts.names[step.part]}"] += until - release
                break
            ready = min(max(release, source.finish if source else 0.0), until)
            for cause, time in self._at_step(step, source, ready, until):
                times[cause] += float(time)
            until = ready
        noise = 1e-9 * self.schedule.completion[part]
        return {c: times[c] for c in sorted(times, key=lambda c: -times[c]) if times[c] > noise}

    def critical_chain(self, part: int) -> list[ScheduledOperation]:
        """From an order's last operation backwards, the one before each that is finished last.

        It ends at the first step of a lot, or at the last of a component.
        """
        operations, first = self.schedule.operations, self.shop.parts.first_operation
        own = [each for each in operations[first[part] : first[part + 1]] if each.end >= 0]
        chain: list[ScheduledOperation] = []
        sources = own
        while sources := [each for each in sources if each.end >= 0 and each not in chain]:
            chain.append(step := max(sources, key=lambda each: (each.finish, each.index)))
            if step.part != part:
                break
            sources = [operations[source] for source in self._sources.get(step.index, ())]
            if self._free[part]:
                lot = self._lots[step.index]
                sources += [o for o in own if o.end < step.end and self._lots[o.index] == lot]
        return chain or [operations[first[part]]]

    def _release(self, part: int) -> float:
        """An order that has started has been released, whatever its row says."""
        own = self.schedule.operations[slice(*self.shop.parts.first_operation[part : part + 2])]
        starts = (each.start for each in own if each.start >= 0)
        return max(min([float(self.shop.parts.release[part]), *starts]), 0.0)

    def _at_step(
        self,
        step: ScheduledOperation,
        source: ScheduledOperation | None,
        ready: float,
        until: float,
    ) -> Spent:
        """The time from when the step before is finished until this one is."""
        if math.isnan(step.end):
            yield "in steps that have no start", until - ready
            return
        leaves = arrives = ready
        if step.trip:
            leaves, arrives = step.trip.start, step.trip.arrival
        elif source and min(source.machine, step.machine) >= 0:
            way = self._ways[source.machine, step.machine]
            arrives = source.finish + (way if way < math.inf else 0.0)
        before_work = (min(time, step.start) for time in (leaves, arrives, step.release))
        moments = (*before_work, step.setup_start, step.setup_end, step.supplied_start, step.end)
        fetch, trip, material, queue, setup, gap, work, wait = pairwise(
            min(time, until) for time in accumulate((ready, *moments, until), max)
        )
        could_leave = self._first_vehicle(step.trip, *fetch) if step.trip else fetch[0]
        yield "waiting for a vehicle", could_leave - fetch[0]
        yield "in transport", _length([trip])
        yield "waiting for its material", _length([material])
        if step.machine < 0:
            yield "waiting to be sent out", _length([queue])
            yield "in an outside process", until - queue[1]
            return
        yield from self._in_queue(step, merged([(could_leave, fetch[1]), queue]))
        needs = step.needs
        everyone = needs.to_the_end + needs.in_setup
        yield from self._under_way(step, setup, needs.setup_time, everyone)
        yield from self._idle(step, [gap], needs.work_time, needs.to_the_end, CLOSED)
        yield from self._under_way(step, work, needs.work_time, needs.to_the_end)
        yield "in waits after its operations", _length([wait])

    def _first_vehicle(self, trip: Trip, ready: float, leaves: float) -> float:
        """When a vehicle could first have made a trip. From then on, the lot stays by choice."""
        ways, found = self._ways, leaves
        for route in self._routes if ready < leaves else ():
            first = bisect(route, (ready,)) - 1
            others = (route[at] for at in range(first, len(route)) if route[at] != trip)
            for before, after in pairwise(others):
                start = max(ready, before.arrival + ways[before.target, trip.origin])
                back = start + trip.arrival - trip.start + ways[trip.target, after.origin]
                if start >= found or not is_before(after.start, back):
                    found = min(found, start)
                    break
        return found

    def _in_queue(self, step: ScheduledOperation, periods: Sequence[Period]) -> Spent:
        """The time in which it is there, or could be, until its setup begins."""
        if not periods:
            return
        first, needs, queue = step.leader or step, step.needs, (periods[0][0], periods[-1][1])
        holds, open_time = holds_of(first), needs.setup_time if step.setup else needs.work_time
        resources = [hold.resource for hold in holds]
        machine = f"waiting for {self.shop.machines.names[step.machine]}"
        its_turn = ((0.0, first.previous.end),) if first.previous else ()
        obstacles = [
            *self._lacking(self._taken.get(step.index, ())),
            (machine, self._held[step.machine]),
            *self._lacking(holds),
            (machine, merged(its_turn)),
        ]
        left = yield from _shared_out(periods, self._downtime(step.machine, resources, queue))
        left = yield from _shared_out(left, obstacles)
        ahead, _ = max([(CLOSED, ()), *obstacles], key=lambda each: _last_within(queue, each[1]))
        yield from self._idle(step, left, open_time, resources, ahead)

    def _idle(
        self,
        step: ScheduledOperation,
        periods: Sequence[Period],
        open_time: OpenTime,
        resources: Sequence[int],
        ahead: str,
    ) -> Spent:
        """Time in which its machine is there for it. `ahead` is what it has queued for so far."""
        if not _length(periods):
            return
        whole = periods[0][0], periods[-1][1]
        left = yield from _shared_out(periods, self._downtime(step.machine, resources, whole))
        noise = 1e-9 * whole[1]
        if _elapsed(open_time, left) > noise:
            yield self._why_held_back(step, whole), _length(left)
        elif _elapsed(self._machines_open[step.machine], left) > noise:
            yield self._absent(step, resources, left), _length(left)
        else:
            yield ahead, _length(left)

    def _under_way(
        self,
        step: ScheduledOperation,
        period: Period,
        open_time: OpenTime,
        resources: Sequence[int],
    ) -> Spent:
        """A setup or the work, with its pauses."""
        worked = _elapsed(open_time, [period])
        yield OWN_WORK, worked
        if not is_before(period[0] + worked, period[1]):
            return
        left = yield from _shared_out([period], self._downtime(step.machine, resources, period))
        machine_open = _elapsed(self._machines_open[step.machine], left)
        if is_before(worked, machine_open):
            yield self._absent(step, resources, left), machine_open - worked
        yield CLOSED, _length(left) - machine_open

    def _why_held_back(self, step: ScheduledOperation, idle: Period) -> str:
        """Why it does not begin, though its machine and all that it needs are free."""
        shop, machine = self.shop, self.shop.machines.names[step.machine]
        if step.index in self._pinned:
            return "until its pinned start"
        if (step.leader or step).index in self._shared_loads:
            return f"waiting for the other lots of its load in {machine}"
        for cause, periods in self._lacking([*holds_of(step), *self._taken.get(step.index, ())]):
            if _last_within((idle[0], step.start), periods) >= 0:
                return cause
        if shop.alternatives.max_wait[self.schedule.rows[step.index] or 0] >= 0:
            return "held back so that the next step follows within max_wait"
        if not shop.machines.can_pause[step.machine]:
            return f"waiting for a long enough shift on {machine}"
        return f"waiting for its planned start on {machine}"

    def _absent(
        self, step: ScheduledOperation, resources: Sequence[int], periods: Sequence[Period]
    ) -> str:
        """The words for the resource that is off shift for longest while the machine is open."""

        def together(resource: int) -> float:
            return _elapsed(self._open_time(step.machine, resource), periods)

        return f"waiting for {self.shop.resources.names[min(resources, key=together)]}"

    def _downtime(self, machine: int, resources: Iterable[int], period: Period) -> list[Obstacle]:
        """The closings of a machine and some resources that take shifts from it in a period."""
        shop, on_shift = self.shop, self._machines_open[machine].on_shift
        owners = [(shop.machines.names[machine], shop.machines.calendar[machine], "is down")]
        for at in resources:
            owners.append((shop.resources.names[at], shop.resources.calendar[at], "is away"))
        causes = [("", HOLIDAY)]
        for name, calendar, words in owners:
            causes += [(calendar, f"while the calendar {calendar} is closed")] * bool(calendar)
            causes.append((name, f"while {name} {words}"))
        found = [
            (HOLIDAY if (what, closing) in self._holidays else cause, (closing,))
            for what, cause in causes
            for closing in self._closings.get(what, ())
            if (begin := max(closing[0], period[0])) < (end := min(closing[1], period[1]))
            and on_shift(begin) < on_shift(end)
        ]
        return sorted(found, key=lambda obstacle: obstacle[0] != HOLIDAY)

    def _lacking(self, holds: Iterable[Hold]) -> list[Obstacle]:
        """For each of these holds, when too few units are free for it."""
        names = self.shop.resources.names
        return [
            (f"waiting for {names[hold.resource]}", self._exhausted(hold.resource, hold.units))
            for hold in holds
        ]

    def _periods_without(self, resource: int, units: float) -> tuple[Period, ...]:
        changes = self._changes_in_use[resource]
        times, spare = sorted(changes), self.shop.resources.units[resource] - units + 1e-6
        in_use = accumulate(map(changes.__getitem__, times))
        return merged(span for span, n in zip(pairwise(times), in_use, strict=False) if n > spare)

    @cached_property
    def _changes_in_use(self) -> list[dict[float, float]]:
        """By resource and time, the units that are taken then. Those off shift count as taken."""
        uses = [list(periods) for periods in absences(self.shop)]
        of_operations = (hold for each in self.schedule.operations for hold in holds_of(each))
        for hold in (*of_operations, *self.schedule.lot_holds()):
            if hold.begin < hold.end:
                uses[hold.resource].append((hold.begin, hold.end, hold.units))
        changes: list[dict[float, float]] = [defaultdict(float) for _ in uses]
        for own, periods in zip(changes, uses, strict=True):
            for begin, end, units in periods:
                own[begin] += units
                own[end] -= units
        return changes

    @cached_property
    def _routes(self) -> list[list[Trip]]:
        """Each vehicle's trips, between one that ends at the station and one that never begins."""
        station, count = station_place(self.shop), self.shop.settings.vehicles or 0
        routes = [[Trip(-math.inf, 0.0, -1, station, each, -1)] for each in range(count)]
        for trip in self.schedule.fleet.trips():
            routes[trip.vehicle].append(trip)
        return [[*route, Trip(math.inf, math.inf, -1, -1, -1, -1)] for route in routes]

    @cached_property
    def _held(self) -> list[tuple[Period, ...]]:
        held: dict[int, list[Period]] = defaultdict(list)
        for each in self.schedule.operations:
            held[each.machine].append((each.setup_start, each.end))
        return [merged(held[machine]) for machine in range(len(self.shop.machines.names))]

    @cached_property
    def _taken(self) -> dict[int, list[Hold]]:
        """By operation, the pallets and fixtures that its lot takes there."""
        taken = defaultdict(list)
        for hold, first in zip(self.schedule.lot_holds(), self.shop.holds.first, strict=True):
            taken[int(first)].append(hold)
        return taken

    @cached_property
    def _sources(self) -> dict[int, list[int]]:
        sources = defaultdict(list)
        for before, after in zip(*(ends.tolist() for ends in all_arcs(self.shop)), strict=True):
            sources[after].append(before)
        return sources

    @cached_property
    def _earliest_finishes(self) -> Floats:
        return earliest_finishes(self.shop)


def _closings_by_name(shop: Shop) -> dict[str, list[Period]]:
    """The downtime by what it closes, where "" is the whole plant."""
    closings: dict[str, list[Period]] = defaultdict(list)
    for what, begin, end in zip(*shop.downtime, strict=True):
        closings[what].append((float(begin), float(end)))
    return closings


def _split_holidays(shop: Shop, closings: dict[str, list[Period]]) -> set[tuple[str, Period]]:
    """With night shifts, a holiday has become a closing of each calendar and of all that has none.

    These are known by a moment at which they close every machine.
    """
    if all(shop.given.get("downtime", {}).get("what", [None])):
        return set()
    machines, resources = (
        {calendar or name for name, calendar in zip(table.names, table.calendar, strict=True)}
        for table in (shop.machines, shop.resources)
    )
    always = [(-math.inf, math.inf)]
    any_open = merged(each for name in machines for each in without(always, merged(closings[name])))
    rows = ((name, closing) for name in machines | resources for closing in closings[name])
    return {row for row in rows if without([row[1]], any_open)}


def _shared_out(
    periods: Sequence[Period], obstacles: Iterable[Obstacle]
) -> Generator[tuple[str, float], None, Sequence[Period]]:
    """Give each obstacle in turn its share of some periods, and return what is left of them."""
    for cause, blocked in obstacles:
        left = without(periods, blocked)
        yield cause, _length(periods) - _length(left)
        periods = left
    return periods


def _last_within(period: Period, others: tuple[Period, ...]) -> float:
    """The last moment that a period shares with some sorted others, or -1 if there is none."""
    at = bisect(others, (period[1],)) - 1
    return min(others[at][1], period[1]) if at >= 0 and others[at][1] > period[0] else -1.0


def _length(periods: Iterable[Period]) -> float:
    return sum(end - begin for begin, end in periods)


def _elapsed(open_time: OpenTime, periods: Iterable[Period]) -> float:
    return sum(open_time.elapsed(end) - open_time.elapsed(begin) for begin, end in periods)


def _rounded(clock: Clock, times: Sequence[float]) -> list[float]:
    """Rounded as `Clock.span` shows their sum, so that they still add up: by largest remainders."""
    seconds = math.fsum(times) * clock.seconds
    grain, steps = 0.01, round(math.fsum(times) / 0.01)
    if clock.start and seconds >= 60:
        grain, steps = 60 / clock.seconds, round(seconds / 60)
        if round(steps / 60) >= 24:
            grain, steps = 60 * grain, round(steps / 60)
    counts = [math.floor(time / grain) for time in times]
    by_remainder = sorted(range(len(times)), key=lambda at: counts[at] - times[at] / grain)
    for at in by_remainder[: steps - sum(counts)]:
        counts[at] += 1
    return [count * grain for count in counts]
