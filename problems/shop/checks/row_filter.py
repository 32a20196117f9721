"""Leaves out the rows that are no work: by their status, a keep or drop line, or hiding."""

import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence

from problems.errors import counted
from problems.shop.checks.table_reader import find_name, names_by_row, names_in, with_rows
from problems.shop.faults import Faults, abridged, listed, quoted
from problems.shop.formats.cells import NO, YES, is_blank
from problems.shop.formats.labels import normalise, words_of
from problems.shop.formats.table import OWN, RawTable, RawTables, cell_text
from problems.shop.schema import REQUIRED_TABLES
from problems.shop.schema.vocabulary import STATUS, STATUS_FLAG, STATUSES

CLASS_OF = {normalise(word): name for word, name in STATUSES.items()}


def open_work(
    given: Mapping[str, RawTable], hidden_rows: str | None, faults: Faults
) -> tuple[RawTables, list[str]]:
    """The tables without such rows, and the machines that are down, whose rows stay.

    An order takes its rows in the other tables with it.
    """
    tables, gone = dict(given), dict[str, dict[tuple[str, ...], str]]()
    for name, table in ((name, table) for name, table in given.items() if table.headers):
        table, verdicts = _verdicts(table, hidden_rows, faults)
        tables[name] = table
        if verdicts:
            key = "machine" if name == "machines" else "part"
            keys = names_by_row(table, key, "operation")
            stay = {each for row, each in enumerate(keys) if row not in verdicts}
            gone[name] = {keys[row]: v for row, v in verdicts.items() if keys[row] not in stay}
            if name == "machines":
                verdicts = {row: v for row, v in verdicts.items() if keys[row] in stay}
            tables[name] = with_rows(
                table, [row for row in range(len(keys)) if row not in verdicts]
            )
    orders = {order: verdict for (order, _), verdict in gone.get("parts", {}).items()}
    steps = gone.get("operations", {})
    routed = set(names_in(tables["operations"], "part")) if steps else set()
    for (part, step), verdict in steps.items():
        if part not in routed and verdict != "obsolete":
            orders[part] = verdict
        elif verdict == "held" and part not in orders:
            cause = f"operation {quoted(step)} of {quoted(part)} is held, and its others are not."
            advice = "Put the whole order on hold, or plan the step by a line with keep."
            faults.ask(tables["operations"].place, None, f"{cause} {advice}")
    if orders or steps:
        tables = _without_orders(tables, orders, steps, faults)
    return tables, [machine for machine, _ in gone.get("machines", ()) if machine]


def status_class(status: str) -> str | None:
    """The class of a status. Of several, as in "REL PRT TECO", any that is not open decides."""
    if (key := normalise(status)) in CLASS_OF or not key:
        return CLASS_OF.get(key, "open")
    if not re.fullmatch(r"[A-ZÄÖÜ]{3,4}(\s+[A-ZÄÖÜ]{3,4})+", status) or "NOT" in status:
        return None
    classes = {CLASS_OF.get(normalise(word)) for word in status.split()} - {None}
    return min(classes, key=lambda name: (name == "open", name), default=None)


def _verdicts(
    table: RawTable, hidden_rows: str | None, faults: Faults
) -> tuple[RawTable, dict[int, str]]:
    """The table with its statuses as understood, and by row the class of each that is left out."""
    verdicts: dict[int, str] = {}
    cells, labels = table.by_header(), table.rows
    for header in sorted(cells, key=lambda header: bool(table.rules_on(header, "latest"))):
        words = words_of(header)
        flag = re.fullmatch(STATUS_FLAG, words)
        is_free = table.place.table in REQUIRED_TABLES and not table.headers[header]
        is_status = bool((flag or re.fullmatch(STATUS, words)) and is_free)
        is_status |= bool(table.rules_on(header, "status"))
        if not (is_status or table.rules_on(header, "keep", "drop", "latest")):
            continue
        values = _spread(table, list(map(cell_text, cells[header])))
        statuses = _flags_as_statuses(values, flag["word"]) if flag else {}
        if statuses is None and not table.rules_on(header):
            continue
        classes = dict(_classes(table, header, values, is_status, statuses or {}, faults))
        found = {row: classes[value] for row, value in enumerate(values) if value in classes}
        if table.rules_on(header, "latest"):
            found |= dict.fromkeys(_superseded(table, values, verdicts | found), "obsolete")
        if rows := [row for row in found if row not in verdicts and labels[row] not in table.added]:
            counts = Counter(values[row] for row in rows).most_common()
            which = abridged([f"{count:,} {quoted(value)}" for value, count in counts])
            _note_left_out(table, rows, f"by {quoted(header)} ({which})", faults)
            verdicts |= {row: found[row] for row in rows}
        meaning = "status" if is_status else OWN
        table = table.with_meaning(header, table.headers[header] or meaning)
    hidden = [r for r, label in enumerate(labels) if label in table.hidden and r not in verdicts]
    if hidden and hidden_rows == "skip":
        _note_left_out(table, hidden, "as hidden", faults)
        verdicts |= dict.fromkeys(hidden, "ended")
    elif hidden and not hidden_rows and table.place.table != "settings":
        cause = f"rows are hidden or filtered: {abridged([str(table.rows[r]) for r in hidden])}."
        faults.ask(table.place, None, f'{cause} Give the setting "hidden_rows" as read or skip.')
    return table, verdicts


