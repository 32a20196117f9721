"""What the search asks of an engine: a place to run an object, and calls to it in order."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal, Protocol

Role = Literal["island", "archive"]


class LostError(Exception):
    """A worker has died or hung. An error that its object raised arrives as itself instead."""


class Worker(Protocol):
    placed: Future[Any]  # done once the engine has found room for it
    built: Future[Any]  # done once its object exists

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        """Queue a call of a method of the object."""

    def successor(self) -> "Worker | None":
        """Another worker like it, already built, if this one shares a core and one came free."""

    def close(self) -> None:
        """End it, whatever it is doing. Closing it again is harmless."""


class Engine(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def cores(self) -> int:
        """How many islands can run at full speed."""

    def launch(self, role: Role, build: Callable[[], object]) -> Worker:
        """Start a worker around what `build` returns. The archive stays on this machine."""
