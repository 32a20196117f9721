"""`islands check`: the faults of a shop, or how it was understood."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer

from islands.cli import options, terminal
from problems.errors import InputError, counted

if TYPE_CHECKING:
    from problems.shop.faults import HeaderReading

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
#: How `check` words what a header means, where that is not the name of a column.
MEANINGS = {"": "not used", "own": "your own", "unit": "the unit of a time"}
TIMES = {"time": "time per unit", "lot_time": "time per lot"}


def check(
    shop: options.ShopArgument,
    kind: options.Kind = None,
    sets: options.Sets = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
    write_columns: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Save how the headers were taken, to edit for --columns."
        ),
    ] = None,
    force: options.Force = False,
) -> None:
    """List all the faults of a shop, or show how it was understood."""
    from islands.analysis.overview import overview
    from islands.runs.folder import downloaded
    from problems.shop.faults import Faults, ShopWarning
    from problems.shop.formats.columns_file import save_columns
    from problems.shop.reader import read_with_diagnostics

    noted, settings = Faults(), options.settings_from(sets, columns)
    understood, failure = dict[str, Any](), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShopWarning)
        try:
            with downloaded(shop) as source:
                understood = overview(read_with_diagnostics(source, kind, settings, noted))
        except InputError as error:
            failure = error
    warned, headers = list(dict.fromkeys(str(each.message) for each in caught)), noted.all_headers()
    ok, ignored = bool(understood) and not understood["obstacles"], list(map(str, noted.ignored))
    if as_json:
        taken = [
            {"sheet": each.place.sheet, **each._asdict(), "place": str(each.place)}
            for each in headers
        ]
        terminal.print_json(
            {
                "ok": ok,
                **_faults_as_json(failure),
                "warnings": warned,
                "ignored": ignored,
                "columns": taken,
            }
            | {"notes": noted.notes, **understood}
        )
    else:
        lines = [*_header_lines(headers), *(_overview_lines(understood) if understood else ())]
        lines += [] if understood else [f"Note: {note}" for note in noted.notes]
        if (ignored or (failure and headers)) and not (columns or write_columns):
            mapping = terminal.command_line("check", shop, "--write-columns", "columns.xlsx")
            lines.append(f"For a columns file to start from: {mapping}")
        for line in lines:
            terminal.say(line)
    if write_columns is not None:
        written = save_columns(noted, settings, kind, write_columns, force)
        terminal.note(f"Wrote {written}. Fill in what is missing, and give it with --columns.")
    for message in warned:
        terminal.note(f"Warning: {message}")
    if not ok:
        terminal.error("\n".join(_error_lines(failure, understood)))
        raise typer.Exit(2)


def _header_lines(readings: Sequence[HeaderReading]) -> Iterator[str]:
    """How each sheet and each header was taken, if any has another name than ours."""

    def told(each: HeaderReading) -> str:
        name = each.header or each.place.sheet
        if each.meaning in (name, name.rsplit(".", 1)[0]) and not each.unit:
            return name
        meaning = MEANINGS.get(each.meaning, each.meaning)
        if each.place.table == "operations" and each.meaning in TIMES:
            meaning = TIMES[each.meaning]
        return f'"{name}" is {meaning}' + f" in {each.unit}" * bool(each.unit)

    sheets = [list(map(told, own)) for _, own in groupby(readings, lambda each: each.place.sheet)]
    if any(text.startswith('"') for sheet in sheets for text in sheet):
        yield from (sheet + f": {', '.join(headers)}" * bool(headers) for sheet, *headers in sheets)
        yield ""


def _faults_as_json(error: InputError | None) -> dict[str, Any]:
    """The faults that an error lists, and how many there are in all."""
    from problems.shop.faults import Fault, Place

    if error is None:
        return {"faults": [], "fault_count": 0}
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


def _error_lines(failure: InputError | None, understood: dict[str, Any]) -> Iterator[str]:
    """Why `check` fails: faults in the tables, or reasons why no plan can be feasible."""
    from problems.shop.faults import ShopError, one_line_a_cause

    if failure is None:
        yield "the tables are in order, but no plan can be feasible:"
        yield from (f"- {obstacle}" for obstacle in understood["obstacles"])
    elif not isinstance(failure, ShopError):
        yield str(failure)
    else:
        lines = [line for line, _ in one_line_a_cause(failure.faults)]
        if len(lines) > 1:
            yield f"the shop has {len(lines):,} faults:"
        yield from lines
        if more := failure.total - len(failure.faults):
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
        shown = {k: str(v).lower() if isinstance(v, bool) else v for k, v in settings.items()}
        yield f"Settings: {', '.join(f'{k}={v}' for k, v in shown.items())}"
    for label, default in (("Objectives", True), ("On request", False)):
        chosen = [each for each in understood["objectives"] if each["default"] == default]
        if names := [each["name"] + " (maximised)" * (each["sense"] == "max") for each in chosen]:
            yield f"{label}: {', '.join(names)}"
    yield from _transport_lines(understood["transport"], understood["plants"])
    yield from _capacity_lines(understood["capacity"])
    if understood["uncertainty"]:
        yield f"Replays: {understood['uncertainty']}"
    for route in understood["routes"]:
        steps = [f"{step['operation']} ({step['where']})" for step in route["steps"]]
        more = f" and {len(steps) - MAX_LISTED:,} more" * (len(steps) > MAX_LISTED)
        order = ", then " if route["in_order"] else ", "
        yield f"Route of {route['part']}: {order.join(steps[:MAX_LISTED])}{more}"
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
