"""The versions that the package promises, and what it does with a Ray that it does not know."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from islands.cluster.entry_point import PYTHONS
from islands.engines.on_ray.internals import TESTED_RAY

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_package_the_jobs_and_the_readme_promise_the_same_versions():
    assert TESTED_RAY in PROJECT["dependencies"]
    allowed = [n for n in range(30) if f"3.{n}" in SpecifierSet(PROJECT["requires-python"])]
    assert ((3, allowed[0]), (3, allowed[-1])) == PYTHONS
    for name in ("README.md", "Makefile"):
        assert f"Python 3.{allowed[0]} to 3.{allowed[-1]}" in (ROOT / name).read_text("utf-8")


def test_only_one_file_uses_rays_private_modules():
    pattern = re.compile(r"\bray\.(_private|_raylet|_common|core)\b")
    files = (ROOT / "islands").rglob("*.py")
    assert [each.name for each in files if pattern.search(each.read_text("utf-8"))] == [
        "internals.py"
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda patch: patch.setattr("ray.__version__", "2.62.0"), 'pip install "ray'),
        (
            lambda patch: patch.delattr("ray._private.node.Node.start_api_server"),
            r'Node.start_api_server, .* "ray\[default\]==2.61"',
        ),
        (lambda patch: patch.setitem(sys.modules, "ray", None), "needs Ray"),
    ],
)
def test_an_unknown_ray_starts_nothing_and_the_message_says_what_to_install(
    change, message, monkeypatch, tmp_path
):
    options = {"algorithm": "emoga", "evaluations": 200, "out": tmp_path / "run"}
    islands.solve("example:m3o10", **options | {"engine": "threads", "out": tmp_path / "warm"})
    change(monkeypatch)
    monkeypatch.setattr(subprocess.Popen, "__init__", lambda *_, **__: pytest.fail("a process"))
    for action in (
        lambda: islands.solve("example:m3o10", **options),
        lambda: islands.submit("solve", "example:m3o10", address="http://127.0.0.1:9"),
        lambda: CliRunner().invoke(build_app(), ["submit", "status"], catch_exceptions=False),
    ):
        with pytest.raises(islands.IslandsError, match=message):
            action()
    assert islands.solve("example:m3o10", engine="threads", **options).status == "finished"
