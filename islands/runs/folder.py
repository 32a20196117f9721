"""A folder on a disk or in an object store, whose files are replaced atomically."""

import contextlib
import functools
import os
import secrets
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from islands.runs.locations import encoded, is_uri, joined, public, shown
from problems.errors import InputError, IslandsError

Content = bytes | Callable[[IO[bytes]], object]
#: Ends the name of a local file until it is completely written.
PARTIAL_SUFFIX = ".part"


class StorageError(IslandsError):
    """A file could not be read or written."""


class Folder:
    """Lists, reads and writes the files under a path or a URI.

    File names are relative and use `/`. Reading a missing file raises FileNotFoundError, and any
    other failure StorageError. `local` is the absolute path, or None in an object store.
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self.local: Path | None = None
        if is_uri(self.location):
            self._store, self._root = _file_system(self.location)
            if self._store.type_name == "local":
                self.local = Path(self._root)
        else:
            self.local = Path(self.location).expanduser().absolute()

    def __str__(self) -> str:
        """The location for messages, without a URI's credentials and options."""
        return shown(self.location)

    @property
    def public(self) -> str:
        """The location for a printed command: it leads to the same store, without credentials."""
        return f"./{self.location}" if self.location.startswith("-") else public(self.location)

    @property
    def place(self) -> Path | str:
        """The location for a caller's code: its path, or its URI without credentials."""
        return self.local or self.public

    @property
    def address(self) -> str:
        """The location for another process: absolute, and with any credentials."""
        return self.location if self.local is None else str(self.local)

    def child(self, name: str) -> "Folder":
        return Folder(joined(self.location, name))

    def names(self, inside: str = "") -> list[str]:
        """The sorted names in the folder or in a subfolder; none if it does not exist."""
        with self._storage_errors("list", inside):
            if self.local is not None:
                path = self.local / inside
                return sorted(entry.name for entry in path.iterdir()) if path.exists() else []
            from pyarrow import fs

            selector = fs.FileSelector(self._remote(inside), allow_not_found=True)
            return sorted(entry.base_name for entry in self._store.get_file_info(selector))

    def read(self, name: str) -> bytes:
        with self._storage_errors("read", name, missing=True):
            if self.local is not None:
                return (self.local / name).read_bytes()
            while True:
                with self._store.open_input_file(self._remote(name)) as source:
                    content = bytes(source.read())
                # Arrow gets the size first, so a file that has grown since is cut off: read again.
                if self._store.get_file_info(self._remote(name)).size == len(content):
                    return content

    def write(self, name: str, content: Content) -> None:
        """Replace a file all at once with these bytes, or with what this function writes."""
        fill = content if callable(content) else lambda sink: sink.write(content)
        with self._storage_errors("write", name):
            if self.local is not None:
                _replace(self.local / name, fill)
                return
            buffer = BytesIO()  # closing a stream after an error would publish a part
            fill(buffer)
            with self._store.open_output_stream(self._remote(name), compression=None) as sink:
                sink.write(buffer.getbuffer())

    def remove(self, name: str) -> None:
        with (
            contextlib.suppress(FileNotFoundError),
            self._storage_errors("remove", name, missing=True),
        ):
            if self.local is not None:
                (self.local / name).unlink()
            else:
                self._store.delete_file(self._remote(name))

    def _remote(self, name: str) -> str:
        return f"{self._root.rstrip('/')}/{name}".rstrip("/")

    @contextlib.contextmanager
    def _storage_errors(self, action: str, name: str, missing: bool = False) -> Iterator[None]:
        """Turn an OSError into a StorageError. With `missing`, FileNotFoundError passes."""
        try:
            yield
        except OSError as error:
            if missing and isinstance(error, FileNotFoundError | NotADirectoryError):
                raise FileNotFoundError(f"{self}/{name}") from None
            cause = os.strerror(error.errno) if error.errno else str(error).rstrip(".")
            raise StorageError(
                f"cannot {action} {f'{self}/{name}'.rstrip('/')}: {cause}."
            ) from None


@functools.lru_cache(maxsize=16)
def _file_system(uri: str) -> tuple[Any, str]:
    """The file system behind a URI, and the path within it."""
    from pyarrow import ArrowException, fs

    strict = encoded(uri)
    try:
        store, root = fs.FileSystem.from_uri(strict)
    except (ArrowException, OSError, ValueError, ImportError) as error:
        cause = str(error).replace(strict, shown(uri))
        raise InputError(f"{shown(uri)}: this location cannot be used: {cause}") from None
    return store, root


def _replace(path: Path, fill: Callable[[IO[bytes]], object]) -> None:
    """Write a temporary file, flush it to the disk, and rename it to `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as sink:
            fill(sink)
            sink.flush()
            os.fsync(sink.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
