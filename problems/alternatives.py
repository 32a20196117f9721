"""Conversions between a genome's choices, machines, and rows of `shop.alternatives`.

An *alternative* is a machine that can do an operation. An operation's *choice* is the index of the
chosen one among its own alternatives. A machine has one alternative for each crew that can work it.
A plan's `crew` is then the place among those, where the first stands in for one that is unknown.
"""

import math

import numpy as np

from operators.arrays import Array, Choices, Indices
from problems.shop.model import Shop

#: In a plan's `crew`: the table names none, or one that the operation cannot have.
ANY_CREW, WRONG_CREW = -1, -2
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


def alternatives_of(shop: Shop, machine: Array, crew: Array | None = None) -> Indices:
    """Each operation's row of `shop.alternatives`, or -1 where its machine cannot do it."""
    alternatives = shop.alternatives
    rows = np.flatnonzero(np.asarray(machine)[alternatives.operation] == alternatives.machine)
    chosen = np.full(len(shop.operations.names), -1, np.int32)
    chosen[alternatives.operation[rows[::-1]]] = rows[::-1]
    if crew is not None:
        chosen += crew * (
            (crew > 0) & (crew < np.bincount(alternatives.operation[rows], minlength=len(chosen)))
        )
    return chosen


def choices_of(shop: Shop, machine: Array, crew: Array | None = None) -> Choices:
    """The choice of each operation's machine, or the fastest where that machine cannot do it."""
    chosen = alternatives_of(shop, machine, crew)
    choices = chosen - shop.operations.first_alternative[:-1]
    return np.where(chosen < 0, fastest_choices(shop), choices).astype(np.int16)


def crew_places(shop: Shop) -> Indices:
    """For each alternative, its place among those with its operation and its machine."""
    rows = shop.alternatives
    key = rows.operation.astype(np.int64) * (len(shop.machines.names) + 1) + rows.machine
    return np.asarray(np.arange(len(key)) - np.searchsorted(key, key), np.int32)


def chooses_people(shop: Shop) -> bool:
    """Whether a shop has skills, crews, shares or rosters, so that its plans name the resources."""
    has_shares = any(units != 1 for crew in shop.crews for needs in crew for _, units in needs)
    has_choice = len(shop.crews) > 1 and crew_places(shop).any()
    return bool(has_shares or has_choice or any(shop.resources.skills) or len(shop.rosters.units))


def crew_rows(shop: Shop) -> Array:
    """For each crew, its resources' rows in their table, each once for a unit, and then -1s."""
    lists = []
    for needs, in_setup in shop.crews:
        further = ((at, units - dict(needs).get(at, 0)) for at, units in in_setup)
        counts = ((at, min(math.ceil(units), 99)) for at, units in (*needs, *further))
        lists.append([shop.resources.row[at] for at, count in counts for _ in range(count)])
    width = max(1, *map(len, lists))
    return np.array([own + [-1] * (width - len(own)) for own in lists], np.int32)


def crew_texts(shop: Shop) -> list[str]:
    """Each crew as a plan's table names it, such as "Fitter*2, Anna (setup)"."""
    return [
        ", ".join(
            shop.resources.names[resource] + f"*{units:g}" * (units != 1) + suffix
            for needs, suffix in zip(crew, ("", " (setup)"), strict=True)
            for resource, units in needs
        )
        for crew in shop.crews
    ]


def crews_named(shop: Shop, machine: Indices, texts: Array) -> Indices:
    """A plan's `crew` from such a text for each operation. The order of its names is free."""
    rows, places, known = shop.alternatives, crew_places(shop), crew_texts(shop)
    is_used = machine[rows.operation] == rows.machine
    crew = np.full(len(machine), ANY_CREW, np.int32)
    has_choice = rows.operation[is_used & (places > 0)]
    crew[has_choice] = np.where(texts[has_choice] == "", ANY_CREW, WRONG_CREW)

    def names(text: str) -> list[str]:
        return sorted(each.strip() for each in text.split(","))

    for row in np.flatnonzero(is_used).tolist():
        if names(known[rows.crew[row]]) == names(texts[rows.operation[row]]):
            crew[rows.operation[row]] = places[row]
    return crew


def overtime_texts(shop: Shop) -> list[str]:
    """Each optional shift as a plan's table names it, beside its machine."""
    return [f"from {shop.clock.text(begin)}" for begin in shop.overtime.begin.tolist()]


def chosen_crew_texts(shop: Shop, machine: Array, crew: Array | None) -> Array:
    """The text of each operation's crew in a plan."""
    texts = np.array(crew_texts(shop), object)
    return np.asarray(texts[shop.alternatives.crew[alternatives_of(shop, machine, crew)]])
