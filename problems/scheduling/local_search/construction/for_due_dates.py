"""A starting schedule for due dates: the best of many dispatching rules.

Rules are first drawn at random. Then the best one mutates, or its late parts get earlier targets,
which is squeaky wheel optimisation (Joslin and Clements 1999). In an overloaded shop, a second
such search has rules that favour the orders which take the least of the bottlenecks.
"""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Stream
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
    LEAD_TIME,
    MAKESPAN,
    TARDINESS,
    VIOLATION,
    SchedulingData,
)
from problems.scheduling.schedule import new_schedule

#: A search's most rules, its time for placing operations, and the entries of queues that it may
#: scan, which take under a second.
MOST_ROUNDS, CONSTRUCTION_NANOSECONDS, MOST_SCANNED = 200, 1e8, 2e7
#: The ranges from which the first six factors of a `Rule` are drawn.
LEAST, MOST = (1, 0.1, 0.5, 2, 0.05, 0.3), (5, 25, 30, 100, 3, 2)
#: If the parts are late by so many typical times for each operation, and hardly anything but delay
#: counts, the rules that count the route get a search of their own, which is so many times as long.
OVERLOADED, ROUTE_EFFORT = 0.7, 3.0
#: Their ranges: of two factors, and of the power of a queue's length that is its price. Chosen on
#: four generated weeks of 200 to 1,000 orders.
ROUTE_URGENCY, ROUTE, PRICE_POWER = (2, 30), (0.3, 2), (0.15, 1)


class Attempt(NamedTuple):
    rank: tuple[float, float]  # the violation and the weighted sum
    genome: Genomes
    rule: Rule
    targets: Floats
    prices: Floats  # of each operation's time
    times: Array  # of TIMES
    finish: Floats  # of each part


def construct(data: SchedulingData, weights: Floats, stream: Stream) -> Genomes:
    """The best schedule of many rules, for a weight vector over a schedule's totals."""
    return best_attempt(data, weights, stream).genome


def best_attempt(data: SchedulingData, weights: Floats, stream: Stream) -> Attempt:
    schedule, queues, count = new_schedule(data)[0], new_queues(data), len(data.operations) - 1
    (choices,), (order,) = any_genome(data)
    due = _due_dates(data, weights)

    def attempt(rule: Rule, targets: Floats, prices: Floats) -> Attempt:
        dispatch(data, schedule, queues._replace(prices=prices), rule, targets, choices, order)
        rank = schedule.totals[VIOLATION], math.fsum(weights * schedule.totals)
        genome, finish = Genomes(choices[None].copy(), order[None].copy()), schedule.parts["finish"]
        return Attempt(rank, genome, rule, targets, prices, schedule.times.copy(), finish.copy())

    def drawn(model: Attempt | None) -> Attempt:
        """With a model, the rule counts the route, at the prices that the model's queues give."""
        rule = Rule(*(log_uniform(*span, stream) for span in zip(LEAST, MOST, strict=True)))
        targets = due + (uniforms(stream, len(due)) - 0.5) * data.typical_time
        if model is None:
            return attempt(rule, targets, queues.prices)
        urgency, route = log_uniform(*ROUTE_URGENCY, stream), log_uniform(*ROUTE, stream)
        rule = rule._replace(urgency=urgency, route=min(route, 1.0))
        return attempt(rule, targets, _queue_prices(data, model, due, stream))

    def refined(best: Attempt) -> Attempt:
        rule, targets, prices, draw = best.rule, best.targets, best.prices, uniform(stream)
        if draw < 0.3:
            factors = rule[: len(LEAST)] * (0.75 + 0.55 * uniforms(stream, len(LEAST)))
            rule = Rule(*factors.tolist())._replace(route=rule.route)
        elif rule.route and draw < 0.5:
            prices = (prices + _queue_prices(data, best, due, stream)) / 2
        else:
            cap = 0.95 * best.finish.max() if weights[MAKESPAN] > weights[TARDINESS] else np.inf
            late = np.maximum(best.finish - np.minimum(due, cap), 0.0)
            targets = targets - late * uniforms(stream, len(due)) * uniform(stream)
        return attempt(rule, targets, prices)

    def improved(best: Attempt, effort: float) -> Attempt:
        placed = CONSTRUCTION_NANOSECONDS / (count * 6 * placing_cost(data))
        affordable = effort * min(placed, MOST_SCANNED / _scanned(data, best.finish))
        rounds = int(min(affordable, count, MOST_ROUNDS))
        for number in range(1, rounds):
            model = best if best.rule.route else None
            new = drawn(model) if number < rounds // 4 else refined(best)
            best = new if new.rank < best.rank else best
        return best

    best = improved(drawn(None), 1.0)
    avoidable = np.maximum(best.finish - np.maximum(due, data.parts["earliest_finish"]), 0.0)
    is_overloaded = math.fsum(avoidable) >= OVERLOADED * count * data.typical_time
    if weights[LEAD_TIME] + weights[TARDINESS] * is_overloaded < 0.9:
        return best
    return min(best, improved(drawn(best), ROUTE_EFFORT), key=lambda each: each.rank)


def dispatched_again(data: SchedulingData, model: Attempt, genome: Genomes, kept: int) -> Genomes:
    """The beginning of an activity list, and the rest by the rule of an attempt."""
    (choices,), (order,) = found = genome.take([0])
    queues = new_queues(data)._replace(prices=model.prices)
    rule = model.rule._replace(kept=float(kept))
    dispatch(data, new_schedule(data)[0], queues, rule, model.targets, choices, order)
    return found


def _queue_prices(data: SchedulingData, model: Attempt, due: Floats, stream: Stream) -> Floats:
    """For each operation, a price that rises with the late work that waits for its machine."""
    times, part = model.times, data.operations["part"][:-1]
    machine, wait = (data.alternatives[name][times["alternative"]] for name in ("machine", "wait"))
    sent, feeder = times["end"] + wait, times["feeder"]
    arrival = np.where(feeder < 0, data.parts["release"][part], sent[feeder])
    weight = data.parts["weight"] * np.where(model.finish > due, 1.0, 0.01)
    queue = np.bincount(machine, np.maximum(times["setup_start"] - arrival, 0.0) * weight[part])
    queue[len(data.machines) - 1 :] = 0.0  # outside steps
    share, power = queue / (queue.max() or 1.0) + 0.01, log_uniform(*PRICE_POWER, stream)
    return np.array([geometric((1.0, each), power) for each in share])[machine]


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
