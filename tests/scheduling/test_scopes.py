"""Which rules a shop uses, and which search it gets."""

from itertools import accumulate

import pytest

from problems.scheduling.local_search.activity_list.search import ActivityListAnnealing
from problems.scheduling.local_search.graph.search import MakespanSearch
from problems.scheduling.local_search.search import METHODS
from problems.scheduling.model import MAKESPAN, OBJECTIVES, scheduling_data
from problems.scheduling.rules import Rules, rules_in_use
from problems.shop.reader import read_shop
from tests.real_shops.weeks import random_week, shift, small_shop
from tests.scheduling.shops import problem_of


def shop_with(first=(), **tables):
    rows = [("A", 1, "M", 4, dict(first)), ("A", 2, "N", 2), ("B", 1, "N", 3), ("B", 2, "M", 1)]
    return read_shop(small_shop(rows, **{"machines": "MN"} | tables))


DAYS = {"settings": {"start": "2027-01-04"}, "shifts": [shift("day", "Mon-Fri", "06:00", "14:00")]}
FORMS = {
    "plain": ({"first": {"setup": 0, "wait": 0}, "settings": DAYS["settings"]}, Rules(0)),
    "setup": ({"first": {"setup": 1}}, Rules.OWN_SETUPS),
    "wait": ({"first": {"wait": 1}}, Rules.WAITS),
    "release": ({"parts": [{"part": "A", "release": 1}, "B"]}, Rules.RELEASES),
    "stop": ({"downtime": [{"what": "M", "from": 2, "to": 3}]}, Rules.CALENDARS),
    "shifts": (DAYS | {"machines": [{"machine": "M", "calendar": "day"}, "N"]}, Rules.CALENDARS),
    "pin": (
        {"pins": [{"part": "A", "operation": 1, "machine": "M", "start": 3}]},
        Rules.FIXED_STARTS,
    ),
    "assembly": (
        {"precedence": [{"part": "A", "before": 1, "after_part": "B", "after": 2}]},
        Rules.BRANCHES,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_real_form_of_a_job_shop_uses_one_rule_and_keeps_the_tabu_search(form):
    tables, rule = FORMS[form]
    search = problem_of(shop_with(**tables), "makespan").local_search
    assert search.rules == rule
    assert isinstance(search.method, MakespanSearch)


def test_a_resource_with_a_calendar_of_its_own_needs_the_decoder():
    resources = [{"resource": "Operator", "count": 5, "calendar": "day"}]
    search = problem_of(shop_with({"needs": "Operator"}, resources=resources, **DAYS), "makespan")
    assert search.local_search.rules == Rules.CALENDARS | Rules.RESOURCE_CALENDARS
    assert isinstance(search.local_search.method, ActivityListAnnealing)


def test_only_the_last_search_supports_everything():
    *special, last = METHODS
    assert any(scope.covers(~Rules(0), range(len(OBJECTIVES))) for scope in last.scopes)
    assert not any(each.covers(~Rules(0), [MAKESPAN]) for one in special for each in one.scopes)


def test_the_random_weeks_use_every_rule():
    rules = (rules_in_use(scheduling_data(random_week(seed))) for seed in range(200))
    assert ~Rules(0) in accumulate(rules, Rules.__or__)
