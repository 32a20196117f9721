"""What there is to say about a run, as plain data. Each plan in it has been rescored."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from islands.runs.choosing import balanced, best_of_each
from islands.runs.rescoring import plan_in, rescore
from problems.kind import Plan
from problems.kinds import kind_named
from problems.plan_tables import machines_table
from problems.shop.model import Shop

if TYPE_CHECKING:
    from islands.runs.run import Run

MOST_NOTES = 12


def summarise(run: Run) -> dict[str, Any]:
    info, chosen = run.info, _chosen_plans(run)
    plan = None
    if run.shop is not None and chosen["balanced"] is not None:
        plan = plan_in(run.front.loc[chosen["balanced"]["plan"]])
    hidden = {"checkpoints", "settings", "versions", "best", "bounds", "started_from"}
    return {
        "run": run.folder.public,
        **info.model_dump(mode="json", exclude=hidden),
        "live": info.status == "running" and run.live,
        "plans": len(run.front),
        **chosen,
        "started_from": _started_from(run, plan),
        "bounds": _bounds(run),
        "contributions": contributions(run, ["island", "algorithm"]),
        "least_violating": _least_violating(run),
        "notes": [] if run.shop is None else _notes(run.shop, plan),
    }


def contributions(run: Run, by: list[str]) -> list[dict[Any, Any]]:
    """The work of each island or algorithm, and how many plans of the front came from it."""
    work = run.history.groupby(by)[["evaluations", "seconds", "offered", "accepted", "migrants"]]
    on_front = run.front.groupby(by).size().rename("on_front")
    table = work.sum().join(on_front, how="outer").fillna(0)
    counts = {name: int for name in table if name != "seconds"}
    return table.astype(counts).reset_index().to_dict("records")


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


def _started_from(run: Run, balanced: Plan | None) -> dict[str, Any] | None:
    """Today's plan, and the operations that the balanced plan gives to another machine."""
    if run.info.started_from is None or run.shop is None:
        return None
    today, shop = dict(run.info.started_from), run.shop
    before, machines = today.pop("machine"), [*shop.machines.names, None]
    today["moves"] = [
        {
            "part": shop.parts.names[shop.operations.part[operation]],
            "operation": shop.operations.names[operation],
            "from": machines[before[operation]],
            "to": machines[machine],
        }
        for operation, machine in enumerate(() if balanced is None else balanced.machine)
        if machine != before[operation]
    ]
    return today


def _notes(shop: Shop, balanced: Plan | None) -> list[str]:
    notes = kind_named(shop.kind).notes(shop)
    if len(notes) > MOST_NOTES:
        more = len(notes) - MOST_NOTES
        notes[MOST_NOTES:] = [f"there are {more:,} more notes, which islands check --json lists."]
    if balanced is not None:
        machines = machines_table(shop, balanced)
        if len(over := machines[machines["utilisation"] > 1 + 1e-6]):
            fullest = over.iloc[over["utilisation"].argmax()]
            notes.append(
                f'the balanced plan loads machine "{fullest["machine"]}" to '
                f"{fullest['utilisation']:.1%} of its capacity. To forbid overload, solve with "
                "--set allow_overload=false."
            )
    return notes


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
