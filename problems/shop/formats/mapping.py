"""Decides which table each sheet or file holds, by its name or by a `columns` table.

A `columns` table has a row for each sheet or header whose meaning its name does not tell.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from problems.shop.column import Cells, Column, Layout, required
from problems.shop.faults import Faults, HeaderReading, Ignored, Place, RowLabel, quoted
from problems.shop.formats.cells import BadCell, as_name, is_blank
from problems.shop.formats.flat_export import split_flat_export
from problems.shop.formats.headers import NO_RULES, OWN, SAY_WHICH, Meaning, SheetRules, is_own
from problems.shop.formats.labels import (
    ALIAS,
    MAPPED,
    PREFIX,
    Ranks,
    alias_ranks,
    assign,
    closest_name,
    normalise,
    rank_of,
    recognise,
    table_named,
)
from problems.shop.formats.table import RawTable
from problems.shop.formats.units import is_unit, unit_seconds
from problems.shop.schema import REQUIRED_TABLES, TABLES
from problems.shop.schema.synonyms import TABLE_SYNONYMS

COLUMNS: Layout = {
    "sheet": Column("name", "Your sheet or file. Empty means all.", aliases=("table, file",)),
    "header": Column("name", "Your header. Empty means the sheet itself.", required=True),
    "meaning": Column("name", 'Our column or table, or "own" to pass it over.', required=True),
    "unit": Column("name", "The unit of its plain numbers, such as h, min or %."),
}
#: The normalised names of all the sheets that are read without a `columns` table.
KNOWN_SHEETS = (
    *TABLES,
    "columns",
    *(key for aliases in TABLE_SYNONYMS.values() for key in alias_ranks(aliases)),
)


class Rule(NamedTuple):
    """A row of a `columns` table."""

    place: Place
    row: RowLabel
    sheet: str
    header: str
    meaning: str
    unit: str

    def names(self, *labels: str) -> bool:
        return normalise(self.sheet) in map(normalise, labels)


class Source(NamedTuple):
    """The sheets of a workbook, the files of a folder, or the members of a JSON object."""

    origin: Place
    noun: str  # "sheet", "file" or "table"
    labels: Sequence[str]
    #: Gets a label, the name of its table and the rest, and reads that table.
    read: Callable[[str, str, Layout, SheetRules, Faults], RawTable]
    #: Tables that need no matching, such as a JSON file's `format_version` as a table of one.
    ready: Mapping[str, RawTable] = {}

    def stem(self, label: str) -> str:
        return label.rpartition(".")[0] if self.noun == "file" else label


def read_tables(
    source: Source, rules: Sequence[Rule], faults: Faults
) -> tuple[dict[str, RawTable], list[Rule]]:
    """A source's tables by name, and its own `columns` table's rules, which `rules` override."""
    labels, own_rules = list(source.labels), []
    for label in [each for each in labels if table_named(source.stem(each), ["columns"])][:1]:
        table = source.read(label, "columns", COLUMNS, NO_RULES, Faults())
        if is_columns_table(table):  # The user may have a sheet of that name for another use.
            own_rules = read_rules(table, faults)
            labels.remove(label)
    rules, tables = [*own_rules, *rules], {}
    matched = _match_tables(source, labels, rules, faults)
    for name, (label, by_alias) in matched.items():
        tables[name] = _read(source, label, name, by_alias, rules, faults)
    if "operations" in tables and "parts" not in tables and tables["operations"].unknown:
        parts = _read(source, matched["operations"][0], "parts", True, rules, own := Faults())
        if parts.columns.keys() >= set(required(parts.layout)):
            tables |= split_flat_export(tables["operations"], parts, faults, own)
    return {**tables, **source.ready}, own_rules


def _read(
    source: Source, label: str, name: str, by_alias: bool, rules: Sequence[Rule], faults: Faults
) -> RawTable:
    """Read a sheet as the table of this name, under the rules that hold for it."""
    layout = TABLES[name]
    mapped = {
        normalise(rule.header): Meaning(recognise(rule.meaning, layout) or rule.meaning, rule.unit)
        for rule in sorted(rules, key=lambda rule: bool(rule.sheet))
        if rule.header and (not rule.sheet or rule.names(label, source.stem(label), name))
    }
    return source.read(label, name, layout, SheetRules(mapped, by_alias), faults)


def joined_tables(
    tables: Mapping[str, RawTable], added: Mapping[str, RawTable], faults: Faults
) -> dict[str, RawTable]:
    """The source's tables with the rows and settings of a `columns` file."""
    joined = dict(tables)
    for name, more in ((name, table) for name, table in added.items() if table.rows):
        if name == "settings":  # An empty value leaves the source's own.
            values = enumerate(more.cells("value"))
            joined["added settings"] = more.select([at for at, v in values if not is_blank(v)])
            continue
        if name not in tables or not tables[name].rows:
            joined[name] = more
            continue
        table = tables[name]
        for column in table.columns.keys() & more.columns.keys():
            if unit_seconds(table.units.get(column, "")) != unit_seconds(
                more.units.get(column, "")
            ):
                cause = f"{column} must have the unit that it has in {table.place}."
                faults.add(more.place, None, cause)
        joined[name] = replace(
            table,
            columns={
                n: [*table.cells(n), *more.cells(n)] for n in {**table.columns, **more.columns}
            },
            rows=[*table.rows, *(f"{row} of {more.place}" for row in more.rows)],
            units={**more.units, **table.units},
            unknown={**table.unknown, **more.unknown},
        )
    return joined


