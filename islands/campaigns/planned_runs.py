"""Expansion of a campaign file into its runs: instances × algorithm variants × seeds.

Every shop is read and every setting is checked here, before the first run starts.
"""

import contextlib
import hashlib
import inspect
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError, validate_call

from islands.campaigns.file import MAX_RUNS, AlgorithmEntry, CampaignFile, RunOptions, ShopEntry
from islands.inputs.budget import Budget, island_count
from islands.inputs.preferences import parse_weights
from islands.inputs.problem_spec import ShopSpec, refuse_impossible
from islands.inputs.settings import split_shop_settings
from islands.runs.locations import slug
from islands.search.config import RunConfig
from operators.arrays import Floats
from problems.catalog import kind_named
from problems.errors import InputError, unknown
from problems.examples.random_shop import random_shop
from problems.problem import Problem
from problems.shop.model import Shop
from problems.shop.reader import read_shop
from problems.shop.writer import shop_to_json

FITNESS = "fitness"


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem instance: a shop and its objectives, which every algorithm must solve."""

    name: str
    spec: ShopSpec
    problem: Problem
    #: Each objective's weight in the loading paper's fitness, if runs are scored by that.
    fitness_weights: Floats | None
    #: The known optimal values, by objective or under FITNESS.
    optimum: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class PlannedRun:
    """One run of a campaign: an algorithm variant on an instance, with a seed."""

    instance: Instance
    algorithm: str  # its name in the results
    seed: int
    options: Mapping[str, Any]  # the other arguments of `solve`
    folder: str  # relative to the campaign's folder

    def __str__(self) -> str:
        return f"{self.instance.name}, {self.algorithm}, seed {self.seed}"


def expand_runs(file: CampaignFile, path: Path) -> list[PlannedRun]:
    """The runs of the campaign file at `path`, ordered by shop, then algorithm, then seed."""
    with _errors_at(str(path)):
        variants = sum(math.prod(map(len, entry.vary.values())) for entry in file.algorithms)
        if len(file.shops) * variants * len(file.seeds) > MAX_RUNS:
            raise InputError(f"a campaign can have up to {MAX_RUNS:,} runs. Split this one.")
        entries = [variant for entry in file.algorithms for variant in _variants(entry)]
        _check_unique("algorithms", [str(entry.name) for entry in entries])
    runs: list[PlannedRun] = []
    names: list[str] = []
    for number, shop in enumerate(file.shops, 1):
        with _errors_at(f"{path}: shops, entry {number}"):
            instance = _read_instance(file, shop, path.parent)
            _check_unique("shops", names := [*names, instance.name])
        for name, options in _solve_arguments(file, shop, instance, entries, path):
            runs += runs_of(instance, name, options, file.seeds)
    return runs


def runs_of(
    instance: Instance,
    name: str,
    options: Mapping[str, Any],
    seeds: Sequence[int],
    identity: Mapping[str, Any] | None = None,
) -> list[PlannedRun]:
    """A run for each seed. `identity` stands for the options, if those are no JSON values."""
    # Whatever changes a result changes the folder, so no stale run is ever resumed.
    parts = [instance.name, shop_to_json(instance.spec.shop), name, identity or options]
    digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
    folder = f"runs/{slug(instance.name, 60)}/{slug(name, 60)}-{digest[:10]}"
    return [PlannedRun(instance, name, seed, options, f"{folder}/seed-{seed}") for seed in seeds]


def _read_instance(file: CampaignFile, entry: ShopEntry, folder: Path) -> Instance:
    """Read or generate a shop of a campaign file that lies in `folder`."""
    settings, _ = split_shop_settings(file.settings | entry.settings)
    if "columns" in settings:
        settings["columns"] = folder / str(settings["columns"])
    kind = entry.kind or (entry.generate or {}).get("kind") or file.kind
    source: Shop | Path | str = entry.file(folder) or str(entry.shop)
    if entry.generate is not None:
        source = _generate_shop({"kind": kind, **entry.generate})
    shop = read_shop(source, kind=None if kind is None else str(kind), settings=settings)
    objectives = kind_named(shop.kind).choose_objectives(shop, entry.objectives or file.objectives)
    spec = ShopSpec(shop, objectives)
    refuse_impossible(spec)
    problem, names = spec.problem(), [objective.name for objective in objectives]

    fitness = file.fitness if entry.fitness is None else entry.fitness
    if fitness and problem.paper_scales() is None:
        raise InputError(f"{shop.kind} shops have no fitness. Give it for loading shops only.")
    measured = [*names, FITNESS] if fitness else names
    for name in entry.optimum:
        if name not in measured:
            raise unknown("name in the optimum:", name, measured)
    weights = parse_weights(fitness, names) if fitness else None
    return Instance(entry.name or shop.name, spec, problem, weights, entry.optimum)


def _generate_shop(options: dict[str, Any]) -> Shop:
    """The random shop that an entry's `generate` table describes."""
    known = list(inspect.signature(random_shop).parameters)
    for name in options:
        if name not in known:
            raise unknown("key in generate:", name, known)
    if options["kind"] is None:
        raise InputError('generate needs a kind, such as kind = "production".')
    try:
        return validate_call(config={"strict": True})(random_shop)(**options)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Input ")
        raise InputError(f"generate: {fault['loc'][0]} {cause}.") from None


