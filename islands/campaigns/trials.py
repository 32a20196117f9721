"""From a campaign file to its runs. All is checked here, before the first run starts."""

import contextlib
import hashlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from islands.algorithms.catalog import deal, read_choice
from islands.campaigns.cases import Case, case_of
from islands.campaigns.file import MOST_RUNS, AlgorithmEntry, CampaignFile, Options, ShopEntry
from islands.inputs.budget import MOST_ISLANDS, Budget, whole
from islands.inputs.settings import split_off_shop
from islands.search.recipe import Recipe
from islands.store.locations import slug
from problems.errors import InputError
from problems.shop.writing import shop_to_json


@dataclass(frozen=True, eq=False)
class Trial:
    """One run."""

    case: Case
    algorithm: str  # its name in the results
    seed: int
    options: Mapping[str, Any]  # the other arguments of `solve`
    recipe: Recipe  # the same for every seed
    folder: str  # within the campaign's

    def __str__(self) -> str:
        return f"{self.case.name}, {self.algorithm}, seed {self.seed}"


def plan_trials(file: CampaignFile, path: Path) -> list[Trial]:
    """The runs by shop, then algorithm, then seed."""
    with _at(str(path)):
        variants = sum(math.prod(map(len, entry.vary.values())) for entry in file.algorithms)
        if len(file.shops) * variants * len(file.seeds) > MOST_RUNS:
            raise InputError(f"a campaign can have up to {MOST_RUNS:,} runs. Split this one.")
        entries = [variant for entry in file.algorithms for variant in _variants(entry)]
        _refuse_twins("algorithms", [str(entry.name) for entry in entries])
    trials: list[Trial] = []
    names: list[str] = []
    for number, shop in enumerate(file.shops, 1):
        with _at(f"{path}: shops, entry {number}"):
            case = case_of(file, shop, path.parent)
            _refuse_twins("shops", names := [*names, case.name])
        text = shop_to_json(case.question.shop)
        for name, options, recipe in _arguments(file, shop, case, entries, path):
            # Whatever changes a result changes the folder, so no stale run is ever taken up.
            identity = json.dumps([case.name, text, name, options], sort_keys=True)
            digest = hashlib.sha256(identity.encode())
            folder = f"runs/{slug(case.name, 60)}/{slug(name, 60)}-{digest.hexdigest()[:10]}"
            trials += [
                Trial(case, name, n, options, recipe, f"{folder}/seed-{n}") for n in file.seeds
            ]
    return trials


def _variants(entry: AlgorithmEntry) -> Iterator[AlgorithmEntry]:
    """The entry once for each combination of the settings that it varies, with a name."""
    of_shop, _ = split_off_shop({**entry.settings, **entry.vary})
    if of_shop:
        raise InputError(
            f'"{next(iter(of_shop))}" changes the shop, so algorithms could not be compared on '
            "it. List the shop once for each value instead."
        )
    for values in itertools.product(*entry.vary.values()):
        varied = dict(zip(entry.vary, values, strict=True))
        shown = varied if entry.name else entry.settings | varied
        words = [f"{key}={value}" for key, value in shown.items()]
        name = " ".join([entry.name or entry.algorithm, *words])
        yield entry.model_copy(update={"name": name, "settings": entry.settings | varied})


def _arguments(
    file: CampaignFile, shop: ShopEntry, case: Case, entries: list[AlgorithmEntry], path: Path
) -> Iterator[tuple[str, dict[str, Any], Recipe]]:
    """Each algorithm's name, what `solve` needs to run it on this shop, and its checked recipe."""
    places = [f'{path}: algorithm "{entry.name}" on shop "{case.name}"' for entry in entries]
    recipes = []
    for place, entry in zip(places, entries, strict=True):
        with _at(place):
            recipes.append(_recipe(case, entry, entry.islands or shop.islands or file.islands))
    anyones = set().union(*map(_keys, recipes))
    _, shared = split_off_shop(file.settings | shop.settings)
    for place, entry, recipe in zip(places, entries, recipes, strict=True):
        # A shared setting goes to the algorithms that have it. One that none has is a fault.
        others = anyones - _keys(recipe)
        settings = {key: shared[key] for key in shared if key not in others} | entry.settings
        with _at(place):
            budget = _budget([entry, shop, file])
            checked = recipe.with_settings(settings, case.problem)
        options = {
            "algorithm": entry.algorithm,
            "objectives": [objective.name for objective in case.question.objectives],
            "islands": recipe.islands,
            "time": budget.seconds,
            "evaluations": budget.evaluations,
            "settings": settings,
        }
        yield str(entry.name), options, checked


def _recipe(case: Case, entry: AlgorithmEntry, islands: int | None) -> Recipe:
    names, own = read_choice(entry.algorithm)
    islands = whole("islands", islands or len(names), 1, MOST_ISLANDS)
    return Recipe(case.question, tuple(deal(names, case.problem, islands)), islands, {}, 0, own)


def _keys(recipe: Recipe) -> set[str]:
    """The settings that a recipe's algorithms have, bare and with the algorithm's name."""
    models = recipe.setting_models()
    pairs = [(name, key) for name, model in models.items() for key in model.model_fields]
    return {key for _, key in pairs} | {f"{name}.{key}" for name, key in pairs}


def _budget(levels: Sequence[Options]) -> Budget:
    """The budget of the first level that gives one: a time there also replaces evaluations."""
    budgets = [Budget.of(level.time, level.evaluations) for level in levels]
    return next((budget for budget in budgets if budget.given), Budget())


def _refuse_twins(what: str, names: Sequence[str]) -> None:
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f'two {what} are called "{name}". Give each a name of its own.')


@contextlib.contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
