"""Tells which format a job shop benchmark is in, and reads it in that one.

The .fjs format, the classic one and Taillard's share their header, and nothing in a file need say
which it is. So a file is read in each, and the readings are compared.
"""

import re

from problems.errors import InputError, counted
from problems.shop import limits
from problems.shop.faults import Fault, Faults, Place, warn
from problems.shop.formats.benchmark_lines import INTEGER, Line, Operation, numbered_texts
from problems.shop.formats.benchmark_tables import scheduling_tables
from problems.shop.formats.job_shop_readings import (
    CLASSIC,
    END_OF_JOB,
    FJS,
    Instance,
    Reading,
    machines_of,
    matrix_label,
    read_classic,
    read_fjs,
    read_taillard,
)
from problems.shop.formats.precedence_graphs import graph_tables, is_graph
from problems.shop.formats.table import RawTable
from problems.shop.limits import check_size

#: The format that a suffix stands for, where the content leaves a doubt.
SUFFIXES = {".fjs": FJS, ".jss": CLASSIC}
HEADER = re.compile(r"[0-9]+(\.0*)?\s+[0-9]")
#: The lines that open an instance in Taillard's files and in the OR-Library's.
TAILLARD_TITLE = re.compile(r"nb\s+of\s+jobs", re.IGNORECASE)
LIBRARY_TITLE = re.compile(r"instance\s+\S+$", re.IGNORECASE)
#: The OR-Library puts an instance's name and a description above its header.
TITLE_LINES = 2
#: A damaged file may be in a format if this share of its lines fit it, and if no other format
#: leads by more than the margin.
LIKELY_FIT = 0.5
FIT_MARGIN = 0.25
#: Faults in so many first jobs spare a sound classic file a whole reading as .fjs.
SAMPLE_JOBS = 50
#: So many jobs that are alike make a last one that differs suspect.
ALIKE_JOBS = 4


def is_job_shop(text: str, titled: bool = True) -> bool:
    """Whether the text starts with two numbers or, if `titled`, with words above a benchmark."""
    lines = _lines(text[:100_000], Place())
    if lines and HEADER.match(_start(lines[0])):
        return True
    if not titled:
        return False
    if _title_length(lines) or len(_titles(lines, LIBRARY_TITLE)) > 1:
        return True
    # A short line above a long one of numbers is a damaged header.
    first, second = ([line.words for line in lines[:2]] + [[], []])[:2]
    return len(first) <= 3 < len(second) and all(map(INTEGER.fullmatch, second))


def job_shop_tables(text: str, file: str, suffix: str, faults: Faults) -> dict[str, RawTable]:
    """The tables of a scheduling shop, from a text in any of the benchmark formats."""
    place = Place(file, unit="line")
    check_size(place, max(text.count("\n"), text.count("\r")), 1)
    if text.count(" ") + text.count("\t") > limits.CELLS:
        raise InputError(f"{place}: it has more than the limit of {limits.CELLS:,} numbers.")
    lines = _lines(text, place)
    if not lines:
        raise InputError(f"{place}: the file is empty.")
    for title in (TAILLARD_TITLE, LIBRARY_TITLE):
        if len(starts := _titles(lines, title)) > 1:
            raise _several_instances(starts[1], f"{len(starts):,}")
    if _title_length(lines) == len(lines):
        raise lines[-1].error("the file ends before the numbers of jobs and machines.")
    header, *body = lines[_title_length(lines) :]
    if is_graph(header, body):
        return graph_tables(header, body)
    jobs = header.integer("the number of jobs", 1, limits.OPERATIONS)
    machines = header.integer("the number of machines", 1, limits.MACHINES)
    instance = Instance(header, jobs, machines, body)
    if any(map(matrix_label, body)):
        readings = [read_taillard(instance)]
    else:
        readings = _likely_readings(instance, SUFFIXES.get(suffix))
    if readings[0].faults:
        _check_single_instance(instance)
        for fault in _explained_faults(readings, place):
            faults.add(*fault)
        faults.raise_any()
    if readings[0].format == CLASSIC:
        _warn_if_cut_short(instance, readings[0])
    return scheduling_tables(header, readings[0].jobs, readings[0].machines, "lot")


def _lines(text: str, place: Place) -> list[Line]:
    """The lines with content. The OR-Library's rules of plus signs have none."""
    return [Line(place, number, line) for number, line in numbered_texts(text) if line.strip("+")]


def _start(line: Line) -> str:
    return " ".join(line.words[:3])


def _titles(lines: list[Line], title: re.Pattern[str]) -> list[Line]:
    return [line for line in lines if line.words[0][0].isalpha() and title.match(_start(line))]


def _title_length(lines: list[Line]) -> int:
    """How many lines of text stand above the header."""
    if _titles(lines[:1], TAILLARD_TITLE):
        return 1
    for position, line in enumerate(lines[:-1][: TITLE_LINES + 1]):
        if HEADER.match(_start(line)):
            # A table of numbers under its column names has rows of one length, and is no benchmark.
            longer = len(lines[position + 1].words) > len(line.words)
            return position if longer and len(line.words) <= 3 else 0
    return 0


