"""Scenarios: variants of a shop, each made by a few rows that are added, changed or removed.

A scenario file is laid out like a shop, and is read by the same parsers. Its cells are brought into
the standard form of `Shop.given`, so that "Mo-Fr" finds the row "Mon-Fri". The edited tables then
go through all the checks of a shop, with each edited row labelled by its place in the file.
"""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from problems.errors import InputError, quoted
from problems.files import user_path
from problems.shop.checks.availability import CALENDAR_COLUMNS
from problems.shop.checks.build import build_shop
from problems.shop.checks.exports import loose_name, with_centers
from problems.shop.checks.fields import NameIndex, index_of
from problems.shop.checks.given import standard_cells
from problems.shop.checks.notation import FileSettings
from problems.shop.checks.notes import unneeded_resources
from problems.shop.checks.settings import read_settings
from problems.shop.checks.table_reader import TableReader, find_name
from problems.shop.checks.time_columns import with_settled_times
from problems.shop.checks.time_units import with_row_units
from problems.shop.column import EITHER_SIGN, Column, Layout, required
from problems.shop.faults import Faults, Place, RowLabel, Rule, listed
from problems.shop.formats import delimited
from problems.shop.formats.cells import BadCell, as_names, is_blank
from problems.shop.formats.folder import folder_source
from problems.shop.formats.headers import NO_RULES, SheetRules, column_named, matched
from problems.shop.formats.labels import recognise, table_named
from problems.shop.formats.mapping import Source, read_tables
from problems.shop.formats.records import document_source
from problems.shop.formats.table import RawTable, cell_text, settings_table, table_of_rows
from problems.shop.model import Shop, same_shop, shop_settings
from problems.shop.reader import locate, source_at
from problems.shop.schema import FILE_SETTINGS, KNOWN_SETTINGS, OMISSIONS, TABLES
from problems.shop.writer import records

Tables = str | os.PathLike[str] | Mapping[str, Any]
#: A file, several files, or by name the file or the tables of each scenario.
ScenarioSource = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | Mapping[str, Tables]

UNCHANGED = "unchanged"
ACTIONS = ("add", "change", "remove")
#: The columns that a scenario's tables have besides the shop's.
SCENARIO_COLUMNS: Layout = {
    "scenario": Column("name", name="scenario", fill_down="scenario"),
    "action": Column("name", name="action"),
    "extra_cost": Column("number", name="extra_cost", range=EITHER_SIGN, default=0),
}
#: The columns by which `change` finds its rows, besides the keys that the schema declares.
MORE_KEYS = {"shifts": ("calendar", "days"), "changeovers": ("from_family", "to_family")}
#: This column chooses among the rows that the keys find. If they find one, it is changed instead.
LAST_KEY = {"shifts": "from", "downtime": "from", "resources": "calendar"}
#: With another value of these, a plan's times would mean something else.
FIXED_SETTINGS = ("kind", "start", "time_unit", "time_zone")


class Scenario(NamedTuple):
    name: str
    shop: Shop
    #: What the planner says that it costs, which the model does not know.
    extra_cost: float = 0.0


class Edit(NamedTuple):
    """A row of a scenario file."""

    scenario: str
    place: Place  # which names the table
    row: RowLabel
    action: str
    #: The cells that are filled, in their standard form. The word "none" has become None.
    cells: dict[str, Any]
    extra_cost: float


def read_scenarios(
    source: ScenarioSource, shop: Shop, reading: Faults, default_action: str = ""
) -> list[Scenario]:
    """The scenarios of a shop. `reading` says how its own files were read, which holds here too.

    A row that names no action has the default one, if there is any.
    """
    files: Sequence[tuple[str | None, Any]]
    if isinstance(source, Mapping):
        files = [(str(name), tables) for name, tables in source.items()]
    else:
        files = [(None, f) for f in (source if isinstance(source, list | tuple) else [source])]
    faults, edits, spelt = Faults(), dict[str, list[Edit]](), dict[str, str]()
    for name, file in files:
        for edit in _read_edits(file, name, default_action, shop, reading, faults):
            edits.setdefault(edit.scenario, []).append(edit)
            other = spelt.setdefault(loose_name(edit.scenario), edit.scenario)
            if other != edit.scenario:
                cause = f"{quoted(other)} and {quoted(edit.scenario)} would be two scenarios."
                faults.add(edit.place, edit.row, f"{cause} Spell them alike.")
    faults.raise_any()
    if not edits:
        raise InputError("name at least one scenario.")
    scenarios = []
    for name, own in edits.items():
        try:
            if name.casefold() == UNCHANGED:
                raise InputError("this name stands for the shop as it is. Choose another.")
            variant = _edited_shop(shop, own)
        except InputError as error:
            error.args = (f"scenario {quoted(name)}: {error}",)
            raise
        scenarios.append(Scenario(name, variant, math.fsum(edit.extra_cost for edit in own)))
    return scenarios


