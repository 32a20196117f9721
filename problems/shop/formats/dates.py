"""Parses one raw cell as a date, a time of day, or days of the week."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

from problems.shop.clock import DAY
from problems.shop.faults import quoted
from problems.shop.formats.cells import BadCell, as_name

ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ,]+(.+))?")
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
#: The time unit that each word stands for, in English and German.
UNIT_BY_WORD = {
    word: unit
    for unit, words in {
        "s": "s sec secs second seconds sek sekunde sekunden",
        "min": "min mins minute minutes minuten",
        "h": "h hr hrs hour hours std stunde stunden",
        "d": "d day days tag tage",
    }.items()
    for word in words.split()
}
EVERY_DAY = 2**7 - 1
DAY_SETS = {
    **dict.fromkeys(("daily", "all", "every day", "täglich"), EVERY_DAY),
    **{"weekdays": 0b0011111, "weekend": 0b1100000, "weekends": 0b1100000},
}


def as_date(cell: Any) -> date | None:
    """The date in a cell, as a `datetime` if it has a time of day. None if it holds no date.

    Spreadsheets and DataFrames store a date alone as its midnight, so only a text can say 00:00.
    """
    if isinstance(cell, datetime):
        if cell.tzinfo is not None:
            raise BadCell(f"{quoted(cell)} has a time zone. Give the time on the shop's clock.")
        return datetime.combine(cell.date(), cell.time()) if cell.time() != time() else cell.date()
    if isinstance(cell, date):
        return cell
    if not isinstance(cell, str) or not (match := ISO_DATE.fullmatch(cell.strip())):
        return None
    try:
        day = date(int(match[1]), int(match[2]), int(match[3]))
        if match[4] is None:
            return day
        return datetime.combine(day, time()) + timedelta(seconds=as_time_of_day(match[4]))
    except (ValueError, OverflowError, BadCell):
        raise BadCell(f"{quoted(cell)} is not a date. Write it like 2027-01-08 14:00.") from None


def as_time_of_day(cell: Any) -> float:
    """The seconds from midnight of a cell such as 06:00, 6 pm, 24:00 or the whole number 6."""
    if isinstance(cell, timedelta) and timedelta() <= cell <= timedelta(days=1):
        return cell.total_seconds()
    if isinstance(cell, date) and cell.year <= 1904:  # a spreadsheet's 24:00 is its first day
        cell = cell.time() if isinstance(cell, datetime) else time()
    text = cell.isoformat() if isinstance(cell, time) else str(cell).strip().casefold()
    if isinstance(cell, float):
        text = text.removesuffix(".0") if cell.is_integer() else ""
    if match := TIME_OF_DAY.fullmatch(text):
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
