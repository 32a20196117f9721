"""`Walk`: simulated annealing near a baseline, for any scheduling shop."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices, Stream
from operators.jit import kernel, noalloc_kernel
from operators.jit.direct import direct
from operators.jit.simd import SIMD_WIDTH
from operators.plans import Genomes
from operators.streams import exponential, random_below
from problems.scheduling.cells.decoder import decode_cell
from problems.scheduling.cells.model import Cell
from problems.scheduling.decoder import decode, ends_of_waits, part_finishes
from problems.scheduling.local_search.activity_list.lane_calendars import ROUNDING
from problems.scheduling.local_search.activity_list.lane_timing import (
    SAVED,
    WORKING,
    clear_saved_state,
    copy_state,
)
from problems.scheduling.local_search.activity_list.moves import Move, new_move
from problems.scheduling.local_search.activity_list.solution import Solution, new_solution
from problems.scheduling.local_search.activity_list.trials import (
    BREACHES,
    ENERGY,
    Energy,
    Trials,
    add_move,
    add_totals,
    clear_moves,
    new_trials,
    run,
)
from problems.scheduling.local_search.outwards.moves import (
    Proposals,
    new_proposals,
    new_survey,
    propose_all,
    take_survey,
)
from problems.scheduling.model import (
    CHANGES,
    LATE_PARTS,
    MAKESPAN,
    OVERTIME,
    SUM_OF_ENDS,
    TARDINESS,
    VIOLATION,
    SchedulingData,
)
from problems.scheduling.open_time import TIME_TOLERANCE
from problems.scheduling.records import signed
from problems.scheduling.schedule import new_schedule

#: The moves of one step: where they are screened, and in a cell.
SCREENED_MOVES, DECODED_MOVES = 4 * (SIMD_WIDTH - 1), 8
#: The weight of each operation's end, which slopes the plateaus, as a share of a part's price.
END_WEIGHT = 0.01
#: The screening fines all late parts alike, with this share of the greatest fine.
FINE_SHARE = 0.7
#: An estimate below this share of a change's price is rounding noise.
NOISE = 1e-6


class Decoded(NamedTuple):
    """A batch of schedules."""

    choices: Array
    order: Indices
    totals: Floats
    times: Array  # of TIMES
    finish: Floats  # of each part

    def row(self, row: int) -> "Decoded":
        return Decoded._make(each[row : row + 1] for each in self)

    @property
    def genomes(self) -> Genomes:
        return Genomes(self.choices, self.order)


class Model:
    """A shop's arrays with the decoder that it needs, and what a move costs with that."""

    def __init__(self, data: SchedulingData, cell: Cell | None) -> None:
        self.data, self.cell, count = data, cell, len(data.operations)
        #: Nanoseconds for each move, as a fixed formula.
        self.move_cost = 6e4 + 300 * count if cell else 3e3 + 7 * count

    def decoded(self, genomes: Genomes) -> Decoded:
        if self.cell:
            totals, order, times, _ = decode_cell(self.data, self.cell, genomes)
        else:
            totals, order, times = decode(self.data, genomes, keep=True)
        return Decoded(genomes.choices, order, totals, times, part_finishes(self.data, times))


class Aim(NamedTuple):
    """What a walk minimises, besides the changes."""

    weights: Floats  # of a schedule's totals, but for the tardiness
    due: Floats  # by part
    prices: Floats  # by part, for each unit of time after that
    fines: Floats  # by part, for being late at all

    def losses(self, plans: Decoded) -> Floats:
        late = np.where(is_late(plans.finish, self.due), plans.finish - self.due, 0.0)
        by_parts = (late * self.prices + (late > 0) * self.fines).sum(axis=1)
        return np.asarray(by_parts + (plans.totals * self.weights).sum(axis=1))


def is_late(finish: Floats, due: Floats) -> Flags:
    """Which parts are late by more than rounding noise."""
    return finish * (1 - TIME_TOLERANCE) - TIME_TOLERANCE > due


