"""Uncertain times as users meet them: the columns, `risk`, the summary and the objectives."""

import json

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from tests.fronts import interrupt_after
from tests.real_shops.weeks import small_shop

pytestmark = pytest.mark.filterwarnings("ignore::islands.ShopWarning")
SEARCH = {"islands": 1, "engine": "threads", "seed": 1}


def command(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False).stdout


def two_machines(**settings):
    """The fast machine is on time by the plan, but it often fails. The slow one is 5 late."""
    return small_shop(
        [("=A", 1, "Fast", 90), ("=A", 1, "Slow", 105)],
        [{"machine": "Fast", "mtbf": "1 h", "mttr": "0:30"}, "Slow"],
        [{"part": "=A", "due": 100, "Customer": "North"}],
        {"start": "2027-01-04 06:00", **settings},
    )


@pytest.fixture(scope="module")
def trade_off(tmp_path_factory):
    out, objectives = tmp_path_factory.mktemp("risk") / "run", "tardiness,expected_tardiness"
    return islands.solve(
        two_machines(), objectives=objectives, evaluations=30_000, out=out, **SEARCH
    )


def test_the_front_has_the_plan_on_time_and_the_safe_one_with_the_values_of_risk(trade_off):
    fast, slow = (row for _, row in trade_off.front.sort_values("tardiness").iterrows())
    assert (fast["tardiness"], slow["tardiness"], slow["expected_tardiness"]) == (0, 5, 5)
    found = islands.risk(trade_off, fast)
    assert fast["expected_tardiness"] == pytest.approx(found.tardiness) and found.tardiness > 30
    assert fast["expected_tardiness_se"] == pytest.approx(found.errors["tardiness"])
    seen_by_the_search = trade_off.snapshots()["expected_tardiness"].iloc[:-2]
    assert seen_by_the_search.max() > 30 and fast["expected_tardiness"] not in [*seen_by_the_search]
    assert trade_off.summary()["recommended"]["plan"] == slow["plan"]


def test_a_cell_is_searched_for_the_mean_too():
    tables = two_machines() | {"resources": [{"resource": "Pallet", "count": 1}]}
    tables["holds"] = [{"part": "=A", "resource": "Pallet"}]
    run = islands.solve(tables, objectives="expected_tardiness", evaluations=10_000, **SEARCH)
    assert run.plan()["machine"].item() == "Slow" and run.front["expected_tardiness"].item() == 5


def test_all_replicas_are_rivals_also_in_epochs_that_are_shorter_than_a_step():
    options = SEARCH | {"islands": 3, "settings": {"migration.interval": 2000}}
    run = islands.solve(
        two_machines(), objectives="expected_tardiness", evaluations=120_000, **options
    )
    later = run.history.query("epoch > 3")
    assert (later["evaluations"] == 0).any()
    assert set(later["migrants"]) == {3 + 1}  # and the best plan so far


def test_the_gain_over_todays_plan_is_given_in_the_mean():
    today = [{"part": "=A", "operation": 1, "machine": "Fast", "start": 0}]
    options = {"objectives": "expected_tardiness", "evaluations": 10_000, **SEARCH}
    summary = islands.solve(two_machines(), start_from=today, **options).summary()
    before = islands.risk(islands.evaluate(two_machines(), today)).tardiness
    assert summary["started_from"]["values"]["expected_tardiness"] == pytest.approx(before)
    assert summary["recommended"]["expected_tardiness"] == 5


