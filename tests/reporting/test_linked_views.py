"""The three linked views, used with a mouse."""

import re

import pytest

from islands.analysis.pick import pick
from islands.reporting.page import fixed, label
from islands.reporting.run_page import report
from islands.runs.decision_rules import best_of_each, shortfalls
from tests.reporting.pages import (
    chosen,
    drag,
    fits,
    listed,
    small_run,
    traces,
    wait_for_plan,
    wait_until,
)

pytestmark = pytest.mark.slow

#: Two corners of a box, as shares of the scatter plot, that is clear of all its edges.
BOX = (0.6, 0.4), (0.1, 0.9)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = small_run("example:m3o10", tmp_path_factory.mktemp("explore") / "run")
    report(run)
    return run


@pytest.fixture
def page(visit, run):
    """The report with no limits and the recommended plan chosen, loaded once for all tests."""
    page = visit(run.path / "report.html", reuse=True)
    page.evaluate("""() => {
        byId("plan").scrollIntoView = () => {};  // a smooth scroll would move what a test aims at
        byId("clear").disabled = false;
        byId("clear").click();
        byId("recommend").click();
        scrollTo(0, 0);
    }""")
    wait_for_plan(page, pick(run)["plan"].item())
    wait_until(page, "n => byId('scatter').data?.[1].x.length === n", len(run.front))
    wait_until(page, "() => byId('scatter').data[2].customdata[0] === 0")
    page.wait_for_selector("#scatter .point")
    return page


def count_within(page):
    return int(re.match(r"\d+", page.inner_text("#count"))[0])


def limit_in(page, box):
    return float(page.get_by_label(box).input_value().replace(",", ""))


def best_plan(run, name):
    return run.front["plan"].iloc[best_of_each(run.front, run.objectives)[name]]


def axis(page, position):
    """An axis's x, and the heights of its best and worst ends."""
    box = page.locator("#axes line.axis").nth(position).bounding_box()
    return box["x"] + box["width"] / 2, box["y"], box["y"] + box["height"]


def test_it_opens_on_the_balanced_plan_and_links_to_the_best_of_each(visit, run):
    page = visit(run.path / "report.html")
    balanced = pick(run).iloc[0]
    wait_for_plan(page, balanced["plan"])
    assert listed(page)[0] == balanced["plan"]
    loss = balanced["flow_time"] - run.front["flow_time"].min()
    assert f"{loss:,.0f} min above the best" in page.locator(".card").first.inner_text()
    page.locator(".card .link").last.click()
    wait_for_plan(page, best_plan(run, "tool_cost"))
    page.click("#recommend")
    wait_for_plan(page, balanced["plan"])


def test_a_brush_limits_every_view_and_picks_as_the_command_would(page, run):
    x, best, worst = axis(page, 0)
    drag(page, (x, best + 0.12 * (worst - best)), (x, best - 8))
    limit = limit_in(page, "flow time at most")
    low, high = run.front["flow_time"].agg(["min", "max"])
    assert (limit - low) / (high - low) == pytest.approx(0.12, abs=0.01)
    inside = set(run.front.query("flow_time <= @limit")["plan"])
    assert pick(run)["plan"].item() not in inside
    wait_for_plan(page, pick(run, where=f"flow_time<={limit}")["plan"].item())
    assert count_within(page) == len(inside) and set(listed(page)) <= inside
    wait_until(page, "n => byId('scatter').data[1].x.length === n", len(inside))
    page.mouse.click(x, worst - 5)
    assert count_within(page) == len(run.front)


def test_a_limit_that_excludes_everything_leaves_no_plan_on_offer(page, run):
    page.get_by_label("tool cost at most").fill("1")
    assert (count_within(page), page.inner_text("#page")) == (0, "No plan is within the limits")
    assert page.is_visible("#no-choice") and page.is_disabled("#download")
    assert not page.is_visible("#routing") and not page.get_attribute(".chosen-line", "points")
    page.click("#no-choice button")
    assert count_within(page) == len(run.front) and chosen(page) == pick(run)["plan"].item()


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("unbalance", "0,35", 0.35),
        ("unbalance", ",125", 0.125),
        ("unbalance", "1,250", 1.25),
        ("flow_time", "2,500 min", 2500),
        ("flow_time", "2.500", 2500),
        ("flow_time", "2 500,5", 2500.5),
    ],
)
def test_a_limit_may_have_a_decimal_comma_or_thousands(page, run, name, typed, meant):
    box = page.get_by_label(f"{label(name)} at most")
    box.press_sequentially(typed)
    box.press("Enter")
    assert box.input_value() == f"{meant:,}"
    assert count_within(page) == (run.front[name] <= meant).sum()


