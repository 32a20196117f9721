"""The front as a report embeds it: base64 typed arrays, so that tens of thousands of plans fit.

Plans are ordered by priority: the recommended one, the best in each objective, a spread of others,
then the rest at random. Whatever does not fit is cut from the end. A plan's *lists* are its columns
with an entry per operation or gene, such as `machine` and `start`.
"""

import base64
import zlib
from collections.abc import Callable, Sequence
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from islands.reporting.briefs import MAX_BRIEFS, briefs
from islands.reporting.embedded_shop import encode_shop
from islands.reporting.page import as_json, decimals_for, label
from islands.runs.decision_rules import by_priority, minimised, shortfalls, spans
from islands.runs.run import Run, plan_from_row
from operators.arrays import Array
from problems.catalog import kind_named
from problems.problem import Objective
from problems.scheduling.cells.rules import cell_rules
from problems.scheduling.checker import CheckedSchedule, ScheduledOperation, checked_schedule
from problems.scheduling.dispatch_lists import bookings
from problems.shop.model import Shop

#: The budget for all that is encoded here. Plotly takes another five million, and a page stays
#: under 15 MB.
MAX_CHARACTERS = 8_500_000
#: The part of it that the plans' objectives may take. Their lists get the rest.
MAX_OBJECTIVE_CHARACTERS = 5_000_000
#: Plans in a compressed block. To show a plan, the page decompresses only its block.
BLOCK_SIZE = 200
#: A block of very long plans is cut to this many list entries, so that the first one always fits.
BLOCK_ENTRIES = 200_000
#: The lists of a shop's plans that the page reads.
SHOP_LISTS = ("machine", "inspect", "start", "order", "crew", "opened")
#: The plain checker gives the setups, pauses and briefs of schedules, but is too slow for more
#: operations than these in all.
CHECKED_OPERATIONS = 40_000


def plans_by_priority(run: Run, first: Sequence[int]) -> pd.DataFrame:
    """The front's rows in order of priority, as many as the page can list. `first` has some ids."""
    rows = by_priority(
        run.front, run.objectives, run.front.index.get_indexer(pd.Index(first)).tolist()
    )
    # A float64 for each objective, and 4 bytes for the id, in base64.
    characters_per_plan = (8 * len(run.objectives) + 4) * 4 / 3
    return run.front.iloc[rows[: int(MAX_OBJECTIVE_CHARACTERS / characters_per_plan)]]


def varying(run: Run) -> tuple[Objective, ...]:
    """The objectives that tell plans apart; all of them if there is only one plan."""
    differs = shortfalls(run.front, run.objectives).any(axis=0)
    return tuple(compress(run.objectives, np.ravel(differs))) or run.objectives


def unit_of(objective: Objective, shop: Shop | None) -> str:
    return shop.clock.unit if shop and objective.name in kind_named(shop.kind).times else ""


