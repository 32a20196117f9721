"""The engine that hosts each island, and the archive, in a Ray actor."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.engines.local_ray import local_ray, own_handlers_kept
from islands.engines.protocol import Role
from islands.engines.ray_worker import RayWorker


class RayEngine:
    name = "ray"

    @property
    def cores(self) -> int:
        return max(int(ray.available_resources().get("CPU", 0)), 1)

    def launch(self, role: Role, build: Callable[[], object]) -> RayWorker:
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        strategy = here if role == "archive" else "SPREAD"
        return RayWorker(role, build, {"num_cpus": 0, "scheduling_strategy": strategy})


@contextlib.contextmanager
def ray_engine(address: str | None) -> Iterator[RayEngine]:
    """On the Ray that this program already uses, the cluster at an address, or a private one."""
    address = address or os.environ.get("RAY_ADDRESS")
    if ray.is_initialized():
        yield RayEngine()
    elif address is None:
        with local_ray():
            yield RayEngine()
    else:
        with own_handlers_kept():
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        try:
            yield RayEngine()
        finally:
            ray.shutdown()
