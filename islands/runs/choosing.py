"""Choosing among the plans of a front.

A plan's *shortfall* in an objective is 0 at the front's best value and 1 at its worst, so that
objectives of any unit and sense can be weighed against each other. The functions that take a
front name a plan by the position of its row, not by its id.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from islands.inputs.conditions import TOLERANCE, Limit
from operators.arrays import Array, Flags, Floats
from problems.errors import InputError, NoPlanError, counted
from problems.problem import Objective, Problem

if TYPE_CHECKING:
    import pandas as pd

#: Plans whose shortfalls are all closer than this are the same plan to someone who must choose.
ALIKE = 0.02


def minimised(front: pd.DataFrame, objectives: Sequence[Objective]) -> Floats:
    """The objectives, a row per plan, with the maximised ones negated."""
    values = front[[objective.name for objective in objectives]].to_numpy(np.float64)
    return values * [objective.sign for objective in objectives]


def paper_fitness(values: Floats, problem: Problem, weights: Floats) -> Floats:
    """The loading paper's fitness of each row of minimised objectives. More is better.

    A maximised objective counts as its share of the paper's scale, and a minimised one as 1 less
    that share.
    """
    scales = problem.paper_scales()
    assert scales is not None
    is_minimised = [objective.sense == "min" for objective in problem.objectives]
    return ((is_minimised - values / scales) * weights).sum(axis=1)


def spans(best: Floats, worst: Floats) -> Floats:
    """Worst minus best, and 0 where the difference is only rounding noise."""
    span = worst - best
    return np.where(span > TOLERANCE * np.maximum(np.abs(best), np.abs(worst)), span, 0.0)


def shortfalls(front: pd.DataFrame, objectives: Sequence[Objective]) -> Floats:
    """A row per plan. An objective that is the same in every plan has no shortfall."""
    if not len(front):
        raise NoPlanError("the run has no feasible plan to choose from.")
    values = minimised(front, objectives)
    best = values.min(axis=0)
    span = spans(best, values.max(axis=0))
    return (values - best) / np.where(span > 0, span, np.inf)


def balanced(
    front: pd.DataFrame, objectives: Sequence[Objective], among: Flags | None = None
) -> int:
    """The plan whose greatest shortfall is least, of all or of those marked in `among`."""
    return _first(_balance(front, objectives), among)


def weighted(
    front: pd.DataFrame,
    objectives: Sequence[Objective],
    weights: Floats,
    among: Flags | None = None,
) -> int:
    """The plan with the least weighted sum of shortfalls. The most balanced one wins a tie."""
    total = (shortfalls(front, objectives) * (weights / weights.max())).sum(axis=1)
    return _first([total, *_balance(front, objectives)], among)


def best_of_each(front: pd.DataFrame, objectives: Sequence[Objective]) -> dict[str, int]:
    """By objective, the plan that is best in it. The most balanced one wins a tie."""
    short = shortfalls(front, objectives)
    balance = _balance(front, objectives)
    return {
        objective.name: _first([short[:, column], *balance], None)
        for column, objective in enumerate(objectives)
    }


def spread_out(short: Floats, first: int, count: int, among: Flags | None = None) -> list[int]:
    """Up to `count` plans: `first`, then each time the one that is least like those before it."""
    chosen = [first]
    distance = np.full(len(short), np.inf) if among is None else np.where(among, np.inf, 0.0)
    while len(chosen) < count:
        apart = np.abs(short - short[chosen[-1]])
        alike = apart.max(axis=1) < ALIKE
        distance = np.minimum(distance, np.where(alike, 0.0, (apart * apart).sum(axis=1)))
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return chosen


def within(front: pd.DataFrame, limits: Sequence[Limit]) -> Flags:
    """The plans that meet every limit. If none does, the error says which limit is in the way."""
    among = np.ones(len(front), bool)
    for position, limit in enumerate(limits):
        values = front[limit.objective].to_numpy(np.float64)
        met = limit.met_by(values)
        if not met.any():
            raise _excluded(limit, values, ())
        if not (among & met).any():
            raise _excluded(limit, values[among], limits[:position])
        among &= met
    return among


def _excluded(limit: Limit, values: Floats, earlier: Sequence[Limit]) -> InputError:
    nearest = values[np.abs(values - limit.value).argmin()]
    plans = counted(len(values), "plan")
    pool = f"the {plans} left by {' and '.join(map(str, earlier))}" if earlier else f"the {plans}"
    return InputError(
        f"no plan meets the limit {limit}: of {pool}, the nearest has "
        f"{limit.objective} {nearest:.12g}."
    )


def _balance(front: pd.DataFrame, objectives: Sequence[Objective]) -> list[Array]:
    """The greatest shortfall, then their sum, then the loss beside the objectives' own sizes.

    The last decides between two plans, each of which is the worst in something.
    """
    short, values = shortfalls(front, objectives), minimised(front, objectives)
    size = np.abs(values).max(axis=0)
    relative = short * np.ptp(values, axis=0) / np.where(size > 0, size, 1.0)
    return [short.max(axis=1), short.sum(axis=1), relative.sum(axis=1)]


def _first(keys: Sequence[Array], among: Flags | None) -> int:
    """The row that is least in the first key, then the second, and so on, rounding noise apart."""
    rows = np.arange(len(keys[0])) if among is None else np.flatnonzero(among)
    for key in keys:
        rows = rows[key[rows] <= key[rows].min() + 1e-12]
    return int(rows[0])
