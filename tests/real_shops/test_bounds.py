"""The bounds keep their strength in the forms that a real shop has."""

import pytest

import islands
from problems.scheduling.bounds import scheduling_bounds
from tests.real_shops.weeks import shift, small_shop

pytestmark = pytest.mark.filterwarnings("ignore::islands.ShopWarning")
MONDAY = {"start": "2027-01-04 06:00", "time_unit": "h"}
DAY = [shift("day", "Mon-Fri", "06:00", "14:00")]


def flow_shop(machines="LMN", parts=None, setup=0, wait=0, **tables):
    """M has 5 + 5 to do, after at least 1 and before at least 2. That makes 13."""
    times = {"A": (1, 5, 2), "B": (2, 5, 3)}
    steps = [
        (part, step, machine, time - setup, {"setup": setup, "wait": wait})
        for part, own in times.items()
        for step, (machine, time) in enumerate(zip("LMN", own, strict=True))
    ]
    shifts = {} if machines == "LMN" else {"shifts": DAY}
    return small_shop(steps, machines, parts, MONDAY, **shifts, **tables)


def on_days(names):
    return [{"machine": name, "calendar": "day" if name in names else None} for name in "LMN"]


@pytest.mark.parametrize(
    ("tables", "makespan"),
    [
        (flow_shop(), 13),
        (flow_shop(setup=1), 13),
        (flow_shop(wait=10), 13 + 30),
        (flow_shop(parts=[{"part": part, "release": 7} for part in "AB"]), 7 + 13),
        (flow_shop(on_days("LMN")), 24 + 5),  # 8 on Monday and 5 on Tuesday
        (flow_shop(on_days("M")), 24 + 3 + 2),  # M has 7 hours on Monday
        (flow_shop(downtime=[{"what": "M", "from": 4, "to": 8}]), 13 + 4),
    ],
    ids=["textbook", "setups", "waits", "releases", "shifts", "one-calendar", "stop"],
)
def test_the_bottleneck_counts_with_its_heads_and_tails(tables, makespan):
    assert scheduling_bounds(islands.read_shop(tables))["makespan"] == makespan


def test_machines_with_different_hours_share_work_by_their_open_time():
    # By 12, M has been open for 8 and N for 12. Either may take any of the 20 hours.
    steps = [(str(part), 1, machine, 1) for part in range(20) for machine in "MN"]
    tables = small_shop(steps, on_days("M"), settings=MONDAY, shifts=DAY)
    assert scheduling_bounds(islands.read_shop(tables))["makespan"] == 12


def test_one_part_is_the_last_and_is_late_with_its_weight():
    parts = [{"part": "A", "due": 10, "weight": 3}, {"part": "B", "due": 11, "weight": 2}]
    assert scheduling_bounds(islands.read_shop(flow_shop(parts=parts)))["tardiness"] == 2 * 2
