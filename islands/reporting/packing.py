"""A front, packed so that tens of thousands of plans fit in a page.

The page gets the plans in order of interest: the recommended one, the best of each objective, a
spread of others, then the rest at random. Whatever has to be cut is cut from the end.
"""

import base64
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from islands.reporting.page import as_json, decimals_for, label
from islands.runs import choosing
from islands.runs.run import Run
from operators.arrays import Array
from problems.problem import Objective
from problems.shop.model import Shop

#: Characters for all that is packed here. Plotly takes another five million.
ROOM = 8_500_000
#: Of that room, what the plans' objectives may take. Their lists get the rest.
ROOM_FOR_OBJECTIVES = 5_000_000
BLOCK_SIZE = 200
#: A block of very long plans has fewer, so that the first block always fits.
BLOCK_ENTRIES = 200_000
SPREAD = 40
#: Setups are read from each plan's tables, which takes too long for more operations than this.
OPERATIONS_WITH_SETUPS = 100_000


def in_order_of_interest(run: Run) -> pd.DataFrame:
    """As much of the front as the page has room for."""
    front, objectives = run.front, run.objectives
    first = choosing.balanced(front, objectives)
    leading = [first, *choosing.best_of_each(front, objectives).values()]
    leading += choosing.spread_out(choosing.shortfalls(front, objectives), first, SPREAD)
    rows = pd.unique(np.concatenate([leading, np.random.default_rng(0).permutation(len(front))]))
    characters_per_plan = (8 * len(objectives) + 8) * 4 / 3
    return front.iloc[rows[: int(ROOM_FOR_OBJECTIVES / characters_per_plan)]]


def pack_plans(run: Run, plans: pd.DataFrame) -> dict[str, Any]:
    """The plans' objectives and origins, their shop, and the lists of as many as fit."""
    origin, origins = pd.MultiIndex.from_frame(plans[["island", "algorithm"]]).factorize()
    packed: dict[str, Any] = {
        "objectives": [_objective(objective, run.front, plans) for objective in run.objectives],
        "ids": _numbers(_narrow(plans["plan"].to_numpy())),
        "origin": _numbers(_narrow(origin)),
        "origins": list(origins),
        "shop": None if run.shop is None else _shop(run.shop),
    }
    room = ROOM - len(as_json(packed))
    columns = [name for name in plans.columns if isinstance(plans[name].iloc[0], np.ndarray)]
    entries = sum(len(plans[name].iloc[0]) for name in columns)
    size = int(np.clip(BLOCK_ENTRIES // max(entries, 1), 1, BLOCK_SIZE))
    blocks: list[list[dict[str, Any]]] = []
    for lists in _lists(run, plans, columns, size):
        block = [_compressed(name, values) for name, values in lists.items()]
        room -= len(as_json(block))
        if room < 0 and blocks:
            break
        blocks.append(block)
    return packed | {"blocks": blocks, "blockSize": size}


def _objective(objective: Objective, front: pd.DataFrame, plans: pd.DataFrame) -> dict[str, Any]:
    values = choosing.minimised(front, [objective])
    best, worst = values.min(axis=0), values.max(axis=0)
    return {
        "name": objective.name,
        "label": label(objective.name),
        "sense": objective.sense,
        "best": objective.sign * best.item(),
        "worst": objective.sign * worst.item(),
        "span": choosing.spans(best, worst).item(),
        "decimals": decimals_for(values),
        "values": _numbers(plans[objective.name].to_numpy("<f8")),
    }


def _lists(
    run: Run, plans: pd.DataFrame, columns: list[str], size: int
) -> Iterator[dict[str, Array]]:
    """For each block of plans, its lists by name, with a row per plan."""
    shop = run.shop
    if shop is not None:
        columns = [name for name in columns if name in ("machine", "inspect", "start", "order")]
    setups = shop is not None and "start" in columns and len(shop.setups.time) > 0
    for first in range(0, len(plans), size):
        block = plans.iloc[first : first + size]
        lists = {name: np.stack(block[name].tolist()) for name in columns}
        if setups:
            if first * lists["start"].shape[1] > OPERATIONS_WITH_SETUPS:
                return
            lists["setup"] = np.stack([run.plan(plan)["setup"] for plan in block["plan"]])
        yield lists


def _shop(shop: Shop) -> dict[str, Any]:
    ways = shop.alternatives
    return {
        "kind": shop.kind,
        "machines": shop.machines._asdict(),
        "parts": shop.parts._asdict(),
        "tools": shop.tools._asdict(),
        "operations": shop.operations._asdict(),
        "alternatives": {
            key: getattr(ways, key) for key in ("machine", "time", "first_tool", "tool")
        },
    }


def _narrow(values: Array) -> Array:
    """The same numbers in the smallest type that JavaScript has for them."""
    for dtype in ("i1", "<i2", "<i4"):
        with np.errstate(invalid="ignore"):
            narrowed = values.astype(dtype)
        if (narrowed == values).all():
            return narrowed
    return values.astype("<f8")


def _numbers(values: Array, content: bytes | None = None) -> dict[str, Any]:
    text = base64.b64encode(content or values.tobytes()).decode()
    return {"type": f"{values.dtype.name.capitalize()}Array", "bytes": text}


def _compressed(name: str, values: Array) -> dict[str, Any]:
    values = _narrow(values)
    content = zlib.compress(values.tobytes(), 5)
    return {"name": name, "width": values.shape[1], **_numbers(values, content)}
