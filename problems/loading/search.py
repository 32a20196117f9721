"""Starting plans and the local search for loading."""

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.plans import Genomes, Plans
from operators.streams import below, uniform, uniforms
from problems.loading.annealing import anneal, settle
from problems.loading.arrays import NAMES, PART_TYPES, THROUGHPUT, Floor
from problems.loading.draft import Draft, empty_draft
from problems.loading.finds import BEST, no_finds, others
from problems.problem import Improvement, LocalSearch

#: Each search draws its first heat, as a share of what a part is worth, between two values, and
#: loses a share of it. A small shop gains by roaming hot; a large one needs the moves to settle.
_SMALL, _LARGE = np.array([0.25, 0.45, 0.65]), np.array([0.08, 0.36, 0.88])
#: When a plan is built, the heat only blurs the choice of machines.
_BUILDING_HEAT = 0.1
#: One search in so many runs cold, to even out the loads of the plan that it was given.
_POLISHING = 6
#: Up to this many operations a shop is small.
_FEW_OPERATIONS = 90


class LoadingSearch(LocalSearch):
    def __init__(self, floor: Floor, wanted: Indices) -> None:
        self._floor, self._wanted = floor, wanted
        self._empty = empty_draft(floor)
        # What one part means to each objective: its work, unless it is its worth or its count.
        work = floor.duration.mean() * len(floor.part) / len(floor.worth)
        self._sizes = np.full(len(NAMES), work)
        self._sizes[THROUGHPUT], self._sizes[PART_TYPES] = floor.worth.mean(), 1
        self.move_cost = 300 + 8 * len(floor.capacity) + 4 * len(floor.tool) / len(floor.worth)
        self.effort = 150 * len(floor.part)
        smallness = min(_FEW_OPERATIONS / len(floor.part), 1.0)
        schedule = _LARGE + (_SMALL - _LARGE) * smallness * smallness
        self._coolest, self._hottest, self._cooling = schedule.tolist()

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """Take the parts by falling worth per tool, blurred so that no two starts are alike."""
        floor, genomes = self._floor, []
        fewest = np.minimum.reduceat(np.diff(floor.first_tool), floor.first_alternative[:-1])
        bulk = np.bincount(floor.part, fewest + 1, len(floor.worth))
        for row in weights:
            draft = self._draft(row, _BUILDING_HEAT)
            gain = draft.state["weights"][0, THROUGHPUT] * floor.worth + draft.state["heat"]
            merit = gain / bulk * (1 + uniforms(stream, len(bulk)) / 2)
            settle(draft, np.argsort(-merit, kind="stable").astype(np.int32), False, stream)
            genomes.append(draft.genome[None])
        return self._genomes(genomes)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, met, spent = [], [], 0
        operations = len(self._floor.part)
        for genome, row in zip(plans.choices, weights, strict=True):
            heat = self._coolest + (self._hottest - self._coolest) * uniform(stream)
            draft = self._draft(row, heat if below(stream, _POLISHING) else heat / 8)
            draft.genome[:operations] = genome[:operations]
            made = np.flatnonzero(genome[operations:]).astype(np.int32)
            settle(
                draft, made[np.argsort(uniforms(stream, len(made)), kind="stable")], True, stream
            )
            finds = no_finds(self._wanted, len(genome))
            spent += anneal(draft, finds, moves, self._cooling, stream, halt)
            best.append(finds.genomes[BEST][None])
            met.append(others(finds))
        return Improvement(self._genomes(best), self._genomes(met), spent)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        """The machines of a part that is not made mean nothing."""
        operations = len(self._floor.part)
        switch = operations + self._floor.part
        mine, theirs = (
            np.where(batch.choices[:, switch], batch.choices[:, :operations], -1)
            for batch in (one, others)
        )
        return np.asarray((mine != theirs).sum(axis=1), np.float64)

    def _draft(self, weights: Floats, heat: float) -> Draft:
        draft = self._empty.copy()
        state = draft.state
        state["weights"][0, self._wanted] = weights
        part = float((np.abs(weights) * self._sizes[self._wanted]).sum()) or 1.0
        state["heat"], state["penalty"] = heat * part, part / state["tool_size"]
        state["blur"] = state["heat"]
        return draft

    def _genomes(self, batches: list[Choices]) -> Genomes:
        choices = np.ascontiguousarray(np.concatenate([self._empty.genome[None][:0], *batches]))
        return Genomes(choices, np.zeros((len(choices), 0), np.int32))
