"""Cells in rows, as a sheet or a CSV file holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from problems.shop.faults import Place, RowLabel
from problems.shop.raw.cells import is_blank

Row = Sequence[Any]


@dataclass
class Grid:
    """Rows that are not empty, and the number that the user sees beside each."""

    place: Place
    rows: list[Row]
    numbers: list[RowLabel]
    point: bool = False  # as in `Table`
    #: Whether cells past the end of the header show that a row was split in the wrong place.
    delimited: bool = False

    def add(self, number: RowLabel, row: Row) -> None:
        if not all(map(is_blank, row)):
            self.rows.append(row)
            self.numbers.append(number)


def cell_at(row: Row, at: int) -> Any:
    return row[at] if at < len(row) else None


def filled_cells(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if not is_blank(cell)]
