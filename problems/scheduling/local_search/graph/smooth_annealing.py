"""The `WindowAnnealing` for schedules: sweeps that lower a smooth makespan, on fixed machines.

The constants were chosen on dmu60, dmu75, dmu80, tai_100_100_1 and tai_1000_100_1.
"""

import math
from itertools import pairwise

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit.halt import halted
from operators.plans import Genomes
from operators.streams import exp, geometric, logarithm, uniform
from problems.problem import Annealed, Cooling, WindowAnnealing
from problems.scheduling.decoder import decode, sorted_by_time
from problems.scheduling.local_search.graph.clocks import Clocks
from problems.scheduling.local_search.graph.sweeps import run_sweeps
from problems.scheduling.local_search.graph.windows import (
    MAX_SPAN,
    Timetable,
    timetable_of,
    window_graph,
)
from problems.scheduling.model import MAKESPAN, SchedulingData
from problems.scheduling.rules import Rules, Scope

#: At the start and the end of the cooling: the smoothing, in mean durations; and the temperature,
#: in mean durations over the cube root of the number of machines that can work at once.
SMOOTHING, TEMPERATURE = (0.28, 0.19), (0.055, 0.015)
#: The smoothing where a tabu search follows the annealing, chosen on the dmu shops.
SMOOTHING_OF_STARTS = (0.17, 0.16)
#: From this share of the cooling on, the temperature falls faster, to this share of its last value.
QUENCH_FROM, QUENCH_TO = 0.94, 0.3
#: While the schedule is hot, congestion hides which machines will limit the final makespan. So
#: until this share of the cooling, the other machines' durations are shortened.
EMPHASIS_UNTIL = 0.7
#: Splicing leaves faults at the borders. So from this share of the cooling on, windows get fewer.
MERGING_FROM = 0.7
#: A window needs so many operations for each machine, or its borders cost more than it gains.
WINDOW_DEPTH = 25
#: From so many operations on, annealing helps a population with tabu search, and beats it alone.
SMALL_SHOP, LARGE_SHOP = 400, 2500
#: Neither holds with fewer operations per part than this, or more parts per machine than that.
#: There the machines' loads decide the makespan, and dispatching and tabu search do better.
LONG_ROUTE, CROWDED = 10, 5
#: Where a window is too long for one graph, its pieces take turns of so many pairs of sweeps.
PAIRS_PER_TURN = 32


