"""Parses one raw cell as a name, a list of names, a flag or a number.

Numbers are taken as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, 1'234.5, 2,5 %.
"""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

from problems.shop import limits
from problems.shop.faults import quoted

SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|(REF|VALUE|DIV/0|NULL|NUM|SPILL|BEZUG|WERT)!|NAME\?)")
INVISIBLE = re.compile("^[\\s\ufeff\u200b\u200e\u200f]+|(?<!\\s)[\\s\ufeff\u200b\u200e\u200f]+$")
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
#: Most names are like this, and need no cleaning.
PLAIN_NAME = re.compile(rf"[\w./-]{{1,{limits.NAME_LENGTH}}}", re.ASCII)
#: One name of a list: in double quotes, or bare.
LIST_ITEM = re.compile(r'"((?:[^"]|"")*)"|([^,;\n\s][^,;\n]*)')
#: The types of cell that need no conversion.
BUILT_IN = {str, int, float, bool, list, type(None)}
YES = {"true", "yes", "y", "1", "1.0", "x", "on", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
NO = {"false", "no", "n", "0", "0.0", "-", "off", "falsch", "nein", "faux", "non", "falso"}
#: How databases and reports write an empty cell.
NULLS = ("NULL", "null", "\\N", "-")
DECIMAL_MARKS = (".", ",")
_SIGNS = str.maketrans({"−": "-", "’": "'", "٫": ".", "٬": "'"})


class BadCell(Exception):
    """Why a cell cannot be read, worded to follow the name of its column."""


class Unreadable(str):
    """Stands for a cell that is not empty but has no value. Its text says what the cell holds."""


def python_cells(cells: Iterable[Any]) -> list[Any]:
    """The cells with Python's own values in place of those of NumPy and pandas."""
    listed = list(cells)
    if BUILT_IN.issuperset(map(type, listed)):
        return listed
    return [cell if type(cell) in BUILT_IN else _python_value(cell) for cell in listed]


def _python_value(cell: Any) -> Any:
    kind = type(cell).__name__  # By name, so that neither library is loaded for this.
    if kind in ("NAType", "NaTType") or (isinstance(cell, Decimal) and cell.is_nan()):
        return None
    if kind in ("datetime64", "timedelta64"):  # These would turn into a count of nanoseconds.
        return cell.astype(f"{kind}[us]").item()
    return cell.tolist() if hasattr(cell, "tolist") else cell


def distinct_cells(cells: Sequence[Any]) -> Collection[Any]:
    """Each cell once, for a quick look at a long column. One with lists keeps its repeats."""
    try:
        return dict.fromkeys(cells)
    except TypeError:
        return cells


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_zero(cell: Any) -> bool:
    return 0 in parse_number(cell).values() if type(cell) is str else bool(cell == 0)


def as_name(cell: Any) -> str:
    """The name in a cell, or "" if it is empty."""
    if type(cell) is str and PLAIN_NAME.fullmatch(cell):
        return cell
    if is_blank(cell):
        return ""
    _refuse_unreadable(cell)
    if isinstance(cell, str):
        return _clean_name(cell)
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, Real | Decimal):
        number: Any = cell
        if not abs(number) < 1e40:
            raise BadCell("is too large a number to be a name.")
        return str(int(number)) if number == int(number) else repr(float(number))
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise BadCell(f"{quoted(cell)} is a date or time. Format the cell as text and retype it.")
    raise BadCell(f"must be a name, not {quoted(cell)}.")


@lru_cache(8192)  # The same few tools recur in many lists.
def _clean_name(text: str) -> str:
    """A name in Unicode's composed form, with single spaces and nothing invisible around it."""
    if len(text.strip()) > limits.NAME_LENGTH:
        raise BadCell(f"{quoted(text)} is longer than {limits.NAME_LENGTH} characters.")
    name = " ".join(text.split())
    if not name.isascii():
        name = unicodedata.normalize("NFC", INVISIBLE.sub("", name))
    if CONTROL.search(name):
        raise BadCell(f"{quoted(name)} has a control character in it.")
    return name


