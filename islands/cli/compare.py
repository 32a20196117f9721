"""`islands compare`."""

import math
from typing import Annotated

import typer

from islands.cli import options, terminal

HEADERS = {
    "plans": "plans",
    "evaluations": "evaluations",
    "hypervolume": "hypervolume",
    "hypervolume_share": "of the union's",
    "igd_plus": "IGD+",
    "epsilon": "epsilon",
}


def compare(
    runs: Annotated[
        list[str],
        typer.Argument(metavar="RUN RUN...", help="Runs of one shop, to the same objectives."),
    ],
    as_json: options.Json = False,
) -> None:
    """Compare runs by coverage, hypervolume, IGD+ and epsilon."""
    from islands.analysis import comparing

    comparison = comparing.compare(*runs)
    rows = comparison.table.reset_index().to_dict("records")
    coverage = comparison.coverage.to_numpy()
    if as_json:
        scale = {"ideal": comparison.ideal, "nadir": comparison.nadir}
        terminal.print_json(
            {"runs": rows, "coverage": coverage, **scale, "estimated": comparison.estimated}
        )
        return
    names = [f"{number}  {row['run']}" for number, row in enumerate(rows, 1)]
    terminal.table(
        ["run", "algorithm", *HEADERS.values()],
        [
            [name, row["algorithm"], *(_cell(row[key]) for key in HEADERS)]
            for name, row in zip(names, rows, strict=True)
        ],
    )
    terminal.say("More hypervolume is better, and less IGD+ and epsilon.")
    if comparison.estimated:
        terminal.say(
            f"Estimated from samples: {', '.join(map(HEADERS.__getitem__, comparison.estimated))}."
        )
    terminal.say()
    terminal.say(
        "Coverage: the share of the column's plans that the row's run dominates or equals."
    )
    terminal.table(
        ["run", *(str(number) for number in range(1, len(rows) + 1))],
        [[name, *map(_cell, shares)] for name, shares in zip(names, coverage, strict=True)],
    )


def _cell(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 4)
