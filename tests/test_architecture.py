"""The rules of docs/contributing/architecture.md: who may import whom."""

import ast
import functools
import graphlib
from pathlib import Path

import pytest

from problems.catalog import KINDS

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("inputs", "engines", "algorithms", "runs", "search", "batches", "exact", "analysis"),
    *("reporting", "campaigns", "cluster", "cli"),
]


@functools.cache
def imports():
    """By module, the dotted names that it imports, at any depth of code."""
    found = {}
    for package in ("islands", "problems", "operators"):
        for path in (ROOT / package).rglob("*.py"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            names = found[module.removesuffix(".__init__")] = set()
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    names.update(alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    assert node.level == 0, f"{path} has a relative import"
                    names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return found


def module_of(name):
    return name if name in imports() else name.rpartition(".")[0]


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def importers(package, *imported):
    """The modules of a package that import something from one of these."""
    modules = [module for module in imports() if within(module, package)]
    assert modules
    return {m for m in modules if any(within(name, *imported) for name in imports()[m])}


def test_imports_run_one_way():
    assert not importers("operators", "problems", "islands")
    assert not importers("problems", "islands")
    assert importers("islands", "problems") and importers("problems", "operators")


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(map(module_of, names)) for module, names in imports().items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(imports())


def test_only_the_ray_engine_and_job_submission_import_ray():
    assert not importers("operators", "ray") | importers("problems", "ray")
    folders = {module.rpartition(".")[0] for module in importers("islands", "ray")}
    assert folders == {"islands.engines.on_ray", "islands.cluster"}


def test_no_algorithm_or_engine_and_nothing_that_writes_a_run_knows_a_kind():
    kinds = ["problems.catalog", *(f"problems.{kind}" for kind in KINDS)]
    folders = ("algorithms", "engines", "search", "runs")
    knowing = set().union(*(importers(f"islands.{folder}", *kinds) for folder in folders))
    # These three check or describe plans for a user, through the `Kind` interface alone.
    assert knowing == {"islands.search.warm_start", "islands.runs.run", "islands.runs.summary"}
    assert not any(importers(module, *kinds[1:]) for module in knowing)


def test_each_folder_of_islands_imports_only_those_before_it():
    assert {path.parent.name for path in ROOT.glob("islands/*/__init__.py")} == set(LAYERS)
    for place, layer in enumerate(LAYERS, 1):
        assert not importers(f"islands.{layer}", *(f"islands.{later}" for later in LAYERS[place:]))


@pytest.mark.parametrize("kind", KINDS)
def test_the_checker_and_the_exact_model_import_no_kernels(kind):
    kernels = importers(f"problems.{kind}", "operators.jit")
    assert kernels
    for part in ("checker", "exact"):
        assert not importers(f"problems.{kind}.{part}", "operators.jit", *kernels)
