"""`solve`: wires a shop, algorithms, a budget and an engine into a run."""

import contextlib
import os
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from islands.algorithms.catalog import AlgorithmChoice, deal, read_choice
from islands.engines import EngineName, check_engine, joins_cluster, session
from islands.engines.cores import usable_cores
from islands.inputs.budget import MOST_ISLANDS, Budget, Time, whole
from islands.inputs.question import Extras, OwnProblem, question_of, refuse_impossible
from islands.inputs.settings import split_off_shop
from islands.runs.run import Run
from islands.search.recipe import Recipe
from islands.search.saved import start_arrays
from islands.solving.conducting import Conduct, ProgressCallback, StopRule
from islands.solving.founding import folder_named_after, refuse_occupied
from islands.solving.resuming import continue_run
from islands.solving.starting import starting_genomes
from islands.store.checkpoints import Checkpoint, commit
from islands.store.folder import Folder
from islands.store.lock import writing
from islands.store.records import INFO, SHOP, Ledger, RunInfo
from problems.errors import InputError
from problems.problem import Problem
from problems.shop.reading import ShopSource
from problems.shop.writing import shop_to_json


def solve(
    shop: ShopSource | OwnProblem,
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
    stop: StopRule | None = None,
) -> Run:
    """Search for the best trade-off plans, and return the finished run.

    Args:
        shop: A Shop, a file or folder, "example:NAME", a dict of tables, or your own problem.
        kind: Another question than the shop's own: production, inspection, loading or scheduling.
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
        start_from: A plan, as a file or DataFrame, or an earlier run.
        extras: Your own objectives and constraints on the shop.
        progress: Called with a Progress after each epoch.
        stop: Called likewise. The run ends when it returns True.

    Raises:
        InputError: The shop or an argument is wrong. The message says where and why.
        Interrupted: On Ctrl-C or SIGTERM, after saving. Its `run` can be resumed.
    """
    check_engine(engine, address)
    budget = Budget.of(time, evaluations)
    islands = None if islands is None else whole("islands", islands, 1, MOST_ISLANDS)
    seed = None if seed is None else whole("seed", seed, 0, 2**64 - 1)
    names, own = read_choice(algorithm)
    of_shop, of_search = split_off_shop(settings or {})
    question = question_of(shop, kind=kind, objectives=objectives, settings=of_shop, extras=extras)
    refuse_impossible(question)
    conduct = Conduct(engine, address, progress, stop)
    folder = None if out is None else Folder(out)
    if continue_ and folder is None:
        raise InputError("to continue a run, name its folder with --out.")
    if folder is not None:
        if continue_ and INFO in folder.names():
            return continue_run(Run(folder), question, names, own, seed, budget, conduct)
        refuse_occupied(folder)

    problem = question.problem()
    starts, today = (None, None) if start_from is None else starting_genomes(start_from, problem)
    with contextlib.ExitStack() as stack:
        cores = usable_cores()
        if joins_cluster(engine, address):
            cores = stack.enter_context(session(engine, address)).cores
        count = islands or min(max(cores, len(names)), MOST_ISLANDS)
        seed = secrets.randbelow(10**6) if seed is None else seed
        recipe = Recipe(question, tuple(deal(names, problem, count)), count, {}, seed, own)
        recipe = recipe.with_settings(of_search, problem)
        info = _first_info(recipe, problem, names, engine)
        info.started_from = today
        ledger = Ledger(
            evaluations=[0] * count,
            algorithms=list(recipe.algorithms),
            islands=count,
            leg=budget.leg(0, 0.0, [0] * count),
        )
        folder = folder or folder_named_after(question.name)
        right = stack.enter_context(writing(folder))
        refuse_occupied(folder)  # another command may have come first
        if question.shop is not None:
            folder.write(SHOP, shop_to_json(question.shop).encode())
        commit(folder, info, Checkpoint(ledger, start_arrays(starts)))
        conduct.search(recipe, problem, folder, right)
    return Run(folder)


def _first_info(recipe: Recipe, problem: Problem, names: list[str], engine: str) -> RunInfo:
    question = recipe.question
    wanted = {objective.name for objective in question.objectives}
    return RunInfo(
        name=question.name,
        kind=None if question.shop is None else question.shop.kind,
        own_code=question.own_code,
        objectives=list(question.objectives),
        seed=recipe.seed,
        algorithm=names,
        algorithms=list(recipe.algorithms),
        islands=recipe.islands,
        engine=engine,
        settings=dict(recipe.settings),
        bounds={name: value for name, value in problem.bounds().items() if name in wanted},
    )
