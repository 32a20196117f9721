"""A user's own problem: every algorithm solves it, and its faults are named."""

import itertools
import pickle
import threading

import numpy as np
import pytest

import islands
from problems.custom.problem import CustomProblemSpec
from tests.search.test_repeatable import GENERAL

WORTH = np.array([[9, 4, 7, 2, 8, 5, 3, 6], [1, 8, 2, 9, 3, 6, 7, 4]])
WEIGHT = np.array([5, 3, 4, 2, 6, 4, 3, 5])
QUICK = {"engine": "threads", "islands": 1, "seed": 1}


class Knapsack(islands.CustomProblem):
    def __init__(self):
        self.objectives = {"gold": "max", "loss": "min"}
        self.sizes = [2] * 8

    def score(self, choices, order):
        gold, silver = WORTH @ choices.T
        return {"gold": gold, "loss": 40 - silver, "violation": choices @ WEIGHT - 15}


class Ring(islands.CustomProblem):
    """Thirty towns on a circle: the shortest tour goes round it."""

    def __init__(self):
        self.objectives, self.order_length = {"length": "min"}, 30
        self.towns = np.exp(2j * np.pi * np.random.default_rng(1).permutation(30) / 30)

    def score(self, choices, order):
        return {"length": abs(self.towns[order] - self.towns[np.roll(order, 1, 1)]).sum(axis=1)}


def knapsack_with(**changes):
    problem = Knapsack()
    vars(problem).update(changes)
    return problem


def test_auto_finds_the_exact_front(tmp_path):
    every = Knapsack().score(np.array(list(itertools.product([0, 1], repeat=8))), None)
    points = {(gold, loss) for gold, loss, over in zip(*every.values(), strict=True) if over <= 0}
    front = {
        one
        for one in points
        if not any(other != one and other[0] >= one[0] and other[1] <= one[1] for other in points)
    }
    run = islands.solve(Knapsack, evaluations=20_000, out=tmp_path, **QUICK)
    assert set(zip(run.front.gold, run.front.loss, strict=True)) == front
    assert run.shop is None and (np.stack(run.front.choices) @ WEIGHT <= 15).all()


def test_auto_finds_the_shortest_tour(tmp_path):
    run = islands.solve(Ring(), evaluations=40_000, out=tmp_path, **QUICK)
    assert run.front.length.tolist() == pytest.approx([60 * np.sin(np.pi / 30)])


@pytest.mark.parametrize("algorithm", GENERAL)
@pytest.mark.parametrize("problem", [Knapsack, Ring])
def test_every_algorithm_reports_the_users_own_values(problem, algorithm, tmp_path):
    run = islands.solve(problem, algorithm=algorithm, evaluations=6000, out=tmp_path, **QUICK)
    halves = [
        np.stack(run.front[half]) if half in run.front else None for half in ("choices", "order")
    ]
    scores = problem().score(*halves)
    for objective in run.objectives:
        assert run.front[objective.name].tolist() == pytest.approx(scores[objective.name])


def test_resuming_needs_the_same_problem_again(tmp_path):
    run = islands.solve(Knapsack, objectives="loss", evaluations=500, out=tmp_path, **QUICK)
    with pytest.raises(islands.InputError, match="--problem"):
        islands.resume(run, evaluations=500)
    with pytest.raises(islands.InputError, match="9 choices"):
        islands.resume(run, evaluations=500, problem=knapsack_with(sizes=[2] * 9))
    assert "loss" in islands.resume(run, evaluations=500, problem=Knapsack()).front


def returning(**values):
    def score(choices, order):
        rows = np.zeros(len(choices))
        return {"gold": rows, "loss": rows} | {name: of(choices) for name, of in values.items()}

    return score


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda choices, order: None, "returned None. It must return a dict"),
        (lambda choices, order: {"gold": choices[:, 0]}, 'returned no "loss"'),
        (returning(violaton=lambda rows: rows[:, 0]), 'Did you mean "violation"'),
        (returning(gold=lambda rows: rows.sum()), r'"gold" from Knapsack.score has the shape \(\)'),
        (returning(gold=lambda rows: rows[:, :1]), "sums go along axis=1"),
        (returning(gold=lambda rows: ["a"] * len(rows)), "must be real numbers"),
        (returning(gold=lambda rows: rows[:, 0] * 1j), "must be real numbers"),
        (returning(gold=lambda rows: rows[:, 0] * np.nan), "evaluations have failed.*is nan"),
        (returning(gold=lambda rows: np.ma.masked_less(rows[:, 0], 5)), "have failed.*is nan"),
        (returning(gold=lambda rows: rows[:, 0] + np.inf), "is -?inf for a feasible plan"),
        (returning(violation=lambda rows: rows[:, 0] * np.nan), '"violation" .* is nan'),
        (returning(gold=lambda rows: rows.sort()), r"(?s)rows\.sort\(\).*Work on a \.copy"),
        (returning(gold=lambda rows: 1 // 0), r"(?s)test_own_problem.py.*1 // 0.*ZeroDivision"),
    ],
)
def test_what_the_code_returns_is_checked(score, message, tmp_path):
    with pytest.raises(islands.UserCodeError, match=message):
        islands.solve(knapsack_with(score=score), evaluations=500, out=tmp_path, **QUICK)


def test_an_infeasible_plan_needs_no_value_and_sums_do_not_overflow(tmp_path):
    def score(choices, order):
        over = choices[:, 0] == 1
        gold = np.where(over, np.nan, (choices * 30_000).cumsum(axis=1, dtype=choices.dtype)[:, -1])
        return {"gold": gold, "loss": 0 * gold, "violation": np.where(over, np.inf, 0)}

    run = islands.solve(knapsack_with(score=score), evaluations=5000, out=tmp_path, **QUICK)
    assert run.front.gold.tolist() == [210_000]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objectives": ["gold"]}, "must give each name its sense"),
        ({"objectives": {"gold": "most"}}, 'must be "min" or "max"'),
        ({"objectives": {"my gold": "max"}}, "cannot name an objective"),
        ({"objectives": {"plan": "max"}}, "kept for another use"),
        ({"sizes": [2, 0]}, "from 1 to 32767"),
        ({"sizes": [2.5]}, "whole numbers"),
        ({"sizes": 8}, "must list"),
        ({"sizes": []}, "nothing to decide"),
        ({"order_length": -1}, "0 or more"),
    ],
)
def test_the_declaration_is_checked(changes, message):
    with pytest.raises(islands.InputError, match=message):
        islands.solve(knapsack_with(**changes), **QUICK)


def test_what_only_a_shop_takes_is_refused():
    with pytest.raises(islands.InputError, match="only a shop takes a kind"):
        islands.solve(Knapsack, kind="loading", **QUICK)
    with pytest.raises(islands.InputError, match=r"subclass of islands\.CustomProblem"):
        islands.solve(dict, **QUICK)


def test_what_cannot_be_pickled_is_named():
    with pytest.raises(islands.InputError, match=r"cannot be sent to the workers.*lock"):
        pickle.dumps(CustomProblemSpec(knapsack_with(lock=threading.Lock())))
