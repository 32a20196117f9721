"""Reading and writing orders, routings, work centres, dates and work under way."""

import datetime

import numpy as np
import pandas as pd
import pytest

import islands
from problems.examples.starter_shop import starter_shop
from problems.shop.faults import ShopError
from problems.shop.formats.cells import BadCell
from problems.shop.formats.dates import as_days, as_time_of_day, days_text
from problems.shop.writer import shop_to_json
from tests.real_shops.weeks import random_week, shift, small_shop

CENTER = [{"machine": name, "work_center": "Mills"} for name in ("M1", "M2", "M3")]


def routes(shop):
    """By part and operation, the time on each machine."""
    found = {}
    for operation, machine, time in zip(*shop.alternatives[:3], strict=True):
        key = shop.parts.names[shop.operations.part[operation]], shop.operations.names[operation]
        found.setdefault("/".join(key), {})[[*shop.machines.names, None][machine]] = time
    return found


def fault_of(tables, **options):
    with pytest.raises(islands.ShopError) as error:
        islands.read_shop(tables, **options)
    return str(error.value)


def arrays_of(shop):
    tables = [table for table in vars(shop).values() if hasattr(table, "_fields")]
    return {type(table).__name__: repr(table) for table in tables if table is not shop.clock}


def test_an_order_takes_its_products_routing_unless_it_has_its_own():
    parts = [{"part": name, "product": "Shaft"} for name in ("W1", "W2")]
    steps = [
        ("Shaft", 10, "Mills", 4),
        ("Shaft", 10, "M2", 3),
        ("W2", 5, "M1", 1),
        ("Lid", 10, "M1", 1),
    ]
    shop = islands.read_shop(small_shop(steps, CENTER, [*parts, {"part": "W3", "quantity": 0}]))
    assert routes(shop) == {"W1/10": {"M1": 4, "M2": 3, "M3": 4}, "W2/5": {"M1": 1}}
    assert ['"Lid"' in shop.notes[0], 'quantity 0 is passed over: "W3"' in shop.notes[1]] == [
        True
    ] * 2


def test_a_count_makes_a_work_centre_of_which_some_may_be_down():
    tables = small_shop([("A", 1, "Drill", 2)], [{"machine": "Drill", "count": 3}, "Saw"])
    assert list(routes(islands.read_shop(tables))["A/1"]) == ["Drill 1", "Drill 2", "Drill 3"]
    fewer = islands.read_shop(tables, settings={"down": "Drill 2"})
    assert list(routes(fewer)["A/1"]) == ["Drill 1", "Drill 3"]
    assert "every machine for" in fault_of(tables, settings={"down": "Drill"})


def test_a_products_precedence_serves_each_order_and_assembly_frees_no_route():
    parts = [{"part": name, "product": "Leg"} for name in ("L1", "L2")] + [
        {"part": "T", "product": "Top"}
    ]
    steps = [("Leg", step, "M", 1) for step in (1, 2, 3)] + [
        ("Top", step, "M", 1) for step in (1, 2)
    ]
    arcs = [
        {"part": "Leg", "before": 1, "after": 3},
        {"part": "L2", "before": 2, "after": 1},
        {"part": "Leg", "before": 3, "after_part": "Top", "after": 1},
    ]
    shop = islands.read_shop(small_shop(steps, parts=parts, precedence=arcs))
    assert np.column_stack(shop.precedence).tolist() == [[0, 2], [4, 3]]
    assert np.column_stack(shop.assembly).tolist() == [[2, 6], [5, 6]]
    assert shop.parts.chained.tolist() == [False, False, True]
    arcs.append({"part": "T", "before": 2, "after_part": "L1", "after": 1})
    assert "wait for each other" in fault_of(small_shop(steps, parts=parts, precedence=arcs))


def test_finished_work_leaves_the_shop_but_not_its_tables():
    parts = [{"part": name, "product": "P", "quantity": 10} for name in "ABC"]
    progress = [("A", 2, 4, "M2"), ("B", 3, 10, None), ("C", 1, 9, None), ("C", 2, 12, None)]
    tables = small_shop(
        [("P", step, "Mills", 1) for step in (1, 2, 3)],
        CENTER,
        parts,
        {"progress_gaps": "keep"},
        progress=pd.DataFrame(progress, columns=["part", "operation", "done", "machine"]),
    )
    shop = islands.read_shop(tables)
    assert {key: len(times) for key, times in routes(shop).items()} == {
        "A/2": 1,
        "A/3": 3,
        "C/1": 3,
        "C/3": 3,
    }
    assert shop.quantities.tolist() == [6, 10, 1, 10] and "no work left" in "".join(shop.notes)
    assert list(shop.tables()["parts"]["part"]) == ["A", "B", "C"]
    assert len(routes(islands.read_shop(shop, settings={"down": "M2"}))["A/2"]) == 2