class Walk:
    """Simulated annealing from one schedule, at a price for each change that the caller steers.

    A step draws many moves at once, and makes the one that the Metropolis criterion accepts with
    the most to spare. The vector unit estimates them, and the decoder confirms that one. The rules
    of a cell have no such estimate, so there a step draws few moves and decodes them all.
    """

    def __init__(self, model: Model, start: Genomes, aim: Aim, stream: Stream) -> None:
        data, self._model, self._stream = model.data, model, stream
        self._count = len(data.operations) - 1
        self.moves = DECODED_MOVES if model.cell else SCREENED_MOVES
        self._shifts = len(model.cell.shifts) if model.cell else 0  # the genome's last choices
        self._aim = aim._replace(weights=aim.weights.copy())
        time_price = float(np.median(aim.prices)) or aim.weights.max() / self._count
        self._aim.weights[SUM_OF_ENDS] = END_WEIGHT * time_price
        self.plan = model.decoded(start)
        parts, makespan = data.parts.copy(), self.plan.totals[0, MAKESPAN]
        # A part that is just in time must not seem late in single precision.
        parts["due"], parts["weight"] = aim.due + 4 * ROUNDING * np.abs(aim.due), aim.prices
        self._data = self._surveyed = data._replace(parts=parts)
        if aim.weights[MAKESPAN]:  # It is a due date for all, which limits their slack.
            parts = parts.copy()
            parts["due"] = np.minimum(aim.due, makespan)
            parts["weight"] += aim.weights[MAKESPAN] / len(parts)
            self._surveyed = data._replace(parts=parts)
        self._prices = parts["weight"] + aim.weights[LATE_PARTS] / data.typical_time
        self._schedule, self._survey = new_schedule(data)[0], new_survey(data)
        self._move = new_move(data, self._schedule.cursors, stream)
        self._proposals = new_proposals(self.moves)
        weights = self._aim.weights.copy()
        weights[TARDINESS], weights[CHANGES] = 1.0, 1.0
        weights[LATE_PARTS] += FINE_SHARE * aim.fines.max()
        self._energy = Energy(weights, np.zeros(len(parts)), 0, 1.0, 0.0, 0.0, 0.0)
        if not model.cell:
            self._trials = new_trials(data, weights, 2 * makespan, self._schedule.cursors)
        self._go_to(self.plan, float(self._aim.losses(self.plan)[0]))

    @property
    def changes(self) -> int:
        return int(self.plan.totals[0, CHANGES])

    def step(self, price: float, temperature: float) -> Decoded | None:
        """Try some moves, at this price for a change. Returns the schedules that were decoded."""
        proposals, violation = self._proposals, self.plan.totals[0, VIOLATION]
        _propose_direct(self._data, self._solution, self._survey, self._move, proposals)
        allowed = temperature * _exponentials(self._stream, self.moves)
        rows = np.flatnonzero(proposals.sizes)
        if self._shifts and self._aim.weights[OVERTIME]:  # No move spends money unasked.
            proposals.sizes[0], rows = 0, np.union1d(rows, 0)
        if not self._model.cell:
            rows = self._screened(rows, price, allowed)
        if not len(rows):
            return None
        tried = self._model.decoded(self._neighbours(rows))
        losses, added = self._aim.losses(tried), tried.totals[:, VIOLATION] - violation
        rises = losses - self._loss + price * (tried.totals[:, CHANGES] - self.changes)
        excess = np.where(rises == 0, 0.0, rises - allowed[rows])
        best = np.lexsort((excess, added))[0]
        if (added[best], excess[best]) <= (0, 0):
            self._go_to(tried.row(best), float(losses[best]))
        return tried

    def _screened(self, rows: Counts, price: float, allowed: Floats) -> Counts:
        """The one of these moves that is likely to be best, if it is likely to be accepted."""
        proposals, rises = self._proposals, np.full((2, self.moves), np.inf)
        self._energy.weights[CHANGES] = price
        rows = rows[np.argsort(proposals.anchors[rows], kind="stable")]
        state = self._data, self._solution, self._trials, self._move
        _screen_direct(*state, proposals, self._energy, rows, rises)
        excess = np.where(np.abs(rises[1]) > NOISE * price, rises[1] - allowed, np.inf)
        best = np.lexsort((excess, rises[0]))[:1]
        return best[: int((rises[0, best[0]], excess[best[0]]) < (0, 0))]

    def _go_to(self, plan: Decoded, loss: float) -> None:
        data, count, schedule = self._surveyed, self._count, self._schedule
        self.plan, self._loss, order = plan, loss, plan.order[0]
        _as_words(schedule.times)[:], schedule.totals[:] = _as_words(plan.times[0]), plan.totals[0]
        if self._model.cell:  # A cause may be a trip.
            schedule.times["cause"][schedule.times["cause"] >= count] = -1
        schedule.parts["finish"], part = plan.finish[0], data.operations["part"][:-1]
        last = np.flatnonzero(ends_of_waits(data, plan.times[0]) == plan.finish[0, part])
        schedule.parts["finisher"][part[last]] = last
        self._solution = new_solution(data, plan.choices[0, :count], order[order < count])
        state = data, schedule, self._solution, self._survey, self._move
        _survey_direct(*state, self._aim.weights, self._prices)

    def _neighbours(self, rows: Counts) -> Genomes:
        """The genomes to which some of the last moves lead.

        A trip keeps its vehicle and its place before the next operation in the list. The trip to
        an operation that moves comes just before that, and takes any vehicle. A move with no
        entries opens or closes an optional shift.
        """
        count, order = self._count, self.plan.order[0]
        first = self._data.operations["first_alternative"]
        position = self._solution.nodes["position"]
        tasks, places = self._solution.order, np.arange(count, dtype=np.float64)
        if has_trips := len(order) > count:
            listed, trips = np.flatnonzero(order < count), np.flatnonzero(order >= count)
            before = position[order[listed[np.searchsorted(listed, trips)]]]
            before = np.minimum(before, position[order[trips] - count])
            tasks, places = np.append(tasks, order[trips]), np.append(places, before - 1e-6)
            position = np.argsort(tasks)
        choices, keys = (np.tile(each, (len(rows), 1)) for each in (self.plan.choices[0], places))
        for own, row in enumerate(rows):
            entries = self._proposals.entries[row, : self._proposals.sizes[row]]
            moved = entries["operation"]
            if not len(moved):
                choices[own, -1 - random_below(self._stream, self._shifts)] ^= 1
            choices[own, moved] = entries["alternative"] - first[moved]
            keys[own, position[moved]] = entries["place"]
            if has_trips:
                choices[own, count + moved] = 0
                keys[own, position[count + moved]] = entries["place"] - 1e-6
        return Genomes(choices, tasks[np.argsort(keys, axis=1, kind="stable")])


