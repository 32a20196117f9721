"""Asks about the columns that look as if they bear on the plan, but are not understood."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from problems.shop.checks.routes import has_numbers
from problems.shop.checks.row_filter import status_class
from problems.shop.checks.table_reader import TableReader, names_by_row, names_in
from problems.shop.faults import Faults, listed, quoted
from problems.shop.formats.cells import NULLS, number_text, parse_number, plain_number
from problems.shop.formats.columns_file import PROGRESS
from problems.shop.formats.dates import is_written_as_date
from problems.shop.formats.labels import alias_ranks, is_misspelt, normalise, words_of
from problems.shop.formats.reshaping import FLAT
from problems.shop.formats.table import OWN, RawTable, cell_text
from problems.shop.formats.units import amounts, clock_seconds, rate_seconds, unit_seconds
from problems.shop.model import Shop
from problems.shop.schema.vocabulary import (
    BASES,
    HARMLESS,
    NO_MACHINE,
    OTHER_DATES,
    POSITION,
    SIGNS,
    STRONG_SIGNS,
    SUBDIVISION,
    UNIT,
    UNIT_CODES,
    VERSION,
    Sign,
)

#: The columns whose names a row of downtime, changeovers or setups can be limited to.
NAMED_BY_RULES = ("machine", "work_center", "calendar", "resource", "family", "part", "operation")
#: A column with more different values than this holds no status, basis or unit.
MAX_CODES = 20
TIMES = ("time", "setup", "wait", "per")


def ask_about_columns(tables: Mapping[str, RawTable], kind: str, faults: Faults) -> None:
    """Ask about the unknown columns of all tables. With no `kind`, any column may count."""
    for table in (table for table in tables.values() if table.place.table != "settings"):
        unknown = table.unknown
        statuses = [
            h for h, name in table.headers.items() if name == "status" and not table.rules_on(h)
        ]
        for header in [*unknown, *statuses]:
            texts = list(map(cell_text, table.others[header]))
            if not (values := set(texts) - {"", *NULLS}):
                continue
            sign = _by_version(table, header, texts)
            if header in unknown:
                sign = sign or _by_names(table, header, values, tables)
                if header in table.rivals:
                    sign = sign or _by_difference(table, header, texts)
                else:
                    sign = sign or _by_routes(table, header, texts)
                    sign = sign or _by_words(table, header, values, "shifts" in tables)
                    sign = sign or _by_spelling(table, header, values)
                    sign = sign or _by_dates(table, header, values)
            column = table.layout.get(sign.meaning) if sign else None
            if sign and (not kind or not column or column.serves(kind)):
                faults.ask(table.place, None, _question(table, header, sign, sorted(values)))


def _question(table: RawTable, header: str, sign: Sign, values: Sequence[str]) -> str:
    cause = f"the column {quoted(header)} looks like {sign.looks_like}"
    own = table.line(header, OWN)
    if not sign.meaning:
        cause += ", which this release cannot plan with"
    if sign.meaning == "filled":
        advice = f"{table.line(header, 'keep')} to plan only the rows where it is empty"
        return f"{cause}. Put in the columns file {advice}, or {own}."
    roles = ["drop", "latest"]
    if "time" in table.layout:
        roles += ["basis", "unit", *PROGRESS]
    if sign.meaning not in (*table.layout, *roles):
        return f"{cause}. To plan without it, put {own} in the columns file."
    neutral = sign.neutral.split() if sign.pattern else ()
    example = min(values, key=lambda v: status_class(v) == "open" or v.casefold() in neutral)
    line = table.line(header, sign.meaning, example[:200] if sign.meaning == "drop" else "")
    for_lot = f", {table.line(header, 'lot_time')}" if sign.meaning == "time" else ""
    advice = f"Say in the columns file whether it is {line}{for_lot} or {own}."
    return f"{cause}. It has {listed(values, 3)}. {advice}"


def _looks_like(what: str, meaning: str) -> Sign:
    return Sign("", "", what, meaning)


def _is_numeric(values: Collection[str]) -> bool:
    return all(parse_number(v) or amounts(v) or clock_seconds(v) is not None for v in values)


def _keys(values: Collection[str]) -> set[str]:
    """The values in the spelling of `Sign.neutral`, in which 1.00 is 1 and 0:00 is 0."""
    numbers = {value: parse_number(value.rstrip("%")) for value in values}
    return {
        "0" if clock_seconds(v) == 0 else number_text(max(own.values())) if own else normalise(v)
        for v, own in numbers.items()
    }


def _by_words(
    table: RawTable, header: str, values: Collection[str], has_shifts: bool
) -> Sign | None:
    """What the words of a header, or those in its cells, show it to be."""
    words = words_of(header)
    own = {"parts", "operations"} if table.layout is FLAT else {table.place.table}
    is_harmless = re.search(HARMLESS, words)
    for sign in STRONG_SIGNS if is_harmless else (*STRONG_SIGNS, *SIGNS):
        is_here = not sign.tables or own.intersection(sign.tables.split())
        if is_here and re.search(sign.pattern, words) and (not sign.numeric or _is_numeric(values)):
            is_given = _is_given(table, sign.meaning, words, values, has_shifts)
            is_neutral = _keys(values) <= _keys(sign.neutral.split())
            return None if is_given or is_neutral else sign
    if is_harmless or len(values) > MAX_CODES:
        return None
    if all(classes := set(map(status_class, values))) and classes != {"open"}:
        return _looks_like("a status", "drop")
    bases = set(map(BASES.get, _keys(values)))
    if "lot_time" in table.layout and all(bases) and "lot" in bases:
        return _looks_like("what a time is for", "basis")
    units = [value for value in values if unit_seconds(value) or rate_seconds(value)]
    is_unit = 2 * len(units) > len(values) and max(map(len, units)) > 1
    is_unit |= "lot_time" in table.layout and bool(re.match(UNIT_CODES, words))
    return _looks_like("a unit", "unit") if is_unit else None


def _is_given(
    table: RawTable, meaning: str, words: str, values: Collection[str], has_shifts: bool
) -> bool:
    """Whether the shop has from elsewhere what an unknown column with these words may mean."""
    if meaning == "shifts":  # Shifts with no calendar cannot tell machines apart.
        is_in_shifts = has_shifts and (len(values) == 1 or table.has_any("calendar"))
        return is_in_shifts or table.has_any("capacity")
    if meaning == "unit":  # That of a column which is not read says nothing.
        return table.find(re.sub(UNIT, "", words) or "-") in table.others or _is_numeric(values)
    if meaning == "end":
        return "to" in table.headers.values()
    return meaning in ("due", "release", "priority") and table.has_any(meaning)


def _by_dates(table: RawTable, header: str, values: Collection[str]) -> Sign | None:
    """Where orders have no due date, a column of dates in any language may be that."""
    if "due" not in table.layout or "due" in table.headers.values():
        return None
    if re.search(f"{HARMLESS}|{OTHER_DATES}", words_of(header)):
        return None
    return _looks_like("a due date", "due") if all(map(is_written_as_date, values)) else None


def _varies(table: RawTable, texts: Sequence[str], *columns: str) -> bool:
    """Whether the texts differ among rows that agree in these columns."""
    keys, seen = names_by_row(table, *columns), dict[Any, str]()
    return any(t and seen.setdefault(key, t) != t for key, t in zip(keys, texts, strict=True))


def _by_version(table: RawTable, header: str, texts: Sequence[str]) -> Sign | None:
    """Two routings of one part would be merged, and their steps taken for alternatives."""
    words = words_of(header)
    if table.place.table != "operations":
        return None
    if table.headers[header] == "status":
        differs = _varies(table, texts, "part", "operation")
    elif re.search(VERSION, words) and not re.search(f"{HARMLESS}|line|step|op", words):
        is_period = re.search("valid|effect|gültig", words)  # which is open where it is empty
        differs = _varies(table, [text or "-" for text in texts] if is_period else texts, "part")
    else:
        return None
    meaning = "latest" if re.search("version|rev", words) else "drop"
    what = "the version of a routing, of which a part has several"
    return _looks_like(what, meaning) if differs else None


def _by_routes(table: RawTable, header: str, texts: Sequence[str]) -> Sign | None:
    """Without this column, an export's steps would be merged, or come in another order."""
    if table.place.table != "operations" or not table.inferred:
        return None
    words = words_of(header)
    if re.search(SUBDIVISION, words) or NO_MACHINE & {text.casefold() for text in set(texts)}:
        what = "the difference between rows of one step, which would be taken for alternatives"
        return _looks_like(what, "drop") if _varies(table, texts, "part", "operation") else None
    if not re.fullmatch(POSITION, words) or table.has_any("sequence"):
        return None
    if has_numbers(tuple(set(names_in(table, "operation")))):
        return None
    last: dict[str, float] = {}
    for part, place in zip(names_in(table, "part"), map(plain_number, texts), strict=True):
        if place and place < last.get(part, 0):
            return _looks_like("the order of the steps", "sequence")
        last[part] = place
    return None


