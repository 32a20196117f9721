"""A run, as it is read from its folder. Reading never runs code and needs no compiler."""

from __future__ import annotations

import contextlib
import json
import os
import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from islands.runs.choosing import balanced
from islands.runs.rescoring import plan_in, rescore
from islands.runs.summary import summarise
from islands.store.bounds import recorded_bounds
from islands.store.folder import Folder
from islands.store.locations import is_uri
from islands.store.lock import has_writer
from islands.store.records import CLOSEST, FRONT, HISTORY, INFO, SHOP, RunInfo, read_info
from islands.store.snapshots import read_snapshots
from islands.store.tables import history_table, plans_table, read_table
from problems.errors import InputError, IslandsError
from problems.kinds import kind_named
from problems.problem import Objective
from problems.shop.faults import quoted

if TYPE_CHECKING:
    from problems.shop.model import Shop

#: An id, "balanced", or a row of the front, as `pick` gives it.
PlanChoice = int | np.integer | str | pd.Series | pd.DataFrame


class Run:
    """A run folder. Each part is read when first asked for; `load` again to see a live run move."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.info: RunInfo = read_info(folder)

    def __repr__(self) -> str:
        return f"<Run {str(self.folder)!r}: {self.status}, {self.info.plans} plans>"

    @property
    def path(self) -> Path | str:
        """The folder, or its URI without any keys."""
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
        return tuple(self.info.objectives)

    @cached_property
    def shop(self) -> Shop | None:
        """The shop as it was understood, or None for your own problem."""
        from problems.shop.reading import read_shop

        if self.info.kind is None:
            return None
        try:
            return read_shop(json.loads(self.folder.read(SHOP)))
        except (FileNotFoundError, ValueError) as error:
            raise InputError(f"{self.folder}/{SHOP} is missing or damaged: {error}") from None

    @cached_property
    def front(self) -> pd.DataFrame:
        """A row per feasible, non-dominated plan: its id, objectives, origin and lists.

        The id is the row's label too, so that `run.plan(run.front["makespan"].idxmin())` works.
        """
        blank = np.zeros((0, len(self.objectives)))
        front = self._frame(
            FRONT, plans_table(self.objectives, blank, np.zeros((0, 3), int), [], {})
        )
        return front.set_axis(front["plan"].to_numpy())

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row per island and epoch. In a long run, an old row stands for several `epochs`."""
        return self._frame(HISTORY, history_table(None, []))

    @cached_property
    def least_violating(self) -> pd.Series | None:
        """While no feasible plan is found, the nearest to one: objectives, lists and violation."""
        try:
            frame: pd.DataFrame = read_table(self.folder, CLOSEST).to_pandas()
        except FileNotFoundError:
            return None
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
        return summarise(self)

    def plan(self, plan: PlanChoice = "balanced") -> pd.DataFrame:
        """A row per operation of a plan: its id, its row of the front, or "balanced"."""
        return next(iter(self.tables(plan).values()))

    def tables(self, plan: PlanChoice = "balanced") -> dict[str, pd.DataFrame]:
        """All tables of a plan in your own names, such as `routing` and `machines`."""
        row = row_of(self, plan)
        if self.shop is None:
            halves = {"choices": "choice", "order": "item"}
            return {
                half: pd.DataFrame({"position": range(len(row[half])), column: row[half]})
                for half, column in halves.items()
                if half in row
            }
        rescore(self, row)
        return kind_named(self.shop.kind).tables(self.shop, plan_in(row))

    def _frame(self, name: str, blank: Any) -> pd.DataFrame:
        try:
            table = read_table(self.folder, name)
        except FileNotFoundError:
            if self.info.epochs:
                raise InputError(f"{self.folder}/{name} is missing.") from None
            table = blank
        frame: pd.DataFrame = table.to_pandas()
        return frame


def row_of(run: Run, plan: PlanChoice) -> pd.Series:
    if isinstance(plan, pd.DataFrame | pd.Series):
        ids = np.ravel(plan.get("plan", plan))
        if len(ids) != 1:
            raise InputError(f"give one plan, not {len(ids):,}: its id, or its row of the front.")
        plan = ids[0]
    if plan == "balanced":
        return run.front.iloc[balanced(run.front, run.objectives)]
    if not (match := re.fullmatch(r"(\d{1,99})(\.0)?", str(plan))):
        raise InputError(f'a plan is a number or "balanced", not {quoted(plan)}.')
    if not len(rows := np.flatnonzero(run.front["plan"] == int(match[1]))):
        raise InputError(f"{run.folder} has no plan {plan}. islands pick shows plans' ids.")
    return run.front.iloc[int(rows[0])]


def pin(run: Run) -> None:
    """Read now what it would read later, so that it stays as it is while its folder goes on."""
    for part in ("front", "history", "least_violating"):
        with contextlib.suppress(IslandsError):  # a resume writes a damaged file anew
            getattr(run, part)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM has ended the search. `run` holds what was saved, and can be resumed."""

    def __init__(self, run: Run) -> None:
        super().__init__(f"interrupted, and saved in {run.folder}")
        self.run = run


def load(run: Run | str | os.PathLike[str]) -> Run:
    """Open a finished or running run, from its folder or URI."""
    return Run(run.folder if isinstance(run, Run) else Folder(run))


def as_run(run: Run | str | os.PathLike[str]) -> Run:
    """Unlike `load`, it keeps what a Run has read already."""
    return run if isinstance(run, Run) else load(run)


def run_in(source: object) -> Run | None:
    """The run that a source is or names, where it could also be a shop or a plan."""
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)  # noqa: PTH111 (unlike Path's, these never raise)
        return load(source) if is_uri(path) or os.path.isfile(f"{path}/{INFO}") else None  # noqa: PTH113
    return source if isinstance(source, Run) else None
