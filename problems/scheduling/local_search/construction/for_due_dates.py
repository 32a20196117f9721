"""A starting schedule for due dates: the best of many dispatching rules.

Rules are first drawn at random. Then the best one mutates, or its late parts get earlier targets,
which is squeaky wheel optimisation (Joslin and Clements 1999).
"""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Floats, Stream
from operators.plans import Genomes
from operators.streams import geometric, uniform, uniforms
from problems.scheduling.decoder import any_genome, placing_cost
from problems.scheduling.local_search.construction.queue_dispatching import (
    Rule,
    dispatch,
    new_queues,
)
from problems.scheduling.model import (
    LATE_PARTS,
    MAKESPAN,
    TARDINESS,
    VIOLATION,
    SchedulingData,
)
from problems.scheduling.schedule import new_schedule

CONSTRUCTION_NANOSECONDS = 1e8
#: The rules scan at most about so many entries of queues in all, which takes two seconds.
MOST_SCANNED = 6e7
#: The ranges from which the first six factors of a `Rule` are drawn.
LEAST, MOST = (1, 0.1, 0.5, 2, 0.05, 0.3), (5, 25, 30, 100, 3, 2)


class Attempt(NamedTuple):
    rank: tuple[float, float]  # the violation and the weighted sum
    genome: Genomes
    factors: Floats
    targets: Floats
    finish: Floats  # of each part


def construct(data: SchedulingData, weights: Floats, stream: Stream) -> Genomes:
    """The best schedule of many rules, for a weight vector over a schedule's totals."""
    return best_attempt(data, weights, stream).genome


def best_attempt(data: SchedulingData, weights: Floats, stream: Stream) -> Attempt:
    schedule, queues, count = new_schedule(data)[0], new_queues(data), len(data.operations) - 1
    affordable = CONSTRUCTION_NANOSECONDS / (count * 6 * placing_cost(data))
    rounds = max(int(min(affordable, count, 200)), 2)
    (choices,), (order,) = any_genome(data)
    due = _due_dates(data, weights)

    def attempt(factors: Floats, targets: Floats) -> Attempt:
        dispatch(data, schedule, queues, Rule(*factors.tolist()), targets, choices, order)
        rank = schedule.totals[VIOLATION], math.fsum(weights * schedule.totals)
        genome = Genomes(choices[None].copy(), order[None].copy())
        return Attempt(rank, genome, factors, targets, schedule.parts["finish"].copy())

    def drawn() -> Attempt:
        factors = np.array([log_uniform(*span, stream) for span in zip(LEAST, MOST, strict=True)])
        return attempt(factors, due + (uniforms(stream, len(due)) - 0.5) * data.typical_time)

    def refined(best: Attempt) -> Attempt:
        if uniform(stream) < 0.3:
            return attempt(
                best.factors * (0.75 + 0.55 * uniforms(stream, len(LEAST))), best.targets
            )
        cap = 0.95 * best.finish.max() if weights[MAKESPAN] > weights[TARDINESS] else np.inf
        late = np.maximum(best.finish - np.minimum(due, cap), 0.0)
        shift = late * uniforms(stream, len(due)) * uniform(stream)
        return attempt(best.factors, best.targets - shift)

    best = drawn()
    rounds = min(rounds, int(MOST_SCANNED / _scanned(data, best.finish)) + 1)
    for number in range(1, rounds):
        new = drawn() if number < rounds // 4 else refined(best)
        best = new if new.rank < best.rank else best
    return best


def dispatched_again(data: SchedulingData, model: Attempt, genome: Genomes, kept: int) -> Genomes:
    """The beginning of an activity list, and the rest by the rule of an attempt."""
    choices, order = genome.choices.copy(), genome.order.copy()
    rule = Rule(*model.factors.tolist())._replace(kept=float(kept))
    dispatch(
        data, new_schedule(data)[0], new_queues(data), rule, model.targets, choices[0], order[0]
    )
    return Genomes(choices, order)


def log_uniform(low: float, high: float, stream: Stream) -> float:
    return geometric((low, high), uniform(stream))


def _scanned(data: SchedulingData, finish: Floats) -> float:
    """About how many entries of queues one rule scans. Little's law gives the parts in the shop."""
    in_shop = math.fsum(finish - data.parts["release"]) / (finish.max() or 1.0)
    return float(max(len(data.alternatives) * in_shop / len(data.machines), 1.0))


def _due_dates(data: SchedulingData, weights: Floats) -> Floats:
    """A part whose lateness does not count is due well after all the others."""
    due = data.parts["due"]
    counts = np.isfinite(due) & (weights[TARDINESS] + weights[LATE_PARTS] > 0)
    horizon = 4 * data.typical_time * len(data.operations) / len(data.machines)
    return np.where(counts, due, due[counts].max(initial=0.0) + horizon)
