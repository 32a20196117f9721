"""Works out from `progress` how many units each operation still has to work."""

from dataclasses import replace

import numpy as np

from operators.arrays import Flags, Floats
from problems.errors import format_number
from problems.plain_checks import operation_label
from problems.shop.checks.fields import NameIndex
from problems.shop.checks.table_reader import TableReader
from problems.shop.faults import abridged, quoted
from problems.shop.model import Shop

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
