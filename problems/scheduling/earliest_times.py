"""Each order alone in the shop: how soon its operations can start, and how much must follow them.

Two relaxations give these times. The heads and tails know trips and no calendars, and are computed
on arrays. The walk through the empty shop knows calendars, pins and work under way, and no trips.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices
from problems.scheduling.checker.open_time import OpenTime, calendars_of
from problems.scheduling.checker.schedule import fixed_starts, waiting_units
from problems.scheduling.requirements import absences, least_setups, requirements
from problems.scheduling.routes import (
    all_arcs,
    batch_times,
    between_plants,
    free_parts,
    joined_ranges,
    last_batch_times,
    least_batch_times,
    least_per_operation,
    place_times,
    route_ranks,
    topological_order,
    trip_times,
)
from problems.shop.model import Shop, once_per_shop

#: Time lags are computed for about this many pairs of alternatives at once, to bound the memory.
PAIRS_PER_CHUNK = 2**16


class Earliest(NamedTuple):
    """Times that no schedule can beat, by operation. A pinned one goes on from its pinned start."""

    start: Floats  # whatever its own pin says; for a running one, that of its unbroken work
    finish: Floats  # after its wait


class Lags(NamedTuple):
    """By alternative, its terms in the time lag of an arc from s to t.

    The lag is `whole[s] + entry[t]` if the lot moves at once. In transfer batches, it is the
    greater of `batch[s] + entry[t]` and `whole[s] + overlap[t]`.
    """

    whole: Floats
    batch: Floats
    entry: Floats
    overlap: Floats


@once_per_shop
def earliest_times(shop: Shop) -> Earliest:
    """The later of the two relaxations' times. An operation that has no route counts from 0."""
    heads = least_heads(shop)
    start, finish = (
        np.nan_to_num(least_per_operation(shop, times), posinf=0.0)
        for times in (heads, heads + shop.durations() + shop.alternatives.wait)
    )
    detached = shop.settings.setup_mode == "detached" and shop.alternatives.setup.any()
    pauses = not all(each.always for pair in open_times(shop)[0] for each in pair)
    if not (pauses or detached or len(shop.pins.operation) or len(shop.progress.operation)):
        return Earliest(start, finish)
    walked = _through_empty_shop(shop)
    return Earliest(np.maximum(start, walked.start), np.maximum(finish, walked.finish))


def earliest_finishes(shop: Shop) -> Floats:
    """By part."""
    return np.maximum.reduceat(earliest_times(shop).finish, shop.parts.first_operation[:-1])


@once_per_shop
def least_heads(shop: Shop) -> Floats:
    """For each alternative, the least time before it starts; infinite if no way leads to it."""
    release = _releases(shop)
    setup, overlap = _setups_and_overlaps(shop, calendars_of(shop).nothing.work_time)
    wait = shop.alternatives.wait
    lags = Lags(shop.durations() + wait, least_batch_times(shop) + wait, setup, overlap)
    return _longest_paths(shop, lags, release, trip_times(shop), backwards=False)


def least_tails(shop: Shop, clock: OpenTime | None = None) -> Floats:
    """For each alternative, the least time until its part and all that waits for it is finished.

    It counts from the alternative's end, and is infinite if no way leads on. With a `clock`, which
    must be open whenever a machine is, it is in that open time, in which waits and trips take none.
    """
    clock = clock or calendars_of(shop).nothing.work_time
    setup, overlap = _setups_and_overlaps(shop, clock)
    wait, trips = shop.alternatives.wait * clock.always, trip_times(shop)
    trips = trips if clock.always else np.where(np.isinf(trips), trips, 0.0)
    lags = Lags(shop.durations() + setup, least_batch_times(shop), wait, overlap + wait)
    return _longest_paths(shop, lags, np.zeros(len(shop.operations.names)), trips, backwards=True)


@once_per_shop
def open_times(shop: Shop) -> tuple[list[tuple[OpenTime, OpenTime]], Counts]:
    """The distinct open times of a setup and its work, and each alternative's index in them."""
    _, index = requirements(shop)
    needs = map(calendars_of(shop).needs, np.unique(index, return_index=True)[1].tolist())
    numbers: dict[tuple[OpenTime, OpenTime], int] = {}
    own = [numbers.setdefault((each.setup_time, each.work_time), len(numbers)) for each in needs]
    return list(numbers), np.array(own)[index]


