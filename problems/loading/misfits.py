"""Part types that do not fit even into a batch of their own."""

from collections import Counter
from itertools import pairwise

import numpy as np

from problems.loading.checker import limit_breaches
from problems.obstacles import room
from problems.plain import operation_label, operations_of, rows_of
from problems.shop.model import Shop

#: Routing one part is itself a hard problem. After this many tries it is taken to fit.
_TRIES = 500


def misfits(shop: Shop) -> dict[int, str]:
    """The parts that provably can never fit, each with the reason."""
    limits = _Limits(shop)
    reasons = {part: _reason(shop, limits, part) for part in range(len(shop.parts.names))}
    return {part: reason for part, reason in reasons.items() if reason}


class _Limits:
    """Judges a few alternatives in a time that does not grow with the shop."""

    def __init__(self, shop: Shop) -> None:
        offered, tools = shop.alternatives, shop.alternatives.tool.tolist()
        self._tools = [tools[first:stop] for first, stop in pairwise(offered.first_tool.tolist())]
        self._machine, self._duration = offered.machine.tolist(), shop.durations().tolist()
        self._slots, self._copies = shop.tools.slots.tolist(), shop.tools.copies.tolist()
        self._magazine = shop.machines.tool_slots.tolist()
        self._room = np.where(shop.settings.allow_overload, np.inf, room(shop)).tolist()

    def admit(self, rows: list[int]) -> bool:
        load: dict[int, float] = {}
        held: dict[int, set[int]] = {}
        for row in rows:
            machine = self._machine[row]
            load[machine] = load.get(machine, 0.0) + self._duration[row]
            held.setdefault(machine, set()).update(self._tools[row])
        holders = Counter(tool for tools in held.values() for tool in tools)
        return all(count <= self._copies[tool] for tool, count in holders.items()) and all(
            load[machine] <= self._room[machine]
            and sum(self._slots[tool] for tool in tools) <= self._magazine[machine]
            for machine, tools in held.items()
        )


def _reason(shop: Shop, limits: _Limits, part: int) -> str:
    operations = operations_of(shop, part)
    options = [rows_of(shop, operation) for operation in operations]
    if limits.admit([rows[place % len(rows)] for place, rows in enumerate(options)]):
        return ""
    usable = [[row for row in rows if limits.admit([row])] for rows in options]
    if not all(usable):
        operation = operations[usable.index([])]
        causes = (limit_breaches(shop, [row])[0].message for row in rows_of(shop, operation)[:3])
        return f"for {operation_label(shop, operation)} alone, {'; '.join(dict.fromkeys(causes))}"
    if _may_have_route(limits, sorted(usable, key=len)):
        return ""
    example = limit_breaches(shop, [rows[0] for rows in usable])[0].message
    return f"every choice of machines for its operations breaks a limit; in one of them, {example}"


def _may_have_route(limits: _Limits, options: list[list[int]]) -> bool:
    """Depth first. False only if every route was tried."""
    routes: list[list[int]] = [[]]
    for _ in range(_TRIES + len(options)):
        if not routes:
            break
        route = routes.pop()
        if limits.admit(route):
            if len(route) == len(options):
                return True
            routes += [[*route, row] for row in reversed(options[len(route)])]
    return bool(routes)
