"""The scheduling template: a few days of a small machining shop, with a row of each sort."""

from typing import Any

#: By table, its headers and then its rows.
WEEK: dict[str, list[tuple[Any, ...]]] = {
    "machines": [
        ("machine", "work_center", "calendar"),
        ("Saw", None, "day"),
        ("Lathe", None, "two shifts"),
        ("Mill 1", "Milling", None),
        ("Mill 2", "Milling", "two shifts"),
    ],
    "parts": [
        ("part", "product", "quantity", "release", "due", "weight"),
        ("WO-101", "Shaft", 40, None, "2027-01-05", None),
        ("WO-102", "Flange", 60, None, "2027-01-05 14:00", 3),
        ("WO-103", "Housing", 20, None, "2027-01-07", None),
        ("WO-104", "Shaft", 80, "2027-01-05", "2027-01-08", None),
        ("WO-105", "Flange", 30, None, "2027-01-06", None),
        ("WO-106", "Housing", 35, "2027-01-05 10:00", "2027-01-08", None),
    ],
    "operations": [
        ("part", "operation", "machine", "setup", "time", "family", "wait", "needs", "setup_needs"),
        ("Shaft", 10, "Saw", 10, 2, None, None, None, None),
        ("Shaft", 20, "Lathe", 30, 6, "steel", None, None, "Setter"),
        ("Shaft", 30, "Milling", 20, 4, "steel", None, None, "Setter"),
        ("Flange", 10, "Lathe", 25, 5, "alu", None, None, "Setter"),
        ("Flange", 20, "Milling", 30, 7, "alu", None, None, "Setter"),
        ("Housing", 10, "Milling", 45, 14, "steel", None, "Fixture", "Setter"),
        ("Housing", 20, None, None, None, None, 1440, None, None),
        ("Housing", 30, "Mill 1", 20, 6, "steel", None, "Fixture", "Setter"),
    ],
    "shifts": [
        ("calendar", "days", "from", "to"),
        ("day", "Mon-Fri", "06:00", "14:00"),
        ("two shifts", "Mon-Fri", "06:00", "22:00"),
    ],
    "resources": [
        ("resource", "count", "calendar"),
        ("Setter", 1, "two shifts"),
        ("Fixture", 1, None),
    ],
    "downtime": [("what", "from", "to"), ("Mill 2", "2027-01-05 08:00", "2027-01-05 12:00")],
    "changeovers": [
        ("from_family", "to_family", "time"),
        ("steel", "alu", 30),
        ("alu", "steel", 15),
    ],
    "progress": [("part", "operation", "done", "machine"), ("WO-101", 20, 12, "Lathe")],
    "pins": [
        ("part", "operation", "machine", "start"),
        ("WO-105", 20, "Mill 2", "2027-01-06 08:00"),
    ],
}


def starter_week() -> dict[str, Any]:
    """The tables, as `read_shop` takes them."""
    tables = {
        name: [dict(zip(headers, row, strict=True)) for row in rows]
        for name, (headers, *rows) in WEEK.items()
    }
    return {"settings": {"kind": "scheduling", "start": "2027-01-04 06:00"}, **tables}
