"""Simulated annealing of an activity list, 15 trials at a time.

A sweep decodes the list, and then goes through it from front to back. It draws 15 operations at a
time, critical ones more often, and tries a move about each. The schedule up to the first of them,
the *anchor*, is saved. So a pass places only what follows, and in a large shop only the next of it.
"""

from typing import NamedTuple

from operators.arrays import Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.jit.lanes import store
from operators.jit.simd import SIMD_WIDTH
from operators.streams import exponential, random_below, uniform
from problems.scheduling.decoder import clear, generate
from problems.scheduling.local_search.activity_list.lane_timing import copy_state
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


class Extent(NamedTuple):
    """The positions of the list with which a search deals."""

    first: int  # the window, in which moves are made
    end: int
    first_placed: int  # the range around it, outside which no operation affects it or is affected
    end_placed: int
    lookahead: int  # how many positions a pass places after its last move
    repair_reach: int  # and for how many of those it repairs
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
        has_prices = first + extent.lookahead < extent.end_placed
        find_critical(
            data,
            schedule,
            solution,
            energy.weights,
            parameters.prices,
            has_prices,
            first,
            extent.end_placed,
            stream,
        )
        critical = 0
        for operation in solution.order[first:end]:
            critical += solution.nodes[operation].root >= 0
        # Critical operations get their share of the trials, but each of them no more than a few.
        extra = min(parameters.critical_share * count / max(critical, 1), 2.0) * (critical > 0)
        usual = extra * critical / count * (1 / parameters.critical_share - 1) if critical else 1.0
        scale = max(TRIALS_PER_OPERATION, LEAST_TRIALS / (usual * count + extra * critical))
        for row in range(trials.schedules.state_size):
            store(trials.schedules.rows, trials.schedules.state_size + row, 0.0)
        placed, due, idle_sweeps = signed(extent.first_placed), uniform(stream), idle_sweeps + 1
        while position < end and scored < moves and not halted(halt):
            # Systematic sampling: an operation is drawn each time that the chances add up to 1.
            drawn = signed(0)
            while drawn < min(SIMD_WIDTH - 1, moves - scored):
                while due < 1 and position < end:
                    position += 1
                    if position < end and not data.operations[solution.order[position]].pinned:
                        is_critical = solution.nodes[solution.order[position]].root >= 0
                        due += scale * (usual + extra * is_critical)
                if position == end:
                    break
                targets[drawn], drawn, due = position, drawn + 1, due - 2 * uniform(stream)
            if drawn:
                temperature = parameters.hot + (parameters.cold - parameters.hot) * scored / moves
                tried = _try(
                    data, solution, move, trials, energy, parameters, placed, drawn, temperature
                )
                placed, scored = signed(targets[0]), scored + tried
                idle_sweeps *= tried == 0
        position = first - 1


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
    end = min(last + extent.lookahead, extent.end_placed)
    copy_state(trials.schedules, 1, 0)
    run(data, solution, trials, energy, placed, placed, anchor)
    copy_state(trials.schedules, 0, 1)
    move.window[0], move.window[1], entries, lanes = (
        anchor,
        min(end, extent.end),
        signed(0),
        signed(0),
    )
    for target in parameters.targets[:drawn]:
        for _ in range(4):
            size = propose(data, solution, move, signed(target))
            if size:
                lanes += 1
                entries = add_move(trials, entries, move, size, lanes)
                break
    if not lanes:
        return 0
    run(data, solution, trials, energy, anchor, min(last + extent.repair_reach, extent.end), end)
    add_totals(data, solution, trials, energy, anchor, end, extent.end_placed)
    if extent.keeps_last and end == extent.end_placed:
        refuse_other_setups(data, trials)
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
        accept(data, solution, trials, chosen, anchor, end)
        sort_by_time(data, solution, anchor, signed(move.window[1]))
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
