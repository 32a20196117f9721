import json
import signal

import pandas as pd
import pytest
from typer.testing import CliRunner

from islands import InputError, load, solve
from islands.campaigns import workers
from islands.campaigns.campaign import campaign
from islands.cli.app import build_app
from problems.shop.reader import read_shop
from problems.shop.writer import shop_to_json
from tests.commands import Started

FILE = """
seeds = 2
evaluations = 2000
algorithms = ["emoga", {algorithm = "emoga", settings.population = 10}]
[[shops]]
shop = "own.json"
optimum = {tool_cost = 1}
[[shops]]
shop = "example:loading-8-parts"
fitness = {throughput = 3, unbalance = 1}
optimum = {fitness = 3.209176}
evaluations = 30000
[[shops]]
name = "random"
generate = {kind = "scheduling", machines = 3, parts = 2}
"""
FAILING = """
from pathlib import Path
from islands.algorithms.emoga import Emoga

class Failing(Emoga):
    def step(self, *arguments):
        if Path(__file__).with_name("broken").exists():
            raise ValueError("the spindle broke")
        return super().step(*arguments)
"""


def run(folder, text, **options):
    (folder / "own.json").write_text(shop_to_json(read_shop("example:m3o10")))
    (folder / "c.toml").write_text(text)
    return campaign(folder / "c.toml", out=folder / "out", engine="threads", **options)


def write_times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("out/runs/*/*/*/run.json")}


def test_a_campaign_can_be_a_dict(tmp_path):
    document = {"seeds": 2, "evaluations": 200, "shops": ["example:m3o10"], "algorithms": ["spea"]}
    table = campaign(document, out=tmp_path, engine="threads").table
    assert table["status"].tolist() == ["finished"] * 2
    with pytest.raises(InputError, match='campaign: unknown key "seed"'):
        campaign(document | {"seed": 1}, out=tmp_path)


@pytest.mark.slow
def test_a_campaign_gives_the_runs_that_solve_gives_and_scores_them(tmp_path):
    seen = []
    result = run(tmp_path, FILE, progress=seen.append)
    assert [(each.done, each.runs) for each in seen] == [(done, 12) for done in range(13)]
    table = pd.read_parquet(tmp_path / "out/results.parquet")
    pd.testing.assert_frame_equal(table, result.table)
    shops = table.set_index(["shop", "algorithm", "seed"]).sort_index()

    row = shops.loc["m3o10", "emoga population=10", 2]
    options = {"algorithm": "emoga", "islands": 1, "settings": {"population": 10}, "seed": 2}
    alone = solve(
        "example:m3o10", evaluations=2000, engine="threads", out=tmp_path / "a", **options
    )
    pd.testing.assert_frame_equal(load(tmp_path / "out" / row["run"]).front, alone.front)
    cost = alone.front["tool_cost"].min()
    assert row[["best_tool_cost", "gap", "hit", "set_population"]].tolist() == [
        cost,
        cost - 1,
        0,
        10,
    ]
    assert 0 < row["score"] == row["hypervolume_share"] <= 1

    # The proven optimum has a throughput of 690 and an unbalance of 1,400.
    row = shops.loc["loading-8-parts", "emoga", 1]
    assert (row["score"], row["gap"], row["hit"]) == (pytest.approx(3.209176), 0, True)
    assert shops.loc["random"]["score"].tolist() == shops.loc["random"]["best_makespan"].tolist()
    assert result.coverage.groupby("shop").size().to_dict() == {"m3o10": 4, "loading-8-parts": 4}


@pytest.mark.slow
def test_only_what_is_new_or_changed_is_run_again(tmp_path):
    text = 'shops = ["own.json"]\nalgorithms = ["emoga"]\nseeds = {}\nevaluations = {}'
    run(tmp_path, text.format(2, 500))
    before = write_times(tmp_path)
    waiting = run(tmp_path, text.format(3, 500), results_only=True).table
    assert waiting["status"].tolist() == ["finished", "finished", "waiting"]
    run(tmp_path, text.format(3, 500))
    assert len(write_times(tmp_path)) == 3 and before.items() < write_times(tmp_path).items()
    assert run(tmp_path, text.format(1, 300)).table["evaluations"].tolist() == [300]


@pytest.mark.slow
def test_failed_runs_stop_no_others_and_are_tried_again(tmp_path, monkeypatch):
    (tmp_path / "failing.py").write_text(FAILING)
    (tmp_path / "broken").touch()
    text = 'shops = ["example:m3o10"]\nalgorithms = ["failing:Failing", "emoga"]\nseeds = 2\n'
    (tmp_path / "c.toml").write_text(text + "evaluations = 2000")
    monkeypatch.chdir(tmp_path)
    words = ["campaign", "c.toml", "--engine", "threads"]
    done = CliRunner().invoke(build_app(), [*words, "--json"], catch_exceptions=False)
    result = json.loads(done.stdout)
    assert (done.exit_code, result["runs"]) == (1, {"failed": 2, "finished": 2})
    assert "the spindle broke" in result["failures"][0]["error"]
    assert "the spindle broke" in (tmp_path / "c-results/report.html").read_text("utf-8")
    (tmp_path / "broken").unlink()
    done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
    assert done.exit_code == 0 and "Runs: 4 finished." in done.stdout


def test_a_worker_that_cannot_see_the_folder_sends_its_runs_back(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_shared_folder", lambda lock: None)
    table = run(
        tmp_path, 'shops = ["own.json"]\nalgorithms = ["emoga"]\nseeds = 1\ntime = 0.1'
    ).table
    assert len(load(tmp_path / "out" / table["run"].item()).front) == table["plans"].item() > 0


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("mine")
    with pytest.raises(InputError, match="holds no campaign"):
        run(tmp_path, 'shops = ["own.json"]\nalgorithms = ["emoga"]')
    assert (tmp_path / "out/report.html").read_text() == "mine"


@pytest.mark.slow
def test_on_ray_it_survives_a_lost_worker_and_continues_after_ctrl_c(tmp_path):
    text = 'shops = ["example:m3o10"]\nalgorithms = ["emoga"]\nseeds = 24\nevaluations = 20000'
    (tmp_path / "c.toml").write_text(text)
    with Started("campaign", "c.toml", "--out", "out", cwd=tmp_path) as command:
        command.until(lambda: len(write_times(tmp_path)) >= 3)
        actors = command.actors("Island")
        for actor in actors:
            actor.kill()
        begun = len(write_times(tmp_path))
        command.until(lambda: len(write_times(tmp_path)) > begun + 1)
        command.process.send_signal(signal.SIGINT)
        assert actors and command.wait() == 130
        assert "Failed" not in command.stderr
    resumed = run(tmp_path, text).table
    assert set(resumed["status"]) == {"finished"} and set(resumed["evaluations"]) == {20000}
