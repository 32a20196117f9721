"""Prepares a run folder for a search: creates a new run, or reopens one with a further budget.

Either way, the search then starts from the folder's last checkpoint.
"""

import logging

from islands.algorithms.catalog import CustomAlgorithms, assign_algorithms
from islands.inputs.budget import Budget
from islands.inputs.problem_spec import ProblemSpec
from islands.runs.checkpoints import read_checkpoint, write_checkpoint
from islands.runs.folder import Folder
from islands.runs.last_save import LastSave
from islands.runs.new_folder import refuse_occupied
from islands.runs.records import COMPLETE, SHOP, RunInfo, RunState
from islands.runs.run import Run
from islands.search.archive import first_checkpoint
from islands.search.changed_score import refuse_changed_score
from islands.search.config import RunConfig
from islands.search.rescoring import restart_from_plans
from islands.search.warm_start import WarmStart
from problems.errors import InputError
from problems.problem import Problem
from problems.shop.model import same_shop
from problems.shop.writer import shop_to_json

log = logging.getLogger("islands")


def new_run_info(config: RunConfig, problem: Problem, asked: list[str], engine: str) -> RunInfo:
    """The run.json of a new run. `asked` has the algorithms as the user named them."""
    spec = config.spec
    wanted = {objective.name for objective in spec.objectives}
    return RunInfo(
        name=spec.name,
        kind=None if spec.shop is None else spec.shop.kind,
        own_code=spec.own_code,
        notes=None if spec.shop is None else list(spec.shop.notes),
        objectives=list(spec.objectives),
        seed=config.seed,
        algorithm=asked,
        algorithms=list(config.algorithms),
        own_algorithms=sorted(config.custom_algorithms),
        islands=config.islands,
        engine=engine,
        settings=dict(config.settings),
        bounds={name: value for name, value in problem.bounds().items() if name in wanted},
    )


def create_run(
    folder: Folder, config: RunConfig, info: RunInfo, budget: Budget, start: WarmStart | None
) -> None:
    """Write a new run's shop, first checkpoint and run.json. The caller holds the write lock."""
    refuse_occupied(folder)  # another command may have come first
    if config.spec.shop is not None:
        folder.write(SHOP, shop_to_json(config.spec.shop).encode())
    state = RunState(
        evaluations=[0] * config.islands,
        algorithms=list(config.algorithms),
        islands=config.islands,
        budget=budget.starting_at(0, 0.0, [0] * config.islands),
    )
    genomes, info.started_from = start or (None, None)
    write_checkpoint(folder, info, first_checkpoint(state, genomes), {})


def reopen_run(
    folder: Folder,
    spec: ProblemSpec,
    custom_algorithms: CustomAlgorithms,
    budget: Budget,
    islands: int | None,
    engine: str,
) -> RunConfig | None:
    """Mark a run as running again, with any new budget or number of islands.

    Returns None if the run has ended and gets no further budget. The caller holds the write lock.
    """
    save = LastSave(folder)
    if save.info.needs_rescoring:
        if save.info.status in COMPLETE and not budget.given:
            _leave_ended(folder, save)
            return None
        _refuse_missing_algorithms(folder, save.info, custom_algorithms)
        restart_from_plans(Run(folder, spec.shop), spec, custom_algorithms)
        save = LastSave(folder)
    info = save.info
    checkpoint, copies, warnings = read_checkpoint(folder, info)
    for warning in warnings:
        log.warning("%s", warning)
    state = checkpoint.state
    if state.ended and not budget.given and not warnings:
        _leave_ended(folder, save)
        return None
    _refuse_missing_algorithms(folder, info, custom_algorithms)
    problem = spec.problem()
    refuse_changed_score(folder, problem, checkpoint)
    info.status, info.reason, info.engine = "running", None, engine
    if budget.given or islands not in (None, state.islands):
        if budget.evaluations:  # The journal's plans are paid for, but count when they are merged.
            budget = Budget(budget.seconds, budget.evaluations + checkpoint.unmerged)
        _restart_budget(state, budget, islands or state.islands, info.algorithm, problem)
    write_checkpoint(folder, info, checkpoint, copies or save.intact_tables())
    algorithms = tuple(state.algorithms)
    return RunConfig(spec, algorithms, state.islands, info.settings, info.seed, custom_algorithms)


def _leave_ended(folder: Folder, save: LastSave) -> None:
    log.warning("%s has ended. To extend it, give more time or evaluations.", folder)
    save.restore_files()


def _refuse_missing_algorithms(folder: Folder, info: RunInfo, given: CustomAlgorithms) -> None:
    if missing := [name for name in info.own_algorithms if name not in given]:
        raise InputError(
            f'{folder} was solved with your own algorithm "{missing[0]}", which a run folder '
            "never loads by itself. Name it again with --algorithm (algorithm=)."
        )


def refuse_other_problem(run: Run, spec: ProblemSpec) -> None:
    """Raise InputError unless the run has this shop, custom code and objectives."""
    if not same_shop(run.shop, spec.shop):
        raise InputError(f"{run.folder} holds a run of another shop or problem.")
    if run.info.own_code != spec.own_code:
        recorded, given = (code or "none" for code in (run.info.own_code, spec.own_code))
        raise InputError(f"{run.folder} was solved with other code: ({recorded}), not ({given}).")
    if spec.objectives != run.objectives:
        names = ", ".join(objective.name for objective in run.objectives)
        raise InputError(f"{run.folder} holds a run with other objectives: {names}.")


def refuse_other_search(run: Run, algorithms: list[str], seed: int | None) -> None:
    """Raise InputError unless the run has these algorithms, and this seed if one is given."""
    info = run.info
    if algorithms != info.algorithm or seed not in (None, info.seed):
        raise InputError(
            f"{run.folder} holds a run of {','.join(info.algorithm)} with seed {info.seed}. "
            "Continue it with those, or name another folder."
        )


def further_budget(info: RunInfo, total: Budget) -> Budget:
    """What a run must still spend to reach a total, if that is above its own; else no budget.

    The budget of `solve --continue` is such a total, so repeating the command adds nothing.
    """
    seconds, evaluations = info.budget["seconds"] or 0, info.budget["evaluations"] or 0
    if (total.seconds or 0) > seconds + 1e-6 or (total.evaluations or 0) > evaluations:
        return Budget(
            total.seconds and max(total.seconds - info.search_seconds, 0.0),
            total.evaluations and max(total.evaluations - info.evaluations, 0),
        )
    return Budget()


def _restart_budget(
    state: RunState, budget: Budget, islands: int, asked: list[str], problem: Problem
) -> None:
    """Share a new budget, or else the rest of the old one, among this many islands from now on."""
    until_stagnant = state.budget.until_stagnant and not budget.given
    budget = budget if budget.given else state.budget_left()
    # An island keeps its algorithm for good, so that every plan's origin stays true.
    assigned = assign_algorithms(asked, problem, islands, budget.evaluations)
    state.algorithms += assigned[len(state.algorithms) :]
    state.evaluations += [0] * (islands - len(state.evaluations))
    state.islands, state.ended = islands, False
    state.budget = budget.starting_at(state.epoch, state.search_seconds, state.evaluations)
    state.budget.until_stagnant = until_stagnant
