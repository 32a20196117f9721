"""Furnace loads and vehicles in the CP-SAT model."""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from problems.exact.formulation import Expression, SolutionReader, cp_model, weighted_sum
from problems.exact.scaling import scale_for, scaled
from problems.kind import Plan
from problems.scheduling.exact.sequencing import check_pairs
from problems.scheduling.exact.times import Times
from problems.scheduling.requirements import load_keys, load_shares
from problems.scheduling.routes import FROM_LAST, NO_TRIP, place_times, station_place, trip_sources
from problems.shop.model import Shop


class FurnaceLoads:
    """The longest lot of a load *occupies* the furnace, and the others *join* it."""

    def __init__(self, model: cp_model.CpModel, shop: Shop, chosen: Sequence[Expression]) -> None:
        self._model, self._shop, rows = model, shop, shop.alternatives
        keys, durations, running = load_keys(shop), shop.durations(), shop.running()
        groups: dict[object, list[int]] = {}
        for row in sorted(np.flatnonzero(keys).tolist(), key=durations.__getitem__):
            key = rows.machine[row], keys[row], running[rows.operation[row]]
            groups.setdefault(key, []).append(row)
        check_pairs(sum(len(group) ** 2 for group in groups.values()))
        #: By alternative, those that may join it, each with its literal.
        self._members: dict[int, dict[int, Expression]] = {}
        self.occupies, by_operation = list(chosen), dict[int, list[Expression]]()
        for group in groups.values():
            for at, row in enumerate(group[:-1]):
                joins = {leader: model.new_bool_var("") for leader in group[at + 1 :]}
                for leader, literal in joins.items():
                    self._members.setdefault(leader, {})[row] = literal
                self.occupies[row] = model.new_bool_var("")
                model.add(chosen[row] == self.occupies[row] + sum(joins.values()))
                by_operation.setdefault(int(rows.operation[row]), []).extend(joins.values())
        #: By operation, whether it joins a load, if it may.
        self.joined = {operation: model.new_bool_var("") for operation in by_operation}
        for operation, literals in by_operation.items():
            model.add(self.joined[operation] == sum(literals))

    def add_sharing(self, times: Sequence[Times]) -> dict[int, tuple[Expression, Expression]]:
        """Returns by alternative what loads add to its work and to its own setup."""
        model, shop, added = self._model, self._shop, dict[int, tuple[Expression, Expression]]()
        operation, capacity = shop.alternatives.operation, shop.machines.batch_capacity
        for leader, members in self._members.items():
            load, there = times[operation[leader]], capacity[shop.alternatives.machine[leader]]
            sizes = np.append(load_shares(shop)[[leader, *members]] * there, there).round(9)
            own, *others, room = scaled(sizes, scale_for(sizes, "sizes of lots in furnaces"))
            model.add(own + weighted_sum(list(members.values()), others) <= room)
            longer = [0]
            for row, literal in members.items():
                lot = times[operation[row]]
                model.add_implication(literal, self.occupies[leader])
                for name in ("setup_start", "setup", "start", "end"):
                    model.add(getattr(lot, name) == getattr(load, name)).only_enforce_if(literal)
                (work, setup), option = added.get(row, (0, 0)), lot.options[row]
                added[row] = work - option.duration * literal, setup - option.setup * literal
                longer.append((option.setup - load.options[leader].setup) * literal)
            most = max(times[operation[row]].options[row].setup for row in members)
            model.add_max_equality(longest := model.new_int_var(0, most, ""), longer)
            work, setup = added.get(leader, (0, 0))
            added[leader] = work, setup + longest
        return added


