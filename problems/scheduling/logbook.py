"""What a search keeps of the schedules that it passes: the best, and a small front."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline
from problems.scheduling.floor import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    Floor,
    overload,
    record,
)
from problems.scheduling.graph import Graph

FRONT_ROOM = 48
#: `toll` is that of a barred trip. `rival` is the row of the front that last beat a schedule.
TALLY = record(cost="f8", violation="f8", toll="f8", kept="i8", rival="i8")


class Logbook(NamedTuple):
    """Row 0 is the best schedule, and the `kept` rows after it are the front."""

    choices: Choices
    order: Indices
    values: Floats  # each row's four objectives; those not asked for are 0
    weights: Floats
    asked: Floats  # 1 for each objective of the problem, else 0
    now: Floats  # the objectives of the schedule at hand
    finish: Floats  # and when each of its parts is finished, if tardiness is asked for
    final: Array  # by which operation
    tally: Array


def new_logbook(floor: Floor, weights: Floats, asked: Floats) -> Logbook:
    rows, count = 1 + (FRONT_ROOM if asked.sum() > 1 else 0), len(floor.operations) - 1
    tally = np.zeros(1, TALLY)
    tally["cost"] = tally["violation"] = np.inf
    tally["toll"] = floor.trips["toll"].max() or np.inf
    genomes = np.zeros((rows, count), np.int16), np.zeros((rows, count), np.int32)
    parts = np.zeros(len(floor.due)), np.zeros(len(floor.due), np.uint32)
    return Logbook(*genomes, np.zeros((rows, 4)), weights, asked, np.zeros(4), *parts, tally)


@inline
def appraise(floor: Floor, graph: Graph, book: Logbook) -> tuple[float, float]:
    """Fill in `now` from a graph with timed heads, and return its weighted cost and violation."""
    nodes, count, now = graph.nodes, len(graph.order), book.now
    makespan = total = greatest = violation = tardiness = 0.0
    for machine in range(len(graph.queues)):
        final, load = nodes[nodes[count + machine].previous], graph.queues[machine].load
        makespan = max(makespan, final.head + final.duration)
        total, greatest = total + load, max(greatest, load)
        violation += overload(floor, machine, load)
    if book.asked[TARDINESS]:
        for part in range(len(floor.due)):
            last = book.final[part] = nodes[count + len(graph.queues) + part].feeder
            book.finish[part] = nodes[last].head + nodes[last].duration
        for operation in range(count if floor.branched else 0):
            part, node = floor.operations[operation].part, nodes[operation]
            if node.head + node.duration > book.finish[part]:
                book.finish[part], book.final[part] = node.head + node.duration, operation
        for part in range(len(floor.due)):
            tardiness += max(book.finish[part] - floor.due[part], 0.0)
    now[MAKESPAN], now[TARDINESS] = makespan, tardiness
    now[TOTAL_WORKLOAD], now[MAX_WORKLOAD] = total, greatest
    return _weighted(book.weights, now), violation + np.floor(makespan / book.tally[0].toll)


@inline
def _weighted(weights: Floats, values: Floats) -> float:
    return (weights[0] * values[0] + weights[1] * values[1]) + (
        weights[2] * values[2] + weights[3] * values[3]
    )


@inline
def note(floor: Floor, graph: Graph, book: Logbook, cost: float, violation: float) -> None:
    """Keep the schedule just appraised if it is as good as the best, or new to the front."""
    tally = book.tally[0]
    best = violation < tally.violation or (violation == tally.violation and cost <= tally.cost)
    if best:
        tally.cost, tally.violation = cost, violation
    free_row = _front_row(book, cost) if violation == 0 and len(book.values) > 1 else -1
    for row in (0 if best else -1, free_row):
        if row >= 0:
            for axis in range(4):
                book.values[row, axis] = book.now[axis] * book.asked[axis]
            for index in range(len(graph.order)):
                first = floor.operations[index].first_alternative
                book.choices[row, index] = graph.nodes[index].alternative - first
                book.order[row, index] = graph.order[index]


@inline
def _front_row(book: Logbook, cost: float) -> int:
    """The row for the schedule at hand: one that it beats, a new one, or the dearest; or -1."""
    tally, values = book.tally[0], book.values
    beaten = dearest = -1
    for step in range(tally.kept):
        row = 1 + tally.rival + step - (tally.kept if tally.rival + step >= tally.kept else 0)
        better = worse = False
        for axis in range(4):
            value = book.now[axis] * book.asked[axis]
            better |= value < values[row, axis]
            worse |= value > values[row, axis]
        if not better:
            tally.rival = row - 1
            return -1
        if not worse:
            if beaten >= 0:
                for axis in range(4):  # also beaten: make it the first to be reused
                    values[row, axis] = 1e300 * book.asked[axis]
            else:
                beaten = row
        elif _weighted(book.weights, values[row]) > cost:
            dearest, cost = row, _weighted(book.weights, values[row])
    if beaten < 0 and tally.kept + 1 < len(values):
        tally.kept += 1
        return tally.kept
    return beaten if beaten >= 0 else dearest
