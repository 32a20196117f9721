"""The arc lengths of the disjunctive graph against the formulas of docs/methods/models.md."""

import numpy as np
import pytest

from operators.jit import noalloc_kernel
from problems.scheduling.local_search.graph.lags import (
    completion_lag,
    earliest_start,
    end_time,
    graph_data,
    job_lags,
    machine_lag,
    setup_time,
    transfer_lags,
)
from problems.scheduling.model import scheduling_data
from problems.scheduling.rules import rules_in_use
from tests.scheduling.shops import job_shop

#: The alternatives: A on M1 feeds B on M2, where B follows PREVIOUS. NONE is the dummy.
A, B, PREVIOUS, NONE = range(4)
QUANTITY, START_A = 10, 5.5


def two_part_shop(mode, unit_a, unit_b, batch, setup, plants, trip):
    change = {"from_part": "J2", "from_operation": "1", "to_part": "J1", "to_operation": "2"}
    return job_shop(
        [{1: unit_a}, {2: unit_b}],
        [{2: 1}],
        settings={"setup_mode": mode},
        machines=[{"machine": f"M{n}", "plant": plant} for n, plant in enumerate(plants, 1)],
        parts=[
            {"part": "J1", "quantity": QUANTITY, "transfer_batch": batch},
            {"part": "J2", "quantity": 1},
        ],
        transport=[{"from": "M1", "to": "M2", "time": trip}],
        setups=[{**change, "time": setup}],
    )


def data_of(shop):
    data = scheduling_data(shop)
    return graph_data(data, rules_in_use(data))


@noalloc_kernel
def time_b(data, a, b, previous, start_a, free):
    """B's start, setup and end as points in time, and its start again from the arc lengths."""
    arrival, steady = transfer_lags(data, a, b)
    setup = setup_time(data, previous, b)
    start = earliest_start(data, previous, b, free, (start_a, arrival, steady))
    duration = data.alternatives[previous].duration
    by_machine = free - duration + machine_lag(duration, setup)
    by_job = start_a + job_lags(data, a, b, setup)[2]
    return start, setup, end_time(data, b, start), max(by_machine, by_job)


@noalloc_kernel
def arc_lengths(data, predecessor, successor):
    return job_lags(data, predecessor, successor, 4.0), completion_lag(data, predecessor)


@pytest.mark.parametrize("mode", ["attached", "detached"])
@pytest.mark.parametrize(("unit_a", "unit_b"), [(2.1, 0.7), (0.7, 2.1)])
@pytest.mark.parametrize(
    ("batch", "plants", "trip"), [(3, "XX", 1.5), (3, "XY", 1.5), (12, "XX", 0)]
)
def test_both_forms_follow_the_models_formulas(mode, unit_a, unit_b, batch, plants, trip):
    u = min(batch, QUANTITY) if plants == "XX" else QUANTITY
    arrival = START_A + u * unit_a + trip
    steady = START_A + QUANTITY * unit_a + trip + u * unit_b - QUANTITY * unit_b
    for setup in (0, 4.2):
        data = data_of(two_part_shop(mode, unit_a, unit_b, batch, setup, plants, trip))
        for free in np.arange(1.0, 40.0, 3.0):  # from well before the arrival to well after
            if mode == "attached":
                start = max(max(free, arrival) + setup, steady)
            else:
                start = max(free + setup, arrival, steady)
            expected = (start, setup, start + QUANTITY * unit_b, start)
            assert time_b(data, A, B, PREVIOUS, START_A, free) == pytest.approx(expected)


def test_a_machines_first_operation_needs_no_setup():
    # The whole lot of ten at 2 each leaves M1 at 25.5, and arrives 1 later.
    data = data_of(two_part_shop("attached", 2, 1, QUANTITY, 4, "XX", 1))
    assert time_b(data, A, B, NONE, START_A, 0.0) == (26.5, 0, 36.5, 26.5)


def test_arcs_from_the_source_and_to_the_sink():
    data = data_of(two_part_shop("attached", 2, 1, 3, 4, "XX", 1))
    assert arc_lengths(data, NONE, A)[0] == (0, 0, 4)  # an attached setup of 4 follows the release
    assert arc_lengths(data, B, NONE) == ((10, 10, 10), 10)


def test_a_trip_with_no_way_is_longer_than_any_schedule():
    data = data_of(two_part_shop("attached", 2, 1, 3, 4, "XX", -1))
    assert min(arc_lengths(data, A, B)[0]) > 20 + 10 + 1 + 4
