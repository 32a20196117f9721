"""`what_if`: a campaign over variants of one shop, which tells real differences from noise."""

import hashlib
import os
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.compare import Outcome, outcome
from islands.campaigns.campaign import CampaignProgress, executing
from islands.campaigns.planned_runs import Instance, PlannedRun, runs_of
from islands.campaigns.statistics import noise_margin
from islands.engines import EngineName, check_engine
from islands.inputs.budget import Budget, Time, island_count, whole_number
from islands.inputs.problem_spec import ShopSpec, refuse_impossible
from islands.inputs.settings import split_shop_settings
from islands.runs.folder import Folder, downloaded
from islands.runs.locations import slug
from islands.runs.records import BUDGET_SPENT
from islands.runs.run import Run, run_or_none
from islands.runs.summary import LEAST_GAIN, LONGER, likely_gains
from islands.search.config import RunConfig
from islands.search.warm_start import starting_plans
from problems.catalog import kind_named
from problems.errors import InputError, IslandsError, NoPlanError, quoted
from problems.scheduling.cells.rules import needs_cell_search
from problems.shop.faults import Faults, ShopWarning
from problems.shop.formats.delimited import csv_bytes
from problems.shop.model import Shop, plain_value
from problems.shop.reader import ShopSource, read_with_diagnostics
from problems.shop.scenarios import UNCHANGED, Scenario, ScenarioSource, read_scenarios

TABLE = "scenarios.csv"
SECONDS, MAX_SEEDS = 10, 1000


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Scenarios side by side. The measures are those of each search's recommended plan."""

    path: Path | str
    #: Such as late_parts, tardiness and cost.
    measures: tuple[str, ...]
    #: A row per scenario, after the row "unchanged". Each MEASURE is a mean over the seeds, and has
    #: MEASURE_change, MEASURE_noise and MEASURE_verdict: better, worse, same or within noise.
    #: `feasible` counts the searches that found a plan, and `run` is the folder of the best.
    table: pd.DataFrame
    #: A row per search: scenario, seed, the measures, evaluations and run.
    runs: pd.DataFrame
    #: By scenario, the orders that it always has on time, and the unchanged shop always late.
    rescued: dict[str, list[str]]
    #: By scenario, the orders for which the opposite holds.
    made_late: dict[str, list[str]]
    time_unit: str
    notes: tuple[str, ...]


def what_if(
    shop: ShopSource | Run,
    scenarios: ScenarioSource,
    *,
    start_from: Any = None,
    freeze: Any = None,
    objectives: str | Sequence[str] | None = None,
    time: Time | None = None,
    evaluations: float | None = None,
    seeds: int = 5,
    islands: int | None = None,
    settings: Mapping[str, Any] | None = None,
    engine: EngineName = "ray",
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[CampaignProgress], object] | None = None,
) -> WhatIf:
    """Search the shop as it is and in each scenario, all from one plan, and compare the results.

    Args:
        shop: A shop, as in `solve`, or a run, which gives both the shop and the plan.
        scenarios: A file or a list of files, or a dict that has each scenario's tables by its name.
        start_from: The plan or run that every search starts from. With none, one search of the
            unchanged shop finds it first.
        freeze: As in `solve`.
        objectives: By default the tardiness, or the kind's usual ones where nothing is due. A shop
            with optional shifts also gets `overtime`.
        time: The time for each search. With neither budget, it is 10 s.
        evaluations: The plans that each search scores. With this budget the table is repeatable.
        seeds: How many times each shop is searched. More of them leave less noise.
        islands: The islands of each search, by default 1. The searches run side by side.
        settings: What `--set` takes. They hold for the unchanged shop and for every scenario.
        engine: "ray", or "threads", which starts at once.
        address: A Ray cluster to join.
        out: A folder or URI, by default NAME-what-if for the shop NAME. Searches that it holds
            already are not done again.
        progress: Called at the start and after each search.
    """
    check_engine(engine, address)
    budget = Budget.of(time, evaluations)
    seed_list = range(1, whole_number("seeds", seeds, 2, MAX_SEEDS) + 1)
    shop_settings, search_settings = split_shop_settings(settings or {})
    variants, run = read_variants(shop, scenarios, shop_settings)
    instances = [_instance(each, objectives) for each in variants]
    start_from = run if start_from is None else start_from
    if freeze is not None and start_from is None:
        raise InputError("--freeze holds the near future of a plan. Name it with --start-from.")
    options = {
        "algorithm": "auto",
        "islands": island_count(islands) or 1,
        "time": budget.seconds if budget.given else SECONDS,
        "evaluations": budget.evaluations,
        "settings": search_settings,
    }
    for each in instances:  # A wrong setting must not wait for a worker to find it.
        config = RunConfig.of(each.spec, each.problem, evaluations=budget.evaluations)
        config.with_settings(search_settings, each.problem)
    folder = Folder(default_folder(variants[0].shop) if out is None else out)

    def from_plan(source: Any) -> list[PlannedRun]:
        starting_plans(source, variants[0].shop)  # warns of what the plan has and the shop lacks
        return [
            r for each in instances for r in _searches(each, options, source, freeze, seed_list)
        ]

    planned = [] if start_from is None else from_plan(start_from)
    with executing(folder, "what-if", engine, address, progress) as execute:
        if start_from is None:
            [first] = _searches(instances[0], options, None, None, [0])
            _raise_first(execute([first], later=len(instances) * len(seed_list)))
            found = Run(folder.child(first.folder), variants[0].shop)
            if found.front.empty:
                raise NoPlanError(f"the unchanged shop has no feasible plan so far: {found.path}")
            planned = from_plan(found)
        _raise_first(execute(planned))
    done: dict[str, list[Run]] = {}
    for search in planned:
        done.setdefault(search.instance.name, []).append(Run(folder.child(search.folder)))
    result = _compared(variants, done, folder)
    cells = result.table.reset_index().to_dict("list")
    folder.write(TABLE, csv_bytes({str(n): list(map(plain_value, c)) for n, c in cells.items()}))
    return result


