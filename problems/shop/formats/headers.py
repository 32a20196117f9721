"""Decides which column each header of a table stands for, and in which unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from problems.shop.column import EFFICIENCY, NUMERIC, SHARE, Column, Layout, required
from problems.shop.faults import Faults, Ignored, Rule, listed, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.formats.labels import (
    ALIAS,
    MAPPED,
    REPEAT,
    Ranks,
    alias_ranks,
    assign,
    is_misspelt,
    match_label,
    normalise,
    rank_of,
    words_of,
)
from problems.shop.formats.table import OWN, RawTable, cell_text
from problems.shop.formats.units import (
    PIECES,
    is_percent,
    is_unit,
    rate_seconds,
    split_unit,
    unit_seconds,
)
from problems.shop.schema import TABLES

#: What a header or a unit says of a time that is for the whole lot, and of one for each piece.
PER_LOT = re.compile(
    r"(\b(per|je|pro) |/ ?)(lot|batch|order|job|load|los|charge|auftrag)\b"
    r"|\b(total|lot|batch)\b|\b(gesamt|los)(?=\b|zeit)",
    re.IGNORECASE,
)
PER_PIECE = re.compile(rf" per ({PIECES})$| ?\((per|je|pro) ({PIECES})\)$", re.IGNORECASE)
#: A weight in one of these units is a mass, and not the factor on tardiness.
MASS = re.compile(r"(k?gs?|kilo\w*|gram\w*|t|to|tons?|tonnes?|lbs?|pounds?|oz|net|gross)\b", re.I)
THOUSANDS = re.compile(r"000|^k$|thousand|tsd|tausend", re.IGNORECASE)
#: Over whole numbers and beside a name, such a header says how many machines there are.
COUNTS_OF_MACHINES = ("machines", "maschinen", "stations", "workstations", "resources", "anlagen")
#: A unit in the middle of a header, as in "Hrs Setup", with what it is for: "Hours per M".
UNIT_WITHIN = re.compile(
    r"\b(hours?|hrs?|stunden|minute[sn]|mins|sec(ond)?s|sekunden|days|tage)\b(.* (per|je|pro) .*)?"
    r"|\b10{2,3}\b"
)
RUN_TIME_UNITS = "A run time may also be in h/100, h/lot or pcs/h."


class SheetRules(NamedTuple):
    """What is known of a sheet before its cells are read."""

    rules: Sequence[Rule] = ()
    named_by_alias: bool = False


NO_RULES = SheetRules()


def accepted_headers(layout: Layout, rules: SheetRules = NO_RULES) -> dict[str, str]:
    """By normalised header, a column that it may stand for."""
    names = {key: name for name, column in layout.items() for key in alias_ranks(column.aliases)}
    mapped = {normalise(r.header): r.meaning for r in rules.rules if r.header and r.meaning != OWN}
    return names | {name.replace("_", ""): name for name in layout} | mapped


def column_named(label: object, layout: Layout) -> str | None:
    """The column that a header may stand for, if any."""
    return match_label(label, accepted_headers(layout))


def matched(
    table: RawTable, given: Iterable[tuple[object, Sequence[Any]]], sheet: SheetRules
) -> RawTable:
    """The table with these headers and cells, and for each column its likeliest header."""
    layout, cells = table.layout, dict[str, Sequence[Any]]()
    for header, own in ((str(header).strip(), own) for header, own in given):
        repeats = (f"{header}.{number}" for number in range(1, len(cells) + 1))
        cells[next(h for h in repeats if h not in cells) if header in cells else header] = own
    cells.pop("", None)
    by_key = {normalise(r.header): r for r in sheet.rules if r.meaning in (OWN, *layout)}
    said = {header: by_key[key] for header in cells if (key := normalise(header)) and key in by_key}
    is_own = {h: said[h].meaning == OWN if h in said else h.startswith("#") for h in cells}
    headers = {header: OWN if is_own[header] else "" for header in cells}
    if layout is TABLES["settings"] and "meaning" in headers:  # `save_shop` adds it.
        headers["meaning"] = OWN
    ranks = _header_ranks({h: cells[h] for h in cells if not headers[h]}, said, layout, sheet)
    # An empty column yields to a filled one, however well its header fits.
    filled = {h: own for h, own in ranks.items() if h in said or not all(map(is_blank, cells[h]))}
    chosen = assign(filled, layout, required(layout))
    empty = {header: own for header, own in ranks.items() if header not in filled}
    chosen |= assign(empty, [name for name in layout if name not in chosen], required(layout))
    columns, units = dict[str, Sequence[Any]](), dict(table.units)
    for fitting, (header, *_) in chosen.items():
        name, unit = _name_and_unit(header, fitting, said.get(header), layout, "per" in chosen)
        headers[header], columns[name] = name, cells[header]
        units |= {name: unit} if unit and layout[name].type in NUMERIC else {}
    rivals = {
        header: (name, header in chosen[name])
        for header, own in filled.items()
        for name in sorted(own.keys() & chosen.keys(), key=lambda name: (own[name], name))[:1]
        if not headers[header]
    }
    inferred = {name for name, (header, *_) in chosen.items() if ranks[header][name] >= ALIAS}
    inferred |= {""} if sheet.named_by_alias else set()
    others = {header: own for header, own in cells.items() if headers[header] in ("", OWN)}
    table = replace(table, columns=columns, headers=headers, others=others, rivals=rivals)
    return _completed(replace(table, rules=sheet.rules, units=units, inferred=inferred), said)


def _name_and_unit(
    header: str, name: str, rule: Rule | None, layout: Layout, has_per: bool
) -> tuple[str, str]:
    """The column and the unit of a header that fits `name`. A lot's `time` is `lot_time`."""
    stated, unit = rule.unit if rule else "", split_unit(header)[1]
    if name in ("time", "setup") and "lot_time" in layout:
        is_for_lot = PER_LOT.search(stated if rule else header.replace("_", " "))
        # Beside a batch size, a "Time per batch" is for that many units.
        if name == "time" and is_for_lot and (rule or not has_per or "batch" not in header.lower()):
            name = "lot_time"
        stated = PER_LOT.sub("", stated).strip()
        unit = unit if name == "setup" and PER_PIECE.search(header) else _time_and_unit(header)[1]
    if not unit and name in ("time", "lot_time", "setup", "wait"):
        within = UNIT_WITHIN.search(words_of(_time_and_unit(header)[0]))
        unit = within[0] if within else ""
    # ERPNext ends a header with its table's name, as in "Operation Time (Operations)".
    return name, stated or ("" if unit.lower() in TABLES else unit)


