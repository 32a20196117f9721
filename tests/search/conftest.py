import itertools

import pytest

import islands


@pytest.fixture
def solve(tmp_path):
    """A small, repeatable run on threads. Any option can be overridden."""
    numbers = itertools.count()

    def solve(shop="example:m4o20", **options):
        usual = {"algorithm": "emoga", "islands": 2, "seed": 1, "engine": "threads"}
        budget = {} if "time" in options else {"evaluations": 16_000}
        return islands.solve(
            shop, **{"out": tmp_path / f"run{next(numbers)}", **usual, **budget, **options}
        )

    return solve
