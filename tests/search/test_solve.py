import json
import signal

import numpy as np
import pandas as pd
import pytest

import islands
from islands.runs.run import rescore
from islands.search.interruption import Interruption
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document
from tests.commands import wait_for
from tests.fronts import front_of

OBJECTIVES = ["flow_time", "unbalance", "peak_workload", "tool_cost"]


def crowded_shop():
    """Three jobs of 6 on two machines of 10: there is room in all, but one machine gets 12."""
    return {
        "settings": {"kind": "production"},
        "machines": [{"machine": name, "capacity": 10} for name in "AB"],
        "parts": [{"part": part, "quantity": 1} for part in "xyz"],
        "operations": [
            {"part": part, "operation": "1", "machine": name, "time": 6}
            for part in "xyz"
            for name in "AB"
        ],
    }


def test_the_run_folder_keeps_the_contract(usual_folder):
    path = usual_folder
    info = json.loads((path / "run.json").read_text())
    assert (info["format_version"], info["status"], info["seed"]) == (3, "finished", 1)
    assert info["evaluations"] == 16_000 and info["search_seconds"] > 0
    assert info["objectives"] == [{"name": name, "sense": "min"} for name in OBJECTIVES]
    assert info["settings"]["emoga.crossover_rate"] == 0.6 and "numba" in info["versions"]
    assert shop_document(read_shop(path / "shop.json")) == shop_document(read_shop("example:m4o20"))
    front = pd.read_feather(path / "front.arrow")
    assert list(front) == ["plan", *OBJECTIVES, "island", "algorithm", "epoch", "machine"]
    assert front["plan"].is_unique and (front[OBJECTIVES].dtypes == np.float64).all()
    history = pd.read_feather(path / "history.arrow")
    assert len(history) == 2 * info["epochs"] and history["accepted"].sum() >= len(front)
    last = pd.read_feather(max((path / "snapshots").glob("*.arrow")))
    assert last.equals(front.drop(columns="machine"))


@pytest.mark.parametrize("shop", ["m4o20", "m4o20-defects", "p16m4", "aps-17-operations"])
def test_every_plan_is_feasible_non_dominated_and_confirmed_by_the_checker(solve, shop):
    run = solve(f"example:{shop}", algorithm="emoga,moma,rcga", islands=3, evaluations=6000)
    for _, row in run.front.iterrows():
        assert rescore(run, row).violation == 0
    values = np.column_stack([o.sign * run.front[o.name] for o in run.objectives])
    assert all((values <= point).all(1).sum() == 1 for point in values)
    assert len(run.plan()) == len(run.shop.operations.names)


def test_a_front_that_is_written_in_chunks_reads_the_same(solve, usual_front, monkeypatch):
    monkeypatch.setattr("islands.runs.writer.GENES_PER_CHUNK", 130)
    assert front_of(solve()) == usual_front and len(usual_front["plan"]) > 20


def test_a_plan_that_the_checker_disputes_is_not_reported(finished):
    run = finished
    run.front.loc[run.front.index[0], "flow_time"] += 1
    with pytest.raises(islands.IslandsError, match="fails its check: flow_time is"):
        run.plan(run.front.index[0])


def test_the_folder_is_written_while_the_run_goes_on(solve, tmp_path):
    seen = []
    solve(
        out=tmp_path / "live",
        progress=lambda progress: (
            progress.epoch == 3
            and seen.append((run := islands.load(tmp_path / "live"), len(run.front)))
        ),
    )
    assert seen[0][0].status == "running" and seen[0][1] > 0


def test_nothing_is_ever_overwritten(solve, finished, tmp_path):
    with pytest.raises(islands.InputError, match="already holds a run"):
        solve(out=finished.path)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "shop.json").write_text("mine")
    with pytest.raises(islands.InputError, match="is not empty"):
        solve(out=tmp_path / "mine")
    with pytest.raises(islands.InputError, match="is a file"):
        solve(out=tmp_path / "mine" / "shop.json")
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["mine"]


