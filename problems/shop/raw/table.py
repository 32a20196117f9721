"""A table as a file gave it: raw cells under known column names. Every form ends here."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Faults, Place, RowLabel, quoted, warn
from problems.shop.raw.cells import python_cells
from problems.shop.schema import TABLES, Layout

UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")
SHORTHANDS = {"qty": "quantity", "op": "operation", "batch": "transfer_batch", "deadline": "due"}


@dataclass
class Table:
    place: Place
    layout: Layout
    columns: dict[str, Sequence[Any]]
    rows: Sequence[RowLabel]
    #: Whether an empty cell may mean "as above", as it does in a sheet.
    dittos: bool = False
    #: Whether the form implies a decimal point, so that 1.234 is no thousand.
    point: bool = True
    #: Whether each row names its own columns, so that one row can misspell what the others have.
    ragged: bool = False
    #: The headers that are not in the layout.
    extras: list[str] = field(default_factory=list)


def settings_table(values: Mapping[Any, Any], place: Place) -> Table:
    columns = {"setting": list(values), "value": python_cells(values.values())}
    return Table(place, TABLES["settings"], dict(columns), range(1, len(values) + 1))


def check_size(place: Place, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, limits.ROWS + limits.TITLE_ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            stated = limits.ROWS if what == "rows" else limit
            raise InputError(f"{place}: it spans more than the limit of {stated:,} {what}.")


def folded(label: object) -> str:
    """A header, sheet or file name without its letter case, spaces and punctuation."""
    text = unicodedata.normalize("NFKD", str(label)[:200]).casefold()
    return "".join(filter(str.isalnum, text))


def recognise(label: object, known: Iterable[str]) -> str | None:
    """The known name that a label spells, in the singular or the plural, with or without a unit."""
    names = {name.replace("_", ""): name for name in known}
    for key in (folded(label), folded(UNIT.sub("", str(label)[:200]))):
        for form in (key, key + "s", key.removesuffix("s")):
            if form in names:
                return names[form]
    return None


def resembled(label: str, known: Collection[str]) -> str | None:
    """The known name that a label may be a misspelling or a longer form of."""
    key = folded(label)
    if SHORTHANDS.get(key) in known:
        return SHORTHANDS[key]
    names = {folded(name): name for name in known}
    close = difflib.get_close_matches(key, names, n=1, cutoff=0.74) or [
        name for name in names if len(key) > 2 and len(name) > 2 and (name in key or key in name)
    ]
    return names[close[0]] if close else None


def match_headers(
    headers: Sequence[object], layout: Layout, place: Place, row: RowLabel, faults: Faults
) -> tuple[dict[str, int], list[str]]:
    """The position of each known column, and the headers that are left."""
    spelt = {folded(name) for name in layout}
    exact = {folded(header) for header in headers} & spelt
    positions: dict[str, int] = {}
    extras = []
    for position, header in enumerate(headers):
        name = recognise(header, layout)
        if name is None or (folded(header) not in spelt and folded(name) in exact):
            extras.append(str(header).strip())
        elif name in positions:
            both = f"{quoted(headers[positions[name]])} and {quoted(header)}"
            faults.add(place, row, f"the columns {both} both give {name}. Remove one.")
        else:
            positions[name] = position
            if folded(header) not in spelt and UNIT.search(str(header)[:200]):
                warn(place, row, f"{quoted(header)} is read as {name}. Units are not converted.")
    return positions, [extra for extra in extras if extra]


def check_headers(table: Table, faults: Faults) -> None:
    """Report the required columns that are absent, and warn of those that look misspelt."""
    of = f" of {table.place.table}" if table.place.table else ""
    own = ["meaning"] if table.layout is TABLES["settings"] else []  # Our workbooks have this one.
    faults.ignored += [f"the column {quoted(name)}{of}" for name in table.extras if name not in own]
    absent = [
        name
        for name, column in table.layout.items()
        if name not in table.columns and column.holds != "copy"
    ]
    meant = {resembled(extra, absent): extra for extra in reversed(table.extras[:100])}
    for name in absent:
        if table.layout[name].required:
            hint = f' Is {quoted(meant[name])} meant to be "{name}"?' if name in meant else ""
            faults.add(table.place, None, f'the column "{name}" is missing.{hint}')
        elif name in meant:
            cause = f'the column {quoted(meant[name])} is ignored. Did you mean "{name}"?'
            warn(table.place, None, cause)
    for extra in table.extras[:100] if table.ragged else ():
        if close := difflib.get_close_matches(folded(extra), table.columns, n=1, cutoff=0.8):
            warn(table.place, None, f'{quoted(extra)} is ignored. Did you mean "{close[0]}"?')
