"""`RawTable`, which every format is read into, and the matching of its headers and its name."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from problems.shop.column import Layout
from problems.shop.faults import Faults, Place, RowLabel, quoted, warn
from problems.shop.formats.cells import python_cells
from problems.shop.formats.labels import UNIT, closest_name, match_label, normalise, table_named
from problems.shop.schema import FORMAT_2_TABLES, TABLES


@dataclass
class RawTable:
    """A table as its file gave it: unchecked cells under the names of the known columns."""

    place: Place
    layout: Layout
    columns: dict[str, Sequence[Any]]
    #: The label of each row, for messages.
    rows: Sequence[RowLabel]
    #: Whether an empty cell may mean "as above", as it does in a sheet.
    fill_down: bool = False
    #: Whether the format implies a decimal point, so that 1.234 is not 1234.
    decimal_point: bool = True
    #: Whether each row names its own columns, so that one row can misspell what the others have.
    from_records: bool = False
    #: The headers that are not in the layout.
    unknown_headers: list[str] = field(default_factory=list)


def table_faults(faults: Faults, table: str) -> Faults:
    """Where the faults of a table's layout go. In an older file, its name may be a coincidence."""
    return faults.if_read(table) if table in FORMAT_2_TABLES else faults


def accepted_headers(layout: Layout) -> dict[str, str]:
    """By normalised header, the column that has it as its name or as an alias."""
    names = {normalise(alias): name for name, column in layout.items() for alias in column.aliases}
    return names | {name.replace("_", ""): name for name in layout}


def column_named(label: object, layout: Layout) -> str | None:
    """The column that a header stands for, if any."""
    return match_label(label, accepted_headers(layout))


def closest_column(label: str, layout: Layout) -> str | None:
    """The column that an unknown header was probably meant to be."""
    synonyms = {
        normalise(word): name for name, column in layout.items() for word in column.suggested_for
    }
    return closest_name(label, layout, synonyms)


def settings_table(values: Mapping[Any, Any], place: Place) -> RawTable:
    """A dict of settings as a table with a row for each."""
    columns = {"setting": list(values), "value": python_cells(values.values())}
    return RawTable(place, TABLES["settings"], dict(columns), range(1, len(values) + 1))


def match_headers(
    headers: Sequence[object], layout: Layout, place: Place, row: RowLabel, faults: Faults
) -> tuple[dict[str, int], list[str]]:
    """The position of each known column, and the headers that are not known.

    A column's exact name takes precedence over a plural, an alias or a header with a unit.
    """
    normalised = {normalise(name) for name in layout}
    exact = {normalise(header) for header in headers} & normalised
    positions: dict[str, int] = {}
    unknown_headers = []
    for position, header in enumerate(headers):
        name = column_named(header, layout)
        if name is None or (normalise(header) not in normalised and normalise(name) in exact):
            unknown_headers.append(str(header).strip())
        elif name in positions:
            both = f"{quoted(headers[positions[name]])} and {quoted(header)}"
            own = faults.if_read(place.table, name) if layout[name].since > 1 else faults
            own.add(place, row, f"the columns {both} both give {name}. Remove one.")
        else:
            positions[name] = position
            if normalise(header) not in normalised and UNIT.search(str(header)[:200]):
                warn(place, row, f"{quoted(header)} is read as {name}. Units are not converted.")
    return positions, list(filter(None, unknown_headers))


def check_headers(table: RawTable, faults: Faults) -> None:
    """Report the required columns that are absent, and warn of those that look misspelt."""
    of = f" of {table.place.table}" if table.place.table else ""
    own = ["meaning"] if table.layout is TABLES["settings"] else []  # `save_shop` adds it.
    faults.ignored += [
        f"the column {quoted(name)}{of}" for name in table.unknown_headers if name not in own
    ]
    absent = {
        name: column
        for name, column in table.layout.items()
        if name not in table.columns and column.type != "copy"
    }
    meant = {
        closest_column(header, absent): header for header in reversed(table.unknown_headers[:100])
    }
    for name in absent:
        if table.layout[name].required:
            hint = f' Is {quoted(meant[name])} meant to be "{name}"?' if name in meant else ""
            faults.add(table.place, None, f'the column "{name}" is missing.{hint}')
        elif name in meant:
            cause = f'the column {quoted(meant[name])} is ignored. Did you mean "{name}"?'
            warn(table.place, None, cause)
    for header in table.unknown_headers[:100] if table.from_records else ():
        if close := difflib.get_close_matches(normalise(header), table.columns, n=1, cutoff=0.8):
            warn(table.place, None, f'{quoted(header)} is ignored. Did you mean "{close[0]}"?')


def match_tables(labels: Iterable[str], what: str, origin: Place, faults: Faults) -> dict[str, str]:
    """By table, the label of the sheet, file or JSON member that holds it.

    `what` is the word for a label in messages: "sheet", "file" or "table".
    """
    candidates: dict[str, list[str]] = {}
    unknown = []
    for label in labels:
        stem = label.rpartition(".")[0] if what == "file" else label
        if name := table_named(stem, TABLES):
            candidates.setdefault(name, []).append(label)
        else:
            unknown.append((label, stem))
    tables = {}
    for name, matches in candidates.items():
        exact = [label for label in matches if normalise(label.split(".")[0]) == name] or matches
        tables[name] = exact[0]
        if len(exact) > 1:
            both = f"{quoted(exact[0])} and {quoted(exact[1])}"
            cause = f"the {what}s {both} both give {name}. Remove one."
            table_faults(faults, name).add(origin, None, cause)
        for label in (label for label in matches if label not in exact):
            warn(origin, None, f"the {what} {quoted(label)} is ignored for {quoted(exact[0])}.")
    faults.ignored += [f"the {what} {quoted(label)}" for label, _ in unknown]
    absent = [name for name in TABLES if name not in tables]
    for label, stem in unknown[:100]:
        if suggested := closest_name(stem, absent):
            cause = f'the {what} {quoted(label)} is ignored. Did you mean "{suggested}"?'
            warn(origin, None, cause)
    return tables
