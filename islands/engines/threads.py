"""The threads engine, which has no start-up cost. Kernels release the GIL, so islands overlap."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

import loky

from islands.engines.protocol import LostError, Role


class ThreadEngine:
    """Runs each worker on a thread of this process."""

    name = "threads"

    @property
    def cores(self) -> int:
        return loky.cpu_count()

    def launch(self, role: Role, build: Callable[..., object], *arguments: Any) -> "ThreadWorker":
        return ThreadWorker(role, lambda: build(*arguments))


class ThreadWorker:
    """Builds an object on a new thread, and runs the calls to it there in order.

    The thread is a daemon, unlike an executor's, so one that hangs cannot keep Python alive.
    """

    def __init__(self, name: str, build: Callable[[], object]) -> None:
        self._hosted: Any = None
        self._stopped = False
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = SimpleQueue()
        self.placed: Future[Any] = Future()
        self.placed.set_result(None)
        self.built = self.submit(lambda: setattr(self, "_hosted", build()))
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        return self.submit(lambda: getattr(self._hosted, method)(*arguments))

    def successor(self) -> None:
        return None

    def close(self) -> None:
        self._stopped = True
        if hasattr(self._hosted, "close"):
            self._hosted.close()
        self.submit(lambda: None)  # wakes the thread

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._calls.put((future, work))
        return future

    def _serve(self) -> None:
        while True:
            future, work = self._calls.get()
            if self._stopped:
                self._hosted = None
                return
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            except BaseException:  # such as `sys.exit` in a user's algorithm
                future.set_exception(LostError("it was told to exit"))
