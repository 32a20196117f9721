"""Faults in a user's tables, each with its place, collected to be reported all at once."""

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from problems.errors import InputError, counted, printable, quoted, suggestion

#: The faults that an error holds, and those that its message shows. The rest are only counted.
MAX_KEPT = 1000
MAX_SHOWN = 20
#: Comparing names is slow, so a file with a fault in every row gets only so many suggestions.
MAX_COMPARISONS = 100_000
#: So many faults that differ only in their values are told as one.
MANY_ALIKE = 5
NO_START = 'Give the date and time of time 0 as the setting "start".'
NO_DATE_ORDER = 'Say which with the setting "date_order": day_first, month_first or year_first.'
#: Remedies that mend all their faults at once, in whichever tables those are.
COMMON_REMEDIES = (NO_START, NO_DATE_ORDER)
SENTENCE = re.compile(r'(?:"[^"]*"|.)+?(?:[.?](?= [A-Z])|$)', re.DOTALL)
VALUE = re.compile(r'"[^"]*"|-?\d[\d.,:e+-]*\d|-?\d')


#: What the user sees beside a row: its number, or a DataFrame's label. None means the whole table.
RowLabel = int | str | None


class ShopWarning(UserWarning):
    """A file was read, but perhaps not as its author meant it."""


class ShopNote(ShopWarning):
    """Some of the input has no effect, or is in doubt. The shop keeps this among its `notes`."""


class Place(NamedTuple):
    """Where a table is: a file, and within it a sheet or a named table."""

    file: str = ""
    table: str = ""
    within: str = ""  # such as "sheet Operations"; empty where the file is the table
    unit: str = "row"  # or "line", in a benchmark file
    sheet: str = ""  # the user's name for the sheet, file or member that is the table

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


class Rule(NamedTuple):
    """A line of the columns file."""

    sheet: str
    header: str
    meaning: str
    unit: str = ""
    value: str = ""
    place: Place = Place()
    row: RowLabel = None

    @property
    def cells(self) -> tuple[str, ...]:
        return self.sheet, self.header, self.meaning, self.unit, self.value

    def __str__(self) -> str:
        """The line as it stands in a CSV file, for the messages that suggest it."""
        csv.writer(text := io.StringIO(), lineterminator="").writerow(self.cells)
        return f"`{printable(text.getvalue().rstrip(','))}`"


class HeaderReading(NamedTuple):
    """How a header was taken, or with none the sheet itself. What is not read has no meaning."""

    place: Place
    header: str
    meaning: str
    unit: str


class Ignored(NamedTuple):
    """A column, sheet, file or table that is not read."""

    place: Place
    noun: str
    name: str

    def __str__(self) -> str:
        of = f" of {self.place.table}" if self.noun == "column" and self.place.table else ""
        return f"the {self.noun} {quoted(self.name)}{of}"


class ShopError(InputError):
    """All the faults of a shop or a plan. The message shows the first few."""

    faults: tuple[Fault, ...] = ()
    total: int = 0


