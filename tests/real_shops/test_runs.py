"""A week through the search, the run folder, the exports and the command."""

import json

import numpy as np
import pandas as pd
import pytest

import islands
from islands.algorithms.catalog import ALGORITHMS
from islands.runs.run import rescore
from problems.examples.starter_shop import starter_shop
from tests.real_shops.weeks import small_shop

QUICK = {"engine": "threads", "seed": 1, "islands": 2}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("week") / "run"
    return islands.solve("example:week-30", evaluations=200_000, out=out, **QUICK)


@pytest.mark.parametrize(
    "algorithm", sorted(set(ALGORITHMS) - {"window-annealing", "genetic-local-search", "outwards"})
)
def test_every_algorithm_finds_a_plan_that_the_checker_confirms(algorithm):
    run = islands.solve(
        starter_shop("scheduling"), algorithm=algorithm, evaluations=12_000, **QUICK
    )
    assert len(run.front)
    assert not any(rescore(run, row).breaches for _, row in run.front.iterrows())


def test_the_run_is_of_format_3_and_keeps_its_times_in_units(run):
    assert json.loads((run.path / "run.json").read_text())["format_version"] == 3
    row = run.front.iloc[0]
    assert len(row["start"]) == len(row["setup_start"]) == 138
    assert (row["setup_start"] <= row["start"]).all() and row["start"][0] == 0
    assert run.plan()["start"][0] == pd.Timestamp("2027-01-04 06:00")


def test_the_search_beats_dispatching_by_due_date_tenfold(run):
    assert run.info.best["tardiness"] < 23_805 / 10


def test_the_same_seed_gives_the_same_front_also_through_a_resume():
    def stop(now):
        if now.epoch > 1:
            raise KeyboardInterrupt

    options = {"objectives": "tardiness,setup_time", "evaluations": 80_000, **QUICK}
    run = islands.solve("example:week-30", **options)
    with pytest.raises(islands.Interrupted) as stopped:
        islands.solve("example:week-30", progress=stop, **options)
    resumed = islands.resume(stopped.value.run)
    assert (resumed.path / "front.arrow").read_bytes() == (run.path / "front.arrow").read_bytes()


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.csv", "plan.json", "plan.parquet"])
def test_an_exported_plan_has_dates_and_comes_back_whole(run, name, tmp_path):
    islands.export(run, tmp_path / name, plan="balanced")
    result, balanced = islands.evaluate(run.shop, tmp_path / name), run.summary()["balanced"]
    assert result.feasible and result.values["tardiness"] == balanced["tardiness"]
    again = islands.solve(run.shop, start_from=tmp_path / name, evaluations=10, **QUICK)
    assert again.info.best["tardiness"] <= balanced["tardiness"]


def test_dates_that_are_rounded_to_the_second_are_still_feasible():
    tables = islands.read_shop("example:week-30").tables()
    tables["operations"][["time", "setup"]] *= np.e / 3
    del tables["pins"]
    run = islands.solve(tables, evaluations=3000, **QUICK)
    for _, row in run.front.iterrows():
        result = islands.evaluate(run.shop, run.plan(row))
        assert result.feasible and result.values["makespan"] == pytest.approx(row["makespan"])


def test_a_textbook_shop_offers_the_objectives_of_a_real_one():
    options = {"objectives": "makespan,lead_time", "evaluations": 100, **QUICK}
    run = islands.solve("example:aps-10-operations", **options)
    assert run.summary()["best"]["lead_time"]["lead_time"] > 1000


def test_an_extra_that_asks_for_a_later_start_is_explained(capsys):
    from islands.cli.summary import show_summary

    later = islands.ExtraConstraint("later", lambda plans: plans.start[:, 0], at_least=5)
    run = islands.solve(small_shop([("A", 1, "M", 1)]), extras=[later], evaluations=50, **QUICK)
    show_summary(run.summary(), as_json=False)
    assert run.status == "infeasible" and "never waits on purpose" in capsys.readouterr().out


def test_exact_proves_the_friday():
    result = islands.solve_exactly("example:friday", objective="tardiness", workers=1)
    best = islands.solve("example:friday", objectives="tardiness", evaluations=500, **QUICK)
    assert result.proven and result.value == best.info.best["tardiness"] <= 245
