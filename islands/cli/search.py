"""The commands that start, continue and follow a search: `solve`, `resume` and `status`."""

from __future__ import annotations

from contextlib import ExitStack
from time import sleep
from typing import Annotated, Any

import typer

import islands as library
from islands.cli import options, terminal
from islands.cli.progress import progress_line, showing_progress
from islands.cli.terminal import command_line, say
from problems.errors import InputError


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
    start_from: options.StartFrom = None,
    batches: Annotated[
        bool, typer.Option("--batches", help="Loading: plan batches until every part is placed.")
    ] = False,
    extras: options.Extras = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
    freeze: options.Freeze = None,
    max_changes: Annotated[
        int | None,
        typer.Option(metavar="N", help="Move at most so many operations of --start-from."),
    ] = None,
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
        "settings": options.settings_from(sets, columns),
        "engine": engine,
        "address": address,
        "out": out,
        "continue_": continue_,
        "start_from": start_from,
        "extras": extras or (),
    }
    if batches:
        if freeze is not None or max_changes is not None:
            given = "--max-changes" if freeze is None else "--freeze"
            raise InputError(f"{given} is for scheduling, and --batches for loading.")
        _solve_batches(shop, keywords, as_json)
        return
    from islands.engines import joins_cluster, starting_ray
    from islands.search.stages import is_large_file

    keywords |= {"freeze": freeze, "max_changes": max_changes}
    with ExitStack() as ray:
        if engine == "ray" and is_large_file(shop) and not joins_cluster(engine, address):
            ray.enter_context(starting_ray())  # while the library is imported and the shop is read
        from islands.cli.summary import search_and_summarise

        def search(show: Any) -> library.Run:
            with ray:
                return library.solve(shop, progress=show, **keywords)

        search_and_summarise(search, as_json)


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
    search_and_summarise(lambda show: library.resume(run, progress=show, **keywords), as_json)


def status(
    run: options.RunArgument,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Keep showing progress until the run ends.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Show how a live or ended run stands."""
    from islands.cli.summary import show_summary

    current, shown = library.load(run), None
    while follow and current.live:
        info = current.info
        if info.epochs != shown:
            shown = info.epochs
            terminal.note(
                progress_line(info.search_seconds, info.evaluations, info.plans, info.best)
            )
        sleep(0.5)
        current = library.load(run)
    show_summary(library.load(run).summary(), as_json)


def _solve_batches(shop: str, keywords: dict[str, Any], as_json: bool) -> None:
    """`solve --batches`, with the keywords of `solve`. Exits 3 unless every part is placed."""
    settings = dict(keywords["settings"])
    weights = settings.pop("batch_weights", None)
    try:
        with showing_progress() as show:
            keywords = keywords | {"settings": settings, "progress": show}
            batches = library.plan_batches(shop, weights=weights, **keywords)
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    if as_json:
        terminal.print_json(
            {
                "name": batches.shop.name,
                "folder": str(batches.folder),
                "batches": batches.summary().to_dict("records"),
                "never_fit": batches.never_fit,
                "left": batches.left,
            }
        )
    else:
        _show_batches(batches)
    if batches.never_fit or batches.left:
        raise typer.Exit(3)


def _show_batches(batches: library.Batches) -> None:
    from islands.batches.records import ROUTING

    count, parts = len(batches.batches), len(batches.shop.parts.names)
    placed = parts - len(batches.left) - len(batches.never_fit)
    series = f"{count} batch{'es' * (count != 1)}"
    say(f"{batches.shop.name}: {placed} of {parts} part types in {series}", "bold")
    if count:
        names = list(dict.fromkeys(name for batch in batches.batches for name in batch.objectives))
        rows = [
            [batch.run, batch.plan, *map(batch.objectives.get, names), ", ".join(batch.parts)]
            for batch in batches.batches
        ]
        say()
        terminal.table(["run", "plan", *names, "parts"], rows)
    for part, reason in batches.never_fit.items():
        say(f'\nPart "{part}" can never fit: {reason}.')
    if batches.left:
        say(f"\nNo batch was found for: {', '.join(batches.left)}.")
        say("Try again with a greater budget and --continue.")
    if count:
        first = batches.batches[0]
        run = batches.folder.child(first.run)
        say(f"\nAll routings are in {batches.folder.child(ROUTING)}. For one batch in full:")
        say(f"  {command_line('export', run.public, 'batch.xlsx', '--plan', first.plan)}")
