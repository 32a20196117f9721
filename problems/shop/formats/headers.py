"""Decides which column each header of a table stands for, and in which unit."""

import difflib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from problems.shop.column import SHARE, Column, Layout, required
from problems.shop.faults import Faults, HeaderReading, Ignored, Place, RowLabel, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.formats.labels import (
    ALIAS,
    MAPPED,
    Ranks,
    alias_ranks,
    assign,
    closest_name,
    match_label,
    normalise,
    rank_of,
)
from problems.shop.formats.table import RawTable
from problems.shop.formats.units import is_percent, is_unit, rate_seconds, split_unit, unit_seconds
from problems.shop.schema import TABLES

#: The meaning of a column or sheet that is the user's own. A name that begins with # is one too.
OWN = "own"
#: The columns whose names a row of downtime, changeovers or setups can be limited to.
NAMED_BY_RULES = ("machine", "work_center", "calendar", "resource", "family", "part", "operation")
SAY_WHICH = "Remove one, or say which in a columns table."


class Meaning(NamedTuple):
    """What a `columns` table says of one header."""

    column: str
    unit: str = ""


class SheetRules(NamedTuple):
    """What is known of a sheet before its cells are read."""

    mapped: Mapping[str, Meaning] = {}  # by normalised header
    named_by_alias: bool = False


NO_RULES = SheetRules()


class Headers(NamedTuple):
    """A table's headers as they were understood."""

    positions: dict[str, int]  # by column
    units: dict[str, str]
    inferred: set[str]  # as in `RawTable`
    unknown: list[int]
    #: The position of a work centre's column that serves where a row has no machine.
    work_center: int | None


def accepted_headers(layout: Layout, rules: SheetRules = NO_RULES) -> dict[str, str]:
    """By normalised header, a column that it may stand for."""
    names = {key: name for name, column in layout.items() for key in alias_ranks(column.aliases)}
    mapped = {key: each.column for key, each in rules.mapped.items() if each.column in layout}
    return names | {name.replace("_", ""): name for name in layout} | mapped


def column_named(label: object, layout: Layout) -> str | None:
    """The column that a header may stand for, if any."""
    return match_label(label, accepted_headers(layout))


def closest_column(label: str, layout: Layout) -> str | None:
    """The column that an unknown header was probably meant to be."""
    synonyms = {
        normalise(word): name for name, column in layout.items() for word in column.suggested_for
    }
    return closest_name(label, layout, synonyms)


def is_own(label: str, meaning: Meaning | None) -> bool:
    return meaning.column == OWN if meaning else label.startswith("#")


def match_headers(
    cells: Sequence[object],
    layout: Layout,
    place: Place,
    row: RowLabel,
    faults: Faults,
    rules: SheetRules,
) -> Headers:
    """Give each column its likeliest header. Two that are equally likely are a fault."""
    headers = [str(cell).strip() for cell in cells]
    meanings = [rules.mapped.get(normalise(header)) for header in headers]
    ranks = _header_ranks(headers, meanings, layout, rules)
    found = Headers({}, {}, {""} if rules.named_by_alias else set(), [], None)
    for name, (position, *others) in assign(ranks, layout, required(layout)).items():
        found.positions[name], meaning = position, meanings[position]
        if ranks[position][name] >= ALIAS:
            found.inferred.add(name)
        if others:
            both = f"{quoted(headers[position])} and {quoted(headers[others[0]])}"
            faults.add(place, row, f"the columns {both} both give {name}. {SAY_WHICH}")
        if unit := (meaning and meaning.unit) or split_unit(headers[position])[1]:
            found.units[name] = unit
    taken = {position: name for name, position in found.positions.items()}
    if layout is TABLES["operations"]:
        spare = (at for at, own in enumerate(ranks) if "machine" in own and at not in taken)
        centers = (
            at for at in spare if column_named(headers[at], TABLES["machines"]) == "work_center"
        )
        if (center := next(centers, None)) is not None:
            found, taken[center] = found._replace(work_center=center), "machine"
    for position, header in enumerate(headers):
        name = taken.get(position, OWN if is_own(header, meanings[position]) else "")
        if header:
            faults.headers.append(HeaderReading(place, header, name, found.units.get(name, "")))
        if header and not name:
            found.unknown.append(position)
    return found


def _header_ranks(
    headers: Sequence[str], meanings: Sequence[Meaning | None], layout: Layout, rules: SheetRules
) -> list[Ranks]:
    """In another system's export, "Part" beside "Order" is the product, and not our `part`."""

    def ranked(literal: bool) -> list[Ranks]:
        return [
            _ranks(header, meaning, layout, literal)
            for header, meaning in zip(headers, meanings, strict=True)
        ]

    ranks = ranked(literal=True)
    spelt = {name for own in ranks for name, rank in own.items() if MAPPED < rank < ALIAS}
    if spelt.issuperset(required(layout)) and not rules.named_by_alias:
        return ranks
    return [
        {**literal, **{name: other[name] for name in ("part",) if name in other}}
        for literal, other in zip(ranks, ranked(literal=False), strict=True)
    ]


