"""Settles what a routing's rows leave open: their order, which are one step, and whose each is."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import groupby, pairwise, product

from problems.shop.checks.table_reader import TableReader, names_by_row, names_in
from problems.shop.faults import Faults, listed, quoted
from problems.shop.formats.cells import number_text
from problems.shop.formats.labels import normalise
from problems.shop.formats.reshaping import with_added_tables
from problems.shop.formats.table import RawTable, table_of_rows

NUMBERED = re.compile(r"[+-]?\d+([.,]\d+)?")
#: A number with a word before it or a text after it: OP10, 15A, 20 Turning.
STEP = re.compile(r"([^\W\d]*)[\s._#-]*(\d{1,30}(?:[.,]\d{1,9})?)(.*)", re.DOTALL)
#: The words that may stand before a number which more text follows. "M8 thread" has no number.
STEP_WORDS = ("", "op", "oper", "operation", "step", "seq", "ag", "avo", "vorgang", "schritt")


@lru_cache(1024)  # Many parts have the same route.
def in_natural_order(names: tuple[str, ...]) -> tuple[str, ...]:
    """By number if each name has one, with at most one word before them all. Else as they are."""
    if all(map(NUMBERED.fullmatch, names)):
        return tuple(sorted(names, key=lambda name: (Decimal(name.replace(",", ".")), name)))
    steps = {name: step[1:] for name in names if (step := _step(name))}
    is_sortable = has_numbers(names) and len(steps) == len(names)
    return tuple(sorted(names, key=steps.__getitem__)) if is_sortable else names


@lru_cache(1024)
def has_numbers(names: tuple[str, ...]) -> bool:
    steps = [("",) if NUMBERED.fullmatch(name) else _step(name) for name in names]
    return all(steps) and len({step[0] for step in steps if step} - {""}) < 2


def _step(name: str) -> tuple[str, Decimal, list[tuple[str, int]]] | None:
    """The word before a name's number, the number, and a key for a suffix such as A or -2."""
    if not (match := STEP.fullmatch(name)):
        return None
    word, rest = normalise(match[1]), match[3]
    suffix = re.fullmatch(r"[\s._/-]?([^\W\d]?)(\d{0,9})", rest)
    if not suffix and not (word in STEP_WORDS and re.match(r"[\s:_]|\W\s", rest)):
        return None
    key = [(suffix[1].casefold(), int(suffix[2] or 0))] if suffix and rest else []
    return word, Decimal(match[2].replace(",", ".")), key


#: So many routings that nobody ordered are compared with so many names, the shortest first.
MAX_STRAYS, MAX_COMPARED = 100, 1000


def with_distinct_steps(
    tables: Mapping[str, RawTable], repeats: str | None, has_flow: bool, faults: Faults
) -> dict[str, RawTable]:
    """The tables with a name for each step, and a precedence for steps that share a sequence.

    `repeats` is the setting repeated_steps. `has_flow` is whether the setting flow is given.
    """
    table, precedence = tables["operations"], tables.get("precedence")
    names = names_in(table, "operation")
    if not table.has_any("sequence") and has_numbers(tuple(set(names) - {""})):
        return dict(tables)
    arcs = names_by_row(precedence, "part", "after_part") if precedence else []
    graphs, routes = {part for part, other in arcs if not other}, dict[str, list[int]]()
    for row, part in enumerate(names_in(table, "part")):
        if part and names[row] and part not in graphs:
            routes.setdefault(part, []).append(row)
    places = TableReader(table, Faults()).numbers("sequence").tolist()
    sequence, operation = list(table.cells("sequence")), list(table.cells("operation"))
    more = []
    for part, rows in routes.items():
        is_named = not has_numbers(tuple(dict.fromkeys(names[row] for row in rows)))
        if is_named and all(math.isnan(places[row]) for row in rows):
            for row, place in _places_of_repeats(table, names, rows, repeats, faults):
                sequence[row] = places[row] = place
        placed = [row for row in rows if not math.isnan(places[row])]
        uses = Counter(name for name, _ in {(names[row], places[row]) for row in placed})
        levels: dict[float, dict[str, int]] = {}
        for row in placed:
            suffix = f" ({number_text(places[row])})" if is_named and uses[names[row]] > 1 else ""
            operation[row] = names[row] + suffix
            levels.setdefault(places[row], {}).setdefault(operation[row], row)
        shared = max(levels.values(), key=len) if len(levels) > 1 else {}
        if len(shared) > 1 and has_flow and not faults.settled:
            for earlier, later in pairwise(levels[place] for place in sorted(levels)):
                more += [(table.rows[later[b]], part, a, b) for a, b in product(earlier, later)]
        elif len(shared) > 1:
            line = table.line(table.header_of("sequence"), "operation")
            question = (
                f"the operations {listed(list(shared))} of {quoted(part)} have one sequence "
                'number. Give the setting "flow" as parallel if they run side by side, or as lot '
                f"if one after another. If they are alternatives, put {line} in the columns file."
            )
            faults.ask(table.place, table.rows[max(shared.values())], question)
    table = table.with_columns(operation=operation, sequence=sequence) if routes else table
    added = {
        "precedence": table_of_rows(table.place, "precedence", ("part", "before", "after"), more)
    }
    return with_added_tables({**tables, "operations": table}, added, faults)


