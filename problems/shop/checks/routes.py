"""The `operations` table: each part's operations in shop order, and their alternatives."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from operators.arrays import Array, Indices
from problems.shop import limits
from problems.shop.checks.columns import Columns, as_typed, find
from problems.shop.faults import quoted
from problems.shop.model import Alternatives, Operations
from problems.shop.raw.cells import as_names

Index = Mapping[str, int]
NUMBERED = re.compile(r"[+-]?\d+([.,]\d+)?")


@dataclass
class Names:
    """The position of each name. None stands for a table that could not be read."""

    machines: Index | None
    parts: Index | None
    tools: Index | None
    operations: Sequence[Index] | None = None  # for each part

    def operations_in(
        self, columns: Columns, column: str, names: Sequence[str], parts: Indices
    ) -> Indices:
        """The operation that each row names within its part, or -1."""
        found = np.full(columns.size, -1, np.int32)
        if self.operations is None:
            return found
        part_names = list(self.parts or ())
        for position, (part, name) in enumerate(zip(parts.tolist(), names, strict=True)):
            if part >= 0 and name:
                found[position] = operation = find(self.operations[part], name)
                if operation < 0:
                    hint = columns.faults.suggest(name, self.operations[part])
                    owner = f"an operation of part {quoted(part_names[part])}"
                    columns.fault(position, f"{column} {quoted(name)} is not {owner}.{hint}")
        return found


def firsts(owners: Array, count: int) -> Indices:
    """Where each owner's entries start in a list that is sorted by owner, then the list's end."""
    return np.searchsorted(owners, np.arange(count + 1)).astype(np.int32)


def read_routes(columns: Columns, names: Names) -> tuple[Operations, Alternatives]:
    """Read the table, and enter its operations in `names`, and its tools if no table lists them."""
    part_names = columns.names("part", ditto=True)
    steps = as_typed(columns.names("operation", ditto=True, under="part"))
    machine_names = columns.names("machine")
    part = columns.lookup("part", part_names, names.parts, "parts")
    machine = columns.lookup("machine", machine_names, names.machines, "machines")
    indexes = _number_operations(columns, part.tolist(), steps, len(names.parts or ()))
    if names.parts is not None and columns.has("part") and columns.has("operation"):
        names.operations = indexes
    pairs = zip(part.tolist(), steps, strict=True)
    operation = np.array([indexes[p][s] if p >= 0 and s else -1 for p, s in pairs], np.int32)
    rows = columns.distinct(
        (operation, machine),
        (operation >= 0) & (machine >= 0),
        lambda row: (
            f"part {quoted(part_names[row])}, operation {quoted(steps[row])} "
            f"on machine {quoted(machine_names[row])}"
        ),
    )
    owner = np.repeat(np.arange(len(indexes), dtype=np.int32), [len(i) for i in indexes])
    time, tool_cost = columns.numbers("time"), columns.numbers("tool_cost", 0.0)
    rates = columns.numbers("defect_rate")
    tools = _tool_sets(columns, names)
    return (
        Operations(
            tuple(name for index in indexes for name in index),
            owner,
            firsts(operation[rows], len(owner)),
        ),
        Alternatives(
            operation[rows],
            machine[rows],
            time[rows],
            tool_cost[rows],
            (rates if np.isnan(rates).all() else np.nan_to_num(rates))[rows],
            np.cumsum([0, *(len(tools[row]) for row in rows.tolist())], dtype=np.int32),
            np.array([tool for row in rows.tolist() for tool in tools[row]], np.int32),
        ),
    )


def _number_operations(
    columns: Columns, parts: list[int], steps: list[str], count: int
) -> list[dict[str, int]]:
    first_rows: list[dict[str, int]] = [{} for _ in range(count)]
    for position, (part, step) in enumerate(zip(parts, steps, strict=True)):
        if part >= 0 and step:
            first_rows[part].setdefault(step, position)
    numbers = {s: Decimal(s.replace(",", ".")) for s in set(steps) if NUMBERED.fullmatch(s)}
    indexes, total, warned = [], 0, False
    for rows in first_rows:
        numbered = all(step in numbers for step in rows)
        ordered = sorted(rows, key=lambda step: (numbers[step], step)) if numbered else list(rows)
        warned = warned or _warn_of_twins(columns, rows, numbers)
        indexes.append({step: total + rank for rank, step in enumerate(ordered)})
        total += len(ordered)
    if total > limits.OPERATIONS:
        cause = f"there are {total:,} operations, and the limit is {limits.OPERATIONS:,}."
        columns.faults.add(columns.table.place, None, cause)
    return indexes


def _warn_of_twins(columns: Columns, rows: Index, numbers: Mapping[str, Decimal]) -> bool:
    """Warn if a part has operations like 10 and 010, or Mill and mill, which are likely one."""
    seen: dict[object, str] = {}
    for step, position in rows.items():
        twin = seen.setdefault(numbers.get(step, step.casefold()), step)
        if twin != step:
            both = f"{quoted(twin)} and {quoted(step)}"
            columns.warn(position, f"{both} are read as two operations. Spell them alike if one.")
            return True
    return False


def _tool_sets(columns: Columns, names: Names) -> list[tuple[int, ...]]:
    if not columns.has("tools"):
        return [()] * columns.size
    none: tuple[str, ...] = ()
    listed = columns.convert("tools", lambda cell: as_names(cell, names.tools or ()), none)
    if names.tools is None:
        used = sorted({tool for tools in listed for tool in tools})
        names.tools = {tool: position for position, tool in enumerate(used)}
    index = names.tools
    sets = {tools: tuple(sorted({find(index, tool) for tool in tools})) for tools in set(listed)}
    divisible = [name for name in index if re.search("[,;]", name)][:100]
    for position, tools in enumerate(listed):
        if -1 in sets[tools][:1]:
            cell = str(columns.table.columns["tools"][position])
            if torn := next(
                (name for name in divisible if name in cell and name not in tools), None
            ):
                columns.fault(
                    position,
                    f"put double quotes around {quoted(torn)} in tools, or it is split.",
                )
                continue
            for tool in (tool for tool in tools if find(index, tool) < 0):
                hint = columns.faults.suggest(tool, index)
                columns.fault(position, f"tool {quoted(tool)} is not in tools.{hint}")
    return [sets[tools] for tools in listed]
