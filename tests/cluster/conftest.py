import os

import pytest

from islands.engines.on_ray.private import _forget_token
from tests.cluster import hosts


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    if reason := hosts.obstacle():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    started = hosts.Cluster(out_of_sight=tmp_path_factory.getbasetemp())
    try:
        started.head.await_ray()
        yield started
    finally:
        started.close()


@pytest.fixture
def token(monkeypatch, tmp_path):
    """Sets this process's token, or with None leaves it without any."""

    def set_token(text):
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.setenv("RAY_AUTH_TOKEN", text or "")
        _forget_token()

    yield set_token
    _forget_token()
