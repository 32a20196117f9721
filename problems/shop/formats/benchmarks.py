"""Reads benchmark files: .fjs, classic job shops, Taillard's layout and precedence graphs.

The first three share their header, and nothing in a file need say which it is. So a file is read
in each, and the readings are compared.
"""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from problems.errors import InputError, counted
from problems.shop import limits
from problems.shop.faults import Fault, Faults, Place, quoted, warn
from problems.shop.formats.cells import parse_number
from problems.shop.formats.table import RawTable, settings_table, table_of_rows

FJS, CLASSIC, TAILLARD = "an .fjs file", "a classic job shop", "Taillard's layout"
#: The format that a suffix stands for, where the content leaves a doubt.
SUFFIXES = {".fjs": FJS, ".jss": CLASSIC}
INTEGER = re.compile(r"[0-9]{1,15}(\.0*)?")
HEADER = re.compile(r"[0-9]+(\.0*)?\s+[0-9]")
#: The line that opens an instance in Taillard's files, and in the OR-Library's.
TITLE = re.compile(r"(?im)^[ \t]*(?:(?P<taillard>nb\s+of\s+jobs)|instance[ \t]+\S+\s*$)")
END_OF_JOB = ["-1", "-1"]
#: A damaged file may be in a format if this share of its lines fit it, and if no other format
#: leads by more than the margin.
LIKELY_FIT, FIT_MARGIN = 0.5, 0.25
#: So many jobs that are alike make a last one that differs suspect.
ALIKE_JOBS = 4


class Alternative(NamedTuple):
    """Its time stays text until the table is checked."""

    line: int
    rank: int  # of its operation in the job, from 1
    machine: int
    time: str


Job = list[Alternative]


class Line:
    """The words of one line, taken from the left. An error's one argument is a `Fault`."""

    def __init__(self, place: Place, number: int, text: str) -> None:
        self.place, self.number, self.words, self.taken = place, number, text.split(), 0

    def fault(self, cause: str) -> Fault:
        return Fault(self.place, self.number, cause)

    def error(self, cause: str) -> InputError:
        return InputError(self.fault(cause))

    def word(self, what: str) -> str:
        if self.taken == len(self.words):
            raise self.error(f"the line ends before {what}.")
        self.taken += 1
        return self.words[self.taken - 1]

    def integer(self, what: str, least: int = 0, most: float = math.inf) -> int:
        if not INTEGER.fullmatch(word := self.word(what)):
            raise self.error(f"{what} must be a whole number, 0 or more, but is {quoted(word)}.")
        if not least <= (number := int(word.partition(".")[0])) <= most:
            bound = f"at least {least}" if number < least else f"at most {most:,}"
            raise self.error(f"{what} must be {bound}, but is {number}.")
        return number

    def time(self, rank: int) -> str:
        word = self.word("a time")
        if not word.isdecimal() and max(parse_number(word).values(), default=-1) < 0:
            rule = "must be a number, 0 or more"
            raise self.error(f"the time of operation {rank} {rule}, but is {quoted(word)}.")
        return word

    def operation(self, rank: int) -> list[Alternative]:
        """Take a count, and then that many pairs of machine and time."""
        count = self.integer(f"the number of machines of operation {rank}", 1)
        machine, time = f"a machine of operation {rank}", f"a time of operation {rank}"
        if 2 * count > len(self.words) - self.taken:
            lacking = time if (len(self.words) - self.taken) % 2 else machine
            raise self.error(f"the line ends before {lacking}.")
        pairs = ((self.integer(machine), self.word(time)) for _ in range(count))
        return [Alternative(self.number, rank, *pair) for pair in pairs]

    def end(self, after: str) -> None:
        """Refuse any words that are left."""
        if rest := self.words[self.taken : self.taken + 10]:
            raise self.error(f"{quoted(' '.join(rest))} is left over after {after}.")


class Instance(NamedTuple):
    """A file's header, the two counts in it, and the lines below it."""

    header: Line
    jobs: int
    machines: int
    body: list[Line]


