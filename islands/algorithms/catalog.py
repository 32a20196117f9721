"""The algorithms by name, and the assignment of a user's choice of them to the islands."""

import importlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

from islands.algorithms.protocol import Algorithm
from problems.custom.portable_code import PortableCode
from problems.errors import InputError, unknown
from problems.problem import Problem

AUTO = "auto"
#: Each name's module in this folder, and its class. A module is imported only when it is used.
ALGORITHMS = {
    "emoga": "emoga.Emoga",
    "spea": "spea.Spea",
    "moma": "moma.Moma",
    "moga": "moma.Moga",
    "rcga": "rcga.Rcga",
    "multistage": "multistage.Multistage",
    "multistage-spt": "multistage.MultistageSpt",
    "emoga+ls": "memetic.EmogaLs",
    "moma+ls": "memetic.MomaLs",
    "rcga+ls": "memetic.RcgaLs",
    "relinking": "relinking.Relinking",
    "genetic-local-search": "genetic_local_search.GeneticLocalSearch",
    "window-annealing": "window_annealing.WindowedAnnealing",
    "population-annealing": "population_annealing.PopulationAnnealing",
    "outwards": "outwards.Outwards",
    "ends-first": "ends_first.EndsFirst",
    "black-box": "black_box.algorithm.BlackBox",
}

#: A user's subclasses of `Algorithm`, by the names under which a run records them.
CustomAlgorithms = Mapping[str, PortableCode]
#: What the `algorithm` argument of `solve` takes.
AlgorithmChoice = str | type[Algorithm] | Sequence[str | type[Algorithm]]


def algorithm_named(name: str, custom: CustomAlgorithms) -> type[Algorithm]:
    """The class of a built-in algorithm or one of `custom`. This never imports a user's code."""
    if name in custom:
        return cast(type[Algorithm], custom[name].code)
    if name not in ALGORITHMS:
        raise unknown("algorithm", name, [AUTO, *ALGORITHMS])
    module, attribute = ALGORITHMS[name].rsplit(".", 1)
    found: type[Algorithm] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return found


def parse_algorithms(choice: Any) -> tuple[list[str], CustomAlgorithms]:
    """Read "emoga,moma", a class, "module:name" or a list of those.

    Returns the algorithms' names in order, and the user's classes among them.
    """
    entries = choice.split(",") if isinstance(choice, str) else choice
    names, custom = [], {}
    for entry in entries if isinstance(entries, Sequence) else [entries]:
        if isinstance(entry, str) and ":" not in entry:
            names.append(entry.strip().lower())
            if names[-1] not in (AUTO, *ALGORITHMS):
                raise unknown("algorithm", entry.strip(), [AUTO, *ALGORITHMS])
            continue
        if isinstance(entry, str):
            from problems.custom.importer import import_named

            entry = import_named(entry.strip())
        if not (isinstance(entry, type) and issubclass(entry, Algorithm)):
            raise InputError(f"an algorithm is a name or a subclass of Algorithm, not {entry!r}.")
        if entry.__name__ in (AUTO, *ALGORITHMS):
            raise InputError(f'"{entry.__name__}" is the name of a built-in algorithm.')
        names.append(entry.__name__)
        custom[entry.__name__] = PortableCode(entry)
    if not names:
        raise InputError("no algorithm was named.")
    return names, custom


def assign_algorithms(
    names: Sequence[str], problem: Problem, islands: int, evaluations: int | None = None
) -> list[str]:
    """The algorithm of each island: the names round-robin, with `auto` resolved for this budget."""
    resolved = [
        _default_algorithm(problem, evaluations) if name == AUTO else name for name in names
    ]
    return [resolved[island % len(resolved)] for island in range(islands)]


def _default_algorithm(problem: Problem, evaluations: int | None) -> str:
    """What `auto` stands for. Only the shape of the problem decides, never its kind."""
    search = problem.local_search
    if problem.scorer is not None:
        from islands.algorithms.black_box.algorithm import FEW_PLANS
        from problems.custom.local_search import BlackBoxSearch

        if isinstance(search, BlackBoxSearch) or (evaluations or math.inf) <= FEW_PLANS:
            return "black-box"
    if search is None:
        return "emoga+ls"
    from islands.algorithms.ends_first import one_stage_algorithm

    return "ends-first" if problem.ends() else one_stage_algorithm(problem)
