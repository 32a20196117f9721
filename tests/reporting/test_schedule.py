"""A schedule's page: what a planner asks first, and the Gantt chart."""

import re

import pytest

import islands
from tests.reporting.pages import downloaded, small_run
from tests.reporting.test_plan_views import HOSTILE, hostile

pytestmark = pytest.mark.slow

BARS = """gantt.rows.flatMap((row) => row.thin ? [] :
    row.bars.map((bar) => [bar.step.index, row.label, bar.from, bar.start, bar.to]))"""


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    return small_run("example:week-30", tmp_path_factory.mktemp("week") / "run")


def drawn(page, name):
    """How many boxes the chart has of a class."""
    return sum(
        each.get_attribute("d").count("M") for each in page.locator(f"#gantt path{name}").all()
    )


def test_the_page_opens_on_the_late_orders_and_a_chart_with_days(week, visit):
    page, facts = visit(islands.report(week)), week.summary()["schedule"]
    brief = page.inner_text("#brief")
    assert facts["late"] and all(
        order["part"] in brief and order["why"] in brief for order in facts["late"]
    )
    assert facts["done"] in brief and facts["busiest"][0]["name"] in brief
    assert page.locator("#gantt").bounding_box()["y"] < 520
    assert re.match(r"Mon 4", page.locator("#gantt .day").first.text_content())
    assert (
        drawn(page, ".closed")
        and drawn(page, ".setup")
        and drawn(page, ".pin") == 1 + week.shop.running().sum()
    )
    assert page.locator("#gantt .label").count() > len(week.shop.operations.names) / 2
    assert not page.is_visible("#contributions")


def test_the_bars_have_the_plans_times(week, visit, tmp_path):
    page, routing = visit(islands.report(week), reuse=True), week.plan("recommended")
    bars = page.evaluate(BARS)
    assert len(bars) == routing["machine"].count()
    for index, machine, *times in bars:
        step = routing.iloc[index]
        assert machine == step["machine"]
        dates = [step[name].to_pydatetime() for name in ("setup_start", "start", "end")]
        assert times == pytest.approx(list(map(week.shop.clock.units, dates)), abs=0.01)
    assert islands.evaluate(week.shop, downloaded(page, tmp_path)).feasible


def test_a_search_or_a_click_shows_an_orders_path(week, visit):
    page, name = visit(islands.report(week)), week.shop.parts.names[7]
    page.fill("#gantt-search", name.lower())
    steps = (week.shop.operations.part == 7).sum()
    assert page.inner_text("#gantt-order").startswith(name) and drawn(page, ".path") == steps - 1
    page.select_option("#gantt-view", "order")
    assert page.evaluate("gantt.rows.length") == 30
    late = page.locator("#brief [data-order]").first
    late.click()
    assert page.inner_text("#gantt-order").startswith(late.inner_text())
    assert page.inner_text("#gantt-order").endswith(" late.")


def test_names_stay_text_and_a_constant_objective_gets_no_card(visit, tmp_path):
    document = hostile("aps-17-operations")
    for part in document["parts"]:
        part["due"] = 1
    run = small_run(document, tmp_path / "run", objectives="makespan,total_workload,late_parts")
    page = visit(islands.report(run))
    assert set(HOSTILE) <= set(page.locator("#brief [data-order]").all_text_contents())
    assert page.locator("main img, main script").count() == 0
    assert "late parts" not in " ".join(
        page.locator("#recommended h3, #axes .name").all_text_contents()
    )
    assert "The same in every plan: late parts 4." in page.inner_text("#recommended")
