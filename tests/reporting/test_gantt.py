"""The Gantt chart: its bars, and how it is worked by mouse, keyboard and touch."""

import pytest

import islands
from tests.reporting.pages import downloaded, drag, drawn, fits, small_run

pytestmark = pytest.mark.slow

BARS = """thin => schedule.gantt.rows.filter((row) => !row.thin === !thin).flatMap((row) =>
    row.bars.map((bar) => [bar.step.index, row.label, bar.from, bar.start, bar.to]))"""


def window(page):
    """The first and the last time in view."""
    return page.evaluate("schedule.gantt.view.times()")


def units(run, dates):
    return [run.shop.clock.units(date.to_pydatetime()) for date in dates]


def test_the_bars_have_the_plans_times(week, week_page):
    routing, bars = week.plan("recommended"), week_page.evaluate(BARS, False)
    assert len(bars) == routing["machine"].count()
    for index, machine, *times in bars:
        step = routing.iloc[index]
        assert machine == step["machine"]
        assert times == pytest.approx(units(week, step[["setup_start", "start", "end"]]), abs=0.01)


def test_zooming_stays_on_the_order_that_was_found(week, week_page):
    page, routing = week_page, week.plan("recommended")
    name = routing["part"][routing["end"].idxmax()]
    steps = routing[routing["part"] == name]
    periods = list(zip(units(week, steps["setup_start"]), units(week, steps["end"]), strict=True))
    page.fill("#gantt-search", name)
    for button in ["in"] * 7 + ["out"] * 4:
        page.click(f"#gantt-{button}")
        first, last = window(page)
        assert any(begin < last and first < end for begin, end in periods)


def test_the_keyboard_reads_operations_and_moves_in_time(week, week_page):
    page, timetable = week_page, week.tables("recommended")["timetable"]
    top, below = (timetable[timetable["machine"] == m] for m in week.shop.machines.names[:2])

    def read_after(*keys):
        for key in keys:
            page.keyboard.press(key)
        return page.inner_text("#gantt-tip")

    page.focus("#gantt-all")
    heading = "{part} ({product}), operation {operation}\n".format_map
    assert read_after("Tab", "ArrowRight", "ArrowRight").startswith(heading(top.iloc[1]))
    assert read_after("+", "+", "+", "ArrowDown", "End").startswith(heading(below.iloc[-1]))
    first, last = window(page)
    assert 0 < first < units(week, below["end"])[-1] and units(week, below["start"])[-1] < last
    page.keyboard.press("Enter")
    assert page.inner_text("#gantt-order").startswith(below["part"].iloc[-1])
    page.keyboard.press("PageUp")
    assert window(page)[0] < first
    page.keyboard.press("Shift+ArrowRight")
    assert window(page) == pytest.approx([first, last])
    page.keyboard.press("Escape")
    assert not page.is_visible("#steps") and not page.is_visible("#gantt-tip")


def first_label(page):
    """Its box, in one call, since the next frame replaces all labels."""
    box = "document.querySelector('#gantt .label').getBoundingClientRect().toJSON()"
    return page.evaluate(f"schedule.gantt.draw() ?? {box}")


def test_a_mouse_reads_drags_and_chooses(week, week_page):
    page = week_page
    page.click("#gantt-in")
    box = first_label(page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.click(x, y)
    assert page.inner_text("#gantt-tip").split()[0] == page.inner_text("#gantt-order").split(":")[0]
    first, y = window(page)[0], page.locator("#gantt-chart").bounding_box()["y"] + 10
    drag(page, (700, y), (600, y))
    assert window(page)[0] > first and page.is_visible("#steps")


def test_fingers_pinch_drag_and_tap_on_a_phone(week, week_page):
    page, screen = week_page, week_page.context.new_cdp_session(week_page)
    fits(page, 390)
    page.locator("#gantt-chart").scroll_into_view_if_needed()
    y = page.locator("#gantt-chart").bounding_box()["y"] + 60

    def touch(*stages):
        """Each stage has the x of each finger."""
        kinds = ["touchStart", *["touchMove"] * (len(stages) - 1), "touchEnd"]
        for kind, fingers in zip(kinds, [*stages, []], strict=True):
            points = [{"x": x, "y": y, "id": finger} for finger, x in enumerate(fingers)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        return page.evaluate("[schedule.gantt.view.from, schedule.gantt.view.to]")

    whole = page.evaluate("schedule.gantt.view.whole")
    first, last = touch([200, 260], [170, 290], [140, 320])
    assert last - first == pytest.approx(whole / 3, rel=0.02)
    moved = touch([200], [230], [260])
    assert moved[0] < first and moved[1] - moved[0] == pytest.approx(last - first)
    assert drawn(page, ".setup") and not page.is_visible("#steps")

    box = first_label(page)
    y = box["y"] + box["height"] / 2
    touch([box["x"] + box["width"] / 2])
    tip = page.locator("#gantt-tip").bounding_box()
    assert tip["x"] >= 0 and tip["x"] + tip["width"] <= 390
    assert page.inner_text("#gantt-tip").split()[0] == page.inner_text("#gantt-order").split(":")[0]
    frame = page.locator("#gantt-frame").bounding_box()  # The steps above must not push it away.
    assert frame["y"] < y < frame["y"] + frame["height"]
    screen.detach()


def test_a_cell_has_the_rows_loads_and_overtime_of_its_lists(visit, tmp_path):
    run = small_run(
        "example:cell", tmp_path / "run", evaluations=400, objectives="tardiness,overtime"
    )
    page, tables = visit(islands.report(run)), run.tables("recommended")
    listed = tables["resources"]
    names = listed["resource"] + " " + listed["unit"].astype(str)
    expected = sorted(zip(names, units(run, listed["start"]), strict=True))
    bars = sorted((label, begin) for _, label, begin, *_ in page.evaluate(BARS, True))
    assert [name for name, _ in bars] == [name for name, _ in expected]
    assert [at for _, at in bars] == pytest.approx([at for _, at in expected], abs=0.01)
    assert {"vehicle 1", "Operator 1"} <= set(page.locator("#gantt .row").all_text_contents())

    loads = tables["furnaces"].groupby("load")["part"].agg(list)
    rows = page.locator("#furnace-loads tbody tr").all()
    assert [row.locator("button").all_text_contents() for row in rows] == loads.tolist()
    lots = max(loads, key=len)
    page.evaluate("""() => schedule.gantt.goToStep(
        leastBy(schedule.plan.routing, (step) => step.start - 1e9 * step.lots.length))""")
    assert len(lots) > 1 and f"A load of {len(lots)} lots" in page.inner_text("#gantt-tip")

    shifts = tables["overtime"]
    assert drawn(page, ".overtime") == len(shifts)
    assert page.locator("#overtime td.text").all_inner_texts() == shifts["machine"].tolist()
    values = islands.evaluate(run.shop, downloaded(page, tmp_path))
    assert values.feasible and values.values["overtime"] == shifts["cost"].sum()
    fits(page, 390)