def _by_difference(table: RawTable, header: str, texts: Sequence[str]) -> Sign | None:
    """A second header for one of our columns counts if its cells tell another story."""
    (name, is_tie), words = table.rivals[header], words_of(header)
    taken = table.header_of(name)
    if is_tie or table.rules_on(taken, name) or name not in table.columns or "total" in words:
        return None  # A tie is a fault already.
    if name == "operation" and "desc" not in words and _varies(table, texts, "part", "operation"):
        return _looks_like(f"two steps under one {quoted(taken)}, not alternatives", name)
    pairs = zip(texts, map(cell_text, table.columns[name]), strict=True)
    differing = _keys({ours for ours, theirs in pairs if ours and ours != theirs})
    if name == "quantity" and differing and words == "lot size":
        return _looks_like("a split into lots", "")
    if (name in ("quantity", "done") and differing) or (name in TIMES and differing - {"0"}):
        return _looks_like(f"{quoted(name)}, but differs from {quoted(taken)}", name)
    return None


def _by_names(
    table: RawTable, header: str, values: Collection[str], tables: Mapping[str, RawTable]
) -> Sign | None:
    """What the names of other tables in its cells show a column to be."""

    def names(*columns: str) -> set[str]:
        others = (other for other in tables.values() if other.place != table.place)
        return {cell_text(c) for t in others for n in columns for c in t.columns.get(n, ())}

    absent = [n for n, c in table.layout.items() if c.absence_widens and n not in table.columns]
    if absent and not names(*NAMED_BY_RULES).isdisjoint(values):
        name = absent[-1] if not names("machine", "work_center").isdisjoint(values) else absent[0]
        every = table.layout[name].if_empty
        return _looks_like(f"{quoted(name)}, without which each row holds for {every}", name)
    if "calendar" in table.layout.keys() - table.columns:
        parts_shifts = len(values) > 1 and not re.search(HARMLESS, words_of(header))
        if table.place.table == "shifts" and (parts_shifts or names("machine") & {*values}):
            return _looks_like('"calendar", without which all machines have each shift', "calendar")
        if names("calendar").issuperset(values):
            return _looks_like("a calendar", "calendar")
    if table.place.table not in ("operations", "parts") or _is_numeric(values):
        return None
    if table.place.table == "parts":
        is_pin = names("machine").issuperset(values) and not re.search(HARMLESS, words_of(header))
        return _looks_like("machines, which belong in the table pins", OWN) if is_pin else None
    if names("resource").issuperset(values):
        return _looks_like("resources that a step needs", "needs")
    listed_names = {name.strip() for value in values for name in re.split("[,;|]", value)}
    if header not in table.rivals and names("machine").issuperset(listed_names):
        return _looks_like("further machines, each of which needs a row of its own", OWN)
    return None