def read_variants(
    shop: ShopSource | Run, scenarios: ScenarioSource, settings: Mapping[str, Any]
) -> tuple[list[Scenario], Run | None]:
    """The unchanged shop and its scenarios, and the run if `shop` is one."""
    reading, run = Faults(), run_or_none(shop)
    if run is not None and run.shop is None:
        raise InputError(f"{run.folder} is a run of your own problem, which has no tables.")
    with downloaded(shop if run is None else run.shop) as source:
        unchanged = read_with_diagnostics(source, None, settings, reading)
    return [Scenario(UNCHANGED, unchanged), *read_scenarios(scenarios, unchanged, reading)], run


def default_folder(shop: Shop) -> str:
    return f"{slug(shop.name, 60)}-what-if"


def _instance(scenario: Scenario, objectives: str | Sequence[str] | None) -> Instance:
    shop, kind = scenario.shop, kind_named(scenario.shop.kind)
    usual = [each.name for each in kind.default_objectives(shop) if each.name != "changes"]
    names = objectives.split(",") if isinstance(objectives, str) else objectives
    names = [name.strip() for name in names or (["tardiness"] if "tardiness" in usual else usual)]
    names = [name for name in names if name != "overtime"] + ["overtime"] * ("overtime" in usual)
    if "changes" in names:
        raise InputError("changes is no objective here. To keep the near future, give --freeze.")
    try:
        spec = ShopSpec(shop, kind.choose_objectives(shop, names))
        refuse_impossible(spec)
    except InputError as error:
        is_scenario = scenario.name != UNCHANGED
        raise InputError(f"scenario {quoted(scenario.name)}: " * is_scenario + str(error)) from None
    return Instance(scenario.name, spec, spec.problem(), None, {})


def _searches(
    instance: Instance, options: Mapping[str, Any], source: Any, freeze: Any, seeds: Sequence[int]
) -> list[PlannedRun]:
    """One shop's searches. They carry the plan, as a worker may not see its file."""
    options = {**options, "objectives": [each.name for each in instance.spec.objectives]}
    if source is None:
        return runs_of(instance, "first plan", options, seeds)
    with warnings.catch_warnings(action="ignore", category=ShopWarning):  # of what it removes
        start = starting_plans(source, instance.spec.shop)
    start = start._replace(plans=start.plans[:1])
    lists = pickle.dumps([np.asarray(each).tolist() for each in start.plans[0]], protocol=4)
    identity = {**options, "plan": hashlib.sha256(lists).hexdigest(), "freeze": str(freeze)}
    options |= {"start_from": start, "freeze": freeze}
    return runs_of(instance, "search", options, seeds, identity)


def _raise_first(errors: Mapping[PlannedRun, str]) -> None:
    for run, error in errors.items():
        raise IslandsError(f"the search of {quoted(run.instance.name)} failed: {error}")


