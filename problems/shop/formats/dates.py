"""Parses one raw cell as a date, a time of day, or days of the week."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

from problems.shop.clock import DAY, as_datetime
from problems.shop.faults import NO_DATE_ORDER, quoted
from problems.shop.formats.cells import BadCell, as_name

#: Three fields, of which one may be a month's name, with a weekday before and a time after them.
DATE = re.compile(
    r"(?:(?P<weekday>[^\W\d]{2,10})\.?,? +)??"
    r"(?P<first>\d{4}|\d\d?|[^\W\d]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/]|\. ?| )"
    r"(?P<second>\d\d?|[^\W\d]{3,9})(?:st|nd|rd|th)?(?:[-/ ]|[.,] ?)"
    r"(?P<third>\d{4}|\d\d?)(?:(?:t|,? +)(?P<time>\d.*))?"
)
TIME_OF_DAY = re.compile(r"(\d\d?)(?:[:.](\d\d)(?::(\d\d(?:\.\d+)?))?)?\s*(am|pm|h|uhr)?")
#: Each day's names in English and German. Their first two or three letters serve too.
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
    *("june juni", "july juli", "august", "september", "october oktober", "november"),
    "december dezember",
)
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day_first", "month_first", "year_first"
EVERY_DAY = 2**7 - 1
DAY_SETS = {
    **dict.fromkeys(("daily", "all", "every day", "täglich"), EVERY_DAY),
    **{"weekdays": 0b0011111, "weekend": 0b1100000, "weekends": 0b1100000},
}
#: The day from which a spreadsheet counts its dates.
SERIAL_ZERO = datetime(1899, 12, 30)


def as_date(cell: Any, order: str | None = None) -> date | None:
    """The date in a cell, as a `datetime` if it has a time of day. None if it holds no date.

    `order` says whether 03/04/2027 has its day or its month first. Without it, that is a fault.
    Spreadsheets and DataFrames store a date alone as its midnight, so only a text can say 00:00.
    """
    if isinstance(cell, datetime):
        if cell.tzinfo is not None:
            raise BadCell(f"{quoted(cell)} has a time zone. Give the time on the shop's clock.")
        return datetime.combine(cell.date(), cell.time()) if cell.time() != time() else cell.date()
    if isinstance(cell, date):
        return cell
    readings = _date_readings(cell) if isinstance(cell, str) else None
    if readings is None:
        return None
    if not readings and re.search(r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d:?\d\d)$", cell):
        raise BadCell(f"{quoted(cell)} has a time zone. Give the time on the shop's clock.")
    if not readings or (order and order not in readings):
        raise BadCell(f"{quoted(cell)} is not a date. Write it like 2027-01-08 14:00.")
    if order is None and len(set(readings.values())) > 1:
        one, other = (f"{each.day} {each:%B}" for each in readings.values())
        raise BadCell(f"{quoted(cell)} may be {one} or {other}. {NO_DATE_ORDER}")
    return readings[order or next(iter(readings))]


def serial_date(number: float) -> date | None:
    """The date from 2010 to 2060 that a number is in a spreadsheet, or spells as 20270108."""
    if 40_179 <= number < 58_806:
        return SERIAL_ZERO.date() + timedelta(days=int(number))
    with contextlib.suppress(ValueError, OverflowError):
        if 20_100_101 <= number <= 20_601_231:
            return date.fromisoformat(str(int(number)))
    return None


def date_order_near(cells: Iterable[Any], start: datetime | None) -> str | None:
    """The order that these dates prove, or else the one that puts them nearer to a start."""
    texts = sorted({cell for cell in cells if isinstance(cell, str)})
    if proven := date_orders_used(texts):
        return min(proven)

    def distance(order: str) -> float:
        total = 0.0
        for text in texts[:50]:
            with contextlib.suppress(BadCell):
                if start and (day := as_date(text, order)):
                    total += abs(day.toordinal() - start.toordinal())
        return total

    return min(("day_first", "month_first"), key=distance) if start else None


def date_orders_used(cells: Iterable[Any]) -> set[str]:
    """The orders that these cells prove: 13/04/2027 proves one, 03/04/2027 does not."""
    readings = map(_date_readings, {cell for cell in cells if isinstance(cell, str)})
    return {order for each in readings if each and len(each) == 1 for order in each}


@lru_cache(4096)
def _date_readings(text: str) -> dict[str, date] | None:
    """By order, the date that a text is. None if it is not written like one."""
    text = " ".join(text[:100].casefold().split())
    match = DATE.fullmatch(re.sub(r"^(\d\d?)([a-z]{3})(\d\d)", r"\1 \2 \3", text))  # 08JAN2027
    if match is None or (match["weekday"] and _weekday(match["weekday"]) < 0):
        return None
    first, second, third = match["first"], match["second"], match["third"]
    if not (first.isdecimal() or second.isdecimal()) or (
        match["mark"] == " " and (first + second).isdecimal()
    ):
        return None
    if first.isdecimal() and len(first) == 4:
        fields = [(first, second, third)] * 2
    elif not first.isdecimal():
        fields = [(third, first, second)] * 2
    elif not second.isdecimal() or match["mark"].startswith("."):
        fields = [(third, second, first)] * 2
    else:
        fields = [(third, second, first), (third, first, second)]
    readings = {}
    for order, (year, month, day) in zip((DAY_FIRST, MONTH_FIRST), fields, strict=True):
        with contextlib.suppress(ValueError, OverflowError, BadCell):
            if len(year) > 1:
                moment = date(int(year) + 2000 * (len(year) == 2), _month(month), int(day))
                if match["time"]:
                    moment = as_datetime(moment) + timedelta(seconds=as_time_of_day(match["time"]))
                readings[order] = moment
    return readings


def _month(word: str) -> int:
    """The number of a month, from its number, its name or the beginning of that. 0 for none."""
    if word.isdecimal():
        return int(word)
    months = (n for n, names in enumerate(MONTHS, 1) if re.search(rf"\b{word}", names))
    return next(months, 0)


def as_time_of_day(cell: Any) -> float:
    """The seconds from midnight of a cell such as 06:00, 6 pm, 24:00 or the whole number 6."""
    if isinstance(cell, timedelta) and timedelta() <= cell <= timedelta(days=1):
        return cell.total_seconds()
    if isinstance(cell, date) and cell.year <= 1904:  # a spreadsheet's 24:00 is its first day
        cell = cell.time() if isinstance(cell, datetime) else time()
    text = cell.isoformat() if isinstance(cell, time) else str(cell).strip().casefold()
    if isinstance(cell, float):
        if 0 < cell < 1:  # a time cell that has lost its format
            return round(cell * DAY)
        text = text.removesuffix(".0") if cell.is_integer() else ""
    # A text such as 0.25 may be 00:25, or a quarter of the day.
    if (match := TIME_OF_DAY.fullmatch(text)) and not re.fullmatch(r"0\.\d*[1-9]\d*", text):
        hour, minute, second = int(match[1]), int(match[2] or 0), float(match[3] or 0)
        if match[4] in ("am", "pm") and hour <= 12:
            hour = hour % 12 + 12 * (match[4] == "pm")
        seconds = 3600 * hour + 60 * minute + second
        if minute < 60 and second < 60 and seconds <= DAY:
            return seconds
    raise BadCell(f"{quoted(cell)} is not a time of day. Write it like 06:00.")


def time_of_day_text(seconds: float) -> str:
    """The inverse of `as_time_of_day`."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def as_days(cell: Any) -> int:
    """The days in a cell such as Mon-Fri, Sat or "Mon, Wed", with bit 0 set for Monday."""
    text = (",".join(map(as_name, cell)) if isinstance(cell, list) else as_name(cell)).casefold()
    if text in DAY_SETS:
        return DAY_SETS[text]
    days = 0
    for span in re.split(r"[\s,;/+&]+", re.sub(r"\s*([-–—]| to | bis )\s*", "-", text)):
        ends = [_weekday(word.rstrip(".")) for word in span.split("-")]
        if -1 in ends or len(ends) > 2:
            raise BadCell(f"{quoted(cell)} is not a list of days. Write it like Mon-Fri or Sat.")
        for step in range((ends[-1] - ends[0]) % 7 + 1):
            days |= 1 << (ends[0] + step) % 7
    return days


def days_text(days: int) -> str:
    """The inverse of `as_days`."""
    short = [names[0][:3].title() for names in WEEKDAYS]
    runs = re.finditer("1+", f"{days:07b}"[::-1])
    return ", ".join(
        "-".join(dict.fromkeys((short[run.start()], short[run.end() - 1]))) for run in runs
    )


def _weekday(word: str) -> int:
    """The day that a name or its beginning stands for, from 0 for Monday, or -1."""
    for day, names in enumerate(WEEKDAYS):
        if len(word) > 1 and any(name.startswith(word) for name in names):
            return day
    return -1
