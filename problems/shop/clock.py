"""`Clock`: converts between dates on the shop's wall clock and time units from 0."""

import contextlib
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from problems.errors import format_number

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
DAY, WEEK, YEAR = SECONDS["d"], 7 * SECONDS["d"], 365 * SECONDS["d"]


class Clock(NamedTuple):
    """Dates carry no zone. Without one for the shop, every day has 24 hours."""

    start: datetime | None = None  # None for a shop that has no dates
    unit: str = "min"
    zone: str | None = None

    @property
    def seconds(self) -> int:
        """The length of a time unit."""
        return SECONDS[self.unit]

    @property
    def instant(self) -> float:
        """The least time that a plan counts with: a minute, or a second if that is the unit."""
        return min(1.0, 60 / self.seconds)

    def units(self, moment: date, day_end: bool = False) -> float:
        """The time of a date. One with no time of day is that day's beginning, or its end."""
        assert self.start is not None
        wall, since = self.on_wall(as_datetime(moment)), timedelta()
        if day_end and not isinstance(moment, datetime):
            wall, since = datetime.combine(moment, time.max), timedelta.resolution
        since += wall - self.start - self._offset(wall) + self._offset(self.start)
        return since.total_seconds() / self.seconds

    def date_at(self, units: float) -> datetime | None:
        """The date of a time, to the nearest second. None if it has none."""
        with contextlib.suppress(OverflowError, ValueError):
            if self.start is not None:
                moment = self.start + timedelta(seconds=round(units * self.seconds))
                if self.zone:
                    moment = self.on_wall((moment - self._offset(self.start)).replace(tzinfo=UTC))
                return moment
        return None

    def on_wall(self, moment: datetime) -> datetime:
        """What the shop's clocks show at a moment that may have an offset."""
        if moment.tzinfo is None or not self.zone:
            return moment
        return moment.astimezone(ZoneInfo(self.zone)).replace(tzinfo=None)

    def gained(self, units: float) -> float:
        """The seconds by which the clocks have been put forward between 0 and a time."""
        if not (self.zone and self.start and (moment := self.date_at(units))):
            return 0.0
        return (self._offset(moment) - self._offset(self.start)).total_seconds()

    def unambiguous(self, moment: date) -> date:
        """A date with its offset, if it lies in the hour that comes a second time."""
        is_repeated = self.zone and isinstance(moment, datetime) and moment.fold
        return (
            as_datetime(moment).replace(tzinfo=ZoneInfo(self.zone or "")) if is_repeated else moment
        )

    def _offset(self, wall: datetime) -> timedelta:
        return (ZoneInfo(self.zone).utcoffset(wall) if self.zone else None) or timedelta()

    def text(self, units: float) -> str:
        """A time as a message shows it: as a date, if the shop has dates."""
        moment = self.date_at(units)
        return format_number(units) if moment is None else date_text(self.unambiguous(moment))

    def short(self, units: float, day_end: bool = True) -> str:
        """A time as a planner says it: Mon 11 Jan 14:30, or with no dates 4,175 min."""
        moment = self.date_at(units)
        if moment is None:
            return f"{units:,.2f}".rstrip("0").removesuffix(".") + f" {self.unit}"
        hour = f"{moment:%H:%M}"
        if day_end and moment.time() == time():  # as a due date is
            moment, hour = moment - timedelta(days=1), "24:00"
        return f"{self.day(moment)} {hour}"

    def day(self, moment: date) -> str:
        """A day as a planner says it: Mon 11 Jan, and outside the start's year Mon 10 Jan 2028."""
        year = "" if self.start and moment.year == self.start.year else f" {moment.year}"
        return f"{moment:%a} {moment.day} {moment:%b}{year}"

    def span(self, units: float) -> str:
        """A length of time: like 2 d 5 h in a shop with dates, and else in its unit."""
        if self.start is None or units * self.seconds < 60:
            return self._replace(start=None).short(units)
        minutes = round(units * self.seconds / 60)
        hours = round(minutes / 60)
        amounts = (
            {"d": hours // 24, "h": hours % 24}
            if hours >= 24
            else {"h": minutes // 60, "min": minutes % 60}
        )
        return " ".join(f"{amount:,} {unit}" for unit, amount in amounts.items() if amount)


def seconds_into_week(moment: datetime) -> int:
    """The seconds since Monday 00:00."""
    return moment.weekday() * DAY + moment.hour * 3600 + moment.minute * 60 + moment.second


def as_datetime(moment: date) -> datetime:
    """A date with no time of day as its midnight."""
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())


def date_text(moment: date) -> str:
    """A date as files hold it: 2027-01-08, 2027-01-08 14:00, or with seconds if it has any."""
    if not isinstance(moment, datetime):
        return moment.isoformat()
    return moment.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")
