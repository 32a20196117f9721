"""Construction and local search for loading: thermal cycling with soft limits.

A *cycle* copies a plan into sixteen replicas and anneals them in three phases. The first evens out
the loads, with hard limits. The second has soft limits on the magazines and the loads, which lets
parts come and go where hard limits would jam the batch, and it hardens them as it cools. The third
repairs the replicas and fills the room that is left, with hard limits again.
"""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.jit.halt import new_halt
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import geometric, uniform
from problems.loading.data import (
    LOAD_DEVIATION,
    MAX_WORKLOAD,
    OBJECTIVES,
    PART_TYPES,
    THROUGHPUT,
    LoadingData,
)
from problems.loading.local_search.annealing import (
    HARD_PENALTY,
    Search,
    anneal,
    new_search,
    repair,
)
from problems.loading.local_search.replicas import NOT_MADE, Energy, mounts_of, new_model
from problems.problem import Cooling, Improvement, LocalSearch, Sampler


class Stage(NamedTuple):
    """A stretch of a cycle with one temperature and one width of the limits."""

    until: float  # the share of its phase's moves at which it ends
    temperature: float  # as a share of its phase's
    width: float  # of a soft limit, in tools for a magazine and in half operations for a load
    penalty: float  # the factor on all penalties as it begins
    exceeded: float  # the share of sweeps that the penalties let a machine end with an excess


class Phase(NamedTuple):
    """The stages of a cycle with soft limits, or those with hard ones."""

    stages: tuple[Stage, ...]
    temperature: float
    penalties: Floats  # at its beginning
    repairs: bool  # whether each stage begins by making the replicas feasible


# The constants were chosen on random shops of 8 to 1,000 parts, with tight and ample magazines.
# Temperatures and penalties are shares of what one part adds to the weighted sum.
_SOFT_STAGES = (
    Stage(0.26, 1.00, 2.2, 1.0, 0.2),
    Stage(0.52, 1.00, 2.2, 1.0, 0.2),
    Stage(0.62, 0.85, 1.4, 1.08, 0.03),
    Stage(0.72, 0.72, 0.9, 1.08, 0.03),
    Stage(0.81, 0.61, 0.6, 1.08, 0.03),
    Stage(0.91, 0.52, 0.4, 1.08, 0.03),
    Stage(1.00, 0.44, 0.25, 1.08, 0.03),
)
#: The width is not quite 0, since the energy divides by it.
_HARD_STAGES = (Stage(0.7, 0.3, 1e-15, 1.0, 0.0), Stage(1.0, 0.08, 1e-15, 1.0, 0.0))
#: The shares of a cycle's moves at which its first and its second phase end.
_PHASE_ENDS = (0.18, 0.94)
#: The first penalties on a tool's worth of slots too many, and on a copy too many.
_MACHINE_PENALTY, _TOOL_PENALTY = 0.48, 0.3
#: The range of the cycles' temperatures.
_TEMPERATURES = (0.15, 0.05)
#: Up to this many operations to a mounted tool, tools come and go with single parts.
_LITTLE_SHARING = 1.5
#: At this many times that sharing, no penalty gets a tool off a machine, so each stage repairs.
_JAMMED = 1.5
#: From this many operations on, population annealing pays.
_MANY_OPERATIONS = 250


