"""The epoch loop: the islands search, the archive merges, and migrants go back to the islands."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait

from islands.engines.protocol import LostError
from islands.inputs.budget import ActiveBudget
from islands.runs.records import BUDGET_SPENT
from islands.search import stages
from islands.search.archive import MergeResult, Progress
from islands.search.clock import Reading, RunClock
from islands.search.handles import ArchiveHandle, IslandHandle, wait_for_news
from islands.search.island import EpochResult, EpochTask, Migrants
from islands.search.journal import Journal
from islands.search.polled_island import HALT_SECONDS, POLL_SECONDS
from islands.search.quotas import QuotaSchedule
from islands.search.supervisor import StopRequestedError
from operators.arrays import Floats
from problems.custom.validation import UserCodeError

log = logging.getLogger("islands")

#: While no epoch ends, the plans that a costly score has given are shown after so many seconds.
PREVIEW_SECONDS = 1.0

ProgressCallback = Callable[[Progress], object]
StopCallback = Callable[[Progress], bool]


class StopRules:
    """The rules that end a search: the caller's own, if any, and then the built-in ones."""

    def __init__(self, callback: StopCallback | None, interrupted: threading.Event) -> None:
        self._callback = callback
        self._interrupted = interrupted

    def reason(self, merged: MergeResult, results: Sequence[EpochResult]) -> str | None:
        """Why the search ends at this merge, or None. An interruption raises StopRequestedError."""
        if merged.hopeless is not None:
            raise UserCodeError(merged.hopeless)
        if self._callback is not None and self._callback(merged.progress):
            return "the stop rule ended it"
        if merged.optimal:
            return "the best plan meets its bound, so it is optimal"
        if all(result.exhausted for result in results):
            return "every plan has been scored"
        if all(result.finished for result in results):
            return "the algorithm's own stop rule ended it"
        if all(result.spent or result.finished for result in results):
            return BUDGET_SPENT
        if merged.stagnant:
            return "the front stopped improving"
        if self._interrupted.is_set():
            raise StopRequestedError
        return None


class Preview:
    """While an epoch waits for a user's code, this shows and saves what has been paid for."""

    def __init__(
        self,
        archive: ArchiveHandle,
        islands: Sequence[IslandHandle],
        progress: ProgressCallback | None,
    ) -> None:
        self._archive, self._islands, self._progress = archive, islands, progress
        self._next_note = 0.0

    def __call__(self) -> None:
        if not any(island.refresh() for island in self._islands):
            return
        journals, clock = _journals(self._islands), self._archive.clock.seconds()
        so_far, checkpoint_due = self._archive.preview(journals, clock)
        if not so_far.evaluations and clock >= self._next_note:
            self._next_note = 2 * clock
            stages.log.info("Scoring the first plans, for %.0f s so far", clock)
        if so_far.evaluations and self._progress is not None:
            self._progress(so_far)
        if checkpoint_due and any(journal.plans.size for journal in journals):
            self._archive.save_checkpoint(journals)


def run_epochs(
    archive: ArchiveHandle,
    islands: Sequence[IslandHandle],
    schedule_for: Callable[[ActiveBudget], QuotaSchedule],
    stop_rules: StopRules,
    progress: ProgressCallback | None,
) -> None:
    """Search until a stop rule holds, save the run, and close the workers.

    A lost island runs its epochs again, which its handle sees to. A lost archive takes the whole
    run back to the last checkpoint. An error or an interruption is raised after saving the run.
    """
    try:
        while True:
            try:
                reason = _loop_from_checkpoint(archive, islands, schedule_for, stop_rules, progress)
                journals = _last_journals(islands)
                archive.save_last("finished", reason, journals)
                return
            except LostError as error:
                archive.replace(error)
    except (StopRequestedError, KeyboardInterrupt):
        with contextlib.suppress(LostError):
            journals = _last_journals(islands)
            _close(islands)  # leaves the cores to the archive
            archive.save_last("interrupted", "it was interrupted", journals)
        raise
    except BaseException:  # also the SystemExit of a callback
        with contextlib.suppress(Exception):  # the first error is the one to report
            journals = _last_journals(islands)
            _close(islands)
            archive.save_last("failed", "it failed", journals)
        raise
    finally:
        _close(islands)
        archive.close()


