"""The package as a whole. The examples of the manual test its interface, in test_docs.py."""

import subprocess
import sys
from importlib.metadata import version

import pytest

import islands


def test_the_package_lists_its_public_names_and_has_a_version():
    assert dir(islands) == islands.__all__ == sorted(islands.__all__)
    assert islands.__version__ == version("fms-islands")
    assert all(getattr(islands, name).__doc__ for name in islands.__all__)
    assert not hasattr(islands, "solver")


def run_python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=100)


@pytest.mark.slow
def test_importing_loads_nothing_heavy_and_using_changes_no_global_state():
    code = """
import logging, os, signal, sys

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    return dict(os.environ), list(sys.path), list(logging.root.handlers), handlers, sys.excepthook

before = state()
import islands
assert not {"numpy", "numba", "pandas", "ray"} & set(sys.modules)
[getattr(islands, name) for name in islands.__all__]
assert state() == before and "ray" not in sys.modules
"""
    done = run_python("-c", code)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_a_script_beside_its_own_problems_py_is_told_what_is_wrong(tmp_path):
    (tmp_path / "problems.py").write_text("")
    (tmp_path / "study.py").write_text("import islands")
    done = run_python(tmp_path / "study.py")
    assert f"{tmp_path / 'problems.py'} hides the package `problems`" in done.stderr
