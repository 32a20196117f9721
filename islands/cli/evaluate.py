"""`islands evaluate`: score a planner's plan."""

from dataclasses import asdict
from typing import Annotated

import typer

from islands.cli import options, terminal
from problems.errors import counted


def evaluate(
    shop: options.ShopArgument,
    plan: Annotated[
        str,
        typer.Argument(
            metavar="PLAN", help="An exported plan, or any table of part, operation and machine."
        ),
    ],
    plan_id: Annotated[
        str | None, typer.Option("--plan", metavar="ID", help="Which one, if PLAN holds several.")
    ] = None,
    kind: options.Kind = None,
    sets: options.Sets = None,
    as_json: options.Json = False,
) -> None:
    """Score a plan, and list each limit that it breaks."""
    from islands.analysis import evaluating

    settings = options.settings_from(sets)
    result = evaluating.evaluate(shop, plan, plan_id=plan_id, kind=kind, settings=settings)
    if as_json:
        terminal.print_json(
            {
                "feasible": result.feasible,
                "objectives": result.values,
                "violation": float(result.violation),
                "breaches": [asdict(breach) for breach in result.breaches],
            }
        )
        return
    terminal.table(["objective", "value"], result.values.items())
    count = len(result.breaches)
    if count:
        terminal.say(f"\nNot feasible. The plan breaks {counted(count, 'limit')}:", "red")
        terminal.say("\n".join(f"- {breach.message}" for breach in result.breaches))
    else:
        terminal.say("\nFeasible: the plan keeps every limit.", "green")
