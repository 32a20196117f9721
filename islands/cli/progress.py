"""Live progress on standard error: one line that updates, or plain lines without a terminal."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping

import islands as library
from islands.cli import terminal


def progress_line(seconds: float, evaluations: int, plans: int, best: Mapping[str, float]) -> str:
    """A search's time, rate, front size and best values, on one line."""
    rate = evaluations / seconds if seconds else 0.0
    bests = "  ".join(f"{name} {terminal.figure(value)}" for name, value in best.items())
    front = f"front {plans:,}  best: {bests}" if plans else "no feasible plan yet"
    return f"{seconds:6.1f} s  {rate:,.0f} evaluations/s  {front}"


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of status, in place or else at growing intervals."""
    console = terminal.console(stderr=True)
    if console.is_interactive:
        from rich.text import Text

        with console.status("Starting", refresh_per_second=5) as status:
            yield lambda line: status.update(Text(terminal.visible(line)))
        return
    began, due = time.monotonic(), 0.0

    def show(line: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + min(max((now - began) / 10, 1.0), 60.0)  # a long run's log stays short
            with contextlib.suppress(OSError):  # a closed log is no reason to end a run
                terminal.note(line)

    yield show


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[library.Progress], None]]:
    """Yield a `progress` callback for `solve` and `resume`."""
    with status_line() as show:
        yield lambda now: show(progress_line(now.seconds, now.evaluations, now.plans, now.best))
