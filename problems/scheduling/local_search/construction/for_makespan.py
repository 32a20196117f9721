"""A starting schedule for the makespan and the loads: the best of a few suitable rules."""

import math
from functools import cached_property

import numpy as np

from operators.arrays import Array, Floats, Stream
from operators.plans import Genomes
from operators.streams import random_below, uniform, uniforms
from problems.load_bounds import max_load_bound
from problems.scheduling.decoder import decode
from problems.scheduling.earliest_times import least_tails
from problems.scheduling.local_search.construction.assignment import AssignmentSearch
from problems.scheduling.local_search.construction.list_scheduling import (
    MAX_CANDIDATES,
    VIOLATION_COST,
    list_schedule,
)
from problems.scheduling.local_search.construction.queue_dispatching import (
    Rule,
    dispatch,
    new_queues,
)
from problems.scheduling.model import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    VIOLATION,
    SchedulingData,
)
from problems.scheduling.routes import least_per_operation
from problems.scheduling.schedule import new_schedule
from problems.shop.model import Shop

#: From this bound on the greatest utilisation, one start has its machines chosen to fit first.
TIGHT_UTILISATION = 0.9
#: From this many operations on, the best schedule is dispatched again from the machines' queues.
QUEUE_OPERATIONS = 1500
#: What a unit of a machine's idle time costs there, in units of remaining work.
IDLE_WEIGHT = 30.0


