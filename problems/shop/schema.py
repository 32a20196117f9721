"""The tables and settings of a shop, with the one declaration of each column.

To add a column, add a field that is annotated with a `Column`. Reading, checking, the `Shop`'s
arrays, omitting machines and parts, writing and templates all follow from it, and
`python -m tests.shop.doc_tables` enters it in docs/shops.md. A setting is added to `Settings` in
the same way.

Each field has one entry for each row, in shop order. A number that was not given and has no default
is NaN. A `first_*` field holds offsets, as in a CSR matrix: what belongs to row i runs from
first[i] up to first[i + 1].
"""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from operators.arrays import Floats, Indices
from problems.shop.column import COUNT, NON_NEGATIVE, POSITIVE, SHARE, Column, Layout, layout_of
from problems.shop.faults import quoted

FORMAT_VERSION = 1


class Settings(BaseModel):
    """The `settings` table. The default and range of a setting are those of its pydantic field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Annotated[
        str,
        Column("keyword", "The question to ask: production, inspection, loading or scheduling."),
    ]
    name: Annotated[
        str,
        Column("name", "The shop's name, for reports and run folders.", if_empty="the file's name"),
    ] = "shop"
    note: Annotated[str, Column("text", "Any remark.")] = ""
    agv_capacity: Annotated[
        float, Column("number", "How many units a vehicle carries on one trip.")
    ] = Field(10, gt=0)
    two_way_transport: Annotated[
        bool,
        Column("flag", "If true, a trip also serves the way back unless that has its own row."),
    ] = False
    inspection_ratio: Annotated[
        float, Column("number", "The time to inspect, as a share of the work inspected.")
    ] = Field(0.05, ge=0)
    escape_factor: Annotated[
        float,
        Column("number", "How many times a part's work is lost when a defect is never caught."),
    ] = Field(10, ge=0)
    max_inspections: Annotated[
        int | None, Column("number", "The most inspections in a plan. Empty means no limit.")
    ] = Field(None, ge=0)
    final_inspection: Annotated[
        bool, Column("flag", "If true, every part is inspected after its last operation.")
    ] = False
    allow_overload: Annotated[
        bool, Column("flag", "If false, no machine may be loaded above its capacity.")
    ] = True
    flow: Annotated[
        Literal["lot", "parallel"],
        Column(
            "keyword",
            "lot: a part's operations follow one another. parallel: branches may overlap.",
        ),
    ] = "lot"
    setup_mode: Annotated[
        Literal["attached", "detached"],
        Column("keyword", "attached: a setup waits for the part. detached: it may be done ahead."),
    ] = "attached"
    interplant_time: Annotated[
        float | None,
        Column("number", "The time for a trip between plants that transport does not list."),
    ] = Field(None, ge=0)


def _key(name: str, note: str) -> Column:
    """The column that names the rows of its table."""
    return Column("name", note, name, required=True, key=True)


def _reference(name: str, table: Any, note: str, **options: Any) -> Column:
    """A key column that names a row of another table."""
    return Column("name", note, name, required=True, key=True, refers_to=table, **options)


class Machines(NamedTuple):
    """The machines, in the order of their table."""

    names: Annotated[tuple[str, ...], _key("machine", "The machine's name, once for each machine.")]
    capacity: Annotated[
        Floats,
        Column(
            "number",
            "The time that the machine has available.",
            range=POSITIVE,
            if_empty="no limit",
            zero_suggests_omission=True,
        ),
    ]
    tool_slots: Annotated[Floats, Column("number", "The slots in its tool magazine.", range=COUNT)]
    plant: Annotated[
        tuple[str, ...],
        Column("name", "The plant where it stands, if there are several.", if_empty="one plant"),
    ]


class Parts(NamedTuple):
    """The part types or orders, in the order of their table."""

    names: Annotated[
        tuple[str, ...], _key("part", "The name of the part type or order, once for each.")
    ]
    quantity: Annotated[
        Floats,
        Column(
            "number",
            "How many units are to be made.",
            suggested_for=("qty",),
            required=True,
            range=POSITIVE,
            zero_suggests_omission=True,
        ),
    ]
    value: Annotated[
        Floats,
        Column("number", "What one unit is worth. Empty means 1.", range=NON_NEGATIVE, default=1),
    ]
    transfer_batch: Annotated[
        Floats,
        Column(
            "number",
            "How many units move on together. Empty means all of them.",
            suggested_for=("batch",),
            range=POSITIVE,
            default="quantity",
        ),
    ]
    due: Annotated[
        Floats,
        Column(
            "number",
            "When it should be finished, counted from time 0.",
            suggested_for=("deadline",),
            range=NON_NEGATIVE,
        ),
    ]
    first_operation: Indices  # offsets into `Operations`


class Operations(NamedTuple):
    """Each operation once, part by part."""

    names: tuple[str, ...]  # unique within a part
    part: Indices
    first_alternative: Indices  # offsets into `Alternatives`


class Alternatives(NamedTuple):
    """The rows of the `operations` table, sorted by operation and then by machine."""

    operation: Annotated[
        Indices,
        _reference("part", "parts", "A part from the parts table."),
        _reference(
            "operation",
            "operations",
            "The step. Numbered steps go by number, others in the order of the rows.",
            suggested_for=("op",),
        ),
    ]
    machine: Annotated[
        Indices,
        _reference("machine", "machines", "A machine that can do the step. Give a row for each."),
    ]
    time: Annotated[
        Floats,
        Column(
            "number", "The time for one unit on this machine.", required=True, range=NON_NEGATIVE
        ),
    ]
    tool_cost: Annotated[
        Floats,
        Column(
            "number",
            "The cost of tools for the whole lot. Empty means 0.",
            range=NON_NEGATIVE,
            default=0,
        ),
    ]
    defect_rate: Annotated[
        Floats,
        Column(
            "number",
            "The share of units that it spoils, from 0 to 1.",
            range=SHARE,
            partial_default=0,
        ),
    ]
    first_tool: Indices  # offsets into `tool`
    #: The tools of all the rows, ascending within each.
    tool: Annotated[
        Indices,
        Column(
            "names",
            "The tools that it needs, with commas or spaces between.",
            name="tools",
            refers_to="tools",
            left_of="defect_rate",
        ),
    ]


class Transport(NamedTuple):
    """The trips as they were given, sorted by source and then by target."""

    source: Annotated[Indices, _reference("from", "machines", "The machine where a trip starts.")]
    target: Annotated[Indices, _reference("to", "machines", "The machine where it ends.")]
    time: Annotated[
        Floats,
        Column(
            "number", "The time for the trip. Negative or unlisted means no way.", required=True
        ),
    ]


class Tools(NamedTuple):
    """The tool types. Without a `tools` table, they are those that the operations name."""

    names: Annotated[tuple[str, ...], _key("tool", "The name of the tool type, once for each.")]
    copies: Annotated[
        Floats, Column("number", "How many of it the shop owns.", required=True, range=COUNT)
    ]
    slots: Annotated[
        Floats,
        Column("number", "The slots that one takes in a magazine.", required=True, range=COUNT),
    ]


class Precedence(NamedTuple):
    """The arcs of an acyclic graph, sorted. Each joins two operations of one part."""

    before: Annotated[
        Indices,
        _reference("part", "parts", "A part whose steps need not form one chain."),
        _reference("before", "operations", "The operation that must come first."),
    ]
    after: Annotated[
        Indices, _reference("after", "operations", "The operation that must wait for it.")
    ]


class Setups(NamedTuple):
    """Sequence-dependent setup times, sorted. A machine's own row overrides one with machine -1."""

    before: Annotated[
        Indices,
        _reference("from_part", "parts", "The part that the machine has just worked on."),
        _reference("from_operation", "operations", "The operation that it has just done."),
    ]
    after: Annotated[
        Indices,
        _reference("to_part", "parts", "The part that comes next."),
        _reference("to_operation", "operations", "The operation that comes next."),
    ]
    machine: Annotated[
        Indices,
        Column(
            "name",
            "The machine that this holds for. Empty means any.",
            key=True,
            refers_to="machines",
            if_empty="any",
        ),
    ]
    time: Annotated[
        Floats,
        Column(
            "number",
            "The time to change over.",
            required=True,
            range=NON_NEGATIVE,
            left_of="machine",
        ),
    ]


