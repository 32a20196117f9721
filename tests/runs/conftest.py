import pytest

from islands.runs import lock, outages
from tests.runs import stores
from tests.search.conftest import finished, solve, usual_folder, usual_front

__all__ = ["finished", "solve", "usual_folder", "usual_front"]


@pytest.fixture
def s3():
    with stores.s3() as server:
        yield server


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    monkeypatch.setattr(lock, "POLL_SECONDS", 0.05)


@pytest.fixture
def short_pauses(monkeypatch):
    """Retries and their notices, ten times as fast."""
    for name in ("SILENT_SECONDS", "FIRST_PAUSE", "LONGEST_PAUSE"):
        monkeypatch.setattr(outages, name, getattr(outages, name) / 10)
    monkeypatch.setattr(outages, "_last_notices", {})
    monkeypatch.setattr("islands.runs.writer.WAIT_SECONDS", 0.1)
    monkeypatch.setattr("problems.files.RELEASE_SECONDS", 0.2)
