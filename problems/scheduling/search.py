"""The scheduling problem's local search: dispatching, tabu search, annealing and relinking."""

from functools import cached_property

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.problem import Improvement, LocalSearch
from problems.scheduling.annealing import anneal
from problems.scheduling.bounds import machine_prices, margins
from problems.scheduling.dispatch import BROKEN, dispatch
from problems.scheduling.floor import MAKESPAN, MAX_WORKLOAD, TARDINESS, TOTAL_WORKLOAD, Floor
from problems.scheduling.graph import load, new_graph
from problems.scheduling.logbook import Logbook, new_logbook
from problems.scheduling.moves import new_scan
from problems.scheduling.scoring import schedule
from problems.scheduling.tabu import tabu_search
from problems.shop.model import Shop

K = dict(
    t0=6,
    t1=0.0,
    m0=3,
    m1=0.15,
    others=0,
    gap=1,
    guide=0.125,
    span=7,
    priced=1,
    cross=0,
    heat=0.1,
    crit=0.6,
    exch=0.2,
    stay=0.3,
    sguide=0.0,
    share=-1,
    ms=40,
)


class ScheduleSearch(LocalSearch):
    def __init__(self, shop: Shop, floor: Floor, scored: Indices) -> None:
        self._shop, self._floor, self._scored = shop, floor, scored
        self._asked = np.bincount(scored, minlength=4).astype(np.float64)
        self._durations = np.array(floor.alternatives["duration"])
        count, machines = len(shop.operations.names), len(shop.machines.names)
        self._tabu_cost = 30.0 + 2.0 * machines * count / len(self._durations)
        self._annealing_cost = 120.0 + 1.5 * count
        self._makespan_only = scored.tolist() == [MAKESPAN]
        self.move_cost = self._tabu_cost * (1 if self._makespan_only else 3)
        self.effort = int(min(K["ms"] * 1e6, 4e3 * count**2 + 1e5) / self.move_cost)

    @cached_property
    def _work(self) -> Floats:
        """Each alternative's duration at the price of its machine's time; the mean price is 1."""
        price = (
            machine_prices(self._shop, self._durations[:-1])[1]
            if K["priced"]
            else np.ones(len(self._floor.capacity))
        )
        return self._durations * (price / price.mean())[self._floor.alternatives["machine"]]

    @cached_property
    def _tails(self) -> Floats:
        return margins(self._shop, backwards=True)

    @cached_property
    def _shortest(self) -> Floats:
        return np.minimum.reduceat(
            self._durations[:-1], self._shop.operations.first_alternative[:-1]
        )

    def _spread(self, weights: Floats) -> Floats:
        full = np.zeros(4)
        full[self._scored] = np.maximum(weights, 0.0)
        return full / full.sum() if full.any() else self._asked / self._asked.sum()

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return Genomes.join([self._dispatched(self._spread(row), stream) for row in weights])

    def _dispatched(self, weights: Floats, stream: Stream) -> Genomes:
        shop, floor = self._shop, self._floor
        part, first = shop.operations.part, shop.operations.first_alternative[:-1]
        thrift, haste = uniforms(stream, 2)
        timely = weights[MAKESPAN] + weights[TARDINESS] + 1e-6
        burden = (1 + 5 * thrift + weights[MAX_WORKLOAD] / timely) * self._work[:-1]
        burden += weights[TOTAL_WORKLOAD] / timely * 4 * self._durations[:-1]
        burden *= 1 + 0.1 * uniforms(stream, len(burden))
        burden += BROKEN * np.isinf(self._tails)
        left = np.minimum.reduceat(np.fmin(self._tails + self._durations[:-1], BROKEN), first)
        urgency = (
            left * (0.1 + 0.4 * haste) + self._shortest.mean() * uniforms(stream, len(left)) * 0.5
        )
        if weights[TARDINESS] > 0:
            due = np.fmin(floor.due, np.nanmax(shop.parts.due) + left.max())
            urgency -= due[part] * (0.1 + 0.4 * haste) * weights[TARDINESS] / timely
        choices, order = dispatch(floor, burden, urgency, stream)
        return self._in_time_order(Genomes(choices[None], order[None]))

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, met, scored = [plans.genomes.take(slice(0))], [plans.genomes.take(slice(0))], 0
        for row in range(plans.size):
            book = new_logbook(self._floor, self._spread(weights[row]), self._asked)
            start = self._in_time_order(plans.genomes.take([row]))
            book.choices[0], book.order[0] = start.choices[0], start.order[0]
            scored += self._search(book, bool(plans.violation[row] > 0), moves, stream, halt)
            kept = self._in_time_order(
                Genomes(book.choices, book.order).take(slice(1 + book.tally[0].kept))
            )
            best.append(kept.take(slice(1)))
            met.append(kept.take(slice(1, None)))
        return Improvement(Genomes.join(best), Genomes.join(met), scored)

    def _search(
        self, book: Logbook, broken: bool, moves: int, stream: Stream, halt: Indices
    ) -> int:
        floor, weights, graph = self._floor, book.weights, new_graph(self._floor)
        if self._makespan_only:
            share = 1.0
        else:
            share = weights[MAKESPAN] if K["share"] < 0 else K["share"]
            share = share if not weights[TARDINESS] else share**4
        if K["share"] == 0:
            share = 0
        nanoseconds, scored = moves * self.move_cost, 0
        if share > 0:
            guide = K["guide"] * 2.0 ** int(uniforms(stream, 1)[0] * K["span"])
            burden = (
                guide * self._work + weights[TOTAL_WORKLOAD] / weights[MAKESPAN] * self._durations
            )
            load(floor, graph, book.choices[0], book.order[0])
            allowed = min(moves, int(share * nanoseconds / self._tabu_cost) + 1)
            knobs = np.array([K[k] for k in ("t0", "t1", "m0", "m1", "others", "gap")], float)
            scored = tabu_search(
                floor, graph, new_scan(floor, burden, stream), book, allowed, halt, knobs
            )
        if share < 1:
            load(floor, graph, book.choices[0], book.order[0])
            allowed = min(moves - scored, int((1 - share) * nanoseconds / self._annealing_cost) + 1)
            timely = weights[MAKESPAN] + weights[TARDINESS]
            heat = K["heat"] * self._shortest.mean()
            knobs = np.array(
                [
                    heat,
                    self._shortest.sum() / len(floor.capacity) + 1e-9,
                    K["crit"],
                    K["exch"],
                    K["stay"],
                ]
            )
            scan = new_scan(floor, K["sguide"] * timely * self._work, stream)
            scored += anneal(floor, graph, scan, book, allowed, halt, knobs)
        return scored

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        first, second = self._in_time_order(first), self._in_time_order(second)
        count = first.order.shape[1]
        choices, order = first.choices.copy(), first.order.copy()
        part = self._shop.operations.part
        for row in range(first.size):
            one, other = (
                np.argsort(first.order[row], kind="stable"),
                np.argsort(second.order[row], kind="stable"),
            )
            way, mode = uniforms(stream, 2)
            way = 0.3 + 0.4 * way
            mode = (
                K["cross"]
                if K["cross"] < 3
                else int(mode * 3)
                if K["cross"] == 3
                else int(mode * 2)
            )
            if mode == 0:
                taken = uniforms(stream, count) < way
                key = one * (1 - way) + other * way
            elif mode == 1:
                taken = one >= way * count
                key = np.where(taken, count + other, one)
            else:
                taken = (uniforms(stream, part[-1] + 1) < way)[part]
                key = np.where(taken, other, one)
            choices[row, taken] = second.choices[row, taken]
            order[row] = np.argsort(key, kind="stable")
        return Genomes(choices, order)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        first = self._shop.operations.first_alternative[:-1]
        machine = self._shop.alternatives.machine[first + one.choices[0]]
        distances = np.zeros(others.size)
        for row in range(others.size):
            same = one.choices[0] == others.choices[row]
            queues = [order[same[order]] for order in (one.order[0], others.order[row])]
            ours, theirs = (queue[np.argsort(machine[queue], kind="stable")] for queue in queues)
            distances[row] = (~same).sum() + (ours != theirs).sum() / 2
        return distances

    def _in_time_order(self, genomes: Genomes) -> Genomes:
        choices = np.require(genomes.choices, np.int16, ("C", "W"))
        _, _, start, work = schedule(
            self._floor, choices, np.require(genomes.order, np.int32, ("C", "W")), True
        )
        by_start = np.argsort(np.take_along_axis(start, work, 1), axis=1, kind="stable")
        return Genomes(choices, np.take_along_axis(work, by_start, 1))
