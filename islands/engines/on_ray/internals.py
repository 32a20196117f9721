"""All that the project uses of Ray's private names, and the check that this Ray has them.

Each stands here because Ray has no public way to the same end. They can change in any release, so
only the tested one is accepted. There is no fallback: without them, a local Ray would ask cloud
metadata addresses where it is.
"""

import contextlib
import json
import os
import pkgutil
import sys
from collections.abc import Iterator
from subprocess import list2cmdline
from typing import Any

from problems.errors import IslandsError

#: As in pyproject.toml.
TESTED_RAY = "ray[default]>=2.61,<2.62"


def _do_nothing(*_: object, **__: object) -> None:
    pass


#: What is replaced while the driver connects to any Ray, and by what.
_DRIVER_PATCHES: dict[str, object] = {
    # SIGTERM, and Ctrl-Break on Windows, must save the run. The first of these two handlers would
    # exit, or lose a signal that comes while Ray forks, and the second would print a stack trace.
    "ray._private.utils:set_sigterm_handler": _do_nothing,
    "ray._private.ray_constants:RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True,
    # It prints a paragraph to standard output for each lost worker.
    "ray._private.worker:listen_error_messages": _do_nothing,
    # It shows our command line to all the cluster's users, and a URI in that may hold keys.
    "ray._private.utils:get_entrypoint_name": lambda: "islands",
}
#: And what else is, while a private Ray starts.
_PRIVATE_RAY_PATCHES: dict[str, object] = {
    # This process asks the metadata addresses, even with the dashboard and usage statistics off.
    "ray._private.node:Node.start_api_server": _do_nothing,
    # These two would only take a second each from the islands' start.
    "ray._private.node:Node.start_monitor": _do_nothing,
    "ray._private.node:Node.start_log_monitor": _do_nothing,
    # Ray read their variables when it was imported, which the user's program may have done.
    "ray._private.ray_constants:ENABLE_RAY_CLUSTER": False,
    "ray._private.ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
}
_START_PROCESS = "ray._private.services:start_ray_process"
_TOKEN_LOADER = "ray._raylet:AuthenticationTokenLoader"
_LOCAL_NODES = "ray._private.services:find_node_ids"
_LOCAL_HEAD = "ray._private.services:get_ray_address_from_environment"
_FREE_RESOURCES = "ray._private.state:state.available_resources_per_node"
_DRAINING_NODES = "ray._private.state:state.get_draining_nodes"


def check_ray() -> None:
    """Raise an IslandsError that says what to install, unless Ray is as it was tested."""
    remedy = f'Install it with: pip install "{TESTED_RAY}". --engine threads runs without Ray.'
    try:
        import ray
    except ImportError as error:
        raise IslandsError(f"fms-islands needs Ray ({error}). {remedy}") from None
    if not is_tested(ray.__version__):
        raise IslandsError(f"fms-islands needs another Ray than {ray.__version__}. {remedy}")
    called = (_TOKEN_LOADER, _LOCAL_NODES, _LOCAL_HEAD, _FREE_RESOURCES, _DRAINING_NODES)
    for name in (*_DRIVER_PATCHES, *_PRIVATE_RAY_PATCHES, _START_PROCESS, *called):
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            raise IslandsError(
                f"fms-islands needs {name}, which this Ray {ray.__version__} lacks. Install the "
                f'tested one with: pip install --force-reinstall "{_oldest_tested()}". '
                "--engine threads runs without Ray."
            ) from None


def is_tested(version: str) -> bool:
    from packaging.requirements import Requirement

    return Requirement(TESTED_RAY).specifier.contains(version, prereleases=True)


@contextlib.contextmanager
def patched(private: bool) -> Iterator[None]:
    """Apply the patches for a call of `ray.init`."""
    from unittest import mock

    start_process = pkgutil.resolve_name(_START_PROCESS)

    def start_with_our_flags(command: list[str], process_type: str, **options: Any) -> Any:
        if process_type == "raylet":
            command = [*command, *_raylet_flags(command)]
        return start_process(command, process_type, **options)

    own = _PRIVATE_RAY_PATCHES | {_START_PROCESS: start_with_our_flags} if private else {}
    with contextlib.ExitStack() as stack:
        for name, value in (_DRIVER_PATCHES | own).items():
            stack.enter_context(mock.patch(name.replace(":", "."), value))
        yield


def _raylet_flags(command: list[str]) -> list[str]:
    """Flags that override those in the command of a private Ray's raylet.

    It would wait for a dashboard agent, which takes half a second and 85 MB to serve nothing. An
    idle process stands in, which names the session's folder so that `cleanup.py` finds it.
    """
    folder = next(word for word in command if word.startswith("--session_dir="))
    idle = [sys.executable, "-ISc", "import threading; threading.Event().wait()", folder]
    ports = ("metrics_agent_port", "metrics_export_port", "dashboard_agent_listen_port")
    return [
        f"--dashboard_agent_command={list2cmdline(idle)}",
        *(f"--{port}=-1" for port in ports),  # Ray's value for one that is not in use
        # By default, only a worker for each core starts at once, and none for the archive.
        f"--maximum_startup_concurrency={(os.cpu_count() or 1) + 1}",
    ]


def reset_token_cache() -> None:
    """Drop the token that Ray has cached, so that it reads the environment again."""
    pkgutil.resolve_name(_TOKEN_LOADER).instance().reset_cache()


def has_token() -> bool:
    return bool(pkgutil.resolve_name(_TOKEN_LOADER).instance().has_token(ignore_auth_mode=True))


def local_node_ids() -> set[str]:
    """The nodes, of any cluster, that run on this machine."""
    return set(pkgutil.resolve_name(_LOCAL_NODES)())


def local_head_address() -> str:
    """What the address "auto" stands for. Raises ConnectionError if no Ray runs here."""
    return str(pkgutil.resolve_name(_LOCAL_HEAD)("auto", None))


def free_resources() -> dict[str, dict[str, float]]:
    """By node id, the resources that nothing has reserved."""
    return dict(pkgutil.resolve_name(_FREE_RESOURCES)())


def draining_node_ids() -> set[str]:
    return set(pkgutil.resolve_name(_DRAINING_NODES)())


def query_head(head: str, timeout: float) -> tuple[dict[str, Any] | None, set[str]]:
    """Ask the GCS for its versions and live nodes. Ray's own client would retry for minutes.

    Raises grpc.RpcError if it does not answer as a GCS does.
    """
    from ray._private.grpc_utils import init_grpc_channel
    from ray.core.generated import gcs_service_pb2 as requests
    from ray.core.generated import gcs_service_pb2_grpc as services

    with init_grpc_channel(head, [("grpc.enable_http_proxy", 0)]) as channel:
        key = requests.InternalKVGetRequest(namespace=b"cluster", key=b"CLUSTER_METADATA")
        record = services.InternalKVGcsServiceStub(channel).InternalKVGet(key, timeout).value
        listing = services.NodeInfoGcsServiceStub(channel).GetAllNodeInfo
        nodes = listing(requests.GetAllNodeInfoRequest(), timeout).node_info_list
    alive = {node.node_id.hex() for node in nodes if node.state == node.ALIVE}
    return json.loads(record) if record else None, alive


def _oldest_tested() -> str:
    return TESTED_RAY.partition(",")[0].replace(">=", "==")
