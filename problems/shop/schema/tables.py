"""The declarations of the tables that the papers' models use."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from operators.arrays import Flags, Floats, Indices
from problems.shop.column import (
    COUNT,
    EFFICIENCY,
    EITHER_SIGN,
    INSPECTION,
    LOADING,
    POSITIVE,
    PRODUCTION,
    SCHEDULING,
    SHARE,
    Column,
    key_column,
    reference,
)

Names = tuple[str, ...]
#: For each row, the filled cells of the user's own columns as text, by header.
OwnCells = tuple[Mapping[str, str], ...]


class Machines(NamedTuple):
    """The machines, in the order of their table."""

    names: Annotated[Names, key_column("machine")]
    """The machine's name, once for each machine."""
    capacity: Annotated[Floats, Column("duration", range=POSITIVE, if_empty="no limit")]
    """The time that the machine has available."""
    tool_slots: Annotated[Floats, Column("number", range=COUNT, kinds=LOADING)]
    """The slots in its tool magazine."""
    plant: Annotated[Names, Column("name", if_empty="one plant", kinds=SCHEDULING)]
    """The plant where it stands, if there are several."""
    work_center: Annotated[Names, Column("name")]
    """Its work centre, which other tables may name for it."""
    calendar: Annotated[Names, Column("name", if_empty="always open")]
    """Its calendar in shifts."""
    #: The number of machines in the row that this one came from.
    copies: Annotated[Floats, Column("number", name="count", range=COUNT, default=1)]
    """So many identical machines, which form a work centre of this name."""
    batch_capacity: Annotated[Floats, Column("number", range=POSITIVE, kinds=SCHEDULING)]
    """For a furnace, the units in one load. Its times are then for a load."""
    can_pause: Annotated[Flags, Column("flag", default=1, kinds=SCHEDULING)]
    """If false, its work must fit between two closings."""
    efficiency: Annotated[Floats, Column("number", range=EFFICIENCY, default=1)]
    """What its times are divided by."""
    mtbf: Annotated[
        Floats, Column("duration", range=POSITIVE, if_empty="never fails", kinds=SCHEDULING)
    ]
    """For replays, the mean time that it works between two breakdowns."""
    mttr: Annotated[Floats, Column("duration", kinds=SCHEDULING)]
    """For replays, the mean open time that a repair takes."""


class Parts(NamedTuple):
    """The part types or orders, in the order of their table."""

    names: Annotated[Names, key_column("part")]
    """The name of the part type or order, once for each."""
    quantity: Annotated[Floats, Column("number", required=True)]
    """How many units are to be made. An order of 0 is passed over."""
    value: Annotated[Floats, Column("number", default=1, kinds=LOADING)]
    """What one unit is worth. Empty means 1."""
    transfer_batch: Annotated[
        Floats, Column("number", range=POSITIVE, default="quantity", kinds=SCHEDULING)
    ]
    """How many units move on together. Empty means all of them."""
    due: Annotated[Floats, Column("moment", day_end=True, kinds=SCHEDULING)]
    """When it should be finished."""
    first_operation: Indices  # offsets into `Operations`
    product: Annotated[Names, Column("name")]
    """The routing that it takes if it has none of its own."""
    release: Annotated[Floats, Column("moment", default=0, kinds=SCHEDULING)]
    """When it can begin."""
    weight: Annotated[Floats, Column("number", default=1, kinds=SCHEDULING)]
    """The factor on its tardiness."""
    lot_size: Annotated[
        Floats, Column("number", range=POSITIVE, if_empty="one lot", kinds=SCHEDULING)
    ]
    """Splits it into lots of at most so many units, which go their own ways."""
    size: Annotated[Floats, Column("number", default=1, kinds=SCHEDULING)]
    """The room that a unit takes in a furnace."""
    chained: Flags  # whether `precedence` has no rows for it, so that it goes in shop order
    own: OwnCells


class Operations(NamedTuple):
    """Each operation once, part by part."""

    names: Names  # unique within a part
    part: Indices
    first_alternative: Indices  # offsets into `Alternatives`
    lot: Indices  # its number from 1 in a part that is split, and else 0


