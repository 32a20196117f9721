"""The trips from the station and those that need a vehicle, with the empty drives between them."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby, islice, permutations

import numpy as np

from problems.kind import Plan
from problems.scheduling.checker.open_time import is_before
from problems.scheduling.checker.operation import ScheduledOperation, Trip
from problems.scheduling.routes import place_times, station_place
from problems.shop.model import Shop

#: A vehicle's trips that start together and take no time are tried in so many orders.
MAX_ORDERS = 120


class Fleet:
    """A trip that a plan lacks goes to the vehicle that can leave first."""

    def __init__(
        self, shop: Shop, plan: Plan, report: Callable[[str, ScheduledOperation, str], None]
    ) -> None:
        self._shop, self._plan, self._report = shop, plan, report
        self._count, self._station = shop.settings.vehicles or 0, station_place(shop)
        self._is_used = self._count > 0 or self._station >= 0
        self._ways: list[list[float]] = place_times(shop).tolist() if self._is_used else []
        self._trips: list[Trip] = []
        self._last = [Trip(0.0, 0.0, -1, self._station, each, -1) for each in range(self._count)]

    def carry(self, current: ScheduledOperation, source: ScheduledOperation | None) -> None:
        """Give an operation its trip from the step before, or with none from the station."""
        origin, target = source.machine if source else self._station, current.machine
        if min(origin, target) < 0 or origin == target or current.running or not self._is_used:
            return
        if source and not self._count:
            return
        plan, text, way = self._plan, self._shop.clock.text, self._ways[origin][target]
        ready = source.finish if source else max(self._shop.parts.release[current.part], 0.0)
        if way == math.inf and not source:
            self._report("transport", current, "has no way from the station")
        vehicle = -1
        if plan.vehicle is not None and self._count:
            vehicle = int(plan.vehicle[current.index])
        if vehicle >= self._count:
            self._report("vehicle", current, f"has vehicle {vehicle + 1} of {self._count}")
        start = math.nan if plan.trip_start is None else float(plan.trip_start[current.index])
        if self._count and not (0 <= vehicle < self._count and start >= -math.inf):
            able = self._last[vehicle : vehicle + 1] if 0 <= vehicle < self._count else self._last
            there, vehicle = min(
                (t.arrival + self._ways[t.target][origin], t.vehicle) for t in able
            )
            start = max(ready, there if there < math.inf else 0.0) if math.isnan(start) else start
        start = start if self._count and abs(start - ready) > plan.resolution else ready
        if is_before(start + 2 * plan.resolution, ready):
            cause = f"is fetched at {text(start)}, but is ready at {text(ready)}"
            self._report("vehicle", current, cause)
        arrival = start + (way if way < math.inf else 0.0)
        current.trip = trip = Trip(start, arrival, origin, target, vehicle, current.index)
        if self._count:
            self._trips.append(trip)
            self._last[vehicle] = max(self._last[vehicle], trip)

    def trips(self) -> list[Trip]:
        """The loaded trips of the vehicles, by vehicle and time."""
        return sorted(self._trips, key=lambda trip: (trip.vehicle, trip))

    def check_empty_drives(self, operations: Sequence[ScheduledOperation]) -> None:
        text = self._shop.clock.text
        for vehicle, own in groupby(self.trips(), key=lambda trip: trip.vehicle):
            free, places = 0.0, {self._station}
            for (start, arrival), same in groupby(own, key=lambda trip: trip[:2]):
                trips = list(same)
                orders = islice(permutations(trips), MAX_ORDERS)
                kept = {each[-1].target for each in orders if self._can_drive(each, free, places)}
                if not kept:
                    there = free + min(self._ways[place][trips[0].origin] for place in places)
                    why = f"be there before {text(there)}" if there < math.inf else "get there"
                    why = why if len(trips) == 1 else "carry two lots"
                    cause = f"is fetched at {text(start)}, but vehicle {vehicle + 1} cannot {why}"
                    self._report("vehicle", operations[trips[0].operation], cause)
                free, places = arrival, kept or {trips[-1].target}

    def _can_drive(self, trips: Sequence[Trip], free: float, places: set[int]) -> bool:
        for trip in trips:
            there = free + min(self._ways[place][trip.origin] for place in places)
            if is_before(trip.start + 2 * self._plan.resolution, there):
                return False
            free, places = trip.arrival, {trip.target}
        return True

    def with_trips(self, plan: Plan) -> Plan:
        if not self._count:
            return plan
        vehicle = np.full(len(plan.machine), -1, np.int32)
        start = np.full(len(plan.machine), np.nan)
        for trip in self._trips:
            vehicle[trip.operation], start[trip.operation] = trip.vehicle, trip.start
        return plan._replace(vehicle=vehicle, trip_start=start)
