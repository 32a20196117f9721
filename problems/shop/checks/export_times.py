"""Settles what an export's times mean: the unit of each, and whether it is for the lot."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from problems.shop.checks.notation import FileSettings
from problems.shop.checks.row_filter import listed_values
from problems.shop.checks.table_reader import TableReader
from problems.shop.clock import Clock, as_datetime
from problems.shop.faults import Faults, listed, quoted
from problems.shop.formats.cells import NO, YES, BadCell, is_blank, parse_number
from problems.shop.formats.headers import header_ranks
from problems.shop.formats.labels import normalise, words_of
from problems.shop.formats.table import RawTable, cell_text
from problems.shop.formats.units import rate_seconds, unit_seconds, with_unit
from problems.shop.schema.vocabulary import BASES, BASIS, FIXED_FLAG, UNIT

BASIS_OF = {normalise(word): basis for word, basis in BASES.items()}


def with_row_units(table: RawTable, file: FileSettings, faults: Faults) -> RawTable:
    """The table with the unit of each time in its cell, and with rates turned into times."""
    times = [name for name in table.columns if table.layout[name].type == "duration"]
    cells, sources = table.by_header(), dict(_unit_columns(table, times))
    for name in times:
        header, stated = sources.get(name, ""), table.units.get(name, "")
        if not (header or (name == "time" and rate_seconds(stated))):
            continue
        codes = {
            v: r.unit
            for r in table.rules_on(header, "unit")
            for v in re.split(r"\s*[,;]\s*", r.value)
        }
        otherwise = "" if table.find(stated) else stated
        given = map(cell_text, cells.get(header, [""] * len(table.rows)))
        units = [(codes.get(u) or u or otherwise).replace("_", " ") for u in given]
        if unknown := [u for u in dict.fromkeys(units) if u and not _is_time_unit(u, name)]:
            line = table.line(header, "unit", unknown[0], "h")
            cause = f"the unit {listed(unknown)} in {quoted(header)} is not s, min, h or d."
            own = table.line(table.header_of(name), "own")
            advice = f"Say in the columns file which it is, {line}, or that it is no time, {own}."
            faults.add(table.place, None, f"{cause} {advice}")
        table = replace(table, units={n: unit for n, unit in table.units.items() if n != name})
        measured = list(map(_measured, table.columns[name], units))
        if name == "time" and any(map(rate_seconds, set(units))):
            rates = TableReader(table, Faults(), (), file).given_numbers(name, blanks=True).tolist()
            for row, (rate, seconds) in enumerate(
                zip(rates, map(rate_seconds, units), strict=True)
            ):
                if seconds:
                    measured[row] = with_unit(seconds / rate, "s") if rate > 0 else None
        table = table.with_columns(**{name: measured})
    for header in set(sources.values()):
        table = table.with_meaning(header, "unit")
    return table.without("time_unit")


def _is_time_unit(unit: str, column: str = "time") -> bool:
    return bool(unit_seconds(unit) or (column == "time" and rate_seconds(unit)))


def _measured(cell: Any, unit: str) -> Any:
    """A plain number with this unit. Any other cell has its own."""
    if unit_seconds(unit) and type(cell) in (int, float):
        return with_unit(cell, unit)
    if not (unit_seconds(unit) and type(cell) is str and (values := parse_number(cell))):
        return cell
    is_clear = len(set(values.values())) == 1 and not unit.isalpha()
    return with_unit(max(values.values()), unit) if is_clear else f"{cell} {unit}"


def _unit_columns(table: RawTable, times: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each time that has a column of units, and that one's header. A later pair overrides.

    A lone "Unit" serves all times that have no other. Several serve the times on their left.
    """
    unknown, named, bare = table.unknown, [], []
    for left, header in pairwise(["", *table.headers]):
        words, is_said = words_of(header), table.rules_on(header, "unit")
        if header in unknown and (is_said or re.search(UNIT, words) or re.fullmatch(BASIS, words)):
            rest = re.sub(UNIT, "", words).strip()
            ranks = header_ranks(rest, table.layout)
            own = [
                n
                for n in times
                if n.removeprefix("lot_") in ranks or words_of(table.header_of(n)) == rest
            ]
            has_times = any(_is_time_unit(cell_text(c).replace("_", " ")) for c in unknown[header])
            if rest and own:
                named.append((own[0], header))
            elif is_said or (has_times and (not rest or re.fullmatch(f"time|zeit|{BASIS}", rest))):
                bare.append((table.headers.get(left, ""), header))
    general = [table.header_of("time_unit")] * table.has_any("time_unit")
    if len(bare) == 1 and not general:
        general, bare = [bare[0][1]], []
    yield from ((name, header) for header in general for name in times if name not in table.units)
    yield from ((name, header) for name, header in (*bare, *named) if name in times)
    yield from ((n, h) for n in times if n in table.units and (h := table.find(table.units[n])))


