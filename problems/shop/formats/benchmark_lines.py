"""The lines of a benchmark file, and the numbers in them."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from problems.errors import InputError, counted
from problems.shop.faults import Fault, Place, quoted

INTEGER = re.compile(r"[0-9]{1,15}(\.0*)?")


class Operation(NamedTuple):
    """An operation as the file has it. Its times stay text until the table is checked."""

    line: int
    alternatives: Sequence[tuple[int, str]]


class LineError(InputError):
    """An error in one line. It keeps its cause, so that those of a file can be listed together."""

    cause: str


class Line:
    """The words of one line, taken from the left."""

    def __init__(self, place: Place, number: int, text: str) -> None:
        self.place, self.number = place, number
        self.words = text.split()
        self.taken = 0

    def fault(self, cause: str) -> Fault:
        return Fault(self.place, self.number, cause)

    def error(self, cause: str) -> LineError:
        error = LineError(str(self.fault(cause)))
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


def numbered_texts(text: str) -> Iterator[tuple[int, str]]:
    """The number and text of each line that is not empty without its comment."""
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if content := line.partition("#")[0].strip():
            yield number, content


def length_fault(header: Line, body: list[Line], expected: int, what: str) -> Fault | None:
    """The fault of a file with more or fewer lines than its header announces."""
    if len(body) > expected:
        return body[expected].fault(f"the header announces {what}, and this line is one more.")
    if len(body) < expected:
        lacking = counted(expected - len(body), "line")
        cause = f"the file ends here, {lacking} short of the {what} announced."
        return (body or [header])[-1].fault(cause)
    return None


def unknown_machine(number: int, machines: range) -> str:
    """The cause to report for a machine that the header does not allow for."""
    return (
        f"machine {number} is not among the {len(machines)} of the header, "
        f"{machines[0]} to {machines[-1]}."
    )
