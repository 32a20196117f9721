"""`TableReader`: reads whole columns of a raw table, and adds a fault for each invalid cell."""

import contextlib
import copy
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.shop import limits
from problems.shop.clock import Clock
from problems.shop.column import POSITIVE, SHARE
from problems.shop.faults import Faults, quoted, warn
from problems.shop.formats.cells import (
    BadCell,
    as_name,
    as_number,
    decimal_marks_used,
    is_blank,
    number_text,
)
from problems.shop.formats.dates import as_date, as_days, as_time_of_day
from problems.shop.formats.table import RawTable, check_headers
from problems.shop.schema import OMISSIONS, TABLES

Value = TypeVar("Value")
#: A whole number as exports write it from a column of floats: 10.0.
POINT_ZERO = re.compile(r"(0|[1-9]\d*)[.,]0+")
NO_START = 'Give the date and time of time 0 as the setting "start".'


class TableReader:
    """Reads the columns of one table as its layout declares them.

    Rows are given by their position, from 0. `decimal_mark` is the one that the settings state, if
    any. `others` are the tables from the same source, whose numbers may show which mark is in use.
    """

    def __init__(
        self,
        table: RawTable,
        faults: Faults,
        others: Collection[RawTable] = (),
        decimal_mark: str | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.table, self.faults, self.others = table, faults, others
        self.decimal_mark, self.clock = decimal_mark, clock or Clock()
        self.size = len(table.rows)
        self._warned_of_mark = False
        self._numbers: dict[str, Floats] = {}
        self._names: dict[str, list[str]] = {}
        check_headers(table, faults)

    def take(self, rows: Sequence[int], **names: list[str]) -> "TableReader":
        """A reader of these rows, which may repeat. `names` replaces whole columns of names."""
        table, taken = self.table, copy.copy(self)
        filled = {name: self.names(name) for name in table.columns if table.layout[name].fill_down}
        columns = {
            name: [cells[row] for row in rows] for name, cells in (table.columns | filled).items()
        }
        labels = [table.rows[row] for row in rows]
        taken.table = replace(table, columns={**columns, **names}, rows=labels, fill_down=False)
        taken.size, taken._numbers, taken._names = len(rows), {}, {}
        taken._own_marks = self._own_marks
        return taken

    def has(self, column: str) -> bool:
        return column in self.table.columns

    def fault(self, position: int, cause: str) -> None:
        self.faults.add(self.table.place, self.table.rows[position], cause)

    def warn(self, position: int, cause: str) -> None:
        warn(self.table.place, self.table.rows[position], cause)

    def convert(self, column: str, read: Callable[[Any], Value], fallback: Value) -> list[Value]:
        """`read` of each cell, or `fallback` and a fault where that fails. Texts are memoised."""
        cells = self.table.columns.get(column, [None] * self.size)
        # Of these types, equal cells read alike. That is not so of 1, 1.0 and True.
        if {str, int, type(None)}.issuperset(map(type, cells)):
            with contextlib.suppress(BadCell):  # the loop below then finds the rows at fault
                distinct = {cell: read(cell) for cell in dict.fromkeys(cells)}
                return list(map(distinct.__getitem__, cells))
        seen: dict[str, Value] = {}
        values = []
        for position, cell in enumerate(cells):
            try:
                if type(cell) is not str:
                    values.append(read(cell))
                    continue
                if cell not in seen:
                    seen[cell] = read(cell)
                values.append(seen[cell])
            except BadCell as bad:
                self.fault(position, f"{column} {bad}")
                values.append(fallback)
        return values

    def names(self, column: str) -> list[str]:
        """The name in each row, or "" where there is none. Faults are added only once."""
        if column not in self._names:
            self._names[column] = self._given_names(column)
        return self._names[column]

    def _given_names(self, column: str) -> list[str]:
        names = self.convert(column, as_name, "")
        if all(names) or not self.has(column):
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
        if names != given and any(a and a == b for a, b in pairwise(given)):
            first = next(n for n, name in enumerate(given) if name != names[n])
            self.warn(first, f"{column} is empty, and is read as {quoted(names[first])} above it.")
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
        values = np.array(self.convert(column, self._number_reader(column), math.nan), np.float64)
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
        if declared.zero_suggests_omission:
            (table,) = (name for name in OMISSIONS if TABLES[name] is self.table.layout)
            self._refuse(column, values, values == 0, POSITIVE.rule, _how_to_omit(table))
        if declared.range:
            self._refuse(column, values, declared.range.violated(values), declared.range.rule)
        return values

    def lookup(
        self, column: str, names: Sequence[str], index: Mapping[str, int] | None, table: str
    ) -> Indices:
        """The position of each name in `index`, or -1. An unknown name is a fault.

        `table` names the index in messages. None stands for a table that could not be read.
        """
        if index is None:
            return np.full(self.size, -1, np.int32)
        uses = Counter(names)
        found = {name: find_name(index, name) for name in uses}
        positions = np.array([found[name] for name in names], np.int32)
        hints: dict[str, str] = {}
        for position in np.flatnonzero(positions < 0).tolist():
            if name := names[position]:
                advice = ""
                if name not in hints:
                    hints[name] = self.faults.suggest(name, index)
                    # A name in several rows is less likely mistyped than deleted from its table.
                    advice = _how_to_omit(table) if table in OMISSIONS and uses[name] > 1 else ""
                self.fault(
                    position, f"{column} {quoted(name)} is not in {table}.{hints[name]}{advice}"
                )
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

    def disambiguate(self, text: str, values: Mapping[str, float]) -> float:
        """The value of a text such as 1,234, of which `values` has one for each decimal mark.

        The mark is the stated one, or else the one that this table's other numbers use, or else,
        with a warning, the one that the other tables use.
        """
        marks = {self.decimal_mark} if self.decimal_mark else self._own_marks or self._other_marks
        if not marks and self.table.decimal_point and "." in text:
            marks = {"."}
        if len(marks) != 1:
            low, high = (number_text(value) for value in sorted(values.values(), key=abs))
            raise BadCell(
                f"{quoted(text)} is ambiguous: it may be {low} or {high}. Write it without a "
                'thousands mark, or set decimal_mark to "point" or "comma" in settings.'
            )
        value = values[next(iter(marks))]
        usual = self.table.decimal_point and "." in text and marks == {"."}
        if not (usual or self.decimal_mark or self._own_marks or self._warned_of_mark):
            self._warned_of_mark = True
            cause = f"{quoted(text)} is read as {number_text(value)}, going by the other tables."
            warn(self.table.place, None, cause)
        return value

    @cached_property
    def _own_marks(self) -> set[str]:
        return decimal_marks_used(_number_columns([self.table]))

    @cached_property
    def _other_marks(self) -> set[str]:
        return decimal_marks_used(_number_columns(self.others))

    def _number_reader(self, column: str) -> Callable[[Any], float]:
        """The parser for a column's cells. Only a share may be given as a percentage."""
        declared = self.table.layout[column]
        share = declared.range is SHARE
        if parse := {"time_of_day": as_time_of_day, "days": as_days}.get(declared.type):
            return lambda cell: math.nan if is_blank(cell) else parse(cell)

        def read(cell: Any) -> float:
            if type(cell) is float:
                return cell
            if type(cell) is int and abs(cell) < limits.NUMBER:
                return cell
            if declared.type == "moment" and (moment := as_date(cell)) is not None:
                if self.clock.start is None:
                    raise BadCell(f"{quoted(cell)} is a date. {NO_START}")
                return self.clock.units(moment, declared.day_end)
            if not share and isinstance(cell, str) and "%" in cell:
                raise BadCell(f"{quoted(cell)} is a percentage. Give a plain number.")
            return as_number(cell, self.disambiguate)

        return read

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


def find_name(index: Mapping[str, int], name: str) -> int:
    """The position of a name, or -1. A 10 that was stored as 10.0 on either side is still found."""
    if name in index:
        return index[name]
    stored = POINT_ZERO.fullmatch(name)
    return index.get(stored[1] if stored else f"{name}.0", -1)


def strip_point_zero(names: list[str]) -> list[str]:
    """Names without their .0, if every one of them has it, as after an export of floats."""
    stored = {name: POINT_ZERO.fullmatch(name) for name in set(names) if name}
    stripped = {name: match[1] for name, match in stored.items() if match}
    return (
        [stripped.get(name, name) for name in names]
        if len(set(stripped.values())) == len(stored)
        else names
    )


def _how_to_omit(table: str) -> str:
    setting = OMISSIONS[table]
    return f' To plan without a {table[:-1]}, keep its row and name it in the setting "{setting}".'


def _number_columns(tables: Iterable[RawTable]) -> Iterable[Sequence[Any]]:
    for table in tables:
        for name, cells in table.columns.items():
            if table.layout[name].type in ("number", "moment"):
                yield cells
