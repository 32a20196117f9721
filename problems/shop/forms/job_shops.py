"""The text formats of scheduling benchmarks: `.fjs` files, and precedence graphs."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from problems.errors import InputError, counted
from problems.shop import limits
from problems.shop.faults import Fault, Faults, Place, quoted
from problems.shop.raw.table import Table, check_size, settings_table
from problems.shop.schema import TABLES

WHOLE = re.compile(r"[0-9]{1,15}(\.0*)?")
HEADER = re.compile(r"[0-9]+(\.0*)?\s+[0-9]")


class Step(NamedTuple):
    """An operation as the file has it. Its times stay text until the table is checked."""

    line: int
    alternatives: list[tuple[int, str]]


class LineError(InputError):
    """Damage in one line. It keeps its cause, so that a file's can be listed together."""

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

    def whole(self, what: str, least: int = 0, most: float = math.inf) -> int:
        word = self.word(what)
        if not WHOLE.fullmatch(word):
            raise self.error(f"{what} must be a whole number, 0 or more, but is {quoted(word)}.")
        number = int(word.partition(".")[0])
        if not least <= number <= most:
            bound = f"at least {least}" if number < least else f"at most {most:,}"
            raise self.error(f"{what} must be {bound}, but is {number}.")
        return number

    def step(self, name: str) -> Step:
        count = self.whole(f"the number of machines of {name}", 1)
        machine, time = f"a machine of {name}", f"a time of {name}"
        return Step(self.number, [(self.whole(machine), self.word(time)) for _ in range(count)])

    def end(self, after: str) -> None:
        if rest := self.words[self.taken : self.taken + 10]:
            raise self.error(f"{quoted(' '.join(rest))} is left over after {after}.")


def is_job_shop(text: str) -> bool:
    """Whether the first line that is no comment starts with two numbers."""
    return bool(HEADER.match(next(_texts(text[:100_000]), (0, ""))[1]))


def job_shop_tables(text: str, file: str, faults: Faults) -> dict[str, Table]:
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
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if content := line.partition("#")[0].strip():
            yield number, content


def _check_length(header: Line, body: list[Line], expected: int, what: str) -> None:
    if len(body) > expected:
        raise body[expected].error(f"the header announces {what}, and this line is one more.")
    if len(body) < expected:
        lacking = counted(expected - len(body), "line")
        cause = f"the file ends here, {lacking} short of the {what} announced."
        raise (body or [header])[-1].error(cause)


def _fjs_tables(header: Line, body: list[Line], faults: Faults) -> dict[str, Table]:
    count = header.whole("the number of jobs", 1, limits.OPERATIONS)
    machines = header.whole("the number of machines", 1, limits.MACHINES)
    jobs = []
    for line in body[:count]:
        try:
            length = line.whole("the number of operations", 1, limits.OPERATIONS)
            jobs.append([line.step(f"operation {rank + 1}") for rank in range(length)])
            line.end(f"the job's {counted(length, 'operation')}")
        except LineError as error:
            faults.add(line.place, line.number, error.cause)
    faults.raise_any()
    _check_length(header, body, count, counted(count, "job"))
    from_zero = any(number == 0 for job in jobs for step in job for number, _ in step.alternatives)
    return _tables(header, jobs, range(1 - from_zero, machines + 1 - from_zero), "lot")


def _graph_tables(header: Line, body: list[Line]) -> dict[str, Table]:
    count = header.whole("the number of operations", 1, limits.OPERATIONS)
    arc_count = header.whole("the number of arcs", 0, limits.ROWS)
    machines = header.whole("the number of machines", 1, limits.MACHINES)
    arcs: dict[tuple[int, int], int] = {}
    for line in body[:arc_count]:
        before, after = (line.whole("an arc's operation", 0, count - 1) for _ in range(2))
        line.end("the arc")
        arcs.setdefault((before, after), line.number)
    steps = []
    for number, line in enumerate(body[arc_count : arc_count + count]):
        steps.append(line.step(f"operation {number}"))
        line.end(f"operation {number}")
    announced = f"{counted(arc_count, 'arc')} and {counted(count, 'operation')}"
    _check_length(header, body, arc_count + count, announced)
    groups = _components(count, list(arcs))
    names = {
        operation: (f"J{job}", str(rank))
        for job, group in enumerate(groups, 1)
        for rank, operation in enumerate(group, 1)
    }
    jobs = [[steps[operation] for operation in group] for group in groups]
    rows = [(line, *names[before], names[after][1]) for (before, after), line in arcs.items()]
    precedence = _table(header.place, "precedence", rows)
    return _tables(header, jobs, range(machines), "parallel") | {"precedence": precedence}


def _components(count: int, arcs: list[tuple[int, int]]) -> list[list[int]]:
    """The operations that arcs connect, each group and the groups in ascending order."""
    leader = list(range(count))

    def root(operation: int) -> int:
        while leader[operation] != operation:
            leader[operation] = leader[leader[operation]]
            operation = leader[operation]
        return operation

    for before, after in arcs:
        leader[root(after)] = root(before)
    groups: dict[int, list[int]] = {}
    for operation in range(count):
        groups.setdefault(root(operation), []).append(operation)
    return list(groups.values())


def _tables(header: Line, jobs: list[list[Step]], machines: range, flow: str) -> dict[str, Table]:
    place = header.place
    names = {number: f"M{rank}" for rank, number in enumerate(machines, 1)}
    rows = []
    for job, steps in enumerate(jobs, 1):
        for rank, step in enumerate(steps, 1):
            for number, time in step.alternatives:
                if number not in names:
                    raise InputError(
                        f"{place}, line {step.line}: machine {number} is not among the "
                        f"{len(machines)} of the header, {machines[0]} to {machines[-1]}."
                    )
                rows.append((step.line, f"J{job}", str(rank), names[number], time))
        check_size(place, len(rows), 1)
    parts = [(steps[0].line, f"J{job}", 1) for job, steps in enumerate(jobs, 1)]
    return {
        "settings": settings_table({"kind": "scheduling", "flow": flow}, place),
        "machines": _table(place, "machines", [(header.number, name) for name in names.values()]),
        "parts": _table(place, "parts", parts),
        "operations": _table(place, "operations", rows),
    }


def _table(place: Place, name: str, rows: Sequence[tuple[Any, ...]]) -> Table:
    """From rows of a line number and then the table's first columns."""
    lines, *columns = zip(*rows, strict=True) if rows else [()]
    cells = dict(zip(TABLES[name], columns, strict=False))
    return Table(place._replace(table=name), TABLES[name], dict(cells), lines)