def with_lot_times(table: RawTable, file: FileSettings, clock: Clock, faults: Faults) -> RawTable:
    """The table with a `lot_time` where a basis or the planned dates show a time to be one."""
    if "time" not in table.headers.values():
        return table
    for_lot = [False] * len(table.rows)
    for header, cells in table.unknown.items():
        words, values = words_of(header), [cell_text(cell) for cell in cells]
        lots = listed_values(table, header, "basis")
        if re.fullmatch(FIXED_FLAG, words) and {*YES, *NO, ""} >= set(map(str.casefold, values)):
            lots = YES
        elif not (table.rules_on(header, "basis") or re.fullmatch(BASIS, words)):
            continue
        bases = {
            v: BASIS_OF.get(re.sub("^(per|pro|je)", "", normalise(v or "pc"))) for v in {*values}
        }
        if lots:
            bases = {value: "lot" if value.casefold() in lots else "piece" for value in bases}
        if unknown := sorted(value for value, basis in bases.items() if not basis):
            cause = (
                f"it is not known what a time with the {quoted(header)} {listed(unknown)} is for."
            )
            lines = table.line(header, "basis", unknown[0]), table.line(header, "per")
            advice = f"Put in the columns file {lines[0]} for a lot, or {lines[1]} for numbers."
            faults.ask(table.place, None, f"{cause} {advice}")
        for_lot = [was or bases[value] == "lot" for was, value in zip(for_lot, values, strict=True)]
        table = table.with_meaning(header, "basis")
    header = table.header_of("time")
    if "basis" not in table.headers.values() and (span := _lot_span(table, file, clock)):
        faults.note(table.place, f"{quoted(header)} is for the whole lot, as {span} show.")
        table, for_lot = table.with_meaning(header, "lot_time"), [True] * len(table.rows)
    if not any(for_lot):
        return table
    rows = list(zip(table.columns["time"], table.cells("lot_time"), for_lot, strict=True))
    units = {"lot_time": table.units["time"]} if "time" in table.units else {}
    return replace(table, units={**units, **table.units}).with_columns(
        time=[None if is_lot else time for time, _, is_lot in rows],
        lot_time=[time if is_lot else other for time, other, is_lot in rows],
    )


def _lot_span(table: RawTable, file: FileSettings, clock: Clock) -> str:
    """The headers of a start and an end, if most lots of several units lie `time` apart there."""
    unknown = table.unknown
    headers = [
        next((header for header in unknown if re.search(words, words_of(header))), "")
        for words in (r"start|begin|\bfrom", r"\bend|finish|\bto\b")
    ]
    if not (all(headers) and table.has_any("quantity")) or table.rules_on(table.header_of("time")):
        return ""
    reader = TableReader(table, Faults(), (), file, clock)

    def seconds(start: Any, end: Any) -> float:
        try:
            first, last = reader.notation.date(start), reader.notation.date(end)
        except BadCell:
            return np.nan
        return (
            (as_datetime(last) - as_datetime(first)).total_seconds() if first and last else np.nan
        )

    spans = np.array(list(map(seconds, *(unknown[header] for header in headers)))) / clock.seconds
    time, quantity = reader.numbers("time"), reader.numbers("quantity")
    as_lot, as_pieces = (
        np.isclose(spans, work, 0.01) | np.isclose(spans, work + reader.numbers("setup"), 0.01)
        for work in (time, time * quantity)
    )
    telling = (quantity != 1) & (time > 0) & (spans > 0)
    is_lot = 2 * (as_lot & ~as_pieces)[telling].sum() >= max(telling.sum(), 1)
    return " and ".join(map(quoted, headers)) if is_lot else ""


def with_both_times(table: RawTable) -> RawTable:
    """A row that has a time for the lot needs none for a piece."""
    if not table.has_any("lot_time"):
        return table
    rows = zip(table.cells("time"), table.columns["lot_time"], strict=True)
    return table.with_columns(
        time=[0 if is_blank(t) and not is_blank(lot) else t for t, lot in rows]
    )
