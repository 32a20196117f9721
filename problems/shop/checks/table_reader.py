"""`TableReader`: reads whole columns of a raw table, and adds a fault for each invalid cell."""

import copy
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.shop import limits
from problems.shop.checks.notation import FileSettings, Notation
from problems.shop.clock import Clock
from problems.shop.column import POSITIVE
from problems.shop.faults import Faults, RowLabel, printable, quoted
from problems.shop.formats.cells import (
    BadCell,
    as_name,
    distinct_cells,
    is_blank,
    number_text,
    parse_number,
)
from problems.shop.formats.headers import check_headers
from problems.shop.formats.table import RawTable
from problems.shop.schema import OMISSIONS

Value = TypeVar("Value")
#: A whole number as exports write it from a column of floats: 10.0.
POINT_ZERO = re.compile(r"(0|[1-9]\d*)[.,]0+")
#: The widest that a number is padded with zeros.
MAX_DIGITS = 20
#: The types among which equal cells read alike. That is not so of 1 and True.
EQUAL_READ_ALIKE = {str, int, float, type(None), date, datetime, time, timedelta}


class TableReader:
    """Reads the columns of one table as its layout declares them.

    Rows are given by their position, from 0. `others`, `file` and `clock` are for its `Notation`.
    """

    def __init__(
        self,
        table: RawTable,
        faults: Faults,
        others: Collection[RawTable] = (),
        file: FileSettings | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.table, self.faults, self.clock = table, faults, clock or Clock()
        self.notation = Notation(table, others, file or FileSettings(), self.clock)
        self.size = len(table.rows)
        self._numbers: dict[str, Floats] = {}
        self._given: dict[str, list[float]] = {}
        self._names: dict[str, list[str]] = {}
        check_headers(table, faults)

    def take(self, rows: Sequence[int], **names: list[str]) -> "TableReader":
        """A reader of these rows, which may repeat. `names` replaces whole columns of names."""
        table, taken = self.table, copy.copy(self)
        filled = {name: self.names(name) for name in table.columns if table.layout[name].fill_down}
        rows_taken = table.with_columns(**filled).select(rows)
        taken.table = replace(rows_taken.with_columns(**names), fill_down=False)
        taken.size, taken._numbers, taken._given = len(rows), {}, {}
        taken._names = {name: list(rows_taken.columns[name]) for name in filled} | names
        return taken

    def unreported(self) -> "TableReader":
        """The same reader, but its faults go nowhere."""
        return TableReader(
            self.table, Faults(), self.notation.others, self.notation.file, self.clock
        )

    def has(self, column: str) -> bool:
        return column in self.table.columns

    def fault(self, position: int | None, cause: str) -> None:
        """Add a fault in a row, or with None in the whole table."""
        self.faults.add(self.table.place, self._label(position), cause)

    def ask(self, position: int | None, question: str) -> None:
        self.faults.ask(self.table.place, self._label(position), question)

    def _label(self, position: int | None) -> RowLabel:
        return None if position is None else self.table.rows[position]

    def convert(self, column: str, read: Callable[[Any], Value], fallback: Value) -> list[Value]:
        """`read` of each cell, or `fallback` and a fault where that fails. Each is read once."""
        if not (cells := self.table.columns.get(column)):
            return [read(None)] * self.size
        keys, once = cells, distinct_cells(cells)
        are_texts = {str, type(None)}.issuperset(map(type, once))  # No other cell equals a text.
        if are_texts or EQUAL_READ_ALIKE.issuperset(map(type, cells)):
            by_key = {cell: cell for cell in once}
        else:
            keys = [cell if type(cell) is str else id(cell) for cell in cells]
            by_key = dict(zip(keys, cells, strict=True))
        values, causes = {}, {}
        for key, cell in by_key.items():
            try:
                values[key] = read(cell)
            except BadCell as bad:
                values[key], causes[key] = fallback, f"{column} {bad}"
        for position, key in enumerate(keys if causes else ()):
            if key in causes:
                self.fault(position, causes[key])
        return list(map(values.__getitem__, keys))

    def names(self, column: str) -> list[str]:
        """The name in each row, or "" where there is none. Faults are added only once."""
        if column not in self._names:
            self._names[column] = self._given_names(column)
        return self._names[column]

    def _given_names(self, column: str) -> list[str]:
        names = self.convert(column, as_name, "")
        if not self.has(column) or all(names):
            return names
        cells = self.table.columns[column]
        fill_down = self.table.layout[column].fill_down
        owners = self.table.columns.get(fill_down, cells)
        given = list(names)
        for position in [n for n, name in enumerate(given) if not name]:
            if fill_down and self.table.fill_down and position and is_blank(owners[position]):
                names[position] = names[position - 1]
            if not names[position] and self.table.layout[column].required:
                self._missing(column, position)
        filled = [row for row, name in enumerate(given) if name != names[row]]
        # Where most rows repeat their name, a row between two names may belong to either.
        if column == fill_down and sum(a == b != "" for a, b in pairwise(given)) >= len(filled):
            for row in (r for r in filled if given[r + 1 : r + 2] not in ([], [""], [names[r]])):
                either = f"{quoted(names[row])} or {quoted(given[row + 1])}"
                self.ask(row, f"{column} is empty, and may be {either}. Fill it in.")
        return names

    def numbers(self, column: str, blanks: bool = False) -> Floats:
        """The number in each row, checked against the column's range, or its default.

        With `blanks`, a required column may have empty cells. Faults are added only once.
        """
        if column not in self._numbers:
            declared = self.table.layout[column]
            default = declared.default
            defaults = self.numbers(default) if isinstance(default, str) else default
            values = self.given_numbers(column, blanks)
            if declared.partial_default is not None and not np.isnan(values).all():
                defaults = declared.partial_default
            # Adding 0 turns -0 into 0.
            self._numbers[column] = np.where(np.isnan(values), defaults, values) + 0.0
        return self._numbers[column]

    def given_numbers(self, column: str, blanks: bool) -> Floats:
        """The number in each row, or NaN for a cell that is empty or at fault."""
        if not self.has(column):
            return np.full(self.size, math.nan)
        if column not in self._given:
            self._given[column] = self.convert(column, self.notation.parser(column), math.nan)
        values = np.array(self._given[column], np.float64)
        declared = self.table.layout[column]
        if declared.required and not blanks:
            for position in np.flatnonzero(np.isnan(values)).tolist():
                self._missing(column, position)
        self._refuse(column, values, np.isinf(values), "must be a finite number")
        huge = np.abs(values) > limits.NUMBER
        self._refuse(column, values, huge, f"must be within {limits.NUMBER:g}")
        if declared.range is POSITIVE or column == "quantity":
            tiny = (values > 0) & (values < 1 / limits.NUMBER)
            self._refuse(column, values, tiny, f"must be at least {1 / limits.NUMBER:g}")
        if column == "capacity":  # A 0 there is likely an attempt to omit the machine.
            self._refuse(column, values, values == 0, POSITIVE.rule, _how_to_omit("machines"))
        if declared.type in ("number", "duration"):
            self._refuse(column, values, declared.range.violated(values), declared.range.rule)
        return values

    def plain_numbers(self, column: str) -> Flags:
        """Whether each cell is a number with no unit, and no date."""

        def is_plain(cell: Any) -> bool:
            return isinstance(cell, int | float) or (type(cell) is str and bool(parse_number(cell)))

        return np.array(self.convert(column, is_plain, False), bool)

    def lookup(
        self,
        column: str,
        names: Sequence[str],
        index: Mapping[str, int] | None,
        table: str,
        remedy: str = "",
    ) -> Indices:
        """The position of each name in `index`, or -1. An unknown name is a fault.

        `table` names the index in messages. None stands for a table that could not be read.
        `remedy` is for a name that is like no other, which takes the place of {} in it.
        """
        if index is None:
            return np.full(self.size, -1, np.int32)
        uses = Counter(names)
        found = {name: find_name(index, name) for name in uses}
        positions = np.fromiter(map(found.get, names), np.int32, len(names))
        hints: dict[str, str] = {}
        for position in np.flatnonzero(positions < 0).tolist():
            if name := names[position]:
                if name not in hints:
                    hints[name] = self.faults.suggest(name, index) or remedy.format(printable(name))
                    # A name in several rows is less likely mistyped than deleted from its table.
                    if table in OMISSIONS and uses[name] > 1 and not remedy:
                        hints[name] += _how_to_omit(table)
                self.fault(position, f"{column} {quoted(name)} is not in {table}.{hints[name]}")
        return positions

    def distinct(self, keys: Sequence[Array], valid: Flags, name: Callable[[int], str]) -> Array:
        """The valid rows, sorted by their keys. A row that repeats another's keys is a fault.

        `name` describes a row for that message.
        """
        rows = np.flatnonzero(valid)
        rows = rows[np.lexsort([key[rows] for key in reversed(keys)])]
        repeats = np.zeros(len(rows), bool)
        repeats[1:] = np.all([key[rows[1:]] == key[rows[:-1]] for key in keys], axis=0)
        for at in np.flatnonzero(repeats).tolist():
            self.repeated(rows[at], rows[at - 1], name(rows[at]))
        return rows[~repeats]

    def repeated(self, position: int, earlier: int, what: str) -> None:
        """Add the fault that a row repeats an earlier one."""
        row = f"{self.table.place.unit} {self.table.rows[earlier]}"
        self.fault(position, f"{what} is repeated from {row}. Keep one of the two.")

    def _missing(self, column: str, position: int) -> None:
        """Add a fault for a required cell, if it is empty."""
        instead = self.table.columns.get(self.table.layout[column].unless)
        if instead is not None and not is_blank(instead[position]):
            return
        try:
            empty = not as_name(self.table.columns[column][position])
        except BadCell:
            return  # The cell has its own fault already.
        if empty:
            self.fault(position, f"{column} is missing.")

    def _refuse(
        self, column: str, values: Floats, violated: Flags, rule: str, advice: str = ""
    ) -> None:
        """Add a fault for each value that violates a rule, and make it NaN: one is enough."""
        for position in np.flatnonzero(violated).tolist():
            self.fault(
                position, f"{column} {rule}, but is {number_text(values[position])}.{advice}"
            )
        values[violated] = math.nan


def names_in(table: RawTable, column: str) -> list[str]:
    """The name in each row, or "". Its faults are left for when the table is checked."""
    return TableReader(replace(table, others={}), Faults()).names(column)


def names_by_row(table: RawTable, *columns: str) -> list[tuple[str, ...]]:
    return list(zip(*(names_in(table, column) for column in columns), strict=True))


def with_rows(table: RawTable, rows: Sequence[int]) -> RawTable:
    """These rows of a table, with the names that they took from the rows above."""
    filled = {
        name: [own or cell for own, cell in zip(names_in(table, name), cells, strict=True)]
        for name, cells in table.columns.items()
        if table.layout[name].fill_down
    }
    return table.with_columns(**filled).select(rows)


def find_name(index: Mapping[str, int], name: str) -> int:
    """The position of a name, or -1. What a spreadsheet makes of a number is still found.

    That is 10 for 10.0 and the other way round, and 10 for 0010 if no other name fits.
    """
    if name in index:
        return index[name]
    stored = POINT_ZERO.fullmatch(name)
    digits = stored[1] if stored else name
    found = index.get(digits if stored else f"{name}.0", -1)
    if found >= 0 or not digits.isdecimal():
        return found
    shortest = digits.lstrip("0") or "0"
    spellings = {shortest.zfill(n) for n in range(MAX_DIGITS if digits == shortest else 1)}
    fitting = [index[each] for each in spellings if each in index]
    return fitting[0] if len(fitting) == 1 else -1


def strip_point_zero(names: list[str]) -> list[str]:
    """Names without their .0, if every one of them has it, as after an export of floats."""
    if not POINT_ZERO.fullmatch(next(filter(None, names), "")):
        return names
    stored = {name: POINT_ZERO.fullmatch(name) for name in set(names) if name}
    stripped = {name: match[1] for name, match in stored.items() if match}
    are_distinct = len(set(stripped.values())) == len(stored)
    return [stripped.get(name, name) for name in names] if are_distinct else names


def _how_to_omit(table: str) -> str:
    setting = OMISSIONS[table]
    return f' To plan without a {table[:-1]}, keep its row and name it in the setting "{setting}".'
