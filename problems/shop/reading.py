"""Read a shop from whatever form it is in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from problems.errors import InputError
from problems.examples import example_path
from problems.shop.building import build_shop
from problems.shop.faults import Faults, Place
from problems.shop.forms.records import document_tables, parse_json
from problems.shop.forms.text import decode, read_bytes
from problems.shop.model import Shop
from problems.shop.writing import shop_document

ShopSource = Shop | str | os.PathLike[str] | Mapping[str, Any]


def read_shop(
    source: ShopSource, *, kind: str | None = None, settings: Mapping[str, Any] | None = None
) -> Shop:
    """Read and check a shop."""
    overrides = {**(settings or {}), **({"kind": kind} if kind else {})}
    if isinstance(source, Shop):
        if all(getattr(source.settings, key, ...) == value for key, value in overrides.items()):
            return source
        source = shop_document(source)
    faults = Faults()
    if isinstance(source, Mapping):
        tables = document_tables(source, Place(), faults)
        return build_shop(tables, overrides, Place(), "shop", faults)
    if not isinstance(source, str | os.PathLike):
        raise InputError("a shop is a path, example:NAME or a dict of tables.")
    text = os.fspath(source)
    path = example_path(text[8:]) if text.startswith("example:") else Path(text)
    origin = Place(text)
    tables = document_tables(parse_json(decode(read_bytes(path), origin), origin), origin, faults)
    return build_shop(tables, overrides, origin, path.stem, faults)
