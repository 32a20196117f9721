"""The timing rule: when an operation can start, and when it ends. Every kernel takes it from here.

Let operation a feed b (a is b's job predecessor), and let b's machine be free from `free` on:

    arrival  = start(a) + batch_time(a) + trip              b's first transfer batch is there
    steady   = end(a) + trip + batch_time(b) - duration(b)  from then on b never runs out of work
    attached:  start(b) = max(max(free, arrival) + setup, steady)
    detached:  start(b) = max(free + setup, arrival, steady)

Between plants the whole lot moves at once, so that nothing arrives before end(a) + trip.

The rule has two forms, which share `setup_time`, `transfer_lags` and `job_ready`:

- `earliest_start` and `end_time` give points in time. The decoder, the dispatching rule and the
  move estimates use them.
- `machine_lag`, `job_lags` and `completion_lag` give the least time from one start to the next.
  These are the arc lengths of the disjunctive graph, from which its heads and tails follow.

Operations are named here by their alternatives, and the dummy alternative stands for "none". The
order of the sums is part of the rule: with fractional times, another order changes seeded results.
The plain checker and the exact model state the rule independently, so that they can test it.
"""

import numpy as np

from operators.jit import inline
from problems.scheduling.data import SchedulingData

#: The work from a job predecessor: a point in time (its start), and the lags from there to
#: `arrival` and to `steady`.
Inflow = tuple[float, float, float]


@inline
def earliest_start(
    data: SchedulingData, previous: int, alternative: int, free: float, inflow: Inflow
) -> tuple[float, float]:
    """The earliest start of an alternative, and its setup time.

    It follows `previous` on its machine, which is free from the time `free` on.
    """
    origin, arrival, steady = inflow
    if not has_setups(data):
        return max(free, origin + max(arrival, steady)), 0.0
    ready, setup = machine_ready(data, previous, alternative, free)
    return max(ready, origin + job_ready(data, arrival, steady, setup)), setup


@inline
def end_time(data: SchedulingData, alternative: int, start: float) -> float:
    """When an alternative ends, given its start."""
    return start + data.alternatives[alternative].duration


@inline
def machine_ready(
    data: SchedulingData, previous: int, alternative: int, free: float
) -> tuple[float, float]:
    """The earliest start that the machine allows, and the setup time that this includes."""
    setup = setup_time(data, previous, alternative)
    return free + setup, setup


@inline
def job_ready(data: SchedulingData, arrival: float, steady: float, setup: float) -> float:
    """The earliest start that the incoming work allows. An attached setup begins on its arrival.

    Given lags it returns a lag, and given points in time a point in time.
    """
    return max(arrival + setup if data.attached else arrival, steady)


@inline
def transfer_lags(
    data: SchedulingData, predecessor: int, alternative: int
) -> tuple[float, float, float]:
    """The lags from a job predecessor's start to `arrival` and `steady`, and the trip's penalty."""
    source, target = data.alternatives[predecessor], data.alternatives[alternative]
    if not data.lagged:
        return source.duration, source.duration, 0.0
    trip = data.trips[source.machine, target.machine]
    arrival = max(source.batch_time, source.duration * trip.whole_lot) + trip.time
    last_arrival = source.duration + trip.time
    return arrival, last_arrival - (target.duration - target.batch_time), trip.penalty


@inline
def machine_lag(duration: float, setup: float) -> float:
    """The length of a machine arc, from its source's duration and its target's setup."""
    return duration + setup


@inline
def job_lags(
    data: SchedulingData, predecessor: int, successor: int, setup: float
) -> tuple[float, float, float]:
    """The lags to `arrival`, to `steady` and to the start of a job successor with this setup.

    The last is the length of the job arc. A forbidden trip adds its penalty to all three, so
    that a search for a short schedule removes it. With no predecessor the lags count from time 0,
    and with no successor they lead to the part's completion.
    """
    none = len(data.alternatives) - 1
    if predecessor == none:
        return 0.0, 0.0, 0.0
    if successor == none:
        lag = completion_lag(data, predecessor)
        return lag, lag, lag
    arrival, steady, penalty = transfer_lags(data, predecessor, successor)
    arrival, steady = arrival + penalty, steady + penalty
    return arrival, steady, job_ready(data, arrival, steady, setup)


@inline
def completion_lag(data: SchedulingData, alternative: int) -> float:
    """The time from the start of a part's last operation to the part's completion."""
    return data.alternatives[alternative].duration


@inline
def has_setups(data: SchedulingData) -> bool:
    """Whether any setup takes time."""
    return len(data.setups) > 1


@inline
def setup_time(data: SchedulingData, previous: int, alternative: int) -> float:
    """The sequence-dependent setup time of an alternative after `previous` on its machine."""
    row, column = data.alternatives[previous].setup_row, data.alternatives[alternative].setup_column
    if len(data.setup_cells) == 0:
        return data.setups[row + column]
    low, span = np.int64(row), np.int64(data.alternatives[previous].setup_count)
    if span == 0:
        return 0.0
    while span > 1:  # a binary search of the sparse table's row
        half = span >> 1
        low += half if data.setup_cells[low + half] <= np.int64(column) else 0
        span -= half
    return data.setups[low] if data.setup_cells[low] == np.int64(column) else 0.0
