"""The interface of an engine: it hosts objects in workers, and runs calls to them in order."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal, Protocol

Role = Literal["island", "archive"]


class LostError(Exception):
    """A worker has died or hung. An error that its object raised is passed on unchanged instead."""


class Worker(Protocol):
    """A thread or process that hosts one object: an island or the archive."""

    placed: Future[Any]  # done once the worker has a thread or a process
    built: Future[Any]  # done once the hosted object exists

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        """Queue a call of a method of the hosted object. Calls run one at a time, in order."""

    def successor(self) -> "Worker | None":
        """A newly built worker to switch to, if this one shares a core and another has come free.

        The caller hands its state to the successor, and closes this worker.
        """

    def close(self) -> None:
        """End the worker, whatever it is doing. Closing it again is harmless."""


class Engine(Protocol):
    """Starts workers."""

    @property
    def name(self) -> str: ...

    @property
    def cores(self) -> int:
        """How many islands can run at full speed."""

    def launch(self, role: Role, build: Callable[..., object], *arguments: Any) -> Worker:
        """Start a worker that hosts `build(*arguments)`. The archive stays on this machine.

        The arguments may be shared with other workers, and so must not change afterwards.
        """
