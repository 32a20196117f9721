"""Small random shops that between them use all that a real shop adds, in its awkward forms."""

import contextlib
import functools
import itertools
import random

from problems.scheduling.model import MAKESPAN, scheduling_data
from problems.scheduling.rules import Rules, rules_in_use
from problems.shop.faults import ShopError
from problems.shop.reader import read_shop
from tests.scheduling.shops import random_tables

#: Times are in hours. Work often ends exactly at a closing, since all of these are whole hours.
SHIFTS = {
    "day": [("Mon-Fri", "06:00", "14:00")],
    "split": [("Mon-Sat", "08:00", "12:00"), ("Mon-Fri", "13:00", "17:00")],
    "night": [("Sun-Thu", "22:00", "06:00")],
    "overlapping": [("Mon-Fri", "04:00", "12:00"), ("Tue-Sun", "10:00", "00:00")],
    "round the clock": [("Fri-Mon", "07:00", "07:00")],
}


@functools.cache
def random_week(seed, *, parts=4, operations=4, machines=3, fractions=True, pins=True):
    """A shop of at most this size. It may have no feasible plan."""
    for attempt in itertools.count():
        rng = random.Random(f"{seed} {attempt}")
        tables = random_tables(rng.random(), parts, operations, machines, fractions)
        add_week(rng, tables, pins)
        try:
            return read_shop(tables)
        except ShopError as error:  # random assembly and progress can contradict themselves
            assert any(
                words in str(error)
                for words in ("wait for each other", "is running", "no work is left")
            ), error


@functools.cache
def week_for(method, seed, *, parts=6, operations=5, machines=3):
    """A random week, less the columns and tables of the rules that a search does not support."""
    scope = method.scopes[seed // 2 % len(method.scopes)]
    for attempt in itertools.count():
        rng = random.Random(f"{seed} {attempt}")
        tables = random_tables(rng.random(), parts, operations, machines)
        add_week(rng, tables, Rules.FIXED_STARTS in scope.rules)
        dropped = {"needs", "setup_needs"}
        if Rules.CALENDARS not in scope.rules:
            dropped |= {"calendar", "downtime"}
        if Rules.FIXED_STARTS not in scope.rules or rng.random() < 0.3:
            dropped |= {"progress", "pins"}
        dropped |= {name for name in ("wait", "transport", "changeovers") if rng.random() < 0.4}
        dropped |= {name for name in ("setups", "transfer_batch") if rng.random() < 0.4}
        tables = {
            name: [{key: row[key] for key in row if key not in dropped} for row in rows]
            if name != "settings"
            else rows
            for name, rows in tables.items()
            if name not in dropped
        }
        with contextlib.suppress(ShopError):
            shop = read_shop(tables)
            if scope.covers(rules_in_use(scheduling_data(shop)), [MAKESPAN]):
                return shop


def add_week(rng, tables, pins):
    def perhaps(chance):
        return rng.random() < chance

    def calendar(chance):
        return rng.choice(list(SHIFTS)) if perhaps(chance) else None

    start = f"2027-01-{rng.randint(4, 10):02} {rng.choice([0, 6, 13, 22]):02}:00"
    tables["settings"] |= {"start": start, "time_unit": "h", "progress_gaps": "fill"}
    tables["settings"]["use_capacity"] = True
    machines = [row["machine"] for row in tables["machines"]]
    share = rng.choice([0, 0.7, 0.7])
    for row in tables["machines"]:
        row["calendar"] = calendar(share)
    for row in tables["parts"]:
        row |= {
            "release": rng.randint(-5, 30) if perhaps(0.3) else None,
            "weight": rng.randint(0, 3),
        }
    tables["shifts"] = [
        {"calendar": name, "days": days, "from": begin, "to": end}
        for name, rows in SHIFTS.items()
        for days, begin, end in rows
    ]
    tables["resources"] = [
        {"resource": name, "count": rng.choice([1, 1, 1, 2]), "calendar": calendar(share / 3)}
        for name in ("Setter", "Operator")
    ]
    needed, families = rng.choice([0, 0.3, 0.7]), [None, "a", "b"]
    for row in tables["operations"]:
        row |= {
            "setup": rng.choice([0, 0, 1, 2, 4]),
            "wait": rng.choice([0, 0, 0, 3, 20]),
            "family": rng.choice(families),
            "needs": ["Operator"] if perhaps(needed / 2) else None,
            "setup_needs": rng.choice([["Setter"], ["Setter", "Operator"]])
            if perhaps(needed)
            else None,
        }
    steps = list(dict.fromkeys((row["part"], row["operation"]) for row in tables["operations"]))
    rows = rng.sample(tables["operations"], len(tables["operations"]))
    one_each = list({(row["part"], row["operation"]): row for row in rows}.values())
    if perhaps(0.3):
        tables["operations"].append({"part": steps[-1][0], "operation": steps[-1][1], "wait": 9})
    if perhaps(0.3) and len({part for part, _ in steps}) > 1:
        one = rng.choice(steps)
        other = rng.choice([step for step in steps if step[0] != one[0]])
        arc = {"part": one[0], "before": one[1], "after_part": other[0], "after": other[1]}
        tables["precedence"] = [*tables.get("precedence", ()), arc]
    tables["changeovers"] = [
        {"from_family": before, "to_family": after, "machine": machine, "time": rng.randint(0, 5)}
        for before, after, machine in itertools.product(families, "ab", [None, machines[0]])
        if perhaps(0.3)
    ]
    tables["downtime"] = [
        {
            "what": rng.choice([None, "day", "Setter", *machines]),
            "from": at,
            "to": at + rng.randint(1, 30),
        }
        for at in (rng.randint(-10, 60) for _ in range(rng.choice([0, 1, 3])))
    ]
    keys = ("part", "operation", "machine")
    tables["progress"] = [
        {key: row[key] for key in keys[: rng.randint(2, 3)]} | {"done": rng.randint(0, 2)}
        for row in one_each[: rng.choice([0, 0, 1, 2])]
    ]
    tables["pins"] = [
        {key: row[key] for key in keys} | {"start": rng.randint(0, 150) if perhaps(0.8) else None}
        for row in one_each[2:][: rng.choice([0, 1, 2]) * pins]
    ]


def small_shop(operations, machines=("M",), parts=None, settings=None, **tables):
    """A scheduling shop. An operation is a part, a step, a machine, a time, and more columns.

    `machines` and `parts` may have dicts in place of names. A part has a quantity of 1.
    """
    rows = [
        dict(zip(("part", "operation", "machine", "time"), row, strict=False)) | dict(*row[4:])
        for row in operations
    ]
    parts = parts or dict.fromkeys(row["part"] for row in rows)
    return {
        "settings": {"kind": "scheduling", **(settings or {})},
        "machines": [each if isinstance(each, dict) else {"machine": each} for each in machines],
        "parts": [
            {"quantity": 1} | (each if isinstance(each, dict) else {"part": each}) for each in parts
        ],
        "operations": rows,
        **tables,
    }


def shift(calendar, days, begin, end):
    return {"calendar": calendar, "days": days, "from": begin, "to": end}
