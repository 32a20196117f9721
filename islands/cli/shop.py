"""The commands that work on a shop without searching: `new`, `check`, `convert`, `evaluate`."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any

import typer

import islands as library
from islands.cli import options, terminal
from problems.errors import InputError, counted

#: The most entries of a list that `check` prints.
MAX_LISTED = 12
#: What `check` counts, by its key in the overview.
NOUNS = {
    **{"machines": "machine", "work_centers": "work centre", "plants": "plant", "parts": "part"},
    **{"products": "product", "operations": "operation", "alternatives": "alternative"},
    **{"tools": "tool", "setups": "setup", "precedence": "precedence rule"},
    **{"changeovers": "changeover", "calendars": "calendar", "closings": "closing"},
    **{"resources": "resource", "running_operations": "running operation", "pins": "pin"},
}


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
    from problems.shop.starter_shop import starter_advice, starter_shop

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


def check(
    shop: options.ShopArgument,
    kind: options.Kind = None,
    sets: options.Sets = None,
    as_json: options.Json = False,
) -> None:
    """List all the faults of a shop, or show how it was understood."""
    from problems.shop.faults import Faults, ShopWarning
    from problems.shop.overview import overview
    from problems.shop.reader import read_with_diagnostics

    noted = Faults()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShopWarning)
        try:
            understood = overview(
                read_with_diagnostics(shop, kind, options.settings_from(sets), noted)
            )
            faults = {"faults": [], "fault_count": 0}
        except InputError as error:
            understood, faults = {}, _faults_as_json(error)
    warned = [str(warning.message) for warning in caught]
    ok = bool(understood) and not understood["obstacles"]
    if as_json:
        terminal.print_json(
            {"ok": ok, **faults, "warnings": warned, "ignored": noted.ignored, **understood}
        )
    elif understood:
        terminal.say("\n".join(_overview_lines(understood)))
    if noted.ignored and not as_json:
        terminal.say(f"Ignored: {_truncated(noted.ignored, len(noted.ignored))}")
    for message in warned:
        terminal.note(f"Warning: {message}")
    if not ok:
        terminal.error("\n".join(_error_lines(faults, understood)))
        raise typer.Exit(2)


def convert(
    shop: options.ShopArgument,
    file: options.ShopFile,
    kind: options.Kind = None,
    sets: options.Sets = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write a shop as a workbook, as JSON, or as a folder of CSV files."""
    checked = library.read_shop(shop, kind=kind, settings=options.settings_from(sets))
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
) -> None:
    """Score a plan, and list each limit that it breaks."""
    settings = options.settings_from(sets)
    result = library.evaluate(shop, plan, plan_id=plan_id, kind=kind, settings=settings)
    if as_json:
        terminal.print_json(
            {
                "feasible": result.feasible,
                "objectives": result.values,
                "violation": float(result.violation),
                "breaches": [asdict(breach) for breach in result.breaches],
                "notes": result.notes,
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
    for note in result.notes:
        terminal.say(f"Note: {note}")


def _faults_as_json(error: InputError) -> dict[str, Any]:
    """The faults that an error lists, and how many there are in all."""
    from problems.shop.faults import Fault, Place

    faults = getattr(error, "faults", ()) or [Fault(Place(), None, str(error))]
    listed = [
        {
            "file": fault.place.file or None,
            "table": fault.place.table or None,
            "row": fault.row,
            "cause": fault.cause,
            "message": str(fault),
        }
        for fault in faults
    ]
    return {"faults": listed, "fault_count": getattr(error, "total", 1)}


def _error_lines(faults: dict[str, Any], understood: dict[str, Any]) -> Iterator[str]:
    """Why `check` fails: faults in the tables, or reasons why no plan can be feasible."""
    if understood:
        yield "the tables are in order, but no plan can be feasible:"
        yield from (f"- {obstacle}" for obstacle in understood["obstacles"])
    if faults["fault_count"] > 1:
        yield f"the shop has {faults['fault_count']:,} faults:"
    yield from (fault["message"] for fault in faults["faults"])
    if more := faults["fault_count"] - len(faults["faults"]):
        yield f"... and {more:,} more."


def _overview_lines(understood: dict[str, Any]) -> Iterator[str]:
    """The shop as it was understood: its size, settings, objectives, transport and capacity."""
    yield f"{understood['name']}: {understood['kind']}"
    sizes = [counted(understood[key], noun) for key, noun in NOUNS.items() if understood[key]]
    yield f"Size: {', '.join(sizes)}"
    settings = {
        k: v for k, v in understood["settings"].items() if k not in ("kind", "name", "note")
    }
    if settings:
        yield f"Settings: {', '.join(f'{k}={str(v).lower()}' for k, v in settings.items())}"
    for label, default in (("Objectives", True), ("On request", False)):
        chosen = [each for each in understood["objectives"] if each["default"] == default]
        if names := [each["name"] + " (maximised)" * (each["sense"] == "max") for each in chosen]:
            yield f"{label}: {', '.join(names)}"
    yield from _transport_lines(understood["transport"], understood["plants"])
    yield from _capacity_lines(understood["capacity"])
    if idle := understood["idle_machines"]:
        yield f"Machines that no operation can use: {_truncated(idle, len(idle))}"
    notes = [note for note in (understood["settings"].get("note"), *understood["notes"]) if note]
    yield from (f"Note: {note}" for note in notes[:MAX_LISTED])
    if notes[MAX_LISTED:]:
        yield f"... and {counted(len(notes) - MAX_LISTED, 'more note')}, which --json lists."


def _transport_lines(links: dict[str, Any] | None, plants: int) -> Iterator[str]:
    if links is None:
        yield f"Transport: no table, so every trip{' within a plant' * (plants > 1)} takes 0"
        return
    complete = not links["one_way"] and not links["missing"]
    yield f"Transport: {counted(links['trips'], 'trip')}" + complete * ", all linked both ways"
    for key, label, word in (("one_way", "one-way", " to "), ("missing", "missing", " and ")):
        if pairs := [word.join(pair) for pair in links[key]]:
            yield f"  {label} links: {_truncated(pairs, links[f'{key}_count'])}"
    if links["one_way"]:
        yield "  If a trip also serves the way back, set two_way_transport to true."


def _capacity_lines(capacity: dict[str, Any]) -> Iterator[str]:
    least = terminal.figure(capacity["least_work"])
    if capacity["total"] is None:
        yield f"Capacity: not all machines have a limit. All parts take at least {least}"
    else:
        yield (
            f"Capacity: {terminal.figure(capacity['total'])} in all. Making every part takes at "
            f"least {least} ({capacity['least_share']:.0%}), and "
            f"{capacity['average_share']:.0%} on average machines"
        )
    if fullest := capacity["fullest"]:
        yield f"  {fullest['machine']} is {fullest['share']:.0%} full with work that only it can do"


def _truncated(entries: list[str], count: int) -> str:
    """The first few entries of a list of `count`, and how many more there are."""
    return "; ".join(entries[:MAX_LISTED]) + (
        f"; and {count - MAX_LISTED:,} more" if count > MAX_LISTED else ""
    )
