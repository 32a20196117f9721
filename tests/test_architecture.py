"""Imports run one way, and only the Ray engine and job submission know Ray."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
KINDS = tuple(f"problems.{kind}" for kind in ("production", "inspection", "loading", "scheduling"))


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
    assert "engines" in folders and folders <= {"engines", "cluster"}


def test_no_algorithm_engine_or_store_knows_a_kind():
    for folder in ("algorithms", "engines", "search", "store"):
        assert not importers(f"islands/{folder}", *KINDS, "problems.kinds")


def test_the_library_does_not_lean_on_the_command():
    outside = {path for path in importers("islands", "islands.cli") if "/cli/" not in path}
    assert outside == {"islands/__main__.py"}
