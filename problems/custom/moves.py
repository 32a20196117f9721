"""Kernels of the black-box search: random moves on any genome, and their combination."""

import numpy as np

from operators.arrays import Array, Counts, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.plans import Genomes
from operators.streams import random_below


@noalloc_kernel
def apply_random_moves(genomes: Genomes, sizes: Indices, free: Indices, stream: Stream) -> None:
    """Make one random move in each row. `free` lists the choices that have several values."""
    for row in range(len(genomes.choices)):
        apply_random_move(genomes.choices[row], genomes.order[row], sizes, free, stream)


@noalloc_kernel
def apply_random_move(
    choices: Array, order: Array, sizes: Indices, free: Indices, stream: Stream
) -> None:
    length = len(order) if len(order) > 1 else 0
    if len(free) + length == 0:
        return
    draw = random_below(stream, len(free) + length)
    if draw < len(free):
        _change_choices(choices, sizes, free, draw, stream)
    else:
        _change_order(order, draw - len(free), stream)


@noalloc_kernel
def combine_moves(current: Genomes, neighbours: Genomes, rows: Counts, combined: Genomes) -> int:
    """Apply the moves that led to these neighbours in turn, skipping any that overlaps an earlier.

    `combined` starts as copies of the one `current` genome. Its row i gets the first i + 1 moves,
    and the number of such rows is returned. Moves on different places keep a permutation valid.
    """
    count = 0
    for row in rows:
        last = max(count - 1, 0)
        if _disjoint(
            current.choices[0], neighbours.choices[row], combined.choices[last]
        ) and _disjoint(current.order[0], neighbours.order[row], combined.order[last]):
            _merge(
                current.choices[0],
                neighbours.choices[row],
                combined.choices[last],
                combined.choices[count],
            )
            _merge(
                current.order[0], neighbours.order[row], combined.order[last], combined.order[count]
            )
            count += 1
    return count


@inline
def _change_choices(
    choices: Array, sizes: Indices, free: Indices, draw: int, stream: Stream
) -> None:
    """Change the choice `free[draw]`: redraw it, perhaps with a second one, or swap it with one.

    A swap often stays within a tight limit that a single change would break.
    """
    gene, other = free[draw], free[random_below(stream, len(free))]
    old, size = int(choices[gene]), int(np.int64(sizes[gene]))
    variant = random_below(stream, 4)
    if variant < 2 and old != choices[other] and choices[other] < size and old < sizes[other]:
        choices[gene], choices[other] = choices[other], old
        return
    # Variant 3 prefers short steps: a choice of many values is likely an amount.
    max_step = 1 + random_below(stream, size - 1) if variant == 3 else size - 1
    step = 1 + random_below(
        stream, 1 + random_below(stream, max_step) if variant == 3 else max_step
    )
    choices[gene] = (old + (step if random_below(stream, 2) else size - step)) % size
    if variant == 0 and other != gene:
        choices[other] = random_below(stream, int(np.int64(sizes[other])))


@inline
def _change_order(order: Array, place: int, stream: Stream) -> None:
    """Make a swap, an insertion or a reversal (2-opt) between `place` and another, often near."""
    max_step = (
        1 + random_below(stream, len(order) - 1) if random_below(stream, 2) else len(order) - 1
    )
    step = 1 + random_below(stream, max_step)
    other = (place + (step if random_below(stream, 2) else len(order) - step)) % len(order)
    variant = random_below(stream, 5)
    if variant == 0:
        order[place], order[other] = order[other], order[place]
    elif variant < 3:
        direction = 1 if other > place else -1
        for index in range(place, other, direction):
            order[index], order[index + direction] = order[index + direction], order[index]
    else:
        low, high = min(place, other), max(place, other)
        for index in range((high - low + 1) // 2):
            order[low + index], order[high - index] = order[high - index], order[low + index]


@inline
def _disjoint(current: Array, neighbour: Array, earlier: Array) -> bool:
    """Whether `neighbour` and `earlier` differ from `current` in no common gene."""
    overlap = False
    for gene in range(len(current)):
        overlap |= (neighbour[gene] != current[gene]) & (earlier[gene] != current[gene])
    return not overlap


@inline
def _merge(current: Array, neighbour: Array, earlier: Array, merged: Array) -> None:
    """Write to `merged` the genes of `earlier`, with the move from `current` to `neighbour`."""
    for gene in range(len(current)):
        merged[gene] = neighbour[gene] if neighbour[gene] != current[gene] else earlier[gene]
