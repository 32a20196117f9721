"""Faults in a user's tables, each with its place, collected to be reported all at once."""

import unicodedata
import warnings
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from problems.errors import InputError, counted, suggestion

#: The faults that an error holds, and those that its message shows. The rest are only counted.
MAX_KEPT = 1000
MAX_SHOWN = 20
#: Comparing names is slow, so a file with a fault in every row gets only so many suggestions.
MAX_COMPARISONS = 100_000


#: What the user sees beside a row: its number, or a DataFrame's label. None means the whole table.
RowLabel = int | str | None


class ShopWarning(UserWarning):
    """A file was read, but perhaps not as its author meant it."""


class Place(NamedTuple):
    """Where a table is: a file, and within it a sheet or a named table."""

    file: str = ""
    table: str = ""
    within: str = ""  # such as "sheet Operations"; empty where the file is the table
    unit: str = "row"  # or "line", in a benchmark file

    def __str__(self) -> str:
        return printable(", ".join(word for word in (self.file, self.within) if word))


class Fault(NamedTuple):
    """One thing that is wrong, and where."""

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
    """Collects the faults of one reading, and the columns, sheets and files that it ignored."""

    def __init__(self) -> None:
        self.kept: list[Fault] = []
        self.total = 0
        self.ignored: list[str] = []
        #: By table and column, or by table and "", the faults that count only if that is read.
        self.conditional: dict[tuple[str, str], Faults] = {}
        self._seen: set[Fault] = set()
        self._comparisons = 0

    def add(self, place: Place, row: RowLabel, cause: str) -> None:
        """Add a fault once, though a routing's row is read for each order that takes it."""
        fault = Fault(place, row, cause)
        if fault not in self._seen:
            self._seen.add(fault)
            self.total += 1
            if len(self.kept) < MAX_KEPT:
                self.kept.append(fault)

    def if_read(self, table: str, column: str = "") -> "Faults":
        """Where to put the faults of a table or column that an older file may have for itself."""
        return self.conditional.setdefault((table, column), Faults())

    def extend(self, other: "Faults") -> None:
        """Add what another collection holds."""
        for fault in other.kept:
            self.add(*fault)
        self.total += other.total - len(other.kept)
        self.ignored += other.ignored

    def mentions(self, place: Place) -> bool:
        """Whether a fault has been found at this place."""
        return any(fault.place == place for fault in self.kept)

    def suggest(self, name: str, known: Collection[str]) -> str:
        """' Did you mean "M8"?', or nothing once `MAX_COMPARISONS` names have been compared."""
        if self._comparisons > MAX_COMPARISONS:
            return ""
        self._comparisons += len(known)
        return printable(
            suggestion(unicodedata.normalize("NFKC", name[:80]), islice(known, MAX_COMPARISONS))
        )

    def raise_any(self) -> None:
        """Raise a `ShopError` if there are faults. It lists them by table and then by row."""
        if not self.total:
            return
        rank = {place: n for n, place in enumerate(dict.fromkeys(f.place for f in self.kept))}
        faults = sorted(
            self.kept, key=lambda f: (rank[f.place], f.row if isinstance(f.row, int) else -1)
        )
        lines = [str(fault) for fault in faults[:MAX_SHOWN]]
        if self.total > MAX_SHOWN:
            lines.append(f"... and {counted(self.total - MAX_SHOWN, 'more fault')}.")
        error = ShopError("\n".join(lines))
        error.faults, error.total = tuple(faults), self.total
        raise error


def warn(place: Place, row: RowLabel, cause: str) -> None:
    """Issue a `ShopWarning` that names the place and the row."""
    warnings.warn(str(Fault(place, row, cause)), ShopWarning, stacklevel=2)


def printable(text: str) -> str:
    """The text with its control characters escaped, so that it is safe to print in a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(cell: object) -> str:
    """A user's cell as it appears in a message: in quotes, escaped, and cut to 60 characters."""
    text = str(cell)
    return f'"{printable(text if len(text) <= 60 else text[:57] + "...")}"'
