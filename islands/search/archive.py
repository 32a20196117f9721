"""The archive: it owns the global Pareto set, picks migrants and keeps the run folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from islands.algorithms.epoch import Guide
from islands.search import saved
from islands.search.island import Delivery, Haul, IslandState
from islands.search.migration import Migration
from islands.search.recipe import Recipe
from islands.search.rehearsal import rehearse_archive
from islands.search.sieve import Sieve, size_limit
from islands.search.stagnation import Stagnation
from islands.store.checkpoints import Checkpoint
from islands.store.history import History
from islands.store.lock import WritingRight
from islands.store.recorder import Recorder
from islands.store.records import Ledger, Status
from operators.arrays import Floats
from operators.plans import Plans

#: An epoch takes its migrants from the archive as it was this many epochs before.
LAG = 2


@dataclass(frozen=True)
class Progress:
    """Where a run stands after an epoch."""

    epoch: int
    seconds: float
    evaluations: int
    plans: int
    best: dict[str, float]  # by objective, with its natural sign; empty without a feasible plan


class Opening(NamedTuple):
    """Where the search goes on from."""

    ledger: Ledger
    states: list[IslandState]
    deliveries: list[list[Delivery]]  # for the next LAG epochs
    known: list[Floats]  # likewise, for the islands' sieves
    progress: Progress
    warnings: list[str]


class Merged(NamedTuple):
    deliveries: list[Delivery]  # for the epoch LAG after the merged one
    known: Floats
    progress: Progress
    reason: str | None  # why the run ends here
    save_due: bool


class Archive:
    """What an engine hosts beside the islands. A new one starts from the last checkpoint."""

    def __init__(self, recipe: Recipe, right: WritingRight) -> None:
        self._recipe = recipe
        self._problem = recipe.question.problem()
        self._recorder = Recorder(right, self._problem, recipe.run.checkpoint.interval)
        self._limit = size_limit(recipe, self._problem)
        self._sieve = Sieve(recipe, self._problem)
        self._merged: Merged
        rehearse_archive(recipe, self._problem)

    def open(self) -> Opening:
        checkpoint, warnings = self._recorder.open()
        arrays, problem, islands = checkpoint.arrays, self._problem, self._recipe.islands
        self._ledger = ledger = checkpoint.ledger
        self._front = saved.front_in(arrays, problem)
        self._history = History(arrays.get("history"))
        self._migration = Migration(self._recipe, problem, saved.under("steering", arrays))
        self._stagnation = Stagnation(ledger.search_seconds)
        nothing = Delivery(problem.no_plans(), Guide.blank(len(problem.objectives)))
        self._pending = [
            [saved.delivery_in(arrays, ahead, island) or nothing for island in range(islands)]
            for ahead in range(LAG)
        ]
        self._known = [arrays.get(f"known{ahead}", self._sieve.blank) for ahead in range(LAG)]
        if (starts := saved.starts_in(arrays)) is not None:
            plans = Plans(*starts, *problem.score(starts))
            self._front.offer(plans, island=-1)
            self._pending[0] = [nothing._replace(migrants=plans)] * islands
        self._bounds = np.array(
            [o.sign * self._recorder.bounds.get(o.name, np.nan) for o in problem.objectives]
        )
        states = [saved.state_in(arrays, ledger, island) for island in range(islands)]
        return Opening(ledger, states, list(self._pending), self._known, self._progress(), warnings)

    def merge(self, epoch: int, hauls: Sequence[Haul]) -> Merged:
        """Take in an epoch's hauls in island order. Sent again, they change nothing."""
        ledger, front = self._ledger, self._front
        if epoch == ledger.epoch - 1:
            return self._merged
        assert epoch == ledger.epoch, "epochs are merged in order"
        ledger.search_seconds = max(ledger.search_seconds, *(haul.clock for haul in hauls))
        rows = []
        for island, haul in enumerate(hauls):
            ledger.evaluations[island] += haul.evaluations
            # Joining copies: arrays from Ray are read-only, and would compile the kernels again.
            accepted = front.offer(Plans.join([haul.found, haul.closest]), island, epoch)
            rows.append((haul.evaluations, haul.seconds, haul.found.size, accepted, haul.migrants))
            if self._limit is not None and accepted:
                front.thin(self._limit)
        self._history.add(epoch, ledger.search_seconds, rows)
        deliveries = self._migration.deliveries(front, hauls, epoch)
        self._pending = [*self._pending[1:], deliveries]
        known = self._sieve.known(front)
        self._known = [*self._known[1:], known]
        ledger.epoch += 1
        self._recorder.snapshot_if_due(ledger, front)
        due = self._recorder.save_due(ledger)
        self._merged = Merged(deliveries, known, self._progress(), self._reason(hauls), due)
        return self._merged

    def save(
        self, epoch: int, states: Sequence[IslandState], status: Status, reason: str | None
    ) -> None:
        """Write the run as it is after this epoch, at whose end the islands had these states."""
        assert epoch == self._ledger.epoch - 1, "half a merge must never be saved"
        arrays = {
            **self._front.saved("front"),
            **saved.prefixed("steering", self._migration.steering.saved()),
            **saved.state_arrays(states),
            **saved.delivery_arrays(self._pending),
            **{f"known{ahead}": known for ahead, known in enumerate(self._known) if len(known)},
            "history": self._history.rows(),
        }
        if status == "finished" and not self._front.size:
            status = "infeasible"
        self._recorder.save(Checkpoint(self._ledger, arrays), self._front, status, reason)

    def _reason(self, hauls: Sequence[Haul]) -> str | None:
        best = self._front.best()
        if self._front.size == 1 and (best <= self._bounds + 1e-9 * np.abs(self._bounds)).all():
            return "the best plan meets its bound, so it is optimal"
        if all(haul.finished for haul in hauls):
            return "the algorithm's own stop rule ended it"
        if all(haul.spent or haul.finished for haul in hauls):
            return "the budget is spent"
        clock = self._ledger.search_seconds
        if self._ledger.leg.until_stagnant and self._stagnation.reached(self._front, clock):
            return "the front stopped improving"
        return None

    def _progress(self) -> Progress:
        ledger = self._ledger
        best = zip(self._problem.objectives, self._front.best().tolist(), strict=False)
        return Progress(
            epoch=ledger.epoch,
            seconds=ledger.search_seconds,
            evaluations=sum(ledger.evaluations),
            plans=self._front.size,
            best={objective.name: objective.sign * value + 0.0 for objective, value in best},
        )
