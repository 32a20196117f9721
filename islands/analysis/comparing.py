"""`compare`: several runs of one question, side by side."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.indicators import WORK, Yardstick, coverages
from islands.runs.choosing import minimised
from islands.runs.run import Run, as_run
from operators.arrays import Floats
from problems.errors import InputError, NoPlanError
from problems.problem import Objective
from problems.shop.writing import shop_document

Source = Run | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs measured on one scale, from the ideal to the nadir of their non-dominated union."""

    #: A row per run: algorithm, plans, seed, evaluations, search_seconds, hypervolume,
    #: hypervolume_share (of the union's), igd_plus and epsilon.
    table: pd.DataFrame
    #: The share of the column's front that the row's front dominates or equals.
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
        _refuse_another_question(loaded[0], later)
    objectives = loaded[0].objectives
    fronts = [minimised(run.front, objectives) for run in loaded]
    if not any(map(len, fronts)):
        raise NoPlanError("none of these runs has a feasible plan.")
    yardstick, indicators = measure(fronts)
    covered = np.diag([1.0 if len(front) else np.nan for front in fronts])
    for one, other in combinations(range(len(loaded)), 2):
        pair = coverages(yardstick.fronts[one], yardstick.fronts[other])
        covered[one, other], covered[other, one] = pair
    names = pd.Index([name for name, _ in named], name="run")
    work = pd.DataFrame(
        {"algorithm": ",".join(run.info.algorithm), "plans": len(run.front)}
        | run.info.model_dump(include={"seed", "evaluations", "search_seconds"})
        for run in loaded
    )
    exact = {"hypervolume": yardstick.exact_hypervolume, "igd_plus": yardstick.exact_igd_plus}
    return Comparison(
        table=work.join(indicators).set_axis(names),
        coverage=pd.DataFrame(covered, names, names.rename(None)),
        ideal=_natural(yardstick.ideal, objectives),
        nadir=_natural(yardstick.nadir, objectives),
        estimated=tuple(name for name in exact if not exact[name]),
    )


def measure(fronts: Sequence[Floats], work: int = WORK) -> tuple[Yardstick, pd.DataFrame]:
    """The common scale of minimised fronts, and a row of indicators for each."""
    yardstick = Yardstick(fronts, work)
    volumes = np.array([yardstick.hypervolume(front) for front in yardstick.fronts])
    return yardstick, pd.DataFrame(
        {
            "hypervolume": volumes,
            "hypervolume_share": volumes / yardstick.hypervolume(yardstick.union),
            "igd_plus": [yardstick.igd_plus(front) for front in yardstick.fronts],
            "epsilon": [yardstick.epsilon(front) for front in yardstick.fronts],
        }
    )


def _named(given: Source | Sequence[Source] | Mapping[str, Source]) -> list[tuple[str, Run]]:
    if isinstance(given, Mapping):
        return [(name, as_run(run)) for name, run in given.items()]
    listed = [given] if isinstance(given, Run | str | os.PathLike) else given
    return [(str(run.folder), run) for run in map(as_run, listed)]


def _natural(values: Floats, objectives: Sequence[Objective]) -> dict[str, float]:
    return {o.name: float(o.sign * v + 0.0) for o, v in zip(objectives, values, strict=True)}


def _refuse_another_question(one: Run, other: Run) -> None:
    both = f"{one.folder} and {other.folder}"
    first, second = _substance(one), _substance(other)
    if differing := [part for part in first | second if first.get(part) != second.get(part)]:
        raise InputError(
            f"{both} are runs of different shops or problems: they differ in "
            f"{', '.join(differing[:6])}. Only runs of one shop can be compared."
        )
    if set(one.objectives) != set(other.objectives):
        listed = [",".join(each.name for each in run.objectives) for run in (one, other)]
        raise InputError(f"{both} have different objectives: {listed[0]} against {listed[1]}.")


def _substance(run: Run) -> dict[str, Any]:
    """What makes a run's question what it is. A shop's name and note do not."""
    if run.shop is None:
        return {"the problem": run.info.name}
    tables = shop_document(run.shop)
    settings = tables.pop("settings")
    return {
        **{f"the setting {key}": settings[key] for key in settings if key not in ("name", "note")},
        **{f"the table {name}": rows for name, rows in tables.items()},
        "their extra objectives or constraints": run.info.own_code,
    }
