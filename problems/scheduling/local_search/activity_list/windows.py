"""The annealing of the activity list as a `WindowAnnealing`, for an objective that is a sum.

A *section* is a group of machines that shares no part and no resource with the others, such as a
plant. The list has one section after another, each in order of time. A *block* is a section, or a
stretch of one after which it stands idle until further parts are released. A pass ends with its
block, and must leave each machine set up as it was. So windows that meet between two blocks cannot
disturb each other.

Within a block they can: both may use the same slack, and in a full shop the longest delay spreads
to all machines. So a window is shown no slack beyond its end, a buffer that neither changes lies
between them, and the splicing leaves out a window that has come to harm all the same.

The constants were chosen on overloaded-300 and plant-178.
"""

import math
from collections.abc import Sequence
from itertools import cycle, pairwise

import numpy as np

from operators.arrays import Counts, Floats, Indices, Stream
from operators.jit.halt import halted
from operators.plans import Genomes
from operators.streams import random_below, uniform
from problems.problem import Annealed, Cooling, WindowAnnealing, with_window
from problems.scheduling.decoder import decode, sorted_by_time
from problems.scheduling.local_search.activity_list.annealer import (
    SMALL_BACKLOG,
    Annealer,
    Stage,
    extent_of,
)
from problems.scheduling.local_search.activity_list.rolling_horizon import rolling_horizon
from problems.scheduling.local_search.best import new_best
from problems.scheduling.model import (
    LATE_PARTS,
    SUM_OF_ENDS,
    TARDINESS,
    VIOLATION,
    SchedulingData,
    scheduling_data,
)
from problems.scheduling.routes import joined_ranges
from problems.scheduling.rules import Rules
from problems.shop.model import Shop, once_for_all_workers

#: In operations for each machine of a section: the least length of a window, and a buffer's.
WINDOW_DEPTH, BUFFER_DEPTH = 11, 4
#: The fewest operations of a window, a section or a block.
SHORTEST = 300
#: A block ends where its section is idle for so many typical times.
IDLE_TIMES = 10
#: The blocks of one window take turns of so many moves for each operation.
TURN_SWEEPS = 4
#: The splicing tries so many of the results for one window.
SPLICED_RESULTS = 3
#: With less of a backlog than this, there may well be a schedule with none.
TINY_BACKLOG = 0.0015


