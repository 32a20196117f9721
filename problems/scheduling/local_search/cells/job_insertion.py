"""A move that takes out a few lots, and inserts each again by branch and bound.

Under tight longest waits, hardly any smaller move leads to another feasible plan. This is the job
insertion of Artigues, Huguet and Lopez (2011), on a graph in which a longest wait is a backward
arc. The graph knows only durations, waits and longest waits, and its times only order the list.

All is worded forwards. With `way` 1, the same code runs in reversed time.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import exponential, random_below
from problems.scheduling.cells.model import Cell
from problems.scheduling.model import SchedulingData
from problems.scheduling.records import record, signed

#: An operation in one direction. `head` is its earliest start; in reversed time, deadlines are
#: negative releases. `wait` and `max_wait` lead to the lot's next step, and are infinite after its
#: last. `line` is the node that begins and ends its machine's ring.
NODE = record(head="f8", length="f8", wait="f8", max_wait="f8", following="i4", line="i4")
#: A head was raised from this value.
RAISE = record(head="f8", node="i8")
#: An operation of the lot is `behind` a node, and was `best` behind another.
LEVEL = record(lateness="f8", raises="i8", behind="i4", best="i4")

#: The most lots that a move takes out, and the places that it tries for each operation.
MOST_LOTS, TRIES = 4, 60
#: A graph whose heads still rise after so many passes has a cycle.
MOST_PASSES = 30


class Graph(NamedTuple):
    """After the operations come a node for each machine, and one for each outside step."""

    nodes: Array  # (2, nodes) of NODE, by direction
    raises: Array  # of RAISE
    levels: Array  # of LEVEL, by operation
    first_of_lot: Indices
    taken: Indices  # the lots that are out
    noise: float  # a head rises only by more than this, or rounding would make cycles


def new_graph(data: SchedulingData, first_of_lot: Indices) -> Graph:
    count = len(data.operations) - 1
    return Graph(
        np.zeros((2, 2 * count + len(data.machines)), NODE),
        np.zeros(20 * count, RAISE),
        np.zeros(count + 1, LEVEL),
        first_of_lot,
        np.zeros(MOST_LOTS, np.int32),
        1e-7 * data.typical_time,
    )


@noalloc_kernel
def reinsert_lots(
    data: SchedulingData,
    cell: Cell,
    graph: Graph,
    order: Indices,
    times: Array,
    by_due_dates: bool,
    stream: Stream,
) -> bool:
    """Returns whether it found places that make no lot much later. The heads are the starts."""
    lots, taken, makespan = len(graph.first_of_lot) - 1, graph.taken, 0.0
    count = min(1 + random_below(stream, MOST_LOTS), lots)
    for index in range(count):
        taken[index] = random_below(stream, lots)
        while _is_among(taken[:index], taken[index]):
            taken[index] = random_below(stream, lots)
    _build(data, cell, graph, order, times, taken[:count])
    for operation in range(len(times)):
        makespan = max(makespan, times[operation].end)
    slack = data.typical_time * exponential(stream)
    for index in range(count + 1):
        for lot in range(lots):
            first, end = graph.first_of_lot[lot], graph.first_of_lot[lot + 1]
            part = data.parts[data.operations[first].part]
            deadline = makespan
            if by_due_dates:
                deadline = max(times[end - 1].end, min(part.due, makespan))
            for operation in range(first, end):
                graph.nodes[0, operation].head = part.release
                graph.nodes[1, operation].head = -deadline
        for way in range(2 if index < count else 1):
            if not _settle(graph, order, len(times), signed(way)):
                return False
        way = random_below(stream, 2)
        if index < count and not _insert(graph, signed(taken[index]), way, slack):
            return False
    return True


@inline
def _is_among(lots: Indices, lot: int) -> bool:
    is_among = False
    for each in lots:
        is_among |= each == lot
    return is_among


@inline
def _build(
    data: SchedulingData, cell: Cell, graph: Graph, order: Indices, times: Array, taken: Indices
) -> None:
    """The machine sequences of the list, without the lots that are taken out."""
    count, outside = len(times), len(data.machines) - 1
    for way in range(2):
        for node in range(graph.nodes.shape[1]):
            entry = graph.nodes[way, node]
            entry.head, entry.length, entry.following = -np.inf, 0.0, node
            entry.wait, entry.max_wait = -np.inf, np.inf
    for operation in order:
        if operation < count:
            alternative, lot = times[operation].alternative, cell.tasks[operation].lot
            chosen = data.alternatives[alternative]
            line = count + chosen.machine + operation * (chosen.machine == outside)
            for way in range(2):
                entry = graph.nodes[way, operation]
                entry.length, entry.line = chosen.setup + chosen.duration, line
                if operation + 1 < graph.first_of_lot[lot + 1]:
                    entry = graph.nodes[way, operation + way]
                    entry.wait = chosen.wait
                    entry.max_wait = max(cell.limits[alternative].max_wait, chosen.wait)
            if not _is_among(taken, lot):
                _link(graph, 0, signed(operation), signed(graph.nodes[1, line].following))


@inline
def _link(graph: Graph, way: int, node: int, behind: int) -> None:
    ahead, back = graph.nodes[way], graph.nodes[1 - way]
    following = ahead[node].following = ahead[behind].following
    ahead[behind].following, back[node].following, back[following].following = node, behind, node


@inline
def _unlink(graph: Graph, node: int) -> None:
    for way in range(2):
        behind = graph.nodes[1 - way, node].following
        graph.nodes[way, behind].following = graph.nodes[way, node].following
    graph.nodes[0, node].following = graph.nodes[1, node].following = node


@inline
def _arc(nodes: Array, node: int, step: int, arc: int, count: int) -> tuple[int, float]:
    """The target of one of a node's three arcs, and the head that it needs. It may be no arc."""
    entry = nodes[node]
    if arc == 0:
        is_arc = entry.following < count and entry.following != node
        return signed(entry.following), entry.head + entry.length if is_arc else -np.inf
    if arc == 1:
        return node + step, entry.head + entry.length + entry.wait
    return node - step, entry.head - nodes[node - step].max_wait - nodes[node - step].length


