"""The declarations of the tables that a planner's week and a flexible cell add."""

from typing import Annotated, NamedTuple

import numpy as np

from operators.arrays import Floats, Indices
from problems.shop.column import COUNT, EITHER_SIGN, SCHEDULING, Column, key_column, reference
from problems.shop.schema.tables import Names


class Shifts(NamedTuple):
    """Times are seconds from midnight. `days` has bit 0 set for Monday, or is minus an ordinal."""

    calendar: Annotated[Names, Column("name", required=True, fill_down="calendar")]
    """The calendar. Give a row for each shift. Without this column, all machines have them."""
    days: Annotated[Floats, Column("days", required=True)]
    """The days of the week on which it begins, or one date."""
    begin: Annotated[Floats, Column("time_of_day", name="from", required=True)]
    """When it begins."""
    end: Annotated[Floats, Column("time_of_day", name="to", required=True)]
    """When it ends: on the next day, unless that is after `from`."""
    cost: Annotated[Floats, Column("number", if_empty="a regular shift", kinds=SCHEDULING)]
    """Makes it optional overtime, which costs so much for each hour and machine."""

    @property
    def weekly(self) -> Indices:
        """The `days` of the regular shifts of every week, and 0 for the others."""
        return np.where((self.days > 0) & np.isnan(self.cost), self.days, 0).astype(np.int32)


class Resources(NamedTuple):
    """The resources, and then each tool that an operation names as a need.

    One that has several rows has the most units of any time, and a calendar made of theirs.
    """

    names: Annotated[Names, key_column("resource")]
    """A setter, an inspector, a fixture or a die."""
    units: Annotated[Floats, Column("number", name="count", required=True, range=COUNT)]
    """How many there are."""
    calendar: Annotated[Names, Column("name", if_empty="always open")]
    """Its calendar. Give a row for each that it has."""
    skills: Annotated[tuple[Names, ...], Column("names")]
    """What it can do, which needs may name in its place."""
    row: Indices  # its first in the table


class Downtime(NamedTuple):
    """The closings, each machine of a work centre apart. Whole days are fitted to the shifts."""

    what: Annotated[
        Names, Column("name", absence_widens=True, key=True, refers_to="machines", if_empty="all")
    ]
    """The machine, work centre, resource or calendar that is closed."""
    begin: Annotated[Floats, Column("moment", name="from", required=True)]
    """When it closes."""
    end: Annotated[Floats, Column("moment", name="to", required=True, day_end=True)]
    """When it opens again."""


class Changeovers(NamedTuple):
    """Setup times between families. A machine's own row overrides one with machine -1."""

    before: Annotated[
        Names,
        Column("name", name="from_family", if_empty="any other, or none", absence_widens=True),
    ]
    """The family of the machine's previous operation."""
    after: Annotated[Names, Column("name", name="to_family", required=True)]
    """The family that comes next."""
    time: Annotated[Floats, Column("duration", required=True)]
    """The time to change over."""
    machine: Annotated[
        Indices, Column("name", key=True, refers_to="machines", if_empty="any", absence_widens=True)
    ]
    """The machine or work centre that this holds for."""


class Progress(NamedTuple):
    """The operations that have been begun and are not finished, sorted."""

    operation: Annotated[
        Indices,
        reference("part", "parts", "An order that is under way.", fill_down="part"),
        reference("operation", "operations", "Its step. Those before it count as finished."),
    ]
    done: Annotated[Floats, Column("number", required=True)]
    """The good units that are finished."""
    scrap: Annotated[Floats, Column("number", default=0)]
    """The units that were lost here. The later steps have so many fewer."""
    machine: Annotated[Indices, Column("name", refers_to="machines", if_empty="not running")]
    """The machine on which the rest of the lot is running."""


class Pins(NamedTuple):
    """The operations whose machine is fixed, sorted. They have no other alternative."""

    operation: Annotated[
        Indices,
        reference("part", "parts", "An order with a step that must stay.", fill_down="part"),
        reference("operation", "operations", "That step."),
    ]
    machine: Annotated[Indices, reference("machine", "machines")]
    """The machine that it keeps."""
    start: Annotated[Floats, Column("moment", if_empty="any", kinds=SCHEDULING)]
    """The start that it keeps."""
    setup_start: Annotated[Floats, Column("moment", if_empty="just in time", kinds=SCHEDULING)]
    """When its setup begins, if it can then."""
    lot: Annotated[Floats, Column("number", range=COUNT, default=0, kinds=SCHEDULING)]
    """Its lot, in an order that is split."""


class Baseline(NamedTuple):
    """An earlier plan, from which the objective `changes` counts. `--start-from` fills it in."""

    operation: Annotated[
        Indices,
        reference("part", "parts", "An order of the earlier plan.", fill_down="part"),
        reference("operation", "operations", "Its step."),
    ]
    machine: Annotated[Names, Column("name", required=True)]
    """The machine that it had, which may be gone."""
    turn: Annotated[Floats, Column("number", required=True, range=EITHER_SIGN)]
    """Its place in the order of work."""
    start: Annotated[Floats, Column("moment", if_empty="unknown", kinds=SCHEDULING)]
    """The start that it had."""
    finish: Annotated[Floats, Column("moment", if_empty="unknown", kinds=SCHEDULING)]
    """When its order was to be finished."""
    lot: Annotated[Floats, Column("number", range=COUNT, default=0, kinds=SCHEDULING)]
    """Its lot, in an order that is split."""


#: Resources with the units of each, sorted.
Needs = tuple[tuple[int, float], ...]


class Crew(NamedTuple):
    """The resources of an alternative, with one resource in place of each skill."""

    needs: Needs = ()
    setup_needs: Needs = ()  # what its setup takes, which may include some of `needs`


class Holds(NamedTuple):
    """A row for each lot. `first` is -1 for one that is under way, and so holds from time 0."""

    resource: Annotated[
        Indices,
        reference("part", "parts", "An order or a product.", fill_down="part"),
        reference("resource", "resources", "What each of its lots holds one of, such as a pallet."),
    ]
    first: Annotated[Indices, Column("name", name="from", if_empty="the first")]
    """The step with whose setup it is taken."""
    last: Annotated[Indices, Column("name", name="to", if_empty="the last")]
    """The step at whose end it is free."""


class Rosters(NamedTuple):
    """The rows of those resources that have several."""

    resource: Indices
    units: Floats
    calendar: Names


class Overtime(NamedTuple):
    """The optional shifts, once for each machine and day, sorted."""

    machine: Indices
    begin: Floats
    end: Floats
    cost: Floats  # of the whole shift
