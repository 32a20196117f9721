"""Settles how a column writes its times and dates, where one cell alone leaves that open."""

import contextlib
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import pairwise
from typing import Any

from problems.shop.checks.notation import FileSettings, Notation
from problems.shop.clock import DAY, Clock, as_datetime, date_text
from problems.shop.column import POSITIVE
from problems.shop.faults import Faults, quoted
from problems.shop.formats.cells import NULLS, BadCell, is_blank, is_zero, plain_number
from problems.shop.formats.dates import (
    as_time_of_day,
    is_placeholder,
    may_end_in_afternoon,
    serial_date,
    time_of_day_text,
)
from problems.shop.formats.labels import words_of
from problems.shop.formats.table import RawTable, cell_text
from problems.shop.formats.units import clock_form, clock_seconds, unit_seconds, with_unit

#: A header or a unit which says that its column holds dates.
SAYS_DATE = re.compile(r"(?i)date|datum|termin|yy|jj")
#: A week or a month with its year: 02.2027 or 202702.
WEEK = re.compile(r"[0-5]?\d[.,]20[2-5]\d|20[2-5]\d[0-5]\d")
#: A date in digits that can be read in several ways: 270115, 127015, 15012027, or 15.01.
PACKED_DATE = re.compile(r"\d{6,13}|[0-3]?\d\.(0[1-9]|1[0-2])")
CLOCK_READING = re.compile(r"([01]?\d|2[0-4])(:[0-5]\d){1,2}( ?[ap]m| uhr)?", re.IGNORECASE)
HOUR = 3600
#: By cell, what takes its place.
Changes = Mapping[Any, Any]


def with_settled_times(
    tables: Mapping[str, RawTable], file: FileSettings, clock: Clock, faults: Faults
) -> dict[str, RawTable]:
    """The tables in which each cell of a time or a date can be read by itself."""
    settled = {}
    for key, table in tables.items():
        notation = Notation(table, tables.values(), file, clock)
        for name in table.columns:
            if not (steps := STEPS.get(table.layout[name].type)):
                continue
            column = _Column(table, name, notation, faults)
            for step in steps:
                if column.cells and (changes := step(column)):
                    cells = (changes.get(c, c) if _is_value(c) else c for c in table.columns[name])
                    table = table.with_columns(**{name: list(cells)})
                    column = _Column(table, name, notation, faults)
        settled[key] = _with_times_of_day(table, notation)
    return settled


def _with_times_of_day(table: RawTable, notation: Notation) -> RawTable:
    """A column such as "Due time" or "Uhrzeit" right of a date is joined to that date."""
    for left, header in pairwise(table.headers):
        name, own, words = table.headers[left], table.headers[header], words_of(header)
        is_unread = not own or (own in table.layout and table.layout[own].type == "copy")
        if not (is_unread and name in table.columns and table.layout[name].type == "moment"):
            continue
        rest, times = re.sub(r" ?(time|(uhr)?zeit)$", "", words), table.by_header()[header]
        if rest == words or rest not in words_of(left):
            continue
        if all(CLOCK_READING.fullmatch(text) for text in map(cell_text, times) if text):
            joined = list(map(partial(_at_time, notation), table.columns[name], times))
            others = {h: cells for h, cells in table.others.items() if h != header}
            table = replace(table.without(own).with_meaning(header, name), others=others)
            table = table.with_columns(**{name: joined})
    return table


def _at_time(notation: Notation, cell: Any, hour: Any) -> Any:
    """A date that has no time of day, with this one. Any other cell stays as it is."""
    with contextlib.suppress(BadCell):  # Such a cell gets its fault later.
        day = notation.date(cell)
        if day and as_datetime(day).time() == time() and not is_blank(hour):
            return f"{day:%Y-%m-%d} {time_of_day_text(as_time_of_day(hour))}"
    return cell


class _Column:
    """`cells` has each different one once. `numbers` has the value of each plain one but 0."""

    def __init__(self, table: RawTable, name: str, notation: Notation, faults: Faults) -> None:
        self.table, self.name, self.notation, self.faults = table, name, notation, faults
        self.header, self.unit = table.header_of(name), table.units.get(name, "")
        self.cells = distinct_values(table.columns[name])
        self.numbers = {cell: number for cell in self.cells if (number := plain_number(cell))}

    def clocks(self) -> dict[Any, float]:
        """The seconds of each time cell, and of each text such as 1:30."""
        cells = (cell for cell in self.cells if cell not in self.numbers)
        return {cell: seconds for cell in cells if (seconds := clock_seconds(cell))}

    def ask(self, cell: Any, doubt: str, *units: str) -> Changes:
        """A question that one of these units answers."""
        lines = " or ".join(str(self.table.line(self.header, self.name, unit=u)) for u in units)
        cause = f"{quoted(cell_text(cell))} in {quoted(self.header)} {doubt}"
        self.faults.ask(self.table.place, None, f"{cause} Say so in the columns file: {lines}.")
        return {}


