"""Restarts a run from its stored plans, where its values and checkpoints follow other rules."""

import contextlib
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from islands.algorithms.catalog import (
    AUTO,
    CustomAlgorithms,
    assign_algorithms,
)
from islands.inputs.budget import Budget
from islands.inputs.problem_spec import ProblemSpec, refuse_impossible
from islands.inputs.settings import RUN_GROUPS
from islands.runs.checkpoints import write_checkpoint
from islands.runs.decision_rules import diverse_rows, minimised, with_natural_signs
from islands.runs.records import BOUNDS, COMPLETE, FRONT, HISTORY, RunInfo, RunState
from islands.runs.run import Run, plan_from_row
from islands.runs.snapshots import read_snapshots
from islands.runs.tables import HISTORY_COLUMNS, history_table, plans_table, table_bytes
from islands.search.archive import checkpoint_of_front
from islands.search.config import RunConfig
from islands.search.warm_start import MAX_PLANS
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from problems.custom.scorer import without_slack
from problems.errors import InputError, counted, format_number
from problems.kind import ShopProblem
from problems.problem import Problem

log = logging.getLogger("islands")


def restart_from_plans(run: Run, spec: ProblemSpec, custom: CustomAlgorithms) -> None:
    """Save the run with its plans scored anew, and with islands that start from those.

    Its counters, history and budget stay. The caller holds the write lock.
    """
    refuse_impossible(spec)  # A corrected rule may leave the shop with no plan.
    info, problem, stored = run.info, spec.problem(), run.front
    state = _counters(run)
    config = _search_of_today(info, spec, problem, custom, state.budget_left().evaluations)
    # What an algorithm that is gone has found is not credited to the one that takes its island.
    pairs = enumerate(zip(info.algorithms, config.algorithms, strict=True))
    origin = np.array([*(island if old == new else -1 for island, (old, new) in pairs), -1])
    history = run.history[list(HISTORY_COLUMNS)].to_numpy(np.float64, copy=True)
    tags = stored[["plan", "island", "epoch"]].to_numpy(np.int64, copy=True)
    history[:, 0], tags[:, 1] = origin[run.history["island"]], origin[tags[:, 1]]
    state.algorithms = list(config.algorithms)

    plans = _scored(stored, problem)
    if change := _change(stored, plans, problem):
        log.warning("%s: %s", run.folder, change)
        run.folder.remove(BOUNDS)
    cells = np.array([info.epsilon.get(each.name, 0.0) for each in info.objectives])
    front = ParetoSet.tagged(plans, tags, cells)
    starts = plans.take(diverse_rows(stored, run.objectives, MAX_PLANS) if plans.size else slice(0))

    info.needs_rescoring, info.settings, info.plans = False, dict(config.settings), front.size
    info.best = with_natural_signs(front.best(), info.objectives)
    wanted = {objective.name for objective in info.objectives}
    info.bounds = {name: value for name, value in problem.bounds().items() if name in wanted}
    lists = problem.columns(front.plans().genomes)
    table = plans_table(info.objectives, front.objectives(), front.tags(), state.algorithms, lists)
    files = {
        FRONT: table_bytes(table),
        HISTORY: table_bytes(history_table(history, state.algorithms)),
    }
    write_checkpoint(run.folder, info, checkpoint_of_front(state, front, starts, history), files)


def _counters(run: Run) -> RunState:
    """The run's counters and what is left of its budget, from its record and its tables."""
    info, history = run.info, run.history
    spent = np.bincount(history["island"], history["evaluations"], len(info.algorithms))
    evaluations = [int(each) for each in spent]
    evaluations[0] += info.evaluations - sum(evaluations)  # costly plans that no epoch has merged
    seconds, most = info.budget["seconds"], info.budget["evaluations"]
    left = Budget(
        None if seconds is None else max(seconds - info.search_seconds, 1e-9),
        None if most is None else max(int(most) - info.evaluations, 1),
    )
    stamps = [stamp for stamp, _ in read_snapshots(run.folder) if stamp["epoch"] < info.epochs]
    return RunState(
        epoch=info.epochs,
        search_seconds=info.search_seconds,
        evaluations=evaluations,
        algorithms=info.algorithms,
        islands=info.islands,
        budget=left.starting_at(info.epochs, info.search_seconds, evaluations),
        ended=info.status in COMPLETE,
        snapshots=[(int(stamp["epoch"]), stamp["search_seconds"]) for stamp in stamps],
    )


def _search_of_today(
    info: RunInfo,
    spec: ProblemSpec,
    problem: Problem,
    custom: CustomAlgorithms,
    evaluations: int | None,
) -> RunConfig:
    """The run's algorithms with those of their settings that still exist, or else `auto`."""

    def config_of(asked: list[str]) -> RunConfig:
        algorithms = assign_algorithms(asked, problem, len(info.algorithms), evaluations)
        return RunConfig(spec, tuple(algorithms), info.islands, {}, info.seed, custom)

    def settings_for(groups: Mapping[str, type[BaseModel]]) -> dict[str, Any]:
        keys = {f"{group}.{name}" for group in groups for name in groups[group].model_fields}
        return {key: value for key, value in info.settings.items() if key in keys}

    asked = info.algorithm
    with contextlib.suppress(InputError):
        config = config_of(asked)
        return config.with_settings(settings_for(RUN_GROUPS | config.setting_models()), problem)
    if asked != [AUTO]:
        log.warning("This release cannot run %s as before, and uses auto.", ",".join(asked))
    info.algorithm = [AUTO]
    return config_of([AUTO]).with_settings(settings_for(RUN_GROUPS), problem)


def _scored(stored: pd.DataFrame, problem: Problem) -> Plans:
    """The plans of a front as genomes. A user's own problem has no rules of ours to change."""
    if stored.empty:
        return problem.no_plans()
    if isinstance(problem, ShopProblem):
        genomes = Genomes.join([problem.encode(plan_from_row(row)) for _, row in stored.iterrows()])
        return Plans.join([without_slack(Plans(*genomes, *problem.score(genomes)))])
    space = problem.space
    plans = Plans.blank(len(stored), len(space.sizes), space.order_length, len(problem.objectives))
    plans.objectives[:] = minimised(stored, problem.objectives)
    for name in {"choices", "order"} & set(stored):
        getattr(plans, name)[:] = np.stack(stored[name].tolist())
    return plans


def _change(stored: pd.DataFrame, plans: Plans, problem: Problem) -> str | None:
    """How the plans' new scores differ from those that were stored, if they do."""
    before = minimised(stored, problem.objectives)
    differs = ~np.isclose(before, plans.objectives, rtol=1e-7, atol=1e-7)
    if not len(changed := np.flatnonzero(differs.any(axis=1) | (plans.violation > 0))):
        return None
    row, column = changed[0], int(differs[changed[0]].argmax())
    objective = problem.objectives[column]
    old, new = (format_number(objective.sign * v[row, column]) for v in (before, plans.objectives))
    example = (
        "is no longer feasible"
        if plans.violation[row]
        else f"now has {objective.name} {new}, not {old}"
    )
    count = f"{len(changed):,} of {counted(plans.size, 'plan')}"
    return (
        f"its plans were scored anew by the rules of this release, which changed {count}. "
        f"Plan {stored['plan'].iloc[row]} {example}."
    )
