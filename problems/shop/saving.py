"""Save a shop as JSON, as a workbook, or as a folder of CSV files."""

import os
import re
from pathlib import Path

from problems.errors import InputError
from problems.shop.faults import Place
from problems.shop.forms.delimited import csv_files
from problems.shop.forms.naming import table_named
from problems.shop.model import Settings, Shop
from problems.shop.output.delimited import csv_bytes
from problems.shop.output.files import is_folder, write_files
from problems.shop.paths import user_path
from problems.shop.schema import SETTING_NOTES, TABLES
from problems.shop.writing import (
    Cells,
    document_to_json,
    plain,
    shop_document,
    shop_settings,
    shop_tables,
)


def save_shop(
    shop: Shop, file: str | os.PathLike[str], *, overwrite: bool = False, template: bool = False
) -> list[Path]:
    """Write the shop in the form that the name asks for: .json, .xlsx, or a folder for CSV files.

    A `template` also has the columns and settings that are not in use, for a planner to fill in.
    Returns the files written.
    """
    path = user_path(file)
    contents: dict[Path, bytes | None]
    if is_folder(file):
        # A table left from another shop would be read as part of this one.
        present = csv_files(path) if path.is_dir() else []
        contents = {path / name: None for name in present if table_named(Path(name).stem, TABLES)}
        for name, cells in _sheets(shop, template).items():
            contents[path / f"{name}.csv"] = csv_bytes(cells)
    elif path.suffix.lower() == ".json":
        document = shop_document(shop)
        if template and not _own_name(shop):
            del document["settings"]["name"]
        contents = {path: document_to_json(document).encode()}
    elif path.suffix.lower() == ".xlsx":
        contents = {path: _workbook(shop, template)}
    else:
        raise InputError(
            f"{Place(str(path))}: a shop is saved as .xlsx, as .json, or as a folder of CSV "
            "files. For a folder, give a name with no extension."
        )
    return write_files(contents, overwrite)


def _sheets(shop: Shop, template: bool) -> dict[str, Cells]:
    """The tables with one value to a cell."""
    settings = shop_settings(shop)
    if template:
        every = {name: plain(getattr(shop.settings, name, None)) for name in SETTING_NOTES}
        settings = every | {"name": _own_name(shop)}
    tables = {
        "settings": {
            "setting": list(settings),
            "value": list(settings.values()),
            "meaning": [SETTING_NOTES.get(name) for name in settings],
        },
        **shop_tables(shop),
    }
    if "tools" in tables["operations"]:
        lists = tables["operations"]["tools"]
        tables["operations"]["tools"] = [
            names and ", ".join(map(_listed, names)) for names in lists
        ]
    for name, cells in tables.items() if template else ():
        empty = [None] * len(next(iter(cells.values())))
        tables[name] = {column: list(empty) for column in TABLES[name]} | cells
    return tables


def _own_name(shop: Shop) -> str | None:
    """A template that has none goes by the name of its file, whatever that becomes."""
    return None if shop.name == Settings.model_fields["name"].default else shop.name


def _listed(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if re.search(r'[\s,;"]', name) else name


def _workbook(shop: Shop, template: bool) -> bytes:
    from problems.shop.output.workbook import Sheet, workbook_bytes

    sheets = {
        name: Sheet(
            cells,
            {header: column.note for header, column in TABLES[name].items()},
            [header for header, column in TABLES[name].items() if column.holds.startswith("name")],
        )
        for name, cells in _sheets(shop, template).items()
    }
    return workbook_bytes(sheets, exact=True)
