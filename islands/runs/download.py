"""Fetches a shop's file from an object store, so that a job on a cluster needs no disk for it."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from islands.runs.folder import Folder
from islands.runs.locations import is_uri, shown, split_name
from problems.errors import InputError


@contextlib.contextmanager
def downloaded(source: Any) -> Iterator[Any]:
    """A temporary copy of the file at a URI, or any other source as it is.

    An error in the block names the URI, and not the copy.
    """
    if not (isinstance(source, str) and is_uri(source)):
        yield source
        return
    parent, name = split_name(source)
    try:
        content = Folder(parent).read(name)
    except FileNotFoundError:
        raise InputError(
            f"there is no file {shown(source)}. A shop in a store must be one file, not a folder."
        ) from None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        (copy := Path(scratch, Path(name).name)).write_bytes(content)
        try:
            yield str(copy)
        except InputError as error:
            error.args = (str(error).replace(str(copy), shown(source)),)
            raise
