"""What follows from a shop's `baseline`, the earlier plan from which `changes` counts."""

import numpy as np

from operators.arrays import Flags, Floats
from problems.kind import Plan
from problems.shop.model import Shop


def baseline_plan(shop: Shop) -> Plan:
    """Its machines and turns. New operations have no machine, and come last."""
    baseline, count = shop.baseline, len(shop.operations.names)
    index = {name: number for number, name in enumerate(shop.machines.names)}
    machine, turn = np.full(count, -1, np.int32), np.full(count, np.inf)
    machine[baseline.operation] = [index.get(name, -1) for name in baseline.machine]
    turn[baseline.operation] = baseline.turn
    return Plan(machine, order=np.argsort(turn, kind="stable").astype(np.int32))


def baseline_finishes(shop: Shop) -> Floats:
    """When it finishes each part, or NaN."""
    finish = np.full(len(shop.parts.names), np.nan)
    np.fmax.at(finish, shop.operations.part[shop.baseline.operation], shop.baseline.finish)
    return finish


def parts_on_time(shop: Shop) -> Flags:
    """Those that it finishes by their due dates."""
    return np.asarray(baseline_finishes(shop) * (1 - 1e-9) <= shop.parts.due)
