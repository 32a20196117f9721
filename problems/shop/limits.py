"""How large a shop may be. Anything larger is refused before it can fill the memory."""

from problems.errors import InputError
from problems.shop.faults import Place

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
#: The depth of arrays and objects in JSON.
NESTING = 20
ROWS = 1_000_000
#: The rows that a table stands for, with one for each order and each machine of a work centre.
EXPANDED_ROWS = 10_000_000
COLUMNS = 5_000
#: The cells of a sheet or CSV file, counted as the rectangle around those that are filled.
CELLS = 20_000_000
MACHINES = 2_000
OPERATIONS = 200_000
NAME_LENGTH = 200
#: Whole numbers up to here are exact, and no sum of their products overflows.
NUMBER = 1e15
#: How many filled rows may stand above a header.
TITLE_ROWS = 30


def check_size(place: Place, rows: int, columns: int) -> None:
    """Refuse a table or sheet with too many rows, columns or cells."""
    for count, limit, what in (
        (rows, ROWS + TITLE_ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, CELLS, "cells"),
    ):
        if count > limit:
            stated = ROWS if what == "rows" else limit
            raise InputError(f"{place}: it spans more than the limit of {stated:,} {what}.")