def is_columns_table(table: RawTable) -> bool:
    return {"header", "meaning"} <= table.columns.keys()


def read_rules(table: RawTable, faults: Faults) -> list[Rule]:
    """The rows of a `columns` table that give a meaning."""
    rules, blank = [], [None] * len(table.rows)
    for row, *cells in zip(
        table.rows, *(table.columns.get(n, blank) for n in COLUMNS), strict=True
    ):
        try:
            rule = Rule(table.place, row, *map(as_name, cells))
        except BadCell as bad:
            faults.add(table.place, row, f"a cell {bad}")
            continue
        known = {OWN, *(name for layout in TABLES.values() for name in layout)}
        known = known if rule.header else {OWN, *TABLES}
        if rule.meaning and not recognise(rule.meaning, known):
            noun, hint = "column" if rule.header else "table", faults.suggest(rule.meaning, known)
            faults.add(table.place, row, f"meaning {quoted(rule.meaning)} is no {noun}.{hint}")
        elif rule.unit and not is_unit(rule.unit):
            faults.add(table.place, row, f"unit {quoted(rule.unit)} is not s, min, h, d or %.")
        elif rule.meaning:
            rules.append(rule._replace(meaning=recognise(rule.meaning, known) or ""))
    return rules


def note_unused_rules(rules: Sequence[Rule], faults: Faults) -> None:
    """Name the rules that gave no header or sheet its meaning, as when an export has changed."""
    taken = {
        (normalise(each.header), normalise(each.meaning).rstrip("s"))
        for each in faults.all_headers()
    }
    unused = [
        rule
        for rule in rules
        if rule.meaning != OWN
        and (normalise(rule.header), normalise(rule.meaning).rstrip("s")) not in taken
    ]
    for rule in unused[:3]:
        what = f"{quoted(rule.header or rule.sheet)} as {rule.meaning}"
        faults.note(rule.place, f"row {rule.row} has no effect: nothing was read from {what}.")


def columns_table(readings: Sequence[HeaderReading]) -> Cells:
    """A `columns` table that says how a source was read, with an empty meaning for what was not."""
    rows = [(each.place.sheet, each.header, each.meaning, each.unit) for each in readings]
    return {name: [row[at] or None for row in rows] for at, name in enumerate(COLUMNS)}


def _match_tables(
    source: Source, labels: Sequence[str], rules: Sequence[Rule], faults: Faults
) -> dict[str, tuple[str, bool]]:
    """By table, the label that holds it, and whether that is only an alias."""
    meanings = [
        next(
            (
                Meaning(r.meaning)
                for r in rules[::-1]
                if not r.header and r.names(each, source.stem(each))
            ),
            None,
        )
        for each in labels
    ]
    ranks = [
        _ranks(source.stem(label), meaning) for label, meaning in zip(labels, meanings, strict=True)
    ]
    unnamed = [at for at, own in enumerate(ranks) if not (own or is_own(labels[at], meanings[at]))]
    if len(unnamed) == 1 and not any(
        name in own for own in ranks for name in ("parts", "operations")
    ):
        # The only sheet that can be the export, such as Sheet1, is told by its headers.
        table = _read(source, labels[unnamed[0]], "operations", True, rules, Faults())
        if table.columns.keys() >= set(required(table.layout)):
            ranks[unnamed[0]] = {"operations": ALIAS}
    tables = {}
    for name, (position, *others) in assign(ranks, TABLES, REQUIRED_TABLES).items():
        tables[name] = labels[position], ranks[position][name] >= ALIAS
        if others:
            both = f"{quoted(labels[position])} and {quoted(labels[others[0]])}"
            cause = f"the {source.noun}s {both} both give {name}. {SAY_WHICH}"
            faults.add(source.origin, None, cause)
    taken = {label: name for name, (label, _) in tables.items()}
    absent = [name for name in TABLES if name not in tables]
    for position, (label, meaning) in enumerate(zip(labels, meanings, strict=True)):
        name = taken.get(label, OWN if is_own(label, meaning) else "")
        faults.headers.append(HeaderReading(source.origin._replace(sheet=label), "", name, ""))
        if not name:
            hint = closest_name(source.stem(label), absent) if position < 100 else None
            faults.ignore(Ignored(source.origin, source.noun, label, hint or ""))
    return {name: tables[name] for name in sorted(tables, key=lambda n: labels.index(tables[n][0]))}


def _ranks(stem: str, meaning: Meaning | None) -> Ranks:
    if is_own(stem, meaning):
        return {}
    if meaning:
        return {meaning.column: MAPPED}
    ranks = {}
    for name in TABLES:
        aliases = TABLE_SYNONYMS.get(name, ())
        if (rank := rank_of(stem, name, aliases)) is None:
            rank = rank_of(PREFIX.sub("", stem[:200]), name, aliases)
            rank = None if rank is None else max(rank, ALIAS - 1)
        if rank is not None:
            ranks[name] = rank
    return ranks