def encode_plans(run: Run, plans: pd.DataFrame) -> tuple[dict[str, Any], str]:
    """The plans' objectives, their shop, and the lists and briefs of as many as fit.

    The text is the `tiles` of the first brief, which the page shows before its scripts run.
    """
    schedules = _checked_schedules(run, plans)
    told = briefs(schedules)
    encoded: dict[str, Any] = {
        "objectives": [_objective(objective, run, plans) for objective in varying(run)],
        "ids": _typed_array(_narrowed(plans["plan"].to_numpy())),
        "shop": None if run.shop is None else encode_shop(run.shop, _latest_time(run, plans)),
        "briefs": [_base64(zlib.compress(as_json(brief).encode())) for brief in told],
    }
    remaining = MAX_CHARACTERS - len(as_json(encoded))
    columns = [name for name in plans.columns if isinstance(plans[name].iloc[0], np.ndarray)]
    entries = sum(len(plans[name].iloc[0]) for name in columns)
    if run.shop is not None:
        columns = [name for name in columns if name in SHOP_LISTS]
    if is_checked := _needs_checker(run):
        plans, entries = plans.iloc[: len(schedules)], 10 * entries
    size = int(np.clip(BLOCK_ENTRIES // max(entries, 1), 1, BLOCK_SIZE))
    blocks: list[list[dict[str, Any]]] = []
    for first in range(0, len(plans), size):
        rows = plans.iloc[first : first + size]
        lists = {name: np.stack(rows[name].tolist()) for name in columns}
        if is_checked:
            lists |= _checked_lists(schedules[first : first + size])
        block = [_compressed(name, values) for name, values in lists.items()]
        remaining -= len(as_json(block))
        if remaining < 0 and blocks:
            break
        blocks.append(block)
    encoded |= {
        "blocks": blocks,
        "blockSize": size,
        "detailed": min(len(plans), len(blocks) * size),
    }
    return encoded, told[0]["tiles"] if told else ""


def _objective(objective: Objective, run: Run, plans: pd.DataFrame) -> dict[str, Any]:
    """An objective's range over the whole front, and its value in each embedded plan."""
    values = minimised(run.front, [objective])
    best, worst, unit = values.min(axis=0), values.max(axis=0), unit_of(objective, run.shop)
    return {
        "name": objective.name,
        "label": label(objective.name),
        "heading": label(objective.name) + f" ({unit})" * bool(unit),
        "unit": unit,
        "sense": objective.sense,
        "best": objective.sign * best.item(),
        "worst": objective.sign * worst.item(),
        "span": spans(best, worst).item(),
        "decimals": decimals_for(values),
        "values": _typed_array(plans[objective.name].to_numpy("<f8")),
    }


def _needs_checker(run: Run) -> bool:
    """Whether the chart shows more of an operation than its start and its duration give."""
    if (shop := run.shop) is None or "start" not in run.front:
        return False
    setups = shop.alternatives.setup, shop.setups.time, shop.changeovers.time
    pauses = shop.shifts.calendar or shop.downtime.what or shop.running().any()
    return bool(pauses or shop.resources.names or cell_rules(shop)) or any(map(np.any, setups))


def _checked_schedules(run: Run, plans: pd.DataFrame) -> list[CheckedSchedule]:
    """The first plans as the checker finds them, if they are schedules."""
    if (shop := run.shop) is None or "start" not in plans:
        return []
    count = CHECKED_OPERATIONS // len(shop.operations.names) + 1
    rows = plans.iloc[: count if _needs_checker(run) else min(count, MAX_BRIEFS)].iterrows()
    return [checked_schedule(shop, plan_from_row(row)) for _, row in rows]


def _checked_lists(schedules: Sequence[CheckedSchedule]) -> dict[str, Array]:
    """The lists that only the checker knows, with a row per schedule."""
    fields: dict[str, Callable[[ScheduledOperation], float]] = {
        name: attrgetter(name) for name in ("setup", "setup_start", "setup_end", "end")
    }
    if cell_rules(schedules[0].shop):
        fields |= {
            "finish": attrgetter("finish"),
            "leader": lambda each: (each.leader or each).index,
            "duration": lambda each: 0.0 if each.leader else each.duration,
            "own_setup": lambda each: 0.0 if each.leader else each.own_setup,
            "vehicle": lambda each: each.trip.vehicle if each.trip else -1,
            "trip_start": lambda each: each.trip.start if each.trip else 0.0,
            "trip_end": lambda each: each.trip.arrival if each.trip else 0.0,
        }
    lists = {
        name: np.array([list(map(field, schedule.operations)) for schedule in schedules])
        for name, field in fields.items()
    }
    booked = [
        [(h.resource, unit, h.operation, h.begin, h.end) for unit, h, _ in bookings(schedule)]
        for schedule in schedules
    ]
    if longest := max(map(len, booked)):  # A setup that a plan spares needs nobody.
        table = np.array([own + [(-1,) * 5] * (longest - len(own)) for own in booked])
        for at, name in enumerate(("resource", "unit", "operation", "from", "to")):
            lists[f"booked_{name}"] = table[:, :, at]
    return lists


def _latest_time(run: Run, plans: pd.DataFrame) -> float:
    """A time by which each of these plans is done, or 0 if they have no times."""
    if run.shop is None or "start" not in plans:
        return 0.0
    if "makespan" in plans:
        return float(plans["makespan"].max()) * 1.02
    last = plans.iloc[int(np.argmax([starts.max() for starts in plans["start"]]))]
    return 1.5 * max(checked_schedule(run.shop, plan_from_row(last)).completion)


def _narrowed(values: Array) -> Array:
    """The same numbers in the smallest type that JavaScript has for them."""
    for dtype in ("i1", "<i2", "<i4"):
        with np.errstate(invalid="ignore"):
            narrowed = values.astype(dtype)
        if (narrowed == values).all():
            return narrowed
    return values.astype("<f8")


def _typed_array(values: Array, content: bytes | None = None) -> dict[str, Any]:
    """The name of the JavaScript array type, and the values (or else `content`) in base64."""
    text = _base64(content or values.tobytes())
    return {"type": f"{values.dtype.name.capitalize()}Array", "bytes": text}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _compressed(name: str, values: Array) -> dict[str, Any]:
    """One list of a block of plans, deflated. `width` is the number of entries per plan."""
    values = _narrowed(values)
    content = zlib.compress(values.tobytes(), 5)
    return {"name": name, "width": values.shape[1], **_typed_array(values, content)}
