"""Runs and campaigns whose storage goes away for a while, or for good."""

import errno
import json
import os
import re
import threading
import time

import pandas as pd
import pytest

import islands
from islands.runs import folder as folders
from islands.runs import lock, outages, writer
from islands.runs.folder import Folder
from tests.commands import Started, wait_for
from tests.fronts import front_of
from tests.runs import stores

pytestmark = pytest.mark.slow

EVERY_EPOCH = {"checkpoint.interval": 0}
#: Arrow itself repeats a request for 6 s after a 503, but not after this.
QUICK_FAULT = 400
#: A search that leaves the processor to other tests.
DOZING = """
import time
from islands.algorithms.emoga import Emoga

class Dozing(Emoga):
    def step(self, state, epoch):
        time.sleep(0.1)
        super().step(state, epoch)
"""


def outage_from(epoch, s3, until):
    """A progress callback that has the store fail from this epoch, and `until` end that."""

    def wait_then_mend():
        until()
        s3.status = None

    def progress(now):
        if now.epoch == epoch:
            s3.status = QUICK_FAULT
            threading.Thread(target=wait_then_mend, daemon=True).start()

    return progress


def seconds_shown(stderr):
    """The search's time on the last line of progress."""
    return max(map(float, re.findall(r"([\d.]+) s  [\d,]+ evaluations/s", stderr)), default=0.0)


def test_the_command_searches_on_through_503s_says_so_once_and_keeps_its_lease(s3, tmp_path):
    uri = s3.new_folder()
    words = ["solve", "example:m4o20", "--algorithm", "dozing.py:Dozing"]
    words += ["--islands", 1, "--time", "1h"]
    (tmp_path / "dozing.py").write_text(DOZING)
    with Started(*words, "--out", uri, cwd=tmp_path) as command:
        command.until(lambda: "front.arrow" in Folder(uri).names())
        s3.status, began = 503, seconds_shown(command.stderr)
        command.until(lambda: "Storage is failing" in command.stderr)
        noticed = seconds_shown(command.stderr)
        command.until(lambda: seconds_shown(command.stderr) > max(began + 12, noticed))
        s3.status = None
        command.until(lambda: islands.load(uri).info.search_seconds > 12)
        assert islands.load(uri).live
        command.process.terminate()
        assert command.wait() == 130
    [notice] = [line for line in command.stderr.splitlines() if "Storage" in line]
    assert "30 minutes" in notice and stores.SECRET not in command.stderr
    assert islands.load(uri).status == "interrupted"


def test_a_run_that_ends_in_an_outage_waits_and_has_the_same_front(
    s3, solve, usual_folder, short_pauses, short_leases, caplog
):
    epochs, uri = [], s3.new_folder()
    last = islands.load(usual_folder).info.epochs
    fail = outage_from(2, s3, until=lambda: wait_for(lambda: last in epochs) and time.sleep(1.5))

    run = solve(out=uri, progress=lambda now: epochs.append(now.epoch) or fail(now))

    assert run.status == "finished" and not run.live and s3.refused > 3
    pd.testing.assert_frame_equal(run.front, islands.load(usual_folder).front)
    assert caplog.text.count("Storage is failing") == 1


@pytest.mark.parametrize("failing", ["everything", "checkpoints"])
def test_a_lasting_outage_ends_the_run_and_it_is_resumed(
    s3, solve, usual_folder, short_pauses, short_leases, failing
):
    uri, mended = s3.new_folder(), threading.Event()
    s3.fails = lambda method, path: failing == "everything" or path.endswith(".npz")
    with pytest.raises(islands.IslandsError, match=r"tried for \d+ s\. The run can be resumed"):
        settings = {**EVERY_EPOCH, "recovery.outage": 0.5}
        solve(out=uri, settings=settings, progress=outage_from(3, s3, mended.wait))
    mended.set()
    s3.status = None
    pd.testing.assert_frame_equal(islands.resume(uri).front, islands.load(usual_folder).front)


