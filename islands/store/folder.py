"""A folder on a disk or in an object store, in which a reader never sees half a file."""

import contextlib
import functools
import os
import secrets
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from islands.store.locations import encoded, is_uri, joined, public, shown
from problems.errors import InputError, IslandsError

Content = bytes | Callable[[IO[bytes]], object]
UNFINISHED = ".part"


class StorageError(IslandsError):
    """A file could not be read or written."""


class Folder:
    """Names are relative and use `/`. Reading a missing file raises FileNotFoundError."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self.local: Path | None = None
        if is_uri(self.location):
            self._store, self._root = _opened(self.location)
            if self._store.type_name == "local":
                self.local = Path(self._root)
        else:
            self.local = Path(self.location).expanduser().absolute()

    def __str__(self) -> str:
        """The location without the keys and options that a URI may carry."""
        return shown(self.location)

    @property
    def public(self) -> str:
        """The location for a command that is shown: it leads to the same store, without keys."""
        return f"./{self.location}" if self.location.startswith("-") else public(self.location)

    @property
    def place(self) -> Path | str:
        """For programs: its path, or its URI without keys."""
        return self.local or self.public

    @property
    def address(self) -> str:
        """A location that means the same from any working folder."""
        return self.location if self.local is None else str(self.local)

    def child(self, name: str) -> "Folder":
        return Folder(joined(self.location, name))

    def names(self, inside: str = "") -> list[str]:
        """What a subfolder holds, sorted; nothing if it does not exist."""
        with self._explained("list", inside):
            if self.local is not None:
                path = self.local / inside
                return sorted(entry.name for entry in path.iterdir()) if path.exists() else []
            from pyarrow import fs

            selector = fs.FileSelector(self._remote(inside), allow_not_found=True)
            return sorted(entry.base_name for entry in self._store.get_file_info(selector))

    def read(self, name: str) -> bytes:
        with self._explained("read", name, missing=True):
            if self.local is not None:
                return (self.local / name).read_bytes()
            while True:
                with self._store.open_input_file(self._remote(name)) as source:
                    content = bytes(source.read())
                # The size is asked for before the bytes. A longer file written between is cut off.
                if self._store.get_file_info(self._remote(name)).size == len(content):
                    return content

    def write(self, name: str, content: Content) -> None:
        """Replace a file all at once with these bytes, or with what this function writes."""
        fill = content if callable(content) else lambda sink: sink.write(content)
        with self._explained("write", name):
            if self.local is not None:
                _replace(self.local / name, fill)
                return
            whole = BytesIO()  # closing a stream after an error would publish a part
            fill(whole)
            with self._store.open_output_stream(self._remote(name), compression=None) as sink:
                sink.write(whole.getbuffer())

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError), self._explained("remove", name, missing=True):
            if self.local is not None:
                (self.local / name).unlink()
            else:
                self._store.delete_file(self._remote(name))

    def _remote(self, name: str) -> str:
        return f"{self._root.rstrip('/')}/{name}".rstrip("/")

    @contextlib.contextmanager
    def _explained(self, action: str, name: str, missing: bool = False) -> Iterator[None]:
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
def _opened(uri: str) -> tuple[Any, str]:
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
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{secrets.token_hex(4)}{UNFINISHED}")
    try:
        with unfinished.open("wb") as sink:
            fill(sink)
            sink.flush()
            os.fsync(sink.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
