"""Real commands on real Ray, and what can happen to their processes."""

import contextlib
import os
import signal
import socket

import psutil
import pytest

import islands as library
from tests.commands import Started, info_of, islands, wait_for
from tests.fronts import front_of

# Saving at every epoch lets the test see progress, and makes a kill likely to land in a write.
SETTINGS = {"migration.interval": 1000, "checkpoint.interval": 0}
EVALUATIONS = 600_000
SOLVE = [
    *("solve", "example:m4o20", "--algorithm", "emoga,moma", "--islands", 2, "--seed", 3),
    *("--evaluations", EVALUATIONS, "--out", "run"),
    *(word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}")),
]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The same run on threads."""
    return front_of(
        library.solve(
            "example:m4o20",
            algorithm="emoga,moma",
            islands=2,
            seed=3,
            evaluations=EVALUATIONS,
            settings={**SETTINGS, "checkpoint.interval": 5},
            engine="threads",
            out=tmp_path_factory.mktemp("threads"),
        )
    )


def goes_on(command, run):
    epochs = info_of(run).get("epochs", 0)
    command.until(lambda: info_of(run).get("epochs", 0) >= epochs + 5)


def test_killed_and_hung_actors_change_nothing(tmp_path, undisturbed):
    with Started(*SOLVE, "--set", "recovery.timeout=4", cwd=tmp_path) as command:
        blows = [
            ("Island", signal.SIGKILL),
            ("Archive", signal.SIGKILL),
            ("Island", signal.SIGSTOP),
        ]
        for count, (role, blow) in enumerate(blows, 1):
            goes_on(command, tmp_path / "run")
            command.actors(role)[0].send_signal(blow)
            command.until(lambda count=count: command.stderr.count("Recovering") == count)
        assert command.wait() == 0
        wait_for(lambda: not command.survivors(), 2)
    assert front_of(tmp_path / "run") == undisturbed
    recoveries = [line for line in command.stderr.splitlines() if "evaluations/s" not in line]
    assert len(recoveries) == 3 and "the archive" in recoveries[1]
    assert "did not answer" in recoveries[2]


def test_a_command_that_is_killed_or_interrupted_is_resumed_to_the_same_front(
    tmp_path, undisturbed
):
    run = tmp_path / "run"
    with Started(*SOLVE, cwd=tmp_path) as command:
        goes_on(command, run)
        assert library.load(run).live
        assert len(command.family()) > 3
        command.process.kill()
        wait_for(lambda: not command.survivors(), 20)
    assert "stopped without notice" in islands("status", run).stdout

    for blow, engine in ((signal.SIGINT, "ray"), (signal.SIGTERM, "threads")):
        with Started("resume", "run", "--engine", engine, cwd=tmp_path) as command:
            goes_on(command, run)
            command.family()
            os.killpg(command.process.pid, blow)  # as a terminal or a scheduler does
            assert command.wait() == 130
            wait_for(lambda: not command.survivors(), 2)
        assert "best flow_time" in command.stdout and "islands resume run" in command.stdout
        assert "Traceback" not in command.stderr and info_of(run)["status"] == "interrupted"

    with Started("resume", "run", cwd=tmp_path) as command:
        goes_on(command, run)
        followed = islands("status", run, "--follow")
        assert command.wait() == 0
    assert followed.stdout.splitlines()[0] == command.stdout.splitlines()[0]
    assert front_of(run) == undisturbed


def test_the_local_ray_is_private_quiet_and_leaves_nothing(tmp_path):
    home, work = tmp_path / "home", tmp_path / "my shöp"
    home.mkdir()
    work.mkdir()
    for name in ("problems", "operators", "islands"):
        (work / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        env = {
            "HOME": str(home),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
            **dict.fromkeys(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"], address),
            **dict.fromkeys(["no_proxy", "NO_PROXY"], ""),
        }
        words = ["solve", "example:m3o10", "--algorithm", "emoga", "--time", 2, "--out", "run"]
        with Started(*words, cwd=work, env=env) as command:
            command.until(lambda: info_of(work / "run").get("epochs"))
            listening = set()
            for process in [psutil.Process(command.process.pid), *command.family()]:
                with contextlib.suppress(psutil.Error):
                    sockets = process.net_connections()
                    listening |= {each.laddr.ip for each in sockets if each.status == "LISTEN"}
            assert command.wait() == 0, command.stderr
            wait_for(lambda: not command.survivors(), 2)
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()
    assert listening and listening <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert not list(home.iterdir())
    assert all(
        "evaluations/s" in line or "Compiling" in line for line in command.stderr.splitlines()
    )
