"""A budget of time counts neither the loading nor the compiling of kernels."""

import time

import numba
import pytest

from islands.algorithms.emoga import Emoga
from islands.search import final_front, stages
from operators.jit import stopwatch


class SlowToLoad(Emoga):
    """In its third step, one island takes longer to load a kernel than the whole budget."""

    def step(self, state, epoch):
        from operators.jit.stopwatch import loading  # the one of the worker's process

        self.steps = getattr(self, "steps", 0) + 1
        if epoch.island == 1 and self.steps == 3:
            with loading:
                time.sleep(1.5)
        super().step(state, epoch)


@pytest.mark.parametrize("engine", ["threads", pytest.param("ray", marks=pytest.mark.slow)])
def test_all_islands_get_their_time_although_one_has_to_load(solve, engine, monkeypatch):
    monkeypatch.setattr(stages, "LARGE_SHOP_ALTERNATIVES", 1)  # so that the engine starts early
    run = solve(algorithm=SlowToLoad, time=0.8, evaluations=None, engine=engine)
    assert 0.8 <= run.info.search_seconds < 1.5
    assert (run.history.groupby("island").size() > 3).all()


def test_a_users_function_stops_the_clock_only_when_it_is_first_compiled():
    def seconds_stopped():
        before = stopwatch.loading.seconds()
        numba.njit(lambda: 1)()
        return stopwatch.loading.seconds() - before

    assert seconds_stopped() > 0
    assert seconds_stopped() == 0


def test_a_large_schedule_leaves_the_end_of_its_time_for_breaking_ties(solve, monkeypatch):
    monkeypatch.setattr(final_front, "MANY_OPERATIONS", 10)
    monkeypatch.setattr(final_front, "MOST_SHARE", 0.99)
    shown = []
    run = solve("example:aps-k5o21", time=2.01, progress=shown.append)
    assert shown[-1].seconds < min(1.5, run.info.search_seconds)
