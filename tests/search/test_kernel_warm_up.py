"""No kernel is compiled, or even loaded, on a run's clock."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import TIMEOUT
from tests.search.test_repeatable import PUBLISHED, SHOPS

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
#: The first arguments of `solve`, as source code.
CASES = {
    **{shop: f"'example:{shop}'" for shop in SHOPS},
    "published": (
        f"'example:aps-k5o21', algorithm={PUBLISHED}, objectives='makespan,total_workload'"
    ),
    "window annealing": "classic_shop(50, 40), algorithm='window-annealing'",
    "annealed starts": "classic_shop(20, 20)",
    "population annealing": "'example:p16m4', algorithm='population-annealing'",
    "custom": f"'{EXAMPLES}/own_problem.py:Press'",
    "extra": "'example:m3o10', extras=[islands.ExtraObjective('e', lambda p: p.machine.sum(1))]",
}
#: Each case needs a process that has loaded no kernel. Forking one saves importing all over again.
SCRIPT = f"""
import logging, multiprocessing, sys
import islands, islands.search.solve
from operators.jit.cache import KernelCache
sys.path.insert(0, {str(EXAMPLES.parent)!r})
from tests.scheduling.shops import classic_shop

load = KernelCache.load_overload
KernelCache.load_overload = lambda self, *rest: print(self._py_func.__name__) or load(self, *rest)
OPTIONS = dict(time=0.4, settings={{"archive.size": 20}}, engine="threads")

def solve(name, arguments):
    sys.stdout = open(name + ".log", "w", buffering=1)
    logging.basicConfig(stream=sys.stdout, format="%(message)s")
    logging.getLogger("islands").setLevel(logging.DEBUG)
    eval("islands.solve(" + arguments + ", out=name, **OPTIONS)", globals(), locals())

for case in {list(CASES.items())}:
    process = multiprocessing.get_context("fork").Process(target=solve, args=case)
    process.start()
    process.join()
    assert process.exitcode == 0, case
"""


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """A folder with a log for each case: the search's messages, and each kernel as it is loaded."""
    folder = tmp_path_factory.mktemp("warm-up")
    command = [sys.executable, "-c", SCRIPT]
    with subprocess.Popen(command, cwd=folder, start_new_session=True) as process:
        try:
            assert process.wait(timeout=TIMEOUT) == 0
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    return folder


@pytest.mark.parametrize("case", CASES)
def test_every_kernel_is_loaded_before_the_search_starts(case, logs):
    before, after = (logs / f"{case}.log").read_text().split("The search starts.\n")
    assert "uniforms" in before.split() and not after
