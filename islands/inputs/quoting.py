"""Quotes the words of a suggested command for the user's shell, so that they stay text there."""

import os
import re
import shlex
import sys
from collections.abc import Iterable

#: Names the shell where the platform does not, as in a job on a cluster.
SHELL_VARIABLE = "ISLANDS_SHELL"


def users_shell() -> str:
    """It is "posix", or else stands for both the Command Prompt and PowerShell."""
    return os.environ.get(SHELL_VARIABLE) or ("windows" if sys.platform == "win32" else "posix")


def shell_words(words: Iterable[object]) -> str:
    """The words as they can be pasted into the user's shell."""
    quote = shlex.quote if users_shell() == "posix" else _for_windows
    return " ".join(quote(str(word)) for word in words)


def _for_windows(word: str) -> str:
    """In double quotes, which both shells know, unless PowerShell would run something in them."""
    if re.fullmatch(r"[\w./\\:+-]+", word):
        return word
    if re.search(r"\$[\w({?^$]|[`“”„]", word):  # It takes typographic quotes for plain ones.
        return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"
    # The Command Prompt expands % even in quotes. Backslashes before a quote must be doubled.
    parts = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts) or '""'
