"""The benchmarks are run seldom, and need peers that the tests lack. They must keep up anyway."""

import ast
import importlib
from pathlib import Path

import pytest

import islands
from benchmarks import archive_scale, traffic
from islands.engines.threads import ThreadEngine

SCRIPTS = sorted((Path(__file__).parents[1] / "benchmarks").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_what_a_benchmark_imports_of_the_package_exists(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        package = isinstance(node, ast.ImportFrom) and node.module.partition(".")[0]
        if package in ("islands", "problems", "operators"):
            module = importlib.__import__(node.module, fromlist=[each.name for each in node.names])
            assert [each.name for each in node.names if not hasattr(module, each.name)] == []


@pytest.mark.slow
def test_the_stand_in_islands_fit_the_epoch_loop():
    shop = islands.read_shop("example:m4o20")
    traces = [traffic.recording(shop, seconds=0.1, seed=1)]
    epochs, *_, efficiency = archive_scale.measure(shop, traces, 2, ThreadEngine())
    assert epochs > 0 and 0 < float(efficiency.rstrip("%")) <= 100
