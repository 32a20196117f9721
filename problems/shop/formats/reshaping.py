"""Sheets and tables that do not correspond one to one.

Two sheets make one table side by side on a key, or one below the other. A flat export makes two
tables of one sheet, which has the orders and their operations in the same rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from problems.shop.faults import Faults, Rule, quoted
from problems.shop.formats.cells import is_blank
from problems.shop.formats.headers import SheetRules, matched
from problems.shop.formats.labels import alias_ranks, normalise
from problems.shop.formats.table import RawTable, cell_text, filled_down
from problems.shop.formats.units import unit_seconds
from problems.shop.limits import check_size
from problems.shop.schema import TABLES
from problems.shop.schema.synonyms import ORDER

#: The columns of a flat export, until it is split.
FLAT = {**TABLES["parts"], **TABLES["operations"]}


def joined(table: RawTable, other: RawTable, faults: Faults) -> RawTable:
    """Each row of the table, once with each row of the other sheet that has the same key."""
    keys: dict[str, str] = {}
    for rule in (rule for rule in other.rules if rule.meaning == "join"):
        theirs, ours = other.find(rule.header), table.find(rule.value or rule.header)
        if not (theirs and ours):
            place, header = (table.place, rule.value) if theirs else (other.place, "")
            cause = f"{place} has no column {quoted(header or rule.header)} to join on."
            faults.add(rule.place, rule.row, cause)
            return replace(table, rules=[*table.rules, *other.rules])
        keys[theirs] = ours
    partners: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(_keys(other, list(keys))):
        partners.setdefault(key, []).append(row)
    found = [partners.get(key, [-1]) for key in _keys(table, list(keys.values()))]
    check_size(table.place, sum(map(len, found)), 1)
    pairs = [(row, partner) for row, own in enumerate(found) for partner in own]
    if unused := len(other.rows) - len({partner for _, partner in pairs} - {-1}):
        faults.note(other.place, f"no row of {table.place} has the key of {unused:,} of its rows.")
    cells = {h: [own[row] for row, _ in pairs] for h, own in table.by_header().items()}
    rules = list(table.rules)
    for header, own in other.by_header().items():
        said = [rule for rule in other.rules if normalise(rule.header) == normalise(header)]
        if header not in keys or any(rule.meaning in table.layout for rule in said):
            label = f"{header}.1" if table.find(header) else header
            cells[label] = [None if partner < 0 else own[partner] for _, partner in pairs]
            rules += [rule._replace(header=label) for rule in said]
    rules += [rule for rule in other.rules if not rule.header or rule.meaning == "join"]
    rows = [
        table.rows[a] if b < 0 else f"{table.rows[a]} with row {other.rows[b]} of {other.place}"
        for a, b in pairs
    ]
    hidden = {
        label
        for label, (a, b) in zip(rows, pairs, strict=True)
        if table.rows[a] in table.hidden or (b >= 0 and other.rows[b] in other.hidden)
    }
    both = replace(table, rows=rows, hidden=hidden, units={**other.units, **table.units})
    return matched(both, cells.items(), SheetRules(rules, True))


def _keys(table: RawTable, headers: Sequence[str]) -> list[tuple[str, ...]]:
    """Each row's key, in which 0010 is 10. A sheet may name a part in its first row alone."""
    columns, cells = [], table.by_header()
    for header in headers:
        texts = [str(int(t)) if t[:99].isdecimal() else t for t in map(cell_text, cells[header])]
        if table.fill_down and table.headers[header] == "part":
            texts = filled_down(texts)
        columns.append(texts)
    return list(zip(*columns, strict=True))


def stacked(table: RawTable, more: RawTable, faults: Faults) -> RawTable:
    """The table with the other's rows below its own."""
    for name in table.columns.keys() & more.columns.keys():
        if unit_seconds(table.units.get(name, "")) != unit_seconds(more.units.get(name, "")):
            faults.add(more.place, None, f"{name} must have the unit that it has in {table.place}.")

    def below(upper: Mapping[str, Any], lower: Mapping[str, Any]) -> dict[str, Sequence[Any]]:
        blank, more_blank = [None] * len(table.rows), [None] * len(more.rows)
        return {n: [*upper.get(n, blank), *lower.get(n, more_blank)] for n in {**upper, **lower}}

    labels = {row: f"{row} of {more.place}" for row in more.rows}
    return replace(
        table,
        columns=below(table.columns, more.columns),
        others=below(table.others, more.others),
        rows=[*table.rows, *map(labels.get, more.rows)],
        headers={**table.headers, **more.headers, **table.headers},
        rivals={**more.rivals, **table.rivals},
        units={**more.units, **table.units},
        rules=[*table.rules, *more.rules],
        hidden={*table.hidden, *map(labels.get, more.hidden)},
        added={*table.added, *map(labels.get, more.added)},
    )


