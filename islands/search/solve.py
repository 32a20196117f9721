"""`solve` and `resume`: they build the parts of a run, and call the epoch loop."""

import contextlib
import ctypes
import gc
import logging
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import loky

from islands.algorithms.catalog import (
    AUTO,
    AlgorithmChoice,
    CustomAlgorithms,
    parse_algorithms,
)
from islands.engines import EngineName, check_engine, joins_cluster, session, starting_ray
from islands.inputs.budget import (
    MAX_ISLANDS,
    Budget,
    Time,
    island_count,
    whole_number,
)
from islands.inputs.problem_spec import (
    CustomProblemSource,
    Extras,
    ProblemSpec,
    ShopSpec,
    read_problem_spec,
    refuse_impossible,
)
from islands.inputs.settings import split_shop_settings
from islands.runs.folder import Folder, downloaded
from islands.runs.last_save import LastSave, holds_run
from islands.runs.lock import WriteLock, write_lock
from islands.runs.new_folder import clear_if_never_begun, folder_named_after, refuse_occupied
from islands.runs.outages import OutageError
from islands.runs.records import Status
from islands.runs.run import Interrupted, Run, load, preload
from islands.search.archive import Archive
from islands.search.config import RunConfig
from islands.search.epoch_loop import EpochLoop, ProgressCallback, StopCallback
from islands.search.interruption import Interruption
from islands.search.run_setup import (
    create_run,
    further_budget,
    new_run_info,
    refuse_other_problem,
    refuse_other_search,
    reopen_run,
)
from islands.search.stages import is_large, log_reading, log_stage
from islands.search.supervisor import StopRequestedError, Supervisor
from islands.search.warm_start import StartFrom, WarmStart
from problems.errors import InputError, IslandsError
from problems.problem import Problem
from problems.shop.model import Shop, forget_derived
from problems.shop.reader import ShopSource

log = logging.getLogger("islands")


class SearchOptions(NamedTuple):
    """Where a search runs, and the caller's callbacks. Only `stop` can change its result."""

    engine: str
    address: str | None
    progress: ProgressCallback | None
    stop: StopCallback | None