def test_branches_stay_free_once_their_common_first_step_is_finished():
    arcs = [{"part": "A", "before": 1, "after": after} for after in (2, 3)]
    done = [{"part": "A", "operation": 1, "done": 1}]
    tables = small_shop([("A", step, "M", 1) for step in (1, 2, 3)], precedence=arcs, progress=done)
    plan = [{"part": "A", "operation": step, "machine": "M", "start": 3 - step} for step in (2, 3)]
    assert islands.evaluate(tables, plan).feasible


@pytest.mark.parametrize(
    ("cell", "release", "due"),
    [
        ("2027-01-05", 18, 42),
        (datetime.date(2027, 1, 5), 18, 42),
        (pd.Timestamp("2027-01-05"), 18, 42),
        ("2027-01-05 00:00", 18, 42),
        ("2027-01-04 24:00", 18, 18),
        ("2027-01-04T07:30:00", 1.5, 1.5),
        (np.datetime64("2027-01-04T05:00"), -1, -1),
        (7, 7, 7),
    ],
)
def test_a_date_alone_is_the_days_end_when_it_is_due(cell, release, due, tmp_path):
    parts = [{"part": "A", "release": cell, "due": cell}]
    settings = {"start": "2027-01-04 06:00", "time_unit": "hours"}
    shop = islands.read_shop(small_shop([("A", 1, "M", 1)], parts=parts, settings=settings))
    for each in (shop, islands.read_shop(*islands.save_shop(shop, tmp_path / "shop.xlsx"))):
        assert (each.parts.release[0], each.parts.due[0]) == (release, due)


def test_days_and_times_of_day():
    spelt = {"Mon-Fri": 31, "sat": 32, "Fri - Mon": 113, "Mo, Mi; Sonntag": 69, "daily": 127}
    assert {text: as_days(text) for text in spelt} == spelt
    assert all(as_days(days_text(days)) == days for days in range(1, 128))
    hours = {
        "6:30": 6.5,
        "12 am": 0,
        "10:00 PM": 22,
        "24:00": 24,
        14: 14,
        datetime.time(7, 15): 7.25,
    }
    assert {cell: as_time_of_day(cell) / 3600 for cell in hours} == hours
    for parse, cell in (
        (as_days, "M-F"),
        (as_days, 3),
        (as_time_of_day, "48:00"),
        (as_time_of_day, "0.25"),
    ):
        with pytest.raises(BadCell):
            parse(cell)


@pytest.mark.parametrize("target", ["shop.json", "shop.xlsx", "shop"])
def test_every_form_of_file_gives_the_same_shop(target, tmp_path):
    shops = [starter_shop("scheduling"), islands.read_shop("example:week-30")]
    for shop in shops + [random_week(seed) for seed in range(2 if "xlsx" in target else 12)]:
        islands.save_shop(shop, tmp_path / target, overwrite=True)
        for again in map(islands.read_shop, (tmp_path / target, shop.tables())):
            assert shop_to_json(again) == shop_to_json(shop)
            assert arrays_of(again) == arrays_of(shop)


@pytest.mark.parametrize(
    ("table", "content", "cause"),
    [
        ("parts", [{"part": "A", "quantity": 1, "weight": "3 kg"}], 'weight "3 kg"'),
        ("parts", [{"part": "A", "quantity": 1, "release": "2026-05-01"}], "is a date"),
        ("machines", [{"machine": "M", "calendar": "Outlook"}], 'calendar "Outlook"'),
        ("progress", [{"part": "A", "operation": 1, "done": "most"}], 'done "most"'),
    ],
)
def test_a_bad_cell_never_makes_its_column_or_table_be_left_out(table, content, cause):
    assert cause in fault_of(small_shop([("A", 1, "M", 1, {"setup": 2})]) | {table: content})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"parts": [{"part": "W", "product": "Shafts", "quantity": 1}]},
            'product "Shafts". Did you mean "Shaft"?',
        ),
        ({"downtime": [{"what": "Mils", "from": 1, "to": 2}]}, 'Did you mean "Mills"?'),
        ({"downtime": [{"from": 2, "to": 2}]}, "to must be after from"),
        ({"shifts": [shift("day", "Mon", 6, 14)]}, 'the setting "start"'),
        (
            {"pins": [{"part": "W", "operation": 1, "machine": "Mills"}]},
            "is a work centre. Name one",
        ),
        ({"progress": [{"part": "W", "operation": 1, "done": 1}]}, "no work is left to plan"),
        (
            {
                "operations": [
                    {"part": "W", "operation": 1, "machine": "M1", "time": 1, "needs": "Bob"}
                ]
            },
            '"Bob" is not in resources',
        ),
    ],
)
def test_faults_name_their_cause(tables, words):
    shop = small_shop([("Shaft", 1, "Mills", 1)], CENTER, [{"part": "W", "product": "Shaft"}])
    assert words in fault_of(shop | tables)


