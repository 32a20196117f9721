"""Connects the driver to a Ray: the program's own, a cluster, or a private one.

A cluster is checked before `ray.init`, which would fail slowly and with an obscure message.
"""

import contextlib
import json
import logging
import os
import socket
from collections.abc import Iterator
from typing import Any
from unittest import mock

import ray

from islands.engines.on_ray.private import keep_signal_handlers, private_ray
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
        with contextlib.ExitStack() as stack:
            with _mute_cluster_errors():
                stack.enter_context(private_ray())
            yield True
        return
    head = _checked_head(named, "" if address else " (from RAY_ADDRESS)")
    try:
        # Ray would show our command line to all the cluster's users, and a URI in it may hold keys.
        unnamed = mock.patch("ray._private.utils.get_entrypoint_name", return_value="islands")
        with keep_signal_handlers(), _mute_cluster_errors(), unnamed:
            ray.init(address=head, log_to_driver=False, logging_level=logging.ERROR)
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
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled

    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"there is no token for the cluster at {cluster}. {TOKEN_ADVICE}"
        ) from None


def token_refused_error(cluster: str) -> InputError:
    return InputError(f"the cluster at {cluster} refused the token. {TOKEN_ADVICE}")


def _mute_cluster_errors() -> contextlib.AbstractContextManager[object]:
    """Keep Ray from printing a paragraph for each lost worker. The search reports it in a line."""
    return mock.patch("ray._private.worker.listen_error_messages", lambda *_: None)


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
    if not nodes & set(ray._private.services.find_node_ids()):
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
            address = ray._private.services.get_ray_address_from_environment(address, None)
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
    """Ask the GCS for its versions and live nodes. Ray's own client would retry for minutes."""
    import grpc  # type: ignore[import-untyped]
    from ray._private.grpc_utils import init_grpc_channel
    from ray.core.generated import gcs_service_pb2 as requests
    from ray.core.generated import gcs_service_pb2_grpc as services

    try:
        with init_grpc_channel(head, [("grpc.enable_http_proxy", 0)]) as channel:
            key = requests.InternalKVGetRequest(namespace=b"cluster", key=b"CLUSTER_METADATA")
            record = (
                services.InternalKVGcsServiceStub(channel).InternalKVGet(key, CONNECT_TIMEOUT).value
            )
            listing = services.NodeInfoGcsServiceStub(channel).GetAllNodeInfo
            nodes = listing(requests.GetAllNodeInfoRequest(), CONNECT_TIMEOUT).node_info_list
    except grpc.RpcError as error:
        if error.code() in (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED):
            raise token_refused_error(shown) from None
        raise IslandsError(
            f"what answers at {shown} is not a Ray head, whose port is usually 6379. "
            f"{SUBMIT_ADVICE}"
        ) from None
    alive = {node.node_id.hex() for node in nodes if node.state == node.ALIVE}
    return json.loads(record) if record else None, alive


def _check_versions(theirs: dict[str, Any] | None, shown: str) -> None:
    from ray._private.utils import check_version_info, compute_version_info

    if theirs is None:
        return
    try:
        check_version_info(theirs, "this machine")
    except RuntimeError:
        own_ray, own_python = compute_version_info()
        raise InputError(
            f"the cluster at {shown} runs Ray {theirs['ray_version']} on Python "
            f"{theirs['python_version']}, and this is Ray {own_ray} on Python {own_python}. "
            "They must be the same. Install the cluster's versions, or use islands submit."
        ) from None
