"""The plain checker of production plans: the model's formulas as they are written."""

import math
from fractions import Fraction
from itertools import pairwise

from problems import plain_checks
from problems.kind import Breach, CheckResult, Plan
from problems.shop.model import Shop


def check_production(shop: Shop, plan: Plan) -> CheckResult:
    """A plan's four objectives, and its breaches of assignment, capacity and transport."""
    rows = plain_checks.chosen_rows(shop, plan)
    loads = plain_checks.loads(shop, rows)
    limits = shop.machines.capacity.tolist()
    ratios = [load / capacity for load, capacity in zip(loads, limits, strict=True)]
    mean = math.fsum(ratios) / len(ratios)
    transport, forbidden = _transport(shop, plan, rows)
    unassigned = [
        plain_checks.machine_breach(shop, operation, int(plan.machine[operation]))
        for operation, row in enumerate(rows)
        if row is None
    ]
    setups = [shop.alternatives.setup[row] for row in rows if row is not None]
    values = {
        "flow_time": math.fsum(loads) - math.fsum(setups) + transport,
        "unbalance": math.fsum((ratio - mean) ** 2 for ratio in ratios),
        "peak_workload": max(ratios),
        "tool_cost": math.fsum(shop.alternatives.tool_cost[row] for row in rows if row is not None),
    }
    return CheckResult(
        values, (*unassigned, *plain_checks.capacity_breaches(shop, loads), *forbidden)
    )


def _transport(shop: Shop, plan: Plan, rows: list[int | None]) -> tuple[float, list[Breach]]:
    """The total time of the trips that are allowed, and a breach for each forbidden one."""
    trips, machines = shop.trips().tolist(), plan.machine.tolist()
    times, forbidden = [], []
    for part, quantity in enumerate(shop.parts.quantity.tolist()):
        vehicle_loads = _vehicle_loads(quantity, shop.settings.agv_capacity)
        for before, after in pairwise(plain_checks.operations_of(shop, part)):
            if rows[before] is None or rows[after] is None:
                continue
            source, target = machines[before], machines[after]
            if math.isinf(trips[source][target]):
                forbidden.append(plain_checks.transport_breach(shop, after, source, target))
            else:
                times.append(vehicle_loads * trips[source][target])
    return math.fsum(times), forbidden


def _vehicle_loads(quantity: float, agv_capacity: float) -> int:
    # In decimals, as the user wrote them: 2.1 / 0.3 is 7, though floats make it a little more.
    return math.ceil(Fraction(f"{quantity:.14g}") / Fraction(f"{agv_capacity:.14g}"))
