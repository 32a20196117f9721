"""The arguments and options that several commands share."""

from typing import Annotated

import typer

from problems.errors import InputError

ShopArgument = Annotated[
    str,
    typer.Argument(
        metavar="SHOP",
        help="A workbook, a JSON file, a folder of CSV files, a benchmark file "
        "(.fjs, classic job shop, Taillard), or example:NAME.",
    ),
]
ShopFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="NAME.xlsx, NAME.json, or a name with no extension for CSV files."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run's folder or URI.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Kind = Annotated[
    str | None,
    typer.Option(
        "--kind",
        metavar="KIND",
        help="Ask another question: production, inspection, loading or scheduling.",
    ),
]
Time = Annotated[
    str | None,
    typer.Option("--time", metavar="TIME", help="Seconds of search, or like 90s, 5m, 8h."),
]
Evaluations = Annotated[
    str | None,
    typer.Option(
        "--evaluations",
        metavar="N",
        help="Plans to score over all islands. With this budget, a seed fixes the front.",
    ),
]
StartFrom = Annotated[
    str | None, typer.Option(metavar="PLAN|RUN", help="Start from a plan or an earlier run.")
]
Freeze = Annotated[
    str | None,
    typer.Option(
        metavar="MOMENT", help="Hold what --start-from starts before then: a date, or like 8h."
    ),
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeat it for more."),
]
Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="FILE",
        help="What the shop's headers mean, and the tables that it lacks.",
    ),
]
Engine = Annotated[
    str,
    typer.Option("--engine", metavar="ray|threads", help="Threads start at once, on this machine."),
]
Address = Annotated[
    str | None,
    typer.Option("--address", metavar="ADDRESS", help="Join the Ray cluster at this address."),
]
Extras = Annotated[
    list[str] | None,
    typer.Option("--extra", metavar="MODULE:NAME", help="Add your own objective or constraint."),
]


def settings_from(sets: list[str] | None, columns: str | None = None) -> dict[str, str]:
    """The values of `--set` by key, and that of `--columns`."""
    settings = {} if columns is None else {"columns": columns}
    for text in sets or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f'--set "{text}" should be KEY=VALUE, such as population=100.')
        settings[key.strip()] = value.strip()
    return settings
