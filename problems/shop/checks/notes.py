"""The notes on a shop: what its files and tables hold that has no effect, or is in doubt."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np

from problems.shop.checks.far_dates import far_time
from problems.shop.checks.table_reader import TableReader
from problems.shop.column import NUMERIC
from problems.shop.faults import Ignored, listed
from problems.shop.formats.cells import is_blank
from problems.shop.model import Shop
from problems.shop.schema import REQUIRED_TABLES, SETTINGS, TABLE_KINDS

#: The most names of one table in a note.
MAX_NAMES = 12


def ignored_notes(ignored: Sequence[Ignored], remedy: str) -> list[str]:
    """A note on each table's columns that are kept, and one on all else that is not read."""
    groups, notes, phrases = dict[tuple[str, str], set[str]](), [], []
    for place, noun, name in ignored:
        groups.setdefault((noun, place.table if noun == "column" else ""), set()).add(name)
    for (noun, table), names in groups.items():
        phrase = f"the {noun}{'s' * (len(names) > 1)} {listed(sorted(names), MAX_NAMES)}"
        if table in REQUIRED_TABLES:
            notes.append(f"kept, with no effect on the plan: {phrase} of {table}.")
        else:
            phrases.append(f"{phrase} of {table}" if table else phrase)
    unread = f"not read, and so ignored: {'; '.join(phrases)}. {remedy}"
    return [*notes, unread] if phrases else notes


def table_notes(shop: Shop, readers: Mapping[str, TableReader]) -> Iterator[str]:
    """The notes that follow from the tables alone. The shop must still have all its work."""
    if unused := list(_unused_by_kind(shop, readers)):
        hint = ""
        if shop.kind == "scheduling" and '"tools" of operations' in unused:
            hint = " To make operations share a tool, name it in needs."
        yield f"{shop.kind} does not use {', '.join(unused)}.{hint}"
    rows = shop.alternatives
    idle = np.setdiff1d(np.arange(len(shop.machines.names)), rows.machine).tolist()
    if idle:
        names = [shop.machines.names[machine] for machine in idle]
        yield f"no operation can use the machine{'s' * (len(names) > 1)} {listed(names)}."
    if shop.kind == "scheduling":
        yield from _unused_rows(shop)
        if far := list(compress(shop.parts.names, shop.parts.due > far_time(shop))):
            yield f"the due date of {listed(far)} lies far beyond all the work. Is it mistyped?"


def _unused_by_kind(shop: Shop, readers: Mapping[str, TableReader]) -> Iterator[str]:
    tools_are_needs = shop.resources.row.max(initial=-1) >= readers["resources"].size
    counts_open_time = shop.kind == "scheduling" or np.isnan(shop.machines.capacity).any()
    for table, reader in readers.items():
        if not reader.size or (table == "tools" and tools_are_needs):
            continue
        if shop.kind not in TABLE_KINDS.get(table, (shop.kind,)) or (
            table in ("shifts", "downtime") and not counts_open_time
        ):
            yield f'the table "{table}"'
            continue
        for name, cells in reader.table.columns.items():
            column = reader.table.layout[name]
            if column.serves(shop.kind) or all(map(is_blank, cells)):
                continue
            if column.type not in NUMERIC or (reader.numbers(name) != column.default).any():
                yield f'"{name}" of {table}'
    for name in shop.settings.model_dump(exclude_defaults=True):
        if not SETTINGS[name].serves(shop.kind):
            yield f'the setting "{name}"'


def unneeded_resources(shop: Shop) -> list[str]:
    needed = {at for crew in shop.crews for needs in crew for at, _ in needs}
    needed.update(shop.holds.resource)
    return [name for at, name in enumerate(shop.resources.names) if at not in needed]


def _unused_rows(shop: Shop) -> Iterator[str]:
    """Resources that nothing needs, and families that no operation or no changeover has."""
    rows, changeovers = shop.alternatives, shop.changeovers
    if names := unneeded_resources(shop):
        yield f"no operation needs {listed(names)}."
    families, named = set(rows.family) - {""}, {*changeovers.before, *changeovers.after} - {""}
    if families and not named and np.isnan(shop.machines.batch_capacity).all():
        yield "family has no effect, as there are no changeovers."
    elif named - families:
        unknown = listed(sorted(named - families))
        yield f"changeovers names families that no operation has: {unknown}."
