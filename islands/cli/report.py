"""`islands report`."""

from typing import Annotated

import typer

from islands.cli import options, terminal


def report(
    run: options.RunArgument,
    out: Annotated[
        str | None,
        typer.Option("--out", metavar="FILE", help="By default, report.html in the run's folder."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write one HTML page to explore a run's plans, which works offline."""
    from islands.reporting import run_page

    written = run_page.report(run, out)
    if as_json:
        terminal.print_json({"report": written})
    else:
        terminal.say(f"Wrote {written}. Open it in a web browser.")
