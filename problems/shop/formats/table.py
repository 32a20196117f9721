"""`RawTable`, which every format is read into."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from problems.shop.column import Layout
from problems.shop.faults import Place, RowLabel
from problems.shop.formats.cells import python_cells
from problems.shop.schema import TABLES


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
    #: By header, the filled columns that are not read, and not marked as the user's own.
    unknown: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    #: By column, the unit that its header, a row of units or a `columns` table gives.
    units: Mapping[str, str] = field(default_factory=dict)
    #: The columns that were found by an alias, and "" if the table itself was.
    inferred: Collection[str] = ()

    def select(self, rows: Sequence[int]) -> Self:
        """The table with the rows at these positions."""
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return replace(self, columns={**columns}, rows=[self.rows[row] for row in rows])

    def without(self, *names: str) -> Self:
        """The table without these columns."""
        return replace(self, columns={n: c for n, c in self.columns.items() if n not in names})

    def with_columns(self, **columns: Sequence[Any]) -> Self:
        return replace(self, columns=self.columns | columns)

    def cells(self, name: str) -> Sequence[Any]:
        """The cells of a column, which are all empty if it is absent."""
        return self.columns.get(name) or [None] * len(self.rows)


def settings_table(values: Mapping[Any, Any], place: Place) -> RawTable:
    """A dict of settings as a table with a row for each."""
    columns = {"setting": list(values), "value": python_cells(values.values())}
    return RawTable(place, TABLES["settings"], dict(columns), range(1, len(values) + 1))