class Alternatives(NamedTuple):
    """The rows of the `operations` table, sorted by operation and then by machine."""

    operation: Annotated[
        Indices,
        reference("part", "parts", "A part from the parts table, or a product.", fill_down="part"),
        reference(
            "operation",
            "operations",
            "The step. Steps like 10 or OP10 go by number, others in the order of the rows.",
            fill_down="part",
        ),
    ]
    machine: Annotated[Indices, reference("machine", "machines", unless="wait")]
    """A machine or work centre that can do the step. Give a row for each."""
    time: Annotated[Floats, Column("duration", required=True, unless="wait")]
    """The time for one unit on this machine."""
    tool_cost: Annotated[Floats, Column("number", default=0, kinds=PRODUCTION)]
    """The cost of tools for the whole lot. Empty means 0."""
    first_tool: Indices  # offsets into `tool`
    #: The tools of all the rows, ascending within each.
    tool: Annotated[Indices, Column("names", name="tools", refers_to="tools", kinds=LOADING)]
    """The tools that it needs, with commas or spaces between."""
    defect_rate: Annotated[
        Floats, Column("number", range=SHARE, partial_default=0, kinds=INSPECTION)
    ]
    """The share of units that it spoils, from 0 to 1."""
    setup: Annotated[Floats, Column("duration", default=0)]
    """The time to set up, once for the lot."""
    family: Annotated[Names, Column("name", kinds=SCHEDULING)]
    """Its family in changeovers and furnace loads."""
    wait: Annotated[Floats, Column("duration", default=0, kinds=SCHEDULING)]
    """The time on the clock until the lot can go on. With no machine, an outside step."""
    #: Its place in the shop's `crews`. A row with a skill is here once for each crew.
    crew: Annotated[
        Indices,
        Column(
            "names",
            "The resources, skills or tools that it holds from setup to end, like Fitter*2.",
            name="needs",
            refers_to="resources",
            kinds=SCHEDULING,
        ),
        Column(
            "names",
            "Those that it holds during its setup alone.",
            name="setup_needs",
            refers_to="resources",
            kinds=SCHEDULING,
        ),
    ]
    max_wait: Annotated[Floats, Column("duration", if_empty="no limit", kinds=SCHEDULING)]
    """The longest time on the clock from its end to the next step's start."""
    wait_calendar: Annotated[Names, Column("name", if_empty="all days", kinds=SCHEDULING)]
    """Only the days on which this calendar has a shift count towards the wait."""
    release: Annotated[Floats, Column("moment", default=0, kinds=SCHEDULING)]
    """When its material arrives."""
    transfer_batch: Annotated[
        Floats, Column("number", range=POSITIVE, if_empty="as in parts", kinds=SCHEDULING)
    ]
    """How many units move on together to the next step."""
    spread: Annotated[
        Floats, Column("number", range=SHARE, if_empty="as in settings", kinds=SCHEDULING)
    ]
    """For replays, the share by which its work may take more or less time."""
    lot_time: Floats  # the part of `time` that was given for the whole lot
    own: OwnCells


class Tools(NamedTuple):
    """The tool types. Without a `tools` table, they are those that the operations name."""

    names: Annotated[Names, key_column("tool")]
    """The name of the tool type, once for each."""
    copies: Annotated[Floats, Column("number", required=True, range=COUNT)]
    """How many of it the shop owns."""
    slots: Annotated[Floats, Column("number", required=True, range=COUNT)]
    """The slots that one takes in a magazine."""


class Transport(NamedTuple):
    """The trips as they were given, sorted. A station is the place after the machines."""

    source: Annotated[Indices, reference("from", "machines", fill_down="from")]
    """The machine where a trip starts."""
    target: Annotated[Indices, reference("to", "machines")]
    """The machine where it ends."""
    time: Annotated[Floats, Column("duration", required=True, range=EITHER_SIGN)]
    """The time for the trip. Negative or unlisted means no way."""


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
    time: Annotated[Floats, Column("duration", required=True)]
    """The time to change over."""
    machine: Annotated[
        Indices, Column("name", key=True, refers_to="machines", if_empty="any", absence_widens=True)
    ]
    """The machine that this holds for. Empty means any."""
