"""Construction and local search for loading."""

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.pareto.bounded_archive import members, new_archive
from operators.plans import Genomes, Plans
from operators.streams import exp, geometric, logarithm, random_below, uniform, uniforms
from problems.loading.data import OBJECTIVES, PART_TYPES, THROUGHPUT, LoadingData
from problems.loading.local_search.annealing import anneal, insert_parts
from problems.loading.local_search.solution import WorkingSolution, empty_solution
from problems.loading.local_search.sweeps import run_sweeps
from problems.problem import Cooling, Improvement, LocalSearch, Sampler

#: The cooling schedules of small and large shops. The first two numbers bound a search's random
#: initial temperature, as shares of one part's effect on the cost, and the third is the share of it
#: that is lost. A small shop finds its optimum sooner if it stays hot; a large one has to converge.
_SMALL, _LARGE = np.array([0.25, 0.45, 0.65]), np.array([0.08, 0.36, 0.88])
#: When a plan is built, the temperature only adds noise to the choice of machines.
_CONSTRUCTION_TEMPERATURE = 0.1
#: One search in so many runs cold, to even out the loads of the plan that it was given.
_COLD_EVERY = 6
#: Up to this many operations a shop is small.
_FEW_OPERATIONS = 90
#: The most non-dominated plans that one search returns besides its best.
_ARCHIVE_CAPACITY = 48
#: The constants of population annealing were chosen on random shops of 50 to 1,000 parts. The tools
#: decide where the magazines have room for at most this share of what their machines could use.
_TIGHT_MAGAZINES = 0.5
#: By whether the tools decide: the number of operations from which population annealing pays, and
#: its first and last temperature, as above.
_MANY_OPERATIONS = {True: 250, False: 700}
_TEMPERATURES = {True: (0.115, 0.07), False: (0.21, 0.04)}
#: The sweeps' first and last width of a soft limit, and excess for each machine, in tools.
_WIDTHS, _EXCESSES = (5.0, 2.2), (0.3, 0.1)
#: Their share of the moves, and their first penalty as a share of the annealing's.
_SWEPT_SHARE, _FIRST_PENALTY = 0.9, 0.45
#: With sweeps, a short budget is better spent on fewer replicas, of so many moves each.
_REPLICA_MOVES = 1_000_000


