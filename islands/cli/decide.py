"""The commands that turn runs into a decision: `pick`, `report`, `export` and `compare`."""

import math
from typing import Annotated, Any

import typer

import islands as library
from islands.cli import options, terminal

#: The columns that `compare` prints, and their headings.
COMPARE_COLUMNS = {
    "plans": "plans",
    "evaluations": "evaluations",
    "hypervolume": "hypervolume",
    "hypervolume_share": "of the union's",
    "igd_plus": "IGD+",
    "epsilon": "epsilon",
}


def pick(
    run: options.RunArgument,
    weights: Annotated[
        str | None,
        typer.Option("--weights", metavar="A=3,B=1", help="How much each objective matters."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option("--where", metavar='"A<=300"', help="A limit to keep. Repeat it for more."),
    ] = None,
    shortlist: Annotated[
        int, typer.Option("--shortlist", metavar="N", help="Show up to N plans that really differ.")
    ] = 1,
    as_json: options.Json = False,
) -> None:
    """Choose a plan: the balanced one, or by weights, within limits."""
    from islands.inputs.preferences import parse_limits
    from islands.runs.decision_rules import shortfalls, within

    loaded = library.load(run)
    chosen = library.pick(loaded, weights=weights, where=where, shortlist=shortlist)
    front, names = loaded.front, [objective.name for objective in loaded.objectives]
    normalised = shortfalls(front, loaded.objectives)
    plans = [
        {
            "plan": front["plan"].iloc[row],
            "values": front[names].iloc[row].to_dict(),
            "shortfalls": dict(zip(names, normalised[row], strict=True)),
        }
        for row in front.index.get_indexer(chosen.index)
    ]
    result = {
        "run": str(loaded.folder),
        "status": loaded.status,
        **plans[0],
        "rule": "balanced" if weights is None else "weights",
        "plans": len(front),
        "within_limits": int(within(front, parse_limits(where, names)).sum()),
        "best": {each.name: front[each.name].agg(each.sense) for each in loaded.objectives},
        "shortlist": plans,
    }
    if as_json:
        terminal.print_json(result)
    else:
        _show_pick(result, shortlist, loaded.folder.public)


def report(
    run: options.RunArgument,
    out: Annotated[
        str | None,
        typer.Option("--out", metavar="FILE", help="By default, report.html in the run's folder."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write one HTML page to explore a run's plans, which works offline."""
    written = library.report(run, out)
    if as_json:
        terminal.print_json({"report": written})
    else:
        terminal.say(f"Wrote {written}. Open it in a web browser.")


def export(
    run: options.RunArgument,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="NAME.xlsx, .csv, .parquet or .json, or a folder for CSV files."
        ),
    ],
    plan: Annotated[
        str | None, typer.Option(metavar="ID", help='Write this plan, "recommended" or "balanced".')
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write only this table, such as routing.")
    ] = None,
    routings: Annotated[
        bool, typer.Option("--routings", help="With the front, write every plan's routing.")
    ] = False,
    days: Annotated[
        str | None,
        typer.Option(metavar="N", help='The working days that the lists print (2), or "all".'),
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write the front, or one plan, in your own names."""
    files = library.export(
        run, file, plan=plan, table=table, routings=routings, days=days, overwrite=force
    )
    terminal.show_written(files, as_json)


def compare(
    runs: Annotated[
        list[str],
        typer.Argument(metavar="RUN RUN...", help="Runs of one shop or of its variants."),
    ],
    as_json: options.Json = False,
) -> None:
    """Compare runs by coverage, hypervolume, IGD+ and epsilon."""
    comparison = library.compare(*runs)
    rows = comparison.table.reset_index().to_dict("records")
    coverage, plans = comparison.coverage.to_numpy(), comparison.recommended.to_dict("records")
    if as_json:
        scale = {"ideal": comparison.ideal, "nadir": comparison.nadir}
        shops = {"recommended": plans, "differences": comparison.differences}
        terminal.print_json(
            {"runs": rows, "coverage": coverage, "estimated": comparison.estimated} | scale | shops
        )
        return
    names = [f"{number}  {row['run']}" for number, row in enumerate(rows, 1)]
    if comparison.differences:
        terminal.say(f"The shops differ in {', '.join(comparison.differences)}.")
        terminal.table(
            ["recommended plan of", *comparison.recommended.columns],
            [[n, *map(_indicator_cell, p.values())] for n, p in zip(names, plans, strict=True)],
        )
        terminal.say("Single runs also differ by chance. islands what-if measures by how much.\n")
    terminal.table(
        ["run", "algorithm", *COMPARE_COLUMNS.values()],
        [
            [name, row["algorithm"], *(_indicator_cell(row[key]) for key in COMPARE_COLUMNS)]
            for name, row in zip(names, rows, strict=True)
        ],
    )
    terminal.say("More hypervolume is better, and less IGD+ and epsilon.")
    if comparison.estimated:
        estimated = ", ".join(COMPARE_COLUMNS[name] for name in comparison.estimated)
        terminal.say(f"Estimated from samples: {estimated}.")
    terminal.say()
    terminal.say(
        "Coverage: the share of the column's plans that the row's run dominates or equals."
    )
    terminal.table(
        ["run", *(str(number) for number in range(1, len(rows) + 1))],
        [
            [name, *map(_indicator_cell, shares)]
            for name, shares in zip(names, coverage, strict=True)
        ],
    )


def _show_pick(result: dict[str, Any], wanted: int, run: str) -> None:
    """Print the result of `pick` as text. `wanted` is the length of the shortlist asked for."""
    plans, allowed = result["plans"], result["within_limits"]
    pool = f"{plans:,} plans"
    if allowed < plans:
        pool = f"the {allowed:,} within the limits, out of {pool}"
    rule = "the most balanced" if result["rule"] == "balanced" else "the best by your weights"
    reason = "the only one on the front" if plans == 1 else f"{rule} of {pool}"
    terminal.say(f"Plan {result['plan']} is {reason}.", "bold")
    terminal.say()
    if wanted == 1:
        _show_plan(result)
    else:
        _show_shortlist(result, wanted)
    if result["status"] == "running":
        terminal.note("The run has not ended, and a better plan may yet replace this one.")
    terminal.say()
    save = terminal.command_line("export", run, "plan.xlsx", "--plan", result["plan"])
    terminal.say(f"To save it: {save}")


def _show_plan(result: dict[str, Any]) -> None:
    best, shortfall = result["best"], result["shortfalls"]
    rows = [
        [name, value, best[name], abs(value - best[name]), round(100 * shortfall[name])]
        for name, value in result["values"].items()
    ]
    terminal.table(["objective", "this plan", "best", "gives up", "shortfall, %"], rows)
    terminal.say("A shortfall is 0 % at the front's best value and 100 % at its worst.")


def _show_shortlist(result: dict[str, Any], wanted: int) -> None:
    plans = result["shortlist"]
    rows = [[plan["plan"], *plan["values"].values(), _best_in(plan, plans)] for plan in plans]
    terminal.table(["plan", *result["values"], "leads this list in"], rows)
    if len(plans) < min(wanted, result["within_limits"]):
        terminal.say("Every other plan is much like one of these.")


def _best_in(plan: dict[str, Any], plans: list[dict[str, Any]]) -> str:
    """The objectives in which this plan is the best of the shortlist, unless all are equal."""

    def is_best(name: str) -> bool:
        column = [other["shortfalls"][name] for other in plans]
        return bool(plan["shortfalls"][name] == min(column) < max(column))

    return ", ".join(filter(is_best, plan["values"]))


def _indicator_cell(value: float) -> float | None:
    if math.isnan(value):
        return None
    return round(value, 4) or float(f"{value:.3g}")  # a volume in many objectives is tiny