def as_names(cell: Any, known: Container[str] | None) -> tuple[str, ...]:
    """The names in a list, or in a text with commas, semicolons or line breaks between them.

    With `known`, spaces also separate names, except in a name that is known or in double quotes.
    """
    if isinstance(cell, list | tuple | set | frozenset):
        return tuple(filter(None, map(as_name, cell)))
    if type(cell) is not str:
        return tuple(filter(None, [as_name(cell)]))
    names: list[str] = []
    for in_quotes, bare in LIST_ITEM.findall(cell):
        if in_quotes or known is None or bare.strip() in known:
            names.append(in_quotes.replace('""', '"') or bare)
        else:
            names += bare.split()
    return tuple(filter(None, map(as_name, names)))


def as_flag(cell: Any) -> bool:
    """True or false, from the usual words of several languages. An empty cell is false."""
    word = as_name(cell).casefold()
    if word and word not in YES | NO:
        raise BadCell(f"must be true or false, not {quoted(cell)}.")
    return word in YES


def as_number(cell: Any, disambiguate: Callable[[str, Mapping[str, float]], float]) -> float:
    """The number in a cell, or NaN if it is empty.

    `disambiguate` gets a text whose value depends on the decimal mark, and its value by mark.
    """
    if is_blank(cell):
        return math.nan
    _refuse_unreadable(cell)
    if isinstance(cell, str):
        values = parse_number(cell)
        if len(set(values.values())) > 1:
            return disambiguate(cell, values)
        if values:
            return next(iter(values.values()))
        if cell.strip().casefold().lstrip("+-") in ("nan", "inf", "infinity", "∞"):
            raise BadCell(f"{quoted(cell)} is not a finite number.")
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        try:
            return float(cell)
        except (OverflowError, ValueError):
            return math.inf
    elif isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise BadCell(f"{quoted(cell)} is a date or time. Give a plain number of time units.")
    raise BadCell(f"{quoted(cell)} is not a number.")


def _refuse_unreadable(cell: Any) -> None:
    if isinstance(cell, Unreadable):
        raise BadCell(f"holds {cell}.")
    if isinstance(cell, str) and cell.startswith("#") and SPREADSHEET_ERROR.fullmatch(cell):
        raise BadCell(f"holds the spreadsheet error {cell}.")


def number_text(value: float) -> str:
    """The shortest text that gives the number back."""
    return repr(float(value)).removesuffix(".0")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    """The numbers that have the decimal mark `mark`, and may group their digits with `other`."""
    thousands = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    whole = rf"(?:(?:\d+|{thousands}|{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(rf"[+-]?{whole}(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@lru_cache(65_536)  # A column is looked at several times.
def parse_number(text: str) -> dict[str, float]:
    """By decimal mark, the value of the text. A mark under which it is no number is left out."""
    if len(text) > 100:
        return {}
    if text.isdecimal():
        return dict.fromkeys(DECIMAL_MARKS, float(text))
    if not text.isascii():
        # NFKC would turn 2² into 22, so only spaces and full-width forms go through it.
        text = "".join(
            unicodedata.normalize("NFKC", char) if char.isspace() or "！" <= char <= "～" else char
            for char in text
        )
    text = text.translate(_SIGNS).strip()
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    values = {}
    for mark, other in (DECIMAL_MARKS, DECIMAL_MARKS[::-1]):
        if _PATTERNS[mark].fullmatch(text):
            plain = text.replace(other, "").replace(" ", "").replace("'", "").replace(mark, ".")
            digits, _, exponent = plain.lower().partition("e")
            values[mark] = float(f"{digits}e{int(exponent or 0) - 2 * percent}")
    return values


def plain_number(cell: Any) -> float:
    """A first look at a cell: the larger value that it may have, or 0 if it is no plain number."""
    if type(cell) is str:
        return max(parse_number(cell).values(), default=0)
    return cell if type(cell) in (int, float) and abs(cell) <= limits.NUMBER else 0