def test_risk_gives_json_and_a_workbook_for_sales(trade_off):
    plan = trade_off.front["tardiness"].idxmin()
    words = "risk", trade_off.path, "--plan", plan, "--spread", "20%"
    found = json.loads(command(*words, "--json", "--out", "dates.xlsx"))
    (order,) = found["orders"]
    assert (found["plan"], found["spread"], found["planned"]["late_parts"]) == (plan, 0.2, 0)
    assert (
        order["on_time"] == pytest.approx(1 - found["late_parts"]) and 0.2 < order["on_time"] < 0.4
    )
    assert order["planned"] == "2027-01-04 07:30:00" < order["p50"] < order["p80"] < order["p95"]
    header, cells = openpyxl.load_workbook("dates.xlsx").worksheets[0].iter_rows()
    row = {name.value: cell for name, cell in zip(header, cells, strict=True)}
    assert (row["part"].value, row["part"].data_type, row["Customer"].value) == ("=A", "s", "North")
    assert str(row["p80"].value) == order["p80"] and "%" in row["on_time"].number_format
    text = command(*words)
    assert "times within ±20 % and breakdowns" in text and f"{int(100 * order['on_time'])}%" in text


def test_check_shows_how_the_breakdowns_were_read():
    islands.save_shop(islands.read_shop(two_machines(spread="5%")), "shop.xlsx", template=True)
    text = command("check", "shop.xlsx")
    assert "times within ±5 % and breakdowns" in text and "expected_late_parts" in text
    assert "Fast, which fails after 1 h of work and is repaired in 30 min" in text


def test_the_summary_says_how_fragile_a_schedule_is_under_an_assumed_spread():
    tables = small_shop([("A", 1, "M", 100)], parts=[{"part": "A", "due": 105}])
    run = islands.solve(tables, evaluations=100, **SEARCH)
    fragility, found = run.summary()["fragility"], islands.risk(run)
    assert fragility["late_parts"] == found.late_parts == pytest.approx(0.25, abs=0.04)
    line = f"With times within ±10 % (assumed), expect {found.late_parts:.1f} of 1 order late"
    assert line in command("status", run.path)


def test_a_search_for_the_mean_halves_it_and_is_repeatable():
    week = islands.random_shop("scheduling", week=True, tight=True, machines=8, parts=14, seed=2)
    week = islands.read_shop(week, settings={"spread": 0.2})
    blind = islands.solve(week, objectives="tardiness", evaluations=50_000, out="blind", **SEARCH)
    options = SEARCH | {"islands": 2, "objectives": "expected_tardiness", "evaluations": 300_000}
    first = islands.solve(week, out="first", **options).front
    with pytest.raises(islands.Interrupted):
        islands.solve(week, out="second", progress=interrupt_after(12), **options)
    second = islands.resume("second").front
    assert first["expected_tardiness"].item() < islands.risk(blind).tardiness / 2
    assert np.array_equal(first["start"].item(), second["start"].item())
    assert first["expected_tardiness"].item() == second["expected_tardiness"].item()


@pytest.mark.parametrize(
    ("machine", "settings", "words"),
    [
        ({"mtbf": 100}, {}, "mtbf is given, so mttr is needed too"),
        ({"mttr": 10}, {}, "mttr is given, so mtbf is needed too"),
        ({}, {"spread": 20}, r"spread must be from 0 to 1 \(5% is 0.05\)"),
        ({}, {"patience": -1}, "patience should be greater than or equal to 0"),
        ({}, {}, "expected_late_parts needs to know how times vary"),
    ],
)
def test_what_is_missing_or_unclear_is_named(machine, settings, words):
    machines, parts = [{"machine": "M", **machine}], [{"part": "A", "due": 5}]
    with pytest.raises(islands.InputError, match=words):
        tables = small_shop([("A", 1, "M", 1)], machines, parts, settings)
        islands.solve(tables, objectives="expected_late_parts", evaluations=1, **SEARCH)


def test_only_a_search_takes_a_mean_and_only_a_feasible_schedule_is_replayed():
    with pytest.raises(islands.InputError, match="which only solve can optimise"):
        islands.solve_exactly(two_machines(), objective="expected_tardiness")
    too_early = [{"part": "=A", "operation": 1, "machine": "Fast", "start": -5}]
    with pytest.raises(islands.InputError, match="only a feasible plan is replayed"):
        islands.risk(islands.evaluate(two_machines(), too_early))
