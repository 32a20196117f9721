"""The front as a report embeds it: base64 typed arrays, so that tens of thousands of plans fit.

Plans are ordered by priority: the recommended one, the best in each objective, a spread of others,
then the rest at random. Whatever does not fit is cut from the end. A plan's *lists* are its columns
with an entry per operation or gene, such as `machine` and `start`.
"""

import base64
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pandas as pd

from islands.reporting.page import as_json, decimals_for, label
from islands.runs.decision_rules import by_priority, minimised, shortfalls, spans
from islands.runs.run import Run, plan_from_row
from operators.arrays import Array
from problems.alternatives import crew_texts, overtime_texts
from problems.calendars import Period, machine_calendars, merged, resource_calendars
from problems.catalog import kind_named
from problems.problem import Objective
from problems.scheduling.cells.rules import cell_rules
from problems.scheduling.checker import CheckedSchedule, checked_schedule
from problems.shop.clock import WEEK, YEAR, Clock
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
#: Setups and pauses come from the plain checker, which is too slow for more operations.
CHECKED_OPERATIONS = 40_000
#: Closed time is not drawn for a calendar with more closings than this.
MAX_CLOSINGS = 3000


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


def encode_plans(run: Run, plans: pd.DataFrame) -> dict[str, Any]:
    """The plans' objectives, their shop, and the lists of as many as fit."""
    encoded: dict[str, Any] = {
        "objectives": [_objective(objective, run, plans) for objective in varying(run)],
        "ids": _typed_array(_narrowed(plans["plan"].to_numpy())),
        "shop": None if run.shop is None else _shop(run.shop, _latest_time(run, plans)),
    }
    remaining = MAX_CHARACTERS - len(as_json(encoded))
    columns = [name for name in plans.columns if isinstance(plans[name].iloc[0], np.ndarray)]
    entries = sum(len(plans[name].iloc[0]) for name in columns)
    size = int(
        np.clip(
            BLOCK_ENTRIES // max(entries, 1) // (10 if _needs_checker(run) else 1), 1, BLOCK_SIZE
        )
    )
    blocks: list[list[dict[str, Any]]] = []
    for lists in _list_blocks(run, plans, columns, size):
        block = [_compressed(name, values) for name, values in lists.items()]
        remaining -= len(as_json(block))
        if remaining < 0 and blocks:
            break
        blocks.append(block)
    return encoded | {"blocks": blocks, "blockSize": size}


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
    """Whether an operation's times take more than its start and its duration."""
    if (shop := run.shop) is None or "start" not in run.front:
        return False
    setups = shop.alternatives.setup, shop.setups.time, shop.changeovers.time
    pauses = shop.shifts.calendar or shop.downtime.what or shop.running().any()
    return bool(pauses or cell_rules(shop)) or any(times.any() for times in setups)


def _list_blocks(
    run: Run, plans: pd.DataFrame, columns: list[str], size: int
) -> Iterator[dict[str, Array]]:
    """For each block of plans, its lists by name, with a row per plan."""
    shop = run.shop
    if shop is not None:
        columns = [
            name
            for name in columns
            if name in ("machine", "inspect", "start", "order", "crew", "opened")
        ]
    for first in range(0, len(plans), size):
        block = plans.iloc[first : first + size]
        lists = {name: np.stack(block[name].tolist()) for name in columns}
        if shop and _needs_checker(run):
            if first * lists["start"].shape[1] > CHECKED_OPERATIONS:
                return
            schedules = [checked_schedule(shop, plan_from_row(row)) for _, row in block.iterrows()]
            for name in ("setup", "setup_start", "setup_end", "end"):
                lists[name] = np.array(
                    [[getattr(each, name) for each in plan.operations] for plan in schedules]
                )
            if cell_rules(shop):
                lists |= _cell_lists(schedules)
        yield lists