def test_a_write_that_waited_out_an_outage_does_not_follow_a_takeover(s3, short_pauses):
    folder, other = Folder(uri := s3.new_folder()), Folder(uri)

    def take_over():
        wait_for(lambda: s3.refused)
        other.write(lock.LEASE, json.dumps({"token": "other", "expires": 0}).encode())
        time.sleep(0.2)
        s3.status = None

    s3.fails = lambda method, path: path.endswith("late")
    with lock.write_lock(folder), pytest.raises(islands.IslandsError, match="taken over"):
        s3.status = QUICK_FAULT
        threading.Thread(target=take_over).start()
        folder.write("late", b"stale")
    assert other.names() == [lock.LEASE]


def test_a_store_that_has_never_worked_is_not_waited_for(solve, short_pauses, s3, caplog):
    with pytest.raises(islands.IslandsError, match="NO_SUCH_BUCKET"):
        solve(out=s3.uri("no-bucket/run"))
    assert "Storage is failing" not in caplog.text


@pytest.mark.parametrize("lasts", [False, True])
def test_a_campaign_rides_out_an_outage_and_a_lasting_one_fails_no_run(
    s3, short_pauses, short_leases, monkeypatch, caplog, lasts
):
    file = {"seeds": 3, "evaluations": 500, "algorithms": ["emoga"], "shops": ["example:m3o10"]}
    options = {"out": s3.new_folder(), "engine": "threads"}

    def fail_after_one(now):
        if now.done == 1:
            s3.status = QUICK_FAULT
            if not lasts:
                threading.Timer(1.0, setattr, [s3, "status", None]).start()

    if lasts:
        monkeypatch.setattr(outages, "OUTAGE_SECONDS", 0.5)
        file["settings"] = {"recovery.outage": 0.5}
        with pytest.raises(islands.IslandsError, match="It was tried for"):
            islands.campaign(file, progress=fail_after_one, **options)
        s3.status = None
    result = islands.campaign(file, progress=None if lasts else fail_after_one, **options)
    assert list(result.table["status"]) == ["finished"] * 3
    assert caplog.text.count("Storage is failing") == 1


def test_a_network_drive_that_is_away_is_waited_for(
    solve, usual_front, short_pauses, monkeypatch, caplog
):
    fsync, back_at = os.fsync, []

    def stale(descriptor):
        if back_at and time.monotonic() < back_at[0]:
            raise OSError(errno.ESTALE, "stale")
        fsync(descriptor)

    def progress(now):
        if now.epoch == 2:
            back_at.append(time.monotonic() + 0.7)

    monkeypatch.setattr(os, "fsync", stale)
    assert front_of(solve(progress=progress, settings=EVERY_EPOCH)) == usual_front
    assert caplog.text.count("Stale file handle") == 1


def test_a_save_that_stalls_once_does_not_put_off_the_next(solve, monkeypatch):
    write, statuses = writer.write_checkpoint, []

    def stall_the_first(folder, info, *files):
        time.sleep(0 if statuses else 0.5)  # 60 times this is longer than the run
        write(folder, info, *files)
        statuses.append(info.status)

    monkeypatch.setattr(writer, "write_checkpoint", stall_the_first)
    monkeypatch.setattr(writer, "PAUSE_LIMIT", 0.2)
    solve(time=20, stop=lambda _: len(statuses) > 1)
    assert statuses[:2] == ["running", "running"]


@pytest.mark.parametrize(
    ("costs", "pauses"),
    [
        ([0.5, 1200, 0.5], [30, 60, 30]),
        ([1200, 0.5], [60, 30]),
        ([5, 5, 5, 5, 5, 1200, 5], [60, 120, 240, 300, 300, 600, 300]),
    ],
)
def test_only_saves_that_stay_slow_make_a_long_pause(costs, pauses):
    pause = writer.Pause(60)
    assert [pause.after(cost) for cost in costs] == pauses


def test_a_worker_that_starts_in_an_outage_waits_for_it(s3, short_pauses, monkeypatch):
    with lock.write_lock(Folder(s3.new_folder())) as held:
        open_client, faults = folders._file_system, [OSError("the bucket's region is unknown")] * 3

        def asking_for_the_region(uri):
            if faults:
                raise faults.pop()
            return open_client(uri)

        monkeypatch.setattr(folders, "_file_system", asking_for_the_region)
        monkeypatch.setattr(outages, "_known_to_work", set())
        assert held.folder().names() == [lock.LEASE] and not faults
