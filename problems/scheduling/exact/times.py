"""An operation's times in the CP-SAT model, and how its calendars tie them together.

All times are scaled to integers. An operation that cannot pause needs few variables: its other
moments are constant offsets from its start, on which CP-SAT reasons best.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from problems.calendars import Calendar, without
from problems.exact.assignment import Assignment
from problems.exact.formulation import Expression, cp_model, weighted_sum
from problems.exact.scaling import CannotModelError
from problems.scheduling.requirements import Requirement
from problems.shop.clock import WEEK

#: Past this many literals for open periods, building the model alone takes minutes.
MAX_PERIOD_LITERALS = 500_000


class Option(NamedTuple):
    """An alternative, with its scaled times."""

    machine: int
    chosen: Expression
    requirement: Requirement
    setup: int  # its own
    least_setup: int  # which is less where a lot that is under way may go on without one
    duration: int
    batch_time: int
    wait: int
    unit_time: float
    last_batch_time: int
    occupies: Expression  # as `chosen`, but false where it shares the load of another
    unbroken: bool
    wait_calendar: Calendar | None


class Moment(NamedTuple):
    """A time of an operation: a variable, plus the offset of the alternative that is taken."""

    variable: Expression
    offsets: Mapping[int, int]


class Window(NamedTuple):
    earliest: int
    latest: int


def _closes(calendar: Calendar) -> bool:
    return calendar.has_shifts or bool(calendar.closings or calendar.optional)


class OpenTimeModel:
    """Has a literal for each open period in which a time may lie."""

    def __init__(
        self, model: cp_model.CpModel, scale: int, horizon: int, opened: list[Expression]
    ) -> None:
        """`opened` has a literal for each optional shift."""
        self._opened, self._shut_before = opened, dict[Calendar, list[Expression]]()
        self.model, self._scale, self._horizon = model, scale, horizon
        self._periods: dict[Calendar, list[tuple[int, int, int, int]]] = {}
        self._literals = 0

    def open_time(
        self,
        calendar: Calendar,
        time: Expression,
        window: Window,
        condition: Expression,
        is_end: bool = False,
    ) -> Expression:
        """The open time before `time`, which under `condition` must be open and in the window.

        A start may lie at an opening but not at a closing, and an end the other way round.
        """
        if not _closes(calendar):
            return time
        literals, closed, periods = [], [], self._periods_of(calendar)
        shut = self.model.new_int_var(0, self._horizon, "") if calendar.optional else 0
        for at, (opens, closes, closed_before, shift) in enumerate(periods):
            if closes >= window.earliest and opens <= window.latest:
                literals.append(literal := self.model.new_bool_var(""))
                closed.append(closed_before)
                inside = self.model.add_linear_constraint(time, opens + is_end, closes - 1 + is_end)
                inside.only_enforce_if(literal)
                if calendar.optional:
                    self.model.add(shut == self._shut_before[calendar][at]).only_enforce_if(literal)
                if shift >= 0:
                    self.model.add_implication(literal, self._opened[shift])
        self.model.add_exactly_one([*literals, ~condition])
        self._count(len(literals))
        return time - weighted_sum(literals, closed) - shut

    def next_open(self, calendar: Calendar, time: Expression) -> Expression:
        """The first open moment from a time on, in a calendar with no optional shifts."""
        moments = []
        for opens, closes, _, _ in self._periods_of(calendar):
            moments.append(moment := self.model.new_int_var(opens, self._horizon + closes, ""))
            self.model.add(time >= closes).only_enforce_if(is_over := self.model.new_bool_var(""))
            self.model.add(time < closes).only_enforce_if(~is_over)
            self.model.add_max_equality(
                moment, [opens, time + 0, is_over * (self._horizon + closes)]
            )
        self._count(len(moments))
        first = self.model.new_int_var(0, 3 * self._horizon + 2, "")
        self.model.add_min_equality(first, moments or [3 * self._horizon])
        return first

    def _periods_of(self, calendar: Calendar) -> list[tuple[int, int, int, int]]:
        """Each open period's edges, the closed time before it, and its optional shift or -1."""
        if calendar not in self._periods:
            until = (self._horizon + 1) / self._scale
            self._count(int(until * calendar.unit / WEEK) * calendar.has_shifts)
            optional = [each for each in calendar.optional if each[0] < until]
            regular = without(calendar.open_periods(until), tuple(each[:2] for each in optional))
            periods = sorted(
                (round(opens * self._scale), round(closes * self._scale), shift)
                for opens, closes, shift in (*optional, *((*each, -1) for each in regular))
            )
            before = accumulate((closes - opens for opens, closes, _ in periods), initial=0)
            self._periods[calendar] = [
                (opens, closes, opens - open_before, shift)
                for (opens, closes, shift), open_before in zip(periods, before, strict=False)
            ]
            shut = (
                (end - begin) * (1 - self._opened[at]) if at >= 0 else 0
                for begin, end, at in periods
            )
            self._shut_before[calendar] = list(accumulate(shut, initial=0))
        return self._periods[calendar]

    def _count(self, literals: int) -> None:
        self._literals += literals
        if self._literals > MAX_PERIOD_LITERALS:
            raise CannotModelError(
                f"the calendars, which give over {MAX_PERIOD_LITERALS:,} pairs of a time and a "
                "shift that it may lie in",
                "Schedule fewer parts at a time",
            )


