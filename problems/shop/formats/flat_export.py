"""Takes the orders out of a table that has them and their operations in the same rows."""

from dataclasses import replace

from problems.shop.faults import Faults, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.formats.table import RawTable


def split_flat_export(
    operations: RawTable, parts: RawTable, faults: Faults, parts_faults: Faults
) -> dict[str, RawTable]:
    """The two tables, each from its reading of the same rows. `parts_faults` has that of `parts`.

    An order's first row counts. Its other rows may repeat the order's cells or leave them empty.
    """
    first: dict[str, int] = {}
    order = ""
    for row, name in enumerate(parts.columns["part"]):
        order = order if is_blank(name) else str(name).strip()
        earlier = first.setdefault(order, row)
        for column, cells in parts.columns.items():
            if column != "part" and not is_blank(cells[row]) and cells[row] != cells[earlier]:
                cause = f"{column} of {quoted(order)} is not as in row {parts.rows[earlier]}."
                faults.add(parts.place, parts.rows[row], f"{cause} Give each order one {column}.")
    faults.extend(parts_faults)
    meanings = {each.header: each for each in parts_faults.headers if each.meaning}
    faults.headers[:] = [
        meanings.get(each.header, each)
        if each.place == operations.place and not each.meaning
        else each
        for each in faults.headers
    ]
    unknown = {name: cells for name, cells in operations.unknown.items() if name in parts.unknown}
    return {
        "operations": replace(operations, unknown=unknown),
        "parts": replace(parts, unknown={}).select(list(first.values())),
    }
