"""The commands that work on a shop without searching: `new`, `convert` and `evaluate`."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any

import typer

import islands as library
from islands.cli import options, terminal
from problems.errors import counted

#: So many late orders are explained, and so many more are named.
MAX_EXPLAINED, MAX_NAMED = 10, 50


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
    week: Annotated[
        bool, typer.Option("--week", help="A random week, with orders, shifts and setters.")
    ] = False,
) -> None:
    """Write a small starter shop to fill in. With a size or a seed, write a random shop."""
    from problems.examples.starter_shop import starter_advice, starter_shop

    starter = not (tight or week) and {machines, parts, operations, alternatives, seed} == {None}
    if starter:
        shop = starter_shop(kind)
    else:
        shop = library.random_shop(
            kind,
            machines=5 if machines is None else machines,
            parts=parts,
            operations=operations,
            alternatives=alternatives,
            tight=tight,
            seed=1 if seed is None else seed,
            week=week,
        )
    terminal.show_written(library.save_shop(shop, file, overwrite=force, template=starter), as_json)
    if not as_json:
        advice = f"{starter_advice(kind)}\nThen: " if starter else "Next: "
        terminal.say(advice + terminal.command_line("check" if starter else "solve", file))


def convert(
    shop: options.ShopArgument,
    file: options.ShopFile,
    kind: options.Kind = None,
    sets: options.Sets = None,
    force: options.Force = False,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Write a shop as a workbook, as JSON, or as a folder of CSV files."""
    checked = library.read_shop(shop, kind=kind, settings=options.settings_from(sets, columns))
    terminal.show_written(library.save_shop(checked, file, overwrite=force), as_json)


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
    columns: options.Columns = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Save the plan as export does, re-timed if it clashes."),
    ] = None,
    force: options.Force = False,
    extras: options.Extras = None,
) -> None:
    """Score a plan, and list each limit that it breaks."""
    terminal.leave_notes_to_the_result()
    settings = options.settings_from(sets, columns)
    result = library.evaluate(
        shop, plan, plan_id=plan_id, kind=kind, settings=settings, extras=extras or ()
    )
    if as_json:
        retimed = result.retimed and _evaluation_as_json(result.retimed)
        more = {"retimed": retimed, "exported": result.exported, "notes": result.notes}
        terminal.print_json(_evaluation_as_json(result) | more)
    else:
        _show_evaluation(result)
        if result.retimed and out is None:
            terminal.say("To save the re-timed plan, add --out FILE.")
    if out is not None:
        files = library.export(result.retimed or result, out, overwrite=force)
        terminal.note(f"Wrote {', '.join(map(str, files))}.")


def _evaluation_as_json(result: "library.Evaluation") -> dict[str, Any]:
    return {
        "feasible": result.feasible,
        "unchecked": result.unchecked,
        "objectives": result.values,
        "violation": float(result.violation),
        "breaches": [asdict(breach) for breach in result.breaches],
        "schedule": result.schedule,
    }


def _show_evaluation(result: "library.Evaluation") -> None:
    """The values and the broken limits, and what an edit costs against the exported plan."""
    from islands.cli.summary import breach_lines

    retimed = result.retimed
    before, after = result.values | result.exported, (retimed or result).values
    changes = {
        name: round(after[name] - before[name], 6)
        for name in after
        if retimed or name in result.exported
    }
    columns: dict[str, Mapping[str, float]] = {"value": result.values}
    if retimed or any(changes.values()):
        columns = ({"as exported": result.exported} if result.exported else {}) | columns
        columns |= ({"re-timed": after} if retimed else {}) | {"change": changes}
    rows = [[name, *(column.get(name) for column in columns.values())] for name in after]
    terminal.table(["objective", *columns], rows)
    if result.breaches:
        terminal.say(
            f"\nNot feasible. The plan breaks {counted(len(result.breaches), 'limit')}:", "red"
        )
        terminal.say("\n".join(breach_lines(list(map(asdict, result.breaches)))))
    elif result.unchecked:
        terminal.say(
            "\nThe plan keeps the shop's own limits, but the run's extra constraints were not "
            f"checked: {', '.join(result.unchecked)}. Name them again with --extra."
        )
    else:
        terminal.say("\nFeasible: the plan keeps every limit.", "green")
    if retimed:
        left = (
            f"still breaks {counted(len(retimed.breaches), 'limit')}"
            if retimed.breaches
            else "keeps the shop's own limits"
            if retimed.unchecked
            else "is feasible"
        )
        terminal.say(f"\nRe-timed, with the same machines and the same order of work, it {left}.")
    if facts := (retimed or result).schedule:
        _show_lateness(facts)
    terminal.show_notes(result.notes)


def _show_lateness(facts: Mapping[str, Any]) -> None:
    """The orders that an edit makes late or punctual, or with nothing to compare the late ones."""
    from islands.cli.summary import WEIGHTED, late_order_text
    from problems.shop.faults import abridged

    if not facts["due_orders"]:
        return
    late = facts.get("newly_late", facts["late"])
    count = f"\nLate: {facts['late_orders']:,} of {counted(facts['orders'], 'order')}."
    if "newly_late" in facts:
        count += f" Newly late since the export: {len(late) or 'none'}."
    terminal.say(count + WEIGHTED * facts["weighted"])
    for order in late[:MAX_EXPLAINED]:
        terminal.say(late_order_text(order))
        if order.get("delay"):
            terminal.say(f"    It was to finish at {order['was']}, but {order['delay']}.")
    if others := [f"{order['part']} ({order['by']})" for order in late[MAX_EXPLAINED:]]:
        terminal.say(f"  Late by less, as --json explains: {abridged(others, MAX_NAMED)}.")
    if facts.get("newly_on_time"):
        terminal.say(f"Now on time: {abridged(facts['newly_on_time'], MAX_NAMED)}.")
