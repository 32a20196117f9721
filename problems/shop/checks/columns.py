"""Whole columns of a table as names and numbers, with a fault for each cell that will not do."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar, get_args

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.shop import limits
from problems.shop.faults import Faults, quoted, warn
from problems.shop.raw.cells import BadCell, as_name, as_number, is_blank, number_text
from problems.shop.raw.numerals import marks_shown
from problems.shop.raw.table import Table, check_headers
from problems.shop.schema import OMISSIONS, Number

Value = TypeVar("Value")
STORED_WHOLE = re.compile(r"(0|[1-9]\d*)[.,]0+")
RULES: dict[str, tuple[Callable[[Floats], Flags], str]] = {
    "amount": (lambda values: values < 0, "must not be negative"),
    "positive": (lambda values: values <= 0, "must be above 0"),
    "count": (lambda values: (values < 0) | (values % 1 > 0), "must be a whole number, 0 or more"),
    "share": (lambda values: (values < 0) | (values > 1), "must be from 0 to 1 (5% is 0.05)"),
}


class Columns:
    """Reads a table. `others` came with it, and `mark` is the decimal mark if one is stated."""

    def __init__(
        self, table: Table, faults: Faults, others: Collection[Table] = (), mark: str | None = None
    ) -> None:
        self.table, self.faults, self.others, self.mark = table, faults, others, mark
        self.size = len(table.rows)
        self._borrowed_mark = False
        check_headers(table, faults)

    def has(self, column: str) -> bool:
        return column in self.table.columns

    def fault(self, position: int, cause: str) -> None:
        self.faults.add(self.table.place, self.table.rows[position], cause)

    def warn(self, position: int, cause: str) -> None:
        warn(self.table.place, self.table.rows[position], cause)

    def convert(self, column: str, read: Callable[[Any], Value], instead: Value) -> list[Value]:
        """`read` of each cell, or `instead` where that fails. A text is read only once."""
        seen: dict[str, Value] = {}
        values = []
        for position, cell in enumerate(self.table.columns.get(column, [None] * self.size)):
            try:
                if type(cell) is not str:
                    values.append(read(cell))
                    continue
                if cell not in seen:
                    seen[cell] = read(cell)
                values.append(seen[cell])
            except BadCell as bad:
                self.fault(position, f"{column} {bad}")
                values.append(instead)
        return values

    def names(self, column: str, ditto: bool = False, under: str | None = None) -> list[str]:
        """The name in each row, "" where there is none.

        With `ditto`, an empty cell repeats the one above, if the cell in `under` is empty too.
        """
        names = self.convert(column, as_name, "")
        if all(names) or not self.has(column):
            return names
        cells = self.table.columns[column]
        leader = self.table.columns.get(under or column, cells)
        given = list(names)
        for position in [n for n, name in enumerate(given) if not name]:
            if ditto and self.table.dittos and position and is_blank(leader[position]):
                names[position] = names[position - 1]
            if not names[position] and self.table.layout[column].required:
                self._missing(column, position)
        if names != given and any(a and a == b for a, b in pairwise(given)):
            first = next(n for n, name in enumerate(given) if name != names[n])
            self.warn(first, f"{column} is empty, and is read as {quoted(names[first])} above it.")
        return names

    def numbers(self, column: str, default: float = math.nan, blanks: bool = False) -> Floats:
        """The number in each row, or the default. With `blanks`, a required cell may be empty."""
        if not self.has(column):
            return np.full(self.size, default)
        values = np.array(self.convert(column, self._number_reader(column), math.nan), np.float64)
        rule = self.table.layout[column]
        if rule.required and not blanks:
            for position in np.flatnonzero(np.isnan(values)).tolist():
                self._missing(column, position)
        self._refuse(column, values, np.isinf(values), "must be a finite number")
        huge = np.abs(values) > limits.NUMBER
        self._refuse(column, values, huge, f"must be within {limits.NUMBER:g}")
        tiny = (values > 0) & (values < 1 / limits.NUMBER) & (rule.holds == "positive")
        self._refuse(column, values, tiny, f"must be at least {1 / limits.NUMBER:g}")
        if column in ("capacity", "quantity"):
            advice = _how_to_omit("machines" if column == "capacity" else "parts")
            self._refuse(column, values, values == 0, "must be above 0", advice)
        if rule.holds in RULES:
            breaks, wording = RULES[rule.holds]
            self._refuse(column, values, breaks(values), wording)
        return np.where(np.isnan(values), default, values) + 0.0  # adding 0 turns -0 into 0

    def lookup(
        self, column: str, names: Sequence[str], index: Mapping[str, int] | None, home: str
    ) -> Indices:
        """Each name's position in its `home` table, or -1. No index means that table is unread."""
        if index is None:
            return np.full(self.size, -1, np.int32)
        uses = Counter(names)
        found = {name: find(index, name) for name in uses}
        positions = np.array([found[name] for name in names], np.int32)
        hints: dict[str, str] = {}
        for position in np.flatnonzero(positions < 0).tolist():
            if name := names[position]:
                advice = ""
                if name not in hints:
                    hints[name] = self.faults.suggest(name, index)
                    # A name in several rows is less likely mistyped than deleted from its table.
                    advice = _how_to_omit(home) if home in OMISSIONS and uses[name] > 1 else ""
                self.fault(
                    position, f"{column} {quoted(name)} is not in {home}.{hints[name]}{advice}"
                )
        return positions

    def distinct(self, keys: Sequence[Array], valid: Flags, name: Callable[[int], str]) -> Array:
        """The valid rows, sorted by their keys. A row that repeats another's keys is a fault."""
        rows = np.flatnonzero(valid)
        rows = rows[np.lexsort([key[rows] for key in reversed(keys)])]
        repeats = np.zeros(len(rows), bool)
        repeats[1:] = np.all([key[rows[1:]] == key[rows[:-1]] for key in keys], axis=0)
        for at in np.flatnonzero(repeats).tolist():
            self.repeated(rows[at], rows[at - 1], name(rows[at]))
        return rows[~repeats]

    def repeated(self, position: int, earlier: int, what: str) -> None:
        row = f"{self.table.place.unit} {self.table.rows[earlier]}"
        self.fault(position, f"{what} is repeated from {row}. Keep one of the two.")

    def settle(self, text: str, values: Mapping[str, float]) -> float:
        """Choose between two readings of a text such as 1,234, if the other numbers tell how."""
        marks = {self.mark} if self.mark else self._own_marks or self._other_marks
        if not marks and self.table.point and "." in text:
            marks = {"."}
        if len(marks) != 1:
            low, high = (number_text(value) for value in sorted(values.values(), key=abs))
            raise BadCell(
                f"{quoted(text)} is ambiguous: it may be {low} or {high}. Write it without a "
                'thousands mark, or set decimal_mark to "point" or "comma" in settings.'
            )
        value = values[next(iter(marks))]
        usual = self.table.point and "." in text and marks == {"."}
        if not (usual or self.mark or self._own_marks or self._borrowed_mark):
            self._borrowed_mark = True
            cause = f"{quoted(text)} is read as {number_text(value)}, going by the other tables."
            warn(self.table.place, None, cause)
        return value

    @cached_property
    def _own_marks(self) -> set[str]:
        return marks_shown(_number_columns([self.table]))

    @cached_property
    def _other_marks(self) -> set[str]:
        return marks_shown(_number_columns(self.others))

    def _number_reader(self, column: str) -> Callable[[Any], float]:
        share = self.table.layout[column].holds == "share"

        def read(cell: Any) -> float:
            if type(cell) is float:
                return cell
            if type(cell) is int and abs(cell) < limits.NUMBER:
                return cell
            if not share and isinstance(cell, str) and "%" in cell:
                raise BadCell(f"{quoted(cell)} is a percentage. Give a plain number.")
            return as_number(cell, self.settle)

        return read

    def _missing(self, column: str, position: int) -> None:
        try:
            empty = not as_name(self.table.columns[column][position])
        except BadCell:
            return  # The cell has its own fault already.
        if empty:
            self.fault(position, f"{column} is missing.")

    def _refuse(
        self, column: str, values: Floats, wrong: Flags, wording: str, advice: str = ""
    ) -> None:
        for position in np.flatnonzero(wrong).tolist():
            self.fault(
                position, f"{column} {wording}, but is {number_text(values[position])}.{advice}"
            )
        values[wrong] = math.nan


def find(index: Mapping[str, int], name: str) -> int:
    """The position of a name, or -1. A 10 that was stored as 10.0 on either side is still found."""
    if name in index:
        return index[name]
    stored = STORED_WHOLE.fullmatch(name)
    return index.get(stored[1] if stored else f"{name}.0", -1)


def as_typed(names: list[str]) -> list[str]:
    """Names without the .0 that an export gave every one of them."""
    stored = {name: STORED_WHOLE.fullmatch(name) for name in set(names) if name}
    typed = {name: match[1] for name, match in stored.items() if match}
    return (
        [typed.get(name, name) for name in names]
        if len(set(typed.values())) == len(stored)
        else names
    )


def _how_to_omit(table: str) -> str:
    setting = OMISSIONS[table]
    return f' To plan without a {table[:-1]}, keep its row and name it in the setting "{setting}".'


def _number_columns(tables: Iterable[Table]) -> Iterable[Sequence[Any]]:
    for table in tables:
        for name, cells in table.columns.items():
            if table.layout[name].holds in get_args(Number):
                yield cells
