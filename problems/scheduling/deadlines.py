"""Deadlines that let a search for the shortest critical path lower a sum of tardiness.

Each part has a deadline, no earlier than its due time, and the makespan has one for all. They
enter the graph as tails, so the critical path is that of the part furthest past its deadline. That
deadline then gives way a little, and all are drawn in a little. They settle where each is critical
as often as its weight says, which is how the least weighted sum shares out its slack.
"""

import numpy as np

from operators.arrays import Floats
from operators.jit import inline
from problems.scheduling.floor import MAKESPAN, TARDINESS, Floor
from problems.scheduling.graph import Graph
from problems.scheduling.logbook import Logbook

#: The share of the worst lateness by which the deadlines together give way in a turn.
CATCH_UP = 0.15


@inline
def set_deadlines(floor: Floor, book: Logbook, deadlines: Floats) -> None:
    """Ask for no more than the schedule at hand achieves. The last deadline is the makespan's."""
    for part in range(len(floor.due)):
        deadlines[part] = max(book.finish[part], floor.due[part])
    deadlines[-1] = book.now[MAKESPAN]


@inline
def press(floor: Floor, graph: Graph, book: Logbook, deadlines: Floats, step: float) -> int:
    """Give each part its tail, move the deadlines, and return the operation furthest behind."""
    blanks, close = len(graph.order) + len(graph.queues), deadlines[-1]
    share = min(max(book.weights[MAKESPAN] / book.weights[TARDINESS], 0.05), 200.0)
    worst, behind, stakes = 0, -np.inf, share
    for part in range(len(floor.due)):
        deadline = min(deadlines[part], close)
        graph.nodes[blanks + part].tail = close - deadline
        stakes += deadlines[part] > floor.due[part]
        if book.finish[part] - deadline > behind:
            worst, behind = part, book.finish[part] - deadline
    if deadlines[worst] < close:
        deadlines[worst] += step
    else:
        deadlines[-1] += step / share
    drift = (CATCH_UP * behind - step) / stakes
    for part in range(len(floor.due)):
        deadlines[part] = max(deadlines[part] + drift, floor.due[part])
    deadlines[-1] += drift
    return book.final[worst]
