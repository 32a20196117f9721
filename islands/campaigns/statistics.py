"""Descriptive statistics and non-parametric tests over a campaign's table of runs.

A run that failed says nothing about its algorithm, and is left out. One that found no feasible
plan misses the optimum, and ranks below every run that found one.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from islands.runs.records import COMPLETE
from operators.arrays import Floats

SIGNIFICANCE = 0.05
#: The columns of which the summary gives only the mean.
AVERAGED = ("gap", "plans", "evaluations", "search_seconds")
TEST_COLUMNS = ["shop", "first", "second", "superiority", "p"]


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Descriptive statistics of the scores, with a row per shop and algorithm."""
    return pd.DataFrame(
        [
            {
                "shop": runs["shop"].iloc[0],
                "algorithm": runs["algorithm"].iloc[0],
                **_describe(runs),
            }
            for _, runs in table.groupby(["shop", "algorithm"], sort=False)
        ]
    )


def rank_tests(table: pd.DataFrame) -> pd.DataFrame:
    """On each shop, a two-sided Mann-Whitney test of each pair of algorithms.

    `p` has Holm's correction for the number of pairs on that shop. `superiority` is Vargha and
    Delaney's A: the chance that a run of the first beats one of the second, a tie counting half.
    """
    rows = []
    for shop, runs in _ranked_runs(table).groupby("shop", sort=False):
        samples = dict(list(runs.groupby("algorithm", sort=False)["rank"]))
        pairs = list(combinations(samples, 2))
        tests = [_mann_whitney(samples[first], samples[second]) for first, second in pairs]
        corrected = holm(np.array([p for _, p in tests]))
        for pair, (superiority, _), p in zip(pairs, tests, corrected, strict=True):
            rows.append((shop, *pair, superiority, p))
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def ranking(table: pd.DataFrame) -> tuple[pd.Series, float]:
    """Each algorithm's mean rank over the shops, 1 being best, and the p-value for equal ranks.

    On a shop, algorithms rank by the mean rank of their runs. Only shops on which all have runs
    count. The test is Friedman's, or the sign test for two algorithms.
    """
    mean_ranks = (
        _ranked_runs(table).groupby(["shop", "algorithm"], sort=False)["rank"].mean().unstack()
    )
    ranks = mean_ranks.dropna().rank(axis=1, ascending=False)
    untied = ranks[ranks.nunique(axis=1) > 1]
    if len(ranks) < 2 or ranks.shape[1] < 2:
        p = np.nan
    elif untied.empty:
        p = 1.0
    elif ranks.shape[1] == 2:
        p = stats.binomtest(int((untied.iloc[:, 0] == 1).sum()), len(untied)).pvalue
    else:
        p = stats.friedmanchisquare(*ranks.to_numpy().T).pvalue
    return ranks.mean().sort_values(kind="stable"), float(p)


def noise_margin(one: pd.Series, other: pd.Series, comparisons: int = 1) -> float:
    """By how much the means of two samples can differ by chance, or NaN if one has no two values.

    It is half the width of Welch's 95 % confidence interval, with Bonferroni's correction.
    """
    if min(len(one), len(other)) < 2:
        return np.nan
    sizes = np.array([len(one), len(other)])
    variances = np.array([one.var(), other.var()]) / sizes
    if (error := np.sqrt(variances.sum())) <= 1e-9 * abs(other.mean()):  # only rounding
        return 0.0
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    return float(error * stats.t.isf(SIGNIFICANCE / 2 / comparisons, freedom))


def holm(p: Floats) -> Floats:
    """The p-values adjusted for multiple comparisons by Holm's step-down method."""
    order = np.argsort(p, kind="stable")
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1.0)


def _describe(runs: pd.DataFrame) -> dict[str, object]:
    """The statistics of one algorithm's runs on one shop."""
    done = runs[runs["status"].isin(COMPLETE)]
    score, hit = done["score"], done["hit"].astype(float)
    extremes = (score.max(), score.min())
    best, worst = extremes if runs["sense"].iloc[0] == "max" else extremes[::-1]
    return {
        "measure": runs["measure"].iloc[0],
        "runs": len(done),
        "failed": int((runs["status"] == "failed").sum()),
        "infeasible": int((runs["status"] == "infeasible").sum()),
        "mean": score.mean(),
        "deviation": score.std(),
        "median": score.dropna().median(),
        "best": best,
        "worst": worst,
        "hits": hit.sum(min_count=1),
        "hit_rate": hit.mean(),
        **{name: done[name].astype(float).mean() for name in AVERAGED},
    }


def _ranked_runs(table: pd.DataFrame) -> pd.DataFrame:
    """The complete runs, with each one's `rank` among those of its shop. Higher is better."""
    done = table[table["status"].isin(COMPLETE)]
    # Scores that differ only by rounding noise are a tie.
    score = done["score"].map(lambda value: float(f"{value:.12g}")).astype(float)
    signed = score.where(done["sense"] == "max", -score).mask(done["status"] == "infeasible")
    return done.assign(rank=signed.groupby(done["shop"]).rank(na_option="top"))


def _mann_whitney(first: pd.Series, second: pd.Series) -> tuple[float, float]:
    """Vargha and Delaney's A, and the two-sided p-value."""
    if pd.concat([first, second]).nunique() == 1:
        return 0.5, 1.0
    test = stats.mannwhitneyu(first, second)
    return test.statistic / (len(first) * len(second)), test.pvalue