class DispatchingRules:
    """The rules for one shop. Weight vectors here are over a schedule's totals, and sum to 1."""

    def __init__(self, shop: Shop, data: SchedulingData) -> None:
        self._shop, self._data, self._durations = shop, data, shop.loads()
        self._count = count = len(shop.operations.names)
        # In a larger shop the starting schedule matters more, but each rule takes longer to try.
        dispatch_cost = 10.0 * len(self._durations) * min(len(shop.parts.names), MAX_CANDIDATES)
        self._rules_tried = int(max(min(count / 20, 16, 3e7 / dispatch_cost), 1))
        self._queue_rules_tried = 4 if count >= QUEUE_OPERATIONS else 0

    def best_schedule(self, weights: Floats, stream: Stream) -> Genomes:
        """The best schedule of a few random rules."""
        by_slope = not weights[TARDINESS] and uniform(stream) < self._flow_shop[0]
        built = [self._dispatch(weights, 0.0, by_slope, stream) for _ in range(self._rules_tried)]
        if self.assignment_search:
            fixing_cost = self.fixing_cost(self.assignment_search.assign(stream))
            built.append(self._dispatch(weights, fixing_cost, by_slope, stream))
        built = [self._best_of(built, weights)]
        for _ in range(self._queue_rules_tried):
            built.append(self._dispatch_from_queues(built[0], weights, stream))
        return self._best_of(built, weights)

    @cached_property
    def lagrangian_work(self) -> Floats:
        """Each alternative's duration times its machine's Lagrangian multiplier, whose mean is 1.

        Among moves that leave the makespan as it is, those that save such work make room later.
        """
        _, multiplier = max_load_bound(self._shop, self._durations)
        return self._durations * (multiplier / multiplier.mean())[self._shop.alternatives.machine]

    @cached_property
    def assignment_search(self) -> AssignmentSearch | None:
        """The search for machines that fit, if the shop's capacities are tight."""
        capacity = self._data.machines["capacity"][:-1]
        if np.isinf(capacity).all():
            return None
        search = AssignmentSearch(self._shop, capacity, np.isinf(self._least_tails))
        return search if search.utilisation_bound >= TIGHT_UTILISATION else None

    def fixing_cost(self, alternatives: Array) -> Floats:
        """Assignment costs that enforce these alternatives, unless that needs a forbidden trip."""
        cost = np.full(len(self._durations), VIOLATION_COST / 2)
        cost[alternatives] = 0.0
        return cost

    @cached_property
    def _least_tails(self) -> Floats:
        return least_tails(self._shop)

    @cached_property
    def _flow_shop(self) -> tuple[float, Floats]:
        """How like a flow shop this is, from 0 to 1, and each part's slope index (Palmer, 1965).

        A machine's position is the mean of where in their routes its operations come. The likeness
        is the correlation of the two. A part's index is high if its work on late machines is long,
        and the indices are standardised.
        """
        shop, durations = self._shop, self._durations
        operation, machine = shop.alternatives.operation, self._data.alternatives["machine"][:-1]
        part = shop.operations.part[operation]
        remaining = np.where(np.isfinite(self._least_tails), self._least_tails, 0.0) + durations
        route_length = np.full(len(shop.parts.names), 1e-300)
        np.maximum.at(route_length, part, remaining)
        in_route = 0.5 - (remaining - durations / 2) / route_length[part]
        position = (np.bincount(machine, in_route) / np.bincount(machine).clip(1))[machine]
        likeness = math.sqrt(math.fsum(position**2) / (math.fsum(in_route**2) or 1.0))
        index = np.bincount(part, position * durations / np.bincount(operation)[operation])
        slope = index - math.fsum(index) / len(index)
        return likeness, slope / (math.sqrt(math.fsum(slope**2) / len(slope)) or 1.0)

    def _best_of(self, built: list[Genomes], weights: Floats) -> Genomes:
        candidates = Genomes.join(built)
        totals = decode(self._data, candidates, keep=False)[0]
        return candidates.take(np.lexsort(((totals * weights).sum(1), totals[:, VIOLATION]))[:1])

    def _dispatch(
        self, weights: Floats, fixing_cost: Floats | float, by_slope: bool, stream: Stream
    ) -> Genomes:
        """Build one schedule, by the parts' slope indices or else by `_urgency`."""
        shop, time_weight = self._shop, weights[MAKESPAN] + weights[TARDINESS] + 1e-6
        work_weight = 1 + 5 * uniform(stream)
        cost = (work_weight + weights[MAX_WORKLOAD] / time_weight) * self.lagrangian_work
        cost *= 1 + 0.1 * uniforms(stream, len(cost))
        cost += 4 * weights[TOTAL_WORKLOAD] / time_weight * self._durations
        cost += fixing_cost + VIOLATION_COST * np.isinf(self._least_tails)  # dead ends
        if by_slope:
            slope = self._flow_shop[1] + uniforms(stream, len(shop.parts.names))
            urgency = 0.2 * self._data.typical_time * slope[shop.operations.part]
        else:
            urgency = log_uniform(0.06, 5, stream) * self._urgency(weights, stream)
            urgency += 0.5 * self._data.typical_time * uniforms(stream, self._count)
        return list_schedule(self._data, cost, urgency, stream)

    def _dispatch_from_queues(self, genome: Genomes, weights: Floats, stream: Stream) -> Genomes:
        """Order the operations on these machines. The ranges were chosen on Taillard's shops."""
        rule = Rule(
            stretch=1.0,
            urgency=0.0,
            setup=IDLE_WEIGHT,
            idle=IDLE_WEIGHT,
            work=0.0,
            duration=log_uniform(1.0, 3, stream),
            starvation=log_uniform(1.0, 3, stream),
            enough_work=(3 + 4 * uniform(stream)) * self._data.typical_time,
            load_left=0.05 * random_below(stream, 3),
        )
        data, urgency = self._data, self._urgency(weights, stream)
        # A part's target lies its work and its urgency from a time that no schedule reaches.
        first, remaining = self._shop.parts.first_operation[:-1], self._remaining
        targets = np.maximum.reduceat(remaining, first) - np.maximum.reduceat(urgency, first)
        targets += 64 * (math.fsum(self._durations) + remaining.max()) - targets.min()
        (choices,), (order,) = found = genome.take([0])
        dispatch(data, new_schedule(data)[0], new_queues(data), rule, targets, choices, order)
        return found

    @cached_property
    def _remaining(self) -> Floats:
        """For each operation, the least time from its start to its part's completion."""
        remaining = least_per_operation(self._shop, self._least_tails + self._durations)
        return np.where(np.isinf(remaining), 0.0, remaining)

    def _urgency(self, weights: Floats, stream: Stream) -> Floats:
        """By operation: the work remaining for makespan, the modified due date for tardiness."""
        shop, remaining = self._shop, self._remaining
        if not weights[TARDINESS]:
            return remaining
        # A part that is late anyway goes by how soon it can be done.
        due = np.fmin(shop.parts.due, np.nanmax(shop.parts.due) + remaining.max())
        slack = due[shop.operations.part] - 1.5 * uniform(stream) * remaining
        modified_due = np.maximum(slack, 1.5 * uniform(stream) * remaining)
        urgency = weights[MAKESPAN] * remaining - weights[TARDINESS] * modified_due
        return np.asarray(urgency / (weights[MAKESPAN] + weights[TARDINESS]))


def log_uniform(least: float, values: int, stream: Stream) -> float:
    """Draw one of `values` numbers: `least`, twice that, four times that, and so on."""
    return least * (1 << random_below(stream, values))
