"""The annealing of a cell as a `LocalSearch`, and as population annealing's `Sampler`.

A shop that `InsertionAnnealing` supports gets that instead. Any other shop begins with a faster
search that ignores some of its rules, where one comes close enough.
"""

import math
from functools import cached_property

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit.direct import direct
from operators.jit.halt import new_halt
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.problem import Cooling, Improvement, LocalSearch, Sampler
from problems.scheduling.cells.decoder import decode_cell, new_cell_decoder
from problems.scheduling.cells.model import Cell
from problems.scheduling.cells.rules import CellRules, cell_rules
from problems.scheduling.local_search.best import new_best
from problems.scheduling.local_search.cells.annealing import Settings, anneal
from problems.scheduling.local_search.cells.moves import Current, new_trial
from problems.scheduling.local_search.cells.relaxations import (
    RelaxedAnnealing,
    relaxed_data,
    short_makespan,
    starting_lists,
)
from problems.scheduling.local_search.cells.tuning import FLEET_BOUND, Tuning
from problems.scheduling.local_search.construction.for_due_dates import construct
from problems.scheduling.local_search.insertion.search import (
    FOR_FLEET,
    FROM_RELAXED,
    USUAL,
    InsertionAnnealing,
)
from problems.scheduling.local_search.method import MAX_SEARCH_NANOSECONDS, Method, over_totals
from problems.scheduling.model import (
    CHANGES,
    LEAD_TIME,
    MAKESPAN,
    OVERTIME,
    VIOLATION,
    SchedulingData,
)
from problems.shop.model import Shop

#: A replica should get so many moves for each task: for one objective, and where a front needs more
#: replicas. Even a small budget is spent in so many steps.
REPLICA_SWEEPS, FRONT_SWEEPS, LEAST_STEPS = 8000, 200, 50
#: One cooling by insertions needs about so many moves, times the cube of the operations.
INSERTIONS = 5
#: From so many operations on, a fleet that is the bottleneck is first planned by insertions, and
#: otherwise a makespan with only the mild rules by tabu search. From 100 on, that takes so long.
LEAST_FOR_START, START_NANOSECONDS = 25, 5e8
MILD_RULES = CellRules.VEHICLES | CellRules.STATION
#: From so many operations on, this share of the cooling ignores the rules of a cell, if those raise
#: the lead time by no more than this factor.
LEAST_RELAXED, RELAXED_SHARE, CLOSE = 100, 0.75, 1.3
#: Breaking ties takes at least so long for a front, and at most so many moves for each task.
TIE_NANOSECONDS, TIE_SWEEPS = 3e8, 100

_anneal_direct = direct(anneal, trusted=5)


