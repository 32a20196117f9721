"""The HTML report of a campaign: box plots, statistics and rank tests."""

import html
from typing import Any

import pandas as pd

from islands.campaigns import statistics
from islands.campaigns.statistics import SIGNIFICANCE
from islands.reporting.page import label, render

SHOWN_FAILURES = 20


def campaign_page(name: str, table: pd.DataFrame, coverage: pd.DataFrame) -> str:
    """The page for a campaign's table of runs and its table of coverage."""
    summary, tests = statistics.summary(table), statistics.rank_tests(table)
    algorithms = list(table["algorithm"].unique())
    shops = [
        _shop_section(
            runs, summary[summary["shop"] == shop], tests[tests["shop"] == shop], coverage
        )
        for shop, runs in table.groupby("shop", sort=False)
    ]
    ranks, p = statistics.ranking(table)
    failures = table[table["status"] == "failed"]
    return render(
        "campaign.html",
        ["campaign.css", "campaign.js"],
        {"figures": [shop["chart"] for shop in shops]},
        title=name,
        shops=shops,
        algorithms=algorithms,
        seeds=table["seed"].nunique(),
        runs=len(table),
        waiting=int((table["status"] == "waiting").sum()),
        failed=len(failures),
        failures=failures.head(SHOWN_FAILURES).to_dict("records"),
        overall=[_overall_row(each, ranks[each], summary, shops) for each in ranks.index],
        overall_p=p,
        significance=SIGNIFICANCE,
    )


def _shop_section(
    runs: pd.DataFrame, summary: pd.DataFrame, tests: pd.DataFrame, coverage: pd.DataFrame
) -> dict[str, Any]:
    """What the template shows of one shop. `pairwise` has (A, p) by ordered pair of algorithms."""
    first = runs.iloc[0]
    pairwise: dict[tuple[str, str], tuple[float, float]] = {}
    for one, other, superiority, p in tests.drop(columns="shop").to_numpy():
        pairwise |= {(one, other): (superiority, p), (other, one): (1 - superiority, p)}
    coverages = coverage[coverage["shop"] == first["shop"]].groupby(["first", "second"])["coverage"]
    return {
        "name": first["shop"],
        "measure": label(first["measure"]),
        "sense": first["sense"],
        "optimum": first["optimum"] if pd.notna(first["optimum"]) else None,
        "rows": summary.to_dict("records"),
        "has_hits": summary["hits"].notna().any(),
        "best_mean": summary["mean"].agg(first["sense"]),
        "pairwise": pairwise,
        "coverage": coverages.mean().to_dict(),
        "chart": _box_plot(runs),
    }


def _overall_row(
    algorithm: str, rank: float, summary: pd.DataFrame, shops: list[dict[str, Any]]
) -> dict[str, Any]:
    """An algorithm's mean rank, significant wins and losses, and hits over all shops."""
    own = summary[summary["algorithm"] == algorithm]
    known = own[own["hits"].notna()]
    significant = [
        superiority
        for shop in shops
        for (one, _), (superiority, p) in shop["pairwise"].items()
        if one == algorithm and p < SIGNIFICANCE
    ]
    return {
        "algorithm": algorithm,
        "rank": rank,
        "wins": sum(superiority > 0.5 for superiority in significant),
        "losses": sum(superiority < 0.5 for superiority in significant),
        "hits": int(known["hits"].sum()),
        "runs_with_optimum": int(known["runs"].sum()),
        "gap": known["gap"].mean(),
    }


def _box_plot(runs: pd.DataFrame) -> dict[str, Any]:
    """A horizontal box per algorithm, so that long names fit, with a dot for every run."""
    groups = list(runs.groupby("algorithm", sort=False)["score"])
    style = {"type": "box", "orientation": "h", "boxpoints": "all", "jitter": 0.6, "pointpos": 0}
    style |= {"marker": {"size": 6, "opacity": 0.6}, "line": {"width": 1.5}, "hoverinfo": "x"}
    style |= {"fillcolor": "#e2eff7", "width": 0.6}
    traces = [style | {"x": scores.dropna(), "y0": line} for line, (_, scores) in enumerate(groups)]
    names = [str(name) for name, _ in groups]
    first = runs.iloc[0]
    better = "more" if first["sense"] == "max" else "less"
    layout: dict[str, Any] = {
        "height": 70 + 44 * len(groups),
        "xaxis": {"title": {"text": f"{label(first['measure'])} ({better} is better)"}},
        "yaxis": {
            "tickvals": list(range(len(groups))),
            "ticktext": [html.escape(name, quote=False) for name in names],
            "range": [len(groups) - 0.5, -0.5],
            "showgrid": False,
        },
    }
    shown = pd.concat([runs["score"], runs["optimum"]]).dropna()
    if len(shown):
        # A minimum width, so that a difference in the seventh digit does not fill the chart.
        margin = max((shown.max() - shown.min()) / 20, shown.abs().max() / 1000) or 1.0
        layout["xaxis"]["range"] = [shown.min() - margin, shown.max() + margin]
    if pd.notna(first["optimum"]):
        line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
        line |= {"x0": first["optimum"], "x1": first["optimum"]}
        layout["shapes"] = [line | {"line": {"dash": "dash", "width": 1.5, "color": "#d55e00"}}]
    return {"traces": traces, "layout": layout, "labels": names}
