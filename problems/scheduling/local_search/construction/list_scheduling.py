"""Builds a schedule by list scheduling: all ready operations compete, each on its best machine."""

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.plans import Genomes
from operators.streams import random_below
from problems.scheduling.decoder import clear, generate, overload
from problems.scheduling.model import SchedulingData
from problems.scheduling.records import Record, record, signed, unsigned
from problems.scheduling.schedule import Schedule, new_schedule
from problems.scheduling.timing import earliest_slot, inflow

#: At most so many ready operations are compared, so that large shops take linear time.
MAX_CANDIDATES = 96
#: What a unit of violation adds to an alternative's cost: more than any time.
VIOLATION_COST = 1e30
#: An operation's `score` on its best alternative holds while `last` is the last on that machine.
CANDIDATE = record(score="f8", alternative="u4", machine="u4", last="i4", waiting="i4")


def list_schedule(
    data: SchedulingData, assignment_cost: Floats, urgency: Floats, stream: Stream
) -> Genomes:
    """A genome from the alternatives' costs and the operations' urgencies.

    The ready operation with the least start + setup - urgency is scheduled next.
    """
    count = len(urgency)
    choices, order = np.empty(count, np.int16), np.empty(count, np.int32)
    room = np.zeros(count, CANDIDATE), np.empty(count, np.int32)
    _schedule(data, new_schedule(data)[0], assignment_cost, urgency, stream, *room, choices, order)
    return Genomes(choices[None], order[None])


@noalloc_kernel
def _schedule(
    data: SchedulingData,
    schedule: Schedule,
    assignment_cost: Floats,
    urgency: Floats,
    stream: Stream,
    candidates: Array,
    ready: Indices,
    choices: Choices,
    order: Indices,
) -> None:
    operations, ready_count = data.operations, signed(0)
    has_changeovers = len(data.setups.matrix) != 1  # then another machine may have become better
    clear(data, schedule)
    for index in range(len(order)):
        arcs = operations[index + 1].first_predecessor - operations[index].first_predecessor
        candidates[index].waiting, candidates[index].last, ready[ready_count] = arcs, -1, index
        ready_count += arcs == 0
    for position in range(len(order)):
        least, winner = np.inf, 0
        for turn in range(min(ready_count, MAX_CANDIDATES)):
            index = turn if ready_count <= MAX_CANDIDATES else random_below(stream, ready_count)
            operation = unsigned(ready[index])
            candidate = candidates[operation]
            is_stale = schedule.machines[candidate.machine].last != candidate.last
            if is_stale or has_changeovers or operations[operation].free:
                _find_best_alternative(data, schedule, assignment_cost, operation, candidate)
            if candidate.score - urgency[operation] < least:
                least, winner = candidate.score - urgency[operation], index
        operation, ready_count = unsigned(ready[winner]), ready_count - 1
        ready[winner], entry, order[position] = ready[ready_count], operations[operation], operation
        choices[operation] = candidates[operation].alternative - entry.first_alternative
        generate(data, schedule, choices, order, position, position + 1)
        for arc in range(entry.first_successor, operations[operation + 1].first_successor):
            successor = data.successors[arc].operation
            candidates[successor].waiting -= 1
            if candidates[successor].waiting == 0:
                ready[ready_count] = successor
                ready_count += 1


@inline
def _find_best_alternative(
    data: SchedulingData,
    schedule: Schedule,
    assignment_cost: Floats,
    operation: int,
    candidate: Record,
) -> None:
    """The best has the least violation, and then the least end + changeover + cost."""
    entry, least = data.operations[operation], np.inf
    for index in range(entry.first_alternative, data.operations[operation + 1].first_alternative):
        chosen = data.alternatives[index]
        machine, work = schedule.machines[chosen.machine], inflow(data, schedule, operation, chosen)
        slot = earliest_slot(data, schedule, chosen, work)
        load = machine.load + chosen.duration + chosen.setup
        violation = work.forbidden_trips + overload(load, data.machines[chosen.machine].capacity)
        changeover = slot.setup - chosen.setup
        cost = slot.end + chosen.wait + changeover + assignment_cost[index]
        if cost + VIOLATION_COST * violation < least:
            least = cost + VIOLATION_COST * violation
            start = entry.pinned_start if entry.pinned else slot.start
            candidate.score = start - chosen.setup + changeover
            candidate.alternative, candidate.machine = index, chosen.machine
            candidate.last = machine.last
