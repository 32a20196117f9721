"""`report`: the HTML page of one run, with its plans and its convergence charts."""

import math
import os
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.indicators import Indicators
from islands.inputs.preferences import TOLERANCE
from islands.reporting.embedded_front import encode_plans, plans_by_priority
from islands.reporting.page import REPORT, decimals_for, label, number, render, save_page
from islands.runs.decision_rules import minimised, shortfalls
from islands.runs.folder import Folder
from islands.runs.locations import is_uri
from islands.runs.run import Run, as_run, contributions, summarise
from problems.catalog import kind_named
from problems.errors import InputError
from problems.shop.model import Shop, size_in_words

ASSETS = (
    *("run.css", "front.js", "parallel.js", "limits.js", "scatter.js", "table.js", "plan.js"),
    *("machines.js", "gantt.js", "routing.js", "download.js", "run.js"),
)
#: The most snapshots in a convergence chart, and the budget of each one's hypervolume estimate.
MAX_CHART_SNAPSHOTS, PAIRS_PER_SNAPSHOT = 30, 10_000_000
#: An objective gets no chart if its best value moved by at most this share of its range.
MIN_CHANGE = 1e-4


def report(
    run: Run | str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> Path | str:
    """Write a finished or running run as one HTML file that works offline, and return its path.

    `out` is a file or URI. By default it is report.html in the run's folder.
    """
    run = as_run(run)
    folder, name = _destination(run, out)
    return save_page(run_page(run), folder, name)


def run_page(run: Run) -> str:
    """The page as text."""
    summary = summarise(run)
    data: dict[str, Any] = {"tolerance": TOLERANCE, "figures": []}
    context: dict[str, Any] = {"cards": []}
    if len(run.front):
        plans = plans_by_priority(run)
        charts, unchanged = _convergence_charts(run)
        data |= encode_plans(run, plans) | {"figures": charts}
        context = {
            "cards": _objective_cards(run, plans, summary),
            "recommended": summary["balanced"]["plan"],
            "listed": len(plans),
            "detailed": min(len(plans), len(data["blocks"]) * data["blockSize"]),
            "views": _views(run),
            "unchanged": unchanged,
        }
    least_violating = summary["least_violating"] or {"breaches": []}
    folder = run.folder.public
    return render(
        "run.html",
        ASSETS,
        data,
        **context,
        title=run.info.name,
        info=run.info,
        status="interrupted" if run.status == "running" and not summary["live"] else run.status,
        description=_describe_shop(run.shop),
        folder=shlex.quote(folder),
        plans=len(run.front),
        notes=summary["notes"],
        breaches=[breach["message"] for breach in least_violating["breaches"]],
        charts=data["figures"],
        by_island=summary["contributions"],
        by_algorithm=contributions(run, ["algorithm"]),
    )


def _destination(run: Run, out: str | os.PathLike[str] | None) -> tuple[Folder, str]:
    """The folder and the file name to write the page to."""
    if out is None:
        return run.folder, REPORT
    location, mark, options = os.fspath(out), "", ""
    if is_uri(location):
        location, mark, options = location.partition("?")
    parent, name = os.path.split(location)
    # A mistyped name must not overwrite a shop or one of the run's own files.
    if not name.lower().endswith((".html", ".htm")):
        raise InputError(f'a report is an HTML file, so "{name or location}" should end in .html.')
    return Folder((parent or ".") + mark + options), name


def _describe_shop(shop: Shop | None) -> str:
    if shop is None:
        return "Your own problem"
    return f"{shop.kind.capitalize()} · {size_in_words(shop)}"


def _objective_cards(
    run: Run, plans: pd.DataFrame, summary: dict[str, Any]
) -> list[dict[str, Any]]:
    """For each objective: the recommended plan beside the best and worst, and the bound."""
    normalised = shortfalls(run.front, run.objectives)
    row = run.front.index.get_loc(plans.index[0])
    start_values = (run.info.started_from or {}).get("values", {})
    meanings = {} if run.shop is None else kind_named(run.shop.kind).meanings
    cards = []
    for objective, column in zip(run.objectives, normalised.T, strict=True):
        name = objective.name
        value, best = summary["balanced"][name], summary["best"][name][name]
        known = summary["bounds"].get(name, {})
        cards.append(
            {
                "name": name,
                "meaning": meanings.get(name),
                "sense": objective.sense,
                "value": value,
                "best": best,
                "best_plan": summary["best"][name]["plan"],
                "worst": run.front[name].iloc[column.argmax()],
                "decimals": decimals_for(run.front[name].to_numpy()),
                "today": start_values.get(name),
                "varies": column.any(),
                "shortfall": column[row],
                "loss": abs(value - best),
                "share": abs(value / best - 1) if best else math.inf,
                "bound": known.get("bound"),
                "gap": known.get("gap"),
            }
        )
    return cards


def _views(run: Run) -> list[str]:
    """The views of a single plan that suit this run's kind. Each is an element id in the page."""
    if run.shop is None:
        return []
    capacities = pd.notna(run.shop.machines.capacity).any()
    wanted = {
        "gantt": "start" in run.front,
        "loads": capacities or "start" not in run.front,
        "magazines": run.shop.kind == "loading",
        "routing": True,
    }
    return [view for view in wanted if wanted[view]]


def _convergence_charts(run: Run) -> tuple[list[dict[str, Any]], list[str]]:
    """Charts over search time of the front's hypervolume and of each objective's best value.

    Also returns the objectives that get no chart, because their best value hardly changed.
    """
    seconds, fronts = _fronts_over_time(run)
    several, bounds = len(run.objectives) > 1, run.bounds
    charts, unchanged = [_hypervolume_chart(run, seconds, fronts)] if several else [], []
    for objective in run.objectives:
        name = objective.name
        best = [front[name].agg(objective.sense) for front in fronts]
        if several and np.ptp(best) <= MIN_CHANGE * np.ptp(run.front[name].to_numpy()):
            unchanged.append(label(name))
            continue
        charts.append(_step_chart(f"best {label(name)}", seconds, best))
        if name in bounds:
            _add_bound(charts[-1], seconds[-1], bounds[name])
    return charts, unchanged


def _fronts_over_time(run: Run) -> tuple[list[float], list[pd.DataFrame]]:
    """The search times and fronts of a sample of the snapshots, ending with the present front."""
    snapshots = run.snapshots()
    earlier = [front for _, front in snapshots.groupby("epoch")] if len(snapshots) else []
    if len(earlier) > MAX_CHART_SNAPSHOTS:
        earlier = [earlier[int(at)] for at in np.linspace(0, len(earlier) - 1, MAX_CHART_SNAPSHOTS)]
    seconds = [float(front["search_seconds"].iloc[0]) for front in earlier]
    return [*seconds, max([run.info.search_seconds, *seconds])], [*earlier, run.front]


def _hypervolume_chart(
    run: Run, seconds: list[float], fronts: list[pd.DataFrame]
) -> dict[str, Any]:
    """The hypervolume of each front, as a share of the last one's."""
    values = [minimised(front, run.objectives) for front in fronts]
    indicators = Indicators(values[-1:], PAIRS_PER_SNAPSHOT)
    volumes = np.array([indicators.hypervolume(indicators.normalised(each)) for each in values])
    chart = _step_chart("hypervolume", seconds, volumes / (volumes[-1] or 1.0))
    chart["layout"]["yaxis"] = {"range": [0, 1.05], "tickformat": ".0%", "hoverformat": ".1%"}
    return chart


def _step_chart(title: str, seconds: list[float], values: Any) -> dict[str, Any]:
    """A Plotly step chart. Its `labels` stand for the widest tick labels, and size the margin."""
    # Steps, since nothing is known of the front between two snapshots but that it was no worse.
    trace = {"x": seconds, "y": values, "mode": "lines+markers", "line": {"shape": "hv"}}
    trace |= {"marker": {"size": 4}, "hoverinfo": "x+y"}
    axis = {"title": {"text": "seconds of search"}, "rangemode": "tozero", "hoverformat": ".3~f"}
    labels = [f"{number(end)}.0" for end in (min(values), max(values), 100)]
    return {
        "title": title,
        "traces": [trace],
        "layout": {"height": 190, "xaxis": axis},
        "labels": labels,
    }


def _add_bound(chart: dict[str, Any], seconds: float, bound: float) -> None:
    line = {"dash": "dash", "width": 1.5, "color": "#566573"}
    trace = {"x": [0, seconds], "y": [bound, bound], "name": "bound", "mode": "lines", "line": line}
    chart["traces"].append(trace)
