"""`report`: the HTML page of one run, with its plans and its convergence charts."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from islands.inputs.preferences import TOLERANCE
from islands.inputs.quoting import shell_words
from islands.reporting.convergence import convergence_charts
from islands.reporting.embedded_front import encode_plans, plans_by_priority, unit_of, varying
from islands.reporting.page import REPORT, decimals_for, label, number, render, save_page
from islands.runs.decision_rules import LATENESS, shortfalls
from islands.runs.folder import Folder
from islands.runs.locations import is_uri
from islands.runs.run import Run, as_run, contributions
from islands.runs.summary import machine_names
from problems.catalog import kind_named
from problems.errors import InputError
from problems.scheduling.routes import in_furnaces
from problems.shop.model import Shop, size_in_words

ASSETS = (
    *("run.css", "front.js", "parallel.js", "limits.js", "scatter.js", "table.js", "plan.js"),
    *("comparison.js", "routing.js", "download.js", "schedule.css", "schedule.js", "clock.js"),
    *("periods.js", "orders.js", "gantt.css", "gantt.js", "gantt_rows.js", "gantt_input.js"),
    *("time_axis.js", "drawing.js", "run.js"),
)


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
    summary = run.summary()
    data: dict[str, Any] = {"tolerance": TOLERANCE, "figures": []}
    context: dict[str, Any] = {"cards": [], "all_cards": []}
    if len(run.front):
        plans = plans_by_priority(run, [each["plan"] for each in summary["alternatives"]])
        charts, unchanged = convergence_charts(run)
        encoded, tiles = encode_plans(run, plans)
        data |= encoded | {"figures": charts, "today": _today(run)}
        cards, shown = _objective_cards(run, plans, summary), {each.name for each in varying(run)}
        context = {
            "cards": [card for card in cards if card["name"] in shown],
            "all_cards": cards,
            "constant": [
                f"{label(c['name'])} {number(c['value'])} {c['unit']}".strip()
                for c in cards
                if c["name"] not in shown
            ],
            "recommended": summary["recommended"]["plan"],
            "is_knee": "changes" in shown and not shown.isdisjoint({*LATENESS, "makespan"}),
            "by_lateness": not shown.isdisjoint(LATENESS),
            "alternatives": summary["alternatives"],
            "tiles": Markup(tiles),
            "facts": summary["schedule"],
            "has_resources": run.shop and (run.shop.resources.names or run.shop.settings.vehicles),
            "legend": _legend(run.shop, data["shop"], summary),
            "listed": len(plans),
            "detailed": data["detailed"],
            "views": _views(run),
            "unchanged": unchanged,
        }
    least_violating = summary["least_violating"] or {"breaches": []}
    return render(
        "run.html",
        ASSETS,
        data,
        **context,
        title=run.info.name,
        info=run.info,
        status="interrupted" if run.status == "running" and not summary["live"] else run.status,
        description=_describe_shop(run.shop),
        folder=shell_words([run.folder.public]),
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
    since = (
        f" · from {shop.clock.start:%a} {shop.clock.start.day} {shop.clock.start:%b %Y %H:%M}"
        if shop.clock.start
        else ""
    )
    return f"{shop.kind.capitalize()} · {size_in_words(shop)}{since}"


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
        value, best = summary["recommended"][name], summary["best"][name][name]
        known = summary["bounds"].get(name, {})
        cards.append(
            {
                "name": name,
                "unit": unit_of(objective, run.shop),
                "meaning": meanings.get(name),
                "sense": objective.sense,
                "value": value,
                "best": best,
                "best_plan": summary["best"][name]["plan"],
                "worst": run.front[name].iloc[column.argmax()],
                "decimals": decimals_for(run.front[name].to_numpy()),
                "today": None if name == "changes" else start_values.get(name),
                "varies": column.any(),
                "shortfall": column[row],
                "loss": abs(value - best),
                "share": abs(value / best - 1) if best else math.inf,
                "bound": known.get("bound"),
                "gap": known.get("gap"),
            }
        )
    return cards


def _today(run: Run) -> dict[str, Any] | None:
    """The plan that the search started from, as a baseline of comparison.js."""
    if (record := run.info.started_from) is None or (shop := run.shop) is None:
        return None
    start = np.full(len(shop.operations.names), np.nan)
    start[shop.baseline.operation] = shop.baseline.start
    machine = machine_names(shop, record["machine"])
    return {"machine": machine, "start": start, "finish": record.get("finish")}


def _legend(shop: Shop | None, embedded: dict[str, Any], summary: dict[str, Any]) -> dict[str, str]:
    """By class, the words for the marks that this shop's Gantt chart can have."""
    if shop is None or summary["schedule"] is None:
        return {}
    setups = shop.alternatives.setup, shop.setups.time, shop.changeovers.time
    marks = [
        ("setup", "setup", any(times.any() for times in setups)),
        ("closed", "closed", any(embedded["closed"]["periods"])),
        ("overtime", "overtime", len(shop.overtime.cost)),
        ("load", "lots in one load", in_furnaces(shop).any()),
        ("pin", "pinned or running", embedded["pins"]),
        ("overdue", "past its due date", summary["schedule"]["due_orders"]),
    ]
    return {name: words for name, words, is_present in marks if is_present}


def _views(run: Run) -> list[str]:
    """The views of a single plan that suit this run's kind. Each is an element id in the page."""
    if run.shop is None:
        return []
    capacities = pd.notna(run.shop.machines.capacity).any()
    wanted = {
        "gantt": "start" in run.front,
        "loads": capacities or "start" not in run.front,
        "magazines": run.shop.kind == "loading",
        "routing": "start" not in run.front,
    }
    return [view for view in wanted if wanted[view]]
