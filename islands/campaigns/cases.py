"""A campaign's shops, each with the question that all algorithms must answer."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError, validate_call

from islands.campaigns.file import CampaignFile, ShopEntry
from islands.inputs.conditions import parse_weights
from islands.inputs.question import ShopQuestion, refuse_impossible
from islands.inputs.settings import split_off_shop
from operators.arrays import Floats
from problems.errors import InputError, unknown
from problems.kinds import kind_named
from problems.problem import Problem
from problems.shop.generating import random_shop
from problems.shop.model import Shop
from problems.shop.reading import read_shop

FITNESS = "fitness"


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    question: ShopQuestion
    problem: Problem
    #: Where runs are scored by fitness, each objective's weight in it.
    weights: Floats | None
    #: By objective, or for the fitness, the best value that there is.
    optimum: Mapping[str, float]


def case_of(file: CampaignFile, entry: ShopEntry, folder: Path) -> Case:
    """Read or generate a shop of a campaign file that lies in `folder`."""
    settings, _ = split_off_shop(file.settings | entry.settings)
    kind = entry.kind or (entry.generate or {}).get("kind") or file.kind
    source: Shop | Path | str = entry.file(folder) or str(entry.shop)
    if entry.generate is not None:
        source = _generated({"kind": kind, **entry.generate})
    shop = read_shop(source, kind=None if kind is None else str(kind), settings=settings)
    objectives = kind_named(shop.kind).choose_objectives(shop, entry.objectives or file.objectives)
    question = ShopQuestion(shop, objectives)
    refuse_impossible(question)
    problem, names = question.problem(), [objective.name for objective in objectives]

    fitness = file.fitness if entry.fitness is None else entry.fitness
    if fitness and problem.paper_scales() is None:
        raise InputError(f"{shop.kind} shops have no fitness. Give it for loading shops only.")
    measured = [*names, FITNESS] if fitness else names
    for name in entry.optimum:
        if name not in measured:
            raise unknown("name in the optimum:", name, measured)
    weights = parse_weights(fitness, names) if fitness else None
    return Case(entry.name or shop.name, question, problem, weights, entry.optimum)


def _generated(options: dict[str, Any]) -> Shop:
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
