"""Local files: the paths that users give, and atomic writing."""

import contextlib
import os
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeVar

from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_exponential

from problems.errors import InputError, printable, quoted

Result = TypeVar("Result")

#: How long a virus scanner or a reader is given to close a file.
RELEASE_SECONDS = 2.0
IN_USE = "is open in another program, or is read-only"


def when_released(action: Callable[[], Result]) -> Result:
    """Do something to a file, and repeat it for a moment while that raises PermissionError.

    Windows refuses to replace or remove a file that is open, and to read one being replaced.
    """
    return Retrying(
        retry=retry_if_exception_type(PermissionError),
        wait=wait_exponential(0.01, max=0.25),
        stop=stop_after_delay(RELEASE_SECONDS),
        reraise=True,
    )(action)


def user_path(file: str | os.PathLike[str]) -> Path:
    """The path that a user names, with ~ expanded. An `InputError` if `stat` cannot take it."""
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


def is_folder(file: str | os.PathLike[str]) -> bool:
    """Whether a name stands for a folder: it is one, ends in a slash, or has no extension."""
    path = user_path(file)
    return os.fspath(file).endswith(("/", os.sep)) or path.is_dir() or not path.suffix


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse to replace a folder, a special file, or without `overwrite` a file with content."""
    if path.is_dir():
        raise InputError(f"{printable(str(path))} is a folder. Choose another name.")
    if path.exists() and (not path.is_file() or (path.stat().st_size and not overwrite)):
        raise InputError(
            f"{printable(str(path))} exists already. Choose another name, or replace it with "
            "--force (overwrite=True in Python)."
        )


def write_files(contents: Mapping[Path, bytes | None], overwrite: bool) -> list[Path]:
    """Write each file, or remove it where its content is None, and return those written.

    All are written under temporary names before any is renamed, so a refusal changes nothing.
    """
    temporary: dict[Path, Path] = {}
    try:
        for path in contents:
            check_writable(path, overwrite)
        for path, content in contents.items():
            if content is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                temporary[path] = path.resolve().with_name(f".{uuid.uuid4().hex}.tmp")
                temporary[path].write_bytes(content)
        for path in filter(Path.exists, contents):
            # Renaming a file to itself changes nothing, but is refused if replacing it would be.
            _change(path, partial(path.resolve().replace, path.resolve()))
        for path in contents:
            if path in temporary:
                _change(path, partial(temporary[path].replace, path.resolve()))
            else:
                _change(path, partial(path.unlink, missing_ok=True))
    except OSError as error:
        raise InputError(f"{printable(str(path))} cannot be written: {error.strerror}.") from None
    finally:
        for leftover in temporary.values():
            with contextlib.suppress(OSError):
                leftover.unlink()
    return list(temporary)


def _change(path: Path, action: Callable[[], object]) -> None:
    try:
        when_released(action)
    except PermissionError:
        raise InputError(
            f"{printable(str(path))} {IN_USE}. If it is open in Excel, close it there and try "
            "again, or choose another name."
        ) from None
