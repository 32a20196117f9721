"""Decides which table each sheet or file holds: by the columns file, its name or its headers."""

import contextlib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from problems.errors import InputError
from problems.shop.column import Layout, required
from problems.shop.faults import Faults, HeaderReading, Ignored, Place, Rule, quoted
from problems.shop.formats.columns_file import COLUMNS, is_columns_table, read_rules
from problems.shop.formats.headers import NO_RULES, SheetRules, matched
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
    table_named,
    words_of,
)
from problems.shop.formats.reshaping import joined, stacked, with_order_columns, with_quantities
from problems.shop.formats.table import OWN, RawTable, cell_text
from problems.shop.schema import RECORDS, REQUIRED_TABLES, TABLES
from problems.shop.schema.synonyms import SHEETS_THAT_BEAR, TABLE_SYNONYMS

#: The normalised names of all the sheets that are read without a columns file.
KNOWN_SHEETS = (
    *TABLES,
    "columns",
    *(key for aliases in TABLE_SYNONYMS.values() for key in alias_ranks(aliases)),
)
#: The columns of all tables, by which the header of an unknown sheet is found.
ANY_TABLE: Layout = {
    f"{table} {name}": replace(column, aliases=(name, *column.aliases), required=False)
    for table in RECORDS
    for name, column in TABLES[table].items()
}
#: So many unknown sheets are opened to see what they hold.
MAX_OPENED = 30


class Source(NamedTuple):
    """The sheets of a workbook, the files of a folder, or the members of a JSON object."""

    origin: Place
    noun: str  # "sheet", "file" or "table"
    labels: Sequence[str]
    #: Gets a label, the name of its table and the rest, and reads that table.
    read: Callable[[str, str, Layout, SheetRules, Faults], RawTable]
    #: Tables that need no matching, such as a JSON file's `format_version` as a table of one.
    ready: Mapping[str, RawTable] = {}
    #: What the names of all its files begin with.
    prefix: str = ""

    def stem(self, label: str) -> str:
        return label.rpartition(".")[0].removeprefix(self.prefix) if self.noun == "file" else label


def read_tables(
    source: Source, rules: Sequence[Rule], faults: Faults, needed: Collection[str] = REQUIRED_TABLES
) -> dict[str, RawTable]:
    """A source's tables by name. `rules` override those of its own columns table.

    All the rules are entered in `faults`. A `needed` table is also sought under unlikely names.
    """
    labels, faults.rules = list(source.labels), list(rules)
    for label in [each for each in labels if table_named(source.stem(each), ["columns"])][:1]:
        table = source.read(label, "columns", COLUMNS, NO_RULES, Faults())
        if is_columns_table(table):  # The user may have a sheet of that name for another use.
            faults.rules[:0] = read_rules(table, faults)
            labels.remove(label)
    sheets = Sheets(source, labels, faults)
    chosen = sheets.by_table(needed)
    tables = {name: sheets.table(name, own) for name, own in chosen.items()}
    taken = {label: name for name, own in chosen.items() for label in own}
    for label in labels:
        meaning = taken.get(label, "" if label in sheets.ranks else OWN)
        faults.headers.append(HeaderReading(source.origin._replace(sheet=label), "", meaning, ""))
        if not meaning:
            sheets.ask_or_ignore(label, tables, needed)
    parts = tables.get("parts")
    if "parts" in needed and not parts and "operations" in tables:
        is_alone = sheets.ranks.keys() <= taken.keys()
        rules = [rule for rule in faults.rules if normalise(rule.sheet) == "parts"]
        tables["operations"] = with_order_columns(tables["operations"], rules, is_alone, faults)
    elif "parts" in needed and parts and parts.header_of("part").casefold().startswith("job"):
        tables["parts"] = with_quantities(parts, faults)
    return {**tables, **source.ready}


