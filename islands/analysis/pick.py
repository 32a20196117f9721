"""`pick`: one plan of a run, or a shortlist."""

import os
from collections.abc import Iterable, Mapping

import pandas as pd

from islands.inputs.budget import whole_number
from islands.inputs.preferences import parse_limits, parse_weights
from islands.runs.decision_rules import balanced, shortfalls, spread_out, weighted, within
from islands.runs.run import Run, as_run, rescore


def pick(
    run: Run | str | os.PathLike[str],
    *,
    weights: str | Mapping[str, float] | None = None,
    where: str | Iterable[str] | None = None,
    shortlist: int = 1,
) -> pd.DataFrame:
    """Choose a plan: by default the balanced one, whose greatest shortfall is least.

    Args:
        run: A run, or its folder.
        weights: Such as {"flow_time": 3, "tool_cost": 1}. The least weighted shortfall wins.
        where: Limits such as "flow_time<=300", all of which a plan must meet.
        shortlist: How many plans to give at most: the chosen one, then others that really differ.

    Returns:
        Rows of the run's front, the chosen plan first.

    Raises:
        InputError: No plan meets the limits. The message says which one is in the way.
        NoPlanError: The run has no feasible plan.
    """
    run = as_run(run)
    front, objectives = run.front, run.objectives
    names = [objective.name for objective in objectives]
    count, limits = whole_number("shortlist", shortlist, 1, 1000), parse_limits(where, names)
    weight_vector = None if weights is None else parse_weights(weights, names)
    normalised = shortfalls(front, objectives)
    allowed = within(front, limits)
    if weight_vector is None:
        first = balanced(front, objectives, allowed)
    else:
        first = weighted(front, objectives, weight_vector, allowed)
    chosen = front.iloc[spread_out(normalised, first, count, allowed)]
    # The plain checker confirms each plan's objectives before a user acts on it.
    for _, row in chosen.iterrows():
        rescore(run, row)
    return chosen
