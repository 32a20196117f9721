import numpy as np
import pandas as pd
import pytest

from islands.inputs.preferences import parse_limits
from islands.runs.decision_rules import (
    balanced,
    best_of_each,
    shortfalls,
    spread_out,
    weighted,
    within,
)
from problems.errors import InputError, NoPlanError
from problems.problem import Objective

OBJECTIVES = (Objective("cost"), Objective("output", "max"), Objective("fixed"))
# Shortfalls in cost and output: (0, 1), (0.1, 0.5), (0.4, 0.3), (0.41, 0.29), (1, 0).
FRONT = pd.DataFrame(
    {"cost": [100, 110, 140, 141, 200], "output": [0, 50, 70, 71, 100], "fixed": 0.3},
    index=[9, 8, 7, 6, 5],
)


def among(*limits):
    return within(FRONT, parse_limits(limits, list(FRONT)))


def test_the_balanced_plan_has_the_least_worst_shortfall():
    assert balanced(FRONT, OBJECTIVES) == 2
    assert balanced(FRONT, OBJECTIVES, among("cost<140")) == 1
    assert balanced(FRONT[:1], OBJECTIVES) == 0


def test_of_two_plans_the_one_that_loses_the_smaller_share_is_balanced():
    # The first costs 50 % more, to make 1 % more.
    front = pd.DataFrame({"cost": [150, 100], "output": [101, 100], "fixed": 0})
    assert balanced(front, OBJECTIVES) == 1


def test_rounding_noise_in_a_constant_objective_decides_nothing():
    noisy = FRONT.assign(fixed=[0.3, 0.3, 0.1 + 0.2, 0.3, 0.3])
    assert balanced(noisy, OBJECTIVES) == 2


def test_the_best_of_each_respects_the_sense_and_breaks_ties_by_balance():
    assert best_of_each(FRONT, OBJECTIVES) == {"cost": 0, "output": 4, "fixed": 2}


@pytest.mark.parametrize(("weights", "row"), [((1, 0, 0), 0), ((1, 1, 0), 1), ((1, 3, 0), 4)])
def test_weights_choose_the_least_weighted_shortfall(weights, row):
    assert weighted(FRONT, OBJECTIVES, np.array(weights, float)) == row


def test_a_shortlist_leaves_out_near_duplicates_and_plans_past_a_limit():
    normalised = shortfalls(FRONT, OBJECTIVES)
    assert spread_out(normalised, 2, 9) == [2, 0, 4, 1]
    assert spread_out(normalised, 2, 2, among("output>=50")) == [2, 4]


def test_the_limit_that_excludes_everything_is_named():
    with pytest.raises(InputError, match=r"limit cost<=90: of the 5 plans, the nearest .* 100"):
        among("output>=70", "cost<=90")
    with pytest.raises(InputError, match=r"cost<=120: of the 3 plans left by output>=70.* 140"):
        among("output>=70", "cost<=120")


def test_an_empty_front_has_nothing_to_pick():
    with pytest.raises(NoPlanError):
        balanced(FRONT[:0], OBJECTIVES)
