"""Simulated annealing of machine sequences, in which a swap is scored exactly in constant time.

The makespan says nothing about a move off the critical path. So the energy is a smooth makespan,

    smoothing * log(total),  where total = the sum over all paths of exp(length / smoothing).

Heads and tails then become sums of path weights, and follow the usual recursions with sums for
maxima and products for sums. A sweep visits the operations in topological order. The heads behind
it are up to date, and so are the tails ahead, which the previous sweep in the other direction left.
That gives the exact change of `total` from swapping an operation with its machine successor. The
swap closes no cycle if the sweep has already passed that successor's job predecessor.

Everything here is worded for a forward sweep. A backward sweep is the same in reversed time.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Indices, Stream
from operators.jit import inline, kernel
from operators.jit.halt import halted
from operators.streams import logarithm, random_bits
from problems.scheduling.records import record, signed, unsigned

#: An operation's job neighbours, and exp(time / smoothing) of its duration and of the two lags.
ARCS = record(job_pred="u4", job_succ="u4", duration="f8", lag_before="f8", lag_after="f8")
#: The operations are sorted by time again in one pair of sweeps out of so many.
SORT_INTERVAL = 4
_QUANTILE_BITS = 10


class Direction(NamedTuple):
    """The graph as the sweeps in one direction see it."""

    arcs: Array  # (nodes,) of ARCS
    heads: Floats  # (nodes,): the weight of the paths up to each node's end; given for a border
    exits: Array  # the operations whose job successor is a border
    last_slots: Array  # in `sequences`, the slot of each machine's last operation
    step: int  # from a slot to that of the machine successor


class SweepGraph(NamedTuple):
    """A disjunctive graph of operations, numbered from 0, and of borders that stand for the rest.

    The last node is a border that no sweep passes. It is the job predecessor of all borders.
    """

    sequences: Array  # each machine's operations between two borders, and a spare slot at each end
    slots: Array  # (operations,): where each is in `sequences`
    order: Array  # (operations,): a topological order
    forward: Direction
    backward: Direction


class _Scratch(NamedTuple):
    passed: Array  # (nodes,): the number of the last sweep that passed each
    reversed_order: Array  # (operations,): the order in which the sweep passed them, backwards
    buckets: Array  # (operations,): for the counting sort, each one's bucket
    bucket_starts: Array
    thresholds: Floats  # quantiles of the acceptance rule, as shares of the total


@kernel
def run_sweeps(
    graph: SweepGraph, temperature: float, pairs: int, stream: Stream, halt: Indices
) -> tuple[int, float]:
    """Run pairs of a forward and a backward sweep on `graph`, which they change.

    Returns how many ran, and the mean of log(total), weighted towards the last. The temperature is
    in units of the smoothing.
    """
    count, quantiles = len(graph.order), 1 << _QUANTILE_BITS
    scratch = _Scratch(
        np.full(len(graph.forward.arcs), 2**32 - 1, np.uint32),
        np.empty(count, np.uint32),
        np.empty(count, np.uint32),
        np.empty(count // 2 + 3, np.uint32),
        np.empty(quantiles),
    )
    scratch.passed[:count] = scratch.passed[-1] = 0
    # Barker's rule, shifted by one temperature. Under the Metropolis rule each sweep would undo
    # the neutral swaps of the one before.
    for index in range(quantiles):
        odds = (index + 0.5) / (quantiles - index - 0.5)
        scratch.thresholds[index] = temperature * (1 + logarithm(odds))
    energy = 0.0
    for pair in range(-1, pairs):  # pair -1 computes the heads and tails, and accepts no swap
        if halted(halt):
            return max(pair, 0), energy
        for backwards in range(2):
            this = graph.backward if backwards else graph.forward
            other = graph.forward if backwards else graph.backward
            total = _total(graph, other, this.heads) if pair >= 0 else np.nan
            number = 2 * pair + 3 + backwards
            _sweep(graph, this, other.heads, scratch, number, total, random_bits(stream))
            _order_for_next_sweep(graph, this, scratch, (pair + 1) % SORT_INTERVAL == 0)
        if pair >= 0:
            energy += (logarithm(total) - energy) * min(3 / (pair + 1), 1.0)
    return pairs, energy


@inline
def _sweep(
    graph: SweepGraph,
    this: Direction,
    tails: Floats,
    scratch: _Scratch,
    number: int,
    total: float,
    seed: np.uint64,
) -> None:
    """Pass each operation, after moving it behind as many machine successors as are accepted."""
    sequences, arcs, heads, passed = graph.sequences, this.arcs, this.heads, scratch.passed
    left, step = len(graph.order), this.step
    for index in range(len(graph.order)):
        first = graph.order[index]
        if passed[first] == number:
            continue
        slot, one = signed(graph.slots[first]), arcs[first]
        machine_head = heads[sequences[unsigned(slot - step)]]
        job_head, job_tail = (
            heads[one.job_pred] * one.lag_before,
            tails[one.job_succ] * one.lag_after,
        )
        while True:
            second = sequences[unsigned(slot + step)]
            other, machine_tail = arcs[second], tails[sequences[unsigned(slot + 2 * step)]]
            other_head = heads[other.job_pred] * other.lag_before
            other_tail = tails[other.job_succ] * other.lag_after
            kept = (machine_head + job_head) * one.duration
            swapped = (machine_head + other_head) * other.duration
            before = kept * job_tail + (kept + other_head) * (
                other.duration * (other_tail + machine_tail)
            )
            after = swapped * other_tail + (swapped + job_head) * (
                one.duration * (job_tail + machine_tail)
            )
            # A linear congruential generator, whose high bits pick a quantile.
            seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            threshold = scratch.thresholds[seed >> np.uint64(64 - _QUANTILE_BITS)]
            if not ((after - before <= threshold * total) & (passed[other.job_pred] >= number)):
                break
            total = max(total + (after - before), 1e-3 * total)  # rounding must leave it positive
            sequences[unsigned(slot)], graph.slots[second] = second, slot
            heads[second], passed[second], machine_head = swapped, number, swapped
            slot, left = slot + step, left - 1
            scratch.reversed_order[unsigned(left)] = second
        sequences[unsigned(slot)], graph.slots[first] = first, slot
        heads[first], passed[first], left = kept, number, left - 1
        scratch.reversed_order[unsigned(left)] = first


@inline
def _total(graph: SweepGraph, this: Direction, tails: Floats) -> float:
    """The weight of all paths, from the heads that a sweep has just computed."""
    total = 0.0
    for operation in this.exits:
        arcs = this.arcs[operation]
        total += this.heads[operation] * (arcs.lag_after * tails[arcs.job_succ])
    for slot in this.last_slots:
        total += this.heads[graph.sequences[slot]] * tails[graph.sequences[slot + this.step]]
    return total


@inline
def _order_for_next_sweep(
    graph: SweepGraph, this: Direction, scratch: _Scratch, sort: bool
) -> None:
    """Reverse the order, and if `sort` is set, sort it by falling start with a counting sort.

    The order decides which swaps are known to close no cycle, and one by time allows most.
    """
    order, buckets, starts = scratch.reversed_order, scratch.buckets, scratch.bucket_starts
    if not sort:
        for index in range(len(order)):
            graph.order[index] = order[index]
        return
    least, greatest = signed(2**63 - 1), signed(0)
    for operation in range(len(order)):
        pattern = _logarithmic_start(this, operation)
        least, greatest = min(least, pattern), max(greatest, pattern)
    shift = 0
    while (greatest - least) >> shift >= len(starts) - 1:
        shift += 1
    for bucket in range(len(starts)):
        starts[bucket] = 0
    for index in range(len(order) - 1, -1, -1):
        operation = order[unsigned(index)]
        bucket = (greatest - _logarithmic_start(this, operation)) >> shift
        job_pred = this.arcs[operation].job_pred
        machine_pred = graph.sequences[unsigned(graph.slots[operation] - this.step)]
        for pred in (job_pred, machine_pred):  # rounding must not put one after its successor
            if pred < len(order):
                bucket = min(bucket, signed(buckets[pred]))
        buckets[operation] = bucket
        starts[unsigned(bucket + 1)] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for operation in order:
        graph.order[starts[buckets[operation]]] = operation
        starts[buckets[operation]] += 1


@inline
def _logarithmic_start(this: Direction, operation: int) -> int:
    """A number that rises with an operation's start. A float's bits serve as its logarithm."""
    start = this.heads[operation] / this.arcs[operation].duration
    return signed(np.float64(start).view(np.int64))
