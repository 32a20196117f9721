"""How the search went: charts of its convergence."""

from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.indicators import Yardstick
from islands.reporting.page import figure, label
from islands.runs.choosing import minimised
from islands.runs.run import Run

MOMENTS = 30
WORK_PER_MOMENT = 10_000_000
#: A change of less than this share of an objective's range on the front is worth no chart.
UNSEEN = 1e-4


def convergence(run: Run) -> tuple[list[dict[str, Any]], list[str]]:
    """Charts over search time: the front's hypervolume, and the best value of each objective.

    Also the objectives that get no chart, since their best value was there from the start.
    """
    seconds, fronts = _moments(run)
    several, bounds = len(run.objectives) > 1, run.bounds
    charts, settled = [_hypervolume(run, seconds, fronts)] if several else [], []
    for objective in run.objectives:
        name = objective.name
        best = [front[name].agg(objective.sense) for front in fronts]
        if several and np.ptp(best) <= UNSEEN * np.ptp(run.front[name].to_numpy()):
            settled.append(label(name))
            continue
        charts.append(_steps(f"best {label(name)}", seconds, best))
        if name in bounds:
            _add_bound(charts[-1], seconds[-1], bounds[name])
    return charts, settled


def _moments(run: Run) -> tuple[list[float], list[pd.DataFrame]]:
    """Some of the snapshots, then the front as it is now, and when each was."""
    snapshots = run.snapshots()
    earlier = [front for _, front in snapshots.groupby("epoch")] if len(snapshots) else []
    if len(earlier) > MOMENTS:
        earlier = [earlier[int(at)] for at in np.linspace(0, len(earlier) - 1, MOMENTS)]
    seconds = [float(front["search_seconds"].iloc[0]) for front in earlier]
    return [*seconds, max([run.info.search_seconds, *seconds])], [*earlier, run.front]


def _hypervolume(run: Run, seconds: list[float], fronts: list[pd.DataFrame]) -> dict[str, Any]:
    values = [minimised(front, run.objectives) for front in fronts]
    yardstick = Yardstick(values[-1:], WORK_PER_MOMENT)
    volumes = np.array([yardstick.hypervolume(yardstick.scaled(each)) for each in values])
    chart = _steps("hypervolume", seconds, volumes / (volumes[-1] or 1.0))
    chart["layout"]["yaxis"] = {"range": [0, 1.05], "tickformat": ".0%", "hoverformat": ".1%"}
    return chart


def _steps(title: str, seconds: list[float], values: Any) -> dict[str, Any]:
    # Steps, since nothing is known of the front between two snapshots but that it was no worse.
    trace = {"x": seconds, "y": values, "mode": "lines+markers", "line": {"shape": "hv"}}
    trace |= {"marker": {"size": 4}, "hoverinfo": "x+y"}
    axis = {"title": {"text": "seconds of search"}, "rangemode": "tozero", "hoverformat": ".3~f"}
    labels = [f"{figure(end)}.0" for end in (min(values), max(values), 100)]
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
