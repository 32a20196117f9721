"""Parses one raw cell as a date, a time of day, or days of the week."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

from dateutil.parser import parser, parserinfo

from problems.shop.clock import DAY, as_datetime
from problems.shop.faults import NO_DATE_ORDER, quoted
from problems.shop.formats.cells import BadCell, as_name
from problems.shop.formats.units import clock_seconds

#: What is meant as a date has three numbers, or a number beside the name of a month.
THREE_NUMBERS = re.compile(r"(\d+)[-/.] ?(\d\d?)[-/.] ?(\d+)")
#: The time after a date. dateutil knows no 24:00, and a date alone is parsed once for all its rows.
DATE_AND_TIME = re.compile(r"(.{6,}?)(?:t|,? |:)(\d\d?(?::\d\d.*|(?:\.\d\d)? ?(?:[ap]m|h|uhr)?))")
#: What ERPs write for no date: all zeros, a day up to 1900, Unix's first day, or one far ahead.
PLACEHOLDER = re.compile(
    r"(?:.*\b(?:0000|0001|1753|1899|1900|2999|4712|9999)\b|1970-01-01|0?1[./]0?1[./]1970).*"
    r"|00[./-]00[./-]00|0{8}|(?:(?:1753|1900)0101|99991231|2958465)(?:\.0)?"
)
TIME_OF_DAY = re.compile(r"(\d\d?)(?:[:.](\d\d)(?::(\d\d(?:\.\d+)?))?)?\s*(am|pm|h|uhr)?")
#: Each day's names in English and German. Their first two or more letters serve too.
WEEKDAYS = (
    ("monday", "montag"),
    ("tuesday", "dienstag"),
    ("wednesday", "mittwoch"),
    ("thursday", "donnerstag"),
    ("friday", "freitag"),
    ("saturday", "samstag"),
    ("sunday", "sonntag"),
)
MONTHS = (
    *("january januar jänner", "february februar", "march märz maerz mrz", "april", "may mai"),
    *("june juni", "july juli", "august", "september sept", "october oktober", "november"),
    "december dezember",
)
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day_first", "month_first", "year_first"
#: By order, which of three numbers are the day and the month.
FIELDS = {DAY_FIRST: (1, 2), MONTH_FIRST: (2, 1), YEAR_FIRST: (3, 2)}
#: These differ in year, month, day and hour. A whole date with no time takes only the hour.
DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 3, 1))
HAS_ZONE = "has a time zone. Give the time on the shop's clock, or the setting time_zone."
DAY_SETS = {
    **dict.fromkeys(("daily", "all", "every day", "täglich"), 0b1111111),
    **{"weekdays": 0b0011111, "weekend": 0b1100000, "weekends": 0b1100000},
}
#: The day from which a spreadsheet counts its dates.
SERIAL_ZERO = datetime(1899, 12, 30)


class _Words(parserinfo):
    """The names that dateutil takes for weekdays and months, with their abbreviations."""

    WEEKDAYS = tuple(tuple(name[:n] for name in day for n in range(2, 11)) for day in WEEKDAYS)
    MONTHS = tuple(tuple(name[:n] for name in each.split() for n in (3, None)) for each in MONTHS)


_PARSER = parser(_Words())


def as_date(cell: Any, order: str | None = None, year: int | None = None) -> date | None:
    """The date in a cell, as a `datetime` if it has a time of day. None if it holds no date.

    `order` says whether 03/04/2027 has its day or its month first. Without it, that is a fault.
    27-01-05 is the date that lies near `year`, which is by default the present one.
    Spreadsheets and DataFrames store a date alone as its midnight, so only a text can say 00:00.
    """
    if isinstance(cell, datetime):
        if cell.tzinfo is not None:
            raise BadCell(f"{quoted(cell)} {HAS_ZONE}")
        return datetime.combine(cell.date(), cell.time()) if cell.time() != time() else cell.date()
    if not isinstance(cell, str):
        return cell if isinstance(cell, date) else None
    text, clock = _day_and_time(cell)
    if (readings := _readings(text)) is None:
        return None
    if re.search(r"\d ?(z|utc|[+-]\d\d:?\d\d)$", clock):
        raise BadCell(f"{quoted(cell)} {HAS_ZONE}")
    likely = [*dict.fromkeys(_likely(text, year).values())]
    if order in readings and THREE_NUMBERS.search(text):
        days = [readings[order]]
    elif "." in text or not THREE_NUMBERS.search(text):  # These are written in one way only.
        days = likely[:1]
    else:
        days = [] if order in (DAY_FIRST, MONTH_FIRST) else likely
    if len(days) > 1:
        one, other = (f"{day.day} {day:%B} {day.year}" for day in days[:2])
        raise BadCell(f"{quoted(cell)} may be {one} or {other}. {NO_DATE_ORDER}")
    with contextlib.suppress(IndexError, OverflowError, BadCell):
        if not clock:
            return days[0]
        if not re.match(r"2[5-9]|[3-9]\d|24\D.*[1-9]", clock):
            return as_datetime(days[0]) + timedelta(seconds=as_time_of_day(clock))
    raise BadCell(f"{quoted(cell)} is not a date. Write it like 2027-01-08 14:00.")


def is_written_as_date(text: str) -> bool:
    return bool(_readings(_day_and_time(text)[0]))


def _day_and_time(cell: str) -> tuple[str, str]:
    text = re.sub("[年月]", "-", " ".join(cell[:100].casefold().split())).replace("日", "")
    match = DATE_AND_TIME.fullmatch(text)
    return (match[1], match[2]) if match and _readings(match[1]) else (text, "")


@lru_cache(4096)
def _readings(text: str) -> dict[str, date] | None:
    """By order, the date that a text is. None if it is not written like one."""
    numbers = THREE_NUMBERS.search(text)
    if not (numbers or any(map(_PARSER.info.month, re.findall(r"[^\W\d]+", text)))):
        return None
    text, readings = re.sub(r"(?<=\d)\. ", "." if numbers else " ", text), {}
    for order in FIELDS:
        tried = YEAR_FIRST if numbers and len(numbers[1]) == 4 else order
        flags = {"dayfirst": tried == DAY_FIRST, "yearfirst": tried == YEAR_FIRST}
        with contextlib.suppress(ValueError, ArithmeticError):
            # dateutil fills in what a text lacks, and takes another order where this one fails.
            day, again = (_PARSER.parse(text, default, True, **flags) for default in DEFAULTS)
            written = [int(numbers[at]) for at in FIELDS[tried]] if numbers else None
            if again - day == timedelta(hours=1) and written in (None, [day.day, day.month]):
                readings[order] = day.date()
    return readings


def _likely(text: str, year: int | None) -> dict[str, date]:
    """The readings near a year, if any is. Only 27-01-26 has its year first as often as last."""
    readings, year = _readings(text) or {}, year or date.today().year
    near = {order: day for order, day in readings.items() if abs(day.year - year) <= 2} or readings
    usual = {order: day for order, day in near.items() if order != YEAR_FIRST}
    return near if re.search(r"\d\d-\d\d?-\d", text) else usual or near


def date_orders_used(cells: Iterable[Any], year: int | None = None) -> set[str]:
    """The orders that these cells prove: 13/04/2027 proves one, 03/04/2027 does not."""
    texts = {_day_and_time(cell)[0] for cell in {cell for cell in cells if isinstance(cell, str)}}
    likely = [(text, [*_likely(text, year)]) for text in texts if THREE_NUMBERS.search(text)]
    return {
        orders[0]
        for text, orders in likely
        if len(orders) == 1 and not ("." in text and orders == [DAY_FIRST])
    }


def date_order_near(cells: Iterable[Any], start: datetime | None) -> str | None:
    """The order that these dates prove, or else the one that puts them nearer to a start."""
    texts = sorted({cell for cell in cells if isinstance(cell, str)})
    if (proven := date_orders_used(texts, start.year if start else None)) or not start:
        return min(proven, default=None)
    readings = [_readings(_day_and_time(text)[0]) or {} for text in texts[:50]]

    def distance(order: str) -> int:
        return sum(abs(each.get(order, date.min) - start.date()).days for each in readings)

    return min(FIELDS, key=distance)


def serial_date(number: float) -> date | None:
    """The date from 2010 to 2060 that a number is in a spreadsheet, or spells as 20270108."""
    if 40_179 <= number < 58_806:
        return as_date(SERIAL_ZERO + timedelta(seconds=round(number * DAY)))
    with contextlib.suppress(ValueError):
        if 20_100_101 <= number <= 20_601_231:
            return date.fromisoformat(str(int(number)))
    return None


def is_placeholder(cell: Any) -> bool:
    """Whether a cell stands for no date. A spreadsheet's day 0 comes as a time of 00:00."""
    text = str(cell).strip()
    is_like_date = THREE_NUMBERS.search(text) or re.search(r"[^\W\d]{3}|^\d{7}", text)
    return cell == time() or bool(is_like_date and PLACEHOLDER.fullmatch(text))


