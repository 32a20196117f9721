"""`read_plans`: reads a user's routing table as plans, by matching its names to a shop."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.alternatives import chooses_people, crews_named, overtime_texts
from problems.errors import InputError
from problems.kind import Plan
from problems.plans.edits import check_agreement, warn_of_edited_copies, with_edits
from problems.plans.routing import read_routing
from problems.shop.checks.fields import NameIndex, index_of
from problems.shop.checks.notation import FileSettings
from problems.shop.checks.notes import ignored_notes
from problems.shop.checks.sum_rows import without_sums
from problems.shop.checks.table_reader import TableReader, find_name, names_in
from problems.shop.checks.time_columns import with_settled_times
from problems.shop.faults import Faults, Place, ShopNote, listed, quoted, warn
from problems.shop.formats.cells import as_flag, as_name
from problems.shop.formats.dates import date_order_near
from problems.shop.formats.labels import closest_name
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop

#: By column, the one kind whose plans have it.
KIND_OF = {"inspect": "inspection"} | dict.fromkeys(("start", "setup_start", "order"), "scheduling")
#: The columns that an export adds for its readers. They follow from the plan, so they get no note.
EXPORTED = (
    *("product", "duration", "setup", "transport", "tool_cost", "tools"),
    *("needs", "due", "next_operation", "next_machine"),
)
#: By column, what marks an unread header as one that may be meant for it.
LOOKS_LIKE = {
    "start": re.compile("start|begin|anfang|from|date|datum|when|sched", re.IGNORECASE),
    "order": re.compile("seq|rank|turn|prio|pos|folge", re.IGNORECASE),
    "inspect": re.compile("insp|check|qc|quality|prüf|kontroll", re.IGNORECASE),
}
OWN_COLUMNS = "To mark a column of a plan as your own, begin its header with #."


class PlanRows(NamedTuple):
    """A routing's columns, with an entry for each row, or None for a column that is not given.

    -1 stands for a name that the shop lacks, or for a machine that is not given.
    """

    operation: Indices
    machine: Indices
    inspect: Flags | None = None
    start: Floats | None = None
    order: Floats | None = None
    setup_start: Floats | None = None
    end: Floats | None = None
    resources: Array | None = None  # texts, as `crew_texts` has them
    vehicle: Floats | None = None  # from 1
    trip_start: Floats | None = None
    overtime: Array | None = None  # texts, which list some of `overtime_texts`

    def select(self, chosen: Array) -> "PlanRows":
        selected: list[Any] = [None if column is None else column[chosen] for column in self]
        return PlanRows(*selected)

    def plan(self, shop: Shop, resolution: float = 0.0) -> Plan:
        """The rows as a `Plan`, which has an entry for each operation of the shop.

        An operation with no row has no machine and no start, and comes last in the order. With
        neither starts nor an order, the order of the rows is the order of work.
        """
        rows, count = self.select(self.operation >= 0), len(shop.operations.names)

        def scatter(values: Array, target: Array) -> Array:
            target[rows.operation] = values
            return target

        machine = scatter(rows.machine, np.full(count, -1, np.int32))
        inspect = start = order = setup_start = None
        if rows.inspect is not None:
            inspect = scatter(rows.inspect, np.zeros(count, bool))
        if rows.start is not None:
            start = scatter(rows.start, np.full(count, np.nan))
            if rows.setup_start is not None:
                setup_start = scatter(rows.setup_start, np.full(count, np.nan))
        if rows.order is not None or start is None:
            ranks = np.arange(len(rows.operation)) if rows.order is None else rows.order
            ranks = scatter(ranks, np.full(count, np.nan))
            order = np.argsort(ranks, kind="stable").astype(np.int32)
        end = None if rows.end is None else scatter(rows.end, np.full(count, np.nan))
        plan = Plan(machine, inspect, start, order, setup_start, resolution, end)
        if rows.resources is not None and chooses_people(shop):
            texts = scatter(rows.resources, np.full(count, "", object))
            plan = plan._replace(crew=crews_named(shop, machine, texts))
        if rows.vehicle is not None:
            vehicle = np.nan_to_num(np.minimum(rows.vehicle, 2**30)) - 1
            plan = plan._replace(vehicle=scatter(vehicle, np.full(count, -1, np.int32)))
        if rows.trip_start is not None:
            plan = plan._replace(trip_start=scatter(rows.trip_start, np.full(count, np.nan)))
        if rows.overtime is not None:
            pairs = zip(rows.machine.tolist(), rows.overtime, strict=True)
            named = {(at, each.strip()) for at, text in pairs for each in text.split(",")}
            offered = zip(shop.overtime.machine.tolist(), overtime_texts(shop), strict=True)
            plan = plan._replace(opened=np.array([each in named for each in offered], bool))
        return plan


def _name_index(shop: Shop) -> NameIndex:
    operation_names = shop.operations.names
    return NameIndex(
        index_of(shop.machines.names),
        index_of(shop.parts.names),
        None,
        [
            {operation_names[operation]: operation for operation in range(first, end)}
            for first, end in pairwise(shop.parts.first_operation.tolist())
        ],
    )


def find_operations(shop: Shop, parts: Sequence[str], operation_names: Sequence[str]) -> Indices:
    """The index in the shop of each pair of part and operation, or -1."""
    names = _name_index(shop)
    indexes = [*(names.operations or ()), {}]  # An unknown part, -1, has no operations.
    owners = (find_name(names.parts or {}, part) for part in parts)
    found = [
        find_name(indexes[owner], name) for owner, name in zip(owners, operation_names, strict=True)
    ]
    return np.array(found, np.int32)


def find_machines(shop: Shop, machines: Sequence[str]) -> Indices:
    """The index in the shop of each machine, or -1."""
    index = index_of(shop.machines.names)
    return np.array([find_name(index, name) for name in machines], np.int32)


class PlansRead(NamedTuple):
    """What was read from a plan's file."""

    by_id: dict[str, Plan]  # by the entry in the `plan` column, or under "" if it has none
    notes: tuple[str, ...]  # what in it has no effect
    exported: dict[str, float]  # the objectives that it had when it was exported
    gone: dict[int, str]  # by operation, a machine of the first plan that the shop lacks


