"""The plain checker of loading plans."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from problems.errors import format_number
from problems.kind import Breach, CheckResult, Plan
from problems.plain_checks import (
    capacity_breaches,
    chosen_rows,
    loads,
    machine_breach,
    operations_of,
)
from problems.shop.model import CAPACITY_TOLERANCE, Shop


def check_loading(shop: Shop, plan: Plan) -> CheckResult:
    """A plan's objectives and breaches.

    A part counts once all its operations have a machine. One that is half made is a breach.
    """
    rows = chosen_rows(shop, plan)
    unfinished = [
        machine_breach(shop, operation, int(plan.machine[operation]))
        for part in range(len(shop.parts.names))
        if any(plan.machine[operation] >= 0 for operation in operations_of(shop, part))
        for operation in operations_of(shop, part)
        if rows[operation] is None
    ]
    values = _values(shop, made_parts(shop, rows), loads(shop, rows))
    return CheckResult(values, (*unfinished, *limit_breaches(shop, rows)))


def made_parts(shop: Shop, rows: Sequence[int | None]) -> list[int]:
    """The parts all of whose operations have an alternative."""
    return [
        part
        for part in range(len(shop.parts.names))
        if all(rows[operation] is not None for operation in operations_of(shop, part))
    ]


def tools_of(shop: Shop, row: int) -> list[int]:
    """The tools that a row of `shop.alternatives` needs."""
    first = shop.alternatives.first_tool
    return list(shop.alternatives.tool[first[row] : first[row + 1]].tolist())


def magazines(shop: Shop, rows: Iterable[int | None]) -> list[list[int]]:
    """The tools that each machine holds, in shop order."""
    mounted: list[set[int]] = [set() for _ in shop.machines.names]
    for row in rows:
        if row is not None:
            mounted[shop.alternatives.machine[row]].update(tools_of(shop, row))
    return [sorted(tools) for tools in mounted]


def slots_used(shop: Shop, tools: Iterable[int]) -> float:
    return math.fsum(shop.tools.slots[tool] for tool in tools)


def limit_breaches(shop: Shop, rows: Sequence[int | None]) -> list[Breach]:
    """The breaches of tool slots, tool copies and capacities by these alternatives."""
    mounted, machines = magazines(shop, rows), shop.machines
    breaches = []
    for name, tools, limit in zip(machines.names, mounted, machines.tool_slots, strict=True):
        used = slots_used(shop, tools)
        text = (
            f'machine "{name}" needs {format_number(used)} tool slots '
            f"and has {format_number(limit)}"
        )
        breaches += _breach("tool_slots", name, used, float(limit), text)
    for tool, holders in sorted(Counter(tool for tools in mounted for tool in tools).items()):
        name, limit = shop.tools.names[tool], shop.tools.copies[tool]
        text = (
            f'tool "{name}" has copies for {format_number(limit)} '
            f"of the {holders} machines that need it"
        )
        breaches += _breach("copies", name, holders, float(limit), text)
    if not shop.settings.allow_overload:
        breaches += capacity_breaches(shop, loads(shop, rows))
    return breaches


def _breach(name: str, where: str, amount: float, limit: float, message: str) -> list[Breach]:
    """A list of one breach if the amount exceeds the limit, and else an empty one."""
    excess = amount - limit
    if excess <= limit * CAPACITY_TOLERANCE:
        return []
    return [Breach(name, where, excess, excess / (limit or 1), message)]


def _values(shop: Shop, parts: list[int], load: list[float]) -> dict[str, float]:
    spare = [
        limit - work for limit, work in zip(shop.machines.capacity.tolist(), load, strict=True)
    ]
    mean = math.fsum(load) / len(load)
    values = {
        "throughput": math.fsum(shop.parts.quantity[p] * shop.parts.value[p] for p in parts),
        "unbalance": math.fsum(map(abs, spare)),
        "part_types": float(len(parts)),
        "load_deviation": math.fsum(abs(work - mean) for work in load),
        "max_workload": max(load),
    }
    if not shop.settings.allow_overload:
        values["idle_time"] = math.fsum(spare)
    return values
