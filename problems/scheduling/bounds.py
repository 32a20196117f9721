"""Lower bounds on the objectives, from the parts' routes and the machines' work."""

import math

import numpy as np

from operators.arrays import Flags, Floats
from problems.load_bounds import max_load_bound
from problems.scheduling.data import (
    batch_times,
    between_plants,
    fixed_job_predecessors,
    free_parts,
    least_per_operation,
    predecessors,
    topological_order,
    trip_times,
)
from problems.shop.model import Shop

#: How many sets of machines are tried, and how many thresholds on heads and on tails for each.
MACHINE_SETS = 64
THRESHOLDS = 12


def scheduling_bounds(shop: Shop) -> dict[str, float]:
    """A lower bound for each objective. It is empty if some part has no route."""
    heads, tails = least_heads(shop), least_tails(shop)
    durations = shop.durations()
    usable = np.isfinite(heads + tails)
    if least_per_operation(shop, ~usable).any():
        return {}
    work = np.where(usable, durations, np.inf)
    head = least_per_operation(shop, np.where(usable, heads, np.inf))
    tail = least_per_operation(shop, np.where(usable, tails, np.inf))
    completion = _completion_bounds(shop, least_per_operation(shop, heads + durations + tails))
    sets = _machine_sets(shop, usable)
    shortest, zero = least_per_operation(shop, work), np.zeros_like(head)
    load = max(
        max_load_bound(shop, work)[0],
        *(_carlier_bound(size, shortest[rows], zero[rows], zero[rows]) for size, rows in sets),
        float(shortest.max()),
    )
    with_setup = shortest + _least_setups(shop)
    makespan = max(
        float(completion.max()),
        load + float(head.min() + tail.min()),
        *(_carlier_bound(size, shortest[rows], head[rows], tail[rows]) for size, rows in sets),
        *(_setup_bound(size, shortest[rows], with_setup[rows]) for size, rows in sets),
    )
    delays = (batch_times(shop), trip_times(shop).ravel(), shop.setups.time)
    makespan = _round_up(makespan, np.concatenate([durations, *delays]))
    late = np.fmax(completion - shop.parts.due, 0.0)
    late_if_last = np.fmax(makespan - shop.parts.due, 0.0)  # one of the parts is the last
    return {
        "makespan": makespan,
        "total_workload": math.fsum(shortest),
        "max_workload": _round_up(load, durations),
        "tardiness": math.fsum(late) + max(float((late_if_last - late).min()), 0.0),
    }


def least_heads(shop: Shop) -> Floats:
    """For each alternative, the least time its part needs before it starts; infinite if no way."""
    return _least_lead_times(shop, backwards=False)


def least_tails(shop: Shop) -> Floats:
    """For each alternative, the least time its part needs after it ends; infinite if no way."""
    return _least_lead_times(shop, backwards=True)


def _least_lead_times(shop: Shop, *, backwards: bool) -> Floats:
    """Heads, or tails, of each part alone in the shop, by dynamic programming over its arcs.

    The transfer lags read the same in reverse time, so one pass serves both.
    """
    machine, first = shop.alternatives.machine, shop.operations.first_alternative.tolist()
    durations, batches = shop.durations(), batch_times(shop)
    trips, apart = trip_times(shop), between_plants(shop)
    rank = np.argsort(topological_order(shop)).tolist()
    fixed, free = fixed_job_predecessors(shop), free_parts(shop)[shop.operations.part]
    arcs = [
        (before, after)
        for after, earlier in enumerate(predecessors(shop))
        for before in (earlier if free[after] else fixed[after])
    ]
    if backwards:
        arcs, trips = [(after, before) for before, after in arcs], trips.T
    lead = np.zeros(len(machine))
    for one, other in sorted(arcs, key=lambda arc: rank[arc[1]], reverse=backwards):
        source, target = slice(first[one], first[one + 1]), slice(first[other], first[other + 1])
        whole = durations[source, None]
        lag = np.maximum(batches[source, None], whole + (batches[target] - durations[target]))
        if not free[one]:  # otherwise the lot may go round by other machines
            way = machine[source, None], machine[target]
            lag = np.where(apart[way], whole, lag) + trips[way]
        lead[target] = np.maximum(lead[target], (lead[source, None] + lag).min(0))
    return lead


def _completion_bounds(shop: Shop, path_lengths: Floats) -> Floats:
    """Each part's earliest completion, given the least length of a path through each operation."""
    first = shop.parts.first_operation[:-1]
    completion = np.maximum.reduceat(path_lengths, first)
    if shop.settings.flow == "parallel":
        return completion
    # In any order, a lot spends one operation's whole time and a batch's time at all the others.
    batch = least_per_operation(shop, batch_times(shop))
    whole = least_per_operation(shop, shop.durations())
    in_sequence = np.add.reduceat(batch, first) + np.maximum.reduceat(whole - batch, first)
    return np.asarray(np.maximum(completion, in_sequence))


def _machine_sets(shop: Shop, usable: Flags) -> list[tuple[int, Flags]]:
    """Sets of machines, each as its size and the operations that no other machine can do."""
    eligible = np.zeros((len(shop.operations.names), len(shop.machines.names)), np.bool_)
    eligible[shop.alternatives.operation[usable], shop.alternatives.machine[usable]] = True
    sets = np.unique(eligible, axis=0)
    sets = sets[np.argsort(sets.sum(1), kind="stable")[:MACHINE_SETS]]
    return [
        (int(machines.sum()), eligible[:, ~machines].sum(1) == 0)
        for machines in (*sets, eligible.any(0))
    ]


def _carlier_bound(machines: int, work: Floats, head: Floats, tail: Floats) -> float:
    """Carlier's bound for identical parallel machines, over subsets with long heads and tails."""
    best = 0.0
    for least_head in _thresholds(head):
        for least_tail in _thresholds(tail[head >= least_head]):
            subset = (head >= least_head) & (tail >= least_tail)
            busy = min(machines, int(subset.sum()))
            idle = np.sort(head[subset])[:busy].sum() + np.sort(tail[subset])[:busy].sum()
            best = max(best, float(idle + work[subset].sum()) / busy)
    return best


def _thresholds(times: Floats) -> Floats:
    distinct = np.unique(times)
    return distinct[:: math.ceil(len(distinct) / THRESHOLDS)]


def _least_setups(shop: Shop) -> Floats:
    """The setup that each operation needs, whichever other it follows and on whichever machine."""
    count, setups = len(shop.operations.names), shop.setups
    other = setups.before != setups.after
    least = np.full(count, np.inf)
    np.minimum.at(least, setups.after[other], setups.time[other])
    listed = np.bincount(setups.after[other & (setups.machine < 0)], minlength=count)
    return np.where((listed == count - 1) & (listed > 0), least, 0.0)


def _setup_bound(machines: int, work: Floats, with_setup: Floats) -> float:
    """The mean busy time of machines that need a setup for all operations but their first."""
    return float(with_setup.sum() - np.sort(with_setup - work)[-machines:].sum()) / machines


def _round_up(bound: float, times: Floats) -> float:
    """Round up to a multiple of the times' greatest common divisor, if all are whole numbers."""
    times = times[np.isfinite(times)]
    if (times != np.round(times)).any() or not 0 < times.max() < 2**53:
        return bound
    divisor = int(np.gcd.reduce(times.astype(np.int64)))
    return float(math.ceil(bound / divisor * (1 - 1e-12) - 1e-9) * divisor)
