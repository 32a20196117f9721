"""From raw tables to a checked `Shop`: the one path that every form takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from operators.arrays import Indices
from problems.kind import Kind
from problems.kinds import kind_named
from problems.shop import limits
from problems.shop.checks.columns import Columns, as_typed
from problems.shop.checks.links import read_precedence, read_setups, read_transport
from problems.shop.checks.omitting import remaining_tables
from problems.shop.checks.routes import Index, Names, firsts, read_routes
from problems.shop.checks.settings import read_settings
from problems.shop.faults import Faults, Place, quoted, warn
from problems.shop.model import Machines, Parts, Settings, Shop, Tools
from problems.shop.raw.cells import is_blank
from problems.shop.raw.table import Table, folded
from problems.shop.schema import OMISSIONS, REQUIRED_TABLES, TABLES, required

SUMS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "totaal")


def build_shop(
    tables: Mapping[str, Table],
    overrides: Mapping[str, Any],
    origin: Place,
    name: str,
    faults: Faults,
) -> Shop:
    """The shop in these tables, called `name` unless they name it. Raises all faults at once."""
    settings, mark = read_settings(tables, overrides, origin, faults)
    kind = kind_named(settings["kind"]) if "kind" in settings else None
    down, without = (settings.pop(name, ()) for name in OMISSIONS.values())
    _check_presence(tables, kind, origin, faults)
    columns = _columns(tables, faults, mark)
    for key, needed in kind.needs.items() if kind else ():
        if columns[key].size:
            _check_needs(columns[key], needed, settings["kind"])
    shop = _assemble(Settings.model_validate({"kind": "", "name": name} | settings), columns)
    faults.raise_any()
    if down or without:
        left = remaining_tables(shop, down, without, origin, faults)
        shop = _assemble(shop.settings, _columns(left, faults, None))
    _freeze(shop)
    if kind and "tools" in kind.needs and not len(shop.alternatives.tool):
        warn(tables["operations"].place, None, 'no row has "tools", so no magazine limits a plan.')
    for cause in kind_named(shop.kind).faults(shop):
        faults.add(origin, None, cause)
    faults.raise_any()
    return shop


def _columns(tables: Mapping[str, Table], faults: Faults, mark: str | None) -> dict[str, Columns]:
    filled = {key: table for key, table in tables.items() if table.rows and key != "settings"}
    return {
        key: Columns(filled.get(key) or _empty(key), faults, filled.values(), mark)
        for key in TABLES
        if key != "settings"
    }


def _empty(key: str) -> Table:
    return Table(Place(), TABLES[key], dict.fromkeys(TABLES[key], ()), ())


def _check_presence(
    tables: Mapping[str, Table], kind: Kind | None, origin: Place, faults: Faults
) -> None:
    for key in dict.fromkeys([*REQUIRED_TABLES, *(kind.needs if kind else ())]):
        why = f" A {kind.name} shop needs it." if kind and key not in REQUIRED_TABLES else ""
        if key not in tables:
            wanted = ", ".join(required(TABLES[key]))
            cause = f'the table "{key}" is missing.{why} Add it, with the columns: {wanted}.'
            faults.add(origin._replace(table=key), None, cause)
        elif not tables[key].rows and not faults.mentions(tables[key].place):
            faults.add(tables[key].place, None, f"the table has no rows.{why}")
    trips = tables.get("transport")
    if trips and not trips.rows and not faults.mentions(trips.place):
        warn(trips.place, None, "the table lists no trips, so every trip takes 0.")


def _check_needs(columns: Columns, needed: tuple[str, ...], kind: str) -> None:
    for name in (name for name in needed if not columns.table.layout[name].required):
        if not columns.has(name):
            cause = f'the column "{name}" is missing, and the kind {kind} needs it.'
            columns.faults.add(columns.table.place, None, cause)
        elif columns.table.layout[name].holds != "names":  # An empty list of names is a value.
            for position, cell in enumerate(columns.table.columns[name]):
                if is_blank(cell):
                    columns.fault(position, f"{name} is missing, and the kind {kind} needs it.")


def _assemble(settings: Settings, columns: Mapping[str, Columns]) -> Shop:
    """The shop, which is sound only if no fault was found on the way."""
    machines, parts, tools = columns["machines"], columns["parts"], columns["tools"]
    if machines.size > limits.MACHINES:
        cause = f"there are {machines.size:,} machines, and the limit is {limits.MACHINES:,}."
        machines.faults.add(machines.table.place, None, cause)
        machines.faults.raise_any()
    part_rows = _first_rows(parts, "part")
    names = Names(
        _index(_first_rows(machines, "machine")),
        _index(part_rows),
        _index(_first_rows(tools, "tool")),
    )
    operations, alternatives = read_routes(columns["operations"], names)
    if columns["operations"].size:
        for (part, row), steps in zip(part_rows.items(), names.operations or (), strict=False):
            if not steps:
                hint = " If it is a sum, remove the row." * (folded(part) in SUMS)
                parts.fault(row, f"part {quoted(part)} has no row in operations.{hint}")
    else:
        names.operations = None
    _check_sum_row(machines, "machine", names.machines, alternatives.machine)
    _check_sum_row(tools, "tool", names.tools, alternatives.tool)
    quantity, batch = parts.numbers("quantity"), parts.numbers("transfer_batch")
    unlisted = np.full(len(names.tools or ()), np.nan)
    return Shop(
        settings,
        Machines(
            tuple(names.machines or ()),
            machines.numbers("capacity"),
            machines.numbers("tool_slots"),
            tuple(machines.names("plant")),
        ),
        Parts(
            tuple(part_rows),
            quantity,
            parts.numbers("value", 1.0),
            np.where(np.isnan(batch), quantity, batch),
            parts.numbers("due"),
            firsts(operations.part, len(part_rows)),
        ),
        operations,
        alternatives,
        Tools(
            tuple(names.tools or ()),
            tools.numbers("copies") if tools.size else unlisted,
            tools.numbers("slots") if tools.size else unlisted,
        ),
        read_transport(columns["transport"], names),
        read_precedence(columns["precedence"], names),
        read_setups(columns["setups"], names),
    )


def _check_sum_row(columns: Columns, noun: str, names: Index | None, used: Indices) -> None:
    """A sheet's closing row of sums would otherwise pass for one more, idle, machine or tool."""
    *_, last = names or [""]
    idle = len(used) and used.max() < len(names or ()) - 1
    if columns.table.dittos and idle and folded(last) in SUMS:
        columns.fault(-1, f"{quoted(last)} looks like a sum and not a {noun}. Remove the row.")


def _first_rows(columns: Columns, column: str) -> dict[str, int]:
    rows: dict[str, int] = {}
    for position, name in enumerate(as_typed(columns.names(column))):
        if name and rows.setdefault(name, position) != position:
            columns.repeated(position, rows[name], f"{column} {quoted(name)}")
    return rows


def _index(rows: Index) -> Index | None:
    return {name: position for position, name in enumerate(rows)} or None


def _freeze(shop: Shop) -> None:
    for table in vars(shop).values():
        for array in table if isinstance(table, tuple) else ():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
