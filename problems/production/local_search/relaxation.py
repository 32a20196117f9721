"""The Lagrangian relaxation of production planning, and dual ascent on its multipliers.

Only the machines' loads tie the parts together. The relaxation replaces that tie by multipliers on
each machine's ratio, which rise while the machine is overloaded, at the peak or above the mean.
An alternative's *reduced cost* is its weighted cost plus its share of the machine times those
multipliers. Each part then takes its shortest route by reduced cost, regardless of the others.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.pareto.bounded_archive import BoundedArchive
from operators.streams import random_bits
from problems.production.data import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE, ProductionData
from problems.production.local_search.solution import WorkingSolution, load_plan, offer_solution

#: The time of a forbidden trip, and the least weight of a trip's time. Their product keeps routes
#: off such trips even if flow time has no weight.
_BIG_M, _MIN_TRIP_WEIGHT = 1e150, 1e-100
#: A move that costs more than this has a forbidden trip.
FORBIDDEN_COST = 1e30
#: The entries of `Relaxation.step`: the size of a multiplier that is enough to change routes, and
#: the step size as a share of that.
SCALE, STEP_SIZE = range(2)
_FIRST_STEP_SIZE = 0.15
#: By how much of themselves all peak multipliers rise, per unit of overload on every machine.
_RESCALING_RATE = 10.0


class Relaxation(NamedTuple):
    """A weight vector, the multipliers for it, and the shortest routes under those multipliers."""

    weights: Floats  # (4,): scaled so that the multipliers are about 1
    step: Floats  # (2,): see `SCALE` and `STEP_SIZE`
    extra_cost: Floats  # (alternatives,): a further cost, already weighted
    balance_multiplier: Floats  # (machines,): for unbalance; they sum to 0
    peak_multiplier: Floats  # (machines,): for the peak and the capacity; none is negative
    trip_time: Floats  # (machines, machines): `_BIG_M` if forbidden
    reduced_cost: Floats  # (alternatives,)
    distance: Floats  # (alternatives,): the reduced cost of the shortest route that ends on it
    previous: Indices  # (alternatives,): the one before it on that route


def new_relaxation(data: ProductionData) -> Relaxation:
    machines, alternatives = len(data.capacity), len(data.machine)
    return Relaxation(
        weights=np.zeros(4),
        step=np.zeros(2),
        extra_cost=np.zeros(alternatives),
        balance_multiplier=np.zeros(machines),
        peak_multiplier=np.zeros(machines),
        trip_time=data.trip_time + _BIG_M * data.forbidden,
        reduced_cost=np.zeros(alternatives),
        distance=np.zeros(alternatives),
        previous=np.zeros(alternatives, np.int32),
    )


def reset_relaxation(relaxation: Relaxation, weights: Floats, scale: float) -> None:
    """Set a weight vector, and multipliers that treat all machines alike."""
    relaxation.weights[:] = weights
    relaxation.step[:] = scale, _FIRST_STEP_SIZE
    relaxation.balance_multiplier[:] = 0.0
    relaxation.peak_multiplier[:] = weights[PEAK_WORKLOAD] / len(relaxation.peak_multiplier)


@noalloc_kernel
def dual_ascent(
    data: ProductionData,
    relaxation: Relaxation,
    solution: WorkingSolution,
    best: BoundedArchive,
    passes: int,
    noise: float,
    stream: Stream,
    halt: Indices,
) -> int:
    """Solve the relaxation and update its multipliers in turn. Returns the moves scored.

    The plan of each pass is offered to `best`. The step size grows while the bound improves.
    """
    step, bound = relaxation.step, -np.inf
    for done in range(1, passes + 1):
        # A plain False or True would have Numba compile `find_routes` once for each.
        find_routes(data, relaxation, solution.genome, np.bool_(False), noise, stream)
        before, bound = bound, _dual_bound(relaxation, take_routes(data, relaxation, solution))
        step[STEP_SIZE] = min(step[STEP_SIZE] * (1.25 if bound > before else 0.45), 1.0)
        update_multipliers(relaxation, solution.ratio)
        load_plan(data, solution, solution.genome, relaxation.weights, relaxation.extra_cost)
        offer_solution(best, solution, relaxation.weights)
        if halted(halt):
            return done * len(data.machine)
    return passes * len(data.machine)


@inline
def trip_weight(data: ProductionData, relaxation: Relaxation, operation: int) -> float:
    """What a unit of time costs on the trip to this operation; 0 where a part begins."""
    weight = max(relaxation.weights[FLOW_TIME] * data.vehicle_loads[operation], _MIN_TRIP_WEIGHT)
    return float(weight * data.has_predecessor[operation])


@noalloc_kernel
def find_routes(
    data: ProductionData,
    relaxation: Relaxation,
    genome: Choices,
    pinned: bool | np.bool_,
    noise: float,
    stream: Stream,
) -> None:
    """Give each alternative its reduced cost plus up to `noise`, and the shortest route to it.

    If `pinned`, the distance to an alternative that the genome takes is that of the genome's route.
    """
    first, machine, distance = data.first_alternative, data.machine, relaxation.distance
    balance, peak = relaxation.balance_multiplier, relaxation.peak_multiplier
    per_time, per_tool = relaxation.weights[FLOW_TIME], relaxation.weights[TOOL_COST]
    draw, noise = random_bits(stream), noise * 2.0**-24
    for row in range(len(machine)):
        draw = draw * np.uint64(6364136223846793005) + np.uint64(1)  # linear congruential
        multiplier = balance[machine[row]] + peak[machine[row]]
        cost = per_time * data.duration[row] + per_tool * data.tool_cost[row]
        cost += relaxation.extra_cost[row] + noise * np.int64(draw >> np.uint64(40))
        distance[row] = relaxation.reduced_cost[row] = cost + multiplier * data.share[row]
    for operation in range(len(data.has_predecessor)):
        if data.has_predecessor[operation]:
            weight = trip_weight(data, relaxation, operation)
            _extend_routes(data, relaxation, operation, weight)
            if pinned:
                source = first[operation - 1] + np.uint16(genome[operation - 1])
                target = first[operation] + np.uint16(genome[operation])
                trip = weight * relaxation.trip_time[machine[source], machine[target]]
                distance[target] = distance[source] + trip + relaxation.reduced_cost[target]


@inline
def _extend_routes(
    data: ProductionData, relaxation: Relaxation, operation: int, weight: float
) -> None:
    """From the shortest routes to the operation before, find those to this one.

    The nearest source goes first. A source that is farther than all arrivals from it is skipped.
    """
    first, machine = data.first_alternative, data.machine
    distance, previous = relaxation.distance, relaxation.previous
    earliest, begin, end = first[operation - 1], first[operation], first[operation + 1]
    nearest = np.uint32(_argmin(distance, earliest, begin))
    start, trip_time, farthest = distance[nearest], relaxation.trip_time[machine[nearest]], -np.inf
    for target in range(begin, end):
        distance[target] = arrival = start + weight * trip_time[machine[target]]
        previous[target] = nearest
        farthest = arrival if arrival > farthest else farthest
    for source in range(earliest, begin):
        start, trip_time = distance[source], relaxation.trip_time[machine[source]]
        if (source != nearest) & (start < farthest):
            for target in range(begin, end):
                arrival, known = start + weight * trip_time[machine[target]], distance[target]
                # Arithmetic in place of a branch that no processor could predict.
                before = previous[target]
                previous[target] = before + (arrival < known) * (np.int64(source) - before)
                distance[target] = arrival if arrival < known else known
    for target in range(begin, end):
        distance[target] += relaxation.reduced_cost[target]


@inline
def _argmin(values: Floats, begin: int, end: int) -> int:
    best, least = begin, np.inf
    for index in range(begin, end):
        value = values[index]
        best = index if value < least else best
        least = value if value < least else least
    return int(np.int64(best))


@noalloc_kernel
def take_routes(data: ProductionData, relaxation: Relaxation, solution: WorkingSolution) -> float:
    """Set the solution's genome and ratios to the shortest routes. Returns their reduced cost."""
    first = data.first_alternative
    for machine in range(len(solution.ratio)):
        solution.ratio[machine] = 0.0
    chosen, cost = -1, 0.0
    for operation in range(len(data.has_predecessor) - 1, -1, -1):
        if chosen < 0:
            chosen = _argmin(relaxation.distance, first[operation], first[operation + 1])
            cost += relaxation.distance[chosen]
        solution.genome[operation] = chosen - first[operation]
        solution.ratio[data.machine[chosen]] += data.share[chosen]
        chosen = relaxation.previous[chosen] if data.has_predecessor[operation] else -1
    return cost


