"""Three readings of the lines under a header `jobs machines`: .fjs, classic and Taillard's.

A reading keeps its faults and raises none, so that the readings of one file can be compared.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from problems.errors import counted
from problems.shop import limits
from problems.shop.faults import Fault, Place, quoted
from problems.shop.formats.benchmark_lines import (
    Line,
    LineError,
    Operation,
    length_fault,
    unknown_machine,
)
from problems.shop.formats.cells import parse_number

FJS, CLASSIC, TAILLARD = "an .fjs file", "a classic job shop", "Taillard's layout"
END_OF_JOB = ["-1", "-1"]
Row = TypeVar("Row")


class Instance(NamedTuple):
    """A file's header, the two counts in it, and the lines below it."""

    header: Line
    jobs: int
    machines: int
    body: list[Line]


class Reading(NamedTuple):
    """What a file holds if it is in one format. The jobs are complete only without faults."""

    format: str
    jobs: list[list[Operation]]
    machines: range
    faults: list[Fault]
    #: The share of the lines below the header that are sound in this format.
    fit: float


def read_fjs(instance: Instance) -> Reading:
    """A line per job: its number of operations, and for each a count and that many pairs."""
    jobs, faults = _parse(instance.body, _fjs_job)
    machines = _numbering(jobs, instance.machines, usual=1)
    return _job_per_line(FJS, instance, jobs, machines, faults)


def read_classic(instance: Instance) -> Reading:
    """A line per job, with a machine and a time for each operation."""
    jobs, faults = _parse(instance.body, _classic_job)
    machines = _numbering(jobs, instance.machines, usual=0)
    reading = _job_per_line(CLASSIC, instance, jobs, machines, faults)
    if rest := instance.header.words[2:12]:
        cause = f"{quoted(' '.join(rest))} is left over after the numbers of jobs and machines."
        reading.faults.insert(0, instance.header.fault(cause))
    return reading


def read_taillard(instance: Instance) -> Reading:
    """A matrix of times and then one of machines, each with a line per job."""
    header, count, width, body = instance
    rows = [line for line in body if not matrix_label(line)]
    label = next((line for line in body if matrix_label(line) == "machines"), None)
    split = sum(line.number < label.number for line in rows) if label else count
    times, faults = _parse(rows[:split], lambda line: _time_row(line, width))
    routes, route_faults = _parse(rows[split:], lambda line: _machine_row(line, width))
    machines = _numbering(routes, width, usual=1)
    faults += route_faults + _unknown_machines(header.place, routes, machines)
    fit = 1 - len(faults) / max(len(rows), 1)
    announced = f"{counted(count, 'line')} of times and {count:,} of machines"
    if label and split != count:
        cause = f"the times above take {counted(split, 'line')}, but the header announces"
        faults.append(label.fault(f"{cause} {counted(count, 'job')}."))
    elif fault := length_fault(header, rows, 2 * count, announced):
        faults.append(fault)
    # An operation gets the line of its time, since later checks can only object to the time.
    jobs = [
        [
            Operation(number, [(machine, time)])
            for machine, time in zip(machines_of(route), words, strict=True)
        ]
        for (number, words), route in zip(times, routes, strict=False)
    ]
    return Reading(TAILLARD, jobs, machines, sorted(faults, key=_line_number), fit)


def matrix_label(line: Line) -> str | None:
    """The word "times" or "machines", if the line is that label of one of Taillard's matrices."""
    word = "".join(line.words[:3]).lower().removesuffix(":")
    return word if word in ("times", "machines") else None


def machines_of(job: list[Operation]) -> list[int]:
    """The machines of all alternatives of a job, in the file's order."""
    return [machine for operation in job for machine, _ in operation.alternatives]


def _parse(lines: Iterable[Line], parse: Callable[[Line], Row]) -> tuple[list[Row], list[Fault]]:
    """What the sound lines hold, and a fault for each of the others."""
    rows, faults = [], []
    for line in lines:
        line.taken = 0  # Another reading may have been here.
        try:
            rows.append(parse(line))
        except LineError as error:
            faults.append(line.fault(error.cause))
    return rows, faults


