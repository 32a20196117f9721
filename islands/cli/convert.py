"""`islands convert`: a shop in another form."""

from islands.cli import options, terminal


def convert(
    shop: options.ShopArgument,
    file: options.ShopFile,
    kind: options.Kind = None,
    sets: options.Sets = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write a shop as a workbook, as JSON, or as a folder of CSV files."""
    from problems.shop.reading import read_shop
    from problems.shop.saving import save_shop

    checked = read_shop(shop, kind=kind, settings=options.settings_from(sets))
    terminal.show_written(save_shop(checked, file, overwrite=force), as_json)
