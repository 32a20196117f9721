import itertools
import shutil

import pytest

import islands
from tests.fronts import front_of


def small_run(shop="example:m4o20", **options):
    """A small, repeatable run on threads. Any option can be overridden."""
    usual = {"algorithm": "emoga", "islands": 2, "seed": 1, "engine": "threads"}
    budget = {} if "time" in options else {"evaluations": 16_000}
    return islands.solve(shop, **{**usual, **budget, **options})


@pytest.fixture
def solve(tmp_path):
    """`small_run`, each time in a new folder."""
    folders = (tmp_path / f"run{number}" for number in itertools.count())
    return lambda *shop, **options: small_run(*shop, **{"out": next(folders), **options})


@pytest.fixture(scope="session")
def usual_folder(tmp_path_factory):
    """The folder of `small_run()`. Tests share it, and must not write to it."""
    return small_run(out=tmp_path_factory.mktemp("usual")).path


@pytest.fixture(scope="session")
def usual_front(usual_folder):
    return front_of(usual_folder)


@pytest.fixture
def finished(usual_folder, tmp_path):
    """A copy of `small_run()` that a test may change."""
    return islands.load(shutil.copytree(usual_folder, tmp_path / "finished"))
