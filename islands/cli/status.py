"""`islands status`."""

import time
from typing import Annotated

import typer

from islands.cli import options, terminal


def status(
    run: options.RunArgument,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Keep showing progress until the run ends.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Show how a live or ended run stands."""
    from islands.cli.progress import progress_line
    from islands.cli.summary import show_summary
    from islands.runs.run import load

    current, shown = load(run), None
    while follow and current.live:
        info = current.info
        if info.epochs != shown:
            shown = info.epochs
            terminal.note(
                progress_line(info.search_seconds, info.evaluations, info.plans, info.best)
            )
        time.sleep(0.5)
        current = load(run)
    show_summary(load(run), as_json)