def _read_edits(
    file: Any, name: str | None, action: str, shop: Shop, reading: Faults, faults: Faults
) -> list[Edit]:
    """The rows of one file. Without a column `scenario`, they are named by `name` or the file."""
    source = _source(file, name, shop, faults)
    name = name or user_path(file).resolve().stem

    def read(label: str, table: str, layout: Layout, rules: SheetRules, faults: Faults) -> RawTable:
        if layout is TABLES.get(table):
            optional = {
                n: replace(c, name=n, required=False, fill_down="") for n, c in layout.items()
            }
            layout = {**SCENARIO_COLUMNS, **optional}
        return source.read(label, table, layout, rules, faults)

    rules = [rule for rule in reading.rules if _names_a_header(rule)]
    lone, *others = source.labels or [""]
    if action and lone and not (others or table_named(source.stem(lone), TABLES)):
        rules.append(Rule(lone, "", "parts"))  # a list of orders, whatever its name
    tables = read_tables(source._replace(read=read, ready={}), rules, faults, needed=())
    notation = _file_settings(tables.get("settings"), reading, faults)
    edits: list[Edit] = []
    for table in with_settled_times(tables, notation, shop.clock, faults).values():
        table = with_row_units(table, notation, faults)
        if action and table.place.table != "settings" and "action" not in table.columns:
            table = table.with_columns(action=[action] * len(table.rows))
        if table.rows:
            edits += _table_edits(table, name, shop, notation, faults)
    for place, noun, label in faults.ignored:
        if noun != "column":
            cause = f"the {noun} {quoted(label)} is named after none of: {', '.join(TABLES)}."
            faults.add(place, None, f"{cause} If it is your own, put a # before its name.")
    if not (edits or faults.total):
        faults.add(source.origin, None, "it has no row that adds, changes or removes anything.")
    return edits


def _source(file: Any, name: str | None, shop: Shop, faults: Faults) -> Source:
    if isinstance(file, Mapping):
        return document_source(file, Place(within=f"scenario {quoted(name)}"))
    if not isinstance(file, str | os.PathLike):
        kind = type(file).__name__
        raise InputError(f"a scenario is a path or a dict of tables by name, not a {kind}.")
    path = locate(label := os.fspath(file))
    if path.is_dir():
        return folder_source(path, shop.encoding)
    if path.suffix.lower() in delimited.SUFFIXES:
        return folder_source(path.parent, shop.encoding, path.name)
    return source_at(path, label, (), faults, shop.encoding)


def _names_a_header(rule: Rule) -> bool:
    """Whether a line of the columns file only translates a header or a sheet's name."""
    columns = (name for layout in TABLES.values() for name in layout)
    return not rule.value and rule.meaning in (*columns, *TABLES)


def _file_settings(table: RawTable | None, reading: Faults, faults: Faults) -> FileSettings:
    """How the file writes numbers and dates: as it says itself, or else as the shop does."""
    given = dict(reading.file_settings)
    if table is not None:
        names = enumerate(table.cells("setting"))
        own = table.select([at for at, n in names if column_named(n, FILE_SETTINGS)])
        _, stated = read_settings({"settings": own}, {"kind": "scheduling"}, table.place, faults)
        given |= {name: value for name, value in stated._asdict().items() if value}
    return FileSettings(**given)


