"""Reads `needs` and `setup_needs`, whose entries are resources or skills, perhaps with a factor."""

import math
import re
from collections import Counter
from collections.abc import Container
from itertools import combinations_with_replacement, islice, product
from typing import Any

from problems.shop.checks.fields import NameIndex, index_of
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.faults import quoted
from problems.shop.formats.cells import BadCell, as_names
from problems.shop.schema.real_shop import Crew, Needs, Resources

#: The most crews that one row may stand for.
MAX_CREWS = 1000
FACTOR = re.compile(r"(.+?)\s*[*×]\s*(\d+(?:[.,]\d+)?|\.\d+)(?:/([1-9]\d*))?")


def entries(cell: Any, known: Container[str]) -> tuple[str, ...]:
    """The entries of a cell. A factor stays with its name, and a comma within it is a point."""
    if isinstance(cell, str) and cell not in known:
        cell = re.sub(r"(?<=[*×]\d),(?=\d)", ".", re.sub(r"\s*([*×])\s*(?=[\d.])", r"\1", cell))
    return as_names(cell, _WithFactors(known))


class _WithFactors:
    def __init__(self, known: Container[str]) -> None:
        self._known = known

    def __contains__(self, entry: object) -> bool:
        return name_and_units(str(entry), self._known)[0] in self._known


def name_and_units(entry: str, known: Container[str]) -> tuple[str, float]:
    if entry in known or not (match := FACTOR.fullmatch(entry)):
        return entry, 1.0
    return match[1], float(match[2].replace(",", ".")) / int(match[3] or 1)


def read_crews(
    reader: TableReader, index: NameIndex, resources: Resources
) -> tuple[list[list[int]], tuple[Crew, ...]]:
    """For each row the numbers of the crews that can serve it, and all crews. Crew 0 is empty."""
    known = index.needs

    def options(cell: Any) -> tuple[Needs, ...]:
        asked = Counter[str]()
        for entry in entries(cell, known):
            name, units = name_and_units(entry, known)
            if name not in known and (found := find_name(index.resources or {}, name)) >= 0:
                name = resources.names[found]
            if name not in known:
                split = [n for n in known if re.search("[,;]", n) and n in str(cell)]
                hint = f" Put double quotes around {quoted(split[0])}." if split else ""
                hint = hint or reader.faults.suggest(name, known)
                raise BadCell(f"entry {quoted(name)} is not in resources.{hint}")
            if units < 0.01:
                raise BadCell(f"asks for less than 0.01 of {quoted(name)}.")
            asked[name] += units  # type: ignore[assignment]
        return _teams([(known[name], units) for name, units in asked.items()], resources)

    none: tuple[Needs, ...] = ((),)
    columns = (reader.convert(name, options, none) for name in ("needs", "setup_needs"))
    pairs = list(zip(*columns, strict=True))
    crews = {pair: list(map(Crew._make, product(*pair))) for pair in dict.fromkeys(pairs)}
    if max(map(len, crews.values()), default=0) > MAX_CREWS:
        row = next(row for row, pair in enumerate(pairs) if len(crews[pair]) > MAX_CREWS)
        cause = f"its skills can be met in over {MAX_CREWS:,} ways."
        reader.fault(row, f"{cause} Give people who are alike one row in resources, with a count.")
        reader.faults.raise_any()
    numbers = index_of(dict.fromkeys([Crew(), *(crew for own in crews.values() for crew in own)]))
    by_pair = {pair: [numbers[crew] for crew in own] for pair, own in crews.items()}
    return [by_pair[pair] for pair in pairs], tuple(numbers)


def _teams(asked: list[tuple[list[int], float]], resources: Resources) -> tuple[Needs, ...]:
    """Each way to take so many units of each of these lists of resources.

    Those that take more than there is are left out, unless all do.
    """
    ways = []
    for able, units in asked:
        whole = min(math.floor(units), MAX_CREWS) * (len(able) > 1)
        people = islice(combinations_with_replacement(able, whole), 20 * MAX_CREWS)
        rests = [[(each, units - whole)] for each in able] if units > whole else [[]]
        ways.append([[(each, 1.0) for each in team] + rest for team in people for rest in rests])
    teams: dict[Needs, None] = {}
    for parts in islice(product(*ways), 20 * MAX_CREWS):
        taken: dict[int, float] = {}
        for resource, units in (entry for part in parts for entry in part):
            taken[resource] = taken.get(resource, 0.0) + units
        teams[tuple(sorted(taken.items()))] = None
    fit = [team for team in teams if all(units <= resources.units[at] for at, units in team)]
    return tuple(fit or list(teams)[:1])
