"""The temperature and the energy of the activity list's annealing, which follow from the backlog.

The constants were chosen on overloaded-60, overloaded-300, plant-178, week-120 and week-600.
"""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit.simd import SIMD_WIDTH
from operators.plans import Genomes
from operators.streams import exp, logarithm
from problems.scheduling.local_search.activity_list.annealing import Extent, Parameters, anneal
from problems.scheduling.local_search.activity_list.delayed_acceptance import new_pending
from problems.scheduling.local_search.activity_list.moves import new_move
from problems.scheduling.local_search.activity_list.solution import new_solution
from problems.scheduling.local_search.activity_list.trials import Energy, new_trials
from problems.scheduling.local_search.best import Best
from problems.scheduling.model import (
    CHANGES,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.schedule import new_schedule
from problems.shop.clock import WEEK

#: The backlog is what the parts' avoidable delays cost per operation, as a multiple of what a
#: typical time costs. Below the first value hardly any part need be late, and from the second on
#: the shop is overloaded.
SMALL_BACKLOG, LARGE_BACKLOG = 0.04, 0.7
#: A cooling begins at a temperature of the backlog, times its moves for each operation over this
#: number. That factor has these limits. The temperature falls to this share of the first, or of
#: the one with this factor if that is lower.
SWEEPS_PER_HEAT, HEAT_FACTORS, COOLING, LAST_FACTOR = 1600, (0.2, 6.0), 0.1, 2.0
#: The first temperature is at least so many over the number of operations, within these limits.
LEAST_HEAT, LEAST_HEATS = 70.0, (0.05, 0.6)
#: It is at most so many over the square of that number, within these. More heat would undo the
#: start's order of the parts, which a long list cannot regain. Chosen on two generated weeks.
MOST_HEAT, MOST_HEATS = 9e5, (1.5, 10.0)
#: Lateness counts in open time until a share of the budget that falls with the backlog: to this
#: one, from that one with a small backlog. It fades over so much of the budget.
GUIDED_SHARE, LONG_GUIDED_SHARE, FADING = 0.2, 0.95, 0.15
#: As shares of what lateness costs: the least weight of work, that in an overloaded shop while it
#: is hot, and the weight of each operation's end.
WORK_WEIGHT, OVERLOADED_WORK_WEIGHT, END_WEIGHT = 0.05, 3.5, 0.001
#: The share of the trials that critical operations get, usually and with a small backlog.
CRITICAL_SHARES = 0.45, 0.75
#: In positions for each machine, and at least: how far after a move operations are repaired, how
#: far they are placed, and how much further they are checked.
REPAIR_REACH, LOOKAHEAD, CHECK_REACH = (7, 100), (4, 140), (25, 1000)
#: A list that is shorter than so many lookaheads is placed to its end.
LEAST_LOOKAHEADS = 4
#: With less of a backlog, a pass is as long as a check. A few late parts need moves from far before
#: them: with short passes, week-120 takes four times as long to have none.
SHORT_PASSES_FROM = 0.1
#: The weight of overrunning the slack after a pass, as a multiple of what lateness costs.
OVERRUN_WEIGHT = 8.0


class Stage(NamedTuple):
    """Where a search stands. Temperatures are multiples of what a typical time costs."""

    hot: float
    cold: float
    backlog: float
    guidance: float = 0.0  # the share of the lateness that counts in open time, with penalties
    overload: float = 0.0  # how far work counts as it does in an overloaded shop, from 0 to 1


def extent_of(window: slice, placed: slice, machines: int, *, has_prices: bool = True) -> Extent:
    """Without prices for what follows, each pass goes to the end of the range that is `placed`."""
    reach, lookahead, checked = (
        max(depth * machines, least) for depth, least in (REPAIR_REACH, LOOKAHEAD, CHECK_REACH)
    )
    if not has_prices or placed.stop - placed.start < LEAST_LOOKAHEADS * lookahead:
        lookahead = placed.stop
    return Extent(
        window.start, window.stop, placed.start, placed.stop, lookahead, reach, checked, False
    )


class Annealer:
    """Weight vectors are over a schedule's totals. A memory has each part's penalty, and last the
    least backlog so far.
    """

    def __init__(self, data: SchedulingData) -> None:
        self._data, self._count = data, len(data.operations) - 1
        self.memory_size = len(data.parts) + 1
        uses = np.bincount(data.alternatives["setup_calendar"])[1:]
        #: Open time is that of the calendar on which most setups run.
        self._calendar = int(uses.argmax()) + 1 if len(uses) else 0
        _, first, end, *_ = data.calendars.calendars[self._calendar]
        shifts = data.calendars.periods[first:end]
        self._stretch = WEEK / (math.fsum(shifts["end"] - shifts["begin"]) or WEEK)
        late = np.maximum(data.parts["earliest_finish"] - data.parts["due"], 0.0)
        self._unavoidable = np.array(
            [math.fsum(late * data.parts["weight"]), np.count_nonzero(late), 0.0]
        )

    def stage(
        self, weights: Floats, totals: Floats, memory: Floats, cooled: float, sweeps: float
    ) -> Stage:
        """That of a cooling with so many moves for each operation."""
        # The backlog is the least so far, since the temperature that follows from it raises it.
        backlog = memory[-1] = min(self.backlog(weights, totals), memory[-1] or np.inf)
        least = np.clip(LEAST_HEAT / self._count, *LEAST_HEATS)
        most = np.clip(MOST_HEAT / self._count**2, *MOST_HEATS)
        factor = np.clip(sweeps / SWEEPS_PER_HEAT, *HEAT_FACTORS)
        first, last = np.clip(np.minimum(factor, [np.inf, LAST_FACTOR]) * backlog, least, most)
        temperature = float(first) * exp(cooled * logarithm(float(COOLING * last / first)))
        end = max(LONG_GUIDED_SHARE * min(SMALL_BACKLOG / backlog, 1.0), GUIDED_SHARE)
        guidance = min(max((end - cooled) / FADING, 0.0), 1.0)
        overload = (1 - cooled) * min(backlog / LARGE_BACKLOG, 1.0)
        return Stage(temperature, temperature, backlog, guidance, overload)

    def run(
        self,
        start: Genomes,
        totals: Floats,
        weights: Floats,
        stage: Stage,
        memory: Floats,
        extent: Extent,
        best: Best,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> tuple[Genomes, int]:
        """Anneal a schedule that has about these totals. Returns the last one and the moves."""
        data, (lateness, per_time) = self._data, self._time_prices(weights)
        if stage.backlog < SHORT_PASSES_FROM:
            extent = extent._replace(lookahead=max(extent.lookahead, extent.checked))
        solution = new_solution(data, start.choices[0], start.order[0])
        parameters = Parameters(
            objective=weights,
            hot=stage.hot * per_time * data.typical_time,
            cold=stage.cold * per_time * data.typical_time,
            guidance=stage.guidance * lateness * self._stretch,
            penalties=memory[:-1],
            prices=np.zeros(len(data.parts)),
            targets=np.zeros(SIMD_WIDTH, np.int32),
            extent=extent,
            pending=new_pending(data, solution),
            critical_share=CRITICAL_SHARES[bool(stage.backlog < SMALL_BACKLOG)],
        )
        schedule = new_schedule(data)[0]
        move, energy = new_move(data, schedule.cursors, stream), self.energy(weights, stage)
        trials = new_trials(data, weights, 2 * totals[MAKESPAN], schedule.cursors)
        scored = anneal(
            data, schedule, solution, move, trials, energy, parameters, best, max(moves, 0), halt
        )
        return Genomes(solution.choices[None], solution.order[None]), scored

    def backlog(self, weights: Floats, totals: Floats) -> float:
        delays = [TARDINESS, LATE_PARTS, LEAD_TIME]
        avoidable = math.fsum(weights[delays] * (totals[delays] - self._unavoidable))
        typical_cost = self._time_prices(weights)[1] * self._data.typical_time
        return max(avoidable / (self._count * typical_cost), 1e-9)

    def energy(self, weights: Floats, stage: Stage) -> Energy:
        data, energy, (lateness, per_time) = self._data, weights.copy(), self._time_prices(weights)
        energy[TARDINESS] += 0.05 * weights[LATE_PARTS] / data.typical_time / data.mean_weight
        energy[TARDINESS] *= 1 - 0.95 * stage.guidance
        energy[SUM_OF_ENDS] = END_WEIGHT * (1 + 4 * stage.overload) * per_time
        energy[[TOTAL_WORKLOAD, SETUP_TIME]] += WORK_WEIGHT * per_time
        # In an overloaded shop, a setup that is saved helps all the late parts behind it. One move
        # seldom shows that, since it takes several to gain a whole shift.
        energy[SETUP_TIME] += OVERLOADED_WORK_WEIGHT * stage.overload * lateness
        return Energy(
            weights=energy,
            open_lateness=np.zeros(len(data.parts)),
            calendar=self._calendar,
            stretch=self._stretch,
            overrun=OVERRUN_WEIGHT * per_time * self._stretch,
            repair_work=1 + (weights[TOTAL_WORKLOAD] + weights[SETUP_TIME]) / per_time,
            repair_change=weights[CHANGES] / per_time,
        )

    def _time_prices(self, weights: Floats) -> tuple[float, float]:
        """About what a unit of time costs: as a part's lateness, and by all the objectives."""
        data = self._data
        lateness = (
            weights[TARDINESS] * data.mean_weight + weights[LATE_PARTS] / data.typical_time / 2
        )
        work = weights[TOTAL_WORKLOAD] + weights[MAX_WORKLOAD] + weights[SETUP_TIME]
        others = weights[LEAD_TIME] + 0.3 * (
            weights[MAKESPAN] + weights[CHANGES] / data.typical_time
        )
        return lateness, lateness + others + 0.1 * work
