"""Each rule of a cell on a shop small enough to work out by hand."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

import islands
from problems.scheduling import KIND
from problems.shop.faults import ShopError
from tests.real_shops.weeks import shift, small_shop

FILES = Path(__file__).parent / "files"
DAY = [shift("day", "Mon-Fri", "06:00", "14:00")]
MONDAY = {"start": "2027-01-11 06:00"}


def case(name, **tables):
    return json.loads((FILES / f"{name}.json").read_text(encoding="utf-8")) | tables


@pytest.fixture
def solve(tmp_path_factory):
    def solved(shop, evaluations=2000, **options):
        out = tmp_path_factory.mktemp("run")
        return islands.solve(
            shop, evaluations=evaluations, engine="threads", islands=1, seed=1, out=out, **options
        )

    return solved


def breaches(shop, rows):
    columns = ("part", "operation", "machine", "start")
    plan = [dict(zip(columns, row, strict=False)) | dict(*row[4:]) for row in rows]
    return " ".join(each.message for each in islands.evaluate(shop, plan).breaches)


@pytest.mark.parametrize(
    ("name", "makespan"),
    {
        "empty-trip": 25,
        "two-pallets": 48,
        "split-lot": 60,
        "shared-furnace": 340,
        "large-furnace-lot": 120,
        "wash-in-time": 1465,
        "no-pause": 1740,
        "either-setter": 590,
        "half-an-operator": 120,
        "plating-weekend": 6170,
        "saturday": 1560,
    }.items(),
)
def test_the_search_and_the_exact_model_find_the_optimum(name, makespan, solve):
    run = solve(case(name), objectives="makespan")
    assert run.front["makespan"].tolist() == pytest.approx([makespan])
    assert islands.evaluate(case(name), run.tables("recommended")["routing"]).feasible
    assert islands.solve_exactly(case(name)).values["makespan"] == pytest.approx(makespan)


def test_the_front_trades_lateness_for_overtime(solve):
    run = solve(case("saturday"))
    assert sorted(run.front[["tardiness", "overtime"]].to_numpy().tolist()) == [[0, 300], [2640, 0]]
    assert run.tables(run.front.sort_values("tardiness").iloc[0])["overtime"]["cost"].tolist() == [
        300
    ]


def test_front_arrow_lists_vehicles_and_resources(solve):
    def lists(name):
        with pa.ipc.open_file(Path(solve(case(name)).path) / "front.arrow") as file:
            return file.read_all().to_pylist()[0]

    trips = lists("empty-trip")
    assert trips["vehicle"] == [0, 0] and sorted(trips["trip_start"]) == [0, 10]
    assert lists("either-setter")["resources"] == [[1]]


@pytest.mark.parametrize(
    ("name", "rows", "words"),
    [
        (
            "empty-trip",
            [
                ("A", 10, "M1", 5, {"vehicle": 1, "trip_start": 0}),
                ("B", 10, "M2", 10, {"vehicle": 1, "trip_start": 5}),
            ],
            "vehicle 1 cannot be there before 2027-01-11 06:10",
        ),
        ("shared-furnace", [(p, 10, "Furnace", 0) for p in "ABC"], "whose family or needs differ"),
        (
            "wash-in-time",
            [("A", 10, "Lathe", 0), ("A", 20, "Furnace", 240), ("A", 30, "Wash", 1440)],
            "max_wait",
        ),
        ("no-pause", [("A", 10, "Coater", 0), ("B", 10, "Coater", 300)], "would pause"),
        (
            "half-an-operator",
            [(p, 10, f"Lathe {n}", 0) for n, p in enumerate("ABC", 1)],
            "none is free",
        ),
        (
            "either-setter",
            [("A", 10, "Mill", 540, {"resources": "Setter day (setup)"})],
            "its setup",
        ),
        (
            "plating-weekend",
            [("A", 10, "Mill", 0), ("A", 20, None, 360), ("A", 30, "Mill", 4320)],
            "arrives at 2027-01-19 12:00",
        ),
        (
            "two-pallets",
            [
                ("A", f"{step} lot {n}", machine, 4 * n + at)
                for n in (1, 2, 3)
                for step, machine, at in ((10, "Load", 0), (20, f"Mill {n}", 4))
            ],
            'operation "10 lot 3" of part "A" needs "Pallet"',
        ),
    ],
)
def test_the_checker_names_a_broken_rule(name, rows, words):
    assert words in breaches(case(name), rows)


def test_a_plan_that_breaks_a_rule_is_retimed():
    plan = pd.DataFrame(
        {"part": "A", "operation": [10, 20, 30], "machine": ["Lathe", "Furnace", "Wash"]}
    )
    retimed = islands.evaluate(case("wash-in-time"), plan.assign(start=[0, 240, 1440])).retimed
    assert retimed.feasible and retimed.plan.start.tolist() == [0, 840, 1440]
    assert islands.evaluate(case("wash-in-time"), plan).values["makespan"] == 1465


def test_lots_that_cross_over_two_fixtures_never_deadlock(solve):
    # Each takes one fixture at step 1 and the other at step 2, so one must wait for the other.
    holds = [
        {"part": part, "resource": resource, "from": step}
        for part, resources in (("A", "XY"), ("B", "YX"))
        for step, resource in enumerate(resources, 1)
    ]
    rows = [(part, step, part, 5) for part in "AB" for step in (1, 2)]
    shop = small_shop(
        rows, "AB", resources=[{"resource": r, "count": 1} for r in "XY"], holds=holds
    )
    assert solve(shop).front["makespan"].tolist() == [20]


@pytest.mark.parametrize("late", [1, 2])
def test_work_passes_on_at_the_change_of_shift_if_enough_people_come(late):
    rows = [(part, 1, part, 480, {"needs": "Team"}) for part in "AB"]
    team = [
        {"resource": "Team", "count": n, "calendar": c} for n, c in ((2, "day"), (late, "late"))
    ]
    shifts = [*DAY, shift("late", "Mon-Fri", "14:00", "22:00")]
    shop = small_shop(rows, "AB", settings=MONDAY, resources=team, shifts=shifts)
    assert breaches(shop, [(part, 1, part, 0) for part in "AB"]) == ""
    too_many = breaches(shop, [(part, 1, part, 60) for part in "AB"])
    assert ("none is free" in too_many) == (late == 1)


def test_the_clocks_change(solve):
    assert solve(case("clocks-go-forward")).front["tardiness"].tolist() == [30]
    # The night to 31 October 2027 has nine hours, and 02:30 comes twice.
    settings = {"start": "2027-10-30T20:00Z", "time_zone": "Europe/Berlin"}
    machines, shifts = (
        [{"machine": "M", "calendar": "night"}],
        [shift("night", "Sat", "22:00", "06:00")],
    )
    parts = [{"part": "A", "release": "2027-10-31 02:30+01:00"}]
    shop = islands.read_shop(
        small_shop([("A", 1, "M", 210)], machines, parts, settings, shifts=shifts)
    )
    run = solve(shop)
    assert run.shop.parts.release.tolist() == [330] and run.front["makespan"].tolist() == [540]
    assert islands.evaluate(shop, run.tables("recommended")["routing"]).values["makespan"] == 540


def test_the_first_lots_have_the_progress_and_hold_their_pallets():
    progress = [
        {"part": "A", "operation": "10", "done": 8},
        {"part": "A", "operation": "20", "done": 5, "machine": "Mill 1"},
    ]
    shop = islands.read_shop(case("two-pallets", progress=progress))
    assert dict(zip(shop.operations.names, shop.quantities, strict=True)) == {
        "20 lot 2": 3,
        "10 lot 3": 4,
        "20 lot 3": 4,
    }
    assert shop.running().tolist() == [True, False, False] and shop.holds.first.tolist() == [-1, 1]


@pytest.mark.parametrize(
    ("columns", "machine", "words"),
    [
        ({"max_wait": 60}, {"calendar": "night"}, "can never start so soon"),
        ({"max_wait": 5, "wait": 10}, {}, "max_wait of 5 min"),
        ({}, {"calendar": "night", "can_pause": False}, "is open for at most 4 h"),
        ({"needs": "Fitter*3"}, {}, '3 of "Fitter" are needed at once, of 2'),
        ({}, {"calendar": "once"}, "by the end of the last shift"),
    ],
)
def test_what_cannot_work_is_said_before_the_search(columns, machine, words):
    shifts = [
        *DAY,
        shift("night", "Sat", "22:00", "02:00"),
        shift("once", "2027-01-12", "06:00", "07:00"),
    ]
    machines = [{"machine": "M", "calendar": "day"}, {"machine": "N"} | machine]
    rows, resources = (
        [("A", 1, "M", 10, columns), ("A", 2, "N", 300)],
        [{"resource": "Fitter", "count": 2}],
    )
    shop = islands.read_shop(
        small_shop(rows, machines, settings=MONDAY, shifts=shifts, resources=resources)
    )
    assert words in " ".join(KIND.obstacles(shop))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"holds": [{"part": "A", "resource": "Palet"}]}, 'Did you mean "Pallet"'),
        ({"holds": [{"part": "A", "resource": "Pallet", "from": 20, "to": 10}]}, "comes before to"),
        ({"settings": {"kind": "scheduling", "station": "Dock"}}, 'the station "Dock"'),
        ({"settings": {"kind": "scheduling", "time_zone": "Berlin"}}, "like Europe/Berlin"),
        (
            {"machines": [{"machine": m, "efficiency": -1} for m in ("Load", "Mill")]},
            "from 1% to 500%",
        ),
    ],
)
def test_faults_name_their_cause(tables, words):
    with pytest.raises(ShopError, match=words):
        islands.read_shop(case("two-pallets", **tables))


@pytest.mark.slow
def test_the_example_goes_through_export_freeze_and_report(solve, tmp_path):
    run = solve("example:cell", 20_000)
    row = run.front.sort_values("tardiness").iloc[0]
    assert row["overtime"] > 0
    islands.export(run, tmp_path / "plan.xlsx", plan=row)
    read = islands.evaluate("example:cell", tmp_path / "plan.xlsx")
    assert read.feasible and read.values["tardiness"] == pytest.approx(row["tardiness"])
    assert read.values["overtime"] == row["overtime"]
    again = solve("example:cell", 5000, start_from=tmp_path / "plan.xlsx", freeze="30h")
    assert not again.info.started_from["frozen"]["released"]
    assert again.front["tardiness"].min() <= row["tardiness"] + 1e-6
    is_frozen = row["start"] < 1800
    assert all(
        starts[is_frozen] == pytest.approx(row["start"][is_frozen])
        for starts in again.front["start"]
    )
    assert Path(islands.report(again, tmp_path / "report.html")).exists()
