"""Small changes to any genome, and several of them at once."""

import numpy as np

from operators.arrays import Array, Counts, Indices, Stream
from operators.jit import inline, lean
from operators.plans import Genomes
from operators.streams import below


@lean
def nudge(genomes: Genomes, sizes: Indices, free: Indices, stream: Stream) -> None:
    """Change each row a little. `free` lists the choices that have more than one value."""
    length = genomes.order.shape[1] if genomes.order.shape[1] > 1 else 0
    if len(free) + length == 0:
        return
    for row in range(len(genomes.choices)):
        draw = below(stream, len(free) + length)
        if draw < len(free):
            _change_choices(genomes.choices[row], sizes, free, draw, stream)
        else:
            _change_order(genomes.order[row], draw - len(free), stream)


@lean
def stack_up(parent: Genomes, children: Genomes, rows: Counts, stacked: Genomes) -> int:
    """Apply the changes of these children in turn, but for those that overlap an earlier one.

    `stacked` starts as copies of the parent. Its row i gets the first i + 1 changes, and the
    number of such rows is returned. Changes that touch different places keep an order valid.
    """
    count = 0
    for row in rows:
        last = max(count - 1, 0)
        if _apart(parent.choices[0], children.choices[row], stacked.choices[last]) and _apart(
            parent.order[0], children.order[row], stacked.order[last]
        ):
            _merge(
                parent.choices[0],
                children.choices[row],
                stacked.choices[last],
                stacked.choices[count],
            )
            _merge(parent.order[0], children.order[row], stacked.order[last], stacked.order[count])
            count += 1
    return count


@inline
def _change_choices(
    choices: Array, sizes: Indices, free: Indices, draw: int, stream: Stream
) -> None:
    """Redraw one choice, or trade values with another, which keeps within many a tight limit."""
    gene, other = free[draw], free[below(stream, len(free))]
    old, size = int(choices[gene]), int(np.int64(sizes[gene]))
    style = below(stream, 4)
    if style < 2 and old != choices[other] and choices[other] < size and old < sizes[other]:
        choices[gene], choices[other] = choices[other], old
        return
    # A choice of many values is likely an amount, whose near values are alike.
    reach = 1 + below(stream, size - 1) if style == 3 else size - 1
    step = 1 + below(stream, 1 + below(stream, reach) if style == 3 else reach)
    choices[gene] = (old + (step if below(stream, 2) else size - step)) % size
    if style == 0 and other != gene:
        choices[other] = below(stream, int(np.int64(sizes[other])))


@inline
def _change_order(order: Array, place: int, stream: Stream) -> None:
    """Swap two items, move one, or reverse the stretch between them; often a short stretch."""
    reach = 1 + below(stream, len(order) - 1) if below(stream, 2) else len(order) - 1
    step = 1 + below(stream, reach)
    other = (place + (step if below(stream, 2) else len(order) - step)) % len(order)
    style = below(stream, 5)
    if style == 0:
        order[place], order[other] = order[other], order[place]
    elif style < 3:
        way = 1 if other > place else -1
        for index in range(place, other, way):
            order[index], order[index + way] = order[index + way], order[index]
    else:
        low, high = min(place, other), max(place, other)
        for index in range((high - low + 1) // 2):
            order[low + index], order[high - index] = order[high - index], order[low + index]


@inline
def _apart(parent: Array, child: Array, earlier: Array) -> bool:
    overlap = False
    for gene in range(len(parent)):
        overlap |= (child[gene] != parent[gene]) & (earlier[gene] != parent[gene])
    return not overlap


@inline
def _merge(parent: Array, child: Array, earlier: Array, merged: Array) -> None:
    for gene in range(len(parent)):
        merged[gene] = child[gene] if child[gene] != parent[gene] else earlier[gene]
