"""The scheduling problem's local search: dispatching, tabu search, annealing and relinking.

No one setting of a search suits all shops, so each search draws its own from a wide range.
"""

from functools import cached_property

import numpy as np

from operators.arrays import Array, Floats, Indices, Stream
from operators.plans import Genomes, Plans
from operators.streams import below, uniform, uniforms
from problems.alternatives import machines_of
from problems.machine_prices import machine_prices
from problems.problem import Improvement, LocalSearch
from problems.scheduling.annealing import Cooling, anneal
from problems.scheduling.bounds import margins
from problems.scheduling.dispatch import BROKEN, RIVALS, dispatch
from problems.scheduling.fitting import Fitter
from problems.scheduling.floor import MAKESPAN, MAX_WORKLOAD, TARDINESS, TOTAL_WORKLOAD, Floor
from problems.scheduling.graph import Graph, load, new_graph
from problems.scheduling.logbook import Logbook, new_logbook
from problems.scheduling.moves import Scan, new_scan
from problems.scheduling.paths import between, differences
from problems.scheduling.scoring import in_order_of_start, schedule
from problems.scheduling.tabu import Temper, tabu_search
from problems.shop.model import Shop

#: One search takes at most this long, so that an island soon sees its clock and its migrants.
LONGEST_SEARCH = 4e7
#: From this fullness on, starting plans get help to fit into the capacities.
NEARLY_FULL = 0.9
#: From this one on, a search that changes machines seldom fits again, so half only reorder.
BRIMFUL = 0.98


