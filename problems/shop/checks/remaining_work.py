"""Reads `progress` and `pins`, and reduces a shop to the work that is left to plan."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from operators.arrays import Flags, Floats
from problems.errors import counted, format_number
from problems.plain_checks import operation_label
from problems.shop.checks.far_dates import in_service
from problems.shop.checks.fields import NameIndex, Record, offsets, read_fields, take_rows
from problems.shop.checks.table_reader import TableReader
from problems.shop.faults import abridged, listed, quoted
from problems.shop.model import Shop
from problems.shop.schema.real_shop import Baseline
from problems.shop.schema.tables import Alternatives, Operations, Precedence

GAP_REMEDY = (
    'Correct the rows, or give the setting "progress_gaps": fill if the earlier step was worked '
    "and not reported, or keep if those units skipped it."
)
#: Counts of units that differ by less than this share are equal.
TOLERANCE = 1e-9


def with_progress(shop: Shop, reader: TableReader, index: NameIndex) -> Shop:
    """The shop with the units left at each operation, and with orders less what was scrapped.

    A step never has more left than a later one, so the difference is what waits between them.
    Rows that say otherwise are asked about, unless the setting `progress_gaps` says what they mean.
    """
    progress, first = shop.progress, shop.parts.first_operation
    if not len(progress.operation):
        return shop
    left, lots = shop.quantities.copy(), shop.parts.quantity.copy()
    reported = index.operations_in(reader)
    row_of = {operation: row for row, operation in enumerate(reported.tolist())}
    done, scrap = np.zeros((2, len(left)))
    done[progress.operation], scrap[progress.operation] = progress.done, progress.scrap
    passed = _passed(shop)
    left[passed] = 0.0
    notes: dict[str, list[str]] = {}
    for part in np.unique(shop.operations.part[progress.operation]).tolist():
        own, quantity = slice(first[part], first[part + 1]), shop.parts.quantity[part]
        precedes, name = step_order(shop, part), quoted(shop.parts.names[part])
        # An order that was begun with units to spare can lose those and still be whole.
        begun = max(quantity, (done[own] + scrap[own] + scrap[own] @ precedes).max())
        wanted = np.minimum(quantity, begun - scrap[own].sum() + precedes @ scrap[own])
        rest = wanted - done[own]
        rest[passed[own] | (rest < TOLERANCE * quantity)] = 0.0
        if len(gaps := np.argwhere(precedes & (rest[:, None] > rest + TOLERANCE * quantity))):
            earlier, later = (gaps[0] + first[part]).tolist()
            gap = _gap(shop, earlier, later, bool(passed[later]))
            if (answer := shop.settings.progress_gaps) is None:
                reader.ask(row_of.get(later, row_of.get(earlier, 0)), f"{gap}. {GAP_REMEDY}")
            else:
                notes.setdefault(f"progress_gaps={answer} settles", []).append(gap)
            if answer == "fill":
                rest = _filled(rest, precedes, passed[own])
        left[own], lots[part] = rest, max(wanted.min(), rest.max())
        if (most := done[own].max()) > quantity > 0:
            counts = f"{name} ({format_number(most)} of {format_number(quantity)})"
            notes.setdefault("more is done than was ordered", []).append(counts)
        if lots[part] < quantity:
            counts = f"{name} ({format_number(lots[part])} of {format_number(quantity)} remain)"
            notes.setdefault("scrap leaves an order short", []).append(counts)
    told = (*shop.notes, *(f"{what}: {abridged(cases)}." for what, cases in notes.items()))
    return replace(shop, quantities=left, parts=shop.parts._replace(quantity=lots), notes=told)


def _passed(shop: Shop) -> Flags:
    """The operations that come before one with a row, and have none themselves."""
    part = shop.operations.part
    earlier: dict[int, list[int]] = {}
    for arcs in (shop.precedence, shop.assembly):
        for before, after in zip(arcs.before.tolist(), arcs.after.tolist(), strict=True):
            earlier.setdefault(after, []).append(before)
    passed = np.zeros(len(part), bool)
    stack = shop.progress.operation.tolist()
    while stack:
        after = stack.pop()
        follows = (
            shop.parts.chained[part[after]] and after > shop.parts.first_operation[part[after]]
        )
        for before in earlier.get(after, []) + [after - 1] * bool(follows):
            if not passed[before]:
                passed[before] = True
                stack.append(before)
    passed[shop.progress.operation] = False
    return passed


def step_order(shop: Shop, part: int) -> Flags:
    """For two steps of a part, whether the first must come at some time before the second."""
    first, end = shop.parts.first_operation[part : part + 2].tolist()
    if shop.parts.chained[part]:
        return ~np.tri(end - first, dtype=bool)
    precedes = np.zeros((end - first,) * 2, bool)
    arcs = slice(*np.searchsorted(shop.precedence.before, [first, end]))
    precedes[shop.precedence.before[arcs] - first, shop.precedence.after[arcs] - first] = True
    for step in range(end - first):
        precedes[precedes[:, step]] |= precedes[step]
    return precedes


def _gap(shop: Shop, earlier: int, later: int, has_no_row: bool) -> str:
    label, name = operation_label(shop, later), quoted(shop.operations.names[earlier])
    if has_no_row:
        return f"{label} has no row and would count as finished, but {name} before it is not"
    return f"{label} has worked more units than have left {name} before it"


def _filled(left: Floats, precedes: Flags, passed: Flags) -> Floats:
    """Each step has worked all that a later one has, and one with no row all that reached it."""
    least_after = np.where(precedes & ~passed, left, np.inf).min(axis=1)
    left = np.minimum(left, least_after)
    return np.where(passed, (precedes * left[:, None]).max(axis=0), left)


def read_operation_rows(
    record: type[Record], reader: TableReader, index: NameIndex, alternatives: Alternatives
) -> Record:
    """`Progress` or `Pins`: at most a row for an operation, with a machine that can do it."""
    parts, steps = reader.names("part"), reader.names("operation")
    operation, names = index.operations_in(reader), list(reader.names("machine"))
    for row, name in enumerate(names):
        if machines := index.work_centers.get(name):
            names[row] = machines[0]
            if len(machines) > 1:
                reader.fault(
                    row, f"{quoted(name)} is a work centre. Name one of {listed(machines)}."
                )
    machine = reader.lookup("machine", names, index.machines, "machines")

    def label(row: int) -> str:
        return f"operation {quoted(steps[row])} of part {quoted(parts[row])}"

    for row in np.flatnonzero((operation >= 0) & (machine >= 0)).tolist():
        own = slice(*np.searchsorted(alternatives.operation, operation[row] + np.arange(2)))
        if machine[row] not in alternatives.machine[own]:
            reader.fault(row, f"machine {quoted(names[row])} cannot do {label(row)}.")
    lots = [reader.numbers("lot")] if "lot" in record._fields else []
    rows = reader.distinct((operation, *lots), operation >= 0, label)
    return take_rows(read_fields(record, reader, index, operation=operation, machine=machine), rows)


def read_baseline(reader: TableReader, index: NameIndex) -> Baseline:
    operation = index.operations_in(reader)
    rows = reader.distinct(
        (operation, reader.numbers("lot")), operation >= 0, lambda row: "this operation"
    )
    return take_rows(read_fields(Baseline, reader, index, operation=operation), rows)


def check_pins(shop: Shop, reader: TableReader) -> None:
    """Add a fault for each operation that is pinned to one machine and running on another."""
    goes_on = (shop.running() & (shop.quantities > 0))[shop.progress.operation]
    running = dict(
        zip(shop.progress.operation[goes_on], shop.progress.machine[goes_on], strict=True)
    )
    for operation, machine in zip(shop.pins.operation, shop.pins.machine, strict=True):
        if running.get(operation, -1) not in (-1, machine):
            pinned, actual = (quoted(shop.machines.names[m]) for m in (machine, running[operation]))
            cause = f"{operation_label(shop, operation)} is pinned to {pinned}, but is running on"
            reader.fault(None, f"{cause} {actual}. Remove its pin.")


def remaining_work(shop: Shop, is_schedule: bool) -> Shop:
    """The shop without the operations that have no units left, and with notes on what has gone.

    A running or pinned operation keeps only that machine, and a running one has no setup. Outside
    steps and what is out of service matter only to a schedule.
    """
    operations, alternatives, progress = shop.operations, shop.alternatives, shop.progress
    finished, running = shop.quantities == 0, shop.running()
    fixed = np.full(len(operations.names), -1)
    fixed[progress.operation] = np.where(running[progress.operation], progress.machine, -1)
    fixed[shop.pins.operation] = shop.pins.machine
    fixed = fixed[alternatives.operation]
    offered = ((fixed < 0) | (fixed == alternatives.machine)) & ~finished[alternatives.operation]
    setup = np.where(running[alternatives.operation], 0.0, alternatives.setup)
    is_begun = finished | running
    is_begun[progress.operation[progress.done > 0]] = True
    first = np.where(is_begun[shop.holds.first], np.int32(-1), shop.holds.first)
    shop = replace(
        shop,
        alternatives=alternatives._replace(setup=setup),
        holds=shop.holds._replace(first=first),
    )
    notes, obstacles = list[str](), list[str]()
    if is_schedule:
        offered, notes, obstacles = in_service(shop, offered)
    elif (alternatives.machine[offered] < 0).any():
        offered &= alternatives.machine >= 0
        notes = [f"outside steps load no machine, so the kind {shop.kind} passes them over."]
    if not is_schedule and len(shop.crews) > 1:  # The fastest crew stands for a machine.
        keys = np.column_stack([alternatives.operation, alternatives.machine])
        by_time = np.argsort(alternatives.time, kind="stable")
        fastest = by_time[np.unique(keys[by_time], axis=0, return_index=True)[1]]
        offered &= np.isin(np.arange(len(offered)), fastest)
    gone = np.flatnonzero(finished).tolist()
    shop = replace(
        shop,
        finished=frozenset(
            (shop.parts.names[operations.part[o]], operations.names[o]) for o in gone
        ),
        notes=(*shop.notes, *_notes(shop, finished), *notes),
        obstacles=tuple(obstacles),
    )
    is_whole = offered.all() and np.diff(shop.parts.first_operation).all()
    return shop if is_whole else _with_alternatives(shop, offered)


def _notes(shop: Shop, finished: Flags) -> Iterator[str]:
    names = np.array(shop.parts.names, object)
    ordered = shop.parts.quantity > 0
    left = np.isin(np.arange(len(names)), shop.operations.part[~finished])
    for gone, why in ((~ordered, "of quantity 0"), (ordered & ~left, "with no work left")):
        if count := int(gone.sum()):
            verb = "is" if count == 1 else "are"
            orders = listed(names[gone].tolist())
            yield f"{counted(count, 'order')} {why} {verb} passed over: {orders}."
    for operation in shop.pins.operation[finished[shop.pins.operation]].tolist():
        yield f"the pin of {operation_label(shop, operation)} is passed over, as that is finished."


def _with_alternatives(shop: Shop, offered: Flags) -> Shop:
    """The shop with these alternatives alone, and the operations and parts that they belong to."""
    kept = np.isin(np.arange(len(shop.operations.names)), shop.alternatives.operation[offered])
    kept_parts = np.isin(np.arange(len(shop.parts.names)), shop.operations.part[kept])
    number = (np.cumsum(kept) - 1).astype(np.int32)

    def renumbered(record: Record, *fields: str) -> Record:
        """The rows whose operations all stay."""
        rows = np.flatnonzero(np.all([kept[getattr(record, name)] for name in fields], axis=0))
        return take_rows(record, rows, **{n: number[getattr(record, n)[rows]] for n in fields})

    operation = number[shop.alternatives.operation[offered]]
    part = (np.cumsum(kept_parts) - 1)[shop.operations.part[kept]].astype(np.int32)
    first = offsets(part, int(kept_parts.sum()))
    names = tuple(compress(shop.operations.names, kept))
    precedence, assembly = _bridged(shop, kept)
    holds = renumbered(shop.holds, "last")
    return replace(
        shop,
        parts=take_rows(shop.parts, np.flatnonzero(kept_parts), first_operation=first),
        operations=Operations(
            names, part, offsets(operation, len(part)), shop.operations.lot[kept]
        ),
        alternatives=take_rows(shop.alternatives, np.flatnonzero(offered), operation=operation),
        quantities=shop.quantities[kept],
        precedence=renumbered(precedence, "before", "after"),
        assembly=renumbered(assembly, "before", "after"),
        setups=renumbered(shop.setups, "before", "after"),
        progress=renumbered(shop.progress, "operation"),
        pins=renumbered(shop.pins, "operation"),
        baseline=renumbered(shop.baseline, "operation"),
        holds=holds._replace(first=np.where(holds.first < 0, holds.first, number[holds.first])),
    )


def _bridged(shop: Shop, kept: Flags) -> tuple[Precedence, Precedence]:
    """`precedence` and `assembly`, where an arc to an operation that goes leads on past it."""
    part = shop.operations.part
    later: dict[int, set[int]] = {}
    for arcs in (shop.precedence, shop.assembly):
        for before, after in zip(arcs.before.tolist(), arcs.after.tolist(), strict=True):
            later.setdefault(before, set()).add(after)
    pairs = set()
    for before in (before for before in later if kept[before]):
        stack, seen = list(later[before]), set(later[before])
        while stack:
            if kept[after := stack.pop()]:
                pairs.add((before, after))
                continue
            leads = shop.parts.chained[part[after]] and after + 1 in range(
                shop.parts.first_operation[part[after] + 1]
            )
            onward = (later.get(after, set()) | ({after + 1} if leads else set())) - seen
            stack += onward
            seen |= onward
    befores, afters = np.array(sorted(pairs), np.int32).reshape(-1, 2).T
    within = part[befores] == part[afters]
    listed_within = within & ~shop.parts.chained[part[befores]]
    return (
        Precedence(befores[listed_within], afters[listed_within]),
        Precedence(befores[~within], afters[~within]),
    )
