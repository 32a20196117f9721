"""Reports of own problems, of one plan, of none and of unfinished runs; and `islands report`."""

import json

import pandas as pd
import pytest

from islands import InputError, Interrupted, load
from islands.reporting.page import decimals_for, fixed, number, percent
from islands.reporting.run_page import report
from problems.custom.api import CustomProblem
from tests.commands import islands
from tests.reporting.pages import chosen, command_output, downloaded, listed, small_run, wait_until


class Tour(CustomProblem):
    objectives = {"jumps": "min", "gain": "max", "flat": "min"}  # noqa: RUF012
    sizes, order_length = (3, 3, 3), 5

    def score(self, choices, order):
        gain = choices.sum(axis=1)
        jumps = abs(order[:, 1:] - order[:, :-1]).sum(axis=1) + gain**2
        return {"jumps": jumps, "gain": gain, "flat": 0 * gain}


@pytest.mark.slow
def test_an_own_problem_shows_its_genome(visit, tmp_path):
    run = small_run(Tour(), tmp_path / "run")
    page = visit(report(run))
    assert "The same in every plan: flat 0." in page.inner_text("#recommended")
    assert page.locator("#recommended .card").count() == page.locator("#axes .axis").count() == 2
    page.get_by_label("gain at least").fill("6")
    page.keyboard.press("Enter")
    best = run.front[run.front["gain"] == 6].iloc[0]
    page.wait_for_selector(f'#plan[data-plan="{best["plan"]}"]')
    table = pd.read_csv(downloaded(page, tmp_path))
    assert table["choices"].dropna().tolist() == [2, 2, 2]
    assert table["order"].tolist() == best["order"].tolist()


class Thirds(CustomProblem):
    """The best values are shown as 0.333 and 1.667, and both are better than the true ones."""

    objectives = {"cost": "min", "gain": "max"}  # noqa: RUF012
    sizes = (5,)

    def score(self, choices, order):
        return dict.fromkeys(self.objectives, (choices[:, 0] + 1) / 3)


@pytest.mark.slow
def test_a_best_value_typed_as_it_is_shown_keeps_its_plan(visit, tmp_path):
    run = small_run(Thirds(), tmp_path / "run", evaluations=200)
    page, plans = visit(report(run)), run.front.sort_values("cost")["plan"].tolist()
    assert page.locator(".card .link").all_inner_texts() == ["best 0.333", "best 1.667"]
    page.get_by_label("cost at most").fill("0.333")
    assert listed(page) == plans[:1]
    page.click("#clear")
    page.get_by_label("gain at least").fill("1.667")
    assert listed(page) == plans[-1:]


@pytest.mark.slow
def test_one_plan_needs_no_trade_offs_and_shows_its_gap_and_gain(visit, tmp_path):
    first = small_run("example:aps-10-operations", tmp_path / "first", evaluations=20)
    options = {"start_from": first.plan(), "objectives": "makespan"}
    run = small_run("example:aps-10-operations", tmp_path / "run", **options)
    page = visit(report(run))
    page.click("#search summary")
    wait_until(page, "'data' in document.querySelector('[data-figure]')")
    best = page.evaluate("document.querySelector('[data-figure]').data[0].y")
    assert best == sorted(best, reverse=True) and best[-1] == run.front["makespan"].item()
    assert chosen(page) == run.front["plan"].item() and not page.is_visible("#explore")
    before, makespan, bound = (
        *(r.front["makespan"].item() for r in (first, run)),
        run.bounds["makespan"],
    )
    assert percent(makespan / bound - 1) in page.inner_text("#bounds")
    gain = f"{before - makespan:,.0f} min better ({percent(1 - makespan / before)})"
    assert gain in page.inner_text(".today")
    counts = page.locator("#by-island tbody td:nth-child(3)").all_inner_texts()
    assert sum(int(count.replace(",", "")) for count in counts) == run.info.evaluations


@pytest.mark.slow
def test_a_loss_far_beyond_todays_value_is_given_as_an_amount(visit, tmp_path):
    first = small_run("example:m3o10", tmp_path / "first", evaluations=400)
    run = small_run("example:m3o10", tmp_path / "run", evaluations=400, start_from=first.plan())
    run.info.started_from["values"]["flow_time"] = 1.0
    loss = run.summary()["recommended"]["flow_time"] - 1
    today = visit(report(run)).locator(".today").first.inner_text()
    assert today == f"today 1: this is {loss:,.0f} min worse"


@pytest.mark.slow
def test_an_infeasible_run_shows_the_broken_limits(visit, tmp_path):
    # Three jobs of 6 on two machines of 10.
    shop = {
        "settings": {"kind": "production"},
        "machines": [{"machine": name, "capacity": 10} for name in "AB"],
        "parts": [{"part": name, "quantity": 1} for name in "XYZ"],
        "operations": [
            {"part": part, "operation": 1, "machine": machine, "time": 6}
            for part in "XYZ"
            for machine in "AB"
        ],
    }
    run = small_run(shop, tmp_path / "run")
    text = visit(report(run), "#no-plan").inner_text("#no-plan")
    assert "No feasible plan was found" in text and "load of 12" in text
    assert islands("pick", run.path).returncode == 3


@pytest.mark.slow
def test_a_live_run_and_an_interrupted_one_say_so(visit, tmp_path):
    out, pages = tmp_path / "run", []

    def look(progress):
        pages.append(report(out, tmp_path / f"{len(pages)}.html"))
        if len(load(out).front):
            pages.append(report(out, tmp_path / "live.html"))
            raise KeyboardInterrupt

    with pytest.raises(Interrupted):
        small_run("example:m3o10", out, evaluations=10**9, progress=look)
    for path in (pages[0], pages[-1]):
        assert "still running" in visit(path, ".notice").inner_text(".notice")
    assert "was interrupted" in visit(report(out)).inner_text(".notice")


def test_the_command_writes_where_it_is_told_but_only_pages(tmp_path, monkeypatch):
    run = small_run("example:m3o10", tmp_path / "run")
    monkeypatch.chdir(tmp_path)
    printed = command_output("report", "run", "--out", "new folder/é.html", "--json")
    assert json.loads(printed) == {"report": str(tmp_path / "new folder/é.html")}
    assert "<h1>m3o10</h1>" in (tmp_path / "new folder/é.html").read_text("utf-8")
    with pytest.raises(InputError, match=r"should end in \.html"):
        report(run, run.path / "run.json")


def test_number_formats():
    shown = [number(value) for value in (1200.0, 1234.567, 0.1 + 0.2, 2.5e-7, -0.0, float("nan"))]
    assert shown == ["1,200", "1,234.57", "0.3", "0.00000025", "0", "–"]
    columns = ([3.0, 9.0], [0.25, 7.5], [1e-7, 0.0834567], [1 / 3], [0.0])
    assert [decimals_for(pd.Series(values).to_numpy()) for values in columns] == [0, 2, 5, 6, 0]
    assert (fixed(1e-7, 3), fixed(-1e-7, 1)) == ("<\u202f0.001", "0.0")