class ScheduleSearch(LocalSearch):
    def __init__(self, shop: Shop, floor: Floor, scored: Indices) -> None:
        """`scored` says which of the floor's four objectives the problem has, in its order."""
        self._shop, self._floor, self._scored = shop, floor, scored
        self._asked = np.bincount(scored, minlength=4).astype(np.float64)
        self._durations = shop.durations()
        shortest = np.minimum.reduceat(self._durations, shop.operations.first_alternative[:-1])
        self._typical = float(shortest.mean()) or 1.0
        count = len(shortest)
        self._tabu_cost = 32.0 + 6 * floor.lagged + 20 * floor.branched
        self._annealing_cost = 200.0 + 2.5 * count
        self._timed = bool(self._asked[MAKESPAN] or self._asked[TARDINESS])
        self._anneals = scored.tolist() != [MAKESPAN]
        self.move_cost = self._tabu_cost * (1.5 if self._anneals else 1.0)
        if not self._timed:
            self.move_cost = self._annealing_cost
        self.effort = int(min(LONGEST_SEARCH, 1.5e3 * count**2 + 1e6) / self.move_cost)
        # The larger the shop, the more its first plan counts, and the dearer each rule is to try.
        dispatching = 10.0 * len(self._durations) * min(len(shop.parts.names), RIVALS)
        self._tries = int(max(min(count / 20, 16, 3e7 / dispatching), 1))

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        plans = []
        for shares in map(self._shares, weights):
            drafts = [self._dispatched(shares, 0.0, stream) for _ in range(self._tries)]
            if self._fitter:
                drafts.append(
                    self._dispatched(shares, self._pins(self._fitter.fit(stream)), stream)
                )
            tried = Genomes.join(drafts)
            values, violation, _, _ = schedule(self._floor, tried, keep=False)
            plans.append(tried.take(np.lexsort(((values * shares).sum(1), violation))[:1]))
        return in_order_of_start(self._floor, Genomes.join(plans))

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        starts, graph = in_order_of_start(self._floor, plans.genomes), new_graph(self._floor)
        best, met, scored = [starts.take(slice(0))], [starts.take(slice(0))], 0
        for row in range(plans.size):
            book = new_logbook(self._floor, self._shares(weights[row]), self._asked)
            book.choices[0], book.order[0] = starts.choices[row], starts.order[row]
            scored += self._search(graph, book, moves, stream, halt)
            kept = Genomes(book.choices, book.order).take(slice(1 + book.tally[0].kept))
            kept = in_order_of_start(self._floor, kept)
            best.append(kept.take(slice(1)))
            met.append(kept.take(slice(1, None)))
        return Improvement(Genomes.join(best), Genomes.join(met), scored)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        first, second = (in_order_of_start(self._floor, parents) for parents in (first, second))
        return between(first, second, self._shop.operations.part, stream)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        both = in_order_of_start(self._floor, Genomes.join([one, others]))
        machine, order = machines_of(self._shop, both.choices), both.order
        rows = range(1, both.size)
        return np.array([differences((machine[0], machine[r]), (order[0], order[r])) for r in rows])

    @cached_property
    def _work(self) -> Floats:
        """Each alternative's duration at the price of its machine's time; the mean price is 1.

        Among moves that leave the makespan as it is, those that save such work make room later.
        """
        _, price = machine_prices(self._shop, self._durations)
        return self._durations * (price / price.mean())[self._shop.alternatives.machine]

    @cached_property
    def _tails(self) -> Floats:
        return margins(self._shop, backwards=True)

    @cached_property
    def _fitter(self) -> Fitter | None:
        """Only a shop that is nearly full has one."""
        if not self._floor.limited:
            return None
        fitter = Fitter(self._shop, self._floor.capacity, np.isinf(self._tails))
        return fitter if fitter.fullness >= NEARLY_FULL else None

    def _pins(self, taken: Array) -> Floats:
        """Burdens that keep the operations on these alternatives, unless a trip has no way."""
        pins = np.full(len(self._durations), BROKEN / 2)
        pins[taken] = 0.0
        return pins

    def _shares(self, weights: Floats) -> Floats:
        """A weight for each of the floor's objectives, with a sum of 1."""
        full = np.zeros(4)
        full[self._scored] = np.maximum(weights, 0.0)
        return full / full.sum() if full.any() else self._asked / self._asked.sum()

    def _dispatched(self, weights: Floats, pins: Floats | float, stream: Stream) -> Genomes:
        shop, timely = self._shop, weights[MAKESPAN] + weights[TARDINESS] + 1e-6
        thrift, haste = 1 + 5 * uniform(stream), _doubled(0.06, 5, stream)
        burden = (thrift + weights[MAX_WORKLOAD] / timely) * self._work
        burden *= 1 + 0.1 * uniforms(stream, len(burden))
        burden += 4 * weights[TOTAL_WORKLOAD] / timely * self._durations
        burden += pins + BROKEN * np.isinf(self._tails)  # from there, no way leads on
        left = np.minimum.reduceat(
            self._tails + self._durations, shop.operations.first_alternative[:-1]
        )
        left[np.isinf(left)] = 0.0
        urgency = left
        if weights[TARDINESS] > 0:
            # The modified due time: a part that is late anyway goes by how soon it can be done.
            due = np.fmin(shop.parts.due, np.nanmax(shop.parts.due) + left.max())
            slack = due[shop.operations.part] - 1.5 * uniform(stream) * left
            deadline = np.maximum(slack, 1.5 * uniform(stream) * left)
            urgency = (weights[MAKESPAN] * left - weights[TARDINESS] * deadline) / timely
        urgency = haste * urgency + 0.5 * self._typical * uniforms(stream, len(left))
        choices, order = dispatch(self._floor, burden, urgency, stream)
        return Genomes(choices[None], order[None])

    def _search(
        self, graph: Graph, book: Logbook, moves: int, stream: Stream, halt: Indices
    ) -> int:
        """Share the time between the two searches, by the weight on what paths decide.

        One path says less about a sum over many late parts, so tardiness leaves more to annealing.
        """
        timely = book.weights[MAKESPAN] + book.weights[TARDINESS]
        share = (0.45 + 0.45 * uniform(stream)) * timely if self._anneals else 1.0
        share -= 0.35 * book.weights[TARDINESS]
        nanoseconds, scored = moves * self.move_cost, 0
        if self._timed:
            allowed = min(int(share * nanoseconds / self._tabu_cost), moves)
            scored = self._tabu(graph, book, allowed, stream, halt)
        if self._anneals:
            allowed = min(int((1 - share) * nanoseconds / self._annealing_cost) + 2, moves - scored)
            scored += self._anneal(graph, book, allowed, stream, halt)
        return scored

    def _tabu(self, graph: Graph, book: Logbook, moves: int, stream: Stream, halt: Indices) -> int:
        weights = book.weights
        timely = max(weights[MAKESPAN] + weights[TARDINESS], 1e-9)
        burden = _doubled(0.125, 6, stream) * self._work
        burden += weights[TOTAL_WORKLOAD] / timely * self._durations
        temper = Temper(
            order_ban=5 + below(stream, 8),
            machine_ban=_doubled(0.125, 3, stream),
            deadline_step=_doubled(0.25, 3, stream) * self._typical,
            peak_weight=weights[MAX_WORKLOAD] / timely,
        )
        scan = self._begin(graph, book, burden, stream)
        return tabu_search(self._floor, graph, scan, book, temper, moves, halt)

    def _anneal(
        self, graph: Graph, book: Logbook, moves: int, stream: Stream, halt: Indices
    ) -> int:
        weights, machines = book.weights, len(graph.queues)
        thrift = (
            0.1 * weights[MAKESPAN] + 0.4 * weights[TARDINESS] + weights[MAX_WORKLOAD] / machines
        )
        burden = _doubled(0.25, 4, stream) * thrift * self._work
        heat = _doubled(0.03, 4, stream) * self._typical
        if weights[TARDINESS] > 0:  # one move may delay many late parts
            heat *= 1 + _doubled(2, 4, stream) * weights[TARDINESS]
        cooling = Cooling(heat, fine=self._typical * len(graph.order) / machines)
        scan = self._begin(graph, book, burden, stream)
        return anneal(self._floor, graph, scan, book, cooling, moves, halt)

    def _begin(self, graph: Graph, book: Logbook, burden: Floats, stream: Stream) -> Scan:
        """Load the best schedule so far, for a search with these burdens."""
        load(self._floor, graph, book.choices[0], book.order[0])
        if self._fitter and self._fitter.fullness > BRIMFUL and below(stream, 2):
            taken = self._shop.operations.first_alternative[:-1] + book.choices[0]
            burden = burden + self._pins(taken)
        return new_scan(self._floor, burden, stream)


def _doubled(least: float, choices: int, stream: Stream) -> float:
    """One of `least`, twice that, four times that, and so on."""
    return least * (1 << below(stream, choices))
