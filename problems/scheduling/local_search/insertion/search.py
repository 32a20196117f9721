"""The annealing by insertions, from a decoded genome to genomes.

The constants were chosen on the shops that `TUNED_ON` in benchmarks/cells.py lists.
"""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Indices, Stream
from operators.plans import Genomes
from operators.streams import geometric
from problems.problem import Improvement
from problems.scheduling.cells.model import Cell
from problems.scheduling.cells.rules import CellRules, cell_rules
from problems.scheduling.local_search.insertion.annealing import (
    EDIT,
    MODE,
    MOST_MODES,
    MOST_TASKS,
    NOISE_BITS,
    Best,
    Model,
    Scratch,
    anneal,
)
from problems.scheduling.local_search.insertion.cut import BEFORE, END, TASK, Cut
from problems.scheduling.model import MAKESPAN, SchedulingData
from problems.scheduling.rules import Rules, Scope, rules_in_use
from problems.shop.model import Shop


class CoolingSchedule(NamedTuple):
    """The first and the last values, in typical times of an operation or a trip."""

    temperature: tuple[float, float]
    smoothing: tuple[float, float]


#: Where the fleet is busy, and from a schedule that is good but for its vehicles. Both go by trips.
FOR_FLEET = CoolingSchedule((0.4, 0.03), (0.35, 0.12))
FROM_RELAXED = CoolingSchedule((0.65, 0.18), (0.8, 0.35))
USUAL = CoolingSchedule((0.1, 0.005), (0.12, 0.04))


