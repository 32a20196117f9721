import json
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

from islands.cli.app import build_app
from islands.runs.folder import Folder
from islands.runs.summary import has_barely_begun, likely_gains
from islands.search import stages
from problems.problem import Objective
from problems.shop.reader import read_shop
from tests.commands import TIMEOUT, islands, notices
from tests.fronts import front_of
from tests.search.test_solve import crowded_shop

QUICK = ["--algorithm", "emoga", "--evaluations", "2e3", "--engine", "threads", "--seed", 1]


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        build_app(), [*map(str, words)], catch_exceptions=False
    )


def test_the_summary_gives_the_bests_a_balanced_plan_and_what_to_run_next(command):
    done = command("solve", "example:m3o10", *QUICK, "--out", "my run", "--set", "name=[bold]x")
    assert done.exit_code == 0 and "evaluations/s" in done.stderr
    for words in ("[bold]x", "best tool_cost", "balanced", "emoga", "islands report 'my run'"):
        assert words in done.stdout
    summary = json.loads(command("status", "my run", "--json").stdout)
    assert sum(island["on_front"] for island in summary["contributions"]) == summary["plans"]
    assert summary["bounds"]["flow_time"]["bound"] == 1041


@pytest.mark.slow
def test_no_feasible_plan_exits_3_and_names_the_broken_limit(tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(crowded_shop()))
    done = islands("solve", "shop.json", *QUICK, cwd=tmp_path)
    assert done.returncode == 3
    assert "least_violating.arrow" in done.stdout and "above its capacity" in done.stdout


@pytest.mark.slow
def test_a_bad_shop_exits_2_with_table_row_and_cause(tmp_path):
    shop = crowded_shop()
    shop["operations"][2]["machine"] = "C"
    (tmp_path / "shop.json").write_text(json.dumps(shop))
    done = islands("solve", "shop.json", cwd=tmp_path)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert 'operations, row 3: machine "C" is not in machines' in done.stderr


@pytest.mark.slow
def test_help_loads_nothing_heavy():
    code = (
        "import sys, islands.cli.app as app; app.build_app();"
        "print({'numpy', 'numba', 'pandas', 'pyarrow', 'pydantic', 'ray'} & set(sys.modules))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=TIMEOUT)
    assert loaded.strip() == "set()"


@pytest.mark.slow
def test_control_characters_in_a_message_are_made_visible():
    done = islands("solve", "example:m3o10", "--algorithm", "\x1b[2J")
    assert done.returncode == 2 and 'unknown algorithm "\\x1b[2J"' in done.stderr


def test_only_a_large_shop_shows_its_stages_and_never_among_the_results(command, monkeypatch):
    assert notices(command("solve", "example:m3o10", *QUICK, "--out", "small").stderr) == []
    monkeypatch.setattr(stages, "LARGE_FILE_BYTES", 100)
    monkeypatch.setattr(stages, "LARGE_SHOP_ALTERNATIVES", 10)
    done = command("solve", "small/shop.json", *QUICK, "--out", "large", "--json")
    searching = [
        "Starting the search",
        "Building the first plans",
        "Breaking ties and saving the run",
        "Checking the best plans",
    ]
    preparing = [
        "Reading the shop",
        "Preparing the shop",
        "Computing the bounds",
        "Writing the run folder",
    ]
    assert notices(done.stderr) == preparing + searching
    assert json.loads(done.stdout)["status"] == "finished"
    resumed = command("resume", "large", "--evaluations", "2e3")
    assert notices(resumed.stderr) == ["Reading the shop", *searching]


@pytest.mark.slow
def test_the_ray_that_starts_early_for_a_large_shop_gives_the_same_front(command, monkeypatch):
    command("solve", "example:m3o10", *QUICK, "--out", "threads")
    monkeypatch.setattr(stages, "LARGE_FILE_BYTES", 100)
    monkeypatch.setattr(stages, "LARGE_SHOP_ALTERNATIVES", 10)
    monkeypatch.setattr("islands.engines.on_ray.pickles.SHARED_BYTES", 1)
    monkeypatch.setattr("islands.engines.on_ray.actors.LARGE_ARRAY_BYTES", 1)
    done = command("solve", "threads/shop.json", *QUICK, "--engine", "ray", "--out", "ray")
    assert done.exit_code == 0 and front_of("ray") == front_of("threads")
    assert not sys.modules["ray"].is_initialized()


def test_the_summary_does_not_read_the_saved_shop_again(command, monkeypatch):
    read, names = Folder.read, []
    monkeypatch.setattr(Folder, "read", lambda self, name: names.append(name) or read(self, name))
    assert command("solve", "example:m3o10", *QUICK).exit_code == 0
    assert "front.arrow" in names and "shop.json" not in names


def test_a_run_that_was_cut_short_says_what_a_longer_one_would_gain(command):
    done = command("solve", "example:m5o100", *QUICK[2:], "--algorithm=emoga", "--evaluations=3e4")
    assert "4 times as long is likely to gain about" in done.stdout
    info = SimpleNamespace(own_code=None, search_seconds=5, evaluations=400, budget={"seconds": 5})
    assert has_barely_begun(info, read_shop("example:m3o10"))
    info.evaluations = 600
    assert not has_barely_begun(info, read_shop("example:m3o10"))


@pytest.mark.parametrize(
    ("sense", "values", "bounds", "gains"),
    [
        ("min", [200, 125, 100, 100], {}, {"cost": 0.12}),  # cooled, and flat at its end
        ("min", [200, 125, 100, 100], {"cost": 90}, {"cost": 0.05}),
        ("min", [200, 101, 100, 100], {}, {}),
        ("max", [50, 90, 95, 100], {}, {"cost": 0.06}),
    ],
)
def test_the_likely_gain_follows_from_that_since_a_quarter_of_the_run(sense, values, bounds, gains):
    info = SimpleNamespace(objectives=[Objective("cost", sense)], algorithms=[], search_seconds=8)
    snapshots = pd.DataFrame({"search_seconds": [1, 2, 6, 8], "cost": values})
    assert likely_gains(info, snapshots, bounds) == gains
    snapshots.loc[4] = 8, -1e4 if sense == "max" else 1e4  # beside so wide a front, it is nothing
    assert not likely_gains(info, snapshots, bounds)
