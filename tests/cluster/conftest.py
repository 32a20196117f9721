import pytest

from islands.engines.on_ray.internals import reset_token_cache
from tests.cluster.fake_jobs_api import JobsServer


@pytest.fixture
def token(monkeypatch, tmp_path):
    """Sets this process's token, or with None leaves it without any."""

    def set_token(text):
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.setenv("RAY_AUTH_TOKEN", text or "")
        reset_token_cache()

    yield set_token
    reset_token_cache()


@pytest.fixture
def server(tmp_path, monkeypatch, token):
    """A stand-in for the Jobs API, which the environment names. The tests work in `local`."""
    token("secret")
    monkeypatch.setattr("islands.cluster.job.POLL_SECONDS", 0.05)
    (local := tmp_path / "local").mkdir()
    monkeypatch.chdir(local)
    with JobsServer(tmp_path / "head") as running:
        monkeypatch.setenv("RAY_API_SERVER_ADDRESS", running.address)
        yield running
