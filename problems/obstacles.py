"""Why a shop that must make every part plainly has too little capacity."""

import numpy as np

from operators.arrays import Floats
from problems.plain import figure, operation_label
from problems.shop.model import CAPACITY_TOLERANCE, Shop


def room(shop: Shop) -> Floats:
    """The greatest load that each machine may have; infinite where it has no capacity."""
    capacity = shop.machines.capacity
    return np.where(np.isnan(capacity), np.inf, capacity * (1 + CAPACITY_TOLERANCE))


def capacity_obstacles(shop: Shop) -> list[str]:
    """Operations too long for all their machines, or else machines with too much to do."""
    machine, operation = shop.alternatives.machine, shop.alternatives.operation
    first = shop.operations.first_alternative[:-1]
    durations = shop.durations()
    fits = durations <= room(shop)[machine]
    fitting = np.bincount(operation[fits], minlength=len(first))
    if not fitting.all():
        shortest = np.minimum.reduceat(durations, first)
        return [
            f"{operation_label(shop, index)} takes at least {figure(shortest[index])}, and is "
            "longer than the capacity of every machine that can do it"
            for index in np.flatnonzero(fitting == 0).tolist()
        ]
    forced = fits & (fitting[operation] == 1)
    loads = np.bincount(machine[forced], durations[forced], len(shop.machines.names))
    least = float(np.minimum.reduceat(np.where(fits, durations, np.inf), first).sum())
    return _overloaded(shop, loads.astype(np.float64)) or _too_much_work(shop, least)


def _overloaded(shop: Shop, loads: Floats) -> list[str]:
    return [
        f'machine "{shop.machines.names[machine]}" has a capacity of '
        f"{figure(shop.machines.capacity[machine])}, but the operations that only it can take "
        f"come to {figure(loads[machine])}"
        for machine in np.flatnonzero(loads > room(shop))
    ]


def _too_much_work(shop: Shop, least: float) -> list[str]:
    used = np.unique(shop.alternatives.machine)
    if least <= room(shop)[used].sum():
        return []
    return [
        f"the work comes to {figure(least)} even on the fastest machines, but the machines that "
        f"can do it have a total capacity of {figure(shop.machines.capacity[used].sum())}"
    ]
