"""The epoch loop: the islands search, the archive merges, and migrants go back to the islands."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence

from islands.engines.protocol import LostError
from islands.inputs.budget import ActiveBudget
from islands.search.archive import MergeResult, Progress
from islands.search.island import EpochResult, EpochTask, Migrants
from islands.search.quotas import QuotaSchedule
from islands.search.supervisor import ArchiveHandle, IslandHandle, StopRequestedError
from operators.arrays import Floats

log = logging.getLogger("islands")

ProgressCallback = Callable[[Progress], object]
StopCallback = Callable[[Progress], bool]


class StopRules:
    """The rules that end a search: the caller's own, if any, and then the built-in ones."""

    def __init__(self, callback: StopCallback | None, interrupted: threading.Event) -> None:
        self._callback = callback
        self._interrupted = interrupted

    def reason(self, merged: MergeResult, results: Sequence[EpochResult]) -> str | None:
        """Why the search ends at this merge, or None. An interruption raises StopRequestedError."""
        if self._callback is not None and self._callback(merged.progress):
            return "the stop rule ended it"
        if merged.optimal:
            return "the best plan meets its bound, so it is optimal"
        if all(result.finished for result in results):
            return "the algorithm's own stop rule ended it"
        if all(result.spent or result.finished for result in results):
            return "the budget is spent"
        if merged.stagnant:
            return "the front stopped improving"
        if self._interrupted.is_set():
            raise StopRequestedError
        return None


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
                archive.save_last("finished", reason)
                return
            except LostError as error:
                archive.replace(error)
    except (StopRequestedError, KeyboardInterrupt):
        with contextlib.suppress(LostError):
            _close(islands)  # leaves the cores to the archive
            archive.save_last("interrupted", "it was interrupted")
        raise
    except Exception:
        with contextlib.suppress(Exception):  # the first error is the one to report
            _close(islands)
            archive.save_last("failed", "it failed")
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
    clock_origin = time.monotonic() - start.run.search_seconds

    def submit(epoch: int, migrants: Sequence[Migrants], known: Floats) -> None:
        quotas = schedule.quotas(epoch, time.monotonic() - clock_origin)
        for island, its_migrants, quota in zip(islands, migrants, quotas, strict=True):
            island.submit(EpochTask(epoch, its_migrants, quota), known)

    for island, state in zip(islands, start.islands, strict=True):
        island.restore(state, clock_origin)
    epoch, lag = start.run.epoch, len(start.migrants)
    for ahead in range(lag):
        submit(epoch + ahead, start.migrants[ahead], start.known[ahead])
    log.debug("The search starts.")

    while True:
        results = _collect(islands)
        merged = archive.merge(epoch, results, [island.state for island in islands])
        if progress is not None:
            progress(merged.progress)
        if reason := stop_rules.reason(merged, results):
            return reason
        submit(epoch + lag, merged.migrants, merged.known)
        if merged.checkpoint_due:
            archive.save_checkpoint()
        epoch += 1


def _collect(islands: Sequence[IslandHandle]) -> list[EpochResult]:
    """Wait for each island's next result.

    It goes on to the other islands while one is replaced, so that all the islands of a lost node
    are rebuilt at the same time.
    """
    results: dict[IslandHandle, EpochResult] = {}
    while waiting := [island for island in islands if island not in results]:
        for island in waiting:
            if (result := island.collect()) is not None:
                results[island] = result
    return [results[island] for island in islands]


def _close(islands: Sequence[IslandHandle]) -> None:
    for island in islands:
        island.close()
