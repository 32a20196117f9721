"""A decision maker's preferences: limits such as `A<=300`, and weights such as `A=3,B=1`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from operators.arrays import Flags, Floats
from problems.errors import InputError, unknown

#: The relative tolerance within which a value equals a limit, so that 0.1 + 0.2 meets `<=0.3`.
TOLERANCE = 1e-9

_LIMIT = re.compile(r"([^<>=≤≥!]+)(<=|>=|==|<|>|=|≤|≥)([^<>=≤≥]+)")
#: A comma between digits is a decimal mark. Any other separates limits or weights.
_COMMA = re.compile(r"(?<!\d),|,(?!\d)")
_SPELLINGS = {"≤": "<=", "≥": ">=", "==": "="}


class Limit(NamedTuple):
    """A bound on one objective, with its natural sign."""

    objective: str
    relation: str  # <=, <, >=, > or =
    value: float

    def __str__(self) -> str:
        return f"{self.objective}{self.relation}{self.value:.12g}"

    def met_by(self, values: Floats) -> Flags:
        """Which of these values of the objective are within the limit."""
        is_equal = np.abs(values - self.value) <= TOLERANCE * abs(self.value)
        if self.relation == "=":
            return is_equal
        inside = values < self.value if self.relation[0] == "<" else values > self.value
        return inside | is_equal if self.relation.endswith("=") else inside & ~is_equal


def parse_limits(texts: str | Iterable[str] | None, objectives: Sequence[str]) -> list[Limit]:
    """The limits in one text or several. A text may list limits with commas between them."""
    texts = [texts] if isinstance(texts, str) else list(texts or ())
    return [
        _parse_limit(piece, text, objectives) for text in texts for piece in _COMMA.split(str(text))
    ]


def parse_weights(weights: str | Mapping[str, float], objectives: Sequence[str]) -> Floats:
    """A weight for each objective, in their order. One that is not named gets 0."""
    pairs = _weight_pairs(weights) if isinstance(weights, str) else weights.items()
    given: dict[str, float] = {}
    for name, weight in pairs:
        if name not in objectives:
            raise unknown("objective in the weights:", str(name), objectives)
        if name in given:
            raise InputError(f'the weights name "{name}" twice.')
        given[name] = _parse_number(weight, f'the weight of "{name}"')
        if given[name] < 0:
            raise InputError(
                f'the weight of "{name}" is below 0. A weight says how much an objective '
                "matters, whether it is minimised or maximised."
            )
    if not any(given.values()):
        raise InputError("at least one weight must be above 0.")
    return np.array([given.get(name, 0.0) for name in objectives])


def _parse_limit(piece: str, text: str, objectives: Sequence[str]) -> Limit:
    match = _LIMIT.fullmatch(piece.strip())
    if match is None:
        raise InputError(
            f'cannot read the limit "{text}". Write an objective, one of <= < >= > =, and a '
            f"number, in quotes on the command line: '{objectives[0]}<=300.5'."
        )
    name, relation, value = (group.strip() for group in match.groups())
    if name not in objectives:
        raise unknown(f'objective in the limit "{text}":', name, objectives)
    return Limit(
        name, _SPELLINGS.get(relation, relation), _parse_number(value, f'the limit "{text}"')
    )


def _weight_pairs(text: str) -> list[tuple[str, str]]:
    pieces = [piece.partition("=") for piece in _COMMA.split(text) if piece.strip()]
    if not all(equals for _, equals, _ in pieces):
        raise InputError(f'cannot read the weights "{text}". Write them as A=3,B=0.5.')
    return [(name.strip(), weight.strip()) for name, _, weight in pieces]


def _parse_number(value: str | float, place: str) -> float:
    """Parse a number that may have a decimal comma or a % sign. An error starts with `place`."""
    text = str(value)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+ *%?", text):
        raise InputError(f'{place}: "{value}" could be thousands. Write it without commas.')
    try:
        number = float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f'{place}: "{value}" is not a number.')
    return number
