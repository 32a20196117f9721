"""The part types that do not fit even into a batch of their own, found before a search.

A loading shop as a whole is always feasible, since the empty batch is.
"""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from problems.load_bounds import load_limits
from problems.loading.checker import limit_breaches
from problems.plain_checks import operation_label, operations_of, rows_of
from problems.shop.model import Shop

#: Routing one part is itself a hard problem. After this many tries, and one more for each of its
#: alternatives, it is taken to fit.
_TRIES = 500


def parts_that_never_fit(shop: Shop) -> dict[int, str]:
    """The parts that are proven never to fit, each with the reason."""
    route = _PartialRoute(shop)
    reasons = {part: _reason(shop, route, part) for part in range(len(shop.parts.names))}
    return {part: reason for part, reason in reasons.items() if reason}


class _PartialRoute:
    """A stack of alternatives that keep every limit together, for a backtracking search.

    The time of a step does not grow with the shop.
    """

    def __init__(self, shop: Shop) -> None:
        alternatives, tools = shop.alternatives, shop.alternatives.tool.tolist()
        self._tools = [
            tools[first:stop] for first, stop in pairwise(alternatives.first_tool.tolist())
        ]
        self._machine, self._duration = alternatives.machine.tolist(), shop.loads().tolist()
        self._slots, self._spare_copies = shop.tools.slots.tolist(), shop.tools.copies.tolist()
        self._spare_slots = shop.machines.tool_slots.tolist()
        limits = np.where(shop.settings.allow_overload, np.inf, load_limits(shop))
        self._load_limit = limits.tolist()
        self._load = [0.0] * len(self._load_limit)
        self._mounted: list[set[int]] = [set() for _ in self._load_limit]
        #: For each step: its machine, the load and spare slots there before, and its new tools.
        self._steps: list[tuple[int, float, float, list[int]]] = []

    def extend(self, row: int) -> bool:
        """Add an alternative, unless that would break a limit. Returns whether it was added."""
        machine = self._machine[row]
        load, spare = self._load[machine], self._spare_slots[machine]
        mounted = self._mounted[machine]
        new = [tool for tool in self._tools[row] if tool not in mounted]
        left = spare
        for tool in new:
            if self._spare_copies[tool] < 1:
                return False
            left -= self._slots[tool]
        if left < 0 or load + self._duration[row] > self._load_limit[machine]:
            return False
        self._steps.append((machine, load, spare, new))
        self._load[machine], self._spare_slots[machine] = load + self._duration[row], left
        mounted.update(new)
        for tool in new:
            self._spare_copies[tool] -= 1
        return True

    def truncate(self, length: int) -> None:
        """Undo all but the first `length` steps."""
        while len(self._steps) > length:
            machine, load, spare, new = self._steps.pop()
            self._load[machine], self._spare_slots[machine] = load, spare
            self._mounted[machine].difference_update(new)
            for tool in new:
                self._spare_copies[tool] += 1

    def fits_alone(self, row: int) -> bool:
        self.truncate(0)
        return self.extend(row)


def _reason(shop: Shop, route: _PartialRoute, part: int) -> str:
    """Why a part can never fit, or an empty string if that is not proven."""
    operations, usable = operations_of(shop, part), []
    options = [rows_of(shop, operation) for operation in operations]
    route.truncate(0)
    if all(route.extend(rows[place % len(rows)]) for place, rows in enumerate(options)):
        return ""  # the usual case: the first route that is tried fits
    for operation, rows in zip(operations, options, strict=True):
        usable.append([row for row in rows if route.fits_alone(row)])
        if not usable[-1]:
            causes = "; ".join(dict.fromkeys(_cause(shop, [row]) for row in rows[:3]))
            return f"for {operation_label(shop, operation)} alone, {causes}"
    if _may_have_route(route, sorted(usable, key=len)):
        return ""
    example = _cause(shop, [rows[0] for rows in usable])
    return f"every choice of machines for its operations breaks a limit; in one of them, {example}"


def _may_have_route(route: _PartialRoute, options: list[list[int]]) -> bool:
    """Depth-first search for one alternative from each list. False only if it tried them all."""
    untried = [options[0][::-1]]
    for _ in range(_TRIES + sum(map(len, options))):
        route.truncate(len(untried) - 1)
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
    """The checker's message for a limit that these alternatives break.

    The checker goes through every machine of a shop, so it gets a shop with only their machines.
    """
    alternatives, machines = shop.alternatives, shop.machines
    used = sorted({int(alternatives.machine[row]) for row in rows})
    places = {machine: place for place, machine in enumerate(used)}
    tools = [
        alternatives.tool[alternatives.first_tool[row] : alternatives.first_tool[row + 1]]
        for row in rows
    ]
    own_alternatives = alternatives._replace(
        operation=alternatives.operation[rows],
        machine=np.array([places[alternatives.machine[row]] for row in rows], np.int32),
        time=alternatives.time[rows],
        setup=alternatives.setup[rows],
        first_tool=np.array([0, *accumulate(map(len, tools))], np.int32),
        tool=np.concatenate(tools),
    )
    names = tuple(machines.names[machine] for machine in used)
    own_machines = machines._replace(
        names=names,
        capacity=machines.capacity[used],
        tool_slots=machines.tool_slots[used],
        plant=("",) * len(used),
    )
    breaches = limit_breaches(
        replace(shop, machines=own_machines, alternatives=own_alternatives), range(len(rows))
    )
    return breaches[0].message if breaches else "a limit is passed by a hair"
