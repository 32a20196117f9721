"""What plainly cannot work in a cell, found before any search."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from problems.calendars import Calendar, Period, regular_from
from problems.errors import counted
from problems.plain_checks import operation_label, rows_of
from problems.scheduling.checker.open_time import calendars_of, is_before
from problems.scheduling.earliest_times import earliest_times
from problems.scheduling.requirements import least_setups, requirements
from problems.scheduling.routes import (
    fixed_job_predecessors,
    in_furnaces,
    least_per_operation,
    may_pause,
    place_times,
    transfer_batches,
)
from problems.shop.clock import WEEK
from problems.shop.model import Shop


def cell_faults(shop: Shop) -> Iterator[str]:
    station, names = shop.settings.station, shop.machines.names
    if (
        station
        and station not in names
        and (shop.transport is None or np.isnan(shop.listed_trips(with_station=True)[-1]).all())
    ):
        yield f'the station "{station}" is no single machine, and transport has no way from it.'
    in_furnace = shop.alternatives.operation[in_furnaces(shop)]
    rows, furnaces = shop.setups, np.flatnonzero(~np.isnan(shop.machines.batch_capacity))
    is_between = np.isin(rows.before, in_furnace) & np.isin(rows.after, in_furnace)
    for operation in rows.after[is_between & np.isin(rows.machine, [-1, *furnaces])][:1].tolist():
        yield (
            f"setups has a row for {operation_label(shop, operation)} in a furnace, where a load "
            "has several operations. Give the times between their families in changeovers."
        )


def cell_obstacles(shop: Shop) -> Iterator[str]:
    yield from _too_few_to_hold(shop)
    yield from _first_of(shop, _never_unbroken(shop))
    yield from _first_of(shop, _never_in_time(shop))
    yield from _first_of(shop, _after_last_shift(shop))


def _first_of(shop: Shop, causes: Iterator[tuple[int, str]]) -> Iterator[str]:
    """One message for all, which names the first operation."""
    if found := list(causes):
        (operation, cause), *others = found
        more = f". The same holds for {counted(len(others), 'other operation')}" * bool(others)
        yield f"{operation_label(shop, operation)} {cause}{more}"


def _too_few_to_hold(shop: Shop) -> Iterator[str]:
    resource, first, _ = shop.holds
    for each in np.unique(resource).tolist():
        name, count = shop.resources.names[each], shop.resources.units[each]
        if (under_way := int(((resource == each) & (first < 0)).sum())) > count:
            yield f'{counted(under_way, "lot")} under way hold "{name}", whose count is {count:g}'
        elif not count:
            yield f'lots hold "{name}", but its count is 0'


def _spans(shop: Shop, calendar: Calendar) -> tuple[Period, ...]:
    """Its open periods, until every kind of week has come twice."""
    return calendar.open_periods(regular_from(shop) + 3 * WEEK / shop.clock.seconds)


def _never_unbroken(shop: Shop) -> Iterator[tuple[int, str]]:
    if shop.machines.can_pause.all():
        return
    (distinct, index), rows, text = requirements(shop), shop.alternatives, shop.clock.span

    @cache
    def longest(calendar: Calendar) -> float:
        if not calendar.has_shifts:
            return np.inf
        return max((end - begin for begin, end in _spans(shop, calendar)), default=0.0)

    spans = np.array([longest(each.work) for each in distinct])[index]
    too_long = ~may_pause(shop) & (shop.durations() > spans * (1 + 1e-9))
    for operation in np.flatnonzero(least_per_operation(shop, too_long)).tolist():
        row = shop.operations.first_alternative[operation]
        name = shop.machines.names[rows.machine[row]]
        takes = f'takes {text(shop.durations()[row])} on machine "{name}", which cannot pause'
        yield operation, f"{takes} and is open for at most {text(spans[row])} at a time"


def _never_in_time(shop: Shop) -> Iterator[tuple[int, str]]:
    """The operations whose longest wait is too short for the way on, or for any pair of shifts."""
    rows = shop.alternatives
    if np.isnan(rows.max_wait).all():
        return
    (distinct, index), calendars, ways = requirements(shop), calendars_of(shop), place_times(shop)
    setups = least_setups(shop) * (shop.settings.setup_mode == "attached")
    is_whole, running = transfer_batches(shop) >= shop.quantities, shop.running()
    spans = cache(lambda requirement: _spans(shop, distinct[requirement].work))
    examples = np.unique(index, return_index=True)[1]

    def least_gap(one: int, other: int) -> float:
        """From the end of an alternative to the start of one that it feeds."""
        origin, target = rows.machine[one], rows.machine[other]
        way = ways[origin, target] if min(origin, target) >= 0 else 0.0
        return float(rows.wait[one] + way + setups[other])

    @cache
    def can_meet(source: int, target: int, least: float, most: float) -> bool:
        opens = calendars.needs(examples[target]).work_time.next_open
        return any(not is_before(end + most, opens(begin + least)) for begin, end in spans(source))

    for fed, feeders in enumerate(fixed_job_predecessors(shop)):
        # With transfer batches or units that wait, it may start before its feeder ends.
        whole = (f for f in feeders if is_whole[f] and shop.quantities[f] == shop.quantities[fed])
        for feeder in () if running[fed] else whole:
            if np.isnan(limits := rows.max_wait[rows_of(shop, feeder)]).any():
                continue
            gaps = [
                (index[one], index[other], least, rows.max_wait[one])
                for one, other in product(rows_of(shop, feeder), rows_of(shop, fed))
                if (least := least_gap(one, other)) < np.inf
            ]
            if not gaps:  # That there is no way is said elsewhere.
                continue
            following = f'operation "{shop.operations.names[fed]}"'
            if all(is_before(most, least) for *_, least, most in gaps):
                needed = shop.clock.span(min(least for *_, least, _ in gaps))
                cause = f"its wait, the trip and the setup of {following} take {needed}"
            elif not any(can_meet(*gap) for gap in gaps):
                cause = f"{following} can never start so soon after a time at which it can end"
            else:
                continue
            yield feeder, f"has a max_wait of {shop.clock.span(limits[0])}, but {cause}"


def _after_last_shift(shop: Shop) -> Iterator[tuple[int, str]]:
    if not shop.listed_until:
        return
    distinct, index = requirements(shop)
    closes = np.array([each.work.closes for each in distinct])[index] + shop.alternatives.wait
    is_too_late = earliest_times(shop).finish >= -least_per_operation(shop, -closes)
    for operation in np.flatnonzero(is_too_late).tolist():
        yield operation, "cannot be done by the end of the last shift. Add shifts"
