"""`read_shop`: finds a source's format, reads its tables and builds the `Shop`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from problems.errors import InputError, suggestion
from problems.examples import example_names, example_path
from problems.shop.checks.build import build_shop
from problems.shop.faults import Faults, Place, printable
from problems.shop.files import read_bytes, user_path
from problems.shop.formats import delimited, job_shops, workbook
from problems.shop.formats.cells import BUILT_IN, BadCell, as_name
from problems.shop.formats.encoding import decode
from problems.shop.formats.records import document_tables, parse_json
from problems.shop.formats.table import RawTable
from problems.shop.model import Shop
from problems.shop.writer import shop_document

ShopSource = Shop | str | os.PathLike[str] | Mapping[str, Any]
FORMATS = (
    "a workbook, a folder of CSV files, a JSON file, or a benchmark file: .fjs, "
    "a classic job shop, Taillard's layout or a precedence graph"
)


def read_shop(
    source: ShopSource, *, kind: str | None = None, settings: Mapping[str, Any] | None = None
) -> Shop:
    """Read and check a shop.

    `source` is a path, "example:NAME", a dict of tables (DataFrames or lists of dicts) or a Shop.
    `kind` and `settings` override its settings table. All faults are raised as one `ShopError`,
    and doubts are issued as `ShopWarning`s.
    """
    return read_with_diagnostics(source, kind, settings, Faults())


def read_with_diagnostics(
    source: ShopSource, kind: str | None, settings: Mapping[str, Any] | None, faults: Faults
) -> Shop:
    """`read_shop` with the caller's `Faults`, which afterwards also lists what was ignored."""
    overrides = {**(settings or {}), **({"kind": kind} if kind else {})}
    if isinstance(source, Shop):
        if all(
            type(value) in BUILT_IN and getattr(source.settings, key, ...) == value
            for key, value in overrides.items()
        ):
            return source
        source = shop_document(source)
    if isinstance(source, Mapping):
        tables = document_tables(source, Place(), faults)
        return build_shop(tables, overrides, Place(), "shop", faults)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "a shop is a path, example:NAME or a dict of tables by name, "
            f"not a {type(source).__name__}."
        )
    label = os.fspath(source)
    path = _locate(label)
    if path.is_dir():
        tables, name = _folder_tables(path, faults), path.resolve().name
    else:
        tables, name = _file_tables(path, label, faults), path.stem
    return build_shop(tables, overrides, Place(label), _shop_name(name), faults)


def _locate(label: str) -> Path:
    """The path of an example or of a user's file. The error for a missing one has a suggestion."""
    if label.startswith("example:"):
        return example_path(label.removeprefix("example:"))
    path = user_path(label)
    if path.exists():
        return path
    if label in example_names():
        hint = f' Did you mean "example:{label}"?'
    else:
        try:
            hint = suggestion(path.name, (other.name for other in path.parent.iterdir()))
        except OSError:
            hint = ""
    raise InputError(printable(f'there is no file or folder "{label}".{hint}'))


def _shop_name(stem: str) -> str:
    """A file's name as the default name of its shop, or "shop" if it is not a valid name."""
    try:
        return as_name(stem) or "shop"
    except BadCell:
        return "shop"


def _folder_tables(folder: Path, faults: Faults) -> dict[str, RawTable]:
    """The tables in a folder of CSV files, or in the shop.json of a run folder."""
    if tables := delimited.folder_tables(folder, faults):
        return tables
    if (saved := folder / "shop.json").is_file():
        return _file_tables(saved, str(saved), faults)
    raise InputError(
        f"{Place(str(folder))}: the folder has no machines.csv, parts.csv or operations.csv."
    )


def _file_tables(path: Path, label: str, faults: Faults) -> dict[str, RawTable]:
    """The tables in one file. Its content decides the format, since files are often misnamed."""
    data, origin, suffix = read_bytes(path), Place(label), path.suffix.lower()
    if data.startswith(workbook.SIGNATURES):
        return workbook.workbook_tables(data, label, faults)
    if suffix in workbook.SUFFIXES:
        raise InputError(f"{origin}: not a workbook, despite its name. Save it again as .xlsx.")
    text = decode(data, origin)
    if not text.strip():
        raise InputError(f"{origin}: the file is empty.")
    if suffix == ".json" or text.lstrip().startswith(("{", "[")):
        return document_tables(parse_json(text, origin), origin, faults)
    is_table = suffix in (".csv", ".tsv")
    if suffix in job_shops.SUFFIXES or job_shops.is_job_shop(text, titled=not is_table):
        return job_shops.job_shop_tables(text, label, suffix, faults)
    if is_table:
        raise InputError(f"{origin}: a CSV file is one table. Give the folder that has them all.")
    raise InputError(f"{origin}: not a shop. A shop is {FORMATS}.")