class FleetModel:
    """The trip to each operation, and the vehicles' routes as circuits through a depot."""

    def __init__(
        self, model: cp_model.CpModel, shop: Shop, times: Sequence[Times], scale: int, horizon: int
    ) -> None:
        self._model, self._shop, self._times, self._scale = model, shop, times, scale
        self._sources, self._horizon = trip_sources(shop).tolist(), horizon
        trips = [each for each, source in enumerate(self._sources) if source != NO_TRIP]
        check_pairs(len(trips) ** 2 * 10 * bool(shop.settings.vehicles))
        self._ways = place_times(shop) if trips else np.zeros((0, 0))
        self._start = {each: model.new_int_var(0, horizon, "") for each in trips}
        self._origin = {each: model.new_int_var(0, len(self._ways) - 1, "") for each in trips}
        self._follows: dict[tuple[int, int], Expression] = {}
        for each in (each for each in trips if self._sources[each] != FROM_LAST):
            self._add_source(each, self._sources[each], [])

    def add_open_route(
        self, follows: Mapping[tuple[int, int], Expression], first: Mapping[int, Expression]
    ) -> None:
        from_station = {(-1, each): literal for each, literal in first.items()}
        for (source, each), literal in {**follows, **from_station}.items():
            if each in self._start:
                self._add_source(each, source, [literal])

    def _place(self, operation: int) -> Expression:
        outside = len(self._shop.machines.names)
        return self._times[operation].of_chosen(lambda own: own.machine % (outside + 1))

    def _add_source(self, operation: int, source: int, condition: list[Expression]) -> None:
        """Under a condition, the lot is fetched from an operation, or else from the station."""
        shop, nowhere = self._shop, len(self._ways) - 1
        release = shop.parts.release[shop.operations.part[operation]]
        origin, ready = station_place(shop) % len(self._ways), round(max(release, 0) * self._scale)
        if source >= 0 and shop.settings.vehicles:
            origin, ready = self._place(source), self._times[source].finish
        elif source >= 0:
            origin = nowhere
        self._model.add(self._origin[operation] == origin).only_enforce_if(condition)
        self._model.add(self._start[operation] >= ready).only_enforce_if(condition)

    def add_trips(self, arrivals: Sequence[Expression]) -> None:
        model, places, outside = self._model, len(self._ways), len(self._shop.machines.names)
        never = self._horizon + 1
        table = [
            never if math.isinf(way) else round(way * self._scale) for way in self._ways.ravel()
        ]
        is_trip = [
            int(a != b and not {a, b} & {outside, places - 1})
            for a in range(places)
            for b in range(places)
        ]

        def looked_up(values: list[int], origin: Expression, target: Expression) -> Expression:
            index = model.new_int_var(0, len(values) - 1, "")
            value = model.new_int_var(0, max(values), "")
            model.add(index == origin * places + target)
            model.add_element(index, values, value)
            return value

        present, ends = {}, {}
        for each, start in self._start.items():
            way = self._origin[each], self._place(each)
            present[each], ends[each] = model.new_bool_var(""), start + looked_up(table, *way)
            model.add(present[each] == looked_up(is_trip, *way))
            model.add(arrivals[each] >= ends[each]).only_enforce_if(present[each])
        if not (vehicles := self._shop.settings.vehicles):
            return
        spare = len(self._sources)  # A route through this node stands for an idle fleet.
        self._follows = {
            pair: model.new_bool_var("") for pair in permutations([-1, *self._start], 2)
        }
        for (one, other), literal in self._follows.items():
            if other >= 0:
                place = self._place(one) if one >= 0 else station_place(self._shop) % places
                there = ends.get(one, 0) + looked_up(table, place, self._origin[other])
                model.add(self._start[other] >= there).only_enforce_if(literal)
        node = {each: number for number, each in enumerate([-1, *self._start, spare])}
        arcs = [
            (node[one], node[other], literal) for (one, other), literal in self._follows.items()
        ]
        arcs += [(node[each], node[each], ~literal) for each, literal in present.items()]
        model.add_multiple_circuit([*arcs, (0, node[spare], True), (node[spare], 0, True)])
        model.add(sum(self._follows[-1, each] for each in self._start) <= vehicles)

    def with_trips(self, plan: Plan, read: SolutionReader) -> Plan:
        if not self._shop.settings.vehicles:
            return plan
        vehicle = np.full(len(plan.machine), -1, np.int32)
        start = np.full(len(plan.machine), np.nan)
        arcs = [pair for pair, literal in self._follows.items() if read(literal)]
        following = dict(arcs)
        for number, trip in enumerate(other for one, other in arcs if one < 0):
            while trip >= 0:
                vehicle[trip], start[trip] = number, read(self._start[trip]) / self._scale
                trip = following[trip]
        return plan._replace(vehicle=vehicle, trip_start=start)