def read_plans(source: Any, shop: Shop, strict: bool) -> PlansRead:
    """The plans in a table. Its notes are also issued as warnings.

    A name that the shop lacks is a fault if `strict`, and is skipped with a warning if not.
    """
    faults = Faults()
    found = read_routing(source, faults, shop.encoding)
    _check_part_column(found.routing, shop)
    found = found._replace(routing=without_sums({"": found.routing}, faults)[""])
    reader = _reader(_in_terms_of(shop, with_edits(found, faults), faults), shop, faults)
    if strict and shop.finished:  # Yesterday's plan still has them.
        pairs = enumerate(zip(reader.names("part"), reader.names("operation"), strict=True))
        reader = reader.take([row for row, pair in pairs if pair not in shop.finished])
    parts, operation_names = reader.names("part"), reader.names("operation")
    machines = reader.convert("machine", as_name, "")
    rows = _plan_rows(reader, machines, shop, strict)
    operation, machine = rows.operation, rows.machine
    groups = _rows_by_plan(reader.names("plan"))
    group = np.empty(reader.size, np.int32)
    for number, positions in enumerate(groups.values()):
        group[positions] = number
    reader.distinct(
        (group, operation),
        operation >= 0,
        lambda row: f"operation {quoted(operation_names[row])} of part {quoted(parts[row])}",
    )
    _ask_about_unread_columns(reader, shop)
    faults.raise_any()
    if len(groups) == 1:
        check_agreement(reader, found, shop)
        faults.raise_any()
    if strict:
        warn_of_edited_copies(reader, shop, operation)
    else:
        unknown = [name for name, at in zip(machines, machine, strict=True) if name and at < 0]
        warn_of_unknown_names(shop, reader.table.place, operation, parts, operation_names, unknown)
    notes = (*ignored_notes(faults.ignored, OWN_COLUMNS), *faults.notes)
    for note in notes:
        warnings.warn(note, ShopNote, stacklevel=2)
    resolution = _resolution(reader, shop)
    plans = {
        name: rows.select(np.array(at, np.int64)).plan(shop, resolution)
        for name, at in groups.items()
    }
    stated = {
        name: value for name, value in found.objectives.items() if type(value) in (int, float)
    }
    first = next(iter(groups.values()), ())
    gone = {int(operation[at]): machines[at] for at in first if machine[at] < 0 and machines[at]}
    return PlansRead(plans, notes, stated, gone)


