"""`RawTable`, which every format is read into."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from operator import itemgetter
from typing import Any, Self

from problems.shop.clock import date_text
from problems.shop.column import Layout
from problems.shop.faults import Place, RowLabel, Rule
from problems.shop.formats.cells import is_blank, number_text, python_cells
from problems.shop.formats.labels import normalise
from problems.shop.schema import TABLES

#: The meaning of a column or sheet that is the user's own. A name that begins with # is one too.
OWN = "own"


@dataclass
class RawTable:
    """A table as its file gave it: unchecked cells under the names of the known columns."""

    place: Place
    layout: Layout
    columns: dict[str, Sequence[Any]]
    #: The label of each row, for messages.
    rows: Sequence[RowLabel]
    #: Whether an empty cell may mean "as above", as it does in a sheet.
    fill_down: bool = False
    #: Whether the format implies a decimal point, so that 1.234 is not 1234.
    decimal_point: bool = True
    #: Whether each row names its own columns, so that one row can misspell what the others have.
    from_records: bool = False
    #: The meaning of each of the user's headers, from left to right, or "" where it has none.
    headers: Mapping[str, str] = field(default_factory=dict)
    #: By header, the cells that are not in `columns`.
    others: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    #: By header, the column that it also names, and whether it fits as well as the one taken.
    rivals: Mapping[str, tuple[str, bool]] = field(default_factory=dict)
    #: By column, the unit that its header, a row of units or the columns file gives.
    units: Mapping[str, str] = field(default_factory=dict)
    #: The columns that were found by an alias, and "" if the table itself was.
    inferred: Collection[str] = ()
    rules: Sequence[Rule] = ()
    #: The labels of the rows that a workbook hides, and of those that the columns file adds.
    hidden: Collection[RowLabel] = ()
    added: Collection[RowLabel] = ()
    #: The texts above its header and in its footnotes.
    remarks: Sequence[str] = ()

    @property
    def unknown(self) -> dict[str, Sequence[Any]]:
        """By header, the filled columns that have no meaning."""
        others = ((header, c) for header, c in self.others.items() if not self.headers[header])
        return {header: cells for header, cells in others if not all(map(is_blank, cells))}

    def by_header(self) -> dict[str, Sequence[Any]]:
        return {h: self.others.get(h) or self.cells(name) for h, name in self.headers.items()}

    def header_of(self, name: str) -> str:
        """The user's name for a column."""
        return next((header for header, own in self.headers.items() if own == name), name)

    def find(self, header: str) -> str | None:
        """The header as the table spells it, if it has it."""
        return next((each for each in self.headers if normalise(each) == normalise(header)), None)

    def rules_on(self, header: str, *meanings: str) -> list[Rule]:
        """The rules that give a header one of these meanings, or with none any but `OWN`."""
        own = (rule for rule in self.rules if normalise(rule.header) == normalise(header))
        return [r for r in own if (r.meaning in meanings if meanings else r.meaning != OWN)]

    def line(self, header: str, meaning: str, value: str = "", unit: str = "") -> Rule:
        """A line of the columns file about this table."""
        return Rule(self.place.table, header, meaning, unit, value)

    def select(self, rows: Sequence[int]) -> Self:
        """The table with the rows at these positions."""
        columns, others = (
            {name: [cells[row] for row in rows] for name, cells in each.items()}
            for each in (self.columns, self.others)
        )
        labels = [self.rows[row] for row in rows]
        return replace(self, columns={**columns}, others=others, rows=labels)

    def without(self, *names: str) -> Self:
        """The table without these columns."""
        return replace(self, columns={n: c for n, c in self.columns.items() if n not in names})

    def with_columns(self, **columns: Sequence[Any]) -> Self:
        return replace(self, columns=self.columns | columns)

    def with_meaning(self, header: str, meaning: str) -> Self:
        """The table in which this header counts as understood."""
        return replace(self, headers={**self.headers, header: meaning})

    def cells(self, name: str) -> Sequence[Any]:
        """The cells of a column, which are all empty if it is absent."""
        return self.columns.get(name) or [None] * len(self.rows)

    def has_any(self, name: str) -> bool:
        return not all(map(is_blank, self.columns.get(name, ())))


#: By our name for each.
RawTables = dict[str, RawTable]


def cell_text(cell: Any) -> str:
    """Any cell as text, which is the same whether a CSV file or a workbook held it."""
    if type(cell) is str and cell.isascii() and "\r" not in cell:
        return cell.strip()
    if is_blank(cell):
        return ""
    if isinstance(cell, date):
        return date_text(cell)
    text = number_text(cell) if isinstance(cell, float) else str(cell)
    text = unicodedata.normalize("NFC", text.strip().replace("\r\n", "\n"))
    return text.encode(errors="replace").decode()


def filled_down(texts: Sequence[str]) -> list[str]:
    """The texts with each empty one replaced by the one above."""
    above = ""
    return [above := text or above for text in texts]


def settings_table(values: Mapping[Any, Any], place: Place) -> RawTable:
    """A dict of settings as a table with a row for each."""
    columns = {"setting": list(values), "value": python_cells(values.values())}
    return RawTable(place, TABLES["settings"], dict(columns), range(1, len(values) + 1))


def table_of_rows(place: Place, name: str, headers: Sequence[str], rows: list[Any]) -> RawTable:
    """A table from rows that hold a label, and then a cell for each of the headers."""
    lines, *columns = (tuple(map(itemgetter(n), rows)) for n in range(len(headers) + 1))
    cells = dict(zip(headers, columns if rows else (), strict=False))
    return RawTable(place._replace(table=name), TABLES[name], dict(cells), lines)