def _variants(entry: AlgorithmEntry) -> Iterator[AlgorithmEntry]:
    """A named copy of the entry for each combination of the settings that it varies."""
    shop_settings, _ = split_shop_settings({**entry.settings, **entry.vary})
    if shop_settings:
        raise InputError(
            f'"{next(iter(shop_settings))}" changes the shop, so algorithms could not be '
            "compared on it. List the shop once for each value instead."
        )
    for values in itertools.product(*entry.vary.values()):
        varied = dict(zip(entry.vary, values, strict=True))
        shown = varied if entry.name else entry.settings | varied
        words = [f"{key}={value}" for key, value in shown.items()]
        name = " ".join([entry.name or entry.algorithm, *words])
        yield entry.model_copy(update={"name": name, "settings": entry.settings | varied})


def _solve_arguments(
    file: CampaignFile,
    shop: ShopEntry,
    instance: Instance,
    entries: list[AlgorithmEntry],
    path: Path,
) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each variant on this instance: its name, and the arguments of `solve`."""
    places = [f'{path}: algorithm "{entry.name}" on shop "{instance.name}"' for entry in entries]
    configs = []
    for place, entry in zip(places, entries, strict=True):
        with _errors_at(place):
            islands = island_count(entry.islands or shop.islands or file.islands)
            configs.append(RunConfig.of(instance.spec, instance.problem, entry.algorithm, islands))
    known_keys = set().union(*map(_setting_keys, configs))
    _, shared = split_shop_settings(file.settings | shop.settings)
    for place, entry, config in zip(places, entries, configs, strict=True):
        # A shared setting goes to the algorithms that have it. One that none has is a fault.
        foreign_keys = known_keys - _setting_keys(config)
        settings = {key: shared[key] for key in shared if key not in foreign_keys} | entry.settings
        with _errors_at(place):
            budget = _budget([entry, shop, file])
            config.with_settings(settings, instance.problem)  # checks them
        options = {
            "algorithm": entry.algorithm,
            "objectives": [objective.name for objective in instance.spec.objectives],
            "islands": config.islands,
            "time": budget.seconds,
            "evaluations": budget.evaluations,
            "settings": settings,
        }
        yield str(entry.name), options


def _setting_keys(config: RunConfig) -> set[str]:
    """The keys that the config's algorithms accept, both as KEY and as ALGORITHM.KEY."""
    models = config.setting_models()
    pairs = [(name, key) for name, model in models.items() for key in model.model_fields]
    return {key for _, key in pairs} | {f"{name}.{key}" for name, key in pairs}


def _budget(levels: Sequence[RunOptions]) -> Budget:
    """The budget of the first level that gives one. Levels are not mixed."""
    budgets = [Budget.of(level.time, level.evaluations) for level in levels]
    return next((budget for budget in budgets if budget.given), Budget())


def _check_unique(what: str, names: Sequence[str]) -> None:
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f'two {what} are called "{name}". Give each a name of its own.')


@contextlib.contextmanager
def _errors_at(place: str) -> Iterator[None]:
    """Prefix the message of an InputError with its place in the campaign file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
