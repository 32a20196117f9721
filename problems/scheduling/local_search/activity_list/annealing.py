"""Simulated annealing of an activity list.

It sweeps the list from front to back. The schedule up to the anchor is saved, so a trial places
only what follows, and is given up as soon as it has fallen clearly behind the current schedule.
"""

from typing import NamedTuple

from operators.arrays import Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.rows import copy_vector
from operators.streams import exponential, random_below, uniform
from problems.scheduling.decoder import clear, generate
from problems.scheduling.local_search.activity_list.critical_paths import describe, sort_by_time
from problems.scheduling.local_search.activity_list.moves import Solution, propose
from problems.scheduling.local_search.best import Best, keep_if_good, weighted
from problems.scheduling.local_search.construction.queue_dispatching import best_choice
from problems.scheduling.model import VIOLATION, SchedulingData
from problems.scheduling.penalties import update_penalties
from problems.scheduling.records import signed, unsigned
from problems.scheduling.schedule import Saved, Schedule, restore, save

#: A trial is compared with the current schedule after every so many positions.
STRIDE = 16
#: About so many moves make one sweep, and this share of them is kept for critical arcs.
SWEEP, CRITICAL_SHARE = 60, 0.65
#: A move is expected to gain mostly within so many positions of its anchor.
GAIN_REACH = 20
#: In every second trial, up to so many delayed operations may take another machine, as far as so
#: many positions after the last change.
MAX_REPAIRS, REPAIR_REACH = 60, 100


class Parameters(NamedTuple):
    """Both vectors have a weight for each of a schedule's totals."""

    objective: Floats  # judges the best schedule
    energy: Floats  # is annealed: the same, with penalties and small weights that slope plateaus
    hot: float  # the temperature falls from this
    cold: float  # to this


class Trial(NamedTuple):
    """A move that has been made in the trial, and what it may cost."""

    anchor: int
    last: int  # the last position that it has changed
    repairs: int
    rise: float  # in energy
    violation: float  # that of the current schedule
    max_violation: float


@noalloc_kernel
def anneal(
    data: SchedulingData,
    schedule: Schedule,
    saved: Saved,
    solution: Solution,
    best: Best,
    parameters: Parameters,
    energies: Floats,
    moves: int,
    stream: Stream,
    halt: Indices,
) -> int:
    """Search from `solution`, and return the number of moves scored.

    `energies` is room for those of the current schedule and of a trial, at each stride.
    """
    count, scored, tried, weights = len(solution.order), 0, 0, parameters.objective
    while scored < moves and tried < 4 * moves and not halted(halt):
        _place_sorted(data, schedule, solution, parameters, energies[0])
        keep_if_good(best, schedule.totals, weights, solution.choices, solution.order)
        critical = describe(data, schedule, solution, weights, stream)
        violation, scored, tried = schedule.totals[VIOLATION], scored + 1, tried + 1
        clear(data, schedule)
        save(schedule, saved)
        sweep = min(SWEEP, moves - scored)
        other_chance = sweep * (1 - CRITICAL_SHARE if critical else 1.0) / count
        critical_chance = other_chance + sweep * CRITICAL_SHARE / max(critical, 1)
        placed, anchor, due = signed(0), signed(-1), uniform(stream)
        while scored < moves:
            # Systematic sampling: an anchor is taken each time that the chances add up to 1.
            while due < 1 and anchor + 1 < count:
                anchor += 1
                blocks = solution.nodes[solution.order[anchor]].blocks >= 0
                due += critical_chance if blocks else other_chance
            if due < 1:
                break
            due, tried = due - 2 * uniform(stream), tried + 1
            last = propose(data, solution, anchor, stream)
            if last < 0:
                continue
            restore(schedule, saved)
            if placed < anchor:
                generate(data, schedule, solution.choices, solution.order, placed, anchor)
                save(schedule, saved)
                placed = anchor
            scored, allowed = scored + 1, exponential(stream)
            rise = allowed * (parameters.hot + (parameters.cold - parameters.hot) * scored / moves)
            repairs = max(random_below(stream, 2 * MAX_REPAIRS) - MAX_REPAIRS, 0)
            trial = Trial(anchor, last, repairs, rise, violation, violation * (1 + 0.02 * allowed))
            accepted, last = _try(data, schedule, solution, parameters, energies, trial)
            _settle(solution, anchor, last, accepted)
            if accepted:
                violation = schedule.totals[VIOLATION]
                keep_if_good(best, schedule.totals, weights, solution.choices, solution.order)
                describe(data, schedule, solution, weights, stream)
        update_penalties(schedule.penalties, data.parts, solution.late)
    return scored


