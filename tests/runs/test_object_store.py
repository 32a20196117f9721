"""Run folders on S3, against moto's server on loopback."""

import json
import secrets
import threading
import time

import pandas as pd
import pytest

import islands
from islands.runs import lock
from islands.runs.folder import Folder
from islands.runs.locations import public, shown
from tests import commands
from tests.runs import stores
from tests.runs.stores import KEY, SECRET

SEARCH = {"algorithm": "emoga", "islands": 2, "seed": 4, "engine": "threads"}


@pytest.fixture(scope="module")
def store():
    """Gives the URI of a path."""
    with stores.s3() as server:
        yield server.uri


@pytest.fixture
def uri(store):
    return store(f"runs/week {secrets.token_hex(3)} é")


@pytest.mark.slow
def test_a_run_is_solved_extended_and_read_as_on_a_disk(uri, tmp_path):
    runs = []
    for out in (uri, tmp_path / "run"):
        islands.solve("example:m4o20", evaluations=6000, out=out, **SEARCH)
        runs.append(islands.resume(out, evaluations=3000))
    remote, local = islands.load(uri), runs[1]

    pd.testing.assert_frame_equal(remote.front, local.front)
    pd.testing.assert_frame_equal(remote.plan(), local.plan())
    assert remote.info.evaluations == 9000 and not remote.live and len(remote.snapshots())
    assert len(remote.folder.names("checkpoints")) == 2
    islands.report(remote, out=tmp_path / "report.html")
    status = commands.islands("status", uri)
    assert "endpoint_override" in status.stdout, "the next commands must lead to the same store"
    texts = [status.stdout, status.stderr, repr(remote), str(remote.path)]
    texts += [remote.folder.read("run.json").decode(), (tmp_path / "report.html").read_text()]
    assert not any(KEY in text or SECRET in text for text in texts)


@pytest.mark.slow
def test_a_killed_writers_lease_expires_and_its_run_ends_the_same(uri, tmp_path, short_leases):
    settings = {"checkpoint.interval": 0, "migration.interval": 500}
    options = {**SEARCH, "evaluations": 12_000}
    words = [f"--{name}={value}" for name, value in options.items()]
    words += [f"--set={key}={value}" for key, value in settings.items()]
    with commands.Started("solve", "example:m4o20", *words, "--out", uri, cwd=tmp_path) as command:
        command.until(lambda: "run.json" in Folder(uri).names() and islands.load(uri).info.epochs)
    killed = islands.load(uri)
    assert killed.status == "running" and killed.live and killed.info.evaluations < 12_000

    resumed = islands.resume(uri)

    local = islands.solve("example:m4o20", out=tmp_path / "run", settings=settings, **options)
    pd.testing.assert_frame_equal(resumed.front, local.front)


@pytest.mark.slow
@pytest.mark.parametrize("clock_behind", [0, 100])
def test_a_live_writer_keeps_a_second_out_even_if_its_clock_is_behind(
    uri, monkeypatch, clock_behind
):
    def write(folder, name, **fields):
        lease = {**fields, "host": "elsewhere", "expires": time.time() + 20 - clock_behind}
        folder.write(name, json.dumps(lease).encode())

    monkeypatch.setattr(lock, "_write", write)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 5.0)
    with (
        lock.write_lock(Folder(uri)),
        pytest.raises(islands.InputError, match="another command, on elsewhere, is writing"),
        lock.write_lock(Folder(uri)),
    ):
        pass
    assert not lock.has_writer(Folder(uri))


@pytest.mark.slow
def test_a_writer_whose_lease_was_taken_writes_no_more(uri):
    def take_over(progress):
        Folder(uri).write(lock.LEASE, json.dumps({"token": "other", "expires": 0}).encode())

    with pytest.raises(islands.IslandsError, match="another command has taken over"):
        islands.solve("example:m4o20", evaluations=6000, out=uri, progress=take_over, **SEARCH)
    assert islands.load(uri).info.evaluations == 0
    assert json.loads(Folder(uri).read(lock.LEASE))["token"] == "other"


