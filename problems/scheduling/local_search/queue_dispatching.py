"""Dispatching from each machine's queue, with a look at the queue that an operation goes to next.

In a large shop a short makespan needs machines that never wait for work. The rule here adds to the
usual urgency the two terms of Holthaus and Rajendran (1997), processing time and work in the next
queue, and prefers work for a machine that has much load left.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, kernel
from problems.scheduling.data import SchedulingData, record, signed, unsigned
from problems.scheduling.scoring import (
    MACHINE_STATE,
    OPERATION_STATE,
    PART_STATE,
    PartialSchedule,
    append,
    clear,
    start_if_appended,
)

#: Only so many operations at the front of a queue are compared, so that the time stays linear.
MAX_QUEUE = 200
#: What a unit of a machine's idle time costs, in units of urgency.
IDLE_WEIGHT = 30.0
#: `first` and `end` are the queue's range in one array for all. `work` is the queue's, `load_left`
#: that of all the machine's unscheduled operations, and `next_start` a bound on its next start.
QUEUE = record(work="f8", load_left="f8", next_start="f8", first="i8", end="i8")


class QueueRule(NamedTuple):
    """The weights of a priority's terms, in units of urgency."""

    duration: float
    starvation: float  # of the time by which the next queue's work falls short of `enough_work`
    enough_work: float
    load_left: float  # of the next machine's


@kernel
def dispatch_from_queues(
    data: SchedulingData, choices: Choices, urgency: Floats, rule: QueueRule
) -> Indices:
    """An order for operations on given machines. The machine that can start first picks next."""
    operations, count = data.operations, len(urgency)
    states = np.empty(count, OPERATION_STATE)
    machines = np.empty(len(data.capacity), MACHINE_STATE)
    schedule = PartialSchedule(states, machines, np.empty(len(data.due), PART_STATE))
    clear(data, schedule)
    queues, queued = np.zeros(len(machines), QUEUE), np.empty(count, np.uint32)
    for operation in range(count):
        state = states[operation]
        state.alternative = operations[operation].first_alternative + choices[operation]
        state.waiting = operations[operation + 1].first_predecessor
        state.waiting -= operations[operation].first_predecessor
        queue = queues[data.alternatives[state.alternative].machine]
        queue.load_left += data.alternatives[state.alternative].duration
        queue.end += 1
    first = 0
    for queue in queues:
        size, queue.first, queue.end, queue.next_start = queue.end, first, first, np.inf
        first += size
    for operation in range(count):
        if states[operation].waiting == 0:
            _enqueue(data, schedule, queues, queued, unsigned(operation))

    order = np.empty(count, np.int32)
    for rank in range(count):
        queue = queues[_first_to_start(queues)]
        place, start = _most_urgent(
            data, schedule, queues, queued[queue.first : queue.end], urgency, rule
        )
        operation = queued[queue.first + place]
        queued[queue.first + place] = queued[queue.first]
        queue.first += 1
        order[rank], alternative = operation, states[operation].alternative
        append(data, schedule, operation, alternative, start)
        queue.work -= data.alternatives[alternative].duration
        queue.load_left -= data.alternatives[alternative].duration
        queue.next_start = np.inf
        for other in queued[queue.first : min(queue.end, queue.first + MAX_QUEUE)]:
            start = start_if_appended(data, schedule, other, states[other].alternative)[0]
            queue.next_start = min(queue.next_start, start)
        for arc in range(
            operations[operation].first_successor, operations[operation + 1].first_successor
        ):
            successor = data.successors[arc]
            states[successor].waiting -= 1
            if states[successor].waiting == 0:
                _enqueue(data, schedule, queues, queued, successor)
    return order


@inline
def _enqueue(
    data: SchedulingData, schedule: PartialSchedule, queues: Array, queued: Array, operation: int
) -> None:
    alternative = schedule.operations[operation].alternative
    queue = queues[data.alternatives[alternative].machine]
    queued[queue.end] = operation
    queue.end += 1
    queue.work += data.alternatives[alternative].duration
    start = start_if_appended(data, schedule, operation, alternative)[0]
    queue.next_start = min(queue.next_start, start)


@inline
def _first_to_start(queues: Array) -> int:
    first = signed(0)
    for machine in range(1, len(queues)):
        first = machine if queues[machine].next_start < queues[first].next_start else first
    return int(first)


@inline
def _most_urgent(
    data: SchedulingData,
    schedule: PartialSchedule,
    queues: Array,
    waiting: Array,
    urgency: Floats,
    rule: QueueRule,
) -> tuple[int, float]:
    """The place in `waiting` of the operation with the highest priority, and its start."""
    best, highest = (0, 0.0), -np.inf
    for place in range(min(len(waiting), MAX_QUEUE)):
        operation = waiting[place]
        alternative = schedule.operations[operation].alternative
        start = start_if_appended(data, schedule, operation, alternative)[0]
        duration, arc = (
            data.alternatives[alternative].duration,
            data.operations[operation].first_successor,
        )
        priority = urgency[operation] - IDLE_WEIGHT * start - rule.duration * duration
        if arc < data.operations[operation + 1].first_successor:
            following = schedule.operations[data.successors[arc]].alternative
            machine = data.alternatives[following].machine
            work = queues[machine].work + max(schedule.machines[machine].free - start, 0.0)
            priority += rule.starvation * max(rule.enough_work - work, 0.0)
            priority += rule.load_left * queues[machine].load_left
        if priority > highest:
            best, highest = (place, start), priority
    return best
