"""Tolerant matching of headers, sheet names and file names to the names that are known."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

#: A unit at the end of a header, as in "Time (min)".
UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")
#: What may precede a table's name: "2 machines", "02_machines", or "Plant A - machines", which is
#: how spreadsheets name an exported sheet.
PREFIX = re.compile(r"^(\d+[\s._)-]*|.* - )")


def normalise(label: object) -> str:
    """A label in lower case, without accents, spaces and punctuation."""
    text = unicodedata.normalize("NFKD", str(label)[:200]).casefold()
    return "".join(filter(str.isalnum, text))


def recognise(label: object, known: Iterable[str]) -> str | None:
    """The known name that a label spells, in the singular or the plural, with or without a unit."""
    return match_label(label, {name.replace("_", ""): name for name in known})


def match_label(label: object, names: Mapping[str, str]) -> str | None:
    """`recognise`, for names that are given by their normalised spellings."""
    for key in _spellings(str(label)[:200]):
        if key in names:
            return names[key]
    return None


@lru_cache(4096)  # The search for a header and a separator tries the same cells many times.
def _spellings(label: str) -> tuple[str, ...]:
    """The normalised names that a label may stand for, the most literal first."""
    keys = (normalise(label), normalise(UNIT.sub("", label)))
    return tuple(form for key in keys for form in (key, key + "s", key.removesuffix("s")))


def closest_name(
    label: str, known: Collection[str], synonyms: Mapping[str, str] = {}
) -> str | None:
    """The known name that a label may be a misspelling or a longer form of, for a suggestion.

    `synonyms` gives the name for normalised labels that spelling alone would not find.
    """
    key = normalise(label)
    if key in synonyms:
        return synonyms[key]
    names = {normalise(name): name for name in known}
    close = difflib.get_close_matches(key, names, n=1, cutoff=0.74) or [
        name for name in names if len(key) > 2 and len(name) > 2 and (name in key or key in name)
    ]
    return names[close[0]] if close else None


def table_named(label: str, known: Collection[str]) -> str | None:
    """The known table that a sheet or file name stands for, with or without a prefix."""
    return recognise(label, known) or recognise(PREFIX.sub("", label[:200]), known)
