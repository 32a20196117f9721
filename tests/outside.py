"""Shops and public benchmarks that the project does not ship. Tests that need them skip without."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("ISLANDS_TEST_DATA", Path(__file__).parents[2] / "shared"))


def outside(name):
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"{name} is not under ISLANDS_TEST_DATA")
    return path
