import errno
import json
import os
import shutil

import pytest

import islands
from tests.fronts import front_of, interrupt_after
from tests.search.conftest import small_run


def interrupt(solve, epochs=5, **options):
    """The run that is left by Ctrl-C after this many epochs."""
    with pytest.raises(islands.Interrupted) as stopped:
        solve(progress=interrupt_after(epochs), **options)
    return stopped.value.run


@pytest.fixture(scope="module")
def interrupted_folder(tmp_path_factory):
    return interrupt(small_run, out=tmp_path_factory.mktemp("interrupted")).path


@pytest.fixture
def interrupted(interrupted_folder, tmp_path):
    """A copy of `small_run()` as Ctrl-C left it."""
    return islands.load(shutil.copytree(interrupted_folder, tmp_path / "interrupted"))


def newest_checkpoint(run):
    return max((run.path / "checkpoints").iterdir())


def test_a_finished_run_is_extended_by_what_is_given_and_otherwise_left_alone(finished, caplog):
    run = finished
    before = front_of(run)
    assert islands.resume(run).info == run.info and "has ended" in caplog.text
    longer = islands.resume(run, evaluations=5000)
    assert (longer.status, longer.info.evaluations) == ("finished", 21_000)
    assert longer.front["flow_time"].min() <= min(before["flow_time"])
    assert longer.info.epochs > run.info.epochs


def test_the_number_of_islands_can_change_and_the_budget_stays_whole(solve):
    run = interrupt(solve, algorithm="emoga,moma")
    with pytest.raises(islands.Interrupted):
        islands.resume(run, islands=1, progress=interrupt_after(3))
    run = islands.resume(run, islands=3)
    assert run.info.islands == 3 and run.info.algorithms == ["emoga", "moma", "emoga"]
    assert run.info.evaluations == run.history["evaluations"].sum() == 16_000
    assert set(run.history["island"]) == {0, 1, 2}


@pytest.mark.slow
def test_a_time_budget_goes_on_with_the_time_that_is_left(solve):
    run = interrupt(solve, time=0.8, epochs=3)
    clocks = []
    resumed = islands.resume(run, progress=lambda progress: clocks.append(progress.seconds))
    assert clocks[0] >= run.info.search_seconds > 0
    assert resumed.info.budget == {"evaluations": None, "seconds": 0.8}
    assert resumed.info.search_seconds >= 0.8 and resumed.info.evaluations >= run.info.evaluations


@pytest.mark.parametrize("damage", ["cut", "flipped", "missing"])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(
    interrupted, usual_front, caplog, damage
):
    run = interrupted
    path = newest_checkpoint(run)
    data = bytearray(path.read_bytes())
    data[data.index(b"front.choices.npy") + 400] ^= 1
    path.write_bytes(data[: len(data) // 2] if damage == "cut" else data)
    if damage == "missing":
        path.unlink()
    assert front_of(islands.resume(run)) == usual_front
    assert caplog.text.count(f"{path.name} is damaged") == 1


def test_with_no_intact_checkpoint_nothing_is_touched(interrupted):
    run = interrupted
    before = front_of(run)
    shutil.rmtree(run.path / "checkpoints")
    with pytest.raises(islands.IslandsError, match="--start-from"):
        islands.resume(run)
    assert front_of(run) == before and islands.load(run).info == run.info


@pytest.mark.parametrize("writes", [0, 1, 2, 3, 4])
def test_a_full_disk_is_named_and_the_run_can_be_resumed(
    solve, monkeypatch, usual_front, tmp_path, writes
):
    left = iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "full")

    def fill_the_disk(progress):
        if progress.epoch == 4:
            monkeypatch.setattr(os, "fsync", fsync)

    with pytest.raises(islands.IslandsError, match=r"cannot write .*No space left on device"):
        solve(out=tmp_path / "full", progress=fill_the_disk, settings={"checkpoint.interval": 0})
    monkeypatch.undo()
    assert not list((tmp_path / "full").rglob("*.part"))
    assert front_of(islands.resume(tmp_path / "full")) == usual_front


def test_continue_starts_resumes_and_then_does_nothing(solve, usual_front, tmp_path):
    options = {"out": tmp_path / "job", "continue_": True}
    interrupt(solve, **options)
    assert front_of(solve(**options)) == usual_front
    assert solve(**options).info.evaluations == 16_000
    assert solve(**options, evaluations=20_000).info.evaluations == 20_000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shop": "example:m3o10"}, "another shop"),
        ({"objectives": "flow_time"}, "other objectives"),
        ({"seed": 2}, "with seed 1"),
        ({"algorithm": "moma"}, "a run of emoga"),
    ],
)
def test_continue_refuses_another_run(solve, finished, change, message):
    with pytest.raises(islands.InputError, match=message):
        solve(out=finished.path, continue_=True, **change)


@pytest.mark.slow
def test_two_commands_never_write_one_run(solve, tmp_path):
    def second_writer(progress):
        if progress.epoch == 2:
            assert islands.load(tmp_path / "busy").live
            with pytest.raises(islands.InputError, match="another command"):
                islands.resume(tmp_path / "busy")

    run = solve(out=tmp_path / "busy", progress=second_writer)
    assert run.status == "finished" and not run.live


def test_a_newer_format_is_refused(finished):
    path = finished.path / "run.json"
    path.write_text(json.dumps({"format_version": 4}))
    for action in (islands.load, islands.resume):
        with pytest.raises(islands.InputError, match=r"format version 4.*Upgrade"):
            action(path.parent)


@pytest.mark.parametrize("text", ["", "[]", "{", '{"format_version": 1}', '{"format_version": ""}'])
def test_a_damaged_record_is_named(tmp_path, text):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(islands.InputError, match=r"run\.json is damaged"):
        islands.load(tmp_path)


def test_a_run_interrupted_before_its_first_epoch_can_be_shown_and_resumed(
    solve, usual_front, monkeypatch
):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(islands.Interrupted) as stopped:
        patch.setattr("islands.search.solve.session", ctrl_c)
        solve()
    run = stopped.value.run
    assert (run.status, run.summary()["plans"], len(run.history)) == ("interrupted", 0, 0)
    assert front_of(islands.resume(run)) == usual_front
