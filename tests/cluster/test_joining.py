"""`--address`, and a Ray that the program has started."""

import socket
import sys
from pathlib import Path

import pytest

import islands
from tests.cluster.hosts import GCS

SOLVE = ["solve", "example:m3o10", "--out", "run"]


def test_islands_spread_claim_cores_share_and_leave_the_cluster_as_it_was(cluster):
    cluster.resize(1)
    bare = cluster.add_worker(has_package=False)
    bare.await_ray()
    (cluster.head.disk / "program.py").write_text(
        Path(__file__).with_name("programs.py").read_text()
    )
    addresses = [worker.address for worker in cluster.workers]
    done = cluster.head.run(sys.executable, "program.py", GCS, *addresses)
    assert "all is well" in done.stdout, done.stderr
    assert len(list(bare.disk.glob("cache/fms-islands/*/islands/interface.py"))) == 1
    cluster.kill(bare)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        ({"RAY_ADDRESS": GCS}, "this machine is not a node"),
        ({"RAY_ADDRESS": GCS, "RAY_AUTH_TOKEN": "wrong"}, "refused the token"),
    ],
)
def test_a_join_that_must_fail_says_why_in_one_line(cluster, tmp_path, env, message):
    done = cluster.outside(*SOLVE, cwd=tmp_path, env=env)
    assert done.returncode == 2
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "run").exists()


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
    with socket.socket() as deaf, pytest.raises(islands.IslandsError, match=message):
        deaf.bind(("127.0.0.1", 0))
        address = address.format(port=deaf.getsockname()[1])
        islands.solve("example:m3o10", address=address, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_missing_token_is_named(tmp_path, token):
    token(None)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(islands.InputError, match=r"there is no token .* RAY_AUTH_TOKEN"):
            islands.solve("example:m3o10", address=address, out=tmp_path / "run")