def _cell_lists(schedules: Sequence[CheckedSchedule]) -> dict[str, Array]:
    """A lot that shares the load of another has no duration. Its vehicle is -1 if it has none."""
    values = [
        [
            (each.finish, each.duration * (not each.leader), each.own_setup * (not each.leader))
            + ((each.trip.vehicle, *each.trip[:2]) if each.trip else (-1, 0, 0))
            for each in schedule.operations
        ]
        for schedule in schedules
    ]
    names = ("finish", "duration", "own_setup", "vehicle", "trip_start", "trip_end")
    return dict(zip(names, np.moveaxis(np.array(values), 2, 0), strict=True))


def _clock_changes(clock: Clock, until: float) -> list[tuple[float, float]]:
    """Each time at which the clocks change, with the seconds that they have then gained since 0."""
    if not (clock.zone and clock.start):
        return []
    step, first = 1800 / clock.seconds, clock.units(clock.start.replace(minute=0, second=0))
    times = np.arange(first, min(until, 10 * YEAR / clock.seconds), step).tolist()
    gains = zip(times, map(clock.gained, times), strict=True)
    return [later for earlier, later in pairwise(gains) if later[1] != earlier[1]]


def _shop(shop: Shop, makespan: float) -> dict[str, Any]:
    """The tables from which the page's scripts compute a plan's loads, magazines and times."""
    alternatives, clock = shop.alternatives, shop.clock
    pins = dict.fromkeys(shop.pins.operation.tolist(), "pinned")
    return {
        "kind": shop.kind,
        "clock": {
            "start": clock.start and clock.start.isoformat(),
            "seconds": clock.seconds,
            "unit": clock.unit,
            "changes": _clock_changes(clock, makespan),
        },
        "machines": shop.machines._asdict(),
        "parts": shop.parts._asdict(),
        "tools": shop.tools._asdict(),
        "operations": shop.operations._asdict(),
        "quantities": shop.quantities,
        "alternatives": {
            key: getattr(alternatives, key)
            for key in ("machine", "setup", "wait", "first_tool", "tool", "crew")
        }
        | {"duration": shop.durations()},
        "resources": shop.resources.names,
        "crews": [[[at for at, _ in needs] for needs in crew] for crew in shop.crews],
        "holds": shop.holds._asdict(),
        "overtime": {"machine": shop.overtime.machine, "texts": overtime_texts(shop)},
        "crewTexts": crew_texts(shop),
        "vehicles": shop.settings.vehicles or 0,
        "pins": {
            str(at): word
            for at, word in (
                pins | dict.fromkeys(np.flatnonzero(shop.running()).tolist(), "running")
            ).items()
        },
        "closed": _closed_time(shop, makespan),
    }


def _closed_time(shop: Shop, until: float) -> dict[str, Any]:
    """The closed `periods` of each calendar, which one each machine and resource has, and more.

    In the periods of `everything`, no machine is open.
    """
    machines, resources = machine_calendars(shop), resource_calendars(shop)
    weeks = until * shop.clock.seconds / WEEK
    opened = {
        each: each.open_periods(until)
        if weeks * len(each.weekly) * each.has_shifts < MAX_CLOSINGS
        else ((0.0, until),)
        for each in (*machines, *resources)
    }

    def closed(periods: Iterable[Period]) -> tuple[Period, ...]:
        edges = [0.0, *(edge for period in merged(periods) for edge in period), until]
        return merged(zip(edges[::2], edges[1::2], strict=True))

    number = {calendar: position for position, calendar in enumerate(opened)}
    return {
        "periods": list(map(closed, opened.values())),
        "machines": [number[each] for each in machines],
        "resources": [number[each] for each in resources],
        "optional": [each.optional for each in machines],
        "everything": closed(period for each in set(machines) for period in opened[each]),
    }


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
    text = base64.b64encode(content or values.tobytes()).decode()
    return {"type": f"{values.dtype.name.capitalize()}Array", "bytes": text}


def _compressed(name: str, values: Array) -> dict[str, Any]:
    """One list of a block of plans, deflated. `width` is the number of entries per plan."""
    values = _narrowed(values)
    content = zlib.compress(values.tobytes(), 5)
    return {"name": name, "width": values.shape[1], **_typed_array(values, content)}
