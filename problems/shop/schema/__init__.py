"""The tables and settings of a shop, with the one declaration of each column.

To add a column, add a field with a `Column` and a docstring. Reading, checking, the `Shop`'s
arrays, omitting machines and parts, writing and templates all follow from it, and
`python -m docs.generate_reference` enters it in the manual. A setting is added to `Settings` in
the same way. `tables.py` has the tables of the papers' models, and `real_shop.py` those that a
planner's week and a cell add.

Each field has one entry for each row, in shop order. A number that was not given and has no default
is NaN. A `first_*` field holds offsets, as in a CSR matrix: what belongs to row i runs from
first[i] up to first[i + 1].
"""

from dataclasses import replace
from typing import Any

from problems.shop.column import (
    EITHER_SIGN,
    LOADING,
    POSITIVE,
    PRODUCTION,
    SCHEDULING,
    Column,
    Layout,
    layout_of,
)
from problems.shop.faults import quoted
from problems.shop.schema.real_shop import (
    Baseline,
    Changeovers,
    Downtime,
    Holds,
    Pins,
    Progress,
    Resources,
    Shifts,
)
from problems.shop.schema.settings import Settings
from problems.shop.schema.synonyms import COLUMN_SYNONYMS
from problems.shop.schema.tables import (
    Alternatives,
    Machines,
    Parts,
    Precedence,
    Setups,
    Tools,
    Transport,
)

#: The format in which shops, plans and runs are written. Earlier ones are migrated on loading.
FORMAT_VERSION = 3

#: By table, the class that holds its rows. A `Shop` has each under its name in lower case.
RECORDS: dict[str, type] = {
    "machines": Machines,
    "parts": Parts,
    "operations": Alternatives,
    "transport": Transport,
    "tools": Tools,
    "precedence": Precedence,
    "setups": Setups,
    "shifts": Shifts,
    "resources": Resources,
    "holds": Holds,
    "downtime": Downtime,
    "changeovers": Changeovers,
    "progress": Progress,
    "pins": Pins,
    "baseline": Baseline,
}
#: Columns that fill no field of their own, but say how to read the others.
READING_COLUMNS: dict[str, Layout] = {
    "parts": {
        "priority": Column(
            "number",
            "Gives the weight, once the setting priority_1 is there.",
            range=EITHER_SIGN,
            kinds=SCHEDULING,
        ),
    },
    "operations": {
        "work_center": Column("name", "It serves in the rows that name no machine."),
        "sequence": Column(
            "number", "Its place in the route, whatever its name.", range=EITHER_SIGN
        ),
        "per": Column("number", "The units that its time is for.", range=POSITIVE, default=1),
        "lot_time": Column(
            "duration", "A time for the whole lot, in place of `time` or beside it.", default=0
        ),
        "time_unit": Column("name", "The unit of this row's time, setup and wait."),
    },
}


def _layout(table: str) -> Layout:
    """A table's columns, with their synonyms."""
    columns = {**layout_of(RECORDS[table]), **READING_COLUMNS.get(table, {})}
    synonyms = COLUMN_SYNONYMS.get(table, {})
    return {
        name: replace(column, name=name, aliases=(*column.aliases, *synonyms.get(name, ())))
        for name, column in columns.items()
    }


TABLES: dict[str, Layout] = {
    "settings": {
        "setting": Column(
            "name",
            "The name of a setting. Only kind is required.",
            aliases=("einstellung",),
            required=True,
        ),
        "value": Column(
            "any", "Its value. Leave it empty for the default.", aliases=("wert",), required=True
        ),
    },
    **{table: _layout(table) for table in RECORDS},
}
REQUIRED_TABLES = ("machines", "parts", "operations")
#: By table, the kinds on which it has an effect, if those are not all.
TABLE_KINDS = {
    "transport": PRODUCTION + SCHEDULING,
    "tools": LOADING,
    **dict.fromkeys(
        ("precedence", "setups", "resources", "holds", "changeovers", "baseline"), SCHEDULING
    ),
}

#: By table, the setting that omits some of its rows, and every row that refers to them.
OMISSIONS = {"machines": "down", "parts": "without"}
#: The settings that a template lists.
SETTINGS: Layout = layout_of(Settings) | {
    setting: Column(
        "names", f"{table.title()} to leave out for now, with commas between. Their rows can stay."
    )
    for table, setting in OMISSIONS.items()
}
#: The settings that say how to read the files, and are no part of the shop.
FILE_SETTINGS: Layout = {
    "encoding": Column(
        "keyword",
        "The encoding of text files that are not Unicode, such as cp1250.",
        if_empty="a guess",
    ),
    "decimal_mark": Column("keyword", "point or comma: how to read a number such as 1,234."),
    "date_order": Column(
        "keyword", "day_first, month_first or year_first: how to read a date such as 03/04/2027."
    ),
    "priority_1": Column("keyword", "high or low: whether a priority of 1 is the most urgent."),
    "hidden_rows": Column("keyword", "read or skip: what to do with hidden and filtered rows."),
    "repeated_steps": Column(
        "keyword", "separate or alternatives: what a step's name means when it comes again."
    ),
    "outside": Column("names", 'Outside processes that routings name as machines, like "HT: 2 d".'),
    "format_version": Column("number", "The version of the file's format.", default=FORMAT_VERSION),
}
KNOWN_SETTINGS: Layout = {**SETTINGS, **FILE_SETTINGS}


def version_fault(version: Any) -> str | None:
    """Why a file of this `format_version` cannot be read, or None if it can."""
    if str(version).removesuffix(".0") in map(str, range(1, FORMAT_VERSION + 1)):
        return None
    return (
        f"format_version is {quoted(version)}, but this release reads up to version "
        f"{FORMAT_VERSION}. If the file is from a newer release, upgrade fms-islands."
    )
