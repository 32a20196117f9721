"""`read_shop`: finds a source's format, reads its tables and builds the `Shop`."""

import gc
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from problems.errors import InputError, suggestion
from problems.examples import example_names, example_path
from problems.files import user_path
from problems.shop.checks.build import build_shop
from problems.shop.faults import Faults, Place, Rule, ShopNote, printable
from problems.shop.formats import benchmarks, delimited, workbook
from problems.shop.formats.cells import BUILT_IN, BadCell, as_name
from problems.shop.formats.columns_file import (
    COLUMNS,
    check_unused_rules,
    is_columns_table,
    read_rules,
)
from problems.shop.formats.encoding import decode, read_bytes
from problems.shop.formats.folder import folder_source, stated_encoding
from problems.shop.formats.grid import grid_table
from problems.shop.formats.labels import table_named
from problems.shop.formats.mapping import KNOWN_SHEETS, Source, read_tables
from problems.shop.formats.records import document_source, parse_json, python_table
from problems.shop.formats.reshaping import with_added_tables
from problems.shop.formats.table import RawTable, settings_table
from problems.shop.model import Shop
from problems.shop.schema import TABLES
from problems.shop.writer import shop_document

ShopSource = Shop | str | os.PathLike[str] | Mapping[str, Any]
FORMATS = (
    "a workbook, a folder of CSV files, a JSON file, or a benchmark file: .fjs, "
    "a classic job shop, Taillard's layout or a precedence graph"
)


def read_shop(
    source: ShopSource,
    *,
    kind: str | None = None,
    settings: Mapping[str, Any] | None = None,
    columns: Any = None,
) -> Shop:
    """Read and check a shop.

    `source` is a path, "example:NAME", a dict of tables (DataFrames or lists of dicts) or a Shop.
    `kind` and `settings` override its settings table. `columns` is a table or a file that says what
    its headers mean; that file may also have tables and settings that the source lacks. All faults
    are raised as one `ShopError`. Doubts, and the shop's `notes`, are issued as `ShopWarning`s.
    """
    settings = {**(settings or {}), **({} if columns is None else {"columns": columns})}
    shop = read_with_diagnostics(source, kind, settings, Faults())
    for note in shop.notes:
        if not (isinstance(source, Shop) and note in source.notes):
            warnings.warn(note, ShopNote, stacklevel=2)
    return shop


@contextmanager
def _collection_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles. To look for those takes a third of it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collection_paused()
def read_with_diagnostics(
    source: ShopSource, kind: str | None, settings: Mapping[str, Any] | None, faults: Faults
) -> Shop:
    """`read_shop` with the caller's `Faults`, which then also says how the files were read."""
    overrides = {**(settings or {}), **({"kind": kind} if kind else {})}
    if isinstance(source, Shop):
        if all(
            type(value) in BUILT_IN and getattr(source.settings, key, ...) == value
            for key, value in overrides.items()
        ):
            return source
        faults.notes += source.file_notes
        overrides = {"encoding": source.encoding, **overrides}
        faults.settled = overrides.get("kind", source.kind) == source.kind
        source = shop_document(source)
    added, rules = _read_columns(overrides.pop("columns", None), faults)
    given = settings_table(overrides, Place())
    encoding = stated_encoding(given) or stated_encoding(added.get("settings"))
    if isinstance(source, Mapping):
        found, name = document_source(source, Place()), "shop"
    elif isinstance(source, str | os.PathLike):
        path = locate(label := os.fspath(source))
        found = source_at(path, label, rules, faults, encoding)
        name = _shop_name(path.resolve().name if path.is_dir() else path.stem)
    else:
        raise InputError(
            "a shop is a path, example:NAME or a dict of tables by name, "
            f"not a {type(source).__name__}."
        )
    tables = read_tables(found, rules, faults)
    faults.settled &= not (added or rules)
    is_folder = found.noun == "file" and Path(found.origin.file).is_dir()
    if is_folder and not (tables or faults.total):
        raise InputError(
            f"{found.origin}: the folder has no machines.csv, parts.csv or operations.csv. "
            f"If they have other names, say so in the columns file: {Rule('FILE', '', 'parts')}."
        )
    check_unused_rules(faults.rules, tables.values(), faults)
    tables = with_added_tables(tables, added, faults)
    return build_shop(tables, overrides, found.origin, name, faults)


