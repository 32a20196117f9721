"""`Run`: a run folder as it is read back, with its front, plans and summary.

Reading a run never executes stored code and never compiles a kernel.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from islands.runs.alternatives import alternatives
from islands.runs.decision_rules import balanced, best_of_each, recommended
from islands.runs.folder import Folder
from islands.runs.last_save import LastSave, holds_run
from islands.runs.locations import is_uri
from islands.runs.lock import has_writer
from islands.runs.records import (
    BUDGET_SPENT,
    FRONT,
    HISTORY,
    INFO,
    LEAST_VIOLATING,
    SHOP,
    RunInfo,
    recorded_bounds,
)
from islands.runs.snapshots import read_snapshots
from islands.runs.summary import (
    changes_from_start,
    gaps_to_bounds,
    has_barely_begun,
    likely_gains,
    notes_on,
    scoring_notes,
)
from islands.runs.tables import history_table, plans_table
from problems.catalog import kind_named
from problems.errors import InputError, IslandsError
from problems.kind import PLAN_LISTS, CheckResult, Plan
from problems.problem import Objective
from problems.shop.faults import Faults, quoted

if TYPE_CHECKING:
    from problems.shop.model import Shop

#: An id, "recommended", "balanced", or a row of the front, as `pick` gives it.
PlanChoice = int | np.integer | str | pd.Series | pd.DataFrame


class Run:
    """A run folder. Each part is read when first asked for; `load` again to see a live run move."""

    def __init__(self, folder: Folder, shop: Shop | None = None) -> None:
        """A caller that has the run's `shop` at hand gives it, which saves reading it again."""
        self.folder = folder
        self._save = LastSave(folder)
        #: The fields of run.json, as attributes.
        self.info: RunInfo = self._save.info
        if shop is not None:
            self.shop = shop

    def __repr__(self) -> str:
        return f"<Run {str(self.folder)!r}: {self.status}, {self.info.plans} plans>"

    @property
    def path(self) -> Path | str:
        """The folder, or its URI without any credentials."""
        return self.folder.place

    @property
    def status(self) -> str:
        """running, finished, interrupted, infeasible or failed."""
        return self.info.status

    @property
    def live(self) -> bool:
        """Whether a command is writing it now. One that was killed is `running`, but not live."""
        return has_writer(self.folder)

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """The objectives of the front, in the order of its columns."""
        return tuple(self.info.objectives)

    @cached_property
    def shop(self) -> Shop | None:
        """The shop as it was understood, or None for your own problem."""
        from problems.shop.model import with_file_notes
        from problems.shop.reader import read_with_diagnostics

        if self.info.kind is None:
            return None
        try:
            document = json.loads(self.folder.read(SHOP))
            shop = read_with_diagnostics(document, None, None, Faults(settled=True))
        except (FileNotFoundError, ValueError) as error:
            raise InputError(f"{self.folder}/{SHOP} is missing or damaged: {error}") from None
        return with_file_notes(shop, self.info.notes or ())

    @cached_property
    def front(self) -> pd.DataFrame:
        """A row per feasible, non-dominated plan: its id, objectives, origin and lists.

        The id is the row's label too, so that `run.plan(run.front["makespan"].idxmin())` works.
        """
        blank = np.zeros((0, len(self.objectives)))
        front = self._frame(
            FRONT, plans_table(self.objectives, blank, np.zeros((0, 3), int), [], {})
        )
        if missing := [each.name for each in self.objectives if each.name not in front]:
            raise InputError(
                f"{self.folder}/{INFO} names the objective {quoted(missing[0])}, which {FRONT} "
                f"lacks. Remove {INFO} if it was edited: the last checkpoint has a copy."
            )
        return front.set_axis(front["plan"].to_numpy())

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row per island and epoch. In a long run, an old row stands for several `epochs`."""
        return self._frame(HISTORY, history_table(None, []))

    @cached_property
    def least_violating(self) -> pd.Series | None:
        """While no feasible plan is found, the nearest to one: objectives, lists and violation."""
        if (table := self._save.table(LEAST_VIOLATING)) is None:
            return None
        frame: pd.DataFrame = table.to_pandas()
        return frame.iloc[0]

    def snapshots(self) -> pd.DataFrame:
        """The front over time: its plans at each `epoch`, with `evaluations`, `search_seconds`."""
        frames = [
            table.to_pandas().assign(**stamp).astype({"epoch": int, "evaluations": int})
            for stamp, table in read_snapshots(self.folder)
        ]
        names = [objective.name for objective in self.objectives]
        columns = ["epoch", "evaluations", "search_seconds", "plan", *names, "island", "algorithm"]
        if not frames:
            return pd.DataFrame(columns=columns)
        return pd.concat(frames, ignore_index=True)[columns]

    @property
    def bounds(self) -> dict[str, float]:
        """By objective, the best value that any plan could have, where one is known."""
        bounds, recorded = dict(self.info.bounds), recorded_bounds(self.folder)
        for objective in self.objectives:
            known = [bounds.get(objective.name), recorded.get(objective.name, {}).get("bound")]
            if values := [objective.sign * bound for bound in known if bound is not None]:
                bounds[objective.name] = objective.sign * max(values)
        return bounds

    def summary(self) -> dict[str, Any]:
        """What `islands status --json` prints: the best plans, gaps and each island's share."""
        info, chosen = self.info, _chosen_plans(self)
        plan, kind = None, self.shop and kind_named(self.shop.kind)
        if self.shop is not None and chosen["recommended"] is not None:
            plan = plan_from_row(self.front.loc[chosen["recommended"]["plan"]])
        was_cut_short = info.reason == BUDGET_SPENT and not info.noisy
        hidden = {"checkpoints", "settings", "versions", "best", "bounds", "started_from"}
        notes = [] if self.shop is None else notes_on(self.shop, plan, info.started_from)
        return {
            "run": self.folder.public,
            **info.model_dump(mode="json", exclude=hidden),
            "live": info.status == "running" and self.live,
            "plans": len(self.front),
            **chosen,
            "time_unit": self.shop.clock.unit if self.shop else None,
            "alternatives": alternatives(
                self.front, self.objectives, self.shop, kind.times if kind else ()
            ),
            "schedule": kind.schedule_facts(self.shop, plan)
            if kind and self.shop and plan
            else None,
            "started_from": changes_from_start(info.started_from, self.shop, plan),
            "bounds": gaps_to_bounds(self.front, self.objectives, self.bounds),
            "likely_gains": likely_gains(info, self.snapshots(), self.bounds)
            if was_cut_short
            else {},
            "barely_begun": was_cut_short and has_barely_begun(info, self.shop),
            "contributions": contributions(self, ["island", "algorithm"]),
            "least_violating": _least_violating_plan(self),
            "notes": [*rescoring_notes(self), *scoring_notes(info, self.front), *notes],
        }

    def plan(self, plan: PlanChoice = "balanced") -> pd.DataFrame:
        """A row per operation of a plan: its id, its row, "recommended" or "balanced"."""
        return next(iter(self.tables(plan).values()))

    def tables(self, plan: PlanChoice = "balanced") -> dict[str, pd.DataFrame]:
        """All tables of a plan in your own names, such as `routing` and `machines`."""
        row = row_of(self, plan)
        if self.shop is None:
            halves = {"choices": "choice", "order": "item", "reals": "value", "x": "value"}
            return {
                half: pd.DataFrame({"position": range(len(row[half])), column: row[half]})
                for half, column in halves.items()
                if half in row and np.ndim(row[half])
            }
        rescore(self, row)
        return kind_named(self.shop.kind).tables(self.shop, plan_from_row(row))

    def _frame(self, name: str, blank: Any) -> pd.DataFrame:
        """Read an Arrow file, or take the table `blank` if the run has not yet been saved."""
        table = self._save.table(name)
        frame: pd.DataFrame = (blank if table is None else table).to_pandas()
        return frame


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM has ended the search. `run` holds what was saved, and can be resumed."""

    def __init__(self, run: Run) -> None:
        super().__init__(f"interrupted, and saved in {run.folder}")
        self.run = run


def load(run: Run | str | os.PathLike[str]) -> Run:
    """Open a finished or running run, from its folder or URI."""
    return Run(run.folder if isinstance(run, Run) else Folder(run))


def as_run(run: Run | str | os.PathLike[str]) -> Run:
    """Open a folder or URI. Unlike `load`, it returns a Run as it is, with what that has read."""
    return run if isinstance(run, Run) else load(run)


def run_or_none(source: object) -> Run | None:
    """The run that `source` is or names; None if it is something else, such as a shop or plan."""
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)  # noqa: PTH111 (unlike Path's, these never raise)
        is_run = is_uri(path) or (os.path.isdir(path) and holds_run(Folder(path)))  # noqa: PTH112
        return load(source) if is_run else None
    return source if isinstance(source, Run) else None


def preload(run: Run) -> None:
    """Read the run's tables now, so that this object keeps them when its folder is resumed."""
    for part in ("front", "history", "least_violating"):
        with contextlib.suppress(IslandsError):  # a resume writes a damaged file anew
            getattr(run, part)