class Reading(NamedTuple):
    """What a file holds if it is in one format. The jobs are complete only without faults."""

    format: str
    jobs: list[Job]
    machines: range
    faults: list[Fault]
    fit: float  # the share of the lines below the header that are sound in this format

    def first_fault(self) -> str:
        return f" As {self.format} it fails at line {self.faults[0].row}: {self.faults[0].cause}"

    def visits_each_machine_once(self, job: Job) -> bool:
        return len(job) == len(self.machines) == len({each.machine for each in job})


def is_benchmark(text: str, titled: bool = True) -> bool:
    """Whether the text starts with two numbers or, if `titled`, with words above a benchmark."""
    lines = _lines(text[:100_000], Place())
    first, second = ([line.words for line in lines[:2]] + [[], []])[:2]
    # A short line above a long one of numbers is a damaged header.
    is_damaged = len(first) <= 3 < len(second) and all(map(INTEGER.fullmatch, second))
    has_title = _title_length(lines) > 0 or len(TITLE.findall(text[:100_000])) > 1
    return bool(HEADER.match(" ".join(first[:2]))) or (titled and (has_title or is_damaged))


def benchmark_tables(text: str, file: str, suffix: str, faults: Faults) -> dict[str, RawTable]:
    """The tables of a scheduling shop, from a text in any of the formats."""
    place = Place(file, unit="line")
    limits.check_size(place, max(text.count("\n"), text.count("\r")), 1)
    if text.count(" ") + text.count("\t") > limits.CELLS:
        raise InputError(f"{place}: it has more than the limit of {limits.CELLS:,} numbers.")
    if not (lines := _lines(text, place)):
        raise InputError(f"{place}: the file is empty.")
    if len(titles := [line for line in lines if TITLE.match(" ".join(line.words[:3]))]) > 1:
        raise titles[1].error(
            f"a second instance starts here. The file holds {len(titles):,} instances, and a shop "
            "is one. Copy the one that you want into a file of its own."
        )
    if _title_length(lines) == len(lines):
        raise lines[-1].error("the file ends before the numbers of jobs and machines.")
    header, *body = lines[_title_length(lines) :]
    # An arc has two numbers and a job at least four. A graph without arcs has 0 in second place.
    if len(header.words) == 3 and (header.words[1] == "0" or (body and len(body[0].words) == 2)):
        return _graph_tables(header, body)
    jobs = header.integer("the number of jobs", 1, limits.OPERATIONS)
    machines = header.integer("the number of machines", 1, limits.MACHINES)
    readings = _likely_readings(Instance(header, jobs, machines, body), SUFFIXES.get(suffix))
    if (reading := readings[0]).faults:
        for fault in _explained_faults(readings, place):
            faults.add(*fault)
        faults.raise_any()
    if reading.format == CLASSIC and len(body) > ALIKE_JOBS:
        _warn_if_cut_short(body, reading)
    return _tables(header, reading.jobs, reading.machines, "lot")


def _lines(text: str, place: Place) -> list[Line]:
    """The lines with content. Comments and the OR-Library's rules of plus signs are none."""
    texts = enumerate((line.partition("#")[0] for line in re.split(r"\r\n?|\n", text)), 1)
    return [Line(place, number, line) for number, line in texts if line.strip().strip("+")]


def _title_length(lines: list[Line]) -> int:
    """How many lines stand above the header. The OR-Library has a name and a description."""
    starts = [" ".join(line.words[:3]) for line in lines[:4]]
    if starts and (title := TITLE.match(starts[0])) and title["taillard"]:
        return 1
    at = next((at for at, start in enumerate(starts[:-1]) if HEADER.match(start)), 0)
    # A table of numbers under its column names has rows of one length, and is no benchmark.
    return at if at and len(lines[at].words) < min(len(lines[at + 1].words), 4) else 0