def all_times(shop: Shop) -> Floats:
    """The times that each event of a schedule with no needless wait is a sum or difference of."""
    offered = shop.alternatives
    times = [shop.durations(), offered.setup, offered.wait]
    times += [batch_times(shop), last_batch_times(shop)]
    times += [place_times(shop).ravel(), shop.setups.time, shop.changeovers.time]
    times += [np.maximum(shop.parts.release, 0.0), shop.pins.start]
    for (_, fed), units in waiting_units(shop).items():
        times.append(units * offered.time[slice(*shop.operations.first_alternative[fed : fed + 2])])
    times += [np.array(each.edges()) for pair in open_times(shop)[0] for each in pair]
    times += [np.maximum(offered.release, 0.0), offered.max_wait, *shop.overtime[1:3]]
    times += [np.ravel([period[:2] for period in each]) for each in absences(shop)]
    times += [np.array(days.edges()) for days in calendars_of(shop).working_days.values()]
    if np.isfinite(offered.max_wait).any() and (shop.shifts.calendar or shop.downtime.what):
        times.append(np.array([shop.clock.instant]))  # Work may have to end just after an opening.
    return np.concatenate(times)


def _releases(shop: Shop) -> Floats:
    """By operation, when its order and its material are there."""
    material = least_per_operation(shop, np.maximum(shop.alternatives.release, 0.0))
    return np.asarray(
        np.maximum(shop.parts.release[shop.operations.part], material) * ~shop.running()
    )


def _setups_and_overlaps(shop: Shop, clock: OpenTime) -> tuple[Floats, Floats]:
    """By alternative, the setup that waits for its work, and minus its work but for one batch.

    The second ties its start to its end, and is minus infinity if it may pause on this clock.
    """
    distinct, index = open_times(shop)
    pauses = np.array([not (work.always or work is clock) for _, work in distinct])[index]
    overlap = least_batch_times(shop) - shop.durations()
    setup = least_setups(shop) * (shop.settings.setup_mode == "attached")
    return setup, np.where(pauses & (overlap < 0), -np.inf, overlap)


@once_per_shop
def _delaying_arcs(shop: Shop) -> tuple[Indices, Indices]:
    """The arcs along which work flows in every schedule, in a topological order of their targets.

    Those of an open route are among them, though the lot may go round by other operations.
    """
    (before, after), part = all_arcs(shop), shop.operations.part
    if shop.settings.flow == "lot":  # In a fixed order, only an operation's neighbour feeds it.
        rank, free = route_ranks(shop), free_parts(shop)[part]
        feeds = free[after] | (rank[after] == rank[before] + 1) | (part[before] != part[after])
        before, after = before[feeds], after[feeds]
    order = np.argsort(np.argsort(topological_order(shop))[after], kind="stable")
    return before[order], after[order]


def _longest_paths(
    shop: Shop, lags: Lags, origin: Floats, trips: Floats, *, backwards: bool
) -> Floats:
    """By alternative, the longest path to it over the best choice of machines before it.

    A path may begin at any operation, at its `origin`. Units that are already waiting free an
    operation from its feeder, so such an arc is left out.
    """
    before, after = _delaying_arcs(shop)
    if waiting := waiting_units(shop):
        kept = [arc not in waiting for arc in zip(before.tolist(), after.tolist(), strict=True)]
        before, after = before[kept], after[kept]
    if backwards:
        before, after, trips = after[::-1], before[::-1], trips.T
    operation = shop.alternatives.operation
    if trips.any() or (least_batch_times(shop) != shop.durations()).any():
        return _paths_by_machine(shop, before, after, lags, origin[operation] + lags.entry, trips)
    through = least_per_operation(shop, lags.entry + lags.whole).tolist()
    length = origin.tolist()
    for one, other in zip(before.tolist(), after.tolist(), strict=True):
        length[other] = max(length[other], length[one] + through[one])
    return np.asarray(np.array(length)[operation] + lags.entry)


