"""The annealing of the activity list as a `Method`, and as population annealing's `Sampler`.

The constants were chosen on overloaded-60, overloaded-300, plant-178, week-120 and week-600.
"""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit.simd import SIMD_WIDTH
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import exp, logarithm
from problems.problem import Improvement, Sampler
from problems.scheduling.decoder import sorted_by_time
from problems.scheduling.local_search.activity_list.annealing import Parameters, anneal
from problems.scheduling.local_search.activity_list.moves import new_move
from problems.scheduling.local_search.activity_list.solution import new_solution
from problems.scheduling.local_search.activity_list.trials import Energy, new_trials
from problems.scheduling.local_search.best import Best, new_best
from problems.scheduling.local_search.construction.for_due_dates import construct, log_uniform
from problems.scheduling.local_search.method import Method
from problems.scheduling.model import (
    CHANGES,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    OBJECTIVES,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.rules import Rules, Scope
from problems.scheduling.schedule import new_schedule
from problems.shop.clock import WEEK
from problems.shop.model import Shop

#: The backlog is what the parts' avoidable delays cost per operation, as a multiple of what a
#: typical time costs. Below the first value hardly any part need be late, and from the second on
#: the shop is overloaded.
SMALL_BACKLOG, LARGE_BACKLOG = 0.04, 0.7
#: A whole budget begins at a temperature of this share of the backlog, and ends at this share of
#: that. The first temperature is at most 1, and at least so many over the number of operations,
#: within these limits.
HEAT_PER_BACKLOG, COOLING, LEAST_HEAT, LEAST_HEATS = 0.5, 0.1, 70.0, (0.05, 0.6)
#: Lateness counts in open time until this share of the budget, or with a small backlog until that
#: one. It fades over so much of the budget.
MOST_HEAT = 3.0
GUIDED_SHARE, LONG_GUIDED_SHARE, FADING = 0.3, 0.95, 0.15
#: As shares of what lateness costs: the least weight of work, that in an overloaded shop while it
#: is hot, and the weight of each operation's end.
WORK_WEIGHT, OVERLOADED_WORK_WEIGHT, END_WEIGHT = 0.05, 2.5, 0.001
#: The share of the trials that critical operations get, usually and with a small backlog.
CRITICAL_SHARES = 0.45, 0.75
#: In positions for each machine: how far after a move operations are repaired, and a window.
REPAIR_DEPTH, WINDOW_DEPTH = 7, 25
#: A window is at least so long. It is only used in a list of so many windows.
SHORTEST_WINDOW, LEAST_WINDOWS = 1000, 3
#: The weight of overrunning a window's slack, as a multiple of what lateness costs.
OVERRUN_WEIGHT = 8.0
#: A replica should get so many moves for each operation.
REPLICA_SWEEPS = 30_000


class Stage(NamedTuple):
    """Where a search stands. Temperatures are multiples of what a typical time costs."""

    hot: float
    cold: float
    guidance: float = 0.0  # the share of the lateness that counts in open time, with penalties
    overload: float = 0.0  # how far work counts as it does in an overloaded shop, from 0 to 1


class ActivityListAnnealing(Method, Sampler):
    """`search` cools within its own moves, and `sample` stays at one temperature.

    A replica's memory has the parts' penalties, and last its backlog.
    """

    scopes = (
        Scope(
            Rules.CHOICE_OF_MACHINES | Rules.CAPACITIES | Rules.TRIPS | Rules.TRANSFER_BATCHES
            | Rules.OPEN_ROUTES | Rules.BRANCHES | Rules.OWN_SETUPS | Rules.CHANGEOVERS
            | Rules.DETACHED_SETUPS | Rules.RELEASES | Rules.WAITS | Rules.OUTSIDE_STEPS
            | Rules.WEIGHTS | Rules.CALENDARS | Rules.RESOURCE_CALENDARS | Rules.SCARCE_RESOURCES
            | Rules.FIXED_STARTS | Rules.SET_UP_MACHINES | Rules.OVERLAP_UNDER_WAY,
            tuple(range(len(OBJECTIVES))),
        ),
    )  # fmt: skip

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        super().__init__(shop, data, rules, objective_columns)
        self._window = max(WINDOW_DEPTH * len(data.machines), SHORTEST_WINDOW)
        # No price stands for the loads or the turns that follow a window.
        needs_all = Rules.CAPACITIES in rules or {MAX_WORKLOAD, CHANGES} & {*objective_columns}
        if needs_all or self._count < LEAST_WINDOWS * self._window:
            self._window = self._count
        uses = np.bincount(data.alternatives["setup_calendar"])[1:]
        #: Open time is that of the calendar on which most setups run.
        self._calendar = int(uses.argmax()) + 1 if len(uses) else 0
        _, first, end, _ = data.calendars.calendars[self._calendar]
        shifts = data.calendars.periods[first:end]
        self._stretch = WEEK / (math.fsum(shifts["end"] - shifts["begin"]) or WEEK)
        per_operation = 2.0 + 3 * (Rules.CALENDARS in rules) + 3 * (Rules.SCARCE_RESOURCES in rules)
        self.move_cost = 500 + per_operation * min(self._window, self._count / 2)
        self.effort = self._usual_effort()
        late = np.maximum(data.parts["earliest_finish"] - data.parts["due"], 0.0)
        self._unavoidable = np.array(
            [math.fsum(late * data.parts["weight"]), np.count_nonzero(late), 0.0]
        )
        self.sampler, self.suffices = self, True
        self.memory_size, self.tournaments = len(data.parts) + 1, 10
        self.replica_moves = REPLICA_SWEEPS * self._count

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return construct(self._data, weights, stream)

    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        memory = np.append(np.zeros(len(self._data.parts)), self._backlog(weights, totals))
        hot = self._heat(memory[-1]) * log_uniform(0.2, 1.0, stream)
        stage = Stage(hot, hot / 10)
        return self._anneal(best, totals, weights, stage, memory, moves, stream, halt)[1]

    def sample(
        self,
        plan: Plans,
        memory: Floats,
        weights: Floats,
        cooled: float,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        weights, (start, (totals,)) = (
            self.over_totals(weights),
            sorted_by_time(self._data, plan.genomes),
        )
        # The backlog is the least so far, since the temperature that follows from it raises it.
        backlog = memory[-1] = min(self._backlog(weights, totals), memory[-1] or np.inf)
        temperature = self._heat(backlog) * exp(cooled * logarithm(COOLING))
        end = LONG_GUIDED_SHARE if backlog < SMALL_BACKLOG else GUIDED_SHARE
        guidance = min(max((end - cooled) / FADING, 0.0), 1.0)
        overload = (1 - cooled) * min(backlog / LARGE_BACKLOG, 1.0)
        stage = Stage(temperature, temperature, guidance, overload)
        found = new_best(start, self._objective_columns, self.archive_capacity)
        last, scored = self._anneal(found, totals, weights, stage, memory, moves - 1, stream, halt)
        return Improvement(last, Genomes.join([found.genome, members(found.archive)]), scored)

    def _backlog(self, weights: Floats, totals: Floats) -> float:
        delays = [TARDINESS, LATE_PARTS, LEAD_TIME]
        avoidable = math.fsum(weights[delays] * (totals[delays] - self._unavoidable))
        typical_cost = self._time_prices(weights)[1] * self._data.typical_time
        return max(avoidable / (self._count * typical_cost), 1e-9)

    def _heat(self, backlog: float) -> float:
        least = np.clip(LEAST_HEAT / self._count, *LEAST_HEATS)
        return float(np.clip(HEAT_PER_BACKLOG * backlog, least, MOST_HEAT))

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

    def _energy(self, weights: Floats, stage: Stage) -> Energy:
        data, energy, (lateness, per_time) = self._data, weights.copy(), self._time_prices(weights)
        energy[TARDINESS] += 0.05 * weights[LATE_PARTS] / data.typical_time / data.mean_weight
        energy[TARDINESS] *= 1 - 0.95 * stage.guidance
        energy[SUM_OF_ENDS] = END_WEIGHT * (1 + 4 * stage.overload) * per_time
        # In an overloaded shop, work that is saved helps all the late parts behind it. One move
        # seldom shows that, since it takes several to gain a whole shift.
        work = WORK_WEIGHT * per_time + OVERLOADED_WORK_WEIGHT * stage.overload * lateness
        energy[[TOTAL_WORKLOAD, SETUP_TIME]] += work
        return Energy(
            weights=energy,
            open_lateness=np.zeros(len(data.parts)),
            calendar=self._calendar,
            stretch=self._stretch,
            overrun=OVERRUN_WEIGHT * per_time * self._stretch,
            repair_work=1 + (weights[TOTAL_WORKLOAD] + weights[SETUP_TIME]) / per_time,
            repair_change=weights[CHANGES] / per_time,
        )

    def _anneal(
        self,
        best: Best,
        totals: Floats,
        weights: Floats,
        stage: Stage,
        memory: Floats,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> tuple[Genomes, int]:
        """Anneal the schedule in `best`, which has these totals. Returns the last and the moves."""
        data, (lateness, per_time) = self._data, self._time_prices(weights)
        parameters = Parameters(
            objective=weights,
            hot=stage.hot * per_time * data.typical_time,
            cold=stage.cold * per_time * data.typical_time,
            guidance=stage.guidance * lateness * self._stretch,
            penalties=memory[:-1],
            prices=np.zeros(len(data.parts)),
            targets=np.zeros(SIMD_WIDTH, np.int32),
            window=self._window,
            repair_reach=max(REPAIR_DEPTH * len(data.machines), 100),
            critical_share=CRITICAL_SHARES[bool(memory[-1] < SMALL_BACKLOG)],
        )
        schedule, solution = new_schedule(data)[0], new_solution(data, best.choices, best.order)
        move, energy = new_move(data, schedule.cursors, stream), self._energy(weights, stage)
        trials = new_trials(data, weights, 2 * totals[MAKESPAN], schedule.cursors)
        scored = anneal(
            data, schedule, solution, move, trials, energy, parameters, best, max(moves, 0), halt
        )
        return Genomes(solution.choices[None], solution.order[None]), scored