@pytest.mark.parametrize("kind", ["production", "inspection", "loading"])
def test_the_other_kinds_take_orders_own_setups_and_open_time(kind):
    steps = [("P", 1, "Mills", 2, {"setup": 5, "tools": "T"}), ("P", 2, None, None, {"wait": 9})]
    tables = small_shop(
        steps,
        [row | {"calendar": "day", "tool_slots": 1} for row in CENTER[:2]],
        [{"part": "W", "product": "P", "quantity": 3}],
        {"kind": kind, "start": "2027-01-04 10:00", "time_unit": "h", "horizon": "2027-01-11"},
        shifts=[shift("day", "Mon-Fri", 6, 14)],
        downtime=[{"what": "M2", "from": "2027-01-05", "to": "2027-01-08"}],
        tools=[{"tool": "T", "copies": 1, "slots": 1}],
    )
    result = islands.evaluate(tables, [{"part": "W", "operation": 1, "machine": "M1"}])
    assert result.shop.machines.capacity.tolist() == [36, 4] and result.feasible
    assert result.tables()["machines"]["load"].tolist() == [11, 0]
    assert result.values.get("flow_time", 6) == 6
    run = islands.solve(tables, evaluations=300, engine="threads", islands=1, algorithm="emoga")
    assert run.summary()["plans"] and "outside steps" in "".join(run.summary()["notes"])
    exact = islands.solve_exactly(tables, workers=1)
    assert exact.proven and exact.value == run.info.best[exact.objective.name]
    del tables["settings"]["horizon"]
    assert 'the setting "horizon"' in fault_of(tables)


def test_a_year_of_2000_orders_stays_small():
    from problems.scheduling.model import scheduling_data

    shop = islands.random_shop("scheduling", week=True, machines=10, parts=2000)
    assert shop.parts.due.max() > 300 * 1440 and len(set(shop.alternatives.family)) == 13
    data = scheduling_data(shop)
    arrays = [
        each for each in (*data, *data.calendars, *data.setups) if isinstance(each, np.ndarray)
    ]
    assert sum(array.nbytes for array in arrays) < 200 * len(shop.alternatives.time)


def test_work_centres_and_products_may_stand_for_more_rows_than_a_table_may_have():
    shop = islands.read_shop(
        {
            "settings": {"kind": "scheduling"},
            "machines": [{"machine": "Mill", "count": 300}],
            "parts": [{"part": n, "product": "Lid", "quantity": n} for n in range(1, 3401)],
            "operations": [
                {"part": "Lid", "operation": 10, "machine": "Mill", "lot_time": 60},
                {"part": "Lid", "operation": 10, "machine": "Mill 2", "time": 5},
            ],
        }
    )
    assert len(shop.alternatives.time) == 1_020_000
    assert shop.durations()[-300:-297].tolist() == pytest.approx([60, 5 * 3400, 60])


def test_a_machine_whose_operations_are_all_finished_may_be_down():
    steps = [(10, "Saw 1"), (10, "Saw 2"), (20, "Mill")]
    tables = {
        "machines": [{"machine": name} for _, name in steps],
        "parts": [{"part": "A", "quantity": 5}],
        "operations": [{"part": "A", "operation": o, "machine": m, "time": 2} for o, m in steps],
        "progress": [{"part": "A", "operation": 10, "done": 5, "machine": "Saw 1"}],
    }
    settings = {"kind": "scheduling", "down": "Saw 1, Saw 2"}
    shop = islands.read_shop(tables, settings=settings)
    for each in (shop, islands.read_shop(shop.tables())):
        assert (each.machines.names, each.finished) == (("Mill",), {("A", "10")})
    tables["progress"][0]["done"] = 4
    with pytest.raises(ShopError, match='every machine for operation "10" of part "A" is down'):
        islands.read_shop(tables, settings=settings)
