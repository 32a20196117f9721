"""The command `campaign`: its progress line and its summary."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Annotated, Any, cast

import typer

import islands as library
from islands.cli import options, terminal
from islands.cli.progress import status_line

SHOWN_FAILURES = 10


def campaign(
    file: Annotated[str, typer.Argument(metavar="FILE.toml", help="Shops, algorithms and seeds.")],
    out: Annotated[
        str | None,
        typer.Option("--out", metavar="FOLDER", help="A folder or URI. By default, FILE-results."),
    ] = None,
    engine: options.Engine = "ray",
    address: options.Address = None,
    results_only: Annotated[
        bool, typer.Option("--results-only", help="Start no run: report on those done so far.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Run many searches, and compare them. Run it again to continue."""
    try:
        with _showing_progress() as show:
            result = library.campaign(
                file,
                out=out,
                engine=cast(Any, engine),  # it is checked there
                address=address,
                results_only=results_only,
                progress=show,
            )
    except KeyboardInterrupt:
        terminal.note("Interrupted. The same command goes on from here.")
        raise typer.Exit(130) from None
    counts = result.table["status"].value_counts().to_dict()
    if as_json:
        terminal.print_json(_as_json(result, counts))
    else:
        _show(result, counts)
    if "failed" in counts:
        raise typer.Exit(1)


@contextlib.contextmanager
def _showing_progress() -> Iterator[Callable[[library.CampaignProgress], None]]:
    """Yield a progress callback that shows the count of runs, and the first few failures."""
    marks: list[tuple[float, int]] = []  # the time and the runs done, at the first two calls

    def show(progress: library.CampaignProgress) -> None:
        now = time.monotonic()
        if len(marks) < 2:  # the rate counts from the first run's end, when workers have started
            marks.append((now, progress.done))
        began, before = marks[-1]
        if progress.failure and progress.failed <= SHOWN_FAILURES:
            with contextlib.suppress(OSError):  # a closed log is no reason to end a campaign
                terminal.note(f"Failed: {progress.failure}")
        update(_progress_line(progress, progress.done - before, now - began))

    with status_line() as update:
        yield show


def _progress_line(progress: library.CampaignProgress, done_now: int, seconds: float) -> str:
    """The runs done, and the time left at the rate of `done_now` runs in `seconds`."""
    line = f"{progress.done:,} of {progress.runs:,} runs done"
    if progress.failed:
        line += f", of which {progress.failed:,} failed"
    if done_now >= 3 and progress.done < progress.runs:
        left = seconds / done_now * (progress.runs - progress.done)
        line += f"; about {left:.0f} s left" if left < 120 else f"; about {left / 60:.0f} min left"
    return line


def _as_json(result: library.Campaign, counts: dict[Any, int]) -> dict[str, Any]:
    failures = result.table[result.table["status"] == "failed"]
    return {
        "folder": result.path,
        "table": f"{result.path}/results.parquet",
        "report": result.report,
        "runs": counts,
        "summary": result.summary().to_dict("records"),
        "tests": result.tests().to_dict("records"),
        "failures": failures[["shop", "algorithm", "seed", "error"]].to_dict("records"),
    }


def _show(result: library.Campaign, counts: dict[Any, int]) -> None:
    summary = result.summary()
    columns = ["shop", "algorithm", "measure", "runs", "mean", "deviation", "best"]
    columns += ["hits"] * bool(summary["hits"].notna().any())
    rows = [
        [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]
        for row in summary[columns].to_numpy().tolist()
    ]
    terminal.table(columns, rows)
    terminal.say()
    terminal.say(f"Runs: {', '.join(f'{count:,} {status}' for status, count in counts.items())}.")
    if "failed" in counts:
        terminal.say("The report says why runs failed. The same command tries them again.")
    terminal.say(f"Table: {result.path}/results.parquet")
    terminal.say(f"Report: {result.report}")
