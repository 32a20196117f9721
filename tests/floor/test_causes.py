"""Why orders are late, what is busiest, and how both are put into words."""

import re

import numpy as np
import pytest

import islands
from islands.cli.summary import breach_lines, late_order_text, show_summary
from problems.kind import Plan
from problems.scheduling.analysis import busy_times, uses
from problems.scheduling.checker import checked_schedule
from problems.scheduling.lateness import Lateness
from tests.cells.cells import random_cell
from tests.real_shops.weeks import random_week, shift, small_shop

#: Hours from Monday 06:00, when the day shift begins.
MONDAY = {"start": "2027-01-04 06:00", "time_unit": "h"}
DAYS = {
    "machines": [{"machine": name, "calendar": "day"} for name in "MN"],
    "settings": MONDAY,
    "shifts": [shift("day", "Mon-Fri", "6:00", "14:00")],
}


def evaluated(steps, starts, parts={}, plan={}, **tables):  # noqa: B006
    """The steps at these starts, with every order due at time 0 unless `parts` says otherwise."""
    tables = small_shop(steps, **tables)
    for row in tables["parts"]:
        row |= {"due": 0} | parts.get(row["part"], {})
    rows = [
        {name: row[name] for name in ("part", "operation", "machine")}
        | {name: cells[at] for name, cells in ({"start": starts} | plan).items()}
        for at, row in enumerate(tables["operations"])
    ]
    result = islands.evaluate(tables, rows)
    assert result.feasible, result.breaches
    return result


def order(result, part):
    return next(each for each in result.schedule["late"] if each["part"] == part)


def causes(result, part):
    return {each["cause"]: round(each["time"], 6) for each in order(result, part)["causes"]}


def test_a_night_belongs_to_the_queue_and_is_closed_time_only_with_nothing_ahead():
    # A takes all Monday. B has waited for it since 0, and C is released on Monday night.
    steps = [("A", 1, "M", 8), ("B", 1, "M", 2), ("C", 1, "N", 2)]
    result = evaluated(steps, [0, 24, 24], {"C": {"release": 18}}, **DAYS)
    assert causes(result, "B") == {"waiting for M": 24, "of its own work": 2}
    assert causes(result, "C") == {"in closed time": 6, "of its own work": 2}
    assert order(result, "C")["why"] == (
        "too late even in an empty shop; released Tue 5 Jan 00:00; "
        "6 h in closed time; 2 h of its own work"
    )


@pytest.mark.parametrize("night_shift", [False, True])
def test_a_holiday_is_the_plants_and_a_breakdown_the_machines(night_shift):
    # The work takes Monday, pauses on Tuesday and Wednesday morning, and ends at 14:00.
    tables = DAYS | {
        "downtime": [
            {"what": None, "from": "2027-01-05", "to": "2027-01-05"},
            {"what": "M", "from": "2027-01-06 06:00", "to": "2027-01-06 10:00"},
            {"what": "M", "from": "2027-01-04 20:00", "to": "2027-01-04 22:00"},  # costs nothing
        ]
    }
    if night_shift:
        tables["machines"] = [DAYS["machines"][0], {"machine": "N", "calendar": "night"}]
        tables["shifts"] = [*DAYS["shifts"], shift("night", "Mon-Fri", "22:00", "6:00")]
    assert causes(evaluated([("A", 1, "M", 12)], [0], **tables), "A") == {
        "while the whole plant is closed": 24,
        "in closed time": 16,
        "of its own work": 12,
        "while M is down": 4,
    }


def test_of_two_needs_the_one_that_is_lacking_is_named():
    both = {"setup": 1, "needs": "Vice", "setup_needs": "Kim"}
    steps = [("A", 1, "M", 1, {"setup": 3, "setup_needs": "Kim"}), ("B", 1, "N", 1, both)]
    resources = [{"resource": name, "count": 1} for name in ("Vice", "Kim")]
    result = evaluated(steps, [3, 4], machines="MN", resources=resources)
    assert causes(result, "B") == {"waiting for Kim": 3, "of its own work": 2}


def test_a_lot_waits_for_its_pallet_and_for_its_material():
    steps = [("A", 1, "M", 1), ("A", 2, "N", 5), ("B", 1, "M", 1), ("B", 2, "N", 1, {"release": 9})]
    result = evaluated(
        steps,
        [0, 1, 6, 9],
        machines="MN",
        resources=[{"resource": "Pallet", "count": 1}],
        holds=[{"part": part, "resource": "Pallet"} for part in "AB"],
    )
    assert causes(result, "B") == {
        "waiting for Pallet": 6,
        "waiting for its material": 2,
        "of its own work": 2,
    }


