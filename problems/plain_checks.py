"""The look-ups and constraint checks that the plain checkers of all kinds share.

They are plain Python and use no code from the kernels, so the two can be tested against each other.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from problems.errors import format_number
from problems.kind import Breach, Plan
from problems.shop.model import CAPACITY_TOLERANCE, Shop


def operation_label(shop: Shop, operation: int) -> str:
    """An operation as a message names it: 'operation "20" of part "P1"'."""
    part = shop.parts.names[shop.operations.part[operation]]
    return f'operation "{shop.operations.names[operation]}" of part "{part}"'


def operations_of(shop: Shop, part: int) -> range:
    """A part's operations, in shop order."""
    return range(shop.parts.first_operation[part], shop.parts.first_operation[part + 1])


def rows_of(shop: Shop, operation: int) -> range:
    """An operation's rows of `shop.alternatives`."""
    first = shop.operations.first_alternative
    return range(first[operation], first[operation + 1])


def chosen_rows(shop: Shop, plan: Plan) -> list[int | None]:
    """Each operation's row of `shop.alternatives`; None if it has no machine that can do it."""
    machines, first = shop.alternatives.machine.tolist(), shop.operations.first_alternative.tolist()
    crews = [0] * len(first) if plan.crew is None else plan.crew.tolist()
    return [
        machines.index(machine, start, end) + crew * (0 < crew < count)
        if (count := machines[start:end].count(machine))
        else None
        for machine, crew, (start, end) in zip(
            plan.machine.tolist(), crews, pairwise(first), strict=False
        )
    ]


def duration(shop: Shop, row: int | None) -> float:
    """Quantity × time of a row of `shop.alternatives`, and 0 for None."""
    if row is None:
        return 0.0
    return float(shop.quantities[shop.alternatives.operation[row]] * shop.alternatives.time[row])


def loads(shop: Shop, rows: Iterable[int | None]) -> list[float]:
    """Each machine's sum of durations and own setups."""
    work: list[list[float]] = [[] for _ in shop.machines.names]
    for row in rows:
        if row is not None and (machine := shop.alternatives.machine[row]) >= 0:
            work[machine] += duration(shop, row), shop.alternatives.setup[row]
    return [math.fsum(durations) for durations in work]


def machine_breach(shop: Shop, operation: int, machine: int) -> Breach:
    """The breach of an operation that has no machine, or one that cannot do it."""
    where = operation_label(shop, operation)
    own = shop.machines.names[
        shop.alternatives.machine[shop.operations.first_alternative[operation]]
    ]
    if machine >= 0 and (operation in shop.pins.operation or shop.running()[operation]):
        held = "running on" if shop.running()[operation] else "pinned to"
        message = f'{where} is {held} machine "{own}"'
    elif 0 <= machine < len(shop.machines.names):
        message = f'machine "{shop.machines.names[machine]}" cannot do {where}'
    else:
        message = f"{where} has no machine"
    return Breach("machine", where, 1.0, 1.0, message)


def transport_breach(shop: Shop, operation: int, source: int, target: int) -> Breach:
    """The breach of an operation on machine `target`, to which no way leads from `source`."""
    where, names = operation_label(shop, operation), shop.machines.names
    message = f'there is no way from machine "{names[source]}" to "{names[target]}" for {where}'
    return Breach("transport", where, 1.0, 1.0, message)


def capacity_breaches(shop: Shop, machine_loads: Sequence[float]) -> list[Breach]:
    """A breach for each overloaded machine. One with no capacity has no limit."""
    breaches = []
    limits = shop.machines.capacity.tolist()
    for name, load, capacity in zip(shop.machines.names, machine_loads, limits, strict=True):
        excess = load - capacity
        if excess > capacity * CAPACITY_TOLERANCE:
            message = (
                f'machine "{name}" has a load of {format_number(load)}, '
                f"{format_number(excess)} above its capacity of {format_number(capacity)}"
            )
            breaches.append(Breach("capacity", name, excess, excess / capacity, message))
    return breaches