def test_a_limit_that_is_no_number_says_so(page, run):
    page.get_by_label("unbalance at most").fill("0,3,5")
    assert "not a number" in page.inner_text("#limits") and count_within(page) == len(run.front)


def test_the_first_click_after_typing_counts_and_a_reload_keeps_it(page, run):
    limit = run.front["tool_cost"].median().round()
    page.get_by_label("tool cost at most").press_sequentially(f"{limit:g}")
    within, plan = count_within(page), listed(page)[4]
    page.locator("#plans tbody tr").nth(4).click(delay=30)
    wait_for_plan(page, plan)
    page.reload()
    wait_for_plan(page, plan)
    assert count_within(page) == within < len(run.front)


def test_a_heading_sorts_and_a_row_chooses(page, run):
    by_unbalance = run.front.sort_values("unbalance").set_index("plan")["unbalance"]
    for expected in (by_unbalance, by_unbalance[::-1]):
        page.locator("#plans th button", has_text="unbalance").click()
        assert by_unbalance[listed(page)].tolist() == pytest.approx(expected[:11].tolist())
    page.click("#next")
    plan = listed(page)[3]
    page.locator("#plans tbody tr").nth(3).click()
    wait_for_plan(page, plan)
    assert page.inner_text("#plans .chosen td") == str(plan)


def test_a_line_chooses(page, run):
    # Halfway between the first two axes, the lowest line is the one with most shortfall in both.
    heights = shortfalls(run.front, run.objectives)[:, :2].mean(axis=1)
    (left, best, worst), (right, _, _) = axis(page, 0), axis(page, 1)
    page.mouse.click((left + right) / 2, best + heights.max() * (worst - best) + 2)
    wait_for_plan(page, run.front["plan"].iloc[heights.argmax()])


def test_a_dot_chooses_and_a_box_limits(page, run):
    page.select_option("#x-objective", label="flow time")
    page.select_option("#y-objective", label="unbalance")
    dots = traces(page, "scatter")[1]
    highest = dots["y"].index(max(dots["y"]))
    box = (
        page.locator("#scatter .trace:has(.point)")
        .first.locator(".point")
        .nth(highest)
        .bounding_box()
    )
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.wait_for_selector("#scatter .hovertext")
    page.mouse.click(x, y)
    wait_for_plan(page, run.front["plan"].iloc[run.front["unbalance"].argmax()])

    wait_until(page, "y => byId('scatter').data[2].y[0] === y", max(dots["y"]))
    area = page.locator("#scatter .nsewdrag").bounding_box()
    corners = [(area["x"] + area["width"] * x, area["y"] + area["height"] * y) for x, y in BOX]
    drag(page, *corners)
    wait_until(page, "() => !byId('clear').disabled")
    inside = run.front
    for name in ("flow_time", "unbalance"):
        low, high = (limit_in(page, f"{label(name)} at {end}") for end in ("least", "most"))
        inside = inside[inside[name].between(low, high)]
    assert count_within(page) == len(inside) > 0


def test_it_fits_the_screen_and_the_paper(page):
    for width in (390, 820, 1920):
        fits(page, width)
        wait_until(page, "() => byId('axes').viewBox.baseVal.width === byId('axes').clientWidth")
    inked = "byId('lines').getContext('2d').getImageData(0, 0, 999, 300).data.some(v => v > 0)"
    assert page.evaluate(inked)
    wait_until(page, "() => document.querySelector('main').style.cssText.includes('1240')")
    page.emulate_media(media="print")
    assert page.locator("main").bounding_box()["width"] == pytest.approx(1030, abs=1)
    assert page.is_visible("#loads .main-svg >> nth=0") and not page.is_visible("#download")


def test_python_and_the_scripts_round_alike(page):
    for value, decimals in [(2140.5, 0), (0.91625, 4), (-1e-9, 2), (-2.5, 0)]:
        assert page.evaluate(f"fixedFormat({decimals})({value})") == fixed(value, decimals)