class Sheets:
    """A source's sheets, and how well each fits each table. The user's own have no `ranks`."""

    def __init__(self, source: Source, labels: Sequence[str], faults: Faults) -> None:
        self.source, self.faults = source, faults
        self.ranks: dict[str, Ranks] = {}
        self._opened: dict[str, RawTable] = {}
        for label in labels:
            said = [r.meaning for r in self._rules(label) if not (r.header or r.value)]
            if said and said[-1] != OWN:
                self.ranks[label] = {said[-1]: MAPPED}
            elif not (said or label.startswith("#")):
                self.ranks[label] = _name_ranks(source.stem(label))

    def _rules(self, label: str, table: str = "") -> list[Rule]:
        """The rules for a sheet. Those for all sheets come first, so that the others override."""
        stem = self.source.stem(label)
        own = {normalise(label), normalise(stem), normalise(self.source.prefix + stem)}
        named = [
            rule
            for rule in self.faults.rules
            if (sheet := normalise(rule.sheet)) in (*own, "")
            or (sheet == table and rule.meaning not in ("join", *TABLES.keys() - TABLES[table]))
        ]
        return sorted(named, key=lambda rule: bool(rule.sheet))

    def _is_joined(self, label: str) -> bool:
        return any(rule.meaning == "join" for rule in self._rules(label))

    def by_table(self, needed: Collection[str]) -> dict[str, list[str]]:
        """The sheets of each table. Those that are joined to it come last."""
        ranks = {label: own for label, own in self.ranks.items() if not self._is_joined(label)}
        chosen = assign(ranks, TABLES, needed)
        free = [label for label in ranks if all(label not in own for own in chosen.values())]

        def take(name: str, fitting: list[str]) -> None:
            """Give a table the sheet that fits it, if only one does."""
            nonlocal chosen, free
            if len(fitting) == 1:
                chosen = {n: own for n, own in chosen.items() if own != fitting} | {name: fitting}
                free = [label for label in free if label not in fitting]

        for name in ("operations", "parts"):
            # A sheet such as Sheet1 is told by its headers. Orders may have their steps with them.
            if name in needed and name not in chosen:
                candidates = [*free, *chosen.get("parts", ())]
                take(name, [label for label in candidates if self._holds(label, name)])
        if "operations" in needed and "operations" not in chosen:
            # The sheet that comes nearest is taken, so that the faults name what it lacks.
            steps = {"operation", "machine", "time", *(["part"] if len(ranks) == 1 else [])}
            near = [*free, *chosen.get("parts", ())]
            counts = {at: len(steps & self._as(at, "operations").columns.keys()) for at in near}
            take("operations", [at for at in near if counts[at] == max(*counts.values(), 2)])
        if "resources" not in chosen and self._are_resources(chosen):
            chosen["resources"] = chosen.pop("machines")
        if closings := [label for label in free if "downtime" in ranks[label]]:
            chosen["downtime"] += closings
        for label, own in self.ranks.items():
            if label not in ranks and (name := min(own, key=own.__getitem__, default="")) in chosen:
                chosen[name].append(label)
        order = list(self.ranks)
        return dict(sorted(chosen.items(), key=lambda each: order.index(each[1][0])))

    def _are_resources(self, chosen: Mapping[str, Sequence[str]]) -> bool:
        """Whether a sheet "resources" has people and fixtures, and not the routings' machines."""
        if not {"machines", "operations"} <= chosen.keys():
            return False
        label, routings = chosen["machines"][0], chosen["operations"][0]
        if "resources" not in self.ranks[label] or not self._holds(label, "resources"):
            return False
        machines = set(map(cell_text, self._as(routings, "operations").cells("machine"))) - {""}
        columns = self._as(label, "machines").columns.values()
        return bool(machines) and machines.isdisjoint(cell_text(c) for own in columns for c in own)

    def table(self, name: str, labels: Sequence[str]) -> RawTable:
        """One table of these sheets."""
        table = self._read(labels[0], name)
        for label in labels[1:]:
            other = self._read(label, name)
            if self._is_joined(label):
                table = joined(table, other, self.faults)
                continue
            is_said = self.ranks[label].get(name) == MAPPED
            if name == "downtime" or (is_said and table.columns.keys() == other.columns.keys()):
                table = stacked(table, other, self.faults)
                continue
            both = f"{quoted(labels[0])} and {quoted(label)}"
            cause = f"the {self.source.noun}s {both} both give {name}."
            self.faults.add(self.source.origin, None, f"{cause} {_choices(label, other, table)}")
        return table

    def _read(self, label: str, name: str) -> RawTable:
        rules = SheetRules(self._rules(label, name), self.ranks[label].get(name, ALIAS) >= ALIAS)
        table = self.source.read(label, name, TABLES[name], rules, self.faults)
        if name == "downtime" and "from" in table.inferred and "to" not in table.columns:
            return table.with_columns(to=table.columns["from"])  # a list of holidays
        return table

    def _as(self, label: str, name: str) -> RawTable:
        """A sheet as it would be read as this table. It is empty if it cannot be read."""
        if label not in self._opened:
            sheet = RawTable(self.source.origin._replace(sheet=label), ANY_TABLE, {}, [])
            if len(self._opened) < MAX_OPENED:
                with contextlib.suppress(InputError):
                    rules = SheetRules(self._rules(label, name))
                    sheet = self.source.read(label, name, ANY_TABLE, rules, Faults())
            self._opened[label] = sheet
        sheet = self._opened[label]
        empty = RawTable(sheet.place._replace(table=name), TABLES[name], {}, sheet.rows)
        return matched(empty, sheet.by_header().items(), SheetRules(self._rules(label, name), True))

    def _holds(self, label: str, name: str) -> bool:
        """Whether a sheet has rows, and the columns that a table needs: two at the least."""
        table = self._as(label, name)
        fits = len(table.columns) > 1 and table.columns.keys() >= set(required(table.layout))
        return fits and bool(table.rows) and not _is_plan(table)

    def ask_or_ignore(
        self, label: str, tables: Mapping[str, RawTable], needed: Collection[str]
    ) -> None:
        """Ask about an unread sheet whose name or headers suggest that it bears on the plan."""
        source, stem, sheet = self.source, self.source.stem(label), self._as(label, "operations")
        absent = [name for name in RECORDS if name not in (*tables, "pins", "baseline")]
        alike = [name for name, table in tables.items() if [*table.headers] == [*sheet.headers]]
        names = [n for n, words in SHEETS_THAT_BEAR.items() if re.search(words, words_of(stem))]
        likely = *alike, *self.ranks[label], *absent
        names += [name for name in likely if self._holds(label, name)]
        # The times of steps, or the status of routings, may be on a sheet of their own.
        has_status = "operations" in self.ranks[label] and sheet.find("status")
        has_times = {"operation", "time"} <= sheet.columns.keys()
        if has_status or (has_times and not _is_plan(sheet)):
            names.append("operations")
        name = names[0] if names else closest_name(stem, [n for n in TABLES if n not in tables])
        if name and sheet.headers:
            advice = f"To plan without them, put {Rule(label, '', OWN)} in the columns file."
            if name in TABLES:
                advice = _choices(label, self._as(label, name), tables.get(name))
            cause = f"the {source.noun} {quoted(label)} is not read, but looks as if it has {name}."
            self.faults.ask(sheet.place, None, f"{cause} {advice}")
        else:
            self.faults.ignore(Ignored(source.origin, source.noun, label))
        if name or not tables.keys() >= {*needed} - {"machines"}:
            self.faults.headers += [HeaderReading(sheet.place, h, "", "") for h in sheet.headers]


