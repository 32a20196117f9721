"""Islands that raise, hang or misbehave."""

import threading
from typing import ClassVar

import pytest

import islands
from islands.algorithms.emoga import Emoga
from islands.inputs.question import question_of
from islands.search.archive import Archive
from islands.search.island import Brief, Island, Quota
from islands.search.recipe import Recipe
from islands.store.lock import writing
from tests.fronts import front_of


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


def test_an_island_that_fails_now_and_then_changes_nothing(solve, caplog):
    def trouble(step, state):
        if step % 11 == 0:
            for array in state.values():
                array.fill(0)
            raise MemoryError("no room")

    assert front_of(solve(algorithm=emoga_that(trouble))) == front_of(
        solve(algorithm=emoga_that(lambda *_: None))
    )
    assert "Recovering: island 1 failed (MemoryError: no room)" in caplog.text


def test_an_island_that_keeps_failing_ends_the_run_with_its_own_error(solve, tmp_path):
    def trouble(step, state):
        if step > 10:
            raise ZeroDivisionError("the real cause")

    with pytest.raises(ZeroDivisionError, match=r"the real cause\n.*5 times in a row"):
        solve(algorithm=emoga_that(trouble), out=tmp_path / "failed")
    run = islands.load(tmp_path / "failed")
    assert (run.status, run.info.reason) == ("failed", "the real cause") and len(run.front)
    sound = emoga_that(lambda *_: None)
    assert front_of(islands.resume(run, algorithm=sound)) == front_of(solve(algorithm=sound))


def test_an_island_that_hangs_is_replaced(solve, caplog):
    release = threading.Event()
    hanging = emoga_that(lambda step, _: step == 10 and release.wait())
    run = solve(algorithm=hanging, settings={"recovery.timeout": 1.5})
    release.set()
    assert "did not answer" in caplog.text
    assert front_of(run) == front_of(solve(algorithm=emoga_that(lambda *_: None)))


def test_a_state_that_cannot_be_saved_is_refused(solve):
    with pytest.raises(islands.IslandsError, match=r'"notes" in the state of Troubled'):
        solve(algorithm=emoga_that(lambda _, state: state.update(notes=["text"])))


def test_an_own_algorithm_must_be_named_again(solve):
    run = solve(algorithm=emoga_that(lambda *_: None))
    with pytest.raises(islands.InputError, match=r'"Troubled".*--algorithm'):
        islands.resume(run, evaluations=100)


def test_hauls_that_are_sent_twice_are_merged_once(solve):
    run = solve()
    recipe = Recipe(question_of(run.shop), ("emoga",) * 2, 2, run.info.settings, seed=1)
    with writing(run.folder) as right:
        archive = Archive(recipe, right)
        opening = archive.open()
        epoch = opening.ledger.epoch
        brief = Brief(epoch, opening.deliveries[0][0], Quota(until_evaluations=1))
        hauls = [Island(recipe, island).run_epoch(brief)[1] for island in range(2)]
        once, twice = (archive.merge(epoch, hauls).progress for _ in range(2))
    assert once == twice and once.evaluations == 16_000 + sum(haul.evaluations for haul in hauls)
