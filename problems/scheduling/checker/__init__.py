"""The checker, which scores any schedule and names each limit that it breaks.

It is plain Python that goes by the shop's rows and shares no code with the kernels, so that each
can be tested by the other. `schedule.py` has the rules, with `fleet.py` for vehicles and `holds.py`
for resources. `open_time.py` counts on calendars.
"""

from problems.scheduling.checker.open_time import is_before
from problems.scheduling.checker.operation import ScheduledOperation
from problems.scheduling.checker.schedule import (
    CheckedSchedule,
    checked_schedule,
    has_due_dates,
)

__all__ = [
    "CheckedSchedule",
    "ScheduledOperation",
    "checked_schedule",
    "has_due_dates",
    "is_before",
]
