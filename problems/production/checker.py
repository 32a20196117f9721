"""The plain checker: the model's formulas as they are written, for one plan."""

import math
from fractions import Fraction
from itertools import pairwise

from problems import plain
from problems.kind import Breach, Plan, Verdict
from problems.shop.model import Shop


def check_routes(shop: Shop, plan: Plan) -> Verdict:
    rows = plain.chosen_rows(shop, plan)
    loads = plain.loads(shop, rows)
    limits = shop.machines.capacity.tolist()
    ratios = [load / capacity for load, capacity in zip(loads, limits, strict=True)]
    mean = math.fsum(ratios) / len(ratios)
    transport, barred = _transport(shop, plan, rows)
    unmade = [
        plain.machine_breach(shop, operation, int(plan.machine[operation]))
        for operation, row in enumerate(rows)
        if row is None
    ]
    values = {
        "flow_time": math.fsum(loads) + transport,
        "unbalance": math.fsum((ratio - mean) ** 2 for ratio in ratios),
        "peak_workload": max(ratios),
        "tool_cost": math.fsum(shop.alternatives.tool_cost[row] for row in rows if row is not None),
    }
    return Verdict(values, (*unmade, *plain.capacity_breaches(shop, loads), *barred))


def _transport(shop: Shop, plan: Plan, rows: list[int | None]) -> tuple[float, list[Breach]]:
    """The time of all trips that can be made, and the trips that cannot."""
    trips, machines = shop.trips().tolist(), plan.machine.tolist()
    times, barred = [], []
    for part, quantity in enumerate(shop.parts.quantity.tolist()):
        carriers = _carriers(quantity, shop.settings.agv_capacity)
        for before, after in pairwise(plain.operations_of(shop, part)):
            if rows[before] is None or rows[after] is None:
                continue
            source, target = machines[before], machines[after]
            if math.isinf(trips[source][target]):
                barred.append(plain.transport_breach(shop, after, source, target))
            else:
                times.append(carriers * trips[source][target])
    return math.fsum(times), barred


def _carriers(quantity: float, agv_capacity: float) -> int:
    # In decimals, as the user wrote them: 2.1 / 0.3 is 7, though floats make it a little more.
    return math.ceil(Fraction(f"{quantity:.14g}") / Fraction(f"{agv_capacity:.14g}"))
