"""No kernel is compiled, or even loaded, on a run's clock."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.search.test_repeatable import PUBLISHED, SHOPS

EXAMPLES = Path(__file__).parents[2] / "examples"
WATCHED = """
import logging, sys, islands
from operators.kernel_cache import KernelCache

load = KernelCache.load_overload
KernelCache.load_overload = lambda self, *rest: print(self._py_func.__name__) or load(self, *rest)
logging.basicConfig(stream=sys.stdout, format="%(message)s")
logging.getLogger("islands").setLevel(logging.DEBUG)
islands.solve({}, time=0.4, settings={{"archive.size": 20}}, engine="threads")
"""


@pytest.mark.parametrize(
    "arguments",
    [
        *(f"'example:{shop}'" for shop in SHOPS),
        f"'example:aps-k5o21', algorithm={PUBLISHED}, objectives='makespan,total_workload'",
        f"'{EXAMPLES}/own_problem.py:Press'",
        "'example:m3o10', extras=[islands.ExtraObjective('e', lambda p: p.machine.sum(axis=1))]",
    ],
    ids=[*SHOPS, "published", "own", "extra"],
)
def test_every_kernel_is_loaded_before_the_search_starts(arguments, tmp_path):
    command = [sys.executable, "-c", WATCHED.format(arguments)]
    output = subprocess.check_output(command, cwd=tmp_path, text=True)
    before, after = output.split("The search starts.\n")
    assert "uniforms" in before.split() and not after
