"""Connects the driver to a Ray: the program's own, a cluster, or a private one.

A cluster is checked before `ray.init`, which would fail slowly and with an obscure message.
"""

import contextlib
import os
import platform
import socket
from collections.abc import Iterator
from typing import Any

import ray

from islands.engines.on_ray import internals
from islands.engines.on_ray.private import init_ray, private_ray
from problems.errors import InputError, IslandsError

CONNECT_TIMEOUT = 5.0  # seconds
TOKEN_ADVICE = (
    "Put the cluster's token in ~/.ray/auth_token or RAY_AUTH_TOKEN; ray get-auth-token prints it "
    "on the head. For a cluster without authentication, set RAY_AUTH_MODE=disabled."
)
SUBMIT_ADVICE = "From outside a cluster, use islands submit --address http://HEAD:8265."


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[bool]:
    """Keep Ray initialised for the block, and yield whether it is a private Ray."""
    if ray.is_initialized():
        check_current_ray(address)
        yield False
        return
    named = address or os.environ.get("RAY_ADDRESS")
    if not named or named == "local":
        with private_ray():
            yield True
        return
    head = _checked_head(named, "" if address else " (from RAY_ADDRESS)")
    try:
        init_ray(private=False, address=head)
        yield False
    finally:
        ray.shutdown()


def check_current_ray(address: str | None) -> None:
    """Raise an InputError unless the Ray that this process already uses can serve `address`."""
    from ray.util.client import ray as client

    if client.is_connected():
        raise InputError(
            f"this program uses Ray Client (ray://), which cannot host a run. {SUBMIT_ADVICE}"
        )
    current = ray.get_runtime_context().gcs_address
    if address not in (None, "auto", "local") and _canonical(str(address)) != _canonical(current):
        raise InputError(
            f"this program already uses the Ray at {current}, so it cannot join {address}. "
            "Give no address, or call ray.shutdown() first."
        )


def require_token(cluster: str) -> None:
    """Raise an InputError if authentication is on and this machine has no token."""
    if os.environ.get("RAY_AUTH_MODE", "").lower() != "disabled" and not internals.has_token():
        raise InputError(f"there is no token for the cluster at {cluster}. {TOKEN_ADVICE}")


def token_refused_error(cluster: str) -> InputError:
    return InputError(f"the cluster at {cluster} refused the token. {TOKEN_ADVICE}")


def _checked_head(address: str, origin: str) -> str:
    """The head node's HOST:PORT, once it is known that this process can join it.

    `origin` follows the address in messages, to say where it came from.
    """
    head = _head_address(address, origin)
    shown = f"{head}{origin}"
    try:
        socket.create_connection(_split(head), CONNECT_TIMEOUT).close()
    except (OSError, UnicodeError) as error:
        raise IslandsError(
            f"no Ray cluster answers at {shown}: {getattr(error, 'strerror', None) or error}. "
            "Check the address, and that the head is running."
        ) from None
    require_token(shown)
    versions, nodes = _query_head(head, shown)
    _check_versions(versions, shown)
    if not nodes & internals.local_node_ids():
        raise InputError(
            f"this machine is not a node of the cluster at {shown}. Make it one with ray start "
            f"--address {head} --num-cpus 0, or run the command on a node. {SUBMIT_ADVICE}"
        )
    return head


def _head_address(address: str, origin: str) -> str:
    """Resolve "auto", and refuse any other address that is not HOST:PORT."""
    scheme, is_url, _ = address.partition("://")
    if is_url:
        what = "Ray Client, which cannot host a run" if scheme == "ray" else "the Jobs API"
        raise InputError(
            f"the {scheme}:// address{origin} is for {what}. On a node, give the head's "
            f"HOST:6379, or auto. {SUBMIT_ADVICE}"
        )
    if address == "auto":
        try:
            address = internals.local_head_address()
        except ConnectionError:
            raise IslandsError(f"no Ray runs on this machine. {SUBMIT_ADVICE}") from None
    _split(address)
    return address


def _split(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f'the address "{address}" should be HOST:PORT, like head:6379, or auto.')
    return host.strip("[]"), int(port)


def _canonical(address: str) -> tuple[str, int]:
    """Host and port in a form that is the same for all the ways to write an address."""
    host, port = _split(address)
    with contextlib.suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    return "127.0.0.1" if host == ray.util.get_node_ip_address() else host, port


def _query_head(head: str, shown: str) -> tuple[dict[str, Any] | None, set[str]]:
    import grpc  # type: ignore[import-untyped]

    try:
        return internals.query_head(head, CONNECT_TIMEOUT)
    except grpc.RpcError as error:
        if error.code() in (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED):
            raise token_refused_error(shown) from None
        raise IslandsError(
            f"what answers at {shown} is not a Ray head, whose port is usually 6379. "
            f"{SUBMIT_ADVICE}"
        ) from None


def _check_versions(theirs: dict[str, Any] | None, shown: str) -> None:
    """Ray's own rule: the same Ray, and the same Python down to its patch level or as is set."""
    if theirs is None:
        return
    level = 2 if os.environ.get("RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL") == "minor" else 3
    own_python, their_python = platform.python_version(), theirs["python_version"]
    is_same_python = own_python.split(".")[:level] == their_python.split(".")[:level]
    if ray.__version__ != theirs["ray_version"] or not is_same_python:
        raise InputError(
            f"the cluster at {shown} runs Ray {theirs['ray_version']} on Python {their_python}, "
            f"and this is Ray {ray.__version__} on Python {own_python}. "
            "They must be the same. Install the cluster's versions, or use islands submit."
        )