def _loop_from_checkpoint(
    archive: ArchiveHandle,
    islands: Sequence[IslandHandle],
    schedule_for: Callable[[ActiveBudget], QuotaSchedule],
    stop_rules: StopRules,
    progress: ProgressCallback | None,
) -> str:
    """Run the epochs that follow the last checkpoint, and return the reason for stopping.

    Epoch e gets its migrants from the archive as of epoch e - lag, so the result does not depend on
    timing. With a lag of 2, the islands always have an epoch to run while the archive merges.
    """
    start = archive.open()
    for island in islands:
        island.wait_until_ready()
    schedule = schedule_for(start.run.budget)
    clock = archive.clock = RunClock(Reading(start.run.search_seconds))

    def submit(epoch: int, migrants: Sequence[Migrants], known: Floats) -> None:
        quotas = schedule.quotas(epoch, clock.seconds())
        for island, its_migrants, quota in zip(islands, migrants, quotas, strict=True):
            island.submit(EpochTask(epoch, its_migrants, quota, clock.stopped), known)

    preview = Preview(archive, islands, progress)
    for island, state, journal in zip(islands, start.islands, start.journals, strict=True):
        island.restore(state, journal, clock)
    epoch, lag = start.run.epoch, len(start.migrants)
    for ahead in range(lag):
        submit(epoch + ahead, start.migrants[ahead], start.known[ahead])
    log.debug("The search starts.")
    stages.log_stage("Building the first plans", archive.shop)

    while True:
        results = _collect(islands, preview)
        schedule.record_step(max(result.step_seconds for result in results))
        for island in islands:
            island.forget_journal(epoch)
        merged = archive.merge(epoch, results, [island.state for island in islands])
        if progress is not None:
            progress(merged.progress)
        if reason := stop_rules.reason(merged, results):
            return reason
        submit(epoch + lag, merged.migrants, merged.known)
        if merged.checkpoint_due:
            archive.save_checkpoint(_journals(islands))
        epoch += 1


def _collect(islands: Sequence[IslandHandle], preview: Callable[[], None]) -> list[EpochResult]:
    """Wait for each island's next result, and call `preview` now and then.

    It goes on to the other islands while one is replaced, so that all the islands of a lost node
    are rebuilt at the same time.
    """
    results: dict[IslandHandle, EpochResult] = {}
    due = time.monotonic() + PREVIEW_SECONDS
    while True:
        for island in islands:
            if island not in results and (result := island.collect()) is not None:
                results[island] = result
        if len(results) == len(islands):
            return [results[island] for island in islands]
        if time.monotonic() >= due:
            preview()
            due = time.monotonic() + PREVIEW_SECONDS
        wait_for_news(islands, [island for island in islands if island not in results])


def _journals(islands: Sequence[IslandHandle]) -> list[Journal]:
    """None before the islands have begun."""
    for island in islands:
        island.refresh()
    return [island.journal for island in islands if island.journal is not None]


def _last_journals(islands: Sequence[IslandHandle]) -> list[Journal]:
    """Halt the islands, and return their journals with the calls that end within a moment."""
    halts = [island.halt() for island in islands]
    wait([halt for halt in halts if halt is not None], 2 * POLL_SECONDS + HALT_SECONDS)
    journals = [island.last_journal(halt) for island, halt in zip(islands, halts, strict=True)]
    return [journal for journal in journals if journal is not None]


def _close(islands: Sequence[IslandHandle]) -> None:
    for island in islands:
        island.close()
