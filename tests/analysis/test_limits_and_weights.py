import numpy as np
import pytest

from islands.inputs.budget import parse_seconds
from islands.inputs.preferences import Limit, parse_limits, parse_weights
from problems.errors import InputError

NAMES = ["flow_time", "tool_cost"]


def test_limits_come_alone_in_lists_or_with_commas():
    expected = [Limit("flow_time", "<=", 300), Limit("tool_cost", ">", -1500)]
    assert parse_limits(["flow_time<=300", " tool_cost > -1.5e3 "], NAMES) == expected
    assert parse_limits("flow_time ≤ 300, tool_cost>-1500", NAMES) == expected
    assert parse_limits(None, NAMES) == []


def test_numbers_may_have_a_decimal_comma_or_be_percentages():
    limits = parse_limits("flow_time<=0,8,tool_cost<=80 %,tool_cost>0,125", NAMES)
    assert [limit.value for limit in limits] == [0.8, 0.8, 0.125]
    assert parse_weights("flow_time=1,5,tool_cost=2", NAMES).tolist() == [1.5, 2]
    assert parse_seconds("1,5m") == 90


@pytest.mark.parametrize(
    ("relation", "met"),
    [("<=", [1, 1, 0]), ("<", [1, 0, 0]), (">=", [0, 1, 1]), (">", [0, 0, 1]), ("==", [0, 1, 0])],
)
def test_rounding_noise_counts_as_on_the_limit(relation, met):
    (limit,) = parse_limits(f"flow_time{relation}0.3", NAMES)
    assert limit.met_by(np.array([0.2999, 0.1 + 0.2, 0.3001])).tolist() == met


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flow_time", "cannot read the limit"),
        ("flow_time<=1,200", "without commas"),
        ("1<flow_time<3", "cannot read the limit"),
        ("flow_time!=3", "cannot read the limit"),
        ("flowtime<=3", 'Did you mean "flow_time"'),
        ("flow_time<=soon", '"soon" is not a number'),
        ("flow_time<=nan", '"nan" is not a number'),
    ],
)
def test_a_bad_limit_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_limits(text, NAMES)


def test_weights_follow_the_order_of_the_objectives():
    assert parse_weights("tool_cost=1, flow_time=3", NAMES).tolist() == [3, 1]
    assert parse_weights({"tool_cost": 0.5}, NAMES).tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3,1", "Write them as A=3"),
        ("cost=1", 'Did you mean "tool_cost"'),
        ("tool_cost=1,tool_cost=2", "twice"),
        ("tool_cost=-1", "below 0"),
        ("tool_cost=inf", "not a number"),
        ("tool_cost=0", "at least one"),
        ("", "at least one"),
    ],
)
def test_bad_weights_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_weights(text, NAMES)
