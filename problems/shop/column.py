"""`Column`: the declaration of one column or setting. The shop's own are in `schema/`."""

import ast
import inspect
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from operators.arrays import Flags, Floats

#: What a cell holds, and what the column's field then is.
CellType = Literal[
    "number",  # floats
    "duration",  # floats: a number of time units, which may be given like 0:45 or 1.5 h
    "moment",  # floats: a number of time units from 0, which may be given as a date
    "time_of_day",  # floats: seconds from midnight
    "days",  # floats: days of the week, as the sum of 1 for Monday, 2 for Tuesday, 4, and so on;
    # or minus the ordinal of a date
    "date",  # for settings: a date and time, as text
    "flag",  # true or false: booleans, with false for an empty cell unless the default is 1
    "name",  # a tuple of strings, with "" for an empty cell; or indices, see `refers_to`
    "names",  # a list of names: a tuple of tuples; or indices, see `refers_to`
    "keyword",  # for settings: one of a few words, in any letter case
    "text",  # for settings: free text, which may have several lines
    "any",  # the value of a setting, whose type depends on the row
    "copy",  # for plans: a copy of the shop's data, which is not read and may be absent
]
SCHEDULING, LOADING, INSPECTION = ("scheduling",), ("loading",), ("inspection",)
#: Inspection has all that production has.
PRODUCTION = ("production", *INSPECTION)
#: The types whose field holds floats.
NUMERIC = ("number", "duration", "moment", "time_of_day", "days")


class Range(NamedTuple):
    """The values that a column of numbers allows."""

    violated: Callable[[Floats], Flags]  # false for NaN, which is an empty cell
    rule: str  # for error messages
    description: str  # for the docs


EITHER_SIGN = Range(np.isinf, "must be a finite number", "a number")
NON_NEGATIVE = Range(lambda values: values < 0, "must not be negative", "a number, 0 or more")
POSITIVE = Range(lambda values: values <= 0, "must be above 0", "a number above 0")
COUNT = Range(
    lambda values: (values < 0) | (values % 1 > 0),
    "must be a whole number, 0 or more",
    "a whole number, 0 or more",
)
EFFICIENCY = Range(
    lambda values: (values < 0.01) | (values > 5),
    "must be from 1% to 500%",
    "like `85%`, 0.85 or 85",
)
SHARE = Range(
    lambda values: (values < 0) | (values > 1),
    "must be from 0 to 1 (5% is 0.05)",
    "a number from 0 to 1, or like `2%`",
)


@dataclass(frozen=True)
class Column:
    """How one column is headed, read, checked, written and documented.

    It annotates the field that it fills, as in `due: Annotated[Floats, Column("number", ...)]`.
    """

    type: CellType
    #: Its meaning to a planner. Workbooks show it on the header, and the docs in their table.
    #: By default it is the docstring of its field.
    note: str = ""
    #: The header, if that is not the field's name.
    name: str = ""
    #: Other headers that are read as this column, as in `schema/synonyms.py`, which adds to them.
    aliases: tuple[str, ...] = ()
    #: Whether the column must be there, with a value in each row.
    required: bool = False
    #: A column that, where it is filled, lets this required one be empty.
    unless: str = ""
    #: In a sheet, an empty cell repeats the one above, if the cell in this column is empty too.
    fill_down: str = ""
    #: Whether a row holds for everything without it, so that an unread header is asked about.
    absence_widens: bool = False
    #: Whether a date with no time means that day's end, and not its beginning.
    day_end: bool = False
    #: The kinds of problem on which it has an effect. None of them means all.
    kinds: tuple[str, ...] = ()
    #: Whether it is one of the columns that identify a row. When a machine or part is omitted, the
    #: rows that have it in such a column go, and any other cell only loses that name.
    key: bool = False
    #: What a number or a duration may be.
    range: Range = NON_NEGATIVE
    #: The number for an empty cell, or the name of the column that supplies it.
    default: float | str = math.nan
    #: The number for an empty cell once any row has one. A column with none stays all NaN.
    partial_default: float | None = None
    #: What an empty cell means, for the docs, where no default says it.
    if_empty: str = "none"
    #: The table whose rows the names refer to. The field then holds their indices, with -1 for an
    #: empty cell. Lists of names are concatenated, and the field `first_<field>` has their offsets.
    refers_to: Literal["machines", "parts", "operations", "tools", "resources"] | None = None
    #: The field that it fills, which `layout_of` enters.
    field: str = ""

    def serves(self, kind: str) -> bool:
        return not self.kinds or kind in self.kinds


#: A table's columns by name, from left to right.
Layout = Mapping[str, Column]
#: A table to be written: by column, a Python value for each row, or None for an empty cell.
Cells = dict[str, list[Any]]


def key_column(name: str) -> Column:
    """The column that names the rows of its table."""
    return Column("name", name=name, required=True, key=True)


def reference(name: str, table: Any, note: str = "", **options: Any) -> Column:
    """A key column that names a row of another table."""
    return Column("name", note, name, key=True, refers_to=table, **{"required": True, **options})


def layout_of(record: type) -> dict[str, Column]:
    """The columns that are declared on the fields of a class."""
    columns, notes = {}, _field_docstrings(record.__module__)
    for field, annotation in inspect.get_annotations(record).items():
        for column in getattr(annotation, "__metadata__", ()):
            name, note = column.name or field, column.note or notes[record.__name__, field]
            columns[name] = replace(column, name=name, note=note, field=field)
    return columns


@cache
def _field_docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field. Python keeps them only in the source."""
    docstrings = {}
    for record in ast.parse(inspect.getsource(sys.modules[module])).body:
        for pair in pairwise(record.body if isinstance(record, ast.ClassDef) else ()):
            match record, *pair:
                case ast.ClassDef(name), ast.AnnAssign(ast.Name(field)), ast.Expr(
                    ast.Constant(str(text))
                ):
                    docstrings[name, field] = " ".join(text.split())
    return docstrings


def required(layout: Layout) -> list[str]:
    return [name for name, column in layout.items() if column.required]


def row_count(cells: Cells) -> int:
    return len(next(iter(cells.values()), ()))
