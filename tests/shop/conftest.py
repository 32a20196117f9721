import pickle
import subprocess
from types import SimpleNamespace

import pytest

from problems.shop.formats import workbook
from problems.shop.formats.calamine_process import parse_workbook


@pytest.fixture(autouse=True)
def parse_workbooks_in_process(request, monkeypatch):
    """Saves a process for each workbook. Tests that are marked slow start the real one."""

    def run(command, input, **_):
        file, *wanted = command[command.index("-m") + 2 :]
        answer = pickle.dumps(parse_workbook(input, file, wanted))
        return subprocess.CompletedProcess(command, 0, answer)

    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(workbook, "subprocess", SimpleNamespace(run=run))
