"""Writes a shop: as canonical JSON, and with `save_shop` also as a workbook or CSV files."""

import json
import os
import re
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from problems.errors import InputError
from problems.files import is_folder, user_path, write_files
from problems.shop.clock import date_text
from problems.shop.column import Cells, Column, row_count
from problems.shop.faults import Place
from problems.shop.formats.dates import as_date
from problems.shop.formats.delimited import csv_bytes, csv_files
from problems.shop.formats.labels import table_named
from problems.shop.model import Shop, plain_value, shop_settings, shop_tables, table_settings
from problems.shop.schema import FORMAT_VERSION, KNOWN_SETTINGS, SETTINGS, TABLES
from problems.shop.schema.settings import Settings
from problems.workbook_writer import Sheet, workbook_bytes

_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=date_text).encode


def shop_document(shop: Shop) -> dict[str, Any]:
    """The shop as the dict that its JSON file holds."""
    tables = {name: records(cells) for name, cells in shop.given.items()}
    return {"format_version": FORMAT_VERSION, "settings": shop_settings(shop), **tables}


def shop_to_json(shop: Shop) -> str:
    return document_to_json(shop_document(shop))


def document_to_json(document: dict[str, Any]) -> str:
    """A dict as JSON, with a line for each member and for each row of a table."""
    members = []
    for name, content in document.items():
        is_table = isinstance(content, list) and content
        text = (
            "[\n  " + ",\n  ".join(map(_encode, content)) + "\n ]" if is_table else _encode(content)
        )
        members.append(f" {_encode(name)}: {text}")
    return "{\n" + ",\n".join(members) + "\n}\n"


def records(cells: Cells) -> list[dict[str, Any]]:
    """A table as a dict for each row, without its empty cells."""
    return [
        {column: cell for column, cell in zip(cells, row, strict=True) if cell is not None}
        for row in zip(*cells.values(), strict=True)
    ]


def save_shop(
    shop: Shop, file: str | os.PathLike[str], *, overwrite: bool = False, template: bool = False
) -> list[Path]:
    """Write the shop in the format that the name implies: .json, .xlsx, or a folder of CSV files.

    A `template` also has the kind's unused columns and settings, for a planner to fill in.
    Returns the files written.
    """
    path = user_path(file)
    contents: dict[Path, bytes | None]
    if is_folder(file):
        # A table left from another shop would be read as part of this one.
        present = csv_files(path) if path.is_dir() else []
        contents = {
            path / name: None
            for name in present
            if table_named(Path(name).stem, [*TABLES, "columns"])
        }
        for name, cells in _sheets(shop, template).items():
            contents[path / f"{name}.csv"] = csv_bytes(cells)
    elif path.suffix.lower() == ".json":
        document = shop_document(shop)
        if template and not _given_name(shop):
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
    """The tables, settings included, with one value to a cell, for a workbook or CSV files."""
    settings = table_settings(shop)
    if template:
        every = {
            name: plain_value(getattr(shop.settings, name, None))
            for name, column in SETTINGS.items()
            if column.serves(shop.kind)
        }
        settings = every | settings | {"name": _given_name(shop)}
    tables = {
        "settings": {
            "setting": list(settings),
            "value": list(settings.values()),
            "meaning": [KNOWN_SETTINGS[name].note for name in settings],
        },
        **shop_tables(shop),
    }
    for name, cells in tables.items():
        layout = TABLES[name]
        for header in cells.keys() & layout.keys():
            if layout[header].type in ("names", "any"):
                cells[header] = [_joined(cell) for cell in cells[header]]
        if template:
            others = [
                h
                for h, column in layout.items()
                if column.field and column.serves(shop.kind) and h not in cells
            ]
            tables[name] = cells | {header: [None] * row_count(cells) for header in others}
    return tables


def _given_name(shop: Shop) -> str | None:
    """The shop's name, or None for the default, so that a template is named after its file."""
    return None if shop.name == Settings.model_fields["name"].default else shop.name


def _joined(cell: Any) -> Any:
    """A list of names as the text of one cell. Any other value stays as it is."""
    return ", ".join(map(_quote_if_needed, cell)) if isinstance(cell, list | tuple) else cell


def _quote_if_needed(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if re.search(r'[\s,;"]', name) else name


def _workbook(shop: Shop, template: bool) -> bytes:
    """The shop as an .xlsx file, with each column's note on its header."""
    sheets = {
        name: Sheet(
            _with_date_cells(name, cells),
            {header: column.note for header, column in TABLES[name].items()},
            [header for header, column in TABLES[name].items() if column.type in ("name", "names")],
        )
        for name, cells in _sheets(shop, template).items()
    }
    return workbook_bytes(sheets, exact=True)


def _with_date_cells(table: str, cells: Cells) -> Cells:
    """The table with dates in place of their texts, so that a spreadsheet can sort by them."""
    layout = TABLES[table]
    if table == "settings":
        declared = [KNOWN_SETTINGS[name] for name in cells["setting"]]
        return cells | {"value": list(map(_date_cell, cells["value"], declared))}
    return cells | {
        name: [_date_cell(cell, layout[name]) for cell in column]
        for name, column in cells.items()
        if name in layout and layout[name].type == "moment"
    }


def _date_cell(cell: Any, column: Column) -> Any:
    has_offset = isinstance(cell, str) and re.search(r":\d\d[+-]", cell)
    moment = as_date(cell) if column.type in ("date", "moment") and not has_offset else None
    if moment is None or not 1904 < moment.year < 9999:  # a workbook cannot hold every year
        return cell
    if column.day_end and isinstance(moment, datetime) and moment.time() == time():
        return moment.date() - timedelta(days=1)  # Midnight would be read as that day's end.
    return moment
