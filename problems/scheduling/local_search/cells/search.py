"""The annealing of a cell as a `LocalSearch`, and as population annealing's `Sampler`.

A shop that `InsertionAnnealing` supports gets that instead. Otherwise, but for the makespan alone,
the temperature follows a share of accepted trials.
The constants were chosen on mt10cct, mt10xt, setb4xt, MKT01, 02, 05, 06 and 10, FJSPT7,
ChambersBarnes1, la01, la02 and two random job shops.
"""

import math
from functools import cached_property

import numpy as np

from operators.arrays import Array, Floats, Indices, Stream
from operators.jit.direct import direct
from operators.jit.halt import new_halt
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import exp, logarithm, new_stream
from problems.problem import Cooling, Improvement, LocalSearch, Sampler
from problems.scheduling.cells.decoder import new_cell_schedule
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
from problems.scheduling.local_search.construction.for_due_dates import construct
from problems.scheduling.local_search.insertion.search import (
    FOR_FLEET,
    FROM_RELAXED,
    USUAL,
    InsertionAnnealing,
)
from problems.scheduling.local_search.method import MAX_SEARCH_NANOSECONDS
from problems.scheduling.model import (
    CHANGES,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    OVERTIME,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    VIOLATION,
    SchedulingData,
)
from problems.shop.model import Shop

#: The shares of the worse trials that are accepted when a whole budget begins, and when it ends.
FIRST_ACCEPTANCE, LAST_ACCEPTANCE = 0.4, 0.015
#: For the makespan alone: the first temperature in typical times of an operation with its trip,
#: usually and with holds; what no waits at all add to it; and the share that is left at the end.
HEAT, HOLD_HEAT, WAIT_HEAT, COOLING = 0.25, 0.75, 3.0, 0.18
#: As shares of what a unit of time costs: the weights of the mean end of the operations, of the
#: work of a machine, and of the parts that finish shortly before the last.
END_WEIGHT, WORK_WEIGHT, NEAR_WEIGHT = 0.05, 0.05, 0.4
#: The shares of the moves that go to critical tasks, to whole lots, to `reinsert` and to shifts.
CRITICAL_SHARE, LOT_SHARE, REINSERT_SHARE, SHIFT_SHARE = 0.4, 0.15, 0.85, 0.08
#: `reinsert` gets this much of its share in a shop with rules that it does not see.
BLIND_SHARE = 0.05
#: A replica should get so many moves for each task: for one objective, and where a front needs more
#: replicas. Even a small budget is spent in so many steps.
REPLICA_SWEEPS, FRONT_SWEEPS, LEAST_STEPS = 8000, 200, 50
#: One cooling by insertions needs about so many moves, times the cube of the operations.
INSERTIONS = 5
#: A shop with so many operations may start from a short search of a relaxed shop. From 100 on
#: that takes so long, and the annealing is then so much cooler. A fleet that is the bottleneck is
#: planned by insertions. Otherwise, a makespan with only the mild rules is searched without them.
MILD_RULES = CellRules.VEHICLES | CellRules.STATION
LEAST_RELAXED, RELAXED_NANOSECONDS, RELAXED_HEAT = 25, 5e8, 0.25
#: With so many operations, this share of the cooling ignores the rules of a cell, if those raise
#: the lead time by no more than the third number. The rest accepts so much fewer trials.
LEAST_ANNEALED_RELAXED, RELAXED_SHARE, CLOSE, RELAXED_ACCEPTANCE = 100, 0.75, 1.3, 0.1
#: From this load on, the fleet is the bottleneck. A vehicle's loaded time then has this weight.
FLEET_BOUND, DRIVING_WEIGHT = 1.6, 1.5
ARCHIVE_CAPACITY = 16

_anneal_direct = direct(anneal, trusted=8)