def _ranks(header: str, meaning: Meaning | None, layout: Layout, literal: bool) -> Ranks:
    if is_own(header, meaning):
        return {}
    if meaning and meaning.column in layout:
        return {meaning.column: MAPPED}
    ranks, (base, unit) = {}, split_unit(header)
    for name, column in layout.items():
        rank = rank_of(header, name, column.aliases, literal)
        if rank is None and takes_unit(column, unit):
            rank = rank_of(base, name, column.aliases, literal)
            rank = None if rank is None else max(rank, ALIAS)
        if rank is not None:
            ranks[name] = rank
    return ranks


def with_cells(
    table: RawTable,
    headers: Sequence[object],
    found: Headers,
    cells: Callable[[int], Sequence[Any]],
) -> RawTable:
    """The table with its columns. `cells` gives those under the header at a position."""
    columns = {name: cells(position) for name, position in found.positions.items()}
    if found.work_center is not None:
        pairs = zip(columns["machine"], cells(found.work_center), strict=True)
        columns["machine"] = [center if is_blank(own) else own for own, center in pairs]
    unread = ((str(headers[at]).strip(), cells(at)) for at in found.unknown)
    unknown = {header: own for header, own in unread if not all(map(is_blank, own))}
    if table.layout is TABLES["settings"]:
        unknown.pop("meaning", None)  # `save_shop` adds it.
    return replace(
        table, columns=columns, unknown=unknown, units=found.units, inferred=found.inferred
    )


def takes_unit(column: Column, unit: str) -> bool:
    """Whether a column's numbers can be converted from this unit."""
    if column.range is SHARE:
        return is_percent(unit)
    is_rate = column.name == "time" and rate_seconds(unit)
    return column.type in ("duration", "moment") and bool(unit_seconds(unit) or is_rate)


def check_headers(table: RawTable, others: Collection[RawTable], faults: Faults) -> None:
    """Report the required columns that are absent, and note the headers that are not read."""
    absent = {
        name: column
        for name, column in table.layout.items()
        if name not in table.columns and column.type != "copy"
    }
    unknown = list(table.unknown)[:100]
    meant = {closest_column(header, absent): header for header in reversed(unknown)}
    hints = {header: name for name, header in meant.items() if name}
    for header in unknown if table.from_records else ():
        if close := difflib.get_close_matches(normalise(header), table.columns, n=1, cutoff=0.8):
            hints[header] = close[0]
    for header in table.unknown:
        faults.ignore(Ignored(table.place, "column", header, hints.get(header, "")))
    for name, column in absent.items():
        if column.required:
            faults.add(table.place, None, _missing_column(name, meant.get(name), unknown))
    widening = [name for name, column in absent.items() if column.absence_widens]
    if widening and unknown and table.rows:
        name = next((name for name in widening if name in meant), widening[0])
        _doubt_absence(table, name, meant.get(name) or _with_known_names(table, others), faults)
    for name, unit in table.units.items():
        column = table.layout[name]
        if column.type in ("duration", "moment") and (not is_unit(unit) or rate_seconds(unit)):
            cause = f"the unit {quoted(unit)} of {name} is not known, and is not converted."
            faults.note(table.place, cause)


def _missing_column(name: str, meant: str | None, unknown: Sequence[str]) -> str:
    hint = f' Is {quoted(meant)} meant to be "{name}"?' if meant else ""
    if unknown and not meant:
        hint = " If it has another name, say so in a columns table."
    return f'the column "{name}" is missing.{hint}'


def _with_known_names(table: RawTable, others: Collection[RawTable]) -> str | None:
    """The header of an unread column that has names from the other tables, if there is one."""
    names = {
        str(cell).strip()
        for other in others
        for column, cells in other.columns.items()
        if other.place != table.place and column in NAMED_BY_RULES
        for cell in cells
        if not is_blank(cell)
    }
    found = (
        header
        for header, cells in table.unknown.items()
        if any(str(cell).strip() in names for cell in cells)
    )
    return next(found, None)


def _doubt_absence(table: RawTable, name: str, suspect: str | None, faults: Faults) -> None:
    """Without this column, each row holds for everything. So an unread one may be meant for it."""
    cause = f'there is no column "{name}", so each row holds for {table.layout[name].if_empty}.'
    if suspect is not None:
        cause += f" Say in a columns table whether {quoted(suspect)} is {name}, or your own."
    if suspect is None:
        faults.note(table.place, cause)
    else:
        faults.add(table.place, None, cause)