def _compared(variants: Sequence[Scenario], runs: dict[str, list[Run]], folder: Folder) -> WhatIf:
    """Each scenario's searches against those of the unchanged shop."""
    outcomes = {name: [outcome(run) for run in own] for name, own in runs.items()}
    found = {name: [each for each in own if each] for name, own in outcomes.items()}
    if not any(found.values()):
        raise NoPlanError(f"no search has found a feasible plan. They are in {folder}.")
    searches = pd.DataFrame(
        {"scenario": name, "seed": run.info.seed}
        | (_measures(each, extra_cost) if each else {})
        | {"evaluations": run.info.evaluations, "run": str(run.path)}
        for name, _, extra_cost in variants
        for run, each in zip(runs[name], outcomes[name], strict=True)
    )
    measures = tuple(_measures(next(own[0] for own in found.values() if own), 0.0))
    objectives = runs[UNCHANGED][0].objectives
    signs = dict.fromkeys(measures, 1.0) | {each.name: each.sign for each in objectives}
    samples = dict(list(searches.dropna().groupby("scenario", sort=False)))
    base, rows = samples.get(UNCHANGED, searches[:0]), {}
    for name in runs:
        own, row = samples.get(name, searches[:0]), dict[str, Any]()
        for measure in measures:
            row[measure] = own[measure].mean()
            if name != UNCHANGED:
                row |= _difference(own[measure], base[measure], signs[measure], len(runs) - 1)
        ranks = (objectives[0].sign * own[objectives[0].name]).argsort(kind="stable")
        rows[name] = row | {"feasible": len(own), "run": next(iter(own["run"].iloc[ranks]), None)}
    ends = ("", "_change", "_noise", "_verdict")
    columns = [*(measure + end for measure in measures for end in ends), "feasible", "run"]
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
    others = list(runs)[1:]
    return WhatIf(
        folder.place,
        measures,
        table.rename_axis("scenario"),
        searches,
        {name: _late_only_in(found[UNCHANGED], found[name]) for name in others},
        {name: _late_only_in(found[name], found[UNCHANGED]) for name in others},
        variants[0].shop.clock.unit,
        tuple(_notes(variants, runs)),
    )


def _measures(result: Outcome, extra_cost: float) -> dict[str, float]:
    values = {name: value for name, value in result.values.items() if name != "overtime"}
    return values | {"cost": result.values.get("overtime", 0.0) + extra_cost}


def _difference(own: pd.Series, base: pd.Series, sign: float, comparisons: int) -> dict[str, Any]:
    """The columns that say how a measure differs from the unchanged shop's, and how surely."""
    change, noise = own.mean() - base.mean(), noise_margin(own, base, comparisons)
    if abs(change) <= 1e-9 * abs(base.mean()):
        change = 0.0
    verdict = None if np.isnan(change) else "same" if change == noise == 0 else "within noise"
    if abs(change) > noise:
        verdict = "better" if sign * change < 0 else "worse"
    return {
        f"{own.name}_change": change,
        f"{own.name}_noise": noise,
        f"{own.name}_verdict": verdict,
    }


def _late_only_in(these: Sequence[Outcome], those: Sequence[Outcome]) -> list[str]:
    """The orders that are late in all of these plans, and on time in all of those."""
    return [
        order
        for order in (these[0].late if these and those else ())
        if all(each.late[order] for each in these)
        and not any(each.late.get(order, True) for each in those)
    ]


def _notes(variants: Sequence[Scenario], runs: Mapping[str, Sequence[Run]]) -> Iterator[str]:
    """The shops' notes, and the errors of the search that the noise does not show."""
    unchanged, first = variants[0].shop, runs[UNCHANGED][0]
    yield from unchanged.notes
    for name, shop, _ in variants[1:]:
        # Its own columns have been noted for the unchanged shop, in the words of its files.
        own = (note for note in shop.notes if not note.startswith("kept, with no effect"))
        yield from (f"{name}: {note}" for note in own if note not in unchanged.notes)
        if needs_cell_search(shop, ()) and not needs_cell_search(unchanged, ()):
            yield f"{name} needs the slower search for cells, so it may be better than it looks."
    objective, gains = first.objectives[0].name, {}
    for name, searches in runs.items():
        spent = [run for run in searches if run.info.reason == BUDGET_SPENT and len(run.front)]
        likely = (likely_gains(run.info, run.snapshots(), run.bounds) for run in spent)
        gains[name] = sum(each.get(objective, 0.0) for each in likely) / len(searches)
    if shares := [f"{gain:.0%} for {name}" for name, gain in gains.items() if gain >= LEAST_GAIN]:
        yield (
            f"some searches were still improving. With {LONGER} times the budget, {objective} is "
            f"likely to improve by about {', '.join(shares)}."
        )
