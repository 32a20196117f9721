"""The small shop of each kind that `islands new` writes as a template, for a planner to edit."""

from collections.abc import Sequence
from typing import Any

from problems.errors import unknown
from problems.shop.model import Shop
from problems.shop.reader import read_shop
from problems.shop.starter_week import starter_week

MACHINES = ("Lathe", "Mill 1", "Mill 2")
PARTS = (("Shaft", 40, 6), ("Flange", 25, 9), ("Housing", 20, 14))
#: part, operation, machine, time, tool_cost, tools, defect_rate
OPERATIONS = (
    ("Shaft", "10", "Lathe", 4, 3, ["Turn"], 0.01),
    ("Shaft", "10", "Mill 1", 7, 2, ["Turn", "Face"], 0.02),
    ("Shaft", "20", "Mill 1", 3, 4, ["Slot"], 0.02),
    ("Shaft", "20", "Mill 2", 2.5, 6, ["Slot"], 0.01),
    ("Flange", "10", "Lathe", 6, 2, ["Turn"], 0.03),
    ("Flange", "10", "Mill 2", 8, 1, ["Face"], 0.01),
    ("Flange", "20", "Mill 1", 5, 3, ["Drill"], 0.01),
    ("Flange", "20", "Mill 2", 4, 5, ["Drill"], 0.02),
    ("Housing", "10", "Mill 1", 9, 4, ["Face"], 0.02),
    ("Housing", "10", "Mill 2", 7, 7, ["Face"], 0.04),
    ("Housing", "20", "Lathe", 8, 2, ["Drill"], 0.01),
    ("Housing", "20", "Mill 2", 5, 5, ["Drill"], 0.01),
    ("Housing", "30", "Mill 1", 4, 3, ["Slot", "Drill"], 0.005),
)
OPERATION_COLUMNS = ("part", "operation", "machine", "time", "tool_cost", "tools", "defect_rate")
#: By kind: the question, and the optional columns of operations that it uses.
QUESTIONS = {
    "production": (
        "Which machine should do each operation? No load may pass its machine's capacity, and a "
        "trip that transport does not list is impossible.",
        ["tool_cost"],
    ),
    "inspection": (
        "Which machine should do each operation, and after which ones should the part be "
        "inspected? defect_rate is the share of units that an operation spoils.",
        ["tool_cost", "defect_rate"],
    ),
    "loading": (
        "Which parts go into the next batch, and on which machines? A machine's tools must fit "
        "its tool_slots, and a tool serves only as many machines as it has copies.",
        ["tools"],
    ),
    "scheduling": (
        "When and where should each operation run? A part is an order, which takes the routing of "
        "its product. Set start in settings to the moment from which to plan.",
        [],
    ),
}
ADVICE = (
    "Replace the rows with your own. A row of operations says that this machine can do this "
    "operation, in this time per unit. Use one unit of time throughout, and empty the "
    "tables that you do not need."
)


def starter_advice(kind: str) -> str:
    """The question that the kind asks, and how to fill in its template."""
    return f"{QUESTIONS[kind][0]}\n{ADVICE}"


def starter_shop(kind: str) -> Shop:
    """A few parts on a few machines, with the tables and columns that the kind uses."""
    if kind not in QUESTIONS:
        raise unknown("kind", kind, QUESTIONS)
    if kind == "scheduling":
        return read_shop(starter_week())
    used = (*OPERATION_COLUMNS[:4], *QUESTIONS[kind][1])
    shop: dict[str, Any] = {
        "settings": {"kind": kind},
        "machines": [{"machine": name, "capacity": 600} for name in MACHINES],
        "parts": _rows(("part", "quantity"), PARTS),
        "operations": [
            {column: row[column] for column in used} for row in _rows(OPERATION_COLUMNS, OPERATIONS)
        ],
        "transport": [
            {"from": start, "to": end, "time": 3 * abs(here - there)}
            for here, start in enumerate(MACHINES)
            for there, end in enumerate(MACHINES)
            if start != end
        ],
    }
    if kind == "inspection":
        shop["settings"]["max_inspections"] = 4
    elif kind == "loading":
        del shop["transport"]
        shop |= _loading_tables()
    return read_shop(shop)


def _loading_tables() -> dict[str, Any]:
    tools = (("Turn", 1, 2), ("Face", 2, 3), ("Slot", 1, 2), ("Drill", 2, 1))
    return {
        "machines": [{"machine": name, "capacity": 240, "tool_slots": 4} for name in MACHINES],
        "parts": _rows(("part", "quantity", "value"), PARTS),
        "tools": _rows(("tool", "copies", "slots"), tools),
    }


def _rows(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[dict[str, Any]]:
    """Records of the first values of each row."""
    return [dict(zip(columns, row, strict=False)) for row in rows]