def _superseded(table: RawTable, versions: Sequence[str], gone: Container[int]) -> list[int]:
    """The rows with less than their part's highest version, of which V10 is higher than V9."""
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), v.casefold()) for v in versions]
    parts = {row: part for row, part in enumerate(names_in(table, "part")) if row not in gone}
    highest: dict[str, str] = {}
    for row, part in parts.items():
        highest[part] = max(highest.get(part, ""), keys[row])
    return [row for row, part in parts.items() if keys[row] < highest[part]]


def _spread(table: RawTable, values: list[str]) -> list[str]:
    """Where a sheet has a part's cells in its first row alone, a status there holds for all."""
    firsts = table.cells("quantity" if "quantity" in table.columns else "part")
    rows = [(value, not is_blank(cell)) for value, cell in zip(values, firsts, strict=True)]
    if table.place.table != "operations" or any(value and not first for value, first in rows):
        return values
    above = ""
    return [above := value if is_first else above for value, is_first in rows]


def _flags_as_statuses(values: Sequence[str], word: str) -> dict[str, str] | None:
    """By cell, the status that it stands for under this header. None unless all are flags."""
    flags = {value: value.casefold() for value in set(values)}
    may_count_units = (
        word.startswith(("open", "complete", "done", "finished", "fertig")) and "1" in flags
    )
    if may_count_units or not {*YES, *NO, ""}.issuperset(flags.values()):
        return None
    otherwise = "inactive" if status_class(word) == "open" else "open"
    is_ticked = NO.isdisjoint(flags.values()) and any(flags)  # Then an empty cell is false.
    return {v: word if f in YES else otherwise if f or is_ticked else "" for v, f in flags.items()}


def _classes(
    table: RawTable,
    header: str,
    values: Sequence[str],
    is_status: bool,
    statuses: Mapping[str, str],
    faults: Faults,
) -> Iterator[tuple[str, str]]:
    """Each value whose rows are left out, with its class. An unknown status is asked about."""
    keep, drop = (listed_values(table, header, meaning) for meaning in ("keep", "drop"))
    own = {
        v: status_class(statuses.get(v, v)) if is_status else None for v in dict.fromkeys(values)
    }
    for value, name in own.items():
        is_dropped = value.casefold() in drop or (keep and value.casefold() not in keep)
        if is_dropped:  # A routing that is dropped for no status must not end its order.
            yield value, "ended" if is_status and name != "obsolete" else "obsolete"
        elif name and name != "open" and not keep:
            yield value, name
    unknown = [value for value, name in own.items() if not name]
    if is_status and unknown and not (keep or drop):
        wanted = ", ".join(v for v, name in own.items() if v and name in ("open", None))
        cause = f"it is not known whether rows with the {quoted(header)} {listed(unknown)} count."
        lines = table.line(header, "keep", wanted[:300]), table.line(header, "drop", unknown[0])
        advice = f"List in the columns file those to plan, {lines[0]}, or the others, {lines[1]}."
        faults.ask(table.place, None, f"{cause} {advice}")


def listed_values(table: RawTable, header: str, meaning: str) -> set[str]:
    """The values that the lines with this meaning list for a header, in lower case."""
    texts = [rule.value.casefold() for rule in table.rules_on(header, meaning)]
    return {*texts, *(v.strip() for text in texts for v in re.split("[,;]", text) if v.strip())}


def _note_left_out(table: RawTable, rows: Sequence[int], why: str, faults: Faults) -> None:
    names = names_in(table, "machine" if table.place.table == "machines" else "part")
    which = listed(list(dict.fromkeys(names[row] for row in rows if names[row])))
    count = f"{counted(len(rows), 'row')} of {table.place.table}"
    if which:
        count += f", of {which}"
    faults.note(table.place, f"left out {why}: {count}.")


def _without_orders(
    tables: RawTables,
    orders: Mapping[str, str],
    steps: Mapping[tuple[str, ...], str],
    faults: Faults,
) -> RawTables:
    """The tables without the rows that name these orders, or the progress or pin of these steps."""
    index, result = dict.fromkeys(orders, 0), dict(tables)
    products = set(names_in(tables["parts"], "product")) if "parts" in tables else set()
    for name, table in tables.items():
        dropped = [False] * len(table.rows)
        stay = products if name in ("operations", "precedence") else set()
        for column in (c for c in table.columns if c.endswith("part")):
            names = names_in(table, column)
            gone = {each for each in set(names) - stay if each and find_name(index, each) >= 0}
            dropped = [was or each in gone for was, each in zip(dropped, names, strict=True)]
        if name in ("progress", "pins", "baseline"):
            keys = names_by_row(table, "part", "operation")
            dropped = [was or key in steps for was, key in zip(dropped, keys, strict=True)]
        if name == "precedence":
            for part, other in names_by_row(table, "part", "after_part"):
                if other and orders.get(part) == "held" and other not in orders:
                    cause = f"{quoted(other)} waits for {quoted(part)}, which is held."
                    faults.ask(table.place, None, f"{cause} Hold both, or plan both.")
        if any(dropped):
            result[name] = with_rows(table, [row for row, goes in enumerate(dropped) if not goes])
    return result
