"""The settings `down` and `without`, which leave machines and parts out of a shop's tables."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from problems.plain_checks import operation_label
from problems.shop.checks.expansion import numbered_machines
from problems.shop.checks.fields import Index, NameIndex
from problems.shop.checks.remaining_work import with_progress
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.column import Cells, row_count
from problems.shop.faults import Faults, Place, quoted
from problems.shop.formats.headers import NO_RULES, matched
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop, shop_tables
from problems.shop.schema import OMISSIONS, TABLES


def remaining_tables(
    shop: Shop,
    progress: TableReader,
    index: NameIndex,
    requested: Mapping[str, Sequence[str]],
    origin: Place,
) -> dict[str, RawTable]:
    """The shop's tables without the machines and parts that `requested` names, by table.

    A work centre stands for its machines, and goes with the last of them.
    """
    centers, faults = index.work_centers, progress.faults
    down = [each for name in requested["machines"] for each in centers.get(name, (name,))]
    machines = _omitted_names(down, index.machines or {}, "machines", origin, faults)
    parts = _omitted_names(requested["parts"], index.parts or {}, "parts", origin, faults)
    is_up = np.array([name not in machines for name in (*shop.machines.names, None)])
    starts = shop.operations.first_alternative[:-1]
    stranded = ~np.logical_or.reduceat(is_up[shop.alternatives.machine], starts)
    # The questions on progress are asked of the shop that remains.
    finished = with_progress(shop, progress.unreported(), index).quantities == 0
    impossible = np.flatnonzero(stranded & ~finished)
    owners, firsts = np.unique(shop.operations.part[impossible], return_index=True)
    for part, operation in zip(owners, impossible[firsts], strict=True):
        if shop.parts.names[part] not in parts:
            cause = f"every machine for {operation_label(shop, operation)} is down."
            advice = 'Give it another, or name the part in the setting "without".'
            faults.add(origin, None, f"{cause} {advice}")
    tables = shop_tables(shop)
    tables["machines"] = _without_counts(tables["machines"], machines, origin, faults)
    faults.raise_errors()
    machines |= {name for name, own in centers.items() if machines.issuperset(own)}
    if (stranded & finished).any():
        tables["operations"] = _with_finished_steps(tables["operations"], machines)
    for table, cells in tables.items():
        # A part's routing stays if it is also that of other orders.
        routings = set(index.orders) if table in ("operations", "precedence") else set()
        omitted = {"machines": machines, "parts": parts - routings}
        tables[table] = _remaining_rows(table, cells, omitted)
    if "transport" in tables and not tables["transport"]["time"]:
        # With no row at all, the trips that are impossible would take 0.
        first = tables["machines"]["machine"][:1]
        tables["transport"] = {"from": first, "to": first, "time": [0]}
    empty = {
        table: RawTable(origin._replace(table=table), TABLES[table], {}, [None] * row_count(cells))
        for table, cells in tables.items()
    }
    return {name: matched(empty[name], cells.items(), NO_RULES) for name, cells in tables.items()}


def _without_counts(cells: Cells, down: set[str], origin: Place, faults: Faults) -> Cells:
    """The `machines` table with a row for each machine of a `count` of which some are down."""
    if "count" not in cells:
        return cells
    rows = []
    for values in zip(*cells.values(), strict=True):
        row = {"work_center": None} | dict(zip(cells, values, strict=True))
        name = str(row["machine"])
        own = numbered_machines(name, row["count"] or 1)
        if down.isdisjoint(own) or down.issuperset(own):
            rows.append(row)
            continue
        if row["work_center"] not in (None, name):
            cause = f"to take down some of {quoted(name)}, give each of them a row in machines."
            faults.add(origin, None, cause)
        rows += [row | {"machine": each, "work_center": name, "count": None} for each in own]
    return {name: [row[name] for row in rows] for name in rows[0]}


def _omitted_names(
    given: Sequence[str], index: Index, table: str, origin: Place, faults: Faults
) -> set[str]:
    """The given names as the table spells them. An unknown one is a fault, as is omitting all."""
    names, setting = list(index), OMISSIONS[table]
    for name in (name for name in given if find_name(index, name) < 0):
        cause = f"the setting {setting} names {quoted(name)}, which is not in {table}."
        faults.add(origin, None, cause + faults.suggest(name, index))
    found = {names[position] for name in given if (position := find_name(index, name)) >= 0}
    if len(found) == len(names):
        faults.add(origin, None, f"the setting {setting} leaves no {table}.")
    return found


def _with_finished_steps(cells: Cells, down: set[str]) -> Cells:
    """A step whose machines are all down keeps its place, as an outside step that takes no time."""
    steps = list(zip(cells["part"], cells["operation"], strict=True))
    staying = {s for s, machine in zip(steps, cells["machine"], strict=True) if machine not in down}
    cells = {"wait": [None] * len(steps)} | cells
    for row in {step: row for row, step in enumerate(steps) if step not in staying}.values():
        for name in cells.keys() - {"part", "operation", "sequence"}:
            cells[name][row] = 0 if name == "wait" else None
    return cells


def _remaining_rows(table: str, cells: Cells, omitted: Mapping[str, set[str]]) -> Cells:
    """Drop each row with an omitted name in a key column, and that name from other cells."""
    kept, cells = np.ones(row_count(cells), bool), dict(cells)
    for name in cells.keys() & TABLES[table].keys():
        column, values = TABLES[table][name], cells[name]
        names = omitted.get(table if column.field == "names" else column.refers_to or "")
        if not names:
            continue
        if column.key:
            kept &= np.array([cell not in names for cell in values], bool)
        elif column.type == "names":
            cells[name] = [[each for each in cell or () if each not in names] for cell in values]
        else:
            cells[name] = [None if cell in names else cell for cell in values]
    return {name: list(compress(values, kept.tolist())) for name, values in cells.items()}
