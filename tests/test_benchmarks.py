"""The benchmarks are run seldom, and need peers that the tests lack. They must keep up anyway."""

import ast
import importlib
from pathlib import Path

import numpy as np
import pytest

import islands
from benchmarks import archive_scale, forms, traffic
from islands.engines.threads import ThreadEngine
from problems.kind import Plan
from problems.scheduling import KIND
from tests.scheduling.shops import job_shop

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


@pytest.mark.parametrize("form", forms.FORMS)
def test_each_form_of_a_shop_keeps_its_makespan_to_within_a_minute(form):
    # J1 takes 3,000 and then 2,500, and J2 fits beside it. In shifts, that passes a weekend.
    shop = job_shop([{1: 3000}, {2: 2500}], [{2: 700}, {1: 900}])
    shop = islands.read_shop(forms.FORMS[form](shop.tables(), 5500))
    plan = Plan(np.array([0, 1, 1, 0]), order=np.array([0, 2, 1, 3]))
    makespan = KIND.check(shop, plan).values["makespan"]
    in_open_time = forms.open_minutes(makespan) if form == "shifts" else makespan
    assert in_open_time == 5500 + (form in ("stop", "release"))