@inline
def _place_sorted(
    data: SchedulingData,
    schedule: Schedule,
    solution: Solution,
    parameters: Parameters,
    energies: Floats,
) -> None:
    """Sort the list by time, and place it."""
    order = solution.order
    sort_by_time(order, solution.nodes)
    copy_vector(order, solution.trial_order)
    clear(data, schedule)
    for stride in range(len(energies)):
        first = stride * STRIDE
        generate(data, schedule, solution.choices, order, first, min(first + STRIDE, len(order)))
        energies[stride] = weighted(parameters.energy, schedule.totals)


@noalloc_kernel
def _try(
    data: SchedulingData,
    schedule: Schedule,
    solution: Solution,
    parameters: Parameters,
    energies: Floats,
    trial: Trial,
) -> tuple[bool, int]:
    """Place the trial from the anchor on. Returns whether it is accepted, and its last change.

    Once past the changes, a trial may be ahead in energy by a share of what the current schedule
    has still to come. That share falls with the distance.
    If the energies are equal there, the move has changed nothing.
    """
    count, (current, own) = len(solution.order), (energies[0], energies[1])
    choices, order = solution.trial_choices, solution.trial_order
    position, last, repairs = trial.anchor, trial.last, trial.repairs
    while position < count:
        stride = position // STRIDE
        end = min((stride + 1) * STRIDE, count)
        for ahead in range(position, min(end, last + REPAIR_REACH) if repairs else 0):
            if _may_repair(data, solution, order[ahead]):
                generate(data, schedule, choices, order, position, ahead)
                position = ahead
                if repairs and _repair(data, schedule, solution, unsigned(order[ahead])):
                    last, repairs = max(last, ahead), repairs - 1
        generate(data, schedule, choices, order, position, end)
        position, own[stride] = end, weighted(parameters.energy, schedule.totals)
        if schedule.totals[VIOLATION] > trial.max_violation:
            return False, last
        if trial.violation == 0:
            share, rise = 1.0, own[stride] - current[stride]
            if end > last:
                share = min(GAIN_REACH / (end - trial.anchor), 1.0)
                if abs(rise) < 1e-12 * current[stride]:
                    return False, last
            if rise > trial.rise + share * share * (current[-1] - current[stride]):
                return False, last
    if schedule.totals[VIOLATION] == trial.violation and own[-1] > current[-1] + trial.rise:
        return False, last
    for stride in range(trial.anchor // STRIDE, len(current)):
        current[stride] = own[stride]
    return True, last


@inline
def _may_repair(data: SchedulingData, solution: Solution, operation: int) -> bool:
    """Whether an operation has a choice of machines that the move has left alone."""
    first = data.operations[operation].first_alternative
    flexible = data.operations[operation + 1].first_alternative - first > 1
    return bool(flexible and solution.trial_choices[operation] == solution.choices[operation])


@inline
def _repair(data: SchedulingData, schedule: Schedule, solution: Solution, operation: int) -> bool:
    """If its machine now holds the next operation up, give it the best. Returns if that is new."""
    node = solution.nodes[operation]
    if schedule.machines[node.machine].free > node.key:
        solution.trial_choices[operation] = best_choice(data, schedule, operation, 0.5)
    return bool(solution.trial_choices[operation] != solution.choices[operation])


@inline
def _settle(solution: Solution, first: int, last: int, accepted: bool) -> None:
    """Make the trial and the current solution equal again."""
    for position in range(first, last + 1):
        if accepted:
            operation = solution.order[position] = solution.trial_order[position]
            solution.choices[operation] = solution.trial_choices[operation]
        else:
            operation = solution.trial_order[position] = solution.order[position]
            solution.trial_choices[operation] = solution.choices[operation]
