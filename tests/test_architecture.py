"""Imports run one way, and only the Ray engine and job submission know Ray."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
KINDS = tuple(f"problems.{kind}" for kind in ("production", "inspection", "loading", "scheduling"))
LAYERS = [
    *("store", "inputs", "engines", "algorithms", "search", "runs", "analysis", "reporting"),
    *("solving", "campaigns", "cluster", "cli"),
]


def importers(folder, *names):
    """The files under a folder that import one of these packages, at any depth of code."""
    files, found = sorted((ROOT / folder).rglob("*.py")), set()
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text())):
            imported = []
            if isinstance(node, ast.Import):
                imported = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                imported = [f"{node.module}.{alias.name}" for alias in node.names]
            if any(f"{each}.".startswith(f"{name}.") for each in imported for name in names):
                found.add(path.relative_to(ROOT).as_posix())
    return found


def test_imports_run_one_way():
    assert not importers("operators", "problems", "islands")
    assert not importers("problems", "islands")
    assert importers("islands", "problems") and importers("problems", "operators")


def test_only_the_ray_engine_and_job_submission_import_ray():
    assert not importers("operators", "ray") | importers("problems", "ray")
    folders = {Path(path).parent.name for path in importers("islands", "ray")}
    assert folders == {"on_ray", "cluster"}


def test_no_algorithm_engine_or_store_knows_a_kind():
    for folder in ("algorithms", "engines", "search", "store"):
        assert not importers(f"islands/{folder}", *KINDS, "problems.catalog")


def test_each_folder_of_islands_imports_only_those_before_it():
    assert {path.parent.name for path in ROOT.glob("islands/*/__init__.py")} == set(LAYERS)
    for place, layer in enumerate(LAYERS, 1):
        assert not importers(f"islands/{layer}", *(f"islands.{later}" for later in LAYERS[place:]))
