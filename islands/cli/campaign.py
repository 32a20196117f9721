"""`islands campaign`."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from islands.cli import options, terminal
from islands.cli.progress import status_line

if TYPE_CHECKING:
    from islands.campaigns.running import Campaign, CampaignProgress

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
    from islands.campaigns import running

    try:
        with _showing_progress() as show:
            result = running.campaign(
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
        terminal.print_json(_document(result, counts))
    else:
        _show(result, counts)
    if "failed" in counts:
        raise typer.Exit(1)


@contextlib.contextmanager
def _showing_progress() -> Iterator[Callable[[CampaignProgress], None]]:
    marks: list[tuple[float, int]] = []

    def show(progress: CampaignProgress) -> None:
        now = time.monotonic()
        if len(marks) < 2:  # the pace counts from the first run's end, when workers have started
            marks.append((now, progress.done))
        began, before = marks[-1]
        if progress.failure and progress.failed <= SHOWN_FAILURES:
            with contextlib.suppress(OSError):  # a closed log is no reason to end a campaign
                terminal.note(f"Failed: {progress.failure}")
        update(_line(progress, progress.done - before, now - began))

    with status_line() as update:
        yield show


def _line(progress: CampaignProgress, done_now: int, seconds: float) -> str:
    line = f"{progress.done:,} of {progress.runs:,} runs done"
    if progress.failed:
        line += f", of which {progress.failed:,} failed"
    if done_now >= 3 and progress.done < progress.runs:
        left = seconds / done_now * (progress.runs - progress.done)
        line += f"; about {left:.0f} s left" if left < 120 else f"; about {left / 60:.0f} min left"
    return line


def _document(result: Campaign, counts: dict[Any, int]) -> dict[str, Any]:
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


def _show(result: Campaign, counts: dict[Any, int]) -> None:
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