class Times:
    """The variables of one operation. `options` has its alternatives by their rows.

    With `changes`, a changeover may add to its setup. With `starves`, it is running and may run
    out of work, so that its end follows from `supplied_start`, a later time than its `start`. If it
    `may_join` the load of another, it then takes that one's times.
    """

    def __init__(
        self,
        calendars: OpenTimeModel,
        assignment: Assignment,
        options: dict[int, Option],
        window: Window,
        *,
        changes: bool,
        starves: bool,
        may_join: bool,
    ) -> None:
        self._calendars, self._model, self._assignment = calendars, calendars.model, assignment
        self.options, self._window, each = options, window, options.values()
        self._pauses = any(_closes(own.requirement.work) for own in each)
        has_setup = changes or any(own.setup for own in each)
        #: Whether its setup may best be done before it is needed, while a setter is there.
        self.sets_up_ahead = has_setup and any(
            _closes(own.requirement.setup) or own.requirement.setup_needs for own in each
        )
        #: Whether it holds its machine for just its setup and its duration.
        self.is_compact = not (self._pauses or self.sets_up_ahead or starves or may_join)
        self._stretch = self._new_time() if may_join else 0
        self.start, self.end = self._new_time(), self._new_time()
        self.supplied_start = self._new_time() if starves else self.start
        self.setup = self._new_time() if changes else self.of_chosen(lambda own: own.setup)
        self.setup_start = self._new_time() if has_setup else self.start
        self._setup_end = self._new_time() if self.sets_up_ahead else self.start
        self.finish = self.end + self.of_chosen(lambda own: own.wait)
        if any(own.wait and own.wait_calendar for own in each):
            self._add_wait_in_working_days()
        self._model.add(self.finish <= window.latest)
        if starves:
            self._model.add(self.start <= self.supplied_start)
        self._add_work()
        for own in each:
            if may_join:
                self._model.add(self._stretch == 0).only_enforce_if(own.occupies)
            if own.unbroken:
                self._model.add(self._span == own.duration).only_enforce_if(own.occupies)
        if self.sets_up_ahead:
            self._add_setup_in_open_time()
        elif has_setup:
            self._model.add(self.setup_start + self.setup == self.start)

    def of_chosen(self, value: Callable[[Option], int]) -> Expression:
        """A value of the alternative that is taken."""
        values = [value(each) for each in self.options.values()]
        literals = [each.chosen for each in self.options.values()]
        return weighted_sum(literals, values) if len(set(values)) > 1 else values[0]

    def at(self, variable: Expression) -> Moment:
        return Moment(variable, dict.fromkeys(self.options, 0))

    def after(self, work: Callable[[Option], int], *, is_end: bool) -> Moment:
        """When so much of its work is done, or if that is not an end, when the rest goes on."""
        amounts = {row: work(each) for row, each in self.options.items()}
        if is_end and all(amounts[row] == each.duration for row, each in self.options.items()):
            return self.at(self.end)
        if not self._pauses or not any(amounts.values()):
            return Moment(self.supplied_start, amounts)
        time = self._new_time()
        self._tie(time, self.of_chosen(work), is_end)
        return self.at(time)

    def on_machine(self, row: int) -> Expression:
        """The interval for which an alternative holds its machine; if compact, but a changeover."""
        own = self.options[row]
        if not self.is_compact:
            return self.held(own.occupies, to_the_end=True)
        return self._model.new_optional_fixed_size_interval_var(
            self.start - own.least_setup, own.least_setup + own.duration, own.chosen, ""
        )

    def held(self, present: Expression, *, to_the_end: bool) -> Expression:
        """The interval from the start of its setup to its end, or to that of the setup."""
        length = self._length if to_the_end else self._setup_length
        end = self.end if to_the_end else self._setup_end
        return self._model.new_optional_interval_var(self.setup_start, length, end, present, "")

    def at_work(self) -> Expression:
        """The interval from its start to its end."""
        return self._model.new_interval_var(self.supplied_start, self._span, self.end, "")

    @cached_property
    def _length(self) -> Expression:
        length = self._difference(self.setup_start, self.end)
        self._model.add(length >= self.setup + self.of_chosen(lambda own: own.duration))
        return length

    @cached_property
    def _setup_length(self) -> Expression:
        return self._difference(self.setup_start, self._setup_end)

    def _new_time(self) -> Expression:
        return self._model.new_int_var(0, self._window.latest, "")

    def _difference(self, begin: Expression, end: Expression) -> Expression:
        length = self._new_time()
        self._model.add(begin + length == end)
        return length

    def _add_work(self) -> None:
        durations = [each.duration for each in self.options.values()]
        longest = max(*durations, self._window.latest * (not self.is_compact))
        self._span = self._model.new_int_var(min(durations), longest, "")
        self._model.add(self.supplied_start + self._span == self.end)
        duration = self.of_chosen(lambda own: own.duration) + self._stretch
        if not self._pauses:
            self._model.add(self._span == duration)
            return
        self._open_before_start = [
            (own, chosen, self._open_time(own.requirement.work, self.supplied_start, chosen))
            for own, chosen in self._groups(lambda own: (own.requirement.work, own.duration > 0))
        ]
        self._tie(self.end, duration, is_end=True)

    def _add_wait_in_working_days(self) -> None:
        plain, self.finish = self.finish, self._new_time()
        window = self._window._replace(earliest=0)
        for own, chosen in self._groups(lambda own: (own.wait, own.wait_calendar)):
            if not (own.wait and (days := own.wait_calendar) and _closes(days)):
                self._model.add(self.finish == plain).only_enforce_if(chosen)
                continue
            before = self._calendars.open_time(
                days, self._calendars.next_open(days, self.end), window, chosen
            )
            after = self._calendars.open_time(days, self.finish, window, chosen, is_end=True)
            self._model.add(after == before + own.wait).only_enforce_if(chosen)

    def _tie(self, time: Expression, work: Expression, is_end: bool) -> None:
        """Put so much open time between the start and a time."""
        for own, chosen, before in self._open_before_start:
            if own.duration:
                after = self._open_time(own.requirement.work, time, chosen, is_end)
                self._model.add(after == before + work).only_enforce_if(chosen)
            else:
                self._model.add(time == self.supplied_start).only_enforce_if(chosen)

    def _open_time(
        self, calendar: Calendar, time: Expression, condition: Expression, is_end: bool = False
    ) -> Expression:
        return self._calendars.open_time(calendar, time, self._window, condition, is_end)

    def _add_setup_in_open_time(self) -> None:
        model, window = self._model, self._window._replace(earliest=0)
        needed = model.new_bool_var("")
        model.add(self._setup_length >= self.setup)
        model.add(self._setup_end <= self.start)
        model.add(self.setup >= 1).only_enforce_if(needed)
        model.add(self.setup == 0).only_enforce_if(~needed)
        model.add(self.setup_start == self.start).only_enforce_if(~needed)
        for own, chosen in self._groups(lambda own: own.requirement.setup):
            calendar, both = own.requirement.setup, model.new_bool_var("")
            model.add_multiplication_equality(both, [chosen, needed])
            before = self._calendars.open_time(calendar, self.setup_start, window, both)
            after = self._calendars.open_time(calendar, self._setup_end, window, both, is_end=True)
            model.add(after == before + self.setup).only_enforce_if(both)

    def _groups(self, key: Callable[[Option], Hashable]) -> Iterable[tuple[Option, Expression]]:
        """For the alternatives that agree in a key: one of them, and whether any is taken."""
        groups: dict[Hashable, list[int]] = {}
        for row, own in self.options.items():
            groups.setdefault(key(own), []).append(row)
        return [(self.options[rows[0]], self._assignment.any_of(rows)) for rows in groups.values()]