def _likely_readings(instance: Instance, named: str | None) -> list[Reading]:
    """The reading to use, or for a damaged file those that may be meant, the likeliest first.

    `named` is the format that the file's suffix stands for.
    """
    header, _, machines, body = instance
    if any(map(_matrix_label, body)):
        return [_read_taillard(instance)]
    fjs, classic = readings = [_read_jobs(FJS, instance), _read_jobs(CLASSIC, instance)]
    if not classic.faults:
        return [classic] if named == CLASSIC else _fjs_or_classic(header.place, fjs, classic, named)
    if not fjs.faults:
        if named == CLASSIC:
            warn(header.place, None, f"read as {FJS}, despite its name.{classic.first_fault()}")
        return [fjs]
    if 2 * sum(len(line.words) == machines for line in body) > len(body):
        readings.append(_read_taillard(instance))
        if not readings[-1].faults:
            return readings[-1:]
    if (best := max(reading.fit for reading in readings)) >= LIKELY_FIT:
        readings = [reading for reading in readings if reading.fit >= best - FIT_MARGIN]
    # Of the three, only .fjs commonly has a header of three numbers.
    named = named or (FJS if len(header.words) == 3 else None)
    return [reading for reading in readings if reading.format == named] or readings


def _fjs_or_classic(
    place: Place, fjs: Reading, classic: Reading, named: str | None
) -> list[Reading]:
    """The readings of a file that is sound as a classic job shop, the one to use first."""
    if not fjs.faults and all(len({each[:3] for each in job}) == len(job) for job in fjs.jobs):
        sizes = [counted(sum(job[-1].rank for job in r.jobs), "operation") for r in (fjs, classic)]
        cause = f"read as {FJS} with {sizes[0]}, but it is also {CLASSIC} with {sizes[1]}."
        warn(place, None, f"{cause} To read it as that, end its name in .jss.")
        return [fjs]
    # Damage can turn a small .fjs file into pairs, but hardly into a full route for every job.
    if all(map(classic.visits_each_machine_once, classic.jobs)):
        return [classic]
    if named == FJS:
        return [fjs, classic]
    if fjs.fit >= LIKELY_FIT:
        why = fjs.first_fault() if fjs.faults else ""
        cause = f"read as {CLASSIC}, but it may be a damaged .fjs file.{why}"
        warn(place, None, f"{cause} End its name in .jss or .fjs to say which it is.")
    return [classic]


def _explained_faults(readings: list[Reading], place: Place) -> list[Fault]:
    """The faults of the one likely reading, or the first fault of each if there are several."""
    (first, *rest), others = readings[0].faults, readings[1:]
    if not others or not others[0].faults:
        hint = f"The file was read as {readings[0].format}."
        if others:
            hint += f" If it is {CLASSIC}, end its name in .jss."
        return [first._replace(cause=f"{first.cause} {hint}"), *rest]
    if all(each.faults[0] == first for each in others):
        return [first]
    firsts = [r.faults[0]._replace(cause=f"as {r.format}, {r.faults[0].cause}") for r in readings]
    return [Fault(place, None, "the file is damaged, and its format is unclear."), *firsts]


def _warn_if_cut_short(body: list[Line], classic: Reading) -> None:
    """Warn if only the last job is incomplete. Jobs may skip machines, so that is no fault."""
    (*jobs, job), (*lines, line) = classic.jobs, body
    if line.words[-2:] == END_OF_JOB:
        return
    if all(other.words[-2:] == END_OF_JOB for other in lines):
        warn(line.place, line.number, 'only this job lacks "-1 -1". Is the file cut short?')
    elif len(job) < len(classic.machines) and all(map(classic.visits_each_machine_once, jobs)):
        warn(line.place, line.number, "only this job skips machines. Is the file cut short?")


