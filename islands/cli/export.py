"""`islands export`: the front, or one plan, for a spreadsheet or another program."""

from typing import Annotated

import typer

from islands.cli import options, terminal


def export(
    run: options.RunArgument,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="NAME.xlsx, .csv, .parquet or .json, or a folder for CSV files."
        ),
    ],
    plan: Annotated[
        str | None, typer.Option(metavar="ID", help='Write this plan, or the "balanced" one.')
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write only this table, such as routing.")
    ] = None,
    routings: Annotated[
        bool, typer.Option("--routings", help="With the front, write every plan's routing.")
    ] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write the front, or one plan, in your own names."""
    from islands.analysis import exporting

    files = exporting.export(run, file, plan=plan, table=table, routings=routings, overwrite=force)
    terminal.show_written(files, as_json)
