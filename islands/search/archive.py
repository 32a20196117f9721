"""The archive: it holds the global Pareto front, chooses migrants and writes the run folder."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from islands.algorithms.catalog import AUTO
from islands.algorithms.epoch import ArchiveGuide
from islands.inputs.budget import ActiveBudget
from islands.runs.checkpoints import Checkpoint
from islands.runs.decision_rules import with_natural_signs
from islands.runs.lock import WriteLock
from islands.runs.outages import Notice
from islands.runs.records import RunState, Status
from islands.runs.tables import History
from islands.runs.writer import WAIT_SECONDS, Front, RunWriter
from islands.search.archive_filter import ArchiveFilter, archive_capacity
from islands.search.config import RunConfig
from islands.search.final_front import (
    fragility_of,
    reserved_seconds,
    with_ties_broken,
    with_unseen_draws,
)
from islands.search.island import EpochResult, IslandState, Migrants
from islands.search.journal import Journal, journal_arrays, saved_journals
from islands.search.migration import Migration
from islands.search.quotas import QuotaSchedule, shortest_synchronous_epoch
from islands.search.replication import Replication
from islands.search.stagnation import Stagnation
from islands.search.user_scoring import ScoringReport
from operators.arrays import Array, Flags, Floats
from operators.jit.stopwatch import loading, working_seconds
from operators.pareto.pareto_set import ParetoSet
from operators.plans import FAILED, Genomes, Plans
from problems.custom.scorer import without_slack

#: A run in which every evaluation fails ends after the first number of them once this share of its
#: budget is spent, and in any case after the second.
HOPELESS_FAILURES, HOPELESS_SHARE = (20, 1000), 0.1


@dataclass(frozen=True)
class Progress:
    """Where a run stands after an epoch."""

    epoch: int
    seconds: float
    evaluations: int
    plans: int
    best: dict[str, float]  # by objective, with its natural sign; empty without a feasible plan


class SearchStart(NamedTuple):
    """What the epoch loop needs from the last checkpoint."""

    epoch: int
    search_seconds: float
    schedule: QuotaSchedule
    islands: list[IslandState]
    migrants: list[list[Migrants]]  # for each epoch of the migration lag, by island
    known: list[Floats]  # for each of those epochs, the points for the archive filter
    journals: list[Journal]
    warnings: list[str]  # about damaged checkpoints


class MergeResult(NamedTuple):
    """The archive's answer to an epoch's results."""

    migrants: list[Migrants]  # by island, for the epoch one migration lag later
    known: Floats  # for that epoch, the points for the archive filter
    progress: Progress
    optimal: bool  # the front is one plan, which meets the bound of every objective
    stagnant: bool  # the run has no budget, and its front has stopped improving
    checkpoint_due: bool
    notices: list[Notice]  # about storage
    hopeless: str | None = None  # the message of a run in which every evaluation has failed


class Archive:
    """The external archive of the island model, which runs in a worker of its own.

    `open` must be called first, and loads the last checkpoint. A checkpoint's arrays are named:

    - `front.*`, `steering.aimed` and `history`
    - `islandI.*`: the state of island I's algorithm
    - `teamI.*`: the state of the coordinator whose first island is I
    - `migrantsA.I.*`, `guideA.I.*` and `knownA`: what island I gets A epochs after the next one
    - `start.*`: the genomes of a warm start, in a run's first checkpoint only
    - `replication.*`: the candidates of a noisy score, and their draws
    - `journal.*`: the plans that a costly score has given since the last merge
    """

    def __init__(self, config: RunConfig, lock: WriteLock) -> None:
        self._config = config
        self._problem = config.spec.problem()
        self._writer = RunWriter(lock, self._problem, config.run_settings)
        self._capacity = archive_capacity(config, self._problem)
        self._filter = ArchiveFilter(config, self._problem)
        self._last_merge: MergeResult
        # A published algorithm's results must stay its own.
        self._may_gain = self._writer.asked == [AUTO]

    def timed(self, method: str, *arguments: Any) -> tuple[Any, float]:
        """Call a method. Returns its result, and the seconds that went on loading kernels."""
        before = loading.seconds()
        return getattr(self, method)(*arguments), loading.seconds() - before

    def open(self) -> SearchStart:
        """Restore the archive from the last checkpoint, and return what the islands need of it."""
        (run, arrays), warnings = self._writer.open()
        problem, islands = self._problem, range(self._config.islands)
        self._run, lag = run, self._config.migration_lag(problem)
        self._front = (
            ParetoSet.restored(arrays, "front")
            if "front.tags" in arrays
            else ParetoSet(problem.no_plans())
        )
        self._history = History(arrays.get("history"))
        self._migration = Migration(self._config, problem, arrays.get("steering.aimed"))
        for first, team in self._migration.teams.items():
            saved = _strip_prefix(f"team{first}", arrays)
            team.state.update({name: np.array(array) for name, array in saved.items()})
        saved = _strip_prefix("replication", arrays)
        self._replication = Replication(problem.no_plans(), saved, run.budget.first_epoch)
        self._stagnation = Stagnation(run.search_seconds)
        # A synchronous algorithm gains nothing for long, and then most at the end of its budget.
        self._may_stagnate = run.budget.until_stagnant and not self._config.is_synchronous(problem)
        no_migrants = Migrants(problem.no_plans(), ArchiveGuide.blank(len(problem.objectives)))
        self._in_transit = [
            [_saved_migrants(arrays, ahead, island) or no_migrants for island in islands]
            for ahead in range(lag)
        ]
        self._known = [arrays.get(f"known{ahead}", self._filter.no_points) for ahead in range(lag)]
        if "start.choices" in arrays:
            starts = self._starts(Genomes(**_strip_prefix("start", arrays)))
            self._in_transit[0] = [no_migrants._replace(plans=plans) for plans in starts]
        self._bounds = np.array(
            [o.sign * self._writer.bounds.get(o.name, np.nan) for o in problem.objectives]
        )
        states = [
            IslandState(run.evaluations[island], _strip_prefix(f"island{island}", arrays) or None)
            for island in islands
        ]
        journals = saved_journals(arrays, len(islands), problem.no_plans())
        schedule, migrants = self._quota_schedule(run.budget), list(self._in_transit)
        return SearchStart(
            run.epoch,
            run.search_seconds,
            schedule,
            states,
            migrants,
            self._known,
            journals,
            warnings,
        )

    def preview(self, journals: Sequence[Journal], clock: float) -> tuple[Progress, bool]:
        """The progress with the journals' plans, and whether a checkpoint is due at this time."""
        self._run.search_seconds = max(self._run.search_seconds, clock)
        shown = self._replication.front() or self._front_with(journals)
        paid = sum(journal.plans.size for journal in journals)
        return self._progress(shown, paid), self._writer.save_due(self._run)

    def merge(self, epoch: int, results: Sequence[EpochResult]) -> MergeResult:
        """Add an epoch's plans to the front in island order. Repeating the call changes nothing."""
        run, front = self._run, self._front
        if epoch == run.epoch - 1:
            return self._last_merge
        assert epoch == run.epoch, "epochs are merged in order"
        run.search_seconds = max(run.search_seconds, *(result.clock for result in results))
        rows = []
        for island, result in enumerate(results):
            run.evaluations[island] += result.evaluations
            # Joining copies: arrays from Ray are read-only, and would compile the kernels again.
            plans = Plans.join([result.found, result.least_violating])
            accepted = front.offer(plans, island, epoch)
            offered = result.found.size
            if np.any(result.cells):  # All grids are powers of two, so the coarsest covers them.
                run.island_cells = np.maximum(run.island_cells or 0.0, result.cells).tolist()
            rows.append((result.evaluations, result.seconds, offered, accepted, result.migrants))
            if self._capacity is not None and accepted:
                front.thin(self._capacity)
        self._history.add(epoch, run.search_seconds, rows)
        migrants = self._migration.select(front, results, epoch, optimal := self._met_bounds())
        if reports := [result.scoring for result in results if result.scoring is not None]:
            migrants = self._after_user_code(reports, migrants, epoch)
        self._in_transit = [*self._in_transit[1:], migrants]
        known = self._filter.known(front)
        self._known = [*self._known[1:], known]
        run.epoch += 1
        self._writer.snapshot_if_due(run, shown := self._replication.front() or front)
        self._last_merge = MergeResult(
            migrants,
            known,
            self._progress(shown),
            optimal=front.size == 1 and not run.noisy and bool(optimal.all()),
            stagnant=self._may_stagnate
            and not run.noisy
            and self._stagnation.reached(front, run.search_seconds, sum(run.evaluations)),
            checkpoint_due=self._writer.save_due(run),
            notices=self._writer.take_notices(),
            hopeless=self._hopeless(results),
        )
        return self._last_merge

    def save(
        self,
        epoch: int,
        states: Sequence[IslandState],
        status: Status,
        reason: str | None,
        journals: Sequence[Journal] = (),
    ) -> None:
        """Begin to write the run as it is after this epoch, which left the islands these states."""
        assert epoch == self._run.epoch - 1, "half a merge must never be saved"
        if status == "finished" and not self._run.ended:  # A call may come twice.
            spent, began = sum(self._run.evaluations) // len(states), working_seconds()
            self._front = with_ties_broken(self._front, self._problem, self._may_gain, spent)
            if reserved_seconds(self._problem, self._run.budget):
                self._run.search_seconds += working_seconds() - began
        # How far the epochs after a stop rule got depends on timing.
        repeatable = status == "finished" and self._run.budget.evaluations is not None
        shown = self._front if repeatable else self._front_with(journals)
        if status == "interrupted":  # Its checkpoint must go on as if nothing had happened.
            shown = with_ties_broken(shown, self._problem, may_gain=False)
        front = self._replication.front() or (
            shown if status == "running" else with_unseen_draws(shown, self._problem)
        )
        arrays = self._front.saved("front")
        arrays |= _add_prefix("replication", deepcopy(self._replication.arrays))
        arrays["steering.aimed"] = self._migration.steering.aimed
        for first, team in self._migration.teams.items():
            arrays |= _add_prefix(f"team{first}", deepcopy(team.state))
        for island, state in enumerate(states):
            arrays |= _add_prefix(f"island{island}", state.algorithm_state or {})
        for ahead, migrants in enumerate(self._in_transit):
            for island, (plans, guide) in enumerate(migrants):
                arrays |= plans.named(f"migrants{ahead}.{island}")
                arrays |= _add_prefix(f"guide{ahead}.{island}", guide._asdict())
        arrays |= {f"known{ahead}": known for ahead, known in enumerate(self._known) if len(known)}
        arrays["history"] = self._history.rows()
        if status == "finished" and not front.size:
            status = "infeasible"
        checkpoint = Checkpoint(self._run, arrays | journal_arrays(journals))
        fragility = fragility_of(front, self._problem) if status == "finished" else None
        self._writer.save(checkpoint, front, status, reason, fragility)

    def flush(self) -> tuple[bool, list[Notice]]:
        """Wait a moment for the writes. Returns whether all are done, and notices about storage."""
        return self._writer.is_idle(WAIT_SECONDS), self._writer.take_notices()

    def close(self) -> None:
        self._writer.close()

    def _quota_schedule(self, budget: ActiveBudget) -> QuotaSchedule:
        config, problem = self._config, self._problem
        distinct = config.distinct_algorithms(problem)
        costs = {config.algorithms[first]: each.cost() for first, each in distinct.items()}
        if budget.seconds:
            left = budget.seconds - reserved_seconds(problem, budget)
            budget = budget.model_copy(update={"seconds": left})
        is_synchronous = any(each.synchronous for each in distinct.values())
        return QuotaSchedule(
            budget,
            costs=[costs[name] for name in config.algorithms[: config.islands]],
            interval=config.run_settings.migration.interval,
            synchronous=shortest_synchronous_epoch(problem) if is_synchronous else None,
            epochs=max(each.epochs_per_budget for each in distinct.values()),
            team=max((len(team.islands) for team in self._migration.teams.values()), default=1),
        )

    def _after_user_code(
        self, reports: Sequence[ScoringReport], migrants: list[Migrants], epoch: int
    ) -> list[Migrants]:
        """Count the failures. For a noisy score, returns what to send in place of the migrants."""
        run = self._run
        for report in reports:
            run.failures, run.noisy = run.failures + report.failures, run.noisy or report.noisy
            run.failure = run.failure or report.failure or None
        if not run.noisy:
            return migrants
        draws = self._replication.next_draws(reports, self._front, epoch, len(self._in_transit))
        flags = {"noisy": np.array([True]), "draws": np.array([draws is not None])}
        return [
            Migrants(plans if draws is None else draws[island], guide._replace(**flags))
            for island, (plans, guide) in enumerate(migrants)
        ]

    def _hopeless(self, results: Sequence[EpochResult]) -> str | None:
        run = self._run
        if (
            not run.failures
            or self._front.size
            or (self._front.least_violating.violation < FAILED).any()
        ):
            return None
        budget, (fewest, most) = run.budget, HOPELESS_FAILURES
        spent = max(
            sum(run.evaluations) / (budget.evaluations or np.inf),
            run.search_seconds / (budget.seconds or np.inf),
        )
        is_over = all(
            each.spent or each.exhausted or (each.scoring and each.scoring.searched)
            for each in results
        )
        if is_over or run.failures >= (fewest if spent >= HOPELESS_SHARE else most):
            example = f" In one, {run.failure}." if run.failure else ""
            return f"all {run.failures:,} evaluations have failed.{example}"
        return None

    def _starts(self, genomes: Genomes) -> list[Plans]:
        """Each island's plans of a warm start. A user's code is left to the islands to call."""
        islands, objectives = self._config.islands, len(self._problem.objectives)
        if self._problem.scorer is None:
            plans = Plans(*genomes, *self._problem.score(genomes))
            self._front.offer(plans, island=-1)
            return [plans] * islands
        plans = Plans(*genomes, np.zeros((genomes.size, objectives)), np.full(genomes.size, np.inf))
        return [plans.take(np.arange(island, plans.size, islands)) for island in range(islands)]

    def _front_with(self, journals: Sequence[Journal]) -> ParetoSet:
        """The front that a user sees. The search's own must not depend on when it was saved."""
        if not any(journal.plans.size for journal in journals):
            return self._front
        front = ParetoSet.restored(self._front.saved("front"), "front")
        for island, journal in enumerate(journals):
            front.offer(without_slack(Plans.join([journal.plans])), island, self._run.epoch)
        return front

    def _met_bounds(self) -> Flags:
        """By objective. One without a bound has NaN in its place, which nothing meets."""
        reached = self._bounds + 1e-9 * np.abs(self._bounds)
        return (self._front.best() if self._front.size else np.inf) <= reached

    def _progress(self, front: Front, unmerged: int = 0) -> Progress:
        return Progress(
            epoch=self._run.epoch,
            seconds=self._run.search_seconds,
            evaluations=sum(self._run.evaluations) + unmerged,
            plans=front.size,
            best=with_natural_signs(front.best(), self._problem.objectives),
        )


