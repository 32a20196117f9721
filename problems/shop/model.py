"""`Shop`: the checked tables as arrays. `schema/` declares each table's fields."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, wraps
from itertools import compress
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from operators.arrays import Flags, Floats
from problems.errors import counted
from problems.shop.clock import Clock
from problems.shop.column import Cells
from problems.shop.schema import FORMAT_VERSION
from problems.shop.schema.real_shop import (
    Baseline,
    Changeovers,
    Crew,
    Downtime,
    Holds,
    Overtime,
    Pins,
    Progress,
    Resources,
    Rosters,
    Shifts,
)
from problems.shop.schema.settings import Settings
from problems.shop.schema.tables import (
    Alternatives,
    Machines,
    Operations,
    Parts,
    Precedence,
    Setups,
    Tools,
    Transport,
)

if TYPE_CHECKING:
    import pandas as pd

Value = TypeVar("Value")
#: The share by which a load may exceed its capacity, to allow for rounding errors.
CAPACITY_TOLERANCE = 1e-9
NO_HOLDS = Holds(*np.zeros((3, 0), np.int32))
NO_OVERTIME = Overtime(np.zeros(0, np.int32), *np.zeros((3, 0)))
#: The fields that only say how the files put things.
NOT_POSED = ("own", "lot_time")


@dataclass(frozen=True, eq=False, repr=False)
class Shop:
    """A shop whose tables have been read and checked. Its arrays are read-only.

    It comes from `read_shop`, `random_shop` or a run, and is not built by hand. The arrays hold the
    work that is left to plan: each order has its own operations, each alternative has one machine
    or else -1 for an outside step, and what is finished is gone.

    One table refers to another by position, from 0. A number that was not given and has no default
    is NaN. A `first_` field holds offsets: the operations of part i run from `first_operation[i]`
    up to `first_operation[i + 1]`. Take fields by name, since a release may add more.
    """

    #: An attribute for each setting, except those that only say how to read the files.
    settings: Settings
    machines: Machines
    parts: Parts
    operations: Operations
    alternatives: Alternatives
    tools: Tools
    #: None if the table has no rows.
    transport: Transport | None
    precedence: Precedence
    setups: Setups
    assembly: Precedence
    shifts: Shifts
    resources: Resources
    downtime: Downtime
    changeovers: Changeovers
    progress: Progress
    pins: Pins
    baseline: Baseline
    #: The tables but settings in the planner's terms, which the arrays have lost: products, work
    #: centres, dates and finished work. The shop is written from these.
    given: dict[str, Cells]
    #: The units that are left to work at each operation. Those that are done or lost are not.
    quantities: Floats
    #: By `crew`, with each need as a pair of a resource and its units.
    crews: tuple[Crew, ...]
    rosters: Rosters
    holds: Holds = NO_HOLDS
    overtime: Overtime = NO_OVERTIME
    #: Up to this time, calendars are listed day by day: for single shifts, rosters or a time zone.
    listed_until: float = 0.0
    #: The part and the name of each operation that is left out because it is finished.
    finished: frozenset[tuple[str, str]] = frozenset()
    #: Why it has no feasible plan, where that showed as its tables were read.
    obstacles: tuple[str, ...] = ()
    #: What its input holds that has no effect, or is in doubt.
    notes: tuple[str, ...] = ()
    #: Those of `notes` that are about its files, so that its own tables would not give them again.
    file_notes: tuple[str, ...] = ()
    #: The setting `encoding` that it was read with, which holds for its plans' files too.
    encoding: str | None = None

    @cached_property
    def clock(self) -> Clock:
        """Converts between its dates and its time units. Fields: `start`, `unit`, `zone`."""
        return clock_of(self.settings)

    @property
    def horizon(self) -> float | None:
        """The setting `horizon` in time units."""
        horizon = self.settings.horizon
        if isinstance(horizon, str):
            return self.clock.units(datetime.fromisoformat(horizon))
        return horizon

    @property
    def name(self) -> str:
        """The setting `name`."""
        return self.settings.name

    @property
    def kind(self) -> str:
        """The setting `kind`."""
        return self.settings.kind

    def __repr__(self) -> str:
        return f"<Shop {self.name!r}: {self.kind}, {size_in_words(self)}>"

    def tables(self) -> "dict[str, pd.DataFrame]":
        """The tables in the user's names, to look at, or to edit and give to `read_shop`."""
        import pandas as pd

        settings = table_settings(self)
        rows = {"setting": list(settings), "value": list(settings.values())}
        tables = {"settings": rows, **shop_tables(self)}
        return {name: pd.DataFrame(cells) for name, cells in tables.items()}

    def durations(self) -> Floats:
        """Quantity × time of each alternative."""
        return self.quantities[self.alternatives.operation] * self.alternatives.time

    def loads(self) -> Floats:
        """What each alternative adds to its machine's load: its duration and its own setup."""
        return self.durations() + self.alternatives.setup

    def step(self, operation: int) -> str:
        """An operation's name in the routing, which lacks its lot."""
        return self.operations.names[operation].removesuffix(
            f" lot {self.operations.lot[operation]}"
        )

    def running(self) -> Flags:
        """Whether each operation is running at time 0. None is on a machine that is down then."""
        return self._running.copy()

    @cached_property
    def _derived(self) -> dict[str, Any]:
        return {}

    @cached_property
    def _running(self) -> Flags:
        what, begin, end = self.downtime
        closed = set(compress(what, (begin <= 0) & (end > 0)))
        machines = zip(self.machines.names, self.machines.calendar, strict=True)
        is_up = np.array([*(closed.isdisjoint(("", *names)) for names in machines), False])
        running = np.zeros(len(self.operations.names), np.bool_)
        running[self.progress.operation] = is_up[self.progress.machine]
        return running

    def listed_trips(self, with_station: bool = False) -> Floats:
        """The transport table as a matrix: NaN where unlisted, infinite where there is no way."""
        count = len(self.machines.names) + with_station
        trips = np.full((len(self.machines.names) + 1,) * 2, np.nan)
        if self.transport is not None:
            source, target, time = self.transport.source, self.transport.target, self.transport.time
            time = np.where(time < 0, np.inf, time)
            if self.settings.two_way_transport:
                trips[target, source] = time
            trips[source, target] = time
        return trips[:count, :count].copy()

    def trips(self) -> Floats:
        """The time of a trip from machine to machine, infinite where there is no way."""
        trips = self.listed_trips()
        unlisted = np.full_like(trips, 0.0 if self.transport is None else np.inf)
        np.fill_diagonal(unlisted, 0.0)
        return np.where(np.isnan(trips), unlisted, trips)