class Faults:
    """Collects the faults of one reading, and what it passed over in the files."""

    def __init__(self, settled: bool = False) -> None:
        #: Whether the shop has been read before, as that of a run has, so that nothing is asked.
        self.settled = settled
        #: Whether the shop is a workbook that was last saved by another program.
        self.resaved = False
        self.kept: list[Fault] = []
        self.total = 0
        #: Whether any of them is no question, so that what was read is no valid shop.
        self.has_errors = False
        #: The tables with an error, other than one that a setting such as `start` mends.
        self.broken: set[str] = set()
        self.ignored: list[Ignored] = []
        #: What else to tell of the files, as sentences.
        self.notes: list[str] = []
        self.headers: list[HeaderReading] = []
        self.rules: list[Rule] = []
        #: The settings that say how to read the files, such as date_order.
        self.file_settings: Mapping[str, Any] = {}
        self._seen: set[Fault] = set()
        self._comparisons = 0

    def add(self, place: Place, row: RowLabel, cause: str) -> None:
        """Add a fault once, though a column may be read several times."""
        self.has_errors = True
        if not cause.endswith(COMMON_REMEDIES):
            self.broken.add(place.table)
        self._keep(Fault(place, row, cause))

    def _keep(self, fault: Fault) -> None:
        if fault not in self._seen:
            self._seen.add(fault)
            self.total += 1
            if len(self.kept) < MAX_KEPT:
                self.kept.append(fault)

    def ask(self, place: Place, row: RowLabel, question: str) -> None:
        """Stop at what could be read in two ways. The question says which answer settles it."""
        if self.settled:
            self.note(place, question)
        else:
            self._keep(Fault(place, row, question))

    def note(self, place: Place, cause: str) -> None:
        if (note := str(Fault(place, None, cause))) not in self.notes:
            self.notes.append(note)

    def ignore(self, unread: Ignored) -> None:
        if unread not in self.ignored[-MAX_KEPT:]:
            self.ignored.append(unread)

    def all_headers(self) -> list[HeaderReading]:
        """How each sheet and each header was taken, sheet by sheet."""
        sheets = dict.fromkeys(each.place.sheet for each in self.headers)
        order = {sheet: position for position, sheet in enumerate(sheets)}
        return sorted(self.headers, key=lambda each: order[each.place.sheet])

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

    def raise_errors(self) -> None:
        """`raise_any`, unless all are questions. Reading then goes on, to ask the rest at once."""
        if self.has_errors:
            self.raise_any()

    def raise_any(self) -> None:
        """Raise a `ShopError` if there are faults. It lists them by table and then by row."""
        if not self.total:
            return
        rank = {place: n for n, place in enumerate(dict.fromkeys(f.place for f in self.kept))}
        faults = sorted(
            self.kept, key=lambda f: (rank[f.place], f.row if isinstance(f.row, int) else -1)
        )
        told = one_line_a_cause(faults)[:MAX_SHOWN]
        lines = [line for line, _ in told]
        if more := self.total - sum(count for _, count in told):
            lines.append(f"... and {counted(more, 'more fault')}.")
        error = ShopError("\n".join(lines))
        error.faults, error.total = tuple(faults), self.total
        raise error


def one_line_a_cause(faults: Sequence[Fault]) -> list[tuple[str, int]]:
    """The lines that tell these faults, and for how many each stands.

    A fault's first sentence is its cause, and the others are advice.
    """
    sentences = {
        fault: [s.strip() for s in SENTENCE.findall(fault.cause)] or [""] for fault in faults
    }
    patterns = {fault: (fault.place, VALUE.sub("", own[0])) for fault, own in sentences.items()}
    alike = Counter(patterns[fault] for fault in faults if fault.row is not None)
    groups: dict[object, list[Fault]] = {}
    for fault, own in sentences.items():
        key: object = fault.place, own[0], fault.row is None
        if own[-1] in COMMON_REMEDIES:
            key = own[-1]
        elif fault.row is not None and alike[patterns[fault]] >= MANY_ALIKE:
            key = patterns[fault]
        groups.setdefault(key, []).append(fault)
    return [(_told_as_one(group, sentences), len(group)) for group in groups.values()]


def _told_as_one(group: Sequence[Fault], sentences: Mapping[Fault, list[str]]) -> str:
    first, (cause, *advice) = group[0], sentences[group[0]]
    if len(group) == 1:
        return str(first)
    rows = list(
        dict.fromkeys(str(f.row) for f in group if f.place == first.place and f.row is not None)
    )
    where = [str(first.place)]
    if rows:
        where.append(f"{first.place.unit}{'s' if len(rows) > 1 else ''} {abridged(rows)}")
    words = [each for each in advice if not each.endswith("?")]
    words += [f"{', '.join(filter(None, where))}: {cause}", *(a for a in advice if a.endswith("?"))]
    if set(advice).intersection(COMMON_REMEDIES):
        places = (fault.place for fault in group if fault.place != first.place)
        others = [str(place._replace(file="") if place.within else place) for place in places]
    else:
        own = set(VALUE.findall(cause))
        values = (VALUE.findall(sentences[fault][0]) for fault in group)
        others = [next((value for value in each if value not in own), "") for each in values]
    if others := list(dict.fromkeys(filter(None, others))):
        words.append(f"So too: {abridged(others)}.")
    return " ".join(words)


def abridged(words: Sequence[str], most: int = 5) -> str:
    """The first few words, and how many more there are."""
    first, more = ", ".join(words[:most]), len(words) - most
    return f"{first} and {more:,} more" if more > 0 else first


def listed(names: Sequence[Any], most: int = 5) -> str:
    """The first few names, in quotes, and how many more there are."""
    return abridged([*map(quoted, names[:most]), *names[most:]], most)


def warn(place: Place, row: RowLabel, cause: str) -> None:
    """Issue a `ShopWarning` that names the place and the row."""
    warnings.warn(str(Fault(place, row, cause)), ShopWarning, stacklevel=2)