def first_checkpoint(run: RunState, warm_start: Genomes | None) -> Checkpoint:
    """The checkpoint of a new run, whose only arrays are the genomes of a warm start."""
    return Checkpoint(run, {} if warm_start is None else _add_prefix("start", warm_start._asdict()))


def checkpoint_of_front(
    run: RunState, front: ParetoSet, starts: Plans, history: Floats
) -> Checkpoint:
    """The checkpoint of a run that has a front, and whose islands begin anew from `starts`."""
    arrays = front.saved("front") | {"history": history}
    guide = ArchiveGuide.blank(starts.objectives.shape[1])
    for island in range(run.islands):
        arrays |= starts.named(f"migrants0.{island}")
        arrays |= _add_prefix(f"guide0.{island}", guide._asdict())
    return Checkpoint(run, arrays)


def _saved_migrants(arrays: Mapping[str, Array], ahead: int, island: int) -> Migrants | None:
    """The migrants that were on their way to an island; None for an island that is new."""
    prefix = f"guide{ahead}.{island}"
    if f"{prefix}.cells" not in arrays:
        return None
    return Migrants(
        Plans.from_named(arrays, f"migrants{ahead}.{island}"),
        ArchiveGuide(**_strip_prefix(prefix, arrays)),
    )


def _add_prefix(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def _strip_prefix(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays whose names have this prefix, under their names without it."""
    start = f"{prefix}."
    return {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}