def _job_per_line(
    name: str, instance: Instance, jobs: list[list[Operation]], machines: range, faults: list[Fault]
) -> Reading:
    """Complete the reading of a format with a line per job, by checking it against the header."""
    header, count, _, body = instance
    faults = sorted(faults + _unknown_machines(header.place, jobs, machines), key=_line_number)
    fit = 1 - len(faults) / max(len(body), 1)
    if length := length_fault(header, body, count, counted(count, "job")):
        last = body[:count][-1].number if body else 0
        faults = [*(fault for fault in faults if _line_number(fault) <= last), length]
    return Reading(name, jobs, machines, faults, fit)


def _line_number(fault: Fault) -> int:
    return int(fault.row or 0)


def _fjs_job(line: Line) -> list[Operation]:
    length = line.integer("the number of operations", 1, limits.OPERATIONS)
    job = [line.operation(f"operation {rank + 1}") for rank in range(length)]
    line.end(f"the job's {counted(length, 'operation')}")
    return job


def _classic_job(line: Line) -> list[Operation]:
    size = len(line.words) - 2 * (line.words[-2:] == END_OF_JOB)
    if size % 2:
        cause = f"the line has {counted(size, 'number')}, which cannot be pairs of machine and time"
        raise line.error(f"{cause}.")
    if not size:
        raise line.error('the job has no operations before its closing "-1 -1".')
    words = line.words[:size]
    digits = "".join(words)
    if digits.isascii() and digits.isdecimal() and max(map(len, words)) <= 15:
        # Plain integers need no check one by one, which would be slow in the largest files.
        pairs = zip(map(int, words[::2]), words[1::2], strict=True)
        return [Operation(line.number, (pair,)) for pair in pairs]
    return [
        Operation(
            line.number, [(line.integer(f"the machine of operation {rank}"), _time(line, rank))]
        )
        for rank in range(1, size // 2 + 1)
    ]


def _time(line: Line, rank: int) -> str:
    word = line.word("a time")
    if not word.isdecimal() and max(parse_number(word).values(), default=-1) < 0:
        cause = f"the time of operation {rank} must be a number, 0 or more, but is {quoted(word)}."
        raise line.error(cause)
    return word


def _time_row(line: Line, width: int) -> tuple[int, list[str]]:
    _check_width(line, width, "time")
    return line.number, [_time(line, rank) for rank in range(1, width + 1)]


def _machine_row(line: Line, width: int) -> list[Operation]:
    """A job's operations, as yet without times."""
    _check_width(line, width, "machine")
    route: dict[int, Operation] = {}
    for rank in range(1, width + 1):
        machine = line.integer(f"the machine of operation {rank}")
        if machine in route:
            raise line.error(f"machine {machine} appears twice, but a job visits each once.")
        route[machine] = Operation(line.number, [(machine, "")])
    return list(route.values())


def _check_width(line: Line, width: int, noun: str) -> None:
    if len(line.words) != width:
        raise line.error(
            f"this line of {noun}s has {counted(len(line.words), 'number')}, "
            f"but the header announces {counted(width, 'machine')}."
        )


def _numbering(jobs: list[list[Operation]], count: int, usual: int) -> range:
    """The machines' numbers. They start at 0 if a 0 appears, and at 1 if `count` does.

    If both appear, the rarer one is taken for the mistake, and 0 wins a tie.
    """
    numbers = [machine for job in jobs for machine in machines_of(job)]
    zeros, highest = numbers.count(0), numbers.count(count)
    first = int(highest > zeros) if zeros or highest else usual
    return range(first, first + count)


def _unknown_machines(place: Place, jobs: list[list[Operation]], machines: range) -> list[Fault]:
    """A fault for each job with a machine beyond those of the header."""
    faults = []
    for job in jobs:
        if unknown := [machine for machine in machines_of(job) if machine not in machines]:
            faults.append(Fault(place, job[0].line, unknown_machine(unknown[0], machines)))
    return faults
