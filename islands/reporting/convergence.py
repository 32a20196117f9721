"""The charts of how a run's front improved over its search time."""

from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.indicators import Indicators
from islands.reporting.page import label, number
from islands.runs.decision_rules import minimised
from islands.runs.run import Run

#: The most snapshots in a convergence chart, and the budget of each one's hypervolume estimate.
MAX_CHART_SNAPSHOTS, PAIRS_PER_SNAPSHOT = 30, 10_000_000
#: An objective gets no chart if its best value moved by at most this share of its range.
MIN_CHANGE = 1e-4


def convergence_charts(run: Run) -> tuple[list[dict[str, Any]], list[str]]:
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