@inline
def _dual_bound(relaxation: Relaxation, routes_cost: float) -> float:
    """The lower bound on a feasible plan's cost, given the reduced cost of the shortest routes."""
    bound, weight = routes_cost + relaxation.weights[PEAK_WORKLOAD], relaxation.weights[UNBALANCE]
    for machine in range(len(relaxation.peak_multiplier)):
        balance, peak = relaxation.balance_multiplier[machine], relaxation.peak_multiplier[machine]
        bound -= peak + (balance * balance / (4 * weight) if weight else 0.0)
    return float(bound)


@noalloc_kernel
def update_multipliers(relaxation: Relaxation, ratio: Floats) -> None:
    """One proximal subgradient step, from the machines' ratios under the shortest routes."""
    balance, peak = relaxation.balance_multiplier, relaxation.peak_multiplier
    mean = mean_peak = 0.0
    for machine in range(len(ratio)):
        mean += ratio[machine] / len(ratio)
        mean_peak += peak[machine] / len(ratio)
    step = relaxation.step[STEP_SIZE] * (relaxation.step[SCALE] + mean_peak) / max(mean, 1e-12)
    curvature = 2.0 * relaxation.weights[UNBALANCE]
    # The peak multipliers sum to the peak's weight, or to more where capacity is short.
    shift = max(_simplex_shift(relaxation, ratio, step), -step)
    for machine in range(len(ratio)):
        stepped = balance[machine] + step * (ratio[machine] - mean)
        balance[machine] = stepped * curvature / (curvature + step) if curvature else 0.0
        peak[machine] = max(peak[machine] + step * ratio[machine] + shift, 0.0)
    _rescale_peak_multipliers(relaxation, ratio)


