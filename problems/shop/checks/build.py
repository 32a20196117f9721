"""`build_shop`: checks the raw tables of any format, and builds the `Shop`."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from operators.arrays import Indices
from problems.catalog import kind_named
from problems.kind import Kind
from problems.plain_checks import operation_label
from problems.shop import limits
from problems.shop.checks.fields import Index, NameIndex, index_of, read_fields
from problems.shop.checks.operations import offsets, read_operations
from problems.shop.checks.relations import read_precedence, read_setups, read_transport
from problems.shop.checks.settings import read_settings
from problems.shop.checks.table_reader import TableReader, find_name, strip_point_zero
from problems.shop.column import Cells, required, row_count
from problems.shop.faults import Faults, Place, quoted, warn
from problems.shop.formats.cells import is_blank
from problems.shop.formats.labels import normalise
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop, shop_tables
from problems.shop.schema import (
    OMISSIONS,
    RECORDS,
    REQUIRED_TABLES,
    TABLES,
    Machines,
    Parts,
    Settings,
    Tools,
)

#: What spreadsheets and their users call a closing row of sums.
SUM_LABELS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "totaal")


def build_shop(
    tables: Mapping[str, RawTable],
    overrides: Mapping[str, Any],
    origin: Place,
    name: str,
    faults: Faults,
) -> Shop:
    """The shop in these tables, called `name` unless they name it. Raises all faults at once.

    The whole shop is checked first. If the settings omit machines or parts, it is then built again
    from the rows that remain.
    """
    settings, decimal_mark = read_settings(tables, overrides, origin, faults)
    kind = kind_named(settings["kind"]) if "kind" in settings else None
    omitted = {table: settings.pop(setting, ()) for table, setting in OMISSIONS.items()}
    _check_presence(tables, kind, origin, faults)
    readers = _readers(tables, faults, decimal_mark)
    for table, needed in kind.needs.items() if kind else ():
        if readers[table].size:
            _check_kind_columns(readers[table], needed, settings["kind"])
    shop = _assemble(Settings.model_validate({"kind": "", "name": name} | settings), readers)
    faults.raise_any()
    if any(omitted.values()):
        remaining = _remaining_tables(shop, omitted, origin, faults)
        shop = _assemble(shop.settings, _readers(remaining, faults, None))
    _freeze(shop)
    if kind and "tools" in kind.needs and not len(shop.alternatives.tool):
        warn(tables["operations"].place, None, 'no row has "tools", so no magazine limits a plan.')
    for cause in kind_named(shop.kind).faults(shop):
        faults.add(origin, None, cause)
    faults.raise_any()
    return shop


def _readers(
    tables: Mapping[str, RawTable], faults: Faults, decimal_mark: str | None
) -> dict[str, TableReader]:
    """A reader for each table but settings. An absent table is read as one with no rows."""
    filled = {name: table for name, table in tables.items() if table.rows and name in RECORDS}
    return {
        name: TableReader(filled.get(name) or _blank(name), faults, filled.values(), decimal_mark)
        for name in RECORDS
    }


def _blank(table: str, rows: int = 0) -> RawTable:
    """A table whose cells are all empty."""
    layout = TABLES[table]
    return RawTable(Place(), layout, dict.fromkeys(layout, (None,) * rows), range(rows))


def _check_presence(
    tables: Mapping[str, RawTable], kind: Kind | None, origin: Place, faults: Faults
) -> None:
    """Report the tables that every shop or this kind needs, and that are absent or empty."""
    for name in dict.fromkeys([*REQUIRED_TABLES, *(kind.needs if kind else ())]):
        why = f" A {kind.name} shop needs it." if kind and name not in REQUIRED_TABLES else ""
        if name not in tables:
            wanted = ", ".join(required(TABLES[name]))
            cause = f'the table "{name}" is missing.{why} Add it, with the columns: {wanted}.'
            faults.add(origin._replace(table=name), None, cause)
        elif not tables[name].rows and not faults.mentions(tables[name].place):
            faults.add(tables[name].place, None, f"the table has no rows.{why}")
    trips = tables.get("transport")
    if trips and not trips.rows and not faults.mentions(trips.place):
        warn(trips.place, None, "the table lists no trips, so every trip takes 0.")


def _check_kind_columns(reader: TableReader, needed: tuple[str, ...], kind: str) -> None:
    """Report where a column that is otherwise optional is absent or empty, as the kind needs it."""
    for name in (name for name in needed if not reader.table.layout[name].required):
        if not reader.has(name):
            cause = f'the column "{name}" is missing, and the kind {kind} needs it.'
            reader.faults.add(reader.table.place, None, cause)
        elif reader.table.layout[name].type != "names":  # An empty list of names is a value.
            for position, cell in enumerate(reader.table.columns[name]):
                if is_blank(cell):
                    reader.fault(position, f"{name} is missing, and the kind {kind} needs it.")


def _assemble(settings: Settings, readers: Mapping[str, TableReader]) -> Shop:
    """Read every table. The shop is valid only if that added no fault."""
    machines, parts, tools = readers["machines"], readers["parts"], readers["tools"]
    if machines.size > limits.MACHINES:
        cause = f"there are {machines.size:,} machines, and the limit is {limits.MACHINES:,}."
        machines.faults.add(machines.table.place, None, cause)
        machines.faults.raise_any()
    part_rows = _first_rows(parts, "part")
    index = NameIndex(
        index_of(_first_rows(machines, "machine")) or None,
        index_of(part_rows) or None,
        index_of(_first_rows(tools, "tool")) or None,
    )
    operations, alternatives = read_operations(readers["operations"], index)
    if readers["operations"].size:
        for (part, row), route in zip(part_rows.items(), index.operations or (), strict=False):
            if not route:
                hint = " If it is a sum, remove the row." * (normalise(part) in SUM_LABELS)
                parts.fault(row, f"part {quoted(part)} has no row in operations.{hint}")
    else:
        index.operations = None
    _check_sum_row(machines, "machine", index.machines, alternatives.machine)
    _check_sum_row(tools, "tool", index.tools, alternatives.tool)
    parts.numbers("transfer_batch")  # Faults are listed as they are found: lot sizes come first.
    if not tools.size:  # Tools that only the operations name have every field's default.
        tools = TableReader(_blank("tools", len(index.tools or ())), Faults())
    first_operation = offsets(operations.part, len(part_rows))
    return Shop(
        settings,
        read_fields(Machines, machines, index, names=tuple(index.machines or ())),
        read_fields(Parts, parts, index, names=tuple(part_rows), first_operation=first_operation),
        operations,
        alternatives,
        read_fields(Tools, tools, index, names=tuple(index.tools or ())),
        read_transport(readers["transport"], index),
        read_precedence(readers["precedence"], index),
        read_setups(readers["setups"], index),
    )


def _check_sum_row(reader: TableReader, noun: str, names: Index | None, used: Indices) -> None:
    """Refuse a sheet's closing row of sums, which would pass for an unused machine or tool."""
    *_, last = names or [""]
    unused = len(used) and used.max() < len(names or ()) - 1
    if reader.table.fill_down and unused and normalise(last) in SUM_LABELS:
        reader.fault(-1, f"{quoted(last)} looks like a sum and not a {noun}. Remove the row.")


