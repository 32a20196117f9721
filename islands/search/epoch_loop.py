"""The epoch loop: the islands search, the archive merges, and migrants go back to the islands."""

import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from functools import partial

from islands.engines.protocol import LostError
from islands.runs.lock import WriteLock
from islands.runs.records import BUDGET_SPENT, Status
from islands.search import stages
from islands.search.archive import MergeResult, Progress
from islands.search.clock import Reading, RunClock
from islands.search.config import RunConfig
from islands.search.handles import ArchiveHandle, IslandHandle
from islands.search.island import EpochResult, EpochTask, Migrants
from islands.search.journal import Journal
from islands.search.polled_island import HALT_SECONDS, POLL_SECONDS, PlanPool, PolledIslandHandle
from islands.search.supervisor import StopRequestedError, Supervisor
from operators.arrays import Floats
from problems.custom.validation import UserCodeError

log = logging.getLogger("islands")

#: While no epoch ends, the plans that a costly score has given are shown after so many seconds.
PREVIEW_SECONDS = 1.0

ProgressCallback = Callable[[Progress], object]
StopCallback = Callable[[Progress], bool]


class EpochLoop:
    """Launches the archive and the islands, and runs the epochs that follow the last checkpoint.

    Epoch e gets its migrants from the archive as of epoch e - lag, so the result does not depend on
    timing. With a lag of 2, the islands always have an epoch to run while the archive merges.
    """

    def __init__(
        self,
        config: RunConfig,
        lock: WriteLock,
        supervisor: Supervisor,
        progress: ProgressCallback | None,
        stop: StopCallback | None,
    ) -> None:
        self._shop, self._supervisor = config.spec.shop, supervisor
        self._progress, self._stop = progress or (lambda _: None), stop or (lambda _: False)
        self._archive = ArchiveHandle(config, lock, supervisor)
        polled = partial(PolledIslandHandle, pool=PlanPool())
        handle = IslandHandle if config.spec.own_code is None else polled
        self._islands = [handle(config, index, supervisor) for index in range(config.islands)]
        self._next_note = 0.0  # when to say again that no plan is scored yet

    def run(self) -> None:
        """Search until a stop rule holds, save the run, and close the workers.

        A lost island runs its epochs again, which its handle sees to. A lost archive takes the
        whole run back to the last checkpoint. An error or an interruption is raised after saving.
        """
        try:
            while True:
                try:
                    self._save_last("finished", self._search())
                    return
                except LostError as error:
                    self._archive.replace(error)
        except (StopRequestedError, KeyboardInterrupt):
            with contextlib.suppress(LostError):
                self._save_last("interrupted", "it was interrupted")
            raise
        except BaseException:  # also the SystemExit of a callback
            with contextlib.suppress(Exception):  # the first error is the one to report
                self._save_last("failed", "it failed")
            raise
        finally:
            self._close_islands()
            self._archive.close()

    def _search(self) -> str:
        """Run the epochs, and return the reason for stopping."""
        archive, islands = self._archive, self._islands
        start = archive.open()
        for island in islands:
            island.wait_until_ready()
        clock = archive.clock = RunClock(Reading(start.search_seconds))

        def submit(epoch: int, migrants: Sequence[Migrants], known: Floats) -> None:
            quotas = start.schedule.quotas(epoch, clock.seconds())
            for island, its_migrants, quota in zip(islands, migrants, quotas, strict=True):
                island.submit(EpochTask(epoch, its_migrants, quota, clock.stopped), known)

        for island, state, journal in zip(islands, start.islands, start.journals, strict=True):
            island.restore(state, journal, clock)
        epoch, lag = start.epoch, len(start.migrants)
        for ahead in range(lag):
            submit(epoch + ahead, start.migrants[ahead], start.known[ahead])
        log.debug("The search starts.")
        stages.log_stage("Building the first plans", self._shop)
        while True:
            results = self._collect()
            start.schedule.record_step(max(result.step_seconds for result in results))
            for island in islands:
                island.forget_journal(epoch)
            merged = archive.merge(epoch, results, [island.state for island in islands])
            self._progress(merged.progress)
            if reason := self._reason_to_stop(merged, results):
                return reason
            submit(epoch + lag, merged.migrants, merged.known)
            if merged.checkpoint_due:
                archive.save_checkpoint(self._journals())
            epoch += 1

    def _collect(self) -> list[EpochResult]:
        """Wait for each island's next result.

        It goes on to the other islands while one is replaced, so that all the islands of a lost
        node are rebuilt at the same time.
        """
        islands, results = self._islands, dict[IslandHandle, EpochResult]()
        due = time.monotonic() + PREVIEW_SECONDS
        while True:
            for island in islands:
                if island not in results and (result := island.collect()) is not None:
                    results[island] = result
            if len(results) == len(islands):
                return [results[island] for island in islands]
            if time.monotonic() >= due:
                self._preview()
                due = time.monotonic() + PREVIEW_SECONDS
            polls = [poll for island in islands if (poll := island.refresh()) is not None]
            if not any(island.has_result for island in islands if island not in results):
                self._supervisor.wait_for_any(polls)

    def _preview(self) -> None:
        """While an epoch waits for a user's code, show and save what has been paid for."""
        if not any(island.refresh() for island in self._islands):
            return
        journals, clock = self._journals(), self._archive.clock.seconds()
        so_far, checkpoint_due = self._archive.preview(journals, clock)
        if so_far.evaluations:
            self._progress(so_far)
        elif clock >= self._next_note:
            self._next_note = 2 * clock
            stages.log.info("Scoring the first plans, for %.0f s so far", clock)
        if checkpoint_due and any(journal.plans.size for journal in journals):
            self._archive.save_checkpoint(journals)

    def _reason_to_stop(self, merged: MergeResult, results: Sequence[EpochResult]) -> str | None:
        """Why the search ends at this merge, or None. An interruption raises StopRequestedError."""
        if merged.hopeless is not None:
            raise UserCodeError(merged.hopeless)
        if self._stop(merged.progress):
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
        self._supervisor.check_interruption()
        return None

    def _journals(self) -> list[Journal]:
        for island in self._islands:
            island.refresh()
        return [island.journal for island in self._islands if island.journal is not None]

    def _save_last(self, status: Status, reason: str) -> None:
        """Halt the islands, and save the run with the calls that end within a moment."""
        halts = {island: island.halt() for island in self._islands}
        wait(filter(None, halts.values()), 2 * POLL_SECONDS + HALT_SECONDS)
        journals = [island.last_journal(halt) for island, halt in halts.items()]
        if status != "finished":  # That leaves the cores to the archive, which is not replaced now.
            self._close_islands()
        self._archive.save_last(status, reason, [each for each in journals if each is not None])

    def _close_islands(self) -> None:
        for island in self._islands:
            island.close()
