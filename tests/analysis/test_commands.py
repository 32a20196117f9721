"""`pick` and `compare` on real runs."""

import json

import numpy as np
import pytest

from islands import InputError
from islands.analysis.compare import compare
from islands.analysis.pick import pick
from tests.commands import islands
from tests.reporting.pages import command_output, small_run


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    short = small_run("example:m3o10", folder / "[b]short", evaluations=100)
    return small_run("example:m3o10", folder / "long"), short


def test_pick_keeps_the_limits_and_follows_the_weights(runs):
    front = runs[0].front
    limit = front["tool_cost"].median()
    inside = front[front["tool_cost"] <= limit]
    options = ["--where", f"tool_cost<={limit}", "--weights", "flow_time=1", "--shortlist", 3]
    result = json.loads(command_output("pick", runs[0].path, *options, "--json"))
    assert result["values"]["flow_time"] == inside["flow_time"].min()
    assert (result["plans"], result["within_limits"]) == (len(front), len(inside))
    shortlist = [plan["plan"] for plan in result["shortlist"]]
    assert shortlist[0] == result["plan"] and len(set(shortlist) & set(inside["plan"])) == 3


def test_pick_prints_the_plan_and_how_to_save_it(runs):
    plan = pick(runs[1].path)["plan"].item()
    text = command_output("pick", runs[1].path)
    assert text.startswith(f"Plan {plan} is the most balanced of")
    assert f"[b]short' plan.xlsx --plan {plan}" in text


@pytest.mark.slow
def test_pick_exits_2_on_a_limit_that_no_plan_meets(runs):
    done = islands("pick", runs[0].path, "--where", "flow_time<=1")
    assert done.returncode == 2 and "no plan meets the limit flow_time<=1" in done.stderr


def test_compare_prefers_the_longer_run(runs):
    result = json.loads(command_output("compare", *(run.path for run in runs), "--json"))
    long, short = result["runs"]
    assert (long["plans"], short["plans"]) == tuple(len(run.front) for run in runs)
    assert long["hypervolume"] > short["hypervolume"] and long["igd_plus"] < short["igd_plus"]
    names = [objective.name for objective in runs[0].objectives]
    first, second = (run.front[names].to_numpy() for run in runs)
    covered = (first[:, None] <= second + 1e-12).all(axis=2).any(axis=0).mean()
    assert result["coverage"][0][1] == covered > result["coverage"][1][0]
    assert "[b]short" in command_output("compare", *(run.path for run in runs))


def test_compare_takes_a_list_or_names(runs):
    named = compare({"long": runs[0], "short": runs[1].path}).table
    assert named.index.tolist() == ["long", "short"]
    assert named.to_numpy().tolist() == compare(list(runs)).table.to_numpy().tolist()
    assert named["algorithm"].tolist() == [",".join(run.info.algorithm) for run in runs]


def test_compare_takes_a_variant_of_the_shop_and_says_how_it_differs(runs, tmp_path):
    variant = small_run("example:m3o10", tmp_path / "run", settings={"agv_capacity": 5})
    comparison = compare(runs[0], variant)
    assert comparison.differences == ("the setting agv_capacity",)
    assert comparison.recommended["flow_time"].tolist() == [
        run.summary()["recommended"]["flow_time"] for run in (runs[0], variant)
    ]
    assert "differ in the setting agv_capacity" in command_output(
        "compare", runs[0].path, variant.path
    )


def test_the_order_of_objectives_and_the_shops_name_do_not_matter(tmp_path):
    names = ["throughput", "unbalance"]
    one = small_run("example:loading-8-parts", tmp_path / "a", objectives=names)
    renamed = {"objectives": names[::-1], "settings": {"name": "other"}}
    comparison = compare(one, small_run("example:loading-8-parts", tmp_path / "b", **renamed))
    assert comparison.ideal["throughput"] == 690  # the proven optimum, with its natural sign
    assert np.all(comparison.table["hypervolume_share"] > 0.5)


@pytest.mark.parametrize(
    ("shop", "options", "message"),
    [
        ("m4o20", {}, "different shops.*the table machines"),
        ("m3o10", {"settings": {"time_unit": "h"}}, "differ in the setting time_unit"),
        ("m3o10", {"objectives": "flow_time,tool_cost"}, "against flow_time,tool_cost"),
    ],
)
def test_compare_refuses_another_problem(runs, tmp_path, shop, options, message):
    other = small_run(f"example:{shop}", tmp_path / "run", evaluations=50, **options)
    with pytest.raises(InputError, match=message):
        compare(runs[0], other)