class CellAnnealing(LocalSearch, Sampler):
    """A replica's memory is its temperature, and then that of the relaxed annealing."""

    suffices, memory_size, tournaments = True, 1, 20

    def __init__(
        self, shop: Shop, data: SchedulingData, cell: Cell, objective_columns: Indices
    ) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._shop, self._data, self._cell, self.sampler = shop, data, cell, self
        self._objective_columns, objectives = objective_columns, {*objective_columns.tolist()}
        count, rules = len(data.operations) - 1, cell_rules(shop)
        self._tuning = tuning = Tuning(data, cell, rules)
        #: Whether the annealing by insertions takes the place of this one.
        self.inserts = InsertionAnnealing.supports(shop, data, cell, objective_columns)
        is_fleet_bound, is_large = tuning.fleet_load >= FLEET_BOUND, count >= LEAST_FOR_START
        self._starts_by_insertions = is_large and is_fleet_bound and not self.inserts
        self._starts_by_tabu = is_large and objectives == {MAKESPAN} and rules in MILD_RULES
        self._starts_by_tabu &= not (is_fleet_bound or (self.inserts and len(data.needs)))
        self._start_nanoseconds = START_NANOSECONDS * min(count / 100, 1) ** 2
        if self.inserts or self._starts_by_insertions:
            cooling = FOR_FLEET if tuning.fleet_load >= 1 else USUAL
            cooling = FROM_RELAXED if self._starts_by_tabu else cooling
            self._insertion = InsertionAnnealing(data, cell, cooling, tuning.typical_way)
        self.move_cost = self._insertion.move_cost if self.inserts else tuning.move_cost
        self.effort = int(min(MAX_SEARCH_NANOSECONDS / self.move_cost, 2000 * count)) + 8
        sweeps = REPLICA_SWEEPS if len(objectives) == 1 else FRONT_SWEEPS
        tasks = count if self.inserts else cell.first_join
        self.replica_moves = int(tasks * sweeps / (1 + 50 * tuning.reinsert_share))
        self._cooling_moves = math.inf
        if self.inserts and not self._starts_by_tabu:
            self._cooling_moves = self.replica_moves = INSERTIONS * max(count, 20) ** 3
        self._relaxed: RelaxedAnnealing | None = None
        may_relax = not (CHANGES in objectives or cell.has_waits or is_fleet_bound)
        if may_relax and count >= LEAST_RELAXED and objectives - {MAKESPAN, OVERTIME}:
            relaxed = relaxed_data(data, cell)
            self._relaxed = RelaxedAnnealing(shop, relaxed, cell, objective_columns)
            self.memory_size += self._relaxed.memory_size

    @cached_property
    def _is_relaxation_close(self) -> bool:
        """Whether the rules of a cell do little harm to a plan that was dispatched without them."""
        if self._relaxed is None:
            return False
        genome, relaxed = self._relaxed.dispatched(new_stream(0))
        (true,), compared = decode_cell(self._data, self._cell, genome)[0], [LEAD_TIME, VIOLATION]
        return bool((true[compared] <= CLOSE * relaxed[compared]).all())

    def with_times(self, data: SchedulingData) -> "CellAnnealing":
        """The search of this cell with slightly other times. It does not dispatch a probe again."""
        search = CellAnnealing(self._shop, data, self._cell, self._objective_columns)
        search._is_relaxation_close = self._is_relaxation_close
        return search

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        vectors = (over_totals(self._objective_columns, row) for row in weights)
        return Genomes.join([self._constructed(vector, stream) for vector in vectors])

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        found = [
            self._anneal(
                plans.genomes.take([row]), np.zeros(1), weights[row], 1.0, moves, stream, halt
            )
            for row in range(plans.size)
        ]
        none = plans.genomes.take(slice(0))
        best = Genomes.join([none, *(each.visited.take(slice(1)) for each in found)])
        visited = Genomes.join([none, *(each.visited.take(slice(1, None)) for each in found)])
        return Improvement(best, visited, sum(each.moves for each in found))

    def sample(
        self,
        plan: Plans,
        memory: Floats,
        weights: Floats,
        cooling: Cooling,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        """A budget that is more than one cooling by insertions needs is spent on several."""
        moves = int(min(moves, max(cooling.moves / LEAST_STEPS, 100)))
        if self._relaxed and self._is_relaxation_close and cooling.cooled < RELAXED_SHARE:
            speed = self.move_cost / self._relaxed.move_cost
            cooling = Cooling(cooling.cooled / RELAXED_SHARE, cooling.moves * speed * RELAXED_SHARE)
            last, best, scored = self._relaxed.sample(
                plan.genomes, memory[1:], weights, cooling, int(moves * speed) + 1, stream, halt
            )
            return Improvement(last, best, min(int(scored / speed), moves))
        coolings = max(min(cooling.moves // self._cooling_moves, 1e6), 1)
        cooled = cooling.cooled * coolings - min(int(cooling.cooled * coolings), coolings - 1)
        return self._anneal(plan.genomes, memory, weights, cooled, moves - 1, stream, halt)

    def descend(self, plans: Plans, nanoseconds: float) -> Genomes:
        """Lower the plans' work and their operations' ends. Each gets half of the time left."""
        genomes, stream = plans.genomes.take(np.arange(plans.size)), new_stream(0)
        left = max(nanoseconds, TIE_NANOSECONDS) / self._tuning.move_cost
        for row in range(plans.size):
            share = left if row + 1 == plans.size else left / 2
            if not (moves := int(min(share, TIE_SWEEPS * self._cell.first_join))):
                break
            relative = 1 / np.maximum(plans.objectives[row], 1e-3)
            weights = over_totals(self._objective_columns, relative)
            settings, left = self._tuning.for_ties(weights), left - moves
            last = self._run(genomes.take([row]), settings, moves, stream, new_halt()).best
            genomes.choices[row], genomes.order[row] = last.choices[0], last.order[0]
        return genomes

    def _anneal(
        self,
        genome: Genomes,
        temperature: Floats,
        weights: Floats,
        cooled: float,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        """The result has the last plan, and among those visited first the best."""
        if self.inserts:
            return self._inserted(genome, cooled, moves, stream, halt)
        weights = over_totals(self._objective_columns, weights)
        is_warm = self._starts_by_tabu or self._is_relaxation_close
        is_warm |= self._starts_by_insertions and weights[MAKESPAN] == 1
        settings = self._tuning.settings(weights, temperature, cooled, bool(is_warm))
        return self._run(genome, settings, moves, stream, halt)

    def _run(
        self, genome: Genomes, settings: Settings, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        data, cell, schedule, own = decoder = new_cell_decoder(self._data, self._cell)
        (choices,), (order,) = np.array(genome.choices, np.int16), np.array(genome.order, np.int32)
        now = Current(choices, order, order.copy(), schedule.times.copy(), own.trips.copy())
        last = Genomes(choices[None], order[None])
        best = new_best(last, self._objective_columns, Method.archive_capacity)
        trial, moves = new_trial(data, cell), int(max(moves, 0))
        scored = _anneal_direct(decoder, now, trial, settings, best, moves, stream, halt)
        visited = Genomes.join([best.genome, members(best.archive)])
        return Improvement(last, visited, scored)

    def _inserted(
        self, genome: Genomes, cooled: float, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        _, (listed,), (times,), (trips,) = decode_cell(self._data, self._cell, genome)
        return self._insertion.anneal(listed, times, trips, cooled, int(moves), stream, halt)

    def _constructed(self, weights: Floats, stream: Stream) -> Genomes:
        """The best of a few lists that follow from a schedule without the rules of a cell."""
        if self._starts_by_tabu:
            genome = short_makespan(self._shop, self._data, self._start_nanoseconds, stream)
        else:
            genome = construct(relaxed_data(self._data, self._cell), weights, stream)
        genomes = starting_lists(self._data, self._cell, genome)
        if self._starts_by_insertions:
            genome = genomes[0]
            moves = int(self._start_nanoseconds / self._insertion.move_cost / LEAST_STEPS)
            for cooled in np.linspace(0, 1, LEAST_STEPS).tolist():
                genome, best, _ = self._inserted(genome, cooled, moves, stream, new_halt())
            genomes.append(best)
        candidates = Genomes.join(genomes)
        totals, orders, _, _ = decode_cell(self._data, self._cell, candidates)
        costs = np.array([math.fsum(row * weights) for row in totals])
        ranking = np.lexsort((costs, totals[:, VIOLATION]))
        return Genomes(candidates.choices, orders).take(ranking[:1])
