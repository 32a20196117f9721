"""Sections of a run's summary: gaps, likely gains, changes from the starting plan, and notes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from islands.runs.alternatives import batch_changes
from islands.runs.records import RunInfo
from problems.catalog import kind_named
from problems.kind import Plan
from problems.plan_tables import finish_times, machines_table
from problems.problem import Objective
from problems.shop.clock import date_text
from problems.shop.model import Shop

MAX_NOTES = 12
#: A run that is so many times as long is likely to gain this share of what a run has gained since
#: that much earlier. It was fitted to runs of 1 to 70 s on weeks of 25 to 300 orders.
LONGER, REPEATED_SHARE = 4, 0.6
#: A smaller gain is not worth a word, and a greater one was never seen.
LEAST_GAIN, MOST_GAIN = 0.02, 0.15
#: `ends-first` seeks the least tardiness in about this first share of its budget.
FIRST_STAGE = 0.4
#: With fewer evaluations for each operation, a search may not even have got past its first plans.
FEW_EVALUATIONS = 50


def gaps_to_bounds(
    front: pd.DataFrame, objectives: Sequence[Objective], bounds: Mapping[str, float]
) -> dict[str, dict[str, float | None]]:
    """Each objective's bound, and the best plan's gap as a share of it.

    The gap is None if the front is empty, or if the bound is 0 and no plan meets it.
    """
    gaps = {}
    for objective in objectives:
        if (bound := bounds.get(objective.name)) is None:
            continue
        gap = None
        if len(front):
            distance = (objective.sign * front[objective.name]).min() - objective.sign * bound
            if distance <= 1e-9 * max(abs(bound), 1e-3):
                gap = 0.0
            elif bound:
                gap = float(distance / abs(bound))
        gaps[objective.name] = {"bound": bound, "gap": gap}
    return gaps


def likely_gains(
    info: RunInfo, snapshots: pd.DataFrame, bounds: Mapping[str, float]
) -> dict[str, float]:
    """By objective that was still improving fast, the share that a `LONGER` run is likely to gain.

    The end of a curve says little, since annealing cools to whatever budget it has.
    """
    gains, is_staged = {}, "ends-first" in info.algorithms
    for objective in info.objectives if len(snapshots) else ():
        name, earlier = objective.name, info.search_seconds / LONGER
        if is_staged and name != "tardiness":  # its stage begins at a time that is not recorded
            continue
        curve = (objective.sign * snapshots[name]).groupby(snapshots["search_seconds"]).min()
        then = np.interp(earlier * (FIRST_STAGE if is_staged else 1), curve.index, curve)
        now, bound = curve.iloc[-1], objective.sign * bounds.get(name, -objective.sign * np.inf)
        extent = np.ptp(snapshots.loc[snapshots["search_seconds"] == curve.index[-1], name])
        if now != 0 and then - now > LEAST_GAIN * extent:  # Near 0, any gain is a large share.
            gain = REPEATED_SHARE * (then - now) / max(abs(then), abs(now))
            gains[name] = round(float(min(gain, (now - bound) / abs(now) / 2, MOST_GAIN)), 2)
    return {name: gain for name, gain in gains.items() if gain >= LEAST_GAIN}


def has_barely_begun(info: RunInfo, shop: Shop | None) -> bool:
    """Whether seconds were too few for so large a shop. Its flat curve then promises nothing."""
    if shop is None or info.own_code or info.budget.get("evaluations") or info.search_seconds < 1:
        return False
    return info.evaluations < FEW_EVALUATIONS * len(shop.operations.names)


def changes_from_start(
    started_from: Mapping[str, Any] | None, shop: Shop | None, plan: Plan | None
) -> dict[str, Any] | None:
    """The record of a warm start's plan, with the operations that the recommended plan moves."""
    if started_from is None or shop is None:
        return None
    record = dict(started_from)
    before = machine_names(shop, record.pop("machine"))
    after = [] if plan is None else machine_names(shop, plan.machine.tolist())
    finishes, kind = record.pop("finish", None), kind_named(shop.kind)
    record["moves"] = [
        {
            "part": shop.parts.names[shop.operations.part[operation]],
            "operation": shop.operations.names[operation],
            "from": old,
            "to": new,
        }
        for operation, (old, new) in enumerate(zip(before, after, strict=False))
        # In a schedule, one with no machine is new or an outside step.
        if old != new and not (kind.has_outside_steps and None in (old, new))
    ]
    if plan is not None and shop.kind == "loading":
        record |= batch_changes(shop, np.array(list(map(bool, before))), plan.machine >= 0)
        record["moves"] = [move for move in record["moves"] if move["from"] and move["to"]]
    if plan is not None:
        record |= {name: json_rows(table) for name, table in kind.changes(shop, plan).items()}
    if finishes and plan is not None:
        now = finish_times(shop, kind.with_ends(shop, plan))
        record["dates"] = _moved_dates(shop, finishes, now.tolist())
    return record