class LoadingSearch(LocalSearch, Sampler):
    """One move is tried in all sixteen replicas at once, and counts as one evaluation."""

    def __init__(self, data: LoadingData, objective_columns: Indices) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._data, self._objective_columns = data, objective_columns
        self._model = new_model(data)
        parts, operations, machines = len(data.part_value), len(data.part), len(data.capacity)
        self._duration = float(self._model.alternatives["duration"].mean(dtype=float)) or 1.0
        # One part's effect on each objective: its work, unless it is its value or its count.
        self._part_effect = np.full(len(OBJECTIVES), data.duration.mean() * operations / parts)
        self._part_effect[THROUGHPUT], self._part_effect[PART_TYPES] = data.part_value.mean(), 1
        self._first_penalties = np.repeat(
            [_MACHINE_PENALTY / self._model.tool_size, _TOOL_PENALTY], [machines, len(data.slots)]
        )
        self._tightness = _tightness(data)
        spread_counts = np.isin([LOAD_DEVIATION, MAX_WORKLOAD], objective_columns).any()
        self.move_cost = 110 + 6 * len(data.tool) / parts + 4 * machines * int(spread_counts)
        self.effort = 5000 + 40 * operations
        self.step_nanoseconds = self.effort * self.move_cost
        self.sampler = self
        # A front needs more weight vectors than population annealing has replicas.
        self.suffices = operations >= _MANY_OPERATIONS and len(objective_columns) == 1

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """A short cycle from the empty batch."""
        parts = len(self._data.part_value)
        empty = Plans.blank(len(weights), len(self._data.part) + parts, 0, weights.shape[1])
        return self.improve(empty, weights, 10 * parts, stream, new_halt()).best

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        """One cycle from each plan, at a random temperature."""
        results = [
            self._cycle(genome, vector, uniform(stream), moves, stream, halt)
            for genome, vector in zip(plans.choices, weights, strict=True)
        ]
        none = plans.genomes.take(slice(0))
        return Improvement(
            Genomes.join([none, *(each.best for each in results)]),
            Genomes.join([none, *(each.visited for each in results)]),
            sum(each.moves for each in results),
        )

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
        """One cycle, at a temperature that falls over the budget."""
        return self._cycle(plan.choices[0], weights, cooling.cooled, moves, stream, halt)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        """The Hamming distance between the machines, with -1 for a part that is not made."""
        differing = self._machine_choices(one.choices) != self._machine_choices(others.choices)
        return np.asarray(differing.sum(axis=1), np.float64)

    def _cycle(
        self,
        genome: Choices,
        vector: Floats,
        cooled: float,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        """`cooled` places its temperature in their range, from 0 for the hottest to 1."""
        choices = self._machine_choices(genome[None])[0]
        search = new_search(self._model, choices, self._objective_columns, stream, halt)
        weights, scale = self._scaled_weights(vector), self._tool_worth(search)
        temperature = geometric(_TEMPERATURES, cooled)
        hard = Phase(_HARD_STAGES, temperature, np.array([HARD_PENALTY]), repairs=True)
        penalties = self._first_penalties * scale * math.sqrt(scale)
        soft = Phase(_SOFT_STAGES, temperature * scale, penalties, repairs=scale > _JAMMED)
        spent = self._run(search, weights, hard, int(_PHASE_ENDS[0] * moves))
        spent += self._run(search, weights, soft, int(_PHASE_ENDS[1] * moves) - spent)
        spent += self._run(search, weights, hard, moves - spent)
        return self._result(search, genome, spent)

    def _run(self, search: Search, weights: tuple[float, ...], phase: Phase, moves: int) -> int:
        """Go through the stages of a phase. Returns the moves made."""
        model, penalties = self._model, search.replicas.penalties
        penalties[:], spent = phase.penalties[:, None], 0
        for stage in phase.stages:
            energy = Energy(
                weights, stage.width * model.tool_size, stage.width * self._duration / 2
            )
            if phase.repairs:
                repair(model, search, energy)
            penalties *= stage.penalty
            search.noise.temperature[:] = stage.temperature * phase.temperature
            length = round(stage.until * moves) - spent
            spent += anneal(model, search, energy, stage.exceeded, length)
        return spent

    def _tool_worth(self, search: Search) -> float:
        """A factor on the heat that it takes to change a magazine: more where parts share tools."""
        uses = search.replicas.uses[:, 0]
        sharing = float(uses.sum(dtype=float)) / max(int(np.count_nonzero(uses)), 1)
        return geometric((1.0, max(sharing / _LITTLE_SHARING, 1.0)), self._tightness)

    def _scaled_weights(self, vector: Floats) -> tuple[float, ...]:
        """A weight for each of `OBJECTIVES` in the model's units, so that a part counts about 1."""
        weights = np.zeros(len(OBJECTIVES))
        weights[self._objective_columns] = vector
        effect = float((np.abs(weights) * self._part_effect).sum()) or 1.0
        return tuple((weights * self._model.units / effect).tolist())

    def _machine_choices(self, genomes: Choices) -> Choices:
        """The choices as the replicas have them."""
        operations = len(self._data.part)
        made = genomes[:, operations + self._data.part]
        return np.where(made, genomes[:, :operations], int(NOT_MADE))

    def _result(self, search: Search, start: Choices, spent: int) -> Improvement:
        """A part that is not made keeps the machines that it has in the genome `start`."""
        archive, (choices, order) = search.archive, members(search.archive)
        if not len(choices):  # Rounding has hidden that even the empty batch is feasible.
            empty = Plans.blank(1, len(start), 0, 0).genomes
            return Improvement(empty, empty, spent)
        made = choices != NOT_MADE
        machines = np.where(made, choices, start[: len(self._data.part)])
        found = Genomes(np.hstack([machines, made[:, self._data.first_operation[:-1]]]), order)
        best = int(archive.cost[archive.violation == 0].argmin())
        return Improvement(found.take([best]), found, spent)


def _tightness(data: LoadingData) -> float:
    """From 0 if the magazines hold all the tools that they could use, to 1 if they hold half."""
    machine, tool, _ = mounts_of(data)
    usable = np.bincount(machine, data.slots[tool], len(data.capacity))
    lacking = np.maximum(usable - data.tool_slots, 0).sum()
    return min(2 * float(lacking / (usable.sum() or 1)), 1.0)
