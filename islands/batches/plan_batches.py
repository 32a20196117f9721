"""`plan_batches`: solves a loading shop batch after batch, until every part type is placed."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from islands.algorithms.catalog import AlgorithmChoice
from islands.batches.records import Batch, Batches, earlier_batches, save_batches
from islands.engines import EngineName, check_engine, session
from islands.inputs.budget import Time
from islands.inputs.preferences import parse_weights
from islands.inputs.problem_spec import Extras, read_problem_spec
from islands.inputs.settings import split_shop_settings
from islands.runs.decision_rules import minimised, paper_fitness
from islands.runs.folder import Folder, downloaded
from islands.runs.new_folder import folder_named_after
from islands.runs.run import Run, row_of
from islands.search.epoch_loop import ProgressCallback, StopCallback
from islands.search.solve import solve
from problems.errors import InputError
from problems.loading import KIND
from problems.loading.feasibility import parts_that_never_fit
from problems.shop.faults import ShopWarning
from problems.shop.model import Shop
from problems.shop.reader import ShopSource, read_shop

log = logging.getLogger("islands")

#: The loading paper weighs a batch's output three times as much as its balance.
_DEFAULT_WEIGHTS = {"throughput": 3.0, "part_types": 3.0}


def plan_batches(
    shop: ShopSource,
    *,
    weights: str | Mapping[str, float] | None = None,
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
) -> Batches:
    """Solve a loading shop, take one plan as a batch, and go on with the parts that are left.

    Each batch is a run in a subfolder of `out`, and gets the whole budget. Its plan is the one
    with the best fitness under `weights`: by default 3 for throughput and part_types, and 1 for
    the shop's other objectives. With `continue_`, finished batches stay as they are. `start_from`
    serves the first batch. All else is as in `solve`.
    """
    check_engine(engine, address)
    shop_settings, search_settings = split_shop_settings(settings or {})
    with downloaded(shop) as source:
        spec = read_problem_spec(
            source, kind=kind, objectives=objectives, settings=shop_settings, extras=extras
        )
    if spec.shop is None or spec.shop.kind != KIND.name:
        raise InputError("batches are for loading shops. Ask that question with --kind loading.")
    if continue_ and out is None:
        raise InputError("to continue, name the batches' folder with --out.")
    shop, names = spec.shop, [objective.name for objective in spec.objectives]
    fitness_weights = _fitness_weights(shop, names, weights)
    folder = Folder(out) if out is not None else None
    done = [] if folder is None else earlier_batches(folder, shop, continue_)
    never_fit = {
        shop.parts.names[part]: reason for part, reason in parts_that_never_fit(shop).items()
    }
    options: dict[str, Any] = {"algorithm": algorithm, "islands": islands, "seed": seed}
    options |= {"time": time, "evaluations": evaluations, "settings": search_settings}
    options |= {"engine": engine, "address": address, "continue_": continue_}
    options |= {"extras": extras, "progress": progress, "stop": stop}
    folder = folder or folder_named_after(f"{shop.name}-batches")
    batches = Batches(folder, shop, done, never_fit)
    try:
        save_batches(batches)
        with session(engine, address):
            while batches.left:
                start = None if batches.batches else start_from
                batch = _next_batch(
                    batches, names, fitness_weights, options | {"start_from": start}
                )
                if batch is None:
                    break
                batches.batches.append(batch)
                save_batches(batches)
    except KeyboardInterrupt:
        log.warning("Interrupted. To go on, add --continue and --out with the folder %s.", folder)
        raise
    return batches


def _fitness_weights(
    shop: Shop, names: list[str], weights: str | Mapping[str, float] | None
) -> dict[str, float]:
    """The fitness weight of each of the kind's objectives in `names`. Extras get none."""
    built_in = [each.name for each in KIND.objectives(shop) if each.name in names]
    if weights is None:
        return {name: _DEFAULT_WEIGHTS.get(name, 1.0) for name in built_in}
    return dict(zip(built_in, parse_weights(weights, built_in).tolist(), strict=True))


def _next_batch(
    batches: Batches, names: list[str], weights: dict[str, float], options: dict[str, Any]
) -> Batch | None:
    """Solve for the parts that are left, and take the fittest plan. None if none can be made."""
    number = len(batches.batches) + 1
    shop = _remaining_shop(batches, f"{batches.shop.name[:150]} batch {number}")
    if "part_types" not in names and not ("throughput" in names and shop.parts.value.any()):
        # Nothing else rewards making a part, so the best batch could be an empty one.
        names = [*names, "part_types"]
        weights = weights | {"part_types": _DEFAULT_WEIGHTS["part_types"]}
    folder = f"batch-{number:03}"
    run = solve(shop, objectives=names, out=batches.folder.child(folder).address, **options)
    plan = _fittest(run, shop, weights)
    if plan is None:
        return None
    made = run.plan(plan).dropna(subset="machine")
    row = row_of(run, plan)
    return Batch(
        run=folder,
        plan=plan,
        objectives={name: float(row[name]) for name in names},
        routing=list(zip(made["part"], made["operation"], made["machine"], strict=True)),
    )


def _fittest(run: Run, shop: Shop, weights: dict[str, float]) -> int | None:
    """The id of the plan with the best fitness, of those that make something."""
    front = run.front
    making = [] if front.empty else [machine.max() >= 0 for machine in front["machine"]]
    if not any(making):
        return None
    objectives = tuple(each for each in run.objectives if each.name in weights)
    factors = np.array([weights[each.name] for each in objectives])
    fitness = paper_fitness(minimised(front, objectives), KIND.problem(shop, objectives), factors)
    return int(front["plan"].iloc[np.where(making, fitness, -np.inf).argmax()])


def _remaining_shop(batches: Batches, name: str) -> Shop:
    """The shop with only the parts that are still to be placed."""
    left = set(batches.left)
    without = [part for part in batches.shop.parts.names if part not in left]
    with warnings.catch_warnings():
        # The shop's warnings were issued when it was read. A machine may now well be unused.
        warnings.simplefilter("ignore", ShopWarning)
        return read_shop(batches.shop, settings={"name": name, "without": without})
