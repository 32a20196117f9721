"""`islands solve --batches`."""

from typing import Any

import typer

from islands.cli import terminal
from islands.cli.progress import showing_progress
from islands.cli.terminal import command_line, say
from islands.solving.batch_records import ROUTING, Batches
from islands.solving.batches import plan_batches


def solve_batches(shop: str, options: dict[str, Any], as_json: bool) -> None:
    """`options` are the keywords of `solve`. Exits 3 unless every part is placed."""
    settings = dict(options["settings"])
    weights = settings.pop("batch_weights", None)
    try:
        with showing_progress() as show:
            keywords: dict[str, Any] = options | {"settings": settings, "progress": show}
            batches = plan_batches(shop, weights=weights, **keywords)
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
        _print(batches)
    if batches.never_fit or batches.left:
        raise typer.Exit(3)


def _print(batches: Batches) -> None:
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
        say(f"  {command_line('export', run, 'batch.xlsx', '--plan', first.plan)}")
