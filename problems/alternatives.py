"""Conversions between a genome's choices, machines, and rows of `shop.alternatives`.

An *alternative* is a machine that can do an operation. An operation's *choice* is the index of the
chosen one among its own alternatives.
"""

import numpy as np

from operators.arrays import Array, Choices, Indices
from problems.shop.model import Shop

#: Choices are looked up in chunks, since the indices of a whole front could take a gigabyte.
_CHUNK = 2**16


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
    source, target = choices.reshape(-1, len(first)), machines.reshape(-1, len(first))
    rows = _CHUNK // len(first) + 1
    for row in range(0, len(source), rows):
        target[row : row + rows] = shop.alternatives.machine[first + source[row : row + rows]]
    return machines


def alternatives_of(shop: Shop, machine: Array) -> Indices:
    """Each operation's row of `shop.alternatives`, or -1 where its machine cannot do it."""
    alternatives = shop.alternatives
    rows = np.flatnonzero(np.asarray(machine)[alternatives.operation] == alternatives.machine)
    chosen = np.full(len(shop.operations.names), -1, np.int32)
    chosen[alternatives.operation[rows]] = rows
    return chosen


def choices_of(shop: Shop, machine: Array) -> Choices:
    """The choice of each operation's machine, or the fastest where that machine cannot do it."""
    chosen = alternatives_of(shop, machine)
    choices = chosen - shop.operations.first_alternative[:-1]
    return np.where(chosen < 0, fastest_choices(shop), choices).astype(np.int16)
