"""Reads a flexible job shop whose jobs are precedence graphs, as in the YFJS set."""

from problems.errors import InputError, counted
from problems.shop import limits
from problems.shop.formats.benchmark_lines import Line, length_fault
from problems.shop.formats.benchmark_tables import line_table, scheduling_tables
from problems.shop.formats.table import RawTable


def is_graph(header: Line, body: list[Line]) -> bool:
    """Whether the file starts as a precedence graph does."""
    # An arc has two numbers and a job at least four. A graph without arcs has 0 in second place.
    arcs_first = header.words[1:2] == ["0"] or (bool(body) and len(body[0].words) == 2)
    return len(header.words) == 3 and arcs_first


def graph_tables(header: Line, body: list[Line]) -> dict[str, RawTable]:
    """Read a precedence graph: its arcs, then its operations. Each component becomes a part."""
    count = header.integer("the number of operations", 1, limits.OPERATIONS)
    arc_count = header.integer("the number of arcs", 0, limits.ROWS)
    machines = header.integer("the number of machines", 1, limits.MACHINES)
    arcs: dict[tuple[int, int], int] = {}
    for line in body[:arc_count]:
        before, after = (line.integer("an arc's operation", 0, count - 1) for _ in range(2))
        line.end("the arc")
        arcs.setdefault((before, after), line.number)
    operations = []
    for number, line in enumerate(body[arc_count : arc_count + count]):
        operations.append(line.operation(f"operation {number}"))
        line.end(f"operation {number}")
    announced = f"{counted(arc_count, 'arc')} and {counted(count, 'operation')}"
    if fault := length_fault(header, body, arc_count + count, announced):
        raise InputError(str(fault))
    groups = _components(count, list(arcs))
    names = {
        operation: (f"J{job}", str(rank))
        for job, group in enumerate(groups, 1)
        for rank, operation in enumerate(group, 1)
    }
    jobs = [[operations[operation] for operation in group] for group in groups]
    rows = [(line, *names[before], names[after][1]) for (before, after), line in arcs.items()]
    precedence = line_table(header.place, "precedence", ("part", "before", "after"), rows)
    return scheduling_tables(header, jobs, range(machines), "parallel") | {"precedence": precedence}


def _components(count: int, arcs: list[tuple[int, int]]) -> list[list[int]]:
    """The connected components, by union-find. They and their operations are in ascending order."""
    parent = list(range(count))

    def root(operation: int) -> int:
        while parent[operation] != operation:
            parent[operation] = parent[parent[operation]]
            operation = parent[operation]
        return operation

    for before, after in arcs:
        parent[root(after)] = root(before)
    groups: dict[int, list[int]] = {}
    for operation in range(count):
        groups.setdefault(root(operation), []).append(operation)
    return list(groups.values())
