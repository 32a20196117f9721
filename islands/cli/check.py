"""`islands check`: all of a shop's faults, or what was understood of it."""

import warnings
from collections.abc import Iterator
from typing import Any

import typer

from islands.cli import options, terminal
from problems.errors import InputError, counted

SHOWN = 12


def check(
    shop: options.ShopArgument,
    kind: options.Kind = None,
    sets: options.Sets = None,
    as_json: options.Json = False,
) -> None:
    """List all the faults of a shop, or show how it was understood."""
    from problems.shop.faults import Faults, ShopWarning
    from problems.shop.overview import overview
    from problems.shop.reading import read_noting

    noted = Faults()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShopWarning)
        try:
            seen = overview(read_noting(shop, kind, options.settings_from(sets), noted))
            found = {"faults": [], "fault_count": 0}
        except InputError as error:
            seen, found = {}, _faults(error)
    doubts = [str(warning.message) for warning in caught]
    ok = bool(seen) and not seen["obstacles"]
    if as_json:
        terminal.print_json(
            {"ok": ok, **found, "warnings": doubts, "ignored": noted.ignored, **seen}
        )
    elif seen:
        terminal.say("\n".join(_understood(seen)))
    if noted.ignored and not as_json:
        terminal.say(f"Ignored: {_some(noted.ignored, len(noted.ignored))}")
    for doubt in doubts:
        terminal.note(f"Warning: {doubt}")
    if not ok:
        terminal.error("\n".join(_complaints(found, seen)))
        raise typer.Exit(2)


def _faults(error: InputError) -> dict[str, Any]:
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


def _complaints(found: dict[str, Any], seen: dict[str, Any]) -> Iterator[str]:
    if seen:
        yield "the tables are in order, but no plan can be feasible:"
        yield from (f"- {obstacle}" for obstacle in seen["obstacles"])
    if found["fault_count"] > 1:
        yield f"the shop has {found['fault_count']:,} faults:"
    yield from (fault["message"] for fault in found["faults"])
    if more := found["fault_count"] - len(found["faults"]):
        yield f"... and {more:,} more."


def _understood(seen: dict[str, Any]) -> Iterator[str]:
    yield f"{seen['name']}: {seen['kind']}"
    nouns = ("machines", "plants", "parts", "operations", "alternatives", "tools", "setups")
    sizes = [counted(seen[noun], noun[:-1]) for noun in nouns if seen[noun]]
    sizes += [counted(seen["precedence"], "precedence rule")] if seen["precedence"] else []
    yield f"Size: {', '.join(sizes)}"
    settings = {k: v for k, v in seen["settings"].items() if k not in ("kind", "name", "note")}
    if settings:
        yield f"Settings: {', '.join(f'{k}={str(v).lower()}' for k, v in settings.items())}"
    for label, default in (("Objectives", True), ("On request", False)):
        chosen = [each for each in seen["objectives"] if each["default"] == default]
        if names := [each["name"] + " (maximised)" * (each["sense"] == "max") for each in chosen]:
            yield f"{label}: {', '.join(names)}"
    yield from _transport(seen["transport"], seen["plants"])
    yield from _capacity(seen["capacity"])
    if idle := seen["idle_machines"]:
        yield f"Machines that no operation can use: {_some(idle, len(idle))}"
    notes = [note for note in (seen["settings"].get("note"), *seen["notes"]) if note]
    yield from (f"Note: {note}" for note in notes[:SHOWN])
    if notes[SHOWN:]:
        yield f"... and {counted(len(notes) - SHOWN, 'more note')}, which --json lists."


def _transport(links: dict[str, Any] | None, plants: int) -> Iterator[str]:
    if links is None:
        yield f"Transport: no table, so every trip{' within a plant' * (plants > 1)} takes 0"
        return
    complete = not links["one_way"] and not links["missing"]
    yield f"Transport: {counted(links['trips'], 'trip')}" + complete * ", all linked both ways"
    for key, label, word in (("one_way", "one-way", " to "), ("missing", "missing", " and ")):
        if pairs := [word.join(pair) for pair in links[key]]:
            yield f"  {label} links: {_some(pairs, links[f'{key}_count'])}"
    if links["one_way"]:
        yield "  If a trip also serves the way back, set two_way_transport to true."


def _capacity(capacity: dict[str, Any]) -> Iterator[str]:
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


def _some(entries: list[str], count: int) -> str:
    return "; ".join(entries[:SHOWN]) + (f"; and {count - SHOWN:,} more" if count > SHOWN else "")
