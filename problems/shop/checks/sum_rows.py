"""Passes over the rows of a sheet that are no data: sums, subtotals and footnotes."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from problems.shop.column import NUMERIC, required
from problems.shop.faults import Faults, abridged, quoted
from problems.shop.formats.cells import distinct_cells, is_blank, parse_number
from problems.shop.formats.table import RawTable

#: What spreadsheets and their users call a row of sums. One in another language shows in its sums.
SUM_WORD = re.compile(
    r"\b(totals?|subtotal|sum|summe|zwischensumme|gesamt\w*|(teil)?ergebnis|totale|totaal)\b", re.I
)
#: So many rows at a table's end may be sums or footnotes.
LAST_ROWS = 10


def without_sums(tables: Mapping[str, RawTable], faults: Faults) -> dict[str, RawTable]:
    """The tables without those rows, and a note on each. A name that another table uses stays."""

    @cache
    def named_in(table: str) -> set[str]:
        columns = tables[table].columns.items()
        named = (own for name, own in columns if "name" in tables[table].layout[name].type)
        texts = {_text(cell) for cells in named for cell in cells if not isinstance(cell, list)}
        return texts | {word for text in texts for word in re.split(r"\s*[,;]\s*|\s+", text)}

    result = dict(tables)
    for name, table in tables.items():
        if not table.fill_down or name == "settings" or not table.columns:
            continue
        others = [other for other in tables if str(tables[other].place) != str(table.place)]
        found = {
            row: (label, what)
            for row, label, what in _suspects(table)
            if not label or not any(label in named_in(other) for other in others)
        }
        if found and len(found) < len(table.rows):
            result[name] = table.select([row for row in range(len(table.rows)) if row not in found])
            result[name].remarks = [*table.remarks, *(label for label, _ in found.values())]
            rows = [
                f"row {table.rows[row]}{f' ({quoted(label)})' * bool(label)} as {what}"
                for row, (label, what) in sorted(found.items())
            ]
            faults.note(table.place, f"passed over: {abridged(rows)}.")
    return result


def _suspects(table: RawTable) -> Iterator[tuple[int, str, str]]:
    """The position and the label of each row that looks like no data, and what it looks like."""
    numeric = [name for name in table.columns if table.layout[name].type in (*NUMERIC, "copy")]
    named = [name for name in table.columns if name not in numeric]
    subtotals = set()
    for name in [name for name in named if name in required(table.layout)][:1]:
        cells = table.columns[name]
        labels = set(filter(SUM_WORD.search, (c for c in distinct_cells(cells) if type(c) is str)))
        for row in (
            r for r, c in enumerate(cells if labels else ()) if type(c) is str and c in labels
        ):
            if len(_labels(table, named, row)) == 1 and _filled(table, numeric, row):
                subtotals.add(row)
                yield row, _text(cells[row]), "a sum"
    for row in range(len(table.rows) - 1, max(len(table.rows) - 1 - LAST_ROWS, 0), -1):
        texts, numbers = _labels(table, named, row), _filled(table, numeric, row)
        label = _text(next(iter(texts.values()), ""))
        if row in subtotals:
            continue
        if len(texts) == 1 and not numbers and _is_footnote(table, row, label):
            yield row, label, "a footnote"
        elif (
            len(texts) < 2
            and any(table.layout[n].type != "moment" for n in numbers)
            and all(_is_sum(table.columns[n], row, subtotals) for n in numbers)
        ):
            yield row, label, "a sum"
        else:
            return


def _filled(table: RawTable, columns: list[str], row: int) -> dict[str, Any]:
    return {n: cell for n in columns if not is_blank(cell := table.columns[n][row])}


def _labels(table: RawTable, named: list[str], row: int) -> dict[str, Any]:
    """A row's names. Steps such as 10 and 20 get summed too, in a row that is no step."""
    names = _filled(table, named, row)
    is_step = "machine" in names or not is_blank(table.cells("wait")[row])
    if "time" in table.columns and not is_step and _text(names.get("operation")).isdecimal():
        del names["operation"]
    return names


def _text(cell: Any) -> str:
    return " ".join(str(cell).removesuffix(".0").split())


def _is_footnote(table: RawTable, row: int, text: str) -> bool:
    """Whether a lone text reads like a remark, or stands below an empty row."""
    last, first = table.rows[row], table.rows[max(row - 1, 0)]
    apart = isinstance(last, int) and isinstance(first, int) and last > first + 1
    return bool(re.search(r"^[*¹(]|:|( \S+){3}", text)) or (apart and len(table.columns) > 1)


def _is_sum(cells: Any, row: int, subtotals: set[int]) -> bool:
    """Whether a cell is the sum of two or more above it, under either decimal mark."""
    for mark in ".,":
        *above, total = (
            cell if isinstance(cell, int | float) else parse_number(str(cell)).get(mark, math.nan)
            for at, cell in enumerate(cells[: row + 1])
            if at not in subtotals and not is_blank(cell)
        )
        if len(above) > 1 and total and math.isclose(sum(above), total, rel_tol=1e-6):
            return True
    return False
