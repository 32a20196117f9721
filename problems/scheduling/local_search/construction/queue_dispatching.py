"""Builds a schedule by dispatching, with a rule like apparent tardiness cost with setups.

That rule is from Lee, Bhaskaran and Pinedo (1997). The machine that can begin first takes the
operation of its queue with the least index, and the operation then takes the best of its machines.

In a full shop it matters more what the rest of an order takes than what its next operation does.
So a rule may divide the weight by the work that is left, with a price on each operation's time.
That is bottleneck dynamics (Morton and Pentico 1993).

In a large shop a short makespan needs machines that never wait for work. For that, a rule may keep
each operation on a given machine and look ahead. It then adds the two terms of Holthaus and
Rajendran (1997), processing time and work in the next queue, and prefers work for a machine that
has much load left.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.streams import logarithm
from problems.scheduling.decoder import clear, generate
from problems.scheduling.model import SchedulingData
from problems.scheduling.open_time import next_open
from problems.scheduling.records import signed, unsigned
from problems.scheduling.schedule import Schedule
from problems.scheduling.timing import earliest_slot, inflow, leaves_pin_room, setup_after


class Rule(NamedTuple):
    """The factors of a dispatching rule. Each weighs a time against an operation's slack."""

    stretch: float  # how long a part's remaining work is expected to take, as a multiple of it
    urgency: float  # on the logarithm of weight / processing time, in typical times
    setup: float
    idle: float  # on the time until the operation arrives
    work: float  # in the choice of a machine: on setup and duration, against the end
    haste: float = 1.0  # what leads to a pin goes first from this share of its time before it
    duration: float = 0.0
    enough_work: float = 0.0  # a time; above 0, the rule keeps the machines and looks ahead
    starvation: float = 0.0  # on the time by which the next queue's work falls short of that
    load_left: float = 0.0  # on that of the next machine
    route: float = 0.0  # from 0 to 1: how far the priced work that is left replaces that time
    kept: float = 0.0  # so many positions of the given list stay, with their machines


class Queues(NamedTuple):
    """Each machine's queue of alternatives, of which some may have been placed elsewhere."""

    first: Indices  # (machines + 1,): where each queue begins in `entries`
    end: Indices
    entries: Indices  # (alternatives, 2): one and its operation, so that a scan reads no more
    next_arrival: Floats  # (machines + 1,): at most the first arrival in each queue
    arrival: Floats  # (operations,): an estimate that leaves out trips and closings
    latest: Floats  # (operations,): the start that leaves its part no slack
    bias: Floats  # (operations,): the index of one with no slack
    prices: Floats  # (operations,): given, for a rule that counts the route
    usage: Floats  # (operations,): the priced work from each on to its part's end
    waiting: Indices  # (operations,): its unplaced predecessors, or -1 once it is placed
    work: Floats  # (machines + 1,): that in each queue, if the rule looks ahead
    load_left: Floats  # (machines + 1,): that of the unplaced operations, likewise
    next_machine: Indices  # (operations,): that of the first successor or else -1, likewise


def new_queues(data: SchedulingData) -> Queues:
    sizes = np.bincount(data.alternatives["machine"][:-1], minlength=len(data.machines))
    first, count = (np.cumsum(sizes) - sizes).astype(np.int32), len(data.operations) - 1
    entries, (waiting, next_machine) = (
        np.empty((sizes.sum(), 2), np.int32),
        np.empty((2, count), np.int32),
    )
    next_arrival, work, load_left = np.empty((3, len(first)))
    arrival, latest, bias, prices, usage = np.zeros((5, count))
    priorities, look_ahead = (latest, bias, prices, usage), (work, load_left, next_machine)
    return Queues(
        first, first.copy(), entries, next_arrival, arrival, *priorities, waiting, *look_ahead
    )


