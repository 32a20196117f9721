"""The pool of workers that executes a campaign's runs on an engine's cores.

A worker does run after run, so that a process starts only once and a small run pays no start-up.
"""

import itertools
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from islands.algorithms.catalog import parse_algorithms
from islands.campaigns.planned_runs import PlannedRun
from islands.engines import EngineName
from islands.engines.protocol import Engine, LostError, Worker
from islands.engines.threads import ThreadEngine
from islands.runs.checkpoints import CHECKPOINTS, copying_order
from islands.runs.folder import Folder
from islands.runs.lock import WriteLock
from islands.runs.outages import OutageError
from islands.runs.run import Interrupted
from islands.search.solve import solve
from islands.search.stages import announce_compiling
from problems.custom.portable_code import PortableCode
from problems.errors import IslandsError

#: From these budgets on, a run's islands get processes of their own, which takes some seconds.
LONG_SECONDS, LONG_EVALUATIONS = 10, 100_000_000
#: How many times a run is started before the loss of its worker counts as its failure.
MAX_ATTEMPTS = 3
#: How long interrupted runs get to write their checkpoints.
SECONDS_TO_SAVE = 5.0

#: Called with each run that ends, and its error if it failed.
EndCallback = Callable[[PlannedRun, str | None], None]


class RunOutcome(NamedTuple):
    """What a worker returns for one run."""

    error: str | None = None
    #: The run folder's files as (relative path, content), if the worker could not write them.
    files: tuple[tuple[str, bytes], ...] = ()


def execute_runs(
    runs: Sequence[PlannedRun], engine: Engine, lock: WriteLock, on_end: EndCallback
) -> None:
    """Execute the runs, with no more islands at a time than the engine has cores.

    Runs with the same number of islands share a pool. A run's islands are usually threads of its
    worker. For a long run on Ray they are actors, and its worker is a thread of this process.
    """
    cores = engine.cores

    def pool_key(run: PlannedRun) -> tuple[bool, int]:
        return engine.name == "ray" and _needs_actors(run), run.options["islands"]

    # Seed by seed, so that a campaign that is cut short has some runs of every algorithm.
    ordered = sorted(runs, key=lambda run: (pool_key(run), run.seed))
    for (with_actors, islands), group in itertools.groupby(ordered, pool_key):
        host = ThreadEngine() if with_actors else engine
        inner = "ray" if with_actors else "threads"
        launch = partial(host.launch, "island", CampaignWorker, lock, inner)
        pool = WorkerPool(launch, lock.folder(), on_end)
        pool.execute(list(group), size=max(cores // islands, 1))


def _needs_actors(run: PlannedRun) -> bool:
    """Whether the run has several islands, and is long enough to pay for a process for each."""
    seconds, evaluations = run.options["time"], run.options["evaluations"]
    short = (seconds or LONG_SECONDS) < LONG_SECONDS
    small = (evaluations or LONG_EVALUATIONS) < LONG_EVALUATIONS
    return run.options["islands"] > 1 and not short and not small


class WorkerPool:
    """A queue of runs, and workers that each take the next one as soon as they are free."""

    def __init__(self, launch: Callable[[], Worker], folder: Folder, on_end: EndCallback) -> None:
        self._launch, self._folder, self._on_end = launch, folder, on_end
        self._queue: deque[PlannedRun] = deque()
        self._running: dict[Future[RunOutcome], tuple[Worker, PlannedRun]] = {}
        self._workers: list[Worker] = []
        self._failed_attempts: Counter[PlannedRun] = Counter()

    def execute(self, runs: Sequence[PlannedRun], size: int) -> None:
        """Execute the runs on up to `size` workers, and close the workers whatever happens."""
        self._queue.extend(runs)
        try:
            for _ in range(min(size, len(runs))):
                self._start_next(None)
            while self._running:
                # Without a timeout, a signal that reaches another thread would go unnoticed.
                for future in wait(self._running, 0.2, FIRST_COMPLETED).done:
                    self._collect(future)
                announce_compiling()
        finally:
            for worker in self._workers:
                worker.close()
            wait(self._running, SECONDS_TO_SAVE)

    def _start_next(self, worker: Worker | None) -> None:
        """Give the next run in the queue to this worker, or with None to a new one."""
        if not self._queue:
            return
        if worker is None:
            self._workers.append(worker := self._launch())
        run = self._queue.popleft()
        names, custom = parse_algorithms(run.options["algorithm"])
        algorithm = PortableCode([custom[name].code if name in custom else name for name in names])
        arguments = {**run.options, "shop": run.instance.spec.shop, "seed": run.seed}
        self._running[worker.call("run", run.folder, arguments, algorithm)] = worker, run

    def _collect(self, future: Future[RunOutcome]) -> None:
        """Record a run that has ended. If its worker was lost, queue it again for a new one."""
        worker, run = self._running.pop(future)
        if (error := future.exception()) is None:
            self._start_next(worker)
            self._record(run, future.result())
            return
        if isinstance(error, OutageError):  # every other run would wait as long, and fail too
            raise error
        worker.close()
        self._failed_attempts[run] += 1
        if isinstance(error, LostError) and self._failed_attempts[run] < MAX_ATTEMPTS:
            self._queue.appendleft(run)
        else:
            self._on_end(run, f"its worker failed: {error}")
        self._start_next(None)

    def _record(self, run: PlannedRun, outcome: RunOutcome) -> None:
        if outcome.files:  # An earlier attempt's checkpoints may have higher numbers.
            for name in self._folder.names(f"{run.folder}/{CHECKPOINTS}"):
                self._folder.remove(f"{run.folder}/{CHECKPOINTS}/{name}")
        for name, content in sorted(outcome.files, key=lambda file: copying_order(file[0])):
            self._folder.write(f"{run.folder}/{name}", content)
        self._on_end(run, outcome.error)


class CampaignWorker:
    """The object that lives in a worker, and calls `solve` for each run that it is given."""

    def __init__(self, lock: WriteLock, engine: EngineName) -> None:
        self._engine = engine
        self._closed = threading.Event()
        self._folder = _shared_folder(lock)

    def run(self, name: str, arguments: dict[str, Any], algorithm: PortableCode) -> RunOutcome:
        """Start or resume the run with this name in the campaign's folder.

        Without access to that folder, solve in a temporary one and return the run's files.
        """
        arguments = {**arguments, "algorithm": algorithm.code}
        if self._folder is not None:
            return RunOutcome(self._solve(self._folder.child(name).address, arguments))
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            if error := self._solve(scratch, arguments):
                return RunOutcome(error)
            files = (path for path in Path(scratch).rglob("[!.]*") if path.is_file())
            return RunOutcome(
                files=tuple((f.relative_to(scratch).as_posix(), f.read_bytes()) for f in files)
            )

    def close(self) -> None:
        """Make the current run save itself and stop."""
        self._closed.set()

    def _solve(self, out: str, arguments: dict[str, Any]) -> str | None:
        """Call `solve`, and return the message of its error if it fails."""
        try:
            solve(
                **arguments,
                engine=self._engine,
                out=out,
                continue_=True,
                progress=self._stop_if_closed,
            )
        except Interrupted:
            return "it was interrupted"
        except OutageError:
            raise
        except IslandsError as error:
            return str(error)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return None

    def _stop_if_closed(self, progress: object) -> None:
        if self._closed.is_set():
            raise KeyboardInterrupt


def _shared_folder(lock: WriteLock) -> Folder | None:
    """The campaign's folder, if this machine sees the same one as the command does."""
    try:
        lock.confirm(Folder(lock.address))
    except IslandsError:
        return None
    return lock.folder()
