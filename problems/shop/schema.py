"""The tables of a shop and their columns: what each holds, and what it means to a planner."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from problems.shop.faults import quoted

FORMAT_VERSION = 1

Number = Literal["number", "amount", "positive", "count", "share"]


class Column(NamedTuple):
    """A `number` has either sign, an `amount` is 0 or more, and a `share` is from 0 to 1.

    A `copy` repeats what another table says, so it is never missed.
    """

    holds: Literal["name", "names", "flag", "copy", "anything"] | Number
    note: str = ""
    required: bool = True


Layout = Mapping[str, Column]

TABLES: dict[str, Layout] = {
    "settings": {
        "setting": Column("name", "The name of a setting. Only kind is required."),
        "value": Column("anything", "Its value. Leave it empty for the default."),
    },
    "machines": {
        "machine": Column("name", "The machine's name, once for each machine."),
        "capacity": Column("positive", "The time that the machine has available.", False),
        "tool_slots": Column("count", "The slots in its tool magazine.", False),
        "plant": Column("name", "The plant where it stands, if there are several.", False),
    },
    "parts": {
        "part": Column("name", "The name of the part type or order, once for each."),
        "quantity": Column("positive", "How many units are to be made."),
        "value": Column("amount", "What one unit is worth. Empty means 1.", False),
        "transfer_batch": Column(
            "positive", "How many units move on together. Empty means all of them.", False
        ),
        "due": Column("amount", "When it should be finished, counted from time 0.", False),
    },
    "operations": {
        "part": Column("name", "A part from the parts table."),
        "operation": Column(
            "name", "The step. Numbered steps go by number, others in the order of the rows."
        ),
        "machine": Column("name", "A machine that can do the step. Give a row for each."),
        "time": Column("amount", "The time for one unit on this machine."),
        "tool_cost": Column("amount", "The cost of tools for the whole lot. Empty means 0.", False),
        "tools": Column("names", "The tools that it needs, with commas or spaces between.", False),
        "defect_rate": Column("share", "The share of units that it spoils, from 0 to 1.", False),
    },
    "transport": {
        "from": Column("name", "The machine where a trip starts."),
        "to": Column("name", "The machine where it ends."),
        "time": Column("number", "The time for the trip. Negative or unlisted means no way."),
    },
    "tools": {
        "tool": Column("name", "The name of the tool type, once for each."),
        "copies": Column("count", "How many of it the shop owns."),
        "slots": Column("count", "The slots that one takes in a magazine."),
    },
    "precedence": {
        "part": Column("name", "A part whose steps need not form one chain."),
        "before": Column("name", "The operation that must come first."),
        "after": Column("name", "The operation that must wait for it."),
    },
    "setups": {
        "from_part": Column("name", "The part that the machine has just worked on."),
        "from_operation": Column("name", "The operation that it has just done."),
        "to_part": Column("name", "The part that comes next."),
        "to_operation": Column("name", "The operation that comes next."),
        "time": Column("amount", "The time to change over."),
        "machine": Column("name", "The machine that this holds for. Empty means any.", False),
    },
}

REQUIRED_TABLES = ("machines", "parts", "operations")

SETTING_NOTES = {
    "kind": "The question to ask: production, inspection, loading or scheduling.",
    "name": "The shop's name, for reports and run folders.",
    "note": "Any remark.",
    "agv_capacity": "How many units a vehicle carries on one trip.",
    "two_way_transport": "If true, a trip also serves the way back unless that has its own row.",
    "inspection_ratio": "The time to inspect, as a share of the work inspected.",
    "escape_factor": "How many times a part's work is lost when a defect is never caught.",
    "max_inspections": "The most inspections in a plan. Empty means no limit.",
    "final_inspection": "If true, every part is inspected after its last operation.",
    "allow_overload": "If false, no machine may be loaded above its capacity.",
    "flow": "lot: a part's operations follow one another. parallel: branches may overlap.",
    "setup_mode": "attached: a setup waits for the part. detached: it may be done ahead.",
    "interplant_time": "The time for a trip between plants that transport does not list.",
    "down": "Machines to leave out for now, with commas between. Their rows can stay.",
    "without": "Parts to leave out for now, with commas between. Their rows can stay.",
}
#: By table, the setting that leaves out some of its rows, and all that refers to them.
OMISSIONS = {"machines": "down", "parts": "without"}
#: These settings say how to read the files, and are no part of the shop.
READING_SETTINGS = ("decimal_mark", "format_version")
KNOWN_SETTINGS = (*SETTING_NOTES, *READING_SETTINGS)


def required(layout: Layout) -> list[str]:
    return [name for name, column in layout.items() if column.required]


def version_fault(version: Any) -> str | None:
    """Why a file of this `format_version` cannot be read, if it cannot."""
    if str(version) in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        return None
    return (
        f"format_version is {quoted(version)}, but this release reads version {FORMAT_VERSION}. "
        "If the file is from a newer release, upgrade fms-islands."
    )