@noalloc_kernel
def dispatch(
    data: SchedulingData,
    schedule: Schedule,
    queues: Queues,
    rule: Rule,
    targets: Floats,
    choices: Choices,
    order: Indices,
) -> None:
    """Build a schedule that aims to finish each part by its target.

    It is written to `choices` and `order`. On entry, `order` must be any activity list, and for a
    rule that looks ahead `choices` must have the machines.
    """
    clear(data, schedule)
    for machine in range(len(queues.first)):
        queues.end[machine], queues.next_arrival[machine] = queues.first[machine], np.inf
        queues.work[machine] = queues.load_left[machine] = 0.0
    _set_priorities(data, queues, rule, targets, order)
    if rule.enough_work:
        _prepare_look_ahead(data, queues, choices)
    for operation in range(len(order)):
        if queues.waiting[operation] == 0:
            _enqueue(data, queues, rule, choices, operation)
    position = signed(0)
    while position < len(order):
        operation = signed(order[position])
        if position >= rule.kept:
            operation = order[position] = _next_operation(data, schedule, queues, rule)
            if operation < 0:
                continue
            if not rule.enough_work:
                choices[operation] = best_choice(data, schedule, unsigned(operation), rule.work)
        generate(data, schedule, choices, order, position, position + 1)
        position += 1
        _release_successors(data, schedule, queues, rule, choices, operation)


@inline
def _set_priorities(
    data: SchedulingData, queues: Queues, rule: Rule, targets: Floats, order: Indices
) -> None:
    for position in range(len(order) - 1, -1, -1):
        operation = order[position]
        entry, following = data.operations[operation], data.operations[operation + 1]
        part, work, wait = data.parts[entry.part], np.inf, 0.0
        for alternative in range(entry.first_alternative, following.first_alternative):
            chosen = data.alternatives[alternative]
            if chosen.duration + chosen.setup < work:
                work, wait = chosen.duration + chosen.setup, chosen.wait
        latest, usage, leads_to_pin = targets[entry.part], 0.0, False
        for arc in range(entry.first_successor, following.first_successor):
            successor = data.successors[arc].operation
            latest = min(latest, queues.latest[successor])
            usage = max(usage, queues.usage[successor])
            leads_to_pin |= data.operations[successor].pinned or queues.bias[successor] == -np.inf
        usage = queues.usage[operation] = usage + queues.prices[operation] * work
        own, left = work / data.typical_time + 0.1, usage / data.typical_time + 0.1
        priority = logarithm((part.weight + 0.01) / own) + rule.route * logarithm(own / left)
        bias = rule.duration * work - rule.urgency * data.typical_time * priority
        bias = -np.inf if leads_to_pin else bias
        latest -= rule.stretch * work + wait
        queues.latest[operation] = entry.pinned_start if entry.pinned else latest
        queues.bias[operation], queues.arrival[operation] = bias, part.release
        queues.waiting[operation] = following.first_predecessor - entry.first_predecessor


@inline
def _prepare_look_ahead(data: SchedulingData, queues: Queues, choices: Choices) -> None:
    operations = data.operations
    for operation in range(len(choices)):
        entry = operations[operation]
        chosen = data.alternatives[entry.first_alternative + choices[operation]]
        queues.load_left[chosen.machine] += chosen.duration + chosen.setup
        queues.next_machine[operation] = -1
        if entry.first_successor < operations[operation + 1].first_successor:
            successor = data.successors[entry.first_successor].operation
            following = operations[successor].first_alternative + choices[successor]
            queues.next_machine[operation] = data.alternatives[following].machine


@inline
def _enqueue(
    data: SchedulingData, queues: Queues, rule: Rule, choices: Choices, operation: int
) -> None:
    entry = data.operations[operation]
    first = signed(entry.first_alternative) + (choices[operation] if rule.enough_work else 0)
    end = signed(data.operations[operation + 1].first_alternative)
    for alternative in range(first, first + 1 if rule.enough_work else end):
        chosen = data.alternatives[alternative]
        queues.work[chosen.machine] += chosen.duration + chosen.setup
        if entry.pinned:
            queues.arrival[operation] = entry.pinned_start - chosen.setup
        place = queues.end[chosen.machine]
        queues.entries[place, 0], queues.entries[place, 1] = alternative, operation
        queues.end[chosen.machine] += 1
        arrival = min(queues.next_arrival[chosen.machine], queues.arrival[operation])
        queues.next_arrival[chosen.machine] = arrival


