"""Keeps reading a file of format 1 whose own columns or sheets have a meaning in format 2.

Where their cells do not fit that meaning, they are left out with a warning.
"""

import contextlib
import warnings
from collections.abc import Callable, Collection, Mapping

from problems.shop.faults import Faults, Place, ShopError
from problems.shop.formats.cells import is_blank
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop
from problems.shop.schema import FORMAT_2_TABLES, REQUIRED_TABLES

#: A column of format 2 as its table and its name, or a whole table with the name "".
Addition = tuple[str, str]
Tables = Mapping[str, RawTable]
Build = Callable[[Tables, Faults], Shop]
#: The order in which tables are tried: each comes after those that its cells may name.
ORDER = ("shifts", "resources", "machines", "parts", "operations", "precedence")


def additions(tables: Tables) -> list[Addition]:
    """The filled tables and columns that format 1 does not have."""
    found = [(name, "") for name in FORMAT_2_TABLES if name in tables and tables[name].rows]
    found += [
        (name, column)
        for name, table in tables.items()
        for column, cells in table.columns.items()
        if table.layout[column].since > 1 and not all(map(is_blank, cells))
    ]
    return found


def _found_by_alias(tables: Tables) -> list[Addition]:
    """The optional tables and columns whose names meant nothing to release 0.1.0."""
    return [
        (name, column)
        for name, table in tables.items()
        for column in sorted(table.inferred)
        if (not table.layout[column].required if column else name not in REQUIRED_TABLES)
    ]


def build_with_what_fits(build: Build, tables: Tables, strict: bool, faults: Faults) -> Shop:
    """Build the shop. Unless `strict`, leave out the additions that alone make that fail."""
    unreadable = [each for each, own in faults.conditional.items() if own.total]
    added = list(dict.fromkeys([*unreadable, *additions(tables), *_found_by_alias(tables)]))
    added.sort(key=lambda each: ((*ORDER, each[0]).index(each[0]), bool(each[1])))
    if strict or not added or faults.total:
        return _build_without(build, tables, (), faults, faults)

    with contextlib.suppress(ShopError):
        shop = _build_without(build, tables, (), faults, whole := Faults())
        faults.extend(whole)
        return shop

    def first_fault(left_out: Collection[Addition]) -> str | None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                _build_without(build, tables, left_out, faults, Faults())
            except ShopError as error:
                return str(error.faults[0])
        return None

    causes: dict[Addition, str] = {}
    if not first_fault(added):  # so format 1 has no fault in it
        for position, addition in enumerate(added, 1):
            if cause := first_fault([*causes, *added[position:]]):
                causes[addition] = cause
    for (table, column), cause in causes.items():
        what = f'the column "{column}" of {table}' if column else f'the table "{table}"'
        rows = ", with the rows that fill it" * (column == "after_part")
        advice = "To make that a fault, set format_version to 2."
        faults.note(
            Place(),
            f"{what} is left out{rows}, since it does not fit its meaning. {cause} {advice}",
        )
    return _build_without(build, tables, causes, faults, faults)


def _build_without(
    build: Build, tables: Tables, left_out: Collection[Addition], read: Faults, faults: Faults
) -> Shop:
    """`read` has the faults that were found in the files, and `faults` gets all that count."""
    for addition, own in read.conditional.items():
        if addition not in left_out:
            faults.extend(own)
    kept = {
        name: _without_columns(table, {column for owner, column in left_out if owner == name})
        for name, table in tables.items()
        if (name, "") not in left_out
    }
    return build(kept, faults)


def _without_columns(table: RawTable, names: set[str]) -> RawTable:
    """The table without these columns, and without the rows that have nothing else.

    A row of an assembly goes too, as it would else order its own part's operations.
    """
    if not names:
        return table
    assembly = table.cells("after_part" if "after_part" in names else "")
    table = table.without(*names)
    return table.select(
        [
            row
            for row in range(len(table.rows))
            if is_blank(assembly[row])
            and not all(is_blank(cells[row]) for cells in table.columns.values())
        ]
    )