def with_added_tables(
    tables: Mapping[str, RawTable], added: Mapping[str, RawTable], faults: Faults
) -> dict[str, RawTable]:
    """The source's tables with the rows and settings of a columns file."""
    result = dict(tables)
    for name, more in ((name, table) for name, table in added.items() if table.rows):
        if name == "settings":  # An empty value leaves the source's own.
            values = enumerate(more.cells("value"))
            result["added settings"] = more.select([at for at, v in values if not is_blank(v)])
        elif name in tables and tables[name].rows:
            result[name] = stacked(tables[name], replace(more, added=more.rows), faults)
        else:
            result[name] = more
    return result


def with_order_columns(
    operations: RawTable, rules: Sequence[Rule], is_alone: bool, faults: Faults
) -> RawTable:
    """The operations with the columns of `parts` too, if they have a quantity or stand alone."""
    if "part" not in operations.headers.values():
        return operations
    order = operations.header_of("part")
    rules = [*operations.rules, *rules, Rule("", order, "part")]
    cells = [(order, operations.columns["part"]), *operations.others.items()]
    empty = RawTable(operations.place, TABLES["parts"], {}, operations.rows)
    parts = matched(empty, cells, SheetRules(rules, True))
    if "quantity" not in parts.columns and not (
        is_alone and (_has_jobs(parts) or operations.inferred)
    ):
        return operations
    parts = with_quantities(parts, faults)
    return replace(
        operations,
        layout=FLAT,
        columns=parts.columns | operations.columns,
        headers={**operations.headers, **parts.headers},
        others=parts.others,
        rivals={**operations.rivals, **parts.rivals},
        units={**parts.units, **operations.units},
        inferred={*operations.inferred, *parts.inferred},
        rules=rules,
    )


def _has_jobs(parts: RawTable) -> bool:
    return normalise(parts.header_of("part")) in alias_ranks((ORDER,))


def with_quantities(parts: RawTable, faults: Faults) -> RawTable:
    """Jobs need no quantity, unless an unknown column of whole numbers may hold it."""
    counts = (all(cell_text(c).isdecimal() for c in own if c) for own in parts.unknown.values())
    if "quantity" in parts.columns or not _has_jobs(parts) or any(counts):
        return parts
    faults.note(parts.place, "there is no quantity, so each order is for 1 unit.")
    return parts.with_columns(quantity=[1] * len(parts.rows))


def split_flat_export(flat: RawTable, faults: Faults) -> dict[str, RawTable]:
    """The two tables. An order's further rows may repeat its cells or leave them empty.

    A column of the user's own goes with the order, unless it differs among the order's rows.
    """
    orders = filled_down(list(map(cell_text, flat.columns["part"])))
    first: dict[str, int] = {}
    firsts = [first.setdefault(order, row) for row, order in enumerate(orders)]

    def differing(cells: Sequence[Any]) -> list[int]:
        rows = (r for r, c in enumerate(cells) if c != cells[firsts[r]] and not is_blank(c))
        return [
            r for r in rows if cell_text(cells[r]).split() != cell_text(cells[firsts[r]]).split()
        ]

    for name in (name for name in flat.columns if name not in TABLES["operations"]):
        for row in differing(flat.columns[name]):
            order, earlier = cell_text(flat.columns["part"][firsts[row]]), flat.rows[firsts[row]]
            cause = f"{name} of {quoted(order)} is not as in row {earlier}."
            faults.add(flat.place, flat.rows[row], f"{cause} Give each order one {name}.")
    of_steps = {header for header, cells in flat.others.items() if differing(cells)}

    def half(name: str, others: set[str]) -> RawTable:
        layout = TABLES[name]
        return replace(
            flat,
            place=flat.place._replace(table=name),
            layout=layout,
            columns={n: cells for n, cells in flat.columns.items() if n in layout},
            others={header: cells for header, cells in flat.others.items() if header in others},
            units={n: unit for n, unit in flat.units.items() if n in layout},
        )

    parts = half("parts", flat.others.keys() - of_steps).select(list(first.values()))
    return {"parts": parts, "operations": half("operations", of_steps)}
