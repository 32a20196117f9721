"""The public interface. A line of interface.txt may gain a part, but never lose or change one."""

import inspect
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import typer

import islands
from islands.cli.app import build_app


def signature(function):
    whole = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in whole.parameters.values()]
    return str(whole.replace(parameters=bare, return_annotation=whole.empty))


def surface():
    for name in islands.__all__:
        public = getattr(islands, name)
        assert public.__doc__, name
        if inspect.isfunction(public):
            yield f"{name}{signature(public)}"
            continue
        yield f"class {name}"
        for member in sorted({*vars(public), *inspect.get_annotations(public)} - {"model_config"}):
            value = vars(public).get(member)
            if not member.startswith("_"):
                yield f"  {member}{signature(value) if inspect.isfunction(value) else ''}"
    for name, command in typer.main.get_command(build_app()).commands.items():
        for inner, each in [("", command), *getattr(command, "commands", {}).items()]:
            flags = [word for parameter in each.params for word in parameter.opts]
            yield " ".join(filter(None, ["islands", name, inner, *flags]))


def test_the_public_names_signatures_and_flags_are_pinned():
    assert list(surface()) == Path(__file__).with_name("interface.txt").read_text().splitlines()


def test_the_package_lists_its_public_names_and_has_a_version():
    assert dir(islands) == islands.__all__ == sorted(islands.__all__)
    assert islands.__version__ == version("fms-islands")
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