def solve(
    shop: ShopSource | CustomProblemSource,
    *,
    kind: str | None = None,
    algorithm: AlgorithmChoice = "auto",
    islands: int | None = None,
    objectives: str | Sequence[str] | None = None,
    time: Time | None = None,
    evaluations: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    engine: EngineName = "ray",
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    continue_: bool = False,
    start_from: Any = None,
    extras: Extras = (),
    progress: ProgressCallback | None = None,
    stop: StopCallback | None = None,
    freeze: Any = None,
    max_changes: int | None = None,
) -> Run:
    """Search for the best trade-off plans, and return the finished run.

    Args:
        shop: A Shop, a file, folder or URI, "example:NAME", a dict of tables, your own
            problem, or one of pymoo's.
        kind: Another kind than the shop's own: production, inspection, loading or scheduling.
        algorithm: "auto", a name or an Algorithm class, or several, which the islands take in turn.
        islands: How many. By default, one for each core.
        objectives: The names of those to optimise. By default, the kind's usual ones.
        time: Seconds of search, or text such as "5m".
        evaluations: Plans to score over all islands. With this budget a seed fixes the front.
            With neither budget, the run ends when the front stops improving, or after 60 s.
        seed: By default one is drawn, and recorded in the run.
        settings: What `--set` takes, such as {"population": 50, "migration.source": "ring"}.
        engine: "ray", or "threads", which starts at once.
        address: A Ray cluster to join.
        out: A new folder or URI. By default, one here that is named after the shop and the time.
        continue_: If `out` already holds this run, go on with it.
        start_from: A plan, as a file or DataFrame, or an earlier run. From a schedule, the search
            is calm unless `objectives` are named: it trades the tardiness against `changes`.
            For your own problem, a table with the columns `choices`, `order` and `reals`,
            or a run.
        extras: Your own objectives and constraints on the shop.
        progress: Called with a Progress after each epoch.
        stop: Called likewise. The run ends when it returns True.
        freeze: A date, or a time from the shop's start such as "8h". Each operation that the plan
            in `start_from` starts before then keeps its machine and its start, if it still can.
        max_changes: The most operations that may leave the machine or the turn that they have in
            the schedule of `start_from`.

    Raises:
        InputError: The shop or an argument is wrong. The message says where and why.
        Interrupted: On Ctrl-C or SIGTERM, after saving. Its `run` can be resumed.
    """
    check_engine(engine, address)
    options = SearchOptions(engine, address, progress, stop)
    budget = Budget.of(time, evaluations)
    islands = island_count(islands)
    seed = None if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
    names, custom_algorithms = parse_algorithms(algorithm)
    shop_settings, search_settings = split_shop_settings(settings or {})
    log_reading(shop)
    with contextlib.ExitStack() as stack:
        cores, is_joining = loky.cpu_count(), joins_cluster(engine, address)
        earlier = StartFrom(start_from, freeze, objectives, max_changes)
        with downloaded(shop) as source:
            spec = read_problem_spec(
                source,
                kind=kind,
                objectives=objectives,
                settings=shop_settings,
                extras=extras,
                adapt=earlier.adapted,
            )
        refuse_impossible(spec)

        folder = None if out is None else Folder(out)
        if continue_ and folder is None:
            raise InputError("to continue a run, name its folder with --out.")
        if folder is not None:
            if continue_ and holds_run(folder):
                run = Run(folder)
                refuse_other_problem(run, spec)
                refuse_other_search(run, names, seed)
                budget = further_budget(run.info, budget)
                return continue_search(folder, spec, custom_algorithms, budget, None, options)
            clear_if_never_begun(folder)
            refuse_occupied(folder)

        if engine == "ray" and not is_joining and spec.shop and is_large(spec.shop):
            modules = Archive.__module__, f"problems.{spec.shop.kind}.problem"
            stack.enter_context(starting_ray(islands or cores, *modules))
        log_stage("Preparing the shop", spec.shop)
        problem = spec.problem()
        start = earlier.warm_start(problem)
        if is_joining:  # the search will share this session
            cores = stack.enter_context(session(engine, address)).cores
        islands = islands or min(max(cores, len(names)), MAX_ISLANDS)
        seed = secrets.randbelow(10**6) if seed is None else seed
        config = RunConfig.of(spec, problem, algorithm, islands, budget.evaluations, seed)
        config = config.with_settings(search_settings, problem)
        log_stage("Computing the bounds", spec.shop)
        info = new_run_info(config, problem, names, engine)

        folder = folder or folder_named_after(spec.name)
        lock = stack.enter_context(write_lock(folder))
        log_stage("Writing the run folder", spec.shop)
        create_run(folder, config, info, budget, start)
        del problem  # Each worker builds its own.

        run_search(config, folder, lock, options)
    return Run(folder, spec.shop)


def resume(
    run: Run | str | os.PathLike[str],
    *,
    time: Time | None = None,
    evaluations: float | None = None,
    islands: int | None = None,
    engine: EngineName | None = None,
    address: str | None = None,
    problem: CustomProblemSource | None = None,
    extras: Extras = (),
    algorithm: AlgorithmChoice | None = None,
    progress: ProgressCallback | None = None,
    stop: StopCallback | None = None,
) -> Run:
    """Go on with an interrupted run, or extend a finished one.

    A budget is what to spend from now on; with none, the run spends what it had left. The engine
    and the number of islands stay unless they are given. A run folder holds no code, so your own
    `problem`, `extras` or `algorithm` must be given again. The rest is as in `solve`. A Run
    that is given keeps its front; the one that is returned has the new front.
    """
    if isinstance(run, Run):
        preload(run)
    run = load(run)
    info = run.info
    engine = engine or ("threads" if info.engine == "threads" and not address else "ray")
    check_engine(engine, address)
    budget = Budget.of(time, evaluations)
    islands = island_count(islands)
    if info.own_code is not None and problem is None and not extras:
        flag = "--problem (problem=)" if info.kind is None else "--extra (extras=)"
        raise InputError(
            f"{run.folder} was solved with your own code ({info.own_code}), which a run folder "
            f"never loads by itself. Name it again with {flag}."
        )
    log_reading(run.path)
    spec: ProblemSpec
    if run.shop is not None and problem is None and not extras:
        # It keeps tardiness even if its due dates, such as 9999-12-31, now count as empty.
        spec = ShopSpec(run.shop, run.objectives)
    else:
        names = [objective.name for objective in info.objectives]
        source = run.shop if problem is None else problem
        spec = read_problem_spec(source, objectives=names, extras=extras)
    refuse_other_problem(run, spec)
    custom_algorithms = {} if algorithm is None else parse_algorithms(algorithm)[1]
    options = SearchOptions(engine, address, progress, stop)
    return continue_search(run.folder, spec, custom_algorithms, budget, islands, options)


