"""Tolerant matching of headers, sheet names and file names to the names that are known."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import cache, lru_cache

#: A unit at the end of a header, as in "Time (min)".
UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")
#: What may precede a table's name: "2 machines", "02_machines", or "Plant A - machines", which is
#: how spreadsheets name an exported sheet.
PREFIX = re.compile(r"^(\d+[\s._)-]*|.* - )")
#: What tells a repeated header from the first, here as in pandas: Unit, Unit.1, Unit.2.
REPEAT = re.compile(r"(?<=\D)\.\d+$")
#: What may follow an alias that ends in #.
NUMBER_WORDS = ("", "no", "nr", "num", "number", "nummer", "snr", "snummer", "id", "code")
UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})

#: How well a label fits a name. The lower the better: each group of aliases adds 1 to `ALIAS`.
MAPPED, EXACT, SPELT, ALIAS = range(4)
#: For one label, how well it fits each name that it may stand for.
Ranks = Mapping[str, int]


def normalise(label: object) -> str:
    """A label in lower case, without accents, spaces and punctuation."""
    text = unicodedata.normalize("NFKD", str(label)[:200]).casefold()
    return "".join(filter(str.isalnum, text))


def words_of(label: str) -> str:
    """A header as words in lower case: "max wait h" for MaxWait_(h)."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", REPEAT.sub("", label[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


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


@cache
def alias_ranks(aliases: tuple[str, ...]) -> dict[str, int]:
    """By normalised spelling, the rank of each alias. `schema/synonyms.py` has their notation."""
    ranks: dict[str, int] = {}
    for rank, group in enumerate(aliases, ALIAS):
        for alias in group.split(","):
            for form in (alias, alias.translate(UMLAUTS)):
                for suffix in NUMBER_WORDS if alias.endswith("#") else ("",):
                    ranks.setdefault(normalise(form) + suffix, rank)
    return ranks


@lru_cache(8192)  # Each header is tried against each column, in every shop that is read.
def rank_of(label: str, name: str, aliases: tuple[str, ...], literal: bool = True) -> int | None:
    """How well a label fits a name, or None. Unless `literal`, it is ranked as an alias first."""
    spellings, key, known = _spellings(label[:200]), name.replace("_", ""), alias_ranks(aliases)
    as_alias = next((known[each] for each in spellings if each in known), None)
    if key in spellings and (literal or as_alias is None):
        return EXACT if key == spellings[0] else SPELT
    return as_alias


def assign(
    ranks: Mapping[str, Ranks], names: Iterable[str], needed: Collection[str]
) -> dict[str, list[str]]:
    """For each name, the labels that fit it best. More than one is a tie.

    A label that spells one name goes to another only if that is `needed`, and has no other.
    """
    chosen: dict[str, list[str]] = {}
    free = {label: own for label, own in ranks.items() if own}
    for name in sorted(names, key=lambda name: name not in needed):
        fits = {
            label: (own[name] >= ALIAS > min(own.values()), own[name])
            for label, own in free.items()
            if name in own
        }
        best = min(fits.values(), default=None)
        if best is not None and (name in needed or not best[0]):
            chosen[name] = [label for label, fit in fits.items() if fit == best]
            free = {label: own for label, own in free.items() if label not in chosen[name]}
    return chosen


def is_misspelt(label: str, spellings: Iterable[str], cutoff: float = 0.75) -> bool:
    """Whether a label is one of these but for a slip, after the same first letter."""
    key = normalise(label)
    alike = [s for s in map(normalise, spellings) if s[0] == key[:1] and abs(len(s) - len(key)) < 2]
    return bool(difflib.get_close_matches(key, alike, 1, cutoff))


def closest_name(label: str, known: Collection[str]) -> str | None:
    """The known name that a label may be a misspelling or a longer form of, for a suggestion."""
    key, names = normalise(label), {normalise(name): name for name in known}
    close = difflib.get_close_matches(key, names, n=1, cutoff=0.74) or [
        name for name in names if len(key) > 2 and len(name) > 2 and (name in key or key in name)
    ]
    return names[close[0]] if close else None


def table_named(label: str, known: Collection[str]) -> str | None:
    """The known table that a sheet or file name stands for, with or without a prefix."""
    return recognise(label, known) or recognise(PREFIX.sub("", label[:200]), known)
