"""`compare`: quality indicators and coverage of several runs of one problem."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.indicators import Indicators, coverages
from islands.runs.decision_rules import minimised
from islands.runs.run import Run, as_run
from operators.arrays import Floats
from problems.errors import InputError, NoPlanError
from problems.problem import Objective
from problems.shop.model import shop_content

Source = Run | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Quality indicators of runs, normalised by the ideal and nadir points of their union."""

    #: A row per run: algorithm, plans, seed, evaluations, search_seconds, hypervolume,
    #: hypervolume_share (of the union's), igd_plus and epsilon.
    table: pd.DataFrame
    #: The share of the column's front that the row's front weakly dominates.
    coverage: pd.DataFrame
    ideal: dict[str, float]
    nadir: dict[str, float]
    #: The columns of `table` that were estimated, because the exact value would take too long.
    estimated: tuple[str, ...]


def compare(*runs: Source | Sequence[Source] | Mapping[str, Source]) -> Comparison:
    """Compare two or more runs, or their folders. They must share the shop and the objectives.

    They may also come in a list, or in a dict whose keys then name them.
    """
    named = [pair for given in runs for pair in _named(given)]
    if len(named) < 2:
        raise InputError("name at least two runs to compare.")
    loaded = [run for _, run in named]
    for later in loaded[1:]:
        _check_comparable(loaded[0], later)
    objectives = loaded[0].objectives
    fronts = [minimised(run.front, objectives) for run in loaded]
    if not any(map(len, fronts)):
        raise NoPlanError("none of these runs has a feasible plan.")
    indicators = Indicators(fronts)
    covered = np.diag([1.0 if len(front) else np.nan for front in fronts])
    for one, other in combinations(range(len(loaded)), 2):
        pair = coverages(indicators.fronts[one], indicators.fronts[other])
        covered[one, other], covered[other, one] = pair
    names = pd.Index([name for name, _ in named], name="run")
    effort = pd.DataFrame(
        {"algorithm": ",".join(run.info.algorithm), "plans": len(run.front)}
        | run.info.model_dump(include={"seed", "evaluations", "search_seconds"})
        for run in loaded
    )
    exact = {"hypervolume": indicators.exact_hypervolume, "igd_plus": indicators.exact_igd_plus}
    return Comparison(
        table=effort.join(indicator_table(indicators)).set_axis(names),
        coverage=pd.DataFrame(covered, names, names.rename(None)),
        ideal=_with_natural_signs(indicators.ideal, objectives),
        nadir=_with_natural_signs(indicators.nadir, objectives),
        estimated=tuple(name for name in exact if not exact[name]),
    )


def indicator_table(indicators: Indicators) -> pd.DataFrame:
    """A row for each front: hypervolume, hypervolume_share, igd_plus and epsilon."""
    volumes = np.array([indicators.hypervolume(front) for front in indicators.fronts])
    return pd.DataFrame(
        {
            "hypervolume": volumes,
            "hypervolume_share": volumes / indicators.hypervolume(indicators.union),
            "igd_plus": [indicators.igd_plus(front) for front in indicators.fronts],
            "epsilon": [indicators.epsilon(front) for front in indicators.fronts],
        }
    )


def _named(given: Source | Sequence[Source] | Mapping[str, Source]) -> list[tuple[str, Run]]:
    """The runs in one argument of `compare`, each named by its key or else by its folder."""
    if isinstance(given, Mapping):
        return [(name, as_run(run)) for name, run in given.items()]
    listed = [given] if isinstance(given, Run | str | os.PathLike) else given
    return [(str(run.folder), run) for run in map(as_run, listed)]


def _with_natural_signs(values: Floats, objectives: Sequence[Objective]) -> dict[str, float]:
    """A point of minimised objectives by name, with the maximised ones negated back."""
    return {o.name: float(o.sign * v + 0.0) for o, v in zip(objectives, values, strict=True)}


def _check_comparable(one: Run, other: Run) -> None:
    """Raise an InputError that says what differs, unless the runs solve the same problem."""
    both = f"{one.folder} and {other.folder}"
    first, second = _problem_definition(one), _problem_definition(other)
    if differing := [part for part in first | second if first.get(part) != second.get(part)]:
        raise InputError(
            f"{both} are runs of different shops or problems: they differ in "
            f"{', '.join(differing[:6])}. Only runs of one shop can be compared."
        )
    if set(one.objectives) != set(other.objectives):
        listed = [",".join(each.name for each in run.objectives) for run in (one, other)]
        raise InputError(f"{both} have different objectives: {listed[0]} against {listed[1]}.")


def _problem_definition(run: Run) -> dict[str, Any]:
    """The parts that define a run's problem, keyed by the words that an error uses for them.

    A shop's name and note are not among them.
    """
    if run.shop is None:
        return {"the problem": run.info.name}
    return shop_content(run.shop) | {"their extra objectives or constraints": run.info.own_code}
