"""The annealing of the activity list as a `Method`, and as population annealing's `Sampler`."""

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from problems.problem import Cooling, Improvement, Sampler
from problems.scheduling.decoder import sorted_by_time
from problems.scheduling.local_search.activity_list.annealer import Annealer, Stage, extent_of
from problems.scheduling.local_search.activity_list.windows import ListWindows
from problems.scheduling.local_search.best import Best, new_best
from problems.scheduling.local_search.construction.for_due_dates import construct, log_uniform
from problems.scheduling.local_search.method import Method, over_totals
from problems.scheduling.model import CHANGES, MAKESPAN, MAX_WORKLOAD, OBJECTIVES, SchedulingData
from problems.scheduling.rules import Rules, Scope
from problems.shop.model import Shop

#: A replica should get so many moves for each operation. A front needs many weight vectors, so
#: with several objectives the second number will do.
REPLICA_SWEEPS = 8000, 100
#: A short search begins as hot as a cooling with a random number of moves for each operation.
SEARCH_SWEEPS = 300, 1600


class ActivityListAnnealing(Method, Sampler):
    """`search` cools within its own moves, and `sample` stays at one temperature."""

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
        self._annealer, objectives, whole = (
            Annealer(data),
            {*objective_columns},
            slice(0, self._count),
        )
        # No price stands for the loads or the turns that follow a pass.
        has_prices = Rules.CAPACITIES not in rules and not {MAX_WORKLOAD, CHANGES} & objectives
        self._extent = extent_of(whole, whole, len(data.machines), has_prices=has_prices)
        per_operation = 2.0 + 3 * (Rules.CALENDARS in rules) + 3 * (Rules.SCARCE_RESOURCES in rules)
        self.move_cost = 500 + per_operation * min(1.4 * self._extent.lookahead, self._count / 2)
        self.effort = self._usual_effort()
        self.sampler, self.suffices = self, True
        self.memory_size, self.tournaments = self._annealer.memory_size, 10
        self.replica_moves = REPLICA_SWEEPS[len(objectives) > 1] * self._count
        if has_prices and len(objectives) == 1 and MAKESPAN not in objectives:
            self.annealing = ListWindows(
                shop, data, rules, self._annealer, objective_columns, self.move_cost
            )

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return construct(self._data, weights, stream)

    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        annealer, memory = self._annealer, np.zeros(self.memory_size)
        first = annealer.stage(weights, totals, memory, 0.0, log_uniform(*SEARCH_SWEEPS, stream))
        stage = Stage(first.hot, first.hot / 10, first.backlog)
        return annealer.run(
            best.genome, totals, weights, stage, memory, self._extent, best, moves, stream, halt
        )[1]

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
        annealer, weights = self._annealer, over_totals(self._objective_columns, weights)
        start, (totals,) = sorted_by_time(self._data, plan.genomes)
        stage = annealer.stage(weights, totals, memory, cooling.cooled, cooling.moves / self._count)
        found = new_best(start, self._objective_columns, self.archive_capacity)
        last, scored = annealer.run(
            start, totals, weights, stage, memory, self._extent, found, moves - 1, stream, halt
        )
        return Improvement(last, Genomes.join([found.genome, members(found.archive)]), scored)
