"""The declarations of the tables whose rows relate two machines or two operations."""

from typing import Annotated, NamedTuple

from operators.arrays import Floats, Indices
from problems.shop.column import NON_NEGATIVE, Column, reference


class Transport(NamedTuple):
    """The trips as they were given, sorted by source and then by target."""

    source: Annotated[
        Indices, reference("from", "machines", "The machine where a trip starts.", fill_down="from")
    ]
    target: Annotated[Indices, reference("to", "machines", "The machine where it ends.")]
    time: Annotated[
        Floats,
        Column(
            "duration", "The time for the trip. Negative or unlisted means no way.", required=True
        ),
    ]


class Precedence(NamedTuple):
    """The arcs of an acyclic graph, sorted: within parts, or in `assembly` between them."""

    before: Annotated[
        Indices,
        reference("part", "parts", "A part whose steps need not form one chain.", fill_down="part"),
        reference("before", "operations", "The operation that must come first.", fill_down="part"),
    ]
    after: Annotated[
        Indices,
        reference("after", "operations", "The operation that must wait for it."),
        Column(
            "name",
            "The part that `after` belongs to, as in assembly. It waits for the whole lot.",
            name="after_part",
            key=True,
            refers_to="parts",
            if_empty="the same part",
        ),
    ]


class Setups(NamedTuple):
    """Sequence-dependent setup times, sorted. A machine's own row overrides one with machine -1."""

    before: Annotated[
        Indices,
        reference(
            "from_part",
            "parts",
            "The part that the machine has just worked on.",
            required=False,
            if_empty="any",
            absence_widens=True,
        ),
        reference(
            "from_operation",
            "operations",
            "The operation that it has just done.",
            required=False,
            if_empty="any",
        ),
    ]
    after: Annotated[
        Indices,
        reference("to_part", "parts", "The part that comes next."),
        reference("to_operation", "operations", "The operation that comes next."),
    ]
    machine: Annotated[
        Indices,
        Column(
            "name",
            "The machine that this holds for. Empty means any.",
            key=True,
            refers_to="machines",
            if_empty="any",
            absence_widens=True,
        ),
    ]
    time: Annotated[
        Floats,
        Column(
            "duration",
            "The time to change over.",
            required=True,
            range=NON_NEGATIVE,
            left_of="machine",
        ),
    ]
