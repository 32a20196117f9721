"""`build_shop`: checks the raw tables of any format, and builds the `Shop`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from operators.arrays import Floats
from problems.catalog import kind_named
from problems.kind import Kind
from problems.shop.checks.availability import (
    read_downtime,
    read_resources,
    read_shifts,
    with_capacities,
    with_listed_shifts,
)
from problems.shop.checks.crews import read_crews
from problems.shop.checks.expansion import expand_counts, orders_by_product
from problems.shop.checks.exports import in_shop_terms
from problems.shop.checks.far_dates import ask_about_far_dates
from problems.shop.checks.fields import Index, NameIndex, index_of, offsets, read_fields
from problems.shop.checks.format_migration import migrated
from problems.shop.checks.given import given_tables, own_cells
from problems.shop.checks.lots import in_lots, with_holds
from problems.shop.checks.notation import FileSettings
from problems.shop.checks.notes import ignored_notes, table_notes
from problems.shop.checks.omissions import remaining_tables
from problems.shop.checks.operations import ordered_routings, read_operations
from problems.shop.checks.questions import ask_about_capacity
from problems.shop.checks.relations import (
    read_changeovers,
    read_precedence,
    read_setups,
    read_transport,
)
from problems.shop.checks.remaining_work import (
    check_pins,
    read_baseline,
    read_operation_rows,
    remaining_work,
    with_progress,
)
from problems.shop.checks.settings import read_settings
from problems.shop.checks.sum_rows import without_sums
from problems.shop.checks.table_reader import TableReader, strip_point_zero
from problems.shop.checks.time_columns import with_settled_times
from problems.shop.checks.time_units import ask_about_plain_numbers
from problems.shop.column import required
from problems.shop.faults import Faults, Place, Rule, quoted, warn
from problems.shop.formats.cells import is_blank
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop, clock_of, with_file_notes
from problems.shop.schema import OMISSIONS, RECORDS, REQUIRED_TABLES, TABLES
from problems.shop.schema.real_shop import Pins, Progress
from problems.shop.schema.settings import Settings
from problems.shop.schema.tables import Alternatives, Machines, Parts, Tools

OWN_COLUMNS = "The columns file can give a meaning, or mark what is your own."


def build_shop(
    tables: Mapping[str, RawTable],
    overrides: Mapping[str, Any],
    origin: Place,
    name: str,
    faults: Faults,
) -> Shop:
    """The shop in these tables, called `name` unless they name it. Raises all faults at once."""
    tables = migrated(tables, faults)
    given, file = read_settings(tables, overrides, origin, faults)
    faults.file_settings = file._asdict()
    omitted = {table: given.pop(setting, ()) for table, setting in OMISSIONS.items()}
    settings = Settings.model_validate({"kind": "", "name": name} | given)
    tables = without_sums(_with_own_sizes(tables), faults)
    tables = with_settled_times(tables, file, clock_of(settings), faults)
    tables, down = in_shop_terms(tables, given, file, clock_of(settings), faults)
    omitted["machines"] = (*omitted["machines"], *down)
    if "time_unit" not in given:
        ask_about_plain_numbers(tables, faults)
    _check_presence(tables, _kind(settings), origin, faults)
    shop = _build(settings, omitted, _readers(tables, faults, file, settings), origin)
    shop = replace(shop, encoding=file.encoding)
    return with_file_notes(shop, [*ignored_notes(faults.ignored, OWN_COLUMNS), *faults.notes])


def _with_own_sizes(tables: Mapping[str, RawTable]) -> Mapping[str, RawTable]:
    """In a shop with no furnace, an order's size, such as XL, is the user's own column."""
    parts, machines = tables.get("parts"), tables.get("machines")
    if not (parts and parts.has_any("size")) or (machines and machines.has_any("batch_capacity")):
        return tables
    others = {**parts.others, (header := parts.header_of("size")): parts.columns["size"]}
    return {
        **tables,
        "parts": replace(parts.without("size").with_meaning(header, ""), others=others),
    }


def _kind(settings: Settings) -> Kind | None:
    """None if the setting is missing or at fault."""
    return kind_named(settings.kind) if settings.kind else None


def _build(
    settings: Settings,
    omitted: Mapping[str, Sequence[str]],
    readers: Mapping[str, TableReader],
    origin: Place,
) -> Shop:
    """Check the whole shop. If machines or parts are omitted, build it again from what remains."""
    kind, machines = _kind(settings), readers["machines"]
    faults = machines.faults
    open_time_counts = settings.horizon is not None or any(machines.names("calendar"))
    for table, needed in kind.needs.items() if kind else ():
        if readers[table].size:
            columns = [name for name in needed if name != "capacity" or not open_time_counts]
            _check_kind_columns(readers[table], columns, settings.kind)
    shop, index = _assemble(settings, readers)
    if settings.kind in ("", "scheduling"):
        ask_about_capacity(shop, readers)
    has_routes = faults.broken.isdisjoint(("parts", "operations", "precedence", "progress"))
    if faults.has_errors and has_routes and not omitted["parts"]:
        with_progress(shop, readers["progress"], index)  # Its questions need not wait a round.
    faults.raise_errors()
    assert kind is not None
    left_readers = readers
    if any(omitted.values()):
        remaining = remaining_tables(shop, readers["progress"], index, omitted, origin)
        left_readers = _readers(remaining, faults, FileSettings(), settings)
        shop, index = _assemble(settings, left_readers)
        faults.raise_errors()
    shop, ordered = with_holds(shop, left_readers["holds"], index), shop.parts.quantity
    shop = with_progress(shop, left_readers["progress"], index)
    faults.raise_errors()
    if kind.has_outside_steps:
        shop = in_lots(shop, ordered, left_readers["parts"])
    shop = _with_efficiency(shop)
    shop = with_listed_shifts(shop, left_readers["shifts"], kind.has_outside_steps)
    if kind.has_outside_steps:
        ask_about_far_dates(shop, left_readers)
    check_pins(shop, readers["pins"])
    faults.raise_any()
    shop = replace(shop, notes=(*shop.notes, *table_notes(shop, readers)))
    shop = remaining_work(shop, kind.has_outside_steps)
    if not shop.operations.names:
        faults.add(origin, None, " ".join(["no work is left to plan.", *shop.notes]))
    if "capacity" in kind.needs.get("machines", ()):
        shop = with_capacities(shop, machines)
    elif settings.use_capacity is False:
        unlimited = np.full(len(shop.machines.names), np.nan)
        shop = replace(shop, machines=shop.machines._replace(capacity=unlimited))
    faults.raise_any()
    shop = replace(shop, alternatives=_with_shared_columns(shop.alternatives))
    _freeze(shop)
    if "tools" in kind.needs and not len(shop.alternatives.tool):
        cause = 'no row has "tools", so no magazine limits a plan.'
        warn(readers["operations"].table.place, None, cause)
    for cause in kind.faults(shop):
        faults.add(origin, None, cause)
    faults.raise_any()
    return shop


def _with_efficiency(shop: Shop) -> Shop:
    rows, efficiency = shop.alternatives, np.append(shop.machines.efficiency, 1.0)
    return replace(shop, alternatives=rows._replace(time=rows.time / efficiency[rows.machine]))


def _readers(
    tables: Mapping[str, RawTable], faults: Faults, file: FileSettings, settings: Settings
) -> dict[str, TableReader]:
    """A reader for each table but settings. An absent table is read as one with no rows."""
    filled = {name: table for name, table in tables.items() if table.rows and name in RECORDS}
    shared = faults, filled.values(), file, clock_of(settings)
    return {name: TableReader(filled.get(name) or _blank(name), *shared) for name in RECORDS}


def _blank(table: str, rows: int = 0) -> RawTable:
    """A table whose cells are all empty."""
    layout = TABLES[table]
    return RawTable(Place(), layout, dict.fromkeys(layout, (None,) * rows), range(rows))


def _check_presence(
    tables: Mapping[str, RawTable], kind: Kind | None, origin: Place, faults: Faults
) -> None:
    """Report the tables that every shop or this kind needs, and that are absent or empty."""
    # Once the routings have their column of machines, those may be all that the shop needs.
    has_names = "operations" in tables and tables["operations"].has_any("machine")
    may_get_machines = not has_names and not (kind and kind.needs)
    for name in dict.fromkeys([*REQUIRED_TABLES, *(kind.needs if kind else ())]):
        why = f" A {kind.name} shop needs it." if kind and name not in REQUIRED_TABLES else ""
        if name == "machines" and name not in tables and may_get_machines:
            continue
        if name not in tables:
            wanted = ", ".join(required(TABLES[name]))
            cause = f'the table "{name}" is missing.{why} Add it, with the columns: {wanted}.'
            if any(each.noun != "column" for each in faults.ignored):
                line = Rule("SHEET", "", name)
                cause += f" If it has another name, put {line} in the columns file."
                if name == "operations" and "parts" not in tables:
                    cause += " That also serves a sheet that has both the orders and their steps."
            faults.add(origin._replace(table=name), None, cause)
        elif not tables[name].rows and not faults.mentions(tables[name].place):
            faults.add(tables[name].place, None, f"the table has no rows.{why}")
    trips = tables.get("transport")
    if trips and not trips.rows and not faults.mentions(trips.place):
        warn(trips.place, None, "the table lists no trips, so every trip takes 0.")


def _check_kind_columns(reader: TableReader, needed: Sequence[str], kind: str) -> None:
    """Report where a column that is otherwise optional is absent or empty, as the kind needs it."""
    for name in (name for name in needed if not reader.table.layout[name].required):
        if not reader.has(name):
            reader.fault(None, f'the column "{name}" is missing, and the kind {kind} needs it.')
        elif reader.table.layout[name].type != "names":  # An empty list of names is a value.
            for position, cell in enumerate(reader.table.columns[name]):
                if is_blank(cell):
                    reader.fault(position, f"{name} is missing, and the kind {kind} needs it.")


def _assemble(settings: Settings, readers: Mapping[str, TableReader]) -> tuple[Shop, NameIndex]:
    """Read every table, with all its work. The shop is valid only if that added no fault."""
    parts, tools = readers["parts"], readers["tools"]
    machines, centers = expand_counts(readers["machines"])
    part_rows = _first_rows(parts, "part")
    index = NameIndex(
        index_of(_first_rows(machines, "machine")) or None,
        index_of(part_rows) or None,
        index_of(_first_rows(tools, "tool")) or None,
        work_centers=centers,
        orders=orders_by_product(parts, part_rows),
    )
    resources, rosters = read_resources(readers, index)
    routings, notes = ordered_routings(readers["operations"], index)
    quantities = parts.numbers("quantity")[list(part_rows.values())]
    able, crews = read_crews(routings, index, resources)
    operations, alternatives = read_operations(routings, index, quantities, able)
    if readers["operations"].size:
        _check_routings(readers, part_rows, index)
    else:
        index.operations = None
    parts.numbers("transfer_batch")  # Faults are listed as they are found: lot sizes come first.
    if not tools.size:  # Tools that only the operations name have every field's default.
        tools = TableReader(_blank("tools", len(index.tools or ())), Faults())
    machine_fields = read_fields(Machines, machines, index, names=tuple(index.machines or ()))
    _check_breakdowns(machines)
    first = offsets(operations.part, len(part_rows))
    part_fields = read_fields(
        Parts, parts, index, names=tuple(part_rows), first_operation=first, chained=None, own=None
    )
    tool_fields = read_fields(Tools, tools, index, names=tuple(index.tools or ()))
    transport = read_transport(readers["transport"], index, settings.station)
    routed = readers["operations"].names("part")
    precedence, assembly, chained = read_precedence(
        readers["precedence"], index, operations, routed
    )
    shop = Shop(
        settings=settings,
        machines=machine_fields,
        parts=part_fields._replace(chained=chained, own=tuple(own_cells(parts.table))),
        operations=operations,
        alternatives=alternatives,
        tools=tool_fields,
        transport=transport,
        precedence=precedence,
        setups=read_setups(readers["setups"], index, alternatives),
        assembly=assembly,
        shifts=(shifts := read_shifts(readers, index)),
        resources=resources,
        downtime=read_downtime(readers["downtime"], index, shifts, machine_fields, resources),
        changeovers=read_changeovers(readers["changeovers"], index),
        progress=read_operation_rows(Progress, readers["progress"], index, alternatives),
        pins=read_operation_rows(Pins, readers["pins"], index, alternatives),
        baseline=read_baseline(readers["baseline"], index),
        given=given_tables(readers, index),
        quantities=part_fields.quantity[operations.part],
        crews=crews,
        rosters=rosters,
        notes=tuple(notes),
    )
    return shop, index


def _check_breakdowns(machines: TableReader) -> None:
    for given, missing in (("mtbf", "mttr"), ("mttr", "mtbf")):
        for row in np.flatnonzero(machines.numbers(given) > 0).tolist():
            if is_blank(machines.table.cells(missing)[row]):
                machines.fault(row, f"{given} is given, so {missing} is needed too.")


def _check_routings(readers: Mapping[str, TableReader], part_rows: Index, index: NameIndex) -> None:
    """Report each order that has no operations."""
    parts = readers["parts"]
    unordered = sorted({*readers["operations"].names("part")} - {*part_rows, *index.orders})
    for (part, row), route in zip(part_rows.items(), index.operations or (), strict=False):
        if route or parts.numbers("quantity")[row] == 0:
            continue
        product = parts.names("product")[row]
        hint = parts.faults.suggest(product or part, unordered)
        also = f", nor has its product {quoted(product)}" if product else ""
        parts.fault(row, f"part {quoted(part)} has no row in operations{also}.{hint}")


def _first_rows(reader: TableReader, column: str) -> dict[str, int]:
    """The row of each name in a table's key column. A name that is repeated is a fault."""
    rows: dict[str, int] = {}
    for position, name in enumerate(strip_point_zero(reader.names(column))):
        if name and rows.setdefault(name, position) != position:
            reader.repeated(position, rows[name], f"{column} {quoted(name)}")
    return rows


def _with_shared_columns(rows: Alternatives) -> Alternatives:
    """Equal columns of numbers become one array. Most are empty, and each can take 15 MB."""
    distinct: dict[bytes, Floats] = {}
    shared: dict[str, Any] = {
        name: distinct.setdefault(column.tobytes(), column)
        for name, column in rows._asdict().items()
        if isinstance(column, np.ndarray) and column.dtype == np.float64
    }
    return rows._replace(**shared)


def _freeze(shop: Shop) -> None:
    for table in vars(shop).values():
        for array in table if isinstance(table, tuple) else (table,):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
