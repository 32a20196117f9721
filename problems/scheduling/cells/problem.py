"""A cell as a `Problem`. `model.py` describes its genome."""

import numpy as np

from operators.arrays import Array
from operators.plans import Genomes, Plans
from problems.kind import Plan
from problems.problem import Scores, Space
from problems.scheduling.cells.decoder import decode_cell
from problems.scheduling.cells.model import Cell, cell_data, load_leaders, with_tasks
from problems.scheduling.local_search.cells.search import CellAnnealing
from problems.scheduling.problem import SchedulingProblem


class CellProblem(SchedulingProblem):
    cell: Cell

    def _prepare_search(self) -> None:
        self.cell = cell = cell_data(self.shop, self.data)
        self._count = count = len(self.shop.operations.names)
        parts, cheapest = self.space.groups, self.space.cheapest
        assert parts is not None and cheapest is not None
        shifts = np.unique(cell.shifts["machine"], return_inverse=True)[1] + parts.max() + 1
        edges = [0, count, cell.first_join, cell.first_shift, len(cell.sizes)]
        self.space = Space(
            sizes=cell.sizes,
            order_length=cell.first_join,
            groups=np.append(np.resize(parts, cell.first_shift), shifts).astype(np.int32),
            segments=np.unique(edges).astype(np.int32),
            cheapest=np.pad(cheapest, (0, len(cell.sizes) - count)),
        )
        self.local_search = self._search = CellAnnealing(
            self.shop, self.data, cell, self._objective_columns
        )
        self.score_cost = 2 * self._search.move_cost + 20_000

    def score(self, genomes: Genomes) -> Scores:
        return self._scores(decode_cell(self.data, self.cell, genomes)[0])

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        cell, count = self.cell, self._count
        _, order, times, trips = decode_cell(self.data, self.cell, genomes)
        columns = self._lists(genomes.choices[:, :count], times)
        columns["order"] = order[order < count].reshape(-1, count)
        if cell.vehicles:
            columns |= {"vehicle": trips["vehicle"].copy(), "trip_start": trips["start"].copy()}
        if len(cell.shifts):
            columns["opened"] = genomes.choices[:, cell.first_shift :] > 0
        return columns

    def encode(self, plan: Plan) -> Genomes:
        """The lots of a load follow each other in the list, so that it waits for them all."""
        cell, count = self.cell, self._count
        (choices,), (order,) = super().encode(plan)
        leaders = np.arange(count)
        if plan.start is not None:
            chosen = self.shop.operations.first_alternative[:-1] + choices
            taken = plan._replace(machine=self.shop.alternatives.machine[chosen], order=order)
            leaders = load_leaders(cell, chosen, taken)
        order = order[np.argsort(np.argsort(order)[leaders[order]], kind="stable")]
        genome = with_tasks(cell, choices, order, leaders != np.arange(count))
        if plan.opened is not None:
            genome.choices[0, cell.first_shift :] = plan.opened
        if cell.vehicles and not (
            plan.vehicle is None or plan.trip_start is None or plan.start is None
        ):
            is_known = (plan.vehicle >= 0) & (plan.vehicle + 1 < cell.sizes[count : 2 * count])
            genome.choices[0, count : 2 * count] = (plan.vehicle + 1) * is_known
            begins = (
                plan.start if plan.setup_start is None else np.fmin(plan.start, plan.setup_start)
            )
            times = np.empty(count)
            times[order] = np.nan_to_num(np.fmax.accumulate(begins[order]))
            times = np.append(times, np.fmin(plan.trip_start, times))
            is_later = genome.order[0] < count  # A trip that takes no time goes first.
            genome.order[0] = genome.order[0, np.lexsort((is_later, times[genome.order[0]]))]
        return genome

    def _runs_on_graph(self) -> bool:
        return self._search.inserts

    def timeline(self, genomes: Genomes) -> None:
        """The checker has to give it."""

    def break_ties(self, plans: Plans, may_gain: bool, nanoseconds: float = 0.0) -> Plans:
        genomes = self._search.descend(plans, nanoseconds)
        new, plans = Plans(*genomes, *self.score(genomes)), plans.take(np.arange(plans.size))
        is_kept = np.isclose(new.objectives, plans.objectives, rtol=1e-9, atol=0)
        is_kept |= may_gain & (new.objectives < plans.objectives)
        rows = np.flatnonzero(is_kept.all(axis=1) & (new.violation <= plans.violation))
        plans.put(rows, new.take(rows))
        return plans