def _is_value(cell: Any) -> bool:
    """A `Formatted` number equals the plain one, and is settled already."""
    return isinstance(cell, str | date | time | timedelta) or type(cell) in (int, float)


def distinct_values(cells: Sequence[Any]) -> list[Any]:
    if not {str, int, float, type(None)}.issuperset(map(type, cells)):
        cells = list(filter(_is_value, cells))
    return [cell for cell in dict.fromkeys(cells) if not is_blank(cell)]


def _nulls(column: _Column) -> Changes:
    return {cell: None for cell in column.cells if cell in NULLS}


def _zeros(column: _Column) -> Changes:
    """An ERP writes 0 where it has no lot size, transfer batch or base quantity."""
    is_ours = column.header == column.name
    if is_ours or column.table.layout[column.name].range is not POSITIVE:
        return {}
    return {cell: None for cell in column.cells if is_zero(cell)}


def _placeholders(column: _Column) -> Changes:
    """An ERP writes a date such as 1753-01-01 where an order has none."""
    is_order = column.name in ("due", "release")
    return {cell: None for cell in column.cells if is_order and is_placeholder(cell)}


def _numbers_as_dates(column: _Column) -> Changes:
    """Numbers such as 46402 and 20270115 are dates that have lost their format."""
    numbers, clock = column.numbers, column.notation.clock
    if not numbers or unit_seconds(column.unit) or column.faults.settled:
        return {}
    first, dates = next(iter(numbers)), {cell: serial_date(n) for cell, n in numbers.items()}
    is_said = SAYS_DATE.search(f"{column.header} {column.unit}")
    year = clock.start.year if clock.start else None
    texts = list(map(cell_text, numbers))
    if all(WEEK.fullmatch(t) and (is_said or f"{year}" in t or t[0] == "0") for t in texts):
        return column.ask(first, "looks like a week. Give a day, unless it is a time.", clock.unit)
    years = [day.year for day in dates.values() if day]
    if is_said and not years and clock.unit != "s" and all(map(PACKED_DATE.fullmatch, texts)):
        doubt = "looks like a date. Write it like 2027-01-08, unless it is a time."
        return column.ask(first, doubt, clock.unit)
    near = sum(abs(each - (year or years[0])) <= 2 for each in years)
    if not (years and is_said) and near < len(dates) * (0.6 if clock.start else 1):
        return {}
    if strays := [cell for cell, day in dates.items() if not day]:
        doubt = "is no date, though the other numbers are. Correct it, unless all are times."
        return column.ask(strays[0], doubt, clock.unit)
    given = column.notation.table
    beside = [
        distinct_values(c) for n, c in given.columns.items() if given.layout[n].type == "moment"
    ]
    alike = {c for cells in beside for c in cells if abs(plain_number(c) - numbers[first]) < 400}
    if is_said or numbers[first] > 1e7 or (clock.start and len({*column.cells, *alike}) > 1):
        return dates
    if clock.start or any(number % 100 for number in numbers.values()):
        day = date_text(dates[first] or date.min)
        return column.ask(first, f"may be the date {day}, or a length of time.", "date", clock.unit)
    return {}


def _midnights(column: _Column) -> Changes:
    """Where all times are 00:00, each cell is a date alone. Elsewhere 00:00 is meant."""
    if not column.table.layout[column.name].day_end:
        return {}
    midnights, has_times = dict[Any, datetime](), False
    for cell in column.cells:
        with contextlib.suppress(BadCell):
            moment = cell if isinstance(cell, datetime) else column.notation.date(cell)
            if isinstance(moment, datetime):
                has_times |= moment.time() != time() or bool(re.search("[ T]24[:.]00", str(cell)))
                midnights |= {cell: moment} if moment.time() == time() else {}
    return {cell: date_text(day if has_times else day.date()) for cell, day in midnights.items()}


def _times_on_a_day(column: _Column) -> Changes:
    """pandas and databases put a time on 1 January 1900, where a spreadsheet has its 25th hour."""
    clocks = column.clocks()
    dated = all(isinstance(cell, datetime) or "1900" in str(cell)[:4] for cell in clocks)
    if not dated or not all(DAY <= seconds < 2 * DAY for seconds in clocks.values()):
        return {}
    if all(type(cell) is date for cell in clocks):  # a spreadsheet's 24:00
        return {}
    return {cell: timedelta(seconds=seconds - DAY) for cell, seconds in clocks.items()}


