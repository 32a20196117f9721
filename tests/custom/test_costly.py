"""A user's score is called only for the search, once for a plan, and within the budget."""

import itertools
import signal
import time

import numpy as np
import pandas as pd
import pytest

import islands
from islands.inputs.problem_spec import read_problem_spec
from islands.search.stagnation import Stagnation
from operators.pareto.pareto_set import ParetoSet
from tests import commands
from tests.custom.logged import Logged, Uneven

QUICK = {"engine": "threads", "seed": 1, "islands": 2}
ALGORITHMS = ["auto", "emoga", "moma", "rcga", "emoga+ls", "relinking"]


def front_bytes(run):
    return (run.path / "front.arrow").read_bytes()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("budget", [20, 3000])
def test_every_call_counts(algorithm, budget):
    problem = Logged("calls", order_length=4)
    run = islands.solve(problem, algorithm=algorithm, evaluations=budget, **QUICK)
    assert len(problem.scored()) == run.info.evaluations == budget


def test_an_extra_is_called_only_for_the_search():
    sizes = []
    extra = islands.ExtraObjective("on_m1", lambda p: sizes.append(len(p)) or p.load[:, 0])
    run = islands.solve("example:m5o100", extras=[extra], evaluations=20, **QUICK)
    run.summary()
    assert sum(sizes) == run.info.evaluations == 20


@pytest.mark.parametrize("algorithm", ["auto", "emoga"])
def test_no_call_begins_after_the_time_is_up(algorithm):
    problem = Logged("calls", seconds=0.1)
    run = islands.solve(problem, algorithm=algorithm, time=1, **QUICK)
    assert len(problem.scored()) == run.info.evaluations <= 2 * 12 and len(run.front)


@pytest.mark.parametrize("budget", [{"evaluations": 81}, {"evaluations": 10**6}, {"time": 600}])
def test_a_small_space_is_scored_once_and_then_the_run_ends(budget):
    problem = Logged("calls", sizes=[3] * 4)
    problem.noisy = False  # or a few plans would be scored twice
    run = islands.solve(problem, **budget, **QUICK)
    assert len(problem.scored()) == len(set(problem.scored())) == run.info.evaluations == 81
    assert run.info.reason == "every plan has been scored"


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
def test_any_algorithm_exhausts_a_small_space_with_an_order(algorithm):
    problem = Logged("calls", sizes=[3], order_length=4)
    run = islands.solve(problem, algorithm=algorithm, evaluations=10**6, **QUICK)
    assert len(set(problem.scored())) == 72 and run.info.evaluations <= 2 * 72 + 4


@pytest.mark.parametrize("algorithm", ["auto", "emoga"])
def test_a_failure_within_an_epoch_keeps_what_was_paid_for(algorithm):
    options = {"algorithm": algorithm, "evaluations": 120, **QUICK}
    whole = islands.solve(Logged("fast"), **options)
    with pytest.raises(islands.UserCodeError, match="no licence"):
        islands.solve(Logged("calls", seconds=0.02, fail_after=50), out="run", **options)
    failed, problem = islands.load("run"), Logged("calls", seconds=0.02)
    assert failed.info.evaluations == len(problem.scored()) >= 50 and len(failed.front)
    resumed = islands.resume("run", problem=problem)
    # One more call has shown that the score is the same.
    assert len(problem.scored()) - 1 == resumed.info.evaluations == 120
    assert front_bytes(resumed) == front_bytes(whole)


def test_a_further_budget_after_a_failure_is_all_spent_on_new_plans():
    with pytest.raises(islands.UserCodeError):
        failing = Logged("calls", seconds=0.02, fail_after=30)
        islands.solve(failing, algorithm="emoga", evaluations=200, out="run", **QUICK)
    problem, paid = Logged("calls", seconds=0.002), len(failing.scored())
    resumed = islands.resume("run", problem=problem, evaluations=50)
    assert len(problem.scored()) - 1 == resumed.info.evaluations == paid + 50


