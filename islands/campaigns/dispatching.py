"""Packs runs onto an engine's cores."""

import itertools
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial

from islands.algorithms.catalog import read_choice
from islands.campaigns.runner import Outcome, Runner
from islands.campaigns.trials import Trial
from islands.engines.protocol import Engine, LostError, Worker
from islands.engines.threads import ThreadEngine
from islands.store.folder import Folder
from islands.store.lock import WritingRight
from islands.store.records import INFO
from problems.custom.packing import Packed

#: From these budgets on, a run's islands get processes of their own, which takes some seconds.
LONG_SECONDS, LONG_EVALUATIONS = 10, 100_000_000
#: How often a run is begun before the loss of its worker counts as its failure.
ATTEMPTS = 3
SECONDS_TO_SAVE = 5.0

Ended = Callable[[Trial, str | None], None]


def dispatch(trials: Sequence[Trial], engine: Engine, right: WritingRight, ended: Ended) -> None:
    """Do these runs, with no more islands at a time than cores, and tell of each one's end."""
    cores = engine.cores

    def shape(trial: Trial) -> tuple[bool, int]:
        return engine.name == "ray" and _spreads(trial), trial.options["islands"]

    # Seed by seed, so that a campaign that is cut short has some runs of every algorithm.
    ordered = sorted(trials, key=lambda trial: (shape(trial), trial.seed))
    for (spreads, islands), alike in itertools.groupby(ordered, shape):
        host = ThreadEngine() if spreads else engine
        runner = partial(Runner, right, "ray" if spreads else "threads")
        launch = partial(host.launch, "island", runner)
        Lanes(launch, Folder(right.address), ended).work(list(alike), max(cores // islands, 1))


def _spreads(trial: Trial) -> bool:
    seconds, evaluations = trial.options["time"], trial.options["evaluations"]
    short = (seconds or LONG_SECONDS) < LONG_SECONDS
    small = (evaluations or LONG_EVALUATIONS) < LONG_EVALUATIONS
    return trial.options["islands"] > 1 and not short and not small


class Lanes:
    """Workers that each take the next run as soon as their last one ends."""

    def __init__(self, launch: Callable[[], Worker], folder: Folder, ended: Ended) -> None:
        self._launch, self._folder, self._ended = launch, folder, ended
        self._waiting: deque[Trial] = deque()
        self._busy: dict[Future[Outcome], tuple[Worker, Trial]] = {}
        self._workers: list[Worker] = []
        self._losses: Counter[Trial] = Counter()

    def work(self, trials: Sequence[Trial], lanes: int) -> None:
        self._waiting.extend(trials)
        try:
            for _ in range(min(lanes, len(trials))):
                self._begin(None)
            while self._busy:
                # Without a timeout, a signal that reaches another thread would go unnoticed.
                for future in wait(self._busy, 0.2, FIRST_COMPLETED).done:
                    self._settle(future)
        finally:
            for worker in self._workers:
                worker.close()
            wait(self._busy, SECONDS_TO_SAVE)

    def _begin(self, worker: Worker | None) -> None:
        if not self._waiting:
            return
        if worker is None:
            self._workers.append(worker := self._launch())
        trial = self._waiting.popleft()
        names, own = read_choice(trial.options["algorithm"])
        algorithm = Packed([own[name].code if name in own else name for name in names])
        arguments = {**trial.options, "shop": trial.case.question.shop, "seed": trial.seed}
        self._busy[worker.call("run", trial.folder, arguments, algorithm)] = worker, trial

    def _settle(self, future: Future[Outcome]) -> None:
        worker, trial = self._busy.pop(future)
        if (loss := future.exception()) is None:
            self._begin(worker)
            self._keep(trial, future.result())
            return
        worker.close()
        self._losses[trial] += 1
        if isinstance(loss, LostError) and self._losses[trial] < ATTEMPTS:
            self._waiting.appendleft(trial)
        else:
            self._ended(trial, f"its worker failed: {loss}")
        self._begin(None)

    def _keep(self, trial: Trial, outcome: Outcome) -> None:
        # The record goes last: a run counts as done once that says so.
        for name, content in sorted(outcome.files, key=lambda file: file[0] == INFO):
            self._folder.write(f"{trial.folder}/{name}", content)
        self._ended(trial, outcome.error)
