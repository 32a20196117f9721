"""Reads the `operations` table: each part's operations in shop order, and their alternatives."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.shop import limits
from problems.shop.checks.expansion import check_expanded_size, for_each_machine, owners_of
from problems.shop.checks.fields import (
    Index,
    NameIndex,
    concatenated,
    entries_of,
    index_of,
    offsets,
    owners,
    read_fields,
    take_rows,
)
from problems.shop.checks.given import own_cells
from problems.shop.checks.routes import NUMBERED, ask_about_strays, in_natural_order
from problems.shop.checks.table_reader import TableReader, find_name, strip_point_zero
from problems.shop.faults import listed, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.formats.labels import normalise
from problems.shop.schema.tables import Alternatives, Operations

UNKNOWN_MACHINE = (
    ' Add "{0}" to machines, where the setting "down" can leave it out. If it is an outside '
    'process, give its wait, as in the setting outside="{0}: 2 d".'
)


def ordered_routings(reader: TableReader, index: NameIndex) -> tuple[TableReader, list[str]]:
    """The table without the routings that nobody ordered, and a note on those.

    A name that differs from an order's or a product's only in its spelling stays, to be a fault.
    """
    names = reader.names("part")
    unordered = [name for name, orders in owners_of(names, index).items() if name and not orders]
    known = [*(index.parts or ()), *index.orders] if unordered else []
    spellings = {normalise(name) for name in known}
    unordered = [n for n in unordered if n in index.orders or normalise(n) not in spellings]
    if index.parts is None or not unordered:
        return reader, []
    ask_about_strays(reader, gone := set(unordered))
    note = f"no order takes the routings of {listed(unordered)}, so they are passed over."
    if len(unordered) == 1:
        hint = "" if index.orders else reader.faults.suggest(unordered[0], known)
        note = f"no order takes the routing of {listed(unordered)}, so it is passed over.{hint}"
    return reader.take([row for row, name in enumerate(names) if name not in gone]), [note]


def read_operations(
    reader: TableReader, index: NameIndex, quantities: Floats, crews: list[list[int]]
) -> tuple[Operations, Alternatives]:
    """Read the table, and enter its operations in `index`, and its tools if they have no table.

    Each routing is read once, and copied as arrays for its orders and its work centres' machines.
    `quantities` has those of the parts, among whose units a `lot_time` is shared. `crews` has
    those that can serve each row.
    """
    part_names, machine_names = reader.names("part"), reader.names("machine")
    step_names = strip_point_zero(reader.names("operation"))
    routing, routing_of, count = _routings(reader, index)
    routes = _routes(reader, routing, step_names, count + 1)  # The last is empty.
    steps = index_of([(at, name) for at, route in enumerate(routes) for name in route])
    step = np.array([steps.get(key, -1) for key in zip(routing, step_names, strict=True)], np.int32)
    outside = _outside_steps(reader)
    rows, (machine,) = for_each_machine(
        reader,
        index,
        {"machine": machine_names},
        [step],
        (step >= 0) & (outside | np.array(list(map(bool, machine_names)), bool)),
        lambda row: (
            f"part {quoted(part_names[row])}, operation {quoted(step_names[row])} "
            f"on machine {quoted(machine_names[row])}"
        ),
        UNKNOWN_MACHINE,
        variant=np.array(list(map(index_of(map(tuple, crews)).get, map(tuple, crews))), np.int64),
    )
    rows, machine, crew = _for_each_crew(reader, crews, step, rows, machine)
    first_step = np.cumsum([0, *map(len, routes)], dtype=np.int32)
    if (total := np.diff(first_step)[routing_of].sum()) > limits.OPERATIONS:
        reader.fault(
            None, f"there are {total:,} operations, and the limit is {limits.OPERATIONS:,}."
        )
        reader.faults.raise_any()
    first_operation, step_of = entries_of(first_step, routing_of)
    if index.parts is not None and reader.has("part") and reader.has("operation"):
        index.operations = [
            {name: first + rank for rank, name in enumerate(routes[own])}
            for first, own in zip(first_operation.tolist(), routing_of, strict=False)
        ]
    first_row = offsets(step[rows], len(steps))
    if np.diff(first_row).max(initial=0) > np.iinfo(np.int16).max:
        reader.fault(None, "a step has over 32,767 choices of a machine and a crew.")
    check_expanded_size(reader, np.diff(first_row)[step_of].sum())
    first_alternative, copies = entries_of(first_row, step_of)
    part, operation, rows = owners(first_operation), owners(first_alternative), rows[copies]
    lots = np.where(quantities > 0, quantities, 1)[part[operation]]
    piece, lot, setup = (
        np.where(outside, 0.0, reader.numbers(name)) for name in ("time", "lot_time", "setup")
    )
    time = (piece / reader.numbers("per"))[rows] + lot[rows] / lots
    own = tuple(own_cells(reader.table))
    expanded = {"operation": operation, "machine": machine[copies], "crew": crew[copies]}
    given = read_fields(Alternatives, reader, index, lot_time=lot, setup=setup, own=own, **expanded)
    names = tuple(name for at in routing_of for name in routes[at])
    operations = Operations(names, part, first_alternative, np.zeros_like(part))
    return operations, take_rows(given, rows, time=time, **expanded)


def _for_each_crew(
    reader: TableReader, crews: list[list[int]], step: Indices, rows: Array, machine: Indices
) -> tuple[Array, Indices, Indices]:
    """These rows and their machines once for each crew that can serve the row, and that crew."""
    first_crew, all_crews = concatenated(crews)
    options = np.diff(first_crew)
    check_expanded_size(reader, options[rows].sum())
    first_copy, at = entries_of(first_crew, rows)
    rows, machine, crew = rows[owners(first_copy)], machine[owners(first_copy)], all_crews[at]
    if len(at) == len(first_copy) - 1:
        return rows, machine, crew
    # A row that names a resource wins over one with its skill.
    keys = np.column_stack([step[rows], machine, crew, options[rows]])
    order = np.lexsort(keys.T[::-1])
    kept = order[np.append(True, np.diff(keys[order, :3], axis=0).any(axis=1))]
    return rows[kept], machine[kept], crew[kept]


def _routings(reader: TableReader, index: NameIndex) -> tuple[list[int], Indices, int]:
    """The routing of each row or else -1, that of each part, and how many there are.

    A part with no rows has the routing past the last.
    """
    names, parts = reader.names("part"), index.parts or {}
    takers = {
        name: tuple(find_name(parts, order) for order in orders)
        for name, orders in owners_of(names, index).items()
    }
    reader.lookup("part", ["" if takers[name] else name for name in names], index.parts, "parts")
    numbers = index_of(dict.fromkeys(filter(None, takers.values())))
    routing_of = np.full(len(parts), len(numbers), np.int32)
    for orders, number in numbers.items():
        routing_of[list(orders)] = number
    by_name = {name: numbers.get(orders, -1) for name, orders in takers.items()}
    return [by_name[name] for name in names], routing_of, len(numbers)


def _outside_steps(reader: TableReader) -> Flags:
    """The rows with a `wait` and no machine. Only those may lack a time."""
    outside = np.zeros(reader.size, bool)
    columns = reader.table.columns
    if not all(map(reader.has, ("machine", "time", "wait"))):
        return outside
    machines = reader.names("machine")
    for row in (row for row, cell in enumerate(columns["wait"]) if not is_blank(cell)):
        outside[row] = not machines[row]
        if machines[row]:
            if is_blank(columns["time"][row]):
                reader.fault(row, "time is missing.")
            continue
        unused = [name for name in ("time", "lot_time", "setup") if reader.numbers(name)[row] > 0]
        unused += [n for n in ("needs", "setup_needs") if reader.has(n) and columns[n][row]]
        if unused:
            cause = f"machine is missing, though the row has {unused[0]}. Name the machine"
            reader.ask(row, f"{cause}. An outside step has a wait alone.")
    return outside


def _routes(
    reader: TableReader, routing: list[int], names: list[str], count: int
) -> list[list[str]]:
    """For each of `count` routings, the names of its steps in shop order."""
    first_rows: list[dict[str, int]] = [{} for _ in range(count)]
    for row, (own, name) in enumerate(zip(routing, names, strict=True)):
        if own >= 0 and name:
            first_rows[own].setdefault(name, row)
    numbers = {n: Decimal(n.replace(",", ".")) for n in filter(NUMBERED.fullmatch, set(names))}
    routes = [list(in_natural_order(tuple(rows))) for rows in first_rows]
    places = _places(reader, routing, names)
    for number, rows in enumerate(first_rows):
        if not (sequence := places.get(number)):
            _ask_about_near_duplicates(reader, rows, numbers)
        elif missing := [rows[name] for name in rows if name not in sequence]:
            for row in missing:
                reader.fault(row, "sequence is missing, though other steps of its route have one.")
        else:
            routes[number].sort(key=sequence.__getitem__)
    return routes


def _places(
    reader: TableReader, routing: list[int], names: list[str]
) -> dict[int, dict[str, float]]:
    """By routing and step, its number in the column `sequence`."""
    places: dict[int, dict[str, float]] = {}
    sequence = reader.numbers("sequence").tolist()
    for row in np.flatnonzero(~np.isnan(sequence)).tolist():
        route = places.setdefault(routing[row], {})
        if route.setdefault(names[row], sequence[row]) != sequence[row]:
            cause = f"operation {quoted(names[row])} has two places in sequence."
            reader.fault(row, f"{cause} If they are two steps, give each a name of its own.")
    return places


def _ask_about_near_duplicates(
    reader: TableReader, rows: Index, numbers: Mapping[str, Decimal]
) -> None:
    """Operations like 10 and 010, or Mill and mill, are likely one."""
    seen: dict[object, str] = {}
    for name, position in rows.items():
        if (first := seen.setdefault(numbers.get(name, name.casefold()), name)) != name:
            cause = f"{quoted(first)} and {quoted(name)} may be one operation or two."
            reader.ask(position, f"{cause} Spell them alike, or give each a sequence.")
