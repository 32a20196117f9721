"""The names of files and folders, as users give them."""

import contextlib
import os
from pathlib import Path

from problems.errors import InputError
from problems.shop.faults import quoted


def user_path(file: str | os.PathLike[str]) -> Path:
    """The path that a user names, with ~ for their home. It can be asked what it is."""
    text = os.fspath(file)
    if not text or "://" in text:
        raise InputError(f"{quoted(text)} is not the name of a local file or folder.")
    try:
        path = Path(text).expanduser() if text.startswith(("~/", "~\\")) else Path(text)
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            path.stat()
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", "not a possible name")
        raise InputError(f"{quoted(text)} cannot be opened: {cause}.") from None
    return path
