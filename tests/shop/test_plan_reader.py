"""Plans go out in the user's names, and come back in, edited or not."""

import json

import numpy as np
import pandas as pd
import pytest

import islands
from islands.analysis.evaluate import evaluate
from islands.analysis.export import export
from islands.search.warm_start import starting_plans
from problems.catalog import KINDS
from problems.errors import InputError
from problems.examples.starter_shop import starter_shop
from problems.shop.faults import ShopWarning
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document, shop_to_json
from tests.shop.samples import rows_by_sheet, textbook_shop, write_folder, write_xlsx

pytestmark = pytest.mark.filterwarnings("error::problems.shop.faults.ShopWarning")
SEARCH = {"algorithm": "emoga", "engine": "threads", "islands": 1, "evaluations": 3000, "seed": 1}
WORKED = [1, 1, 1, 3, 1, 2, 2, 2, 3, 3]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A run of each kind, on a shop with names that spreadsheets mangle and times in thirds."""
    made = {}
    for kind in KINDS:
        text = shop_to_json(textbook_shop(kind)).replace("Lathe", "=1+1").replace("Shaft", "007")
        document = json.loads(text.replace("Flange", "NA").replace("Mill 1", "Fräse"))
        for row in document["operations"]:
            row["time"] -= 1 / 3
        made[kind] = islands.solve(document, out=tmp_path_factory.mktemp(kind) / "run", **SEARCH)
    return made


def values_of(run, row):
    return {each.name: run.front[each.name].iloc[row] for each in run.objectives}


def routing(name, machines, **columns):
    shop = read_shop(f"example:{name}")
    parts = [shop.parts.names[part] for part in shop.operations.part]
    names = {"part": parts, "operation": shop.operations.names}
    return pd.DataFrame(names | {"machine": [f"M{number}" for number in machines]} | columns)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "p.json", "p.xlsx", "folder"])
def test_an_exported_plan_scores_as_in_the_front(runs, tmp_path, kind, name):
    run = runs[kind]
    export(run.path, tmp_path / name, plan=run.front["plan"].iloc[-1])
    result = evaluate(run.path, tmp_path / name)
    assert result.feasible
    expected = values_of(run, -1)
    assert {key: result.values[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_front_with_its_routings(runs, tmp_path, kind):
    run = runs[kind]
    files = export(run, tmp_path / "front.csv", routings=True)
    assert [file.name for file in files] == ["front.csv", "front-routing.csv"]
    front = pd.read_csv(files[0])
    pd.testing.assert_frame_equal(
        front, run.front[front.columns].reset_index(drop=True), check_dtype=False
    )
    result = evaluate(run.shop, files[1], plan_id=front["plan"].iloc[-1])
    expected = values_of(run, -1)
    assert {key: result.values[key] for key in expected} == pytest.approx(expected)
    assert len(starting_plans(files[1], run.shop)[0]) == min(len(front), 100)


@pytest.mark.parametrize("name", ["front.csv", "front.json", "front.xlsx", "front.parquet"])
def test_a_front_is_not_a_plan(runs, tmp_path, name):
    export(runs["production"], tmp_path / name)
    with pytest.raises(InputError, match="export one of its plans with --plan"):
        evaluate(runs["production"].shop, tmp_path / name)


def test_names_stay_text(runs, tmp_path):
    export(runs["inspection"], tmp_path / "plan.xlsx", plan="balanced")
    book = rows_by_sheet(tmp_path / "plan.xlsx")
    assert list(book) == [
        "routing",
        "machines",
        "work",
        "inspections",
        "summary",
        "checksums",
    ]
    assert book["machines"][1][0] == "=1+1"
    assert book["routing"][1][:2] == ["007", "10"]
    (file,) = export(runs["inspection"], tmp_path / "m.csv", plan="balanced", table="machines")
    assert file.read_text("utf-8-sig").splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("plan.pdf", {}, "export writes .csv"),
        ("plan.csv", {"plan": 10**30}, "has no plan"),
        ("plan.csv", {"plan": "best"}, "a plan is a number"),
        ("plan.csv", {"plan": "balanced", "table": "machine"}, 'Did you mean "machines"'),
        ("mine.csv", {"plan": "balanced"}, "mine-work.csv exists already"),
    ],
)
def test_a_refused_export_writes_nothing(runs, tmp_path, name, options, cause):
    (tmp_path / "mine-work.csv").write_text("mine")
    with pytest.raises(InputError, match=cause):
        export(runs["production"], tmp_path / name, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["mine-work.csv"]


def test_a_planners_own_sheet(tmp_path):
    plan = routing("m3o10", WORKED, inspect=["", "x", "no", "", "Yes", "", "", "TRUE", "", 1])
    plan["part"] = plan["part"].mask(plan["part"].duplicated(), "")
    rows = [["Week 12"], ["Part", "Operation", "Machine", "Inspect", "Start"]]
    rows += [[*row, "Monday"] for row in plan.to_numpy().tolist()]
    write_folder(tmp_path, {"week": rows}, ";", "utf-16")
    write_xlsx(tmp_path / "week.xlsx", {"Notes": [["none"]], "Week 12": rows})
    for name in ("week.csv", "week.xlsx"):
        with pytest.warns(ShopWarning, match='"start" is ignored'):
            values = evaluate("example:m3o10-inspection", tmp_path / name).values
        assert list(values.values()) == pytest.approx([1409, 0.154706, 0.708, 31, 38.1, 4], 1e-5)


def test_each_broken_limit_is_listed():
    result = evaluate("example:m3o10", routing("m3o10", [2] * 10)[:-1])
    assert sorted(breach.limit for breach in result.breaches) == ["capacity", "machine"]


def test_a_schedule_from_starts_or_from_its_order():
    shop, machines = "aps-10-operations", [4, 4, 3, 1, 2, 2, 1, 5, 4, 1]
    starts = [240, 0, 294, 469, 536, 0, 69, 650, 440, 828]
    work = np.array([2, 1, 6, 7, 9, 3, 8, 4, 5, 10]) - 1
    for plan in (
        routing(shop, machines, start=starts)[::-1],
        routing(shop, machines, order=np.argsort(work)),
        routing(shop, machines).iloc[work],
    ):
        result = evaluate(f"example:{shop}", plan)
        assert result.feasible
        assert result.tables()["routing"]["start"].tolist() == starts
    early = evaluate(f"example:{shop}", routing(shop, machines, start=[100, *starts[1:]]))
    assert "overlap" in {breach.limit for breach in early.breaches}


def test_faults_in_a_plan():
    plan = routing("m3o10", [*WORKED[:-1], 33])
    plan.loc[1, "operation"] = "1"
    with pytest.raises(InputError) as caught:
        evaluate("example:m3o10", plan)
    assert str(caught.value).splitlines() == [
        'the plan, row 1: operation "1" of part "P1" is repeated from row 0. Keep one of the two.',
        'the plan, row 9: machine "M33" is not in the shop. Did you mean "M3"?',
    ]


def changed_m3o10():
    """M1 is down, P1 is cancelled, and a new order comes first."""
    shop = shop_document(read_shop("example:m3o10"))
    for table in ("machines", "parts", "operations", "transport"):
        shop[table] = [row for row in shop[table] if not {"M1", "P1"} & set(row.values())]
    shop["parts"].insert(0, {"part": "New", "quantity": 1})
    shop["operations"].append({"part": "New", "operation": "1", "machine": "M3", "time": 1})
    return read_shop(shop)


def test_what_still_fits_is_kept():
    with pytest.warns(ShopWarning) as caught:
        (plan,), *_ = starting_plans(routing("m3o10", WORKED), changed_m3o10())
    assert plan.machine.tolist() == [-1, -1, 0, 0, 0, 1, 1]
    assert [str(warning.message) for warning in caught] == [
        'the plan: left out, as the shop does not have it: operation "1" of part "P1" and 3 more.',
        'the plan: the shop has no machine "M1", so that work is placed anew.',
    ]
    with pytest.raises(InputError, match="none of its operations is in this shop"):
        starting_plans(routing("m3o10", WORKED), starter_shop("production"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_as_a_start_follows_names_and_not_positions(runs, kind):
    run, document = runs[kind], shop_document(runs[kind].shop)
    document["machines"].reverse()
    document["parts"].reverse()
    shop = read_shop(document)
    plans, *_ = starting_plans(run.path, shop)
    assert 1 <= len(plans) <= min(100, len(run.front))
    (expected,), *_ = starting_plans(run.plan(), shop)
    assert plans[0].machine.tolist() == expected.machine.tolist()
    for name in ("inspect", "start"):
        assert np.array_equal(getattr(plans[0], name), getattr(expected, name))


def test_a_search_from_an_exported_plan_is_no_worse(runs, tmp_path):
    run = runs["scheduling"]
    best = run.front.loc[run.front["makespan"].idxmin()]
    export(run, tmp_path / "today.xlsx", plan=best["plan"])
    options = SEARCH | {"evaluations": 10, "seed": 2, "out": tmp_path / "next"}
    options["objectives"] = [each.name for each in run.objectives]
    again = islands.solve(run.shop, start_from=tmp_path / "today.xlsx", **options)
    assert again.front["makespan"].min() <= best["makespan"] + 1e-9


def test_a_plan_is_read_in_the_shops_encoding_and_needs_its_parts(tmp_path):
    tables = {"operations": [{"job": "Hřídel", "operation": 1, "machine": "Pila", "time": 4}]}
    settings, file = {"kind": "scheduling", "encoding": "cp1250"}, tmp_path / "plan.csv"
    file.write_text("part,operation,machine\nHřídel,1,Pila\n", "cp1250")
    with pytest.warns(islands.ShopWarning):
        shop = read_shop(tables, settings=settings)
    assert islands.evaluate(shop, file).values["makespan"] == 4
    with pytest.raises(InputError, match='the column "part" is missing'):
        islands.evaluate(shop, [{"operation": 1, "machine": "Pila", "order": 1}])
