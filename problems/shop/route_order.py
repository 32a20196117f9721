"""The order of a part's operations: by a sequence column, by their numbers, or by their rows."""

import re
from decimal import Decimal
from functools import lru_cache

from problems.shop.formats.labels import normalise

NUMBERED = re.compile(r"[+-]?\d+([.,]\d+)?")
#: A number with a word before it or a text after it: OP10, 15A, 20 Turning.
STEP = re.compile(r"([^\W\d]*)[\s._#-]*(\d{1,30}(?:[.,]\d{1,9})?)(.*)", re.DOTALL)
#: The words that may stand before a number which more text follows. "M8 thread" has no number.
STEP_WORDS = ("", "op", "oper", "operation", "step", "seq", "ag", "avo", "vorgang", "schritt")


@lru_cache(1024)  # Many parts have the same route.
def in_natural_order(names: tuple[str, ...]) -> tuple[str, ...]:
    """By number if each name has one, with at most one word before them all. Else as they are."""
    if all(map(NUMBERED.fullmatch, names)):
        return tuple(sorted(names, key=lambda name: (Decimal(name.replace(",", ".")), name)))
    steps = {name: step[1:] for name in names if (step := _step(name))}
    is_sortable = has_numbers(names) and len(steps) == len(names)
    return tuple(sorted(names, key=steps.__getitem__)) if is_sortable else names


@lru_cache(1024)
def has_numbers(names: tuple[str, ...]) -> bool:
    steps = [("",) if NUMBERED.fullmatch(name) else _step(name) for name in names]
    return all(steps) and len({step[0] for step in steps if step} - {""}) < 2


def _step(name: str) -> tuple[str, Decimal, list[tuple[str, int]]] | None:
    """The word before a name's number, the number, and a key for a suffix such as A or -2."""
    if not (match := STEP.fullmatch(name)):
        return None
    word, rest = normalise(match[1]), match[3]
    suffix = re.fullmatch(r"[\s._/-]?([^\W\d]?)(\d{0,9})", rest)
    if not suffix and not (word in STEP_WORDS and re.match(r"[\s:_]|\W\s", rest)):
        return None
    key = [(suffix[1].casefold(), int(suffix[2] or 0))] if suffix and rest else []
    return word, Decimal(match[2].replace(",", ".")), key