@pytest.mark.parametrize("algorithm", ["auto", "emoga"])
def test_idle_islands_score_a_slow_ones_last_plans_and_the_front_is_the_same(algorithm):
    options = {"algorithm": algorithm, "evaluations": 32, **QUICK, "islands": 4}
    problem = Uneven("calls")
    pooled = islands.solve(problem, **options)
    assert len(problem.scored()) == pooled.info.evaluations == 32
    assert problem.calls[problem.slow_thread] < 8
    assert front_bytes(pooled) == front_bytes(islands.solve(Logged("fast"), **options))


def test_an_error_in_a_pooled_plan_ends_the_run_and_keeps_the_others():
    problem = Logged("calls", seconds=0.06, fail_after=12)
    with pytest.raises(islands.UserCodeError, match="no licence"):
        islands.solve(problem, algorithm="emoga", evaluations=24, out="run", **QUICK)
    assert islands.load("run").info.evaluations == len(problem.scored()) >= 12


def test_a_search_that_has_converged_still_spends_its_budget():
    problem = Logged("calls", sizes=[2] * 20)
    settings = {"mutation_rate": 0.0, "population": 10}
    run = islands.solve(problem, algorithm="emoga", evaluations=1000, settings=settings, **QUICK)
    assert len(problem.scored()) == run.info.evaluations == 1000


def test_a_stop_rule_keeps_the_slow_plans_of_the_epochs_that_it_drops():
    problem = Logged("calls", seconds=0.03)
    run = islands.solve(problem, time=60, stop=lambda now: now.evaluations >= 20, **QUICK)
    assert len(problem.scored()) == run.info.evaluations >= 20


def test_a_few_slow_plans_without_a_gain_are_no_stagnation():
    problem = read_problem_spec(Logged("calls")).problem()
    front, watch = ParetoSet(problem.no_plans()), Stagnation(0.0)
    reached = [watch.reached(front, clock, count) for clock, count in ((30, 10), (50, 500))]
    assert reached == [False, True]


def test_a_call_that_outlasts_its_timeout_is_made_again(caplog):
    class HangsOnce(Logged):
        def score(self, choices, order):
            if not self.log.exists():
                self.log.touch()
                time.sleep(600)
            return super().score(choices, order)

    options = {**QUICK, "islands": 1, "settings": {"recovery.call_timeout": 1}}
    assert islands.solve(HangsOnce("calls"), evaluations=5, **options).info.evaluations == 5
    assert "one call of your code took over 1 s" in caplog.text


def test_an_island_that_is_busy_scoring_is_not_lost_and_shows_progress(caplog):
    caplog.set_level("INFO", "islands")
    problem, shown = Logged("calls", seconds=2.0), []
    options = {"settings": {"recovery.timeout": 1.5}, "progress": shown.append, **QUICK}
    islands.solve(problem, algorithm="emoga", evaluations=6, **options)
    assert len(problem.scored()) == 6 and "Recovering" not in caplog.text
    assert "Scoring the first plans" in caplog.text
    assert any(not each.epoch and 0 < each.evaluations < 6 and each.plans for each in shown)


@pytest.mark.slow
@pytest.mark.parametrize(("end", "engine"), [(signal.SIGINT, "ray"), (signal.SIGKILL, "threads")])
def test_an_end_in_a_long_epoch_loses_little(end, engine, tmp_path):
    name, problem = f"{Logged.score.__code__.co_filename}:slow", Logged(tmp_path / "calls.txt")
    words = ["--algorithm", "emoga", "--islands", "2", "--evaluations", "200"]
    words += ["--seed", "1", "--engine", engine, "--out", "run"]
    with commands.Started(
        "solve", name, *words, "--set", "checkpoint.interval=1", cwd=tmp_path
    ) as job:
        commands.wait_for(lambda: commands.info_of(tmp_path / "run").get("evaluations", 0) > 40)
        job.process.send_signal(end)
        job.process.wait(commands.TIMEOUT)
    time.sleep(1)
    assert 40 < islands.load(tmp_path / "run").info.evaluations < 200
    resumed = islands.resume(tmp_path / "run", problem=problem, engine="threads")
    assert len(problem.scored()) <= (240 if end == signal.SIGINT else 300)
    whole = islands.solve(Logged("fast"), algorithm="emoga", evaluations=200, **QUICK)
    assert front_bytes(resumed) == front_bytes(whole)