@inline
def _release_successors(
    data: SchedulingData,
    schedule: Schedule,
    queues: Queues,
    rule: Rule,
    choices: Choices,
    operation: int,
) -> None:
    times, operations = schedule.times[operation], data.operations
    chosen = data.alternatives[times.alternative]
    sent = times.end - (chosen.duration - chosen.batch_time) + chosen.wait
    queues.waiting[operation] = -1
    queues.work[chosen.machine] -= chosen.duration + chosen.setup
    queues.load_left[chosen.machine] -= chosen.duration + chosen.setup
    for arc in range(
        operations[operation].first_successor, operations[operation + 1].first_successor
    ):
        successor = data.successors[arc].operation
        queues.arrival[successor] = max(queues.arrival[successor], sent)
        queues.waiting[successor] -= 1
        if queues.waiting[successor] == 0:
            _enqueue(data, queues, rule, choices, signed(successor))


@inline
def _next_operation(data: SchedulingData, schedule: Schedule, queues: Queues, rule: Rule) -> int:
    """The choice of the machine that can begin first, or -1 if its queue was out of date."""
    machine, now = 0, np.inf
    for number in range(len(queues.first)):
        time = max(schedule.machines[number].free, queues.next_arrival[number])
        if time < now:
            calendar = data.alternatives[queues.entries[queues.first[number], 0]].calendar
            time = next_open(data.calendars, schedule.cursors, calendar, time)
            if time < now:
                machine, now = number, time
    state, best, least = schedule.machines[machine], -1, np.inf
    kept, next_arrival = queues.first[machine], np.inf
    for place in range(queues.first[machine], queues.end[machine]):
        alternative, operation = queues.entries[place, 0], unsigned(queues.entries[place, 1])
        if queues.waiting[operation] < 0:
            continue
        queues.entries[kept, 0], queues.entries[kept, 1] = alternative, operation
        arrival = queues.arrival[operation]
        kept, next_arrival = kept + 1, min(next_arrival, arrival)
        if data.operations[operation].pinned or queues.bias[operation] == -np.inf:
            slack = queues.latest[operation] * (1 - rule.haste) - now
            is_urgent = slack <= 0 or data.operations[operation].pinned
            index = np.inf if arrival > now else -np.inf if is_urgent else slack
        else:
            index = max(queues.latest[operation] - now, 0.0) + queues.bias[operation]
            index += rule.idle * max(arrival - now, 0.0)
            if rule.enough_work and queues.next_machine[operation] >= 0:
                following = queues.next_machine[operation]
                busy = max(schedule.machines[following].free - max(arrival, now), 0.0)
                index -= rule.starvation * max(rule.enough_work - queues.work[following] - busy, 0)
                index -= rule.load_left * queues.load_left[following]
            if index < least:
                chosen = data.alternatives[alternative]
                index += rule.setup * (setup_after(data, state.last, chosen) - chosen.setup)
        if index < least:
            best, least = signed(operation), index
    queues.end[machine], queues.next_arrival[machine] = kept, next_arrival
    return best if next_arrival <= now else -1


@noalloc_kernel
def best_choice(data: SchedulingData, schedule: Schedule, operation: int, per_work: float) -> int:
    """The alternative with the best sum of end and work, of those that break the fewest limits."""
    first = data.operations[operation].first_alternative
    count = data.operations[operation + 1].first_alternative - first
    best, least, fewest = 0, np.inf, np.inf
    for choice in range(count if count > 1 else 0):
        chosen = data.alternatives[first + choice]
        work = inflow(data, schedule, operation, chosen)
        slot = earliest_slot(data, schedule, chosen, work)
        load = schedule.machines[chosen.machine].load + chosen.duration + chosen.setup
        faults = work.forbidden_trips + chosen.never_open + 0.0
        faults += chosen.setup_never_open and slot.setup > 0
        faults += load > data.machines[chosen.machine].capacity
        faults += 0.5 * (not leaves_pin_room(data, schedule, first + choice, slot.end))
        cost = slot.end + chosen.wait + per_work * (slot.setup + chosen.duration)
        if faults < fewest or (faults == fewest and cost < least):
            best, least, fewest = choice, cost, faults
    return best
