"""Reads the text formats of flexible job shop benchmarks: `.fjs` files, and precedence graphs."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from problems.errors import InputError, counted
from problems.shop import limits
from problems.shop.faults import Fault, Faults, Place, quoted
from problems.shop.formats.table import RawTable, settings_table
from problems.shop.limits import check_size
from problems.shop.schema import TABLES

INTEGER = re.compile(r"[0-9]{1,15}(\.0*)?")
HEADER = re.compile(r"[0-9]+(\.0*)?\s+[0-9]")


class Operation(NamedTuple):
    """An operation as the file has it. Its times stay text until the table is checked."""

    line: int
    alternatives: list[tuple[int, str]]


class LineError(InputError):
    """An error in one line. It keeps its cause, so that those of a file can be listed together."""

    cause: str


class Line:
    """The words of one line, taken from the left."""

    def __init__(self, place: Place, number: int, text: str) -> None:
        self.place, self.number = place, number
        self.words = text.split()
        self.taken = 0

    def error(self, cause: str) -> LineError:
        error = LineError(str(Fault(self.place, self.number, cause)))
        error.cause = cause
        return error

    def word(self, what: str) -> str:
        if self.taken == len(self.words):
            raise self.error(f"the line ends before {what}.")
        self.taken += 1
        return self.words[self.taken - 1]

    def integer(self, what: str, least: int = 0, most: float = math.inf) -> int:
        word = self.word(what)
        if not INTEGER.fullmatch(word):
            raise self.error(f"{what} must be a whole number, 0 or more, but is {quoted(word)}.")
        number = int(word.partition(".")[0])
        if not least <= number <= most:
            bound = f"at least {least}" if number < least else f"at most {most:,}"
            raise self.error(f"{what} must be {bound}, but is {number}.")
        return number

    def operation(self, name: str) -> Operation:
        """Take a count, and then that many pairs of machine and time."""
        count = self.integer(f"the number of machines of {name}", 1)
        machine, time = f"a machine of {name}", f"a time of {name}"
        return Operation(
            self.number, [(self.integer(machine), self.word(time)) for _ in range(count)]
        )

    def end(self, after: str) -> None:
        """Refuse any words that are left."""
        if rest := self.words[self.taken : self.taken + 10]:
            raise self.error(f"{quoted(' '.join(rest))} is left over after {after}.")


def is_job_shop(text: str) -> bool:
    """Whether the first line that is no comment starts with two numbers."""
    return bool(HEADER.match(next(_texts(text[:100_000]), (0, ""))[1]))


def job_shop_tables(text: str, file: str, faults: Faults) -> dict[str, RawTable]:
    """The tables of a scheduling shop, from a text in either format."""
    place = Place(file, unit="line")
    check_size(place, max(text.count("\n"), text.count("\r")), 1)
    if text.count(" ") + text.count("\t") > limits.CELLS:
        raise InputError(f"{place}: it has more than the limit of {limits.CELLS:,} numbers.")
    lines = [Line(place, number, line) for number, line in _texts(text)]
    if not lines:
        raise InputError(f"{place}: the file is empty.")
    header, *body = lines
    # An arc has two numbers and a job at least four. A graph without arcs has 0 in second place.
    arcs_first = header.words[1:2] == ["0"] or (bool(body) and len(body[0].words) == 2)
    if len(header.words) == 3 and arcs_first:
        return _graph_tables(header, body)
    return _fjs_tables(header, body, faults)


def _texts(text: str) -> Iterator[tuple[int, str]]:
    """The number and text of each line that is not empty without its comment."""
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if content := line.partition("#")[0].strip():
            yield number, content


def _check_length(header: Line, body: list[Line], expected: int, what: str) -> None:
    """Refuse a file with more or fewer lines than its header announces."""
    if len(body) > expected:
        raise body[expected].error(f"the header announces {what}, and this line is one more.")
    if len(body) < expected:
        lacking = counted(expected - len(body), "line")
        cause = f"the file ends here, {lacking} short of the {what} announced."
        raise (body or [header])[-1].error(cause)


def _fjs_tables(header: Line, body: list[Line], faults: Faults) -> dict[str, RawTable]:
    """Read an .fjs file: a line for each job. Machines count from 1, unless a 0 appears."""
    count = header.integer("the number of jobs", 1, limits.OPERATIONS)
    machines = header.integer("the number of machines", 1, limits.MACHINES)
    jobs = []
    for line in body[:count]:
        try:
            length = line.integer("the number of operations", 1, limits.OPERATIONS)
            jobs.append([line.operation(f"operation {rank + 1}") for rank in range(length)])
            line.end(f"the job's {counted(length, 'operation')}")
        except LineError as error:
            faults.add(line.place, line.number, error.cause)
    faults.raise_any()
    _check_length(header, body, count, counted(count, "job"))
    from_zero = any(
        number == 0 for job in jobs for operation in job for number, _ in operation.alternatives
    )
    return _tables(header, jobs, range(1 - from_zero, machines + 1 - from_zero), "lot")


def _graph_tables(header: Line, body: list[Line]) -> dict[str, RawTable]:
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
    _check_length(header, body, arc_count + count, announced)
    groups = _components(count, list(arcs))
    names = {
        operation: (f"J{job}", str(rank))
        for job, group in enumerate(groups, 1)
        for rank, operation in enumerate(group, 1)
    }
    jobs = [[operations[operation] for operation in group] for group in groups]
    rows = [(line, *names[before], names[after][1]) for (before, after), line in arcs.items()]
    precedence = _table(header.place, "precedence", ("part", "before", "after"), rows)
    return _tables(header, jobs, range(machines), "parallel") | {"precedence": precedence}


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


def _tables(
    header: Line, jobs: list[list[Operation]], machines: range, flow: str
) -> dict[str, RawTable]:
    """The tables of parts J1, J2, ... with quantity 1, on machines M1, M2, ..."""
    place = header.place
    names = {number: f"M{rank}" for rank, number in enumerate(machines, 1)}
    rows = []
    for job, operations in enumerate(jobs, 1):
        for rank, operation in enumerate(operations, 1):
            for number, time in operation.alternatives:
                if number not in names:
                    raise InputError(
                        f"{place}, line {operation.line}: machine {number} is not among the "
                        f"{len(machines)} of the header, {machines[0]} to {machines[-1]}."
                    )
                rows.append((operation.line, f"J{job}", str(rank), names[number], time))
        check_size(place, len(rows), 1)
    machine_rows = [(header.number, name) for name in names.values()]
    parts = [(operations[0].line, f"J{job}", 1) for job, operations in enumerate(jobs, 1)]
    return {
        "settings": settings_table({"kind": "scheduling", "flow": flow}, place),
        "machines": _table(place, "machines", ("machine",), machine_rows),
        "parts": _table(place, "parts", ("part", "quantity"), parts),
        "operations": _table(place, "operations", ("part", "operation", "machine", "time"), rows),
    }


def _table(
    place: Place, name: str, headers: Sequence[str], rows: Sequence[tuple[Any, ...]]
) -> RawTable:
    """A table from rows that hold a line number, and then a cell for each of the headers."""
    lines, *columns = zip(*rows, strict=True) if rows else [()]
    cells = dict(zip(headers, columns, strict=False))
    return RawTable(place._replace(table=name), TABLES[name], dict(cells), lines)