def _places_of_repeats(
    table: RawTable, names: Sequence[str], rows: Sequence[int], repeats: str | None, faults: Faults
) -> Iterator[tuple[int, int]]:
    """Each row of one route with its place, if a step's name comes again after another."""
    runs = [(name, list(own)) for name, own in groupby(rows, names.__getitem__)]
    first: dict[str, int] = {}
    again = [run for at, run in enumerate(runs) if first.setdefault(run[0], at) != at]
    again = [(name, own) for name, own in again if not NUMBERED.fullmatch(name)]
    if again and repeats:
        for at, (name, own) in enumerate(runs):
            yield from ((row, 1 + (at if repeats == "separate" else first[name])) for row in own)
    elif again:
        cause = f"operation {quoted(again[0][0])} comes again after another step of its route."
        advice = 'Give the setting "repeated_steps" as separate or alternatives.'
        faults.ask(table.place, table.rows[again[0][1][0]], f"{cause} {advice}")


def ask_about_strays(reader: TableReader, unordered: Collection[str]) -> None:
    """Ask about each routing that nobody ordered, whose rows seem to be missing from another."""
    parts, names, machines = map(reader.names, ("part", "operation", "machine"))
    steps = reader.names("sequence") if reader.table.has_any("sequence") else names
    rows: dict[str, list[int]] = {}
    for row, part in enumerate(parts):
        rows.setdefault(part, []).append(row)
    ordered = [part for part in rows if part not in unordered]
    firsts = Counter(steps[rows[part][0]] for part in ordered)
    # Numbers that no two routes share are a database's keys, and tell nothing of gaps.
    are_places = len(unordered) == 1 or len(set(steps)) < len(set(zip(parts, steps, strict=True)))

    def owners(stray: str, compare: bool) -> Iterator[str]:
        own = rows[stray]
        above, below = (parts[r] if 0 <= r < len(parts) else "" for r in (own[0] - 1, own[-1] + 1))
        known = [above, below, *ordered[: MAX_COMPARED * compare]]
        similar = difflib.get_close_matches(stray, known, 5, 0.75)
        similar += [name for name in known if name and f" {name} " in f" {stray} "][:5]
        for other in (each for each in (*similar, above, below) if each and each not in unordered):
            ours, theirs = ({steps[row] for row in rows[each]} for each in (stray, other))
            pairs = {(steps[row], machines[row]) for row in rows[other]}
            is_enclosed = above == below == other and own[-1] - own[0] < len(own)
            # P-1002 is seldom a slip for P-1001, but Flnage is one for Flange.
            is_slip = other in similar and (
                f"{other} " in stray or _digits(other) == _digits(stray)
            )
            is_later_step = len(ours) == 1 and steps[own[0]] not in firsts
            if ours.isdisjoint(theirs):
                is_like, is_number = other in similar, bool(NUMBERED.fullmatch(steps[own[0]]))
                fits = is_enclosed or is_slip or (is_later_step and (is_like or is_number))
                is_first_step = (
                    len(ours) == 1 and other == below and firsts[steps[own[-1] + 1]] == 1
                )
                fits |= (is_like or is_first_step) and is_number and are_places
            else:  # It may be a further machine for one of the other's steps.
                is_new = ours < theirs and pairs.isdisjoint((steps[r], machines[r]) for r in own)
                fits = is_new and other in similar and (is_later_step or is_slip)
            if fits:
                yield other

    for position, stray in enumerate(sorted(unordered, key=lambda part: len(rows[part]))):
        is_fragment = len(rows[stray]) < 3 or steps[rows[stray][0]] not in firsts
        if other := next(owners(stray, is_fragment and position < MAX_STRAYS), None):
            line = reader.table.line(reader.table.header_of("part"), "drop", stray)
            question = (
                f"no order takes {quoted(stray)}, and its rows would complete the route of "
                f"{quoted(other)}. Correct the name, or put {line} in the columns file."
            )
            reader.faults.ask(reader.table.place, reader.table.rows[rows[stray][0]], question)


def _digits(name: str) -> str:
    return re.sub(r"\D", "", name)
