"""Values that no feasible loading plan can beat, found without a search."""

import math

import numpy as np

from operators.arrays import Floats
from problems.loading.misfits import misfits
from problems.obstacles import room
from problems.shop.model import Shop


def bounds(shop: Shop) -> dict[str, float]:
    fits = np.ones(len(shop.parts.names), bool)
    fits[list(misfits(shop))] = False
    durations = shop.durations()
    shortest = np.minimum.reduceat(durations, shop.operations.first_alternative[:-1])
    work = np.bincount(shop.operations.part, shortest, len(fits))[fits].astype(np.float64)
    time = math.inf if shop.settings.allow_overload else float(room(shop).sum())
    worth = (shop.parts.quantity * shop.parts.value)[fits]
    idle = _least_idle_time(
        shop, durations * fits[shop.operations.part[shop.alternatives.operation]]
    )
    return {
        "throughput": _knapsack(worth, work, time),
        "unbalance": idle,
        "part_types": _knapsack(np.ones(len(work)), work, time),
        "load_deviation": 0.0,
        "max_workload": 0.0,
        "idle_time": idle,
    }


def _knapsack(worth: Floats, work: Floats, time: float) -> float:
    """The most that fits into the time if the last part may be made in part."""
    worth, work = worth[worth > 0], work[worth > 0]
    total = 0.0
    for part in np.argsort(work / worth, kind="stable"):
        if work[part] > time:
            total += worth[part] * time / work[part]
            break
        total += worth[part]
        time -= work[part]
    return float(math.floor(total + 1e-9) if (worth == np.rint(worth)).all() else total)


def _least_idle_time(shop: Shop, durations: Floats) -> float:
    """A machine gets at most all that it can do, and an operation lasts at most its longest."""
    capacity = shop.machines.capacity
    most = np.bincount(shop.alternatives.machine, durations, len(capacity))
    longest = np.maximum.reduceat(durations, shop.operations.first_alternative[:-1])
    return float(max(np.maximum(capacity - most, 0).sum(), capacity.sum() - longest.sum()))
