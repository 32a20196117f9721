"""Decision rules that choose plans from a front: min-max, weighted sum, best in one objective.

A plan's *shortfall* in an objective is its value normalised between the front's ideal point (0)
and its nadir point (1), so that objectives of any unit and sense can be compared. The functions
return a plan as the position of its row in the front, not as its id. Where they take `among`, it
is a mask of the rows that may be chosen.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from islands.inputs.preferences import TOLERANCE, Limit
from operators.arrays import Array, Flags, Floats
from problems.errors import InputError, NoPlanError, counted
from problems.problem import Objective, Problem

if TYPE_CHECKING:
    import pandas as pd

#: A front by the names of its objectives. The archive gives a dict, which spares it pandas' import.
Columns: TypeAlias = "pd.DataFrame | Mapping[str, Floats]"

#: A shortlist treats two plans as the same if all their shortfalls differ by less than this.
ALIKE = 0.02
#: The objectives by which a plan is recommended before all others.
LATENESS = ("expected_tardiness", "expected_late_parts", "tardiness", "late_parts")
#: A change is worth making if it cuts the lateness that is left by this share. A lateness below the
#: second share of the front's greatest hardly counts.
CHANGE_WORTH, NEGLIGIBLE = 0.01, 0.02
#: How many well-spread plans come before the random ones.
SPREAD_PLANS = 40


def minimised(front: Columns, objectives: Sequence[Objective]) -> Floats:
    """The objectives, a row per plan, with the maximised ones negated."""
    return np.column_stack([each.sign * np.asarray(front[each.name], float) for each in objectives])


def with_natural_signs(point: Floats, objectives: Sequence[Objective]) -> dict[str, float]:
    """Minimised values by name, as users see them. Adding 0.0 turns -0.0 into 0.0."""
    return {o.name: float(o.sign * v + 0.0) for o, v in zip(objectives, point, strict=False)}


def paper_fitness(values: Floats, problem: Problem, weights: Floats) -> Floats:
    """The loading paper's fitness of each row of minimised objectives. More is better.

    A maximised objective counts as its share of the paper's scale, and a minimised one as 1 less
    that share.
    """
    scales = problem.paper_scales()
    assert scales is not None
    is_minimised = [objective.sense == "min" for objective in problem.objectives]
    return ((is_minimised - values / scales) * weights).sum(axis=1)


def spans(ideal: Floats, nadir: Floats) -> Floats:
    """Each objective's range, or 0 where that is only rounding noise."""
    span = nadir - ideal
    return np.where(span > TOLERANCE * np.maximum(np.abs(ideal), np.abs(nadir)), span, 0.0)


def shortfalls(front: Columns, objectives: Sequence[Objective]) -> Floats:
    """[plan, objective]: the shortfalls, which are 0 in an objective that never varies."""
    if not len(values := minimised(front, objectives)):
        raise NoPlanError("the run has no feasible plan to choose from.")
    ideal = values.min(axis=0)
    span = spans(ideal, values.max(axis=0))
    return (values - ideal) / np.where(span > 0, span, np.inf)


def balanced(front: Columns, objectives: Sequence[Objective], among: Flags | None = None) -> int:
    """The plan whose greatest shortfall is least: the Chebyshev rule with equal weights."""
    return _lexicographic_min(_balance_keys(front, objectives), among)


def recommended(front: Columns, objectives: Sequence[Objective]) -> int:
    """The plan that is least late, if lateness is an objective, and of those the most balanced.

    If `changes` is an objective too, it is the knee of the front instead.
    """
    names, normalised = [objective.name for objective in objectives], shortfalls(front, objectives)
    first = [name for name in LATENESS if Objective(name) in objectives]
    keys = [normalised[:, names.index(name)] for name in first]
    if Objective("changes") in objectives and (loss := [*first, "makespan"][0]) in names:
        keys.insert(0, _knee_key(np.asarray(front[loss]), np.asarray(front["changes"])))
    return _lexicographic_min([*keys, *_balance_keys(front, objectives)], None)


def _knee_key(loss: Floats, changes: Floats) -> Floats:
    """It is least at the plan from which further changes no longer cut the loss by their worth.

    Unlike a knee in the shortfalls, this does not depend on how far the front happens to reach.
    """
    left = np.maximum(loss + NEGLIGIBLE * loss.max(), 1e-9)
    return np.asarray(np.log(left) - changes * np.log1p(-CHANGE_WORTH))