@inline
def _rescale_peak_multipliers(relaxation: Relaxation, ratio: Floats) -> None:
    """Scale all peak multipliers up if their machines are overloaded on average, else down.

    Where nearly all machines are full, only shorter durations make room. Those need far higher
    multipliers, which plain steps would take hundreds of passes to reach.
    """
    peak = relaxation.peak_multiplier
    total = excess = active = 0.0
    for machine in range(len(ratio)):
        total += peak[machine]
        excess += peak[machine] * (ratio[machine] - 1.0)
        active += (peak[machine] > 0.0) / len(ratio)
    if total > 0.0:
        factor = min(max(1.0 + _RESCALING_RATE * active * active * excess / total, 0.7), 2.0)
        factor = min(max(factor * total, relaxation.weights[PEAK_WORKLOAD]), 1e6) / total
        for machine in range(len(ratio)):
            peak[machine] *= factor


@inline
def _simplex_shift(relaxation: Relaxation, ratio: Floats, step: float) -> float:
    """The shift that projects the stepped peak multipliers onto a simplex (Michelot 1986).

    After it, those that are positive sum to the weight of the peak.
    """
    shift = np.inf
    while True:
        total, count = 0.0, 0
        for machine in range(len(ratio)):
            stepped = relaxation.peak_multiplier[machine] + step * ratio[machine]
            if stepped + shift > 0.0:
                total += stepped
                count += 1
        lower = (relaxation.weights[PEAK_WORKLOAD] - total) / max(count, 1)
        if not count or not lower < shift:
            return shift
        shift = lower
