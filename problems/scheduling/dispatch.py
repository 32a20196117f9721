"""Starting plans from a dispatching rule: soonest start first, with a bonus for urgency."""

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.jit import inline, kernel
from operators.streams import below
from problems.scheduling.floor import Floor, overload, unsigned
from problems.scheduling.scoring import LOT, PLACED, STATION, clear, earliest, occupy

#: At most so many ready operations compete for a turn, so that large shops take linear time.
RIVALS = 96
#: What a broken limit adds to an alternative, which is more than any time.
BROKEN = 1e30


@kernel
def dispatch(
    floor: Floor, burden: Floats, urgency: Floats, stream: Stream
) -> tuple[Choices, Indices]:
    """Each operation takes the machine with the least end plus `burden`, within its capacity."""
    operations, count = floor.operations, len(urgency)
    choices, order = np.empty(count, np.int16), np.empty(count, np.int32)
    placed, ready, waiting = np.empty(count, PLACED), np.empty(count, np.uint32), 0
    stations, lots = np.empty(len(floor.capacity), STATION), np.empty(len(floor.due), LOT)
    clear(floor, stations, lots)
    for index in range(count):
        placed[index].waiting = operations[index + 1].first_before - operations[index].first_before
        ready[waiting] = index
        waiting += placed[index].waiting == 0
    for rank in range(count):
        least, winner, chosen, start = np.inf, 0, unsigned(0), 0.0
        for rival in range(min(waiting, RIVALS)):
            index = rival if waiting <= RIVALS else below(stream, waiting)
            best, soonest, setup = _best_machine(
                floor, burden, ready[index], placed, stations, lots
            )
            score = soonest + setup - urgency[ready[index]]
            if score < least:
                least, winner, chosen, start = score, index, best, soonest
        turn, waiting = ready[winner], waiting - 1
        ready[winner] = ready[waiting]
        order[rank], choices[turn] = turn, chosen - operations[turn].first_alternative
        occupy(floor, turn, chosen, start, placed, stations, lots)
        for arc in range(operations[turn].first_after, operations[turn + 1].first_after):
            placed[floor.after[arc]].waiting -= 1
            if placed[floor.after[arc]].waiting == 0:
                ready[waiting] = floor.after[arc]
                waiting += 1
    return choices, order


@inline
def _best_machine(
    floor: Floor, burden: Floats, turn: int, placed: Array, stations: Array, lots: Array
) -> tuple[int, float, float]:
    """An operation's best alternative, with its start and its setup there."""
    first, end = (
        floor.operations[turn].first_alternative,
        floor.operations[turn + 1].first_alternative,
    )
    least, best = np.inf, (first, 0.0, 0.0)
    for index in range(first, end):
        alternative = floor.alternatives[index]
        start, setup, barred = earliest(floor, turn, unsigned(index), placed, stations, lots)
        load = stations[alternative.machine].load + alternative.duration
        broken = barred + overload(floor, alternative.machine, load)
        score = start + alternative.duration + setup + burden[index] + BROKEN * broken
        if score < least:
            least, best = score, (unsigned(index), start, setup)
    return best
