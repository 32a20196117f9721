"""Plans again from yesterday's schedule: `--freeze` as pins, and the baseline for `changes`.

Both go into the shop that the run keeps, so a resume needs nothing else.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.errors import InputError, counted
from problems.kind import Breach, Kind, Plan
from problems.plain_checks import chosen_rows, operation_label
from problems.plan_tables import finish_times
from problems.problem import Objective
from problems.scheduling.checker import checked_schedule
from problems.scheduling.checker.open_time import calendars_of
from problems.shop.checks.notation import FileSettings, Notation
from problems.shop.faults import Faults, Place, abridged, quoted
from problems.shop.formats.cells import BadCell
from problems.shop.formats.dates import date_order_near
from problems.shop.formats.table import settings_table
from problems.shop.model import Shop, plain_value, with_file_notes
from problems.shop.reader import read_with_diagnostics
from problems.shop.writer import shop_document

#: The operations that cannot be held, with the reason for each.
Released = dict[int, str]


def with_baseline(shop: Shop, plan: Plan, old_machines: Sequence[str | None]) -> Shop:
    """The shop with each operation's machine and turn in the plan, which `changes` counts from.

    What is running has already happened, so the baseline has it as it is.
    """
    times = np.arange(len(plan.machine)) if plan.order is None else np.argsort(plan.order)
    unknown, running, machines = np.full(len(times), np.nan), shop.running(), list(old_machines)
    start = unknown if plan.start is None else plan.start
    finish = unknown
    if plan.start is not None and plan.end is not None:
        finish = finish_times(shop, plan)[shop.operations.part]
    for operation in np.flatnonzero(running).tolist():
        row = shop.operations.first_alternative[operation]
        machines[operation] = shop.machines.names[shop.alternatives.machine[row]]
    rows = [
        _row(shop, operation)
        | {"machine": machines[operation], "turn": turn}
        | {"start": plain_value(start[operation]), "finish": plain_value(finish[operation])}
        for turn, operation in enumerate(np.lexsort((times, start, ~running)).tolist(), 1)
        if machines[operation]
    ]
    return reread(shop, shop_document(shop) | {"baseline": rows})


def frozen(kind: Kind, shop: Shop, plan: Plan, moment: Any) -> tuple[Shop, dict[str, Any]]:
    """The shop with a pin for each operation that the plan starts before a moment, and a record.

    Those that can no longer be held are released, until the plan decodes with no broken pin.
    One that is only delayed by others keeps its machine.
    """
    if plan.start is None:
        raise InputError("--freeze needs a plan with starts, and the one in --start-from has none.")
    until = _read_moment(shop, moment)
    if plan.resolution:
        exact = checked_schedule(shop, plan, undo_rounding=True).plan()
        assert exact.start is not None
        start = np.where(np.isnan(plan.start), np.nan, exact.start)
        plan = plan._replace(start=start, setup_start=exact.setup_start)
    assert plan.start is not None
    fixed = {
        *np.flatnonzero(shop.running()).tolist(),
        *shop.pins.operation[~np.isnan(shop.pins.start)].tolist(),
    }
    outside = shop.alternatives.machine[shop.operations.first_alternative[:-1]] < 0
    wanted = [
        each
        for each in np.flatnonzero((plan.start < until) & ~outside).tolist()
        if each not in fixed
    ]
    released = _plainly_lost(shop, plan, wanted)
    kept = [each for each in wanted if each not in released]
    while True:
        held = [each for each in wanted if each not in released]
        pinned = _pinned(shop, plan, kept, released)
        if not held or not (broken := _broken(kind, pinned, plan, held)):
            break
        released |= broken
    reasons = sorted(released.items())
    told = [{**_row(shop, each), "why": why} for each, why in reasons]
    notes = [f"{operation_label(shop, each)} ({why})" for each, why in reasons]
    record = {"until": shop.clock.text(until), "held": len(held), "released": told}
    cause = f"{counted(len(notes), 'frozen operation')} can no longer be held: "
    return with_file_notes(pinned, [f"{cause}{abridged(notes, 10)}."] * bool(notes)), record


def _read_moment(shop: Shop, moment: Any) -> float:
    """A date, a number of time units, or a time from the shop's start such as 8h."""
    file = FileSettings(date_order=date_order_near([moment], shop.clock.start))
    notation = Notation(settings_table({}, Place()), (), file, shop.clock)
    try:
        if (date := notation.date(moment)) is None:
            time = notation.duration(moment)
        elif shop.clock.start is None:
            raise BadCell(f'{quoted(moment)} is a date, but the shop has no setting "start".')
        else:
            time = shop.clock.units(date)
    except BadCell as bad:
        raise InputError(f"--freeze {bad} Give a date and time, or a time such as 8h.") from None
    if not time > 0:
        raise InputError(
            f"--freeze must lie after the shop's start, which is {shop.clock.text(0)}."
        )
    return time


