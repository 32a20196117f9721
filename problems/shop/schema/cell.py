"""The declarations of what a cell adds to the tables: holds, crews, rosters and overtime."""

from typing import Annotated, NamedTuple

from operators.arrays import Floats, Indices
from problems.shop.column import Column, reference
from problems.shop.schema.tables import Names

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
