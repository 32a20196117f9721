"""`campaign`: executes the runs that are not complete yet, then writes the tables and report."""

import functools
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from islands.campaigns import statistics
from islands.campaigns.campaign_page import campaign_page
from islands.campaigns.file import parse_campaign, read_campaign
from islands.campaigns.planned_runs import PlannedRun, expand_runs
from islands.campaigns.results import collect_results, is_complete
from islands.campaigns.workers import execute_runs
from islands.engines import EngineName, check_engine, session
from islands.reporting.page import save_page
from islands.runs.folder import Folder
from islands.runs.lock import write_lock
from islands.runs.records import versions
from islands.search.interruption import Interruption
from problems.errors import InputError
from problems.shop.faults import Place

#: The file that marks a folder as a campaign's.
MARKER = "campaign.json"
TABLE, COVERAGE = "results.parquet", "coverage.parquet"


@dataclass(frozen=True)
class CampaignProgress:
    """The counts of a campaign's runs, reported at its start and after each run."""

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

    A run that fails stops no other: its row has the status "failed" and the error. Only a lasting
    outage of the folder's storage ends the campaign.
    """
    check_engine(engine, address)
    if isinstance(file, Mapping):
        path, campaign_file = Path("campaign"), parse_campaign(file, Place("campaign"))
    else:
        campaign_file = read_campaign(path := Path(file).expanduser())
    runs = expand_runs(campaign_file, path)
    folder = Folder(f"{path.stem}-results" if out is None else out)
    errors: Mapping[PlannedRun, str] = {}
    if not results_only:
        with executing(folder, path.name, engine, address, progress) as execute:
            errors = execute(runs)
    elif MARKER not in _check_folder(folder):
        raise InputError(f"{folder} holds no campaign yet. Run it first, or name its folder.")
    table, coverage = collect_results(runs, folder, errors)
    for name, frame in ((TABLE, table), (COVERAGE, coverage)):
        folder.write(name, frame.to_parquet(index=False))
    report = save_page(campaign_page(campaign_file.name or path.stem, table, coverage), folder)
    return Campaign(folder.place, report, table, coverage)


@contextmanager
def executing(
    folder: Folder,
    name: str,
    engine: str,
    address: str | None,
    progress: Callable[[CampaignProgress], object] | None,
) -> Iterator[Callable[..., Mapping[PlannedRun, str]]]:
    """Lock a campaign's folder, and yield a function that executes runs into it.

    That function skips the runs that are complete, and returns the errors of those that fail. It
    may be called again with further runs, whose number it is then first given as `later`.
    """
    _check_folder(folder)
    report, errors = progress or (lambda _: None), dict[PlannedRun, str]()
    done = total = 0

    def on_end(run: PlannedRun, error: str | None) -> None:
        nonlocal done
        done += 1
        if error is not None:
            errors[run] = error
        report(CampaignProgress(total, done, len(errors), error and f"{run}: {error}"))

    def execute(runs: Sequence[PlannedRun], later: int = 0) -> Mapping[PlannedRun, str]:
        nonlocal done, total
        pending = [run for run in runs if not is_complete(run, lock.folder())]
        total, done = done + len(runs) + later, done + len(runs) - len(pending)
        report(CampaignProgress(total, done, len(errors)))
        if pending:
            execute_runs(pending, started(), lock, on_end)
        return errors

    with Interruption().handling_signals(), write_lock(folder) as lock, ExitStack() as stack:
        started = functools.cache(lambda: stack.enter_context(session(engine, address)))
        marker = {"format_version": 1, "file": name, "versions": versions()}
        folder.write(MARKER, json.dumps(marker, indent=1).encode())
        yield execute


def _check_folder(folder: Folder) -> list[str]:
    """List the folder's files. Raise an InputError unless it is empty or a campaign's."""
    if folder.local is not None and folder.local.is_file():
        raise InputError(f"{folder} is a file. A campaign needs a folder.")
    names = [name for name in folder.names() if name[0] != "."]
    if names and MARKER not in names:
        raise InputError(f"{folder} is not empty, and holds no campaign. Name another with --out.")
    return names