def row_of(run: Run, plan: PlanChoice) -> pd.Series:
    """The row of the front that a user's choice of a plan refers to."""
    if isinstance(plan, pd.DataFrame | pd.Series):
        ids = np.ravel(plan.get("plan", plan))
        if len(ids) != 1:
            raise InputError(f"give one plan, not {len(ids):,}: its id, or its row of the front.")
        plan = ids[0]
    if rule := {"balanced": balanced, "recommended": recommended}.get(str(plan)):
        return run.front.iloc[rule(run.front, run.objectives)]
    if not (match := re.fullmatch(r"(\d{1,99})(\.0)?", str(plan))):
        raise InputError(f'a plan is a number, "recommended" or "balanced", not {quoted(plan)}.')
    if not len(rows := np.flatnonzero(run.front["plan"] == int(match[1]))):
        raise InputError(f"{run.folder} has no plan {plan}. islands pick shows plans' ids.")
    return run.front.iloc[int(rows[0])]


def plan_from_row(row: pd.Series) -> Plan:
    """The plan that the list columns of a row of the front describe."""
    lists: dict[str, Any] = {
        name: np.array(row[name], dtype)
        for name, dtype in PLAN_LISTS.items()
        if name in row and np.ndim(row[name])
    }
    return Plan(**lists)