def _completed(table: RawTable, said: Mapping[str, Rule]) -> RawTable:
    """The table with the rules' constants, and with the second meaning that a header may have."""
    for rule in (rule for rule in table.rules if rule.meaning in table.layout):
        if rule.value and not rule.header:
            value, own = f"{rule.value} {rule.unit}".strip(), table.cells(rule.meaning)
            table.columns[rule.meaning] = [value if is_blank(cell) else cell for cell in own]
        for header, last in said.items():
            is_same_header = (last.sheet, last.header) == (rule.sheet, rule.header)
            if is_same_header and last.meaning not in (OWN, rule.meaning):
                table.columns[rule.meaning] = table.by_header()[header]
    return table.with_columns(time=table.cells("time")) if "lot_time" in table.columns else table


def _time_and_unit(header: str) -> tuple[str, str]:
    """The header of a run or setup time without the words that say what it is for, and its unit."""
    text = PER_PIECE.sub("", PER_LOT.sub("", REPEAT.sub("", header).replace("_", " "))).strip()
    base, unit = split_unit(text)
    # These are headers like "Minutes per unit" and "Pieces per hour".
    is_bare_unit = (unit_seconds(text) and len(text) < len(header)) or rate_seconds(text)
    return ("time", text) if is_bare_unit else (base, unit.strip(" ,"))


def _header_ranks(
    cells: Mapping[str, Sequence[Any]], said: Mapping[str, Rule], layout: Layout, sheet: SheetRules
) -> dict[str, Ranks]:
    """In another system's export, "Part" beside "Order" is the product, and not our `part`."""

    def ranked(literal: bool) -> dict[str, Ranks]:
        return {
            header: {said[header].meaning: MAPPED}
            if header in said
            else header_ranks(header, layout, literal)
            for header in cells
        }

    ranks = ranked(literal=True)
    if "work_center" in layout and "count" in layout:
        _rank_by_cells_of_machines(ranks, {h: cells[h] for h in cells if h not in said})
    spelt = {name for own in ranks.values() for name, rank in own.items() if MAPPED < rank < ALIAS}
    if spelt.issuperset(required(layout)) and not sheet.named_by_alias:
        return ranks
    return {
        header: {**ranks[header], "part": own["part"]} if "part" in own else ranks[header]
        for header, own in ranked(literal=False).items()
    }


def _rank_by_cells_of_machines(ranks: dict[str, Ranks], cells: Mapping[str, Sequence[Any]]) -> None:
    """Where another column can name the machines, counts and repeated work centres do not."""
    for header, own in cells.items():
        if not any("machine" in fits for other, fits in ranks.items() if other != header):
            continue
        texts = list(map(cell_text, own))
        if normalise(header) in COUNTS_OF_MACHINES and all(map(str.isdecimal, texts)):
            ranks[header] = {"count": ALIAS}
        elif "work_center" in ranks[header] and len(set(texts) - {""}) < sum(map(bool, texts)):
            ranks[header] = {"work_center": ranks[header]["work_center"]}