def _reader(table: RawTable, shop: Shop, faults: Faults) -> TableReader:
    """A plan has no settings, so the shop's start decides how its dates are written."""
    file = FileSettings(date_order=date_order_near(table.cells("start"), shop.clock.start))
    if shop.clock.start:
        table = with_settled_times({"": table}, file, shop.clock, faults)[""]
    return TableReader(table, faults, file=file, clock=shop.clock)


def _plan_rows(reader: TableReader, machines: list[str], shop: Shop, strict: bool) -> PlanRows:
    if strict:
        names = _name_index(shop)
        owners = reader.lookup("part", reader.names("part"), names.parts, "the shop")
        operation = names.lookup_operations(reader, "operation", owners)
        machine = reader.lookup("machine", machines, names.machines, "the shop")
    else:
        operation = find_operations(shop, reader.names("part"), reader.names("operation"))
        machine = find_machines(shop, machines)

    def texts(column: str) -> Array | None:
        return np.array(reader.names(column), object) if reader.has(column) else None

    flags = np.array(reader.convert("inspect", as_flag, False), bool)
    return PlanRows(
        operation=operation,
        machine=machine,
        inspect=flags if reader.has("inspect") else None,
        start=_numbers_if_given(reader, "start"),
        order=_numbers_if_given(reader, "order"),
        setup_start=_numbers_if_given(reader, "setup_start"),
        end=_numbers_if_given(reader.unreported(), "end"),
        resources=texts("resources"),
        vehicle=_numbers_if_given(reader, "vehicle"),
        trip_start=_numbers_if_given(reader, "trip_start"),
        overtime=texts("overtime"),
    )


def _check_part_column(table: RawTable, shop: Shop) -> None:
    """A planner's "Order" names the part, but an exported plan's `order` numbers its rows."""
    if table.header_of("part") == "order":
        names, parts = names_in(table, "part"), index_of(shop.parts.names)
        ranks = all(map(str.isdecimal, names)) and len(set(names)) == len(names)
        if ranks and any(find_name(parts, name) < 0 for name in names):
            raise InputError(f'{table.place}: the column "part" is missing.')


def _ask_about_unread_columns(reader: TableReader, shop: Shop) -> None:
    """Without its starts, its order or its inspections, a table would pass for another plan."""
    wanted = {"scheduling": ("start", "order"), "inspection": ("inspect",)}.get(shop.kind, ())
    if any(map(reader.has, wanted)):
        return
    for header in reader.table.unknown:
        for name in (
            n for n in wanted if closest_name(header, [n]) or LOOKS_LIKE[n].search(header)
        ):
            cause = f'the column {quoted(header)} is not read. If it is "{name}", head it so.'
            reader.faults.add(reader.table.place, None, f"{cause} {OWN_COLUMNS}")


