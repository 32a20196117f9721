"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, 1'234.5, 2,5 %."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

MARKS = (".", ",")
_SIGNS = str.maketrans({"−": "-", "’": "'", "٫": ".", "٬": "'"})


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    whole = rf"(?:(?:\d+|{thousands}|{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(rf"[+-]?{whole}(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """What the text is worth under each decimal mark that can read it."""
    if len(text) > 100:
        return {}
    if text.isdecimal():
        return dict.fromkeys(MARKS, float(text))
    # NFKC would turn 2² into 22, so only spaces and full-width forms go through it.
    text = "".join(
        unicodedata.normalize("NFKC", char) if char.isspace() or "！" <= char <= "～" else char
        for char in text
    )
    text = text.translate(_SIGNS).strip()
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    values = {}
    for mark, other in (MARKS, MARKS[::-1]):
        if _PATTERNS[mark].fullmatch(text):
            plain = text.replace(other, "").replace(" ", "").replace("'", "").replace(mark, ".")
            digits, _, exponent = plain.lower().partition("e")
            values[mark] = float(f"{digits}e{int(exponent or 0) - 2 * percent}")
    return values


def marks_shown(columns: Iterable[Iterable[Any]]) -> set[str]:
    """The decimal marks that these cells prove to be in use: 2,5 proves one, 1,234 does not."""
    texts = {cell for column in columns for cell in column if isinstance(cell, str)}
    return {mark for values in map(readings, texts) if len(values) == 1 for mark in values}
