"""A schedule's page: what a planner asks first, its orders, and the choice of another plan."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import islands
from islands.reporting.page import percent
from problems.shop.clock import Clock
from problems.shop.writer import shop_document
from tests.reporting.pages import (
    cells,
    downloaded,
    drawn,
    fits,
    small_run,
    wait_for_plan,
    wait_until,
)
from tests.reporting.test_plan_views import HOSTILE, hostile

pytestmark = pytest.mark.slow

TIMES = ["setup_start", "start", "end"]


def shown(run, date):
    clock = run.shop.clock
    return clock.short(clock.units(date.to_pydatetime()))


def test_the_page_opens_on_all_late_orders_and_a_chart_with_days(week, week_page):
    page, facts = week_page, week.summary()["schedule"]
    keys = {"due": "due", "finish": "finished", "by": "late by", "why": "where its time went"}
    assert facts["late"] and [
        (row["late order"], *map(row.get, keys.values())) for row in cells(page, "#orders")
    ] == [(f"{each['part']} {each['product']}", *map(each.get, keys)) for each in facts["late"]]
    assert facts["done"] in page.inner_text("#brief")
    assert (
        page.locator("#orders" if facts["late_orders"] <= 10 else "#gantt").bounding_box()["y"]
        < 520
    )
    assert re.match(r"Mon 4", page.locator("#gantt .day").first.text_content())
    assert drawn(page, ".closed") and drawn(page, ".setup")
    assert drawn(page, ".pin") == 1 + week.shop.running().sum()
    assert page.locator("#gantt .label").count() > len(week.shop.operations.names) / 2
    assert not page.is_visible("#contributions")


@pytest.mark.parametrize("width", [390, 820, 1400])
def test_no_width_hides_an_order_or_a_step(week, week_page, width):
    week_page.fill("#gantt-search", week.shop.parts.names[7])
    fits(week_page, width)
    is_whole = """cells => cells.filter((cell) => cell.textContent).every((cell) => {
        cell.scrollIntoView({ block: "center" });
        const { left, right, top, bottom } = cell.getBoundingClientRect();
        const corners = [[left + 1, top + 1], [right - 1, bottom - 1]];
        return corners.every((at) => cell.contains(document.elementFromPoint(...at)));
    })"""
    assert week_page.locator("#orders td, #steps td").evaluate_all(is_whole)
    assert week_page.evaluate("schedule.gantt.draw() ?? schedule.gantt.view.width") > 0.65 * width


def test_each_order_has_the_chance_and_the_date_that_risk_gives(visit, tmp_path):
    week = small_run("example:week-30", tmp_path / "run", settings={"spread": "60%"})
    page = visit(islands.report(week))
    page.check("#all-orders")
    rows = {row["order"].split()[0]: row for row in cells(page, "#orders")}
    orders = islands.risk(week).orders
    assert len(rows) == len(orders) and orders["on_time"].between(0.01, 0.99).any()
    for order in orders.itertuples():
        row = rows[order.part]
        assert int(row["chance on time"][:-2]) == pytest.approx(100 * order.on_time, abs=1)
        assert row["80\u202f% sure by"] == shown(week, order.p80)


def test_the_bottleneck_and_the_loads_are_by_week(week, week_page):
    loads = week.tables("recommended")["weeks"]
    fullest = loads.groupby("week")["utilisation"].max()
    assert len(fullest) > 1
    busy = week_page.locator("#bottleneck .weeks span").all_inner_texts()
    assert busy == [f"{percent(share, 0)} busy" for share in fullest]
    week_page.click("#bottleneck a")
    machine = week.shop.machines.names[0]
    own = loads[loads["machine"] == machine]
    row = week_page.locator("#load-by-week tbody tr").first.locator("td").all_inner_texts()
    assert row == [machine, *(percent(share, 0) for share in own["utilisation"])]
    peak = own["utilisation"][own["busy_hours"].idxmax()]
    assert week_page.locator("#gantt .aside").first.text_content() == percent(peak, 0)


def test_the_download_has_the_plans_dates(week, week_page, tmp_path):
    file = downloaded(week_page, tmp_path)
    assert (
        pd.read_csv(file, parse_dates=TIMES)[TIMES]
        .eq(week.plan("recommended")[TIMES])
        .all(axis=None)
    )
    assert islands.evaluate(week.shop, file).feasible


def test_dates_are_as_python_writes_them_across_a_year_and_a_change_of_clocks(visit, tmp_path):
    # The clocks go back at 03:00 on 31 October, which is 180 minutes after the start.
    shop = {
        "settings": {"kind": "scheduling", "start": "2027-10-31", "time_zone": "Europe/Berlin"},
        "machines": [{"machine": "M"}],
        "parts": [{"part": "A", "quantity": 1, "due": "2028-04-03 12:00"}],
        "operations": [
            {"part": "A", "operation": step, "machine": "M", "time": time}
            for step, time in enumerate([150, 60, 30.5, 100_000], 1)
        ],
    }
    run = small_run(shop, tmp_path / "run", evaluations=20)
    page = visit(islands.report(run))
    [order] = cells(page, "#orders")
    assert (order["due"], order["finished"]) == ("Mon 3 Apr 2028 12:00", "Sat 8 Jan 2028 13:40")
    assert order["finished"] == Clock(datetime(2027, 10, 31), zone="Europe/Berlin").short(100_240.5)
    file = downloaded(page, tmp_path)
    times = [start[11:] for start in pd.read_csv(file)["start"]]
    assert times == ["00:00", "02:30", "02:30+01:00", "03:00:30"]
    assert islands.evaluate(run.shop, file).feasible


def test_a_search_lists_an_orders_steps_and_shows_its_path(week, week_page):
    page, name = week_page, week.shop.parts.names[7]
    page.fill("#gantt-search", name.lower().replace("-", " "))
    timetable = week.tables("recommended")["timetable"]
    timetable["follows"] = timetable.groupby("machine")["part"].shift().fillna("")
    steps = timetable[timetable["part"] == name].sort_values("start")
    columns = ("step", "machine", "start", "follows")
    assert [
        tuple(map(row.get, columns)) for row in cells(page, "#steps") if row["machine"] != "outside"
    ] == [
        (step.operation, step.machine, shown(week, step.start), step.follows)
        for step in steps.itertuples()
    ]
    assert drawn(page, ".path") == (week.shop.operations.part == 7).sum() - 1
    assert page.locator("#gantt .label.pale").count() > 10

    page.select_option("#gantt-view", "order")
    assert page.evaluate("schedule.gantt.rows.length") == 30
    late = page.locator("#orders [data-order]").first
    late.click()
    assert re.fullmatch(rf"{late.inner_text()}: .* late\.", page.inner_text("#gantt-order"))


def test_a_search_for_a_product_offers_all_its_orders(week, week_page):
    page, parts = week_page, week.shop.parts
    product = max(parts.product, key=parts.product.count)
    page.fill("#gantt-search", re.sub(r"-0*", " ", product))
    offered = page.locator("#matches [data-order]")
    wanted = [name for name, own in zip(parts.names, parts.product, strict=True) if own == product]
    assert len(wanted) > 1 and set(wanted) <= set(offered.all_inner_texts())
    assert not page.is_visible("#steps")
    offered.last.click()
    assert page.inner_text("#gantt-order").startswith(offered.last.inner_text())
    page.fill("#gantt-search", "no such thing")
    assert page.inner_text("#matches") == "No order or product has that name."


def test_another_plan_keeps_the_zoom_and_says_what_changes(week, week_page):
    page, other = week_page, week.summary()["best"]["setup_time"]["plan"]
    before, after = week.tables("recommended"), week.tables(other)
    page.click("#gantt-in")
    times = page.evaluate("schedule.gantt.view.times()")
    option = page.locator("#plan-menu option", has_text=f"Plan {other}:")
    page.select_option("#plan-menu", option.get_attribute("value"))
    wait_for_plan(page, other)
    assert page.evaluate("schedule.gantt.view.times()") == pytest.approx(times)

    was, now = (tables["parts"].set_index("part")["status"] == "late" for tables in (before, after))
    assert (was != now).any()
    for line, orders in (("late", now & ~was), ("punctual", was & ~now)):
        named = page.locator(f"#become-{line} [data-order]").all_inner_texts()
        assert sorted(named) == sorted(orders.index[orders])
    old, new = (tables["routing"].dropna(subset="machine") for tables in (before, after))
    moved = old["machine"] != new["machine"]
    page.press("#gantt-pane", "0")
    assert drawn(page, ".moved") == moved.sum() > 0
    assert (
        f"{np.sum(~moved & (old['start'] != new['start']))} operations only at"
        in page.inner_text("#differences")
    )

    page.click("#bottleneck a")  # A link within the page must not take the choice's place.
    wait_until(page, "() => location.hash.includes('plan=')")
    page.reload()
    wait_for_plan(page, other)
    page.click("#recommend")
    page.wait_for_selector("#differences p", state="detached")
    page.select_option("#baseline", "previous")
    page.wait_for_selector("#differences p")
    named = page.locator("#become-punctual [data-order]").all_inner_texts()
    assert sorted(named) == sorted(now.index[now & ~was])


def test_a_replan_is_compared_with_todays_plan(week, visit, tmp_path):
    document = shop_document(week.shop)
    broken = week.tables("recommended")["machines"].sort_values("load")["machine"].iloc[-1]
    document["downtime"].append({"what": broken, "from": "2027-01-05", "to": "2027-01-07"})
    options = {"start_from": week, "algorithm": "auto", "islands": 1, "evaluations": 3000}
    run = small_run(document, tmp_path / "run", **options)
    page, start = visit(islands.report(run)), run.summary()["started_from"]
    assert "further changes would gain little" in page.inner_text("#recommended")
    assert page.locator(".today").count() == 1
    named = page.locator("#become-late [data-order]").all_inner_texts()
    assert named == [each["part"] for each in start["newly_late"]]
    kinds = [each["change"] for each in start["changes"]]
    assert kinds and drawn(page, ".moved") == kinds.count("other machine")
    assert drawn(page, ".turned") == kinds.count("other turn")
    page.click("#moves summary")
    page.wait_for_selector("#moves table")
    assert sorted(
        (row["step"], row["was"].split(",")[0]) for row in cells(page, "#moves")
    ) == sorted((each["operation"], each["old_machine"]) for each in start["changes"])


def test_names_stay_text_and_a_constant_objective_gets_no_card(visit, tmp_path):
    document = hostile("aps-17-operations")
    for part in document["parts"]:
        part |= {"due": 1, "weight": 3}
    run = small_run(document, tmp_path / "run", objectives="makespan,total_workload,late_parts")
    page = visit(islands.report(run))
    assert set(HOSTILE) <= set(page.locator("#orders [data-order]").all_text_contents())
    assert {row["weight"] for row in cells(page, "#orders")} == {"3"}
    assert "times its weight" in page.inner_text("#brief")
    page.fill("#gantt-search", HOSTILE[0])
    page.click("#steps [data-step]")
    assert page.inner_text("#gantt-tip").startswith(HOSTILE[0])
    assert page.locator("main img, main script").count() == 0
    assert "late parts" not in " ".join(
        page.locator("#recommended h3, #axes .name").all_text_contents()
    )
    assert "The same in every plan: late parts 4." in page.inner_text("#recommended")
