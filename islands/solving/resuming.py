"""`resume`: goes on with a run from its last checkpoint."""

import logging
import os

from islands.algorithms.catalog import ALGORITHMS, AlgorithmChoice, OwnAlgorithms, deal, read_choice
from islands.engines import EngineName, check_engine
from islands.inputs.budget import MOST_ISLANDS, Budget, Time, whole
from islands.inputs.question import Extras, OwnProblem, Question, question_of
from islands.runs.run import Run, load, pin
from islands.search.recipe import Recipe
from islands.solving.conducting import Conduct, ProgressCallback, StopRule
from islands.store.checkpoints import commit, read_checkpoint
from islands.store.lock import writing
from islands.store.records import Ledger, read_info, write_info
from problems.errors import InputError
from problems.problem import Problem
from problems.shop.writing import shop_to_json

log = logging.getLogger("islands")


def resume(
    run: Run | str | os.PathLike[str],
    *,
    time: Time | None = None,
    evaluations: float | None = None,
    islands: int | None = None,
    engine: EngineName | None = None,
    address: str | None = None,
    problem: OwnProblem | None = None,
    extras: Extras = (),
    algorithm: AlgorithmChoice | None = None,
    progress: ProgressCallback | None = None,
    stop: StopRule | None = None,
) -> Run:
    """Go on with an interrupted run, or extend a finished one.

    A budget is what to spend from now on; with none, the run spends what it had left. The engine
    and the number of islands stay unless they are given. A run folder holds no code, so your own
    `problem`, `extras` or `algorithm` must be given again. The rest is as in `solve`. A Run
    that is given keeps its front; the one that is returned has the new front.
    """
    if isinstance(run, Run):
        pin(run)
    run = load(run)
    info = run.info
    engine = engine or ("threads" if info.engine == "threads" and not address else "ray")
    check_engine(engine, address)
    budget = Budget.of(time, evaluations)
    islands = None if islands is None else whole("islands", islands, 1, MOST_ISLANDS)
    if info.own_code is not None and problem is None and not extras:
        flag = "--problem (problem=)" if info.kind is None else "--extra (extras=)"
        raise InputError(
            f"{run.folder} was solved with your own code ({info.own_code}), which a run folder "
            f"never loads by itself. Name it again with {flag}."
        )
    question = question_of(
        run.shop if problem is None else problem,
        objectives=[objective.name for objective in info.objectives],
        extras=extras,
    )
    _refuse_another(run, question)
    own = {} if algorithm is None else read_choice(algorithm)[1]
    return _go_on(run, question, own, budget, islands, Conduct(engine, address, progress, stop))


def continue_run(
    run: Run,
    question: Question,
    algorithms: list[str],
    own: OwnAlgorithms,
    seed: int | None,
    total: Budget,
    conduct: Conduct,
) -> Run:
    """`solve --continue`. Its budget is for the whole run, so the same command adds nothing."""
    info = run.info
    _refuse_another(run, question)
    if algorithms != info.algorithm or seed not in (None, info.seed):
        raise InputError(
            f"{run.folder} holds a run of {','.join(info.algorithm)} with seed {info.seed}. "
            "Continue it with those, or name another folder."
        )
    seconds, evaluations = info.budget["seconds"] or 0, info.budget["evaluations"] or 0
    more = Budget()
    if (total.seconds or 0) > seconds + 1e-6 or (total.evaluations or 0) > evaluations:
        more = Budget(
            total.seconds and max(total.seconds - info.search_seconds, 0.0),
            total.evaluations and max(total.evaluations - info.evaluations, 0),
        )
    return _go_on(run, question, own, more, None, conduct)


def _go_on(
    run: Run,
    question: Question,
    own: OwnAlgorithms,
    budget: Budget,
    islands: int | None,
    conduct: Conduct,
) -> Run:
    folder = run.folder
    with writing(folder) as right:
        info = read_info(folder)
        checkpoint, warnings = read_checkpoint(folder, info)
        for warning in warnings:
            log.warning("%s", warning)
        ledger = checkpoint.ledger
        if ledger.ended and not budget.given and not warnings:
            log.warning("%s has ended. To extend it, give more time or evaluations.", folder)
            return Run(folder)
        if missing := sorted(set(ledger.algorithms) - {*ALGORITHMS, *own}):
            raise InputError(
                f'{folder} was solved with your own algorithm "{missing[0]}", which a run folder '
                "never loads by itself. Name it again with --algorithm (algorithm=)."
            )
        problem = question.problem()
        info.status, info.reason, info.engine = "running", None, conduct.engine
        if budget.given or islands not in (None, ledger.islands):
            _begin_leg(ledger, budget, islands or ledger.islands, info.algorithm, problem)
            commit(folder, info, checkpoint)
        else:
            write_info(folder, info)
        del checkpoint  # the archive reads its own copy
        algorithms = tuple(ledger.algorithms)
        recipe = Recipe(question, algorithms, ledger.islands, info.settings, info.seed, own)
        conduct.search(recipe, problem, folder, right)
    return Run(folder)


def _begin_leg(
    ledger: Ledger, budget: Budget, islands: int, asked: list[str], problem: Problem
) -> None:
    """An island keeps its algorithm for good, so that every plan's origin stays true."""
    until_stagnant = ledger.leg.until_stagnant and not budget.given
    budget = budget if budget.given else Budget.left_in(ledger)
    ledger.algorithms += deal(asked, problem, islands)[len(ledger.algorithms) :]
    ledger.evaluations += [0] * (islands - len(ledger.evaluations))
    ledger.islands, ledger.ended = islands, False
    ledger.leg = budget.leg(ledger.epoch, ledger.search_seconds, ledger.evaluations)
    ledger.leg.until_stagnant = until_stagnant


def _refuse_another(run: Run, question: Question) -> None:
    shops = [None if shop is None else shop_to_json(shop) for shop in (run.shop, question.shop)]
    if shops[0] != shops[1]:
        raise InputError(f"{run.folder} holds a run of another shop or problem.")
    if run.info.own_code != question.own_code:
        recorded, given = (code or "none" for code in (run.info.own_code, question.own_code))
        raise InputError(f"{run.folder} was solved with other code: ({recorded}), not ({given}).")
    if question.objectives != run.objectives:
        names = ", ".join(objective.name for objective in run.objectives)
        raise InputError(f"{run.folder} holds a run with other objectives: {names}.")