class SmoothAnnealing(WindowAnnealing):
    """A swap is scored in constant time only if no arc's length depends on the order."""

    scope = Scope(
        Rules.CHOICE_OF_MACHINES | Rules.CAPACITIES | Rules.TRIPS | Rules.TRANSFER_BATCHES
        | Rules.OWN_SETUPS | Rules.DETACHED_SETUPS | Rules.SET_UP_MACHINES | Rules.OPEN_ROUTES
        | Rules.RELEASES | Rules.WAITS | Rules.OUTSIDE_STEPS | Rules.CALENDARS | Rules.FIXED_STARTS,
        (MAKESPAN,),
    )  # fmt: skip
    move_cost = 25.0

    def __init__(self, model: SchedulingData, clocks: Clocks) -> None:
        self._model, self._clocks = model, clocks
        self._mean_duration = mean_duration = model.typical_time
        self._count = count = len(model.operations) - 1
        parts, machines = len(model.parts), len(model.machines) - 1
        width = min(machines, parts)
        self._temperature_unit = mean_duration / exp(logarithm(float(width)) / 3)
        self._most_windows = max(count // max(WINDOW_DEPTH * machines, 1000), 1)
        has_choices = len(model.alternatives) > count + 1 or model.operations["free"].any()
        self.helps = count >= max(SMALL_SHOP, LONG_ROUTE * parts) and parts <= CROWDED * machines
        self.suffices = self.helps and count >= LARGE_SHOP and not has_choices

    @classmethod
    def supports(cls, model: SchedulingData, rules: Rules) -> bool:
        """The sweeps have no deadlines, so only pinned operations may lead to a pinned one."""
        pinned, arcs = model.operations["pinned"], np.diff(model.operations["first_predecessor"])
        sources = model.predecessors["operation"][np.repeat(pinned[:-1], arcs)]
        return cls.scope.covers(rules, [MAKESPAN]) and bool(pinned[sources].all())

    def arrange(self, genome: Genomes, cooled: float) -> Genomes:
        """The operations by the middle of their earliest and latest starts."""
        genome, totals = sorted_by_time(self._model, genome)
        data, order = self._clocks.up_to(totals[0, MAKESPAN]), genome.order
        key = timetable_of(data, genome, self._smoothing(cooled)).key
        return genome._replace(order=order.take(np.argsort(key[order[0]], kind="stable"), axis=1))

    def windows(self, genome: Genomes, most: int, cooled: float, stream: Stream) -> list[slice]:
        most = min(most, self._most_windows)
        count = max(min(math.ceil(most * (1 - cooled) / (1 - MERGING_FROM)), most), 1)
        # Every cut moves by up to half a window, so that all places are inside one in most epochs.
        cuts = (np.arange(1, count) + 0.8 * (uniform(stream) - 0.5)) * self._count / count
        return [slice(*ends) for ends in pairwise([0, *cuts.astype(int).tolist(), self._count])]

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
        cooled, order = cooling.cooled, genome.order[0].copy()
        smoothing = self._smoothing(cooled)
        data = self._clocks.up_to(decode(self._model, genome, keep=False)[0][0, MAKESPAN])
        timetable = _emphasise_bottlenecks(timetable_of(data, genome, smoothing), cooled)
        pieces = _pieces(timetable, order, window, smoothing)
        graphs = [window_graph(timetable, order, piece, smoothing) for piece in pieces]
        temperature, energies = self._temperature(cooled) / smoothing, np.zeros(len(graphs))
        left, spent = moves // (2 * len(order[window])), 0
        while left and not halted(halt):
            turn = min(left, PAIRS_PER_TURN) if len(graphs) > 1 else left
            for index, graph in enumerate(graphs):
                pairs, energy = run_sweeps(graph, temperature, turn, stream, halt)
                energies[index] = energy if pairs else energies[index]
                spent += 2 * pairs * len(graph.order)
            left -= turn
        for piece, graph in zip(pieces, graphs, strict=True):
            order[piece] = order[piece][graph.order]
        return Annealed(Genomes(genome.choices, order[None]), math.fsum(energies), spent)

    def _smoothing(self, cooled: float) -> float:
        ends = SMOOTHING if self._count >= LARGE_SHOP else SMOOTHING_OF_STARTS
        return self._mean_duration * geometric(ends, cooled)

    def _temperature(self, cooled: float) -> float:
        quenched = max(cooled - QUENCH_FROM, 0.0) / (1 - QUENCH_FROM)
        share = geometric(TEMPERATURE, cooled) * geometric((1.0, QUENCH_TO), quenched)
        return self._temperature_unit * share


def _emphasise_bottlenecks(timetable: Timetable, cooled: float) -> Timetable:
    """Shorten each machine's durations in proportion to how far its load is from the greatest."""
    load = np.bincount(timetable.machine, timetable.duration)
    strength = max(1 - cooled / EMPHASIS_UNTIL, 0.0)
    factor = 1 - strength * (1 - load / (load.max() or 1.0))
    return timetable._replace(duration=timetable.duration * factor[timetable.machine])


def _pieces(timetable: Timetable, order: Indices, window: slice, smoothing: float) -> list[slice]:
    """A window cut into pieces of equal time, each short enough for one graph.

    They leave out the pinned operations with which the schedule begins.
    """
    first, end, _ = window.indices(len(order))
    first += int(
        np.searchsorted(np.maximum.accumulate(timetable.key[order[window]]), -np.inf, "right")
    )
    if first == end:
        return []
    start = np.maximum.accumulate(timetable.key[order[first:end]])
    count = int((start[-1] - start[0]) / (MAX_SPAN * smoothing)) + 1
    cuts = np.searchsorted(start, np.linspace(start[0], start[-1], count + 1)[1:-1]) + first
    return [slice(low, high) for low, high in pairwise(sorted({first, *cuts.tolist(), end}))]