@noalloc_kernel
def _settle(graph: Graph, order: Indices, count: int, way: int) -> bool:
    """Raise the heads until all arcs hold, by passes along the list and back."""
    nodes, step = graph.nodes[way], 1 - 2 * way
    for turn in range(MOST_PASSES):
        has_risen = False
        for position in range(len(order)):
            node = signed(order[position if (turn + way) % 2 == 0 else len(order) - 1 - position])
            for arc in range(3 if node < count else 0):
                target, head = _arc(nodes, node, step, arc, count)
                if head > nodes[target].head + graph.noise:
                    nodes[target].head, has_risen = head, True
        if not has_risen:
            return True
    return False


@inline
def _insert(graph: Graph, lot: int, way: int, most: float) -> bool:
    """Link a lot's operations where the greatest lateness is least, and below `most`."""
    nodes, tails, levels, step = graph.nodes[way], graph.nodes[1 - way], graph.levels, 1 - 2 * way
    first, size = graph.first_of_lot[lot], graph.first_of_lot[lot + 1] - graph.first_of_lot[lot]
    first, depth, raises, is_found = signed(first + way * (size - 1)), 0, 0, False
    levels[0].lateness, levels[0].raises, levels[0].behind = -np.inf, 0, -1
    for node in range(len(levels) - 1):
        lateness = nodes[node].head + nodes[node].length + tails[node].head
        levels[0].lateness = max(levels[0].lateness, lateness)
    tries = TRIES * size
    while depth >= 0:
        level, node = levels[depth], first + step * depth
        entry = nodes[node]
        _unlink(graph, node)
        while raises > level.raises:
            raises -= 1
            nodes[graph.raises[raises].node].head = graph.raises[raises].head
        behind = entry.line if level.behind < 0 else nodes[level.behind].following
        is_past = behind == entry.line and level.behind >= 0
        level.behind, start = behind, max(entry.head, nodes[behind].head + nodes[behind].length)
        lateness = max(level.lateness, start + entry.length + tails[node].head)
        if is_past or lateness >= most or tries <= 0:
            depth -= 1
            continue
        following = tails[nodes[behind].following]
        if start + entry.length + following.length + following.head >= most:
            continue
        _link(graph, way, node, signed(behind))
        raises, lateness = _propagate(graph, way, node, start, raises, lateness, most)
        tries -= 1
        if lateness < most and depth + 1 < size:
            depth += 1
            levels[depth].lateness, levels[depth].raises = lateness, raises
            levels[depth].behind = -1
        elif lateness < most:
            most, is_found = lateness, True
            for each in range(size):
                levels[each].best = levels[each].behind
    for each in range(size * is_found):
        _link(graph, way, first + step * each, signed(levels[each].best))
    return is_found


@inline
def _propagate(
    graph: Graph, way: int, source: int, start: float, raises: int, lateness: float, most: float
) -> tuple[int, float]:
    """Raise the heads after an insertion. Returns the number of raises, and the lateness.

    That is infinite if the source is raised again, since it is then on a cycle.
    """
    nodes, tails, log, turn = graph.nodes[way], graph.nodes[1 - way], graph.raises, raises
    log[raises].node, log[raises].head, nodes[source].head = source, nodes[source].head, start
    raises += 1
    while turn < raises and lateness < most:
        for arc in range(3):
            target, head = _arc(nodes, log[turn].node, 1 - 2 * way, arc, len(graph.levels) - 1)
            entry = nodes[target]
            if head > entry.head + graph.noise:
                if target == source or raises + len(graph.levels) >= len(log):
                    return raises, np.inf
                log[raises].node, log[raises].head, entry.head = target, entry.head, head
                raises = raises + 1
                lateness = max(lateness, head + entry.length + tails[target].head)
        turn += 1
    return raises, lateness
