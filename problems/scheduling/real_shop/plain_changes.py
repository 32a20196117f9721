"""The plain checker's count of the operations that leave their machine or their turn."""

from bisect import bisect
from collections.abc import Iterable

from problems.scheduling.checker import ScheduledOperation
from problems.shop.model import Shop


def count_changes(shop: Shop, sequence: Iterable[ScheduledOperation]) -> int:
    """The fewest operations that must move to turn the baseline into this sequence.

    So one that overtakes five others counts once, and a new one not at all.
    """
    rows = zip(
        shop.baseline.operation.tolist(),
        shop.baseline.machine,
        shop.baseline.turn.tolist(),
        strict=True,
    )
    before = {operation: (machine, (turn, operation)) for operation, machine, turn in rows}
    known = [each for each in sequence if each.index in before and each.machine >= 0]
    in_turn: dict[str, list[tuple[float, int]]] = {}
    for each in known:
        machine, turn = before[each.index]
        if machine == shop.machines.names[each.machine]:
            least_ends = in_turn.setdefault(machine, [])
            place = bisect(least_ends, turn)
            least_ends[place : place + 1] = [turn]
    return len(known) - sum(map(len, in_turn.values()))