def _resolution(reader: TableReader, shop: Shop) -> float:
    """How far the starts may be from those that were meant, going by how they are written."""
    if not reader.has("start"):
        return 0.0
    starts = np.nan_to_num(reader.numbers("start"))
    if shop.clock.start and not reader.plain_numbers("start").all():
        # A spreadsheet that shows minutes cuts the seconds off, and does not round them.
        minute = 60 / shop.clock.seconds
        is_cut = _are_multiples(starts, minute)
        step, reach = (minute, 0.999 * minute) if is_cut else (0, minute / 119)
    else:
        is_in_tenths = _are_multiples(starts, 0.1) and not _are_multiples(starts, 1)
        step, reach = (0.1, 0.0501) if is_in_tenths else (0.01, 0.00501)
    times = [
        shop.durations(),
        shop.alternatives.setup,
        shop.alternatives.wait,
        shop.setups.time,
        shop.changeovers.time,
        shop.alternatives.release,
        np.nan_to_num(shop.alternatives.max_wait),
    ]
    whole = (shop.parts.transfer_batch >= shop.parts.quantity).all() and shop.transport is None
    whole &= np.isnan(shop.alternatives.transfer_batch).all()
    return 0.0 if step and whole and _are_multiples(np.concatenate(times), step) else reach


def _are_multiples(values: Floats, step: float) -> bool:
    return bool(np.allclose(values / step, np.rint(values / step), rtol=0, atol=1e-6))


def _numbers_if_given(reader: TableReader, column: str) -> Floats | None:
    """A column of numbers, or None if it is absent or all empty."""
    given = reader.has(column) and not np.isnan(reader.numbers(column)).all()
    return reader.numbers(column) if given else None


def _rows_by_plan(labels: Sequence[str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for position, label in enumerate(labels):
        groups.setdefault(label, []).append(position)
    return groups or {"": []}


def warn_of_unknown_names(
    shop: Shop,
    place: Place,
    operation: Indices,
    parts: Sequence[str],
    operation_names: Sequence[str],
    unknown_machines: Sequence[str],
) -> None:
    """Warn of a plan's operations and machines that the shop lacks. Refuse it if it lacks all."""
    if not (operation >= 0).any():
        raise InputError(f"{place}: none of its operations is in this shop. Is it for another?")
    rows = np.flatnonzero(operation < 0).tolist()
    unknown = list(dict.fromkeys((parts[row], operation_names[row]) for row in rows))
    unknown = [pair for pair in unknown if pair not in shop.finished]
    if unknown:
        first = f"operation {quoted(unknown[0][1])} of part {quoted(unknown[0][0])}"
        others = f" and {len(unknown) - 1} more" if len(unknown) > 1 else ""
        warn(place, None, f"left out, as the shop does not have it: {first}{others}.")
    if machines := list(dict.fromkeys(unknown_machines)):
        which = listed(machines, 10)
        warn(place, None, f"the shop has no machine {which}, so that work is placed anew.")


def _in_terms_of(shop: Shop, table: RawTable, faults: Faults) -> RawTable:
    """The table without the columns that this shop's plans lack, and those that an export adds."""
    has_vehicles = bool(shop.settings.vehicles)
    is_used = {name: kind == shop.kind for name, kind in KIND_OF.items()} | {
        "resources": chooses_people(shop),
        "overtime": len(shop.overtime.cost) > 0,
        "vehicle": has_vehicles,
        "trip_start": has_vehicles,
    }
    unused = [name for name, used in is_used.items() if not used]
    for name in ("inspect", "start"):
        if name in unused and table.has_any(name):
            cause = f'the column "{name}" is ignored, since the shop\'s kind is {shop.kind}.'
            faults.note(table.place, f"{cause} To have it count, add --kind {KIND_OF[name]}.")
    known = {*EXPORTED, *chain.from_iterable((*shop.parts.own, *shop.alternatives.own))}
    return replace(
        table.without(*unused),
        place=table.place._replace(table="the plan"),
        layout={name: column for name, column in table.layout.items() if name not in unused},
        others={header: cells for header, cells in table.others.items() if header not in known},
    )
