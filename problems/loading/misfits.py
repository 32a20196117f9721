"""Part types that do not fit even into a batch of their own."""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from problems.loading.checker import limit_breaches
from problems.obstacles import room
from problems.plain import operation_label, operations_of, rows_of
from problems.shop.model import Machines, Shop

#: Routing one part is itself a hard problem. After this many tries, and one more for each of its
#: alternatives, it is taken to fit.
_TRIES = 500


def misfits(shop: Shop) -> dict[int, str]:
    """The parts that provably can never fit, each with the reason."""
    route = _Route(shop)
    reasons = {part: _reason(shop, route, part) for part in range(len(shop.parts.names))}
    return {part: reason for part, reason in reasons.items() if reason}


class _Route:
    """Alternatives that keep every limit together. A step's time does not grow with the shop."""

    def __init__(self, shop: Shop) -> None:
        offered, tools = shop.alternatives, shop.alternatives.tool.tolist()
        self._tools = [tools[first:stop] for first, stop in pairwise(offered.first_tool.tolist())]
        self._machine, self._duration = offered.machine.tolist(), shop.durations().tolist()
        self._slots, self._spare_copies = shop.tools.slots.tolist(), shop.tools.copies.tolist()
        self._spare_slots = shop.machines.tool_slots.tolist()
        self._room = np.where(shop.settings.allow_overload, np.inf, room(shop)).tolist()
        self._load = [0.0] * len(self._room)
        self._held: list[set[int]] = [set() for _ in self._room]
        #: For each step: its machine, the load and spare slots there before, and its new tools.
        self._steps: list[tuple[int, float, float, list[int]]] = []

    def extend(self, row: int) -> bool:
        """Add an alternative, unless that would break a limit."""
        machine = self._machine[row]
        load, spare, held = self._load[machine], self._spare_slots[machine], self._held[machine]
        new = [tool for tool in self._tools[row] if tool not in held]
        left = spare
        for tool in new:
            if self._spare_copies[tool] < 1:
                return False
            left -= self._slots[tool]
        if left < 0 or load + self._duration[row] > self._room[machine]:
            return False
        self._steps.append((machine, load, spare, new))
        self._load[machine], self._spare_slots[machine] = load + self._duration[row], left
        held.update(new)
        for tool in new:
            self._spare_copies[tool] -= 1
        return True

    def keep(self, length: int) -> None:
        """Take back all but the first steps."""
        while len(self._steps) > length:
            machine, load, spare, new = self._steps.pop()
            self._load[machine], self._spare_slots[machine] = load, spare
            self._held[machine].difference_update(new)
            for tool in new:
                self._spare_copies[tool] += 1

    def admits_alone(self, row: int) -> bool:
        self.keep(0)
        return self.extend(row)


def _reason(shop: Shop, route: _Route, part: int) -> str:
    operations, usable = operations_of(shop, part), []
    options = [rows_of(shop, operation) for operation in operations]
    route.keep(0)
    if all(route.extend(rows[place % len(rows)]) for place, rows in enumerate(options)):
        return ""
    for operation, rows in zip(operations, options, strict=True):
        usable.append([row for row in rows if route.admits_alone(row)])
        if not usable[-1]:
            causes = "; ".join(dict.fromkeys(_cause(shop, [row]) for row in rows[:3]))
            return f"for {operation_label(shop, operation)} alone, {causes}"
    if _may_have_route(route, sorted(usable, key=len)):
        return ""
    example = _cause(shop, [rows[0] for rows in usable])
    return f"every choice of machines for its operations breaks a limit; in one of them, {example}"


def _may_have_route(route: _Route, options: list[list[int]]) -> bool:
    """Depth first. False only if every route was tried."""
    untried = [options[0][::-1]]
    for _ in range(_TRIES + sum(map(len, options))):
        route.keep(len(untried) - 1)
        if route.extend(untried[-1].pop()):
            if len(untried) == len(options):
                return True
            untried.append(options[len(untried)][::-1])
        while not untried[-1]:
            untried.pop()
            if not untried:
                return False
    return True


def _cause(shop: Shop, rows: list[int]) -> str:
    """The checker's words for a limit that these alternatives break.

    It goes through every machine of a shop, so it is shown one that has only theirs.
    """
    offered, machines = shop.alternatives, shop.machines
    used = sorted({int(offered.machine[row]) for row in rows})
    places = {machine: place for place, machine in enumerate(used)}
    tools = [offered.tool[offered.first_tool[row] : offered.first_tool[row + 1]] for row in rows]
    few = offered._replace(
        operation=offered.operation[rows],
        machine=np.array([places[offered.machine[row]] for row in rows], np.int32),
        time=offered.time[rows],
        first_tool=np.array([0, *accumulate(map(len, tools))], np.int32),
        tool=np.concatenate(tools),
    )
    names = tuple(machines.names[machine] for machine in used)
    theirs = Machines(names, machines.capacity[used], machines.tool_slots[used], ("",) * len(used))
    breaches = limit_breaches(replace(shop, machines=theirs, alternatives=few), range(len(rows)))
    return breaches[0].message if breaches else "a limit is passed by a hair"