#: By table, the class that holds its rows. A `Shop` has each under its name in lower case.
RECORDS: dict[str, type] = {
    "machines": Machines,
    "parts": Parts,
    "operations": Alternatives,
    "transport": Transport,
    "tools": Tools,
    "precedence": Precedence,
    "setups": Setups,
}
TABLES: dict[str, Layout] = {
    "settings": {
        "setting": Column("name", "The name of a setting. Only kind is required.", required=True),
        "value": Column("any", "Its value. Leave it empty for the default.", required=True),
    },
    **{table: layout_of(record) for table, record in RECORDS.items()},
}
REQUIRED_TABLES = ("machines", "parts", "operations")

#: By table, the setting that omits some of its rows, and every row that refers to them.
OMISSIONS = {"machines": "down", "parts": "without"}
#: The settings that a template lists.
SETTINGS: Layout = layout_of(Settings) | {
    setting: Column(
        "names", f"{table.title()} to leave out for now, with commas between. Their rows can stay."
    )
    for table, setting in OMISSIONS.items()
}
#: The settings that say how to read the files, and are no part of the shop.
FILE_SETTINGS: Layout = {
    "decimal_mark": Column("keyword", "point or comma: how to read a number such as 1,234."),
    "format_version": Column("number", "The version of the format.", default=FORMAT_VERSION),
}
KNOWN_SETTINGS: Layout = {**SETTINGS, **FILE_SETTINGS}


def version_fault(version: Any) -> str | None:
    """Why a file of this `format_version` cannot be read, or None if it can."""
    if str(version) in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        return None
    return (
        f"format_version is {quoted(version)}, but this release reads version {FORMAT_VERSION}. "
        "If the file is from a newer release, upgrade fms-islands."
    )
