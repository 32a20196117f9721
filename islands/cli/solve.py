"""`islands solve`."""

from typing import Annotated, Any

import typer

from islands.cli import options


def solve(
    shop: options.ShopArgument,
    kind: options.Kind = None,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME[,NAME…]",
            help="auto, or emoga, moma, rcga, multistage and others, dealt to the islands in turn.",
        ),
    ] = "auto",
    islands: Annotated[
        int | None, typer.Option(metavar="N", help="How many. By default, one for each core.")
    ] = None,
    objectives: Annotated[
        str | None, typer.Option(metavar="A,B", help="Optimise these, not the kind's usual ones.")
    ] = None,
    time: options.Time = None,
    evaluations: options.Evaluations = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="By default one is drawn and recorded.")
    ] = None,
    sets: options.Sets = None,
    engine: options.Engine = "ray",
    address: options.Address = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="RUN", help="A new folder or URI. By default, named after the shop."),
    ] = None,
    continue_: Annotated[
        bool, typer.Option("--continue", help="Resume the run in --out if there is one.")
    ] = False,
    start_from: Annotated[
        str | None, typer.Option(metavar="PLAN|RUN", help="Start from a plan or an earlier run.")
    ] = None,
    batches: Annotated[
        bool, typer.Option("--batches", help="Loading: plan batches until every part is placed.")
    ] = False,
    extras: options.Extras = None,
    as_json: options.Json = False,
) -> None:
    """Search for a shop's best trade-off plans.

    With no budget, the search ends when the front stops improving, after 60 s at most.
    """
    keywords: dict[str, Any] = {
        "kind": kind,
        "algorithm": algorithm,
        "islands": islands,
        "objectives": objectives,
        "time": time,
        "evaluations": evaluations,
        "seed": seed,
        "settings": options.settings_from(sets),
        "engine": engine,
        "address": address,
        "out": out,
        "continue_": continue_,
        "start_from": start_from,
        "extras": extras or (),
    }
    if batches:
        from islands.cli.batches import solve_batches

        solve_batches(shop, keywords, as_json)
        return
    from islands.cli.summary import search_and_summarise
    from islands.solving import solving

    search_and_summarise(lambda shown: solving.solve(shop, progress=shown, **keywords), as_json)
