"""`islands submit` and `--address` against a real cluster, which shares no disk with the tests.

The tests are in one module, so that they share one start of the cluster.
"""

import json
import os
import shutil
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from tests.cluster import hosts
from tests.cluster.hosts import GCS
from tests.commands import info_of, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]

ODD = "week 12; $(touch x) 'é'"
EVALUATIONS = 16_000
#: An objective that counts its calls and sleeps, on a host that has a file named "brake". The
#: sleep grows with the count, so that the run outlasts each step of a test even on a busy machine.
BRAKE = """
import os, time
from pathlib import Path
import islands
from braking import PAUSE

def wear(plans):
    home = Path.home()
    if (home / "brake").exists():
        with (home / f"scoring-{os.getpid()}").open("a") as calls:
            calls.write(".")
            count = calls.tell()
        time.sleep(PAUSE * (1 + count / 50))
    return plans.machine.sum(axis=1)

Wear = islands.ExtraObjective("wear", wear)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if reason := hosts.why_unavailable():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    started = hosts.Cluster(tmp_path_factory.getbasetemp())
    try:
        started.head.await_ray()
        yield started
    finally:
        started.close()


@pytest.fixture
def submit(cluster, token, monkeypatch):
    """Runs `islands submit` in this process, which must succeed, and gives its JSON result."""
    token(cluster.token)
    monkeypatch.setenv("RAY_API_SERVER_ADDRESS", cluster.tunnel_url)

    def run(*words):
        words = ["submit", *map(str, words), "--json"]
        done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    return run


def await_searching(host, islands):
    """Put the brake on, and wait until this many islands on the host are searching."""
    (host.disk / "brake").touch()
    for note in host.disk.glob("scoring-*"):
        note.unlink()

    def searching():
        notes = [note for note in host.disk.glob("scoring-*") if note.stat().st_size > 10]
        return len(notes) == islands

    host.await_ray()
    wait_for(searching)


def test_a_job_outlives_its_nodes_and_returns_the_local_front(
    cluster, submit, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "problems.py").write_text(BRAKE)  # the name of one of our own packages
    (tmp_path / "braking.py").write_text("PAUSE = 0.08")
    islands.save_shop(islands.read_shop("example:m4o20"), "my shop.xlsx")
    words = ["solve", "my shop.xlsx", "--extra", "problems.py:Wear", "--out", ODD]
    words += ["--algorithm", "emoga", "--islands", 2, "--seed", 5, "--evaluations", EVALUATIONS]
    words += ["--set", "population=10", "--set", "migration.interval=100"]
    cluster.resize(0)

    # With no CPU anywhere, the islands wait. They share the first that comes.
    done = cluster.outside("submit", *words, "--detach", "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    job = json.loads(done.stdout)["job"]
    wait_for(lambda: cluster.head.actors("Archive"))
    first = cluster.add_worker()
    await_searching(first, 2)

    # One moves to the next host, and comes back when that dies.
    second = cluster.add_worker()
    await_searching(second, 1)
    assert not cluster.head.actors("Island") and not first.actors("Archive")
    cluster.kill(second)
    await_searching(first, 2)

    stopped = submit("stop", job)
    saved = info_of(cluster.head.disk / "islands-runs" / job / ODD)
    assert (stopped["state"], saved["status"]) == ("stopped", "interrupted")
    assert 0 < saved["evaluations"] < EVALUATIONS
    log = next(cluster.head.disk.glob(f"ray/session_2*/logs/job-driver-{job}.log")).read_text()
    assert "Recovering: island" in log and "SIGTERM" not in log and not (tmp_path / ODD).exists()

    (first.disk / "brake").unlink()
    summary = submit(*words, "--continue")
    run = islands.load(ODD)
    assert (summary["run"], run.status, run.info.created) == (ODD, "finished", saved["created"])
    local = islands.solve(
        "my shop.xlsx",
        extras=["problems.py:Wear"],
        algorithm="emoga",
        islands=2,
        seed=5,
        evaluations=EVALUATIONS,
        settings={"population": 10, "migration.interval": 100},
        engine="threads",
    )
    assert len(local.front) > 20
    pd.testing.assert_frame_equal(run.front, local.front)
    assert not list(cluster.head.disk.rglob("x"))


def test_a_campaign_takes_its_shops_along_and_its_results_are_fetched(cluster, submit, tmp_path):
    cluster.resize(max(len(cluster.workers), 1))
    (work := tmp_path / "work" / "study").mkdir(parents=True)
    islands.save_shop(islands.read_shop("example:m3o10"), tmp_path / "far.json")
    (work / "trial.toml").write_text(
        f'seeds = 2\nevaluations = 2000\nalgorithms = ["emoga"]\nshops = ["{tmp_path}/far.json"]'
    )

    done = cluster.outside("submit", "campaign", "study/trial.toml", "--json", cwd=work.parent)

    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["runs"] == {"finished": 2}
    assert len(pd.read_parquet(work.parent / result["table"])) == 2
    logs = list(cluster.head.disk.glob("ray/session_2*/logs/job-driver-trial-*-fetch-*.log"))
    assert logs and not any("[data]" in log.read_text() for log in logs)
    [job] = (cluster.head.disk / "islands-runs").glob("trial-*")
    assert submit("clear", job.name)["jobs"][0]["outcome"] == "removed" and not job.exists()


def test_scenarios_and_their_plan_reach_workers_that_see_no_files(cluster, tmp_path):
    cluster.resize(max(len(cluster.workers), 1))
    islands.solve("example:m3o10", evaluations=500, engine="threads", out=tmp_path / "plan")
    (tmp_path / "settings.csv").write_text("scenario,setting,value\nSmall,agv_capacity,1\n")
    words = ["what-if", "plan", "settings.csv", "--evaluations", "2000", "--seeds", "2", "--json"]

    done = cluster.outside("submit", *words, cwd=tmp_path)

    assert done.returncode == 0, done.stderr
    _, small = json.loads(done.stdout)["scenarios"]
    assert small["flow_time_change"] > 0
    assert islands.load(tmp_path / small["run"]).info.started_from["values"]


def test_islands_spread_reserve_cores_share_and_leave_the_cluster_as_it_was(cluster):
    cluster.resize(1)
    bare = cluster.add_worker(has_package=False)
    bare.await_ray()
    shutil.copy(hosts.SCRIPTS / "placement_program.py", cluster.head.disk / "program.py")
    addresses = [worker.address for worker in cluster.workers]
    done = cluster.head.run(sys.executable, "program.py", GCS, *addresses)
    assert "all is well" in done.stdout, done.stderr
    assert len(list(bare.disk.glob("cache/fms-islands/*/islands/__init__.py"))) == 1
    cluster.kill(bare)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        ({"RAY_ADDRESS": GCS}, "this machine is not a node"),
        ({"RAY_ADDRESS": GCS, "RAY_AUTH_TOKEN": "wrong"}, "refused the token"),
    ],
)
def test_a_join_that_must_fail_says_why_in_one_line(cluster, tmp_path, env, message):
    done = cluster.outside("solve", "example:m3o10", "--out", "run", cwd=tmp_path, env=env)
    assert done.returncode == 2
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_a_wrong_token_is_refused_in_one_line(cluster, tmp_path):
    done = cluster.outside("submit", "status", cwd=tmp_path, env={"RAY_AUTH_TOKEN": "wrong"})
    assert done.returncode == 2
    assert "refused the token" in done.stderr and done.stderr.count("\n") == 1
