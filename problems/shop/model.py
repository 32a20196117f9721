"""A checked shop: names, and index arrays in shop order.

A number that was not given and has no default is NaN. A `first_*` array has one entry more than
its owners: those of owner i are at first[i] up to first[i + 1].
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from operators.arrays import Floats, Indices
from problems.errors import counted

if TYPE_CHECKING:
    import pandas as pd

#: A load may pass its capacity by this share of it, which is rounding noise.
CAPACITY_TOLERANCE = 1e-9


class Settings(BaseModel):
    """The `settings` table."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: str
    name: str = "shop"
    note: str = ""
    agv_capacity: float = Field(10, gt=0)
    two_way_transport: bool = False
    inspection_ratio: float = Field(0.05, ge=0)
    escape_factor: float = Field(10, ge=0)
    max_inspections: int | None = Field(None, ge=0)
    final_inspection: bool = False
    allow_overload: bool = True
    flow: Literal["lot", "parallel"] = "lot"
    setup_mode: Literal["attached", "detached"] = "attached"
    interplant_time: float | None = Field(None, ge=0)


class Machines(NamedTuple):
    names: tuple[str, ...]
    capacity: Floats
    tool_slots: Floats
    plant: tuple[str, ...]  # "" where none is given


class Parts(NamedTuple):
    names: tuple[str, ...]
    quantity: Floats
    value: Floats
    transfer_batch: Floats
    due: Floats
    first_operation: Indices


class Operations(NamedTuple):
    names: tuple[str, ...]  # unique within a part
    part: Indices
    first_alternative: Indices


class Alternatives(NamedTuple):
    """The rows of the `operations` table: by operation, then by machine."""

    operation: Indices
    machine: Indices
    time: Floats  # per unit
    tool_cost: Floats
    defect_rate: Floats  # all NaN in a shop that gives none; otherwise a blank is 0
    first_tool: Indices
    tool: Indices  # ascending within an alternative


class Tools(NamedTuple):
    names: tuple[str, ...]
    copies: Floats
    slots: Floats


class Transport(NamedTuple):
    """The rows as given, sorted. A negative time means that there is no way."""

    source: Indices
    target: Indices
    time: Floats


class Precedence(NamedTuple):
    """Sorted pairs of operations of one part, without a cycle."""

    before: Indices
    after: Indices


class Setups(NamedTuple):
    """Sorted rows. Machine -1 means any; a row for the machine itself goes first in force."""

    before: Indices
    after: Indices
    machine: Indices
    time: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Shop:
    """A shop whose tables have been read and checked. Its arrays are read-only.

    It comes from `read_shop`, `random_shop` or a run, and is not built by hand.
    """

    settings: Settings
    machines: Machines
    parts: Parts
    operations: Operations
    alternatives: Alternatives
    tools: Tools
    transport: Transport | None
    precedence: Precedence
    setups: Setups

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def kind(self) -> str:
        return self.settings.kind

    def __repr__(self) -> str:
        return f"<Shop {self.name!r}: {self.kind}, {size_in_words(self)}>"

    def tables(self) -> "dict[str, pd.DataFrame]":
        """The tables in the user's names, to look at, or to edit and give to `read_shop`."""
        from problems.shop.writing import shop_frames

        return shop_frames(self)

    def durations(self) -> Floats:
        """Quantity × time of each alternative."""
        part = self.operations.part[self.alternatives.operation]
        return self.parts.quantity[part] * self.alternatives.time

    def listed_trips(self) -> Floats:
        """The transport table from machine to machine: NaN if unlisted, infinite if barred."""
        count = len(self.machines.names)
        trips = np.full((count, count), np.nan)
        if self.transport is not None:
            source, target, time = self.transport
            time = np.where(time < 0, np.inf, time)
            if self.settings.two_way_transport:
                trips[target, source] = time
            trips[source, target] = time
        return trips

    def trips(self) -> Floats:
        """The time of a trip from machine to machine, infinite where there is no way."""
        trips = self.listed_trips()
        unlisted = np.full_like(trips, 0.0 if self.transport is None else np.inf)
        np.fill_diagonal(unlisted, 0.0)
        return np.where(np.isnan(trips), unlisted, trips)


def size_in_words(shop: Shop) -> str:
    tables: dict[str, Machines | Parts | Operations]
    tables = {"machine": shop.machines, "part": shop.parts, "operation": shop.operations}
    return ", ".join(counted(len(table.names), noun) for noun, table in tables.items())
