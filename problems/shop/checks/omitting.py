"""A shop without the machines that are down and the parts that are called off."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from problems.plain import operation_label
from problems.shop.checks.columns import find
from problems.shop.faults import Faults, Place, quoted
from problems.shop.model import Shop
from problems.shop.raw.table import Table
from problems.shop.schema import TABLES
from problems.shop.writing import Cells, shop_tables


def remaining_tables(
    shop: Shop, down: Sequence[str], without: Sequence[str], origin: Place, faults: Faults
) -> dict[str, Table]:
    """The shop's tables without every row that names one of these machines or parts."""
    machines = _known(down, shop.machines.names, "down", "machines", origin, faults)
    parts = _known(without, shop.parts.names, "without", "parts", origin, faults)
    for cause in _stranded(shop, machines, parts):
        faults.add(origin, None, cause)
    faults.raise_any()
    gone = dict.fromkeys(("machine", "from", "to"), machines)
    gone |= dict.fromkeys(("part", "from_part", "to_part"), parts)
    left = {name: _rows_left(cells, gone) for name, cells in shop_tables(shop).items()}
    if "transport" in left and not left["transport"].get("time"):
        # With no row at all, the trips that are impossible would take 0.
        first = left["machines"]["machine"][:1]
        left["transport"] = {"from": first, "to": first, "time": [0]}
    return {
        name: Table(origin, TABLES[name], dict(cells), [None] * len(next(iter(cells.values()))))
        for name, cells in left.items()
        if cells
    }


def _known(
    given: Sequence[str],
    names: Sequence[str],
    setting: str,
    home: str,
    origin: Place,
    faults: Faults,
) -> set[str]:
    index = {name: position for position, name in enumerate(names)}
    for name in (name for name in given if find(index, name) < 0):
        cause = f"the setting {setting} names {quoted(name)}, which is not in {home}."
        faults.add(origin, None, cause + faults.suggest(name, index))
    found = {names[position] for name in given if (position := find(index, name)) >= 0}
    if len(found) == len(names):
        faults.add(origin, None, f"the setting {setting} leaves no {home}.")
    return found


def _stranded(shop: Shop, machines: set[str], parts: set[str]) -> list[str]:
    """For each part that is still wanted, the first operation that has no machine left."""
    running = np.array([name not in machines for name in shop.machines.names])
    able = np.logical_or.reduceat(
        running[shop.alternatives.machine], shop.operations.first_alternative[:-1]
    )
    lost = np.flatnonzero(~able)
    owners, firsts = np.unique(shop.operations.part[lost], return_index=True)
    return [
        f"every machine for {operation_label(shop, operation)} is down. Give it another, or name "
        'the part in the setting "without".'
        for part, operation in zip(owners.tolist(), lost[firsts].tolist(), strict=True)
        if shop.parts.names[part] not in parts
    ]


def _rows_left(cells: Cells, gone: Mapping[str, set[str]]) -> Cells:
    kept = np.ones(len(next(iter(cells.values()), ())), bool)
    for column in cells.keys() & gone.keys():
        kept &= [cell not in gone[column] for cell in cells[column]]
    return {column: list(compress(values, kept.tolist())) for column, values in cells.items()}