def _first_rows(reader: TableReader, column: str) -> dict[str, int]:
    """The row of each name in a table's key column. A name that is repeated is a fault."""
    rows: dict[str, int] = {}
    for position, name in enumerate(strip_point_zero(reader.names(column))):
        if name and rows.setdefault(name, position) != position:
            reader.repeated(position, rows[name], f"{column} {quoted(name)}")
    return rows


def _freeze(shop: Shop) -> None:
    for table in vars(shop).values():
        for array in table if isinstance(table, tuple) else ():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False


def _remaining_tables(
    shop: Shop, requested: Mapping[str, Sequence[str]], origin: Place, faults: Faults
) -> dict[str, RawTable]:
    """The shop's tables without the machines and parts that `requested` names, by table."""
    omitted = {
        table: _omitted_names(names, getattr(shop, table).names, table, origin, faults)
        for table, names in requested.items()
    }
    for cause in _operations_without_machine(shop, omitted["machines"], omitted["parts"]):
        faults.add(origin, None, cause)
    faults.raise_any()
    tables = {
        table: _remaining_rows(table, cells, omitted) for table, cells in shop_tables(shop).items()
    }
    if "transport" in tables and not tables["transport"]["time"]:
        # With no row at all, the trips that are impossible would take 0.
        first = tables["machines"]["machine"][:1]
        tables["transport"] = {"from": first, "to": first, "time": [0]}
    return {
        table: RawTable(origin, TABLES[table], dict(cells), [None] * row_count(cells))
        for table, cells in tables.items()
    }


def _omitted_names(
    given: Sequence[str], names: Sequence[str], table: str, origin: Place, faults: Faults
) -> set[str]:
    """The given names as the table spells them. An unknown one is a fault, as is omitting all."""
    index, setting = index_of(names), OMISSIONS[table]
    for name in (name for name in given if find_name(index, name) < 0):
        cause = f"the setting {setting} names {quoted(name)}, which is not in {table}."
        faults.add(origin, None, cause + faults.suggest(name, index))
    found = {names[position] for name in given if (position := find_name(index, name)) >= 0}
    if len(found) == len(names):
        faults.add(origin, None, f"the setting {setting} leaves no {table}.")
    return found


def _operations_without_machine(shop: Shop, machines: set[str], parts: set[str]) -> list[str]:
    """A fault for each remaining part with an operation whose machines are all omitted."""
    running = np.array([name not in machines for name in shop.machines.names])
    possible = np.logical_or.reduceat(
        running[shop.alternatives.machine], shop.operations.first_alternative[:-1]
    )
    impossible = np.flatnonzero(~possible)
    owners, firsts = np.unique(shop.operations.part[impossible], return_index=True)
    return [
        f"every machine for {operation_label(shop, operation)} is down. Give it another, or name "
        'the part in the setting "without".'
        for part, operation in zip(owners.tolist(), impossible[firsts].tolist(), strict=True)
        if shop.parts.names[part] not in parts
    ]


def _remaining_rows(table: str, cells: Cells, omitted: Mapping[str, set[str]]) -> Cells:
    """Drop each row with an omitted name in a key column, and that name from other cells."""
    kept, cells = np.ones(row_count(cells), bool), dict(cells)
    for name, values in cells.items():
        column = TABLES[table][name]
        names = omitted.get(table if column.field == "names" else column.refers_to or "")
        if not names:
            continue
        if column.key:
            kept &= np.array([cell not in names for cell in values], bool)
        elif column.type == "names":
            cells[name] = [[each for each in cell or () if each not in names] for cell in values]
        else:
            cells[name] = [None if cell in names else cell for cell in values]
    return {name: list(compress(values, kept.tolist())) for name, values in cells.items()}
