"""Shops and runs that each release stored, which every later one opens. Never remake fixtures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import islands
from examples.own_algorithm import Climbers
from examples.own_problem import Press
from islands.algorithms.catalog import ALGORITHMS
from problems.shop.schema import FORMAT_VERSION
from tests.real_shops.weeks import small_shop

pytestmark = pytest.mark.filterwarnings("ignore::islands.ShopWarning")
FIXTURES = Path(__file__).with_name("fixtures")
RUNS = sorted(str(path.parent.relative_to(FIXTURES)) for path in FIXTURES.glob("*/*/run.json"))
QUICK = {"engine": "threads", "islands": 2, "seed": 1}


def opened(name, tmp_path):
    return islands.load(shutil.copytree(FIXTURES / name, tmp_path / "run"))


def edit_record(run, **changes):
    record = run.path / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | changes))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_with_what_it_stored(name, tmp_path):
    run, stored = opened(name, tmp_path), json.loads((FIXTURES / name / "run.json").read_text())
    before = contents(run.path)
    assert (run.status, run.shop.kind) == (stored["status"], stored["kind"])
    assert run.info.format_version == FORMAT_VERSION
    assert len(run.front) == stored["plans"] > 0 and len(run.snapshots())
    assert run.history["evaluations"].sum() == stored["evaluations"]
    assert {name: plan[name] for name, plan in run.summary()["best"].items()} == stored["best"]

    row = run.front.iloc[0]
    (file,) = islands.export(run, tmp_path / "plan.json", plan=row)
    assert json.loads(file.read_text())["objectives"] == {
        o.name: row[o.name] for o in run.objectives
    }
    plan = islands.evaluate(run.shop, file).plan
    assert plan.machine.tolist() == row["machine"].tolist()
    assert "start" not in row or np.allclose(plan.start, row["start"], atol=0.01)
    assert islands.report(run, tmp_path / "report.html").stat().st_size
    assert contents(run.path) == before


@pytest.mark.parametrize("name", [name for name in RUNS if not name.endswith("holiday")])
def test_an_interrupted_run_resumes_and_loses_nothing(name, tmp_path, caplog):
    run = opened(name, tmp_path)
    assert run.status == "interrupted"
    resumed = islands.resume(run)
    assert resumed.status == "finished" and "scored anew" not in caplog.text
    assert run.info.evaluations < resumed.info.evaluations <= run.info.budget["evaluations"]
    assert resumed.info.budget == run.info.budget
    assert resumed.history["evaluations"].sum() == resumed.info.evaluations
    assert resumed.front["plan"].is_unique and not resumed.info.needs_rescoring
    names = [objective.name for objective in run.objectives]
    kept = run.front.index.intersection(resumed.front.index)
    assert np.allclose(resumed.front.loc[kept, names], run.front.loc[kept, names])
    for objective in run.objectives:
        name, sign = objective.name, objective.sign
        assert sign * resumed.summary()["best"][name][name] <= sign * run.info.best[name]


def test_a_corrected_rule_changes_a_value_only_when_the_run_is_resumed(tmp_path, caplog):
    """It was planned into the end of a night shift that a holiday had cancelled."""
    run = opened("format-2/holiday", tmp_path)
    before = contents(run.path)
    assert islands.resume(run).front["makespan"].tolist() == [840]  # It has ended.
    assert {path: path.read_bytes() for path in before} == before
    assert "has the values and starts that it was stored with" in run.summary()["notes"][0]
    assert islands.solve(run.shop, start_from=run, evaluations=99, out=tmp_path / "new", **QUICK)

    resumed = islands.resume(run, evaluations=100)
    assert resumed.front["makespan"].tolist() == [2160] and not resumed.summary()["notes"]
    assert "scored anew" in caplog.text and "now has makespan 2160, not 840" in caplog.text
    assert resumed.bounds["makespan"] == 2160


def test_a_run_whose_shop_has_no_plan_any_more_opens_and_is_left_as_it_is(tmp_path):
    run = opened("format-2/holiday", tmp_path)
    shop = run.path / "shop.json"
    shop.write_text(shop.read_text().replace('"to": "2027-01-06"', '"to": "9999-12-31"'))
    with pytest.raises(islands.InputError, match='"Lathe" is out of service'):
        islands.resume(run, evaluations=100)
    assert islands.load(run).summary()["balanced"]["makespan"] == 840


def test_a_run_whose_due_dates_were_all_an_erps_blanks_resumes_with_no_tardiness(tmp_path):
    tables = small_shop([("A", 10, "M", 1)], settings={"start": "2027-01-08 14:00"})
    tables["parts"][0]["due"] = "2027-01-01"
    run = islands.solve(tables, evaluations=99, out=tmp_path / "run", **QUICK)
    edit_record(run, format_version=2)
    shop = run.path / "shop.json"
    shop.write_text(shop.read_text().replace("2027-01-01", "1753-01-01"))
    resumed = islands.resume(run.path, evaluations=99)
    assert resumed.front["tardiness"].tolist() == [0] and resumed.summary()["best"]
    assert islands.report(resumed, tmp_path / "report.html").stat().st_size


def test_auto_takes_over_from_an_algorithm_that_is_gone(tmp_path, monkeypatch, caplog):
    run = islands.solve("example:m3o10", algorithm="spea", evaluations=999, out=tmp_path, **QUICK)
    edit_record(run, format_version=2)
    monkeypatch.delitem(ALGORITHMS, "spea")
    resumed = islands.resume(run, evaluations=500)
    assert "cannot run spea" in caplog.text and resumed.info.algorithm == ["auto"]
    spent = resumed.history.groupby("algorithm")["evaluations"].sum()
    assert spent.to_dict() == {"start": 999, "emoga+ls": 500}
    assert islands.report(resumed, tmp_path / "report.html").stat().st_size


def test_the_settings_that_still_exist_are_kept(tmp_path):
    settings = {"population": 30, "migration.count": 3}
    options = {"algorithm": "spea", "settings": settings, "evaluations": 999, **QUICK}
    run = islands.solve("example:m3o10", out=tmp_path, **options)
    edit_record(run, format_version=2, settings=run.info.settings | {"spea.gone": 1})
    assert islands.resume(run, evaluations=500).info.settings == run.info.settings


def test_a_run_of_your_own_problem_and_algorithm_keeps_its_plans(tmp_path):
    run = islands.solve(Press(), algorithm=Climbers, evaluations=2000, out=tmp_path, **QUICK)
    edit_record(run, format_version=1, own_algorithms=[])
    with pytest.raises(islands.InputError, match='your own algorithm "Climbers"'):
        islands.resume(run, problem=Press(), evaluations=1)
    resumed = islands.resume(run, problem=Press(), algorithm=Climbers, evaluations=1)
    columns = ["plan", "algorithm", *(objective.name for objective in run.objectives)]
    assert resumed.front[columns].equals(run.front[columns])


@pytest.mark.parametrize(("version", "settings"), [(1, {}), (2, {"operation_order": "rows"})])
def test_a_stored_shop_keeps_the_order_of_its_steps(version, settings, tmp_path):
    steps = [("A", "OP20", "M", 1), ("A", "OP10", "M", 1), ("B", 2, "M", 1), ("B", 1, "M", 1)]
    shop = islands.read_shop(small_shop(steps, settings=settings) | {"format_version": version})
    again = islands.read_shop(islands.save_shop(shop, tmp_path / "shop.xlsx")[0])
    assert again.operations.names == shop.operations.names == ("OP20", "OP10", "1", "2")


def test_a_stored_shop_is_not_asked_about_its_progress_or_its_dates():
    tables = small_shop(
        [("A", 10, "M", 1), ("A", 20, "M", 1)],
        parts=[{"part": "A", "quantity": 10, "release": "2207-01-08"}],
        settings={"start": "2027-01-08 14:00"},
        progress=[{"part": "A", "operation": step, "done": step // 4} for step in (10, 20)],
    )
    shop = islands.read_shop(tables | {"format_version": 2})
    assert shop.quantities.tolist() == [8, 5]
    assert '"progress_gaps"' in shop.notes[0] and "180 years ahead" in shop.notes[1]


def test_a_number_in_a_stored_folder_stays_a_time_though_it_could_be_a_date(tmp_path):
    files = {
        "settings": "setting,value,meaning\nkind,scheduling,The question to ask",
        "machines": "machine\nM",
        "parts": "part,quantity,due\nA,1,46392",
        "operations": "part,operation,machine,time\nA,10,M,5",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert islands.read_shop(tmp_path).parts.due.tolist() == [46392]
