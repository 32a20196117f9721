"""The shipped examples, as scripts and from the command line."""

import ast
import json
import runpy
import shutil
from pathlib import Path

import pytest

import islands
from tests import commands

EXAMPLES = Path(__file__).parents[2] / "examples"
NAMES = ["own_problem", "energy", "own_algorithm"]


@pytest.fixture
def folder(tmp_path):
    for name in NAMES:
        shutil.copy(EXAMPLES / f"{name}.py", tmp_path)
    return tmp_path


def succeed(*words, cwd):
    done = commands.islands(*words, "--json", cwd=cwd)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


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


def test_own_problem_and_algorithm_on_ray_with_resume_and_report(folder):
    algorithm = ["--algorithm", "own_algorithm:Climbers,auto"]
    budget = ["--evaluations", 20_000]
    first = succeed("solve", "own_problem:Press", *algorithm, *budget, "--out", "run", cwd=folder)
    assert "Climbers" in {each["algorithm"] for each in first["contributions"]}
    again = ["--problem", "own_problem.py:Press", *algorithm, "--engine", "threads"]
    assert succeed("resume", "run", *again, *budget, cwd=folder)["evaluations"] == 40_000

    for name in NAMES:
        (folder / f"{name}.py").write_text("open('ran', 'w')")
    assert succeed("status", "run", cwd=folder)["plans"] > 1
    assert commands.islands("report", "run", "--out", "page.html", cwd=folder).returncode == 0
    assert commands.islands("resume", "run", *budget, cwd=folder).returncode == 2
    assert not (folder / "ran").exists()


def test_extras_on_ray_and_the_traceback_of_a_worker(folder):
    (folder / "faulty.py").write_text(
        "import os, islands\n"
        "DRIVER = os.getpid()\n"
        "def fussy(plans):\n"
        "    assert os.getpid() == DRIVER, 'far from home'\n"
        "    return plans.load[:, 0]\n"
        "FUSSY = islands.ExtraObjective('fussy', fussy)\n"
    )
    extras = ["--extra", "energy:ENERGY", "--extra", "faulty:FUSSY"]
    done = commands.islands("solve", "example:m4o20", *extras, "--evaluations", 5000, cwd=folder)
    assert done.returncode == 1
    assert 'faulty.py", line 4, in fussy' in done.stderr and "far from home" in done.stderr