@pytest.mark.parametrize(("leaves", "by_choice"), [(4, {}), (9, {"waiting for its planned": 5})])
def test_a_lot_waits_for_a_vehicle_only_until_one_could_come(leaves, by_choice):
    # The vehicle takes A to M, and is back at 4.
    result = evaluated(
        [("A", 1, "M", 1), ("B", 1, "N", 1)],
        [2, leaves + 2],
        plan={"vehicle": [1, 1], "trip_start": [0, leaves]},
        machines="MN",
        settings={"vehicles": 1, "station": "Dock", "two_way_transport": True},
        transport=[{"from": "Dock", "to": name, "time": 2} for name in "MN"],
    )
    assert causes(result, "B") == {
        "waiting for a vehicle": 4,
        "in transport": 2,
        "of its own work": 1,
        **{f"{cause} start on N": time for cause, time in by_choice.items()},
    }


def test_a_lot_waits_for_its_load():
    steps = [(part, 1, "F", 4, {"family": "harden"}) for part in "AB"]
    furnace = [{"machine": "F", "batch_capacity": 2}]
    result = evaluated(steps, [3, 3], {"B": {"release": 3}}, machines=furnace)
    assert causes(result, "A") == {
        "of its own work": 4,
        "waiting for the other lots of its load in F": 3,
    }


def minutes(text):
    lengths = re.findall(r"([\d,.]+) (d|h|min)\b", text)
    return sum(float(n.replace(",", "")) * {"d": 1440, "h": 60, "min": 1}[u] for n, u in lengths)


@pytest.mark.parametrize("make", [random_week, random_cell])
@pytest.mark.parametrize("seed", [*range(20), 95])
def test_the_causes_add_up_to_the_lead_time_also_in_words(make, seed):
    shop, random = make(seed), np.random.default_rng(seed)
    first = shop.operations.first_alternative
    machine = shop.alternatives.machine[random.integers(first[:-1], first[1:])]
    order = random.permutation(len(machine)).astype(np.int32)
    schedule = checked_schedule(shop, Plan(machine, order=order))
    lateness = Lateness(schedule)
    for part in range(len(shop.parts.names)):
        times, whole = lateness.times_by_cause(part), lateness.lead_time(part)
        assert sum(times.values()) == pytest.approx(whole)
        told = minutes(lateness.reason(part, times))
        assert told == pytest.approx(minutes(shop.clock.span(whole)))
    (whole,) = uses(schedule, (0, max(schedule.completion)))
    assert [use.busy for use in whole if not use.is_resource] == pytest.approx(busy_times(schedule))


def test_the_weight_stands_beside_the_lateness():
    result = evaluated(
        [("A", 1, "M", 11)], [0], {"A": {"weight": 3}}, machines="M", settings=MONDAY
    )
    assert result.values["tardiness"] == order(result, "A")["tardiness"] == 33
    assert result.schedule["weighted"] and result.tables()["parts"]["weighted"].tolist() == [33]
    assert "A is 11 h late, with a weight of 3." in late_order_text(order(result, "A"))


def test_a_full_week_is_not_averaged_with_the_thin_end():
    # M works all of the first week. N has one day in it, and the first of the next.
    result = evaluated([("A", 1, "M", 40), ("A", 2, "N", 8), ("B", 1, "N", 8)], [0, 168, 0], **DAYS)
    assert result.schedule["busiest"][0]["share"] == pytest.approx(40 / 48)
    assert [
        (week["from"], week["busiest"][0]["name"], week["busiest"][0]["share"])
        for week in result.schedule["weeks"]
    ] == [("Mon 4 Jan", "M", 1), ("Mon 11 Jan", "N", 1)]
    assert result.tables()["weeks"]["utilisation"].tolist() == [1, 0, 0.2, 1]


def test_a_long_list_of_breaches_is_summed_up_by_kind():
    breaches = [{"limit": "overlap" if n else "pin", "message": f"m{n}"} for n in range(40)]
    assert breach_lines(breaches[:2]) == ["- m0", "- m1"]
    assert breach_lines(breaches)[:-1] == [
        *("- overlap: 39, such as", "    m1", "    m2"),
        *("- pin: 1", "    m0"),
    ]


def test_parts_that_join_or_leave_a_batch_are_named_and_are_no_moves(capsys):
    quick = {"engine": "threads", "islands": 1, "seed": 1, "evaluations": 3000}
    run = islands.solve("example:p16m4", **quick)
    today = run.plan()
    today.loc[today["part"] != today.dropna(subset="machine")["part"].iloc[0], "machine"] = None
    again = islands.solve(run.shop, start_from=today[["part", "operation", "machine"]], **quick)
    summary, plan = again.summary(), again.plan()
    start, was, now = summary["started_from"], today["machine"].notna(), plan["machine"].notna()
    assert start["joining"] == list(plan["part"][now & ~was].unique()) != []
    assert start["leaving"] == list(plan["part"][was & ~now].unique())
    assert len(start["moves"]) == (was & now & (today["machine"] != plan["machine"])).sum()
    # A loss of many times today's value is an amount.
    (name,) = (each.name for each in again.objectives if each.sense == "min")
    start["values"][name] = (value := summary["recommended"][name]) / 1950
    show_summary(summary, as_json=False)
    text = capsys.readouterr().out
    assert f"Joining the batch: {', '.join(start['joining'])}." in text
    assert f"{value * 1949 / 1950:.6g} worse" in text and "-194900" not in text
