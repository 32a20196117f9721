"""What differs on Windows and macOS, simulated. tests/runs/ has the files that are in use."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pytest

import islands
from islands.cli import terminal
from islands.engines.on_ray import cleanup, private
from islands.inputs import quoting
from tests.commands import TIMEOUT, wait_for


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_a_long_temporary_folder_is_left_only_where_ray_has_sockets(
    platform, tmp_path, monkeypatch
):
    (temp := tmp_path / "Users" / "planner" / "AppData" / "Local" / "Temp").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(temp))
    monkeypatch.setattr(private, "sys", SimpleNamespace(platform=platform))
    scratch = Path(private.make_scratch_folder())
    scratch.rmdir()
    assert scratch.parent == (temp if platform == "win32" else Path("/tmp").resolve())


def test_without_a_short_temporary_folder_the_message_names_the_variable(monkeypatch):
    monkeypatch.setattr(private, "MAX_SCRATCH_LENGTH", 10)
    with pytest.raises(islands.IslandsError, match="TMPDIR"):
        private.make_scratch_folder()


@pytest.mark.parametrize(
    ("scratch", "word", "is_ours"),
    [
        (PureWindowsPath(r"C:\Temp\ray-a1"), r"--log_dir=C:\Temp\ray-a1\session\logs", True),
        (PureWindowsPath(r"C:\Temp\ray-a1"), "--log_dir=c:/temp/ray-a1/session", True),
        (PureWindowsPath(r"C:\Temp\ray-a1"), r"--temp-dir=C:\Temp\ray-a1", True),
        (PureWindowsPath(r"C:\Temp\ray-a1"), r"--log_dir=C:\Temp\ray-a12\session", False),
        (PureWindowsPath(r"C:\Temp\ray-a1"), r"C:\Temp\ray-a1", False),  # the watchdog itself
        (PurePosixPath("/tmp/ray-a1"), "--log_dir=/tmp/ray-a1/session", True),
        (PurePosixPath("/tmp/ray-a1"), "--log_dir=/tmp/RAY-a1/session", False),
    ],
)
def test_rays_processes_are_known_by_their_systems_paths(scratch, word, is_ours):
    process = SimpleNamespace(cmdline=lambda: ["raylet", word])
    assert cleanup.belongs(process, scratch) == is_ours


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\runs\week-12", r"C:\runs\week-12"),
        ("my run\\", '"my run\\\\"'),
        (r"\\server\c$\run", r'"\\server\c$\run"'),
        ("s3://b/r?region=x&scheme=y", '"s3://b/r?region=x&scheme=y"'),
        ("Jo's $(calc)", "'Jo''s $(calc)'"),
        ("a%PATH% b", '"a"^%"PATH"^%" b"'),
        ("", '""'),
    ],
)
def test_a_suggested_command_is_quoted_and_has_no_comment(word, quoted, monkeypatch, capsys):
    monkeypatch.setattr(quoting, "sys", SimpleNamespace(platform="win32"))
    terminal.next_steps({"choose one": terminal.command_line("pick", word)})
    assert capsys.readouterr().out == f"Next:\n  To choose one:\n    islands pick {quoted}\n"


def test_a_coarse_clock_does_not_make_a_slow_score_seem_free(monkeypatch):
    from problems.custom.scorer import Scorer

    monotonic = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: math.floor(monotonic()))
    scorer = SimpleNamespace(
        _function=lambda *_: time.sleep(0.005) or (np.zeros((1, 1)), np.zeros(1)), next_seed=0
    )
    Scorer.call(scorer, islands.Genomes(np.zeros((1, 1), np.int32), np.zeros((1, 0), np.int32)))
    assert 0.005 <= scorer.seconds_per_plan < 1


WITHOUT_DEFAULT_ENCODING = """
import warnings, islands
warnings.filterwarnings("error", category=EncodingWarning, module="islands|problems|operators")
islands.save_shop(islands.read_shop("example:m3o10"), "Prüfung")
run = islands.solve("Prüfung", algorithm="emoga", evaluations=500, engine="threads", out="größe")
islands.report(run)
islands.export(run, "plan", plan="balanced")
assert islands.evaluate("Prüfung", "plan").feasible
"""


@pytest.mark.slow
def test_no_file_is_read_or_written_in_the_machines_own_encoding(tmp_path):
    words = [sys.executable, "-X", "warn_default_encoding", "-c", WITHOUT_DEFAULT_ENCODING]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr


def test_the_files_of_the_finder_and_the_explorer_are_passed_over(tmp_path):
    islands.save_shop(islands.read_shop("example:m3o10"), tmp_path / "shop")
    (tmp_path / "run").mkdir()
    for folder in ("shop", "run"):
        for name in (".DS_Store", "._parts.csv", "desktop.ini", "Thumbs.db"):
            (tmp_path / folder / name).write_bytes(b"\0\5\26\7")
    options = {"algorithm": "emoga", "evaluations": 200, "engine": "threads"}
    run = islands.solve(tmp_path / "shop", out=tmp_path / "run", **options)
    assert run.status == "finished" and not run.info.notes


WITHOUT_CONSOLE = """
import subprocess, ray
from unittest import mock
from islands.engines.on_ray import cleanup
from islands.engines.on_ray.private import private_ray

with private_ray():
    print(ray.nodes()[0]["RayletSocketName"].partition("/session")[0])
    subprocess.Popen.terminate = mock.Mock(side_effect=OSError(9, "The handle is invalid"))
    cleanup.shutil = mock.Mock()  # as while the driver's own log is open
assert subprocess.Popen.terminate.called and not ray.is_initialized()
"""


@pytest.mark.slow
def test_ray_ends_without_a_console_and_its_folder_goes_after_the_program():
    words = [sys.executable, "-c", WITHOUT_CONSOLE]
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr
    scratch = Path(done.stdout.strip())
    assert scratch.name.startswith("ray-")
    wait_for(lambda: not scratch.exists(), 30)
