"""One Ray for all the runs of a process: the first to come starts it, and the last ends it."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from islands.engines.on_ray.joining import connected, refuse_another
from islands.engines.on_ray.placing import RayEngine


class _Session:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._stack = contextlib.ExitStack()
        self._engine: RayEngine

    def enter(self, address: str | None) -> RayEngine:
        with self._lock:
            if self._users:
                refuse_another(address)
            else:
                self._open(address)
            self._users += 1
            return self._engine

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()

    def _open(self, address: str | None) -> None:
        with contextlib.ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                private = stack.enter_context(connected(address))
            else:
                # On Linux, Ray's processes die with the thread that started them.
                starter = stack.enter_context(ThreadPoolExecutor(1, "ray"))
                private = starter.submit(stack.enter_context, connected(address)).result()
            self._engine = stack.enter_context(contextlib.closing(RayEngine(private)))
            self._stack = stack.pop_all()


_session = _Session()


@contextlib.contextmanager
def ray_engine(address: str | None) -> Iterator[RayEngine]:
    """On the Ray that this program already uses, the cluster at an address, or a private one."""
    engine = _session.enter(address)
    try:
        yield engine
    finally:
        _session.leave()
