"""The temperature, the energy and the mix of moves that suit a cell.

But for the makespan alone, the temperature follows a share of accepted trials. The constants were
chosen on la01, la02, two random job shops, and the shops of `TUNED_ON` in benchmarks/cells.py.
"""

import math

import numpy as np

from operators.arrays import Floats
from operators.streams import geometric
from problems.scheduling.cells.model import Cell
from problems.scheduling.cells.rules import CellRules
from problems.scheduling.local_search.cells.annealing import Settings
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
    SchedulingData,
)

#: The shares of the worse trials that are accepted when a whole budget begins, and when it ends.
FIRST_ACCEPTANCE, LAST_ACCEPTANCE = 0.4, 0.015
#: For the makespan alone: the first temperature in typical times of an operation with its trip,
#: usually and with holds; what no waits at all add to it; and the share that is left at the end.
HEAT, HOLD_HEAT, WAIT_HEAT, COOLING = 0.25, 0.75, 3.0, 0.18
#: From a plan that another search has made, so much of that heat, or of those shares, is enough.
WARM_START_HEAT, WARM_START_ACCEPTANCE = 0.25, 0.1
#: As shares of what a unit of time costs: the weights of the mean end of the operations, of the
#: work of a machine, and of the parts that finish shortly before the last.
END_WEIGHT, WORK_WEIGHT, NEAR_WEIGHT = 0.05, 0.05, 0.4
#: The shares of the moves that go to critical tasks, to shifts, and to `reinsert` under no waits.
CRITICAL_SHARE, SHIFT_SHARE, REINSERT_SHARE = 0.4, 0.08, 0.85
#: `reinsert` gets this much of its share in a shop with rules that it does not see.
BLIND_SHARE = 0.05
#: The shares that go to whole lots: with holds or longest waits, with furnaces, and otherwise.
LOT_SHARES = 0.15, 0.1, 0.03
#: From this load on, the fleet is the bottleneck. A vehicle's loaded time then has this weight.
FLEET_BOUND, DRIVING_WEIGHT = 1.6, 1.5


class Tuning:
    def __init__(self, data: SchedulingData, cell: Cell, rules: CellRules) -> None:
        self._data, self._cell = data, cell
        count, typical = len(data.operations) - 1, data.typical_time
        # From 0 where all waits are free, to 1 where none is allowed.
        tightness = math.fsum(1 / (1 + cell.limits["max_wait"] / typical)) / len(cell.limits)
        is_blind = bool(cell.has_calendars or len(data.needs) or rules != CellRules.LONGEST_WAITS)
        self.reinsert_share = (
            REINSERT_SHARE * math.sqrt(tightness) * (BLIND_SHARE if is_blind else 1)
        )
        per_task = 30 + 15 * bool(len(data.needs)) + 10 * cell.has_calendars
        self.move_cost = 600.0 + per_task * cell.first_join * (1 + 3 * cell.has_waits)
        self.move_cost += 700 * count * self.reinsert_share
        ways = cell.ways[np.isfinite(cell.ways) & (cell.ways > 0)]
        self.typical_way = math.fsum(ways) / max(len(ways), 1)
        heat = HOLD_HEAT if len(cell.holds) else HEAT
        self._heat = (typical + self.typical_way) * (
            heat + WAIT_HEAT * tightness / (1 + 2 * is_blind)
        )
        #: About how many times the machines' mean work the vehicles must drive.
        self.fleet_load = 0.0
        if cell.vehicles:
            driving = 1.5 * self.typical_way / cell.vehicles
            self.fleet_load = driving * (len(data.machines) - 1) / typical
        self._lot_share = LOT_SHARES[1 if CellRules.FURNACES in rules else 2]
        if cell.has_waits or len(cell.holds):
            self._lot_share = LOT_SHARES[0] * (1 - self.reinsert_share)

    def settings(
        self, weights: Floats, temperature: Floats, cooled: float, is_warm: bool = False
    ) -> Settings:
        """`temperature` has the last one, or 0. The annealing goes on changing it."""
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
        acceptance = geometric((FIRST_ACCEPTANCE, LAST_ACCEPTANCE), cooled)
        scale = per_time * typical + weights[OVERTIME] * cell.shifts["cost"].max(initial=0.0)
        temperature[0] = np.clip(temperature[0] or 0.02 * scale, 1e-4 * scale, 10 * scale)
        if is_timed := weights[MAKESPAN] == 1:
            temperature[0] = self._heat * geometric((1.0, COOLING), cooled)
            temperature[0] *= WARM_START_HEAT if is_warm else 1.0
        driving = DRIVING_WEIGHT * per_time * min(self.fleet_load, 1) ** 2
        return Settings(
            objective=weights,
            energy=energy,
            near_makespan=NEAR_WEIGHT * weights[MAKESPAN] / len(data.parts),
            driving=driving / max(cell.vehicles, 1),
            keeps_vehicles=bool(self.fleet_load >= FLEET_BOUND),
            acceptance=acceptance * (WARM_START_ACCEPTANCE if is_warm else 1.0),
            adaptation=0.02 * (not is_timed),
            temperature=temperature[:1],
            critical_share=CRITICAL_SHARE / max(self.fleet_load, 1),
            lot_share=self._lot_share,
            reinsert_share=self.reinsert_share,
            shift_share=SHIFT_SHARE * (len(cell.shifts) > 0),
            path=np.zeros(cell.first_join, np.int32),
        )

    def for_ties(self, weights: Floats) -> Settings:
        """A descent in which the work and the operations' ends count only between equal plans."""
        settings = self.settings(weights, np.zeros(1), 1.0)
        return settings._replace(
            energy=weights + 1e-5 * (settings.energy - weights),
            near_makespan=0.0,
            driving=0.0,
            adaptation=0.0,
            temperature=np.zeros(1),
            critical_share=0.0,
            reinsert_share=0.0,
        )
