"""Units of time and per cent signs: in a cell, a header, a row of units or a number format."""

import contextlib
import re
import unicodedata
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from problems.shop.clock import SECONDS, as_datetime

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
PERCENT = ("%", "percent", "per cent", "pct", "prozent")
#: The unit of a number that a spreadsheet shows as a percentage, and so has divided already.
FRACTION = "fraction"
PIECES = "pc|pcs|pce|piece|pieces|part|parts|unit|units|ea|each|st|stk|stck|stück|teil"
#: A time unit, which may be for so many pieces: min, h/pc, min per 100 pcs.
TIME_UNIT = re.compile(
    rf"(?:in )?([a-z]+)\.?(?:\s*(?:/|per |je |pro )\s*([1-9]\d{{0,5}})?\s*(?:{PIECES})?\.?)?"
)
RATE = re.compile(rf"(?:{PIECES})\.?\s*(?:/|per |je |pro )\s*([a-z]+)\.?")
#: What else a row of units may hold.
OTHER_UNIT = re.compile(rf"({PIECES}|eur|usd|[€$£]|date|datum|[dmyjth]+([:./-][dmyjts]+)+)\.?|-+")
IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
#: "Capacity/day" has no unit, so after a slash only the short ones count.
AT_THE_END = re.compile(
    r"(.+?)(?:[\s_,]+(?:in )?|/(?=min|s|h)|(?=%))(%|[a-z]+(?:/.+)?|per \d+)\.?", re.I
)
#: After such words "Std" is Stunden. In "Run Std" it is the standard, which may have any unit.
GERMAN = re.compile(r"zeit|dauer|kapaz|r(ü|ue)st|arbeit|verf(ü|ue)g|^t[er]\b| in ", re.I)
CLOCK_TIME = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:h|std\.?)?", re.I)
#: How an .ods file holds a time of 24 hours or more.
ISO_DURATION = re.compile(r"PT(?=\d)(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,6}(?:\.\d+)?)S)?")
AMOUNT = re.compile(r"\s*([+-]?[.,]?\d[\d.,']*)\s*([^\W\d]+)\.?")
#: A spreadsheet holds a time of 24 hours or more as a date from this one.
DAY_ZERO = datetime(1899, 12, 31)


class Formatted(float):
    """A number with the unit that its cell shows."""

    unit: str


@lru_cache(4096)  # Equal cells are one object, which is pickled and read once.
def with_unit(number: float, unit: str) -> Formatted:
    cell = Formatted(number)
    cell.unit = unit
    return cell


def _plain(unit: str) -> str:
    return unit[:60].strip(" ()[]").casefold()


@lru_cache(256)
def unit_seconds(unit: str) -> Decimal | None:
    """The seconds in a unit such as "h" or "min/100 pcs", or None if it is no time unit."""
    match = TIME_UNIT.fullmatch(_plain(unit))
    if match is None or match[1] not in UNIT_BY_WORD:
        return None
    return Decimal(SECONDS[UNIT_BY_WORD[match[1]]]) / int(match[2] or 1)


def rate_seconds(unit: str) -> int | None:
    """The seconds that a rate such as "pcs/h" counts its pieces in, or None if it is no rate."""
    match = RATE.fullmatch(_plain(unit))
    return SECONDS[UNIT_BY_WORD[match[1]]] if match and match[1] in UNIT_BY_WORD else None


def clock_form(unit: str) -> str:
    """Whether a unit says "h:mm" or "mm:ss". Any other gives nothing."""
    match = re.fullmatch(r"\[?(hh?|std|mm?|min)\]?:(?:mm|min|s|ss|se[ck])(?::ss)?", _plain(unit))
    return "" if not match else "mm:ss" if match[1][0] == "m" else "h:mm"


def without_pieces(text: str) -> str:
    """A quantity such as "20 pcs" without its word."""
    return re.sub(rf"(?<=\d) ?({PIECES})\.?\s*$", "", text, flags=re.IGNORECASE)


def is_percent(unit: str) -> bool:
    return _plain(unit).removeprefix("in ") in PERCENT


def is_unit(cell: Any) -> bool:
    """Whether a cell could stand in a row of units."""
    return isinstance(cell, str) and bool(
        unit_seconds(cell)
        or rate_seconds(cell)
        or is_percent(cell)
        or clock_form(cell)
        or OTHER_UNIT.fullmatch(_plain(cell))
    )


def split_unit(header: str) -> tuple[str, str]:
    """A header without its unit, and that unit. Outside brackets, only a known unit is one."""
    header = unicodedata.normalize("NFKC", header[:200]).strip()
    if match := IN_BRACKETS.fullmatch(header):
        return match[1], match[2].strip()
    match = AT_THE_END.fullmatch(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]+$)", " ", header))  # CycleSec
    if match and match[2].lower() == "std" and not GERMAN.search(header):
        return header, ""
    if match and (unit_seconds(match[2]) or is_percent(match[2]) or match[2].startswith("per ")):
        return match[1], match[2]
    return header, ""


def clock_seconds(cell: Any) -> float | None:
    """The seconds in a time cell, or in a text such as 0:45 or 26:30:00. None for any other."""
    if isinstance(cell, time):
        cell = datetime.combine(DAY_ZERO, cell.replace(tzinfo=None))
    if isinstance(cell, str) and cell.startswith(("1899-12-3", "1900-01-0")):
        with contextlib.suppress(ValueError):
            cell = datetime.fromisoformat(cell)
    if isinstance(cell, date) and (1899, 12) <= (cell.year, cell.month) < (1900, 3):
        since = as_datetime(cell).replace(tzinfo=None) - DAY_ZERO
        cell = since if since.days >= 0 else since % timedelta(days=1)
    if isinstance(cell, timedelta):
        return round(cell.total_seconds(), 3)
    if isinstance(cell, str) and (match := ISO_DURATION.fullmatch(cell)):
        return sum(
            float(n or 0) * unit for n, unit in zip(match.groups(), (3600, 60, 1), strict=True)
        )
    if isinstance(cell, str) and (match := CLOCK_TIME.fullmatch(cell.strip())):
        return (
            3600 * int(match[1]) + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
        )
    return None


def amounts(text: str) -> list[tuple[str, str]]:
    """The numbers and units of a text such as "1.5 h" or "1 h 30 min". Empty for any other."""
    text = text.strip()
    if len(text) > 100 or AMOUNT.sub("", text):
        return []
    pairs = AMOUNT.findall(text)
    if len(pairs) > 1:  # After hours, m is clear.
        pairs = [(number, "min" if unit == "m" else unit) for number, unit in pairs]
    return pairs if all(unit_seconds(unit) for _, unit in pairs) else []


def converted(number: float, factor: Decimal | int, divisor: int) -> float:
    """number × factor / divisor in decimals, so that 1.1 h is 66 minutes and not a little more."""
    if factor == divisor:
        return number
    return float(Decimal(repr(float(number))) * factor / divisor)
