"""The result tables of a campaign: each run's score, quality indicators and coverage."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.compare import indicator_table
from islands.analysis.indicators import ESTIMATE_PAIRS, Indicators, coverages
from islands.campaigns.planned_runs import FITNESS, Instance, PlannedRun
from islands.runs.decision_rules import minimised, paper_fitness, with_natural_signs
from islands.runs.folder import Folder
from islands.runs.last_save import holds_run
from islands.runs.outages import OutageError
from islands.runs.records import COMPLETE
from islands.runs.run import Run
from operators.arrays import Floats
from problems.errors import IslandsError
from problems.problem import Objective

#: A run hits an optimum within this relative error, because campaign files give optima rounded.
HIT_TOLERANCE = 1e-6
#: The types of the columns of results.parquet. Columns best_NAME and set_KEY follow them.
RESULT_COLUMNS = {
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
COVERAGE_COLUMNS = {"shop": "string", "seed": "int64", "first": "string", "second": "string"}
COVERAGE_COLUMNS |= {"coverage": "float64"}

Row = dict[str, Any]


def collect_results(
    runs: Sequence[PlannedRun], folder: Folder, errors: Mapping[PlannedRun, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the runs back, and build the tables of results.parquet and coverage.parquet.

    The first has a row per run, and the second a row per shop, seed and ordered pair of algorithms.
    Indicators are normalised over all runs of a shop.
    """
    rows: list[Row] = []
    coverage_rows: list[tuple[Any, ...]] = []
    for instance, group in itertools.groupby(runs, lambda run: run.instance):
        read = {run: _read_run(run, folder, errors.get(run)) for run in group}
        fronts = {run: front for run, (_, front) in read.items() if front is not None}
        indicators, pairs = _indicators_and_coverage(instance, fronts)
        coverage_rows += pairs
        for run, (row, front) in read.items():
            row |= indicators.get(run, {})
            rows.append(row | _score(instance, row, front))
    table = pd.DataFrame(rows)
    extra = sorted(
        (name for name in table.columns if name not in RESULT_COLUMNS),
        key=lambda n: n[:4] == "set_",
    )
    table = table.reindex(columns=[*RESULT_COLUMNS, *extra]).astype(RESULT_COLUMNS)
    for name in (name for name in extra if table[name].dtype == object):
        table[name] = table[name].astype("string")  # such as a size that is 100 or "unlimited"
    coverage = pd.DataFrame(coverage_rows, columns=list(COVERAGE_COLUMNS))
    return table, coverage.astype(COVERAGE_COLUMNS)


def is_complete(run: PlannedRun, folder: Folder) -> bool:
    """Whether the run's folder holds a search that has ended, with or without a feasible plan."""
    try:
        return Run(folder.child(run.folder)).status in COMPLETE
    except OutageError:
        raise
    except IslandsError:
        return False


def _read_run(run: PlannedRun, folder: Folder, error: str | None) -> tuple[Row, Floats | None]:
    """The start of a run's row, and its minimised front if the run is complete."""
    row: Row = {"shop": run.instance.name, "algorithm": run.algorithm, "seed": run.seed}
    row |= {"status": "waiting", "islands": run.options["islands"], "run": run.folder}
    row |= {f"set_{key}": value for key, value in run.options["settings"].items()}
    try:
        if error is None and holds_run(folder.child(run.folder)):
            loaded = Run(folder.child(run.folder))
            if loaded.status in COMPLETE:
                front = minimised(loaded.front, run.instance.spec.objectives)
                effort = loaded.info.model_dump(include={"status", "evaluations", "search_seconds"})
                return row | effort | {"plans": len(front)}, front
            error = loaded.info.reason if loaded.status == "failed" else None
    except OutageError:
        raise
    except IslandsError as fault:
        error = f"{fault} Remove that run's folder to do it again."
    return row if error is None else row | {"status": "failed", "error": error}, None


def _indicators_and_coverage(
    instance: Instance, fronts: Mapping[PlannedRun, Floats]
) -> tuple[dict[PlannedRun, Any], list[tuple[Any, ...]]]:
    """The indicators of each run of a shop, and the coverage of runs with the same seed."""
    if len(instance.spec.objectives) == 1 or not any(map(len, fronts.values())):
        return {}, []
    indicators = Indicators(list(fronts.values()), ESTIMATE_PAIRS // 5)
    by_seed: dict[int, list[tuple[str, Floats]]] = {}
    for run, normalised in zip(fronts, indicators.fronts, strict=True):
        by_seed.setdefault(run.seed, []).append((run.algorithm, normalised))
    coverage_rows = []
    for seed, named in by_seed.items():
        for (one, first), (other, second) in itertools.combinations(named, 2):
            forth, back = coverages(first, second)
            coverage_rows += [
                (instance.name, seed, one, other, forth),
                (instance.name, seed, other, one, back),
            ]
    rows = indicator_table(indicators).to_dict("records")
    return dict(zip(fronts, rows, strict=True)), coverage_rows


def _score(instance: Instance, row: Row, front: Floats | None) -> Row:
    """The columns for a run's score, its best value in each objective, and its optimality gap.

    The score is the fitness if there is one, else the only objective, else the hypervolume share.
    """
    objectives = instance.spec.objectives
    measures = {objective.name: objective for objective in objectives}
    measure = objectives[0] if len(objectives) == 1 else Objective("hypervolume_share", "max")
    if instance.fitness_weights is not None:
        measure = measures[FITNESS] = Objective(FITNESS, "max")
    scored = {
        "measure": measure.name,
        "sense": measure.sense,
        "optimum": instance.optimum.get(measure.name),
    }
    if front is None:
        return scored
    best = dict.fromkeys(measures, np.nan)
    if len(front):
        best |= with_natural_signs(front.min(axis=0), objectives)
        if instance.fitness_weights is not None:
            best[FITNESS] = paper_fitness(front, instance.problem, instance.fitness_weights).max()
    scored |= {"score": best.get(measure.name, row.get(measure.name))}
    scored |= {f"best_{name}": value for name, value in best.items()}
    if instance.optimum:
        gaps = [
            _relative_gap(measures[name], best[name], value)
            for name, value in instance.optimum.items()
        ]
        scored |= {"gap": np.max(gaps), "hit": all(gap <= 0 for gap in gaps)}
    return scored


def _relative_gap(measure: Objective, found: float, optimum: float) -> float:
    """The gap as a share of the optimum: 0 for a hit, and NaN if an optimum of 0 was missed."""
    excess = measure.sign * (found - optimum)
    if abs(excess) <= HIT_TOLERANCE * (abs(optimum) or 1e-3):
        return 0.0
    return excess / abs(optimum) if optimum else np.nan
