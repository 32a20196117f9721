"""`what_if` on shops whose optima are known, and the statistics of its noise."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import islands
from islands.campaigns.statistics import noise_margin
from tests.reporting.pages import command_output

QUICK = {"evaluations": 1000, "seeds": 2, "engine": "threads"}
# One lathe does two orders of 60 minutes that are due at 60, so the lighter one is 60 late.
SHOP = {
    "settings": {"kind": "scheduling", "start": "2027-01-04 06:00"},
    "machines": [{"machine": "L1", "work_center": "TURN"}],
    "parts": [
        {"part": "A", "product": "Pin", "quantity": 1, "due": 60, "weight": 2},
        {"part": "B", "product": "Pin", "quantity": 1, "due": 60},
    ],
    "operations": [{"part": "Pin", "operation": 10, "machine": "TURN", "time": 60}],
}
SCENARIOS = {
    "=Two lathes": {
        "machines": [{"action": "add", "machine": "L2", "work_center": "TURN", "extra_cost": 500}]
    },
    "Slow": {"machines": [{"action": "change", "efficiency": 0.5}]},
}


def test_each_scenario_is_compared_with_the_unchanged_shop(tmp_path):
    result = islands.what_if(SHOP, SCENARIOS, **QUICK, out=tmp_path)
    table = result.table
    # At half speed, A ends at 120 and B at 240: 2 × 60 + 180.
    assert table[list(result.measures)].to_numpy().tolist() == [
        [1, 60, 0],
        [0, 0, 500],
        [2, 300, 0],
    ]
    assert table["tardiness_change"].tolist()[1:] == [-60, 240]
    assert table["tardiness_verdict"].tolist()[1:] == ["better", "worse"]
    assert table["cost_verdict"].tolist()[1:] == ["worse", "same"]
    assert result.rescued == {"=Two lathes": ["B"], "Slow": []}
    assert result.made_late == {"=Two lathes": [], "Slow": ["A"]}
    saved = pd.read_csv(tmp_path / "scenarios.csv")
    assert saved["scenario"].tolist() == ["unchanged", "'=Two lathes", "Slow"]
    assert saved["tardiness"].tolist() == [60, 0, 300]
    comparison = islands.compare(*table["run"])
    assert comparison.recommended["late_parts"].tolist() == [1, 0, 2]


def test_all_searches_start_from_the_plan_and_none_is_done_twice(tmp_path):
    plan = pd.DataFrame({"part": ["B", "A"], "operation": 10, "machine": "L1", "start": [0, 60]})
    options = QUICK | {"start_from": plan, "out": tmp_path}
    first = islands.what_if(SHOP, SCENARIOS, **options)
    starts = [islands.load(run).info.started_from["values"] for run in first.runs["run"]]
    assert [each["tardiness"] for each in starts] == [120, 120, 120, 120, 420, 420]
    assert first.table["tardiness"].tolist() == [60, 0, 300]  # Only the search makes it 60.

    def done_before(**changed):
        reports = []
        result = islands.what_if(SHOP, SCENARIOS, **options | changed, progress=reports.append)
        return reports[0].done, reports[0].runs, result.table.loc["unchanged", "tardiness"]

    assert done_before(seeds=3) == (6, 9, 60)
    assert done_before(start_from=plan.assign(start=[60, 0])) == (0, 6, 60)
    assert done_before(freeze=30) == (0, 6, 120)  # B keeps its place.


def test_the_cost_has_the_overtime_that_the_plan_opens():
    # Friday's one hour does A. Saturday's 2 hours at 30 an hour save B from waiting for Monday.
    shop = SHOP | {"shifts": [{"days": "Mon-Fri", "from": "06:00", "to": "07:00"}]}
    shop["settings"] = {"kind": "scheduling", "start": "2027-01-08 06:00"}
    shop["parts"] = [each | {"due": "2027-01-09"} for each in SHOP["parts"]]
    saturday = {"action": "add", "days": "Sat", "from": "06:00", "to": "08:00", "cost": 30}
    result = islands.what_if(
        shop, {"Saturday": {"shifts": [saturday | {"extra_cost": 5}]}}, **QUICK
    )
    assert result.table[["late_parts", "cost"]].to_numpy().tolist() == [[1, 0], [0, 65]]
    assert islands.compare(*result.table["run"]).nadir["overtime"] == 60


def test_the_command_takes_a_run_and_tells_a_difference_from_chance(tmp_path):
    run = islands.solve("example:week-30", evaluations=1, engine="threads", out=tmp_path / "run")
    (file := tmp_path / "machines.csv").write_text(
        "scenario,action,efficiency\n[b]Slow,change,20%\nSham,change,99.99%\n"
    )
    words = ["what-if", run.path, file, "--objectives", "lead_time", "--evaluations", 2000]
    words += ["--engine", "threads", "--seeds", 3]
    result = json.loads(command_output(*words, "--json"))
    unchanged, slow, sham = result["scenarios"]
    runs = pd.DataFrame(result["runs"]).groupby("scenario")["lead_time"]
    assert unchanged["lead_time"] == pytest.approx(runs.mean()["unchanged"])
    assert islands.load(slow["run"]).front["lead_time"].min() == runs.min()["[b]Slow"]
    assert slow["lead_time_verdict"] == "worse"
    assert sham["lead_time_verdict"] == "within noise" and sham["lead_time_change"] != 0
    assert "[b]Slow: worse in late orders, tardiness and lead_time" in command_output(*words)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeds": 1}, "seeds should be a whole number from 2"),
        ({"freeze": "4h"}, "Name it with --start-from"),
        ({"objectives": "tardiness,changes"}, "give --freeze"),
        ({"objectives": "tardines"}, 'Did you mean "tardiness"'),
        ({"settings": {"populaton": 5}}, "populaton"),
    ],
)
def test_bad_arguments_are_refused_before_any_search(options, message, tmp_path):
    with pytest.raises(islands.InputError, match=message):
        islands.what_if(SHOP, SCENARIOS, **QUICK | options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_noise_is_welchs_interval():
    one, other = (pd.Series(np.random.default_rng(n).normal(0, n, n + 3)) for n in (1, 4))
    low, high = stats.ttest_ind(one, other, equal_var=False).confidence_interval(1 - 0.05 / 3)
    assert noise_margin(one, other, comparisons=3) == pytest.approx((high - low) / 2)
    assert noise_margin(one * 0 + 0.1, other * 0 + 0.3) == 0
    assert np.isnan(noise_margin(one[:1], other))
