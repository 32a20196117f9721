"""`islands resume`."""

from typing import Annotated, Any

import typer

from islands.cli import options


def resume(
    run: options.RunArgument,
    time: options.Time = None,
    evaluations: options.Evaluations = None,
    islands: Annotated[int | None, typer.Option(metavar="N", help="Change their number.")] = None,
    engine: Annotated[
        str | None, typer.Option(metavar="ray|threads", help="By default, the one last used.")
    ] = None,
    address: options.Address = None,
    problem: Annotated[
        str | None, typer.Option(metavar="MODULE:NAME", help="Your own problem, named again.")
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="MODULE:NAME", help="Your own algorithm, named again.")
    ] = None,
    extras: options.Extras = None,
    as_json: options.Json = False,
) -> None:
    """Go on with an interrupted run, or extend a finished one.

    A budget is what to spend from now on. With none, the run spends what it had left.
    A run keeps its own copy of the shop: after a change to the shop, use solve --start-from.
    """
    from islands.cli.summary import search_and_summarise
    from islands.solving import resuming

    keywords: dict[str, Any] = {
        "time": time,
        "evaluations": evaluations,
        "islands": islands,
        "engine": engine,
        "address": address,
        "problem": problem,
        "algorithm": algorithm,
        "extras": extras or (),
    }
    search_and_summarise(lambda shown: resuming.resume(run, progress=shown, **keywords), as_json)
