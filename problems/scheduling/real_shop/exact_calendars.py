"""Calendars in the CP-SAT model: a time on the clock, as so much open time of a calendar."""

from itertools import accumulate

from problems.exact.formulation import Expression, cp_model, weighted_sum
from problems.exact.scaling import CannotModelError
from problems.shop.calendars import Calendar

#: Past this many literals for open periods, building the model alone takes minutes.
MAX_PERIOD_LITERALS = 500_000


class OpenTimeModel:
    """Has a literal for each open period in which a time may lie. All times are scaled."""

    def __init__(self, model: cp_model.CpModel, scale: int, horizon: int) -> None:
        self._model, self._scale, self._horizon = model, scale, horizon
        self._periods: dict[Calendar, list[tuple[int, int, int]]] = {}
        self._literals = 0

    def open_time(
        self,
        calendar: Calendar,
        time: Expression,
        window: tuple[int, int],
        condition: Expression,
        is_end: bool = False,
    ) -> Expression:
        """The open time before `time`, which under `condition` must be open and in the window.

        A start may lie at an opening but not at a closing, and an end the other way round.
        """
        if not calendar.has_shifts and not calendar.closings:
            return time
        literals, closed = [], []
        for opens, closes, closed_before in self._periods_of(calendar):
            if closes >= window[0] and opens <= window[1]:
                literals.append(literal := self._model.new_bool_var(""))
                closed.append(closed_before)
                inside = self._model.add_linear_constraint(
                    time, opens + is_end, closes - 1 + is_end
                )
                inside.only_enforce_if(literal)
        self._model.add_exactly_one([*literals, ~condition])
        self._count(len(literals))
        return time - weighted_sum(literals, closed)

    def _periods_of(self, calendar: Calendar) -> list[tuple[int, int, int]]:
        """Each open period's opening and closing, and the closed time before it."""
        if calendar not in self._periods:
            until = (self._horizon + 1) / self._scale
            self._count(int(until * calendar.unit / (7 * 86400)) * calendar.has_shifts)
            periods = [
                (round(opens * self._scale), round(closes * self._scale))
                for opens, closes in calendar.open_periods(until)
            ]
            before = accumulate((closes - opens for opens, closes in periods), initial=0)
            self._periods[calendar] = [
                (opens, closes, opens - open_before)
                for (opens, closes), open_before in zip(periods, before, strict=False)
            ]
        return self._periods[calendar]

    def _count(self, literals: int) -> None:
        self._literals += literals
        if self._literals > MAX_PERIOD_LITERALS:
            raise CannotModelError(
                f"the calendars, which give over {MAX_PERIOD_LITERALS:,} pairs of a time and a "
                "shift that it may lie in",
                "Schedule fewer parts at a time",
            )
