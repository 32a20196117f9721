"""`resume`: goes on with a run from its last checkpoint."""

import os

from islands.algorithms.catalog import AlgorithmChoice, parse_algorithms
from islands.engines import EngineName, check_engine
from islands.inputs.budget import Budget, Time, island_count
from islands.inputs.problem_spec import (
    CustomProblemSource,
    Extras,
    ProblemSpec,
    ShopSpec,
    read_problem_spec,
)
from islands.runs.run import Run, load, preload
from islands.search.epoch_loop import ProgressCallback, StopCallback
from islands.search.run_setup import refuse_other_problem
from islands.search.solve import SearchOptions, continue_search
from islands.search.stages import log_reading
from problems.errors import InputError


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
