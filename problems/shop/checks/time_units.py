"""Settles the unit of each time, and whether a run time is for a piece or for the lot."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from problems.shop.checks.notation import FileSettings
from problems.shop.checks.row_filter import listed_values
from problems.shop.checks.table_reader import TableReader
from problems.shop.checks.time_columns import distinct_values
from problems.shop.clock import Clock, as_datetime
from problems.shop.faults import Faults, abridged, listed, quoted
from problems.shop.formats.cells import NO, YES, BadCell, is_blank, parse_number, plain_number
from problems.shop.formats.headers import PER_LOT, RUN_TIME_UNITS, header_ranks
from problems.shop.formats.labels import normalise, words_of
from problems.shop.formats.table import OWN, RawTable, cell_text
from problems.shop.formats.units import Formatted, amounts, rate_seconds, unit_seconds, with_unit
from problems.shop.schema.vocabulary import BASES, BASIS, FIXED_FLAG, UNIT

#: A title or a footnote such as "Times in hours", "Time (h)" or "Seconds".
NAMES_A_UNIT = re.compile(
    r"(\bin |[(\[]|^)(h|hrs?|hours|stunden|std|sec|seconds|sekunden)\.?([)\]/,;]| per |$)", re.I
)
BASIS_OF = {normalise(word): basis for word, basis in BASES.items()}


def ask_about_plain_numbers(tables: Mapping[str, RawTable], faults: Faults) -> None:
    """With no `time_unit`, plain numbers are minutes, unless the other times speak against that.

    A whole column in another unit does, a title that names one, and a cell that says minutes.
    A wait or a breakdown does not, since those are often days where the work takes minutes.
    """
    plain, evidence = [], []
    for key, table in tables.items():
        for name, cells in table.columns.items():
            if table.layout[name].type not in ("duration", "moment"):
                continue
            stated, distinct = table.units.get(name, ""), distinct_values(cells)
            units = {stated, *(cell.unit for cell in cells if type(cell) is Formatted)}
            units |= {u for cell in distinct if type(cell) is str for _, u in amounts(cell)[:1]}
            units = set(filter(unit_seconds, units))
            label = f"{quoted(table.header_of(name))} of {key}"
            if not unit_seconds(stated) and any(map(plain_number, distinct)):
                plain.append((table.place, label))
                is_telling = set(map(unit_seconds, units)) == {60}
                for remark in filter(NAMES_A_UNIT.search, table.remarks):
                    evidence.append(f"{key} has the remark {quoted(remark)}")
            else:
                is_telling = not all(unit.casefold().startswith("m") for unit in units)
            if is_telling and name not in ("wait", "mtbf", "mttr"):
                evidence.append(f"{label} has times in {min(units)}")
    if plain and evidence:
        which = abridged([label for _, label in plain])
        cause = f"{evidence[0]}, so the unit of the plain numbers in {which} is not clear."
        advice = 'Give it as the setting "time_unit": s, min, h or d.'
        faults.ask(plain[0][0]._replace(within=""), None, f"{cause} {advice}")


def with_row_units(table: RawTable, file: FileSettings, faults: Faults) -> RawTable:
    """The table with the unit of each time in its cell, and with rates turned into times."""
    times = [name for name in table.columns if table.layout[name].type == "duration"]
    cells, sources = table.by_header(), dict(_unit_columns(table, times))
    for name in times:
        header, stated = sources.get(name, ""), table.units.get(name, "")
        if not (header or (name == "time" and rate_seconds(stated))):
            continue
        rules = table.rules_on(header, "unit")
        codes = {code: rule.unit for rule in rules for code in re.split(r" *[,;] *", rule.value)}
        texts = map(cell_text, cells.get(header, [""] * len(table.rows)))
        given = [
            codes.get(text) or text or stated * (table.find(stated) != header) for text in texts
        ]
        units = list(map(_plain_unit, given))
        if unknown := [u for u in dict.fromkeys(given) if not _is_time_unit(u, name)]:
            lines = table.line(header, "unit", unknown[0], "h"), table.line(header, OWN)
            cause = f"the unit {listed(unknown)} in {quoted(header)} is not s, min, h or d."
            advice = f"Say in the columns file what it is, as in {lines[0]}, or put {lines[1]}."
            if name == "time" and "lot_time" in table.layout:
                advice += f" {RUN_TIME_UNITS}"
            faults.add(table.place, None, f"{cause} {advice}")
        table = replace(table, units={n: unit for n, unit in table.units.items() if n != name})
        measured = list(map(_measured, table.columns[name], units))
        if name == "time" and any(periods := list(map(rate_seconds, units))):
            rates = TableReader(table, Faults(), (), file).given_numbers(name, blanks=True).tolist()
            for row, seconds in ((row, each) for row, each in enumerate(periods) if each):
                measured[row] = with_unit(seconds / rates[row], "s") if rates[row] > 0 else None
        table = table.with_columns(**{name: measured})
        if name == "time" and "lot_time" in table.layout:
            table = _moved_to_lot(table, [bool(PER_LOT.search(unit)) for unit in given])
    for header in sources.values():
        table = table.with_meaning(header, "unit")
    return table.without("time_unit")


@lru_cache(256)
def _plain_unit(unit: str) -> str:
    return PER_LOT.sub("", unit.replace("_", " ")).strip()


def _is_time_unit(text: str, column: str = "time") -> bool:
    unit = _plain_unit(text)
    return bool(not unit or unit_seconds(unit) or (column == "time" and rate_seconds(unit)))


def _moved_to_lot(table: RawTable, for_lot: Sequence[bool]) -> RawTable:
    """The table with the `time` of these rows under `lot_time`."""
    if not any(for_lot):
        return table
    rows = list(zip(table.columns["time"], table.cells("lot_time"), for_lot, strict=True))
    units = {"lot_time": table.units["time"]} if "time" in table.units else {}
    return replace(table, units={**units, **table.units}).with_columns(
        time=[None if is_lot else time for time, _, is_lot in rows],
        lot_time=[time if is_lot and not is_blank(time) else own for time, own, is_lot in rows],
    )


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
            spelt = {n: words_of(table.header_of(n)) for n in times}
            own = [n for n in times if n.removeprefix("lot_") in ranks or spelt[n] == rest]
            texts = set(map(cell_text, unknown[header]))
            has_times = any(_plain_unit(text) and _is_time_unit(text) for text in texts)
            if rest and own:
                named.append((own[0], header))
            elif is_said or (has_times and (not rest or re.fullmatch(f"time|zeit|{BASIS}", rest))):
                bare.append((table.headers.get(left, ""), header))
    general = [table.header_of("time_unit")] * table.has_any("time_unit")
    if len(bare) == 1 and not general:
        general, bare = [bare[0][1]], []
    for header in general:
        # If every header has a unit, a column of units that the user names is for the run time.
        own = [name for name in times if name not in table.units]
        if not own and "time" in times and table.rules_on(header, "unit"):
            own = ["time"]
        yield from ((name, header) for name in own)
    yield from ((name, header) for name, header in (*bare, *named) if name in times)
    stated = {name: table.find(unit) for name, unit in table.units.items() if name in times}
    yield from ((name, h) for name, h in stated.items() if h and h != table.header_of(name))


def with_lot_times(table: RawTable, file: FileSettings, clock: Clock, faults: Faults) -> RawTable:
    """The table with a `lot_time` where a basis or the planned dates show a time to be one."""
    lot, time = table.header_of("lot_time"), table.header_of("time")
    if re.search("total|gesamt", words_of(lot)) and not re.search("run|process", words_of(lot)):
        has_setups = (TableReader(table, Faults(), (), file).numbers("setup") > 0).any()
        if has_setups and not table.rules_on(lot):
            lines = table.line(table.header_of("setup"), OWN), table.line(lot, "lot_time")
            advice = f"If it does, put {lines[0]} in the columns file, and else {lines[1]}."
            faults.ask(table.place, None, f"{quoted(lot)} may include the setup. {advice}")
    if time not in table.headers:
        return table
    if any(bases := [_basis(cell_text(cell)) for cell in table.columns.get("per", ())]):
        pairs = zip(bases, table.columns["per"], strict=True)
        numbers = [None if basis else cell for basis, cell in pairs]
        table = _moved_to_lot(table, [each == "lot" for each in bases]).with_columns(per=numbers)
    for header, cells in table.unknown.items():
        is_flag = re.fullmatch(FIXED_FLAG, words := words_of(header))
        is_basis = table.rules_on(header, "basis") or re.fullmatch(BASIS, words)
        values = [cell_text(cell).casefold() for cell in cells] if is_flag or is_basis else []
        lots = listed_values(table, header, "basis") - {""}
        has_flags = values and {*YES, *NO, ""}.issuperset(values)
        if has_flags and not lots and (is_flag or "lot" in words):
            lots = YES
        elif not is_basis:
            continue
        if not lots and (unknown := sorted(v for v in set(values) if v and not _basis(v))):
            lines = table.line(header, "basis", unknown[0]), table.line(header, "per")
            cause = f"the {quoted(header)} {listed(unknown)} may mean a unit or the lot."
            advice = f"Put in the columns file {lines[0]} for a lot, or {lines[1]} for numbers."
            faults.ask(table.place, None, f"{cause} {advice}")
        for_lot = [value in lots if lots else _basis(value) == "lot" for value in values]
        table = _moved_to_lot(table, for_lot).with_meaning(header, "basis")
    if not {"basis", "per"} & {*table.headers.values()} and (span := _lot_span(table, file, clock)):
        faults.note(table.place, f"{quoted(time)} is for the whole lot, as {span} show.")
        return _moved_to_lot(table, [True] * len(table.rows)).with_meaning(time, "lot_time")
    return table


@lru_cache(256)
def _basis(text: str) -> str | None:
    return BASIS_OF.get(re.sub("^(per|pro|je)", "", normalise(text)))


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
        with contextlib.suppress(BadCell):
            if (first := reader.notation.date(start)) and (last := reader.notation.date(end)):
                return (as_datetime(last) - as_datetime(first)).total_seconds()
        return np.nan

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