class ListWindows(WindowAnnealing):
    helps = False

    def __init__(
        self,
        shop: Shop,
        data: SchedulingData,
        rules: Rules,
        annealer: Annealer,
        objective_columns: Indices,
        move_cost: float,
    ) -> None:
        self._data, self._annealer, self._objective_columns = data, annealer, objective_columns
        self._count, self.move_cost = len(data.operations) - 1, move_cost
        self._weights = np.eye(SUM_OF_ENDS + 1)[objective_columns[0]]
        self._section, self._machines = _sections(shop)
        self._has_changeovers = Rules.CHANGEOVERS in rules
        self._section_starts = np.append(0, np.cumsum(np.bincount(self._section)))
        self._shortest = max(WINDOW_DEPTH * int(self._machines.max()), SHORTEST)
        self._most_windows = max(self._count // self._shortest, 1)
        self.memory_size, self.suffices = annealer.memory_size, self._most_windows > 1

    def arrange(self, genome: Genomes, cooled: float) -> Genomes:
        choices, (order,) = sorted_by_time(self._data, genome)[0]
        return Genomes(choices, order[np.argsort(self._section[order], kind="stable")][None])

    def windows(self, genome: Genomes, most: int, cooled: float, stream: Stream) -> list[slice]:
        """With a small backlog there is one, since most windows would have no late part."""
        borders, totals = self._blocks(genome)
        if self._annealer.backlog(self._weights, totals) < SMALL_BACKLOG:
            most = 1
        count = min(most, self._most_windows)
        length, shift = self._count / count, 0.8 * (uniform(stream) - 0.5)
        windows, first = [], 0
        for number in range(1, count):
            end = following = int(borders[np.abs(borders - number * length).argmin()])
            if abs(end - number * length) > length / 2 or not first < end < self._count:
                cut = int((number + shift) * length)
                half = BUFFER_DEPTH * self._machines[self._section[genome.order[0, cut]]] // 2
                end, following = cut - half, cut + half
            if end - first >= self._shortest // 4:
                windows.append(slice(first, end))
                first = following
        return [*windows, slice(first, self._count)]

    def anneal(
        self,
        genome: Genomes,
        memory: Floats,
        window: slice,
        cooling: Cooling,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Annealed:
        annealer, weights, (borders, totals) = self._annealer, self._weights, self._blocks(genome)
        sweeps = cooling.moves * min(cooling.team, self._most_windows) / self._count
        stage = annealer.stage(weights, totals, memory, cooling.cooled, sweeps)
        extents = []
        for first, end in pairwise(borders.tolist()):
            piece = slice(max(first, window.start), min(end, window.stop))
            if piece.start < piece.stop:
                section = self._section[genome.order[0, first]]
                placed = slice(int(self._section_starts[section]), end)
                extent = extent_of(piece, placed, int(self._machines[section]))
                is_followed = bool(end < self._section_starts[section + 1])
                extents.append(extent._replace(keeps_last=is_followed and self._has_changeovers))
        turn = random_below(stream, len(extents))
        found, spent = new_best(genome, self._objective_columns, 0), 0
        for extent in cycle(extents[turn:] + extents[:turn]):
            share = TURN_SWEEPS * (extent.end - extent.first) if len(extents) > 1 else moves
            share = min(share, moves - spent)
            genome, scored = annealer.run(
                genome, totals, weights, stage, memory, extent, found, share, stream, halt
            )
            spent += scored
            if spent >= moves or halted(halt):
                break
        return Annealed(Genomes.join([genome, found.genome]), self._energy(genome, stage), spent)

    def restart(self, genome: Genomes, moves: int, stream: Stream) -> Annealed | None:
        """With a tiny backlog, a rolling horizon finds a schedule with no late part sooner."""
        totals = decode(self._data, genome, keep=False)[0][0]
        backlog = self._annealer.backlog(self._weights, totals)
        if backlog >= TINY_BACKLOG or not self._weights[[TARDINESS, LATE_PARTS]].any():
            return None
        new, spent = rolling_horizon(self._data, self._weights, moves, stream)
        energy, _, better = min(
            (self._energy(each, Stage(0.0, 0.0, backlog)), turn, each)
            for turn, each in enumerate((genome, new))
        )
        return Annealed(Genomes.join([better, new]), energy, spent)

    def splice(
        self, genome: Genomes, results: Sequence[tuple[slice, Genomes]], cooled: float
    ) -> Genomes:
        """A window may raise the energy by as much as it did alone, and no more."""
        totals, memory = decode(self._data, genome, keep=False)[0][0], np.zeros(self.memory_size)
        stage = self._annealer.stage(self._weights, totals, memory, cooled, 0.0)
        energy = before = self._energy(genome, stage)
        for window, annealed in results:
            tries = [annealed.take([row]) for row in range(min(annealed.size, SPLICED_RESULTS))]
            limit = energy + max(self._energy(tries[0], stage) - before, 0.0)
            for source in tries:
                joined = with_window(genome, window, source)
                if (new := self._energy(joined, stage)) <= limit:
                    genome, energy, limit = joined, new, new
        return genome

    def _energy(self, genome: Genomes, stage: Stage) -> float:
        """That of the plain objective, with no penalties."""
        totals = decode(self._data, genome, keep=False)[0][0]
        energy = self._annealer.energy(self._weights, stage._replace(guidance=0.0))
        return math.inf if totals[VIOLATION] else math.fsum(energy.weights * totals)

    def _blocks(self, genome: Genomes) -> tuple[Counts, Floats]:
        """The positions at which the blocks begin and the last one ends, and the totals."""
        data, borders = self._data, [0]
        (totals,), _, (times,) = decode(data, genome, keep=True)
        for first, end in pairwise(self._section_starts.tolist()):
            order = genome.order[0, first:end]
            release = data.parts["release"][data.operations["part"][order]]
            next_release = np.minimum.accumulate(release[::-1])[::-1]
            idle = next_release[1:] - np.maximum.accumulate(times["end"][order])[:-1]
            for border in np.flatnonzero(idle > IDLE_TIMES * data.typical_time) + first + 1:
                if borders[-1] + SHORTEST <= border <= end - SHORTEST:
                    borders.append(border)
            borders.append(end)
        return np.array(borders), totals


@once_for_all_workers
def _sections(shop: Shop) -> tuple[Counts, Counts]:
    """Each operation's section, and each section's number of machines."""
    data = scheduling_data(shop)
    rows, count, machines = data.alternatives[:-1], len(data.operations) - 1, len(data.machines) - 1
    if count < 2 * SHORTEST:
        return np.zeros(count, np.int64), np.array([machines])
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # The graph's nodes are the parts, the machines and the resources.
    part, parts, inside = data.operations["part"][:-1], len(data.parts), rows["machine"] < machines
    first_need, needs = (rows[name].astype(np.int64) for name in ("first_need", "end_need"))
    needs -= first_need
    user, arcs = part[rows["operation"]], np.diff(data.operations["first_predecessor"])
    sources = np.concatenate([user[inside], np.repeat(user, needs), np.repeat(part, arcs)])
    resources = parts + machines + data.needs[joined_ranges(first_need, needs)].astype(np.int64)
    targets = np.concatenate(
        [parts + rows["machine"][inside], resources, part[data.predecessors["operation"]]]
    )
    size = parts + machines + len(data.resources)
    graph = coo_array((np.ones(len(sources), bool), (sources, targets)), shape=(size, size))
    component = connected_components(graph, directed=False)[1]
    # Small components share a section.
    sizes = np.bincount(component[part], minlength=size)
    groups = np.minimum((np.cumsum(sizes) - sizes) // SHORTEST, count // SHORTEST - 1)
    used, section = np.unique(groups[component[part]], return_inverse=True)
    of_machine = groups[component[parts : parts + machines]]
    return section, np.maximum((of_machine == used[:, None]).sum(axis=1), 1)