def _as_words(records: Array) -> Array:
    """NumPy copies records field by field, which is many times slower than copying their bytes."""
    return records.view(np.int64)


@kernel
def _exponentials(stream: Stream, count: int) -> Floats:
    return np.array([exponential(stream) for _ in range(count)])


@noalloc_kernel
def _screen(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    move: Move,
    proposals: Proposals,
    energy: Energy,
    rows: Counts,
    rises: Floats,
) -> None:
    """Estimate what some moves add to the violation and the energy. They come by their anchors."""
    count, placed, schedules = signed(len(solution.order)), signed(0), trials.schedules
    clear_saved_state(schedules)
    for first in range(0, len(rows), SIMD_WIDTH - 1):
        anchor, entries = signed(proposals.anchors[rows[first]]), signed(0)
        copy_state(schedules, SAVED, WORKING)
        run(data, solution, trials, energy, placed, placed, anchor)
        copy_state(schedules, WORKING, SAVED)
        placed, batch = anchor, rows[first : first + SIMD_WIDTH - 1]
        for lane, row in enumerate(batch):
            for number in range(proposals.sizes[row]):
                move.entries[number] = proposals.entries[row, number]
            entries = add_move(trials, entries, move, signed(proposals.sizes[row]), lane + 1)
        run(data, solution, trials, energy, anchor, anchor, count)
        add_totals(data, solution, trials, energy, anchor, count, count)
        clear_moves(trials, entries)
        for lane, row in enumerate(batch):
            for column, result in enumerate((BREACHES, ENERGY)):
                rises[column, row] = trials.results[result, lane + 1] - trials.results[result, 0]


_survey_direct = direct(take_survey, trusted=7)
_propose_direct = direct(propose_all, trusted=5)
_screen_direct = direct(_screen, trusted=8)