def test_without_out_the_folder_is_named_after_the_shop(solve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = [solve(out=None, evaluations=10, settings={"name": "../Halle 3/ü"}) for _ in range(2)]
    assert runs[0].path != runs[1].path
    assert all(run.path.parent == tmp_path for run in runs)
    assert all(run.path.name.startswith("Halle-3-ü-20") for run in runs)


def test_with_no_feasible_plan_the_least_violating_one_is_kept_apart(solve):
    run = solve(crowded_shop(), evaluations=2000)
    assert run.status == "infeasible" and run.front.empty
    assert run.least_violating["violation"] == pytest.approx(0.2)
    assert [breach.amount for breach in rescore(run, run.least_violating).breaches] == [2]


def test_what_is_plainly_impossible_is_said_before_any_search(solve, tmp_path):
    shop = crowded_shop()
    shop["machines"][0]["capacity"] = 7
    with pytest.raises(islands.InputError, match="no plan can be feasible"):
        solve(shop)
    assert not list(tmp_path.iterdir())


def test_one_objective_stops_at_its_bound(solve):
    run = solve(algorithm="auto", objectives="flow_time", evaluations=10**8)
    assert "optimal" in run.info.reason
    assert list(run.front["flow_time"]) == [run.bounds["flow_time"]] == [3118]


def test_a_stop_rule_ends_the_run_at_a_merge(solve):
    run = solve(stop=lambda progress: progress.epoch == 3)
    assert (run.status, run.info.epochs) == ("finished", 3)


@pytest.mark.slow
def test_without_a_budget_it_stops_when_the_front_stops_improving(solve, monkeypatch):
    monkeypatch.setattr("islands.search.stagnation.PATIENCE", 0.5)
    run = solve("example:m3o10", algorithm="auto", evaluations=None)
    assert run.info.reason == "the front stopped improving" and len(run.front) == 78


def test_a_full_archive_reports_its_epsilon(solve):
    thinned = solve(settings={"archive.size": 20, "migration.source": "none"})
    exact = solve(settings={"archive.size": "unlimited", "migration.source": "none"})
    assert len(thinned.front) <= 20 < len(exact.front) and not exact.info.epsilon
    kept, epsilon = thinned.front[OBJECTIVES].to_numpy(), list(thinned.info.epsilon.values())
    for point in exact.front[OBJECTIVES].to_numpy():
        assert (kept <= point + epsilon).all(1).any()
    assert thinned.info.best == exact.info.best


def test_a_run_starts_from_an_earlier_one_and_records_its_first_plan(solve, finished):
    earlier = finished
    run = solve(start_from=earlier.path, evaluations=1)
    assert "start" in set(run.front["algorithm"]) and not run.info.started_from["mended"]
    assert run.info.started_from["values"]["flow_time"] in set(earlier.front["flow_time"])


def test_the_summary_lists_what_the_balanced_plan_changes_in_the_starting_plan(solve, finished):
    earlier = finished
    start = earlier.plan(earlier.front.set_index("plan")["tool_cost"].idxmax())
    run = solve(start_from=start)
    changed = run.plan().assign(before=start["machine"]).query("machine != before")
    moves = [list(move.values()) for move in run.summary()["started_from"]["moves"]]
    assert moves and moves == changed[["part", "operation", "before", "machine"]].values.tolist()


@pytest.mark.parametrize("allowed", [True, False])
def test_the_summary_says_when_the_balanced_plan_overloads_a_machine(tmp_path, allowed):
    shop = {
        "machines": [{"machine": "lathe", "capacity": 10, "tool_slots": 1}],
        "parts": [{"part": "shaft", "quantity": 3}],
        "tools": [{"tool": "T", "copies": 1, "slots": 1}],
        "operations": [
            {"part": "shaft", "operation": 1, "machine": "lathe", "time": 4, "tools": "T"}
        ],
    }
    options = {"kind": "loading", "settings": {"allow_overload": allowed}, "out": tmp_path}
    run = islands.solve(shop, algorithm="emoga", evaluations=500, engine="threads", **options)
    assert ('machine "lathe" to 120.0%' in "".join(run.summary()["notes"])) == allowed


def test_ctrl_c_that_python_drops_in_a_finaliser_comes_again(capsys):
    class SignalsWhenDeleted:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), Interruption().handling_signals():
        SignalsWhenDeleted()
        wait_for(lambda: False, 20)
    assert not capsys.readouterr().err


def test_a_plan_is_named_by_its_label_its_row_or_a_pick(finished):
    run = finished
    label = run.front["tool_cost"].idxmin()
    assert run.front.loc[label, "plan"] == label
    picked = islands.pick(run, weights={"tool_cost": 1})
    for way in (picked, picked.iloc[0], picked["plan"], str(picked.index[0])):
        assert run.plan(way).equals(run.plan(picked.index[0]))
    assert run.plan("balanced").equals(run.plan(islands.pick(run)))
    with pytest.raises(islands.InputError, match="give one plan, not 2"):
        run.plan(run.front.head(2))


def test_a_run_that_is_resumed_keeps_its_own_front(solve):
    run = solve(evaluations=500)
    later = islands.resume(run, evaluations=20_000)
    assert run.info.plans == len(run.front) != len(later.front)
    assert run.history["evaluations"].sum() == 500


def test_signal_handlers_are_restored(solve):
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    solve(evaluations=10)
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before


def test_a_bare_setting_reaches_each_algorithm_and_its_own_key_wins(solve):
    settings = {"population": "30", "moma.population": 12, "agv_capacity": "5"}
    run = solve(algorithm="emoga,moma", settings=settings, evaluations=500)
    assert (run.info.settings["emoga.population"], run.info.settings["moma.population"]) == (30, 12)
    assert run.shop.settings.agv_capacity == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"populaton": 5}}, 'unknown setting "populaton". Did you mean "population"'),
        ({"settings": {"migration.sorce": 5}}, 'Did you mean "migration.source"'),
        ({"settings": {"migration.source": "star"}}, "migration.source=star: it should be"),
        ({"settings": {"archive.size": "3"}}, "archive.size=3: it should be a whole number"),
        ({"settings": {"population": "many"}}, "emoga.population=many"),
        ({"algorithm": "emgoa"}, 'Did you mean "emoga"'),
        ({"algorithm": []}, "no algorithm"),
        ({"objectives": "flowtime"}, 'Did you mean "flow_time"'),
        ({"objectives": "tool_cost,tool_cost"}, "named twice"),
        ({"time": "5 weeks"}, 'time "5 weeks"'),
        ({"time": float("nan")}, 'time "nan"'),
        ({"time": 0}, "above 0"),
        ({"evaluations": 2.5}, "evaluations should be a whole number"),
        ({"evaluations": "nan"}, "evaluations should be a whole number"),
        ({"islands": 0}, "islands should be a whole number from 1"),
        ({"seed": -1}, "seed should be"),
        ({"engine": "thread"}, 'Did you mean "threads"'),
        ({"address": "127.0.0.1:1"}, "cannot go with the threads engine"),
    ],
)
def test_bad_arguments_are_named_and_leave_no_folder(solve, tmp_path, options, message):
    with pytest.raises(islands.InputError, match=message):
        solve(**options)
    assert not list(tmp_path.iterdir())