def header_ranks(header: str, layout: Layout, literal: bool = True) -> Ranks:
    """How well a header fits each column that it may stand for."""
    header = REPEAT.sub("", header)
    ranks, (base, unit) = {}, split_unit(header)
    for name, column in layout.items():
        rank = rank_of(header, name, column.aliases, literal)
        if rank is None and unit and takes_unit(column, unit):
            rank = rank_of(base, name, column.aliases, literal)
            rank = None if rank is None else max(rank, ALIAS)
        if rank is not None and not (name == "weight" and MASS.match(unit)):
            ranks[name] = rank
    if "lot_time" not in layout:
        return ranks
    is_for_lot = PER_LOT.search(header.replace("_", " "))
    for name in ("time", "setup") if is_for_lot else ("time",):
        aliases = layout[name].aliases
        if rank_of(_time_and_unit(header)[0], name, aliases) is not None:
            # A lot's time yields to a piece's, of which it is most often the product.
            ranks[name] = ALIAS + len(aliases) if is_for_lot else ranks.get(name, ALIAS)
    return ranks


def takes_unit(column: Column, unit: str) -> bool:
    """Whether a column's numbers can be converted from this unit."""
    if column.range in (SHARE, EFFICIENCY):
        return is_percent(unit)
    is_rate = column.name == "time" and rate_seconds(unit)
    return column.type in ("duration", "moment") and bool(unit_seconds(unit) or is_rate)


def check_headers(table: RawTable, faults: Faults) -> None:
    """Report ties, absent columns and unknown units, and note the headers that are not read."""
    unknown = list(table.unknown)
    for header in unknown:
        name, is_tie = table.rivals.get(header, ("", False))
        if is_tie:
            both = f"{quoted(table.header_of(name))} and {quoted(header)}"
            advice = f"Remove one, or say which in the columns file: {table.line(header, name)}."
            if table.place.table not in TABLES:  # A plan has no such file.
                advice = "Remove one."
            faults.add(table.place, None, f"the columns {both} both give {name}. {advice}")
        faults.ignore(Ignored(table.place, "column", header))
    for name in (name for name in required(table.layout) if name not in table.columns):
        faults.add(table.place, None, _missing_column(table, name, unknown[:100]))
    for name, unit in table.units.items():
        # A notation such as hh:mm or dd.mm.yyyy says enough, but 1.30 in hh.mm would be misread.
        notation = "[:/-]" if table.layout[name].type == "duration" else "[:./-]|dat"
        is_known = unit_seconds(unit) or (is_unit(unit) and re.search(notation, unit.lower()))
        is_time = table.layout[name].type in ("duration", "moment")
        if is_time and (rate_seconds(unit) or not is_known):
            rule, example = "s, min, h or d", "/".join(["min", *re.findall(r"[1-9]\d+", unit)[:1]])
        elif name in ("quantity", "done") and THOUSANDS.search(unit):
            rule, example = "single pieces", "pcs"
        else:
            continue
        header = table.header_of(name)
        lines = table.line(header, name, unit=example), table.line(header, OWN)
        cause = f"the unit {quoted(unit)} of {quoted(header)} is not {rule}."
        advice = f"Give it in the columns file, as in {lines[0]}, or put {lines[1]}."
        if name == "time" and "lot_time" in table.layout:
            advice += f" {RUN_TIME_UNITS}"
        faults.add(table.place, None, f"{cause} {advice}")


def _missing_column(table: RawTable, name: str, unknown: Sequence[str]) -> str:
    cause = f'the column "{name}" is missing.'
    words = {name, "duration", "dauer", "hours", "hrs", "minutes"} if name == "time" else {name}
    alike = (
        h
        for h in unknown
        if words.intersection(words_of(h).split()) or is_misspelt(h, [name])
        if name != "time" or not re.search("set ?up|rüst", words_of(h))
    )
    if meant := next(alike, None):
        cause += f' Is {quoted(meant)} meant to be "{name}"?'
    if table.place.table not in TABLES:
        return cause
    lines = [f"{table.line(meant or 'HEADER', name)} names its header"] if unknown else []
    if name == "time" and unknown and "lot_time" in table.layout:
        lines.append(f"{table.line(meant or 'HEADER', 'lot_time')} one with times for the lot")
    if name in ("quantity", "count", "operation"):
        lines.append(f"{table.line('', name, '1')} gives each row 1")
    if name == "operation" and (header := table.header_of("machine")) in table.headers:
        both = f"{table.line(header, name)} with {table.line(header, 'machine')}"
        lines.append(f"{both} makes each machine a step")
    unused = f" Not used so far: {listed(unknown, 12)}." if unknown and not meant else ""
    return f"{cause} In the columns file, {'; '.join(lines)}.{unused}" if lines else cause