@pytest.mark.slow
def test_a_file_that_grows_while_it_is_read_is_not_cut_off(uri):
    folder, writer = Folder(uri), Folder(uri)
    folder.write("run.json", b"short")
    store, once = folder._store, threading.Lock()

    class RewrittenAfterOpening:
        get_file_info = store.get_file_info

        def open_input_file(self, path):
            opened = store.open_input_file(path)
            if once.acquire(blocking=False):
                writer.write("run.json", b"a good deal longer")
            return opened

    folder._store = RewrittenAfterOpening()
    assert folder.read("run.json") == b"a good deal longer"


@pytest.mark.slow
def test_a_failed_write_leaves_the_old_file(uri):
    def fail(sink):
        sink.write(b"half")
        raise OSError("broken")

    Folder(uri).write("file", b"whole")
    with pytest.raises(OSError, match="broken"):
        Folder(uri).write("file", fail)
    assert Folder(uri).read("file") == b"whole"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "more", "message"),
    [("no-bucket/run", "", "NO_SUCH_BUCKET"), ("runs/a", "&colour=red", "colour"), ("", "", "s3:")],
)
def test_a_store_that_cannot_be_used_is_named_without_its_keys(store, path, more, message):
    with pytest.raises(islands.IslandsError, match=message) as raised:
        islands.solve("example:m3o10", out=store(path) + more, evaluations=100, **SEARCH)
    assert KEY not in str(raised.value) and "cr%2Bet" not in str(raised.value)


@pytest.mark.parametrize(
    ("given", "for_commands"),
    [
        ("s3://id:a/b?c@bucket/run?region=x", "s3://bucket/run?region=x"),
        ("s3://id:a@b@bucket/run@2", "s3://bucket/run@2"),
        ("s3://bucket/at 12:00@home", "s3://bucket/at 12:00@home"),
        ("abfs://account:key@host/box/run?sv=1&sig=secret", "abfs://account@host/box/run"),
        ("abfs://account:a/b==@host/box/run", "abfs://account@host/box/run"),
        ("abfs://host:10000/box/a@b", "abfs://host:10000/box/a@b"),
        ("abfss://box@account.dfs.test/run?sig=secret", "abfss://box@account.dfs.test/run"),
        ("hdfs://planner@host:8020/a", "hdfs://planner@host:8020/a"),
        ("https://token@host/a", "https://host/a"),
        ("hdfs://host:8020/a@b", "hdfs://host:8020/a@b"),
    ],
)
def test_keys_are_never_shown(given, for_commands):
    assert public(given) == for_commands
    assert shown(given) == for_commands.partition("?")[0]
    assert public("what?@is:this") == shown("what?@is:this") == "what?@is:this"


def test_a_shop_is_read_from_a_store_and_its_faults_name_the_place(store, tmp_path):
    islands.save_shop(islands.read_shop("example:m3o10"), tmp_path / "shop.xlsx")
    Folder(store("runs")).write("my shop.xlsx", (tmp_path / "shop.xlsx").read_bytes())
    Folder(store("runs")).write("bad.json", b"{")
    run = islands.solve(store("runs/my shop.xlsx"), evaluations=200, **SEARCH)
    assert run.info.name == "m3o10" and len(run.front)
    for name, message in (("bad.json", "^s3://runs/bad.json"), ("none", "no file s3://runs/none")):
        with pytest.raises(islands.InputError, match=message) as raised:
            islands.solve(store(f"runs/{name}"), **SEARCH)
        assert SECRET not in str(raised.value)


@pytest.mark.slow
def test_a_google_store_that_answers_503_is_given_up(monkeypatch):
    monkeypatch.setattr("islands.runs.folder.GCS_RETRY_SECONDS", 1)
    with stores.s3() as server:
        server.status = 503
        options = f"scheme=http&endpoint_override=127.0.0.1:{server.server.port}"
        with pytest.raises(islands.IslandsError, match="cannot list gs://runs/week"):
            islands.solve("example:m3o10", out=f"gs://anonymous@runs/week?{options}", **SEARCH)
        assert server.refused
