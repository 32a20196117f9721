"""The tables of a scheduling shop, from the jobs in a benchmark file."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from problems.errors import InputError
from problems.shop.faults import Fault, Place
from problems.shop.formats.benchmark_lines import Line, Operation, unknown_machine
from problems.shop.formats.table import RawTable, settings_table
from problems.shop.limits import check_size
from problems.shop.schema import TABLES


def scheduling_tables(
    header: Line, jobs: list[list[Operation]], machines: range, flow: str
) -> dict[str, RawTable]:
    """The tables of parts J1, J2, ... with quantity 1, on machines M1, M2, ..."""
    place = header.place
    names = {number: f"M{rank}" for rank, number in enumerate(machines, 1)}
    ranks = [str(rank) for rank in range(1, max(map(len, jobs)) + 1)]
    rows = []
    for job, operations in enumerate(jobs, 1):
        part = f"J{job}"
        for rank, operation in zip(ranks, operations, strict=False):
            for number, time in operation.alternatives:
                if number not in names:
                    cause = unknown_machine(number, machines)
                    raise InputError(str(Fault(place, operation.line, cause)))
                rows.append((operation.line, part, rank, names[number], time))
        check_size(place, len(rows), 1)
    machine_rows = [(header.number, name) for name in names.values()]
    parts = [(operations[0].line, f"J{job}", 1) for job, operations in enumerate(jobs, 1)]
    return {
        "settings": settings_table({"kind": "scheduling", "flow": flow}, place),
        "machines": line_table(place, "machines", ("machine",), machine_rows),
        "parts": line_table(place, "parts", ("part", "quantity"), parts),
        "operations": line_table(
            place, "operations", ("part", "operation", "machine", "time"), rows
        ),
    }


def line_table(
    place: Place, name: str, headers: Sequence[str], rows: Sequence[tuple[Any, ...]]
) -> RawTable:
    """A table from rows that hold a line number, and then a cell for each of the headers."""
    lines, *columns = (tuple(map(itemgetter(n), rows)) for n in range(len(headers) + 1))
    cells = dict(zip(headers, columns if rows else (), strict=False))
    return RawTable(place._replace(table=name), TABLES[name], dict(cells), lines)
