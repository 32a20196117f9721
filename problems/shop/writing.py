"""A shop as tables again, and as canonical JSON."""

import json
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from operators.arrays import Floats, Indices
from problems.shop.model import Shop
from problems.shop.schema import FORMAT_VERSION, TABLES

#: By column, a value for each row: None where it is empty.
Cells = dict[str, list[Any]]


def shop_settings(shop: Shop) -> dict[str, Any]:
    """The settings that differ from their defaults, and the name."""
    given = {"kind": shop.kind, "name": shop.name} | shop.settings.model_dump(exclude_defaults=True)
    return {name: plain(value) for name, value in given.items()}


def shop_tables(shop: Shop) -> dict[str, Cells]:
    """Every table but settings, in shop order, without the columns that hold only defaults."""
    machines, parts, tools, setups = shop.machines, shop.parts, shop.tools, shop.setups
    tables = {
        "machines": [
            list(machines.names),
            _numbers(machines.capacity),
            _numbers(machines.tool_slots),
            [plant or None for plant in machines.plant],
        ],
        "parts": [
            list(parts.names),
            _numbers(parts.quantity),
            _numbers(parts.value, 1.0),
            _numbers(parts.transfer_batch, parts.quantity),
            _numbers(parts.due),
        ],
        "operations": _operations(shop),
    }
    if shop.transport is not None:
        *ends, time = shop.transport
        tables["transport"] = [*(_named(machines.names, end) for end in ends), _numbers(time)]
    if not np.isnan(tools.copies).all():
        tables["tools"] = [list(tools.names), _numbers(tools.copies), _numbers(tools.slots)]
    if len(shop.precedence.before):
        before, after = shop.precedence
        tables["precedence"] = [*_steps(shop, before), _named(shop.operations.names, after)]
    if len(setups.time):
        ends_named = [*_steps(shop, setups.before), *_steps(shop, setups.after)]
        on = _named(machines.names, setups.machine)
        tables["setups"] = [*ends_named, _numbers(setups.time), on]
    return {
        name: {
            column: cells
            for column, cells in zip(TABLES[name], columns, strict=True)
            if any(cell is not None for cell in cells)
        }
        for name, columns in tables.items()
    }


def shop_frames(shop: Shop) -> dict[str, Any]:
    """Every table as a DataFrame."""
    import pandas as pd

    settings = shop_settings(shop)
    rows = {"setting": list(settings), "value": list(settings.values())}
    tables = {"settings": rows, **shop_tables(shop)}
    return {name: pd.DataFrame(cells) for name, cells in tables.items()}


def shop_document(shop: Shop) -> dict[str, Any]:
    """The shop as the JSON form holds it."""
    tables = {name: records(cells) for name, cells in shop_tables(shop).items()}
    return {"format_version": FORMAT_VERSION, "settings": shop_settings(shop), **tables}


def shop_to_json(shop: Shop) -> str:
    """The JSON form, a row to a line. Equal shops give equal text."""
    return document_to_json(shop_document(shop))


def document_to_json(document: dict[str, Any]) -> str:
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    members = []
    for name, content in document.items():
        if isinstance(content, list) and content:
            text = "[\n  " + ",\n  ".join(map(encode, content)) + "\n ]"
        else:
            text = encode(content)
        members.append(f" {encode(name)}: {text}")
    return "{\n" + ",\n".join(members) + "\n}\n"


def records(cells: Cells) -> list[dict[str, Any]]:
    return [
        {column: cell for column, cell in zip(cells, row, strict=True) if cell is not None}
        for row in zip(*cells.values(), strict=True)
    ]


def plain(value: Any) -> Any:
    """A whole number without its .0, and None for NaN."""
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _operations(shop: Shop) -> list[list[Any]]:
    rows = shop.alternatives
    tools = _named(shop.tools.names, rows.tool)
    return [
        *_steps(shop, rows.operation),
        _named(shop.machines.names, rows.machine),
        _numbers(rows.time),
        _numbers(rows.tool_cost, 0.0),
        [tools[first:end] or None for first, end in pairwise(rows.first_tool.tolist())],
        _numbers(rows.defect_rate),
    ]


def _steps(shop: Shop, operations: Indices) -> Iterable[list[Any]]:
    yield _named(shop.parts.names, shop.operations.part[operations])
    yield _named(shop.operations.names, operations)


def _named(names: Sequence[str], positions: Indices) -> list[Any]:
    return [names[position] if position >= 0 else None for position in positions.tolist()]


def _numbers(values: Floats, default: Floats | float = math.nan) -> list[Any]:
    if (values == default).all():
        return [None] * len(values)
    return [plain(value) for value in values.tolist()]