class InsertionAnnealing:
    """It ignores the rules that it does not support, and takes each lot's steps in their order."""

    scope = Scope(
        Rules.CHOICE_OF_MACHINES | Rules.TRIPS | Rules.OWN_SETUPS | Rules.RELEASES | Rules.WAITS
        | Rules.SCARCE_RESOURCES,
        (MAKESPAN,),
    )  # fmt: skip

    @classmethod
    def supports(cls, shop: Shop, data: SchedulingData, cell: Cell, objectives: Indices) -> bool:
        """An operation may hold one scarce resource throughout, if that has just one unit."""
        rows = data.alternatives
        return bool(
            cls.scope.covers(rules_in_use(data), objectives.tolist())
            and cell_rules(shop) in CellRules.VEHICLES | CellRules.STATION
            and np.isfinite(cell.ways).all()
            and (rows["first_setup_need"] == rows["end_need"]).all()
            and (rows["end_need"] <= rows["first_need"] + 1).all()
            and (data.demands["full"] == 1).all()
        )

    def __init__(
        self, data: SchedulingData, cell: Cell, cooling: CoolingSchedule, typical_way: float
    ) -> None:
        self._cell, self._cooling = cell, cooling
        self._typical_time = max(typical_way, 0.02 * data.typical_time)
        if cooling is USUAL:
            self._typical_time = data.typical_time
        rows, first = data.alternatives[:-1], data.operations["first_alternative"]
        count, lot = len(first) - 1, cell.tasks["lot"][: len(first) - 1]
        lots, nowhere = int(lot[-1]) + 1, len(cell.ways) - 1
        first_worker, has_trips = lots + len(data.machines), bool(cell.vehicles or cell.ways.any())
        self._first_vehicle = first_worker + len(data.resources)
        # With no fleet, each lot has a vehicle of its own.
        sequences = self._first_vehicle + (cell.vehicles or lots * has_trips)
        work = rows["duration"] + rows["setup"]
        self._alternatives = np.lexsort((work, rows["operation"]))
        self._mode_of = np.argsort(self._alternatives)
        times, index = np.unique([work, rows["wait"]], return_inverse=True)
        modes = np.zeros(len(rows), MODE)
        modes["machine"], (modes["duration"], modes["wait"]) = rows["machine"], index.reshape(2, -1)
        workers = np.append((first_worker + data.needs) * (data.demands["full"] == 1), 0)
        has_need = rows["first_need"] < rows["first_setup_need"]
        modes["worker"] = workers[rows["first_need"]] * has_need
        firsts, releases = np.searchsorted(lot, np.arange(lots + 1)), np.zeros(sequences)
        releases[:lots] = data.parts["release"][data.operations["part"][firsts[:-1]]]
        self._model = Model(
            modes[self._alternatives],
            first.astype(np.int32),
            times,
            times,
            np.where(np.isinf(cell.ways), 10 * typical_way, cell.ways),
            releases,
            lots,
            cell.vehicles,
            cell.station % len(cell.ways),
            has_trips,
            detour=2 * typical_way + 0.3 * data.typical_time,
        )
        self._tasks = np.zeros(2 * count, TASK)
        self._tasks["lot"], self._tasks["wait_weight"] = np.repeat(lot, 2), 1.0
        self._tasks["origin"] = self._tasks["target"] = nowhere
        self._ends = np.zeros((2, sequences), END)
        self._ends["mark"] = nowhere
        self._ends["mark"][:, :lots] = 2 * firsts[:-1], 2 * firsts[1:]
        self._ends["mark"][BEFORE, self._first_vehicle :] = self._model.station
        self.move_cost = (300.0 + 40.0 * lots) * (1 + has_trips)

    def anneal(
        self,
        listed: Indices,
        times: Array,
        trips: Array,
        cooled: float,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        """Start from an activity list with its times. The result has the last plan and the best."""
        tasks, order = self._tasks_by_time(listed, times, trips)
        model, sequences = self._model, self._ends.shape[1]
        temperature, smoothing = (
            self._typical_time * geometric(ends, cooled) for ends in self._cooling
        )
        before, after = self._ends.copy()
        listing, sizes = np.zeros(len(tasks), np.uint32), np.zeros(2, np.int64)
        cut = Cut(tasks, listing, sizes, before, after, model.ways.copy(), self._first_vehicle)
        scratch = Scratch(
            moved=np.zeros(MOST_TASKS, np.int32),
            edits=np.zeros(2 * MOST_TASKS, EDIT),
            kept=np.zeros(MOST_TASKS, TASK),
            tried=np.zeros(MOST_MODES, TASK),
            noise=np.empty((2, 1 << NOISE_BITS)),
            free=np.empty(sequences),
            places=np.empty(sequences, np.uint32),
        )
        best = Best(np.full(1, math.inf), tasks.copy(), np.zeros(len(tasks), np.int32))
        model = model._replace(weights=model.times.copy())
        made = anneal(cut, model, scratch, best, order, smoothing, temperature, moves, stream, halt)
        return Improvement(
            self._genome(tasks, listing[: sizes[BEFORE]]),
            self._genome(best.tasks, best.order[best.order >= 0]),
            made,
        )

    def _tasks_by_time(self, listed: Indices, times: Array, trips: Array) -> tuple[Array, Indices]:
        """The tasks with their modes and vehicles, and their order."""
        tasks, count, begins = self._tasks.copy(), len(times), times["setup_start"]
        tasks["mode"][1::2] = self._mode_of[times["alternative"]]
        if self._cell.vehicles:
            tasks["carrier"][::2] = self._first_vehicle + np.maximum(trips["vehicle"], 0)
            order = np.where(listed < count, 2 * listed + 1, 2 * (listed - count))
        else:
            tasks["carrier"][::2] = self._first_vehicle + tasks["lot"][::2]
            order = (2 * listed[:, None] + np.arange(2)).ravel()
        starts = np.column_stack([np.fmin(trips["start"], begins), begins]).ravel()
        order = order[np.argsort(starts[order], kind="stable")]
        order[np.argsort(tasks["lot"][order], kind="stable")] = np.arange(len(order))  # as chains
        return tasks, order.astype(np.int32)

    def _genome(self, tasks: Array, order: Array) -> Genomes:
        """Its genes for loads and shifts are all 0."""
        count, position = len(tasks) // 2, np.zeros(len(tasks))
        position[order] = np.arange(len(order))
        choices, keys = np.zeros((1, len(self._cell.sizes)), np.int16), position[1::2]
        choices[0, :count] = self._alternatives[tasks["mode"][1::2]] - self._model.first_mode[:-1]
        if self._cell.vehicles:
            is_needed = (tasks["mode"][::2] >= 0) & (self._cell.sizes[count : 2 * count] > 1)
            vehicles = tasks["carrier"][::2].astype(np.int64) - self._first_vehicle + 1
            choices[0, count : 2 * count] = vehicles * is_needed
            keys = np.append(keys, np.where(is_needed, position[::2], keys - 0.5))
        return Genomes(choices, np.argsort(keys)[None].astype(np.int32))
