"""Live progress on standard error: one line that updates, or plain lines without a terminal."""

from __future__ import annotations

import contextlib
import logging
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
            terminal.note(line)

    yield show


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[library.Progress], None]]:
    """Yield a `progress` callback for `solve` and `resume`, and show the stages that they log."""
    from islands.search.stages import log

    with status_line() as show:
        # Without a terminal `show` skips lines, and no stage may be skipped.
        is_interactive = terminal.console(stderr=True).is_interactive
        handler = _StageHandler(show if is_interactive else terminal.note)
        level = log.level
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            yield lambda now: show(progress_line(now.seconds, now.evaluations, now.plans, now.best))
        finally:
            log.removeHandler(handler)
            log.setLevel(level)


class _StageHandler(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record.getMessage())
