"""Islands that raise, hang or misbehave."""

import sys
import threading
from typing import ClassVar

import pytest

import islands
from islands.algorithms.emoga import Emoga
from islands.inputs.problem_spec import read_problem_spec
from islands.runs.lock import write_lock
from islands.search.archive import Archive
from islands.search.config import RunConfig
from islands.search.island import EpochTask, Island
from islands.search.quotas import Quota
from tests.fronts import front_of
from tests.search.conftest import small_run


def emoga_that(trouble):
    """EMOGA, which calls `trouble` with a count of island 1's steps before it takes each."""

    class Troubled(Emoga):
        steps: ClassVar = []

        def step(self, state, epoch):
            if epoch.island == 1:
                self.steps.append(None)
                trouble(len(self.steps), state)
            super().step(state, epoch)

    return Troubled


@pytest.fixture(scope="module")
def untroubled_front(tmp_path_factory):
    out = tmp_path_factory.mktemp("untroubled")
    return front_of(small_run(algorithm=emoga_that(lambda *_: None), out=out))


def test_an_island_that_fails_now_and_then_changes_nothing(solve, caplog, untroubled_front):
    # Each worker counts its own steps, since a failed one may still be running its next epoch.
    worker = threading.local()

    def trouble(_, state):
        worker.steps = getattr(worker, "steps", 0) + 1
        if worker.steps == 11:
            for array in state.values():
                array.fill(0)
            raise MemoryError("no room")

    assert front_of(solve(algorithm=emoga_that(trouble))) == untroubled_front
    assert caplog.text.count("Recovering: island 1 failed (MemoryError: no room)") > 5


def test_an_island_that_keeps_failing_ends_the_run_with_its_own_error(
    solve, tmp_path, untroubled_front
):
    def trouble(step, state):
        if step > 10:
            raise ZeroDivisionError("the real cause")

    with pytest.raises(ZeroDivisionError, match=r"the real cause\n.*5 times in a row"):
        solve(algorithm=emoga_that(trouble), out=tmp_path / "failed")
    run = islands.load(tmp_path / "failed")
    assert (run.status, run.info.reason) == ("failed", "the real cause") and len(run.front)
    untroubled = emoga_that(lambda *_: None)
    assert front_of(islands.resume(run, algorithm=untroubled)) == untroubled_front


@pytest.mark.slow
def test_an_island_that_hangs_is_replaced(solve, caplog, untroubled_front):
    release = threading.Event()
    hanging = emoga_that(lambda step, _: step == 10 and release.wait(60))
    run = solve(algorithm=hanging, settings={"recovery.timeout": 1.5})
    release.set()
    assert "did not answer" in caplog.text
    assert front_of(run) == untroubled_front


def test_an_algorithm_that_exits_ends_the_run_at_once(solve):
    with pytest.raises(islands.IslandsError, match="5 times in a row: it was told to exit"):
        solve(algorithm=emoga_that(lambda *_: sys.exit(0)))


def test_a_state_that_cannot_be_saved_is_refused(solve):
    with pytest.raises(islands.IslandsError, match=r'"notes" in the state of Troubled'):
        solve(algorithm=emoga_that(lambda _, state: state.update(notes=["text"])))


def test_a_custom_algorithm_must_be_named_again(solve):
    run = solve(algorithm=emoga_that(lambda *_: None), evaluations=500)
    with pytest.raises(islands.InputError, match=r'"Troubled".*--algorithm'):
        islands.resume(run, evaluations=100)


def test_results_that_are_sent_twice_are_merged_once(finished):
    spec = read_problem_spec(finished.shop)
    config = RunConfig(spec, ("emoga",) * 2, 2, finished.info.settings, seed=1)
    with write_lock(finished.folder) as lock:
        archive = Archive(config, lock)
        start = archive.open()
        epoch = start.epoch
        task = EpochTask(epoch, start.migrants[0][0], Quota(until_evaluations=1))
        results = [Island(config, island).run_epoch(task)[1] for island in range(2)]
        once, twice = (archive.merge(epoch, results).progress for _ in range(2))
    assert once == twice
    assert once.evaluations == 16_000 + sum(result.evaluations for result in results)
