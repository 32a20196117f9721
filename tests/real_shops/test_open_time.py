"""The checker's count of open time, against a plain list of open hours."""

import random

import pytest

from problems.scheduling.checker.open_time import OpenTime

HOUR, WEEK_HOURS = 3600, 168


def test_it_counts_as_a_list_of_open_hours_does():
    for seed in range(100):
        rng = random.Random(seed)
        edges = sorted(rng.sample(range(0, WEEK_HOURS + 1, 4), 2 * rng.randint(1, 4)))
        shifts = list(zip(edges[::2], edges[1::2], strict=True)) if seed % 5 else [(0, WEEK_HOURS)]
        closings = [(at, at + rng.randint(1, 200)) for at in rng.sample(range(400), seed % 4)]
        hours = [
            hour
            for hour in range(3000)
            if any(begin <= hour % WEEK_HOURS < end for begin, end in shifts)
            and not any(begin <= hour < end for begin, end in closings)
        ]
        counted = OpenTime([(begin * HOUR, end * HOUR) for begin, end in shifts], closings, HOUR)
        for time, work in ((rng.randrange(500), rng.randint(1, 20)) for _ in range(10)):
            before = sum(hour < time for hour in hours)
            assert (counted.elapsed(time), counted.next_open(time)) == (before, hours[before])
            end = hours[before + work - 1] + 1
            assert counted.end(time, work) == counted.moment(before + work) == end
            assert counted.latest_start(0, time, work) == hours[max(before - work, 0)]


def test_a_far_date_takes_no_walk_through_the_shifts_before_it():
    """A walk through a hundred million years would outlast the test's time limit."""
    mornings = OpenTime([(0, 8 * HOUR)], [], 8 * HOUR)
    far = 21 * 5e9  # a week has 21 units, of which the first is open
    assert mornings.elapsed(far) == 5e9 and mornings.moment(5e9) == far - 20
    assert mornings.latest_start(0, far, 1) == pytest.approx(far, rel=1e-8)
