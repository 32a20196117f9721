"""The errors that users are meant to read, and wording that their messages share."""

import difflib
from collections.abc import Iterable


class IslandsError(Exception):
    """Something went wrong, and the message says what. The command exits 1."""


class InputError(IslandsError, ValueError):
    """Bad input or usage. The message names the place and the cause. The command exits 2."""


class ImpossibleError(InputError):
    """The shop is well formed, but plainly has no feasible plan."""


class NoPlanError(IslandsError):
    """There is no feasible plan to give. The command exits 3."""


def counted(count: int, noun: str) -> str:
    """'1 machine' or '1,200 machines'."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def format_number(value: float) -> str:
    """A number as a message shows it, with up to ten significant digits."""
    return f"{value:.10g}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """' Did you mean "M8"?', or nothing when no known name is close."""
    by_fold = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), by_fold, n=1, cutoff=0.5)
    return f' Did you mean "{by_fold[close[0]]}"?' if close else ""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of a short list."""
    names = list(known)
    return InputError(
        f'unknown {what} "{name}".{suggestion(name, names)} Choose from: {", ".join(names)}.'
    )


def printable(text: str) -> str:
    """The text with its control characters escaped, so that it is safe to print in a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(cell: object) -> str:
    """A user's cell as it appears in a message: in quotes, escaped, and cut to 60 characters."""
    text = str(cell)
    return f'"{printable(text if len(text) <= 60 else text[:57] + "...")}"'