class LoadingSearch(LocalSearch, Sampler):
    """Greedy insertion builds a plan, and simulated annealing improves it."""

    def __init__(self, data: LoadingData, objective_columns: Indices) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._data, self._objective_columns = data, objective_columns
        self._empty = empty_solution(data)
        self._active = np.bincount(objective_columns, minlength=len(OBJECTIVES)).astype(np.float64)
        # One part's effect on each objective: its work, unless it is its value or its count.
        work = data.duration.mean() * len(data.part) / len(data.part_value)
        self._part_effect = np.full(len(OBJECTIVES), work)
        self._part_effect[THROUGHPUT], self._part_effect[PART_TYPES] = data.part_value.mean(), 1
        self.move_cost = 300 + 8 * len(data.capacity) + 4 * len(data.tool) / len(data.part_value)
        self.effort = 150 * len(data.part)
        smallness = min(_FEW_OPERATIONS / len(data.part), 1.0)
        schedule = _LARGE + (_SMALL - _LARGE) * smallness * smallness
        self._coolest, self._hottest, self._cooling = schedule.tolist()
        self.sampler, self.memory_size = self, 1
        usable = self._empty.mounts["slots"].sum()
        self._tools_decide = bool(data.tool_slots.sum() <= _TIGHT_MAGAZINES * usable)
        self.replica_moves = _REPLICA_MOVES * self._tools_decide
        is_large = len(data.part) >= _MANY_OPERATIONS[self._tools_decide]
        # A front of more objectives needs more weight vectors than there are replicas.
        self.suffices = is_large and len(objective_columns) <= 2

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """Insert the parts by falling value per tool, with noise so that starts differ."""
        data, genomes = self._data, []
        fewest = np.minimum.reduceat(np.diff(data.first_tool), data.first_alternative[:-1])
        tool_count = np.bincount(data.part, fewest + 1, len(data.part_value))
        for vector in weights:
            solution = self._new_solution(vector, _CONSTRUCTION_TEMPERATURE)
            state = solution.state
            gain = state["weights"][0, THROUGHPUT] * data.part_value + state["temperature"]
            priority = gain / tool_count * (1 + uniforms(stream, len(tool_count)) / 2)
            sequence = np.argsort(-priority, kind="stable").astype(np.int32)
            insert_parts(solution, sequence, False, stream)
            genomes.append(solution.genome[None])
        return self._genomes(genomes)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        """Anneal from each plan. Of an infeasible one, the parts that fit are kept."""
        best, visited, spent = [], [], 0
        for genome, vector in zip(plans.choices, weights, strict=True):
            temperature = self._coolest + (self._hottest - self._coolest) * uniform(stream)
            if not random_below(stream, _COLD_EVERY):
                temperature /= 8
            solution = self._solution_of(genome, vector, temperature, stream)
            found = np.zeros_like(solution.genome)
            archive = new_archive(_ARCHIVE_CAPACITY, len(OBJECTIVES), len(found))
            spent += anneal(
                solution, found, archive, self._active, moves, self._cooling, stream, halt
            )
            best.append(found[None])
            visited.append(members(archive).choices)
        return Improvement(self._genomes(best), self._genomes(visited), spent)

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
        """`memory` has the logarithm of the sweeps' penalty, as a multiple of its first value."""
        cooled, loss = cooling.cooled, 0.0
        temperature = geometric(_TEMPERATURES[self._tools_decide], cooled)
        solution = self._solution_of(plan.choices[0], weights, temperature, stream)
        state, found = solution.state, solution.genome.copy()
        archive = new_archive(_ARCHIVE_CAPACITY, len(OBJECTIVES), len(found))
        if self._tools_decide:  # The annealing after the sweeps only evens out the loads.
            penalty, tool = _FIRST_PENALTY * state["penalty"][0], float(state["copy_weight"][0])
            state["relaxed_penalty"] = penalty * exp(memory[0])
            state["width"] = geometric(_WIDTHS, cooled) * tool
            excess = geometric(_EXCESSES, cooled) * tool * len(solution.machines)
            spent = run_sweeps(solution, found, int(_SWEPT_SHARE * moves), excess, stream, halt)
            memory[0] = np.clip(logarithm(state["relaxed_penalty"][0] / penalty), -4, 4)
            solution, loss = self._solution_of(found, weights, temperature / 2, stream), 0.9
        else:  # The second annealing overwrites `found`.
            first = moves - moves // 4
            spent = anneal(solution, found, archive, self._active, first, 0.0, stream, halt)
        spent += anneal(solution, found, archive, self._active, moves - spent, loss, stream, halt)
        visited = self._genomes([members(archive).choices])
        return Improvement(self._genomes([found[None]]), visited, spent)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        """The Hamming distance between the machines, with -1 for a part that is not made."""
        operations = len(self._data.part)
        switches = operations + self._data.part
        mine, theirs = (
            np.where(batch.choices[:, switches], batch.choices[:, :operations], -1)
            for batch in (one, others)
        )
        return np.asarray((mine != theirs).sum(axis=1), np.float64)

    def _solution_of(
        self, genome: Choices, weights: Floats, temperature: float, stream: Stream
    ) -> WorkingSolution:
        """A solution with those parts of a genome that fit, in random order."""
        solution, operations = self._new_solution(weights, temperature), len(self._data.part)
        solution.genome[:operations] = genome[:operations]
        made = np.flatnonzero(genome[operations:]).astype(np.int32)
        shuffled = made[np.argsort(uniforms(stream, len(made)), kind="stable")]
        insert_parts(solution, shuffled, True, stream)
        return solution

    def _new_solution(self, weights: Floats, temperature: float) -> WorkingSolution:
        """An empty solution, with a temperature given as a share of one part's effect."""
        solution = self._empty.copy()
        state = solution.state
        state["weights"][0, self._objective_columns] = weights
        effect = float((np.abs(weights) * self._part_effect[self._objective_columns]).sum()) or 1.0
        state["temperature"], state["penalty"] = temperature * effect, effect / state["copy_weight"]
        state["noise"] = state["temperature"]
        return solution

    def _genomes(self, batches: list[Choices]) -> Genomes:
        choices = np.ascontiguousarray(np.concatenate([self._empty.genome[None][:0], *batches]))
        return Genomes(choices, np.zeros((len(choices), 0), np.int32))
