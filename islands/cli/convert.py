"""`islands convert`: a shop in another form."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from islands.cli import options, terminal

ShopFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="NAME.xlsx, NAME.json, or a name with no extension for CSV files."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]


def convert(
    shop: options.ShopArgument,
    file: ShopFile,
    kind: options.Kind = None,
    sets: options.Sets = None,
    force: Force = False,
    as_json: options.Json = False,
) -> None:
    """Write a shop as a workbook, as JSON, or as a folder of CSV files."""
    from problems.shop.reading import read_shop
    from problems.shop.saving import save_shop

    checked = read_shop(shop, kind=kind, settings=options.settings_from(sets))
    show_written(save_shop(checked, file, overwrite=force), as_json)


def show_written(files: Sequence[Path], as_json: bool) -> None:
    if as_json:
        terminal.print_json({"files": list(files)})
    else:
        terminal.say(f"Wrote {', '.join(map(str, files))}")
