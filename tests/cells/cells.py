"""Small random cells: random weeks, each with a few of the rules of a cell."""

import contextlib
import functools
import itertools
import random

from problems.shop.faults import ShopError
from problems.shop.reader import read_shop
from tests.real_shops.weeks import SHIFTS, add_week, shift
from tests.scheduling.shops import random_tables


@functools.cache
def random_cell(seed, *, parts=4, operations=3, machines=3, fractions=True):
    """A shop of at most this size, before its lots. It may have no feasible plan."""
    for attempt in itertools.count():
        rng = random.Random(f"cell {seed} {attempt}")
        tables = random_tables(rng.random(), parts, operations, machines, fractions)
        add_week(rng, tables, pins=rng.random() < 0.4)
        for name in ("setups", "progress", "precedence"):
            if rng.random() < 0.5:
                tables.pop(name, None)
        for add in rng.sample(RULES, rng.choice([1, 2, 3, 5])):
            add(rng, tables)
        with contextlib.suppress(ShopError):  # such as a hold on branches that names no step
            return read_shop(tables)


def _vehicles(rng, tables):
    places = [row["machine"] for row in tables["machines"]]
    station = rng.choice([None, "Station", "Station", places[0]])
    tables["settings"] |= {"vehicles": rng.choice([None, 1, 1, 2]), "station": station}
    tables["transport"] = [
        {"from": one, "to": other, "time": rng.randint(0, 4)}
        for one, other in itertools.permutations(places + ["Station"] * (station == "Station"), 2)
        if rng.random() < 0.97
    ]


def _lots(rng, tables):
    tables["settings"]["repeat_setup"] = rng.random() < 0.5
    for row in tables["parts"]:
        row |= {"lot_size": rng.choice([None, 3]), "product": rng.choice([None, "X"])}


def _holds(rng, tables):
    tables["resources"] += [{"resource": name, "count": rng.randint(1, 2)} for name in "PF"]
    tables["holds"] = [
        {"part": row["part"], "resource": name, rng.choice(["from", "to"]): step}
        for row in tables["parts"]
        for name, step in (("P", None), ("F", rng.choice(["1", "2"])))
        if rng.random() < (0.8 if name == "P" else 0.3)
    ]


def _furnaces(rng, tables):
    for row in tables["machines"][: rng.randint(1, 2)]:
        row["batch_capacity"] = rng.choice([4, 8, 12])
    for row in tables["operations"]:
        row["family"] = rng.choice(["a", "a", "a", row.get("family")])
    tables["parts"][0]["size"] = rng.choice([1, 2])


def _waits(rng, tables):
    for row in tables["operations"]:
        if rng.random() < 0.5:
            row["max_wait"] = row["wait"] + rng.choice([0, 5, 10, 20])


def _pauses_and_dates(rng, tables):
    for row in tables["machines"]:
        row |= {"can_pause": rng.random() < 0.7, "efficiency": rng.choice([1, 2])}
    for row in tables["operations"]:
        row["release"] = rng.choice([None, None, rng.randint(0, 40)])
        row["wait_calendar"] = rng.choice([None, None, "day", "night"])
        row["transfer_batch"] = rng.choice([None, None, 1, 2])


def _people(rng, tables):
    for row in tables["resources"][:2]:
        row["skills"] = ["Milling"]
    for name, count in rng.choice([[], [("day", 2), ("night", 1)], [("day", 1), ("night", 1)]]):
        tables["resources"].append({"resource": "Team", "count": count, "calendar": name})
    names = [["Milling"], ["Milling*2"], ["Operator*0.5"], ["Milling*0.5"], [], []]
    names += [["Team"]] * 4 * (tables["resources"][-1]["resource"] == "Team")
    for row in tables["operations"]:
        if row.get("machine"):
            row[rng.choice(["needs", "setup_needs"])] = rng.choice(names)


def _calendars(rng, tables):
    if rng.random() < 0.3:
        tables["settings"] |= {"time_zone": "Europe/Berlin", "start": "2027-03-26 06:00"}
    day = tables["settings"]["start"][:8] + str(
        rng.randint(11, 12) + 16 * ("time_zone" in tables["settings"])
    )
    tables["settings"]["horizon"] = 200
    tables["shifts"].append(shift(rng.choice(list(SHIFTS)), day, "12:00", "20:00"))
    for row in tables["machines"][:2]:
        row["calendar"] = rng.choice(["day", "day", row["calendar"]])
    if rng.random() < 0.7:
        days = rng.choice(["Sat", "Mon-Tue", day])
        tables["shifts"].append(shift("day", days, "10:00", "18:00") | {"cost": 3})
    if rng.random() < 0.2:
        tables["shifts"].append(shift("once", day, "00:00", "00:00"))
        tables["machines"][-1]["calendar"] = "once"


RULES = (_vehicles, _lots, _holds, _furnaces, _waits, _pauses_and_dates, _people, _calendars)
