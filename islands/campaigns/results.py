"""A campaign's runs, read back and measured on one scale for each shop."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.comparing import measure
from islands.analysis.indicators import WORK, coverages
from islands.campaigns.cases import FITNESS, Case
from islands.campaigns.trials import Trial
from islands.runs.choosing import minimised, paper_fitness
from islands.runs.run import Run
from islands.store.folder import Folder
from islands.store.records import COMPLETE, INFO
from operators.arrays import Floats
from problems.errors import IslandsError
from problems.problem import Objective

#: A value this close to an optimum, as a share of it, has hit it. Optima are written rounded.
HIT = 1e-6
COLUMNS = {
    **dict.fromkeys(["shop", "algorithm"], "string"),
    "seed": "int64",
    **dict.fromkeys(["status", "measure", "sense"], "string"),
    **dict.fromkeys(["score", "optimum", "gap"], "float64"),
    "hit": "boolean",
    **dict.fromkeys(["plans", "islands", "evaluations"], "Int64"),
    "search_seconds": "float64",
    **dict.fromkeys(["hypervolume", "hypervolume_share", "igd_plus", "epsilon"], "float64"),
    **dict.fromkeys(["run", "error"], "string"),
}
COVERAGE = {"shop": "string", "seed": "int64", "first": "string", "second": "string"}
COVERAGE |= {"coverage": "float64"}

Row = dict[str, Any]


def gather(
    trials: Sequence[Trial], folder: Folder, errors: Mapping[Trial, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per run; and a row per shop, seed and ordered pair of algorithms with its coverage."""
    rows: list[Row] = []
    covers: list[tuple[Any, ...]] = []
    for case, group in itertools.groupby(trials, lambda trial: trial.case):
        read = {trial: _read(trial, folder, errors.get(trial)) for trial in group}
        fronts = {trial: front for trial, (_, front) in read.items() if front is not None}
        indicators, pairs = _measure(case, fronts)
        covers += pairs
        for trial, (row, front) in read.items():
            row |= indicators.get(trial, {})
            rows.append(row | _score(case, row, front))
    table = pd.DataFrame(rows)
    extra = sorted(
        (name for name in table.columns if name not in COLUMNS), key=lambda n: n[:4] == "set_"
    )
    table = table.reindex(columns=[*COLUMNS, *extra]).astype(COLUMNS)
    for name in (name for name in extra if table[name].dtype == object):
        table[name] = table[name].astype("string")  # such as a size that is 100 or "unlimited"
    return table, pd.DataFrame(covers, columns=list(COVERAGE)).astype(COVERAGE)


def is_complete(trial: Trial, folder: Folder) -> bool:
    try:
        return Run(folder.child(trial.folder)).status in COMPLETE
    except IslandsError:
        return False


def _read(trial: Trial, folder: Folder, error: str | None) -> tuple[Row, Floats | None]:
    """What is known of a run, and its minimised front if it is complete."""
    row: Row = {"shop": trial.case.name, "algorithm": trial.algorithm, "seed": trial.seed}
    row |= {"status": "waiting", "islands": trial.options["islands"], "run": trial.folder}
    row |= {f"set_{key}": value for key, value in trial.options["settings"].items()}
    try:
        if error is None and INFO in folder.names(trial.folder):
            run = Run(folder.child(trial.folder))
            if run.status in COMPLETE:
                front = minimised(run.front, trial.case.question.objectives)
                work = run.info.model_dump(include={"status", "evaluations", "search_seconds"})
                return row | work | {"plans": len(front)}, front
            error = run.info.reason if run.status == "failed" else None
    except IslandsError as damage:
        error = f"{damage} Remove that run's folder to do it again."
    return row if error is None else row | {"status": "failed", "error": error}, None


def _measure(
    case: Case, fronts: Mapping[Trial, Floats]
) -> tuple[dict[Trial, Any], list[tuple[Any, ...]]]:
    """The indicators of each run of a shop, and the coverage of runs with the same seed."""
    if len(case.question.objectives) == 1 or not any(map(len, fronts.values())):
        return {}, []
    yardstick, indicators = measure(list(fronts.values()), WORK // 5)
    by_seed: dict[int, list[tuple[str, Floats]]] = {}
    for trial, scaled in zip(fronts, yardstick.fronts, strict=True):
        by_seed.setdefault(trial.seed, []).append((trial.algorithm, scaled))
    covers = []
    for seed, runs in by_seed.items():
        for (one, first), (other, second) in itertools.combinations(runs, 2):
            forth, back = coverages(first, second)
            covers += [(case.name, seed, one, other, forth), (case.name, seed, other, one, back)]
    return dict(zip(fronts, indicators.to_dict("records"), strict=True)), covers


def _score(case: Case, row: Row, front: Floats | None) -> Row:
    """The one number that a run is ranked by, its best values, and how near the optimum it is."""
    objectives = case.question.objectives
    goals = {objective.name: objective for objective in objectives}
    goal = objectives[0] if len(objectives) == 1 else Objective("hypervolume_share", "max")
    if case.weights is not None:
        goal = goals[FITNESS] = Objective(FITNESS, "max")
    scored = {"measure": goal.name, "sense": goal.sense, "optimum": case.optimum.get(goal.name)}
    if front is None:
        return scored
    best = dict.fromkeys(goals, np.nan)
    if len(front):
        best |= {
            o.name: o.sign * v + 0.0 for o, v in zip(objectives, front.min(axis=0), strict=True)
        }
        if case.weights is not None:
            best[FITNESS] = paper_fitness(front, case.problem, case.weights).max()
    scored |= {"score": best.get(goal.name, row.get(goal.name))}
    scored |= {f"best_{name}": value for name, value in best.items()}
    if case.optimum:
        gaps = [_gap(goals[name], best[name], value) for name, value in case.optimum.items()]
        scored |= {"gap": np.max(gaps), "hit": all(gap <= 0 for gap in gaps)}
    return scored


def _gap(goal: Objective, found: float, optimum: float) -> float:
    """How far short of the optimum, as a share of it; NaN if that is 0 and was missed."""
    behind = goal.sign * (found - optimum)
    if abs(behind) <= HIT * (abs(optimum) or 1e-3):
        return 0.0
    return behind / abs(optimum) if optimum else np.nan
