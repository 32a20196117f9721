"""The penalised lateness."""

import numpy as np
import pytest

from problems.scheduling.model import PART, scheduling_data
from problems.scheduling.penalties import DECAY, DISCOUNT, discounted, update_penalties
from problems.shop.reader import read_shop
from tests.real_shops.weeks import shift, small_shop


def test_closed_time_counts_at_its_discount():
    tables = small_shop(
        [("A", 1, "M", 1)],
        [{"machine": "M", "calendar": "day"}],
        settings={"start": "2027-01-04 00:00", "time_unit": "h"},
        shifts=[shift("day", "Mon-Fri", "06:00", "14:00")],
    )
    clock, total = scheduling_data(read_shop(tables)).clock, 0.0
    for hour in range(400):
        assert discounted(clock, float(hour)) == pytest.approx(total)
        total += 1 if hour // 24 % 7 < 5 and 6 <= hour % 24 < 14 else DISCOUNT


@pytest.mark.parametrize(("late", "gain"), [(3, 1.0), (11, 0.25)])
def test_only_a_part_that_could_be_on_time_gains_a_penalty(late, gain):
    parts, penalties = np.zeros(12, PART), np.ones(12)
    parts["weight"], parts["earliest_finish"][0] = 1, 5
    update_penalties(penalties, parts, np.arange(12) < late)
    expected = [1 - DECAY + gain * (0 < part < late) for part in range(12)]
    assert penalties == pytest.approx(expected)
