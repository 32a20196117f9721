"""`report`: the page of one run."""

import math
import os
import shlex
from pathlib import Path
from typing import Any

import pandas as pd

from islands.inputs.conditions import TOLERANCE
from islands.reporting.convergence import convergence
from islands.reporting.packing import in_order_of_interest, pack_plans
from islands.reporting.page import REPORT, decimals_for, render, save_page
from islands.runs import choosing
from islands.runs.run import Run, as_run
from islands.runs.summary import contributions, summarise
from islands.store.folder import Folder
from islands.store.locations import is_uri
from problems.errors import InputError
from problems.kinds import kind_named
from problems.shop.model import Shop, size_in_words

ASSETS = (
    *("run.css", "front.js", "parallel.js", "limits.js", "scatter.js", "table.js", "plan.js"),
    *("loads.js", "magazines.js", "gantt.js", "routing.js", "download.js", "run.js"),
)


def report(
    run: Run | str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> Path | str:
    """Write a finished or running run as one HTML file that works offline, and return its place.

    `out` is a file or URI. By default it is report.html in the run's folder.
    """
    run = as_run(run)
    folder, name = _place(run, out)
    return save_page(run_page(run), folder, name)


def run_page(run: Run) -> str:
    summary = summarise(run)
    data: dict[str, Any] = {"tolerance": TOLERANCE, "figures": []}
    context: dict[str, Any] = {"cards": []}
    if len(run.front):
        plans = in_order_of_interest(run)
        charts, settled = convergence(run)
        data |= pack_plans(run, plans) | {"figures": charts}
        context = {
            "cards": _cards(run, plans, summary),
            "recommended": summary["balanced"]["plan"],
            "listed": len(plans),
            "detailed": min(len(plans), len(data["blocks"]) * data["blockSize"]),
            "views": _views(run),
            "settled": settled,
        }
    closest = summary["least_violating"] or {"breaches": []}
    folder = run.folder.public
    return render(
        "run.html",
        ASSETS,
        data,
        **context,
        title=run.info.name,
        info=run.info,
        status="interrupted" if run.status == "running" and not summary["live"] else run.status,
        facts=_facts(run.shop),
        folder=shlex.quote(folder),
        plans=len(run.front),
        notes=summary["notes"],
        breaches=[breach["message"] for breach in closest["breaches"]],
        charts=data["figures"],
        by_island=summary["contributions"],
        by_algorithm=contributions(run, ["algorithm"]),
    )


def _place(run: Run, out: str | os.PathLike[str] | None) -> tuple[Folder, str]:
    if out is None:
        return run.folder, REPORT
    location, mark, options = os.fspath(out), "", ""
    if is_uri(location):
        location, mark, options = location.partition("?")
    parent, name = os.path.split(location)
    # A slip of the hand must not put a page in the place of a shop or a run's own file.
    if not name.lower().endswith((".html", ".htm")):
        raise InputError(f'a report is an HTML file, so "{name or location}" should end in .html.')
    return Folder((parent or ".") + mark + options), name


def _facts(shop: Shop | None) -> str:
    if shop is None:
        return "Your own problem"
    return f"{shop.kind.capitalize()} · {size_in_words(shop)}"


def _cards(run: Run, plans: pd.DataFrame, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """For each objective: the recommended plan beside the best and worst, and the bound."""
    short = choosing.shortfalls(run.front, run.objectives)
    row = run.front.index.get_loc(plans.index[0])
    today = (run.info.started_from or {}).get("values", {})
    meanings = {} if run.shop is None else kind_named(run.shop.kind).meanings
    cards = []
    for objective, shortfalls in zip(run.objectives, short.T, strict=True):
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
                "worst": run.front[name].iloc[shortfalls.argmax()],
                "decimals": decimals_for(run.front[name].to_numpy()),
                "today": today.get(name),
                "varies": shortfalls.any(),
                "shortfall": shortfalls[row],
                "loss": abs(value - best),
                "share": abs(value / best - 1) if best else math.inf,
                "bound": known.get("bound"),
                "gap": known.get("gap"),
            }
        )
    return cards


def _views(run: Run) -> list[str]:
    """The pictures that a plan of this run has."""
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
