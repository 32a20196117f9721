"""`islands new`: a starter shop to fill in, or a random one."""

from typing import Annotated

import typer

from islands.cli import options, terminal


def new(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="production, inspection, loading or scheduling.")
    ],
    file: options.ShopFile,
    machines: Annotated[int | None, typer.Option(metavar="N", help="Machines (5).")] = None,
    parts: Annotated[int | None, typer.Option(metavar="N", help="Part types (10).")] = None,
    operations: Annotated[
        int | None, typer.Option(metavar="N", help="Operations over all parts.")
    ] = None,
    alternatives: Annotated[
        int | None, typer.Option(metavar="N", help="The most machines that can do one operation.")
    ] = None,
    tight: Annotated[bool, typer.Option("--tight", help="Leave little spare capacity.")] = False,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The same seed gives the same shop (1).")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write a small starter shop to fill in. With a size or a seed, write a random shop."""
    from problems.shop.generating import random_shop
    from problems.shop.saving import save_shop
    from problems.shop.starters import starter_advice, starter_shop

    starter = not tight and {machines, parts, operations, alternatives, seed} == {None}
    if starter:
        shop = starter_shop(kind)
    else:
        shop = random_shop(
            kind,
            machines=5 if machines is None else machines,
            parts=parts,
            operations=operations,
            alternatives=alternatives,
            tight=tight,
            seed=1 if seed is None else seed,
        )
    terminal.show_written(save_shop(shop, file, overwrite=force, template=starter), as_json)
    if not as_json:
        advice = f"{starter_advice(kind)}\nThen: " if starter else "Next: "
        terminal.say(advice + terminal.command_line("check" if starter else "solve", file))