def once_per_shop(function: Callable[[Shop], Value]) -> Callable[[Shop], Value]:
    """Keep a function's result for as long as its shop lives. The result must not refer to it."""
    results: WeakKeyDictionary[Shop, Value] = WeakKeyDictionary()
    lock = threading.Lock()  # Islands on threads ask at the same time.

    @wraps(function)
    def remembered(shop: Shop) -> Value:
        with lock:
            if shop not in results:
                results[shop] = function(shop)
            return results[shop]

    return remembered


def once_for_all_workers(function: Callable[[Shop], Value]) -> Callable[[Shop], Value]:
    """As `once_per_shop`, but the result is pickled with the shop, so no worker computes it."""
    name, lock = f"{function.__module__}.{function.__name__}", threading.Lock()

    @wraps(function)
    def remembered(shop: Shop) -> Value:
        with lock:
            if (result := shop._derived.get(name)) is None:
                result = shop._derived[name] = function(shop)
        return result

    return remembered


def forget_derived(shop: Shop) -> None:
    """Free the results of `once_for_all_workers`, when the workers have them."""
    shop._derived.clear()


def with_file_notes(shop: Shop, notes: Iterable[str]) -> Shop:
    new = tuple(note for note in dict.fromkeys(notes) if note not in shop.notes)
    return replace(shop, notes=(*new, *shop.notes), file_notes=(*new, *shop.file_notes))


def clock_of(settings: Settings) -> Clock:
    start = None if settings.start is None else datetime.fromisoformat(settings.start)
    clock = Clock(None, settings.time_unit, settings.time_zone)
    return clock._replace(start=start and clock.on_wall(start))


def size_in_words(shop: Shop) -> str:
    """A text such as '3 machines, 1 part, 10 operations'."""
    tables: dict[str, Machines | Parts | Operations]
    tables = {"machine": shop.machines, "part": shop.parts, "operation": shop.operations}
    return ", ".join(counted(len(table.names), noun) for noun, table in tables.items())


def shop_settings(shop: Shop) -> dict[str, Any]:
    """The kind, the name, and the settings that differ from their defaults."""
    given = {"kind": shop.kind, "name": shop.name} | shop.settings.model_dump(exclude_defaults=True)
    return {name: plain_value(value) for name, value in given.items()}


def shop_content(shop: Shop) -> dict[str, Any]:
    """What a plan depends on, keyed by the words that a message has for each piece.

    Two shops that pose the same problem give equal dicts, however their files put it.
    """
    settings = shop.settings.model_dump(exclude={"name", "note", "horizon", "progress_gaps"})
    content = {f"the setting {name}": value for name, value in settings.items()}
    content["the table parts"] = [shop.quantities.tobytes()]
    content["the table operations"] = [shop.crews]
    for name, table in vars(shop).items():
        if hasattr(table, "_fields") and name != "clock":
            label = {"alternatives": "operations", "assembly": "precedence"}.get(name, name)
            posed = (each for field, each in table._asdict().items() if field not in NOT_POSED)
            fields = [each if type(each) is tuple else each.tobytes() for each in posed]
            content.setdefault(f"the table {label}", []).extend(fields)
    return content


def same_shop(one: Shop | None, other: Shop | None) -> bool:
    return one is other or bool(one and other and shop_content(one) == shop_content(other))


def table_settings(shop: Shop) -> dict[str, Any]:
    """The rows of a `settings` table, which is where a workbook or a folder states its format."""
    return shop_settings(shop) | {"format_version": FORMAT_VERSION}


def shop_tables(shop: Shop) -> dict[str, Cells]:
    """A copy of the tables but settings, without the columns that are empty."""
    return {
        table: {name: list(column) for name, column in cells.items()}
        for table, cells in shop.given.items()
    }


def plain_values(values: Floats) -> list[Any]:
    """The `plain_value` of each number."""
    whole = (np.abs(values) < 2**53) & (values == np.trunc(values))
    plain = values.astype(object)
    plain[whole] = values[whole].astype(np.int64)
    plain[~np.isfinite(values)] = None
    return list(plain)


def plain_value(value: Any) -> Any:
    """A value as it is written: a whole number without its .0, and None for NaN or infinity."""
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
