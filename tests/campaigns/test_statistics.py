import numpy as np
import pandas as pd
import pytest

from islands.campaigns import statistics


def table(scores, shop="s", sense="min", optimum=1):
    """None is a run without a feasible plan, and "failed" one that failed."""
    rows = [
        {
            "shop": shop,
            "algorithm": algorithm,
            "status": {None: "infeasible", "failed": "failed"}.get(score, "finished"),
            "score": np.nan if score in (None, "failed") else score,
            "hit": None if score == "failed" else score == optimum,
        }
        for algorithm, sample in scores.items()
        for score in sample
    ]
    rest = {"gap": np.nan, "plans": 1, "evaluations": 10, "search_seconds": 1.0}
    return pd.DataFrame(rows).assign(measure="makespan", sense=sense, **rest)


def test_an_infeasible_run_misses_and_a_failed_one_does_not_count():
    (row,) = statistics.summary(table({"a": [1, 3, 5, None, "failed"]})).to_dict("records")
    expected = {"runs": 4, "failed": 1, "infeasible": 1, "hits": 1, "hit_rate": 0.25}
    expected |= {"mean": 3, "deviation": 2, "best": 1, "worst": 5}
    assert {key: row[key] for key in expected} == expected


@pytest.mark.parametrize(("sense", "superiority"), [("min", 1), ("max", 0)])
def test_samples_that_do_not_overlap(sense, superiority):
    # Of the 70 ways to split eight ranks into two samples of four, two are this extreme.
    tests = statistics.rank_tests(table({"a": [1, 2, 3, 4], "b": [5, 6, 7, 8]}, sense=sense))
    assert tests.iloc[0].tolist() == ["s", "a", "b", superiority, pytest.approx(2 / 70)]


@pytest.mark.parametrize("sense", ["min", "max"])
def test_no_plan_is_worse_than_any_plan(sense):
    tests = statistics.rank_tests(table({"a": [None, None], "b": [5, -6]}, sense=sense))
    assert tests["superiority"].tolist() == [0]


def test_scores_that_differ_by_noise_are_a_tie():
    tests = statistics.rank_tests(table({"a": [0.3] * 9, "b": [0.1 + 0.2] * 9}))
    assert tests[["superiority", "p"]].iloc[0].tolist() == [0.5, 1]


def test_holm_multiplies_by_the_tests_left_and_keeps_the_order():
    assert statistics.holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx(
        [0.09, 0.04, 0.09, 0.6]
    )


def test_ranking_over_shops():
    shops = [table({"b": [3, 4], "a": [1, 2], "c": [5, 6]}, shop) for shop in "uvwxyz"]
    ranks, p = statistics.ranking(pd.concat(shops, ignore_index=True))
    # Friedman's statistic is 12, on two degrees of freedom.
    assert (ranks.to_dict(), p) == ({"a": 1, "b": 2, "c": 3}, pytest.approx(np.exp(-6)))
    _, p = statistics.ranking(pd.concat(shops, ignore_index=True).query("algorithm != 'c'"))
    assert p == pytest.approx(2 / 2**6)
