"""`campaign`: does the runs that are still to do, and writes the results."""

import contextlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from islands.campaigns import statistics
from islands.campaigns.dispatching import dispatch
from islands.campaigns.file import campaign_of, read_campaign
from islands.campaigns.page import campaign_page
from islands.campaigns.results import gather, is_complete
from islands.campaigns.trials import Trial, plan_trials
from islands.engines import EngineName, check_engine, session
from islands.reporting.page import save_page
from islands.search.compiling import Compiler
from islands.solving.interruption import Interruption
from islands.store.folder import Folder
from islands.store.lock import WritingRight, writing
from islands.store.records import FORMAT_VERSION, versions
from problems.errors import InputError
from problems.shop.faults import Place

MARK, TABLE, COVERAGE = "campaign.json", "results.parquet", "coverage.parquet"


@dataclass(frozen=True)
class CampaignProgress:
    """Where a campaign stands: when it starts, and after each run."""

    runs: int
    done: int  # also those of earlier calls, and those that failed
    failed: int
    failure: str | None = None  # which run has just failed, and why


@dataclass(frozen=True, eq=False)
class Campaign:
    """The results of a campaign."""

    path: Path | str
    report: Path | str
    #: A row per run, as in results.parquet.
    table: pd.DataFrame
    #: A row per shop, seed and ordered pair of algorithms, as in coverage.parquet.
    coverage: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """A row per shop and algorithm: the mean, deviation, hit rate and so on."""
        return statistics.summary(self.table)

    def tests(self) -> pd.DataFrame:
        """A row per shop and pair of algorithms: `superiority`, and the rank test's `p`."""
        return statistics.rank_tests(self.table)


def campaign(
    file: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    engine: EngineName = "ray",
    address: str | None = None,
    results_only: bool = False,
    progress: Callable[[CampaignProgress], object] | None = None,
) -> Campaign:
    """Run a campaign file's shops × algorithms × seeds. Called again, it does what is left.

    Args:
        file: The campaign's TOML file, or a dict of what it would hold.
        out: A folder or URI. By default NAME-results in the working folder, for NAME.toml.
        engine: "ray", or "threads", which starts at once.
        address: A Ray cluster to join.
        results_only: Start no run, and write the results of those that are done so far.
        progress: Called at the start and after each run.

    A run that fails stops no other: its row has the status "failed" and the error.
    """
    check_engine(engine, address)
    if isinstance(file, Mapping):
        path, described = Path("campaign"), campaign_of(file, Place("campaign"))
    else:
        described = read_campaign(path := Path(file).expanduser())
    trials = plan_trials(described, path)
    folder = Folder(f"{path.stem}-results" if out is None else out)
    names = _refuse_foreign(folder)
    errors: dict[Trial, str] = {}
    if results_only and MARK not in names:
        raise InputError(f"{folder} holds no campaign yet. Run it first, or name its folder.")
    if not results_only:
        with Interruption().handling_signals(), writing(folder) as right:
            mark = {"format_version": FORMAT_VERSION, "file": path.name, "versions": versions()}
            folder.write(MARK, json.dumps(mark, indent=1).encode())
            errors = _run(trials, right, engine, address, progress or (lambda _: None))
    table, coverage = gather(trials, folder, errors)
    for name, frame in ((TABLE, table), (COVERAGE, coverage)):
        folder.write(name, frame.to_parquet(index=False))
    report = save_page(campaign_page(described.name or path.stem, table, coverage), folder)
    return Campaign(folder.place, report, table, coverage)


def _run(
    trials: list[Trial],
    right: WritingRight,
    engine: str,
    address: str | None,
    progress: Callable[[CampaignProgress], object],
) -> dict[Trial, str]:
    """Do the runs that are not complete, and give the errors of those that fail."""
    folder = Folder(right.address)
    left = [trial for trial in trials if not is_complete(trial, folder)]
    done = len(trials) - len(left)
    errors: dict[Trial, str] = {}

    def ended(trial: Trial, error: str | None) -> None:
        nonlocal done
        done += 1
        if error is not None:
            errors[trial] = error
        progress(CampaignProgress(len(trials), done, len(errors), error and f"{trial}: {error}"))

    _compile(left)
    progress(CampaignProgress(len(trials), done, 0))
    if left:
        with session(engine, address) as running:
            dispatch(left, running, right, ended)
    return errors


def _compile(trials: list[Trial]) -> None:
    """Compile once, here, what each worker would otherwise compile beside runs that are timed."""
    kinds = {(t.case.question.shop.kind, t.recipe.algorithms): t for t in trials}
    for trial in kinds.values():
        compiler = Compiler(trial.recipe, trial.case.problem)
        # After an error its runs will fail and say why, and the others go on.
        with contextlib.closing(compiler), contextlib.suppress(Exception):
            compiler.run()


def _refuse_foreign(folder: Folder) -> list[str]:
    """What the folder holds, if it is empty or a campaign's."""
    if folder.local is not None and folder.local.is_file():
        raise InputError(f"{folder} is a file. A campaign needs a folder.")
    names = [name for name in folder.names() if name[0] != "."]
    if names and MARK not in names:
        raise InputError(f"{folder} is not empty, and holds no campaign. Name another with --out.")
    return names
