"""`islands submit` against a real cluster, from a machine that shares no disk with it."""

import json

import pandas as pd

import islands
from tests.commands import info_of, wait_for

ODD = "week 12; $(touch x) 'é'"
#: An objective that notes its calls, and crawls, on a host where the brake is on.
BRAKE = """
import os, time
from pathlib import Path
import islands
from braking import PAUSE

def wear(plans):
    home = Path.home()
    if (home / "brake").exists():
        (home / f"scoring-{os.getpid()}").open("a").write(".")
        time.sleep(PAUSE)
    return plans.machine.sum(axis=1)

Wear = islands.ExtraObjective("wear", wear)
"""


def succeeded(done, status=0):
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads(done.stdout)


def await_searching(host, islands):
    """Until this many islands are on it, and each is well past its rehearsal."""
    (host.disk / "brake").touch()
    for note in host.disk.glob("scoring-*"):
        note.unlink()

    def searching():
        notes = [note for note in host.disk.glob("scoring-*") if note.stat().st_size > 10]
        return len(notes) == islands

    host.await_ray()
    wait_for(searching)


def test_a_job_outlives_its_nodes_and_brings_home_the_local_front(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "problems.py").write_text(BRAKE)  # the name of one of our own packages
    (tmp_path / "braking.py").write_text("PAUSE = 0.08")
    islands.save_shop(islands.read_shop("example:m4o20"), "my shop.xlsx")
    words = ["submit", "solve", "my shop.xlsx", "--extra", "problems.py:Wear", "--out", ODD]
    words += ["--algorithm", "emoga", "--islands", 2, "--seed", 5, "--evaluations", 40_000]
    words += ["--set", "population=10", "--set", "migration.interval=100", "--json"]
    cluster.resize(0)

    # With no CPU anywhere, the islands wait. They share the first that comes.
    job = succeeded(cluster.outside(*words, "--detach", cwd=tmp_path))["job"]
    wait_for(lambda: cluster.head.actors("Archive"))
    first = cluster.add_worker()
    await_searching(first, 2)

    # One moves to the next host, and comes back when that dies.
    second = cluster.add_worker()
    await_searching(second, 1)
    assert not cluster.head.actors("Island") and not first.actors("Archive")
    cluster.kill(second)
    await_searching(first, 2)

    stopped = succeeded(cluster.outside("submit", "stop", job, "--json", cwd=tmp_path))
    saved = info_of(cluster.head.disk / "islands-runs" / job / ODD)
    assert (stopped["state"], saved["status"]) == ("stopped", "interrupted")
    assert 0 < saved["evaluations"] < 40_000
    log = next(cluster.head.disk.glob(f"ray/session_2*/logs/job-driver-{job}.log")).read_text()
    assert "Recovering: island" in log and "SIGTERM" not in log and not (tmp_path / ODD).exists()

    (first.disk / "brake").unlink()
    summary = succeeded(cluster.outside(*words, "--continue", cwd=tmp_path))
    run = islands.load(ODD)
    assert (summary["run"], run.status, run.info.created) == (ODD, "finished", saved["created"])
    local = islands.solve(
        "my shop.xlsx",
        extras=["problems.py:Wear"],
        algorithm="emoga",
        islands=2,
        seed=5,
        evaluations=40_000,
        settings={"population": 10, "migration.interval": 100},
        engine="threads",
    )
    assert len(local.front) > 20
    pd.testing.assert_frame_equal(run.front, local.front)
    assert not list(cluster.head.disk.rglob("x"))


def test_a_campaign_takes_its_shops_along_and_comes_home(cluster, tmp_path):
    cluster.resize(max(len(cluster.workers), 1))
    (work := tmp_path / "work" / "study").mkdir(parents=True)
    islands.save_shop(islands.read_shop("example:m3o10"), tmp_path / "far.json")
    (work / "trial.toml").write_text(
        f'seeds = 2\nevaluations = 2000\nalgorithms = ["emoga"]\nshops = ["{tmp_path}/far.json"]'
    )

    done = cluster.outside("submit", "campaign", "study/trial.toml", "--json", cwd=work.parent)

    result = succeeded(done)
    assert result["runs"] == {"finished": 2}
    assert len(pd.read_parquet(work.parent / result["table"])) == 2


def test_a_wrong_token_is_refused_in_one_line(cluster, tmp_path):
    done = cluster.outside("submit", "status", cwd=tmp_path, env={"RAY_AUTH_TOKEN": "wrong"})
    assert done.returncode == 2
    assert "refused the token" in done.stderr and done.stderr.count("\n") == 1