def machine_names(shop: Shop, machines: Sequence[int | str | None]) -> list[str | None]:
    """None for "not made". A warm start's record has names already, but numbers in format 2."""
    names = [*shop.machines.names, None]
    return [names[each] if isinstance(each, int) else each for each in machines]


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as JSON values, with dates to the minute."""

    def value(name: Any, cell: Any) -> Any:
        if not isinstance(cell, pd.Timestamp):
            return None if pd.isna(cell) else cell
        if name == "due" and cell == cell.normalize():  # It is due by the end of the day before.
            return f"{(cell - pd.Timedelta(days=1)).date()} 24:00"
        return date_text(cell.round("min"))

    rows = table.to_dict("records")
    return [{str(name): value(name, cell) for name, cell in row.items()} for row in rows]


def _moved_dates(
    shop: Shop, before: Sequence[float | None], after: Sequence[float]
) -> list[dict[str, Any]]:
    """The orders that are finished at another time than before, those that move most first."""
    least = 60 / shop.clock.seconds if shop.clock.start else 0.01

    def text(time: float) -> str:
        return shop.clock.text(round(time / least) * least)

    moved = [
        {
            "part": name,
            "from": text(old),
            "to": text(new),
            "by": shop.clock.span(abs(new - old)) + (" later" if new > old else " earlier"),
            "late": new - due > 1e-9 * new,
            "change": new - old,
        }
        for name, old, new, due in zip(
            shop.parts.names, before, after, shop.parts.due.tolist(), strict=True
        )
        if old is not None and abs(new - old) >= least * (1 - 1e-6)
    ]
    return sorted(moved, key=lambda each: -abs(each["change"]))


def scoring_notes(info: RunInfo, front: pd.DataFrame) -> list[str]:
    """What to know of a user's score: its failures and its noise."""
    notes = []
    if info.failures:
        example = f" In one, {info.failure}." if info.failure else ""
        notes.append(f"{info.failures:,} of {info.evaluations:,} evaluations failed.{example}")
    if info.noisy and len(front):
        counts = front.get("replications", pd.Series([0]))
        errors = ", ".join(
            f"{front[name].max():.2g} in {name.removesuffix('_se')}"
            for each in info.objectives
            if (name := f"{each.name}_se") in front
        )
        notes.append(
            f"the score is noisy. Each value is the mean of at least {counts.min():,} replications "
            f"that did not choose the plan, with a standard error of up to {errors}."
            if counts.all()
            else "the score is noisy, and the run has not come to its replications. These values "
            "chose the plans, and so are too good. Resume the run to have them estimated."
        )
    return notes


def input_notes(shop: Shop | None, started_from: Mapping[str, Any] | None) -> list[str]:
    """What a run's shop and starting plan hold that has no effect."""
    return [*(shop.notes if shop else ()), *(started_from or {}).get("notes", ())]


def notes_on(shop: Shop, plan: Plan | None, started_from: Mapping[str, Any] | None) -> list[str]:
    """The notes on the shop and its starting plan, and one if the plan is overloaded."""
    kind = kind_named(shop.kind)
    notes = [*input_notes(shop, started_from), *kind.notes(shop)]
    if len(notes) > MAX_NOTES:
        more = len(notes) - MAX_NOTES
        notes[MAX_NOTES:] = [f"there are {more:,} more notes, which islands check --json lists."]
    if plan is not None:
        notes += kind.plan_notes(shop, plan)
        machines = machines_table(shop, plan)
        if len(over := machines[machines["utilisation"] > 1 + 1e-6]):
            fullest = over.iloc[over["utilisation"].argmax()]
            notes.append(
                f'the recommended plan loads machine "{fullest["machine"]}" to '
                f"{fullest['utilisation']:.1%} of its capacity. To forbid overload, solve with "
                "--set allow_overload=false."
            )
    return notes
