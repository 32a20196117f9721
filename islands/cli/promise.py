"""The command `promise`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import islands as library
from islands.cli import options, terminal
from islands.cli.terminal import command_line, say
from problems.errors import InputError

#: The most orders that are named for one option, and likewise of those that were late already.
MAX_NAMED = 4


def promise(
    current: Annotated[
        str,
        typer.Argument(metavar="RUN|PLAN", help="The current plan: a run, or a file with --shop."),
    ],
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="The new order's product.")
    ] = None,
    like: Annotated[
        str | None, typer.Option(metavar="ORDER", help="Or an order that has the same routing.")
    ] = None,
    quantity: Annotated[float | None, typer.Option(metavar="N", help="How many units.")] = None,
    order: Annotated[
        str | None, typer.Option(metavar="FILE", help="Or the new order as rows of the tables.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="What to call the new order.")
    ] = None,
    release: Annotated[
        str | None, typer.Option(metavar="MOMENT", help="When the new order can begin.")
    ] = None,
    plan: Annotated[
        str, typer.Option(metavar="ID", help='The run\'s plan, "recommended" or "balanced".')
    ] = "recommended",
    shop: Annotated[
        str | None,
        typer.Option("--shop", metavar="SHOP", help="The shop as it is now. By default the run's."),
    ] = None,
    columns: options.Columns = None,
    sets: options.Sets = None,
    freeze: Annotated[
        str | None, typer.Option(metavar="MOMENT", help="Hold what the plan starts before then.")
    ] = None,
    max_changes: Annotated[
        int, typer.Option(metavar="N", help="Move at most so many operations of other orders.")
    ] = 12,
    evaluations: Annotated[
        str | None, typer.Option(metavar="N", help="Moves to try. By default a few seconds' worth.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives another search.")] = 0,
    keep: Annotated[
        int | None,
        typer.Option(metavar="OPTION", help="Save this option as a run."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="RUN", help="A new folder or URI for --keep.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the earliest date for a new order that hurts nobody, and whom earlier dates hurt."""
    from islands.runs.folder import Folder
    from islands.runs.new_folder import refuse_occupied

    if out is not None:
        if keep is None:
            raise InputError("--out saves an option. Choose one with --keep, such as --keep 1.")
        refuse_occupied(Folder(out))
    terminal.leave_notes_to_the_result()
    keywords: dict[str, Any] = {"product": product, "like": like, "quantity": quantity}
    keywords |= {"order": order, "name": name, "release": release, "plan": plan, "shop": shop}
    keywords |= {"freeze": freeze, "max_changes": max_changes, "evaluations": evaluations}
    settings = options.settings_from(sets, columns)
    found = library.promise(current, settings=settings, seed=seed, **keywords)
    run = None if keep is None else found.keep(keep, out).folder.public
    result = _as_json(found) | {"run": run}
    if as_json:
        terminal.print_json(result)
        return
    _show(result)
    terminal.show_notes(found.notes)
    say()
    if run is None:
        say("To make an option the plan, repeat this command with --keep OPTION --out RUN.")
    else:
        say(f"Option {keep} is saved in {run}.")
        export = command_line("export", run, "plan.xlsx", "--plan", "recommended")
        terminal.next_steps({"print its lists and its changes": export})


def _as_json(found: library.Promise) -> dict[str, Any]:
    from islands.runs.summary import json_rows

    rows, harm = json_rows(found.options), json_rows(found.harm)
    for row in rows:
        row["harm"] = [each for each in harm if each["option"] == row["option"]]
    date = None if found.date is None else rows[0]["finish"]
    told = {"orders": found.orders, "date": date, "time_unit": found.shop.clock.unit}
    return told | {"options": rows, "notes": found.notes}


def _show(result: dict[str, Any]) -> None:
    orders, date = ", ".join(result["orders"]), result["date"]
    if date is None:
        say(f"No date was found for {orders} that hurts nobody.", "bold")
    else:
        when = date if isinstance(date, str) else f"{terminal.figure(date)} {result['time_unit']}"
        say(f"{orders} can be finished by {when} without hurting any order.", "bold")
    say()
    columns = ("option", "finish", "changes", "added_tardiness")
    terminal.table(
        ["option", "finish", "changes", "added tardiness", "makes late", "delays, already late"],
        [
            [*map(row.get, columns), _named(row["harm"], False), _named(row["harm"], True)]
            for row in result["options"]
        ],
    )
    say(f"The added tardiness is weighted, and in {result['time_unit']}.")
    if any(max(row["makes_late"], row["delays"]) > MAX_NAMED for row in result["options"]):
        say("--json names every order, with its old and its new finish.")


def _named(harm: list[dict[str, Any]], was_late: bool) -> str:
    from problems.shop.faults import abridged

    return abridged([each["part"] for each in harm if each["was_late"] == was_late], MAX_NAMED)
