"""Simulated annealing of an activity list, 15 trials at a time.

A sweep decodes the list, and then goes through it from front to back. It draws 15 operations at a
time, critical ones more often, and tries a move about each. The schedule up to the first of them,
the *anchor*, is saved. So a pass places only what follows. In a long list it places only the next
of that, and `delayed_acceptance.py` checks the moves against the rest.
"""

from typing import NamedTuple

from operators.arrays import Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.jit.simd import SIMD_WIDTH
from operators.streams import exponential, random_below, uniform
from problems.scheduling.decoder import clear, generate
from problems.scheduling.local_search.activity_list.delayed_acceptance import (
    Pending,
    begin_check,
    takes_back,
)
from problems.scheduling.local_search.activity_list.lane_timing import (
    SAVED,
    WORKING,
    clear_saved_state,
    copy_state,
)
from problems.scheduling.local_search.activity_list.moves import Move, propose
from problems.scheduling.local_search.activity_list.solution import (
    Solution,
    find_critical,
    read_times,
    sort_by_time,
)
from problems.scheduling.local_search.activity_list.trials import (
    BREACHES,
    ENERGY,
    Energy,
    Trials,
    accept,
    add_move,
    add_totals,
    clear_moves,
    note_last_positions,
    refuse_other_setups,
    run,
)
from problems.scheduling.local_search.best import Best, keep_if_good
from problems.scheduling.model import TARDINESS, SchedulingData
from problems.scheduling.open_time import just_before
from problems.scheduling.records import signed
from problems.scheduling.schedule import Schedule

#: A sweep has so many trials for each operation if many are critical. It has at least so many in
#: all, or decoding would take most of its time.
TRIALS_PER_OPERATION, LEAST_TRIALS = 2.0, 60
#: In each sweep, a penalty loses this share. It gains the parts' mean weight if at most so many
#: parts are late.
DECAY, FEW_PARTS = 0.002, 5
#: Moves stay pending for at most so many passes. About one check in 25 fails.
CHECKED_PASSES = 24


class Extent(NamedTuple):
    """The positions of the list with which a search deals."""

    first: int  # the window, in which moves are made
    end: int
    first_placed: int  # the range around it, outside which no operation affects it or is affected
    end_placed: int
    lookahead: int  # how many positions a pass places after its last move
    repair_reach: int  # and for how many of those it repairs
    checked: int  # how many further positions a check places
    keeps_last: bool  # whether each machine must be set up for the same work after that range


class Parameters(NamedTuple):
    objective: Floats  # a weight for each of a schedule's totals, which judge the best schedule
    hot: float  # the temperature falls from this
    cold: float  # to this
    guidance: float  # the weight of lateness in open time, for a part of mean weight
    penalties: Floats  # for each part, what is added to its weight there, in mean weights
    prices: Floats  # room for a number for each part
    targets: Indices  # room for a position for each lane
    extent: Extent
    pending: Pending
    critical_share: float  # of the trials


@noalloc_kernel
def anneal(
    data: SchedulingData,
    schedule: Schedule,
    solution: Solution,
    move: Move,
    trials: Trials,
    energy: Energy,
    parameters: Parameters,
    best: Best,
    moves: int,
    halt: Indices,
) -> int:
    """Search from `solution`, which is left decoded in `schedule`. Returns the moves scored."""
    extent, stream, targets = parameters.extent, move.stream, parameters.targets
    first, end, count = extent.first, extent.end, extent.end - extent.first
    window, limit, prices = (first, end), extent.end_placed, parameters.prices
    has_prices = _pass_end(extent, first) < limit
    scored, idle_sweeps, position = 0, 0, first + random_below(stream, count) - 1
    while True:
        clear(data, schedule)
        generate(data, schedule, solution.choices, solution.order, signed(0), len(solution.order))
        keep_if_good(best, schedule.totals, parameters.objective, solution.choices, solution.order)
        scored += 1
        if scored >= moves or idle_sweeps > 8 or halted(halt):
            return min(scored, moves)
        _update_penalties(data, schedule, energy, parameters)
        read_times(data, schedule, solution)
        sort_by_time(data, solution, first, end)
        find_critical(
            data, schedule, solution, energy.weights, prices, has_prices, window, limit, stream
        )
        if extent.keeps_last:
            note_last_positions(solution, trials, first, limit)
        critical = 0
        for operation in solution.order[first:end]:
            critical += solution.nodes[operation].root >= 0
        # Critical operations get their share of the trials, but each of them no more than a few.
        extra = min(parameters.critical_share * count / max(critical, 1), 2.0) * (critical > 0)
        usual = extra * critical / count * (1 / parameters.critical_share - 1) if critical else 1.0
        scale = max(TRIALS_PER_OPERATION, LEAST_TRIALS / (usual * count + extra * critical))
        clear_saved_state(trials.schedules)
        placed, due, idle_sweeps = signed(extent.first_placed), uniform(stream), idle_sweeps + 1
        drawn = signed(1)
        while drawn:
            # Systematic sampling: an operation is drawn each time that the chances add up to 1.
            drawn = signed(0)
            wanted = 0 if halted(halt) else min(SIMD_WIDTH - 1, moves - scored)
            while drawn < wanted:
                while due < 1 and position < end:
                    position += 1
                    if position < end and not data.operations[solution.order[position]].pinned:
                        is_critical = solution.nodes[solution.order[position]].root >= 0
                        due += scale * (usual + extra * is_critical)
                if position == end:
                    break
                targets[drawn], drawn, due = position, drawn + 1, due - 2 * uniform(stream)
            temperature = parameters.hot + (parameters.cold - parameters.hot) * scored / moves
            placed = _check(data, solution, trials, energy, parameters, placed, drawn, temperature)
            if drawn:
                tried = _try(
                    data, solution, move, trials, energy, parameters, placed, drawn, temperature
                )
                placed, scored = signed(targets[0]), scored + tried
                idle_sweeps *= tried == 0
        position = first - 1


