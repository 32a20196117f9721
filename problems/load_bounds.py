"""Lower bounds on the machines' loads, and the shortages of capacity that they prove.

They hold for shops that must make every part.
"""

import numpy as np

from operators.arrays import Floats
from problems.errors import format_number
from problems.plain_checks import operation_label
from problems.shop.model import CAPACITY_TOLERANCE, Shop


def load_limits(shop: Shop) -> Floats:
    """The greatest load that each machine may have; infinite where it has no capacity."""
    capacity = shop.machines.capacity
    return np.where(np.isnan(capacity), np.inf, capacity * (1 + CAPACITY_TOLERANCE))


def max_load_bound(shop: Shop, work: Floats, iterations: int = 300) -> tuple[float, Floats]:
    """A Lagrangian lower bound on the greatest load, and the machines' multipliers that prove it.

    `work` is the load that each alternative adds, and is infinite for one that cannot be used.
    With any multipliers, the greatest load is at least the mean of the loads weighted by them. That
    mean is least when each operation takes the alternative with the least work × multiplier. Each
    iteration shifts the multipliers towards the machines that this choice loads most.
    """
    # NumPy would convert the shop's 32-bit indices anew in each iteration.
    machine = np.maximum(shop.alternatives.machine, 0).astype(np.intp)  # Outside steps add no load.
    operation, count = shop.alternatives.operation.astype(np.intp), len(shop.operations.names)
    multipliers = np.ones(len(shop.machines.names))
    bound, best_multipliers = 0.0, multipliers
    load = np.bincount(machine, work, len(multipliers))  # for good, if no operation has a choice
    for iteration in range(iterations):
        cheapest = cost = work * multipliers.take(machine)
        if len(machine) > count:
            cheapest = np.full(count, np.inf)
            np.minimum.at(cheapest, operation, cost)
            chosen = np.flatnonzero(cost == cheapest.take(operation))
            shares = work.take(chosen)
            if len(chosen) > count:  # alternatives that tie share their operation's work
                owner = operation.take(chosen)
                shares = shares / np.bincount(owner).take(owner)
            load = np.bincount(machine.take(chosen), shares, len(multipliers))
        if (mean := float(cheapest.sum() / multipliers.sum())) > bound:
            bound, best_multipliers = mean, multipliers
        if load.max() <= bound:
            break
        multipliers = multipliers * (1 + (load / load.max() - 1) * 5 / (10 + iteration))
        multipliers /= multipliers.max()
    return bound, best_multipliers


def capacity_obstacles(shop: Shop) -> list[str]:
    """Why the capacities cannot suffice, if one of three simple tests shows it.

    An operation may be too long for all its machines. A machine may be overloaded by the operations
    that fit nowhere else. Or the least total work may exceed the total capacity.
    """
    machine, operation = shop.alternatives.machine, shop.alternatives.operation
    first = shop.operations.first_alternative[:-1]
    durations = shop.loads()  # 0 for an outside step, which so fits the machine -1
    fits = durations <= load_limits(shop)[machine]
    fitting = np.bincount(operation[fits], minlength=len(first))
    if not fitting.all():
        shortest = np.minimum.reduceat(durations, first)
        return [
            f"{operation_label(shop, index)} takes at least {format_number(shortest[index])}, "
            "and is longer than the capacity of every machine that can do it"
            for index in np.flatnonzero(fitting == 0).tolist()
        ]
    forced = fits & (fitting[operation] == 1) & (machine >= 0)
    loads = np.bincount(machine[forced], durations[forced], len(shop.machines.names))
    least_work = float(np.minimum.reduceat(np.where(fits, durations, np.inf), first).sum())
    return _overloaded(shop, loads.astype(np.float64)) or _too_much_work(shop, least_work)


def _overloaded(shop: Shop, forced_loads: Floats) -> list[str]:
    return [
        f'machine "{shop.machines.names[machine]}" has a capacity of '
        f"{format_number(shop.machines.capacity[machine])}, but the operations that only it can "
        f"take come to {format_number(forced_loads[machine])}"
        for machine in np.flatnonzero(forced_loads > load_limits(shop))
    ]


def _too_much_work(shop: Shop, least_work: float) -> list[str]:
    used = np.setdiff1d(shop.alternatives.machine, -1)
    if least_work <= load_limits(shop)[used].sum():
        return []
    return [
        f"the work comes to {format_number(least_work)} even on the fastest machines, but the "
        "machines that can do it have a total capacity of "
        f"{format_number(shop.machines.capacity[used].sum())}"
    ]
