"""What was understood of a shop, for its author to confirm."""

from typing import Any

import numpy as np

from operators.arrays import Flags
from problems.kinds import kind_named
from problems.shop.model import Shop
from problems.shop.writing import plain, shop_settings

#: The most links of one sort that are named. All are counted.
NAMED_LINKS = 200


def overview(shop: Shop) -> dict[str, Any]:
    """Sizes, objectives, links, tightness, and what stands in the way of any plan, as JSON data."""
    kind = kind_named(shop.kind)
    defaults = kind.default_objectives(shop)
    able = np.bincount(shop.alternatives.machine, minlength=len(shop.machines.names))
    return {
        "name": shop.name,
        "kind": shop.kind,
        "machines": len(shop.machines.names),
        "parts": len(shop.parts.names),
        "operations": len(shop.operations.names),
        "alternatives": len(shop.alternatives.time),
        "tools": len(shop.tools.names),
        "plants": len(set(shop.machines.plant) - {""}),
        "precedence": len(shop.precedence.before),
        "setups": len(shop.setups.time),
        "settings": shop_settings(shop),
        "objectives": [
            {"name": objective.name, "sense": objective.sense, "default": objective in defaults}
            for objective in kind.objectives(shop)
        ],
        "transport": _links(shop),
        "capacity": _tightness(shop),
        "idle_machines": [shop.machines.names[machine] for machine in np.flatnonzero(able == 0)],
        "notes": kind.notes(shop),
        "obstacles": kind.obstacles(shop),
    }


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
    return [[names[start], names[end]] for start, end in np.argwhere(marked)[:NAMED_LINKS]]


def _tightness(shop: Shop) -> dict[str, Any]:
    """The work as a share of all capacity, and the machine that is fullest with work of its own."""
    durations, first = shop.durations(), shop.operations.first_alternative
    counts, capacity = np.diff(first), shop.machines.capacity
    least = float(np.minimum.reduceat(durations, first[:-1]).sum())
    average = float((np.add.reduceat(durations, first[:-1]) / counts).sum())
    sole = first[:-1][counts == 1]
    forced = np.bincount(shop.alternatives.machine[sole], durations[sole], len(capacity))
    shares = np.nan_to_num(forced / capacity)
    fullest = {"machine": shop.machines.names[shares.argmax()], "share": float(shares.max())}
    total = float(capacity.sum())  # NaN if any machine has no limit
    return {
        "total": plain(total),
        "least_work": plain(least),
        "least_share": plain(least / total),
        "average_share": plain(average / total),
        "fullest": fullest if shares.any() else None,
    }
