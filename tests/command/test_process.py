"""The command when its output is lost, and when Ctrl-C comes before it has loaded."""

import contextlib
import json
import subprocess

import psutil
import pytest

import islands
from tests import commands
from tests.commands import ISLANDS, TIMEOUT, Started, info_of

pytestmark = pytest.mark.slow

SOLVE = '"$0" solve example:m4o20 --algorithm emoga --islands 1 --out run'
QUICKLY = f"{SOLVE} --engine threads --evaluations 2000"

#: Sends Ctrl-C when a module is imported. Its import then fails as an extension module's does.
INTERRUPT = """
import os, signal, sys, time

class Interrupt:
    def find_spec(self, name, *_):
        if name == os.environ["MODULE"]:
            sys.meta_path.remove(self)
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if name in ("numpy", "ray"):
                    raise ImportError("initialization failed")
                raise

sys.meta_path.insert(0, Interrupt())
"""

#: Sends SIGTERM as Ray starts its first process, where Python drops what a handler raises.
TERMINATE_AT_FORK = """
import os, signal, sys

def terminate():
    if os.environ.pop("TERMINATE", None):
        signal.raise_signal(signal.SIGTERM)

if "solve" in sys.orig_argv:
    os.register_at_fork(after_in_parent=terminate)
"""


def has_started_ray(command):
    with contextlib.suppress(psutil.Error):
        return any(each.name() == "gcs_server" for each in command.family())
    return False


def in_bash(line, folder):
    words = ["bash", "-o", "pipefail", "-c", line, ISLANDS]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=TIMEOUT)


@pytest.mark.parametrize(
    "line", [f"{SOLVE} --time 2.5 2>&1 | head -1", f"{QUICKLY} >&- 2>&-", f"{QUICKLY} 2>/dev/full"]
)
def test_a_run_whose_output_is_lost_is_finished(line, tmp_path):
    assert in_bash(line, tmp_path).returncode == 0
    assert info_of(tmp_path / "run")["status"] == "finished"
    assert len(islands.load(tmp_path / "run").front)


def test_a_result_that_fits_on_no_disk_is_an_error_but_the_run_is_saved(tmp_path):
    done = in_bash(f"{QUICKLY} --json >/dev/full", tmp_path)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.endswith("the output could not be written: No space left on device.\n")
    assert info_of(tmp_path / "run")["status"] == "finished"


def test_a_callback_that_exits_leaves_the_run_saved(tmp_path):
    def exit_as_rich_does(now):
        if now.epoch == 3:
            raise SystemExit(1)

    with pytest.raises(SystemExit):
        options = {"algorithm": "emoga", "engine": "threads", "out": tmp_path, "evaluations": 1e6}
        islands.solve("example:m4o20", progress=exit_as_rich_does, **options)
    assert json.loads((tmp_path / "run.json").read_text())["epochs"] == 3


@pytest.mark.parametrize("module", ["signal", "lazy_loader", "typer", "numpy", "ray"])
def test_ctrl_c_during_an_import_prints_no_traceback(module, tmp_path):
    hook = INTERRUPT.replace(
        "sys.meta_path.insert", 'del sys.modules["signal"]\nsys.meta_path.insert'
    )
    (tmp_path / "sitecustomize.py").write_text(hook)
    env = {"PYTHONPATH": str(tmp_path), "MODULE": module}
    done = commands.islands("solve", "example:m3o10", "--out", "run", cwd=tmp_path, env=env)
    assert done.returncode == 130 and "Traceback" not in done.stderr and "Error" not in done.stderr
    assert info_of(tmp_path / "run").get("status") == ("interrupted" if module == "ray" else None)


def test_sigterm_while_ray_starts_leaves_a_run_that_can_be_resumed(tmp_path):
    with Started("solve", "example:m3o10", "--out", "run", cwd=tmp_path) as command:
        command.until(lambda: has_started_ray(command))
        command.process.terminate()
        assert command.wait() == 130 and "Traceback" not in command.stderr
    assert info_of(tmp_path / "run")["status"] == "interrupted"


def test_sigterm_is_not_lost_while_ray_forks(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(TERMINATE_AT_FORK)
    env = {"PYTHONPATH": str(tmp_path), "TERMINATE": "1"}
    done = commands.islands("solve", "example:m3o10", "--out", "run", cwd=tmp_path, env=env)
    assert done.returncode == 130 and "Traceback" not in done.stderr
    assert info_of(tmp_path / "run")["status"] == "interrupted"
