"""From an operation's choice (the place of a machine among its alternatives) to the machine."""

import numpy as np

from operators.arrays import Array, Choices, Indices
from problems.shop.model import Shop

#: How many choices are looked up at once: the indices of a whole front could take a gigabyte.
_CELLS = 2**16


def choice_sizes(shop: Shop) -> Indices:
    """How many alternatives each operation has."""
    return np.diff(shop.operations.first_alternative).astype(np.int32)


def fastest_choices(shop: Shop) -> Choices:
    """Each operation's fastest alternative; the first, on a tie."""
    first = shop.operations.first_alternative[:-1]
    ranked = np.lexsort((shop.alternatives.time, shop.alternatives.operation))
    return np.asarray(ranked[first] - first, np.int16)


def machines_of(shop: Shop, choices: Array) -> Indices:
    """The machine of each choice. The last axis has an entry per operation."""
    first = shop.operations.first_alternative[:-1].astype(np.intp)
    machines = np.empty(choices.shape, np.int32)
    given, wanted = choices.reshape(-1, len(first)), machines.reshape(-1, len(first))
    rows = _CELLS // len(first) + 1
    for row in range(0, len(given), rows):
        wanted[row : row + rows] = shop.alternatives.machine[first + given[row : row + rows]]
    return machines


def alternatives_of(shop: Shop, machine: Array) -> Indices:
    """Each operation's row of `shop.alternatives`, or -1 where its machine cannot do it."""
    offered = shop.alternatives
    rows = np.flatnonzero(np.asarray(machine)[offered.operation] == offered.machine)
    chosen = np.full(len(shop.operations.names), -1, np.int32)
    chosen[offered.operation[rows]] = rows
    return chosen


def choices_of(shop: Shop, machine: Array) -> Choices:
    """The choice of each operation's machine, or the fastest where that machine cannot do it."""
    chosen = alternatives_of(shop, machine)
    choices = chosen - shop.operations.first_alternative[:-1]
    return np.where(chosen < 0, fastest_choices(shop), choices).astype(np.int16)
