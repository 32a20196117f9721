"""Real commands on real Ray, and what can happen to their processes."""

import contextlib
import os
import select
import signal
import socket
from types import SimpleNamespace

import psutil
import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from tests.commands import Started, info_of, notices, wait_for
from tests.fronts import front_of

pytestmark = pytest.mark.slow

# Saving at every epoch lets the test see progress, and makes a kill likely to land in a write.
SETTINGS = {"migration.interval": 1000, "checkpoint.interval": 0}
EVALUATIONS = 160_000  # 80 epochs, of which a test waits for up to 20
SOLVE = [
    *("solve", "example:m4o20", "--algorithm", "emoga,moma", "--islands", 2, "--seed", 3),
    *("--evaluations", EVALUATIONS, "--out", "run"),
    *(word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}")),
]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The same run on threads."""
    return front_of(
        islands.solve(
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


def wait_for_progress(command, run):
    """Wait until the command has saved five more epochs."""
    epochs = info_of(run).get("epochs", 0)
    command.until(lambda: info_of(run).get("epochs", 0) >= epochs + 5)


def status(*words):
    """What `islands status` prints."""
    arguments = ["status", *map(str, words)]
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout


def listening_addresses(command):
    addresses = set()
    for process in [psutil.Process(command.process.pid), *command.family()]:
        with contextlib.suppress(psutil.Error):
            sockets = process.net_connections()
            addresses |= {each.laddr.ip for each in sockets if each.status == "LISTEN"}
    return addresses


@pytest.fixture(scope="module")
def disturbed(tmp_path_factory, undisturbed):
    """What was seen of a run whose actors were killed and stopped. Two tests share its Ray.

    It has an empty home folder, a proxy that nothing may call, and a working folder with files
    that are named like our packages. `undisturbed` has compiled the search.
    """
    home, work = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("work") / "my shöp"
    work.mkdir()
    for name in ("problems", "operators", "islands"):
        (work / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    faults = [("Island", signal.SIGKILL), ("Archive", signal.SIGKILL), ("Island", signal.SIGSTOP)]
    listening = set()
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        env = {
            "HOME": str(home),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
            **dict.fromkeys(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"], address),
            **dict.fromkeys(["no_proxy", "NO_PROXY"], ""),
        }
        with Started(*SOLVE, "--set", "recovery.timeout=4", cwd=work, env=env) as command:
            for count, (role, number) in enumerate(faults, 1):
                wait_for_progress(command, work / "run")
                command.actors(role)[0].send_signal(number)
                listening |= listening_addresses(command)
                command.until(lambda count=count: command.stderr.count("Recovering") == count)
            assert command.wait() == 0, command.stderr
            wait_for(lambda: not command.survivors(), 2)
        proxy_calls = select.select([proxy], [], [], 0)[0]
    messages = notices(command.stderr)
    return SimpleNamespace(
        run=work / "run", home=home, listening=listening, proxy_calls=proxy_calls, messages=messages
    )


def test_killed_and_hung_actors_change_nothing(disturbed, undisturbed):
    assert front_of(disturbed.run) == undisturbed
    assert len(disturbed.messages) == 3 and "the archive" in disturbed.messages[1]
    assert "did not answer" in disturbed.messages[2]


def test_the_local_ray_is_private_quiet_and_leaves_nothing(disturbed):
    assert not disturbed.proxy_calls
    assert disturbed.listening and disturbed.listening <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert not list(disturbed.home.iterdir())
    assert all("Recovering" in line for line in disturbed.messages)


def test_a_command_that_is_killed_or_interrupted_is_resumed_to_the_same_front(
    tmp_path, undisturbed
):
    run = tmp_path / "run"
    with Started(*SOLVE, cwd=tmp_path) as command:
        wait_for_progress(command, run)
        assert islands.load(run).live
        assert len(command.family()) > 3
        command.process.kill()
        wait_for(lambda: not command.survivors(), 20)
    assert "stopped without notice" in status(run)

    for number, engine in ((signal.SIGINT, "ray"), (signal.SIGTERM, "threads")):
        with Started("resume", "run", "--engine", engine, cwd=tmp_path) as command:
            wait_for_progress(command, run)
            command.family()
            os.killpg(command.process.pid, number)  # as a terminal or a scheduler does
            assert command.wait() == 130
            wait_for(lambda: not command.survivors(), 2)
        assert "best flow_time" in command.stdout and "islands resume run" in command.stdout
        assert "Traceback" not in command.stderr and info_of(run)["status"] == "interrupted"

    with Started("resume", "run", cwd=tmp_path) as command:
        wait_for_progress(command, run)
        followed = status(run, "--follow")
        assert command.wait() == 0
    assert followed.splitlines()[0] == command.stdout.splitlines()[0]
    assert front_of(run) == undisturbed
