"""A handful of plans that really differ from the recommended one, and how they differ."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from islands.runs.decision_rules import best_of_each, minimised, recommended, shortfalls, spread_out
from operators.arrays import Flags, Indices
from problems.errors import counted, format_number
from problems.problem import Objective
from problems.shop.faults import abridged
from problems.shop.model import Shop

MAX_ALTERNATIVES = 4
#: The most parts that are named as joining or leaving a batch.
MAX_NAMED = 20
#: Two plans really differ if some objective does by this share of its size and of its range.
LEAST_SHARE, LEAST_SHORTFALL = 0.01, 0.2


def alternatives(
    front: pd.DataFrame,
    objectives: tuple[Objective, ...],
    shop: Shop | None,
    times: tuple[str, ...],
) -> list[dict[str, Any]]:
    """Each has its `plan`, its objectives, and in words what it `gains` and `loses`.

    `times` names the objectives that are in the shop's time unit.
    """
    if len(front) < 2:
        return []
    values, normalised = minimised(front, objectives), shortfalls(front, objectives)
    chosen = [first := recommended(front, objectives)]
    for row in (*best_of_each(front, objectives).values(), *spread_out(normalised, first, 20)):
        size = np.maximum(np.abs(values[chosen]), np.abs(values[row]))
        apart = np.abs(values[chosen] - values[row]) > LEAST_SHARE * size
        apart &= np.abs(normalised[chosen] - normalised[row]) >= LEAST_SHORTFALL
        gains = (apart[0] & (values[row] < values[first])).any()
        if gains and apart.any(axis=1).all() and len(chosen) <= MAX_ALTERNATIVES:
            chosen.append(row)
    others = sorted(chosen[1:], key=lambda row: np.abs(normalised[row] - normalised[first]).sum())
    return [
        _described(front.iloc[row], front.iloc[first], objectives, shop, times) for row in others
    ]


def _described(
    plan: pd.Series,
    first: pd.Series,
    objectives: tuple[Objective, ...],
    shop: Shop | None,
    times: tuple[str, ...],
) -> dict[str, Any]:
    told: dict[bool, list[str]] = {True: [], False: []}
    for objective in objectives:
        name = objective.name
        if not np.isclose(change := plan[name] - first[name], 0, atol=1e-9 * abs(first[name])):
            amount = (
                shop.clock.span(abs(change))
                if shop and name in times
                else format_number(float(f"{abs(change):.4g}"))
            )
            less = "fewer" if name.endswith("s") and not name.endswith("ss") else "less"
            is_weighted = name == "tardiness" and shop and (shop.parts.weight != 1).any()
            what = "weighted tardiness" if is_weighted else name.replace("_", " ")
            words = f"{amount} {less if change < 0 else 'more'} {what}"
            told[objective.sign * change < 0].append(words)
    return {
        "plan": int(plan["plan"]),
        "values": {objective.name: float(plan[objective.name]) for objective in objectives},
        "gains": ", ".join(told[True]),
        "loses": ", ".join(told[False]),
        "differs": _differences(shop, first["machine"], plan["machine"]) if shop else "",
    }


def _differences(shop: Shop, before: Indices, after: Indices) -> str:
    """How many operations change their machine, and which parts join or leave the batch."""
    moved = int(((before != after) & (before >= 0) & (after >= 0)).sum())
    told = [f"{counted(moved, 'operation')} on another machine"] * bool(moved)
    for verb, names in batch_changes(shop, before >= 0, after >= 0).items():
        told += [f"{abridged(names, MAX_NAMED)} {verb} the batch"] * bool(names)
    return "; ".join(told)


def batch_changes(shop: Shop, before: Flags, after: Flags) -> dict[str, list[str]]:
    """The parts `joining` and `leaving` a batch, from whether each operation has a machine."""
    was, now = np.logical_or.reduceat([before, after], shop.parts.first_operation[:-1], axis=1)
    changes = {"joining": now & ~was, "leaving": was & ~now}
    return {verb: list(compress(shop.parts.names, parts)) for verb, parts in changes.items()}
