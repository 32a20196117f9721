"""The front as a report embeds it: base64 typed arrays, so that tens of thousands of plans fit.

Plans are ordered by priority: the recommended one, the best in each objective, a spread of others,
then the rest at random. Whatever does not fit is cut from the end. A plan's *lists* are its columns
with an entry per operation or gene, such as `machine` and `start`.
"""

import base64
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from islands.reporting.page import as_json, decimals_for, label
from islands.runs.decision_rules import (
    balanced,
    best_of_each,
    minimised,
    shortfalls,
    spans,
    spread_out,
)
from islands.runs.run import Run, plan_from_row
from operators.arrays import Array
from problems.problem import Objective
from problems.scheduling.real_shop.checker import checked_schedule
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
#: How many well-spread plans come before the random ones.
SPREAD_PLANS = 40
#: Setups are read from each plan's tables, which takes too long for more operations than this.
OPERATIONS_WITH_SETUPS = 100_000


def plans_by_priority(run: Run) -> pd.DataFrame:
    """The front's rows in order of priority, as many as the page can list."""
    front, objectives = run.front, run.objectives
    first = balanced(front, objectives)
    preferred = [first, *best_of_each(front, objectives).values()]
    preferred += spread_out(shortfalls(front, objectives), first, SPREAD_PLANS)
    rows = pd.unique(np.concatenate([preferred, np.random.default_rng(0).permutation(len(front))]))
    # A float64 for each objective, and 8 bytes for the id and origin, in base64.
    characters_per_plan = (8 * len(objectives) + 8) * 4 / 3
    return front.iloc[rows[: int(MAX_OBJECTIVE_CHARACTERS / characters_per_plan)]]


def encode_plans(run: Run, plans: pd.DataFrame) -> dict[str, Any]:
    """The plans' objectives and origins, their shop, and the lists of as many as fit."""
    origin, origins = pd.MultiIndex.from_frame(plans[["island", "algorithm"]]).factorize()
    encoded: dict[str, Any] = {
        "objectives": [_objective(objective, run.front, plans) for objective in run.objectives],
        "ids": _typed_array(_narrowed(plans["plan"].to_numpy())),
        "origin": _typed_array(_narrowed(origin)),
        "origins": list(origins),
        "shop": None if run.shop is None else _shop(run.shop),
    }
    remaining = MAX_CHARACTERS - len(as_json(encoded))
    columns = [name for name in plans.columns if isinstance(plans[name].iloc[0], np.ndarray)]
    entries = sum(len(plans[name].iloc[0]) for name in columns)
    size = int(np.clip(BLOCK_ENTRIES // max(entries, 1), 1, BLOCK_SIZE))
    blocks: list[list[dict[str, Any]]] = []
    for lists in _list_blocks(run, plans, columns, size):
        block = [_compressed(name, values) for name, values in lists.items()]
        remaining -= len(as_json(block))
        if remaining < 0 and blocks:
            break
        blocks.append(block)
    return encoded | {"blocks": blocks, "blockSize": size}


def _objective(objective: Objective, front: pd.DataFrame, plans: pd.DataFrame) -> dict[str, Any]:
    """An objective's range over the whole front, and its value in each embedded plan."""
    values = minimised(front, [objective])
    best, worst = values.min(axis=0), values.max(axis=0)
    return {
        "name": objective.name,
        "label": label(objective.name),
        "sense": objective.sense,
        "best": objective.sign * best.item(),
        "worst": objective.sign * worst.item(),
        "span": spans(best, worst).item(),
        "decimals": decimals_for(values),
        "values": _typed_array(plans[objective.name].to_numpy("<f8")),
    }


def _list_blocks(
    run: Run, plans: pd.DataFrame, columns: list[str], size: int
) -> Iterator[dict[str, Array]]:
    """For each block of plans, its lists by name, with a row per plan."""
    shop = run.shop
    if shop is not None:
        columns = [name for name in columns if name in ("machine", "inspect", "start", "order")]
    timed = shop and "start" in columns and (len(shop.setups.time) or shop.format_version > 1)
    for first in range(0, len(plans), size):
        block = plans.iloc[first : first + size]
        lists = {name: np.stack(block[name].tolist()) for name in columns}
        if shop and timed:
            if first * lists["start"].shape[1] > OPERATIONS_WITH_SETUPS:
                return
            schedules = [checked_schedule(shop, plan_from_row(row)) for _, row in block.iterrows()]
            for name in ("setup_start", "setup_end", "end"):
                lists[name] = np.array(
                    [[getattr(each, name) for each in plan.operations] for plan in schedules]
                )
        yield lists


def _shop(shop: Shop) -> dict[str, Any]:
    """The tables from which the page's scripts compute a plan's loads, magazines and times."""
    alternatives = shop.alternatives
    return {
        "kind": shop.kind,
        "machines": shop.machines._asdict(),
        "parts": shop.parts._asdict(),
        "tools": shop.tools._asdict(),
        "operations": shop.operations._asdict(),
        "alternatives": {
            key: getattr(alternatives, key)
            for key in ("machine", "setup", "wait", "first_tool", "tool")
        }
        | {"duration": shop.durations()},
    }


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
