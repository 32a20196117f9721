"""The stages of `ends-first`: their shares, what they hand on, and their settings."""

from collections import Counter
from unittest import mock

import numpy as np
import pytest

import islands
from islands.algorithms.ends_first import BEST, STAGE
from islands.algorithms.epoch import ArchiveGuide, Epoch
from islands.algorithms.relinking import Relinking
from operators.streams import new_stream
from tests.algorithms.searches import advance, searched, started
from tests.scheduling.shops import problem_of, shop_with_due_dates

BUDGET = 8_000_000


def shares_of_stages(problem, guide=None):
    epoch, spent = Epoch(problem, new_stream(1), allowance=BUDGET, guide=guide), Counter()
    algorithm, state, _ = started("ends-first", problem, epoch=epoch)
    while epoch.remaining:
        before = epoch.evaluations
        advance(algorithm, state, epoch, 1)
        spent[int(state[STAGE][0])] += epoch.evaluations - before
    return [spent[stage] / BUDGET for stage in range(3)]


def test_each_end_gets_nearly_half_and_an_optimal_one_leaves_its_share_to_the_others():
    problem = problem_of(shop_with_due_dates(4, 4, 150), "makespan", "tardiness")
    assert shares_of_stages(problem) == pytest.approx([0.44, 0.44, 0.12], abs=0.03)
    guide = ArchiveGuide.blank(2)._replace(optimal=np.array([False, True]))
    assert shares_of_stages(problem, guide) == pytest.approx([0, 0.79, 0.21], abs=0.03)


def test_the_ends_of_the_front_are_those_of_searches_for_one_objective():
    shop = shop_with_due_dates(6, 6, 300)
    problem = problem_of(shop, "makespan", "tardiness")
    _, state, epoch = searched("ends-first", problem, 3_000_000)
    alone = [
        searched("relinking", problem_of(shop, name), 1_500_000)[2].found.best()[0]
        for name in ("makespan", "tardiness")
    ]
    assert epoch.found.best().tolist() == alone == BEST.read(state).objectives.diagonal().tolist()


def test_a_further_budget_begins_with_the_first_end_again():
    problem = problem_of(shop_with_due_dates(4, 4, 150), "makespan", "tardiness")
    algorithm, state, _ = searched("ends-first", problem, 1_000_000)
    assert state[STAGE][0] == 2
    advance(algorithm, state, Epoch(problem, new_stream(2), allowance=1_000_000), 1)
    assert state[STAGE][0] == 0


@pytest.mark.parametrize("key", ["patience", "relinking.patience"])
def test_auto_passes_settings_on_to_the_algorithms_of_its_stages(key, tmp_path):
    options = {
        "evaluations": 100,
        "islands": 1,
        "engine": "threads",
        "settings": {"patience": "2h", key: 9},
    }
    with mock.patch.object(Relinking, "start", autospec=True, side_effect=Relinking.start) as start:
        run = islands.solve(shop_with_due_dates(4, 4, 150), out=tmp_path, **options)
    assert run.info.algorithms == ["ends-first"]
    assert {call.args[0].settings.patience for call in start.call_args_list} == {9}
    assert run.shop.settings.patience == (None if key == "patience" else 120)