def rescore(run: Run, row: pd.Series) -> CheckResult | None:
    """Score a row's plan with the plain checker, and raise an error if the two disagree.

    A custom problem has no checker, and gives None. A run that `needs_rescoring` keeps its values.
    """
    if run.shop is None:
        return None
    checked = kind_named(run.shop.kind).check(run.shop, plan_from_row(row))
    if "violation" in row or run.info.needs_rescoring:  # A least violating plan breaks limits.
        return checked
    if fault := _disagreement(run, row, checked):
        raise IslandsError(f"plan {row['plan']} of {run.folder} fails its check: {fault}.")
    return checked


def rescoring_notes(run: Run, plan: PlanChoice = "recommended") -> list[str]:
    """A note if the plan was stored under rules that have been corrected since."""
    if not run.info.needs_rescoring or run.front.empty:
        return []
    checked = rescore(run, row := row_of(run, plan))
    if checked is None or not (fault := _disagreement(run, row, checked)):
        return []
    return [
        f"plan {row['plan']} has the values and starts that it was stored with, but by the rules "
        f"of this release {fault}. To score the plans anew, resume the run with a budget."
    ]


def _disagreement(run: Run, row: pd.Series, checked: CheckResult) -> str | None:
    faults = [breach.message for breach in checked.breaches]
    for name in (o.name for o in run.objectives if o.name in checked.values):
        stored, actual = row[name], checked.values[name]
        if not math.isclose(stored, actual, rel_tol=1e-7, abs_tol=1e-7):
            faults.append(f"{name} is {actual}, not {stored}")
    return faults[0] if faults else None


def contributions(run: Run, by: list[str]) -> list[dict[Any, Any]]:
    """The work of each island or algorithm, and how many plans of the front came from it."""
    work = run.history.groupby(by)[["evaluations", "seconds", "offered", "accepted", "migrants"]]
    on_front = run.front.groupby(by).size().rename("on_front")
    table = work.sum().join(on_front, how="outer").fillna(0)
    counts = {name: int for name in table if name != "seconds"}
    return table.astype(counts).reset_index().to_dict("records")


def _chosen_plans(run: Run) -> dict[str, Any]:
    """The id and objectives of the best plan in each objective, and of two more."""
    front, objectives = run.front, run.objectives
    if front.empty:
        return {"best": {}, "balanced": None, "recommended": None}

    def described(position: int) -> dict[str, Any]:
        row = front.iloc[position]
        rescore(run, row)
        names = [o.name + end for end in ("", "_se" * run.info.noisy) for o in objectives]
        values = {name: float(row[name]) for name in names if pd.notna(row.get(name))}
        return {"plan": int(row["plan"]), **values}

    bests, middle = best_of_each(front, objectives), balanced(front, objectives)
    first = recommended(front, objectives)
    # The recommended plan comes last, so that the rest of a summary need not check it again.
    others = {*bests.values(), middle} - {first}
    plans = {position: described(position) for position in (*others, first)}
    return {
        "best": {name: plans[position] for name, position in bests.items()},
        "balanced": plans[middle],
        "recommended": plans[first],
    }


def _least_violating_plan(run: Run) -> dict[str, Any] | None:
    """Its violation, objectives and broken constraints, if the run has no feasible plan."""
    row = run.least_violating
    if row is None or len(run.front):
        return None
    checked = rescore(run, row)
    return {
        "violation": float(row["violation"]),
        **{objective.name: float(row[objective.name]) for objective in run.objectives},
        "breaches": [] if checked is None else [asdict(breach) for breach in checked.breaches],
    }
