"""`Notation`: how one table writes its numbers, times and dates, and what each cell then means."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from problems.shop import limits
from problems.shop.clock import Clock, as_datetime
from problems.shop.column import EFFICIENCY, SHARE, Column
from problems.shop.faults import NO_START, quoted
from problems.shop.formats.cells import BadCell, as_number, is_blank, number_text, parse_number
from problems.shop.formats.dates import as_date, as_days, as_time_of_day, date_orders_used
from problems.shop.formats.table import RawTable
from problems.shop.formats.units import (
    Formatted,
    amounts,
    clock_seconds,
    converted,
    is_percent,
    unit_seconds,
    without_pieces,
)

WITH_OFFSET = re.compile(r"(.+:\d\d(?:\.\d+)?) ?(?:z|utc|([+-][01]\d:?[0-5]\d))", re.IGNORECASE)
NUMBERS = ("number", "duration", "moment")
COUNTS_OF_PIECES = (
    *("quantity", "transfer_batch", "lot_size", "batch_capacity"),
    *("done", "scrap", "per"),
)


class FileSettings(NamedTuple):
    """The settings that say how to read the files."""

    encoding: str | None = None
    decimal_mark: str | None = None
    date_order: str | None = None
    priority_1: str | None = None
    hidden_rows: str | None = None
    repeated_steps: str | None = None
    outside: Mapping[str, str] = {}  # the wait of each outside process, as a cell
    format_version: int | None = None


class Notation:
    """`others` are the tables from the same source, which may show what this one leaves open."""

    def __init__(
        self, table: RawTable, others: Collection[RawTable], file: FileSettings, clock: Clock
    ) -> None:
        self.table, self.others, self.file, self.clock = table, others, file, clock

    def parser(self, column: str) -> Callable[[Any], float]:
        """What gives the number in a cell of this column, in the shop's units, or NaN."""
        declared, unit = self.table.layout[column], self.table.units.get(column, "")
        if parse := {"time_of_day": as_time_of_day, "days": self._days}.get(declared.type):
            return lambda cell: math.nan if is_blank(cell) else parse(cell)
        if declared.range is EFFICIENCY:  # ERPs write 85 for 85 %, and 0 for none.
            return lambda cell: (n := self._share(cell, unit)) / (100 if n > 5 else 1) or math.nan
        if declared.range is SHARE:
            return lambda cell: self._share(cell, unit)
        is_time = declared.type in ("duration", "moment")
        as_it_stands = not is_time or unit_seconds(unit) in (None, self.clock.seconds)

        def read(cell: Any) -> float:
            if as_it_stands and (
                type(cell) is float or (type(cell) is int and abs(cell) < limits.NUMBER)
            ):
                return cell
            if declared.type == "moment" and (moment := self._moment(cell, declared)) is not None:
                return moment
            if isinstance(cell, str) and "%" in cell:
                raise BadCell(f"{quoted(cell)} is a percentage. Give a plain number.")
            if type(cell) is str and column in COUNTS_OF_PIECES:
                cell = without_pieces(cell)
            return self.duration(cell, unit) if is_time else as_number(cell, self.disambiguate)

        return read

    def _days(self, cell: Any) -> int:
        return as_days(cell) if (day := self.date(cell)) is None else -day.toordinal()

    def _moment(self, cell: Any, column: Column) -> float | None:
        """The time of a date, or None for a cell that may be a length of time from 0."""
        if (moment := self.date(cell)) is not None:
            if self.clock.start is None:
                raise BadCell(f"{quoted(cell)} is a date. {NO_START}")
            return self.clock.units(moment, column.day_end)
        if clock_seconds(cell) is not None:
            raise BadCell(f"{quoted(cell)} is a time with no day. Write it like 2027-01-08 14:00.")
        is_words = type(cell) is str and cell[:1].isalpha() and self.clock.start
        if is_words:
            raise BadCell(f"{quoted(cell)} is not a date. Write it like 2027-01-08 14:00.")
        return None

    def duration(self, cell: Any, unit: str = "") -> float:
        """A length of time in the shop's unit. `unit` is that of a cell which shows none."""
        is_numeral = isinstance(cell, str) and cell[-1:].isdecimal() and ":" not in cell
        if isinstance(cell, Formatted) and unit_seconds(cell.unit):
            unit = cell.unit
        elif not is_numeral and (seconds := clock_seconds(cell)) is not None:
            return converted(seconds, 1, self.clock.seconds)
        elif not is_numeral and isinstance(cell, str) and (pairs := amounts(cell)):
            return sum(self.duration(number, own) for number, own in pairs)
        number = as_number(cell, self.disambiguate)
        return converted(number, unit_seconds(unit) or self.clock.seconds, self.clock.seconds)

    def _share(self, cell: Any, unit: str) -> float:
        """A cell that shows its own per cent sign is not divided again for its header's."""
        number = as_number(cell, self.disambiguate)
        unit = cell.unit if isinstance(cell, Formatted) else "" if "%" in str(cell) else unit
        return converted(number, 1, 100) if is_percent(unit) else number

    def date(self, cell: Any) -> date | None:
        """The date in a cell on the shop's clock, if it holds one."""
        if self.clock.zone and isinstance(cell, datetime) and cell.tzinfo:
            return self.clock.on_wall(cell)
        if self.clock.zone and isinstance(cell, str) and (match := WITH_OFFSET.fullmatch(cell)):
            offset = datetime.strptime(match[2] or "Z", "%z").tzinfo
            local = self.date(match[1])
            return local and self.clock.on_wall(as_datetime(local).replace(tzinfo=offset))
        return as_date(cell, self._date_order if isinstance(cell, str) else None, self._year)

    @property
    def _year(self) -> int | None:
        return self.clock.start.year if self.clock.start else None

    @cached_property
    def _date_order(self) -> str | None:
        """The stated order, or else the one that this table's dates prove, or the others'."""
        if self.file.date_order:
            return self.file.date_order
        for tables in ([self.table], self.others):
            if orders := date_orders_used(
                chain.from_iterable(_columns(tables, "moment")), self._year
            ):
                return min(orders)  # If there are two, the dates of the other are faults.
        return None

    def disambiguate(self, text: str, values: Mapping[str, float]) -> float:
        """The value of a text such as 1,234, of which `values` has one for each decimal mark.

        The mark is the stated one, or else the one that this table's other numbers use, or else
        the one that the other tables of its format use.
        """
        stated = self.file.decimal_mark
        marks = {stated} if stated else self._own_marks or self._other_marks
        if not marks and self.table.decimal_point and "." in text:
            marks = {"."}
        if len(marks) != 1:
            low, high = (number_text(value) for value in sorted(values.values(), key=abs))
            raise BadCell(
                f"{quoted(text)} is ambiguous: it may be {low} or {high}. Write it without a "
                'thousands mark, or set decimal_mark to "point" or "comma" in settings.'
            )
        return values[next(iter(marks))]

    @cached_property
    def _own_marks(self) -> set[str]:
        return _marks_used([self.table])

    @cached_property
    def _other_marks(self) -> set[str]:
        return _marks_used(t for t in self.others if t.decimal_point == self.table.decimal_point)


def _marks_used(tables: Iterable[RawTable]) -> set[str]:
    """The decimal marks that the tables' numbers prove: 2,5 and 2,5 h do, but 1,234 does not."""
    texts = {cell for cells in _columns(tables, *NUMBERS) for cell in cells if type(cell) is str}
    texts |= {number for text in texts for number, _ in amounts(text)}
    return {mark for values in map(parse_number, texts) if len(values) == 1 for mark in values}


def _columns(tables: Iterable[RawTable], *types: str) -> Iterator[Sequence[Any]]:
    for table in tables:
        yield from (
            cells for name, cells in table.columns.items() if table.layout[name].type in types
        )
