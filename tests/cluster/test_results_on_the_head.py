"""Fetching results from the head node, also through a proxy, and clearing them there."""

import http.server
import json
import os
import shutil
import socket
import threading
import time
import urllib.request
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit

import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from islands.cluster import head_disk
from islands.cluster.job import job_name_prefix
from tests.fronts import front_of
from tests.search.conftest import usual_folder, usual_front

__all__ = ["usual_folder", "usual_front"]
pytestmark = pytest.mark.slow


@pytest.fixture
def ended_job(server, tmp_path, usual_folder):
    """Makes up a job that has left a run on the head, and gives its name and its folder there."""
    server.runs_scripts = True

    def make(out):
        local = str(Path(out).resolve())
        name = f"{job_name_prefix(local)}-1a2b"
        folder = shutil.copytree(usual_folder, tmp_path / "head" / "islands-runs" / name / out)
        log = f"[islands] {json.dumps({'started': True, 'folder': str(folder)})}\n[result] Done\n"
        server.add_succeeded_job(name, {"islands_command": "solve", "islands_out": local}, log)
        return name, folder.parent

    return make


@pytest.fixture
def proxy(server, monkeypatch):
    """The only way to the cluster. Like many, it passes plain requests and no web sockets."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    class Handler(http.server.BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            url, headers = server.address + urlsplit(self.path).path, dict(self.headers)
            try:
                answer = opener.open(
                    urllib.request.Request(url, body, headers, method=self.command)
                )
            except HTTPError as error:
                answer = error
            content = answer.read()
            fails = "Upgrade" in headers or running.fails(self.command, self.path)
            self.send_response(502 if fails else answer.status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_PUT = do_POST = forward

        def log_message(self, *_):
            pass

    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running,
        socket.socket() as s,
    ):
        running.fails = lambda method, path: False
        threading.Thread(target=running.serve_forever, args=[0.05], daemon=True).start()
        s.bind(("127.0.0.1", 0))  # where nothing listens
        monkeypatch.setenv("RAY_API_SERVER_ADDRESS", f"http://127.0.0.1:{s.getsockname()[1]}")
        monkeypatch.setenv("http_proxy", f"http://me:hush@127.0.0.1:{running.server_port}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        yield running
        running.shutdown()


def submit(*words):
    return CliRunner().invoke(build_app(), ["submit", *words], catch_exceptions=False)


def outcomes(*words):
    return {
        job["job"]: job["outcome"] for job in json.loads(submit(*words, "--json").stdout)["jobs"]
    }


def age(folder, seconds):
    for path in [folder, *folder.rglob("*")]:
        os.utime(path, (time.time() - seconds,) * 2)


def test_a_job_is_followed_and_fetched_in_parts_through_a_proxy_that_fails_at_times(
    server, proxy, ended_job, usual_front, monkeypatch
):
    name, folder = ended_job("week")
    monkeypatch.setattr(head_disk, "PART_BYTES", 40_000)
    faults = iter([False, True, False, True])
    proxy.fails = lambda method, path: path.endswith("/logs") and next(faults, False)

    assert submit("logs", name).exit_code == 0

    assert front_of("week") == usual_front
    transfers = [job for job in server.jobs if "-fetch-" in job]
    assert len(transfers) > 2 and not any("[data]" in server.log(job) for job in transfers)
    assert {path.name for path in folder.parent.iterdir()} == {name, f".fetched-{name}"}


def test_a_proxy_that_cannot_reach_the_cluster_is_named(proxy):
    proxy.fails = lambda method, path: True
    with pytest.raises(islands.IslandsError, match=r"the proxy 127\.0\.0\.1:\d+\. .* no_proxy"):
        submit("status")


def test_fetched_results_leave_the_head_after_a_day_and_others_stay(ended_job):
    (old, old_folder), (new, new_folder), (_, unfetched) = map(ended_job, ["old", "new", "kept"])
    submit("fetch", old)
    (abandoned := old_folder.with_name(".transfer-1")).mkdir()
    age(old_folder.parent, head_disk.KEEP_SECONDS + 1)

    submit("fetch", new)

    assert not old_folder.exists() and not abandoned.exists()
    assert new_folder.exists() and unfetched.exists()
    with pytest.raises(islands.InputError, match="keeps them for a day"):
        submit("fetch", old)


def test_clear_removes_what_was_fetched_and_the_rest_only_by_force(server, ended_job):
    (fetched, _), (refused, _), (running, folder) = map(ended_job, ["a", "b", "c"])
    server.set_running(running)
    forgotten, elsewhere = (shutil.copytree(folder, folder.with_name(n)) for n in ("old", "other"))
    age(forgotten, 3600)
    os.utime(elsewhere)
    submit("fetch", fetched)
    submit("fetch", running)
    Path("b", "mine").mkdir(parents=True)
    with pytest.raises(islands.InputError, match="holds something else"):
        submit("fetch", refused)

    kept = {running: "running", "other": "running"}
    assert outcomes("clear") == kept | {
        fetched: "removed",
        refused: "not fetched",
        "old": "not fetched",
    }
    assert "--force" in submit("clear").stdout
    assert outcomes("clear", refused, "--force") == {refused: "removed"}
    assert outcomes("clear", "--force") == kept | {"old": "removed"}
    assert {path.name for path in folder.parent.iterdir()} == set(kept)
    with pytest.raises(islands.InputError, match="not the name of a job"):
        submit("clear", "../..")


def test_a_file_uri_reaches_the_head_with_its_own_slashes(
    server, tmp_path, usual_folder, usual_front, monkeypatch
):
    shared = shutil.copytree(usual_folder, tmp_path / "shared disk" / "week")
    metadata = {"islands_command": "solve", "islands_out": f"file://{quote(str(shared))}"}
    server.add_succeeded_job("job", metadata, "")
    server.runs_scripts = True
    # What Windows makes of such a URI.
    monkeypatch.setattr("islands.runs.folder._open_store", lambda uri: pytest.fail("C:\\shared"))

    submit("fetch", "job", "--out", "copy")

    assert front_of("copy") == usual_front
    assert outcomes("clear", "--force") == {} and shared.exists()