def _likely_readings(instance: Instance, named: str | None) -> list[Reading]:
    """The reading to use, or for a damaged file those that may be meant, the likeliest first.

    `named` is the format that the file's suffix stands for.
    """
    header = instance.header
    classic = read_classic(instance)
    if not classic.faults:
        sample = instance.body[:SAMPLE_JOBS]
        fjs = read_fjs(instance._replace(jobs=len(sample), body=sample))
        if not fjs.faults or named == FJS:
            fjs = read_fjs(instance)
        return _fjs_or_classic(header.place, fjs, classic, named)
    fjs = read_fjs(instance)
    if not fjs.faults:
        if named == CLASSIC:
            why = _stumbles(classic)
            warn(header.place, None, f"read as {FJS}, despite its name. {why}")
        return [fjs]
    readings = [fjs, classic]
    if 2 * sum(len(line.words) == instance.machines for line in instance.body) > len(instance.body):
        taillard = read_taillard(instance)
        if not taillard.faults:
            return [taillard]
        readings.append(taillard)
    best = max(reading.fit for reading in readings)
    if best >= LIKELY_FIT:
        readings = [reading for reading in readings if reading.fit >= best - FIT_MARGIN]
    # Of the three, only .fjs commonly has a header of three numbers.
    named = named or (FJS if len(header.words) == 3 else None)
    return [reading for reading in readings if reading.format == named] or readings


def _fjs_or_classic(
    place: Place, fjs: Reading, classic: Reading, named: str | None
) -> list[Reading]:
    """The readings of a file that is sound as a classic job shop, the one to use first."""
    if named == CLASSIC:
        return [classic]
    if not fjs.faults and not _repeats_a_machine(fjs):
        sizes = [counted(sum(map(len, each.jobs)), "operation") for each in (fjs, classic)]
        cause = (
            f"read as {FJS} with {sizes[0]}, but it is also {CLASSIC} with {sizes[1]}. "
            "To read it as that, end its name in .jss."
        )
        warn(place, None, cause)
        return [fjs]
    # Damage can turn a small .fjs file into pairs, but hardly into a full route for every job.
    if all(_visits_each_once(job, classic.machines) for job in classic.jobs):
        return [classic]
    if named == FJS:
        return [fjs, classic]
    if fjs.fit >= LIKELY_FIT:
        why = f" {_stumbles(fjs)}" if fjs.faults else ""
        cause = f"read as {CLASSIC}, but it may be a damaged .fjs file.{why}"
        warn(place, None, f"{cause} End its name in .jss or .fjs to say which it is.")
    return [classic]


def _repeats_a_machine(reading: Reading) -> bool:
    """Whether an operation lists a machine twice, which the checks of the tables refuse."""
    return any(
        len(dict(operation.alternatives)) < len(operation.alternatives)
        for job in reading.jobs
        for operation in job
    )


def _visits_each_once(job: list[Operation], machines: range) -> bool:
    return len(job) == len(machines) == len(set(machines_of(job)))


def _stumbles(reading: Reading) -> str:
    fault = reading.faults[0]
    return f"As {reading.format} it fails at line {fault.row}: {fault.cause}"


def _explained_faults(readings: list[Reading], place: Place) -> list[Fault]:
    """The faults of the one likely reading, or the first fault of each if there are several."""
    reading, *others = readings
    first, *rest = reading.faults
    if not others:
        return [
            first._replace(cause=f"{first.cause} The file was read as {reading.format}."),
            *rest,
        ]
    if not others[0].faults:
        hint = f"If the file is {CLASSIC} and not {FJS}, end its name in .jss."
        return [first._replace(cause=f"{first.cause} {hint}"), *rest]
    firsts = [(each.format, each.faults[0]) for each in readings]
    if all(fault == first for _, fault in firsts):
        return [first]
    return [
        Fault(place, None, "the file is damaged, and its format is unclear."),
        *(fault._replace(cause=f"as {name}, {fault.cause}") for name, fault in firsts),
    ]


def _check_single_instance(instance: Instance) -> None:
    """Refuse a file in which a second header stands where the first instance ends."""
    header, jobs, _, body = instance
    rows = [line for line in body if not matrix_label(line)]
    for end in (jobs, 2 * jobs):
        if len(rows) > end + 1:
            before, words, after = (line.words for line in rows[end - 1 : end + 2])
            like_header = len(words) == len(header.words) and all(map(INTEGER.fullmatch, words[:2]))
            stands_out = len(words) not in (len(before), len(after))
            if like_header and stands_out and 0 < float(words[0]) < len(rows) - end:
                raise _several_instances(rows[end], "several")


def _several_instances(second: Line, count: str) -> InputError:
    return second.error(
        f"a second instance starts here. The file holds {count} instances, and a shop is one. "
        "Copy the one that you want into a file of its own."
    )


def _warn_if_cut_short(instance: Instance, classic: Reading) -> None:
    """Warn if only the last job is incomplete. Jobs may skip machines, so that is no fault."""
    *jobs, job = classic.jobs
    *lines, line = instance.body
    if len(jobs) < ALIKE_JOBS or line.words[-2:] == END_OF_JOB:
        return
    if all(other.words[-2:] == END_OF_JOB for other in lines):
        warn(line.place, line.number, 'only this job lacks "-1 -1". Is the file cut short?')
    elif len(job) < instance.machines and all(
        _visits_each_once(other, classic.machines) for other in jobs
    ):
        warn(line.place, line.number, "only this job skips machines. Is the file cut short?")
