"""New times for an edited schedule, with each machine's sequence kept.

The sequences leave open who gets a scarce resource first. In the order of the planned times, an
operation that the edit delays would take a setter from one that is still on time. So a delayed
operation queues by its new time, and then single operations go ahead of those that hold them up.
"""

import heapq
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.plans import Genomes
from problems.kind import Plan
from problems.scheduling.model import TARDINESS, VIOLATION
from problems.scheduling.open_time import TIME_TOLERANCE
from problems.scheduling.problem import SchedulingProblem
from problems.scheduling.routes import all_arcs, neighbours

#: How often the delayed operations queue anew, and about how many tasks are listed in all.
ROUNDS, MOST_LISTED = 6, 500_000


class Timing(NamedTuple):
    rank: tuple[float, float, float]  # the violation, the tardiness and the sum of the delays
    keys: Floats  # by task, when it joins the queues for its resources
    genome: Genomes
    times: Array  # by operation, of TIMES
    delays: Floats  # by operation


def retimed(problem: SchedulingProblem, plan: Plan) -> Plan:
    """The plan with the earliest times that its sequences allow. It must have all its times.

    A task is an operation, or in a cell the trip to one. Where a sequence contradicts the routes,
    or keeping it would break more limits, an operation that is not ready is passed over.
    """
    assert plan.start is not None and plan.order is not None
    data, model, genome = problem.data, problem.model(), problem.encode(plan)
    count, order = len(plan.start), genome.order[0]
    begin = "setup_start" if data.attached else "start"
    planned = np.nan_to_num(np.fmin(plan.start, getattr(plan, begin)), nan=np.inf)
    routes, sequences = _arcs(problem, plan, plan.order)
    # Steps that were put against their route take each other's times back.
    (possible,) = _activity_list(order, routes, sequences)
    possible = possible[possible < count]
    planned[_by_machine(plan, possible)] = planned[_by_machine(plan, plan.order)]
    sequences = _arcs(problem, plan, possible)[1]
    if len(order) > count:
        trips = planned if plan.trip_start is None else np.fmin(plan.trip_start, planned)
        planned = np.append(planned, trips)

    def timed(keys: Floats, genome: Genomes) -> Timing:
        decoded = model.decoded(genome)
        (totals,), (times,) = decoded.totals, decoded.times
        delays = times[begin] - planned[:count]
        delays = np.where(delays > TIME_TOLERANCE * np.maximum(times[begin], 1.0), delays, 0.0)
        rank = totals[VIOLATION], totals[TARDINESS], delays.sum()
        return Timing(rank, keys, genome, times, delays)

    def listed(keys: Floats) -> Timing:
        priorities = order[np.argsort(keys[order], kind="stable")]
        return timed(keys, genome._replace(order=_activity_list(priorities, routes, sequences)))

    best = last = listed(planned)
    for _ in range(ROUNDS):
        last = listed(planned + np.resize(last.delays, len(order)))
        best = last if last.rank < best.rank else best
    tried = set[tuple[int, int]]()
    while len(tried) * len(order) < MOST_LISTED:
        if not (pair := next((p for p in _held_up(problem, best) if p not in tried), None)):
            break
        tried.add(pair)
        for moved, other, side in ((*pair, -np.inf), (*pair[::-1], np.inf)):
            keys = best.keys.copy()
            keys[moved] = np.nextafter(keys[other], side)
            best = min(best, listed(keys), key=lambda each: each.rank)
    best = min(best, timed(planned, genome), key=lambda each: each.rank[0])
    return problem.decode(best.genome)[0]


def _by_machine(plan: Plan, order: Array) -> Array:
    inside = order[plan.machine[order] >= 0]
    return np.asarray(inside[np.argsort(plan.machine[inside], kind="stable")])


def _arcs(problem: SchedulingProblem, plan: Plan, order: Array) -> tuple[Counts, Counts]:
    """As two rows each: what must come before a task, and what an order of work puts before it."""
    operations = problem.data.operations
    carried = np.arange(problem.space.order_length - len(order))
    routes = np.hstack([all_arcs(problem.shop), [len(order) + carried, carried]])
    on_machines = neighbours(_by_machine(plan, order), plan.machine)
    on_open_routes = neighbours(order[operations["free"][order]], operations["part"])
    return routes, np.hstack([on_machines, on_open_routes])


def _activity_list(priorities: Array, routes: Counts, sequences: Counts) -> Array:
    """Always take the first ready task. In a cycle, take the first that its route allows."""
    place, count = np.argsort(priorities), len(priorities)
    successors: list[list[tuple[int, bool]]] = [[] for _ in range(count)]
    for arcs in (routes, sequences):
        for before, after in place[arcs].T.tolist():
            successors[before].append((after, arcs is routes))
    unfed = np.bincount(place[routes[1]], minlength=count).tolist()
    waiting = (np.bincount(place[sequences[1]], minlength=count) + unfed).tolist()
    ready, listed = [task for task in range(count) if not waiting[task]], list[int]()
    while len(listed) < count:
        if not ready:
            ready = [next(task for task in range(count) if waiting[task] > 0 and not unfed[task])]
        listed.append(task := heapq.heappop(ready))
        waiting[task] = 0
        for after, is_fed in successors[task]:
            waiting[after], unfed[after] = waiting[after] - 1, unfed[after] - is_fed
            if not waiting[after]:
                heapq.heappush(ready, after)
    return np.array(priorities[listed][None], np.int32)


def _held_up(problem: SchedulingProblem, timing: Timing) -> list[tuple[int, int]]:
    """By time, each wait for a resource that a delay goes back to: who waits, and who holds it."""
    times, is_critical = timing.times, timing.delays > 0
    cause = np.where(times["cause"] < len(times), times["cause"], times["feeder"])  # past a trip
    while not is_critical[earlier := cause[is_critical & (cause >= 0)]].all():
        is_critical[earlier] = True
    previous = problem.data.alternatives["operation"][times["previous"]]
    waits = is_critical & (cause >= 0) & (cause != previous) & (cause != times["feeder"])
    found = np.flatnonzero(waits)[np.argsort(times["setup_start"][waits], kind="stable")]
    return list(zip(found.tolist(), cause[found].tolist(), strict=True))