def _by_spelling(table: RawTable, header: str, values: Collection[str]) -> Sign | None:
    """The column that a header is a misspelling of. In JSON, one row may misspell a key."""
    if words_of(header).endswith(" name"):
        return None
    for name, column in table.layout.items():
        is_free = table.from_records if name in table.columns else not column.required
        is_alike = is_misspelt(header, [name]) or is_misspelt(
            header, alias_ranks(column.aliases), 0.87
        )
        is_amount = column.type in ("number", "duration")
        if is_free and is_alike and (not is_amount or _is_numeric(values)):
            return _looks_like(f'a misspelling of "{name}"', name)
    return None


def ask_about_capacity(shop: Shop, readers: Mapping[str, TableReader]) -> None:
    """A planner's capacity is most often a day's or a week's, and ours is the whole plan's."""
    machines, capacity = readers["machines"], shop.machines.capacity
    is_dated = readers["shifts"].size or (shop.clock.start and readers["operations"].table.inferred)
    if is_dated and shop.settings.use_capacity is None:
        loads = np.bincount(shop.alternatives.machine + 1, shop.loads(), len(capacity) + 1)
        if (loads[1 : len(capacity) + 1] > capacity).any():
            question = (
                f"{quoted(machines.table.header_of('capacity'))} would limit a machine's load over "
                'the whole plan, and not for a day or a week. Give the setting "use_capacity" as '
                "true if that is meant, or as false to go by the shifts alone."
            )
            machines.faults.ask(machines.table.place, None, question)


def ask_about_families(tables: Mapping[str, RawTable], faults: Faults) -> None:
    """A changeover does not count if its family is spelt otherwise, or is in an unread column."""
    if not {"changeovers", "operations"} <= tables.keys():
        return
    changeovers, operations = tables["changeovers"], tables["operations"]
    names = {*names_in(changeovers, "from_family"), *names_in(changeovers, "to_family")} - {""}
    named, families = {normalise(n): n for n in sorted(names)}, {*names_in(operations, "family")}
    for family in sorted(families - names):
        if other := named.get(normalise(family) or "-"):
            cause = f"the family {quoted(other)} is {quoted(family)} in operations."
            faults.ask(changeovers.place, None, f"{cause} Spell them alike.")
    for table in () if any(families) else filter(None, (operations, tables.get("parts"))):
        unread = table.unknown | {table.header_of("product"): table.cells("product")}
        for header in (h for h in unread if names.intersection(map(cell_text, unread[h]))):
            cause = f"no operation has a family, but the column {quoted(header)} has such names."
            advice = (
                f"Give operations that column, and the line {operations.line(header, 'family')}."
            )
            faults.ask(table.place, None, f"{cause} {advice}")
