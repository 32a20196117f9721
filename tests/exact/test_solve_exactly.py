"""Exact solving as users ask for it: from a run, from the command, and when it cannot be done."""

import json
import signal
import subprocess
import sys
import threading

import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from problems.exact import solver

SHOP = "example:m3o10"


def command(*words):
    return CliRunner().invoke(build_app(), ["exact", *map(str, words)], catch_exceptions=False)


@pytest.fixture
def run(tmp_path):
    options = {"algorithm": "emoga", "engine": "threads", "islands": 1, "seed": 1}
    return islands.solve("example:p16m4", evaluations=5000, out=tmp_path / "run", **options)


def test_a_run_gives_the_shop_and_the_start_and_keeps_the_bound(run):
    cheap = run.bounds["throughput"]
    result = islands.solve_exactly(run.path)
    assert result.proven and result.value >= run.front.throughput.max()
    assert islands.load(run.path).bounds["throughput"] == result.value < cheap


def test_a_bound_under_limits_or_of_another_shop_is_not_the_runs_bound(run, caplog):
    before = run.bounds
    assert islands.solve_exactly(run, where="part_types<=2").values["part_types"] == 2
    stricter = {"allow_overload": False}
    islands.solve_exactly(run, objective="max_workload", settings=stricter)
    assert "another shop" in caplog.text
    assert islands.load(run.path).bounds == before


def test_a_run_that_cannot_take_the_bound_does_not_cost_the_result(run, caplog, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("islands.runs.folder._replace", refuse)
    assert islands.solve_exactly(run).proven and "not recorded with the run" in caplog.text


def test_a_result_is_exported_like_a_plan_of_a_run(tmp_path):
    result = islands.solve_exactly(SHOP)
    [file] = islands.export(result, tmp_path / "plan.xlsx")
    assert islands.evaluate(SHOP, file).values == result.values


def test_with_no_time_it_keeps_the_best_plan_of_the_run(run):
    result = islands.solve_exactly("example:p16m4", start_from=run, time=1e-6)
    assert (result.status, result.value) == ("feasible", run.front.throughput.max())
    assert islands.solve_exactly("example:p16m4", time=1e-6).status == "unknown"


def test_ctrl_c_keeps_the_plan_and_the_handler(monkeypatch):
    class Interrupter(solver.cp_model.CpSolverSolutionCallback):
        once = threading.Lock()

        def on_solution_callback(self):
            if self.once.acquire(blocking=False):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    solve, handler = solver.cp_model.CpSolver.solve, signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(solver.cp_model.CpSolver, "solve", lambda *of: solve(*of, Interrupter()))
    with pytest.raises(KeyboardInterrupt) as caught:
        islands.solve_exactly("example:m5o100", weights="flow_time=1,unbalance=1e9", time=200)
    assert caught.value.result.status == "feasible"
    assert caught.value.result.seconds < 200, "the signal did not stop the solver"
    assert signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_while_the_solvers_thread_starts_keeps_the_plan(monkeypatch):
    submit = solver.ThreadPoolExecutor.submit

    def interrupted_submit(*arguments):
        future = submit(*arguments)
        future.result()
        signal.raise_signal(signal.SIGINT)
        return future

    monkeypatch.setattr(solver.ThreadPoolExecutor, "submit", interrupted_submit)
    with pytest.raises(KeyboardInterrupt) as caught:
        islands.solve_exactly("example:m3o10", objective="flow_time")
    assert caught.value.result.status == "feasible"  # the first solve only completes the hint


def test_the_command_prints_json_and_saves_a_plan_that_evaluates_alike(tmp_path):
    done = command(SHOP, "--where", "tool_cost<=31", "--json", "--out", tmp_path / "plan.xlsx")
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["status"], len(printed["plan"])) == (0, "optimal", 10)
    assert printed["question"] == "flow_time where tool_cost<=31"
    assert islands.evaluate(SHOP, tmp_path / "plan.xlsx").values == printed["objectives"]
    with pytest.raises(islands.InputError, match="exists already"):
        command(SHOP, "--out", tmp_path / "plan.xlsx")


def test_the_command_says_what_is_proven():
    done = command("example:loading-8-parts", "--weights", "throughput=3,unbalance=1")
    assert "fitness 3.20917" in done.stdout and "proven optimal" in done.stdout
    done = command(SHOP, "--where", "flow_time<10")
    assert done.exit_code == 3 and "there is no such plan" in done.stdout


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"objective": "flowtime"}, 'Did you mean "flow_time"'),
        ({"objective": "flow_time,tool_cost"}, "--weights"),
        ({"objective": "flow_time", "weights": "tool_cost=1"}, "not both"),
        ({"where": "cost<3"}, "unknown objective in the limit"),
        ({"workers": 0}, "workers should be"),
    ],
)
def test_bad_questions(question, message):
    with pytest.raises(islands.InputError, match=message):
        islands.solve_exactly(SHOP, **question)


@pytest.mark.slow
def test_without_the_extra_it_gives_the_install_command():
    script = """
import sys
sys.modules["ortools"] = None
from islands.cli import main
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", script, "exact", SHOP], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert "pip install ortools" in done.stderr and 'pip install ".[exact]"' in done.stderr
