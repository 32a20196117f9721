"""A cell without its own rules, which the far faster searches for other shops can serve."""

import math

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit.halt import new_halt
from operators.plans import Genomes, Plans
from problems.problem import Cooling, Improvement
from problems.scheduling.cells.model import Cell, with_tasks
from problems.scheduling.decoder import decode, sorted_by_time
from problems.scheduling.local_search.activity_list.search import ActivityListAnnealing
from problems.scheduling.local_search.construction.for_due_dates import construct
from problems.scheduling.local_search.method import over_totals
from problems.scheduling.local_search.search import SchedulingSearch
from problems.scheduling.model import MAKESPAN, OVERTIME, SchedulingData
from problems.scheduling.rules import rules_in_use
from problems.shop.model import Shop


def relaxed_data(data: SchedulingData, cell: Cell) -> SchedulingData:
    """The cell's data with two of its rules approximated.

    In a furnace, a lot takes its share of a full load's time. A part is released so late that it
    gets to no step before that step's material does.
    """
    rows, parts = data.alternatives.copy(), data.parts.copy()
    first = data.operations["first_alternative"][:-1]
    lengths = np.minimum.reduceat((rows["duration"] + rows["wait"])[:-1], first)
    before, lot = np.cumsum(lengths) - lengths, cell.tasks["lot"][: len(first)]
    material = np.minimum.reduceat(cell.limits["release"], first)
    dates = material - before + before[np.searchsorted(lot, lot)]
    np.maximum.at(parts["release"], data.operations["part"][:-1], dates)
    for field in ("duration", "batch_time"):
        rows[field][:-1] *= np.minimum(cell.limits["share"], 1.0)
    return data._replace(alternatives=rows, parts=parts)


def short_makespan(shop: Shop, data: SchedulingData, nanoseconds: float, stream: Stream) -> Genomes:
    """A schedule from a short search that also ignores people, which a tabu search cannot plan."""
    rows, one = data.alternatives.copy(), np.ones((1, 1))
    rows["first_need"] = rows["first_setup_need"] = rows["end_need"] = 0
    data = data._replace(alternatives=rows, needs=data.needs[:0], demands=data.demands[:0])
    search = SchedulingSearch(shop, data, np.array([MAKESPAN]))
    start = Plans(*search.construct(one, stream), one, np.zeros(1))
    best = search.improve(start, one, int(nanoseconds / search.move_cost), stream, new_halt()).best
    return sorted_by_time(data, best)[0]


def starting_lists(data: SchedulingData, cell: Cell, genome: Genomes) -> list[Genomes]:
    """The cell's genomes for a relaxed schedule, with all optional shifts shut and all open.

    Besides its own list, there is one in which each step comes right after a feeder with a longest
    wait. In the last, one lot follows another, which cannot deadlock.
    """
    (choices,), (order,) = genome.choices, decode(data, genome, keep=True)[1]
    count, place, genomes = len(order), np.argsort(order), []
    chosen, lot = data.operations["first_alternative"][:-1] + choices, cell.tasks["lot"][:count]
    is_new_lot = np.diff(lot, prepend=-1) > 0
    is_new_chain = is_new_lot | np.roll(np.isinf(cell.limits["max_wait"][chosen]), 1)
    for begins in (np.ones(count, bool), is_new_chain, is_new_lot):
        first = np.minimum.reduceat(place, np.flatnonzero(begins))[np.cumsum(begins) - 1]
        listed = np.lexsort((place, first)).astype(np.int32)
        for opened in range(1 + (len(cell.shifts) > 0)):
            genomes.append(with_tasks(cell, choices, listed, np.zeros(count, bool)))
            genomes[-1].choices[0, cell.first_shift :] = opened
    return genomes


class RelaxedAnnealing:
    """The annealing of the activity list, on a cell's genomes. Their shifts stay as they are."""

    def __init__(
        self, shop: Shop, data: SchedulingData, cell: Cell, objective_columns: Indices
    ) -> None:
        self._data, self._cell, self._is_seen = data, cell, objective_columns != OVERTIME
        self._columns = columns = objective_columns[self._is_seen]
        self._method = ActivityListAnnealing(shop, data, rules_in_use(data), columns)
        self.memory_size, self.move_cost = self._method.memory_size, self._method.move_cost

    def dispatched(self, stream: Stream) -> tuple[Genomes, Floats]:
        """A starting plan, and its totals in the relaxed shop."""
        weights = over_totals(self._columns, np.ones(1))
        genome, totals = sorted_by_time(self._data, construct(self._data, weights, stream))
        return starting_lists(self._data, self._cell, genome)[0], totals[0]

    def sample(
        self,
        genome: Genomes,
        memory: Floats,
        weights: Floats,
        cooling: Cooling,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        cell, count = self._cell, len(self._data.operations) - 1
        choices, order = genome.choices[:, :count].copy(), genome.order[genome.order < count][None]
        plan = Plans(choices, order, np.full((1, 1), math.nan), np.zeros(1))
        last, visited, scored = self._method.sample(
            plan, memory, weights[self._is_seen], cooling, moves, stream, halt
        )
        found = sorted_by_time(self._data, Genomes.join([last, visited.take([0])]))[0]
        both = Genomes.join(
            [with_tasks(cell, *each, np.zeros(count, bool)) for each in zip(*found, strict=True)]
        )
        both.choices[:, cell.first_shift :] = genome.choices[:, cell.first_shift :]
        return Improvement(both.take([0]), both.take([1]), scored)
