"""Fits new orders into a schedule: as early as hurts nobody, and earlier with the least harm.

An old order is *hurt* if it is finished after its limit, which is its due date, or its present
finish if that is later. So no gain of another order can hide the harm, and what is late anyway
does not count. Each round makes a few short walks at once, and keeps the best plan for each day.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from operators.arrays import Flags, Floats, Stream
from operators.plans import Genomes
from operators.streams import geometric, new_stream, random_below, uniform
from problems.scheduling.local_search.outwards.search import FINE_TIMES
from problems.scheduling.local_search.outwards.walk import Aim, Decoded, Model, Walk, is_late
from problems.scheduling.model import CHANGES, SUM_OF_ENDS, VIOLATION

#: The walks of a round, which is fixed so that the answer does not depend on the cores.
WALKS = 2
#: The moves of a walk, at most.
WALK_MOVES = 3500
#: The shares of the walks that seek an earlier date with no harm, and that start from the plan as
#: it was.
HARMLESS_SHARE, RESTART_SHARE = 0.3, 0.55
#: The range of the new order's weight, in mean weights: in those that seek no harm, in those that
#: aim at a day, and in the first, which finds the earliest date of all.
HARMLESS_URGENCIES, URGENCIES, RUSH_URGENCIES = (0.05, 1.0), (0.7, 6.0), (50.0, 150.0)
#: As shares of the fine for hurting an order: the price of a change, and the first and the last
#: temperature. They were chosen on plant-178 and overloaded-300.
CHANGE_PRICE, HOT, COLD = 0.1, 0.2, 0.02
#: Likewise, what a change costs on top at the limit, which grows with the square of the excess, and
#: what it costs where none is allowed.
EXCESS_PRICE, PROHIBITIVE = 0.4, 1e4


class Option(NamedTuple):
    """A plan with the new orders."""

    hurt: int
    harm: float  # the weighted time by which those are past their limits
    finish: float  # of the last new order
    changes: int
    genome: Genomes


class Insertion:
    """`day_end` gives the end of a time's day, or of whatever else dates are promised to."""

    def __init__(
        self,
        model: Model,
        is_new: Flags,
        limits: Floats,
        most_changes: int,
        day_end: Callable[[float], float],
    ) -> None:
        self._model, self._is_new, self._most_changes = model, is_new, most_changes
        self._limits, self._day_end, data = np.where(is_new, np.inf, limits), day_end, model.data
        self._fine = FINE_TIMES * data.typical_time * data.mean_weight
        self._weights = data.parts["weight"].copy()
        self._best: dict[float, Option] = {}  # by the end of the day

    def search(
        self, start: Genomes, moves: int, seed: int, while_waiting: Callable[[], object]
    ) -> list[Option]:
        """The options from the latest to the earliest. Each hurts more than the one before."""
        first = self._model.decoded(start)
        self._start, self._forced = start, int(first.totals[0, CHANGES])
        self._keep(self._options(first))
        length = min(WALK_MOVES, moves // 20 + 1)
        with ThreadPoolExecutor(WALKS) as threads:
            for number in range(0, max(moves // length, 1), WALKS):
                front = self._front()
                walks = [
                    threads.submit(self._walk, front, each == 0, length, new_stream(seed, each))
                    for each in range(number, number + WALKS)
                ]
                while wait(walks, timeout=1).not_done:
                    while_waiting()
                for walk in walks:
                    self._keep(walk.result())
        return self._front()

    def _walk(self, front: list[Option], rushes: bool, moves: int, stream: Stream) -> list[Option]:
        """Anneal towards a date, from an option near it or from the plan as it was."""
        start, date, urgencies = self._start, 0.0, RUSH_URGENCIES
        if front and not rushes:
            urgencies = HARMLESS_URGENCIES
            if uniform(stream) > HARMLESS_SHARE:
                late, early = front[0].finish, 0.9 * front[-1].finish
                date, urgencies = self._day_end(early + (late - early) * uniform(stream)), URGENCIES
            at = sum(option.finish > date for option in front) if date else 0
            near = min(max(at + random_below(stream, 3) - 1, 0), len(front) - 1)
            start = start if uniform(stream) < RESTART_SHARE else front[near].genome
        least, most = urgencies
        urgency = self._model.data.mean_weight * geometric((least, most), uniform(stream))
        aim = Aim(
            np.zeros(SUM_OF_ENDS + 1),
            np.where(self._is_new, date, self._limits),
            np.where(self._is_new, urgency, self._weights),
            np.where(self._is_new, 0.0, self._fine),
        )
        walk, options = Walk(self._model, start, aim, stream), []
        for made in range(0, moves, walk.moves):
            excess = max(walk.changes + 1 - self._forced - self._most_changes, 0)
            price = self._fine * (CHANGE_PRICE + EXCESS_PRICE * excess * excess)
            price = price if self._most_changes else self._fine * PROHIBITIVE
            temperature = self._fine * geometric((HOT, COLD), made / moves)
            if (tried := walk.step(price, temperature)) is not None:
                options += self._options(tried)
        return options

    def _options(self, plans: Decoded) -> list[Option]:
        """Those of the plans that are feasible and have few enough changes."""
        changes, is_hurt = plans.totals[:, CHANGES], is_late(plans.finish, self._limits)
        harm = (np.where(is_hurt, plans.finish - self._limits, 0.0) * self._weights).sum(axis=1)
        allowed = (plans.totals[:, VIOLATION] == 0) & (changes <= self._forced + self._most_changes)
        return [
            Option(
                int(is_hurt[row].sum()),
                float(harm[row]),
                float(plans.finish[row, self._is_new].max()),
                int(changes[row]),
                plans.row(row).genomes,
            )
            for row in np.flatnonzero(allowed).tolist()
        ]

    def _keep(self, options: list[Option]) -> None:
        for option in options:
            known = self._best.setdefault(day := self._day_end(option.finish), option)
            if self._rank(option) < self._rank(known):
                self._best[day] = option

    def _rank(self, option: Option) -> tuple[float, ...]:
        return option.hurt * self._fine + option.harm, option.finish, option.changes

    def _front(self) -> list[Option]:
        front: list[Option] = []
        for _, option in sorted(self._best.items()):
            if not front or self._rank(option)[0] < self._rank(front[-1])[0]:
                front.append(option)
        return front[::-1]
