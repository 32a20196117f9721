"""`islands exact`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from islands.cli import options, terminal
from islands.cli.terminal import figure, say

if TYPE_CHECKING:
    from islands.exact.solve_exactly import ExactResult


def exact(
    shop: Annotated[
        str, typer.Argument(metavar="SHOP", help="A shop; or a run, to start from its best plan.")
    ],
    objective: Annotated[
        str | None,
        typer.Option(
            "--objective", "--objectives", metavar="A", help="By default, the first usual one."
        ),
    ] = None,
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="A=3,B=1",
            help="A weighted sum, in the objectives' own units. For loading, the paper's fitness.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar='"A<=300"', help="A limit. Repeat it for more.")
    ] = None,
    time: Annotated[
        str, typer.Option("--time", metavar="TIME", help="The most seconds, or like 5m, 8h.")
    ] = "60",
    kind: options.Kind = None,
    sets: options.Sets = None,
    start_from: Annotated[
        str | None,
        typer.Option(metavar="PLAN|RUN", help="Start from its best plan. A run keeps the bound."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The solver's seed.")] = 0,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Threads: by default, at least one for each core."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Save the plan, as export does.")
    ] = None,
    overwrite: options.Force = False,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Find the best plan for one objective or a weighted sum, with a bound or a proof."""
    from islands.analysis.export import check_destination, export
    from islands.exact.solve_exactly import ExactInterrupted, solve_exactly

    terminal.leave_notes_to_the_result()
    if out is not None:
        check_destination(out, overwrite)
    try:
        result = solve_exactly(
            shop,
            objective=objective,
            weights=weights,
            where=where,
            time=time,
            kind=kind,
            settings=options.settings_from(sets, columns),
            start_from=start_from,
            seed=seed,
            workers=workers,
        )
        status = 0 if result.value is not None else 3
    except ExactInterrupted as interruption:
        result, status = interruption.result, 130
    if as_json:
        _print_json(result)
    else:
        _print(result, saved=out is not None)
        terminal.show_notes(result.notes)
    if out is not None and result.value is not None:
        files = export(result, out, overwrite=overwrite)
        terminal.note(f"Wrote {', '.join(map(str, files))}.")
    raise typer.Exit(status)


def _print_json(result: ExactResult) -> None:
    plan = None if result.value is None else result.plan().to_dict("records")
    facts = ("question", "status", "proven", "value", "bound", "gap", "seconds", "notes")
    terminal.print_json(
        {
            "name": result.shop.name,
            "kind": result.shop.kind,
            "objective": {"name": result.objective.name, "sense": result.objective.sense},
            **{fact: getattr(result, fact) for fact in facts},
            "objectives": result.values,
            "plan": plan,
        }
    )


def _print(result: ExactResult, saved: bool) -> None:
    best, better = ("least", "less") if result.objective.sense == "min" else ("greatest", "more")
    say(f"{result.shop.name} ({result.shop.kind}): the {best} {result.question}", "bold")
    taken = f"{result.seconds:.1f} s"
    if result.value is None:
        if result.proven:
            say(f"Proven in {taken}: there is no such plan.")
        else:
            say(f"No plan was found in {taken}, and none is ruled out.")
            say("Give it more --time, or a run to --start-from.")
        return
    value = f"{result.objective.name} {result.value:.10g}"
    if result.proven:
        say(f"{value}, proven optimal in {taken}.")
    elif result.status == "relaxed":
        say(f"{value} in {taken}, without the run's extra constraints.")
        if result.bound is not None:
            say(f"With them too, no plan has {better} than {figure(result.bound)}.")
    elif result.bound is None:
        say(f"{value}, not proven in {taken}. There is no bound yet.")
    else:
        say(f"{value}, not proven in {taken}.")
        gap = "" if result.gap is None else f": a gap of {result.gap:.2%}"
        say(f"No plan has {better} than {figure(result.bound)}{gap}.")
    say()
    terminal.table(["objective", "value"], result.values.items())
    if not saved:
        _print_routes(result)


def _print_routes(result: ExactResult, most: int = 30) -> None:
    routing = result.plan().dropna(subset="machine")
    routes = [
        [part, " ".join(steps["machine"])] for part, steps in routing.groupby("part", sort=False)
    ]
    say()
    terminal.table(["part", "machines"], routes[:most])
    more = f"And {len(routes) - most} more parts. " if len(routes) > most else ""
    say(f"\n{more}For the whole plan, add --out plan.xlsx or --json.")
