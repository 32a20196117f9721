import gc
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from problems.shop.formats import workbook
from tests.commands import reset_inherited_signals
from tests.shop.samples import InProcessParser

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

reset_inherited_signals()
gc.set_threshold(200_000)  # collecting takes up to a tenth of the time that Numba compiles

#: A group of folders or files runs on one worker, and groups start in this order. The first four
#: compile different kernels, so that none is compiled twice, and the next ones take longest. Every
#: other file is a group of its own, so that no worker waits long for the last.
FIRST_GROUPS = (
    ("scheduling",),
    ("real_shops",),
    ("production", "inspection", "loading"),
    ("operators", "algorithms"),
    ("cluster/test_real_cluster.py",),
    ("command/test_survival.py",),
    ("runs/test_outages.py",),
    ("test_docs.py",),
    ("reporting",),
    ("test_installed.py",),
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path_factory, monkeypatch):
    """A run without `out` goes to the working folder, which must not be the checkout."""
    # `mktemp` would list all earlier tests' folders to number the next.
    monkeypatch.chdir(tempfile.mkdtemp(prefix="cwd-", dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True)
def parse_workbooks_in_process(request, monkeypatch):
    """Saves a process for each workbook. Tests that are marked slow start the real one."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(workbook, "subprocess", InProcessParser)


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    ranks = {}
    for item in items:
        file = item.path.relative_to(Path(__file__).parent)
        ranks[item], group = (len(FIRST_GROUPS), 0), file
        for rank, paths in enumerate(FIRST_GROUPS):
            for place, path in enumerate(paths):
                if file.is_relative_to(path):
                    ranks[item], group = (rank, place), paths[0]
        item.add_marker(pytest.mark.xdist_group(str(group)))
    items.sort(key=ranks.get)