def _paths_by_machine(
    shop: Shop, before: Indices, after: Indices, lags: Lags, length: Floats, trips: Floats
) -> Floats:
    """Relax the arcs for each pair of alternatives, level by level of their targets."""
    depth = [0] * len(shop.operations.names)
    for one, other in zip(before.tolist(), after.tolist(), strict=True):
        depth[other] = max(depth[other], depth[one] + 1)
    order = np.argsort(level := np.array(depth)[after], kind="stable")
    before, after, level = before[order], after[order], level[order]
    trips, apart = np.pad(trips, (0, 1)), np.pad(between_plants(shop), (0, 1))  # for outside steps
    places: dict[bytes, int] = {}
    ways = np.hstack([trips, trips.T, apart])
    place = np.array([places.setdefault(each.tobytes(), len(places)) for each in ways])
    is_new, first = _distinct(shop, place[shop.alternatives.machine], *lags)
    machine, length = shop.alternatives.machine[is_new], length[is_new]
    whole, batch, entry, overlap = (each[is_new] for each in lags)
    part, sizes = shop.operations.part, np.diff(first)
    assembly = part[before] != part[after]
    free = free_parts(shop)[part[before]] & ~assembly
    for chunk in _runs(np.cumsum(sizes[before] * sizes[after]) // PAIRS_PER_CHUNK):
        # A row is an arc with one alternative of its target, and has a pair for each of its source.
        arc = np.repeat(np.arange(chunk.start, chunk.stop), sizes[after[chunk]])
        row_target = joined_ranges(first[after[chunk]], sizes[after[chunk]])
        pairs = sizes[before[arc]]
        first_pair = np.concatenate([[0], np.cumsum(pairs)])
        source, target = joined_ranges(first[before[arc]], pairs), np.repeat(row_target, pairs)
        lag = np.maximum(batch[source] + entry[target], whole[source] + overlap[target])
        way = machine[source], machine[target]
        at_once = apart[way] | np.repeat(assembly[arc], pairs)
        direct = np.where(at_once, whole[source] + entry[target], lag) + trips[way]
        lag = np.where(np.repeat(free[arc], pairs), lag, direct)
        for rows in _runs(level[arc]):
            own = slice(first_pair[rows.start], first_pair[rows.stop])
            starts = first_pair[rows] - own.start
            least = np.minimum.reduceat(length[source[own]] + lag[own], starts)
            np.maximum.at(length, row_target[rows], least)
    return length[np.cumsum(is_new) - 1]


def _distinct(shop: Shop, *columns: Array) -> tuple[Flags, Counts]:
    """The alternatives that differ from the one before, and where each operation's begin in them.

    The machines of a work centre usually stand together, so that one of them is left.
    """
    is_new = np.zeros(len(shop.alternatives.machine), np.bool_)
    is_new[shop.operations.first_alternative[:-1]] = True
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return is_new, np.append(0, np.cumsum(is_new))[shop.operations.first_alternative]


def _runs(values: Array) -> list[slice]:
    """The runs of equal values."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1)).tolist()
    return [slice(*ends) for ends in pairwise([*starts, len(values)])]


def _through_empty_shop(shop: Shop) -> Earliest:
    """The checker's timing rule with no trips and no changeovers, on each one's best machine."""
    rows, part, count = shop.alternatives, shop.operations.part.tolist(), len(shop.operations.names)
    feeders: list[list[int]] = [[] for _ in range(count)]
    for before, after in np.column_stack(_delaying_arcs(shop)).tolist():
        feeders[after].append(before)
    distinct, index = open_times(shop)
    per_batch, setups = least_batch_times(shop), least_setups(shop)
    columns = index, rows.time, shop.durations(), per_batch, setups, rows.wait
    is_new, first = _distinct(shop, *columns)
    options = list(zip(*(column[is_new].tolist() for column in columns), strict=True))
    fixed, waiting, running = fixed_starts(shop), waiting_units(shop), shop.running().tolist()
    release = _releases(shop).tolist()
    attached = shop.settings.setup_mode == "attached"
    start, sent, finish = ([math.inf] * count for _ in range(3))
    for operation in topological_order(shop):
        arrival, batches = release[operation], []
        for feeder in feeders[operation]:
            units = waiting.get((feeder, operation), 0.0)
            comes = sent[feeder] if part[feeder] == part[operation] else finish[feeder]
            arrival = arrival if units else max(arrival, comes)
            batches.append((comes, finish[feeder], units))
        for option in set(options[first[operation] : first[operation + 1]]):
            number, unit_time, duration, batch, setup, wait = option
            setup_time, work_time = distinct[number]
            set_up = setup_time.end(arrival * attached, setup) if setup else 0.0
            begin = work_time.next_open(max(arrival, set_up))
            for comes, last, units in batches:
                ahead = units * unit_time
                for time, work in ((comes, ahead), (last, max(duration - batch, ahead))):
                    begin = work_time.latest_start(begin, time, work) if time > begin else begin
            start[operation] = min(start[operation], begin)
            begin = begin if running[operation] else fixed.get(operation, begin)
            end = work_time.end(begin, duration)
            first_done = work_time.end(begin, batch) if batch < duration else end
            sent[operation] = min(sent[operation], first_done + wait)
            finish[operation] = min(finish[operation], end + wait)
    return Earliest(np.array(start), np.array(finish))
