"""Addresses that are refused before Ray is asked to join them."""

import socket

import pytest

import islands


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("ray://127.0.0.1:10001", "is for Ray Client"),
        ("http://127.0.0.1:8265", "use islands submit"),
        ("127.0.0.1", "should be HOST:PORT"),
        ("127.0.0.1:{port}", "no Ray cluster answers at 127.0.0.1"),
    ],
)
def test_a_wrong_address_is_refused_before_anything_is_written(tmp_path, address, message):
    with socket.socket() as not_listening, pytest.raises(islands.IslandsError, match=message):
        not_listening.bind(("127.0.0.1", 0))
        address = address.format(port=not_listening.getsockname()[1])
        islands.solve("example:m3o10", address=address, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_missing_token_is_named(tmp_path, token):
    token(None)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(islands.InputError, match=r"there is no token .* RAY_AUTH_TOKEN"):
            islands.solve("example:m3o10", address=address, out=tmp_path / "run")
