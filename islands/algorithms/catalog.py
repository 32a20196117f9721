"""The list of algorithms, and how a user's choice is dealt to the islands."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any, cast

from islands.algorithms.protocol import Algorithm
from problems.custom.packing import Packed
from problems.errors import InputError, unknown
from problems.problem import Problem

AUTO = "auto"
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
}

#: A user's own algorithms, by the names under which a run records them.
OwnAlgorithms = Mapping[str, Packed]
AlgorithmChoice = str | type[Algorithm] | Sequence[str | type[Algorithm]]


def algorithm_named(name: str, own: OwnAlgorithms) -> type[Algorithm]:
    """A built-in algorithm or one of `own`. A name never causes a user's code to be imported."""
    if name in own:
        return cast(type[Algorithm], own[name].code)
    if name not in ALGORITHMS:
        raise unknown("algorithm", name, [AUTO, *ALGORITHMS])
    module, attribute = ALGORITHMS[name].split(".")
    found: type[Algorithm] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return found


def read_choice(choice: Any) -> tuple[list[str], OwnAlgorithms]:
    """The names in "emoga,moma", a class, "module:name" or a list of such, and the own classes."""
    entries = choice.split(",") if isinstance(choice, str) else choice
    names, own = [], {}
    for entry in entries if isinstance(entries, Sequence) else [entries]:
        if isinstance(entry, str) and ":" not in entry:
            names.append(entry.strip().lower())
            if names[-1] not in (AUTO, *ALGORITHMS):
                raise unknown("algorithm", entry.strip(), [AUTO, *ALGORITHMS])
            continue
        if isinstance(entry, str):
            from problems.custom.importing import import_named

            entry = import_named(entry.strip())
        if not (isinstance(entry, type) and issubclass(entry, Algorithm)):
            raise InputError(f"an algorithm is a name or a subclass of Algorithm, not {entry!r}.")
        if entry.__name__ in (AUTO, *ALGORITHMS):
            raise InputError(f'"{entry.__name__}" is the name of a built-in algorithm.')
        names.append(entry.__name__)
        own[entry.__name__] = Packed(entry)
    if not names:
        raise InputError("no algorithm was named.")
    return names, own


def deal(names: Sequence[str], problem: Problem, islands: int) -> list[str]:
    """The algorithm of each island: the names in turn, with `auto` standing for its own mix."""
    dealt = [names[island % len(names)] for island in range(islands)]
    if AUTO not in dealt:
        return dealt
    from islands.algorithms.auto import mix

    mixed = iter(mix(problem, dealt.count(AUTO)))
    return [next(mixed) if name == AUTO else name for name in dealt]
