"""An operation's times in the CP-SAT model, and how its calendars tie them together."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from operators.arrays import Floats
from problems.exact.assignment import Assignment
from problems.exact.formulation import Expression, Formulation, cp_model
from problems.exact.scaling import scale_for, scaled
from problems.plain_checks import rows_of
from problems.scheduling.real_shop.bounds import earliest_times
from problems.scheduling.real_shop.exact_calendars import OpenTimeModel
from problems.scheduling.real_shop.plain_calendar import PlainCalendars
from problems.scheduling.requirements import requirements
from problems.scheduling.routes import batch_times, trip_times
from problems.shop.model import Shop


class Times(NamedTuple):
    """The variables of one operation."""

    arrival: Expression  # no earlier than that of its first transfer batch
    setup: Expression  # the open time that its setup takes
    setup_start: Expression
    setup_end: Expression
    start: Expression
    last_batch: Expression  # when it begins to work its last transfer batch
    end: Expression
    sent: Expression  # when its first transfer batch has been worked and has waited
    finish: Expression  # when its last one has
    setup_length: Expression  # on the clock, from `setup_start` to `setup_end`
    length: Expression  # likewise to `end`

    def held(
        self, model: cp_model.CpModel, present: Expression, to_the_end: bool = True
    ) -> Expression:
        """The interval for which it holds a machine or a resource."""
        length, end = (self.length, self.end) if to_the_end else (self.setup_length, self.setup_end)
        return model.new_optional_interval_var(self.setup_start, length, end, present, "")


def model_scale(shop: Shop) -> int:
    """The least factor that makes all of a shop's times whole numbers."""
    rows, (distinct, _) = shop.alternatives, requirements(shop)
    calendars = {calendar for each in distinct for calendar in (each.work, each.setup)}
    edges = [np.ravel(each.weekly) / each.unit for each in calendars]
    edges += [np.maximum(np.ravel(each.closings), 0.0) for each in calendars]
    times = [shop.durations(), batch_times(shop), rows.setup, rows.wait, trip_times(shop).ravel()]
    times += [shop.setups.time, shop.changeovers.time, shop.parts.release, shop.pins.start]
    return scale_for(np.concatenate([*times, *edges]), "durations, setups, waits, trips and dates")


class TimesModel:
    """Adds the operations' variables. `latest` has each part's last finish, which is scaled."""

    def __init__(self, owner: Formulation, assignment: Assignment, latest: Floats) -> None:
        self._shop, self._model = shop, model = owner.shop, owner.model
        self._assignment, self._latest, scale = assignment, latest, assignment.scale
        self._open = OpenTimeModel(model, scale, int(latest.max()))
        distinct, index = requirements(shop)
        self._requirements = [distinct[number] for number in index]
        self._batches, self._waits = (
            scaled(batch_times(shop), scale),
            scaled(shop.alternatives.wait, scale),
        )
        self._earliest = np.floor(earliest_times(shop).start * scale * (1 - 1e-9))
        self._running, calendars = shop.running(), PlainCalendars(shop)
        self._fixed = dict(zip(shop.pins.operation.tolist(), shop.pins.start.tolist(), strict=True))
        for operation in np.flatnonzero(self._running).tolist():
            work_time = calendars.open_times(shop.operations.first_alternative[operation])[1]
            self._fixed[operation] = work_time.next_open(0.0)

    def add(self, operation: int) -> Times:
        shop, model, assignment = self._shop, self._model, self._assignment
        part, rows = shop.operations.part[operation], rows_of(shop, operation)
        latest = max(int(self._latest[part]), 0)
        release = 0 if self._running[operation] else max(shop.parts.release[part], 0.0)

        def new_time() -> Expression:
            return model.new_int_var(0, latest, "")

        start, end = new_time(), new_time()
        in_batches = any(self._batches[row] < assignment.durations[row] for row in rows)
        last_batch, first_done = (new_time(), new_time()) if in_batches else (start, end)
        wait = assignment.of_operation(operation, self._waits)
        times = Times(
            arrival=new_time(),
            setup=new_time(),
            setup_start=new_time(),
            setup_end=new_time(),
            start=start,
            last_batch=last_batch,
            end=end,
            sent=first_done + wait,
            finish=end + wait,
            setup_length=new_time(),
            length=new_time(),
        )
        attached = shop.settings.setup_mode == "attached"
        model.add(times.arrival >= round(release * assignment.scale))
        model.add(times.arrival <= (times.setup_start if attached else start))
        model.add(times.setup_start + times.setup_length == times.setup_end)
        model.add(times.setup_start + times.length == end)
        model.add(
            times.length >= times.setup + assignment.of_operation(operation, assignment.durations)
        )
        model.add(times.setup_end <= start)
        model.add(times.finish <= latest)
        if not math.isnan(fixed := self._fixed.get(operation, math.nan)):
            model.add(start == round(fixed * assignment.scale))
        self._add_work(operation, times, first_done, (int(self._earliest[operation]), latest))
        self._add_setup(operation, times, (round(release * assignment.scale) * attached, latest))
        return times

    def _add_work(
        self, operation: int, times: Times, first_done: Expression, window: tuple[int, int]
    ) -> None:
        model, durations = self._model, self._assignment.durations
        duration = self._assignment.of_operation(operation, durations)
        batch = self._assignment.of_operation(operation, self._batches)
        spans = [(times.end, duration, True)]
        if first_done is not times.end:
            spans += [(first_done, batch, True), (times.last_batch, duration - batch, False)]
        groups = self._groups(operation, lambda row: durations[row] > 0)
        for rows, chosen in groups:
            calendar = self._requirements[rows[0]].work
            before = self._open.open_time(calendar, times.start, window, chosen)
            for time, work, is_end in spans:
                if durations[rows[0]]:
                    after = self._open.open_time(calendar, time, window, chosen, is_end)
                    model.add(after == before + work).only_enforce_if(chosen)
                else:
                    model.add(time == times.start).only_enforce_if(chosen)

    def _add_setup(self, operation: int, times: Times, window: tuple[int, int]) -> None:
        shop, model = self._shop, self._model
        rows = rows_of(shop, operation)
        changes = operation in shop.setups.after or any(
            shop.alternatives.family[row] in shop.changeovers.after for row in rows
        )
        needed = model.new_bool_var("")
        model.add(times.setup > 0).only_enforce_if(needed)
        model.add(times.setup == 0).only_enforce_if(~needed)
        model.add(times.setup_start == times.start).only_enforce_if(~needed)
        if not changes and not shop.alternatives.setup[rows.start : rows.stop].any():
            model.add(needed == 0)
            return
        for (row, *_), chosen in self._groups(operation, lambda row: self._requirements[row].setup):
            calendar, both = self._requirements[row].setup, model.new_bool_var("")
            model.add_multiplication_equality(both, [chosen, needed])
            before = self._open.open_time(calendar, times.setup_start, window, both)
            after = self._open.open_time(calendar, times.setup_end, window, both, is_end=True)
            model.add(after == before + times.setup).only_enforce_if(both)

    def _groups(
        self, operation: int, key: Callable[[int], Hashable]
    ) -> list[tuple[list[int], Expression]]:
        """The alternatives that agree in their work's calendar and in `key`, and their literal."""
        groups: dict[Hashable, list[int]] = {}
        for row in rows_of(self._shop, operation):
            groups.setdefault((self._requirements[row].work, key(row)), []).append(row)
        return [(rows, self._assignment.any_of(rows)) for rows in groups.values()]
