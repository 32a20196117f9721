"""The write lock on file systems whose file locks are missing, or local to each machine."""

import errno
import fcntl
import os
import socket

import pytest

import islands
from islands.runs import lock
from islands.runs.folder import Folder
from tests.commands import Started, info_of
from tests.fronts import front_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_leases")]

#: Makes a command's machine another one, on which flock is missing.
OTHER_HOST = """
import errno, fcntl, socket
def flock(*_):
    raise OSError(errno.ENOSYS, "no flock")
fcntl.flock, socket.gethostname = flock, lambda: "node-7"
"""


@pytest.fixture(params=["ENOSYS", "ENOLCK", "EOPNOTSUPP", "local to each machine"])
def poor_flock(request, monkeypatch):
    def flock(*_):
        if number := getattr(errno, request.param, None):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_run_that_was_killed_on_another_host_is_resumed(
    solve, tmp_path, monkeypatch, usual_folder
):
    (tmp_path / "sitecustomize.py").write_text(OTHER_HOST)
    words = ["--algorithm=emoga", "--islands=2", "--seed=1", "--engine=threads", "--out=run"]
    words += ["--evaluations=16000", "--set=checkpoint.interval=0", "--set=migration.interval=100"]
    env = {"PYTHONPATH": str(tmp_path)}
    with Started("solve", "example:m4o20", *words, cwd=tmp_path, env=env) as command:
        command.until(lambda: info_of(tmp_path / "run").get("epochs"))
    assert islands.load(tmp_path / "run").status == "running"
    undisturbed = solve(settings={"migration.interval": 100})

    def flock(*_):
        raise OSError(errno.ENOSYS, "no flock")

    monkeypatch.setattr(fcntl, "flock", flock)
    assert front_of(islands.resume(tmp_path / "run")) == front_of(undisturbed)


def test_a_live_writer_on_another_host_keeps_a_second_out(poor_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "node-7")
    with lock.write_lock(Folder(tmp_path)):
        monkeypatch.setattr(socket, "gethostname", lambda: "node-8")
        assert lock.has_writer(Folder(tmp_path))
        with (
            pytest.raises(islands.InputError, match="another command, on node-7, is writing"),
            lock.write_lock(Folder(tmp_path)),
        ):
            pass
    assert not lock.has_writer(Folder(tmp_path))


def test_on_the_same_host_the_file_lock_spares_the_wait(tmp_path, caplog):
    lock._write(Folder(tmp_path), lock.LEASE, token="killed", host=socket.gethostname())
    assert not lock.has_writer(Folder(tmp_path))
    with lock.write_lock(Folder(tmp_path)):
        assert "Waiting" not in caplog.text


def test_a_lease_that_a_kill_left_empty_expires(tmp_path, caplog):
    (tmp_path / lock.LEASE).touch()
    assert not lock.has_writer(Folder(tmp_path))
    with lock.write_lock(Folder(tmp_path)):
        assert "Waiting up to 1 s" in caplog.text
