"""No store need overwrite a file atomically: a run opens from its numbered files alone."""

import itertools
import json
import secrets
import threading
import time

import pandas as pd
import pytest

import islands
from islands.runs import lock
from islands.runs.folder import Folder
from islands.runs.records import record_bound
from tests.commands import Started
from tests.fronts import front_of
from tests.runs import stores
from tests.search.test_solve import crowded_shop

OVERWRITTEN = ("run.json", "front.arrow", "history.arrow", "least_violating.arrow")


class Killed(Exception):
    pass


@pytest.fixture(scope="module")
def azure():
    with stores.azurite() as uri:
        yield lambda: uri(secrets.token_hex(4))


def kill_within_write(patch, is_fatal, share=0.0):
    """One write leaves only this share of its file, and from then on nothing changes any file."""
    write, remove, dead = Folder.write, Folder.remove, []

    def torn(folder, name, content):
        if dead:
            raise Killed
        write(folder, name, content)
        if is_fatal(name):
            whole = folder.read(name)
            write(folder, name, whole[: int(share * len(whole))])
            dead.append(name)
            raise Killed

    patch.setattr(Folder, "write", torn)
    patch.setattr(Folder, "remove", lambda folder, name: dead or remove(folder, name))
    return dead


@pytest.mark.parametrize("damage", ["empty", "cut", "missing"])
@pytest.mark.parametrize("feasible", [True, False])
def test_a_run_opens_whole_without_its_overwritten_files(solve, damage, feasible):
    run = solve(evaluations=3000) if feasible else solve(crowded_shop(), evaluations=500)
    summary, front, history = run.summary(), run.front, run.history
    before = {path: path.read_bytes() for path in run.path.iterdir() if path.name in OVERWRITTEN}
    assert len(before) == 4 - feasible

    for paths in [*([path] for path in before), list(before)]:
        for path, content in before.items():
            path.write_bytes(content)
        for path in paths:
            path.write_bytes(before[path][: 100 * (damage == "cut")])
            if damage == "missing":
                path.unlink()
        opened = islands.load(run.path)
        assert opened.summary() == summary
        pd.testing.assert_frame_equal(opened.front, front)
        pd.testing.assert_frame_equal(opened.history, history)

    with pytest.raises(islands.InputError, match="already holds a run"):
        solve(out=run.path)
    islands.resume(run.path)  # which has ended, and is only mended
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.slow
def test_a_kill_within_any_write_costs_nothing_that_was_saved(solve, tmp_path, monkeypatch):
    options = {"evaluations": 3000, "settings": {"checkpoint.interval": 0}, "continue_": True}
    options["settings"]["migration.interval"] = 500
    undisturbed, torn = front_of(solve(**options)), set()
    for count in itertools.count(1):  # the first write is that of the lease
        out, writes, share = tmp_path / f"killed-{count}", itertools.count(), count % 2 / 2
        with monkeypatch.context() as patch:
            dead = kill_within_write(patch, lambda _, n=count, w=writes: next(w) == n, share)
            try:
                solve(out=out, **options)
                break
            except Killed:
                torn.add(dead[0].partition("/")[0])
        if count > 2:  # after the shop and the first checkpoint
            run = islands.load(out)
            assert run.summary()["plans"] == run.info.plans and run.snapshots() is not None
            assert run.history["evaluations"].sum() == run.info.evaluations
        assert front_of(solve(out=out, **options)) == undisturbed
    assert torn == {"shop.json", "checkpoints", "snapshots", *OVERWRITTEN[:3]}


@pytest.mark.slow
def test_on_azure_a_run_is_read_while_it_is_written_and_survives_a_kill(
    azure, tmp_path, short_leases
):
    uri = azure()
    words = ["--algorithm=emoga", "--islands=1", "--engine=threads", "--time=1h", "--out", uri]
    words += ["--set=checkpoint.interval=0"]  # so that the reads meet many saves
    with Started("solve", "example:m4o20", *words, cwd=tmp_path) as command:
        command.until(lambda: "run.json" in Folder(uri).names())
        while (run := islands.load(uri)).info.checkpoints[0] < 3:
            assert len(run.front) or not run.info.epochs
    for name in OVERWRITTEN[:3]:  # as the kill leaves a file that Arrow has just opened
        Folder(uri).write(name, b"")
    killed = islands.load(uri)
    assert killed.status == "running" and len(killed.front) == killed.info.plans > 0
    assert "sig=" not in json.dumps(killed.summary()) and "planner@" in killed.path

    resumed = islands.resume(uri, evaluations=500)
    assert (resumed.status, resumed.info.evaluations) == ("finished", killed.info.evaluations + 500)
    assert json.loads(resumed.folder.read("run.json"))["status"] == "finished"


@pytest.mark.slow
def test_on_azure_a_lease_that_is_being_renewed_is_still_held(azure, monkeypatch):
    folder, write, emptied = Folder(azure()), Folder.write, threading.Event()

    def slowly(self, name, content):
        if threading.current_thread().name == "lease":
            with self._store.open_output_stream(self._remote(name)) as sink:
                emptied.set()
                time.sleep(0.3)
                sink.write(content)
        else:
            write(self, name, content)

    monkeypatch.setattr(Folder, "write", slowly)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 3.0)
    with lock.write_lock(folder) as held:
        assert emptied.wait(30) and folder.read(lock.RENEWAL) == b""
        held.confirm(folder)
        assert lock.has_writer(folder)
        with pytest.raises(islands.InputError, match="is writing"), lock.write_lock(folder):
            pass
    assert not lock.has_writer(folder)


@pytest.mark.slow
def test_in_a_store_a_kill_loses_no_earlier_bound_or_batch(s3, solve, monkeypatch, short_leases):
    run = solve("example:m3o10", out=s3.new_folder(), evaluations=500)
    record_bound(run.folder, "tool_cost", 1, 29.5, proven=False)
    for _ in range(2):
        with monkeypatch.context() as patch, pytest.raises(Killed):
            kill_within_write(patch, "bounds.json".__eq__)
            record_bound(run.folder, "tool_cost", 1, 29.7, proven=False)
        assert run.folder.read("bounds.json") == b""
        assert islands.load(run).bounds["tool_cost"] >= 29.5

    options = {"out": s3.new_folder(), "algorithm": "emoga", "evaluations": 500}
    options |= {"engine": "threads", "islands": 1, "seed": 1, "continue_": True}
    writes = itertools.count()
    with monkeypatch.context() as patch, pytest.raises(Killed):
        kill_within_write(patch, lambda name: name == "batches.json" and next(writes) == 2)
        islands.plan_batches("example:loading-8-parts", **options)
    assert not islands.plan_batches("example:loading-8-parts", **options).left


@pytest.mark.slow
def test_an_error_of_azure_does_not_show_its_signature(azure, short_pauses):
    with pytest.raises(islands.IslandsError, match="cannot read") as raised:
        islands.load(azure().replace("sig=", "sig=wrong"))
    assert "wrong" not in str(raised.value) and "\n" not in str(raised.value)


def test_a_record_that_was_edited_to_another_objective_is_named(finished):
    record = finished.path / "run.json"
    record.write_text(record.read_text().replace("tool_cost", "tools"))
    with pytest.raises(islands.InputError, match=r'names the objective "tools".*Remove run\.json'):
        islands.pick(finished.path)
    record.unlink()
    assert "tool_cost" in islands.pick(finished.path)
