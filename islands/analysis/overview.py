"""`overview`: a summary of a shop as it was read, which `islands check` shows."""

from itertools import pairwise
from typing import Any

import numpy as np

from operators.arrays import Flags
from problems.catalog import kind_named
from problems.plain_checks import operations_of, rows_of
from problems.scheduling.replay.uncertainty import in_words, states_uncertainty
from problems.shop.model import Shop, plain_value, shop_settings

#: How many one-way links are named, and how many missing ones. All are counted.
MAX_NAMED_LINKS = 200
#: So many routes are shown, from so many of the first parts.
SAMPLE_ROUTES, MAX_SAMPLED = 3, 1000


def overview(shop: Shop) -> dict[str, Any]:
    """The shop's sizes, objectives, transport links, capacity use and obstacles, as JSON data."""
    kind = kind_named(shop.kind)
    defaults = kind.default_objectives(shop)
    alternative_counts = np.bincount(
        shop.alternatives.machine + 1, minlength=len(shop.machines.names) + 1
    )[1:]
    return {
        "name": shop.name,
        "kind": shop.kind,
        "machines": len(shop.machines.names),
        "parts": len(shop.parts.names),
        "operations": len(shop.operations.names),
        "alternatives": len(shop.alternatives.time),
        "tools": len(shop.tools.names),
        "plants": len(set(shop.machines.plant) - {""}),
        "precedence": len(shop.precedence.before) + len(shop.assembly.before),
        "setups": len(shop.setups.time),
        "work_centers": len(set(shop.machines.work_center) - {""}),
        "products": len(set(shop.parts.product) - {""}),
        "calendars": len(set(shop.shifts.calendar)),
        "closings": len(shop.downtime.what),
        "resources": len(shop.resources.names),
        "changeovers": len(shop.changeovers.time),
        "running_operations": int(shop.running().sum()),
        "pins": len(shop.pins.operation),
        "settings": shop_settings(shop),
        "objectives": [
            {"name": objective.name, "sense": objective.sense, "default": objective in defaults}
            for objective in kind.objectives(shop) + kind.simulated_objectives(shop)
        ],
        "transport": _links(shop),
        "capacity": _capacity_use(shop),
        "uncertainty": _uncertainty(shop),
        "idle_machines": [
            shop.machines.names[machine] for machine in np.flatnonzero(alternative_counts == 0)
        ],
        "routes": _sample_routes(shop),
        "notes": [*shop.notes, *kind.notes(shop)],
        "obstacles": [*shop.obstacles] or kind.obstacles(shop),
    }


def _sample_routes(shop: Shop) -> list[dict[str, Any]]:
    """The first part's route, and those of a few parts that have other steps."""
    routes: dict[tuple[str, ...], int] = {}
    for part, (first, end) in enumerate(
        pairwise(shop.parts.first_operation[:MAX_SAMPLED].tolist())
    ):
        routes.setdefault(tuple(dict.fromkeys(map(shop.step, range(first, end)))), part)
    return [
        {
            "part": shop.parts.names[part],
            "in_order": bool(shop.parts.chained[part]),
            "steps": [
                {"operation": shop.step(operation), "where": _where(shop, operation)}
                for operation in operations_of(shop, part)
                if shop.operations.lot[operation]
                == shop.operations.lot[operations_of(shop, part)[-1]]
            ],
        }
        for part in list(routes.values())[:SAMPLE_ROUTES]
    ]


def _where(shop: Shop, operation: int) -> str:
    """An operation's machine, its work centre, or how many machines can do it."""
    machines = sorted({int(shop.alternatives.machine[row]) for row in rows_of(shop, operation)})
    centers = {shop.machines.work_center[machine] for machine in machines}
    if len(machines) > 2:
        return centers.pop() if len(centers) == 1 and all(centers) else f"{len(machines)} machines"
    return " or ".join(shop.machines.names[each] if each >= 0 else "outside" for each in machines)


def _uncertainty(shop: Shop) -> str | None:
    """What varies in replays. The worst machine's times show how their unit was read."""
    if shop.kind != "scheduling" or not states_uncertainty(shop):
        return None
    machines, span = shop.machines, shop.clock.span
    worst = int(np.nan_to_num(machines.mttr / machines.mtbf).argmax())
    if not machines.mttr[worst] > 0:
        return in_words(shop)
    return (
        f"{in_words(shop)}. The least reliable machine is {machines.names[worst]}, which fails "
        f"after {span(machines.mtbf[worst])} of work and is repaired in "
        f"{span(machines.mttr[worst])}"
    )


def _links(shop: Shop) -> dict[str, Any] | None:
    """The pairs of machines that are linked one way only, and those not linked at all."""
    if shop.transport is None:
        return None
    linked = np.isfinite(shop.trips())
    if shop.kind == "scheduling" and shop.settings.interplant_time is not None:
        plant = np.unique(shop.machines.plant, return_inverse=True)[1]
        linked |= (plant[:, None] != plant) & np.isnan(shop.listed_trips())
    one_way, missing = linked & ~linked.T, np.triu(~linked & ~linked.T)
    return {
        "trips": len(shop.transport.time),
        "one_way_count": int(one_way.sum()),
        "one_way": _pairs(shop, one_way),
        "missing_count": int(missing.sum()),
        "missing": _pairs(shop, missing),
    }


def _pairs(shop: Shop, marked: Flags) -> list[list[str]]:
    names = shop.machines.names
    return [[names[start], names[end]] for start, end in np.argwhere(marked)[:MAX_NAMED_LINKS]]


def _capacity_use(shop: Shop) -> dict[str, Any]:
    """The total work as a share of the total capacity, and the bottleneck machine.

    The bottleneck has the largest share of its capacity taken by work that only it can do.
    """
    durations, first = shop.loads(), shop.operations.first_alternative
    counts, capacity = np.diff(first), shop.machines.capacity
    least = float(np.minimum.reduceat(durations, first[:-1]).sum())
    average = float((np.add.reduceat(durations, first[:-1]) / counts).sum())
    only_alternatives = first[:-1][(counts == 1) & (shop.alternatives.machine[first[:-1]] >= 0)]
    forced = np.bincount(
        shop.alternatives.machine[only_alternatives], durations[only_alternatives], len(capacity)
    )
    shares = np.nan_to_num(forced / capacity)
    fullest = {"machine": shop.machines.names[shares.argmax()], "share": float(shares.max())}
    total = float(capacity.sum())  # NaN if any machine has no limit
    return {
        "total": plain_value(total),
        "least_work": plain_value(least),
        "least_share": plain_value(least / total),
        "average_share": plain_value(average / total),
        "fullest": fullest if shares.any() else None,
    }
