"""The tables of a random machining shop's week: orders, shifts, setters and work under way."""

import math
from datetime import date, timedelta
from itertools import permutations
from typing import Any

from problems.examples.portable_random import PortableRandom

Rows = list[dict[str, Any]]
MONDAY = date(2027, 1, 4)
#: By work centre: its share of the machines, and the least and most minutes of a setup and a unit.
CENTERS = {
    "SAW": (1, (5, 15), (1, 3)),
    "TURN": (2, (20, 45), (3, 9)),
    "MILL": (3, (20, 60), (4, 12)),
    "GRIND": (1, (15, 30), (2, 6)),
    "QC": (1, (5, 10), (1, 2)),
}
#: The work centres whose machines a setter changes over. Those of MILL run on through the night.
SET_UP = ("TURN", "MILL", "GRIND")
FAMILIES = (
    *("steel", "alu", "brass", "cast", "stainless", "bronze"),
    *("titanium", "copper", "nylon", "zinc", "nickel", "acetal"),
)
#: The open minutes of a working day in two shifts.
DAY = 960


def week_tables(rng: PortableRandom, machines: int, orders: int, tight: bool) -> dict[str, Any]:
    """There are at least five machines. A shop with many orders runs for more than a week."""
    counts = _machine_counts(machines)
    families = FAMILIES[: min(4 + orders // 250, len(FAMILIES))]
    routings = {
        f"P-{number + 1:03}": _routing(rng, families) for number in range(math.ceil(orders / 3))
    }
    parts = [
        {
            "part": f"WO-{number + 101}",
            "product": list(routings)[rng.integer(0, len(routings) - 1)],
            "quantity": 5 * rng.integer(2, 12),
            "weight": (1, 1, 1, 2, 4)[rng.integer(0, 4)],
        }
        for number in range(orders)
    ]
    _add_dates(rng, parts, routings, counts, tight)
    ordered = {order["product"] for order in parts}
    return {
        "settings": {"start": f"{MONDAY} 06:00", "time_unit": "min"},
        "machines": [
            {"machine": f"{center} {number + 1}", "work_center": center}
            | ({} if center == "MILL" else {"calendar": "two shifts"})
            for center, count in counts.items()
            for number in range(count)
        ],
        "parts": parts,
        "operations": [
            {"part": product, "operation": 10 * step, **row}
            for product, rows in routings.items()
            for step, row in enumerate(rows if product in ordered else (), 1)
        ],
        "shifts": [
            {"calendar": "two shifts", "days": "Mon-Fri", "from": "06:00", "to": "22:00"},
            {"calendar": "long day", "days": "Mon-Fri", "from": "06:00", "to": "18:00"},
        ],
        "resources": [
            {"resource": "Setter", "count": math.ceil(machines / 4), "calendar": "two shifts"},
            {
                "resource": "Inspector",
                "count": math.ceil(counts["QC"] * 0.7),
                "calendar": "long day",
            },
        ],
        "downtime": [{"what": "MILL 1", "from": f"{_day(1)} 08:00", "to": f"{_day(1)} 14:00"}],
        "changeovers": [
            {"from_family": before, "to_family": after, "time": 15 * rng.integer(1, 4)}
            for before, after in permutations(families, 2)
        ],
        "progress": [{"part": parts[0]["part"], "operation": 10, "done": 5, "machine": "SAW 1"}],
    }


def _machine_counts(machines: int) -> dict[str, int]:
    """One for each work centre, and the others by their shares."""
    counts = dict.fromkeys(CENTERS, 1)
    for _ in range(machines - len(CENTERS)):
        counts[min(counts, key=lambda center: (counts[center] + 1) / CENTERS[center][0])] += 1
    return counts


def _routing(rng: PortableRandom, families: tuple[str, ...]) -> Rows:
    """Sawing, some turning and milling, perhaps hardening outside and grinding, and inspection."""
    family = families[rng.integer(0, len(families) - 1)]
    centers = [
        "SAW",
        *(("TURN", "MILL", "MILL")[rng.integer(0, 2)] for _ in range(rng.integer(1, 3))),
    ]
    centers += [[], [], ["GRIND"], ["", "GRIND"]][rng.integer(0, 3)] + ["QC"]
    rows: Rows = []
    for center in centers:
        if not center:
            rows.append({"wait": 1440})
            continue
        _, setup, time = CENTERS[center]
        rows.append({"machine": center, "setup": rng.integer(*setup), "time": rng.integer(*time)})
        if center in SET_UP:
            rows[-1] |= {"family": family, "setup_needs": ["Setter"]}
        elif center == "QC":
            rows[-1]["needs"] = ["Inspector"]
    return rows


def _add_dates(
    rng: PortableRandom, parts: Rows, routings: dict[str, Rows], counts: dict[str, int], tight: bool
) -> None:
    """Each order is due some time after the busiest work centre can have reached it."""
    load = dict.fromkeys(counts, 0.0)
    for number, order in enumerate(parts):
        own = 0.0
        for row in routings[order["product"]]:
            work = row.get("setup", 0) + order["quantity"] * row.get("time", 0)
            own += work + row.get("wait", 0)
            if "machine" in row:
                load[row["machine"]] += (work + 20) / counts[row["machine"]]
        reached = max(load.values()) * (0.55 if tight else 1.0)
        order["due"] = str(_day(int((reached + own) / DAY) + rng.integer(0, 1)))
        if number and reached > DAY and not rng.integer(0, 3):
            order["release"] = str(_day(int(reached / DAY) - 1))


def _day(working_days: int) -> date:
    return MONDAY + timedelta(days=working_days // 5 * 7 + working_days % 5)
