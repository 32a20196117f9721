"""What there is to say about a run, as plain data. Each plan in it has been rescored."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from islands.runs.choosing import balanced, best_of_each
from islands.runs.rescoring import rescore
from problems.kinds import kind_named

if TYPE_CHECKING:
    from islands.runs.run import Run


def summarise(run: Run) -> dict[str, Any]:
    info, shop = run.info, run.shop
    hidden = {"checkpoints", "settings", "versions", "best", "bounds"}
    return {
        "run": run.folder.public,
        **info.model_dump(mode="json", exclude=hidden),
        "live": info.status == "running" and run.live,
        "plans": len(run.front),
        **_chosen_plans(run),
        "bounds": _bounds(run),
        "contributions": _contributions(run),
        "least_violating": _least_violating(run),
        "notes": [] if shop is None else kind_named(shop.kind).notes(shop),
    }


def _chosen_plans(run: Run) -> dict[str, Any]:
    front, objectives = run.front, run.objectives
    if front.empty:
        return {"best": {}, "balanced": None}

    def described(position: int) -> dict[str, Any]:
        row = front.iloc[position]
        rescore(run, row)
        return {"plan": int(row["plan"]), **{o.name: float(row[o.name]) for o in objectives}}

    bests, middle = best_of_each(front, objectives), balanced(front, objectives)
    plans = {position: described(position) for position in {*bests.values(), middle}}
    return {
        "best": {name: plans[position] for name, position in bests.items()},
        "balanced": plans[middle],
    }


def _bounds(run: Run) -> dict[str, dict[str, float | None]]:
    """Each bound, and the gap of the best plan as a share of it; none to a bound of 0."""
    bounds, found = run.bounds, {}
    for objective in run.objectives:
        if (bound := bounds.get(objective.name)) is None:
            continue
        gap = None
        if len(run.front):
            behind = (objective.sign * run.front[objective.name]).min() - objective.sign * bound
            if behind <= 1e-9 * max(abs(bound), 1e-3):
                gap = 0.0
            elif bound:
                gap = float(behind / abs(bound))
        found[objective.name] = {"bound": bound, "gap": gap}
    return found


def _contributions(run: Run) -> list[dict[str, Any]]:
    counted = ["evaluations", "offered", "accepted", "migrants"]
    totals = run.history.groupby(["island", "algorithm"], as_index=False)[counted].sum()
    on_front = run.front["island"].value_counts()
    totals["on_front"] = on_front.reindex(totals["island"], fill_value=0).to_numpy()
    return [{str(key): value for key, value in row.items()} for row in totals.to_dict("records")]


def _least_violating(run: Run) -> dict[str, Any] | None:
    row = run.least_violating
    if row is None or len(run.front):
        return None
    verdict = rescore(run, row)
    return {
        "violation": float(row["violation"]),
        **{objective.name: float(row[objective.name]) for objective in run.objectives},
        "breaches": [] if verdict is None else [asdict(breach) for breach in verdict.breaches],
    }
