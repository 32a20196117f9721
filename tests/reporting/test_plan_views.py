"""The page computes a plan's loads and magazines itself. They must match its tables."""

import pandas as pd
import pytest

from benchmarks.report import large_run
from islands.analysis.evaluate import evaluate
from islands.reporting.run_page import report
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document
from tests.reporting.pages import chosen, downloaded, fits, small_run, traces, wait_for_plan

pytestmark = pytest.mark.slow

HOSTILE = [
    '=</script><img src="x" onerror="alert(1)">',
    '<b>%{x}</b> &amp; 名, "a"',
    "<!--<script>",
]
NAME_COLUMNS = ("machine", "part", "from", "to", "from_part", "to_part")


def hostile(example):
    """An example whose first machines and parts have names that look like markup or formulas."""
    document = shop_document(read_shop(f"example:{example}"))
    firsts = [[row[what] for row in document[f"{what}s"][:3]] for what in ("machine", "part")]
    for table in (rows for rows in document.values() if isinstance(rows, list)):
        for row in table:
            for column in NAME_COLUMNS:
                names = firsts["part" in column]
                if row.get(column) in names:
                    row[column] = HOSTILE[names.index(row[column])]
    document["settings"]["name"] = HOSTILE[0]
    return document


def check_loads(page, tables):
    within, above, capacity = traces(page, "loads")
    loads = dict(zip(within["y"] + above["y"], within["x"] + above["x"], strict=True))
    machines = tables["machines"]
    assert [loads[row] for row in machines.index] == pytest.approx(machines["load"].tolist())
    assert capacity["x"] == machines["capacity"].tolist()
    assert above["y"] == machines.index[machines["utilisation"] > 1].tolist()


def check_routing(page, tables):
    made = tables["routing"].dropna(subset="machine")
    steps = sorted(page.locator("#routing .step").all_text_contents())
    assert steps == sorted(made["operation"] + made["machine"])
    assert page.locator("#routing .inspection").count() == len(tables.get("inspections", ()))


def check_magazines(page, tables):
    names = page.locator("#magazines .step > span")
    assert names.all_inner_texts() == tables["magazines"]["tool"].tolist()
    assert names.evaluate_all("names => names.every((name) => name.offsetWidth > 10)")
    slots = page.locator("#magazines .step > small").all_inner_texts()
    assert list(map(float, slots)) == tables["magazines"]["slots"].tolist()
    assert page.locator(".magazine > small").all_inner_texts() == [
        f"{row.slots_used:g} of {row.tool_slots:g} slots" for row in tables["machines"].itertuples()
    ]


@pytest.mark.parametrize(
    ("example", "objectives", "checks"),
    [
        ("m3o10", None, []),
        ("m4o20-defects", None, []),
        ("p16m4", None, [check_magazines]),
    ],
)
def test_a_plan_is_drawn_and_downloaded_as_it_is(visit, tmp_path, example, objectives, checks):
    run = small_run(hostile(example), tmp_path / "run", objectives=objectives)
    page = visit(report(run))
    page.locator(".card .link").last.click()
    wait_for_plan(page, page.locator(".card .link").last.get_attribute("data-choose"))
    plan = chosen(page)
    assert page.locator(".card .meaning").count() == sum(
        run.front[o.name].nunique() > 1 for o in run.objectives
    )
    for check in (check_loads, check_routing, *checks):
        check(page, run.tables(plan))

    file = downloaded(page, tmp_path)
    values = evaluate(run.shop, file).values
    for objective in run.objectives:
        expected = run.front.set_index("plan")[objective.name][plan]
        assert values[objective.name] == pytest.approx(expected)
    cells = pd.read_csv(file, dtype=str).fillna("").to_numpy().ravel()
    assert f"'{HOSTILE[0]}" in cells and not any(cell.startswith("=") for cell in cells)

    assert page.inner_text("h1") == page.title() == HOSTILE[0]
    labels = page.locator("#loads .ytick").all_text_contents()
    assert [label.strip() for label in labels[1:3]] == HOSTILE[1:]
    assert page.locator("main img, main script").count() == 0


def test_fifty_thousand_plans_fit_and_the_page_says_what_it_left_out(visit, tmp_path):
    run = large_run(tmp_path / "run", "inspection", 10, 200)
    path = report(run)
    assert path.stat().st_size < 15_000_000
    page = visit(path)
    assert page.inner_text("#count").startswith("50,000 plans")
    held = page.evaluate("data.detailed")
    assert f"holds the details of {held:,}" in page.inner_text("#left-out")

    ids = page.evaluate("Array.from(decodeArray(data.ids))")
    assert sorted(ids) == run.front["plan"].tolist()
    link = page.locator(".card .link").first
    for plan in ids[held - 1 : held + 1]:
        link.evaluate("(link, plan) => { link.dataset.choose = plan; link.click(); }", plan)
        wait_for_plan(page, plan)
        if plan == ids[held - 1]:
            check_loads(page, run.tables(plan))
    assert f"--plan {ids[held]}" in page.inner_text("#plan-missing")
    assert not page.is_visible("#loads") and page.is_disabled("#download")


def test_another_batch_names_the_parts_that_join_and_leave(visit, tmp_path):
    run = small_run("example:p16m4", tmp_path / "run")
    page, first = visit(report(run)), run.plan("recommended")
    told = page.locator("#alternatives td:last-child").all_inner_texts()
    assert told
    for each, text in zip(run.summary()["alternatives"], told, strict=True):
        other = run.plan(each["plan"])
        was, now = first["machine"].notna(), other["machine"].notna()
        moved = (was & now & (first["machine"] != other["machine"])).sum()
        assert text.startswith(f"{moved} operation") or not moved
        page.click(f'#alternatives [data-choose="{each["plan"]}"]')
        wait_for_plan(page, each["plan"])
        assert page.locator("#routing .moved").count() == moved
        for rows, verb, line in ((now & ~was, "joining", "join"), (was & ~now, "leaving", "leave")):
            names = list(first["part"][rows].unique())
            assert (f"{', '.join(names)} {verb} the batch" in text) == bool(names)
            assert page.locator(f"#{line} .named").all_inner_texts() == names
    fits(page, 390)
