"""Score batches of plans in full: routings and inspections in one pass."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Flags, Floats
from operators.direct import direct
from operators.jit import inline, lean
from problems.production.routes import Routes
from problems.production.scoring import Tour, add_up, alternative, set_out, visit
from problems.shop.model import Shop

#: The columns that follow those of production.
INSPECTION_TIME, INSPECTIONS, SCRAP_TIME = range(4, 7)


class Rules(NamedTuple):
    """What a shop says about inspection."""

    defect_rate: Floats  # by alternative
    last: Flags  # by operation: whether it ends its part
    ratio: float
    escape_factor: float
    limit: float  # no more than the number of operations
    final: bool


def rules_of(shop: Shop) -> Rules:
    settings, operations = shop.settings, len(shop.operations.names)
    limit = operations if settings.max_inspections is None else settings.max_inspections
    return Rules(
        np.nan_to_num(shop.alternatives.defect_rate),
        np.diff(shop.operations.part, append=-1) != 0,
        float(settings.inspection_ratio),
        float(settings.escape_factor),
        float(min(limit, operations)),
        settings.final_inspection,
    )


class _Part(NamedTuple):
    """What a part's operations add up to so far."""

    work: float
    inspected: float  # the work up to its last inspection
    unseen: float  # the defect rates since then
    scrap: float


@inline
def _inspect(part: _Part, duration: float, defect_rate: float, flag: float) -> _Part:
    """One more operation, by arithmetic: random flags would send a branch the wrong way."""
    work, unseen = part.work + duration, part.unseen + defect_rate
    seen = flag * work
    inspected = seen if seen > part.inspected else part.inspected
    return _Part(work, inspected, unseen * (1.0 - flag), part.scrap + unseen * seen)


@inline
def _walk(
    routes: Routes, offers: Array, rules: Rules, genome: Choices, load: Floats, values: Floats
) -> tuple[Tour, float]:
    """Fill the last three values. Gives the tour, and how many parts end with no inspection."""
    tour, part, flags = set_out(load), _Part(0.0, 0.0, 0.0, 0.0), genome[len(routes.fed) :]
    time = count = scrap = unfinished = 0.0
    for operation in range(len(routes.fed)):
        chosen, flag = alternative(routes, genome, operation), float(flags[operation])
        part = _inspect(part, offers[chosen].duration, rules.defect_rate[chosen], flag)
        tour = visit(routes, tour, operation, offers[chosen], load)
        count += flag
        if rules.last[operation]:
            time += rules.ratio * part.inspected
            scrap += part.scrap + part.unseen * rules.escape_factor * part.work
            unfinished += 1.0 - flag
            part = _Part(0.0, 0.0, 0.0, 0.0)
    values[INSPECTION_TIME], values[INSPECTIONS], values[SCRAP_TIME] = time, count, scrap
    return tour, unfinished


@lean
def _score_inspections(
    routes: Routes,
    offers: Array,
    rules: Rules,
    choices: Choices,
    surcharge: float,
    values: Floats,
    violation: Floats,
    load: Floats,
) -> None:
    """As `score_routes`, with three more values.

    A count above the limit is `surcharge` × the limit higher than it is.
    """
    for row in range(len(choices)):
        tour, unfinished = _walk(routes, offers, rules, choices[row], load, values[row])
        violation[row] = add_up(tour, load, routes.capacity, surcharge, values[row])
        if rules.final:
            violation[row] += unfinished
        if values[row, INSPECTIONS] > rules.limit:
            violation[row] += (values[row, INSPECTIONS] - rules.limit) / max(rules.limit, 1.0)
            values[row, INSPECTIONS] += surcharge * rules.limit


score_inspections = direct(_score_inspections, trusted=3)
