import pytest

from islands.engines.on_ray.private import reset_token_cache


@pytest.fixture
def token(monkeypatch, tmp_path):
    """Sets this process's token, or with None leaves it without any."""

    def set_token(text):
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.setenv("RAY_AUTH_TOKEN", text or "")
        reset_token_cache()

    yield set_token
    reset_token_cache()