def _read_jobs(format: str, instance: Instance) -> Reading:
    """The reading in a format that has a line for each job."""
    header, count, width, body = instance
    jobs, faults = _parse(body[:count], _fjs_job if format == FJS else _classic_job)
    machines, unknown = _numbering(header.place, jobs, width, usual=int(format == FJS))
    faults = sorted(faults + unknown)
    fit = 1 - len(faults) / max(len(body[:count]), 1)
    if format == CLASSIC and (rest := " ".join(header.words[2:12])):
        cause = f"{quoted(rest)} is left over after the numbers of jobs and machines."
        faults.insert(0, header.fault(cause))
    faults += _length_faults(header, body, count, counted(count, "job"))
    return Reading(format, jobs, machines, faults, fit)


def _fjs_job(line: Line) -> Job:
    length = line.integer("the number of operations", 1, limits.OPERATIONS)
    job = [each for rank in range(1, length + 1) for each in line.operation(rank)]
    line.end(f"the job's {counted(length, 'operation')}")
    return job


def _classic_job(line: Line) -> Job:
    size = len(line.words) - 2 * (line.words[-2:] == END_OF_JOB)
    if size % 2:
        numbers = counted(size, "number")
        raise line.error(f"the line has {numbers}, which cannot be pairs of machine and time.")
    if not size:
        raise line.error('the job has no operations before its closing "-1 -1".')
    return [
        Alternative(line.number, rank, line.integer("a machine"), line.time(rank))
        for rank in range(1, size // 2 + 1)
    ]


def _read_taillard(instance: Instance) -> Reading:
    """A matrix of times and then one of machines, each with a line per job."""
    header, count, width, body = instance

    def ranks(line: Line, what: str) -> range:
        if len(line.words) != width:
            cause = f"this line of {what} has {counted(len(line.words), 'number')}"
            raise line.error(f"{cause}, but the header announces {counted(width, 'machine')}.")
        return range(1, width + 1)

    def times_of(line: Line) -> Job:
        return [Alternative(line.number, rank, 0, line.time(rank)) for rank in ranks(line, "times")]

    def route_of(line: Line) -> Job:
        route = [line.integer("a machine") for _ in ranks(line, "machines")]
        if len(set(route)) < width:
            twice = max(route, key=route.count)
            raise line.error(f"machine {twice} appears twice, but a job visits each once.")
        return [Alternative(line.number, 0, machine, "") for machine in route]

    rows = [line for line in body if not _matrix_label(line)]
    label = next((line for line in body if _matrix_label(line) == "machines"), None)
    split = sum(line.number < label.number for line in rows) if label else count
    times, faults = _parse(rows[:split], times_of)
    routes, route_faults = _parse(rows[split : split + count], route_of)
    machines, unknown = _numbering(header.place, routes, width, usual=1)
    faults += route_faults + unknown
    fit = 1 - len(faults) / max(len(rows[: 2 * count]), 1)
    if label and split != count:
        cause = f"the times above take {counted(split, 'line')}, but the header announces"
        faults.append(label.fault(f"{cause} {counted(count, 'job')}."))
    else:
        announced = f"{counted(count, 'line')} of times and {count:,} of machines"
        faults += _length_faults(header, rows, 2 * count, announced)
    # An operation gets the line of its time, since later checks can only object to the time.
    jobs = [
        [timed._replace(machine=step.machine) for timed, step in zip(*pair, strict=True)]
        for pair in zip(times, routes, strict=False)
    ]
    return Reading(TAILLARD, jobs, machines, sorted(faults), fit)


def _matrix_label(line: Line) -> str | None:
    """The word "times" or "machines", if the line is that label of one of Taillard's matrices."""
    word = "".join(line.words[:3]).lower().removesuffix(":")
    return word if word in ("times", "machines") else None


def _parse(lines: Iterable[Line], parse: Callable[[Line], Job]) -> tuple[list[Job], list[Fault]]:
    """What the sound lines hold, and a fault for each of the others."""
    jobs, faults = [], list[Fault]()
    for line in lines:
        line.taken = 0  # Another reading may have been here.
        try:
            jobs.append(parse(line))
        except InputError as error:
            faults += error.args
    return jobs, faults


def _numbering(place: Place, jobs: list[Job], count: int, usual: int) -> tuple[range, list[Fault]]:
    """The machines' numbers, and a fault for each job with another.

    They start at 0 if a 0 appears, and at 1 if `count` does. If both appear, the rarer one is taken
    for the mistake, and 0 wins a tie.
    """
    numbers = [each.machine for job in jobs for each in job]
    zeros, highest = numbers.count(0), numbers.count(count)
    first = int(highest > zeros) if zeros or highest else usual
    machines = range(first, first + count)
    rule = f"is not among the {count} of the header, {first} to {machines[-1]}"
    unknown = (next((each for each in job if each.machine not in machines), None) for job in jobs)
    return machines, [Fault(place, u.line, f"machine {u.machine} {rule}.") for u in unknown if u]


def _length_faults(header: Line, body: list[Line], expected: int, what: str) -> list[Fault]:
    """The fault of a file with more or fewer lines than its header announces, if it has them."""
    if len(body) > expected:
        cause = f"the header announces {what}, and this line is one more."
        return [body[expected].fault(f"{cause} A file may hold only one instance.")]
    short = f"the file ends here, {counted(expected - len(body), 'line')} short of the {what}"
    return [(body or [header])[-1].fault(f"{short} announced.")] if len(body) < expected else []


def _graph_tables(header: Line, body: list[Line]) -> dict[str, RawTable]:
    """Read a precedence graph: its arcs, then its operations. Each component becomes a part."""
    from scipy.cluster.hierarchy import DisjointSet

    count = header.integer("the number of operations", 1, limits.OPERATIONS)
    arc_count = header.integer("the number of arcs", 0, limits.ROWS)
    machines = header.integer("the number of machines", 1, limits.MACHINES)
    arcs, components, operations = dict[tuple[int, int], int](), DisjointSet(range(count)), []
    for line in body[:arc_count]:
        before, after = (line.integer("an arc's operation", 0, count - 1) for _ in range(2))
        line.end("the arc")
        arcs.setdefault((before, after), line.number)
        components.merge(before, after)
    for number, line in enumerate(body[arc_count : arc_count + count]):
        operations.append(line.operation(number))
        line.end(f"operation {number}")
        if (highest := max(each.machine for each in operations[-1])) >= machines:
            raise line.error(f"a machine must be at most {machines - 1}, but is {highest}.")
    announced = f"{counted(arc_count, 'arc')} and {counted(count, 'operation')}"
    if faults := _length_faults(header, body, arc_count + count, announced):
        raise InputError(*faults)
    groups = [list(enumerate(group, 1)) for group in sorted(map(sorted, components.subsets()))]
    names = {at: (f"J{job}", rank) for job, group in enumerate(groups, 1) for rank, at in group}
    jobs = [
        [a._replace(rank=rank) for rank, at in group for a in operations[at]] for group in groups
    ]
    rows = [(line, *names[before], names[after][1]) for (before, after), line in arcs.items()]
    precedence = table_of_rows(header.place, "precedence", ("part", "before", "after"), rows)
    return _tables(header, jobs, range(machines), "parallel") | {"precedence": precedence}


def _tables(header: Line, jobs: list[Job], machines: range, flow: str) -> dict[str, RawTable]:
    """The tables of parts J1, J2, ... with quantity 1, on machines M1, M2, ..."""
    place, names = header.place, {number: f"M{at}" for at, number in enumerate(machines, 1)}
    limits.check_size(place, sum(map(len, jobs)), 1)
    parts = {f"J{number}": job for number, job in enumerate(jobs, 1)}
    steps = [(n, part, rank, names[m], time) for part in parts for n, rank, m, time in parts[part]]
    orders = [(job[0].line, part, 1) for part, job in parts.items()]
    return {
        "settings": settings_table({"kind": "scheduling", "flow": flow}, place),
        "machines": table_of_rows(
            place, "machines", ["machine"], [(header.number, n) for n in names.values()]
        ),
        "parts": table_of_rows(place, "parts", ("part", "quantity"), orders),
        "operations": table_of_rows(
            place, "operations", ("part", "operation", "machine", "time"), steps
        ),
    }