def stored_as_run(
    spec: ProblemSpec, problem: Problem, start: WarmStart, out: str | os.PathLike[str] | None
) -> Run:
    """A finished run of these plans, with no search. It can be resumed like any other."""
    folder = folder_named_after(spec.name) if out is None else Folder(out)
    refuse_occupied(folder)
    config = RunConfig.of(spec, problem).with_settings({}, problem)
    info = new_run_info(config, problem, [AUTO], "threads")
    with write_lock(folder) as lock:
        create_run(folder, config, info, Budget(evaluations=0), start)
        run_search(config, folder, lock, SearchOptions("threads", None, None, None))
    return Run(folder, spec.shop)


def run_search(config: RunConfig, folder: Folder, lock: WriteLock, options: SearchOptions) -> None:
    """Start the engine, the archive and the islands, and search from the folder's checkpoint."""
    settings, interruption = config.run_settings, Interruption()
    folder.retries.patience = settings.recovery.outage
    log_stage("Starting the search", config.spec.shop)
    with (
        interruption.handling_signals(),
        _recording_early_end(folder, lock, interruption),
        session(options.engine, options.address) as engine,
    ):
        log.debug("The engine is ready.")
        # From here on there can be something to save, so the search itself acts on a signal.
        supervisor = Supervisor(engine, settings.recovery, interruption.defer())
        loop = EpochLoop(config, lock, supervisor, options.progress, options.stop)
        if engine.name == "ray" and (shop := config.spec.shop) and is_large(shop):
            _free_derived(shop)
        loop.run()


def _free_derived(shop: Shop) -> None:
    """Give back the memory of the kernels' arrays, which are in Ray's object store by now."""
    forget_derived(shop)
    gc.collect()
    with contextlib.suppress(AttributeError, OSError, TypeError):  # Only glibc keeps it otherwise.
        ctypes.CDLL(None).malloc_trim(0)


def continue_search(
    folder: Folder,
    spec: ProblemSpec,
    custom_algorithms: CustomAlgorithms,
    budget: Budget,
    islands: int | None,
    options: SearchOptions,
) -> Run:
    """Search on in an existing run, for `resume` and `solve --continue`."""
    with write_lock(folder) as lock:
        if config := reopen_run(folder, spec, custom_algorithms, budget, islands, options.engine):
            run_search(config, folder, lock, options)
    return Run(folder, spec.shop)


@contextlib.contextmanager
def _recording_early_end(
    folder: Folder, lock: WriteLock, interruption: Interruption
) -> Iterator[None]:
    """Write an interruption or an error to run.json, in case the archive could not."""

    def record(status: Status, reason: str) -> None:
        with contextlib.suppress(IslandsError):  # a full disk prevents even this
            lock.confirm(folder)
            save = LastSave(folder)
            if save.info.status in ("running", status):
                save.info.status, save.info.reason = status, reason
                save.write_info()

    try:
        with interruption.unmasked():
            yield
    except BaseException as error:
        with folder.retries.suspended():
            if isinstance(error, KeyboardInterrupt | StopRequestedError):
                record("interrupted", "it was interrupted")
                raise Interrupted(Run(folder)) from None
            record("failed", str(error) or type(error).__name__)
        if isinstance(error, OutageError):
            raise OutageError(f"{error} The run can be resumed from its last save.") from None
        raise