def _plainly_lost(shop: Shop, plan: Plan, wanted: Sequence[int]) -> Released:
    assert plan.start is not None
    released, calendars = {}, calendars_of(shop)
    rows = chosen_rows(shop, plan)
    for operation in wanted:
        start, row = float(plan.start[operation]), rows[operation]
        if row is None:
            released[operation] = "its machine can no longer do it"
        elif start < -1e-9:
            released[operation] = f"it was to start at {shop.clock.text(start)}, which is past"
        elif (opens := calendars.needs(row).work_time.next_open(max(start, 0.0))) > start + 1e-6:
            until = shop.clock.text(opens)
            released[operation] = f"its machine, or what it needs, is closed until {until}"
    return released


def _broken(kind: Kind, shop: Shop, plan: Plan, held: Sequence[int]) -> Released:
    """The earliest of the held operations that break a limit, when all else makes way for them."""
    assert plan.start is not None
    problem = kind.problem(shop, (Objective("makespan"),))
    (decoded,) = problem.decode(problem.encode(plan))
    labels = {operation_label(shop, operation): operation for operation in held}
    breaches = [each for each in kind.check(shop, decoded).breaches if each.limit != "capacity"]
    found: dict[int, Breach] = {}
    for breach in breaches:  # A held operation may also be in the way of a pin of the shop's own.
        mentioned = (label for label in labels if label in breach.message)
        for label in [breach.where] if breach.where in labels else mentioned:
            found.setdefault(labels[label], breach)
    # Releasing one may mend those after it. With many, that is not worth a round for each.
    first = sorted(found, key=plan.start.__getitem__)[: math.ceil(len(found) / 4)]
    return {
        each: found[each].message.removeprefix(f"{found[each].where} ").rpartition(", but ")[2]
        for each in first
    }


def _pinned(shop: Shop, plan: Plan, held: Sequence[int], released: Released) -> Shop:
    """The held operations keep their machines, and unless they are released their times."""

    def times(operation: int) -> dict[str, float]:
        lists = {"start": plan.start, "setup_start": plan.setup_start}
        given = {name: own[operation] for name, own in lists.items() if own is not None}
        return {name: max(float(time), 0.0) for name, time in given.items() if np.isfinite(time)}

    rows = [
        _row(shop, each)
        | {"machine": shop.machines.names[plan.machine[each]]}
        | ({} if each in released else times(each))
        for each in held
    ]
    taken = {(row["part"], row["operation"], row.get("lot")) for row in rows}
    document = shop_document(shop)
    pins = document.get("pins", ())
    own = [row for row in pins if (row["part"], row["operation"], row.get("lot")) not in taken]
    return reread(shop, document | {"pins": own + rows}) if rows else shop


def _row(shop: Shop, operation: int) -> dict[str, Any]:
    row: dict[str, Any] = {"part": shop.parts.names[shop.operations.part[operation]]}
    lot = int(shop.operations.lot[operation])
    return row | {"operation": shop.step(operation)} | ({"lot": lot} if lot else {})


def reread(shop: Shop, document: Mapping[str, Any]) -> Shop:
    """The shop of a changed `shop_document`. It keeps the notes on the user's files."""
    changed = read_with_diagnostics(document, None, None, Faults(settled=True))
    return with_file_notes(changed, shop.file_notes)
