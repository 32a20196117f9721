"""What is wrong with a user's tables, gathered so that all of it can be said at once."""

import unicodedata
import warnings
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from problems.errors import InputError, counted, suggestion

KEPT = 1000
SHOWN = 20
# Comparing names is slow, so a file with a fault in every row gets only so many suggestions.
COMPARISONS = 100_000


#: What the user sees beside a row: its number, or a DataFrame's label. None is for no one row.
RowLabel = int | str | None


class ShopWarning(UserWarning):
    """A file was read, but perhaps not as its author meant it."""


class Place(NamedTuple):
    """Where a table is: a file, and within it a sheet or a named table."""

    file: str = ""
    table: str = ""
    within: str = ""  # such as "sheet Operations"; empty where the file is the table
    unit: str = "row"  # what the file counts in

    def __str__(self) -> str:
        return printable(", ".join(word for word in (self.file, self.within) if word))


class Fault(NamedTuple):
    place: Place
    row: RowLabel
    cause: str

    def __str__(self) -> str:
        row = "" if self.row is None else f"{self.place.unit} {self.row}"
        where = ", ".join(word for word in (str(self.place), row) if word)
        return f"{where}: {self.cause}" if where else self.cause


class ShopError(InputError):
    """All the faults of a shop or a plan. The message shows the first few."""

    faults: tuple[Fault, ...] = ()
    total: int = 0


class Faults:
    """The faults found so far, and the columns, sheets and files that were passed over."""

    def __init__(self) -> None:
        self.kept: list[Fault] = []
        self.total = 0
        self.ignored: list[str] = []
        self._comparisons = 0

    def add(self, place: Place, row: RowLabel, cause: str) -> None:
        self.total += 1
        if len(self.kept) < KEPT:
            self.kept.append(Fault(place, row, cause))

    def mentions(self, place: Place) -> bool:
        return any(fault.place == place for fault in self.kept)

    def suggest(self, name: str, known: Collection[str]) -> str:
        """' Did you mean "M8"?', for as long as that stays cheap."""
        if self._comparisons > COMPARISONS:
            return ""
        self._comparisons += len(known)
        return printable(
            suggestion(unicodedata.normalize("NFKC", name[:80]), islice(known, COMPARISONS))
        )

    def raise_any(self) -> None:
        if not self.total:
            return
        rank = {place: n for n, place in enumerate(dict.fromkeys(f.place for f in self.kept))}
        faults = sorted(
            self.kept, key=lambda f: (rank[f.place], f.row if isinstance(f.row, int) else -1)
        )
        lines = [str(fault) for fault in faults[:SHOWN]]
        if self.total > SHOWN:
            lines.append(f"... and {counted(self.total - SHOWN, 'more fault')}.")
        error = ShopError("\n".join(lines))
        error.faults, error.total = tuple(faults), self.total
        raise error


def warn(place: Place, row: RowLabel, cause: str) -> None:
    warnings.warn(str(Fault(place, row, cause)), ShopWarning, stacklevel=2)


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a terminal obeys none."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(cell: object) -> str:
    """A user's cell as it appears in a message."""
    text = str(cell)
    return f'"{printable(text if len(text) <= 60 else text[:57] + "...")}"'