def as_time_of_day(cell: Any) -> float:
    """The seconds from midnight of a cell such as 06:00, 6 pm, 26:30 or the whole number 6."""
    text = str(cell).strip().casefold()
    if isinstance(cell, float):
        text = text.removesuffix(".0") if cell.is_integer() else ""
    seconds = clock_seconds(cell)
    # A text such as 0.25 may be 00:25, or a quarter of the day.
    if (match := TIME_OF_DAY.fullmatch(text)) and not re.fullmatch(r"0\.\d*[1-9]\d*", text):
        hour, minute, second = int(match[1]), int(match[2] or 0), float(match[3] or 0)
        if match[4] in ("am", "pm") and hour <= 12:
            hour = hour % 12 + 12 * (match[4] == "pm")
        seconds = 3600 * hour + 60 * minute + second if max(minute, second) < 60 else None
    if seconds is None or not 0 <= seconds < 2 * DAY:
        raise BadCell(f"{quoted(cell)} is not a time of day. Write it like 06:00.")
    return seconds - DAY * (seconds > DAY)


def time_of_day_text(seconds: float) -> str:
    """The inverse of `as_time_of_day`."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def may_end_in_afternoon(begin: float, end: float) -> bool:
    """Whether a shift could be written on a clock of 12 hours, as 8:00 to 4:30 could."""
    return 3600 <= end < begin < 13 * 3600 and end < DAY / 2


def shift_end_text(begin: float, end: float | None) -> str | None:
    return None if end is None else time_of_day_text(end) + " am" * may_end_in_afternoon(begin, end)


def as_days(cell: Any) -> int:
    """The days in a cell such as Mon-Fri, Sat or "Mon, Wed", with bit 0 set for Monday."""
    text = (",".join(map(as_name, cell)) if isinstance(cell, list) else as_name(cell)).casefold()
    if text in DAY_SETS:
        return DAY_SETS[text]
    days = 0
    for span in re.split(r"[\s,;/+&|]+", re.sub(r"\s*([-–—]| to | bis )\s*", "-", text)):
        ends = [_PARSER.info.weekday(word.rstrip(".")) for word in span.split("-")]
        if None in ends or len(ends) > 2:
            raise BadCell(f"{quoted(cell)} is not a list of days. Write it like Mon-Fri or Sat.")
        for step in range((ends[-1] - ends[0]) % 7 + 1):
            days |= 1 << (ends[0] + step) % 7
    return days


def days_text(days: int) -> str:
    """The inverse of `as_days`. A negative number is a date."""
    if days < 0:
        return date.fromordinal(-days).isoformat()
    short = [names[0][:3].title() for names in WEEKDAYS]
    runs = re.finditer("1+", f"{days:07b}"[::-1])
    return ", ".join(
        "-".join(dict.fromkeys((short[run.start()], short[run.end() - 1]))) for run in runs
    )