def _is_plan(sheet: RawTable) -> bool:
    """Whether a sheet is an exported plan, which may lie in its shop's folder."""
    return sheet.headers.keys() >= {"part", "operation", "machine", "duration"}


def _choices(label: str, sheet: RawTable, table: RawTable | None) -> str:
    """The lines that would settle what a sheet is. `table` is the one that it resembles."""
    name = sheet.place.table
    advice = (
        f"Remove it, or say in the columns file whether it is {Rule(label, '', name)} "
        f"or {Rule(label, '', OWN)}."
    )
    if table is None:
        return advice
    if table.columns.keys() == sheet.columns.keys():
        return f"{advice} To read both, add {Rule(table.place.sheet, '', name)} to the first."
    key = next((header for header in sheet.headers if table.find(header)), "KEY")
    return f"{advice} To join it to {name}, add {Rule(label, key, 'join')} to the first."


@lru_cache(256)
def _name_ranks(stem: str) -> Ranks:
    ranks = {}
    for name in TABLES:
        aliases = TABLE_SYNONYMS.get(name, ())
        if (rank := rank_of(stem, name, aliases)) is None:
            rank = rank_of(PREFIX.sub("", stem[:200]), name, aliases)
            rank = None if rank is None else max(rank, ALIAS - 1)
        if rank is not None:
            ranks[name] = rank
    return ranks