def by_priority(
    front: Columns, objectives: Sequence[Objective], first: Sequence[int] = ()
) -> Array:
    """All rows: the recommended plan, `first`, the best in each objective, a spread, the rest."""
    chosen = recommended(front, objectives)
    rows = [chosen, *first, balanced(front, objectives), *best_of_each(front, objectives).values()]
    rows += spread_out(normalised := shortfalls(front, objectives), chosen, SPREAD_PLANS)
    every = np.concatenate([rows, np.random.default_rng(0).permutation(len(normalised))])
    return np.asarray(every[np.sort(np.unique(every, return_index=True)[1])])


def weighted(
    front: Columns,
    objectives: Sequence[Objective],
    weights: Floats,
    among: Flags | None = None,
) -> int:
    """The plan with the least weighted sum of shortfalls. The most balanced one wins a tie."""
    total = (shortfalls(front, objectives) * (weights / weights.max())).sum(axis=1)
    return _lexicographic_min([total, *_balance_keys(front, objectives)], among)


def best_of_each(front: Columns, objectives: Sequence[Objective]) -> dict[str, int]:
    """By objective, the plan that is best in it. The most balanced one wins a tie."""
    normalised = shortfalls(front, objectives)
    balance = _balance_keys(front, objectives)
    return {
        objective.name: _lexicographic_min([normalised[:, column], *balance], None)
        for column, objective in enumerate(objectives)
    }


def spread_out(normalised: Floats, first: int, count: int, among: Flags | None = None) -> list[int]:
    """Up to `count` plans by farthest-point sampling of the shortfalls, starting at `first`."""
    chosen = [first]
    distance = np.full(len(normalised), np.inf) if among is None else np.where(among, np.inf, 0.0)
    while len(chosen) < count:
        apart = np.abs(normalised - normalised[chosen[-1]])
        alike = apart.max(axis=1) < ALIKE
        distance = np.minimum(distance, np.where(alike, 0.0, (apart * apart).sum(axis=1)))
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return chosen


def within(front: pd.DataFrame, limits: Sequence[Limit]) -> Flags:
    """A mask of the plans that meet every limit. If none does, an error names the limit."""
    among = np.ones(len(front), bool)
    for position, limit in enumerate(limits):
        values = front[limit.objective].to_numpy(np.float64)
        met = limit.met_by(values)
        if not met.any():
            raise _no_plan_error(limit, values, ())
        if not (among & met).any():
            raise _no_plan_error(limit, values[among], limits[:position])
        among &= met
    return among


def _no_plan_error(limit: Limit, values: Floats, earlier: Sequence[Limit]) -> InputError:
    nearest = values[np.abs(values - limit.value).argmin()]
    plans = counted(len(values), "plan")
    pool = f"the {plans} left by {' and '.join(map(str, earlier))}" if earlier else f"the {plans}"
    return InputError(
        f"no plan meets the limit {limit}: of {pool}, the nearest has "
        f"{limit.objective} {nearest:.12g}."
    )


def _balance_keys(front: Columns, objectives: Sequence[Objective]) -> list[Array]:
    """Sort keys for balance: the greatest shortfall, their sum, and the sum of relative losses.

    A relative loss is the distance from the ideal value as a share of the objective's magnitude.
    It decides between two plans of which each is the worst in some objective.
    """
    normalised, values = shortfalls(front, objectives), minimised(front, objectives)
    size = np.abs(values).max(axis=0)
    relative = normalised * np.ptp(values, axis=0) / np.where(size > 0, size, 1.0)
    return [normalised.max(axis=1), normalised.sum(axis=1), relative.sum(axis=1)]


def _lexicographic_min(keys: Sequence[Array], among: Flags | None) -> int:
    """The row whose keys are lexicographically least, ignoring rounding noise."""
    rows = np.arange(len(keys[0])) if among is None else np.flatnonzero(among)
    for key in keys:
        rows = rows[key[rows] <= key[rows].min() + 1e-12]
    return int(rows[0])


def diverse_rows(front: Columns, objectives: Sequence[Objective], most: int) -> list[int]:
    """The rows of the recommended plan, the best in each objective, and a spread of others."""
    first = recommended(front, objectives)
    others = spread_out(shortfalls(front, objectives), first, most)
    return list(dict.fromkeys([first, *best_of_each(front, objectives).values(), *others]))[:most]
