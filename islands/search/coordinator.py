"""The loop that takes the islands and the archive through the epochs."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from islands.engines.protocol import Engine, LostError
from islands.search.archive import LAG, Archive, Merged, Opening, Progress
from islands.search.island import Brief, Delivery, Haul, IslandState
from islands.search.pace import Pace
from islands.search.recipe import Recipe
from islands.search.seat import Seat
from islands.search.watch import StopRequestedError, Watch
from islands.store.lock import WritingRight
from islands.store.records import Status
from operators.arrays import Floats

log = logging.getLogger("islands")

#: Sees every merge, and gives a reason if the run is to end there.
Observer = Callable[[Progress], str | None]


class Coordinator:
    """A lost island runs its epochs again. A lost archive takes the run back to its checkpoint."""

    def __init__(
        self,
        recipe: Recipe,
        right: WritingRight,
        engine: Engine,
        costs: Sequence[float],
        stop: threading.Event,
    ) -> None:
        self._recipe = recipe
        self._right = right
        self._costs = costs
        self._watch = Watch(engine, recipe.run.recovery, stop)
        self._archive = self._watch.launch("archive", Archive, recipe, right)
        self._seats = [Seat(recipe, index, self._watch) for index in range(recipe.islands)]
        self._reached: tuple[int, list[IslandState]] | None = None  # the last merge that was sent
        self._archive_failures = 0

    def run(self, observe: Observer) -> None:
        """Search to the end and save. Whatever ends it early, save what there is and raise it."""
        try:
            while not self._attempt(observe):
                self._archive = self._watch.launch("archive", Archive, self._recipe, self._right)
        except (StopRequestedError, KeyboardInterrupt):
            with contextlib.suppress(LostError):
                self._finish("interrupted", "it was interrupted")
            raise
        except Exception:
            with contextlib.suppress(Exception):  # the first error is the one to report
                self._finish("failed", "it failed")
            raise
        finally:
            self._close_seats()
            self._archive.close()

    def _attempt(self, observe: Observer) -> bool:
        """False if the archive was lost on the way."""
        try:
            reason = self._search(self._open(), observe)
            self._save("finished", reason)
        except LostError as error:
            self._reached = None
            self._archive.close()
            self._archive_failures += 1
            self._watch.forgive("the archive", self._archive_failures, error)
            return False
        return True

    def _open(self) -> Opening:
        self._watch.result(self._archive, self._archive.built, slow=True)
        opening: Opening = self._ask("open")
        for warning in opening.warnings:
            log.warning("%s", warning)
        for seat in self._seats:
            seat.await_ready()
        return opening

    def _search(self, opening: Opening, observe: Observer) -> str:
        pace = Pace(opening.ledger.leg, self._costs, self._recipe.run.migration.interval)
        zero = time.monotonic() - opening.ledger.search_seconds

        def send(epoch: int, deliveries: Sequence[Delivery], known: Floats) -> None:
            quotas = pace.quotas(epoch, time.monotonic() - zero)
            for seat, delivery, quota in zip(self._seats, deliveries, quotas, strict=True):
                seat.send(Brief(epoch, delivery, quota), known)

        for seat, state in zip(self._seats, opening.states, strict=True):
            seat.begin(state, zero)
        epoch = opening.ledger.epoch
        for ahead, deliveries in enumerate(opening.deliveries):
            send(epoch + ahead, deliveries, opening.known[ahead])
        log.debug("The search starts.")
        while True:
            hauls = self._collect()
            self._reached = epoch, [seat.state for seat in self._seats]
            merged: Merged = self._ask("merge", epoch, hauls)
            if reason := observe(merged.progress) or merged.reason:
                return reason
            if self._watch.stop.is_set():
                raise StopRequestedError
            send(epoch + LAG, merged.deliveries, merged.known)
            if merged.save_due:
                self._ask("save", *self._reached, "running", None)
                self._archive_failures = 0
            epoch += 1

    def _collect(self) -> list[Haul]:
        """The islands of a lost node are all rebuilt at once, not one after another."""
        hauls: dict[Seat, Haul] = {}
        while waiting := [seat for seat in self._seats if seat not in hauls]:
            for seat in waiting:
                if (haul := seat.collect()) is not None:
                    hauls[seat] = haul
        return [hauls[seat] for seat in self._seats]

    def _finish(self, status: Status, reason: str) -> None:
        self._close_seats()  # leaves the cores to the archive
        self._save(status, reason)

    def _save(self, status: Status, reason: str) -> None:
        self._watch.stop = threading.Event()  # nothing is gained by interrupting the last save
        if self._reached is not None:
            self._ask("save", *self._reached, status, reason)

    def _ask(self, method: str, *arguments: Any) -> Any:
        return self._watch.result(self._archive, self._archive.call(method, *arguments), slow=True)

    def _close_seats(self) -> None:
        for seat in self._seats:
            seat.close()