def _read_columns(columns: Any, faults: Faults) -> tuple[dict[str, RawTable], list[Rule]]:
    """The tables that a `columns` file adds to a shop, and its rules."""
    if columns is None:
        return {}, []
    found: Source | RawTable
    if isinstance(columns, str | os.PathLike):
        path = locate(label := os.fspath(columns))
        place = Place(label, "columns")
        if path.suffix.lower() in delimited.SUFFIXES:
            grid = delimited.csv_grid(decode(read_bytes(path), place), COLUMNS, place)
            found = grid_table(grid, COLUMNS, Faults())
        else:
            found = source_at(path, label, (), faults)
    elif isinstance(columns, Mapping) and "header" not in columns:
        found = document_source(columns, Place(within="columns"))
    else:
        found = python_table(columns, COLUMNS, Place(table="columns", within="columns"), Faults())
    if isinstance(found, Source):
        tables = read_tables(found._replace(ready={}), (), faults, needed=())
        faults.headers.clear()  # How its own sheets were taken is of no interest.
        return tables, faults.rules
    if not is_columns_table(found):
        raise InputError(f"{found.place}: it needs the columns header and meaning.")
    return {}, read_rules(found, faults)


def locate(label: str) -> Path:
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


def source_at(
    path: Path, label: str, rules: Sequence[Rule], faults: Faults, encoding: str | None = None
) -> Source:
    """The tables in a file or a folder. A file's content decides its format, and not its name."""
    if path.is_dir():
        saved, files = path / "shop.json", folder_source(path, encoding)
        if not saved.is_file() or any(
            table_named(files.stem(each), TABLES) for each in files.labels
        ):
            return files
        path, label, faults.settled = saved, str(saved), (path / "run.json").is_file()
    data, origin, suffix = read_bytes(path), Place(label), path.suffix.lower()
    if data.startswith(workbook.SIGNATURES):
        faults.resaved = not workbook.is_written_here(data)
        return workbook.workbook_source(data, label, {rule.sheet for rule in rules} - {""})
    if suffix in workbook.SUFFIXES:
        raise InputError(f"{origin}: not a workbook, despite its name. Save it again as .xlsx.")
    text = decode(data, origin, encoding)
    if not text.strip():
        raise InputError(f"{origin}: the file is empty.")
    if suffix == ".json" or text.lstrip().startswith(("{", "[")):
        return document_source(parse_json(text, origin), origin)
    is_table = suffix in (".csv", ".tsv")
    if suffix in benchmarks.SUFFIXES or benchmarks.is_benchmark(text, titled=not is_table):
        tables = benchmarks.benchmark_tables(text, label, suffix, faults)
        return Source(origin, "table", [], lambda label, *_: tables[label], tables)
    if is_table:
        source = folder_source(path.parent, encoding, path.name)
        table = read_tables(source, rules, Faults()).get("operations")
        if table and "quantity" in table.headers.values():
            return source
        is_flat = table is not None and "quantity" in table.columns
        beside = {*delimited.csv_files(path.parent)} - ({path.name} if is_flat else set())
        if not any(table_named(source.stem(name), KNOWN_SHEETS) for name in beside):
            return source  # Its faults say what it lacks.
        raise InputError(
            f"{origin}: a CSV file is one table. Give the folder that has them all. To be a shop "
            "alone, it needs the columns part, quantity, operation, machine and time."
        )
    raise InputError(f"{origin}: not a shop. A shop is {FORMATS}.")