class CellAnnealing(LocalSearch, Sampler):
    """A replica's memory is its temperature, and then that of the relaxed annealing."""

    suffices, memory_size, tournaments = True, 1, 20

    def __init__(
        self, shop: Shop, data: SchedulingData, cell: Cell, objective_columns: Indices
    ) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._shop, self._data, self._cell = shop, data, cell
        self._objective_columns = objective_columns
        tasks, count = cell.first_join, len(data.operations) - 1
        per_task = 30 + 15 * bool(len(data.needs)) + 10 * cell.has_calendars
        #: From 0 where all waits are free, to 1 where none is allowed.
        tightness = math.fsum(1 / (1 + cell.limits["max_wait"] / data.typical_time))
        tightness /= len(cell.limits)
        is_blind = (
            cell.has_calendars or len(data.needs) or cell_rules(shop) != CellRules.LONGEST_WAITS
        )
        self._reinsert_share = (
            REINSERT_SHARE * math.sqrt(tightness) * (BLIND_SHARE if is_blind else 1)
        )
        self.move_cost = 600.0 + per_task * tasks * (1 + 3 * cell.has_waits)
        self.move_cost += 700 * count * self._reinsert_share
        ways = cell.ways[np.isfinite(cell.ways) & (cell.ways > 0)]
        way = math.fsum(ways) / max(len(ways), 1)
        self._heat = (data.typical_time + way) * (
            (HOLD_HEAT if len(cell.holds) else HEAT)
            + WAIT_HEAT * tightness / (1 + 2 * bool(is_blind))
        )
        #: About how many times the machines' mean work the vehicles must drive.
        self._fleet_load = 0.0
        if cell.vehicles:
            self._fleet_load = (
                1.5 * way / cell.vehicles * (len(data.machines) - 1) / data.typical_time
            )
        self._is_fleet_bound = bool(self._fleet_load >= FLEET_BOUND and count >= LEAST_RELAXED)
        #: Whether the annealing by insertions takes the place of this one.
        self.inserts = InsertionAnnealing.supports(shop, data, cell, objective_columns)
        self._relaxed_nanoseconds = RELAXED_NANOSECONDS * min(count / 100, 1) ** 2
        self._starts_from_tabu = bool(
            self._fleet_load < FLEET_BOUND
            and count >= LEAST_RELAXED
            and objective_columns.tolist() == [MAKESPAN]
            and cell_rules(shop) in MILD_RULES
            and not (self.inserts and len(data.needs))
        )
        self._heat *= RELAXED_HEAT if self._starts_from_tabu or self._is_fleet_bound else 1.0
        self.sampler = self
        sweeps = REPLICA_SWEEPS if len(objective_columns) == 1 else FRONT_SWEEPS
        self.replica_moves = int(tasks * sweeps / (1 + 50 * self._reinsert_share))
        self._cooling_moves = math.inf
        if self.inserts or self._is_fleet_bound:
            cooling = FOR_FLEET if self._fleet_load >= 1 else USUAL
            cooling = FROM_RELAXED if self._starts_from_tabu else cooling
            self._insertion = InsertionAnnealing(data, cell, cooling, way)
        if self.inserts:
            self.move_cost, self.replica_moves = self._insertion.move_cost, count * REPLICA_SWEEPS
            if not self._starts_from_tabu:
                self._cooling_moves = self.replica_moves = INSERTIONS * max(count, 20) ** 3
        self.effort = int(min(MAX_SEARCH_NANOSECONDS / self.move_cost, 2000 * count)) + 8
        self._relaxed: RelaxedAnnealing | None = None
        if (
            count >= LEAST_ANNEALED_RELAXED
            and {*objective_columns.tolist()} - {MAKESPAN, OVERTIME}
            and not (CHANGES in objective_columns or cell.has_waits or self._is_fleet_bound)
        ):
            self._relaxed = RelaxedAnnealing(
                shop, relaxed_data(data, cell), cell, objective_columns
            )
            self.memory_size += self._relaxed.memory_size

    @cached_property
    def _is_relaxation_close(self) -> bool:
        """Whether the rules of a cell do little harm to a plan that was dispatched without them."""
        if self._relaxed is None:
            return False
        genome, relaxed = self._relaxed.dispatched(new_stream(0))
        (true,), compared = self.decode(genome)[0], [LEAD_TIME, VIOLATION]
        return bool((true[compared] <= CLOSE * relaxed[compared]).all())

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return Genomes.join([self._constructed(self._over_totals(row), stream) for row in weights])

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        found = [
            self._anneal(
                plans.genomes.take([row]), np.zeros(1), weights[row], 1.0, moves, stream, halt
            )
            for row in range(plans.size)
        ]
        best, visited = (
            Genomes.join(
                [plans.genomes.take(slice(0)), *(each.visited.take(rows) for each in found)]
            )
            for rows in (slice(1), slice(1, None))
        )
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

    def decode(self, genomes: Genomes) -> tuple[Floats, Indices, Array, Array]:
        """Each genome's totals, activity list, TIMES and TRIP_TIMES.

        It is an annealing of no moves. A kernel of its own would take 13 s more to compile.
        """
        cell, (data, schedule, own) = self._cell, new_cell_schedule(self._data, self._cell)
        choices, orders = np.array(genomes.choices, np.int16), np.array(genomes.order, np.int32)
        results = schedule.totals, schedule.times, own.trips
        totals, times, trips = (np.empty((genomes.size, len(each)), each.dtype) for each in results)
        trial, weights = new_trial(data, cell), self._over_totals(np.ones(1))
        best = new_best(Genomes(trial.choices[None], trial.order[None]), self._objective_columns, 0)
        rest = (
            trial,
            self._settings(weights, np.zeros(1), 0.0),
            best,
            0,
            np.zeros(1, np.uint64),
            new_halt(),
        )
        for row in range(genomes.size):
            now = Current(choices[row], orders[row], own.position, times[row], trips[row])
            _anneal_direct(data, cell, schedule, own, now, *rest)
            totals[row] = schedule.totals
        return totals, orders, times, trips

    def _over_totals(self, weights: Floats) -> Floats:
        full = np.zeros(SUM_OF_ENDS + 1)
        full[self._objective_columns] = np.maximum(weights, 0.0) if weights.max() > 0 else 1.0
        return full / math.fsum(full)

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
        cell, weights = self._cell, self._over_totals(weights)
        data, schedule, own = new_cell_schedule(self._data, cell)
        (choices,), (order,) = np.array(genome.choices, np.int16), np.array(genome.order, np.int32)
        now = Current(choices, order, order.copy(), schedule.times.copy(), own.trips.copy())
        best = new_best(
            Genomes(choices[None], order[None]), self._objective_columns, ARCHIVE_CAPACITY
        )
        settings, trial = self._settings(weights, temperature, cooled), new_trial(data, cell)
        scored = _anneal_direct(
            data, cell, schedule, own, now, trial, settings, best, int(max(moves, 0)), stream, halt
        )
        visited = Genomes.join([best.genome, members(best.archive)])
        return Improvement(Genomes(choices[None], order[None]), visited, scored)

    def _inserted(
        self, genome: Genomes, cooled: float, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        _, (listed,), (times,), (trips,) = self.decode(genome)
        return self._insertion.anneal(listed, times, trips, cooled, int(moves), stream, halt)

    def _settings(self, weights: Floats, temperature: Floats, cooled: float) -> Settings:
        data, cell, energy = self._data, self._cell, weights.copy()
        count, typical = len(data.operations) - 1, data.typical_time
        counted = (weights[LATE_PARTS] + weights[CHANGES]) / typical
        per_time = (
            math.fsum(weights[:LATE_PARTS]) + weights[LEAD_TIME] + weights[SETUP_TIME] + counted
        )
        per_time = max(per_time, 1e-6 * weights[OVERTIME])
        energy[TARDINESS] += 0.05 * weights[LATE_PARTS] / typical / data.mean_weight
        energy[SUM_OF_ENDS] = END_WEIGHT * per_time / count
        energy[[TOTAL_WORKLOAD, SETUP_TIME]] += WORK_WEIGHT * per_time / len(data.machines)
        acceptance = FIRST_ACCEPTANCE * exp(cooled * logarithm(LAST_ACCEPTANCE / FIRST_ACCEPTANCE))
        acceptance *= RELAXED_ACCEPTANCE if cooled and self._is_relaxation_close else 1.0
        scale = per_time * typical + weights[OVERTIME] * cell.shifts["cost"].max(initial=0.0)
        temperature[0] = np.clip(temperature[0] or 0.02 * scale, 1e-4 * scale, 10 * scale)
        if is_timed := weights[MAKESPAN] == 1:
            temperature[0] = self._heat * exp(cooled * logarithm(COOLING))
        moves_lots = cell.has_waits or len(cell.holds) > 0
        has_loads = cell.first_shift > cell.first_join
        return Settings(
            objective=weights,
            energy=energy,
            near_makespan=NEAR_WEIGHT * weights[MAKESPAN] / len(data.parts),
            driving=DRIVING_WEIGHT
            * per_time
            * min(self._fleet_load, 1) ** 2
            / max(cell.vehicles, 1),
            keeps_vehicles=self._is_fleet_bound,
            acceptance=float(acceptance),
            adaptation=0.02 * (not is_timed),
            temperature=temperature[:1],
            critical_share=CRITICAL_SHARE / max(self._fleet_load, 1),
            lot_share=LOT_SHARE
            * (1 - self._reinsert_share if moves_lots else 0.2 + 0.5 * has_loads),
            reinsert_share=self._reinsert_share,
            shift_share=SHIFT_SHARE * (len(cell.shifts) > 0),
            path=np.zeros(cell.first_join, np.int32),
        )

    def _constructed(self, weights: Floats, stream: Stream) -> Genomes:
        """The best of a few lists that follow from a schedule without the rules of a cell."""
        if self._starts_from_tabu:
            genome = short_makespan(self._shop, self._data, self._relaxed_nanoseconds, stream)
        else:
            genome = construct(relaxed_data(self._data, self._cell), weights, stream)
        genomes = starting_lists(self._data, self._cell, genome)
        if self._is_fleet_bound and not self.inserts:
            genome = genomes[0]
            moves = int(self._relaxed_nanoseconds / self._insertion.move_cost / LEAST_STEPS)
            for cooled in np.linspace(0, 1, LEAST_STEPS).tolist():
                genome, best, _ = self._inserted(genome, cooled, moves, stream, new_halt())
            genomes.append(best)
        candidates = Genomes.join(genomes)
        totals, orders, _, _ = self.decode(candidates)
        costs = np.array([math.fsum(row * weights) for row in totals])
        return Genomes(candidates.choices, orders).take(
            np.lexsort((costs, totals[:, VIOLATION]))[:1]
        )