@inline
def _pass_end(extent: Extent, last: int) -> int:
    """Where a pass ends whose last move is at this position."""
    return min(last + extent.lookahead, extent.end)


@inline
def _check(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    energy: Energy,
    parameters: Parameters,
    placed: int,
    drawn: int,
    temperature: float,
) -> int:
    """Before a pass, or with none drawn at a sweep's end: end a check that is due, and begin one.

    Returns the position that the saved state precedes.
    """
    extent, pending, limit = parameters.extent, parameters.pending, parameters.extent.end_placed
    check, end = pending.check[0], _pass_end(extent, signed(parameters.targets[max(drawn - 1, 0)]))
    if check.passes:
        check.passes += 1
        is_covered = min(end + extent.checked // 2, limit) <= check.end
        is_due = not drawn or check.passes > CHECKED_PASSES or not is_covered
        if is_due and takes_back(data, solution, trials, energy, pending, temperature):
            placed = signed(check.first)
    if drawn and end < limit and not check.passes:
        end = min(end + extent.checked, limit)
        begin_check(data, solution, trials, energy, pending, placed, end, limit)
    return placed


@inline
def _try(
    data: SchedulingData,
    solution: Solution,
    move: Move,
    trials: Trials,
    energy: Energy,
    parameters: Parameters,
    placed: int,
    drawn: int,
    temperature: float,
) -> int:
    """Try a move at each of the drawn positions, and make at most one. Returns how many there were.

    The saved state is that before the position `placed`, and afterwards that before the anchor.
    """
    anchor, last = signed(parameters.targets[0]), signed(parameters.targets[drawn - 1])
    extent = parameters.extent
    end = _pass_end(extent, last)
    copy_state(trials.schedules, SAVED, WORKING)
    run(data, solution, trials, energy, placed, placed, anchor)
    copy_state(trials.schedules, WORKING, SAVED)
    move.window[0], move.window[1], entries, lanes = anchor, end, signed(0), signed(0)
    for target in parameters.targets[:drawn]:
        for _ in range(4):
            size = propose(data, solution, move, signed(target))
            if size:
                lanes += 1
                entries = add_move(trials, entries, move, size, lanes)
                break
    if not lanes:
        return 0
    run(data, solution, trials, energy, anchor, last + extent.repair_reach, end)
    add_totals(data, solution, trials, energy, anchor, end, extent.end_placed)
    if extent.keeps_last:
        refuse_other_setups(data, trials, end)
    # Of the moves that the Metropolis criterion accepts, the one with the most to spare is made.
    cost, violation, chosen, least = trials.results[ENERGY], trials.results[BREACHES], 0, (0.0, 0.0)
    for lane in range(1, lanes + 1):
        allowed = exponential(move.stream)
        rise = float(cost[lane]) - cost[0] - temperature * allowed
        added = float(violation[lane]) - violation[0]
        rank = added - 0.02 * allowed * violation[0] if added else 0.0, rise
        if rank < least and (added or cost[lane] != cost[0]):
            chosen, least = lane, rank
    if chosen:
        parameters.pending.check[0].estimate += cost[chosen] - cost[0]
        accept(data, solution, trials, chosen, anchor, end)
        sort_by_time(data, solution, anchor, end)
    clear_moves(trials, entries)
    return lanes


@inline
def _update_penalties(
    data: SchedulingData, schedule: Schedule, energy: Energy, parameters: Parameters
) -> None:
    """All penalties decay, and those of the late parts grow: the more there are, the less.

    That is the breakout method (Morris 1993). Without it, one light part takes all the delay.
    """
    late = 0
    for number in range(len(data.parts)):
        late += _is_avoidably_late(data, schedule, number)
    share = min(FEW_PARTS / max(late, 1), 1.0)
    for number in range(len(data.parts)):
        part, penalties = data.parts[number], parameters.penalties
        penalties[number] *= 1 - DECAY
        penalties[number] += share * share * _is_avoidably_late(data, schedule, number)
        guided = parameters.guidance * (part.weight / data.mean_weight + penalties[number])
        energy.open_lateness[number] = guided
        parameters.prices[number] = (
            guided + energy.weights[TARDINESS] * part.weight * energy.stretch
        )


@inline
def _is_avoidably_late(data: SchedulingData, schedule: Schedule, number: int) -> bool:
    part = data.parts[number]
    is_late = just_before(schedule.parts[number].finish) > part.due
    return bool(is_late and part.earliest_finish <= part.due and part.weight > 0)
