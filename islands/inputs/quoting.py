"""Quotes the words of a suggested command for the user's shell, so that they stay text there."""

import contextlib
import functools
import os
import re
import shlex
import sys
from collections.abc import Iterable
from typing import Literal, cast, get_args

Shell = Literal["posix", "cmd", "powershell"]
#: Names the shell where it cannot be found out, as in a job on a cluster.
SHELL_VARIABLE = "ISLANDS_SHELL"
_WINDOWS_SHELLS: dict[str, Shell] = {
    "cmd.exe": "cmd",
    "powershell.exe": "powershell",
    "pwsh.exe": "powershell",
    "bash.exe": "posix",
}


@functools.cache
def users_shell() -> Shell:
    """On Windows, the nearest shell among this process's ancestors, or else cmd.exe."""
    if (named := os.environ.get(SHELL_VARIABLE)) in get_args(Shell):
        return cast(Shell, named)
    if sys.platform != "win32":
        return "posix"
    import psutil

    with contextlib.suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents():
            if shell := _WINDOWS_SHELLS.get(parent.name().lower()):
                return shell
    return "cmd"


def shell_words(words: Iterable[object]) -> str:
    """The words as they can be pasted into the user's shell."""
    quote = {"posix": shlex.quote, "cmd": _for_cmd, "powershell": _for_powershell}[users_shell()]
    return " ".join(quote(str(word)) for word in words)


def _is_plain(word: str) -> bool:
    return re.fullmatch(r"[\w./\\:+-]+", word) is not None


def _for_cmd(word: str) -> str:
    """In double quotes, but for each %, which cmd.exe expands even there."""
    if _is_plain(word):
        return word
    # Backslashes escape the quote that follows them, unless they are doubled.
    parts = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts) or '""'


def _for_powershell(word: str) -> str:
    """In single quotes. PowerShell takes the typographic ones for those too."""
    return word if _is_plain(word) else "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"
