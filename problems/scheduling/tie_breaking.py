"""Among schedules with the same objectives, finds one with less work and earlier finishes.

The objectives leave most operations free, so a search may leave one waiting beside an idle machine,
or on a slow one. Here operations move into idle time, and a small shop also gets a hill climb. All
moves are tried on the problem's own decoder, many at a time.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Flags, Floats, Indices
from operators.plans import Genomes, Plans
from problems.alternatives import fastest_choices
from problems.calendars import Calendar, machine_calendars
from problems.scheduling.decoder import begins, decode
from problems.scheduling.left_shifts import TOLERANCE, Moves, shifted_left
from problems.scheduling.model import VIOLATION, SchedulingData
from problems.scheduling.routes import all_arcs, batch_times, free_parts, neighbours
from problems.shop.model import Shop

#: The operations that may be decoded for a whole front at least in the first stage, and in each
#: later one.
BUDGET, LATER_BUDGET = 8e6, 3e6
OPERATION_NANOSECONDS = 200.0
#: A batch of trials has about so many operations, and its fixed cost is that of so many.
BATCH_OPERATIONS, BATCH_OVERHEAD = 2e5, 4000
#: An operation looks at so many idle periods of a machine, from its arrival on, and tries so many.
GAPS, TRIED_GAPS = 24, 4
#: The hill climb is for shops up to this size, and ends after so many batches with no gain.
MAX_CLIMBED, PATIENCE = 300, 80
#: The weights of the work, the parts' finishes and the operations' ends, each as a share.
WEIGHTS = np.array([2.0, 1.0, 0.1])


class Timed(NamedTuple):
    """Decoded genomes, with a row for each."""

    objectives: Floats
    violation: Floats
    begin: Floats  # of each operation, with its setup if that is attached
    end: Floats


class TieBreaker:
    """Improves plans within one budget. With `may_gain`, their objectives may get better too."""

    def __init__(
        self, shop: Shop, data: SchedulingData, objective_columns: Indices, may_gain: bool
    ) -> None:
        self._shop, self._data, self._may_gain = shop, data, may_gain
        self._objective_columns = objective_columns
        self._count, self._first = len(shop.operations.names), shop.operations.first_alternative
        self._loads, self._arcs = shop.loads(), all_arcs(shop)
        self._calendars = machine_calendars(shop)
        self._elapsed = cache(Calendar.elapsed)
        self._fastest, self._is_free = fastest_choices(shop), free_parts(shop)
        self._overlap = shop.durations() - batch_times(shop)
        self._trials = int(np.clip(BATCH_OPERATIONS / self._count, 4, 256))
        self._random, self._budget = np.random.Generator(np.random.PCG64(0)), 0.0

    def improved(self, plans: Plans, nanoseconds: float) -> Plans:
        """The same plans or better ones.

        Each stage takes the plans in order while its budget lasts. The first stage has only the
        last and cheapest of the steps, and each later one begins a step earlier.
        """
        plans = plans.take(np.arange(plans.size))
        budget = max(BUDGET, nanoseconds / OPERATION_NANOSECONDS)
        steps = [self._climb] * (self._count <= MAX_CLIMBED) + [self._fill_gaps, self._shift_left]
        for first in reversed(range(len(steps))):
            self._budget = budget if first == len(steps) - 1 else LATER_BUDGET
            for row in range(plans.size):
                if self._budget <= 0:
                    break
                reserve = self._budget / (2 if row else 4) * (row + 1 < plans.size)
                self._start(plans.take([row]))
                for step in steps[first:-1]:
                    step((self._budget + reserve) / 2)
                self._shift_left(reserve - BUDGET / 20)  # also if the others have left it nothing
                plans.put([row], self._plan)
        return plans

    def _timed(self, genomes: Genomes) -> Timed:
        totals, _, times = decode(self._data, genomes, keep=True)
        objectives = totals.take(self._objective_columns, axis=1)
        return Timed(objectives, totals[:, VIOLATION], begins(self._data, times), times["end"])

    def _start(self, plan: Plans) -> None:
        timed = self._timed(plan.genomes)
        self._plan = Plans(*plan.genomes, timed.objectives, timed.violation)
        self._begin, self._end = timed.begin[0], timed.end[0]
        sums = self._sums(plan.choices, timed.end)[0]
        self._weights = WEIGHTS / np.where(sums > 0, sums, 1.0)
        self._cost = float((sums * self._weights).sum())
        self._budget -= self._count + BATCH_OVERHEAD

    def _shift_left(self, reserve: float) -> None:
        """Make the moves into idle time that delay nothing."""
        before = np.inf
        while self._budget > reserve and self._cost < before:
            moves, before = self._gap_moves(range(TRIED_GAPS))[0], self._cost
            genome = Genomes(self._plan.choices, self._by_time()[None])
            held, limit = self._objective_columns, self._budget - reserve
            genome, placed = shifted_left(self._data, held, self._may_gain, genome, moves, limit)
            self._budget -= placed + 4 * self._count + BATCH_OVERHEAD
            self._adopt_best(genome, self._timed(genome))

    def _fill_gaps(self, reserve: float) -> None:
        """Try the moves into idle time in small groups, and then ever more of the good together."""
        failures = 0
        while self._budget > reserve and failures < TRIED_GAPS:
            moves, gaps = self._gap_moves(range(failures, failures + 1))
            if not len(moves.time):
                return
            if len(moves.time) > self._trials:
                # Then they share trials, and must not share an operation or a place.
                kept = self._random.permutation(len(gaps))
                for key in (moves.operation, gaps):
                    kept = kept[np.sort(np.unique(key[kept], return_index=True)[1])]
                moves = moves.take(kept)
            groups = min(len(moves.time), self._trials)
            moves = moves._replace(trial=self._random.permutation(len(moves.time)) % groups)
            costs = self._costs(*self._tried(moves, groups))
            good = np.argsort(costs, kind="stable")[: int((costs < self._cost - 1e-12).sum())]
            if not len(good):
                failures += 1
                continue
            sizes = np.unique(np.minimum(2 ** np.arange(10), len(good)))
            trial, move = np.nonzero([np.isin(moves.trial, good[:size]) for size in sizes])
            joined = moves.take(move)._replace(trial=trial)
            before = self._cost
            self._adopt_best(*self._tried(joined, len(sizes)))
            failures = 0 if self._cost < before else failures + 1

    def _climb(self, reserve: float) -> None:
        """Each trial moves one to three operations, or a whole part. Equal plans are accepted."""
        failures, random, part = 0, self._random, self._shop.operations.part
        while self._budget > reserve and failures < PATIENCE:
            trial = np.repeat(np.arange(self._trials), random.integers(1, 4, self._trials))
            operation = random.integers(self._count, size=len(trial))
            whole, member = np.nonzero(part == part[operation[: self._trials // 4, None]])
            span, keys = self._end.max(), self._begin
            shifts = span * np.prod([random.uniform(-1, 1, len(trial))] * 3, axis=0)
            trial, operation = np.append(trial, trial[whole]), np.append(operation, member)
            kind = random.integers(3, size=self._trials)[trial]
            other = random.integers(np.diff(self._first)[operation])
            choice = np.choose(
                kind, [other, self._fastest[operation], self._plan.choices[0, operation]]
            )
            moves = Moves(
                trial, operation, choice, keys[operation] + np.append(shifts, shifts[whole])
            )
            before = self._cost
            self._adopt_best(*self._tried(moves, self._trials))
            failures = 0 if self._cost < before - 1e-12 else failures + 1

    def _gap_moves(self, ranks: range) -> tuple[Moves, Counts]:
        """For each operation, idle periods in which it would end sooner, or take less time.

        `ranks` chooses among those that are long enough, as a setup or a resource may bar one.
        The second result numbers each move's idle period.
        """
        rows, chosen = self._shop.alternatives, self._first[:-1] + self._plan.choices[0]
        machine, ready = rows.machine[chosen], self._arrivals(chosen)
        saved = self._loads[chosen][rows.operation] - self._loads
        waits = (self._begin > ready)[rows.operation]
        is_hopeful = ((saved > 0) | (waits & (saved == 0))) & (rows.machine >= 0)
        hopeful = np.flatnonzero(is_hopeful)
        found = [(hopeful[:0], np.zeros(0), hopeful[:0])]
        machine_of_hopeful = rows.machine[hopeful]
        for number in np.unique(machine_of_hopeful).tolist():
            own = hopeful[machine_of_hopeful == number]
            self._budget -= BATCH_OVERHEAD / 5 + self._count / 20 + 2 * len(own)
            arrival, load = ready[rows.operation[own]], self._loads[own]
            at, time, gap = self._fitting_gaps(number, machine == number, arrival, load, ranks)
            row = own[at]
            gains = (saved[row] > 0) | (time < self._begin[rows.operation[row]])
            found.append((row[gains], time[gains], number * (self._count + 1) + gap[gains]))
        row, time, gap = map(np.concatenate, zip(*found, strict=True))
        operation = rows.operation[row].astype(np.int64)
        return Moves(np.arange(len(row)), operation, row - self._first[operation], time), gap

    def _fitting_gaps(
        self, machine: int, own: Flags, arrival: Floats, load: Floats, ranks: range
    ) -> tuple[Counts, Floats, Counts]:
        """Where loads fit among a machine's `own` operations: which, when, and the gap's number."""
        horizon = 2.0 ** math.ceil(math.log2(2 * self._end.max() + 1))  # few differ, so they cache
        open_time = self._elapsed(self._calendars[machine], horizon).until
        opens = np.append(0.0, np.sort(self._end[own]))
        first, last = open_time(opens), open_time(np.append(np.sort(self._begin[own]), np.inf))
        opens, first, last = (each[last > first] for each in (opens, first, last))
        ready = open_time(arrival)[:, None]
        gaps = np.searchsorted(last, ready, "right") + np.arange(GAPS)
        first, last = np.append(first, np.full(GAPS, np.inf)), np.append(last, np.zeros(GAPS))
        fits = np.maximum(first[gaps], ready) + load[:, None] <= last[gaps] * (1 + TOLERANCE)
        rank = np.cumsum(fits, axis=1) - 1
        at, column = np.nonzero(fits & (rank >= ranks.start) & (rank < ranks.stop))
        gap = gaps[at, column]
        return at, np.maximum(opens[gap], arrival[at]), gap

    def _arrivals(self, chosen: Array) -> Floats:
        """When each operation's first work could be there, if trips took no time."""
        shop, part = self._shop, self._shop.operations.part
        by_time = np.argsort(self._begin, kind="stable")
        on_open_routes = neighbours(by_time[self._is_free[part[by_time]]], part)
        before, after = np.hstack([self._arcs, on_open_routes])
        sent = (self._end + shop.alternatives.wait[chosen])[before]
        sent -= self._overlap[chosen[before]] * (part[before] == part[after])
        ready = np.maximum(shop.parts.release, 0.0)[part]
        np.maximum.at(ready, after, sent)
        return ready

    def _by_time(self) -> Array:
        order = self._plan.order[0]
        return np.asarray(order[np.argsort(self._begin[order], kind="stable")])

    def _tried(self, moves: Moves, trials: int) -> tuple[Genomes, Timed]:
        """Each trial's priority list has the operations by their times."""
        order = self._by_time()
        choices, keys = np.tile(self._plan.choices, (trials, 1)), np.tile(self._begin, (trials, 1))
        choices[moves.trial, moves.operation] = moves.choice
        keys[moves.trial, moves.operation] = moves.time
        genomes = Genomes(choices, order[np.argsort(keys[:, order], axis=1, kind="stable")])
        self._budget -= trials * self._count + BATCH_OVERHEAD
        return genomes, self._timed(genomes)

    def _sums(self, choices: Choices, end: Floats) -> Floats:
        chosen = self._first[:-1] + choices
        finish = end + self._shop.alternatives.wait[chosen]
        by_part = np.maximum.reduceat(finish, self._shop.parts.first_operation[:-1], axis=1)
        return np.column_stack([each.sum(axis=1) for each in (self._loads[chosen], by_part, end)])

    def _costs(self, genomes: Genomes, timed: Timed) -> Floats:
        """Infinite for a trial that is infeasible, or whose objectives are not allowed."""
        known = self._plan.objectives
        excess = timed.objectives - known if self._may_gain else np.abs(timed.objectives - known)
        allowed = (excess <= TOLERANCE * np.abs(known)).all(axis=1) & (timed.violation == 0)
        return np.where(
            allowed, (self._sums(genomes.choices, timed.end) * self._weights).sum(axis=1), np.inf
        )

    def _adopt_best(self, genomes: Genomes, timed: Timed) -> None:
        costs = self._costs(genomes, timed)
        if costs[row := int(costs.argmin())] <= self._cost:
            self._plan = Plans(*genomes, timed.objectives, timed.violation).take([row])
            self._cost, self._begin, self._end = costs[row], timed.begin[row], timed.end[row]