def _table_edits(
    table: RawTable, default: str, shop: Shop, notation: FileSettings, faults: Faults
) -> Iterator[Edit]:
    """The rows of one sheet, with each cell checked as the shop's column checks it."""
    name = table.place.table
    if name == "operations":
        table = with_centers(table)
        if "work_center" in table.columns:
            table = table.without("work_center").with_columns(machine=table.cells("work_center"))
    filled = {n: [not is_blank(cell) for cell in cells] for n, cells in table.columns.items()}
    cleared = {
        n: [None if cell_text(cell).casefold() == "none" else cell for cell in cells]
        for n, cells in table.columns.items()
        if n not in SCENARIO_COLUMNS
    }
    reader = TableReader(table.with_columns(**cleared), faults, (), notation, shop.clock)
    columns = {
        n: cells
        if table.layout[n].type in ("names", "any")  # Only the whole shop can split a list.
        else standard_cells(reader, table.layout[n], NameIndex(None, None, None))
        for n, cells in cleared.items()
    }
    for header, cells in table.others.items():
        if header in shop.given.get(name, ()):  # a column of the user's own, such as Customer
            columns[header] = list(map(cell_text, cells))
            filled[header] = list(map(bool, columns[header]))
        elif header in table.unknown and header != "meaning":
            hint = faults.suggest(header, table.layout) + " If it is your own, put a # before it."
            reader.fault(None, f"{quoted(header)} is no column of {name}.{hint}")
    if table.has_any("priority"):
        reader.fault(None, "priorities have become weights as the shop was read. Give a weight.")
    scenarios = reader.names("scenario") if reader.has("scenario") else [default] * reader.size
    rows = zip(scenarios, reader.names("action"), reader.numbers("extra_cost"), strict=True)
    for at, (scenario, word, cost) in enumerate(rows):
        cells_of_row = {n: own[at] for n, own in columns.items() if filled[n][at]}
        action = "change" if name == "settings" and not word else recognise(word, ACTIONS)
        if name == "settings" and column_named(cells_of_row.get("setting"), FILE_SETTINGS):
            continue
        if not scenario:
            reader.fault(at, "scenario is missing.")
        elif action is None:
            cause = f"action {quoted(word)} is unknown." if word else "action is missing."
            reader.fault(at, f"{cause} In the column action, write add, change or remove.")
        else:
            yield Edit(scenario, table.place, table.rows[at], action, cells_of_row, float(cost))


class EditedTable:
    """One of the shop's tables as rows, each with the label that a fault in it gets."""

    def __init__(self, shop: Shop, name: str, faults: Faults) -> None:
        self.name, self.faults = name, faults
        self.rows = records(shop.given.get(name, {}))
        self.labels: list[RowLabel] = [f"{n} of the shop" for n, _ in enumerate(self.rows, 1)]
        self.place = Place(table=name, within=f"table {name}")
        self._is_edited = False
        #: The machines or parts that are removed. The settings `down` and `without` do that.
        self.omitted: list[str] = []
        self._machines = shop.machines.names if name == "machines" else ()

    def apply(self, edit: Edit) -> None:
        if not self._is_edited:
            self.place, self._is_edited = edit.place, True
        label = edit.row if edit.place == self.place else f"{edit.row} of {edit.place}"
        if edit.action == "add":
            self.rows.append(self._default_calendar(edit) | edit.cells)
            self.labels.append(label)
        elif edit.action == "change":
            self._change(edit, label)
        elif [*edit.cells] == ["machine"] and edit.cells["machine"] in self._machines:
            self.omitted.append(edit.cells["machine"])  # perhaps one of a row with a `count`
        elif self.name in OMISSIONS:
            self.omitted += [self.rows[at][self.name[:-1]] for at in self._find(edit, edit.cells)]
        else:
            for at in reversed(self._find(edit, edit.cells)):
                del self.rows[at], self.labels[at]

    def raw(self) -> RawTable:
        layout = TABLES[self.name]
        headers = dict.fromkeys([*required(layout), *(n for row in self.rows for n in row)])
        columns = ((header, [row.get(header) for row in self.rows]) for header in headers)
        return matched(RawTable(self.place, layout, {}, self.labels), columns, NO_RULES)

    def _default_calendar(self, edit: Edit) -> dict[str, Any]:
        """A new machine or shift must not be always open, or for nobody, by an oversight."""
        used = sorted({row.get("calendar") or "" for row in self.rows})
        if self.name not in ("machines", "shifts") or "calendar" in edit.cells or "" in used:
            return {}
        if len(used) > 1:
            self.faults.add(edit.place, edit.row, f"calendar is missing. Give {listed(used)}.")
        return {"calendar": used[0]} if used else {}

    def _change(self, edit: Edit, label: RowLabel) -> None:
        keys = [name for name, column in TABLES[self.name].items() if column.key]
        keys += [*MORE_KEYS.get(self.name, ()), *(edit.cells.keys() - TABLES[self.name].keys())]
        found = self._find(edit, {name: cell for name, cell in edit.cells.items() if name in keys})
        if len(found) > 1 and (last := LAST_KEY.get(self.name)) in edit.cells:
            keys.append(str(last))
            found = self._find(edit, {n: cell for n, cell in edit.cells.items() if n in keys})
        for at in found:
            self.rows[at] |= {name: cell for name, cell in edit.cells.items() if name not in keys}
            self.labels[at] = label

    def _find(self, edit: Edit, wanted: Mapping[str, Any]) -> list[int]:
        """The positions of the rows that have all these cells. It is a fault if there is none."""
        found, told = list(range(len(self.rows))), []
        hint = "" if found else f" The shop has no {self.name}."
        for name, cell in wanted.items() if found else ():
            # In the table of machines, a work centre stands for its machines.
            is_machine = (self.name, name) == ("machines", "machine")
            columns = [name, "work_center"] if is_machine else [name]
            texts = {at: {_text(self.rows[at].get(each)) for each in columns} for at in found}
            known = sorted(set().union(*texts.values()))
            told.append(f"{name} {quoted(_text(cell))}")
            if (position := find_name(index_of(known), _text(cell))) < 0:
                known = list(filter(None, known))
                is_name = name not in TABLES[self.name] or TABLES[self.name][name].type == "name"
                hint = (is_name and self.faults.suggest(_text(cell), known)) or ""
                if known and not hint:
                    hint = f" There is {listed(known)}."
                found = []
                break
            found = [at for at in found if known[position] in texts[at]]
        if not found:
            which = f"has {' and '.join(told)}" if told else "matches"
            self.faults.add(edit.place, edit.row, f"no row of {self.name} {which}.{hint}")
        return found