@pytest.mark.slow
def test_a_worker_that_dies_over_a_pooled_plan_changes_nothing(tmp_path):
    name = f"{Logged.score.__code__.co_filename}:dying"
    words = ["--algorithm", "emoga", "--islands", "2", "--evaluations", "60", "--seed", "1"]
    with commands.Started("solve", name, *words, "--out", "run", cwd=tmp_path) as job:
        assert job.process.wait(commands.TIMEOUT) == 0
    assert (tmp_path / "died").exists() and len(Logged(tmp_path / "calls.txt").scored()) <= 63
    whole = islands.solve(Logged("fast"), algorithm="emoga", evaluations=60, **QUICK)
    assert front_bytes(islands.load(tmp_path / "run")) == front_bytes(whole)


@pytest.mark.parametrize(
    "form", ["run", "arrow", "frame", "dict", "csv", "xlsx", "json", "parquet"]
)
def test_a_search_starts_from_earlier_genomes(form):
    first = islands.solve(Logged("first", order_length=3), evaluations=24, **QUICK)
    tables = {"frame": first.front, "dict": first.front.to_dict("list")}
    source = {"run": first, "arrow": first.path / "front.arrow", **tables}.get(form)
    if source is None:
        islands.export(first, source := f"front.{form}")
    problem = Logged("calls", order_length=3)
    again = islands.solve(problem, start_from=source, evaluations=len(first.front) + 2, **QUICK)
    wanted = {str([*c.tolist(), *o.tolist()]) for c, o in first.front[["choices", "order"]].values}
    assert wanted <= set(problem.scored()) and len(problem.scored()) == again.info.evaluations


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"choices": [[0, 1]]}, 'the column "order" is missing'),
        ({"choices": [[0, 3]], "order": [[0, 1]]}, "row 0: choice 1 is 3, but must be 0 to 2"),
        ({"choices": [[0]], "order": [[0, 1]]}, "choices has 1 number, but the problem has 2"),
        ({"choices": ["0 x"], "order": ["0 1"]}, 'choices "0 x" is not whole numbers'),
        ({"choices": [[0, 1]], "order": [[1, 1]]}, "each number from 0 to 1 once"),
        ({}, "there is no plan"),
    ],
)
def test_genomes_that_do_not_fit_are_refused(table, cause):
    with pytest.raises(islands.InputError, match=cause):
        islands.solve(Logged("calls", [3, 3], 2), start_from=pd.DataFrame(table), **QUICK)


def test_a_folder_that_is_no_run_is_called_a_folder():
    with pytest.raises(islands.InputError, match="is a folder, not a file"):
        islands.solve(Logged("calls"), start_from=".", **QUICK)


def test_a_run_that_failed_before_it_began_does_not_block_its_folder():
    with pytest.raises(islands.UserCodeError):
        islands.solve(Logged("calls", fail_after=0), evaluations=10, out="run", **QUICK)
    assert islands.solve(Logged("calls"), evaluations=10, out="run", **QUICK).status == "finished"
    with pytest.raises(islands.InputError, match="already holds a run"):
        islands.solve(Logged("calls"), evaluations=10, out="run", **QUICK)


def test_the_front_of_a_space_that_is_exhausted_is_exact():
    problem = Logged("calls", sizes=[4] * 4)
    run = islands.solve(problem, evaluations=10**4, **QUICK)
    every = np.array(list(itertools.product(range(4), repeat=4)))
    points = set(zip(*problem.score(every, every[:, :0]).values(), strict=True))
    exact = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    assert set(zip(run.front["low"], run.front["high"], strict=True)) == exact
