"""The columns file, whose lines say what an export's sheets, headers and values mean."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from problems.errors import InputError
from problems.files import user_path, write_files
from problems.shop.column import Cells, Column, Layout
from problems.shop.faults import Faults, Place, Rule, quoted
from problems.shop.formats.delimited import csv_bytes
from problems.shop.formats.labels import normalise, recognise
from problems.shop.formats.table import OWN, RawTable, cell_text
from problems.shop.schema import KNOWN_SETTINGS, TABLES
from problems.workbook_writer import Sheet, workbook_bytes

COLUMNS: Layout = {
    "sheet": Column("name", "Your sheet, or our table. Empty means all.", aliases=("table, file",)),
    "header": Column("name", "Your header. Empty means the sheet itself.", required=True),
    "meaning": Column(
        "name",
        "Our column or table, or own, keep, drop, latest, status, basis, unit or join.",
        required=True,
    ),
    "unit": Column("name", "The unit of its numbers, such as h or %, or the header that has it."),
    "value": Column("name", "The values to keep or drop, where none means empty. Or a constant."),
}
#: What a header can mean, other than one of our columns. These choose or combine rows.
ROW_ROLES = ("keep", "drop", "latest", "join")
#: The columns of `progress` that an order's own steps may have beside their times.
PROGRESS = ("done", "scrap")
ROLES = (OWN, "status", "basis", "unit", *ROW_ROLES)
#: The settings that an ERP's export most often lacks.
EXPORT_SETTINGS = ("kind", "start", "time_unit", "date_order", "priority_1", "outside")


def is_columns_table(table: RawTable) -> bool:
    return {"header", "meaning"} <= table.columns.keys()


def read_rules(table: RawTable, faults: Faults) -> list[Rule]:
    """The lines that give a meaning."""
    rules, columns = [], {name for layout in TABLES.values() for name in layout}
    for row, *cells in zip(table.rows, *map(table.cells, COLUMNS), strict=True):
        texts = [", ".join(map(str, c)) if isinstance(c, list) else cell_text(c) for c in cells]
        rule = Rule._make([*texts, table.place, row])
        noun = "column" if rule.header or rule.value else "table"
        known = [*ROLES, *columns] if rule.header else [*columns] if rule.value else [OWN, *TABLES]
        meaning = recognise(rule.meaning, known)
        if rule.meaning and not meaning:
            hint = faults.suggest(rule.meaning, sorted(known))
            faults.add(table.place, row, f"meaning {quoted(rule.meaning)} is no {noun}.{hint}")
        elif meaning and not rule.sheet and (meaning == "join" or not rule.header):
            faults.add(table.place, row, "sheet is missing.")
        elif meaning:
            rules.append(rule._replace(meaning=meaning))
    return rules


def check_unused_rules(rules: Sequence[Rule], tables: Iterable[RawTable], faults: Faults) -> None:
    """Name the lines that fit nothing. It is a fault where the export seems to have changed."""
    tables = list(tables)
    for rule in (rule for rule in rules if rule.meaning != OWN):
        # A join may have renamed the header in a table's copy, so rules are told by their rows.
        line = rule.place, rule.row
        own = [(table, r) for table in tables for r in table.rules if (r.place, r.row) == line]
        fitting = [
            (table, r)
            for table, r in own
            if rule.meaning in (*table.layout, *ROLES)
            or (rule.meaning in PROGRESS and table.place.table == "operations")
        ]
        if rule.header and rule.meaning != "join":
            is_used = any(table.find(each.header) for table, each in fitting)
        else:
            is_used = bool(fitting if rule.header or rule.value else own)
        if is_used:
            continue
        cause = f"nothing was read from {quoted(rule.header or rule.sheet)} as {rule.meaning}."
        lacks = any(t.unknown and rule.meaning not in (*t.columns, *ROLES) for t, _ in fitting)
        # A line under a sheet's former name would have had an effect under the present one.
        is_stranded = not own and any(
            (header := table.find(rule.header))
            and (rule.unit or table.headers[header] != rule.meaning)
            for table in tables
            if rule.header and rule.meaning in table.layout and normalise(rule.sheet) not in TABLES
        )
        if rule.meaning in ROW_ROLES or lacks or is_stranded or (own and not fitting):
            advice = "If the export has changed, correct the line. Otherwise remove it."
            faults.add(rule.place, rule.row, f"{cause} {advice}")
        elif own or not rule.header or not rule.sheet:
            faults.note(rule.place, f"row {rule.row} has no effect: {cause}")


def columns_table(faults: Faults) -> Cells:
    """A columns file with the lines that were given, and one for each other sheet and header.

    A line has no meaning where none is known, or where there is a question, which stands beside it.
    """
    rows = [(*rule.cells, "") for rule in faults.rules]
    said = {(normalise(rule.header), rule.meaning) for rule in faults.rules}
    read = {each.place.sheet for each in faults.headers if each.meaning and not each.header}
    for place, header, meaning, unit in faults.all_headers():
        if (normalise(header), meaning) not in said:
            asked = [f.cause for f in faults.kept if f.row is None and f.place.sheet == place.sheet]
            question = next((each for each in asked if quoted(header or place.sheet) in each), "")
            answer = ("", "") if question else (meaning, unit)
            # Our name of the table still fits when next week's file has another.
            sheet = place.table if header and place.sheet in read else place.sheet
            rows.append((sheet, header, *answer, "", question))
    names = enumerate([*COLUMNS, "question"])
    return {name: [row[at] or None for row in rows] for at, name in names}


def save_columns(
    faults: Faults, settings: Mapping[str, str], kind: str | None, file: str, overwrite: bool
) -> Path:
    """Write a `columns` table to start from. A workbook also gets the settings that were given."""
    path, cells = user_path(file), columns_table(faults)
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{Place(str(path))}: a columns file is saved as .xlsx or .csv.")
    given = dict.fromkeys(EXPORT_SETTINGS) | {"kind": kind} | dict(settings)
    asked = " ".join(fault.cause for fault in faults.kept)
    names = [name for name in KNOWN_SETTINGS if name in given or f'setting "{name}"' in asked]
    notes = [KNOWN_SETTINGS[name].note for name in names]
    sheets = {
        "columns": Sheet(
            cells, {name: column.note for name, column in COLUMNS.items()}, list(cells)
        ),
        "settings": Sheet(
            {"setting": names, "value": list(map(given.get, names)), "meaning": notes}
        ),
    }
    content = workbook_bytes(sheets) if path.suffix.lower() == ".xlsx" else csv_bytes(cells)
    return write_files({path: content}, overwrite)[0]
