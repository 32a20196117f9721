"""The shipped examples, as scripts and from the command line."""

import ast
import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from tests import commands

EXAMPLES = Path(__file__).parents[2] / "examples"
NAMES = ["own_problem", "energy", "own_algorithm"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with a copy of each example."""
    for name in NAMES:
        shutil.copy(EXAMPLES / f"{name}.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    forget_the_examples()


def forget_the_examples():
    """After this, importing an example runs its file again."""
    for name in NAMES:
        sys.modules.pop(name, None)


def in_process(*words):
    """Run a command that must succeed, and return its output."""
    done = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("name", NAMES)
def test_an_example_runs_on_the_public_names_alone(name, tmp_path, monkeypatch, capsys):
    nodes = list(ast.walk(ast.parse((EXAMPLES / f"{name}.py").read_text())))
    imported = {node.names[0].name for node in nodes if isinstance(node, ast.Import)}
    assert imported == {"islands", "numpy"}
    assert not any(isinstance(node, ast.ImportFrom) for node in nodes)
    solve, small = islands.solve, {"engine": "threads", "evaluations": 20_000, "out": tmp_path}
    monkeypatch.setattr(islands, "solve", lambda shop, **given: solve(shop, **given | small))
    run = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")["run"]
    assert run.status == "finished" and len(run.front) > 1
    assert run.objectives[-1].name in capsys.readouterr().out


def test_the_simulated_line_trades_places_for_throughput(tmp_path):
    example = runpy.run_path(str(EXAMPLES / "buffers.py"))
    run = islands.solve(
        example["Line"](300), evaluations=40, seed=1, engine="threads", out=tmp_path
    )
    least, *_, most = run.front.sort_values("places").itertuples()
    assert least.throughput < most.throughput == example["throughput"](most.choices + 1, 300)


@pytest.mark.slow
def test_own_problem_and_algorithm_on_ray_with_resume_and_report(folder):
    options = ["--algorithm", "own_algorithm:Climbers,auto", "--evaluations", 20_000, "--json"]
    done = commands.islands("solve", "own_problem:Press", *options, "--out", "run", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "Climbers" in {each["algorithm"] for each in json.loads(done.stdout)["contributions"]}
    again = ["--problem", "own_problem.py:Press", *options, "--engine", "threads"]
    assert json.loads(in_process("resume", "run", *again))["evaluations"] == 40_000

    # Opening a run must import nothing that the user has not named again.
    forget_the_examples()
    for name in NAMES:
        (folder / f"{name}.py").write_text("open('ran', 'w')")
    assert json.loads(in_process("status", "run", "--json"))["plans"] > 1
    in_process("report", "run", "--out", "page.html")
    assert commands.islands("resume", "run", "--evaluations", 20_000, cwd=folder).returncode == 2
    assert not (folder / "ran").exists()


@pytest.mark.slow
def test_extras_on_ray_and_the_traceback_of_a_worker(folder):
    (folder / "faulty.py").write_text(
        "import os, islands\n"
        "DRIVER = os.getpid()\n"
        "def driver_only(plans):\n"
        "    assert os.getpid() == DRIVER, 'called on a worker'\n"
        "    return plans.load[:, 0]\n"
        "DRIVER_ONLY = islands.ExtraObjective('driver_only', driver_only)\n"
    )
    extras = ["--extra", "energy:ENERGY", "--extra", "faulty:DRIVER_ONLY"]
    options = ["--evaluations", 5000, "--islands", 1]
    done = commands.islands("solve", "example:m4o20", *extras, *options, cwd=folder)
    assert done.returncode == 1
    assert (
        'faulty.py", line 4, in driver_only' in done.stderr and "called on a worker" in done.stderr
    )