def _minutes_and_seconds(column: _Column) -> Changes:
    """Under "(mm:ss)", a spreadsheet still stores a typed 2:30 as two and a half hours."""
    if clock_form(column.unit) != "mm:ss":
        return {}
    clocks = column.clocks()
    typed: set[Any] = {cell for cell in clocks if type(cell) is str and cell.count(":") == 1}
    rest = {cell: seconds for cell, seconds in clocks.items() if cell not in typed}
    if column.table.place.file.lower().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
        typed |= {cell for cell in rest if type(cell) is time}  # Its format shows no seconds.
    if rest.keys() - typed and not any(seconds % 60 for seconds in rest.values()):
        if max(rest.values()) >= HOUR:
            typed |= rest.keys()
        elif cell := next((cell for cell in rest.keys() - typed if type(cell) is time), None):
            return column.ask(cell, "may be meant as seconds. If so, write it as text.", "h:mm:ss")
    return {cell: with_unit(clocks[cell] / 60, "s") for cell in typed}


def _ask_about_colons(column: _Column) -> Changes:
    """1:30 may be hours and minutes, or minutes and seconds."""
    form, unit, table = clock_form(column.unit), unit_seconds(column.unit), column.table
    if form and column.numbers:
        return column.ask(next(iter(column.numbers)), f"is not {form}.", "min", "h")
    if form or (unit or column.notation.clock.seconds) >= HOUR:
        return {}
    is_setup = column.name == "setup" or bool(table.layout.keys() & {"to_family", "to_part"})
    if not (unit or is_setup or column.name == "time"):  # A capacity or a wait takes hours.
        return {}
    is_likely = unit or "mm:ss" in map(clock_form, table.units.values())
    for cell, seconds in column.clocks().items():
        is_text = type(cell) is str and cell.count(":") == 1
        # From this length on, hours are doubtful. A time cell is some evidence for them.
        limit = 0 if is_likely else 5 * HOUR if is_setup else 0 if is_text else HOUR
        if (is_text or (type(cell) is time and not cell.second)) and seconds >= limit:
            shown = cell if is_text else f"{cell:%H:%M}"
            return column.ask(shown, "may be h:mm or mm:ss.", "h:mm", "mm:ss")
    return {}


def _dates_among_times(column: _Column) -> Changes:
    """A spreadsheet turns 1.5 into the first of May, whose number then passes for a time."""
    numbers = column.numbers
    last = max(numbers, key=numbers.__getitem__, default=None)
    day = serial_date(numbers[last]) if numbers and column.name in ("time", "setup") else None
    if type(day) is not date or any(r.unit for r in column.table.rules_on(column.header)):
        return {}
    if numbers[last] <= 1000 * statistics.median_low(numbers.values()):
        return {}
    doubt = f"looks like the date {day}. Correct it, unless it is a time."
    return column.ask(last, doubt, column.unit or column.notation.clock.unit)


def _fractions_of_a_day(column: _Column) -> Changes:
    """A time cell that has lost its format holds 0.25 for 06:00, and 1 for 24:00."""
    both = distinct_values([*column.table.cells("from"), *column.table.cells("to")])
    numbers = [(cell, plain_number(cell)) for cell in both]
    # A text such as 0.25 proves nothing, since it may be 00:25.
    proofs = (n for cell, n in numbers if type(cell) is not str or len(cell.strip()) != len("0.25"))
    if any(0 < number < 1 for number in proofs):
        days = column.numbers.items()
        return {cell: timedelta(seconds=round(n * DAY)) for cell, n in days if 0 < n < 2}
    counts_hours = any(number > 1 for _, number in numbers)
    is_end = column.name == "to" and not counts_hours
    return {cell: "24:00" for cell, number in column.numbers.items() if number == 1 and is_end}


def _afternoons(column: _Column) -> Changes:
    """8:00 to 4:30 may be on a clock of 12 hours, unless a cell shows one of 24."""
    table, shifts = column.table, []
    if column.name != "to" or clock_form(column.unit):
        return {}
    for begin, end in zip(table.cells("from"), table.columns["to"], strict=True):
        with contextlib.suppress(BadCell):
            shifts.append((as_time_of_day(begin), as_time_of_day(end), end))
    if any(max(begin, end) >= 13 * HOUR for begin, end, _ in shifts):
        return {}
    for begin, end, cell in shifts:
        is_clear = re.match("(?i).*am" if table.fill_down else "(?i)0|.*am", str(cell))
        if may_end_in_afternoon(begin, end) and not is_clear:
            early, late = time_of_day_text(end), time_of_day_text(end + DAY / 2)
            doubt = f"may mean {late}. If so, write that. If not, the shift ends the next morning."
            return column.ask(early, doubt, "hh:mm")
    return {}


#: By type of column, in the order in which they apply.
STEPS: Mapping[str, Sequence[Callable[[_Column], Changes]]] = {
    "number": (_nulls, _zeros),
    "moment": (_nulls, _placeholders, _numbers_as_dates, _midnights),
    "duration": (
        _nulls,
        _times_on_a_day,
        _minutes_and_seconds,
        _ask_about_colons,
        _dates_among_times,
    ),
    "time_of_day": (_fractions_of_a_day, _afternoons),
}
