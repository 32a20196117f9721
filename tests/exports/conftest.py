import pytest

from problems.shop.formats import workbook
from tests.shop.samples import InProcessParser


@pytest.fixture(autouse=True)
def parse_workbooks_in_process(request, monkeypatch):
    """Saves a process for each workbook. Tests that are marked slow start the real one."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(workbook, "subprocess", InProcessParser)