def _text(cell: Any) -> str:
    return ", ".join(map(str, cell)) if isinstance(cell, list) else cell_text(cell)


def _edited_shop(shop: Shop, edits: Sequence[Edit]) -> Shop:
    """The shop with one scenario's rows applied in their order, and checked as a whole."""
    faults = Faults(settled=True)  # The shop's own questions have been answered.
    names = dict.fromkeys([*shop.given, *(edit.place.table for edit in edits)])
    tables = {name: EditedTable(shop, name, faults) for name in names if name != "settings"}
    settings = [edit for edit in edits if edit.place.table == "settings"]
    for edit in (edit for edit in edits if edit.place.table != "settings"):
        tables[edit.place.table].apply(edit)
    omitted = {OMISSIONS[name]: list(tables[name].omitted) for name in OMISSIONS}
    raw = {name: table.raw() for name, table in tables.items() if table.rows}
    raw["settings"] = settings_table(shop_settings(shop), Place())
    if settings:
        raw["added settings"] = _settings_table(settings, omitted, faults)
    faults.raise_any()
    overrides = {setting: own for setting, own in omitted.items() if own}
    variant = build_shop(raw, overrides, Place(), shop.name, faults)
    for edit in edits:
        if cause := edit.action == "add" and _why_unused(edit, variant):
            faults.add(edit.place, edit.row, cause)
    if same_shop(shop, variant):
        faults.add(edits[0].place, edits[0].row, "it changes nothing that a plan depends on.")
    faults.raise_any()
    return replace(variant, encoding=shop.encoding)


def _settings_table(
    edits: Sequence[Edit], omitted: Mapping[str, list[str]], faults: Faults
) -> RawTable:
    """The settings that a scenario gives. What `down` and `without` name joins `omitted`."""
    rows = []
    for edit in edits:
        label = edit.cells.get("setting")
        value = None if edit.action == "remove" else edit.cells.get("value")
        setting = column_named(label, KNOWN_SETTINGS)
        if setting in FIXED_SETTINGS:
            cause = f"a scenario cannot change {setting}, as its plans could not be compared."
            faults.add(edit.place, edit.row, cause)
        elif setting and setting in omitted:
            try:
                omitted[setting] += as_names(value, None)
            except BadCell as bad:
                faults.add(edit.place, edit.row, f"{setting} {bad}")
        else:
            rows.append((edit.row, label, value))
    return table_of_rows(edits[0].place, "settings", ["setting", "value"], rows)


def _why_unused(edit: Edit, shop: Shop) -> str | None:
    """Why an added machine, resource or shift can have no effect. A name is then mistyped."""
    cells, table = edit.cells, edit.place.table
    if table == "machines":
        name, usable = cells["machine"], np.unique(shop.alternatives.machine).tolist()
        used = (shop.machines.names[machine] for machine in usable if machine >= 0)
        if not any(name in (each, each.rpartition(" ")[0]) for each in used):
            advice = "Give it the work_center that operations name, or add rows to operations."
            return f"no operation can use {quoted(name)}. {advice}"
    if table == "resources" and cells["resource"] in unneeded_resources(shop):
        advice = "To have more of a resource, change its count. Or give this one skills."
        return f"no operation needs {quoted(cells['resource'])}. {advice}"
    if table == "shifts" and "calendar" in cells:
        users = CALENDAR_COLUMNS.items()
        calendars = {each for name, key in users for each in shop.given.get(name, {}).get(key, ())}
        if cells["calendar"] not in calendars:
            known = listed(sorted(calendars - {None}))
            return f"nothing has the calendar {quoted(cells['calendar'])}. There is {known}."
    return None
